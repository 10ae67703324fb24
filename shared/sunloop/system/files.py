"""Replaces a file so that a failure or a power cut leaves either the old one or the new one, whole."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path, *, private: bool = False) -> Iterator[Path]:
    """A temporary path to write to. When the body succeeds, that file is flushed to disk and becomes `path`.

    Only its owner may read a `private` file. Errors of the file system are raised as OSError.
    """
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".sunloop-") as folder:
        draft = Path(folder, path.name)
        yield draft
        with draft.open("rb+") as file:  # Windows flushes only a file that is open for writing
            os.fsync(file.fileno())
        if private:
            draft.chmod(0o600)
        draft.replace(path)
