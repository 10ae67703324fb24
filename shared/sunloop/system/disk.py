"""How full a disk is, and the lock that gives a data folder to one process."""

import errno
import logging
import shutil
import sqlite3
from pathlib import Path

from sunloop.errors import InputError
from sunloop.messaging.wire import DiskStatus

log = logging.getLogger(__name__)

_NEARLY_NOTHING_BYTES = 1_000_000


def usage(path: Path) -> DiskStatus | None:
    """Of the disk that holds a path, or would hold it. Space reserved for root counts as neither used nor free."""
    try:
        found = shutil.disk_usage(next(each for each in (path, *path.absolute().parents) if each.exists()))
    except (OSError, StopIteration):  # on Windows, not even the drive need exist
        return None
    return {"used": round(found.used / max(found.used + found.free, 1), 3), "free_mb": found.free // 1_000_000}


def is_full(path: Path, error: Exception) -> bool:
    """Whether an error about a file comes from a lack of room, which may pass, and not from a wrong path."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) or getattr(error, "errno", 0) in (
        errno.ENOSPC,
        errno.EDQUOT,
    ):
        return True
    found = usage(path) if code == sqlite3.SQLITE_CANTOPEN else None
    return found is not None and found["free_mb"] * 1_000_000 < _NEARLY_NOTHING_BYTES


class FolderLock:
    """An exclusive lock on an empty SQLite file. It is portable, needs no disk space, and ends with its process."""

    def __init__(self, folder: Path) -> None:
        path = folder / "analytics.lock"
        self._db: sqlite3.Connection | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=1, isolation_level=None, check_same_thread=False)
            self._db.execute("PRAGMA journal_mode = OFF")
            self._db.execute("BEGIN EXCLUSIVE")
        except (sqlite3.Error, OSError) as error:
            self.release()
            if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"{folder} is in use by another `sunloop analytics` or `sunloop up`. Stop that one, or give this "
                    "one its own --data."
                ) from None
            if not is_full(path, error):
                raise InputError(f"{path} cannot be opened: {error}. Give --data a writable folder.") from None
            log.warning("%s cannot be locked: %s. Free some disk space.", folder, error)

    def release(self) -> None:
        if self._db:
            self._db.close()
