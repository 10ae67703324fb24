"""Settles a parsed log's times: the order of day and month, the start of elapsed times, and the zone."""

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

NEXT_DAY_MS = 2 * HOUR  # a time of day that falls by more is on the next day; less is a clock being set
_SHORT_DATE = re.compile(r"(\d\d)([-/.])\d\d?\2(\d\d)\b")


def evident_order(log: TimedRows) -> str | None:
    """The order that the dates themselves prove, as a 13th of a month does, or rows that run through midnight."""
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
    runs = ((dmy <= 12 * HOUR) & (mdy > 2 * DAY)).any(), ((mdy <= 12 * HOUR) & (dmy > 2 * DAY)).any()
    return None if runs[0] == runs[1] else "dmy" if runs[0] else "mdy"


def zone_of(log: TimedRows) -> tuple[tzinfo, str]:
    """The zone of the times that carry no offset, and why."""
    stated, given = log.layout.stated_zone, log.layout.settings.timezone
    if stated.zone and (stated.binding or not given):
        return stated.zone, stated.where
    return log.default_zone, "from [logfile] timezone" if given else "the site's, as the log names none"


def resolve_times(log: TimedRows, order_elsewhere: str | None, notes: list[str]) -> Floats:
    time, zone = log.layout.time, zone_of(log)[0]
    wall = _in_order(log, order_elsewhere, notes)
    if time.form == "rows" and (gaps := np.diff(log.lines) - 1).sum() > log.skipped.count:
        raise InputError(
            f"{log.name}: its rows have no times, so they must follow one another, but there is a break after line "
            f"{log.lines[gaps.argmax()]}. Remove it, or split the file there."
        )
    if time.is_relative and len(wall):
        first = stamps.from_clock(pl.Series([log.layout.sample[0][time.column]]))[0]
        if time.form != "clock" or (first < MINUTE and time.origin_ms % DAY) or wall.max() > DAY:
            _refuse_restart(log, wall, 0, "the elapsed time starts again")
            return wall + float(_instants(log, np.array([float(time.origin_ms)]), zone, [])[0])
        wall = wall + (time.origin_ms // DAY + np.cumsum(np.diff(wall, prepend=wall[0]) < -NEXT_DAY_MS)) * DAY
    elif log.layout.start_source:
        _refuse_restart(log, wall, 180 * DAY, "a new year begins, and the rows do not name it")
    absolute, times = log.stamps.absolute, wall
    if not absolute.all():
        times = _instants(log, np.where(absolute, np.nan, wall) if absolute.any() else wall, zone, notes)
        times = np.where(absolute, wall, times) if absolute.any() else times
    for row in np.flatnonzero(np.isnan(times)).tolist():
        reason = "a date that does not exist" if np.isnan(wall[row]) else "a time in the hour repeated in autumn"
        log.skipped.add(f"line {log.lines[row]}", 1, reason)
    return times


def usual_interval(times: Ints) -> int | None:
    """The median gap between rising times."""
    gaps = np.diff(times)
    gaps.sort()  # far quicker than a partition when nearly all are equal
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else None


def row_interval(log: TimedRows, table: Table) -> int | None:
    """The usual gap between rows. In a long form, that between the rows of its most frequent series."""
    if log.layout.series is None or not table.columns:
        return usual_interval(table.times)
    return usual_interval(table.times[max((~np.isnan(each) for each in table.columns.values()), key=np.count_nonzero)])


def _instants(log: TimedRows, wall: Floats, zone: tzinfo, notes: list[str]) -> Floats:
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


def _refuse_restart(log: TimedRows, times: Floats, margin: int, what: str) -> None:
    if len(falls := np.flatnonzero(np.diff(times) < -margin)):
        raise InputError(
            f"{log.name}: on line {log.lines[falls[0] + 1]}, {what}. Split the file there, and read each part with "
            "its own start under [logfile]."
        )


def _in_order(log: TimedRows, order_elsewhere: str | None, notes: list[str]) -> Floats:
    day_first, month_first, layout = log.stamps.day_first, log.stamps.month_first, log.layout
    if month_first is None:
        return day_first
    given, evident = layout.settings.date_order, evident_order(log)
    if given and given != (evident or ("dmy" if given == "ymd" else given)):
        can_be = evident or "dmy or mdy"
        raise InputError(
            f'{log.name}: its dates can only be {can_be}, but [logfile] date_order is "{given}". Correct it.'
        )
    example, header = layout.sample[0][layout.time.column], layout.headers[layout.time.column]
    if not given and (short := _SHORT_DATE.match(example)):
        _check_year_first(log, short, notes)
    shown = re.search(r"(?i)(dd|tt|jj)\W?mm\W|(?<![yj]\W)mm\W?dd", header)
    order = given or evident or (shown and ("dmy" if shown[1] else "mdy")) or order_elsewhere
    if order is None and example[:10].count(".") == 2:
        order = "dmy"  # dotted dates are always written day first
    if order is None and layout.is_hobo:
        order = "mdy"
        notes.append(f'{log.name}: "{example}" was read month first, as HOBOware writes it. date_order overrides that.')
    if order is None and (np.abs(day_first - month_first) > 0).any():
        spans = [np.nanmax(times) - np.nanmin(times) for times in (day_first, month_first)]
        is_american = spans[1] < spans[0] or (spans[1] == spans[0] and re.search("[AP]M", " ".join(layout.sample[0])))
        raise NeedsSettingError(
            f'{log.name}: dates such as "{example}" may have the day or the month first, and none tells which. '
            'Under [logfile], set date_order = "dmy" or "mdy".',
            date_order="mdy" if is_american else "dmy",
        )
    log.order = order
    return month_first if order == "mdy" else day_first


def _check_year_first(log: TimedRows, date: re.Match[str], notes: list[str]) -> None:
    """25-06-14 reads as a day in 2014. If the year comes first, each midnight then moves the log on by a year."""
    jumps = np.abs(np.diff(log.stamps.day_first))
    cure = 'If the year comes first, set date_order = "ymd" under [logfile]'
    if len(jumps := jumps[jumps > 20 * DAY]) and np.median(np.abs(jumps - 365 * DAY)) < 3 * DAY:
        raise NeedsSettingError(
            f'{log.name}: dates such as "{date[0]}" jump by a year. {cure}, else "dmy".', date_order="ymd"
        )
    if date[2] != "." and int(date[3]) < int(date[1]) <= to_datetime(now_ms()).year % 100:
        notes.append(f'{log.name}: "{date[0]}" was read as a day in 20{date[3]}. {cure}.')
