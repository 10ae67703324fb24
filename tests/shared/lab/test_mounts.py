"""The map of orientations, and a tracker against the fixed mount."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest
from pytest import approx

from sunloop.lab import EXPERIMENTS, Study
from sunloop.lab.yearly.site_weather import read_weather
from sunloop.lab.yearly.weather import weather_study
from sunloop.physics import sky
from sunloop.plant import Rows
from sunloop.times import DAY, HOUR, MINUTE, parse_time
from sunloop_analytics.studies import study_files
from tests.support.lab import run, with_collector
from tests.support.paths import EXAMPLES
from tests.support.rigs import example, simulated, table
from tests.support.weather_years import TMY3, greensboro

ORIENTATION, TRACKING = EXPERIMENTS["orientation"], EXPERIMENTS["tracking"]


@cache
def halmstad():
    return study_files(TRACKING, example("halmstad"), [EXAMPLES / "halmstad-2017.csv"])


def test_the_map_agrees_with_pvlib():
    data = greensboro()
    sun = pvlib.solarposition.get_solarposition(data.index.shift(-30, "min"), 36.1, -79.95)
    light = (sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy(), data["dni"], data["ghi"], data["dhi"])
    outcome = ORIENTATION.run(weather_study(example("greensboro"), TMY3), {})
    found = outcome.results["map"]
    for tilt, azimuth in ((0, 180), (35, 180), (45, 250), (60, 120), (90, 180)):
        expected = pvlib.irradiance.get_total_irradiance(tilt, azimuth, *light, albedo=0.2)["poa_global"].sum() / 1000
        assert found["kwh_m2"][found["tilts"].index(tilt)][found["azimuths"].index(azimuth)] == approx(
            expected, rel=0.015
        )
    assert outcome.results["own_kwh_m2"] == approx(1700, rel=0.005) and not outcome.findings.warnings


def test_belforts_azimuth_and_tree_are_costed_apart_under_pvlibs_clear_sky():
    times = pd.date_range("2021-01-01 00:05", periods=365 * 144, freq="10min", tz="UTC")
    place = pvlib.location.Location(47.643217, 6.843479, altitude=360)
    sun = place.get_solarposition(times, method="ephemeris")
    clear = place.get_clearsky(times, solar_position=sun, linke_turbidity=3)
    above = pvlib.irradiance.get_extra_radiation(times)
    angles = sun["apparent_zenith"], sun["azimuth"]
    south, west = (
        pvlib.irradiance.get_total_irradiance(
            45, azimuth, *angles, **clear, dni_extra=above, albedo=0.2, model="haydavies"
        )
        for azimuth in (180, 253.1)
    )
    behind = sun["apparent_elevation"] < np.interp(sun["azimuth"], [265, 270, 285, 290], [0, 28, 28, 0])
    hidden = west["poa_direct"] * (1 + clear["dhi"] / above / np.maximum(np.cos(np.radians(angles[0])), 0.01745))

    outcome = ORIENTATION.run(Study(example("belfort")), {})
    results = outcome.results
    assert results["azimuth_loss"] == approx(1 - west["poa_global"].sum() / south["poa_global"].sum(), abs=0.003)
    assert results["skyline_loss"] == approx(hidden[behind].sum() / west["poa_global"].sum(), abs=0.003)
    best, *changes = results["costs"]
    assert best["kwh_m2"] - sum(each["loss_kwh_m2"] for each in changes) == approx(results["own_kwh_m2"])
    assert results["clear_sky"] and "a whole year of clear sky" in outcome.findings.warnings[0]
    marks = {trace["name"]: (*trace["x"], *trace["y"]) for trace in outcome.findings.plots[0].traces[1:]}
    assert marks["The rig"] == approx((253.1, 45)) and marks["The best"][0] <= 180
    assert results["map"]["kwh_m2"][9][25] < results["costs"][2]["kwh_m2"]  # the tree is in the map, too


def test_hourly_weather_sees_as_much_of_a_tree_as_minutes_do():
    plant, losses = with_collector(example("halmstad"), azimuth=253, horizon=example("belfort").collector.horizon), []
    for step in (HOUR, MINUTE):
        times = parse_time("2021-05-01") + np.arange(0, 60 * DAY, step)
        clear = sky.View(plant.site, plant.collector, times + step // 2).clear_horizontal
        results = table(
            start=times[0],
            every=step,
            **{"sensors.ghi": clear.total, "sensors.dhi": clear.diffuse, "sensors.albedo": 0.2},
        )
        weather = read_weather(Study(plant.model_copy(update={"step": step}), results), step, needs_air=False)
        behind, free = (
            weather.on(with_collector(plant, horizon=each).collector)[1].total.sum()
            for each in (plant.collector.horizon, None)
        )
        losses.append(1 - behind / free)
    assert losses[1] > 0.03 and losses[0] == approx(losses[1], abs=0.003)


def test_south_of_the_equator_the_best_mount_faces_north_and_rows_cost():
    plant = with_collector(example("noumea"), horizon=None, rows=Rows(pitch=2, width=2))
    results = ORIENTATION.run(Study(plant), {}).results
    assert min(results["best_azimuth_deg"], 360 - results["best_azimuth_deg"]) <= 2
    assert results["rows_loss"] > 0.01 and "skyline_loss" not in results


def test_no_cost_is_negative_in_a_tropical_summer_when_the_sun_is_on_the_poles_side():
    results = run("orientation", example("noumea"), simulated("noumea", "2026-12-14", 2)[2]).results
    assert 90 < results["best_azimuth_deg"] < 270 and results["costs"][0]["kwh_m2"] >= results["best_kwh_m2"]
    assert min(results[f"{key}_loss"] for key in ("tilt", "azimuth", "skyline")) >= 0


def test_a_few_days_of_weather_are_not_called_a_year():
    outcome = ORIENTATION.run(halmstad(), {})
    assert outcome.results["own_kwh_m2"] == approx(3.05 + 8.42 + 1.06 + 1.12, rel=0.02)
    assert all(words in " ".join(outcome.findings.warnings) for words in ("shorter than a year", "3 gaps"))


def test_every_day_is_plotted_up_to_eight():
    year = weather_study(example("halmstad"), TMY3)
    for study, count in ((halmstad(), 4), (replace(year, results=year.results.rows(slice(24 * 12))), 8)):
        titles = [plot.title for plot in TRACKING.run(study, {}).findings.plots]
        for start in ("Sunlight on ", "Inlet and outlet on ", "Efficiency on "):
            assert len({title for title in titles if title.startswith(start)}) == count


def test_a_midsummer_hour_by_hand():
    results = TRACKING.run(halmstad(), {"useful": 500, "motors": 20}).results
    (noon,) = (hour for hour in results["hours"] if hour["hour"] == "2017-06-21 12:00")
    heat_w_m2 = noon["tracked_efficiency"] * noon["tracked_kwh_m2"] * 1000
    assert (noon["tracked_inlet_c"], noon["tracked_outlet_c"]) == approx((40, 40 + heat_w_m2 / (0.02 * 4182)))
    for mount in ("fixed", "tracked"):
        assert results[f"{mount}_useful_hours"] == sum(hour[f"{mount}_kwh_m2"] > 0.5 for hour in results["hours"])
    assert results["tracker_kwh"] == approx(0.02 * 46)  # the file has 46 hours, all of daylight
    assert results["net_gain_kwh"] == approx(
        results["tracked_heat_kwh"] - results["fixed_heat_kwh"] - results["tracker_kwh"]
    )
    brightest = max(hour["tracked_kwh_m2"] for hour in results["hours"]) * 1000
    assert results["tracked_stagnation_c"] == approx(17 + 0.74 * brightest / 2.51, abs=10)


def test_a_tracker_brings_summer_stagnation():
    results = TRACKING.run(halmstad(), {"tank_mass": 150}).results
    march, june, september, december = results["days"]
    assert june["tracked_stagnation_hours"] > june["fixed_stagnation_hours"] + 2
    assert [day["tracked_stagnation_hours"] for day in (march, september, december)] == [0, 0, 0]
    assert results["tracked_overheat_hours"] > results["fixed_overheat_hours"]


@pytest.mark.parametrize(
    ("keys", "changed"),
    [
        ({"rows": Rows(pitch=2, width=2)}, "lower"),
        ({"iam_transversal": ((0, 1), (89, 1)), "iam_longitudinal": ((0, 1), (30, 0.5))}, "lower"),
        ({"iam_transversal": ((0, 1), (50, 1.5), (89, 1)), "iam_longitudinal": ((0, 1), (89, 1))}, "higher"),
    ],
)
def test_rows_and_tubes_count_for_the_fixed_mount(keys, changed):
    plain = TRACKING.run(halmstad(), {}).results
    other = TRACKING.run(replace(halmstad(), plant=with_collector(halmstad().plant, **keys)), {}).results
    share = other["fixed_heat_kwh"] / plain["fixed_heat_kwh"]
    assert share < 0.95 if changed == "lower" else share > 1.05
    assert other["tracked_heat_kwh"] == approx(plain["tracked_heat_kwh"], rel=0.001)
