"""The series of the sun and the sky."""

import math
from collections.abc import Mapping

from sunloop.plant import Plant
from sunloop.series import assumptions, needs
from sunloop.series.entry import Equation, Need, Series, given


def _worked_inference(plant: Plant, _loop: str, values: Mapping[str, float]) -> str:
    if values["sky.altitude_deg"] <= 0:
        return "the sun is down, so G"
    exposure = " + {exposure}" if plant.collector.c3 or plant.collector.c4 else ""
    return (
        "({heat} + {collector.a1} · {above_air} + {collector.a2} · {above_air}² + {collector.a5} · {warming}"
        f"{exposure}) W/m² / ({{collector.eta0}} · {{modifier}})"
    )


def _worked_incidence(plant: Plant, *_: object) -> str:
    if plant.collector.lamp:
        return "under a lamp, θ"
    return (
        "arccos(sin {sky.altitude_deg}° · cos {tilt}° + cos {sky.altitude_deg}° · sin {tilt}° · "
        "cos({sky.azimuth_deg}° − {facing}°))"
    )


def _tracking(*kinds: str) -> Need:
    wanted = "collector.tracking = " + " or ".join(f'"{kind}"' for kind in kinds)
    return lambda plant, _: [] if plant.collector.tracking in kinds else [wanted]


def _worked_tilt(plant: Plant, *_: object) -> str:
    if plant.collector.tracking == "two_axis":
        return "min(90° − {sky.altitude_deg}°, 90°)"
    return "arccos(cos {sky.tracker_rotation_deg}° · cos {collector.axis_tilt}°)"


def _worked_rotation(plant: Plant, _loop: str, values: Mapping[str, float]) -> str:
    if plant.collector.rotation and not math.isnan(values[f"sensors.{plant.collector.rotation}"]):
        return "{collector.rotation}°"
    if values["sky.altitude_deg"] < 0:
        return "the sun is down, so R"
    return "max(−{collector.max_rotation}°, min({sun}°, {collector.max_rotation}°))"


def _worked_row_shade(_plant: Plant, _loop: str, values: Mapping[str, float]) -> str:
    if values["sky.altitude_deg"] <= 0 or values["sky.incidence_deg"] >= 90:
        return "the sun is not on the rows, so f"
    return "max(1 − {collector.rows.pitch} / {collector.rows.width} · cos {sun}° / cos({row}° − {sun}°), 0)"


ENTRIES = (
    Series(
        "sky.altitude_deg",
        "°",
        "Sun altitude",
        "At the middle of the step",
        given(needs.sun),
        equation=Equation(
            "α = arcsin(sin φ · sin δ + cos φ · cos δ · cos ω) + refraction, with latitude φ, "
            "declination δ and hour angle ω",
            "arcsin(sin {site.latitude}° · sin {declination}° + cos {site.latitude}° · cos {declination}° · "
            "cos {hour_angle}°) + {refraction}°",
        ),
    ),
    Series(
        "sky.azimuth_deg",
        "°",
        "Sun azimuth",
        "Clockwise from north",
        given(needs.sun),
        aggregate="direction",
        equation=Equation(
            "A = 180° + atan2(sin ω, cos ω · sin φ − tan δ · cos φ), with latitude φ, declination δ and hour angle ω",
            "180° + atan2(sin {hour_angle}°, cos {hour_angle}° · sin {site.latitude}° − tan {declination}° · "
            "cos {site.latitude}°)",
        ),
    ),
    Series(
        "sky.incidence_deg",
        "°",
        "Incidence",
        "Between the sun and the collector's normal",
        given(needs.orientation),
        equation=Equation("θ = arccos(sin α · cos β + cos α · sin β · cos(A − γ))", _worked_incidence),
    ),
    Series(
        "sky.tracker_tilt_deg",
        "°",
        "Tracker tilt",
        "The tilt of a tracker's face. With two axes, its azimuth is the sun's",
        _tracking("single_axis", "two_axis"),
        equation=Equation("β = 90° − α, at most 90°, with two axes; arccos(cos R · cos β_axis) with one", _worked_tilt),
    ),
    Series(
        "sky.tracker_rotation_deg",
        "°",
        "Tracker rotation",
        "A single-axis tracker's angle: logged, else computed. Negative is east, if the axis points south",
        _tracking("single_axis"),
        equation=Equation("R = the logged angle, else the sun's angle about the axis, within ±R_max", _worked_rotation),
    ),
    Series(
        "sky.row_shade",
        "1",
        "Row shade",
        "Share of the collector that the next row shades",
        given("collector.rows"),
        format="percent",
        equation=Equation(
            "f = 1 − pitch / width · cos θ_sun / cos(θ_row − θ_sun), at least 0, with both angles seen along the row",
            _worked_row_shade,
        ),
    ),
    Series(
        "sky.beam_modifier",
        "1",
        "Beam modifier",
        "K_b of evacuated tubes, from the sun's angles across and along them",
        given("collector.iam_transversal", needs.orientation, needs.sun),
        equation=Equation("K_b = K_transversal · K_longitudinal", "{across} · {along}"),
    ),
    Series(
        "sky.shaded",
        "1",
        "In shade",
        "Share of the time that the risen sun is hidden from all or part of the collector",
        given(needs.shade),
        format="yes_no",
    ),
    Series(
        "sky.clear_w_m2",
        "W/m²",
        "Clear sky",
        "What a cloudless sky would give in the collector's plane",
        given(needs.clear_sky),
        equation=Equation(
            "G_clear = Ineichen's clear sky for the sun's altitude and the air's turbidity, "
            "transposed by Hay and Davies",
            "G_clear(α = {sky.altitude_deg}°, turbidity {site.linke_turbidity}, tilt {tilt}°)",
        ),
    ),
    Series(
        "sky.inferred_w_m2",
        "W/m²",
        "Inferred irradiance",
        "From the collector's heat and temperature over ten minutes, with no pyranometer",
        given(needs.inference),
        equation=Equation(
            "G = (q + a1 · ΔT + a2 · ΔT² + a5 · dT/dt) / (η0 · K), on means of ten minutes", _worked_inference
        ),
        assumes=assumptions.inference,
    ),
    Series(
        "sky.cloudiness",
        "1",
        "Cloudiness",
        "Clear under 0.2, overcast over 0.6; missing at night, at grazing incidence and in shade",
        lambda plant, _: needs.sun(plant) or needs.any_light(plant),
        format="percent",
        equation=Equation("c = 1 − G / G_clear, kept within 0 and 1", "1 − {light} W/m² / {clear} W/m²"),
        assumes=assumptions.light,
    ),
    Series(
        "sky.beam_w_m2",
        "W/m²",
        "Beam",
        "Direct light in the plane: measured, else by Erbs's split",
        given(needs.any_light),
        equation=Equation(
            "G_beam = G − G_diffuse, measured or split by Erbs's correlation", "{light} − {sky.diffuse_w_m2} W/m²"
        ),
        assumes=assumptions.light,
    ),
    Series(
        "sky.diffuse_w_m2",
        "W/m²",
        "Diffuse",
        "Light in the plane from sky and ground",
        given(needs.any_light),
        equation=Equation("G_diffuse = G − G_beam", "{light} − {sky.beam_w_m2} W/m²"),
        assumes=assumptions.light,
    ),
)
