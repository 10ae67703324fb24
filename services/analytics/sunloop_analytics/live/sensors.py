"""The health of each sensor: its last valid value, and what is wrong with it, if anything."""

import numpy as np

from sunloop import corrections, validation
from sunloop.messaging.messages import CLOCK_TOLERANCE_MS
from sunloop.messaging.wire import SensorHealth
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import iso
from sunloop_analytics.alerts.watch import Watch


class SensorHealthTracker:
    """Reads the live window at each report, and remembers values that have since dropped out of it."""

    def __init__(self, plant: Plant, watch: Watch) -> None:
        self._plant, self._watch = plant, watch
        self._last_valid: dict[str, tuple[int, float]] = {}  # time and value
        self._invalid_reasons: dict[str, str | None] = {}  # why the newest reading is invalid

    def report(self, window: Table, now: int) -> dict[str, SensorHealth]:
        self._update(corrections.apply(self._plant, window))
        return {name: self._health(name, now) for name in self._plant.sensors}

    def _update(self, readings: Table) -> None:
        for name, sensor in self._plant.sensors.items():
            if name not in readings.columns or not len(present := np.flatnonzero(~np.isnan(readings[name]))):
                continue
            values = validation.clean(sensor, readings[name])
            if len(valid := np.flatnonzero(~np.isnan(values))):
                self._last_valid[name] = int(readings.times[valid[-1]]), float(values[valid[-1]])
            newest_invalid = np.isnan(values[present[-1]])
            self._invalid_reasons[name] = (
                validation.why_invalid(sensor, float(readings[name][present[-1]])) if newest_invalid else None
            )

    def _health(self, name: str, now: int) -> SensorHealth:
        problem = self._invalid_reasons.get(name)
        if name not in self._last_valid:
            return {"value": None, "time": None, "problem": problem or "no reading has come since analytics started"}
        time, value = self._last_valid[name]
        if time > now + CLOCK_TOLERANCE_MS:
            problem = problem or "its last reading is dated in the future: check the clocks"
        elif now - time > self._plant.stale_after and self._watch.is_overdue(name, now, time):
            problem = problem or "its readings have stopped"
        return {"value": value, "time": iso(time, self._plant.zone), "problem": problem}
