"""The terms of the collector's model in each step, per m², for the experiments that judge the collector."""

from dataclasses import dataclass

import numpy as np

from sunloop.lab.study import Study
from sunloop.lab.study.basis import Basis
from sunloop.lab.uncertainty import HEAT_SERIES, add, light_shifts, scale, sensor_shift, solar_heat_shifts
from sunloop.physics import collector as physics
from sunloop.physics.arrays import ratio
from sunloop.plant import Collector, Plant
from sunloop.series import needs
from sunloop.series.lookup import effective_irradiance, pipe_loss_before_meter, solar_weights
from sunloop.table import Bools, Floats

_SPLIT_DOUBT = 0.2  # of the beam, where no sensor measures it in the plane; an assumption
USUAL_ETA0 = 0.75  # for rough judgements, if the plant file gives none
#: The series that this module reads.
SERIES = (
    "collector.fluid_c",
    "collector.irradiance*",
    "collector.longwave_w_m2",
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


def lacks_for_terms(plant: Plant) -> needs.Lacks:
    """Beyond the area, the air and the light. To judge a collector step by step, its heat alone is not enough."""
    return needs.solar_power(plant) or needs.solar_keys(plant, "hot", "cold") + needs.solar_motion(plant)


def lacks_for_certifying(plant: Plant) -> needs.Lacks:
    """An estimated flow would pass its error on to the collector."""
    return needs.solar_heat(plant) or needs.measured_solar_power(plant) + lacks_for_terms(plant)


def terms(study: Study) -> Terms:
    plant = study.plant
    fluid = np.where(study.solar("running") == 1, study["collector.fluid_c"], np.nan)
    power, above_air = study.solar("energy_kwh") * 1000 / study.step_hours, fluid - study.sensor(plant.site.air)
    power = power + pipe_loss_before_meter(plant, study)
    piped = {name: loop.pipe_ua for name, loop in plant.solar_loops.items() if loop.pipe_ua and not loop.delivered}
    if piped and plant.collector.basis == "mean":
        # The hot pipe cools more than the cold one, so the collector's mean is UA·rise/(4·ṁ·cp) above the meter's.
        pipe_ua = sum(each * (study[f"loops.{name}.running"] == 1) for name, each in piped.items())
        rise = study.solar("hot_c") - study.solar("cold_c")
        above_air = above_air + np.nan_to_num(ratio(pipe_ua * rise**2 / 4, study.solar("power_w"), 10))
    heat = np.where(np.isnan(fluid), np.nan, power / (plant.collector.area or np.nan))
    return Terms(heat, fluid, above_air, ~(study["sky.shaded"] > 0))


def exposure(study: Study, above_air: Floats, light: Floats) -> Floats:
    """c3·u·ΔT − c4·E_net + c6·u·G: what wind and sky take by the datasheet, in W/m². It is 0 without those terms."""
    collector, wind = study.plant.collector, study.sensor(study.plant.site.wind)
    lost = np.zeros(len(light)) + physics.exposure_loss(collector, above_air, wind, study["collector.longwave_w_m2"])
    return lost + physics.wind_share(collector, wind) * light if collector.c6 else lost


def model_basis(study: Study) -> Basis:
    """Of what the datasheet's model gives."""
    return study.basis("collector.longwave_w_m2")


def model_assumptions(plant: Plant) -> list[str]:
    said = []
    if (collector := plant.collector).unglazed:
        said.append(
            f"Wind and sky take c3·u·ΔT − c4·E_net + c6·u·G, with the plant file's c3 = {collector.c3:g}, c4 = "
            f"{collector.c4:g} and c6 = {collector.c6:g}. This is part of the model, and is not fitted. η0, a1 and any "
            "curve are for still air and no net long wave."
        )
    if len(plant.solar_loops) > 1:
        said.append("The solar loops count as one: their heat is added, and their temperatures are averaged.")
    return said


def partly_running(study: Study) -> list[str]:
    """A warning if loops that may serve separate fields ran without each other."""
    loops = study.plant.solar_loops
    if len({loop.hot for loop in loops.values()}) < 2:
        return []
    running = np.array([study[f"loops.{name}.running"] == 1 for name in loops])
    partly, at_all = int((running.any(axis=0) & ~running.all(axis=0)).sum()), int(running.any(axis=0).sum())
    if partly <= 0.05 * at_all:
        return []
    return [
        f"For {partly / at_all:.0%} of the running time, only some of the solar loops ran, and the whole area still "
        "counts. If they serve separate fields, the collector seems worse than it is: choose a span in which all run."
    ]


def _at_normal_incidence(collector: Collector) -> bool:
    return collector.lamp or not collector.oriented


def measured_effective_light(study: Study) -> Floats:
    """K_b·G_beam + kd·G_diffuse. Under a lamp, or with no orientation in the plant file, all light counts as normal."""
    light = study["collector.irradiance_w_m2"]
    if _at_normal_incidence(study.plant.collector):
        return light
    # Where the pyranometer has a gap, the beam and diffuse series hold inferred light.
    return np.where(
        np.isnan(light),
        np.nan,
        effective_irradiance(study.plant, study, study["sky.beam_w_m2"], study["sky.diffuse_w_m2"]),
    )


def heat_per_area_shifts(study: Study) -> dict[str, Floats]:
    return scale(solar_heat_shifts(study), 1 / (study.plant.collector.area or np.nan))


def loss_shifts(study: Study, above_air: Floats, a1: float, a2: float) -> dict[str, Floats]:
    """The shifts of a1·ΔT + a2·ΔT², and of `exposure` through the temperatures, the wind and the long wave."""
    plant, collector, site = study.plant, study.plant.collector, study.plant.site
    slope = a1 + 2 * a2 * above_air + (collector.c3 * study.sensor(site.wind) if collector.c3 else 0)
    shifts = [sensor_shift(plant, site.air, -slope)]
    for name, share in _shares_of_flow(study).items():
        loop = plant.loops[name]
        fluid = [loop.cold] if collector.basis == "inlet" else [loop.hot, loop.cold]
        shifts += [sensor_shift(plant, each, share * slope / len(fluid)) for each in fluid]
    if collector.unglazed:
        by_wind = collector.c3 * above_air + collector.c6 * np.nan_to_num(study["collector.irradiance_w_m2"])
        shifts += [
            sensor_shift(plant, site.wind, by_wind),
            sensor_shift(plant, site.longwave, 0 * slope - collector.c4),
        ]
    return add(*shifts)


def _shares_of_flow(study: Study) -> dict[str, Floats]:
    """The share of each solar loop in the fluid's temperature."""
    loops = study.plant.solar_loops
    if len(loops) == 1:
        return dict.fromkeys(loops, np.ones(len(study.times)))
    weights = solar_weights(study.plant, study)
    return {name: ratio(each, np.sum(list(weights.values()), axis=0)) for name, each in weights.items()}


def _effective_shifts(study: Study, effective: Floats) -> dict[str, Floats]:
    """With a beam sensor, the diffuse light is the difference of two readings, each of which has its own error."""
    collector, beam = study.plant.collector, study["sky.beam_w_m2"]
    if _at_normal_incidence(collector):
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
