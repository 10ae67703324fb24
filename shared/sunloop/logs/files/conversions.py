"""Rewrites what is not a plain table of text as one: UTF-16, Parquet, weather files, and times along the header."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import IO

import polars as pl

from sunloop.errors import InputError
from sunloop.logs.files.unpacking import Scratch, chunks_of
from sunloop.logs.layout import headers
from sunloop.logs.time import stamps
from sunloop.times import EARLIEST_LOGGED_MS
from sunloop.weather_files import TYPICAL_YEAR, WeatherFile

MAX_TRANSPOSED_BYTES = 20_000_000
_PARQUET_CELLS_AT_ONCE = 2_000_000


def as_utf8(file: IO[bytes], encoding: str, scratch: Scratch) -> IO[bytes]:
    file.seek(0)
    return scratch.keep((text.encode() for text in codecs.iterdecode(chunks_of(file), encoding, "replace")), False)


def parquet_as_text(name: str, file: IO[bytes], scratch: Scratch) -> IO[bytes]:
    def parts() -> Iterator[bytes]:
        table = pl.scan_parquet(file)
        kinds = table.collect_schema()
        table = table.select(
            column for column, kind in kinds.items() if not kind.is_nested() and kind not in (pl.Binary, pl.Duration)
        )
        count = table.select(pl.len()).collect().item()
        scratch.check(count * len(kinds) * 4)  # less than any cell takes, as a number or as text
        size = max(_PARQUET_CELLS_AT_ONCE // max(len(kinds), 1), 1)
        for first in range(0, count, size):
            yield table.slice(first, size).collect().write_csv(include_header=not first, separator="\t").encode()

    try:
        return scratch.keep(parts())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(f"{name} is not a readable Parquet file. Copy or export it again.") from None


def weather_as_text(weather: WeatherFile, scratch: Scratch) -> tuple[IO[bytes], list[str]]:
    """A table with its site above it, and remarks on its times."""
    data = weather.data
    remarks = [f"read as {weather.kind}, which defines its times, so [logfile] does not apply."]
    if data.index.min().timestamp() * 1000 < EARLIEST_LOGGED_MS:
        data = weather.in_one_year()
        remarks.append(f"some of its months are from before 1971, so all were moved to {TYPICAL_YEAR}.")
    elif weather.is_typical_year:
        remarks.append("it is a typical year, whose months keep the different years that they come from.")
    data = data.select_dtypes("number").rename(columns=weather.titles)
    data.index = [moment.isoformat() for moment in data.index]
    site = "".join(f"{key}: {value}\n" for key, value in weather.site.items())
    return scratch.keep([f"{site}\n{data.to_csv(index_label='time')}".encode()]), remarks


def untransposed(name: str, head: list[bytes], file: IO[bytes], scratch: Scratch) -> IO[bytes] | None:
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
    scratch.check(len(top) * len(below))
    units = [next((cell for cell in row[1:start] if headers.is_unit(cell)), "") for row in below]
    titles = [f"{row[0]} [{unit}]" if unit else row[0] for row, unit in zip(below, units, strict=True)]
    turned = io.StringIO()
    columns = (row[start : len(top)] for row in (top, *below))
    csv.writer(turned, delimiter="\t").writerows([["time", *titles], *zip_longest(*columns)])
    return scratch.keep([turned.getvalue().encode("latin-1")])
