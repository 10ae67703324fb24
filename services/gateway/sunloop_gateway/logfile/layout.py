"""Works out a log's form from its first lines: separator, header, where the rows begin, and the time column."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import Literal

import numpy as np
import polars as pl

from sunloop.errors import InputError
from sunloop.times import parse_zone
from sunloop_gateway.logfile import names, numbers, source, stamps
from sunloop_gateway.logfile.source import Source

SEPARATORS = "\t;,| "
_SAMPLE_LINES, _HEADER_ROWS = 400, 40
_TIME_WORD = re.compile(r"time|date|datum|zeit|epoch|unix|stamp|heure|tid|fecha|^ts?$", re.IGNORECASE)
_NAME_HEADERS = ("entityid", "sensor", "name", "tag", "variable", "channel")
_VALUE_HEADERS = ("state", "value")
Rows = list[list[str]]


@dataclass(frozen=True)
class TimeColumn:
    place: int
    form: Literal["text", "number", "seconds"]
    clock: int | None = None  # a second column with the time of day
    origin_ms: float = 0  # of "seconds"


@dataclass(frozen=True)
class Layout:
    separator: str
    encoding: str
    headers: list[str]
    units: list[str]
    first_row: int  # lines before the data
    width: int  # cells in a usual row
    time: TimeColumn
    zone: tzinfo | None  # if the header names one
    marks: set[str]  # decimal marks seen
    sample: Rows

    @property
    def long_form(self) -> tuple[int, int] | None:
        """The name and value columns of a log with one reading in each row."""
        folded = [names.fold(header) for header in self.headers]
        found = [
            next((folded.index(w) for w in words if w in folded), None) for words in (_NAME_HEADERS, _VALUE_HEADERS)
        ]
        return None if found[0] is None or found[1] is None else (found[0], found[1])

    @property
    def is_hobo(self) -> bool:
        return self.zone is not None and self.headers[self.time.place].startswith("Date Time, GMT")


def tabbed(text: bytes) -> bytes:
    """Columns that are set apart by spaces, with tabs instead. A date and its time of day stay together."""
    text = re.sub(rb"(?m)^ +| +$", b"", text)
    return re.sub(rb" +(?! |\d{1,2}:\d\d|[AP]M\b|\[|\()", b"\t", text)


def split(line: bytes, separator: str, encoding: str) -> list[str]:
    if separator == " ":
        line, separator = tabbed(line), "\t"
    try:
        cells = next(csv.reader([line.decode(encoding, "replace")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def detect(log: Source, wanted: Collection[str] = ()) -> Layout:
    lines = log.head[:_SAMPLE_LINES]
    if not any(line.strip() for line in lines):
        raise InputError(f"{log.name} is empty. Give a log with a header and rows.")
    found: list[tuple[tuple[int, ...], str, TimeColumn, list[int]]] = []
    for separator in SEPARATORS:
        if separator == " " and found:
            break
        rows = [split(line, separator, "latin-1") for line in lines]
        if timed := _labview_rows(rows) or _timed_rows(rows, "text") or _timed_rows(rows, "number"):
            time, places = timed
            found.append(((time.form != "number", len(places), len(rows[places[-1]])), separator, time, places))
    if not found:
        raise InputError(
            f"{log.name}: no rows with a date and time were found. A log needs a header, a column of times such as "
            "2026-06-21 12:00:00, and cells set apart by commas, semicolons or tabs."
        )
    _, separator, time, places = max(found, key=lambda candidate: candidate[0])
    best: tuple[int, Layout] | None = None
    for encoding in source.encodings(lines[: places[len(places) // 2]][:_HEADER_ROWS]):
        layout = _layout(log, [split(line, separator, encoding) for line in lines], time, places, wanted)
        score = sum(bool(names.matches(name, layout.headers)) for name in wanted)
        if best is None or score > best[0]:
            best = score, replace(layout, separator=separator, encoding=encoding)
        if score == len(wanted):
            break
    assert best is not None
    return best[1]


def _timed_rows(rows: Rows, form: Literal["text", "number"]) -> tuple[TimeColumn, list[int]] | None:
    """The commonest place of a time, and the rows that have one there."""
    places: dict[TimeColumn, list[int]] = {}
    if form == "text":
        for number, row in enumerate(rows):
            place = next((n for n, cell in enumerate(row) if stamps.is_date(cell)), None)
            if place is not None and len(row) > 1:
                clock = _clock_in(row, place) if stamps.is_bare_date(row[place]) else None
                places.setdefault(TimeColumn(place, "text", clock), []).append(number)
        # A date in a title is no time column.
        places = {time: found for time, found in places.items() if found[-1] >= _last_filled(rows) / 2}
    else:
        named = {n for row in rows[:_HEADER_ROWS] for n, cell in enumerate(row) if _TIME_WORD.search(cell)}
        for place in sorted(named):
            cells = pl.Series([row[place] if len(row) > max(place, 1) else None for row in rows], dtype=pl.String)
            values = cells.str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
            if timed := np.flatnonzero(~np.isnan(stamps.from_numbers(values).day_first)).tolist():
                clock = (
                    _clock_in(rows[timed[-1]], place) if values[timed[-1]] < 73_000 else None
                )  # beside a day's number
                places[TimeColumn(place, "number", clock)] = timed
    return max(places.items(), key=lambda item: (len(item[1]), item[1][-1]), default=None)


def _clock_in(row: list[str], date_place: int) -> int | None:
    """The time of day that stands nearest to a date."""
    clocks = [place for place, cell in enumerate(row) if stamps.is_clock(cell)]
    return min(clocks, key=lambda place: abs(place - date_place - 0.1), default=None)


def _last_filled(rows: Rows) -> int:
    return max(number for number, row in enumerate(rows) if any(row)) if any(map(any, rows)) else 0


def _labview_rows(rows: Rows) -> tuple[TimeColumn, list[int]] | None:
    header = next((number for number, row in enumerate(rows) if row[:1] == ["X_Value"] and len(row) > 1), None)
    given = {row[0]: row[1] for row in rows[:header] if len(row) > 1}
    if header is None or "Date" not in given or "Time" not in given:
        return None
    start = stamps.from_text(pl.Series([f"{given['Date']} {given['Time'][:12]}"])).day_first[0]
    places = [number for number in range(header + 1, len(rows)) if any(rows[number])]
    return (TimeColumn(0, "seconds", origin_ms=float(start)), places) if places and not np.isnan(start) else None


def _layout(log: Source, rows: Rows, time: TimeColumn, places: list[int], wanted: Collection[str]) -> Layout:
    width = Counter(len(rows[number]) for number in places).most_common(1)[0][0]
    # A line such as "Exported;2026-06-21 12:00" above the header holds a date too, but no numbers.
    body = next((n for n in places if len(rows[n]) == width and _has_numbers(rows[n], time)), places[0])
    above = [number for number in range(body) if sum(map(bool, rows[number])) > 1 and number not in places]
    if not above:
        raise InputError(f"{log.name}: there is no header above line {body + 1}. Add a line that names the columns.")

    def merit(number: int) -> tuple[int, ...]:
        row = rows[number]
        is_toa5_names = number > 0 and rows[number - 1][:1] == ["TOA5"]
        words = {cell for cell in row if re.search(r"[^\W\d_]", cell) and not names.known_unit(cell.strip("[]()"))}
        found = sum(bool(names.matches(name, row)) for name in wanted)
        return row[:1] == ["X_Value"], is_toa5_names, found, min(len(words), width), -number

    header = max(above[-_HEADER_ROWS:], key=merit)
    headers = [rows[header][0].lstrip("#").strip() or rows[header][0], *rows[header][1:]]
    while headers and not headers[-1]:
        headers.pop()
    sample = [rows[number] for number in places if number > header and len(rows[number]) == width]
    if sum(any(row[len(headers) :]) for row in sample) > len(sample) / 2:
        raise InputError(
            f"{log.name}: line {body + 1} has {width} cells, but the header on line {header + 1} has {len(headers)}. "
            "If the numbers have decimal commas, save the file with semicolons; else complete the header."
        )
    headers += [""] * (max(time.place, time.clock or 0) + 1 - len(headers))
    first_row = next(number for number in places if number > header)
    cells = pl.Series(
        [cell for row in sample for n, cell in enumerate(row) if n not in (time.place, time.clock)], dtype=pl.String
    )
    zone = _zone_in(" ".join(headers[n] for n in (time.place, time.clock) if n is not None))
    units = _units(headers, rows[header + 1 : first_row])
    return Layout("", "", headers, units, first_row, width, time, zone, numbers.decimal_marks(cells), sample)


def _has_numbers(row: list[str], time: TimeColumn) -> bool:
    return any(re.match(r"[+-]?\d", cell) for n, cell in enumerate(row) if n not in (time.place, time.clock))


def _units(headers: list[str], below: Rows) -> list[str]:
    """Each column's unit: from its header, else from a row of units below."""
    units = [names.split_unit(header)[1] for header in headers]
    for row in below:
        for place, cell in enumerate(row[: len(units)]):
            if not units[place] and names.known_unit(cell := cell.strip("[]() ")):
                units[place] = cell
    return units


def _zone_in(header: str) -> tzinfo | None:
    match = re.search(r"(?<![A-Za-z])(?:GMT|UTC)(?![A-Za-z]) ?([+-][01]?\d(?::?[0-5]\d)?)?", header, re.IGNORECASE)
    return None if match is None else parse_zone(match[1]) if match[1] else UTC
