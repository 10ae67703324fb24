"""Keeps readings through a full disk, a damaged file and the spool's own cap."""

import contextlib
import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from sunloop.system.sqlite_file import is_damage
from sunloop_gateway.spool import file, records
from sunloop_gateway.spool.records import Entry

log = logging.getLogger(__name__)

MEMORY_READINGS = 50_000  # held while the disk takes nothing
_PAGE = 2000


class Spool:
    """Readings by rising id. No method raises for a failing disk; `problem` tells. Use it from one thread at a time."""

    def __init__(self, path: Path, cap_bytes: float = 1e9) -> None:
        self.path, self._cap_bytes = path, cap_bytes
        self.problem: str | None = None
        self.lost = 0
        self._unwritten: dict[int, Entry] = {}
        self._unremoved: set[int] = set()
        self._last_id = self._on_disk = 0
        #: The newest time that a verified clock has stamped here.
        self.newest_time = 0
        self._connection: sqlite3.Connection | None = None
        with self._guard():
            self._open()

    def __len__(self) -> int:
        return int(self._on_disk) + len(self._unwritten) - len(self._unremoved)

    @property
    def used(self) -> float:
        """The share of the cap in use; 1 while the disk takes nothing."""
        return 1.0 if self.problem else self._bytes() / self._cap_bytes

    def add(self, entries: Iterable[Entry]) -> range:
        """Returns the new ids once the entries are on disk, or in memory if the disk refuses them."""
        first = self._last_id + 1
        for entry in entries:
            self._last_id += 1
            self._unwritten[self._last_id] = entry
            if not entry.boot:
                self.newest_time = entry.time
        self._flush()
        self._keep_within_bounds()
        return range(first, self._last_id + 1)

    def remove(self, ids: Iterable[int]) -> None:
        self._unremoved.update(number for number in ids if self._unwritten.pop(number, None) is None)
        self._flush()

    def oldest(self, after: int, limit: int, boot: str = "") -> list[tuple[int, Entry]]:
        """Entries after an id, without those whose time was stamped by the unverified clock of another boot."""
        query = "SELECT id, record FROM readings WHERE id > ? AND (boot IS NULL OR boot = ?) ORDER BY id LIMIT ?"
        found = self._entries(query, after, boot, limit + len(self._unremoved))
        waiting = ((number, entry) for number, entry in self._unwritten.items() if number > after)
        return sorted([*found, *islice(waiting, limit)])[:limit]

    def set_aside(self, boot: str) -> int:
        """How many entries wait for a person, because the clock of their boot was never verified."""
        return self._number("SELECT count(*) FROM readings WHERE boot IS NOT NULL AND boot != ?", boot)

    def unverified_boots(self, this_boot: str) -> dict[str, tuple[int, int, int]]:
        """For each boot with entries set aside, oldest first: their first and last stamp, and their number."""
        groups = "SELECT min(id), max(id), count(*) FROM readings WHERE boot != ? GROUP BY boot ORDER BY 1"
        boots = {}
        for first, last, count in self._rows(groups, this_boot):
            if ends := self._entries("SELECT id, record FROM readings WHERE id IN (?, ?) ORDER BY id", first, last):
                boots[ends[0][1].boot] = ends[0][1].time, ends[-1][1].time, count
        return boots

    def retime(self, true_time: Callable[[Entry], int | None]) -> int:
        """Gives unverified entries their true time, where the function knows it. Returns how many."""
        changed = 0
        query = "SELECT id, record FROM readings WHERE boot IS NOT NULL AND id > ? ORDER BY id LIMIT ?"
        page = [(number, entry) for number, entry in self._unwritten.items() if entry.boot]
        after = 0
        while True:
            for number, entry in page:
                if (time := true_time(entry)) is not None:
                    self._unwritten[number] = Entry(time, entry.values)
                    changed += 1
            self._flush()
            if not (page := self._entries(query, after, _PAGE)):
                return changed
            after = page[-1][0]

    def close(self) -> None:
        self._flush()
        if self._unwritten:
            log.error("%d readings are lost: %s", len(self._unwritten), self.problem)
        if self._connection:
            self._connection.close()

    @property
    def _db(self) -> sqlite3.Connection:
        """A file that could not be opened on a full disk is tried again at each use."""
        return self._connection or self._open()

    def _open(self) -> sqlite3.Connection:
        self._adopt(db := file.open_file(self.path))
        newest = db.execute("SELECT max(value) FROM facts WHERE name = 'newest'").fetchone()[0]
        self.newest_time = self.newest_time or newest or 0
        return db

    def _adopt(self, db: sqlite3.Connection) -> None:
        """Receipts for the ids given out so far may still come, so the file's readings must not take them."""
        try:
            last_id, count = db.execute("SELECT coalesce(max(id), 0), count(*) FROM readings").fetchone()
            shift = max(self._last_id, last_id) if self._last_id and count else 0
            if shift:
                with db:
                    db.execute("UPDATE readings SET id = id + ?", (shift,))
        except sqlite3.Error:
            db.close()
            raise
        self._connection, self._last_id, self._on_disk = db, max(self._last_id, last_id + shift), count
        self._unremoved.clear()

    def _flush(self) -> None:
        if self._unremoved:
            with self._guard(), self._db:
                gone = self._db.executemany(
                    "DELETE FROM readings WHERE id = ?", [(n,) for n in self._unremoved]
                ).rowcount
                self._db.commit()
                self._on_disk -= gone
                self._unremoved.clear()
        while self._unwritten:
            page = dict(islice(self._unwritten.items(), _PAGE))
            with self._guard(), self._db:
                self._write(page)
                continue
            return

    def _write(self, page: dict[int, Entry]) -> None:
        replaced = self._db.executemany("DELETE FROM readings WHERE id = ?", [(n,) for n in page]).rowcount
        rows = [(number, entry.boot or None, records.pack(entry)) for number, entry in page.items()]
        self._db.executemany("INSERT INTO readings VALUES (?, ?, ?)", rows)
        self._db.execute("INSERT OR REPLACE INTO facts VALUES ('newest', ?)", (self.newest_time,))
        self._db.commit()
        self._on_disk += len(page) - replaced
        for number in page:
            del self._unwritten[number]
        if self.problem:
            log.info("%s takes readings again.", self.path)
        self.problem = None

    def _keep_within_bounds(self) -> None:
        surplus = list(islice(self._unwritten, max(len(self._unwritten) - MEMORY_READINGS, 0)))
        if self._bytes() > self._cap_bytes:
            count = int(self._on_disk * (1 - 0.99 * self._cap_bytes / self._bytes())) + 1
            surplus += [row[0] for row in self._rows("SELECT id FROM readings ORDER BY id LIMIT ?", count)]
        if surplus:
            if not self.lost:
                log.error(
                    "%s is full: the oldest readings are being dropped. Restore the link to analytics.", self.path
                )
            self.lost += len(surplus)
            self.remove(surplus)

    def _entries(self, query: str, *arguments: object) -> list[tuple[int, Entry]]:
        found, damaged = [], []
        for number, record in self._rows(query, *arguments):
            if number not in self._unremoved:
                if entry := records.unpack(record):
                    found.append((number, entry))
                else:
                    damaged.append(number)
        if damaged:
            log.error("%s: %d damaged readings cannot be sent. Check the disk.", self.path, len(damaged))
            self.lost += len(damaged)
            self.remove(damaged)
        return found

    def _bytes(self) -> int:
        return self._number(
            "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, "
            "pragma_page_size"
        )

    def _number(self, query: str, *arguments: object) -> int:
        rows = self._rows(query, *arguments)
        return int(rows[0][0] or 0) if rows else 0

    def _rows(self, query: str, *arguments: object) -> Sequence[sqlite3.Row]:
        with self._guard():
            return self._db.execute(query, arguments).fetchall()
        return []

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if is_damage(error) and self._rebuild():
                return
            if not self.problem:
                log.error("%s: %s. Readings wait in memory and are still sent. Free some disk space.", self.path, error)
            self.problem = f"{self.path.name}: {error}"
            with contextlib.suppress(sqlite3.Error):
                self._db.execute("PRAGMA wal_checkpoint(RESTART)")  # lets the log be reused instead of grown

    def _rebuild(self) -> bool:
        try:
            if self._connection:
                self._connection.close()
            self._connection = None
            self._adopt(file.rebuild(self.path))
        except (sqlite3.Error, OSError):
            return False
        return True
