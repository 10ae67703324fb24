"""Opens a log file as tables of text with one row for each time."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sunloop.errors import InputError
from sunloop.logs.files.log_text import LogText, extract_tables
from sunloop.logs.files.unpacking import MAX_UNPACKED_BYTES, TempFiles
from sunloop.logs.layout import transposed


@contextmanager
def open_tables(
    path: Path, max_unpacked: int = MAX_UNPACKED_BYTES, content: bytes | None = None
) -> Iterator[list[LogText]]:
    """Yields the file's table, or one for each member of an archive and each sheet of a workbook.

    `content` is read in place of the file, if given.
    """
    try:
        with ExitStack() as stack:
            temp_files = TempFiles(str(path), max_unpacked, stack)
            file = stack.enter_context(path.open("rb")) if content is None else io.BytesIO(content)
            tables = extract_tables(str(path), file, temp_files)
            yield [transposed.with_times_in_rows(table, temp_files) for table in tables]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name of the log file.") from None
