"""Pipes, exchangers, the tank, and comparisons."""

import numpy as np
import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.lab import LackingError
from sunloop.lab.uncertainty import Uncertainty
from sunloop.logs import read_logs
from sunloop.plant import parse_plant
from sunloop.series import unavailable
from sunloop.table import Table
from sunloop.times import DAY, parse_time
from tests.support.lab import run
from tests.support.lab_class import class_plant, class_readings
from tests.support.paths import outside_data
from tests.support.rigs import LOOP, NOON, STEADY, example, results_of, simulated, small_plant, table

EXCHANGER = LOOP.replace("[sensors]", 'exchanger = { hot = "h2", cold = "c2" }\n[sensors]')
EXCHANGER += 'h2 = { unit = "degC" }\nc2 = { unit = "degC" }\n'
TANK = "[tank]\nvolume = 500\nsensors = { top = 1.4, low = 0.2 }\n"
TANK += '[sensors]\ntop = { unit = "degC" }\nlow = { unit = "degC" }'


def on(name, plant, readings, **options):
    return run(name, plant, results_of(plant, readings), **options)


def test_an_interval_holds_errors_within_tolerance_95_times_in_100():
    random = np.random.default_rng(0)
    for count in range(1, 7):
        tolerances = random.uniform(0.2, 1, count)
        errors = random.uniform(-1, 1, (20_000, count)) @ tolerances
        assert np.mean(np.abs(errors) <= Uncertainty(shifts=dict(enumerate(tolerances))).total) >= 0.945
    assert Uncertainty(shifts={"only": -0.3}).total == 0.3


def test_convection_shows_the_sensors_part_and_keeps_its_keys():
    outcome = run("convection", example("belfort"), simulated("belfort", "2026-06-01", 4)[2])
    still, figure = outcome.results["modes"][0], outcome.as_json()["figures"][0]
    assert np.ptp(outcome.results["h_still_air_interval"]) / 2 == approx(still["margin_w_m2k"])
    assert np.ptp(outcome.results["h_still_air_total_interval"]) / 2 >= still["uncertainty_w_m2k"] > 0.5
    assert figure["text"].startswith("9.0") and "scatter ±0.0" in figure["note"] and "sensors ±" in figure["note"]


def test_the_worked_pipe_loss():
    spell = {"g": 998, "t_air": 19.4, "flow": 1.08, "t_in": 29.4, "t_out": 53.9, "t_tank_in": 50.1, "t_tank_out": 30.6}
    results = on("balance", class_plant("60s"), table(7, **spell)).results
    assert results["pipe_loss_w"] == approx(372, rel=0.01)
    assert results["pipe_ua_w_k"] == approx(372 / 21.6, rel=0.01)
    assert results["in_kwh"] == approx(1.459 * 7 / 60, rel=0.005)
    low, high = on("balance", class_plant(), class_readings()).results["pipe_ua_w_k_interval"]
    assert 14 < low < 372 / 21.6 < high < 21


def test_belfort_gets_inferred_sunlight_and_no_efficiency():
    simulator, _, results = simulated("belfort", "2026-06-01", 4)
    shown = run("balance", example("belfort"), results).as_json()
    sunlight = simulator.truth["irradiance"].sum() * 15 * 5.02 / 3.6e6
    assert shown["results"]["inferred_sunlight_kwh"] == approx(sunlight, rel=0.06)
    assert 0.2 < shown["results"]["inferred_optical_loss_kwh"] / sunlight < 0.26  # η0 is 0.8, less at a slant
    assert not [key for key in shown["results"] if "efficiency" in key or key == "sunlight_kwh"]
    assert all("inferred" in each["label"] for each in shown["figures"] if each["label"][:7] in ("Sunligh", "Optical"))


def test_the_worked_exchanger():
    readings = table(5, flow=87.4 / 60, hot=58.85, cold=21.02, h2=47.16, c2=20.06)
    outcome = on("exchanger", small_plant(EXCHANGER), readings)
    results = outcome.results
    assert (results["ua_w_k"], results["log_mean_k"]) == approx((893, 4.29), rel=0.005)
    assert results["effectiveness"] == approx(0.975, abs=0.0005)
    assert np.ptp(results["ua_w_k_interval"]) / 2 > 100 and "only 0.96 K apart" in outcome.findings.warnings[0]


def test_an_exchanger_leaves_out_its_warm_up_and_names_swapped_sensors():
    plant, warming = small_plant(EXCHANGER), np.append(np.linspace(30, 45, 10), [45] * 10)
    results = on("exchanger", plant, table(flow=1, hot=50, cold=30, h2=warming, c2=25)).results
    assert results["ua_w_k"] == approx(69.3 * 20 / 5, rel=0.005)
    with pytest.raises(LackingError, match="which sensor is which"):
        on("exchanger", plant, table(20, flow=1, hot=50, cold=30, h2=25, c2=45))


def nights(conductances, noises):
    """A 500 l tank that cools from 60 °C in a room at 20 °C, for eight hours of each day."""
    random, seconds, pieces = np.random.default_rng(0), np.arange(480) * 60, []
    for day, (ua, noise) in enumerate(zip(conductances, noises, strict=True)):
        mean = 20 + 40 * np.exp(-ua * seconds / (499 * 4182)) + random.normal(0, noise, 480)
        pieces.append(table(start=NOON + day * DAY, top=mean, low=mean))
    return on("cooldown", small_plant(TANK, site="room = 20"), Table.merge(pieces))


@pytest.mark.parametrize("usual", [[8.3, 9.6, 9.0, 8.7, 9.4], [8.8, 9.2]])
@pytest.mark.parametrize("odd", [3, 14, 40])
def test_one_odd_night_does_not_move_the_cool_down(usual, odd):
    outcome = nights([*usual, odd], [0.1] * len(usual) + [0.01])
    assert outcome.results["ua_w_k"] == approx(9, abs=0.1)
    assert [row["used"] for row in outcome.results["periods"]] == [True] * len(usual) + [False]
    assert "Left out" in outcome.findings.warnings[0]


def test_a_real_tank_with_unmetered_draws_is_judged_by_its_quiet_nights():
    """In June, the nights that follow the curve within ±0.25 give 7.3 to 9.4 W/K, and most others over 10."""
    body = (outside_data("house").parents[1] / "plants" / "house.toml").read_text("utf-8")
    plant = parse_plant(body.replace("[tank]", "[tank]\nvolume = 750").replace("[site]", "[site]\nroom = 18"))
    readings = read_logs(plant, [outside_data("house/2017.csv.gz")]).readings
    june = readings.between(parse_time("2017-06-01"), parse_time("2017-07-01"))
    assert 7.3 < on("cooldown", plant, june).results["ua_w_k"] < 9.4


def test_two_nights_that_disagree_give_an_interval_over_both():
    low, high = nights([9, 14], [0.1, 0.01]).results["ua_w_k_interval"]
    assert low < 9 and high > 14


def test_a_tank_with_two_sensors_and_no_model_is_plotted_but_has_no_mix_number():
    outcome = on("tank", small_plant(TANK), table(30, top=np.linspace(50, 55, 30), low=30))
    assert [trace["name"] for trace in outcome.findings.plots[0].traces] == ["top, 1.4 m", "low, 0.2 m"]
    assert outcome.results["stratification_k"] == approx(22.5) and "mix_number" not in outcome.results
    assert unavailable(outcome.study.plant)["tank.mix_number"] == "three or more tank.sensors"
    unmetered, model, mix = outcome.findings.warnings  # nothing in the plant file explains the rise
    assert "no meter explains" in unmetered and "needs tank.ua, site.room" in model and "three" in mix


@pytest.mark.parametrize("share", ["10%", "10 %", "10", 0.1, "0,1"])
def test_a_discharge_of_a_share_of_the_charge(share):
    plant = small_plant(LOOP.replace("[sensors]", '[loops.tap]\nrole = "load"\n[sensors]'))
    results = on("discharge", plant, table(600, **STEADY), share=share).results
    assert results["energy_mj"] == approx(0.1 * 1655 * 36_000 / 1e6, rel=0.001)
    assert results["tap_volume_l"] == approx(35.9 * results["energy_mj"] / 6, rel=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": "10%"}, "needs a run or span"),
        ({"share": "1"}, "1% or 100%"),
        ({"share": "120%"}, "not a share"),
        ({"share": "10%", "energy": 3}, "Keep one"),
    ],
)
def test_a_share_that_cannot_be_used(options, message):
    with pytest.raises(InputError, match=message):
        run("discharge", example("borlange"), **options)


def compared(gain, other_id="rig"):
    plant = class_plant()
    first, second = (table(40, g=998, t_air=19.4, flow=1.08 * each, t_in=29.4, t_out=53.9) for each in (1, gain))
    other = plant.model_copy(update={"id": other_id})
    results = run("compare", plant, results_of(plant, first), against=(other, results_of(other, second))).results
    return next(row for row in results["differences"] if row["key"] == "steady_efficiency")


def test_a_comparison_says_which_differences_exceed_their_uncertainty():
    large = compared(0.85)
    assert large["exceeds_uncertainty"] and large["difference"] == approx(-0.15 * 0.783, abs=0.002)
    assert compared(1)["verdict"] == compared(0.97, "other")["verdict"] == "within the uncertainty"
    small = compared(0.97)  # the same sensors measured both
    assert not small["exceeds_uncertainty"] and "unless a sensor drifted" in small["verdict"]


def test_only_compare_takes_a_second_study():
    plant = small_plant()
    results = results_of(plant, table(20, **STEADY))
    with pytest.raises(InputError, match='Use the experiment "compare"'):
        run("balance", plant, results, against=(plant, results))
