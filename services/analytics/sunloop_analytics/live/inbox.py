"""The queue of one plant's messages that are waiting to be judged."""

import logging
import threading
from collections.abc import Collection

import numpy as np

from sunloop import corrections
from sunloop.plant import Plant
from sunloop.system.process import OnceLog
from sunloop.table import Floats, Table
from sunloop_analytics.alerts.rules.limits import usable_values
from sunloop_analytics.live.arrivals import Arrival

log = logging.getLogger(__name__)

MOST_QUEUED = 5000


def live_readings(plant: Plant, arrival: Arrival, sensor: str) -> Floats:
    """Returns a sensor's corrected readings in a message."""
    rows = [(time, {sensor: values[sensor]}) for time, values in arrival.live_rows() if sensor in values]
    return corrections.apply(plant, Table.from_rows(rows))[sensor] if rows else np.empty(0)


def live_values(plant: Plant, arrival: Arrival, sensor: str) -> Floats:
    """Returns a sensor's usable values in a message, as the limits will see them."""
    if not len(readings := live_readings(plant, arrival, sensor)):
        return readings
    values = usable_values(plant, sensor, readings)
    return values[~np.isnan(values)]


class Inbox:
    """A bounded, thread-safe queue.

    When it is full, its older half is dropped, except for the messages with the highest and the lowest value of each
    sensor in `limited`. So no limit is passed unseen. The store has a queue of its own, and gets every message.
    """

    def __init__(self, plant: Plant, limited: Collection[str]) -> None:
        self._plant, self._limited = plant, limited
        self._lock = threading.Lock()
        self._once = OnceLog(log)
        self._queue: list[Arrival] = []

    def add(self, arrival: Arrival) -> None:
        with self._lock:
            self._queue.append(arrival)
            if len(self._queue) > MOST_QUEUED:
                self._queue[: MOST_QUEUED // 2] = self._extremes(self._queue[: MOST_QUEUED // 2])
                self._once.warning(
                    f"{self._plant.id}: over {MOST_QUEUED:,} messages wait to be judged. Of the oldest, only the "
                    "hottest and coldest are judged; all are stored. Send less often, or several readings a message."
                )

    def take_all(self) -> list[Arrival]:
        with self._lock:
            taken, self._queue = self._queue, []
        return taken

    def _extremes(self, arrivals: list[Arrival]) -> list[Arrival]:
        kept: set[int] = set()
        for sensor in self._limited:
            values = [live_values(self._plant, each, sensor) for each in arrivals]
            places = np.repeat(np.arange(len(arrivals)), [len(each) for each in values])
            if len(joined := np.concatenate(values)):
                kept.update(places[[joined.argmin(), joined.argmax()]].tolist())
        return [arrivals[place] for place in sorted(kept)]
