"""Where the sun is, and how it meets a surface. Azimuths run clockwise from north."""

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
    direction = np.empty((3, len(times_ms)))
    blocks = times_ms // _BLOCK_MS
    for block in np.unique(blocks).tolist():
        inside = blocks == block
        node, rest = np.divmod(times_ms[inside] - block * _BLOCK_MS, _NODE_MS)
        nodes = _directions(block, latitude, longitude)
        direction[:, inside] = nodes[:, node] + (nodes[:, node + 1] - nodes[:, node]) * (rest / _NODE_MS)
    east, north, up = direction
    return np.degrees(np.arctan2(up, np.sqrt(east**2 + north**2))), np.degrees(np.arctan2(east, north)) % 360


@lru_cache(maxsize=512)
def _directions(block: int, latitude: float, longitude: float) -> Floats:
    import pandas as pd
    from pvlib.solarposition import ephemeris

    nodes = block * _BLOCK_MS + np.arange(0, _BLOCK_MS + 1, _NODE_MS)
    sun = ephemeris(
        pd.DatetimeIndex(nodes.astype("datetime64[ms]").astype("datetime64[ns]"), tz="UTC"), latitude, longitude
    )
    altitude, azimuth = np.radians(sun["apparent_elevation"].to_numpy()), np.radians(sun["azimuth"].to_numpy())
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
