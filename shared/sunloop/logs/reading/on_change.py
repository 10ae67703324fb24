"""Repeats the values of a log that writes a row only when a value changes."""

from collections.abc import Collection

import numpy as np

from sunloop import validation
from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import DAY, MINUTE

MAX_CELLS = 100_000_000
LONGEST_SILENCE_MS = DAY  # a log with no row at all for longer was not being written


def fill_forward(plant: Plant, readings: Table, sensors: Collection[str]) -> Table:
    """Returns the readings with each value of `sensors` repeated until the next, every step or minute if shorter."""
    if not sensors or len(readings) < 2:
        return readings
    spacing = min(plant.step, MINUTE)
    breaks = np.flatnonzero(np.diff(readings.times) > LONGEST_SILENCE_MS)
    starts, ends = readings.times[np.append(0, breaks + 1)], readings.times[np.append(breaks, -1)]
    if (ends - starts).sum() // spacing * len(readings.columns) > MAX_CELLS:
        cure = 'Set step = "1min", or read' if spacing < MINUTE else "Read"
        raise InputError(
            f"A log written on change is filled in for every step, which here gives over {MAX_CELLS:,} values. "
            f"{cure} a shorter span of logs at once."
        )
    grid = np.concatenate(
        [np.arange(-(-start // spacing) * spacing, end + 1, spacing) for start, end in zip(starts, ends, strict=True)]
    )
    columns = {}
    for name in (name for name in sensors if not plant.sensors[name].per_row):
        known = ~np.isnan(readings[name])
        values = np.append(np.nan, readings[name][known])[np.searchsorted(readings.times[known], grid, "right")]
        columns[name] = validation.without_ends(values)
    return Table.merge([Table(grid, columns), readings])


def bridge_counter_gaps(plant: Plant, readings: Table, exported: Collection[str] = ()) -> Table:
    """Returns the readings without the ENDED marks of counters, since a meter keeps counting while unavailable."""
    counters = [name for name in readings.columns if plant.sensors[name].counter and name not in exported]
    bridged = {name: validation.without_ends(readings[name]) for name in counters}
    return Table(readings.times, readings.columns | bridged)
