"""Worked values, each computed independently of this code or taken from a published table."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sunloop.physics import collector, exergy, fluids, loops, sky, sun, tank
from sunloop.physics.arrays import trailing_mean
from sunloop.plant import Collector, Fluid
from sunloop.times import parse_time
from tests.support.rigs import example


def one(value):
    return np.array([float(value)])


@pytest.mark.parametrize(
    ("fluid", "flow", "hot", "cold", "watts"),
    [(Fluid(), 3, 55, 47, 1655), (Fluid(glycol="propylene", fraction=0.4), 2.3, 62, 45, 2527)],
)
def test_loop_power(fluid, flow, hot, cold, watts):
    known = fluids.properties(fluid)
    power = loops.heat_rate(flow / 60_000 * known.density(one(cold)), known.heat_capacity((hot + cold) / 2), hot, cold)
    assert power[0] == approx(watts, rel=0.002)


def test_two_sensors_on_a_small_rise_are_uncertain():
    assert loops.heat_rate_uncertainty(one(100), 5, 0, 0.3, 0.3)[0] / 500 == approx(0.085, abs=0.0005)


def test_strong_glycol_freezes_far_below_what_teaching_texts_say():
    assert fluids.properties(Fluid(glycol="propylene", fraction=0.55)).freezing_point_c == approx(-40, abs=3)


def test_a_fluid_table_is_extended_in_a_straight_line():
    known = fluids.properties(Fluid(density=[[20, 1000], [40, 990]], heat_capacity=4000))
    assert known.density(np.array([0.0, 30, 80])) == approx([1010, 995, 970])


def test_convection():
    difference = loops.log_mean_difference(one(55), one(47), 20)
    assert difference[0] == approx(30.83, abs=0.005)
    assert loops.transfer_coefficient(one(1655), 4, difference)[0] == approx(13.42, abs=0.005)
    assert np.isnan(loops.transfer_coefficient(one(10), 4, one(0.5))[0])
    assert np.isnan(loops.log_mean_difference(one(25), one(18), 20)[0])


def test_stored_heat_and_cooldown():
    assert tank.thermal_mass(500) * (50.5 - 20.3) == approx(63.0e6, rel=0.001)
    assert tank.cooldown_ua(499 * 4182, 60, 55, 20, 8 * 3600) == approx(9.68, abs=0.005)


@pytest.mark.parametrize(
    ("before", "room", "heat_in", "load", "after"),
    [
        (28.0, 24.4, 7.4, 0, 31.5),
        (31.5, 24.9, 9.8, 0, 36.1),
        (36.1, 25.4, 11.3, 0, 41.3),
        (41.3, 25.9, 11.6, 0, 46.6),
        (46.6, 26.2, 11.5, 0, 51.7),
        (51.7, 26.5, 9.5, 0, 55.8),
        (55.8, 25.8, 3.3, 6.3, 53.9),
        (53.9, 26.7, 0, 6.6, 50.3),
    ],
)
def test_the_published_mixed_tank_table(before, room, heat_in, load, after):
    assert tank.mixed_step(before, (heat_in - load) * 1e6, 10, room, 3600, 499 * 4182) == approx(after, abs=0.1)


def test_clustered_sensors_are_weighted_by_their_slices():
    bounds = tank.slice_bounds(np.array([0.1, 0.3, 1.5]), 2.0)  # slices of 0.2, 0.7 and 1.1 m
    assert tank.mean_temperature(np.array([[10.0], [20.0], [60.0]]), bounds)[0] == approx(41)


def test_mix_number():
    bounds = np.linspace(0, 1, 5)
    layers = np.array([[20, 20, 60, 60], [20, 60, 60, 20], [40, 40, 40.5, 41]], float).T
    assert tank.mix_number(layers, bounds) == approx([0, 1, np.nan], nan_ok=True)


def test_a_draw_of_one_zone_leaves_a_share_of_one_over_e():
    assert tank.bottom_after_draw(40, 1e6 * 45, 1e6, 55, 10) == approx(10 + 30 / np.e)


def test_exergy():
    assert exergy.heat_factor(40, 60, 15) == approx(0.1080, abs=0.00005)
    assert exergy.sunlight_factor(15) == approx(0.936, abs=0.0005)
    assert exergy.heat_factor(60, 60, 15) == approx(1 - 288.15 / 333.15)


def test_incidence_modifier():
    modifier = collector.beam_modifier(Collector(b0=0.072), np.array([15.0, 30, 45, 60, 75, 89.9, 120]))
    assert modifier == approx([0.997, 0.989, 0.970, 0.928, 0.794, 0, 0], abs=0.0005)


def test_klein():
    assert collector.top_loss(100, 10, 10, 45, 1, 0.95, 0.88) == approx(6.64, abs=0.005)
    assert collector.loss_from_rating(0.74, 2.51, 0.96, 0.94) == approx(3.06, abs=0.005)


def test_the_sun_at_belfort():
    altitude, azimuth = sun.position(np.array([parse_time("2012-06-21T12:00+02:00")]), 47.643217, 6.843479)
    assert (altitude[0], azimuth[0]) == approx((59.35, 133.86), abs=0.02)


@pytest.mark.parametrize(("latitude", "longitude"), [(47.6, 6.8), (-22.3, 166.5), (69.6, 18.9)])
def test_the_sun_agrees_with_spa(latitude, longitude):
    times = np.sort(np.random.default_rng(1).integers(parse_time("2026-01-01"), parse_time("2027-01-01"), 500))
    exact = pvlib.solarposition.spa_python(pd.to_datetime(times, unit="ms", utc=True), latitude, longitude)
    altitude, azimuth = sun.position(times, latitude, longitude)
    apart = sun.cos_incidence(altitude, azimuth, exact["apparent_zenith"].to_numpy(), exact["azimuth"].to_numpy())
    assert np.degrees(np.arccos(apart[altitude > 2])).max() < 0.03


def test_the_clear_sky_agrees_with_pvlibs_own_chain():
    plant = example("graz")
    index = pd.date_range("2017-05-01 06:00", periods=10, freq="h", tz="UTC")
    place = pvlib.location.Location(plant.site.latitude, plant.site.longitude, altitude=344)
    clear, where = place.get_clearsky(index, linke_turbidity=3), place.get_solarposition(index)
    expected = pvlib.irradiance.get_total_irradiance(
        30, 180, where["apparent_zenith"], where["azimuth"], clear["dni"], clear["ghi"], clear["dhi"],
        pvlib.irradiance.get_extra_radiation(index), albedo=0.2, model="haydavies",
    )["poa_global"]  # fmt: skip
    view = sky.View(plant.site, plant.collector, index.as_unit("ms").asi8)
    assert view.clear(0.2).total == approx(expected.to_numpy(), rel=0.003)


@given(st.lists(st.floats(-100, 100) | st.just(np.nan), min_size=1, max_size=40), st.integers(1, 50))
def test_a_trailing_mean_is_the_mean_of_its_window(values, steps):
    expected = pd.Series(values).rolling(steps, min_periods=1).mean().to_numpy()
    assert trailing_mean(np.array(values), steps) == approx(expected, nan_ok=True, abs=1e-9)
