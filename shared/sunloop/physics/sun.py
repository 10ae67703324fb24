"""Where the sun is, and how it meets a surface. Azimuths run clockwise from north."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sunloop.physics.arrays import Values
from sunloop.table import Bools, Floats, Ints
from sunloop.times import DAY, MINUTE

_NODE_MS = 4 * MINUTE
_BLOCK_MS = 16 * DAY


def position(times_ms: Ints, latitude: float, longitude: float) -> tuple[Floats, Floats]:
    """Altitude (with refraction) and azimuth, in degrees.

    pvlib's ephemeris gives the sun's direction every four minutes, in fixed blocks that are cached, and the
    direction is interpolated in between. That adds under 0.01° by day, makes live steps cheap, and keeps the answer
    for an instant independent of the other instants asked for.
    """
    east, north, up = _interpolated(times_ms, lambda block: _directions(block, latitude, longitude))
    return np.degrees(np.arctan2(up, np.sqrt(east**2 + north**2))), np.degrees(np.arctan2(east, north)) % 360


def celestial_angles(times_ms: Ints, latitude: float, longitude: float) -> tuple[Floats, Floats, Floats]:
    """Declination, hour angle (0 at solar noon, rising) and refraction behind `position`, in degrees."""
    declination, hour_angle, refraction = _interpolated(times_ms, lambda block: _angles(block, latitude, longitude))
    return declination, (hour_angle + 180) % 360 - 180, refraction


def _interpolated(times_ms: Ints, nodes_of: Callable[[int], Floats]) -> Floats:
    """Three quantities at each time, from their values at the nodes of its block."""
    values = np.empty((3, len(times_ms)))
    blocks = times_ms // _BLOCK_MS
    for block in np.unique(blocks).tolist():
        inside = blocks == block
        node, rest = np.divmod(times_ms[inside] - block * _BLOCK_MS, _NODE_MS)
        nodes = nodes_of(block)
        values[:, inside] = nodes[:, node] + (nodes[:, node + 1] - nodes[:, node]) * (rest / _NODE_MS)
    return values


def _ephemeris(block: int, latitude: float, longitude: float) -> dict[str, Floats]:
    import pandas as pd
    import pvlib

    nodes = block * _BLOCK_MS + np.arange(0, _BLOCK_MS + 1, _NODE_MS)
    sun = pvlib.solarposition.ephemeris(
        pd.DatetimeIndex(nodes.astype("datetime64[ms]").astype("datetime64[ns]"), tz="UTC"), latitude, longitude
    )
    return {name: sun[name].to_numpy() for name in sun}


@lru_cache(maxsize=512)
def _angles(block: int, latitude: float, longitude: float) -> Floats:
    # pvlib does not return the declination, but that is the sun's altitude at the North Pole.
    sun, at_pole = _ephemeris(block, latitude, longitude), _ephemeris(block, 90, longitude)
    hour_angle = np.unwrap((sun["solar_time"] - 12) * 15, period=360)
    return np.array([at_pole["elevation"], hour_angle, sun["apparent_elevation"] - sun["elevation"]])


@lru_cache(maxsize=512)
def _directions(block: int, latitude: float, longitude: float) -> Floats:
    sun = _ephemeris(block, latitude, longitude)
    altitude, azimuth = np.radians(sun["apparent_elevation"]), np.radians(sun["azimuth"])
    return np.array([np.cos(altitude) * np.sin(azimuth), np.cos(altitude) * np.cos(azimuth), np.sin(altitude)])


def cos_incidence(altitude_deg: Floats, azimuth_deg: Floats, tilt_deg: Values, facing_deg: Values) -> Floats:
    """cos θ = sin α·cos β + cos α·sin β·cos(A − γ). Negative when the sun is behind the surface."""
    altitude, tilt = np.radians(altitude_deg), np.radians(tilt_deg)
    across = np.cos(altitude) * np.sin(tilt) * np.cos(np.radians(azimuth_deg - facing_deg))
    cosine: Floats = np.clip(np.sin(altitude) * np.cos(tilt) + across, -1, 1)
    return cosine


def tracker_angles(altitude_deg: Floats, azimuth_deg: Floats) -> tuple[Floats, Floats]:
    """Tilt 90° − α and azimuth A of a two-axis tracker. It stands upright while the sun is down."""
    return np.minimum(90 - altitude_deg, 90), azimuth_deg


def behind_horizon(altitude_deg: Floats, azimuth_deg: Floats, horizon: tuple[tuple[float, float], ...] | None) -> Bools:
    """Whether the risen sun is hidden by a skyline of (azimuth, altitude) points, which closes through north."""
    if not horizon:
        return np.zeros(len(altitude_deg), bool)
    azimuths, altitudes = zip(*horizon, strict=True)
    skyline: Floats = np.interp(azimuth_deg, azimuths, altitudes, period=360)
    return (altitude_deg > 0) & (altitude_deg < skyline)
