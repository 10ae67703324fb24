"""Runs the engine's parts over a span, with the lookback that makes the result independent of the cut."""

from collections.abc import Callable, Iterator

import numpy as np

from sunloop import corrections, validation
from sunloop.physics.loops import PULSE_WINDOW_MS
from sunloop.plant import Plant, Sensor
from sunloop.series import Names, catalogue
from sunloop.table import Bools, Table
from sunloop.times import MINUTE
from sunloop_analytics.engine import counters
from sunloop_analytics.engine.collector import add_collector, add_dumped_heat, add_stagnation
from sunloop_analytics.engine.corrected import correct_steps
from sunloop_analytics.engine.fluid import WINDOW_MS, add_fluid_state
from sunloop_analytics.engine.frame import Frame
from sunloop_analytics.engine.grid import add_sensors
from sunloop_analytics.engine.loops import add_loops
from sunloop_analytics.engine.sky import add_sky
from sunloop_analytics.engine.solar_gain import add_solar_gain
from sunloop_analytics.engine.tank import add_balance, add_tank

PIECE_STEPS = 20_000
_USUAL_MAX_AGE_MS = 2 * MINUTE


class Engine:
    """Computes one plant's results. It keeps no numbers between calls, only which remarks it has made."""

    def __init__(self, plant: Plant, remark: Callable[[str], None] = lambda _: None) -> None:
        self.plant = plant
        self.series = catalogue(plant)
        self._unknown = [name for name, each in self.series.items() if each.unknown]
        self._names = Names(plant)
        self._remark = remark
        self._remarked: set[str] = set()
        step, sensors = plant.step, plant.sensors.values()
        #: How long after a reading a step can still take its value.
        self.hold_ms = max(sensor.max_age for sensor in sensors) + step
        #: The same, if no sensor had a long `max_age`.
        self.usual_hold_ms = min(self.hold_ms, _USUAL_MAX_AGE_MS + step)
        self._warm_up_ms = ((WINDOW_MS + PULSE_WINDOW_MS) // step + 3) * step
        reach = {name: _reach_ms(plant, sensor) for name, sensor in plant.sensors.items()}
        #: A step's results depend on no reading older than this.
        self.lookback_ms = self._warm_up_ms + max(reach.values())
        self._slow = [name for name, sensor in plant.sensors.items() if sensor.max_age > _USUAL_MAX_AGE_MS]
        self._usual_lookback_ms = self._warm_up_ms + max((reach[name] for name in reach.keys() - self._slow), default=0)

    def compute(self, readings: Table, start: int, end: int) -> Table:
        """Results of the steps that begin in [start, end) and have at least one sensor's value.

        `readings` must hold all there are from `lookback_ms` before `start`. End the span just after the plant's
        newest reading: a value is held into a gap, but not into the future.
        """
        return self._results(*self._run(readings, start, end))

    def compute_with_terms(self, readings: Table, start: int, end: int) -> tuple[Table, Table]:
        """`compute`, and for the same steps the intermediate values that the worked equations show, as SERIES:TERM."""
        frame, rows = self._run(readings, start, end)
        with np.errstate(all="ignore"):
            terms = {
                key: np.full(len(frame.times), term() if callable(term) else term, np.float64)
                for key, term in frame.terms.items()
                if key.partition(":")[0] in self.series
            }
        return self._results(frame, rows), Table(frame.times, terms).rows(rows)

    def _results(self, frame: Frame, rows: slice | Bools) -> Table:
        frame.terms.clear()  # they refer to the frame, which only the cycle collector would then free
        return Table(frame.times[rows], {name: frame[name][rows] for name in self.series})

    def _run(self, readings: Table, start: int, end: int) -> tuple[Frame, slice | Bools]:
        """The filled frame, which begins with steps that only warm up the trailing means, and the rows to keep."""
        step = self.plant.step
        start, end = -(-start // step) * step, -(-end // step) * step
        readings = corrections.apply(self.plant, self.needed_readings(readings, start, end))
        if end <= start or not len(readings):
            return Frame(self.plant, np.empty(0, np.int64), self._names), slice(0)
        frame = Frame(self.plant, np.arange(start - self._warm_up_ms, end, step, dtype=np.int64), self._names)
        with np.errstate(all="ignore"):
            add_sensors(frame, readings)
            correct_steps(frame, readings)
            wanted = np.zeros(len(frame.times), bool)
            for values in frame.series.values():
                wanted |= ~np.isnan(values)
            add_loops(frame, readings)
            add_tank(frame)
            add_balance(frame)
            fluid = add_fluid_state(frame)
            add_collector(frame, fluid, add_sky(frame, fluid))
            add_stagnation(frame)
            add_dumped_heat(frame)
            add_solar_gain(frame, fluid)
        for name in self._unknown:
            frame.series.pop(name, None)
        for topic in frame.remarks.keys() - self._remarked:
            self._remarked.add(topic)
            self._remark(frame.remarks[topic])
        warm_up = self._warm_up_ms // step
        wanted[:warm_up] = False
        return frame, slice(warm_up, None) if wanted[warm_up:].all() else wanted

    def needed_readings(self, readings: Table, start: int, end: int) -> Table:
        """The readings that a span depends on. One sensor's long `max_age` does not bring in the others' past."""
        cut = start - self._usual_lookback_ms
        recent, older = readings.between(cut, end), readings.between(start - self.lookback_ms, cut)
        if not len(older):
            return recent
        older = older.select(name for name in self._slow if name in older.columns)
        corrected, needed = corrections.apply(self.plant, older), np.zeros(len(older), bool)
        for name, raw in corrected.columns.items():
            if self.plant.sensors[name].counter:
                needed |= ~np.isnan(older[name])
            else:  # the last value can be held, unless it was ended
                needed[np.flatnonzero(~np.isnan(validation.clean(self.plant.sensors[name], raw)))[-1:]] = True
                needed[np.flatnonzero(validation.is_ended(raw))[-1:]] = True
        return Table.merge([older.rows(needed), recent]).select(readings.columns)

    def spans(self, readings: Table) -> Iterator[tuple[int, int]]:
        """Spans of bounded size that cover every step these readings give a value to, skipping long gaps."""
        step, position = self.plant.step, 0
        while len(readings) and position <= readings.last:
            following = int(readings.times[np.searchsorted(readings.times, position - self.hold_ms)])
            start = max(position, following // step * step)
            position = min(start + PIECE_STEPS * step, readings.last // step * step + step)
            yield start, position

    def one_pass(self, readings: Table) -> Table:
        """All results of a complete set of readings."""
        readings = readings.trimmed()
        return Table.merge(self.compute(readings, *span) for span in self.spans(readings)).select(self.series)


def _reach_ms(plant: Plant, sensor: Sensor) -> int:
    """How long a reading of this sensor can affect its values."""
    hold = sensor.max_age + plant.step
    return max(hold, counters.longest_gap(plant, sensor) + counters.longest_dropout(plant)) if sensor.counter else hold
