"""Reads dates and times, a column at a time."""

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
_MOST_SPELLINGS = 40
_MAY_BE_DATE = re.compile(r"(?![+-]?\d*[.,]?\d*(?:[eE][+-]?\d+)?$)(?=.{6})\D*\d+\D+\d")
_MIDNIGHT_AT_END = r"([ T_])24([:.]00(?:[:.]00(?:\.0+)?)?)($|[^\d:.])"


def is_date(cell: str) -> bool:
    if not _MAY_BE_DATE.match(cell) or cell.startswith("1899"):
        return False
    return bool(spellings.STAMP.fullmatch(cell) or spellings.STAMP.fullmatch(spellings.tidy(cell)))


def is_bare_date(cell: str) -> bool:
    match = spellings.STAMP.fullmatch(spellings.tidy(cell).removesuffix(" 00:00:00"))
    return match is not None and not match["between"]


def is_clock(cell: str) -> bool:
    match = spellings.CLOCK_ONLY.fullmatch(spellings.tidy(cell)) if ":" in cell or "h" in cell else None
    return match is not None and match["colon"] != "."


@dataclass
class Stamps:
    """Times in ms, NaN where unreadable: as the wall clock showed them, or true instants where `absolute`."""

    day_first: Floats
    month_first: Floats | None  # only if some spelling leaves the order open
    absolute: Bools

    @staticmethod
    def of_wall(times: Floats) -> "Stamps":
        return Stamps(times, None, np.zeros(len(times), bool))

    @staticmethod
    def join(parts: "list[Stamps]") -> "Stamps":
        either = any(part.month_first is not None for part in parts)
        month_first = [part.day_first if part.month_first is None else part.month_first for part in parts]
        return Stamps(
            np.concatenate([part.day_first for part in parts]),
            np.concatenate(month_first) if either else None,
            np.concatenate([part.absolute for part in parts]),
        )

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.day_first if self.month_first is None else np.fmax(self.day_first, self.month_first))

    def rows(self, which: Bools | slice) -> "Stamps":
        return Stamps(
            self.day_first[which], None if self.month_first is None else self.month_first[which], self.absolute[which]
        )

    def later(self, ms: Floats) -> "Stamps":
        return Stamps(self.day_first + ms, None if self.month_first is None else self.month_first + ms, self.absolute)


def join_date_and_clock(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """Two columns as one. A workbook gives each of them as a full date and time."""
    clocks = clocks.str.replace(r"^1899-12-3[01] ", "").str.replace(r"^(\d\d?:\d\d)-\d\d?:\d\d$", "$1")
    return dates.str.strip_chars().str.strip_suffix(" 00:00:00") + " " + clocks


def from_text(cells: pl.Series, default_zone: tzinfo = UTC) -> Stamps:
    """Reads every spelling that occurs. `home` is the plant's zone, which settles abbreviations such as CST."""
    stamps = Stamps.of_wall(blank(len(cells)))
    unread = np.flatnonzero(cells.is_not_null().to_numpy())
    part = cells if len(unread) == len(cells) else cells.gather(unread)
    if len(unread) and (first := spellings.spelling(part[0])):
        left = _read(stamps, unread, part, first, default_zone)
        if not left.any():  # a clean file ends here
            return stamps
        unread, part = unread[left], part.filter(left)
    part = spellings.tidy_all(part)
    next_day = np.zeros(len(cells))
    next_day[unread] = part.str.contains(_MIDNIGHT_AT_END).to_numpy() * DAY
    part = part.str.replace(_MIDNIGHT_AT_END, "${1}00${2}${3}")
    shapes = part.filter(part.str.replace_all(r"\d", "0").is_first_distinct()).head(2000)
    for spelling in list(dict.fromkeys(filter(None, map(spellings.spelling, shapes))))[:_MOST_SPELLINGS]:
        if len(unread):
            left = _read(stamps, unread, part, spelling, default_zone)
            unread, part = unread[left], part.filter(left)
    return stamps.later(next_day)


def from_pattern(cells: pl.Series, pattern: str) -> Stamps:
    """Reads the codes of Python's strptime."""
    import pandas as pd

    found = pd.to_datetime(cells.str.strip_chars().to_list(), format=pattern, errors="coerce", utc=True)
    times = np.where(found.isna(), np.nan, found.as_unit("ms").asi8)
    return Stamps(_in_range(times), None, np.full(len(cells), "%z" in pattern or "%Z" in pattern))


def from_numbers(numbers: Floats) -> Stamps:
    """Unix times in s, ms, µs or ns, LabVIEW's seconds, Excel's day numbers, and 20260621 to 20260621120000."""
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
            parts = {name: full // 10**power % 100 for name, power in _COMPACT.items()}
            times[fits], absolute[fits] = from_parts(parts | {"year": full // 1e10}), False
    return Stamps(times, None, absolute)


_COMPACT = {"month": 8, "day": 6, "hour": 4, "minute": 2, "second": 0}


def from_parts(parts: Mapping[str, Floats]) -> Floats:
    """Wall times from `year` with `month` and `day` or with `day_of_year`, and any parts of `time_of_day`."""
    year = parts["year"]
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    by_month = "month" in parts and "day" in parts
    month, day = (parts["month"], parts["day"]) if by_month else (np.ones(len(year)), parts["day_of_year"])
    sound = (year >= 1970) & (year <= 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = _first_day(months), _first_day(months + (1 if by_month else 12))
    date = first + (np.floor(day) if parts.keys() & {"hour", "hhmm", "hhmmss"} else day) - 1
    return _in_range(np.where(sound & (date < following), np.round(date * DAY, -3), np.nan) + time_of_day(parts))


def time_of_day(parts: Mapping[str, Floats]) -> Floats:
    """In ms, from any of `hour`, `minute`, `second`, `millisecond`, `hhmm` and `hhmmss`. 24:00 is the day's end."""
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
    """The ms in a time of day, or in an elapsed time such as 125:30:00."""
    pattern = r"^(?:1899-12-3[01] )?(\d+)[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?(?:([AaPp])[Mm])?$"
    hour, minute, second, half = spellings.tidy_all(cells).str.extract_groups(pattern).struct.unnest()
    hours = hour.cast(pl.Float64).to_numpy()
    afternoon = (half.str.to_lowercase() == "p").fill_null(False).to_numpy()
    hours = np.where(half.is_null().to_numpy(), hours, hours % 12 + 12 * afternoon)
    seconds = minute.cast(pl.Float64).to_numpy() * 60 + second.cast(pl.Float64).fill_null(0).to_numpy()
    times: Floats = np.round(hours * HOUR + seconds * SECOND)
    return times


def _read(stamps: Stamps, rows: Ints, cells: pl.Series, spelling: spellings.Spelling, default_zone: tzinfo) -> Bools:
    """Fills in `rows` where their cells have this spelling, and returns which of them are still unread."""
    offset = zones.abbreviated(spelling.abbreviation, default_zone).utcoffset(None) if spelling.abbreviation else None
    shift = offset.total_seconds() * SECOND if offset else 0
    first = second = _parsed(cells, spelling.day_first) - shift
    if spelling.month_first != spelling.day_first:
        second = _parsed(cells, spelling.month_first) - shift
        if stamps.month_first is None:
            stamps.month_first = stamps.day_first.copy()
    stamps.day_first[rows], stamps.absolute[rows] = first, spelling.has_offset or offset is not None
    if stamps.month_first is not None:
        stamps.month_first[rows] = second
    return np.isnan(first) & np.isnan(second)


def _first_day(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _parsed(cells: pl.Series, form: str) -> Floats:
    times = cells.str.to_datetime(form, time_unit="ms", strict=False, cache=False).dt.epoch("ms")
    return _in_range(times.cast(pl.Float64).to_numpy())


def _in_range(times: Floats) -> Floats:
    return np.where((times >= EARLIEST_LOGGED_MS) & (times <= LATEST_MS), times, np.nan)
