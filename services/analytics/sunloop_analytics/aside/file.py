"""The aside file: a SQLite file of the readings that cannot be stored yet, each with its reason."""

import contextlib
import logging
import sqlite3
import threading
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

import orjson

from sunloop.errors import SunloopError
from sunloop.messaging.messages import Row
from sunloop.plant.model import MAX_SENSORS
from sunloop.system.process import OnceLog
from sunloop.system.sqlite_file import SqliteFormat
from sunloop_analytics.journal import Journal

log = logging.getLogger(__name__)

VERSION = 2  # 1 had no compressed rows and no reason "undated"; its entries need no change
FILE_NAME = "aside.sqlite"
MOST_BYTES = 1_000_000_000
_COMPRESSED_FROM_ROWS = 20
_FORMAT = SqliteFormat(
    VERSION,
    """
    CREATE TABLE IF NOT EXISTS entries (
        id INTEGER PRIMARY KEY AUTOINCREMENT, plant TEXT, reason TEXT, sensors TEXT, first INTEGER, last INTEGER,
        count INTEGER, arrived INTEGER, clock_base INTEGER, simulated INTEGER, doubted INTEGER, rows BLOB
    );
    CREATE INDEX IF NOT EXISTS by_reason ON entries (plant, reason, last)
    """,
    # A receipt relies on each commit. That is the removal of the rollback journal, which only EXTRA syncs.
    pragmas=("synchronous = EXTRA",),
)


class Reason(StrEnum):
    """Why readings are set aside. The values are stored, and users give them to `sunloop aside`."""

    STORE_DOWN = "store-down"
    UNKNOWN_SENSOR = "unknown-sensor"
    MISDATED = "misdated"
    UNDATED = "undated"
    OVERLAP = "overlap"
    MIXED = "mixed"
    FAULT = "fault"
    RELEASED = "released"


EXPLANATIONS = {
    Reason.STORE_DOWN: "The store was down. They are stored once it is back.",
    Reason.UNKNOWN_SENSOR: (
        "The server's plant file lacks their keys. Add each to [sensors], or list it in `ignore`, and restart: they "
        "are then stored, or dropped."
    ),
    Reason.MISDATED: "Their time is in the future or was never set. They are stored once the clock is right.",
    Reason.UNDATED: (
        "They have no time, and are old: the broker queued them, or they came as history. Release them with --from "
        "and --to, and have their sender add the time."
    ),
    Reason.OVERLAP: "Their clock was in doubt, and other readings are stored at those times. Release them, shifted.",
    Reason.MIXED: "They are measured, and the store holds simulated data. They are stored after a start on another.",
    Reason.FAULT: "Storing them failed, as the log tells. They are tried again at each start.",
    Reason.RELEASED: "They were released, and analytics is about to store them.",
}


@dataclass(frozen=True)
class AsideEntry:
    """The rows of one message that are set aside for the same reason."""

    reason: Reason
    rows: Sequence[Row]
    arrived: int
    simulated: bool
    doubted: bool = False  # its timestamps may be wrong, so its rows must not replace stored ones
    # For a misdated live message: the server's wall clock minus its steady clock on arrival. If that difference is the
    # same later, the server's clock has not been set in between. For any other: the base of provisional times.
    clock_base: int | None = None
    id: int | None = None


@dataclass(frozen=True)
class AsideGroup:
    """A summary of a plant's entries with one reason."""

    reason: Reason
    count: int
    first: int
    last: int
    sensors: list[str]


class AsideFile:
    """One file for all plants of a process, created when first needed. `sunloop aside` may change it at any time."""

    def __init__(self, data: Path) -> None:
        self.path = data / FILE_NAME
        self._lock = threading.RLock()
        self._once = OnceLog(log)
        self._db: sqlite3.Connection | None = None
        self._counts: Counter[tuple[str, str]] = Counter()
        self._unknown_keys: dict[str, frozenset[str]] = {}
        self._counted_version: int | None = None
        self.refresh()

    def count(self, plant: str, *reasons: Reason) -> int:
        """Returns how many rows are set aside for the given reasons, or for any if none is given."""
        return sum(self._counts[plant, reason] for reason in reasons or Reason)

    def unknown_keys(self, plant: str) -> list[str]:
        """Returns some names of the unknown sensors that are set aside. Like `count`, it does not wait for the disk."""
        return sorted(self._unknown_keys.get(plant, ()))

    def refresh(self, force: bool = False) -> None:
        """Reloads the counts and names if another process has changed the file."""
        version = self._query("PRAGMA data_version")
        if version and (force or version[0][0] != self._counted_version):
            with self._lock:
                rows = self._query("SELECT plant, reason, sum(count) FROM entries GROUP BY plant, reason")
                self._counts = Counter({(plant, reason): count for plant, reason, count in rows})
                self._counted_version, self._unknown_keys = version[0][0], {}
                query = "SELECT DISTINCT plant, sensors FROM entries WHERE reason = ?"
                for plant, sensors in self._query(query, Reason.UNKNOWN_SENSOR):
                    self._note_unknown_keys(plant, sensors.split(","))

    def _note_unknown_keys(self, plant: str, names: Iterable[str]) -> None:
        if len(known := self._unknown_keys.get(plant, frozenset())) < MAX_SENSORS:
            self._unknown_keys[plant] = known.union(names)

    def exchange(self, plant: str, remove: Sequence[AsideEntry] = (), add: Sequence[AsideEntry] = ()) -> bool:
        """Removes and adds entries in one transaction. Returns False if the disk or the size limit prevents it."""
        if not remove and not add:
            return True
        with self._logging_errors(), self._open() as db:
            db.execute("BEGIN IMMEDIATE")
            removed = [each for each in remove if db.execute("DELETE FROM entries WHERE id = ?", (each.id,)).rowcount]
            if add and not remove and _bytes_used(db) > MOST_BYTES:
                raise sqlite3.OperationalError(f"it has reached its limit of {MOST_BYTES // 10**6} MB")
            db.executemany(
                "INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", _database_rows(plant, add)
            )
            db.commit()
            for entries, sign in ((removed, -1), (add, 1)):
                for entry in entries:
                    self._counts[plant, entry.reason] += sign * len(entry.rows)
            unknown = (each for each in add if each.reason is Reason.UNKNOWN_SENSOR)
            self._note_unknown_keys(plant, (name for each in unknown for _, values in each.rows for name in values))
            return True
        return False

    def pack(self, plant: str, reason: Reason, ids: range) -> None:
        """Joins the entries whose times are not in doubt, so that they compress."""
        kinds: dict[tuple[bool, int | None], list[AsideEntry]] = {}
        for entry in self.entries(plant, reason, 10_000, ids):
            if not entry.doubted:
                kinds.setdefault((entry.simulated, entry.clock_base), []).append(entry)
        for entries in kinds.values():
            joined = replace(entries[-1], rows=[row for each in entries for row in each.rows])
            self.exchange(plant, entries, [joined])

    def entries(
        self,
        plant: str,
        reason: Reason,
        most_rows: int,
        ids: range = range(2**62),
        last: range = range(-(2**62), 2**62),
    ) -> list[AsideEntry]:
        """Returns the oldest entries whose id and last timestamp are in the ranges, until they hold `most_rows`."""
        if not self.count(plant, reason):
            return []
        query = (
            "SELECT rows, arrived, simulated, doubted, clock_base, id FROM entries WHERE plant = ? AND reason = ?"
            " AND id >= ? AND id < ? AND last >= ? AND last < ? ORDER BY id LIMIT ?"
        )
        found = []
        with self._logging_errors():
            arguments = (plant, reason, ids.start, ids.stop, last.start, last.stop, most_rows)
            for rows, arrived, simulated, doubted, clock_base, entry_id in self._open().execute(query, arguments):
                decoded = list(map(tuple, orjson.loads(rows if rows.startswith(b"[") else zlib.decompress(rows))))
                found.append(AsideEntry(reason, decoded, arrived, bool(simulated), bool(doubted), clock_base, entry_id))
                if (most_rows := most_rows - len(found[-1].rows)) <= 0:
                    break
        return found

    def next_id(self) -> int:
        """Returns an id above that of every entry in the file."""
        return int(next((row[0] or 0 for row in self._query("SELECT max(id) FROM entries")), 0)) + 1

    def groups(self, plant: str) -> list[AsideGroup]:
        query = (
            "SELECT reason, sum(count), min(first), max(last), group_concat(DISTINCT sensors) FROM entries"
            " WHERE plant = ? GROUP BY reason"
        )
        return [
            AsideGroup(Reason(reason), count, first, last, sorted(set(sensors.split(","))))
            for reason, count, first, last, sensors in self._query(query, plant)
        ]

    def rewrite(
        self, plant: str, reason: Reason, change: Callable[[AsideEntry], Iterable[AsideEntry]], first_id: int = 0
    ) -> int:
        """Replaces each entry of a reason with those that `change` returns. Returns the number of rows replaced."""
        count, ids = 0, range(first_id, self.next_id())
        while page := self.entries(plant, reason, 10_000, ids):
            if not self.exchange(plant, page, [new for entry in page for new in change(entry)]):
                raise SunloopError(f"{self.path} cannot be written. Check its disk and its owner.")
            count += sum(len(entry.rows) for entry in page)
        return count

    def rename(self, former: str, plant: str) -> None:
        """Gives a plant the entries of its former id."""
        self._query("UPDATE entries SET plant = ? WHERE plant = ?", plant, former)
        self.refresh(force=True)
        if self.count(former):
            raise SunloopError(f"{self.path} cannot be written. Check its disk and its owner.")

    def close(self) -> None:
        with self._lock:
            if self._db:
                self._db.close()

    def _query(self, query: str, *arguments: object) -> list[Any]:
        if self._db or self.path.exists():
            with self._logging_errors():
                return self._open().execute(query, arguments).fetchall()
        return []

    def _open(self) -> sqlite3.Connection:
        if self._db is None:
            with contextlib.ExitStack() as on_failure:
                db = _FORMAT.open(self.path, timeout_s=5)
                on_failure.callback(db.close)
                _FORMAT.upgrade(db)
                on_failure.pop_all()
            self._db = db
        return self._db

    @contextlib.contextmanager
    def _logging_errors(self) -> Iterator[None]:
        """Holds the lock. A SQLite error in the body is logged and suppressed."""
        with self._lock:
            try:
                yield
            except sqlite3.Error as error:
                self._once.warning(f"{self.path}: {error}. What cannot be set aside is not confirmed.")


def migrate_parked_readings(journal: Journal, aside: AsideFile, plant: str) -> None:
    """Moves to the aside file the readings that journal format 1 held while the store was down."""
    for key, rows in journal.load(plant, "parked").items():
        if aside.exchange(plant, add=[AsideEntry(Reason.STORE_DOWN, rows, int(key) // 1_000_000, simulated=False)]):
            journal.drop(plant, "parked", key)


def _database_rows(plant: str, entries: Sequence[AsideEntry]) -> Iterator[tuple[object, ...]]:
    for each in entries:
        sensors = ",".join(sorted({name for _, values in each.rows for name in values}))
        stamps = [stamp for stamp, _ in each.rows]
        summary = (plant, each.reason, sensors, min(stamps), max(stamps), len(stamps), each.arrived, each.clock_base)
        rows = orjson.dumps(each.rows)
        yield (
            *summary,
            each.simulated,
            each.doubted,
            zlib.compress(rows) if len(stamps) >= _COMPRESSED_FROM_ROWS else rows,
        )


def _bytes_used(db: sqlite3.Connection) -> int:
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)
