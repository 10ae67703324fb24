"""A study's weather in periods of one length, for experiments that model a collector instead of measuring it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sunloop.lab.analysis.blocks import Blocks
from sunloop.lab.experiment import LackingError, Study
from sunloop.lab.yearly.exposure import Exposure
from sunloop.physics import sky, sun, water_heater
from sunloop.physics.arrays import JOULES_PER_KWH
from sunloop.plant import Collector, Plant
from sunloop.plant.fields import Points
from sunloop.table import Floats, Ints
from sunloop.times import DAY, HOUR, MINUTE, SECOND, parse_zone, spoken_time, to_datetime

USES = ("sensors.*", "sky.beam_w_m2", "sky.diffuse_w_m2")
_FAR_KM = 100
TYPICAL_ROOM_C = 20.0
YEAR_MS = 365 * DAY
_SKYLINE_STEP_MS = 10 * MINUTE


@dataclass(frozen=True)
class SiteWeather:
    """The periods in which the weather is known. `light` is on the ground, unless it is `in_plane` of the rig."""

    plant: Plant
    middles: Ints
    length_ms: int
    light: sky.Light
    air: Floats
    room: Floats
    albedo: Floats
    in_plane: bool
    cut_to_a_year: bool
    exposure: Exposure = field(default_factory=Exposure)
    _shares: dict[Points, Floats] = field(default_factory=dict, init=False)

    @property
    def seconds(self) -> float:
        return self.length_ms / SECOND

    @property
    def span_ms(self) -> int:
        return int(self.middles[-1] - self.middles[0]) + self.length_ms

    @property
    def days(self) -> float:
        """The time that is known, without the gaps."""
        return len(self.middles) * self.length_ms / DAY

    @property
    def is_whole_year(self) -> bool:
        return self.days > 364.5

    @property
    def timezone(self) -> str:
        """The household's. PVGIS and plant files without a zone say UTC everywhere, so the longitude then decides."""
        site = self.plant.site
        return f"{round(site.longitude / 15):+03}:00" if site.timezone == "UTC" else site.timezone

    @cached_property
    def local(self) -> Ints:
        """Each middle as the household's clock shows it, in ms."""
        zone = parse_zone(self.timezone)
        offsets = (to_datetime(time, zone).utcoffset() for time in self.middles.tolist())
        return self.middles + np.array([each.total_seconds() if each else 0 for each in offsets], np.int64) * SECOND

    @cached_property
    def _view(self) -> sky.View:
        return sky.View(self.plant.site, self.plant.collector, self.middles)

    def on(self, mount: Collector) -> tuple[sky.View, sky.Light]:
        """Light that is known `in_plane` holds only for the rig's own mount."""
        view = self._view.remounted(mount.model_copy(update={"horizon": None}))
        if self.in_plane:
            return view, self.light
        light = view.transpose(self.light, self.albedo)
        return view, sky.Light(light.beam * self._unhidden(mount.horizon), light.diffuse) if mount.horizon else light

    def net_light(self, view: sky.View, light: sky.Light) -> Floats:
        """Times η0, what the collector absorbs and does not lose by c4 and c6. `Exposure.in_wind` takes care of c3."""
        return self.exposure.net_light(view.collector, view.effective(light), light.total, self.air, view.tilt)

    def _unhidden(self, horizon: Points) -> Floats:
        """The share of each period with the sun clear of a skyline. An hour's middle alone would misjudge a tree."""
        if horizon not in self._shares:
            parts = max(self.length_ms // _SKYLINE_STEP_MS, 1)
            times = self.middles[:, None] + (2 * np.arange(parts) + 1 - parts) * self.length_ms // (2 * parts)
            position = sun.position(times.ravel(), self.plant.site.latitude, self.plant.site.longitude)
            self._shares[horizon] = 1 - sun.behind_horizon(*position, horizon).reshape(-1, parts).mean(axis=1)
        return self._shares[horizon]

    def kwh(self, watts: Floats) -> Floats:
        return watts * (self.seconds / JOULES_PER_KWH)

    def periods(self, effective_w_m2: Floats, part: slice = slice(None)) -> water_heater.Periods:
        columns = (self.local % DAY / HOUR, effective_w_m2, self.air, self.room)
        return water_heater.Periods(self.seconds, *(each[part] for each in columns))


def read_weather(study: Study, period_ms: int, *, needs_air: bool = True, last_year: bool = False) -> SiteWeather:
    """From the horizontal irradiance if the rig has it, else from the light in its collector's plane."""
    site, step = study.plant.site, study.plant.step
    if step >= period_ms:  # a weather year's hours may not begin on UTC's
        starts, length, mean = study.times, step, np.asarray
    else:
        blocks = Blocks(study, period_ms)
        starts, length, mean = blocks.starts, blocks.length, blocks.mean  # type: ignore[assignment]
    air, room, albedo = (mean(study.sensor(each)) for each in (site.air, site.room, site.albedo))
    middles = starts + length // 2
    view = sky.View(site, study.plant.collector, middles)
    if site.global_horizontal:
        diffuse = mean(study.sensor(site.diffuse_horizontal)) if site.diffuse_horizontal else None
        light = view.split_horizontal(mean(study.sensor(site.global_horizontal)), diffuse)
    else:
        light = sky.Light(mean(study["sky.beam_w_m2"]), mean(study["sky.diffuse_w_m2"]))
    known = np.isfinite(light.total + albedo + (air if needs_air else 0))
    if cut := bool(last_year and known.any() and np.ptp(middles[known]) > YEAR_MS + DAY):
        known &= middles > middles[known][-1] - YEAR_MS
    if not (light.total[known] > 0).any():
        both = "both the irradiance and the air temperature" if needs_air else "a known irradiance"
        raise LackingError(f"This span has no daylight with {both}. Choose another.")
    room = np.nan_to_num(room, nan=TYPICAL_ROOM_C)
    light = sky.Light(light.beam[known], light.diffuse[known])
    air, room, albedo = (each[known] for each in (air, room, albedo))
    in_plane = not site.global_horizontal
    return SiteWeather(study.plant, middles[known], length, light, air, room, albedo, in_plane, cut, Exposure.of(study))


def from_afar(study: Study) -> list[str]:
    if study.distance_km <= _FAR_KM:
        return []
    return [
        f"This weather is from {study.distance_km:,.0f} km away. The results are for the same rig standing there, "
        "not at its own site."
    ]


def not_a_whole_year(study: Study, weather: SiteWeather) -> list[str]:
    """Warnings about weather that is from afar, short, cut to a year, or has gaps."""
    warnings, span_days = from_afar(study), weather.span_ms / DAY
    if weather.span_ms < YEAR_MS - DAY:
        warnings.append(
            f"This weather spans {span_days:.3g} days, which is shorter than a year. Every result is for that time "
            "only, and is not scaled up. For a whole year, give a TMY3, EPW or PVGIS file."
        )
    if weather.cut_to_a_year:
        warnings.append("This weather is longer than a year. Only its last 365 days are used.")
    missing = np.diff(weather.middles) - weather.length_ms
    if missing.any():
        longest = spoken_time(int(weather.middles[missing.argmax()]) + weather.length_ms // 2, weather.plant.zone)
        count = int(np.count_nonzero(missing))
        warnings.append(
            f"This weather has {count:,} gap{'s' * (count > 1)}: {missing.sum() / HOUR:,.0f} h are missing, which is "
            f"{missing.sum() / weather.span_ms:.1%} of its span. The longest lasts {missing.max() / HOUR:,.0f} h from "
            f"{longest}. Gaps are left out, and no total is scaled up for them."
        )
    return warnings
