"""The state that analytics keeps across a restart, in a local SQLite file so that it does not depend on the store."""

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

VERSION = 3
_FORMAT = SqliteFormat(
    VERSION,
    "CREATE TABLE IF NOT EXISTS entries (plant, shelf, key, value, PRIMARY KEY (plant, shelf, key))",
    pragmas=("journal_mode = WAL", "synchronous = NORMAL"),
)
#: A shelf is a named group of keys, like a table. These names are stored.
Shelf = Literal["active", "conversations", "unstored", "outbox", "silences", "missed", "parked", "facts"]
_EntryKey = tuple[str, str, str]  # plant, shelf, key


class Journal:
    """A key-value store of JSON values, by plant, shelf and key.

    All values are held in memory and written through to disk, so a full or failing disk never stops an alert. A write
    that fails is retried with the next change.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._once = OnceLog(log)
        self._shelves: defaultdict[tuple[str, str], dict[str, bytes]] = defaultdict(dict)
        self._dirty: set[_EntryKey] = set()
        self._undo: list[tuple[_EntryKey, bytes | None]] = []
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
            self._warn(error)

    def put(self, plant: str, shelf: Shelf, key: str, value: Any) -> bool:
        """Sets a value, and returns whether it has reached the disk. Inside a transaction, it has not yet."""
        with self.transaction():
            self._set((plant, shelf, key), orjson.dumps(value))
        return (plant, shelf, key) not in self._dirty

    def put_later(self, plant: str, shelf: Shelf, key: str, value: Any) -> None:
        """Sets a value that changes often. It causes no write, and goes to disk with the next change, or at `close`."""
        with self._lock:
            self._shelves[plant, shelf][key] = orjson.dumps(value)
            self._dirty.add((plant, shelf, key))

    def drop(self, plant: str, shelf: Shelf, key: str) -> None:
        with self.transaction():
            self._set((plant, shelf, key), None)

    def load(self, plant: str, shelf: Shelf, limit: int = -1) -> dict[str, Any]:
        with self._lock:
            entries = sorted(self._shelves[plant, shelf].items())
        return {key: orjson.loads(value) for key, value in (entries if limit < 0 else entries[:limit])}

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Makes the changes in the body atomic, and rolls them back if it raises. Transactions may be nested."""
        with self._lock:
            changes, callbacks = len(self._undo), len(self._after_commit)
            self._depth += 1
            try:
                yield
            except BaseException:
                for entry_key, old in reversed(self._undo[changes:]):
                    self._set(entry_key, old)
                del self._undo[changes:], self._after_commit[callbacks:]
                raise
            finally:
                self._depth -= 1
            if not self._depth:
                self._commit()

    def after_commit(self, callback: Callable[[], None]) -> None:
        """Runs the callback when the current transaction ends, even if the disk fails, but not after a rollback."""
        self._after_commit.append(callback)

    def close(self) -> None:
        with self._lock:
            self._write()
            self._closed = True
            if self._db:
                self._db.close()

    def _set(self, entry_key: _EntryKey, value: bytes | None) -> None:
        shelf = self._shelves[entry_key[:2]]
        if shelf.get(entry_key[2]) == value and entry_key not in self._dirty:
            return
        self._undo.append((entry_key, shelf.pop(entry_key[2], None)))
        if value is not None:
            shelf[entry_key[2]] = value
        self._dirty.add(entry_key)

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
            # Shared access to a write-ahead log needs an extra file, and the disk is full. Exclusive access does not.
            self._warn(error)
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
        """Writes the changed entries. Older formats are valid in this one, so the upgrade only raises the version."""
        if self._closed or not self._dirty:
            return
        try:
            db = self._db = self._db or self._open()
            _FORMAT.upgrade(db)
            with db:
                db.execute("BEGIN IMMEDIATE")
                for entry_key in self._dirty:
                    if (value := self._shelves[entry_key[:2]].get(entry_key[2])) is None:
                        db.execute("DELETE FROM entries WHERE plant = ? AND shelf = ? AND key = ?", entry_key)
                    else:
                        db.execute("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?)", (*entry_key, value))
            self._dirty.clear()
        except sqlite3.Error as error:
            self._warn(error)

    def _warn(self, error: Exception) -> None:
        self._once.warning(f"{self._path}: {error}. Alerts go on, but a restart may repeat or forget one.")
