"""The spool's SQLite file: its schema, its exclusive lock, and rebuilding it after damage."""

import contextlib
import logging
import sqlite3
from pathlib import Path

from sunloop.errors import InputError
from sunloop.system import disk, sqlite_file
from sunloop.system.sqlite_file import SqliteFormat
from sunloop_gateway.spool import records

log = logging.getLogger(__name__)

VERSION = 1
PAGE_BYTES = 1024  # each reading is written with a whole page, so small ones spare an SD card
_MOST_ROWS_REPAGED = 1000
_FORMAT = SqliteFormat(
    VERSION,
    """
    CREATE TABLE IF NOT EXISTS readings (id INTEGER PRIMARY KEY, boot TEXT, record BLOB NOT NULL);
    CREATE INDEX IF NOT EXISTS unverified ON readings (boot) WHERE boot IS NOT NULL;
    CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value INTEGER)
    """,
    pragmas=(f"page_size = {PAGE_BYTES}", "journal_mode = WAL", "synchronous = FULL", "secure_delete = OFF"),
)


def open_file(path: Path) -> sqlite3.Connection:
    """Opens the file, creating it if it is missing and rebuilding it if it is damaged.

    Raises sqlite3.OperationalError if the disk is full, which is worth retrying, and InputError for any other cause.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return _connect(path)
        except sqlite3.Error as error:
            if not sqlite_file.is_damage(error):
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
    """Renames a damaged file, and creates a new one with the records that can be recovered from it."""
    damaged_path = sqlite_file.keep_damaged(path)
    db = _connect(path)
    with db:
        rows = ((entry.boot or None, records.pack(entry)) for entry in records.salvage(damaged_path))
        saved = db.executemany("INSERT INTO readings (boot, record) VALUES (?, ?)", rows).rowcount
    log.error("%s was damaged. %d readings were saved from it, and it is kept as %s.", path, saved, damaged_path.name)
    return db


def _connect(path: Path) -> sqlite3.Connection:
    db = _FORMAT.open(path, timeout_s=1, exclusive=True)
    try:
        _FORMAT.upgrade(db)
        db.isolation_level = "DEFERRED"  # the spool commits each batch itself
        if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            damage = sqlite3.DatabaseError("the integrity check failed")
            damage.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
            raise damage
        _use_small_pages(db)
    except BaseException:
        db.close()
        raise
    return db


def _use_small_pages(db: sqlite3.Connection) -> None:
    """Rewrites a file that has larger pages, if it holds little. On a full disk that waits for the next start."""
    (page_bytes,), (rows,) = (
        db.execute(each).fetchone() for each in ("PRAGMA page_size", "SELECT count(*) FROM readings")
    )
    if page_bytes > PAGE_BYTES and rows <= _MOST_ROWS_REPAGED:
        for script in (
            f"PRAGMA journal_mode = DELETE; PRAGMA page_size = {PAGE_BYTES}; VACUUM",
            "PRAGMA journal_mode = WAL",
        ):
            with contextlib.suppress(sqlite3.OperationalError):
                db.executescript(script)
