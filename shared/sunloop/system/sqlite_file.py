"""Opens the SQLite files that sunloop keeps: spools, the journal, the aside file and the store.

Each has the version of its format in `PRAGMA user_version`, where 0 is a new file.
"""

import contextlib
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sunloop.errors import SunloopError


@dataclass(frozen=True)
class SqliteFormat:
    version: int
    schema: str  # statements that bring a new file, or one of any older version, to this version
    pragmas: Sequence[str] = ()  # set on each connection
    newer_error: type[SunloopError] = SunloopError

    def open(self, path: Path, timeout_s: float, *, exclusive: bool = False) -> sqlite3.Connection:
        """A connection in autocommit mode, for any thread. A file of a newer format is refused before it is changed.

        An `exclusive` connection locks the file until it closes. The schema is left as it is: see `upgrade`.
        """
        db = sqlite3.connect(path, timeout=timeout_s, isolation_level=None, check_same_thread=False)
        try:
            if exclusive:
                db.execute("PRAGMA locking_mode = EXCLUSIVE")
            if (found := version_of(db)) > self.version:
                raise self.newer_error(
                    f"{path} has format {found}, newer than this sunloop's {self.version}. Upgrade sunloop."
                )
            for pragma in self.pragmas:
                db.execute(f"PRAGMA {pragma}")
        except BaseException:
            db.close()
            raise
        return db

    def upgrade(self, db: sqlite3.Connection) -> None:
        """Applies the schema in one transaction, unless the file has this version already."""
        if version_of(db) < self.version:
            with db:  # rolls back after a failure
                db.executescript(f"BEGIN IMMEDIATE; {self.schema}; PRAGMA user_version = {self.version}; COMMIT;")


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def keep_damaged(path: Path) -> Path:
    """Renames a damaged file and its write-ahead log, so that a new one can be made. Returns its new path."""
    kept = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
    for suffix in ("-wal", ""):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{kept}{suffix}")
    return kept
