"""Chooses the readings that the live path keeps in memory, so that one slow sensor does not make each step costly."""

import numpy as np

from sunloop import corrections, validation
from sunloop.table import Table
from sunloop.times import LATEST_MS, MINUTE
from sunloop_analytics.engine import Engine

_FAST_MAX_AGE_MS = 2 * MINUTE


class WindowTrimmer:
    """Keeps every row as far back as fast sensors need. Of older rows, only those that a slow sensor needs."""

    def __init__(self, engine: Engine) -> None:
        self._plant = plant = engine.plant
        self._slow = {name: each for name, each in plant.sensors.items() if each.max_age > _FAST_MAX_AGE_MS}
        margin = 2 * plant.step + MINUTE
        #: No older reading is needed.
        self.length_ms = self._dense_ms = engine.lookback_ms + margin
        if self._slow:
            hastened = {
                name: each.model_copy(update={"max_age": _FAST_MAX_AGE_MS}) for name, each in self._slow.items()
            }
            self._dense_ms = Engine(plant.model_copy(update={"sensors": plant.sensors | hastened})).lookback_ms + margin

    def trim(self, readings: Table, first: int) -> Table:
        """Returns the readings that give the same results as all of them, for the steps from `first` on."""
        readings = readings.between(first - self.length_ms, LATEST_MS)
        old = readings.between(0, first - self._dense_ms)
        if not len(old):
            return readings
        keep = np.arange(len(readings)) >= len(old)
        corrected = corrections.apply(self._plant, old)
        for name, sensor in self._slow.items():
            raw = corrected[name]
            if sensor.counter:  # whether a rise is plausible depends on all its earlier readings
                keep[: len(old)] |= ~np.isnan(old[name])
            else:
                keep[np.flatnonzero(~np.isnan(validation.clean(sensor, raw)))[-1:]] = True
                keep[np.flatnonzero(validation.is_ended(raw))[-1:]] = True
        return readings if keep.all() else readings.rows(keep)
