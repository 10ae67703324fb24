"""Cuts a study's steps into blocks of equal length, or into stretches where something holds."""

import numpy as np

from sunloop.lab.experiment import Study
from sunloop.physics.arrays import ratio
from sunloop.table import Bools, Floats, Ints


class Blocks:
    """Blocks on the clock, as long as asked or the next multiple of the step. Only those with data exist."""

    def __init__(self, study: Study, length_ms: int) -> None:
        self._step, self._times = study.plant.step, study.times
        self.steps = -(-length_ms // self._step)
        self.length = self.steps * self._step
        self.starts: Ints
        self.starts, self._which = np.unique(study.times // self.length * self.length, return_inverse=True)

    def share(self, condition: Bools) -> Floats:
        """The share of each block's steps in which a condition holds. A step without data does not count."""
        return np.bincount(self._which, condition, len(self.starts)) / self.steps

    def always(self, condition: Bools) -> Bools:
        return self.share(condition) >= 1

    def mean(self, values: Floats, coverage: float = 0.9) -> Floats:
        """Missing where less than `coverage` of the block is known."""
        known = ~np.isnan(values)
        total = np.bincount(self._which, np.where(known, values, 0), len(self.starts)) / self.steps
        return ratio(total.astype(np.float64), self.share(known), max(coverage - 1e-9, 0))

    def rate(self, values: Floats) -> Floats:
        """Change per second from each block's start to its end. At a bound, the steps on both sides are averaged."""

        def at(times: Ints) -> Floats:
            place = np.minimum(np.searchsorted(self._times, times), len(self._times) - 1)
            return np.where(self._times[place] == times, values[place], np.nan)

        ends = self.starts + self.length
        return (
            (at(ends) + at(ends - self._step) - at(self.starts) - at(self.starts - self._step))
            / 2
            / (self.length / 1000)
        )


def stretches(study: Study, condition: Bools) -> list[slice]:
    """The runs of consecutive steps in which a condition holds."""
    joined = condition[1:] & condition[:-1] & (np.diff(study.times) == study.plant.step)
    firsts = np.flatnonzero(condition & np.concatenate([[True], ~joined])[: len(condition)])
    lasts = np.flatnonzero(condition & np.concatenate([~joined, [True]])[: len(condition)])
    return [slice(first, last + 1) for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)]


def sustained(study: Study, condition: Bools, after_ms: int) -> Bools:
    """Where a condition holds, and has for `after_ms`."""
    result = np.zeros(len(condition), bool)
    for stretch in stretches(study, condition):
        result[stretch][after_ms // study.plant.step :] = True
    return result


def total(values: Floats) -> float:
    """The sum of what is known; missing if nothing is."""
    return float(np.nansum(values)) if np.isfinite(values).any() else np.nan


def average(values: Floats) -> float:
    return total(values) / max(int(np.isfinite(values).sum()), 1)
