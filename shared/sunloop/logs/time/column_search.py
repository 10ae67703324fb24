"""Finds the columns that hold the time, by trying each possibility on a log's first rows.

The header is not known yet at this point: it is found afterwards, above the rows that have a time. `find_candidates`
proposes what [logfile] specifies, or else columns with written dates, and then numeric columns below a word such as
"Time". `best_candidate` picks one. Once the header is known, `refine` adds the columns that belong with it.
"""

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
from sunloop.table import Floats

Rows = list[list[str]]
_MAX_HEADER_ROWS = 15  # of the possible header rows, this many first and this many last are tried
_FORM_PREFERENCE = {"text": 0, "parts": 1, "number": 2, "clock": 3, "seconds": 4, "rows": 5}
_PART_BY_CODE = {
    "%Y": "year", "%y": "year", "%m": "month", "%d": "day", "%j": "day_of_year",
    "%H": "hour", "%M": "minute", "%S": "second", "%H%M": "hhmm", "%H%M%S": "hhmmss",
}  # fmt: skip


@dataclass(frozen=True)
class TimeCandidate:
    """One possible way to read the times: a separator, the rows split by it, and a time column."""

    separator: str
    rows: Rows
    time: TimeColumn
    timed: list[int]  # indexes of the rows that have a time

    @property
    def is_conclusive(self) -> bool:
        """Whether most rows have a written date this way, so that no other candidate need be tried."""
        return self.time.form == "text" and len(self.timed) > max(sum(map(any, self.rows)) * 0.7, 5)


def find_candidates(separator: str, rows: Rows, settings: Logfile) -> Iterator[TimeCandidate]:
    """Yields every plausible candidate, starting with those that are quickest to find."""
    first = settings.header_row or 0
    if settings.time_column or (settings.time_format and settings.time_format not in NUMERIC_FORMATS):
        options = _options_from_settings(rows, settings)
    else:
        if not settings.time_format:
            yield from (
                TimeCandidate(separator, rows, time, timed) for time, timed in _find_text_dates(rows, first).items()
            )
        options = _options_from_headers(rows, settings)
    for time, below in list(dict.fromkeys(options))[-60:]:
        timed = _rows_with_time(rows, time, max(below, first))
        if timed and (
            settings.time_column or time.pattern or not _nearer_header_disagrees(rows[below : timed[0]], time)
        ):
            yield TimeCandidate(separator, rows, time, timed)


def best_candidate(found: Sequence[TimeCandidate]) -> TimeCandidate | None:
    """Returns the candidate with the most complete form of time, and then with the most rows.

    Candidates that cover few rows, or that end before another begins, are dropped first. Those are dates in a preamble
    or a footer.
    """
    most = max((len(each.timed) for each in found), default=0)
    found = [each for each in found if len(each.timed) >= most / 2]
    found = [each for each in found if each.timed[-1] >= max(other.timed[0] for other in found)]
    return max(
        found,
        key=lambda each: (-_FORM_PREFERENCE[each.time.form], len(each.timed), len(each.rows[each.timed[-1]])),
        default=None,
    )


def refine(time: TimeColumn, headers: list[str], sample: Rows, settings: Logfile) -> TimeColumn:
    """Uses the header to choose among several date columns, and to add the columns that complete the time."""
    if time.pattern or time.is_relative:
        return time
    row = sample[len(sample) // 2]
    if time.form == "text" and time.clock is None and _dotted_clock_follows(time.column, sample):
        time = replace(time, clock=time.column + 1)
    if time.form == "text" and time.clock is None and not settings.time_column:
        dated = [column for column, cell in enumerate(row[: len(headers)]) if stamps.is_date(cell)] or [time.column]
        distinct = {column: len({each[column] for each in sample}) for column in dated}

        def score(column: int) -> tuple[int, ...]:
            header, varies = headers[column], distinct[column] > max(distinct.values()) / 2
            zoned = re.search(r"(?i)utc|gmt", header) or re.search(r":\d\d.*(?:Z|[+-]\d\d:?\d\d)$", row[column])
            return (
                varies,
                bool(zoned),
                names.normalize(header) == "time",
                not header_words.is_interval_end_header(header),
                -column,
            )

        time = replace(time, column=max(dated, key=score))
    if settings.date_order == "ymd" and re.match(r"\d\d[-/.]\d\d?[-/.]\d\d?\b", row[time.column]):
        time = replace(time, prefix="20")
    return _add_related_columns(time, headers, sample)


def _dotted_clock_follows(column: int, sample: Rows) -> bool:
    """Whether a date is followed by a time written 12.30.00, as in the Nordic countries, which looks like a date."""
    pairs = [row[column : column + 2] for row in sample if len(row) > column + 1]
    if not pairs or not all(re.fullmatch(r"[012]?\d\.[0-5]\d\.[0-5]\d", clock) for _, clock in pairs):
        return False
    dates, clocks = zip(*pairs, strict=True)
    unlike_the_date = re.search(r"\d{4}|[-/]", dates[0]) or len(set(clocks)) > len(set(dates))
    return stamps.is_bare_date(dates[0]) and bool(unlike_the_date)


def _add_related_columns(time: TimeColumn, headers: list[str], sample: Rows) -> TimeColumn:
    """Adds the columns with the time of day, the milliseconds or the zone, where the date lacks them."""
    row, cells = sample[len(sample) // 2], [each[time.column] for each in sample]
    part_columns = header_words.find_part_columns(headers, sample)
    if _is_date_only(time, cells) and time.clock is None and not time.suffix_columns:
        time = _add_time_of_day(time, row, part_columns)
    if time.form == "text" and not time.parts:
        last = time.columns[-1]
        if part_columns.get("millisecond") == last + 1 and re.search(r"\d:\d\d:\d\d$", row[last]):
            time = replace(time, parts=(("millisecond", last + 1),))
        time = replace(_add_suffix_columns(time, headers, row), interval=_are_intervals(cells))
    return time


def _is_date_only(time: TimeColumn, cells: list[str]) -> bool:
    if time.form == "parts":
        return not dict(time.parts).keys() & {"hour", "hhmm", "hhmmss"}
    if time.form == "number":
        return all(re.fullmatch(r"\d{5}(?:\.0)?|\d{8}(?:\.0)?", cell) for cell in cells)
    return all(map(stamps.is_bare_date, cells[:: len(cells) // 10 + 1]))


def _add_time_of_day(time: TimeColumn, row: list[str], part_columns: dict[str, int]) -> TimeColumn:
    """Adds a column such as 12:30, or else the columns for hour, minute and so on."""
    if (clock := _nearest_clock_column(row, time.column)) is not None:
        return replace(time, clock=clock)
    if part_columns.keys() & {"hour", "hhmm", "hhmmss"}:
        parts = ((name, n) for name, n in part_columns.items() if name in header_words.TIME_OF_DAY_PARTS)
        return replace(time, parts=time.parts + tuple((name, n) for name, n in parts if n != time.column))
    return time


def _add_suffix_columns(time: TimeColumn, headers: list[str], row: list[str]) -> TimeColumn:
    """Adds the columns with AM, PM or a zone, if the time is still a valid date with them appended."""
    suffixes = [n for n, cell in enumerate(row[: len(headers)]) if header_words.is_time_suffix(headers[n], cell)]
    added = tuple(n for n in suffixes if n not in time.columns)
    if added and stamps.is_date(" ".join(row[n] for n in (*time.columns, *added))):
        return replace(time, suffix_columns=time.suffix_columns + added)
    return time


def _are_intervals(cells: list[str]) -> bool:
    """Whether times such as 10:00-10:15 are spans. If the last part were a UTC offset, it would hardly vary."""
    ends = {match[1] for cell in cells if (match := re.search(r" \d\d?:\d\d-(\d\d?:\d\d)$", cell))}
    return len(ends) > min(2, len(cells) - 1)


def _find_text_dates(rows: Rows, first: int) -> dict[TimeColumn, list[int]]:
    """Returns the rows that have a written date, grouped by the columns that hold it.

    For speed, a row is not examined if its time differs from that of the last dated row only in its digits.
    """
    found: dict[TimeColumn, list[int]] = {}
    last: tuple[TimeColumn, list[str]] | None = None
    for number in range(first, len(rows)):
        row = rows[number]
        if last and len(row) > max(last[0].columns) and _digit_patterns(row, last[0]) == last[1]:
            found[last[0]].append(number)
            continue
        column = next((n for n, cell in enumerate(row) if stamps.is_date(cell)), None)
        if column is not None and len(row) > 1:
            time = TimeColumn(
                column, "text", _nearest_clock_column(row, column) if stamps.is_bare_date(row[column]) else None
            )
            found.setdefault(time, []).append(number)
            last = None if row[column].endswith("00:00:00") else (time, _digit_patterns(row, time))
    # Midnight in a full time looks like a workbook's date, and would pair with any clock in the row.
    for time in [each for each in found if each.clock is not None]:
        if len(found.get(alone := replace(time, clock=None), ())) > len(found[time]):
            found[alone] = sorted(found[alone] + found.pop(time))
    return found


def _digit_patterns(row: list[str], time: TimeColumn) -> list[str]:
    """Returns the row's time cells with every digit replaced by 0."""
    return [re.sub(r"\d", "0", row[column]) for column in time.columns]


def _nearest_clock_column(row: list[str], date_column: int) -> int | None:
    """Returns the column with a time of day that is nearest to the date. In a tie, the one on the right wins."""
    clocks = [column for column, cell in enumerate(row) if stamps.is_clock(cell)]
    return min(clocks, key=lambda column: abs(column - date_column - 0.1), default=None)


def _options_from_headers(rows: Rows, settings: Logfile) -> Iterator[tuple[TimeColumn, int]]:
    """Yields time columns that are not written dates, each with the first row to try it on."""
    headers = [n for n, row in enumerate(rows) if settings.header_row in (None, n + 1) and _may_be_header(row)]
    for number in dict.fromkeys(headers[:_MAX_HEADER_ROWS] + headers[-_MAX_HEADER_ROWS:]):
        yield from ((time, number + 1) for time in _options_below_header(rows[number], rows[number + 1 :], settings))
    # A first column of Unix times, compact dates or times of day needs no header.
    last = next((row for row in reversed(rows) if len(row) > 1), [""])
    if re.fullmatch(r"1\d{9}(?:\d{3})*(?:[.,]\d+)?|(?:19|20)\d{8,12}", last[0]):
        yield TimeColumn(0, "number", pattern=settings.time_format), 0
    elif stamps.is_clock(last[0]):
        yield TimeColumn(0, "clock"), 0


def _options_below_header(header: list[str], following: Rows, settings: Logfile) -> Iterator[TimeColumn]:
    """Yields the time columns that one possible header row suggests."""
    below = [row for row in following if len(row) >= len(header) - 1 and re.search(r"\d", "".join(row))]
    parts = header_words.find_part_columns(header, below[3:] or below)
    if "day_of_year" in parts or {"month", "day"} <= parts.keys():
        prefix = "" if "year" in parts else "2000"  # a leap year, until `start` gives the real one
        yield TimeColumn(min(parts.values()), "parts", parts=tuple(parts.items()), prefix=prefix)
    for column, title in enumerate(header[:50]):
        if header_words.is_time_header(title, column) and column not in (parts.values() if len(parts) > 1 else ()):
            yield from _options_from_cells(column, title, below, settings)


def _may_be_header(row: list[str]) -> bool:
    if len(row) < 2 or not re.search(r"(?i)[^\W\d]{2}|^t", " ".join(row[:3])) or re.search("[;\t]", "".join(row)):
        return False
    return any(
        header_words.is_time_header(cell, column) for column, cell in enumerate(row)
    ) or header_words.has_part_headers(row)


def _options_from_cells(column: int, header: str, below: Rows, settings: Logfile) -> Iterator[TimeColumn]:
    """Yields the forms of time that a column's cells may have, other than written dates."""
    cells = pl.Series([row[column] for row in below if len(row) > column], dtype=pl.String)
    if header == "X_Value" and len(cells) and not any(cells):  # LabVIEW may leave the time out
        yield TimeColumn(column, "rows")
    values = as_floats(cells)
    values = values[np.isfinite(values)]
    if len(values) > len(cells) / 3:
        if time := _numeric_time_column(column, header, values, settings):
            yield time
    elif any(map(stamps.is_clock, cells.tail(3))):
        yield TimeColumn(column, "clock")


def _numeric_time_column(column: int, header: str, values: Floats, settings: Logfile) -> TimeColumn | None:
    """Decides whether numbers are dates, such as Unix times or Excel's days, or elapsed times, or neither."""
    # Numbers near 45,000 may be Excel's days or seconds. They are days under a date's header, or if they rise slowly.
    is_small, spacing = np.median(values) < 73_000, np.median(np.abs(np.diff(values))) if len(values) > 1 else 0
    may_be_days = header_words.is_date_header(header) or spacing < 0.5
    is_date = stamps.from_numbers(values).known.mean() > 0.5 and (may_be_days or not is_small)
    # BenchVue's workbooks label Excel's days as seconds.
    mislabelled = is_small and is_date and 0 < spacing < 0.001
    has_unit = header_words.elapsed_unit_ms(header) or settings.elapsed_unit
    is_elapsed = has_unit and np.median(values) < 1e9 and not mislabelled
    if settings.time_format or (is_date and not is_elapsed):
        return TimeColumn(column, "number", pattern=settings.time_format)
    if values[-1] > values[0] or len(values) == 1 or is_elapsed:
        return TimeColumn(column, "seconds")
    return None


def _options_from_settings(rows: Rows, settings: Logfile) -> Iterator[tuple[TimeColumn, int]]:
    """Yields the time columns that fit time_column and time_format, each with the first row to try it on."""
    if settings.time_column == (0,):
        numeric = [n for n, row in enumerate(rows) if any(row) and all(re.match(r"[+-]?\d|$", cell) for cell in row)]
        yield from ((TimeColumn(0, "rows"), first) for first in numeric[:1])
        return
    if not settings.time_column:
        width = Counter(map(len, filter(any, rows))).most_common(1)[0][0] if any(map(any, rows)) else 0
        for size in range(min(len((settings.time_format or "").split()), 6), 0, -1):
            for column in range(min(width - size, 4)):
                yield from (
                    (time, 0) for time in _options_for_columns(list(range(column, column + size)), [], [], settings)
                )
        return
    for number, row in enumerate([[], *rows]):
        found = [
            [each - 1] if isinstance(each, int) else names.find_columns(each, row) for each in settings.time_column
        ]
        if all(found):
            yield from (
                (time, number)
                for time in _options_for_columns([each[0] for each in found], row, rows[number:], settings)
            )
            return


def _options_for_columns(
    columns: list[int], headers: list[str], below: Rows, settings: Logfile
) -> Iterator[TimeColumn]:
    """Yields the ways in which the given columns may make up a time."""
    pattern, (first, *rest) = settings.time_format, columns
    if pattern and pattern not in NUMERIC_FORMATS:
        codes, has_year = pattern.split(), re.search("%[YycxG]", pattern)
        if not re.search("%[djcx]", pattern):
            yield TimeColumn(first, "clock")
        elif len(codes) == len(columns) and set(codes) <= _PART_BY_CODE.keys():
            parts = tuple((_PART_BY_CODE[code], column) for code, column in zip(codes, columns, strict=True))
            yield TimeColumn(first, "parts", parts=parts, prefix="" if has_year else "2000")
        else:
            pattern, prefix = (pattern, "") if has_year else (f"%Y {pattern}", "2000 ")
            yield TimeColumn(first, "text", suffix_columns=tuple(rest), pattern=pattern, prefix=prefix)
    elif rest:
        named = header_words.find_part_columns([cell if n in columns else "" for n, cell in enumerate(headers)], below)
        if "year" in named and ("day_of_year" in named or {"month", "day"} <= named.keys()):
            yield TimeColumn(first, "parts", parts=tuple(named.items()))
        yield TimeColumn(first, "text", rest[0], suffix_columns=tuple(rest[1:]))
        yield TimeColumn(first, "number", rest[0])
    else:
        yield TimeColumn(first, "text")
        yield from _options_from_cells(first, headers[first] if first < len(headers) else "", below, settings)


def _rows_with_time(rows: Rows, time: TimeColumn, first: int) -> list[int]:
    """Returns the indexes of the rows, from `first` on, whose time can be parsed."""
    numbers = [n for n in range(first, len(rows)) if len(rows[n]) > max([*time.columns, 1]) and any(rows[n])]
    if not numbers:
        return []
    cells = {column: pl.Series([rows[n][column] for n in numbers], dtype=pl.String) for column in time.columns}
    timed = [n for n, known in zip(numbers, time.read(cells, np.array(numbers)).known, strict=True) if known]
    if timed and not rows[timed[-1]][0][:1].isalpha():  # a line such as "Delta_X,1.0" is still preamble
        return list(dropwhile(lambda number: rows[number][0][:1].isalpha(), timed))
    return timed


def _nearer_header_disagrees(between: Rows, time: TimeColumn) -> bool:
    """Whether a row nearer to the readings has its time header in another column."""
    named = [
        {column for column, cell in enumerate(row) if header_words.is_time_header(cell, column)}
        for row in between
        if len(row) > 1
    ]
    nearest = next(filter(None, reversed(named)), None)
    return time.form != "parts" and nearest is not None and time.column not in nearest
