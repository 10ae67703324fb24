"""The spool's SQLite file: its format, its lock, and starting afresh after damage."""

import contextlib
import logging
import sqlite3
import time
from pathlib import Path

from sunloop.errors import InputError, SunloopError
from sunloop.system import disk
from sunloop_gateway.spool import records

log = logging.getLogger(__name__)

VERSION = 1
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE IF NOT EXISTS readings (id INTEGER PRIMARY KEY, boot TEXT, record BLOB NOT NULL);
    CREATE INDEX IF NOT EXISTS unverified ON readings (boot) WHERE boot IS NOT NULL;
    CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value INTEGER);
    PRAGMA user_version = {VERSION};
    COMMIT;
"""


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def open_file(path: Path) -> sqlite3.Connection:
    """Raises sqlite3.OperationalError while the disk is too full to open it, and InputError for a lasting cause."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return _connect(path)
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
        return rebuild(path)
    except (sqlite3.Error, OSError) as error:
        if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{path} is in use by another gateway. Stop it, or give this one its own --data."
            ) from None
        if disk.is_full(path, error):
            raise sqlite3.OperationalError(str(error)) from None
        raise InputError(f"{path}: the spool cannot be opened: {error}. Give --data a writable folder.") from None


def rebuild(path: Path) -> sqlite3.Connection:
    """Moves a damaged file aside, and fills a new one with what can be saved."""
    aside = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
    for suffix in ("-wal", ""):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    db = _connect(path)
    with db:
        rows = ((entry.boot or None, records.pack(entry)) for entry in records.salvage(aside))
        saved = db.executemany("INSERT INTO readings (boot, record) VALUES (?, ?)", rows).rowcount
    log.error("%s was damaged. %d readings were saved from it, and it is kept as %s.", path, saved, aside.name)
    return db


def _connect(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=1, check_same_thread=False)
    try:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise SunloopError(f"{path} has format {version}, newer than this sunloop's {VERSION}. Upgrade sunloop.")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA secure_delete = OFF")
        if version < VERSION:
            db.executescript(_SCHEMA)
        if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            damage = sqlite3.DatabaseError("the integrity check failed")
            damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise damage
    except BaseException:
        db.close()
        raise
    return db
