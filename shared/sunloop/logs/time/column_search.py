"""Finds the columns that hold the time among a log's first rows, and the rows that have one."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile

import numpy as np
import polars as pl

from sunloop.logs import names
from sunloop.logs.time import header_words, stamps
from sunloop.logs.time.time_column import TimeColumn, as_floats
from sunloop.plant.logfile import NUMERIC_FORMATS, Logfile

Rows = list[list[str]]
_MOST_HEADERS = 15  # rows that are tried as the header, at each end
_RANKS = {"text": 0, "parts": 1, "number": 2, "clock": 3, "seconds": 4, "rows": 5}
_CODES = {
    "%Y": "year", "%y": "year", "%m": "month", "%d": "day", "%j": "day_of_year",
    "%H": "hour", "%M": "minute", "%S": "second", "%H%M": "hhmm", "%H%M%S": "hhmmss",
}  # fmt: skip


@dataclass(frozen=True)
class Candidate:
    """One way to read the rows' times. `timed` are the rows that have one."""

    separator: str
    rows: Rows
    time: TimeColumn
    timed: list[int]

    @property
    def is_evident(self) -> bool:
        """Whether most rows have a full date this way, so that no other way need be tried."""
        return self.time.form == "text" and len(self.timed) > max(sum(map(any, self.rows)) * 0.7, 5)


def candidates(separator: str, rows: Rows, settings: Logfile) -> Iterator[Candidate]:
    """Every plausible reading, the cheapest to find first."""
    first = settings.header_row or 0
    if settings.time_column or (settings.time_format and settings.time_format not in NUMERIC_FORMATS):
        options = _given(rows, settings)
    else:
        if not settings.time_format:
            yield from (Candidate(separator, rows, time, timed) for time, timed in _dated(rows, first).items())
        options = _by_headers(rows, settings)
    for time, below in list(dict.fromkeys(options))[-60:]:
        timed = _timed(rows, time, max(below, first))
        if timed and (settings.time_column or time.pattern or not _has_own_header(rows[below : timed[0]], time)):
            yield Candidate(separator, rows, time, timed)


def best(found: Sequence[Candidate]) -> Candidate | None:
    """A date in a title or a footer loses to the rows themselves. Then a full date wins over less."""
    most = max((len(each.timed) for each in found), default=0)
    found = [each for each in found if len(each.timed) >= most / 2]
    found = [each for each in found if each.timed[-1] >= max(other.timed[0] for other in found)]
    return max(
        found,
        key=lambda each: (-_RANKS[each.time.form], len(each.timed), len(each.rows[each.timed[-1]])),
        default=None,
    )


def refined(time: TimeColumn, headers: list[str], sample: Rows, settings: Logfile) -> TimeColumn:
    """With the header known: the best of several date columns, and the columns that complete it."""
    if time.pattern or time.is_relative:
        return time
    row = sample[len(sample) // 2]
    if time.form == "text" and time.clock is None and _dotted_clock_follows(time.column, sample):
        time = replace(time, clock=time.column + 1)
    if time.form == "text" and time.clock is None and not settings.time_column:
        dated = [column for column, cell in enumerate(row[: len(headers)]) if stamps.is_date(cell)] or [time.column]
        distinct = {column: len({each[column] for each in sample}) for column in dated}

        def merit(column: int) -> tuple[int, ...]:
            header, varies = headers[column], distinct[column] > max(distinct.values()) / 2
            zoned = re.search(r"(?i)utc|gmt", header) or re.search(r":\d\d.*(?:Z|[+-]\d\d:?\d\d)$", row[column])
            return varies, bool(zoned), names.normalize(header) == "time", not header_words.marks_end(header), -column

        time = replace(time, column=max(dated, key=merit))
    if settings.date_order == "ymd" and re.match(r"\d\d[-/.]\d\d?[-/.]\d\d?\b", row[time.column]):
        time = replace(time, prefix="20")
    return _completed(time, headers, sample)


def _dotted_clock_follows(column: int, sample: Rows) -> bool:
    """Whether a date is followed by a time written 12.30.00, as in the Nordic countries, which looks like a date."""
    pairs = [row[column : column + 2] for row in sample if len(row) > column + 1]
    if not pairs or not all(re.fullmatch(r"[012]?\d\.[0-5]\d\.[0-5]\d", clock) for _, clock in pairs):
        return False
    dates, clocks = zip(*pairs, strict=True)
    unlike_the_date = re.search(r"\d{4}|[-/]", dates[0]) or len(set(clocks)) > len(set(dates))
    return stamps.is_bare_date(dates[0]) and bool(unlike_the_date)


def _completed(time: TimeColumn, headers: list[str], sample: Rows) -> TimeColumn:
    """Adds the columns with the time of day, the milliseconds or the zone, where the date lacks them."""
    row, cells = sample[len(sample) // 2], [each[time.column] for each in sample]
    found = header_words.parts(headers, sample)
    if time.form == "parts":
        is_day = not dict(time.parts).keys() & {"hour", "hhmm", "hhmmss"}
    elif time.form == "number":
        is_day = all(re.fullmatch(r"\d{5}(?:\.0)?|\d{8}(?:\.0)?", cell) for cell in cells)
    else:
        is_day = all(map(stamps.is_bare_date, cells[:: len(cells) // 10 + 1]))
    if is_day and time.clock is None and not time.more:
        if (clock := _clock_in(row, time.column)) is not None:
            time = replace(time, clock=clock)
        elif found.keys() & {"hour", "hhmm", "hhmmss"}:
            of_day = tuple((name, n) for name, n in found.items() if name in header_words.OF_DAY and n != time.column)
            time = replace(time, parts=time.parts + of_day)
    if time.form == "text" and not time.parts:
        last = row[time.columns[-1]]
        if found.get("millisecond") == time.columns[-1] + 1 and re.search(r"\d:\d\d:\d\d$", last):
            time = replace(time, parts=(("millisecond", found["millisecond"]),))
        extra = [n for n, cell in enumerate(row[: len(headers)]) if header_words.completes_time(headers[n], cell)]
        if (more := tuple(n for n in extra if n not in time.columns)) and stamps.is_date(
            " ".join(row[n] for n in (*time.columns, *more))
        ):
            time = replace(time, more=time.more + more)
        ends = {match[1] for cell in cells if (match := re.search(r" \d\d?:\d\d-(\d\d?:\d\d)$", cell))}
        time = replace(time, interval=len(ends) > min(2, len(cells) - 1))
    return time


def _dated(rows: Rows, first: int) -> dict[TimeColumn, list[int]]:
    """The rows with a date as text, by its place. Rows whose digits alone differ are looked at once."""
    found: dict[TimeColumn, list[int]] = {}
    last: tuple[TimeColumn, list[str]] | None = None
    for number in range(first, len(rows)):
        row = rows[number]
        if last and len(row) > max(last[0].columns) and _shapes(row, last[0]) == last[1]:
            found[last[0]].append(number)
            continue
        column = next((n for n, cell in enumerate(row) if stamps.is_date(cell)), None)
        if column is not None and len(row) > 1:
            time = TimeColumn(column, "text", _clock_in(row, column) if stamps.is_bare_date(row[column]) else None)
            found.setdefault(time, []).append(number)
            last = None if row[column].endswith("00:00:00") else (time, _shapes(row, time))
    # Midnight in a full time looks like a workbook's date, and would pair with any clock in the row.
    for time in [each for each in found if each.clock is not None]:
        if len(found.get(alone := replace(time, clock=None), ())) > len(found[time]):
            found[alone] = sorted(found[alone] + found.pop(time))
    return found


def _shapes(row: list[str], time: TimeColumn) -> list[str]:
    return [re.sub(r"\d", "0", row[column]) for column in time.columns]


def _clock_in(row: list[str], date_column: int) -> int | None:
    """The time of day that stands nearest to a date."""
    clocks = [column for column, cell in enumerate(row) if stamps.is_clock(cell)]
    return min(clocks, key=lambda column: abs(column - date_column - 0.1), default=None)


def _by_headers(rows: Rows, settings: Logfile) -> Iterator[tuple[TimeColumn, int]]:
    """Times that are numbers, in the columns whose header suggests it; each with the first row to look at."""
    headers = [n for n, row in enumerate(rows) if settings.header_row in (None, n + 1) and _may_be_header(row)]
    for number in dict.fromkeys(headers[:_MOST_HEADERS] + headers[-_MOST_HEADERS:]):
        row = rows[number]
        below = [each for each in rows[number + 1 :] if len(each) >= len(row) - 1 and re.search(r"\d", "".join(each))]
        parts = header_words.parts(row, below[3:] or below)
        if "day_of_year" in parts or {"month", "day"} <= parts.keys():
            prefix = "" if "year" in parts else "2000"  # a leap year, until `start` gives the real one
            yield TimeColumn(min(parts.values()), "parts", parts=tuple(parts.items()), prefix=prefix), number + 1
        for column, cell in enumerate(row[:50]):
            if header_words.names_time(cell, column) and column not in (parts.values() if len(parts) > 1 else ()):
                yield from ((time, number + 1) for time in _by_cells(column, cell, below, settings))
    last = next((row for row in reversed(rows) if len(row) > 1), [""])
    if re.fullmatch(r"1\d{9}(?:\d{3})*(?:[.,]\d+)?|(?:19|20)\d{8,12}", last[0]):
        yield TimeColumn(0, "number", pattern=settings.time_format), 0
    elif stamps.is_clock(last[0]):
        yield TimeColumn(0, "clock"), 0


def _may_be_header(row: list[str]) -> bool:
    if len(row) < 2 or not re.search(r"(?i)[^\W\d]{2}|^t", " ".join(row[:3])) or re.search("[;\t]", "".join(row)):
        return False
    return any(header_words.names_time(cell, column) for column, cell in enumerate(row)) or header_words.may_name_parts(
        row
    )


def _by_cells(column: int, header: str, below: Rows, settings: Logfile) -> Iterator[TimeColumn]:
    cells = pl.Series([row[column] for row in below if len(row) > column], dtype=pl.String)
    if header == "X_Value" and len(cells) and not any(cells):  # LabVIEW may leave the time out
        yield TimeColumn(column, "rows")
    values = as_floats(cells)
    values = values[np.isfinite(values)]
    if len(values) <= len(cells) / 3 or not len(values):
        if any(map(stamps.is_clock, cells.tail(3))):
            yield TimeColumn(column, "clock")
        return
    # Numbers near 45,000 may as well be seconds. They are days under a date's name, or if they rise slowly.
    is_small, spacing = np.median(values) < 73_000, np.median(np.abs(np.diff(values))) if len(values) > 1 else 0
    may_be_days = header_words.names_date(header) or spacing < 0.5
    is_date = stamps.from_numbers(values).known.mean() > 0.5 and (may_be_days or not is_small)
    # BenchVue's workbooks label Excel's days as seconds.
    mislabelled = is_small and is_date and 0 < spacing < 0.001
    elapsed = (
        (header_words.elapsed_unit(header) or settings.elapsed_unit) and np.median(values) < 1e9 and not mislabelled
    )
    if settings.time_format or (is_date and not elapsed):
        yield TimeColumn(column, "number", pattern=settings.time_format)
    elif values[-1] > values[0] or len(values) == 1 or elapsed:
        yield TimeColumn(column, "seconds")


def _given(rows: Rows, settings: Logfile) -> Iterator[tuple[TimeColumn, int]]:
    """The readings that fit time_column and time_format."""
    if settings.time_column == (0,):
        numeric = [n for n, row in enumerate(rows) if any(row) and all(re.match(r"[+-]?\d|$", cell) for cell in row)]
        yield from ((TimeColumn(0, "rows"), first) for first in numeric[:1])
        return
    if not settings.time_column:
        width = Counter(map(len, filter(any, rows))).most_common(1)[0][0] if any(map(any, rows)) else 0
        for size in range(min(len((settings.time_format or "").split()), 6), 0, -1):
            for column in range(min(width - size, 4)):
                yield from ((time, 0) for time in _at(list(range(column, column + size)), [], [], settings))
        return
    for number, row in enumerate([[], *rows]):
        found = [
            [each - 1] if isinstance(each, int) else names.find_columns(each, row) for each in settings.time_column
        ]
        if all(found):
            yield from ((time, number) for time in _at([each[0] for each in found], row, rows[number:], settings))
            return


def _at(columns: list[int], headers: list[str], below: Rows, settings: Logfile) -> Iterator[TimeColumn]:
    pattern, (first, *rest) = settings.time_format, columns
    if pattern and pattern not in NUMERIC_FORMATS:
        codes, has_year = pattern.split(), re.search("%[YycxG]", pattern)
        if not re.search("%[djcx]", pattern):
            yield TimeColumn(first, "clock")
        elif len(codes) == len(columns) and set(codes) <= _CODES.keys():
            parts = tuple((_CODES[code], column) for code, column in zip(codes, columns, strict=True))
            yield TimeColumn(first, "parts", parts=parts, prefix="" if has_year else "2000")
        else:
            pattern, prefix = (pattern, "") if has_year else (f"%Y {pattern}", "2000 ")
            yield TimeColumn(first, "text", more=tuple(rest), pattern=pattern, prefix=prefix)
    elif rest:
        named = header_words.parts([cell if n in columns else "" for n, cell in enumerate(headers)], below)
        if "year" in named and ("day_of_year" in named or {"month", "day"} <= named.keys()):
            yield TimeColumn(first, "parts", parts=tuple(named.items()))
        yield TimeColumn(first, "text", rest[0], more=tuple(rest[1:]))
        yield TimeColumn(first, "number", rest[0])
    else:
        yield TimeColumn(first, "text")
        yield from _by_cells(first, headers[first] if first < len(headers) else "", below, settings)


def _timed(rows: Rows, time: TimeColumn, first: int) -> list[int]:
    numbers = [n for n in range(first, len(rows)) if len(rows[n]) > max([*time.columns, 1]) and any(rows[n])]
    if not numbers:
        return []
    cells = {column: pl.Series([rows[n][column] for n in numbers], dtype=pl.String) for column in time.columns}
    timed = [n for n, known in zip(numbers, time.read(cells, np.array(numbers)).known, strict=True) if known]
    if timed and not rows[timed[-1]][0][:1].isalpha():  # a line such as "Delta_X,1.0" is still preamble
        return list(dropwhile(lambda number: rows[number][0][:1].isalpha(), timed))
    return timed


def _has_own_header(between: Rows, time: TimeColumn) -> bool:
    """Whether a row nearer to the readings names the time in another column."""
    named = [
        {column for column, cell in enumerate(row) if header_words.names_time(cell, column)}
        for row in between
        if len(row) > 1
    ]
    nearest = next(filter(None, reversed(named)), None)
    return time.form != "parts" and nearest is not None and time.column not in nearest
