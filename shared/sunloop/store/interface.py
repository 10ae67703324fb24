"""What a store must do. It keeps tables and documents; aggregation happens above it, in `queries`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from sunloop.errors import SunloopError
from sunloop.table import Table

Kind = Literal["readings", "results", "rollups"]
Collection = Literal["alerts", "runs", "sources"]
Document = dict[str, Any]


class StoreError(SunloopError):
    """The store cannot be used just now. Nothing is wrong with the data, so keep it and try again."""


class DocumentRejectedError(StoreError):
    """The store will never take this document: it is older than the retention period, say."""


@dataclass(frozen=True)
class Rejected:
    """Points, in line protocol, that the store will never take."""

    reason: str
    lines: list[bytes]


class Store(ABC):
    """Times are ms since 1970; a span includes its start and not its end. Safe to share between threads."""

    #: The store's address without its password.
    address: str

    @abstractmethod
    def prepare(self) -> None:
        """Creates what is absent, where allowed, and refuses a format newer than this release knows."""

    @abstractmethod
    def check(self) -> None:
        """Raises StoreError unless the store can be read."""

    @abstractmethod
    def write(self, plant: str, tables: Mapping[Kind, Table]) -> list[Rejected]:
        """Adds values. At an existing time they replace the old ones; a missing value leaves the old one alone."""

    @abstractmethod
    def read(self, plant: str, kind: Kind, start: int, end: int, names: Sequence[str] | None = None) -> Table:
        """The rows that have a value in one of the named columns, or in any."""

    @abstractmethod
    def delete(self, plant: str, kind: Kind, start: int, end: int) -> None: ...

    @abstractmethod
    def first_time(self, plant: str, after: int = 0) -> int | None:
        """The time of the first reading at or after `after`."""

    @abstractmethod
    def last_time(self, plant: str) -> int | None:
        """The time of the newest reading."""

    @abstractmethod
    def put(self, plant: str, collection: Collection, document: Document) -> None:
        """Adds or replaces a document with an `id`, a `start`, and an `end` that is None while it lasts.

        `created`, which defaults to `start`, must stay the same for as long as the `id` does.
        """

    @abstractmethod
    def documents(self, plant: str, collection: Collection, start: int, end: int) -> list[Document]:
        """The documents that touch a span, by start."""

    @abstractmethod
    def write_health(self, service: str, time: int, figures: Mapping[str, Mapping[str, float]]) -> None:
        """Keeps a service's figures, by plant, for dashboards that can only see the store."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
