"""The store in one SQLite file. A row holds its values as packed 64-bit floats, named by a shared layout."""

import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
import orjson

from sunloop.errors import InputError
from sunloop.store.interface import Collection, Document, Kind, Rejected, Store, StoreError
from sunloop.table import Table

VERSION = 1
_SCHEMA = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS layouts (id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE);
    CREATE TABLE IF NOT EXISTS readings (plant TEXT, time INTEGER, layout INTEGER, data BLOB, UNIQUE (plant, time));
    CREATE TABLE IF NOT EXISTS results (plant TEXT, time INTEGER, layout INTEGER, data BLOB, UNIQUE (plant, time));
    CREATE TABLE IF NOT EXISTS rollups (plant TEXT, time INTEGER, layout INTEGER, data BLOB, UNIQUE (plant, time));
    CREATE TABLE IF NOT EXISTS documents (
        plant TEXT, collection TEXT, id TEXT, start INTEGER, end INTEGER, body TEXT, UNIQUE (plant, collection, id)
    );
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_FLOAT = np.dtype("<f8")


class SqliteStore(Store):
    def __init__(self, url: str) -> None:
        path = url.removeprefix("sqlite:///")
        if path == url or not path:
            raise InputError(f'--store "{url}" names no file. Write sqlite:///store.sqlite or sqlite:////full/path.')
        self.address = url
        self._path = _resolve(path)
        self._idle: list[sqlite3.Connection] = []
        self._opening = threading.Lock()

    def prepare(self) -> None:
        self.check()

    def check(self) -> None:
        with self._connection() as db:
            db.execute("SELECT 1 FROM layouts LIMIT 1").fetchall()

    def write(self, plant: str, tables: Mapping[Kind, Table]) -> list[Rejected]:
        with self._connection() as db, db:
            db.execute("BEGIN IMMEDIATE")
            for kind, table in tables.items():
                if len(table := table.without_empty_rows()):
                    old = _read(db, plant, kind, table.first, table.last + 1, None)
                    _write(db, plant, kind, Table.merge([old.rows(np.isin(old.times, table.times)), table]))
        return []

    def read(self, plant: str, kind: Kind, start: int, end: int, names: Sequence[str] | None = None) -> Table:
        with self._connection() as db:
            return _read(db, plant, kind, start, end, names)

    def delete(self, plant: str, kind: Kind, start: int, end: int) -> None:
        with self._connection() as db:
            db.execute(f"DELETE FROM {kind} WHERE plant = ? AND time >= ? AND time < ?", (plant, start, end))

    def first_time(self, plant: str, after: int = 0) -> int | None:
        return self._time("SELECT min(time) FROM readings WHERE plant = ? AND time >= ?", plant, after)

    def last_time(self, plant: str) -> int | None:
        return self._time("SELECT max(time) FROM readings WHERE plant = ?", plant)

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

    def write_health(self, service: str, time: int, figures: Mapping[str, Mapping[str, float]]) -> None:
        """Grafana does not read SQLite, so there is nobody to keep these for."""

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _time(self, query: str, *arguments: str | int) -> int | None:
        with self._connection() as db:
            time: int | None = db.execute(query, arguments).fetchone()[0]
        return time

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
            raise StoreError(f"{self._path}: the store cannot be used: {error}. Check the file and its disk.") from None

    def _open(self) -> sqlite3.Connection:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        db = sqlite3.connect(self._path, timeout=30, isolation_level=None, check_same_thread=False)
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            db.close()
            raise StoreError(
                f"{self._path} has format {version}, newer than this sunloop's {VERSION}. Upgrade sunloop."
            )
        if version == 0:
            db.execute("PRAGMA journal_mode = WAL")
            db.executescript(_SCHEMA)
        db.execute("PRAGMA synchronous = FULL")  # a receipt promises that the data survives a power cut
        return db


def _resolve(path: str) -> Path:
    """Three slashes start a relative path and four a full one. But sqlite:///var/x is full, unless ./var exists."""
    first = Path(path).parts[0]
    meant_in_full = len(Path(path).parts) > 1 and not Path(first).exists() and Path("/", first).is_dir()
    return Path("/", path) if meant_in_full else Path(path).expanduser()


def _write(db: sqlite3.Connection, plant: str, kind: Kind, table: Table) -> None:
    names = orjson.dumps(list(table.columns)).decode()
    db.execute("INSERT OR IGNORE INTO layouts (names) VALUES (?)", (names,))
    (layout,) = db.execute("SELECT id FROM layouts WHERE names = ?", (names,)).fetchone()
    data, width = table.matrix().T.astype(_FLOAT).tobytes(), len(table.columns) * _FLOAT.itemsize
    db.executemany(
        f"INSERT INTO {kind} VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET layout = excluded.layout, data = "
        "excluded.data",
        ((plant, time, layout, data[n * width : (n + 1) * width]) for n, time in enumerate(table.times.tolist())),
    )


def _read(db: sqlite3.Connection, plant: str, kind: Kind, start: int, end: int, names: Sequence[str] | None) -> Table:
    query = f"SELECT layout, time, data FROM {kind} WHERE plant = ? AND time >= ? AND time < ? ORDER BY time"
    rows = sorted(db.execute(query, (plant, start, end)), key=lambda row: row[0])
    parts = []
    for layout, group in groupby(rows, key=lambda row: row[0]):
        _, times, blobs = zip(*group, strict=True)
        stored = orjson.loads(db.execute("SELECT names FROM layouts WHERE id = ?", (layout,)).fetchone()[0])
        values = np.frombuffer(b"".join(blobs), _FLOAT).reshape(len(times), len(stored))
        columns = {name: values[:, n].copy() for n, name in enumerate(stored) if names is None or name in names}
        parts.append(Table(np.array(times, np.int64), columns))
    table = Table.merge(parts).without_empty_rows()
    return table if names is None else table.select(names)
