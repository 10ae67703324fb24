"""Single-axis trackers, rows that shade each other, and evacuated tubes."""

import numpy as np
import pytest
import sunpeek_exampledata as data
from pytest import approx

from sunloop.errors import InputError
from sunloop.logs import read_logs
from sunloop.physics import mount
from sunloop.physics.arrays import trailing_mean
from sunloop.physics.sky import View
from sunloop.plant import Collector, Rows
from sunloop.plant.references import unused_keys
from sunloop.series.lookup import effective_irradiance
from sunloop.times import DAY, HOUR, MINUTE, parse_time
from sunloop_analytics.engine import Engine
from tests.support.rigs import LOOP, NOON, assert_same, example, results_of, simulated, small_plant, table

TRACKER = 'tracking = "single_axis"\naxis_azimuth = 180\n'
TUBES = "iam_transversal = [[60, 1.4]]\niam_longitudinal = [[60, 0.85]]\n"


def rig(keys):
    return small_plant(LOOP.replace("[collector]", f"[collector]\n{keys}") + 'angle = { unit = "deg" }')


@pytest.fixture(scope="module")
def condat():
    plant = example("condat")
    return results_of(plant, read_logs(plant, [data.SINGLE_AXIS_TRACKED_DEMO_DATA_PATH_1YEAR]).readings)


def test_condats_computed_angle_agrees_with_its_log(condat):
    plant = example("condat")
    computed = View(plant.site, plant.collector, condat.times + 30_000).rotation
    agrees = np.abs(computed - condat["sensors.angle"]) <= 3
    sunlit_and_pumping = (condat["loops.solar.running"] == 1) & (condat["sensors.g_tilt"] > 500)
    assert sunlit_and_pumping.sum() > 50_000 and agrees[sunlit_and_pumping].mean() >= 0.95


def test_condats_logged_angle_wins_when_it_is_turned_away(condat):
    day = condat.between(parse_time("2020-05-20T06:00Z"), parse_time("2020-05-20T18:00Z"))
    plant = example("condat")
    following = View(plant.site, plant.collector, day.times + 30_000)
    away = np.abs(following.rotation - day["sensors.angle"]) > 30
    assert away.sum() > 60 and (day["sky.tracker_rotation_deg"] == day["sensors.angle"]).all()
    errors = [
        np.abs(clear - day["sensors.g_tilt"])[away].mean()
        for clear in (day["sky.clear_w_m2"], following.clear(0.2).total)
    ]
    assert errors[0] < errors[1] / 2


def test_no_light_measured_at_condat_counts_as_impossible(condat):
    plant, summer = example("condat"), condat.between(parse_time("2020-03-01"), parse_time("2020-10-01"))
    view = View(plant.site, plant.collector, summer.times + 30_000, summer["sensors.angle"])
    assert np.nanmax(trailing_mean(summer["sensors.g_tilt"], 10) / trailing_mean(view.brightest(), 10)) < 1


def test_grazs_row_shade_is_in_its_log():
    plant = example("graz")
    rows = plant.collector.model_copy(update={"rows": Rows(pitch=3.1, width=2.272), "shaded": None})
    readings = read_logs(plant, [data.DEMO_DATA_PATH_1YEAR]).readings.select(["shaded"])
    results = results_of(plant.model_copy(update={"collector": rows}), readings)
    logged = results["sensors.shaded"][results["sky.shaded"] == 1]
    assert len(logged) > 50_000 and logged.mean() > 0.99


def test_the_computed_angle_stands_in_for_a_missing_one():
    """At 08:00 the sun is low in the east, beyond the tracker's reach."""
    plant = rig(TRACKER + 'max_rotation = 44\nrotation = "angle"')
    results = results_of(plant, table(start=NOON - 6 * HOUR, tc=20, angle=[10, *[np.nan] * 4]))
    assert results["sky.tracker_rotation_deg"][[0, -1]].tolist() == [10, -44]
    assert results["sky.tracker_tilt_deg"][[0, -1]] == approx([10, 44])


def test_a_polar_axis_misses_the_sun_by_its_declination():
    results = results_of(rig(TRACKER + "axis_tilt = 47.6"), table(9, NOON - 4 * HOUR, HOUR, tc=20))
    assert results["sky.incidence_deg"] == approx(23.44, abs=0.1)


def test_row_shade_by_hand():
    """The top edge is 1 m up. A sun 20° high throws it 2.747 m, 1.479 m beyond the next row's foot."""
    collector = Collector(tilt=30, azimuth=180, rows=Rows(pitch=3, width=2))
    up_the_slope = 1.479 * np.sin(np.radians(20)) / np.sin(np.radians(50))
    assert mount.row_shade(collector, np.array([20.0, 60]), np.full(2, 180.0), np.nan) == approx(
        [up_the_slope / 2, 0], abs=0.001
    )


def test_the_angles_across_and_along_tubes():
    flat = Collector(tilt=0, azimuth=180)
    across, along = mount.tube_angles(flat, np.array([30.0, 30, 45]), np.array([90.0, 180, 225]), 0, 180)
    assert across == approx([60, 0, 35.26], abs=0.01) and along == approx([0, 60, 35.26], abs=0.01)
    sloped = mount.tube_angles(flat, np.array([20.0]), np.array([180.0]), 40, 180)
    assert np.ravel(sloped) == approx([0, 30], abs=0.01)


def test_tubes_on_a_tracker_see_the_sun_only_along_them():
    results = results_of(rig(TRACKER + TUBES), table(9, NOON - 4 * HOUR, HOUR, tc=20))
    assert results["sky.beam_modifier"] == approx(1 - 0.15 * results["sky.incidence_deg"] / 60)


@pytest.mark.parametrize("name", ["bench", "condat"])
def test_results_are_independent_of_the_cut_and_give_back_the_effective_light(name):
    plant, (_, readings, whole) = example(name), simulated(name, "2026-06-01", 2)
    for start in readings.first + np.random.default_rng(3).integers(0, DAY // MINUTE, 6) * MINUTE:
        piece = Engine(plant).compute(readings.between(0, start + HOUR), start, start + HOUR)
        assert_same(piece, whole.between(start, start + HOUR))
    effective = effective_irradiance(plant, whole, whole["sky.beam_w_m2"], whole["sky.diffuse_w_m2"])
    absorbed = whole["collector.irradiance_w_m2"] - whole["collector.optical_loss_w"] / plant.collector.area
    assert plant.collector.eta0 * effective == approx(absorbed, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('tracking = "single_axis"', "needs axis_azimuth"),
        ("axis_azimuth = 180", "axis_azimuth belongs to a single-axis tracker"),
        ('tracking = "two_axis"\nrotation = "angle"', "rotation belongs to a single-axis tracker"),
        (TRACKER + 'rotation = "tc"', 'collector.rotation names "tc", which is in degC'),
        ("rows = { pitch = 3, width = 2 }", "Add tilt and azimuth"),
        ('tracking = "two_axis"\nrows = { pitch = 3, width = 2 }', "rows is for fixed rows and single-axis"),
        (TRACKER + "rows = { pitch = 2, width = 3 }", "rows would overlap"),
        ("iam_transversal = [[60, 1.4]]", "iam_transversal and iam_longitudinal together"),
        (TUBES + "b0 = 0.1", "Remove b0"),
        (TUBES.replace("1.4", "140"), "collector.iam_transversal: needs .* values from 0 to 3"),
    ],
)
def test_wrong_combinations_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        rig(keys)


def test_a_tilt_that_a_tracker_ignores_is_pointed_out():
    assert not list(unused_keys(rig(TRACKER)))
    assert "axis_tilt" in next(unused_keys(rig(TRACKER + "tilt = 30")))
