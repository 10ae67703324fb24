"""What analytics must remember across a restart, kept beside it so that it does not depend on the store."""

import contextlib
import logging
import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

import orjson

from sunloop.errors import InputError
from sunloop.system import disk
from sunloop.system.process import OnceLog
from sunloop.system.sqlite_file import SqliteFormat, keep_damaged, version_of

log = logging.getLogger(__name__)

VERSION = 2
_FORMAT = SqliteFormat(
    VERSION,
    "CREATE TABLE IF NOT EXISTS entries (plant, shelf, key, value, PRIMARY KEY (plant, shelf, key))",
    pragmas=("journal_mode = WAL", "synchronous = NORMAL"),
)
Shelf = Literal["active", "conversations", "unstored", "outbox", "silences", "missed", "parked", "facts"]
_Place = tuple[str, str, str]  # plant, shelf, key


class Journal:
    """JSON values by plant, shelf and key.

    They are held in memory and written through. So a full or failing disk never stops an alert, and what it refused
    is written with the next change that it takes.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._once = OnceLog(log)
        self._shelves: defaultdict[tuple[str, str], dict[str, bytes]] = defaultdict(dict)
        self._unwritten: set[_Place] = set()
        self._undo: list[tuple[_Place, bytes | None]] = []
        self._after_commit: list[Callable[[], None]] = []
        self._depth = 0
        self._db: sqlite3.Connection | None = None
        self._closed = False
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                self._read()
            except sqlite3.OperationalError:
                raise
            except sqlite3.DatabaseError:
                if self._db:
                    self._db.close()  # Windows cannot rename an open file
                aside = keep_damaged(path)
                log.error("%s was damaged, and is kept as %s. Active alerts may be sent again.", path, aside.name)
                self._read()
        except (sqlite3.Error, OSError) as error:
            if not disk.is_full(path, error):
                raise InputError(f"{path} cannot be opened: {error}. Give --data a writable folder.") from None
            self._complain(error)

    def put(self, plant: str, shelf: Shelf, key: str, value: Any) -> bool:
        """Whether it is on disk. Inside a transaction, it is not yet."""
        with self.transaction():
            self._set((plant, shelf, key), orjson.dumps(value))
        return (plant, shelf, key) not in self._unwritten

    def drop(self, plant: str, shelf: Shelf, key: str) -> None:
        with self.transaction():
            self._set((plant, shelf, key), None)

    def load(self, plant: str, shelf: Shelf, limit: int = -1) -> dict[str, Any]:
        with self._lock:
            entries = sorted(self._shelves[plant, shelf].items())
        return {key: orjson.loads(value) for key, value in (entries if limit < 0 else entries[:limit])}

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """What is written inside survives a crash whole or not at all, and is taken back if the body raises."""
        with self._lock:
            changes, callbacks = len(self._undo), len(self._after_commit)
            self._depth += 1
            try:
                yield
            except BaseException:
                for place, old in reversed(self._undo[changes:]):
                    self._set(place, old)
                del self._undo[changes:], self._after_commit[callbacks:]
                raise
            finally:
                self._depth -= 1
            if not self._depth:
                self._commit()

    def after_commit(self, callback: Callable[[], None]) -> None:
        """Inside a transaction: calls this once the disk has been tried, and never if it is rolled back."""
        self._after_commit.append(callback)

    def close(self) -> None:
        with self._lock:
            self._write()
            self._closed = True
            if self._db:
                self._db.close()

    def _set(self, place: _Place, value: bytes | None) -> None:
        shelf = self._shelves[place[:2]]
        self._undo.append((place, shelf.pop(place[2], None)))
        if value is not None:
            shelf[place[2]] = value
        self._unwritten.add(place)

    def _commit(self) -> None:
        if self._undo:
            self._write()
        callbacks, self._after_commit, self._undo = self._after_commit, [], []
        for callback in callbacks:
            callback()

    def _read(self) -> None:
        try:
            self._db = self._open()
            rows = self._entries(self._db)
        except sqlite3.OperationalError as error:
            if not disk.is_full(self._path, error):
                raise
            # Sharing a write-ahead log takes a file of its own, for which there is no room.
            self._complain(error)
            self._db = None
            with contextlib.closing(self._open(exclusive=True)) as db:
                rows = self._entries(db)
        for plant, shelf, key, value in rows:
            self._shelves[plant, shelf][key] = value

    def _entries(self, db: sqlite3.Connection) -> list[Any]:
        return db.execute("SELECT plant, shelf, key, value FROM entries").fetchall() if version_of(db) else []

    def _open(self, exclusive: bool = False) -> sqlite3.Connection:
        return _FORMAT.open(self._path, timeout_s=2, exclusive=exclusive)

    def _write(self) -> None:
        """Format 2 reads all of format 1, so the version just rises with the first write."""
        if self._closed or not self._unwritten:
            return
        try:
            db = self._db = self._db or self._open()
            _FORMAT.upgrade(db)
            with db:
                db.execute("BEGIN IMMEDIATE")
                for place in self._unwritten:
                    if (value := self._shelves[place[:2]].get(place[2])) is None:
                        db.execute("DELETE FROM entries WHERE plant = ? AND shelf = ? AND key = ?", place)
                    else:
                        db.execute("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)", (*place, value))
            self._unwritten.clear()
        except sqlite3.Error as error:
            self._complain(error)

    def _complain(self, error: Exception) -> None:
        self._once.warning(f"{self._path}: {error}. Alerts go on, but a restart may repeat or forget one.")
