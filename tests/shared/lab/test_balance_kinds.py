"""The balance of rigs that do not meter every flow of heat."""

import re

import numpy as np
import pytest
from pytest import approx

from tests.support.lab import run
from tests.support.lab_kinds import day_of, plant_of, rig_of
from tests.support.rigs import results_of, small_plant, table

TERMS = ("in_kwh", "out_kwh", "loss_kwh", "solar_fraction")


def balance(kind, **changes):
    plant = plant_of(kind, **changes)
    return run("balance", plant, results_of(plant, day_of(kind)[0]))


@pytest.mark.parametrize(
    ("unmetered", "unknown"),
    [([], set()), (["draws"], {"out_kwh", "loss_kwh"}), (["heating"], {"in_kwh", "loss_kwh", "solar_fraction"})],
)
def test_only_what_depends_on_the_missing_meter_is_unknown(unmetered, unknown):
    found = balance("metered", **{"tank.unmetered": unmetered, "tank.heater": "tap_w"}).results
    assert {key for key in TERMS if found[key] is None} == unknown
    assert all("tank.unmetered" in found[f"{key}_unknown"] for key in unknown)
    assert all(row[key] is None for row in found["periods"] for key in unknown - {"solar_fraction"})


def test_the_remainder_is_not_called_a_loss():
    outcome, truth = run("balance", *rig_of("unmetered")), day_of("unmetered")[1]
    assert outcome.results["unmetered_kwh"] == approx(truth.lost + truth.tap - truth.boiler, abs=0.05)
    assert outcome.results["solar_kwh"] == approx(truth.solar, rel=0.005)
    experiment, by_hour = outcome.experiment, outcome.findings.plots[0]
    assert [trace["name"] for trace in by_hour.traces] == ["Solar heat", "Change in store", "Unmetered, net"]
    assert not re.search("los[st]", " ".join([experiment.question, *experiment.questions, *experiment.method]))


def test_a_boiler_that_the_plant_file_omits_is_warned_of():
    outcome = run("balance", *rig_of("undeclared"))
    assert 'set unmetered = ["heating"]' in outcome.findings.warnings[0]
    assert "Lost" not in [each.label for each in outcome.findings.figures]
    assert "contradicts" in outcome.results["loss_kwh_caveat"] and "loss_kwh_interval" not in outcome.results


@pytest.mark.parametrize("kind", ["metered", "nominal flow"])
def test_a_negative_loss_is_never_given_plainly(kind):
    """The tank's volume is overstated by a third, which no quiet hour shows."""
    found = balance(kind, **{"tank.volume": 800}).findings
    loss = next(each for each in found.figures if each.key == "loss_kwh")
    assert loss.value < -2 and loss.margin is None and loss.label.startswith("Unexplained")
    assert any("the remainder is no loss" in each for each in found.warnings)


@pytest.mark.parametrize("kind", ["no flow", "thermosiphon", "thermosiphon with pipes"])
def test_the_tanks_gain_stands_in_for_the_solar_heat(kind):
    found, solar = run("balance", *rig_of(kind)).results, day_of(kind)[1].solar
    assert 0.9 * solar < found["solar_gain_kwh"] < solar and found["solar_gain_kwh_qualifier"] == "at least"
    assert found["in_kwh"] is None and found["loss_kwh"] is None


def test_an_estimated_heat_leaves_the_measurements_unmarked():
    found = run("balance", *rig_of("lists")).results
    assert found["in_kwh"] == approx(day_of("lists")[1].solar, rel=0.005)
    estimates = {key.removesuffix("_qualifier") for key, value in found.items() if value == "estimate"}
    assert estimates == {"in_kwh", "out_kwh", "loss_kwh", "saved_money", "dumped_kwh"}
    assert (found["pump_hours"], found["pump_starts"], found["stagnation_hours"]) == approx((9, 1, 0))


def test_each_solar_loop_has_its_hours_and_all_their_heat_counts():
    found = run("balance", *rig_of("two loops")).results
    assert (found["solar_pump_hours"], found["second_pump_hours"]) == approx((9, 9))
    assert found["in_kwh"] == approx(day_of("two loops")[1].solar, rel=0.005)


@pytest.mark.parametrize("kind", ["metered", "nominal flow"])
def test_a_comparison_sets_no_unexplained_remainder_against_a_loss(kind):
    """The second rig's volume is overstated by a third, which makes its remainder negative."""
    wrong = plant_of(kind, **{"tank.volume": 800})
    sound, unsound = rig_of(kind), (wrong, results_of(wrong, day_of(kind)[0]))

    def compared(a, b):
        return {row[0] for row in run("compare", *a, against=b).findings.sheets[0].rows}

    assert compared(sound, sound) - compared(sound, unsound) == {"Lost"}
    assert compared(unsound, sound) == compared(sound, unsound)


def test_the_gain_is_not_negative_when_a_draw_takes_more_than_the_sun_gives():
    tank = '[collector]\nthermosiphon = true\n[tank]\nvolume = 300\nsensors = { t = 1 }\nunmetered = "draws"\n'
    plant = small_plant(tank + '[sensors]\nt = { unit = "degC" }')
    found = run("balance", plant, results_of(plant, table(t=np.linspace(50, 40, 30)))).results
    assert found["stored_change_kwh"] == approx(-3.48, abs=0.01)
    assert {found["solar_gain_kwh"], *(row["solar_gain_kwh"] for row in found["periods"][1:])} == {0}
