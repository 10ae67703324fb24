"""Transposes a table that has a row for each sensor and a column for each time."""

import codecs
import csv
import io
import re
from itertools import zip_longest
from typing import IO

from sunloop.errors import InputError
from sunloop.logs.files.log_text import LogText
from sunloop.logs.files.unpacking import TempFiles
from sunloop.logs.layout import headers
from sunloop.logs.time import stamps

MAX_TRANSPOSED_BYTES = 20_000_000


def with_times_in_rows(log: LogText, temp_files: TempFiles) -> LogText:
    """Returns the log itself, or a transposed copy if its times run along the header."""
    text = transpose(log.name, log.head, log.file, temp_files) if log.may_be_transposed else None
    if text:
        log = LogText(log.name, text)
        log.is_transposed = True
    return log


def transpose(name: str, head: list[bytes], file: IO[bytes], temp_files: TempFiles) -> IO[bytes] | None:
    """Returns the transposed table as tab-separated text, or None unless its times run along the header."""
    if (found := _find_times_in_header(head)) is None:
        return None
    separator, first_time_column = found
    file.seek(0)
    if len(data := file.read(MAX_TRANSPOSED_BYTES + 1)) > MAX_TRANSPOSED_BYTES:
        raise InputError(f"{name} has its times along the header. Such a table may have 20 MB: export less at once.")
    # Latin-1 maps each byte to one character and back, so the text keeps whatever encoding it has.
    text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1").replace("\0", "")
    try:
        header, *rows = (row for row in csv.reader(io.StringIO(text, newline=None), delimiter=separator) if any(row))
    except csv.Error:
        return None
    temp_files.check_room(len(header) * len(rows))
    titles = [_title(row[0], row[1:first_time_column]) for row in rows]
    columns = (row[first_time_column : len(header)] for row in (header, *rows))
    output = io.StringIO()
    csv.writer(output, delimiter="\t").writerows([["time", *titles], *zip_longest(*columns)])
    return temp_files.write([output.getvalue().encode("latin-1")])


def _find_times_in_header(head: list[bytes]) -> tuple[str, int] | None:
    """Returns the separator and the first column with a date, if the first row has dates and the next two have none."""
    first, *others = [line for line in head[:20] if line.strip(b" \t,;")][:3] or [b""]
    if len(re.findall(rb"\d[-/.]\d\d?[-/.]\d", first[:2000])) < 2:
        return None
    separator = max("\t;,", key=lambda mark: first.count(mark.encode()))
    header, *rows = (line.decode(errors="replace").replace('"', "").split(separator) for line in (first, *others))
    dates = [stamps.is_date(cell.strip()) for cell in header[:50]]
    if dates[0] or sum(dates) < 2 or not dates[-1] or any(stamps.is_date(cell) for row in rows for cell in row[:50]):
        return None
    return separator, dates.index(True)


def _title(name: str, descriptions: list[str]) -> str:
    """Returns a sensor's name, with its unit if one of the cells between the name and the values holds it."""
    unit = next(filter(headers.is_unit, descriptions), "")
    return f"{name} [{unit}]" if unit else name
