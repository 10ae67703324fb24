"""Simulated weather: a pure function of the seed and the time, so any span of it can be made alone."""

from dataclasses import dataclass, replace

import numpy as np

from sunloop.physics import sky
from sunloop.physics.collector import clear_longwave
from sunloop.plant import Collector, Site
from sunloop.table import Bools, Floats, Ints
from sunloop.times import DAY, HOUR, MINUTE, parse_zone, to_datetime

_SCATTERED_BY_CLOUD = 0.25
_CLEAR_EVERY_DAYS = 4  # so that any simulated week has sun enough for every experiment
_LONGWAVE_HIDDEN_BY_CLOUD = 0.85
_LAMP_SESSIONS = ((9, 12, 900.0), (14, 16, 600.0), (19, 21, 800.0))  # from and to, in local hours, and W/m²
_LAB_DRAUGHT_M_S = 0.3


@dataclass(frozen=True)
class Weather:
    air: Floats
    room: Floats
    wind: Floats
    longwave: Floats  # net, on the collector
    cloud: Floats  # how much of the sun is covered, from 0 to 1
    plane: sky.Light
    ground: sky.Light
    effective: Floats  # what the plate would absorb with η0 = 1
    shaded: Floats
    rotation: Floats  # of a single-axis tracker


def weather(site: Site, collector: Collector, times: Ints, seed: int, cloud: float | None) -> Weather:
    outdoors = _outdoors(site, collector, times, seed, cloud)
    return _under_a_lamp(site, times, outdoors) if collector.lamp else outdoors


def air_pressure(site: Site) -> float:
    """Of the standard atmosphere at the site's elevation, in bar."""
    return float(1.01325 * (1 - 2.25577e-5 * site.elevation) ** 5.25588)


def _under_a_lamp(site: Site, times: Ints, outdoors: Weather) -> Weather:
    """The lamp is on at the same local hours each day, and the collector stands in the room."""
    zone, (quarters, place) = parse_zone(site.timezone), np.unique(times // (15 * MINUTE), return_inverse=True)
    hour = np.array([to_datetime(quarter * 15 * MINUTE, zone).hour for quarter in quarters.tolist()])[place]
    light = np.sum([level * ((start <= hour) & (hour < end)) for start, end, level in _LAMP_SESSIONS], axis=0)
    none = np.zeros(len(times))
    return replace(
        outdoors,
        air=_fixed_or(site.air, outdoors.room),
        wind=_fixed_or(site.wind, none + _LAB_DRAUGHT_M_S),
        longwave=_fixed_or(site.longwave, none),
        cloud=none,
        plane=sky.Light(light, none),
        effective=light,
        shaded=none,
    )


def _outdoors(site: Site, collector: Collector, times: Ints, seed: int, cloud: float | None) -> Weather:
    view = sky.View(site, collector, times)
    # Days drift between clear, broken and overcast; within that, single clouds pass in a few minutes.
    regime = 1.9 * _noise(times, 14 * HOUR, seed, 1) - 0.6
    regime[on_clear_day(site, times)] = -1
    passing = 0.7 * _noise(times, 9 * MINUTE, seed, 2) + 0.3 * _noise(times, 3 * MINUTE, seed, 3)
    cover = np.clip((regime - passing) * 6 + 0.5, 0, 1) if cloud is None else np.full(len(times), cloud)
    albedo = site.constant_albedo
    clear, clear_ground = view.clear(albedo), view.clear_horizontal
    glow = _SCATTERED_BY_CLOUD * cover * clear_ground.total
    in_plane = view.transpose(sky.Light(np.zeros(len(glow)), glow), albedo).diffuse
    plane = sky.Light(clear.beam * (1 - cover), clear.diffuse * (1 - cover) + in_plane)

    latitude = site.latitude
    season = -np.cos(2 * np.pi * (times / DAY - 20) / 365.2425) * latitude * abs(latitude) / 250
    solar_hour = (times / HOUR + site.longitude / 15) % 24
    daily = 4 * np.cos(2 * np.pi * (solar_hour - 15) / 24)
    air = (
        28
        - 0.0065 * latitude**2
        - 0.006 * site.elevation
        + season
        + daily
        + 6 * (_noise(times, 2 * DAY, seed, 4) - 0.5)
    )
    air = _fixed_or(site.air, air)
    return Weather(
        air=air,
        room=_fixed_or(site.room, 20.5 + daily / 5),
        wind=_fixed_or(site.wind, 0.5 + 4 * _noise(times, 3 * HOUR, seed, 5) * _noise(times, 5 * MINUTE, seed, 6)),
        longwave=_fixed_or(site.longwave, clear_longwave(air, view.tilt) * (1 - _LONGWAVE_HIDDEN_BY_CLOUD * cover)),
        cloud=cover,
        plane=plane,
        ground=sky.Light(clear_ground.beam * (1 - cover), clear_ground.diffuse * (1 - cover) + glow),
        effective=view.effective(plane),
        shaded=view.shaded.astype(np.float64),
        rotation=np.full(len(times), view.rotation),
    )


def on_clear_day(site: Site, times: Ints) -> Bools:
    """Where the day is cloudless, whatever the seed."""
    clear: Bools = (times / DAY + site.longitude / 360) // 1 % _CLEAR_EVERY_DAYS == 0
    return clear


def _fixed_or(given: str | float | None, simulated: Floats) -> Floats:
    return np.full(len(simulated), given) if isinstance(given, float) else simulated


def _noise(times: Ints, period_ms: int, seed: int, stream: int) -> Floats:
    """Smooth noise from 0 to 1, with a new random height each period."""
    node, rest = np.divmod(times, period_ms)
    nodes, place = np.unique(np.concatenate([node, node + 1]), return_inverse=True)
    pages = {page: np.random.default_rng([seed, stream, page]).random(1024) for page in set((nodes // 1024).tolist())}
    heights = np.array([pages[each // 1024][each % 1024] for each in nodes.tolist()])[place]
    ease = (1 - np.cos(np.pi * rest / period_ms)) / 2
    noise: Floats = heights[: len(times)] * (1 - ease) + heights[len(times) :] * ease
    return noise
