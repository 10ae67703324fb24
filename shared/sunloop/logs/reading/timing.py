"""Converts a parsed log's times to UTC: decides the order of day and month, adds any start, and applies the zone."""

import re
from datetime import tzinfo

import numpy as np
import polars as pl

from sunloop.errors import InputError
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.reading.scanning import TimedRows
from sunloop.logs.time import daylight_saving, stamps
from sunloop.table import Floats, Ints, Table
from sunloop.times import DAY, HOUR, MINUTE, iso, now_ms, to_datetime

NEXT_DAY_MS = 2 * HOUR  # a time of day that steps back by more is on the next day, not a clock correction
_SHORT_DATE = re.compile(r"(\d\d)([-/.])\d\d?\2(\d\d)\b")


def proven_date_order(log: TimedRows) -> str | None:
    """Returns "dmy" or "mdy" if the dates prove it, else None. Raises InputError if both orders occur.

    A day above 12 proves the order. So do rows across midnight that are hours apart in one order and days apart in the
    other.
    """
    day_first, month_first = log.stamps.day_first, log.stamps.month_first
    if month_first is None:
        return None
    only_dmy, only_mdy = np.flatnonzero(np.isnan(month_first)), np.flatnonzero(np.isnan(day_first))
    if min(len(only_dmy), len(only_mdy)) > max(len(only_dmy), len(only_mdy)) / 20:
        raise InputError(
            f"{log.name}: line {log.lines[only_dmy[0]]} has the day first, but line {log.lines[only_mdy[0]]} the "
            "month. Write all dates one way."
        )
    # One damaged date among hundreds proves nothing, but the one row before midnight on the 12th does.
    proof = only_dmy if len(only_dmy) > len(only_mdy) else only_mdy
    if len(proof) > 2 or (len(proof) and (proof[0] == 0 or proof[-1] == len(day_first) - 1)):
        return "dmy" if proof is only_dmy else "mdy"
    dmy, mdy = np.abs(np.diff(day_first)), np.abs(np.diff(month_first))
    is_continuous = ((dmy <= 12 * HOUR) & (mdy > 2 * DAY)).any(), ((mdy <= 12 * HOUR) & (dmy > 2 * DAY)).any()
    return None if is_continuous[0] == is_continuous[1] else "dmy" if is_continuous[0] else "mdy"


def zone_of(log: TimedRows) -> tuple[tzinfo, str]:
    """Returns the zone of the log's wall times, and a phrase that tells the user where it comes from."""
    stated, given = log.layout.stated_zone, log.layout.settings.timezone
    if stated.zone and (stated.binding or not given):
        return stated.zone, stated.where
    return log.default_zone, "from [logfile] timezone" if given else "the site's, as the log names none"


def resolve_times(log: TimedRows, order_elsewhere: str | None, notes: list[str]) -> Floats:
    """Returns each row's time in UTC. A row without a valid time gets NaN, and is counted as skipped.

    `order_elsewhere` is the order of day and month that other files or earlier rows prove. Assumptions are appended to
    `notes`.
    """
    time, zone = log.layout.time, zone_of(log)[0]
    wall = _apply_date_order(log, order_elsewhere, notes)
    if time.form == "rows" and (gaps := np.diff(log.lines) - 1).sum() > log.skipped.count:
        raise InputError(
            f"{log.name}: its rows have no times, so they must follow one another, but there is a break after line "
            f"{log.lines[gaps.argmax()]}. Remove it, or split the file there."
        )
    if time.is_relative and len(wall):
        # A time such as 1:30:00 is elapsed if it starts near zero or exceeds a day. Otherwise it is a time of day.
        first = stamps.from_clock(pl.Series([log.layout.sample[0][time.column]]))[0]
        if time.form != "clock" or (first < MINUTE and time.origin_ms % DAY) or wall.max() > DAY:
            _refuse_restart(log, wall, 0, "the elapsed time starts again")
            return wall + float(_wall_to_utc(log, np.array([float(time.origin_ms)]), zone, [])[0])
        wall = wall + (time.origin_ms // DAY + np.cumsum(np.diff(wall, prepend=wall[0]) < -NEXT_DAY_MS)) * DAY
    elif log.layout.start_source:
        _refuse_restart(log, wall, 180 * DAY, "a new year begins, and the rows do not name it")
    absolute, times = log.stamps.absolute, wall
    if not absolute.all():
        times = _wall_to_utc(log, np.where(absolute, np.nan, wall) if absolute.any() else wall, zone, notes)
        times = np.where(absolute, wall, times) if absolute.any() else times
    for row in np.flatnonzero(np.isnan(times)).tolist():
        reason = "a date that does not exist" if np.isnan(wall[row]) else "a time in the hour repeated in autumn"
        log.skipped.add(f"line {log.lines[row]}", 1, reason)
    return times


def usual_interval(times: Ints) -> int | None:
    """Returns the median gap between sorted times, or None for fewer than two."""
    gaps = np.diff(times)
    gaps.sort()  # far quicker than a partition when nearly all are equal
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else None


def row_interval(log: TimedRows, table: Table) -> int | None:
    """Returns the usual gap between rows. In a long form, only the rows of the most frequent series count."""
    if log.layout.series is None or not table.columns:
        return usual_interval(table.times)
    return usual_interval(table.times[max((~np.isnan(each) for each in table.columns.values()), key=np.count_nonzero)])


def _wall_to_utc(log: TimedRows, wall: Floats, zone: tzinfo, notes: list[str]) -> Floats:
    """Converts wall times to UTC, with an error or a note for rows at a daylight-saving change."""
    try:
        found = daylight_saving.to_utc(wall, zone)
    except daylight_saving.SkippedHourError as error:
        raise InputError(
            f"{log.name}: line {log.lines[error.row]} is at {iso(int(wall[error.row]))[:16]}, which {zone} skips "
            "for daylight saving. The logger's clock seems to keep a fixed offset: under [logfile], set "
            f'timezone = "{error.winter_offset}", or "UTC" if it keeps that.'
        ) from None
    if len(found.guessed):
        notes.append(
            f"{log.name}: from line {log.lines[found.guessed[0]]}, the hour that {zone} repeats in autumn is there "
            "only once, and was taken as summer time. If the logger ignores daylight saving, give [logfile] a "
            "fixed offset as its timezone."
        )
    if len(unplaced := np.flatnonzero(np.isnan(found.times) & ~np.isnan(wall))):
        notes.append(
            f"{log.name}: from line {log.lines[unplaced[0]]}, the order of the rows does not tell the two passes "
            "of the hour repeated in autumn apart. Export the log unsorted, or in UTC."
        )
    return found.times


def _refuse_restart(log: TimedRows, times: Floats, tolerance_ms: int, problem: str) -> None:
    """Raises InputError where the times step back by more than the tolerance."""
    if len(falls := np.flatnonzero(np.diff(times) < -tolerance_ms)):
        raise InputError(
            f"{log.name}: on line {log.lines[falls[0] + 1]}, {problem}. Split the file there, and read each part with "
            "its own start under [logfile]."
        )


def _apply_date_order(log: TimedRows, order_elsewhere: str | None, notes: list[str]) -> Floats:
    """Returns the log's times in the right order of day and month, and records that order in the log."""
    day_first, month_first = log.stamps.day_first, log.stamps.month_first
    if month_first is None:
        return day_first
    given, proven = log.layout.settings.date_order, proven_date_order(log)
    if given and given != (proven or ("dmy" if given == "ymd" else given)):
        can_be = proven or "dmy or mdy"
        raise InputError(
            f'{log.name}: its dates can only be {can_be}, but [logfile] date_order is "{given}". Correct it.'
        )
    example = log.layout.sample[0][log.layout.time.column]
    if not given and (short := _SHORT_DATE.match(example)):
        _check_year_first(log, short, notes)
    order = given or proven or _order_in_header(log) or order_elsewhere or _order_by_convention(log, example, notes)
    if order is None and (np.abs(day_first - month_first) > 0).any():
        raise NeedsSettingError(
            f'{log.name}: dates such as "{example}" may have the day or the month first, and none tells which. '
            'Under [logfile], set date_order = "dmy" or "mdy".',
            date_order=_guess_order(day_first, month_first, log.layout.sample[0]),
        )
    log.date_order = order
    return month_first if order == "mdy" else day_first


def _order_in_header(log: TimedRows) -> str | None:
    """Returns the order that a header such as "Date (dd/mm/yyyy)" shows."""
    shown = re.search(r"(?i)(dd|tt|jj)\W?mm\W|(?<![yj]\W)mm\W?dd", log.layout.headers[log.layout.time.column])
    return None if shown is None else "dmy" if shown[1] else "mdy"


def _order_by_convention(log: TimedRows, example: str, notes: list[str]) -> str | None:
    if example[:10].count(".") == 2:
        return "dmy"  # dotted dates are always written day first
    if log.layout.is_hobo:
        notes.append(f'{log.name}: "{example}" was read month first, as HOBOware writes it. date_order overrides that.')
        return "mdy"
    return None


def _guess_order(day_first: Floats, month_first: Floats, row: list[str]) -> str:
    """Returns the order in which the log spans less time. In a tie, AM or PM suggests an American log."""
    dmy_span, mdy_span = (np.nanmax(times) - np.nanmin(times) for times in (day_first, month_first))
    is_american = mdy_span < dmy_span or (mdy_span == dmy_span and re.search("[AP]M", " ".join(row)))
    return "mdy" if is_american else "dmy"


def _check_year_first(log: TimedRows, date: re.Match[str], notes: list[str]) -> None:
    """Raises or adds a note if a date such as 25-06-14 may have its year first.

    It is parsed as a day in 2014. If the year does come first, the log seems to jump by a year at each midnight.
    """
    jumps = np.abs(np.diff(log.stamps.day_first))
    cure = 'If the year comes first, set date_order = "ymd" under [logfile]'
    if len(jumps := jumps[jumps > 20 * DAY]) and np.median(np.abs(jumps - 365 * DAY)) < 3 * DAY:
        raise NeedsSettingError(
            f'{log.name}: dates such as "{date[0]}" jump by a year. {cure}, else "dmy".', date_order="ymd"
        )
    if date[2] != "." and int(date[3]) < int(date[1]) <= to_datetime(now_ms()).year % 100:
        notes.append(f'{log.name}: "{date[0]}" was read as a day in 20{date[3]}. {cure}.')
