"""What a store must do. It keeps tables and documents; aggregation happens above it, in `queries`."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from sunloop.errors import InputError, SunloopError
from sunloop.table import Table
from sunloop.times import LATEST_MS

Kind = Literal["readings", "results", "rollups"]
Collection = Literal["alerts", "runs", "sources", "imports", "units", "pending"]
Document = dict[str, Any]

#: The origin of readings that belong to no import. An import's origin is a name that sorts by age.
LIVE = ""
#: The `created` of a document that a retention policy must never drop: those only drop the past.
FOR_GOOD = LATEST_MS - 1


class StoreError(SunloopError):
    """The store cannot be used just now. Nothing is wrong with the data, so keep it and try again."""


class DocumentRejectedError(StoreError):
    """The store will never take this document: it is older than the retention period, say."""


class UnsupportedStoreError(StoreError, InputError):
    """The server is of a kind that cannot hold a store. A service that learns this late keeps its readings."""


class StaleResultsError(InputError):
    """Results that were stored under an earlier plant file cannot be used until they are computed again."""


@dataclass(frozen=True)
class Rejected:
    """Points, in line protocol, that the store will never take."""

    reason: str
    lines: list[bytes]


class Store(ABC):
    """Keeps each plant's readings, results and documents. Safe to share between threads.

    Times are ms since 1970; a span includes its start and not its end. Readings are kept apart by their origin, so
    that an import overwrites nothing. Unless a method names an origin, it covers the readings of all.

    A subclass with only the abstract methods keeps live readings for one writer, and refuses imports.
    """

    #: The store's address without its password.
    address: str
    #: Where it keeps its file, if it is on this machine. Fewer and larger writes then wear the disk less.
    folder: Path | None = None

    @abstractmethod
    def prepare(self) -> None:
        """Creates what is absent, where allowed, and migrates an older format. Reading needs neither."""

    @abstractmethod
    def check(self) -> None:
        """Raises StoreError unless the store can be read."""

    @abstractmethod
    def write(self, plant: str, tables: Mapping[Kind, Table]) -> list[Rejected]:
        """Adds values. At an existing time they replace the old ones; a missing value leaves the old one alone.

        Readings get the origin LIVE.
        """

    def write_import(self, plant: str, origin: str, readings: Table) -> list[Rejected]:
        """Adds readings of one import, as `write` does."""
        raise self._lacks("write_import")

    @abstractmethod
    def read(self, plant: str, kind: Kind, start: int, end: int, names: Sequence[str] | None = None) -> Table:
        """The rows that have a value in one of the named columns, or in any."""

    def read_origins(self, plant: str, start: int, end: int) -> dict[str, Table]:
        """The readings of each origin that has any in the span: LIVE first, then the imports by age."""
        readings = self.read(plant, "readings", start, end)
        return {LIVE: readings} if len(readings) else {}

    @abstractmethod
    def delete(self, plant: str, kind: Kind, start: int, end: int) -> None: ...

    def delete_live(self, plant: str, start: int, end: int) -> None:
        """Deletes the readings of a span whose origin is LIVE."""
        self.delete(plant, "readings", start, end)

    def delete_import(self, plant: str, origin: str) -> None:
        raise self._lacks("delete_import")

    @abstractmethod
    def first_time(self, plant: str, after: int = 0) -> int | None:
        """The time of the first reading at or after `after`."""

    @abstractmethod
    def last_time(self, plant: str) -> int | None:
        """The time of the last reading."""

    def last_time_before(self, plant: str, before: int) -> int | None:
        def none_left(after: int) -> bool:
            found = self.first_time(plant, after)
            return found is None or found >= before

        end = bisect_left(range(before), True, key=none_left)
        return end - 1 if end else None

    def live_span(self, plant: str) -> tuple[int, int] | None:
        """The span of the readings whose origin is LIVE."""
        first, last = self.first_time(plant), self.last_time(plant)
        return None if first is None or last is None else (first, last + 1)

    def plants(self) -> list[str]:
        """The ids of the plants that have readings, as far as the store can list them."""
        return []

    def revision(self, plant: str) -> str:
        """A word that stays the same until some process calls `new_revision`. It is cheap to ask for."""
        return ""

    def new_revision(self, plant: str) -> None:
        """Tells other processes that what they remember of this plant may be out of date."""
        return

    @abstractmethod
    def put(self, plant: str, collection: Collection, document: Document) -> None:
        """Adds or replaces a document with an `id`, a `start`, and an `end` that is None while it lasts.

        `created`, which defaults to `start`, must stay the same for as long as the `id` does.
        """

    @abstractmethod
    def documents(self, plant: str, collection: Collection, start: int, end: int) -> list[Document]:
        """The documents that touch a span, by start."""

    def remove(self, plant: str, collection: Collection, document_id: str) -> None:
        """Deletes a document, if it is there."""
        raise self._lacks("remove")

    @abstractmethod
    def write_health(self, service: str, time: int, figures: Mapping[str, Mapping[str, float]]) -> None:
        """Keeps a service's figures, by plant, for dashboards that can only see the store."""

    @abstractmethod
    def close(self) -> None: ...

    def _lacks(self, method: str) -> StoreError:
        return StoreError(f"{type(self).__name__} cannot keep imports: it has no method {method}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
