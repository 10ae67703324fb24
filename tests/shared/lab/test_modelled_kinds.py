"""The experiments that model a collector, for one with no glass and for a thermosiphon."""

import pytest
from pytest import approx

from sunloop.lab import LackingError
from sunloop.lab.yearly.design import household_system
from tests.support.lab import run
from tests.support.lab_kinds import A1, AREA, ETA0, plant_of, rig_of


def test_the_heaters_plan_for_an_unglazed_collector():
    """At noon, with the plate 15 K above the air."""
    outcome = run("heater", plant_of("unglazed", **{"site.wind": 3.5}), start=12, air="25", tank=33)
    by_hand = AREA * (ETA0 * 1000 - A1 * 15 - 0.8 * 3.5 * 15 - 0.45 * 70 - 0.01 * 3.5 * 1000)
    assert outcome.results["plan"][0]["power_w"] == approx(by_hand)
    assert "3.5 m/s and a net long wave of -70" in outcome.findings.warnings[0]


@pytest.mark.parametrize(("name", "key"), [("year", "solar_kwh"), ("tracking", "fixed_heat_kwh")])
def test_a_steady_wind_acts_as_a_higher_a1_and_a_lower_eta0(name, key):
    def heat(**keys):
        changes = {f"collector.{key}": value for key, value in keys.items()} | {"site.wind": 4, "site.longwave": -70}
        return run(name, plant_of("metered", **changes), rig_of("metered")[1]).results[key]

    assert heat(c3=2, c6=0.02) == approx(heat(a1=A1 + 2 * 4, eta0=ETA0 - 0.02 * 4))
    assert heat(c4=0.45) < 0.97 * heat()


def test_a_wind_that_is_not_given_is_said_to_be_assumed():
    assert "3 m/s (assumed" in run("year", *rig_of("unglazed, no wind")).findings.warnings[-1]


def test_kleins_correlation_is_not_for_an_unglazed_collector():
    with pytest.raises(LackingError, match="plate under glass"):
        run("loss-coefficient", plant_of("unglazed", **{"collector.construction": None}), plate_emittance=0.9)
    assert "leave out" in run("loss-coefficient", plant_of("unglazed")).findings.warnings[-1]


def test_a_thermosiphon_pays_for_no_pump():
    outcome = run("year", *rig_of("thermosiphon"))
    assert outcome.results["saved_money"] == approx(0.2 * outcome.results["solar_kwh"])
    assert "thermosiphon is modelled" in outcome.findings.warnings[-1]


def test_a_modelled_year_has_the_pipe_loss_of_all_solar_loops():
    plant = plant_of("metered", **{"loops.solar.pipe_ua": 4, "loops.second": {"role": "solar", "pipe_ua": 2}})
    assert household_system(plant, plant.collector, 300, 200, 10, 50).pipe_ua_w_k == 6
