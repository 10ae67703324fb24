"""Tells of an overheat in readings whose age is unknown. No alert can record it, because an episode needs a time."""

import math
import threading

import numpy as np

from sunloop import corrections
from sunloop.messaging.messages import Readings
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import MINUTE, SECOND
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.alerts.rules.limits import usable_values

_QUIET_MS = 2 * SECOND  # after the hottest so far, so that one notice has the peak of a whole queue
_REPEAT_AFTER_MS = 60 * MINUTE


class UndatedHeat:
    """The network thread calls `note`, and the live thread `take_notice`. Times are on the steady clock."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._lock = plant, threading.Lock()
        self._peak = self._told_peak = -math.inf
        self._due_at = self._told_at = 0

    def note(self, message: Readings, steady: int) -> None:
        plant = self._plant
        if not plant.alerts.collector_overheat.enabled or message.simulated or message.origin == "replay":
            return
        peak = max((self._peak_of(sensor, message) for sensor in plant.overheat_sensors), default=-math.inf)
        with self._lock:
            told = self._told_peak if steady - self._told_at < _REPEAT_AFTER_MS else -math.inf
            if peak >= plant.overheat_warning_c and peak > max(self._peak, told):
                self._peak, self._due_at = peak, steady + _QUIET_MS

    def _peak_of(self, sensor: str, message: Readings) -> float:
        plant = self._plant
        rows = [
            (time, {sensor: value})
            for time, values in message.undated
            for name, value in values.items()
            if plant.renamed.get(name, name) == sensor
        ]
        if not rows:
            return -math.inf
        values = usable_values(plant, sensor, corrections.apply(plant, Table.from_rows(rows))[sensor])
        return float(values[~np.isnan(values)].max(initial=-math.inf))

    def take_notice(self, steady: int, at_once: bool = False) -> Notice | None:
        with self._lock:
            if self._peak == -math.inf or (steady < self._due_at and not at_once):
                return None
            self._told_peak, self._told_at, self._peak = self._peak, steady, -math.inf
        body = (
            f"The collector read up to {self._told_peak:.1f} °C in readings that came late and have no time. If it is "
            "still hot, its next reading raises the alert. `sunloop aside` lists those readings."
        )
        title = f"EARLIER, {self._plant.name}: the collector was too hot at an unknown time"
        return Notice(title, body, "warning", "undated", event="summary")
