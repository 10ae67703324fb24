"""Turns wall-clock times into instants, through both daylight-saving changes."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from sunloop.table import Floats, Ints
from sunloop.times import DAY, HOUR

_QUARTER = HOUR // 4


class SkippedHourError(ValueError):
    """A row holds a time that the zone's clocks jumped over."""

    def __init__(self, row: int, winter_offset_ms: int) -> None:
        self.row = row
        minutes = abs(winter_offset_ms) // 60_000
        self.winter_offset = f"{'-' if winter_offset_ms < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"


@dataclass
class Instants:
    times: Floats  # NaN for rows of the repeated hour that could not be placed
    guessed: Ints  # rows of a repeated hour that the log holds only once


def to_instants(wall: Floats, zone: tzinfo) -> Instants:
    """`wall` is in the order of the file's rows, which tells the two passes of the repeated autumn hour apart."""
    if (fixed := zone.utcoffset(None)) is not None:
        return Instants(wall - fixed.total_seconds() * 1000 if fixed else wall, np.empty(0, np.int64))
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
        turns = np.flatnonzero(steps <= 0 if len(run) == 2 else steps < 0)
        has_before, has_after = run[0] > 0, run[-1] < len(clock) - 1
        if len(turns) == 1 or (not len(turns) and has_after and not has_before):
            second = run[turns[0] + 1 :] if len(turns) else run
            times[rows[second]] = clock[second] - later_offset[second]
        elif len(turns) or (steps == 0).sum() > len(run) / 4:  # shuffled, or sorted by the clock
            times[rows[run]] = np.nan
        elif has_after or not has_before:
            guessed.append(rows[run])
    return Instants(times, np.concatenate([np.empty(0, np.int64), *guessed]))


def _offsets(clock: Ints, zone: tzinfo) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
    """The zone's offset at each time, by the rule before a change and by the rule after it."""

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
    quarters, which = np.unique(clock[changing] // _QUARTER * _QUARTER, return_inverse=True)
    for fold, offsets in enumerate((earlier, later)):
        offsets[changing] = np.array([offset(quarter, fold) for quarter in quarters.tolist()])[which]
    return earlier, later
