"""Puts readings on the step grid. The other parts of the engine add their series to the same frame."""

import numpy as np

from sunloop import validation
from sunloop.plant import Sensor, units
from sunloop.table import Floats, Ints, Table
from sunloop.times import iso, spoken_duration
from sunloop_analytics.engine import counters
from sunloop_analytics.engine.frame import Frame


def add_sensors(frame: Frame, readings: Table) -> None:
    """A step's value is the mean of its valid readings, else the last one no older than `max_age`."""
    for name, raw in readings.columns.items():
        sensor = frame.plant.sensors.get(name)
        if sensor is None:
            continue
        values = validation.clean(sensor, raw)
        valid = ~np.isnan(values)
        times, ends = readings.times, readings.times[:0]
        if not valid.all():
            ended = validation.is_ended(raw)
            _remark_on_invalid(frame, name, times, np.where(valid | ended, np.nan, raw))
            times, values, ends = times[valid], values[valid], times[ended]
        if sensor.kind is units.STATE:
            _remark_on_codes(frame, name, times, values)
        if sensor.bit is not None:
            _remark_on_binary_digits(frame, name, sensor.bit, raw[valid], values)
        if len(times):
            _add_sensor(frame, name, sensor, times, values, ends)


def _add_sensor(frame: Frame, name: str, sensor: Sensor, times: Ints, values: Floats, ends: Ints) -> None:
    """`ends` are the times of ENDED readings. No value is held, and no rise is counted, past one of them."""
    step = frame.plant.step
    # Bin 0 gathers the readings before the grid, which only serve to be held.
    bins = np.maximum((times - frame.times[0]) // step + 1, 0)
    size = len(frame.times) + 1
    counts = np.bincount(bins, minlength=size)
    latest = np.cumsum(counts)[1:] - 1
    fresh = (latest >= 0) & (frame.times - times[latest] <= sensor.max_age)
    ends_before = np.searchsorted(ends, times) if len(ends) else None
    if ends_before is not None:
        fresh &= (ends_before[latest] == np.searchsorted(ends, frame.times + step)) | (counts[1:] > 0)
    held = np.where(fresh, values[latest], np.nan)
    counts = counts[1:]
    if not sensor.counter:
        means = np.bincount(bins, values, size)[1:] / np.maximum(counts, 1)
        frame[f"sensors.{name}"] = np.where(counts > 0, means, held)
        return
    rise = values if sensor.per_row else _rises(frame, name, times, values, ends_before)
    known = ~np.isnan(rise)
    counted = np.bincount(bins[known], rise[known], size)[1:].astype(np.float64)
    frame[f"sensors.{name}"] = np.where(fresh, counted, np.nan) if sensor.per_row else held
    # A step between two readings counts 0, because the next reading includes its amount.
    bridged = np.where(counts > 0, np.bincount(bins[known], minlength=size)[1:] > 0, fresh)
    frame[f"counted.{name}"] = np.where(bridged, counted, np.nan)


def _rises(frame: Frame, name: str, times: Ints, totals: Floats, ends_before: Ints | None) -> Floats:
    plant, sensor = frame.plant, frame.plant.sensors[name]
    unbroken = None if ends_before is None else np.diff(ends_before, prepend=0) == 0
    counted = counters.count(plant, sensor, times, totals, unbroken)

    def when(index: int) -> str:
        return iso(int(times[index]), plant.zone)

    if counted.resets:
        frame.remarks[f"reset {name}"] = (
            f"sensors.{name}: the counter was reset or misread at {when(counted.resets[0])}. The fall counts as no "
            "increase, and counting goes on from the lower total. A jump back to the earlier total counts as a rise "
            f"only if it comes over {spoken_duration(counters.longest_dropout(plant))} later. If it wraps, set its "
            "modulus."
        )
    if counted.dropouts:
        fall, back = counted.dropouts[0]
        frame.remarks[f"dropout {name}"] = (
            f"sensors.{name}: the counter fell at {when(fall)}, and came back to its earlier total at {when(back)}. "
            "That total is not counted again."
        )
    if len(counted.too_fast):
        frame.remarks[f"jump {name}"] = (
            f"sensors.{name}: the counter jumped at {when(counted.too_fast[0])}, and that rise is not counted. If it "
            "can rise so fast, set its max_rate."
        )
    return counted.rise


def _remark_on_codes(frame: Frame, name: str, times: Ints, states: Floats) -> None:
    if len(found := np.flatnonzero((states != 0) & (states != 1))):
        values = np.unique(states).tolist()
        listed = ", ".join(f"{value:g}" for value in values[:6]) + (", …" if len(values) > 6 else "")
        frame.remarks[f"codes {name}"] = (
            f"sensors.{name}: this state holds other values than 0 and 1 ({listed}), first at "
            f"{iso(int(times[found[0]]), frame.plant.zone)}. Anything above 0 counts as on. If it is a code, add "
            'on = [CODE]; if a status number, bit = N; if a speed, set unit = "%".'
        )


def _remark_on_binary_digits(frame: Frame, name: str, bit: int, numbers: Floats, states: Floats) -> None:
    """A status written as 00001010 is read as 1010, whose bits are others."""
    distinct, first = np.unique(numbers, return_index=True)
    digits = [f"{number:.0f}" for number in distinct[:256]]
    if not all(set(each) <= {"0", "1"} for each in digits):
        return
    if other := [each for each, index in zip(digits, first, strict=False) if int(each, 2) >> bit & 1 != states[index]]:
        frame.remarks[f"binary {name}"] = (
            f"sensors.{name}: its numbers, such as {other[0]}, may be binary digits, but bit {bit} was taken from them "
            "as decimal numbers. Replace bit with the numbers that mean on, as in on = [1000, 1001]."
        )


def _remark_on_invalid(frame: Frame, name: str, times: Ints, refused: Floats) -> None:
    if len(found := np.flatnonzero(~np.isnan(refused))):
        why = validation.why_invalid(frame.plant.sensors[name], float(refused[found[0]]))
        when = iso(int(times[found[0]]), frame.plant.zone)
        frame.remarks[f"invalid {name}"] = f"sensors.{name}: missing at {when}, and wherever else this holds: {why}."
