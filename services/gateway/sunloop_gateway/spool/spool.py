"""The queue of unconfirmed readings, which keeps working on a full disk and with a damaged file.

Each addition and removal is noted in memory, and then flushed to SQLite. If the disk refuses, it stays in memory, and
the next flush tries again; entries waiting there can still be read and sent. A damaged file is rebuilt from its intact
records. When the file exceeds its cap, or more than `MEMORY_READINGS` wait in memory, the oldest entries are dropped
and counted in `lost`.

What is written survives a killed process. To survive a power cut it must also be synced, which costs a flash page each
time. So a caller may leave that to a later `sync`. Removals are never synced: if one is lost, a reading is sent twice.
"""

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

MEMORY_READINGS = 50_000  # the most that wait in memory while the disk refuses writes
_PAGE_ROWS = 2000


class Spool:
    """Entries in order of their ids. Use it from one thread at a time.

    A failing disk raises no exception; it sets `problem` to a message until a write succeeds.
    """

    def __init__(self, path: Path, cap_bytes: float = 1e9) -> None:
        self.path, self._cap_bytes = path, cap_bytes
        self.problem: str | None = None
        self.lost = 0
        self._pending_writes: dict[int, Entry] = {}
        self._pending_deletes: set[int] = set()
        self._last_id = self._rows_on_disk = 0
        #: The time of the last entry added with a verified time. It is kept across restarts.
        self.newest_time = 0
        self._connection: sqlite3.Connection | None = None
        with self._handling_disk_errors():
            self._open()

    def __len__(self) -> int:
        return int(self._rows_on_disk) + len(self._pending_writes) - len(self._pending_deletes)

    @property
    def used(self) -> float:
        """The share of the cap in use, or 1 while the disk refuses writes."""
        return 1.0 if self.problem else self._used_bytes() / self._cap_bytes

    def add(self, entries: Iterable[Entry], sync: bool = True) -> range:
        """Returns the new ids once the entries are written, or in memory if the disk refuses them."""
        first = self._last_id + 1
        for entry in entries:
            self._last_id += 1
            self._pending_writes[self._last_id] = entry
            if not entry.boot:
                self.newest_time = entry.time
        self._flush(sync)
        self._drop_oldest_if_full()
        return range(first, self._last_id + 1)

    def sync(self) -> None:
        """Makes all that was written survive a power cut."""
        with self._handling_disk_errors(), self._transaction(sync=True):
            self._save_newest_time()

    def remove(self, ids: Iterable[int]) -> None:
        self._pending_deletes.update(entry_id for entry_id in ids if self._pending_writes.pop(entry_id, None) is None)
        self._flush()

    def oldest(self, after: int, limit: int, boot: str = "") -> list[tuple[int, Entry]]:
        """Up to `limit` (id, entry) pairs with ids above `after`. Unverified entries of other boots are skipped."""
        query = "SELECT id, record FROM readings WHERE id > ? AND (boot IS NULL OR boot = ?) ORDER BY id LIMIT ?"
        found = self._query_entries(query, after, boot, limit + len(self._pending_deletes))
        in_memory = ((entry_id, entry) for entry_id, entry in self._pending_writes.items() if entry_id > after)
        return sorted([*found, *islice(in_memory, limit)])[:limit]

    def set_aside(self, boot: str) -> int:
        """Counts the unverified entries of boots other than `boot`. They stay until a person releases them."""
        return self._query_int("SELECT count(*) FROM readings WHERE boot IS NOT NULL AND boot != ?", boot)

    def unverified_boots(self, this_boot: str) -> dict[str, tuple[int, int, int]]:
        """For each boot with entries set aside, oldest first: their first and last stamp, and their number."""
        groups = "SELECT min(id), max(id), count(*) FROM readings WHERE boot != ? GROUP BY boot ORDER BY 1"
        boots = {}
        for first, last, count in self._query(groups, this_boot):
            if first_and_last := self._query_entries(
                "SELECT id, record FROM readings WHERE id IN (?, ?) ORDER BY id", first, last
            ):
                boots[first_and_last[0][1].boot] = first_and_last[0][1].time, first_and_last[-1][1].time, count
        return boots

    def note_base(self, base: int, boot: str) -> None:
        """Keeps, for the next run, the boot of analytics' machine to which a base of provisional times belongs."""
        with self._handling_disk_errors(), self._transaction(sync=False):
            if not len(self):
                self._db.execute("DELETE FROM facts WHERE name LIKE 'base %'")
            self._db.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (f"base {base} {boot}", base))

    def boots_of_bases(self) -> dict[int, str]:
        rows = self._query("SELECT name, value FROM facts WHERE name LIKE 'base %'")
        return {base: name.split(" ", 2)[2] for name, base in rows}

    def retime(self, true_time: Callable[[Entry], int | None], base: int = 0) -> int:
        """Corrects and marks as verified each unverified entry for which `true_time` gives a time. Returns how many.

        `base` is that of the new times, if they are provisional.
        """
        changed = 0
        query = "SELECT id, record FROM readings WHERE boot IS NOT NULL AND id > ? ORDER BY id LIMIT ?"
        page = [(entry_id, entry) for entry_id, entry in self._pending_writes.items() if entry.boot]
        after = 0
        while True:
            for entry_id, entry in page:
                if (time := true_time(entry)) is not None:
                    self._pending_writes[entry_id] = Entry(time, entry.values, "", base)
                    changed += 1
            self._flush()
            if not (page := self._query_entries(query, after, _PAGE_ROWS)):
                return changed
            after = page[-1][0]

    def move_to(self, other: "Spool") -> int:
        """Moves all entries to another spool, as far as its disk takes them. Returns how many."""
        moved = 0
        while page := self._query_entries("SELECT id, record FROM readings ORDER BY id LIMIT ?", _PAGE_ROWS):
            other.add(entry for _, entry in page)
            if other.problem or self.problem:
                break
            self.remove(entry_id for entry_id, _ in page)
            moved += len(page)
        return moved

    def close(self) -> None:
        self._flush()
        if self._pending_writes:
            log.error("%d readings are lost: %s", len(self._pending_writes), self.problem)
        if self._connection:
            self._connection.close()

    @property
    def _db(self) -> sqlite3.Connection:
        """The connection. If a full disk prevented opening the file, each use tries again."""
        return self._connection or self._open()

    def _open(self) -> sqlite3.Connection:
        self._use_connection(db := file.open_file(self.path))
        newest = db.execute("SELECT max(value) FROM facts WHERE name = 'newest'").fetchone()[0]
        last = db.execute("SELECT record FROM readings WHERE boot IS NULL ORDER BY id DESC LIMIT 1").fetchone()
        entry = last and records.unpack(last[0])
        self.newest_time = self.newest_time or max(newest or 0, entry.time if entry else 0)
        return db

    def _use_connection(self, db: sqlite3.Connection) -> None:
        """Switches to a newly opened file.

        If ids were already given out, the file's rows are renumbered above them. Otherwise a receipt for one of those
        ids could delete a different reading.
        """
        try:
            last_id, count = db.execute("SELECT coalesce(max(id), 0), count(*) FROM readings").fetchone()
            shift = max(self._last_id, last_id) if self._last_id and count else 0
            if shift:
                with db:
                    db.execute("UPDATE readings SET id = id + ?", (shift,))
        except sqlite3.Error:
            db.close()
            raise
        self._connection, self._last_id, self._rows_on_disk = db, max(self._last_id, last_id + shift), count
        self._pending_deletes.clear()

    def _flush(self, sync: bool = True) -> None:
        """Applies the pending deletes and writes. What fails stays pending."""
        if self._pending_deletes:
            with self._handling_disk_errors(), self._transaction(sync=False):
                deleted = self._db.executemany(
                    "DELETE FROM readings WHERE id = ?", [(entry_id,) for entry_id in self._pending_deletes]
                ).rowcount
                self._save_newest_time()  # until here the rows showed it, which saves a page with each addition
                self._db.commit()
                self._rows_on_disk -= deleted
                self._pending_deletes.clear()
        while self._pending_writes:
            page = dict(islice(self._pending_writes.items(), _PAGE_ROWS))
            with self._handling_disk_errors(), self._transaction(sync):
                self._write(page)
                continue
            return  # reached only if the write failed

    def _transaction(self, sync: bool) -> sqlite3.Connection:
        """The connection, to use in a `with` statement. A synced commit also syncs all earlier ones."""
        self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
        return self._db

    def _save_newest_time(self) -> None:
        self._db.execute("INSERT OR REPLACE INTO facts VALUES ('newest', ?)", (self.newest_time,))

    def _write(self, page: dict[int, Entry]) -> None:
        replaced = self._db.executemany(
            "DELETE FROM readings WHERE id = ?", [(entry_id,) for entry_id in page]
        ).rowcount
        rows = [(entry_id, entry.boot or None, records.pack(entry)) for entry_id, entry in page.items()]
        self._db.executemany("INSERT INTO readings VALUES (?, ?, ?)", rows)
        self._db.commit()
        self._rows_on_disk += len(page) - replaced
        for entry_id in page:
            del self._pending_writes[entry_id]
        if self.problem:
            log.info("%s takes readings again.", self.path)
        self.problem = None

    def _drop_oldest_if_full(self) -> None:
        surplus = list(islice(self._pending_writes, max(len(self._pending_writes) - MEMORY_READINGS, 0)))
        if self._used_bytes() > self._cap_bytes:
            count = int(self._rows_on_disk * (1 - 0.99 * self._cap_bytes / self._used_bytes())) + 1
            surplus += [row[0] for row in self._query("SELECT id FROM readings ORDER BY id LIMIT ?", count)]
        if surplus:
            if not self.lost:
                log.error(
                    "%s is full: the oldest readings are being dropped. Restore the link to analytics.", self.path
                )
            self.lost += len(surplus)
            self.remove(surplus)

    def _query_entries(self, query: str, *arguments: object) -> list[tuple[int, Entry]]:
        """Runs a query for (id, record), and decodes the records. Damaged ones are removed and counted as lost."""
        found, damaged = [], []
        for entry_id, record in self._query(query, *arguments):
            if entry_id not in self._pending_deletes:
                if entry := records.unpack(record):
                    found.append((entry_id, entry))
                else:
                    damaged.append(entry_id)
        if damaged:
            log.error("%s: %d damaged readings cannot be sent. Check the disk.", self.path, len(damaged))
            self.lost += len(damaged)
            self.remove(damaged)
        return found

    def _used_bytes(self) -> int:
        return self._query_int(
            "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, "
            "pragma_page_size"
        )

    def _query_int(self, query: str, *arguments: object) -> int:
        rows = self._query(query, *arguments)
        return int(rows[0][0] or 0) if rows else 0

    def _query(self, query: str, *arguments: object) -> Sequence[sqlite3.Row]:
        with self._handling_disk_errors():
            return self._db.execute(query, arguments).fetchall()
        return []

    @contextlib.contextmanager
    def _handling_disk_errors(self) -> Iterator[None]:
        """Suppresses SQLite errors. Damage makes it rebuild the file; any other error sets `problem`."""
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
            self._use_connection(file.rebuild(self.path))
        except (sqlite3.Error, OSError):
            return False
        return True
