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
    text = untransposed(log.name, log.head, log.file, temp_files) if log.may_be_transposed else None
    if text:
        log = LogText(log.name, text)
        log.is_transposed = True
    return log


def untransposed(name: str, head: list[bytes], file: IO[bytes], temp_files: TempFiles) -> IO[bytes] | None:
    """For a table with a row for each sensor and a column for each time: the same table, turned. Else None."""
    first, *others = [line for line in head[:20] if line.strip(b" \t,;")][:3] or [b""]
    if len(re.findall(rb"\d[-/.]\d\d?[-/.]\d", first[:2000])) < 2:
        return None
    separator = max("\t;,", key=lambda mark: first.count(mark.encode()))
    top, *below = (line.decode(errors="replace").replace('"', "").split(separator) for line in (first, *others))
    dates = [stamps.is_date(cell.strip()) for cell in top[:50]]
    if dates[0] or sum(dates) < 2 or not dates[-1] or any(stamps.is_date(cell) for row in below for cell in row[:50]):
        return None
    file.seek(0)
    if len(data := file.read(MAX_TRANSPOSED_BYTES + 1)) > MAX_TRANSPOSED_BYTES:
        raise InputError(f"{name} has its times along the header. Such a table may have 20 MB: export less at once.")
    lines = data.removeprefix(codecs.BOM_UTF8).decode("latin-1").replace("\0", "")
    try:
        top, *below = (row for row in csv.reader(io.StringIO(lines, newline=None), delimiter=separator) if any(row))
    except csv.Error:
        return None
    start = dates.index(True)
    temp_files.check_room(len(top) * len(below))
    units = [next((cell for cell in row[1:start] if headers.is_unit(cell)), "") for row in below]
    titles = [f"{row[0]} [{unit}]" if unit else row[0] for row, unit in zip(below, units, strict=True)]
    turned = io.StringIO()
    columns = (row[start : len(top)] for row in (top, *below))
    csv.writer(turned, delimiter="\t").writerows([["time", *titles], *zip_longest(*columns)])
    return temp_files.write([turned.getvalue().encode("latin-1")])
