"""How a collector is mounted: which way it faces, the shade of the row in front, and the sun's angles on tubes."""

import numpy as np

from sunloop.physics import sun
from sunloop.physics.arrays import Values
from sunloop.plant import Collector
from sunloop.table import Floats


def tracker_rotation(collector: Collector, altitude_deg: Floats, azimuth_deg: Floats) -> Floats:
    """A single-axis tracker's angle, by pvlib's `singleaxis` without backtracking. It lies flat at night.

    The angle is right-handed about the axis: with `axis_azimuth` 180, it is negative towards the east.
    """
    import pvlib

    found = pvlib.tracking.singleaxis(
        90 - altitude_deg,
        azimuth_deg,
        collector.axis_tilt,
        collector.axis_azimuth,
        collector.max_rotation,
        backtrack=False,
    )
    return np.nan_to_num(np.asarray(found["tracker_theta"], np.float64))


def orientation(
    collector: Collector, altitude_deg: Floats, azimuth_deg: Floats, rotation_deg: Values
) -> tuple[Values, Values]:
    """The tilt and the azimuth of the collector's face. One with no orientation lies flat."""
    if collector.tracking == "two_axis":
        return sun.tracker_angles(altitude_deg, azimuth_deg)
    if collector.tracking == "single_axis":
        import pvlib

        face = pvlib.tracking.calc_surface_orientation(rotation_deg, collector.axis_tilt, collector.axis_azimuth)
        return face["surface_tilt"], face["surface_azimuth"]
    return (collector.tilt or 0.0) if collector.oriented else 0.0, collector.azimuth or 0.0


def row_angles(
    collector: Collector, altitude_deg: Floats, azimuth_deg: Floats, rotation_deg: Values
) -> tuple[Values, Floats]:
    """Seen along a row: its own angle from level, and the sun's from overhead, both signed as a rotation."""
    import pvlib

    axis_tilt, axis_azimuth, angle = _row_axis(collector, rotation_deg)
    return angle, pvlib.shading.projected_solar_zenith_angle(90 - altitude_deg, azimuth_deg, axis_tilt, axis_azimuth)


def row_shade(collector: Collector, altitude_deg: Floats, azimuth_deg: Floats, rotation_deg: Values) -> Floats:
    """The share of a row's width that its neighbour shades, by pvlib's `shaded_fraction1d`.

    The rows are endless, and the front row counts like the others. The caller leaves out a sun that is behind them.
    """
    if not collector.rows or collector.tracking == "two_axis":
        return np.zeros(len(altitude_deg))
    import pvlib

    axis_tilt, axis_azimuth, angle = _row_axis(collector, rotation_deg)
    share: Floats = pvlib.shading.shaded_fraction1d(
        90 - altitude_deg,
        azimuth_deg,
        axis_azimuth,
        angle,
        collector_width=collector.rows.width,
        pitch=collector.rows.pitch,
        axis_tilt=axis_tilt,
    )
    return share


def _row_axis(collector: Collector, rotation_deg: Values) -> tuple[float, float, Values]:
    """The tilt and azimuth of a row's long axis, and the row's angle about it."""
    if collector.tracking == "single_axis":
        return collector.axis_tilt, collector.axis_azimuth or 0.0, rotation_deg
    return 0.0, (collector.azimuth or 0.0) - 90, collector.tilt or 0.0


def tube_angles(
    collector: Collector, altitude_deg: Floats, azimuth_deg: Floats, tilt_deg: Values, facing_deg: Values
) -> tuple[Floats, Floats]:
    """The incidence projected across the tubes and along them, so that tan²θ = tan²θ_T + tan²θ_L (ISO 9806).

    The tubes run up the slope, or along a single-axis tracker's axis. Both angles pass 90° with the sun behind.
    """
    normal = sun.cos_incidence(altitude_deg, azimuth_deg, tilt_deg, facing_deg)
    if collector.tracking == "single_axis":
        tilt_deg, facing_deg = collector.axis_tilt, collector.axis_azimuth or 0.0
    along = np.abs(sun.cos_incidence(altitude_deg, azimuth_deg, tilt_deg + 90, facing_deg))
    across = np.sqrt(np.maximum(1 - normal**2 - along**2, 0))
    return np.degrees(np.arctan2(across, normal)), np.degrees(np.arctan2(along, normal))
