"""The store in one SQLite file. A row holds its values as packed 64-bit floats, named by a shared layout."""

import os
import secrets
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path, PureWindowsPath

import numpy as np
import orjson

from sunloop.errors import InputError
from sunloop.store.interface import LIVE, Collection, Document, Kind, Rejected, Store, StoreError
from sunloop.system.sqlite_file import SqliteFormat, version_of
from sunloop.table import Table
from sunloop.times import LATEST_MS

VERSION = 2  # 1 had no imports and no units
# Creates a new store, and migrates an old one. It changes no stored row.
_SCHEMA = """
    CREATE TABLE IF NOT EXISTS layouts (id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE);
    CREATE TABLE IF NOT EXISTS readings (plant TEXT, time INTEGER, layout INTEGER, data BLOB, UNIQUE (plant, time));
    CREATE TABLE IF NOT EXISTS results (plant TEXT, time INTEGER, layout INTEGER, data BLOB, UNIQUE (plant, time));
    CREATE TABLE IF NOT EXISTS rollups (plant TEXT, time INTEGER, layout INTEGER, data BLOB, UNIQUE (plant, time));
    CREATE TABLE IF NOT EXISTS imported (
        plant TEXT, time INTEGER, layout INTEGER, data BLOB, origin TEXT, UNIQUE (plant, time, origin)
    );
    CREATE TABLE IF NOT EXISTS documents (
        plant TEXT, collection TEXT, id TEXT, start INTEGER, end INTEGER, body TEXT, UNIQUE (plant, collection, id)
    )
"""
# A receipt promises that the data survives a power cut, so each commit is synced.
_FORMAT = SqliteFormat(VERSION, _SCHEMA, pragmas=("synchronous = FULL",), newer_error=StoreError)
_CHECKPOINT_WAIT_MS = 2000  # for other processes' queries to end
_READ_ONLY_CURE = (
    "Get permission to write the file and its folder. While no service has it open, SQLite needs that even to read, "
    "but a copy of the file in a folder of your own will do."
)
_FLOAT = np.dtype("<f8")
_SPAN = "plant = ? AND time >= ? AND time < ?"


class SqliteStore(Store):
    """Each write is one transaction. Several processes on one machine may share the file."""

    def __init__(self, url: str) -> None:
        path = url.removeprefix("sqlite:///")
        if path == url or not path:
            raise InputError(f'--store "{url}" names no file. Write sqlite:///./store.sqlite or sqlite:////full/path.')
        self.address = url
        self._path = _resolve(path)
        self.folder = self._path.parent
        self._idle: list[sqlite3.Connection] = []
        self._opening = threading.Lock()

    def prepare(self) -> None:
        with self._connection() as db:
            _FORMAT.upgrade(db)
        self.check()

    def check(self) -> None:
        with self._connection() as db:
            db.execute("SELECT 1 FROM layouts LIMIT 1").fetchall()

    def write(self, plant: str, tables: Mapping[Kind, Table]) -> list[Rejected]:
        with self._connection() as db, db:
            db.execute("BEGIN IMMEDIATE")
            for kind, table in tables.items():
                _write(db, plant, kind, table)
        return []

    def write_import(self, plant: str, origin: str, readings: Table) -> list[Rejected]:
        with self._connection() as db, db:
            db.execute("BEGIN IMMEDIATE")
            _write(db, plant, "imported", readings, origin)
        return []

    def read(self, plant: str, kind: Kind, start: int, end: int, names: Sequence[str] | None = None) -> Table:
        if kind == "readings":
            table = Table.merge(self.read_origins(plant, start, end).values())
            return table if names is None else table.select(names).without_empty_rows()
        with self._connection() as db:
            return _read(db, plant, kind, start, end, names)

    def read_origins(self, plant: str, start: int, end: int) -> dict[str, Table]:
        with self._connection() as db:
            tables = {LIVE: _read(db, plant, "readings", start, end)}
            if "imported" in _tables(db, "readings"):
                query = f"SELECT DISTINCT origin FROM imported WHERE {_SPAN}"
                for (origin,) in sorted(db.execute(query, (plant, start, end))):
                    tables[origin] = _read(db, plant, "imported", start, end, origin=origin)
        return {origin: table for origin, table in tables.items() if len(table)}

    def delete(self, plant: str, kind: Kind, start: int, end: int) -> None:
        with self._connection() as db:
            for table in _tables(db, kind):
                db.execute(f"DELETE FROM {table} WHERE {_SPAN}", (plant, start, end))

    def delete_live(self, plant: str, start: int, end: int) -> None:
        with self._connection() as db:
            db.execute(f"DELETE FROM readings WHERE {_SPAN}", (plant, start, end))

    def delete_import(self, plant: str, origin: str) -> None:
        # In parts, so that a running service never waits long for the file.
        some = "SELECT rowid FROM imported WHERE plant = ? AND origin = ? LIMIT 50000"
        with self._connection() as db:
            while db.execute(f"DELETE FROM imported WHERE rowid IN ({some})", (plant, origin)).rowcount:
                pass

    def first_time(self, plant: str, after: int = 0) -> int | None:
        with self._connection() as db:
            return min(_times(db, "min", _tables(db, "readings"), plant, after, LATEST_MS), default=None)

    def last_time(self, plant: str) -> int | None:
        return self.last_time_before(plant, LATEST_MS)

    def last_time_before(self, plant: str, before: int) -> int | None:
        with self._connection() as db:
            return max(_times(db, "max", _tables(db, "readings"), plant, 0, before), default=None)

    def live_span(self, plant: str) -> tuple[int, int] | None:
        with self._connection() as db:
            first, last = (_times(db, which, ["readings"], plant, 0, LATEST_MS) for which in ("min", "max"))
        return (first[0], last[0] + 1) if first and last else None

    def plants(self) -> list[str]:
        found: set[str] = set()
        with self._connection() as db:
            for table in _tables(db, "readings"):
                plant = ""  # each is looked up in the index, where DISTINCT would read every row
                while plant := db.execute(f"SELECT min(plant) FROM {table} WHERE plant > ?", (plant,)).fetchone()[0]:
                    found.add(plant)
        return sorted(found)

    def revision(self, plant: str) -> str:
        with self._connection() as db:
            rows = db.execute("SELECT body FROM documents WHERE plant = ? AND collection = 'revisions'", (plant,))
            return "".join(word for (word,) in rows)

    def new_revision(self, plant: str) -> None:
        with self._connection() as db:
            db.execute(
                "INSERT OR REPLACE INTO documents VALUES (?, 'revisions', '', 0, NULL, ?)",
                (plant, secrets.token_hex(8)),
            )

    def put(self, plant: str, collection: Collection, document: Document) -> None:
        row = (plant, collection, document["id"], document["start"], document["end"], orjson.dumps(document).decode())
        with self._connection() as db:
            db.execute("INSERT OR REPLACE INTO documents VALUES (?, ?, ?, ?, ?, ?)", row)

    def documents(self, plant: str, collection: Collection, start: int, end: int) -> list[Document]:
        with self._connection() as db:
            rows = db.execute(
                "SELECT body FROM documents WHERE plant = ? AND collection = ? AND start < ?"
                " AND (end IS NULL OR end >= ?) ORDER BY start, id",
                (plant, collection, end, start),
            )
            return [orjson.loads(body) for (body,) in rows]

    def remove(self, plant: str, collection: Collection, document_id: str) -> None:
        with self._connection() as db:
            db.execute(
                "DELETE FROM documents WHERE plant = ? AND collection = ? AND id = ?", (plant, collection, document_id)
            )

    def write_health(self, service: str, time: int, figures: Mapping[str, Mapping[str, float]]) -> None:
        """Does nothing: only Grafana reads these figures, and it does not read SQLite."""

    def close(self) -> None:
        """Moves the write-ahead log into the file, so that the file is whole even while another process has it open."""
        with self._opening:
            connections, self._idle = self._idle, []
        for db in connections[:1]:
            with suppress(sqlite3.Error):  # on a full disk the log stays, and the next opening uses it
                db.execute(f"PRAGMA busy_timeout = {_CHECKPOINT_WAIT_MS}")
                db.execute("PRAGMA wal_checkpoint(FULL)")
        for db in connections:
            db.close()

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._opening:
                db = self._idle.pop() if self._idle else self._open()
            try:
                yield db
            finally:
                self._idle.append(db)
        except (sqlite3.Error, OSError) as error:
            read_only = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_READONLY
            cure = _READ_ONLY_CURE if read_only else "Check the file and its disk."
            raise StoreError(f"{self._path}: the store cannot be used: {error}. {cure}") from None

    def _open(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        db = _FORMAT.open(self._path, timeout_s=30)
        if version_of(db) == 0:  # an older format is only migrated by `prepare`
            db.execute("PRAGMA journal_mode = WAL")
            _FORMAT.upgrade(db)
        return db


def _resolve(path: str) -> Path:
    """The file that follows "sqlite:///". A fourth slash starts a full path, and "./" a relative one.

    People also write sqlite:///var/x for /var/x. So with neither mark, the path means the store that exists, or else
    the one whose top folder exists. Where that leaves two, it is refused.
    """
    if PureWindowsPath(path.lstrip("/")).drive[1:] == ":":  # C:\x is a full path after any number of slashes
        return Path(path.lstrip("/"))
    relative, full = Path(os.path.expanduser(path)), Path("/", path)  # noqa: PTH111 (it never raises)
    if path.startswith(("./", "../")) or relative.anchor or len(relative.parts) < 2:
        return relative
    stores = [each for each in (relative, full) if os.path.isfile(each)]  # noqa: PTH113 (false where access is denied)
    tops = {relative: Path(relative.parts[0]), full: Path("/", relative.parts[0])}
    possible = stores or [each for each, top in tops.items() if top.is_dir()] or [relative]
    if len(possible) > 1:
        raise InputError(
            f'--store "sqlite:///{path}" could be {full} or {relative.absolute()}. Write sqlite:////{path} for the '
            f"first, or sqlite:///./{path} for the second."
        )
    return possible[0]


def _tables(db: sqlite3.Connection, kind: Kind) -> list[str]:
    """The tables that hold a kind. Format 1 is read as it is, so that a backup can come before the migration."""
    return [kind, "imported"] if kind == "readings" and version_of(db) > 1 else [kind]


def _times(db: sqlite3.Connection, which: str, tables: list[str], plant: str, start: int, end: int) -> list[int]:
    """The min or max time in a span, for each table that has one."""
    found = (db.execute(f"SELECT {which}(time) FROM {table} WHERE {_SPAN}", (plant, start, end)) for table in tables)
    return [time for rows in found for (time,) in rows if time is not None]


def _write(db: sqlite3.Connection, plant: str, into: str, table: Table, origin: str = LIVE) -> None:
    if not len(table := table.without_empty_rows()):
        return
    old = _read(db, plant, into, table.first, table.last + 1, origin=origin)
    table = Table.merge([old.rows(np.isin(old.times, table.times)), table])
    names = orjson.dumps(list(table.columns)).decode()
    db.execute("INSERT OR IGNORE INTO layouts (names) VALUES (?)", (names,))
    (layout,) = db.execute("SELECT id FROM layouts WHERE names = ?", (names,)).fetchone()
    data, width = table.matrix().T.astype(_FLOAT).tobytes(), len(table.columns) * _FLOAT.itemsize
    rows = ((plant, time, layout, data[n * width : (n + 1) * width]) for n, time in enumerate(table.times.tolist()))
    db.executemany(
        f"INSERT INTO {into} VALUES (?, ?, ?, ?{', ?' if origin else ''}) "
        "ON CONFLICT DO UPDATE SET layout = excluded.layout, data = excluded.data",
        ((*row, origin) for row in rows) if origin else rows,
    )


def _read(
    db: sqlite3.Connection,
    plant: str,
    source: str,
    start: int,
    end: int,
    names: Sequence[str] | None = None,
    origin: str = LIVE,
) -> Table:
    query = f"SELECT layout, time, data FROM {source} WHERE {_SPAN}{' AND origin = ?' if origin else ''} ORDER BY time"
    rows = sorted(
        db.execute(query, (plant, start, end, origin) if origin else (plant, start, end)), key=lambda row: row[0]
    )
    parts = []
    for layout, group in groupby(rows, key=lambda row: row[0]):
        _, times, blobs = zip(*group, strict=True)
        stored = orjson.loads(db.execute("SELECT names FROM layouts WHERE id = ?", (layout,)).fetchone()[0])
        values = np.frombuffer(b"".join(blobs), _FLOAT).reshape(len(times), len(stored))
        columns = {name: values[:, n].copy() for n, name in enumerate(stored) if names is None or name in names}
        parts.append(Table(np.array(times, np.int64), columns))
    table = Table.merge(parts).without_empty_rows()
    return table if names is None else table.select(names)
