"""Sunlight on a plane: clear sky, transposition, the split into beam and diffuse, cloudiness."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunloop.physics import mount, sun
from sunloop.physics.arrays import Values, ratio
from sunloop.physics.collector import beam_modifier, tabulated_modifier
from sunloop.plant import Collector, Site
from sunloop.table import Bools, Floats, Ints
from sunloop.times import DAY

BEAM_ABOVE_DEG = 5.0
GRAZING_DEG = 75.0
IRRADIANCE_TOLERANCE = 0.03  # as a share, unless the pyranometer states its own
CLEAR_BELOW = 0.2
OVERCAST_ABOVE = 0.6
_OF_THE_SUN_ALONE = ("clear_horizontal", "_airmass", "_above_air")


@dataclass(frozen=True)
class Light:
    """Irradiance on a surface, in W/m². Diffuse includes what the ground reflects."""

    beam: Floats
    diffuse: Floats

    @property
    def total(self) -> Floats:
        return self.beam + self.diffuse


class View:
    """The sun as a collector sees it at some instants. A collector with no orientation lies flat.

    `rotation_deg` is a single-axis tracker's logged angle. Where it is missing, the tracker follows the sun.
    """

    def __init__(self, site: Site, collector: Collector, times_ms: Ints, rotation_deg: Floats | None = None) -> None:
        self.site = site
        self.altitude, self.azimuth = sun.position(times_ms, site.latitude, site.longitude)
        self._sin_altitude = np.sin(np.radians(self.altitude))
        self._day_of_year = (times_ms // DAY) % 365.2425 + 1
        self._mount(collector, rotation_deg)

    def remounted(self, collector: Collector) -> "View":
        """The same sun on another mount, without working out the sun and its clear sky again."""
        view = copy(self)
        for name, member in vars(View).items():
            if isinstance(member, cached_property) and name not in _OF_THE_SUN_ALONE:
                vars(view).pop(name, None)
        view._mount(collector, None)
        return view

    def _mount(self, collector: Collector, rotation_deg: Floats | None) -> None:
        self.collector = collector
        self.rotation: Values = np.nan
        if collector.tracking == "single_axis":
            self.rotation = mount.tracker_rotation(collector, self.altitude, self.azimuth)
            if rotation_deg is not None:
                self.rotation = np.where(np.isnan(rotation_deg), self.rotation, rotation_deg)
        self.tilt, self.facing = mount.orientation(collector, self.altitude, self.azimuth, self.rotation)
        self.cos_incidence = sun.cos_incidence(self.altitude, self.azimuth, self.tilt, self.facing)
        self.incidence = np.degrees(np.arccos(self.cos_incidence))
        self.hidden: Bools = sun.behind_horizon(self.altitude, self.azimuth, collector.horizon)

    @cached_property
    def row_shade(self) -> Floats:
        """The share of the collector that the next row shades; 0 unless the sun is up and in front."""
        share = mount.row_shade(self.collector, self.altitude, self.azimuth, self.rotation)
        return np.where((self.altitude > 0) & (self.cos_incidence > 0), share, 0.0)

    @cached_property
    def shaded(self) -> Bools:
        """Whether the risen sun is hidden from all or part of the collector."""
        return self.hidden | (self.row_shade > 0)

    @cached_property
    def tube_modifiers(self) -> tuple[Floats, Floats]:
        """K_T and K_L of evacuated tubes."""
        collector = self.collector
        assert collector.iam_transversal and collector.iam_longitudinal
        across, along = mount.tube_angles(collector, self.altitude, self.azimuth, self.tilt, self.facing)
        return tabulated_modifier(collector.iam_transversal, across), tabulated_modifier(
            collector.iam_longitudinal, along
        )

    @cached_property
    def beam_modifier(self) -> Floats:
        """K_b; for tubes, K_T·K_L."""
        if self.collector.iam_transversal:
            return self.tube_modifiers[0] * self.tube_modifiers[1]
        return beam_modifier(self.collector, self.incidence)

    def effective(self, light: Light) -> Floats:
        """K_b·(1 − row shade)·G_beam + kd·G_diffuse, of light in the open. Times η0, this is what is absorbed."""
        return self.beam_modifier * (1 - self.row_shade) * light.beam + self.collector.kd * light.diffuse

    @cached_property
    def clear_horizontal(self) -> Light:
        """Ineichen's clear sky on the ground (pvlib's `clearsky.ineichen`), for the site's Linke turbidity."""
        import pvlib

        up = self.altitude > 0
        zenith, airmass = 90 - self.altitude[up], self._airmass[up]
        clear = pvlib.clearsky.ineichen(
            zenith, airmass, self.site.linke_turbidity, self.site.elevation, self._above_air[up]
        )
        light = Light(np.zeros(len(up)), np.zeros(len(up)))
        light.beam[up], light.diffuse[up] = clear["ghi"] - clear["dhi"], clear["dhi"]
        return light

    def clear(self, albedo: Values) -> Light:
        """The clear sky in the plane, by Hay–Davies: part of the diffuse light comes from around the sun."""
        ground = self.clear_horizontal
        normal = ground.beam / np.maximum(self._sin_altitude, 1e-6)
        facing_sun = np.where(self.hidden, 0, np.maximum(self.cos_incidence, 0))
        around_sun = normal / self._above_air
        sky = around_sun * facing_sun / np.maximum(self._sin_altitude, 0.01745) + (1 - around_sun) * self._sky_share
        return Light(normal * facing_sun, ground.diffuse * sky + ground.total * albedo * (1 - self._sky_share))

    def brightest(self) -> Floats:
        """The most light that the plane can get for some minutes, in W/m², whatever the skyline and the turbidity.

        With E the light above the air, it is a beam through very clean air, E·exp(−0.09·airmass)·cos θ, and bright
        clouds beside the sun, E/2·sin(α)^1.2 + 50; together at most 1.1·E.
        """
        beam = np.nan_to_num(np.exp(-0.09 * self._airmass)) * np.maximum(self.cos_incidence, 0)
        clouds = np.maximum(self._sin_altitude, 0) ** 1.2 / 2
        limit: Floats = np.minimum(self._above_air * (beam + clouds) + 50, 1.1 * self._above_air)
        return limit

    def transpose(self, ground: Light, albedo: Values) -> Light:
        """Liu–Jordan: beam·cos θ/sin α + diffuse·(1 + cos β)/2 + global·albedo·(1 − cos β)/2.

        The beam is dropped under 5° of altitude and behind the horizon.
        """
        lit = (self.altitude >= BEAM_ABOVE_DEG) & ~self.hidden
        gain = np.where(lit, np.maximum(self.cos_incidence, 0) / np.maximum(self._sin_altitude, 1e-6), 0)
        return Light(
            ground.beam * gain, ground.diffuse * self._sky_share + ground.total * albedo * (1 - self._sky_share)
        )

    def split_horizontal(self, global_w_m2: Floats, diffuse_w_m2: Floats | None = None) -> Light:
        """Beam and diffuse on the ground: from the measured diffuse if given, else by Erbs's correlation (pvlib)."""
        if diffuse_w_m2 is None:
            import pvlib

            diffuse = pvlib.irradiance.erbs(global_w_m2, 90 - self.altitude, self._day_of_year)["dhi"]
        else:
            diffuse = np.minimum(diffuse_w_m2, global_w_m2)
        return Light(global_w_m2 - diffuse, diffuse)

    def split_in_plane(self, total_w_m2: Floats, clear_w_m2: Floats, albedo: Values) -> Light:
        """Beam and diffuse of an in-plane total: Erbs's split of a sky that is equally far from clear."""
        clearness = np.nan_to_num(np.minimum(ratio(total_w_m2, clear_w_m2), 1.2))
        modelled = self.transpose(self.split_horizontal(clearness * self.clear_horizontal.total), albedo)
        beam = total_w_m2 * np.nan_to_num(ratio(modelled.beam, modelled.total))
        return Light(beam, total_w_m2 - beam)

    @property
    def well_lit(self) -> Bools:
        """Where a shortfall of light is due to cloud: not at night, at grazing incidence or in shade."""
        return (self.altitude >= BEAM_ABOVE_DEG) & (self.incidence <= GRAZING_DEG) & ~self.shaded

    @cached_property
    def _airmass(self) -> Floats:
        """At the site's pressure; missing at night."""
        from pvlib import atmosphere

        relative = atmosphere.get_relative_airmass(90 - self.altitude)
        return np.asarray(atmosphere.get_absolute_airmass(relative, atmosphere.alt2pres(self.site.elevation)))

    @cached_property
    def _above_air(self) -> Floats:
        import pvlib

        return np.asarray(pvlib.irradiance.get_extra_radiation(self._day_of_year, method="asce"))

    @cached_property
    def _sky_share(self) -> Floats:
        return np.asarray((1 + np.cos(np.radians(self.tilt))) / 2)


def cloudiness(irradiance_w_m2: Floats, clear_w_m2: Floats) -> Floats:
    """1 − G/G_clear, clipped to 0…1."""
    return np.clip(1 - ratio(irradiance_w_m2, clear_w_m2), 0, 1)
