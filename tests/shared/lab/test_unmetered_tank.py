"""The experiments that take the tank as closed, where some of its heat has no meter."""

import pytest
from pytest import approx

from sunloop.times import HOUR
from tests.support.lab import run
from tests.support.lab_kinds import UA, day_of, plant_of, rig_of
from tests.support.rigs import results_of


def on_day(name, kind, changes, readings_of="metered", **options):
    plant = plant_of(kind, **changes)
    return run(name, plant, results_of(plant, day_of(readings_of)[0]), **options)


@pytest.mark.parametrize("kind", ["no flow", "unmetered", "undeclared", "thermosiphon", "thermosiphon with pipes"])
def test_the_cooldown_leaves_out_the_boiler_the_tap_and_the_sun(kind):
    found = run("cooldown", *rig_of(kind)).results
    assert [each["ua_w_k"] for each in found["periods"]] == approx([UA] * len(found["periods"]), rel=0.01)
    assert found["ua_w_k_qualifier"] == "estimate" and "ua_w_k_interval" not in found


def test_a_small_draw_in_the_only_idle_period_is_warned_of():
    plant, results = rig_of("undeclared")
    evening = run("cooldown", plant, results.between(results.first + 18 * HOUR, results.last))
    assert "set unmetered under [tank]" in evening.findings.warnings[0]


@pytest.mark.parametrize("kind", ["unmetered", "thermosiphon"])
def test_the_mixed_model_needs_every_flow_of_heat(kind):
    outcome = run("tank", *rig_of(kind))
    assert "model_end_c" not in outcome.results and "needs a meter on the" in outcome.findings.warnings[0]


def test_a_share_of_the_charge_with_unmetered_heating_is_of_the_rise_in_store():
    outcome = on_day("discharge", "metered", {"tank.unmetered": ["heating", "draws"]}, "unmetered", share="10%")
    truth = day_of("unmetered")[1]
    assert outcome.results["charge_mj"] == approx(3.6 * (truth.solar + truth.boiler - truth.tap - truth.lost), rel=0.01)
    assert outcome.results["tap_volume_l_qualifier"] == "estimate" and "tap_drawn_mj_interval" in outcome.results
    assert "Only draws with a known heat" in outcome.findings.warnings[-1]


@pytest.mark.parametrize("kind", ["nominal flow", "heat meter alone", "heat counter"])
def test_draws_are_found_without_a_flow_meter(kind):
    assert run("discharge", *rig_of(kind)).results["tap_drawn_mj"] == approx(3.6 * day_of(kind)[1].tap, rel=0.005)
