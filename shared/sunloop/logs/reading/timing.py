"""Converts a parsed log's times to UTC: decides the order of day and month, adds any start, and applies the zone."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
import polars as pl

from sunloop.errors import InputError
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.reading.scanning import TimedRows
from sunloop.logs.time import daylight_saving, stamps
from sunloop.table import Floats, Ints, Table
from sunloop.times import DAY, HOUR, MINUTE, SECOND, iso, now_ms, to_datetime, to_ms

NEXT_DAY_MS = 2 * HOUR  # a time of day that steps back by more is on the next day, not a clock correction
_QUARTER_HOUR = HOUR // 4
_SHORT_DATE = re.compile(r"(\d\d)([-/.])\d\d?\2(\d\d)\b")


@dataclass(frozen=True)
class RowBefore:
    """The row before the new ones of a growing log. It gives their day, and their pass of the repeated hour."""

    time: int  # in UTC
    origin_ms: float | None  # the start that its log counts from. Rows with another one, or None, do not continue it
    is_hourly: bool  # if so, an equal time in the repeated hour is its second pass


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


def resolve_times(
    log: TimedRows, order_elsewhere: str | None, notes: list[str], before: RowBefore | None = None
) -> Floats:
    """Returns each row's time in UTC. A row without a valid time gets NaN, and is counted as skipped.

    `order_elsewhere` is the order of day and month that other files or earlier rows prove. Assumptions are appended to
    `notes`.
    """
    last = before.time if before and before.origin_ms == log.layout.time.origin_ms else None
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
            times = wall + float(_wall_to_utc(log, np.array([float(time.origin_ms)]), zone, [])[0])
            _refuse_restart(log, times, last, 0, "the elapsed time starts again")
            return times
        wall = _with_days(log, wall, zone, last)
    elif log.layout.start_source:
        _refuse_restart(log, wall, last, 180 * DAY, "a new year begins, and the rows do not name it")
    absolute, times = log.stamps.absolute, wall
    if not absolute.all():
        times = _wall_to_utc(log, np.where(absolute, np.nan, wall) if absolute.any() else wall, zone, notes, before)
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


def count_gaps(log: TimedRows, table: Table, new_times: Ints | None = None) -> Counter[int]:
    """Counts the gaps before the table's rows, or before those at `new_times`, rounded so that jitter is ignored.

    In a long form, only the rows of the most frequent series count.
    """
    times = table.times
    if log.layout.series and table.columns:
        times = times[max((~np.isnan(each) for each in table.columns.values()), key=np.count_nonzero)]
    gaps = np.diff(times) if new_times is None else np.diff(times)[np.isin(times[1:], new_times)]
    counted: Counter[int] = Counter()
    for gap, count in zip(*(each.tolist() for each in np.unique(gaps, return_counts=True)), strict=True):
        counted[round(gap, 2 - len(str(gap)) if gap < 10 * SECOND else -3)] += count
    return counted


def median_gap(counts: Mapping[int, int]) -> int | None:
    """Returns the median of the gaps that `count_gaps` counted, if any. Of two in the middle, the commoner one."""
    gaps = sorted(counts)
    below = np.cumsum([0, *(counts[gap] for gap in gaps)])
    middle = np.searchsorted(below, [(below[-1] - 1) // 2, below[-1] // 2], "right") - 1
    return max((gaps[index] for index in middle.tolist()), key=counts.__getitem__) if gaps else None


def is_newest_first(times: Ints | Floats) -> bool:
    """Whether most rows are earlier than the one before. Two rows do not tell, as one may be misdated."""
    return bool(len(times) > 2 and (times[1:] < times[:-1]).sum() > (len(times) - 1) / 2)


def _with_days(log: TimedRows, clock: Floats, zone: tzinfo, last: int | None) -> Floats:
    """Returns wall times for times of day. They begin on the log's first day, or go on from the time `last`."""
    day = log.layout.time.origin_ms // DAY
    if last is not None:
        day = max(day, -((clock[0] + NEXT_DAY_MS - _wall_time(last, zone)) // DAY))
    wall: Floats = clock + (day + np.cumsum(np.diff(clock, prepend=clock[0]) < -NEXT_DAY_MS)) * DAY
    return wall


def _wall_time(time: int, zone: tzinfo) -> int:
    return to_ms(to_datetime(time, zone).replace(tzinfo=UTC))


def _passes_after(before: RowBefore, wall: Floats, times: Floats, zone: tzinfo) -> Floats:
    """Returns the times, with each row of the repeated autumn hour in the first pass that is not before the last row.

    A row that is far from that hour, such as a misdated one, does not count as the last row.
    """
    times, last, checked = times.copy(), before.time, 0
    quarters = np.unique(wall[~np.isnan(wall)] // _QUARTER_HOUR * _QUARTER_HOUR).astype(np.int64).tolist()
    repeated = [each for each in quarters if len(set(_passes(each, zone))) > 1]
    for row in np.flatnonzero(np.isin(wall // _QUARTER_HOUR * _QUARTER_HOUR, repeated)).tolist():
        first, second = _passes(int(wall[row]), zone)
        near = [time for time in times[checked:row] if abs(time - first) < DAY]
        last = near[-1] if near else last
        is_second = (first <= last if before.is_hourly else first < last) and last < second + HOUR
        times[row], checked = second if is_second else first, row
    return times


def _after_only_pass(before: RowBefore, times: Floats, zone: tzinfo) -> Ints:
    """Returns the rows that follow the first pass of the repeated hour, with no row in its second pass."""
    last = np.append(before.time, times[:-1])
    rows = np.flatnonzero((times - last > HOUR) & (times - last <= 2 * HOUR))
    second_passes = [_passes(_wall_time(int(last[row]), zone), zone)[1] for row in rows.tolist()]
    found: Ints = rows[(last[rows] < second_passes) & (times[rows] > second_passes)]
    return found


def _passes(wall: int, zone: tzinfo) -> tuple[int, int]:
    """Returns the first and the last time in UTC at which the zone's clocks show this wall time."""
    first, second = (to_ms(to_datetime(wall).replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    return first, second


def _wall_to_utc(
    log: TimedRows, wall: Floats, zone: tzinfo, notes: list[str], before: RowBefore | None = None
) -> Floats:
    """Converts wall times to UTC, with an error or a note for rows at a daylight-saving change."""
    try:
        found = daylight_saving.to_utc(wall, zone)
    except daylight_saving.SkippedHourError as error:
        raise InputError(
            f"{log.name}: line {log.lines[error.row]} is at {iso(int(wall[error.row]))[:16]}, which {zone} skips "
            "for daylight saving. The logger's clock seems to keep a fixed offset: under [logfile], set "
            f'timezone = "{error.winter_offset}", or "UTC" if it keeps that.'
        ) from None
    if before and zone.utcoffset(None) is None and not is_newest_first(wall):
        times = _passes_after(before, wall, found.times, zone)
        found = daylight_saving.UtcTimes(times, _after_only_pass(before, times, zone))
    if len(found.guessed):
        notes.append(
            f"{log.name}: {'before' if before else 'from'} line {log.lines[found.guessed[0]]}, the hour that {zone} "
            "repeats in autumn is there only once, and was taken as summer time. If the logger ignores daylight "
            "saving, give [logfile] a fixed offset as its timezone."
        )
    if len(unplaced := np.flatnonzero(np.isnan(found.times) & ~np.isnan(wall))):
        notes.append(
            f"{log.name}: from line {log.lines[unplaced[0]]}, the order of the rows does not tell the two passes "
            "of the hour repeated in autumn apart. Export the log unsorted, or in UTC."
        )
    return found.times


def _refuse_restart(log: TimedRows, times: Floats, last: int | None, tolerance_ms: int, problem: str) -> None:
    """Raises InputError where the times step back by more than the tolerance, also from the earlier time `last`."""
    if len(falls := np.flatnonzero(np.diff(times, prepend=np.nan if last is None else last) < -tolerance_ms)):
        raise InputError(
            f"{log.name}: on line {log.lines[falls[0]]}, {problem}. Split the file there, and read each part with "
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
