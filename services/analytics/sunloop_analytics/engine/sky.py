"""The sun, the light on the collector (measured or inferred) and the cloudiness."""

from functools import cache
from typing import NamedTuple

import numpy as np

from sunloop.physics import collector as collector_physics
from sunloop.physics import mount, sky, sun
from sunloop.physics.arrays import JOULES_PER_KWH, Values, ratio, trailing_mean, trailing_sum, where_known
from sunloop.series import assumptions, needs
from sunloop.table import Bools, Floats, Ints, blank
from sunloop_analytics.engine.fluid import WINDOW_MS, FluidState
from sunloop_analytics.engine.frame import Frame
from sunloop_analytics.engine.tank import loop_total

_WINDOW_COVERAGE = 0.8


class LightOnCollector(NamedTuple):
    effective_w_m2: Floats  # K_b·G_beam + kd·G_diffuse of the measured light; missing without a pyranometer
    beam_modifier: Values


def add_sky(frame: Frame, fluid: FluidState) -> LightOnCollector:
    site, collector = frame.plant.site, frame.plant.collector
    if collector.lamp:
        return _add_lamp(frame)
    middles = frame.times + frame.plant.step // 2
    view = sky.View(site, collector, middles, frame.sensor(collector.rotation))
    albedo: Values = frame.sensor(site.albedo) if isinstance(site.albedo, str) else site.albedo
    clear = view.clear(albedo)
    shaded = view.shaded | ((frame.sensor(collector.shaded) > 0) & (view.altitude > 0))
    _add_sun(frame, view, middles)
    _add_mount(frame, view)
    frame["sky.shaded"] = shaded.astype(np.float64)
    frame["sky.clear_w_m2"] = clear.total
    frame.note("sky.clear_w_m2", tilt=view.tilt)

    total, measured = _measured(frame, view, clear, albedo)
    _add_irradiance(frame, total)
    if collector.c4:
        _add_longwave(frame, view.tilt)
    judgeable = view.well_lit & ~shaded
    light, used_total, used_clear = measured, total, clear.total

    if collector.rated and collector.oriented:
        window = frame.steps(WINDOW_MS)
        inferred = frame["sky.inferred_w_m2"] = _inferred(frame, fluid, view, clear)
        # An estimate does not fill the gaps in a series that is shown as measured.
        may_stand_in = assumptions.light(frame.plant, "") or not assumptions.inference(frame.plant, "")
        if may_stand_in and (stand_in := np.isnan(total) & ~np.isnan(inferred)).any():
            clear_mean = trailing_mean(clear.total, window)
            judgeable = np.where(stand_in, _throughout(judgeable, window), judgeable)
            used_total, used_clear = np.where(stand_in, inferred, total), np.where(stand_in, clear_mean, clear.total)
            split = view.split_in_plane(inferred, clear_mean, albedo)
            light = sky.Light(
                np.where(stand_in, split.beam, light.beam), np.where(stand_in, split.diffuse, light.diffuse)
            )
    frame["sky.cloudiness"] = np.where(judgeable, sky.cloudiness(used_total, used_clear), np.nan)
    frame.note("sky.cloudiness", light=used_total, clear=used_clear)
    frame["sky.beam_w_m2"], frame["sky.diffuse_w_m2"] = light.beam, light.diffuse
    frame.note("sky.beam_w_m2", light=used_total)
    frame.note("sky.diffuse_w_m2", light=used_total)
    return LightOnCollector(view.effective(measured), view.beam_modifier)


def _add_lamp(frame: Frame) -> LightOnCollector:
    """All of a lamp's light is beam at normal incidence, and the room's walls are as warm as its air."""
    total, zeros = frame.sensor(frame.plant.collector.irradiance), np.zeros(len(frame.times))
    _add_irradiance(frame, total)
    stated = frame.plant.site.longwave
    frame["collector.longwave_w_m2"] = zeros if stated is None else frame.sensor(stated)
    frame["sky.incidence_deg"] = zeros
    frame["sky.beam_w_m2"], frame["sky.diffuse_w_m2"] = total, where_known(zeros, total)
    frame.note("sky.beam_w_m2", light=total)
    frame.note("sky.diffuse_w_m2", light=total)
    return LightOnCollector(total, 1.0)


def _add_irradiance(frame: Frame, total: Floats) -> None:
    frame["collector.irradiance_w_m2"] = total
    frame["collector.irradiation_kwh_m2"] = total * (frame.seconds / JOULES_PER_KWH)


def _add_longwave(frame: Frame, tilt: Values) -> None:
    site, name = frame.plant.site, "collector.longwave_w_m2"
    air = frame.sensor(site.air)
    frame[name] = collector_physics.clear_longwave(air, tilt) if site.longwave is None else frame.sensor(site.longwave)
    frame.note(name, level=lambda: collector_physics.clear_longwave(air, 0), tilt=tilt)


def _add_sun(frame: Frame, view: sky.View, middles: Ints) -> None:
    frame["sky.altitude_deg"], frame["sky.azimuth_deg"] = view.altitude, view.azimuth
    frame["sky.incidence_deg"] = view.incidence
    angles = cache(lambda: sun.celestial_angles(middles, view.site.latitude, view.site.longitude))
    for name in ("sky.altitude_deg", "sky.azimuth_deg"):
        frame.note(name, declination=lambda: angles()[0], hour_angle=lambda: angles()[1])
    frame.note("sky.altitude_deg", refraction=lambda: angles()[2])
    frame.note("sky.incidence_deg", tilt=view.tilt, facing=view.facing)


def _add_mount(frame: Frame, view: sky.View) -> None:
    collector = frame.plant.collector
    frame["sky.tracker_tilt_deg"] = where_known(view.tilt, view.altitude)
    angles = cache(lambda: mount.row_angles(collector, view.altitude, view.azimuth, view.rotation))
    if collector.tracking == "single_axis":
        frame["sky.tracker_rotation_deg"] = np.asarray(view.rotation)
        frame.note("sky.tracker_rotation_deg", sun=lambda: angles()[1])
    if collector.rows:
        frame["sky.row_shade"] = view.row_shade
        frame.note("sky.row_shade", row=lambda: angles()[0], sun=lambda: angles()[1])
    if collector.iam_transversal:
        frame["sky.beam_modifier"] = view.beam_modifier
        frame.note("sky.beam_modifier", across=view.tube_modifiers[0], along=view.tube_modifiers[1])


def _measured(frame: Frame, view: sky.View, clear: sky.Light, albedo: Values) -> tuple[Floats, sky.Light]:
    site, collector = frame.plant.site, frame.plant.collector
    total = frame.sensor(collector.irradiance)
    if collector.irradiance and collector.beam:
        beam = np.minimum(frame.sensor(collector.beam), total)
        return total, sky.Light(beam, total - beam)
    if collector.irradiance:
        return total, view.split_in_plane(total, clear.total, albedo)
    if not site.global_horizontal:
        return total, sky.Light(total, total)
    diffuse = frame.sensor(site.diffuse_horizontal) if site.diffuse_horizontal else None
    light = view.transpose(view.split_horizontal(frame.sensor(site.global_horizontal), diffuse), albedo)
    return light.total, light


def _inferred(frame: Frame, fluid: FluidState, view: sky.View, clear: sky.Light) -> Floats:
    collector, window = frame.plant.collector, frame.steps(WINDOW_MS)

    def mean(values: Floats) -> Floats:
        return trailing_mean(values, window, _WINDOW_COVERAGE)

    metered_w = loop_total(frame, "solar", "energy_kwh") * (JOULES_PER_KWH / frame.seconds)
    if needs.solar_power(frame.plant):
        metered_w = blank(len(metered_w))
    heat = np.where(fluid.running == 0, 0, (metered_w + fluid.pipe_loss_w) / (collector.area or np.nan))
    wind = frame.sensor(frame.plant.site.wind)
    modifier = ratio(mean(view.effective(clear)), mean(clear.total))
    if collector.c6:
        modifier = modifier - collector_physics.wind_share(collector, mean(wind)) / (collector.eta0 or np.nan)
    exposure = collector_physics.exposure_loss(collector, fluid.above_air, wind, frame["collector.longwave_w_m2"])
    exposure = mean(exposure) if isinstance(exposure, np.ndarray) else exposure
    modifier = np.where(modifier > 0.1, modifier, np.nan)
    heat, above_air, warming = mean(heat), mean(fluid.above_air), fluid.warming_k_s if collector.a5 else 0
    inferred = collector_physics.inferred_irradiance(collector, heat + exposure, above_air, warming, modifier)
    frame.note("sky.inferred_w_m2", heat=heat, above_air=above_air, warming=warming, modifier=modifier)
    frame.note("sky.inferred_w_m2", exposure=exposure)
    # A start flushes cold pipes and a stop changes the sensor in use, so a window must hold neither.
    span = window + 1 if frame.plant.step < WINDOW_MS else 1
    pump_steady = _throughout(fluid.running == 1, span) | _throughout(fluid.running == 0, span)
    night = (view.altitude <= 0) & ~np.isnan(fluid.running)
    brightest = view.brightest()
    possible = inferred <= np.maximum(brightest, trailing_mean(brightest, window))
    return np.where(night, 0, np.where(pump_steady & possible, inferred, np.nan))


def _throughout(condition: Bools, steps: int) -> Bools:
    return trailing_sum(condition.astype(np.float64), steps) >= steps
