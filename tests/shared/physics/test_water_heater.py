"""The tank and the collector loop that the simulator and `lab year` share, against cases worked by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from sunloop.physics import sky, water_heater
from sunloop.physics.layered_tank import LayeredTank
from sunloop.physics.solar_loop import SteadyFlowLoop
from sunloop.plant import Collector
from sunloop.times import HOUR
from tests.support.rigs import NOON, example

PLATE = Collector(area=2, eta0=0.8, a1=4)
SYSTEM = water_heater.WaterHeater(PLATE, 300, 0, 200, cold_c=10, hot_c=50, setpoint_c=90, top_max_c=90)


def hours(light, air=20.0, first=0):
    count = len(light)
    clock = (first + 0.5 + np.arange(count)) % 24
    return water_heater.Periods(3600, clock, np.array(light, float), np.full(count, air), np.full(count, 20.0))


def test_a_return_enters_at_its_own_temperature():
    tank = LayeredTank(300, 0, 0, count=4)
    tank.layers = [10.0, 20.0, 40.0, 60.0]
    tank.charge(tank.layer_j_k / 2, 30)
    assert tank.layers == [15, 25, 40, 60]


def test_the_loop_follows_hottel_and_whillier():
    """At 100 W/K on 2 m², 20 K above the air: 2·(640 − 80) W on the inlet basis, and that over 1.04 on the mean."""
    for basis, watts in (("inlet", 1120), ("mean", 1120 / 1.04)):
        _, inlet, outlet = SteadyFlowLoop(PLATE.model_copy(update={"basis": basis}), 100, 0, 1).running(640, 0, 20, 60)
        assert (inlet, 100 * (outlet - inlet)) == approx((20, watts))


def test_an_exchanger_costs_de_winters_factor():
    """FR′/FR = 1/(1 + A·FR·UL/(ṁ·cp)·(1/ε − 1))."""
    _, inlet, outlet = SteadyFlowLoop(PLATE.model_copy(update={"basis": "inlet"}), 100, 0, 0.5).running(640, 0, 20, 60)
    assert 100 * (outlet - inlet) == approx(1120 / 1.08)


def test_a_standing_collector_warms_to_its_stagnation_temperature():
    curved = SteadyFlowLoop(PLATE.model_copy(update={"a2": 0.02}), 100, 0, 1)
    assert curved.standing(600, 0, math.inf) == approx(100)  # 4·100 + 0.02·100² = 600
    heavy, node = SteadyFlowLoop(PLATE.model_copy(update={"a5": 8000}), 100, 0, 1), 0
    for _ in range(200):
        node = heavy.standing(600, node, 10)
    assert node == approx(150 * (1 - 1 / math.e), rel=0.005)  # its time constant is 2000 s


def test_without_sun_the_heater_does_it_all():
    day = water_heater.run(SYSTEM, hours([0] * 24))
    assert day.heater_kwh[[7, 12, 19]] == approx(np.array([0.3, 0.2, 0.5]) * 200 * 0.998 * 4182 * 40 / 3.6e6)
    assert day.heater_kwh.sum() == approx(day.demand_kwh.sum()) and not day.pump_hours.any()


def test_a_full_tank_stops_the_pump_and_the_collector_stagnates():
    """With no losses, 1600 W warm 100 l by 50 K in 3.62 h."""
    lossless = PLATE.model_copy(update={"a1": 0})
    system = replace(SYSTEM, collector=lossless, volume_l=100, litres_a_day=0, setpoint_c=60)
    day = water_heater.run(system, hours([1000] * 8), layers=1)
    assert (day.pump_hours.sum(), day.stagnation_hours.sum()) == approx((3.62, 4.38), abs=0.05)
    hot = water_heater.run(replace(system, collector=PLATE), hours([1000] * 8), layers=1)
    assert hot.collector_peak_c.max() == approx(20 + 800 / 4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from(["mean", "inlet"]),
    st.sampled_from([1, 10]),
    st.tuples(st.floats(20, 1000), st.floats(0, 30), st.floats(1, 400), st.floats(0, 20), st.floats(0.2, 1)),
    st.lists(st.floats(0, 1100), min_size=24, max_size=24),
)
def test_energy_is_conserved_in_every_hour(basis, layers, sizes, light):
    collector = PLATE.model_copy(update={"basis": basis, "a2": 0.015, "a5": 7000})
    keys = dict(zip(("volume_l", "ua_w_k", "litres_a_day", "pipe_ua_w_k", "effectiveness"), sizes, strict=True))
    day = water_heater.run(replace(SYSTEM, collector=collector, **keys), hours(light, air=5), layers)
    assert day.collected_kwh == approx(day.pipe_loss_kwh + day.tank_loss_kwh + day.drawn_kwh + day.stored_kwh, abs=1e-9)
    assert day.drawn_kwh + day.heater_kwh == approx(day.demand_kwh, abs=1e-9)


@pytest.mark.parametrize("name", ["belfort", "bench", "condat"])
def test_a_remounted_view_equals_a_new_one(name):
    site, collector, times = example("graz").site, example(name).collector, NOON + np.arange(24) * HOUR
    first = sky.View(site, example("graz").collector, times)
    first.effective(first.clear(0.2))
    moved, new = first.remounted(collector), sky.View(site, collector, times)
    np.testing.assert_array_equal(moved.effective(moved.clear(0.2)), new.effective(new.clear(0.2)))
