"""The terms of the collector's model in each step, per m², for the experiments that judge the collector."""

from dataclasses import dataclass

import numpy as np

from sunloop.lab.study import Study
from sunloop.lab.uncertainty import HEAT_SERIES, add, heat_shifts, light_shifts, scale, sensor_shift
from sunloop.physics.arrays import ratio
from sunloop.series.lookup import effective_irradiance, pipe_loss_before_meter
from sunloop.table import Bools, Floats

_SPLIT_DOUBT = 0.2  # of the beam, where no sensor measures it in the plane; an assumption
USUAL_ETA0 = 0.75  # for rough judgements, if the plant file gives none
#: The series that this module reads.
SERIES = (
    "collector.fluid_c",
    "collector.irradiance*",
    "collector.pipe*",
    "sky.*",
    "loops.*.running",
    "loops.*.energy_kwh",
    *HEAT_SERIES,
)


@dataclass(frozen=True)
class Terms:
    """The collector in each step. All but `unshaded` are missing unless the pump runs."""

    heat: Floats  # W/m², as it leaves the collector
    fluid: Floats  # °C
    above_air: Floats  # K
    unshaded: Bools


def terms(study: Study) -> Terms:
    plant, loop = study.plant, study.plant.solar_loop
    fluid = np.where(study.solar("running") == 1, study["collector.fluid_c"], np.nan)
    power, above_air = study.solar("energy_kwh") * 1000 / study.step_hours, fluid - study.sensor(plant.site.air)
    power = power + pipe_loss_before_meter(plant, study)
    if loop and loop[1].pipe_ua and not loop[1].delivered and plant.collector.basis == "mean":
        # The hot pipe cools more than the cold one, so the collector's mean is UA·rise/(4·ṁ·cp) above the meter's.
        rise = study.solar("hot_c") - study.solar("cold_c")
        above_air = above_air + np.nan_to_num(ratio(loop[1].pipe_ua * rise**2 / 4, study.solar("power_w"), 10))
    heat = np.where(np.isnan(fluid), np.nan, power / (plant.collector.area or np.nan))
    return Terms(heat, fluid, above_air, ~(study["sky.shaded"] > 0))


def measured_effective_light(study: Study) -> Floats:
    """K_b·G_beam + kd·G_diffuse. With no orientation in the plant file, all light counts as normal."""
    light = study["collector.irradiance_w_m2"]
    if not study.plant.collector.oriented:
        return light
    # Where the pyranometer has a gap, the beam and diffuse series hold inferred light.
    return np.where(
        np.isnan(light),
        np.nan,
        effective_irradiance(study.plant, study, study["sky.beam_w_m2"], study["sky.diffuse_w_m2"]),
    )


def heat_per_area_shifts(study: Study) -> dict[str, Floats]:
    assert study.plant.solar_loop
    return scale(heat_shifts(study, study.plant.solar_loop[0]), 1 / (study.plant.collector.area or np.nan))


def loss_shifts(study: Study, above_air: Floats, a1: float, a2: float) -> dict[str, Floats]:
    """The shifts of a1·ΔT + a2·ΔT²."""
    plant, slope = study.plant, a1 + 2 * a2 * above_air
    assert plant.solar_loop
    loop = plant.solar_loop[1]
    fluid = [loop.cold] if plant.collector.basis == "inlet" else [loop.hot, loop.cold]
    return add(
        sensor_shift(plant, plant.site.air, -slope), *(sensor_shift(plant, each, slope / len(fluid)) for each in fluid)
    )


def _effective_shifts(study: Study, effective: Floats) -> dict[str, Floats]:
    """With a beam sensor, the diffuse light is the difference of two readings, each of which has its own error."""
    collector, beam = study.plant.collector, study["sky.beam_w_m2"]
    if not collector.oriented:
        return light_shifts(study, effective)
    if not (collector.irradiance and collector.beam):
        moved = _SPLIT_DOUBT * beam  # the split is estimated, and matters as far as K_b differs from kd
        split = {"beam share": effective_irradiance(study.plant, study, moved, -moved)}
        return add(light_shifts(study, effective), split)
    return add(
        light_shifts(study, collector.kd * study["collector.irradiance_w_m2"]),
        light_shifts(study, effective_irradiance(study.plant, study, beam, -beam), collector.beam),
    )


def model_shifts(
    study: Study, effective: Floats, above_air: Floats, parameters: tuple[float, float, float] | None = None
) -> dict[str, Floats]:
    """The shifts of the measured less the modelled heat, in W/m². `parameters` are η0, a1 and a2, else the rated."""
    rated = study.plant.collector
    eta0, a1, a2 = parameters or (rated.eta0 or 0, rated.a1 or 0, rated.a2)
    return add(
        heat_per_area_shifts(study),
        scale(_effective_shifts(study, effective), -eta0),
        loss_shifts(study, above_air, a1, a2),
    )
