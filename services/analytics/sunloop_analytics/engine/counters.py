"""Turns running totals into increases, through wraps, resets and failed reads.

After a fall, a reset and a dropout look alike, so counting goes on from the lower total. They differ later: after a
dropout the total jumps back to where it was, while after a reset it can only climb there. At such a jump, only the rise
beyond the earlier total counts, less what was counted in between. No result waits for a later reading.
"""

import math
from dataclasses import dataclass

import numpy as np

from sunloop.plant import Plant, Sensor, units
from sunloop.table import Bools, Floats, Ints
from sunloop.times import HOUR, MINUTE

DROPOUT_MS = HOUR  # how long a counter may read too low and still be recognised when it comes back, at any step
_DROPOUT_STEPS, _MAX_DROPOUT_MS = 180, 6 * HOUR  # a longer step has fewer readings, so it can afford a longer lookback
_MAX_SHORTFALL = 0.1  # of the way back. A meter may restore a total that it saved a little earlier
_MIN_JUMP_TO_CLIMB = 3


@dataclass(frozen=True)
class Increases:
    """The rise at each reading, in the series' unit, and the indexes of the readings that need a remark."""

    rise: Floats
    resets: list[int]  # the total fell without wrapping, and has not come back
    dropouts: list[tuple[int, int]]  # the total fell at the first, and came back at the second
    too_fast: Ints


def longest_gap(plant: Plant, sensor: Sensor) -> int:
    """A rise across a longer gap is not counted, because it cannot be assigned to a step."""
    return sensor.longest_gap(plant.step)


def longest_dropout(plant: Plant) -> int:
    """The longest time from a counter's last good reading to its return."""
    return min(max(DROPOUT_MS, _DROPOUT_STEPS * plant.step), _MAX_DROPOUT_MS)


def count(plant: Plant, sensor: Sensor, times: Ints, totals: Floats, unbroken: Bools | None = None) -> Increases:
    """Finds the rise at each valid reading since the one before.

    A fall is a wrap if `modulus` makes it a plausible rise, and otherwise counts nothing. The rise is missing after a
    long gap, where `unbroken` is false, and when it is faster than `max_rate`.
    """
    rise = np.diff(totals, prepend=np.nan)
    elapsed = np.diff(times, prepend=times[:1])
    most = _most(plant, sensor, np.maximum(elapsed, _since_change(times, rise, longest_gap(plant, sensor))))
    if unbroken is not None:
        rise[~unbroken] = np.nan
    falls = np.flatnonzero(rise < 0)
    wrapped = rise[falls] + (sensor.modulus or np.nan) * sensor.measure.factor
    rise[falls] = np.where((wrapped >= 0) & (wrapped <= most[falls]), wrapped, 0)
    returns = _returns(times, totals, rise, falls, longest_dropout(plant))
    rise[elapsed > longest_gap(plant, sensor)] = np.nan
    meanwhile = {
        back: math.fsum(np.where(rise[fall:back] > most[fall:back], 0, rise[fall:back]))
        for back, fall in returns.items()
    }
    for back, fall in returns.items():
        if not np.isnan(rise[back]):
            rise[back] = np.maximum(totals[back] - totals[fall - 1] - meanwhile[back], 0)
            most[back] = _most(plant, sensor, times[back : back + 1] - times[fall - 1])[0]
    too_fast = np.flatnonzero(rise > most)
    rise[too_fast] = np.nan
    is_reset = rise == 0
    for back, fall in returns.items():
        is_reset[fall:back] = False
    return Increases(rise, falls[is_reset[falls]].tolist(), sorted((f, b) for b, f in returns.items()), too_fast)


def _returns(times: Ints, totals: Floats, rise: Floats, falls: Ints, longest_ms: int) -> dict[int, int]:
    """Maps each reading that jumps back to an earlier total to the fall from it. Of several, the highest counts."""
    found: dict[int, int] = {}
    ends = np.searchsorted(times, times[falls - 1] + longest_ms, "right")
    for fall, end in zip(falls.tolist(), np.maximum(ends, falls + 1).tolist(), strict=True):
        earlier = totals[fall - 1]
        is_back = earlier - totals[fall + 1 : end] <= _MAX_SHORTFALL * (earlier - totals[fall : end - 1])
        if not is_back.any():
            continue
        back = fall + 1 + int(is_back.argmax())
        climbed = totals[back - 1] - totals[fall:back].min()
        is_jump = rise[back] > _MIN_JUMP_TO_CLIMB * climbed and not np.isnan(rise[fall:back]).any()
        if is_jump and earlier >= totals[found.get(back, fall) - 1]:
            found[back] = fall
    return found


def _since_change(times: Ints, rise: Floats, most_ms: int) -> Ints:
    """How long the total had stood still before each reading. A log may repeat a total that is read less often."""
    changed = np.maximum.accumulate(np.where(rise != 0, np.arange(len(times)), 0))
    first = np.maximum(np.concatenate([changed[:1], changed[:-1]]), np.searchsorted(times, times - most_ms))
    since: Ints = times - times[first]
    return since


def _most(plant: Plant, sensor: Sensor, elapsed_ms: Ints) -> Floats:
    hours = np.maximum(elapsed_ms, MINUTE) / HOUR
    area = max(plant.collector.area or 0, 100)
    if sensor.max_rate:
        return hours * sensor.max_rate * sensor.measure.factor
    # The constants leave room for one tick of a coarse meter.
    if sensor.kind is units.VOLUME:
        return hours * 180 * area + 100
    if sensor.kind is units.ENERGY:
        return hours * 3 * area + 10
    return np.full(len(hours), (sensor.modulus or np.inf) / 10)
