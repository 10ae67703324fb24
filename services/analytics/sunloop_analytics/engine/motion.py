"""Whether a loop runs, reading by reading, so that a pump which cycles within one step is still counted."""

import numpy as np

from sunloop import validation
from sunloop.physics.arrays import delayed, where_known
from sunloop.plant import Loop, Plant, units
from sunloop.series.lookup import any_running
from sunloop.table import Floats, Table, blank
from sunloop.times import HOUR, LATEST_MS
from sunloop_analytics.engine.frame import Frame

_L_MIN_PER_KG_S = 60  # near enough to tell flow from none


def rate_meter(plant: Plant, loop: Loop) -> str | None:
    """The loop's flow meter, unless it is a counter, which cannot tell the flow at an instant."""
    return loop.flow if loop.flow and not plant.sensors[loop.flow].counter else None


def least_running(plant: Plant, loop: Loop) -> float:
    """`running_above` in the unit of the flow meter's series."""
    by_mass = loop.flow and plant.sensors[loop.flow].kind is units.MASS_FLOW
    return loop.running_above / (_L_MIN_PER_KG_S if by_mass else 1)


class Motion:
    """A loop's state at each row of some readings: 1, 0 or missing. A flow meter wins over the pumps' signals.

    No reading holds for over `longest_ms`.
    """

    def __init__(self, plant: Plant, loop: Loop, readings: Table, longest_ms: int = LATEST_MS) -> None:
        self._times = readings.times
        self._meter = rate_meter(plant, loop)
        self._pumps = loop.pumps
        #: The rows in which one of its sensors has a reading.
        self.reported = np.zeros(len(readings), bool)
        self._states: dict[str, Floats] = {}  # of each sensor's latest reading
        self._expiries: dict[str, Floats] = {}
        for name in filter(None, (self._meter, *self._pumps)):
            sensor, raw = plant.sensors[name], readings[name]
            values = validation.clean(sensor, raw)
            least = least_running(plant, loop) if name == self._meter else 0
            state = np.where(np.isnan(values), np.nan, values > least)
            told = ~np.isnan(values) | validation.is_ended(raw)
            latest = slice(None) if told.all() else np.maximum.accumulate(np.where(told, np.arange(len(raw)), 0))
            self._states[name] = state[latest]
            self._expiries[name] = (self._times[latest] + min(sensor.longest_gap(plant.step), longest_ms)).astype(
                np.float64
            )
            self.reported |= told

    @staticmethod
    def can_tell(plant: Plant, loop: Loop) -> bool:
        return bool(loop.pumps or rate_meter(plant, loop))

    def running(self, rows_ago: int = 0) -> Floats:
        """The state at each row, or with `rows_ago` = 1 just before it."""

        def state(name: str) -> Floats:
            holds = self._times <= delayed(self._expiries[name], rows_ago)
            return np.where(holds, delayed(self._states[name], rows_ago), np.nan)

        pumps = any_running([state(name) for name in self._pumps]) if self._pumps else blank(len(self._times))
        if self._meter is None:
            return pumps
        metered = state(self._meter)
        return np.where(np.isnan(metered), pumps, metered)


def add_running_time(frame: Frame, name: str, readings: Table) -> Floats:
    """Adds a loop's running time and starts. Returns the share of each step in which it ran."""
    prefix, loop = f"loops.{name}.", frame.plant.loops[name]
    share = by_step = frame[prefix + "running"]
    starts = ((by_step == 1) & (delayed(by_step) == 0)).astype(np.float64)
    if Motion.can_tell(frame.plant, loop):
        motion = Motion(frame.plant, loop, readings)
        now = motion.running()
        rows = motion.reported & ~np.isnan(now) & (readings.times >= frame.times[0])
        steps = (readings.times[rows] - frame.times[0]) // frame.plant.step
        counts = np.bincount(steps, minlength=len(by_step))
        share = np.where(counts > 0, np.bincount(steps, now[rows], len(by_step)) / np.maximum(counts, 1), by_step)
        starts = np.bincount(steps, ((now == 1) & (motion.running(1) == 0))[rows], len(by_step)).astype(np.float64)
    share = where_known(share, by_step)
    frame[prefix + "running_h"], frame[prefix + "starts"] = (
        share * (frame.plant.step / HOUR),
        where_known(starts, share),
    )
    frame.note(prefix + "running_h", share=share)
    return share
