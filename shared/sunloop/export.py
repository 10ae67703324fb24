"""Writes results as CSV, Excel or Parquet: `time` first, then a column for each series."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.series import Series
from sunloop.series.catalogue import caveats
from sunloop.system import files
from sunloop.table import Table
from sunloop.times import HOUR, iso

if TYPE_CHECKING:
    import polars as pl

FORMATS = ("csv", "xlsx", "parquet")
MAX_EXCEL_ROWS = 1_048_575


def format_of(path: Path, formats: Sequence[str] = FORMATS) -> str:
    """The format that a file's name asks for. Call it before long work, to fail early."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in formats:
        raise InputError(f"--out {path}: unknown kind of file. End the name with .{', .'.join(formats)}.")
    if not path.parent.is_dir():
        raise InputError(f"--out {path}: the folder {path.parent} does not exist. Create it first.")
    return suffix


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """`files.replacing` for a file that a user asked for, with an error that says what to do."""
    try:
        with files.replacing(path) as draft:
            yield draft
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Close it, or choose another place.") from None


def check_timestamps(timestamps: bool, kind: str | None) -> None:
    if timestamps and kind != "parquet":
        raise InputError("The timestamps option is only for Parquet. Ask for that format, or leave the option out.")


def write_file(
    path: Path, plant: Plant, series: Sequence[Series], pieces: Iterable[Table], timestamps: bool = False
) -> None:
    """With `timestamps`, a Parquet file's `time` is a timestamp, not text."""
    kind = format_of(path)
    with replacing(path) as draft:
        if kind == "csv":
            with draft.open("wb") as file:
                file.writelines(csv_chunks(plant, series, pieces))
        elif kind == "xlsx":
            _write_xlsx(draft, plant, series, pieces)
        else:
            _write_parquet(draft, plant, series, pieces, timestamps)


def csv_chunks(plant: Plant, series: Sequence[Series], pieces: Iterable[Table], units: bool = False) -> Iterator[bytes]:
    """With `units`, each header ends in its unit, and a byte-order mark tells Excel that it is UTF-8."""
    headers = [f"{marked(each)} [{each.unit}]" if units else each.name for each in series]
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(["time", *headers])  # a currency is users' text
    yield line.getvalue().encode("utf-8-sig" if units else "utf-8")
    for piece in pieces:
        yield data_frame(plant, series, piece).write_csv(include_header=False).encode()


def marked(series: Series) -> str:
    return f"{series.name} ({series.qualifier})" if series.qualifier else series.name


def remarks_on_estimates(series: Sequence[Series]) -> list[str]:
    """For a table whose headers are bare names."""
    estimates = caveats(each for each in series if each.qualifier == "estimate")
    return [f"Estimated: {', '.join(names)}. {caveat}" for caveat, names in estimates.items()]


def data_frame(plant: Plant, series: Sequence[Series], piece: Table) -> "pl.DataFrame":
    """A piece with its times as ISO 8601 text in the plant's zone, and null for missing."""
    import polars as pl

    # Offsets change on a quarter of an hour, so each quarter is looked up once.
    quarters, which = np.unique(piece.times // (HOUR // 4) * (HOUR // 4), return_inverse=True)
    stamps = [iso(quarter, plant.zone) for quarter in quarters.tolist()]
    shift = np.array([stamp[:19] for stamp in stamps], "datetime64[ms]").astype(np.int64) - quarters
    clock = pl.Series(piece.times + shift[which]).cast(pl.Datetime("ms")).dt.strftime("%Y-%m-%dT%H:%M:%S")
    time = clock + pl.Series([stamp[19:] for stamp in stamps], dtype=pl.String).gather(which)
    return pl.DataFrame([time.alias("time"), *(pl.Series(s.name, piece[s.name], nan_to_null=True) for s in series)])


def open_workbook(path: Path) -> Any:
    """A workbook that is written row by row, and in which text always stays text."""
    import xlsxwriter

    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    return xlsxwriter.Workbook(str(path), options)


def add_sheet(workbook: Any, name: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    sheet = workbook.add_worksheet(name)
    sheet.freeze_panes(1, 1)
    for column, header in enumerate(headers):
        sheet.set_column(column, column, max(len(header) + 2, 26 if column == 0 else 12))
    bold = workbook.add_format({"bold": True})
    for column, header in enumerate(headers):
        sheet.write_string(0, column, header, bold)
    for number, row in enumerate(rows, 1):
        if number > MAX_EXCEL_ROWS:
            raise InputError(f"Excel holds at most {MAX_EXCEL_ROWS:,} rows. Use a longer `every`, or CSV.")
        for column, cell in enumerate(row):
            # `write` would take text in {=braces} for a formula, whatever the workbook's options.
            if isinstance(cell, str):
                sheet.write_string(number, column, cell)
            elif cell is not None and math.isfinite(cell):
                sheet.write_number(number, column, cell)


def _write_xlsx(path: Path, plant: Plant, series: Sequence[Series], pieces: Iterable[Table]) -> None:
    with open_workbook(path) as workbook:
        rows = (row for piece in pieces for row in data_frame(plant, series, piece).iter_rows())
        add_sheet(workbook, "Data", ["time", *(each.name for each in series)], rows)
        described = [(each.name, each.unit, each.aggregate, each.label, each.explained) for each in series]
        add_sheet(workbook, "Units", ["series", "unit", "aggregated by", "label", "meaning"], described)


def _write_parquet(
    path: Path, plant: Plant, series: Sequence[Series], pieces: Iterable[Table], timestamps: bool
) -> None:
    import polars as pl

    parts = [path.with_name("part-empty")]
    data_frame(plant, series, Table()).write_parquet(parts[0])
    for number, piece in enumerate(pieces):
        parts.append(path.with_name(f"part-{number}"))
        data_frame(plant, series, piece).write_parquet(parts[-1], compression="lz4")
    table = pl.scan_parquet(parts, glob=False)
    if timestamps:
        time = pl.col("time").str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", time_unit="ms")
        # Parquet readers take a zone's name, but not all take a fixed offset.
        table = table.with_columns(time.dt.convert_time_zone(getattr(plant.zone, "key", "UTC")))
    table.sink_parquet(path)
