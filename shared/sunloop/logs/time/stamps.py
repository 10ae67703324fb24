"""Parses dates and times into ms, a column at a time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
import polars as pl

from sunloop.logs.time import spellings, zones
from sunloop.table import Bools, Floats, Ints, blank
from sunloop.times import DAY, EARLIEST_LOGGED_MS, EARLIEST_MS, HOUR, LATEST_MS, MINUTE, SECOND

_EXCEL_EPOCH_DAYS = 25569
_LABVIEW_EPOCH_S = 2_082_844_800  # from 1904 to 1970
_MAX_FORMATS = 40
_MAY_BE_DATE = re.compile(r"(?![+-]?\d*[.,]?\d*(?:[eE][+-]?\d+)?$)(?=.{6})\D*\d+\D+\d")
_MIDNIGHT_AT_END = r"([ T_])24([:.]00(?:[:.]00(?:\.0+)?)?)($|[^\d:.])"


def is_date(cell: str) -> bool:
    """Whether the cell is a date, with or without a time. A workbook's bare time, which is dated 1899, is not."""
    if not _MAY_BE_DATE.match(cell) or cell.startswith("1899"):
        return False
    return bool(spellings.STAMP.fullmatch(cell) or spellings.STAMP.fullmatch(spellings.normalize(cell)))


def is_bare_date(cell: str) -> bool:
    """Whether the cell is a date without a time of day. 00:00:00 counts as none, since workbooks add it to dates."""
    match = spellings.STAMP.fullmatch(spellings.normalize(cell).removesuffix(" 00:00:00"))
    return match is not None and not match["between"]


def is_clock(cell: str) -> bool:
    """Whether the cell is a time of day without a date."""
    match = spellings.CLOCK_ONLY.fullmatch(spellings.normalize(cell)) if ":" in cell or "h" in cell else None
    return match is not None and match["colon"] != "."


@dataclass
class Stamps:
    """The parsed times of a column, in ms, with NaN for unreadable cells.

    A date such as 03/04/2025 is parsed both ways, until the order of day and month is known.
    """

    day_first: Floats
    month_first: Floats | None  # None unless some date's format leaves the order open
    absolute: Bools  # True where the time is UTC, False where it is a wall time

    @staticmethod
    def from_wall(times: Floats) -> "Stamps":
        return Stamps(times, None, np.zeros(len(times), bool))

    @staticmethod
    def join(parts: "list[Stamps]") -> "Stamps":
        is_ambiguous = any(part.month_first is not None for part in parts)
        month_first = [part.day_first if part.month_first is None else part.month_first for part in parts]
        return Stamps(
            np.concatenate([part.day_first for part in parts]),
            np.concatenate(month_first) if is_ambiguous else None,
            np.concatenate([part.absolute for part in parts]),
        )

    @property
    def known(self) -> Bools:
        """A mask of the rows that have a time in at least one order of day and month."""
        return ~np.isnan(self.day_first if self.month_first is None else np.fmax(self.day_first, self.month_first))

    def select(self, selection: Bools | slice) -> "Stamps":
        return Stamps(
            self.day_first[selection],
            None if self.month_first is None else self.month_first[selection],
            self.absolute[selection],
        )

    def shifted(self, ms: Floats) -> "Stamps":
        return Stamps(self.day_first + ms, None if self.month_first is None else self.month_first + ms, self.absolute)


def join_date_and_clock(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """Joins a date column and a time column, without the midnight and the 1899 date that a workbook adds to them."""
    clocks = clocks.str.replace(r"^1899-12-3[01] ", "").str.replace(r"^(\d\d?:\d\d)-\d\d?:\d\d$", "$1")
    return dates.str.strip_chars().str.strip_suffix(" 00:00:00") + " " + clocks


def from_text(cells: pl.Series, default_zone: tzinfo = UTC) -> Stamps:
    """Parses dates written as text, in any mix of formats. `default_zone` resolves abbreviations such as CST.

    The first cell's format is tried on all cells. Those that fail are normalized, and each format found among them is
    tried in turn. 24:00 is parsed as 00:00, and a day is added.
    """
    stamps = Stamps.from_wall(blank(len(cells)))
    unread = np.flatnonzero(cells.is_not_null().to_numpy())
    remaining = cells if len(unread) == len(cells) else cells.gather(unread)
    if len(unread) and (first := spellings.detect_format(remaining[0])):
        still_unread = _fill_rows(stamps, unread, remaining, first, default_zone)
        if not still_unread.any():  # the usual case: all cells have one format
            return stamps
        unread, remaining = unread[still_unread], remaining.filter(still_unread)
    remaining = spellings.normalize_column(remaining)
    next_day = np.zeros(len(cells))
    next_day[unread] = remaining.str.contains(_MIDNIGHT_AT_END).to_numpy() * DAY
    remaining = remaining.str.replace(_MIDNIGHT_AT_END, "${1}00${2}${3}")
    shapes = remaining.filter(remaining.str.replace_all(r"\d", "0").is_first_distinct()).head(2000)
    for date_format in list(dict.fromkeys(filter(None, map(spellings.detect_format, shapes))))[:_MAX_FORMATS]:
        if len(unread):
            still_unread = _fill_rows(stamps, unread, remaining, date_format, default_zone)
            unread, remaining = unread[still_unread], remaining.filter(still_unread)
    return stamps.shifted(next_day)


def from_pattern(cells: pl.Series, pattern: str) -> Stamps:
    """Parses cells with a format in the codes of Python's strptime."""
    import pandas as pd

    found = pd.to_datetime(cells.str.strip_chars().to_list(), format=pattern, errors="coerce", utc=True)
    times = np.where(found.isna(), np.nan, found.as_unit("ms").asi8)
    return Stamps(_nan_if_out_of_range(times), None, np.full(len(cells), "%z" in pattern or "%Z" in pattern))


def from_numbers(numbers: Floats) -> Stamps:
    """Parses times that are numbers, telling their kinds apart by size.

    The kinds are Unix times in s, ms, µs or ns, LabVIEW's seconds, Excel's day numbers, and digits such as 20260621 or
    20260621120000.
    """
    times, absolute = blank(len(numbers)), np.zeros(len(numbers), bool)
    for per_ms in (1e-3, 1, 1e3, 1e6):
        fits = (numbers >= EARLIEST_MS * per_ms) & (numbers <= LATEST_MS * per_ms)
        times[fits], absolute[fits] = np.round(numbers[fits] / per_ms), True
    times[(numbers > 3e9) & (numbers < 4.2e9)] -= _LABVIEW_EPOCH_S * SECOND  # as Unix times, these are after 2065
    days = (numbers > 32_000) & (numbers < 73_000)
    times[days] = np.round((numbers[days] - _EXCEL_EPOCH_DAYS) * DAY, -3)
    # As Unix times, the ten-digit ones would be after 2032, and the twelve-digit ones in 1976.
    for digits in (14, 12, 10, 8):
        fits = (numbers >= 1971 * 10 ** (digits - 4)) & (numbers < 2100 * 10 ** (digits - 4))
        if fits.any():
            full = numbers[fits] * 10 ** (14 - digits)
            parts = {name: full // 10**power % 100 for name, power in _DIGITS_AFTER_PART.items()}
            times[fits], absolute[fits] = from_parts(parts | {"year": full // 1e10}), False
    return Stamps(times, None, absolute)


_DIGITS_AFTER_PART = {"month": 8, "day": 6, "hour": 4, "minute": 2, "second": 0}


def from_parts(parts: Mapping[str, Floats]) -> Floats:
    """Returns wall times from `year` with `month` and `day` or with `day_of_year`, and any parts of `time_of_day`."""
    year = parts["year"]
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    by_month = "month" in parts and "day" in parts
    month, day = (parts["month"], parts["day"]) if by_month else (np.ones(len(year)), parts["day_of_year"])
    valid = (year >= 1970) & (year <= 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = _first_day(months), _first_day(months + (1 if by_month else 12))
    date = first + (np.floor(day) if parts.keys() & {"hour", "hhmm", "hhmmss"} else day) - 1
    return _nan_if_out_of_range(
        np.where(valid & (date < following), np.round(date * DAY, -3), np.nan) + time_of_day(parts)
    )


def time_of_day(parts: Mapping[str, Floats]) -> Floats:
    """Returns ms since midnight, up to 24:00, from any of hour, minute, second, millisecond, hhmm and hhmmss."""
    parts = dict(parts)
    if "hhmmss" in parts:
        parts["hhmm"], parts["second"] = np.divmod(parts["hhmmss"], 100)
    if "hhmm" in parts:
        parts["hour"], parts["minute"] = np.divmod(parts["hhmm"], 100)
    total = np.zeros(len(next(iter(parts.values()))))
    for name, ms, count in (
        ("hour", HOUR, 25),
        ("minute", MINUTE, 60),
        ("second", SECOND, 61),
        ("millisecond", 1, 1000),
    ):
        if name in parts:
            values = np.floor(parts[name]) if name == "hour" and "minute" in parts else parts[name]
            total += np.where((values >= 0) & (values < count), values * ms, np.nan)
    return np.where(total <= DAY, np.round(total), np.nan)


def from_clock(cells: pl.Series) -> Floats:
    """Parses a time of day, or an elapsed time such as 125:30:00, into ms."""
    pattern = r"^(?:1899-12-3[01] )?(\d+)[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?(?:([AaPp])[Mm])?$"
    hour, minute, second, half = spellings.normalize_column(cells).str.extract_groups(pattern).struct.unnest()
    hours = hour.cast(pl.Float64).to_numpy()
    afternoon = (half.str.to_lowercase() == "p").fill_null(False).to_numpy()
    hours = np.where(half.is_null().to_numpy(), hours, hours % 12 + 12 * afternoon)
    seconds = minute.cast(pl.Float64).to_numpy() * 60 + second.cast(pl.Float64).fill_null(0).to_numpy()
    times: Floats = np.round(hours * HOUR + seconds * SECOND)
    return times


def _fill_rows(
    stamps: Stamps, rows: Ints, cells: pl.Series, date_format: spellings.DateFormat, default_zone: tzinfo
) -> Bools:
    """Parses `cells` with one format into `rows` of `stamps`. Returns a mask of the cells that did not fit it."""
    offset = (
        zones.from_abbreviation(date_format.abbreviation, default_zone).utcoffset(None)
        if date_format.abbreviation
        else None
    )
    shift = offset.total_seconds() * SECOND if offset else 0
    first = second = _parse(cells, date_format.day_first) - shift
    if date_format.month_first != date_format.day_first:
        second = _parse(cells, date_format.month_first) - shift
        if stamps.month_first is None:
            stamps.month_first = stamps.day_first.copy()
    stamps.day_first[rows], stamps.absolute[rows] = first, date_format.has_offset or offset is not None
    if stamps.month_first is not None:
        stamps.month_first[rows] = second
    return np.isnan(first) & np.isnan(second)


def _first_day(months: Ints) -> Ints:
    """Converts months since 1970 to days since 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _parse(cells: pl.Series, form: str) -> Floats:
    times = cells.str.to_datetime(form, time_unit="ms", strict=False, cache=False).dt.epoch("ms")
    return _nan_if_out_of_range(times.cast(pl.Float64).to_numpy())


def _nan_if_out_of_range(times: Floats) -> Floats:
    return np.where((times >= EARLIEST_LOGGED_MS) & (times <= LATEST_MS), times, np.nan)
