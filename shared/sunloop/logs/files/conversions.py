"""Converts UTF-16, Parquet and weather files to plain text."""

import codecs
from collections.abc import Iterator
from typing import IO

import polars as pl

from sunloop.errors import InputError
from sunloop.logs.files.unpacking import TempFiles, chunks_of
from sunloop.times import EARLIEST_LOGGED_MS
from sunloop.weather_files import TYPICAL_YEAR, WeatherFile

_PARQUET_CELLS_AT_ONCE = 2_000_000


def as_utf8(file: IO[bytes], encoding: str, temp_files: TempFiles) -> IO[bytes]:
    file.seek(0)
    return temp_files.write(
        (text.encode() for text in codecs.iterdecode(chunks_of(file), encoding, "replace")), counted=False
    )


def parquet_as_text(name: str, file: IO[bytes], temp_files: TempFiles) -> IO[bytes]:
    """Returns the table as tab-separated text, without its nested, binary and duration columns."""

    def parts() -> Iterator[bytes]:
        table = pl.scan_parquet(file)
        schema = table.collect_schema()
        table = table.select(
            column
            for column, dtype in schema.items()
            if not dtype.is_nested() and dtype not in (pl.Binary, pl.Duration)
        )
        row_count = table.select(pl.len()).collect().item()
        temp_files.check_room(row_count * len(schema) * 4)  # less than any cell takes, as a number or as text
        rows_at_once = max(_PARQUET_CELLS_AT_ONCE // max(len(schema), 1), 1)
        for first in range(0, row_count, rows_at_once):
            yield (
                table.slice(first, rows_at_once).collect().write_csv(include_header=not first, separator="\t").encode()
            )

    try:
        return temp_files.write(parts())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(f"{name} is not a readable Parquet file. Copy or export it again.") from None


def weather_as_text(weather: WeatherFile, temp_files: TempFiles) -> tuple[IO[bytes], list[str]]:
    """Returns the weather as CSV with the site's position in a preamble, and notes on its times."""
    data = weather.data
    notes = [f"read as {weather.kind}, which defines its times, so [logfile] does not apply."]
    if data.index.min().timestamp() * 1000 < EARLIEST_LOGGED_MS:
        data = weather.in_one_year()
        notes.append(f"some of its months are from before 1971, so all were moved to {TYPICAL_YEAR}.")
    elif weather.is_typical_year:
        notes.append("it is a typical year, whose months keep the different years that they come from.")
    data = data.select_dtypes("number").rename(columns=weather.titles)
    data.index = [moment.isoformat() for moment in data.index]
    site = "".join(f"{key}: {value}\n" for key, value in weather.site.items())
    return temp_files.write([f"{site}\n{data.to_csv(index_label='time')}".encode()]), notes
