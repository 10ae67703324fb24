import itertools
import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import fastexcel
import numpy as np
import pvlib
import pytest
import sunpeek_exampledata as graz
from pytest import approx

from sunloop.errors import InputError
from sunloop.lab import EXPERIMENTS, LackingError, Study
from sunloop.lab.experiments.collector import jumps
from sunloop.plant import Plant
from sunloop.times import HOUR, parse_time
from sunloop_analytics.studies import study_files
from tests.support.lab import run
from tests.support.paths import EXAMPLES
from tests.support.recovery import TRUTH, recover_parameters, recover_with_bias
from tests.support.rigs import example, results_of, simulated, small_plant, table
from tests.support.weather_years import TMY3, write_epw

BROKEN_NUMBER = re.compile(r"\b(nan|inf|None)\b")


def on_files(name, plant, path, span=(0, 2**62), **options):
    experiment = EXPERIMENTS[name]
    return experiment.run(study_files(experiment, example(plant), [Path(path)], span), options).results


def week():
    return simulated("noumea", "2026-03-01", 7)


@pytest.mark.parametrize(("formula", "ratio", "hours"), [(1, 0.939, 50), (2, 0.944, 47)])
def test_the_graz_power_check(formula, ratio, hours):
    results = on_files("power-check", "graz", graz.DEMO_DATA_PATH_1MONTH, formula=formula)
    assert results["ratio"] == approx(ratio, abs=0.005)
    assert results["intervals"] == approx(hours, abs=4)
    assert results["passed"]


def test_a_fit_on_may_predicts_the_graz_summer():
    span = parse_time("2017-05-01"), parse_time("2017-09-01")
    assert (
        on_files("collector", "graz", graz.DEMO_DATA_PATH_1YEAR, span, fit_until="2017-06-01")["prediction_rmse"] < 0.03
    )


def test_the_halmstad_table():
    days = on_files("tracking", "halmstad", EXAMPLES / "halmstad-2017.csv")["days"]
    assert {day["date"]: (day["tracked_kwh_m2"], day["fixed_kwh_m2"]) for day in days} == {
        "2017-03-20": approx((4.28, 3.05), rel=0.02),
        "2017-06-21": approx((13.92, 8.42), rel=0.02),
        "2017-09-23": approx((0.95, 1.06), rel=0.02),
        "2017-12-21": approx((1.51, 1.12), rel=0.02),
    }


def test_preheating_a_cold_tank_beats_a_warm_inlet():
    plain, household = (
        on_files("tracking", "halmstad", EXAMPLES / "halmstad-2017.csv", household=on) for on in (False, True)
    )
    assert plain["fixed_efficiency"] < household["fixed_efficiency"] < 0.74


def test_a_weather_year_agrees_with_pvlib_as_tmy3_and_as_epw(tmp_path):
    data, place = pvlib.iotools.read_tmy3(TMY3)
    sun = pvlib.solarposition.get_solarposition(
        data.index - np.timedelta64(30, "m"), place["latitude"], place["longitude"]
    )
    light = (sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy(), data["dni"], data["ghi"], data["dhi"])
    yearly = [
        pvlib.irradiance.get_total_irradiance(tilt, 180, *light, albedo=0.2)["poa_global"].sum() for tilt in range(50)
    ]
    results = on_files("tracking", "halmstad", TMY3)
    assert len(results["days"]) == 365
    assert results["fixed_kwh_m2"] == approx(yearly[40] / 1000, rel=0.01)
    assert results["best_tilt_deg"] == approx(np.argmax(yearly), abs=1)

    assert on_files("tracking", "halmstad", write_epw(tmp_path / "year.epw"))["tracked_kwh_m2"] == approx(
        results["tracked_kwh_m2"], rel=0.001
    )


def test_heater_set_points():
    results = run("heater", example("borlange")).results
    assert results["set_points_c"] == approx([22.7, 29.4, 36.5, 43.2, 49.0, 53.4, 56.0], abs=0.06)
    assert results["tank_end_c"] == approx(53.2, abs=0.06)


def test_the_discharge_plan():
    results = run("discharge", example("borlange")).results
    plan = results["hot_water_volume_l"], results["hot_water_minutes"], results["space_heating_minutes"]
    assert plan == approx((35.9, 24, 27.5), abs=0.06)


def test_real_draws_are_found():
    draws = [
        each for each in run("discharge", example("noumea"), week()[2]).results["draws"] if each["loop"] == "hot_water"
    ]
    assert sum(draw["volume_l"] for draw in draws) == approx(week()[1]["v_tap"][-1], rel=0.001)
    assert draws[0]["start"] == "2026-03-01 07:00"


def test_kleins_value():
    results = run("loss-coefficient", example("borlange"), plate_emittance=0.95, wind_coefficient=10).results
    assert (results["u_top_w_m2k"], results["u_l_w_m2k"]) == approx((6.64, 7.44), abs=0.005)


def test_the_balance_and_the_tank_model_match_the_simulators_truth():
    simulator, _, results = week()
    balance = run("balance", example("noumea"), results).results
    assert balance["in_kwh"] == approx(simulator.rig.solar.heat_j / 3.6e6, rel=0.002)
    assert balance["loss_kwh"] == approx(simulator.lost_kwh, rel=0.05)
    assert balance["controller_ratio"] == approx(1, abs=0.01)
    assert run("tank", example("noumea"), results).results["rmse_k"] < 0.5


def test_the_sky_finds_the_simulators_light():
    simulator, _, results = week()
    found = run("sky", example("noumea"), results).results
    assert found["beam_kwh_m2"] == approx(simulator.truth["beam"].sum() / 120_000, rel=0.01)
    assert found["inferred_mae_w_m2"] < 40 and found["shade_hours"] > 3


def test_the_classroom_filter():
    assert jumps(np.array([0.5, 0.52, 0.3, 0.31, 0.5])).tolist() == [False, False, True, False, True]
    kept, dropped = (run("collector", example("noumea"), week()[2], filter=on).results for on in (False, True))
    assert kept["points"] - dropped["points"] == dropped["dropped"] > 0


def test_intervals_hold_the_truth_about_as_often_as_they_claim():
    recovered = recover_parameters(24)
    for name, runs in recovered.items():
        assert len(runs) >= 20 and np.mean([inside for _, inside in runs]) >= 0.79, name
        assert np.median([value for value, _ in runs]) == approx(TRUTH[name], rel=0.05 if name == "a2" else 0.01)
    assert 0.89 <= np.mean([inside for runs in recovered.values() for _, inside in runs]) < 0.995


def test_headline_intervals_hold_the_truth_when_sensors_are_biased():
    held = recover_with_bias(12)
    assert all(len(each) >= 8 and np.mean(each) >= 0.75 for each in held.values()), held
    assert np.mean([inside for each in held.values() for inside in each]) >= 0.9


@pytest.mark.parametrize(
    ("name", "hours", "lacking"),
    [
        ("collector", (0, 4), "A fit needs 12 periods"),
        ("power-check", (0, 4), "none is left with global irradiance"),
        ("cooldown", (9, 15), "never left alone"),
        ("convection", (0, 4), "never ran steadily"),
        ("sky", (0, 4), "sun was not on the collector"),
        ("tracking", (0, 4), "no daylight"),
        ("tank", (0, 0.05), "needs ten minutes"),
        ("exchanger", (0, 4), "No exchanger worked"),
        ("calibrate", (0, 2), "η0 needs 3 h"),
    ],
)
def test_an_experiment_says_what_the_data_lacks(name, hours, lacking):
    results = week()[2]
    with pytest.raises(LackingError, match=lacking):
        run(name, example("noumea"), results.between(*(results.first + round(hour * HOUR) for hour in hours)))


def test_a_narrow_temperature_range_gives_no_fit():
    readings = table(
        600, parse_time("2017-06-21T07:00Z"), flow=0.003, t_in=330, t_out=350, t_air=295, g_tilt=900, g_beam=800
    )
    outcome = run("collector", example("graz"), results_of(example("graz"), readings))
    assert "too narrow" in outcome.findings.warnings[0]
    assert "steady_efficiency" in outcome.results and not {"eta0", "a1"} & outcome.results.keys()


def test_a_missing_sensor_and_a_wrong_option_are_named():
    with pytest.raises(LackingError, match=r"needs collector\.irradiance"):
        run("collector", example("belfort"))
    with pytest.raises(InputError, match=r'formla is not a known key\. Did you mean "formula"'):
        run("power-check", small_plant(), formla=2)


@pytest.mark.parametrize(("name", "cure"), [("tank.meen_c", 'Did you mean "tank.mean_c"'), ("tank.loss_w", "`uses`")])
def test_an_experiment_cannot_read_a_misspelt_or_unloaded_series(name, cure):
    experiment = replace(EXPERIMENTS["heater"], analyse=lambda study, _: study[name])
    with pytest.raises(LookupError, match=cure):
        experiment.run(Study(example("noumea")), {})


def possible():
    pairs = itertools.product(["noumea", "belfort", "borlange"], EXPERIMENTS)
    return [(plant, name) for plant, name in pairs if not EXPERIMENTS[name].lacks(example(plant))]


@pytest.mark.parametrize("seed", range(8))
def test_an_experiment_that_is_called_possible_runs(seed):
    """On plant files with keys removed at random."""
    random, described = np.random.default_rng(seed), tomllib.loads((EXAMPLES / "noumea.toml").read_text("utf-8"))
    for section in (*(described[name] for name in ("site", "collector", "tank")), *described["loops"].values()):
        for key in sorted(section.keys() - {"latitude", "longitude", "timezone", "role", "horizon"}):
            if random.random() < 0.12:
                del section[key]
    if not {"hot", "cold"} <= (station := described["loops"]["hot_water"]).keys():
        station.pop("exchanger", None)  # the plant file would be refused
    plant = Plant.model_validate(described)
    results = results_of(plant, simulated("noumea", "2026-03-01", 1)[1])
    for name, experiment in EXPERIMENTS.items():
        if not experiment.lacks(plant):
            try:
                assert run(name, plant, results).findings.figures
            except LackingError as reason:  # the day may lack something, but not the plant file
                assert "plant file" not in str(reason) and name == "calibrate", name


def test_the_loss_coefficient_is_possible_only_with_a_construction():
    assert EXPERIMENTS["loss-coefficient"].lacks(example("borlange")) == "collector.construction"
    # Its datasheet's a1·τ·α/η0 is about 4.3 W/m²K.
    assert run("loss-coefficient", example("belfort")).results["u_l_w_m2k"] == approx(4.3, abs=0.5)


def test_noumea_supports_every_experiment():
    assert {name for plant, name in possible() if plant == "noumea"} == set(EXPERIMENTS)


@pytest.mark.parametrize(("plant", "name"), possible())
def test_any_span_gives_an_answer_or_a_reason(plant, name):
    """Days with a gap must give an answer. A damaged piece may give a reason instead, but never a broken number."""
    results = (week() if plant == "noumea" else simulated(plant, "2026-06-01", 4))[2]
    random = np.random.default_rng(0)
    gap = results.first + int(random.integers(47)) * HOUR
    whole = run(name, example(plant), results.rows((results.times < gap) | (results.times >= gap + HOUR)))
    outcomes = [whole]
    for length in (1, 2, 25, 300, 2000):
        first = int(random.integers(len(results) - length))
        part = results.rows(np.arange(first, first + length))
        for values in part.columns.values():
            values[random.random(length) < (0.02 if length > 25 else 0.3)] = np.nan
        try:
            outcomes.append(run(name, example(plant), part))
        except LackingError as reason:
            assert not EXPERIMENTS[name].plans, "a plan needs no data"
            assert re.search(r"span|minutes|tank|range", str(reason)) and not BROKEN_NUMBER.search(str(reason))
    for outcome in outcomes:
        shown = outcome.as_json()
        assert shown["figures"] and not BROKEN_NUMBER.search(json.dumps(shown, allow_nan=False))
        for key, interval in outcome.results.items():
            if key.endswith("_interval"):
                assert interval[0] <= outcome.results[re.sub("(_total)?_interval$", "", key)] <= interval[1], key


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_writes_a_workbook_in_which_text_stays_text(name, tmp_path):
    experiment, plant = EXPERIMENTS[name], example("noumea")
    results = simulated("noumea", "2026-03-01", 1)[2].select(experiment.columns(plant))
    outcome = experiment.run(Study(plant, results, results.first, results.last, "=1+1", "{=SUM(A1)}"), {})
    outcome.save(tmp_path / "report.xlsx")
    book = fastexcel.read_excel(tmp_path / "report.xlsx")
    assert {"=1+1", "{=SUM(A1)}"} <= set(book.load_sheet("About", header_row=None).to_polars()[:, 1])
    assert book.load_sheet("Results").to_polars()["value"][0] == approx(outcome.findings.figures[0].value)


def test_orientation_plans_for_a_clear_year_if_the_span_has_no_daylight():
    results = week()[2]
    night = run("orientation", example("noumea"), results.between(results.first, results.first + 3 * HOUR))
    assert night.results == run("orientation", example("noumea")).results
    assert night.findings.warnings[0].startswith("This span has no daylight")
