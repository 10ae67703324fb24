"""Finds the periods in which several quantities all hold still."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from sunloop.lab.analysis.blocks import stretches
from sunloop.lab.analysis.statistics import mean_with_margin
from sunloop.lab.plots import clock
from sunloop.lab.study import Study
from sunloop.physics.arrays import Values, delayed, trailing_mean, trailing_sum, where_known
from sunloop.plant import Plant
from sunloop.table import Bools, Floats, Ints
from sunloop.times import DAY, HOUR, MINUTE, SECOND

SHORTEST_MS, _LONGEST_MS, _SMOOTHING_MS = 3 * MINUTE, 20 * MINUTE, 30 * SECOND
_LOOP_DRIFT_K_MIN = 0.5
_APART_MS = 3 * HOUR


class Windows:
    """Every window of three minutes, or of three steps if that is longer. A test's result is at the window's end."""

    def __init__(self, study: Study) -> None:
        self._study, self._step = study, study.plant.step
        self.steps = max(-(-SHORTEST_MS // self._step), 3)
        self.minutes = self.steps * self._step / MINUTE
        follows = np.diff(study.times, prepend=0) == self._step
        self._unbroken = trailing_sum(follows.astype(np.float64), self.steps - 1) >= self.steps - 1

    def always(self, condition: Bools) -> Bools:
        return self._unbroken & (trailing_sum(condition.astype(np.float64), self.steps) >= self.steps)

    def mean(self, values: Floats) -> Floats:
        return trailing_mean(values, self.steps, 1)

    def smoothed(self, values: Floats) -> Floats:
        """Means of 30 s, as in ISO 9806, so that a fast logger's noise does not count as change."""
        return where_known(trailing_mean(values, max(_SMOOTHING_MS // self._step, 1)), values)

    def stays_within(self, values: Floats, band: Values) -> Bools:
        """Whether the highest and the lowest value are at most `band` apart."""
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        filled, origin = np.nan_to_num(values), (self.steps - 1) // 2
        highest, lowest = (each(filled, self.steps, origin=origin) for each in (maximum_filter1d, minimum_filter1d))
        within: Bools = highest - lowest <= band
        return self.always(np.isfinite(values)) & within

    def stays_near(self, values: Floats, share: float, least: float = 0) -> Bools:
        """Whether the values stay within ±`share` of their mean, or within a band of `least` if that is wider."""
        return self.stays_within(values, np.maximum(2 * share * np.abs(self.mean(values)), least))

    def drifts_under(self, temperature: Floats, kelvin_a_minute: Values) -> Bools:
        return self.stays_within(self.smoothed(temperature), kelvin_a_minute * (self.steps - 1) * self._step / MINUTE)

    def steady_flow(self, name: str) -> Bools:
        """Whether a loop runs with its flow within ±5 %. A counter moves in whole pulses, so it may vary by 15 %."""
        study = self._study
        loop = study.plant.loops[name]
        if not loop.flow and (loop.heat or not loop.flow_estimated):
            return self.always(study[f"loops.{name}.running"] != 0)
        counted = loop.flow and study.plant.sensors[loop.flow].counter
        flow = self.smoothed(study[f"loops.{name}.flow_l_min"])
        return self.always(study[f"loops.{name}.running"] == 1) & self.stays_near(flow, 0.15 if counted else 0.05)

    def steady_solar_flow(self) -> Bools:
        """Whether each solar loop has a steady flow or stands throughout, and one of them runs."""
        study = self._study
        steady = {name: self.steady_flow(name) for name in study.plant.solar_loops}
        settled = [each | self.always(study[f"loops.{name}.running"] == 0) for name, each in steady.items()]
        return np.asarray(np.all(settled, axis=0) & np.any(list(steady.values()), axis=0))

    def still_moving(self, temperature: Floats, kelvin_a_minute: float) -> Bools:
        """For each step, whether the temperature changes faster than this in the minute after it."""
        smooth, ahead = self.smoothed(temperature), max(MINUTE // self._step, 1)
        later = delayed(smooth[::-1], ahead)[::-1]
        return np.abs(later - smooth) > kelvin_a_minute * ahead * self._step / MINUTE

    def periods(self, passed: Bools, settling: Bools | None = None) -> "SteadyPeriods":
        """Joins the windows that passed and overlap. A period over 20 minutes is cut into equal parts.

        A period begins after its first steps that are `settling`, as far as it stays long enough.
        """
        spans: list[list[int]] = []
        for ends in stretches(self._study, passed):
            first = ends.start - self.steps + 1
            if spans and first < spans[-1][1]:  # it overlaps the period before, so only noise parted them
                spans[-1][1] = ends.stop
            else:
                spans.append([first, ends.stop])
        longest, parts = max(_LONGEST_MS // self._step, 2 * self.steps), []
        for first, stop in spans:
            if settling is not None:
                first += int(np.append(settling[first : stop - self.steps], False).argmin())
            bounds = np.linspace(first, stop, -(-(stop - first) // longest) + 1).round().astype(int).tolist()
            parts += [slice(*each) for each in pairwise(bounds)]
        return SteadyPeriods(self._study.times, self._step, parts)


def steady_periods(
    study: Study, name: str, sensors: Sequence[str | None], usable: Bools
) -> "tuple[SteadyPeriods, bool]":
    """Where a loop's flow and some of its temperatures hold still, and True; failing that, where it is `usable`."""
    windows = Windows(study)
    steady = running = windows.always(usable)
    for sensor in sensors:
        steady = steady & windows.drifts_under(study.sensor(sensor), _LOOP_DRIFT_K_MIN)
    steady = steady & windows.steady_flow(name)
    return windows.periods(steady if steady.any() else running), bool(steady.any())


@dataclass(frozen=True)
class SteadyPeriods:
    """Steady periods, as slices of a study's steps. Each method gives one value for each period."""

    times: Ints
    step: int
    parts: list[slice]

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def starts(self) -> Ints:
        return self.times[[part.start for part in self.parts]]

    @property
    def ends(self) -> Ints:
        return self.times[[part.stop - 1 for part in self.parts]] + self.step

    @property
    def minutes(self) -> Floats:
        return (self.ends - self.starts) / MINUTE

    @property
    def steps(self) -> Ints:
        """The places of all their steps in the study."""
        return np.concatenate([np.arange(0), *(np.arange(part.start, part.stop) for part in self.parts)])

    def only(self, which: Bools) -> "SteadyPeriods":
        return SteadyPeriods(self.times, self.step, list(compress(self.parts, which)))

    def to_show(self, plant: Plant) -> tuple[Bools, Ints, Ints, str]:
        """The steps to plot, the starts and ends in them, and words for the title. Of a long span, the best day."""
        starts, ends = self.starts, self.ends
        if self.times[-1] - self.times[0] <= DAY:
            return np.ones(len(self.times), bool), starts, ends, ""
        days = (starts + round(plant.site.longitude / 15 * HOUR)) // DAY  # from solar midnight
        best = days == days[0] + np.bincount(days - days[0], self.minutes).argmax()
        starts, ends = starts[best], ends[best]
        shown = (self.times >= starts[0] - 2 * HOUR) & (self.times < ends[-1] + 2 * HOUR)
        return shown, starts, ends, f" on {clock(starts, plant.zone)[0][:10]}, the day with the most steady time"

    def mean(self, values: Floats) -> Floats:
        return np.array([values[part].mean() for part in self.parts])

    def rate(self, values: Floats) -> Floats:
        """The slope of a straight line through the values, per second."""
        centred = [np.arange(part.stop - part.start) - (part.stop - part.start - 1) / 2 for part in self.parts]
        slopes = [each @ values[part] / (each @ each) for each, part in zip(centred, self.parts, strict=True)]
        return np.array([slope / (self.step / SECOND) for slope in slopes])

    def scatter(self, values: Floats) -> Floats:
        """The mean's 95 % margin. Neighbouring steps are alike, so it is taken from three to five longer means."""
        margins = []
        for part, minutes in zip(self.parts, self.minutes, strict=True):
            pieces = np.array_split(values[part], min(max(int(minutes), 3), 5, part.stop - part.start))
            margins.append(mean_with_margin(np.array([piece.mean() for piece in pieces]))[1])
        return np.array(margins)

    def overall(self, values: Floats) -> float:
        """The mean of a value for each period, weighted by their lengths."""
        return float(np.average(values, weights=self.minutes))

    def overall_scatter(self, margins: Floats) -> float:
        """The margin of that mean. Periods within hours of each other err alike, so only those apart average out."""
        session = np.cumsum(np.append(0, self.starts[1:] - self.ends[:-1] > _APART_MS))
        return float(np.linalg.norm(np.bincount(session, margins * self.minutes)) / self.minutes.sum())

    def common_scatter(self, values: Floats, margins: Floats) -> float:
        """The same for a value that should be one for all periods: their differences count too."""
        return float(np.fmax(self.overall_scatter(margins), mean_with_margin(values)[1] if len(self) > 2 else 0))
