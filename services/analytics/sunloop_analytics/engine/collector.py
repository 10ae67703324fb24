"""The collector's losses, expected power, efficiency and exergy, its stagnation, and the heat that it throws away."""

import numpy as np

from sunloop.physics import collector as physics
from sunloop.physics import exergy
from sunloop.physics.arrays import KELVIN, ratio, where_known
from sunloop.series.lookup import any_running, loop_series
from sunloop.times import HOUR
from sunloop_analytics.engine.fluid import FluidState
from sunloop_analytics.engine.frame import Frame
from sunloop_analytics.engine.sky import LightOnCollector
from sunloop_analytics.engine.tank import loop_total

_STAGNATES_ABOVE_C = 100


def add_stagnation(frame: Frame) -> None:
    plant, temperature = frame.plant, frame["collector.temperature_c"]
    if not plant.solar_loops:
        return
    step_h = plant.step / HOUR
    running_h = any_running([frame[name] for name in loop_series(plant, "running_h", "solar")])
    hot = temperature >= min(plant.alerts.collector_overheat.warning, _STAGNATES_ABOVE_C)
    hours = frame["collector.stagnation_h"] = where_known(hot * (step_h - running_h), temperature)
    frame.note("collector.stagnation_h", share=lambda: hours / step_h)


def add_dumped_heat(frame: Frame) -> None:
    plant, step_h = frame.plant, frame.plant.step / HOUR
    if not plant.solar_loops:
        return
    dumped = np.sum([np.maximum(-frame[name], 0) for name in loop_series(plant, "energy_kwh", "solar")], axis=0)
    frame["collector.dumped_kwh"] = dumped
    frame.note("collector.dumped_kwh", power=lambda: dumped * 1000 / step_h)


def add_collector(frame: Frame, fluid: FluidState, light: LightOnCollector) -> None:
    collector = frame.plant.collector
    area = collector.area
    if area is None:
        return
    wind = frame.sensor(frame.plant.site.wind)
    exposure = physics.exposure_loss(collector, fluid.above_air, wind, frame["collector.longwave_w_m2"])
    thermal_loss = frame["collector.thermal_loss_w"] = area * (
        physics.thermal_loss(collector, fluid.above_air) + exposure
    )
    if not (collector.irradiance or frame.plant.site.global_horizontal):
        return
    irradiance, air = frame["collector.irradiance_w_m2"], frame.sensor(frame.plant.site.air)
    power, heat = loop_total(frame, "solar", "power_w"), loop_total(frame, "solar", "energy_kwh")

    effective, blown_off = light.effective_w_m2, physics.wind_share(collector, wind) * irradiance
    absorbed = area * (collector.eta0 or np.nan) * effective - area * blown_off
    frame["collector.optical_loss_w"] = area * irradiance - absorbed
    frame.note("collector.optical_loss_w", beam_modifier=light.beam_modifier)
    frame["collector.remainder_w"] = absorbed - thermal_loss - fluid.pipe_loss_w - power
    frame.note("collector.remainder_w", absorbed=absorbed, pipe_loss=fluid.pipe_loss_w, power=power)
    frame["collector.expected_power_w"] = area * (
        physics.useful_heat(collector, effective, fluid.above_air, fluid.warming_k_s) - exposure - blown_off
    )
    warming = fluid.warming_k_s if collector.a5 else 0
    frame.note("collector.expected_power_w", effective=effective, above_air=fluid.above_air, warming=warming)

    bright = np.where(irradiance >= physics.EFFICIENCY_ABOVE_W_M2, irradiance, np.nan)
    efficiency = frame["collector.efficiency"] = power / (area * bright)
    reduced = np.where(fluid.running == 1, fluid.above_air / bright, np.nan)
    frame["collector.reduced_temperature_m2k_w"] = reduced
    # Each side of a ratio is missing where the other is, so that their sums cover the same steps.
    incident = frame["collector.incident_kwh"] = where_known(area * frame["collector.irradiation_kwh_m2"], heat)
    useful = frame["collector.useful_kwh"] = where_known(heat, incident)
    of_heat, of_light = exergy.heat_factor(fluid.cold, fluid.hot, air), exergy.sunlight_factor(air)
    frame["collector.useful_exergy_kwh"] = useful * of_heat
    frame["collector.incident_exergy_kwh"] = incident * of_light
    frame["collector.exergy_efficiency"] = efficiency * ratio(of_heat, of_light)
    heat_terms = {"air_k": air + KELVIN, "inlet_k": fluid.cold + KELVIN, "rise": fluid.hot - fluid.cold}
    frame.note("collector.useful_exergy_kwh", **heat_terms)
    frame.note("collector.incident_exergy_kwh", psi=of_light)
    frame.note("collector.exergy_efficiency", psi=of_light, **heat_terms)
