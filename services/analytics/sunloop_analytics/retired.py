"""Released names that have no successor. Only the tables in `sunloop.moved` refer to this module."""

import numpy as np

from sunloop.messaging.messages import LIVE_WITHIN_MS, Readings
from sunloop.plant import Plant, Sensor
from sunloop.table import Bools, Floats, Ints
from sunloop_analytics.engine import counters


def is_live(message: Readings, time: int, now: int) -> bool:
    """Whether a row of a live message is recent, going by its own timestamp."""
    return message.origin == "live" and time >= now - LIVE_WITHIN_MS


def increases(plant: Plant, sensor: Sensor, times: Ints, totals: Floats, unbroken: Bools | None = None) -> Floats:
    """The rise of a counter at each reading."""
    return counters.count(plant, sensor, times, totals, unbroken).rise


def resets(totals: Floats, rise: Floats) -> Ints:
    """The readings at which a counter's total fell without wrapping."""
    return np.flatnonzero((np.diff(totals, prepend=np.nan) < 0) & (rise == 0))
