"""Unpacks gzip, bzip2, xz and zip into temporary files, within a limit on their size."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from sunloop.errors import InputError

MAX_UNPACKED_BYTES, MAX_MEMBERS = 1_000_000_000, 5000
ZIP_SIGNATURE = b"PK\x03\x04"
_CHUNK_BYTES, _IN_MEMORY_BYTES = 4_000_000, 1_000_000
_OPENERS_BY_SIGNATURE: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}


class TempFiles:
    """The temporary files that one log is unpacked or converted to. They are removed when `stack` closes."""

    def __init__(self, name: str, limit: int, stack: ExitStack) -> None:
        self._name, self._limit, self._stack = name, limit, stack
        self._used = 0

    def check_room(self, size: int) -> None:
        """Raises InputError if `size` more bytes would exceed the limit."""
        if self._used + size > self._limit:
            raise InputError(
                f"{self._name} unpacks to over the limit of {self._limit / 1e6:,.0f} MB. Split it, or give it as plain "
                "text."
            )

    def write(self, chunks: Iterable[bytes], counted: bool = True) -> IO[bytes]:
        """Returns a new temporary file that holds the chunks.

        `counted=False` exempts it from the limit, for a copy that is about the size of its original.
        """
        # Small files stay in memory, so that an archive of daily logs does not use up the process's open files.
        file = self._stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES))  # noqa: SIM115
        for chunk in chunks:
            if counted:
                self.check_room(len(chunk))
                self._used += len(chunk)
            file.write(chunk)
        return file


def is_packed(start: bytes) -> bool:
    """Whether a file with these first bytes is compressed or an archive."""
    return start.startswith((ZIP_SIGNATURE, *_OPENERS_BY_SIGNATURE))


def chunks_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.read, _CHUNK_BYTES), b"")


@contextmanager
def translating_archive_errors(name: str) -> Iterator[None]:
    """Turns the errors of a damaged or encrypted archive into InputError. Errors of the disk pass through."""
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(f"{name} is damaged or cut short, and cannot be unpacked. Copy it again.") from None
    except RuntimeError:
        raise InputError(f"{name} has a password, or is packed by an unusual method. Unpack it first.") from None


def unpack(name: str, file: IO[bytes], temp_files: TempFiles) -> list[tuple[str, IO[bytes]]]:
    """Returns the name and content of each file in the archive, sorted by name."""
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    with translating_archive_errors(name):
        if opener := next(
            (opener for signature, opener in _OPENERS_BY_SIGNATURE.items() if start.startswith(signature)), None
        ):
            content = temp_files.write(chunks_of(opener(file)))
            content.seek(257)
            if content.read(6) in (b"ustar\0", b"ustar "):
                raise InputError(f"{name} is a tar archive. Unpack it, or pack the logs as a zip file.")
            return [(name, content)]
        with zipfile.ZipFile(file) as archive:
            members = [each for each in archive.infolist() if each.file_size and not _is_hidden(each.filename)]
            if len(members) > MAX_MEMBERS:
                raise InputError(f"{name} holds over {MAX_MEMBERS:,} files. Split it.")
            temp_files.check_room(sum(each.file_size for each in members))
            members.sort(key=lambda each: each.filename)
            return [(f"{name}, {each.filename}", temp_files.write(chunks_of(archive.open(each)))) for each in members]


def _is_hidden(member: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) and part not in (".", "..") for part in PurePosixPath(member).parts)
