"""Finds the readings that would overwrite stored ones, or be interleaved with them."""

from collections.abc import Sequence

import numpy as np

from sunloop.messaging.messages import Row
from sunloop.plant import Plant
from sunloop.table import Table


def split_overlap(plant: Plant, rows: Sequence[Row], stored: Table) -> tuple[list[Row], list[Row]]:
    """Splits rows into the values that may be stored, and those at or between stored readings of their sensor.

    `stored` must extend each sensor's `max_age` beyond the rows. A repeat of a stored value is not an overlap.
    """
    stamps = np.array([stamp for stamp, _ in rows], np.int64)
    overlaps: dict[str, list[bool]] = {}
    for name in {name for _, values in rows for name in values}:
        known = ~np.isnan(stored[name])
        times, old = stored.times[known], stored[name][known]
        if len(times):
            after = np.minimum(np.searchsorted(times, stamps), len(times) - 1)
            before = np.maximum(after - 1, 0)
            new = np.array([values.get(name) for _, values in rows], np.float64)
            # Readings may fill a gap that is clearly longer than the usual spacing.
            spacing = float(np.median(np.diff(times))) if len(times) > 1 else 0
            longest_gap = min(1.5 * spacing, max(plant.sensors[name].max_age, plant.step))
            between = (times[before] < stamps) & (stamps < times[after]) & (times[after] - times[before] <= longest_gap)
            overlaps[name] = (between | ((times[after] == stamps) & (old[after] != new))).tolist()
    free: list[Row] = []
    overlapping: list[Row] = []
    for index, (stamp, values) in enumerate(rows):
        colliding = {name: value for name, value in values.items() if name in overlaps and overlaps[name][index]}
        if colliding:
            overlapping.append((stamp, colliding))
        if rest := {name: value for name, value in values.items() if name not in colliding}:
            free.append((stamp, rest))
    return free, overlapping
