"""Converts wall times to UTC, across both daylight-saving changes.

In spring the clocks skip an hour, so a row in that hour shows that the zone is wrong. In autumn they repeat an hour,
and only the order of the rows tells the two passes apart: the second pass starts where the time steps back. If it never
steps back, the rows are taken as the first pass, unless the log starts in that hour and continues after it. If it steps
back more than once, or many times are equal, the rows cannot be placed.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from sunloop.table import Floats, Ints
from sunloop.times import DAY, HOUR

_QUARTER_HOUR = HOUR // 4


class SkippedHourError(ValueError):
    """A row's time lies in the hour that the zone skips in spring."""

    def __init__(self, row: int, winter_offset_ms: int) -> None:
        self.row = row
        minutes = abs(winter_offset_ms) // 60_000
        self.winter_offset = f"{'-' if winter_offset_ms < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"


@dataclass
class UtcTimes:
    times: Floats  # NaN for rows of the repeated hour that could not be placed
    guessed: Ints  # rows taken as summer time, where the log has only one pass of the repeated hour


def to_utc(wall: Floats, zone: tzinfo) -> UtcTimes:
    """Converts wall times in `zone` to UTC. `wall` must be in the order of the file's rows, oldest or newest first."""
    if (fixed := zone.utcoffset(None)) is not None:
        return UtcTimes(wall - fixed.total_seconds() * 1000 if fixed else wall, np.empty(0, np.int64))
    rows = np.flatnonzero(~np.isnan(wall)).astype(np.int32)
    clock = wall[rows].astype(np.int64)
    if (clock[1:] < clock[:-1]).sum() > (len(clock) - 1) / 2:  # newest first
        rows, clock = rows[::-1], clock[::-1]
    offset, later_offset = _offsets(clock, zone)
    if len(skipped := np.flatnonzero(offset < later_offset)):
        raise SkippedHourError(int(rows[skipped[0]]), int(offset[skipped[0]]))
    times, guessed = wall.copy(), []
    times[rows] = clock - offset
    repeated = np.flatnonzero(offset > later_offset)
    for run in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1) if len(repeated) else ():
        steps = np.diff(clock[run])
        steps_back = np.flatnonzero(steps <= 0 if len(run) == 2 else steps < 0)
        has_before, has_after = run[0] > 0, run[-1] < len(clock) - 1
        if len(steps_back) == 1 or (not len(steps_back) and has_after and not has_before):
            second_pass = run[steps_back[0] + 1 :] if len(steps_back) else run
            times[rows[second_pass]] = clock[second_pass] - later_offset[second_pass]
        elif len(steps_back) or (steps == 0).sum() > len(run) / 4:  # shuffled, or sorted by the clock
            times[rows[run]] = np.nan
        elif has_after or not has_before:
            guessed.append(rows[run])
    return UtcTimes(times, np.concatenate([np.empty(0, np.int64), *guessed]))


def _offsets(clock: Ints, zone: tzinfo) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
    """Returns the zone's offset in ms at each wall time, as it is before a clock change and as it is after.

    The two differ only in a skipped or repeated hour. For speed, the zone is looked up twice a day, and for each
    quarter of an hour only on a day with a change.
    """

    def offset(wall_ms: int, fold: int) -> int:
        moment = (datetime(1970, 1, 1) + timedelta(milliseconds=wall_ms)).replace(tzinfo=zone, fold=fold)
        return round((moment.utcoffset() or timedelta()).total_seconds() * 1000)

    if not len(clock):
        return clock, clock
    first_day = int(clock.min()) // DAY
    day = (clock // DAY - first_day).astype(np.int32)
    days = range(first_day, first_day + int(day.max()) + 1)
    at_start = np.array([offset(each * DAY, 0) for each in days], np.int32)
    at_end = np.array([offset(each * DAY + DAY - 1, 1) for each in days])
    earlier = at_start[day]
    changing = np.flatnonzero((at_start != at_end)[day])
    if not len(changing):
        return earlier, earlier
    later = earlier.copy()
    quarters, quarter_of_row = np.unique(clock[changing] // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
    for fold, offsets in enumerate((earlier, later)):
        offsets[changing] = np.array([offset(quarter, fold) for quarter in quarters.tolist()])[quarter_of_row]
    return earlier, later
