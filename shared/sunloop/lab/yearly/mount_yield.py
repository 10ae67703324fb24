"""What a collector on one mount gives in some weather, and how hot it gets, for comparing mounts."""

import math
from itertools import pairwise

import numpy as np
from pydantic import Field

from sunloop.lab.options import HotAboveCold
from sunloop.lab.yearly.design import household_system, too_small
from sunloop.lab.yearly.site_weather import SiteWeather
from sunloop.physics import collector as collector_physics
from sunloop.physics import exergy, water_heater
from sunloop.physics import tank as tank_physics
from sunloop.physics.solar_loop import SteadyFlowLoop
from sunloop.plant import Collector, Controller
from sunloop.table import Floats
from sunloop.times import DAY, HOUR, local_midnight

_FLOW_W_M2K = 0.02 * tank_physics.HEAT_CAPACITY_J_KGK  # 0.02 kg/s per m²
_EXCHANGER = 0.97
_DRAW_HOURS = (6, 22)


class TrackingOptions(HotAboveCold):
    inlet: float = Field(40, ge=0, le=150, description="The collector's inlet, in °C, unless it preheats a household")
    household: bool = Field(False, description="Preheat a household's tank, whose bottom is then the inlet")
    tank_mass: float = Field(300, ge=20, le=1e6, description="The tank's bottom zone, in kg")
    daily_draw: float = Field(141, ge=0, le=1e6, description="Hot water a day, in l")
    cold: float = Field(10, ge=0, le=50, description="Mains water, in °C")
    hot: float = Field(55, ge=0, le=100, description="Hot water, in °C")
    useful: float = Field(300, ge=0, le=1400, description="The irradiance that counts as useful, in W/m²")
    motors: float = Field(10, ge=0, le=1e6, description="The tracker's mean electricity while the sun is up, in W")


def mount_yield(weather: SiteWeather, mount: Collector, options: TrackingOptions) -> dict[str, Floats]:
    """For each period: sunlight, heat and the exergy of each in kWh/m², temperatures in °C, and hours."""
    view, light = weather.on(mount)
    mount = weather.exposure.in_wind(mount)
    effective, hours = weather.net_light(view, light), weather.length_ms / HOUR
    if options.household:
        inlet, heat = _preheat(weather, mount, effective, light.total, options)
    else:
        inlet = np.full(len(effective), options.inlet)
        heat = _heat(mount, effective, light.total, inlet, weather.air)
    outlet, standing = inlet + heat / _FLOW_W_M2K, _standing(weather, mount, effective)
    return {
        "light": weather.kwh(light.total),
        "heat": weather.kwh(heat),
        "light_exergy": weather.kwh(light.total * exergy.sunlight_factor(weather.air)),
        "heat_exergy": weather.kwh(heat * exergy.heat_factor(inlet, outlet, weather.air)),
        "inlet": inlet,
        "outlet": outlet,
        "standing": standing,
        "pump_hours": np.where(heat > 0, hours, 0),
        "useful_hours": np.where(light.total > options.useful, hours, 0),
        "overheat_hours": np.where(standing > overheat_limit(weather), hours, 0),
        "stagnation_hours": _stagnation(weather, mount, effective, options),
    }


def overheat_limit(weather: SiteWeather) -> float:
    return (weather.plant.controller or Controller()).collector_max


def household(weather: SiteWeather, mount: Collector, options: TrackingOptions) -> water_heater.WaterHeater:
    """The system whose stagnation is counted: the rig's own tank, or else the options'."""
    volume = weather.plant.tank.volume or options.tank_mass / tank_physics.DENSITY_KG_L
    return household_system(weather.plant, mount, volume, options.daily_draw, options.cold, options.hot)


def _standing(weather: SiteWeather, mount: Collector, effective: Floats) -> Floats:
    """The temperature at which the collector would settle with its pump off. Missing if it has no loss."""
    loop, absorbed = SteadyFlowLoop(mount, 1, 0, 1), (mount.eta0 or 0) * effective
    rises = [loop.standing(each, 0, math.inf) if mount.a1 or mount.a2 else math.nan for each in absorbed.tolist()]
    return weather.air + np.array(rises, np.float64)


def _stagnation(weather: SiteWeather, mount: Collector, effective: Floats, options: TrackingOptions) -> Floats:
    """After a gap of over a day, the tank starts cold again."""
    if too_small(system := household(weather, mount, options)):
        return np.full(len(effective), np.nan)
    cuts = [0, *(np.flatnonzero(np.diff(weather.middles) > DAY) + 1).tolist(), len(effective)]
    runs = (water_heater.run(system, weather.periods(effective, slice(*part))) for part in pairwise(cuts))
    return np.concatenate([each.stagnation_hours for each in runs])


def _heat(mount: Collector, effective: Floats, irradiance: Floats, inlet: Floats, air: Floats) -> Floats:
    heat = collector_physics.useful_heat(mount, effective, inlet - air)
    for _ in range(3 if mount.basis == "mean" else 0):  # the mean temperature depends on the heat itself
        heat = collector_physics.useful_heat(mount, effective, inlet + np.maximum(heat, 0) / _FLOW_W_M2K / 2 - air)
    return np.where(irradiance > collector_physics.EFFICIENCY_ABOVE_W_M2, np.maximum(heat, 0), 0)


def _preheat(
    weather: SiteWeather, mount: Collector, effective: Floats, irradiance: Floats, options: TrackingOptions
) -> tuple[Floats, Floats]:
    zone_j_k = options.tank_mass * tank_physics.HEAT_CAPACITY_J_KGK
    first, last = _DRAW_HOURS
    draw_w = tank_physics.thermal_mass(options.daily_draw) * (options.hot - options.cold) / ((last - first) * 3600)
    hours = (weather.middles - local_midnight(int(weather.middles[0]), weather.plant.zone)) % DAY / HOUR
    inlet, heat, bottom = np.zeros(len(hours)), np.zeros(len(hours)), options.cold
    for n, hour in enumerate(hours.tolist()):
        if n and weather.middles[n] - weather.middles[n - 1] > DAY:
            bottom = options.cold
        if first <= hour < last:
            bottom = tank_physics.bottom_after_draw(
                bottom, draw_w * weather.seconds, zone_j_k, options.hot, options.cold
            )
        inlet[n], now = bottom, slice(n, n + 1)
        if irradiance[n] > collector_physics.EFFICIENCY_ABOVE_W_M2:
            heat[n] = _EXCHANGER * _heat(mount, effective[now], irradiance[now], inlet[now], weather.air[now])[0]
            bottom += heat[n] * (mount.area or 0) * weather.seconds / zone_j_k
    return inlet, heat
