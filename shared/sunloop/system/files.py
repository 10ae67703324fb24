"""Replaces a file so that a failure or a power cut leaves either the old one or the new one, whole."""

import contextlib
import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

_ABANDONED_AFTER_S = 3600


@contextlib.contextmanager
def replacing(path: Path, *, private: bool = False) -> Iterator[Path]:
    """A temporary path to write to. When the body succeeds, that file is flushed to disk and becomes `path`.

    A link is followed, and the old file's permissions are kept, except that only its owner may read a `private` file.
    Errors of the file system are raised as OSError.
    """
    path = Path(os.path.realpath(path))
    _remove_abandoned_drafts(path)
    draft = path.with_name(f"{path.stem}.unfinished-{secrets.token_hex(4)}{path.suffix}")
    try:
        draft.touch(0o600 if private or path.exists() else 0o666, exist_ok=False)
        yield draft
        with draft.open("rb+") as file:  # Windows flushes only a file that is open for writing
            os.fsync(file.fileno())
        if not private:
            with contextlib.suppress(OSError):  # there is no old file, or its disk has no permissions
                shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _remove_abandoned_drafts(path: Path) -> None:
    """A process that was killed leaves its draft. A recent one may belong to a process that is still writing."""
    for draft in path.parent.glob(f"{glob.escape(path.stem)}.unfinished-{'[0-9a-f]' * 8}{glob.escape(path.suffix)}"):
        with contextlib.suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER_S:
                draft.unlink()
