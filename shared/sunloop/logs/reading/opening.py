"""Opens a log file as tables of text with one row for each time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sunloop.errors import InputError
from sunloop.logs.files.log_text import LogText, extract_tables
from sunloop.logs.files.unpacking import MAX_UNPACKED_BYTES, TempFiles
from sunloop.logs.layout import transposed


@contextmanager
def open_tables(path: Path, max_unpacked: int = MAX_UNPACKED_BYTES) -> Iterator[list[LogText]]:
    """Yields the file's table, or one for each member of an archive and each sheet of a workbook."""
    try:
        with ExitStack() as stack:
            temp_files = TempFiles(str(path), max_unpacked, stack)
            tables = extract_tables(str(path), stack.enter_context(path.open("rb")), temp_files)
            yield [transposed.with_times_in_rows(table, temp_files) for table in tables]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name of the log file.") from None
