"""Released names that have no successor. Only the tables in `sunloop.moved` refer to this module."""

from collections.abc import Iterable, Sequence

import numpy as np

from sunloop.alerts import Episode
from sunloop.messaging.messages import LIVE_WITHIN_MS, Readings
from sunloop.plant import Plant, Sensor
from sunloop.table import Bools, Floats, Ints
from sunloop_analytics.alerts.notify.notices import Notice, about_downtime
from sunloop_analytics.alerts.rules.limits import frost_sensors
from sunloop_analytics.alerts.watch import Downtime
from sunloop_analytics.engine import counters

UNKNOWN_CAUSE = (
    "Check that the pump runs and the loop has pressure, then draw heat from the tank or cover the collector."
)


def is_live(message: Readings, time: int, now: int) -> bool:
    """Whether a row of a live message is recent, going by its own timestamp."""
    return message.origin == "live" and time >= now - LIVE_WITHIN_MS


def increases(plant: Plant, sensor: Sensor, times: Ints, totals: Floats, unbroken: Bools | None = None) -> Floats:
    """The rise of a counter at each reading."""
    return counters.count(plant, sensor, times, totals, unbroken).rise


def resets(totals: Floats, rise: Floats) -> Ints:
    """The readings at which a counter's total fell without wrapping."""
    return np.flatnonzero((np.diff(totals, prepend=np.nan) < 0) & (rise == 0))


def lost_after(plant: Plant) -> int:
    """The least time that the collector's sensor may be silent before it counts as lost."""
    return max(plant.sensors[plant.overheat_sensors[0]].max_age, 2 * plant.step)


def about_restart(plants: Sequence[Plant], last_seen: int, now: int, active: Iterable[tuple[Plant, Episode]]) -> Notice:
    return about_downtime(plants, Downtime(last_seen, now, "crash"), active)


def frost_sensor(plant: Plant) -> str | None:
    return next(iter(frost_sensors(plant)), None)
