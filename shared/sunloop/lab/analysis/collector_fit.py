"""Fits the collector's model to means of its measured heat, with no loss term below zero."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sunloop.lab.analysis.blocks import Blocks, sustained
from sunloop.lab.analysis.collector_terms import exposure, measured_effective_light, model_shifts, terms
from sunloop.lab.analysis.operating_points import LEAST_W_M2, OperatingPoints
from sunloop.lab.analysis.statistics import least_squares
from sunloop.lab.study import Study
from sunloop.lab.uncertainty import Uncertainty
from sunloop.physics.arrays import Values
from sunloop.table import Bools, Floats, Ints
from sunloop.times import MINUTE

PARAMETERS = {"eta0": ("η0", ""), "a1": ("a1", "W/m²K"), "a2": ("a2", "W/m²K²"), "a5": ("a5", "J/m²K")}
_A1, _A2, _A5 = 1, 2, 3


@dataclass(frozen=True)
class Points:
    starts: Ints
    terms: Floats  # a column for each parameter
    heat: Floats  # W/m²
    irradiance: Floats
    mean: Callable[[Floats], Floats] | None = None  # takes the same means of any other values of the study's steps
    exposure: Values = 0  # W/m² that wind and sky take from an unglazed collector

    def modelled(self, values: Floats) -> Floats:
        """The heat by η0, a1, a2 and a5."""
        return np.asarray(self.terms @ values - self.exposure)

    @property
    def above_air(self) -> Floats:
        return -self.terms[:, _A1]

    def corrected(self, values: Floats, level: float) -> tuple[Floats, Floats]:
        """ΔT/G and the efficiency, as each point would be at normal incidence, steady, sheltered and in `level` W/m².

        `values` are η0, a1, a2 and a5, of which only the last two are used.
        """
        effective = self.terms[:, 0]
        reduced = self.above_air / effective
        without_a2_and_a5 = (self.heat + self.exposure - self.terms[:, _A2:] @ values[_A2:]) / effective
        return reduced, without_a2_and_a5 - values[_A2] * level * reduced**2


def points(study: Study, length: int, least_w_m2: float = LEAST_W_M2) -> Points:
    """Means over blocks of unshaded sun in which the pump ran throughout, and had for ten minutes."""
    blocks, seen = Blocks(study, length), terms(study)
    usable = sustained(study, study.solar("running") == 1, 10 * MINUTE) & seen.unshaded
    losses = blocks.mean(seen.above_air), blocks.mean(seen.above_air**2), blocks.rate(seen.fluid)
    columns = np.column_stack([blocks.mean(measured_effective_light(study)), *(-each for each in losses)])
    heat, irradiance = blocks.mean(seen.heat), blocks.mean(study["collector.irradiance_w_m2"])
    exposed = blocks.mean(exposure(study, seen.above_air, study["collector.irradiance_w_m2"]))
    good = blocks.always(usable) & (irradiance >= least_w_m2) & np.isfinite(columns.sum(axis=1) + heat + exposed)

    def mean(values: Floats) -> Floats:
        return np.asarray(blocks.mean(values)[good])

    return Points(blocks.starts[good], columns[good], heat[good], irradiance[good], mean, exposed[good])


def steady_points(steady: OperatingPoints) -> Points:
    columns = np.column_stack([steady.effective, -steady.above_air, -(steady.above_air**2), -steady.warming_k_s])
    return Points(steady.periods.starts, columns, steady.heat, steady.irradiance, steady.periods.mean, steady.exposure)


def jumps(efficiency: Floats) -> Bools:
    """The classroom filter: points that differ from the one before by over 10 %."""
    return np.concatenate([[False], np.abs(np.diff(efficiency)) > 0.1 * np.abs(efficiency[:-1])])[: len(efficiency)]


def certified(study: Study) -> Floats:
    return np.array([getattr(study.plant.collector, key) or 0 for key in PARAMETERS], np.float64)


@dataclass(frozen=True)
class CollectorFit:
    values: Floats  # η0, a1, a2 and a5, fitted or held
    uncertainties: dict[str, Uncertainty]  # of the parameters that were fitted
    at_zero: list[str]  # those that the data would have made negative

    @property
    def plausible(self) -> bool:
        return bool(self.values[0] > 0 and self.values[_A1] > 0)


def fit_collector(study: Study, seen: Points, used: Bools, free: Bools, lags: int | None) -> CollectorFit:
    """Fits the `free` parameters, and holds the others at the plant file's values.

    An a2 or a5 that comes out negative is set to zero, and the rest are fitted again. The margins stay those of the
    first fit, since the data did not show that it is zero.
    """
    assert seen.mean
    columns, values = seen.terms[used], np.where(free, 0, certified(study))
    target = (seen.heat - seen.modelled(values))[used]
    first = least_squares(columns[:, free], target, lags)
    values[free], kept = first.values, free.copy()
    while negative := [place for place in (_A2, _A5) if values[place] < 0]:
        values[negative[0]], kept[negative[0]] = 0, False
        values[kept] = np.linalg.pinv(columns[:, kept]) @ target
    solver = np.linalg.pinv(columns[:, free])
    eta0, a1, a2, _ = values.tolist()
    by_step = model_shifts(study, measured_effective_light(study), terms(study).above_air, (eta0, a1, a2))
    shifts = {source: solver @ np.nan_to_num(seen.mean(shift)[used]) for source, shift in by_step.items()}
    names = np.array(list(PARAMETERS))
    uncertainties = {
        name: Uncertainty(float(first.margins[place]), {source: float(each[place]) for source, each in shifts.items()})
        for place, name in enumerate(names[free].tolist())
    }
    return CollectorFit(values, uncertainties, names[free & ~kept].tolist())
