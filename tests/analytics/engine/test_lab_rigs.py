"""Pipes measured at both ends, and heat exchangers."""

import numpy as np
import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.physics import exchanger
from sunloop.physics.arrays import trailing_mean
from sunloop.series.lookup import pipe_loss_before_meter
from sunloop.times import DAY
from sunloop_gateway.simulator import Simulator
from sunloop_gateway.simulator.circuits import TRUE_H
from tests.support.rigs import LOOP, NOON, example, results_of, simulated, small_plant, table

PAIR = '{ hot = "h2", cold = "c2" }'
CLASS = {"flow": 1.08, "hot": 53.9, "cold": 29.4, "h2": 50.1, "c2": 30.6, "g": 998, "tc": 55}


def rig(keys, role="solar", collector=""):
    body = LOOP.replace('role = "solar"', f'role = "{role}"\n{keys}').replace(
        "[collector]", f"[collector]\n{collector}"
    )
    return small_plant(
        body + 'h2 = { unit = "degC" }\nc2 = { unit = "degC" }\ng = { unit = "W/m2" }', site="air = 19.4"
    )


def test_a_class_measures_its_pipe_loss():
    collector = 'area = 2.35\neta0 = 0.83\na1 = 3.249\na2 = 0.02\ntracking = "two_axis"\nirradiance = "g"'
    plant = rig(f"delivered = {PAIR}\npipe_ua = 99", collector=collector)
    results = results_of(plant, table(60, **CLASS))
    last = {name: values[-1] for name, values in results.columns.items()}
    assert [last[f"loops.solar.{name}_w"] for name in ("power", "delivered", "pipe_loss")] == approx(
        [1831, 1459, 372], rel=0.01
    )
    assert last["collector.pipe_loss_w"] == last["loops.solar.pipe_loss_w"]
    assert 0.78 <= last["collector.efficiency"] <= 0.79
    assert results["balance.in_kwh"].sum() == approx(1.459, rel=0.005)
    parts = [f"collector.{name}_w" for name in ("optical_loss", "thermal_loss", "pipe_loss", "remainder")]
    assert sum(last[name] for name in [*parts, "loops.solar.delivered_w"]) == approx(2.35 * 998)
    # The loop's own sensors are at the collector, so no pipe loss is added back.
    assert last["sky.inferred_w_m2"] == approx((1831 / 2.35 + 3.249 * 22.25 + 0.02 * 22.25**2) / 0.83, rel=0.005)
    assert not pipe_loss_before_meter(plant, results).any()


def test_a_load_takes_its_pipe_loss_from_the_tank_too():
    results = results_of(rig(f"delivered = {PAIR}", "load"), table(60, **CLASS))
    assert results["balance.out_kwh"].sum() == approx(1.831, rel=0.005)


def test_an_exchanger_from_either_side():
    plant = rig(f"exchanger = {PAIR}")
    giving = table(1, flow=87.4 / 60, hot=58.85, cold=21.02, h2=47.16, c2=20.06)
    taking = table(1, flow=87.4 / 60 * 37.83 / 27.1, h2=58.85, c2=21.02, hot=47.16, cold=20.06)
    for results in (results_of(plant, giving), results_of(plant, taking)):
        assert results["loops.solar.ua_w_k"] == approx(893, rel=0.005)
        assert results["loops.solar.effectiveness"] == approx(0.975, abs=0.0005)
        assert results["loops.solar.ua_uncertainty_w_k"] > 100  # one end is 0.96 K apart
    assert exchanger.log_mean_difference(*np.array([[58.85], [21.02], [47.16], [20.06]])) == approx(4.29, abs=0.005)


def test_an_exchanger_at_rest_or_with_crossed_ends_has_no_ua():
    readings = table(flow=[0, 1, 1, 1, 1], hot=50, cold=[30, 30, 30, 49.8, 30], h2=[45, 45, 20, 49.7, 45], c2=25)
    readings["c2"][[1, 3]] = 31, 49.5
    results = results_of(rig(f"exchanger = {PAIR}"), readings)
    for field in ("ua_w_k", "effectiveness"):
        assert np.isfinite(results[f"loops.solar.{field}"]).tolist() == [False, False, False, False, True]
    assert results["loops.solar.ua_w_k"][-1] == approx(69.3 * 20 / 5, rel=0.005)


def test_the_sensitivities_of_ua_match_finite_differences():
    random = np.random.default_rng(1)
    hot, cold = random.uniform(50, 70, 40), random.uniform(20, 30, 40)
    ends = random.uniform(0.5, 8, (2, 40)) * random.choice([-1, 1], 40)
    ends[1, :5] = ends[0, :5]
    ports = np.array([hot, cold, hot - ends[0], cold - ends[1]])

    def log_ua(at):
        return np.log(exchanger.conductance(at[0] - at[1], *at))

    for nudge, found in zip(np.eye(4)[..., None] * 1e-3, exchanger.conductance_sensitivities(*ports), strict=True):
        assert found == approx((log_ua(ports + nudge) - log_ua(ports - nudge)) / 2e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('delivered = { hot = "h2" }', "loops.solar.delivered.cold is missing"),
        ('delivered = { hot = "h2", cold = "h2" }', 'delivered.hot and delivered.cold both name "h2"'),
        ('delivered = { hot = "hot", cold = "cold" }', "names the loop's own hot and cold"),
        ('exchanger = { hot = "h2", cold = "cold" }', 'cold and exchanger.cold both name "cold"'),
        ('exchanger = { hot = "h2", cold = "g" }', 'exchanger.cold names "g", which is in W/m2'),
        ('exchanger = { hot = "h2", cld = "c2" }', 'Did you mean "cold"'),
    ],
)
def test_wrong_pairs_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        rig(keys)


def test_the_simulated_bench_gives_back_its_truth():
    simulator, _, results = simulated("bench", "2026-06-01", 2)
    solar = simulator.rig.solar
    assert np.nanmedian(results["loops.solar.ua_w_k"]) == approx(solar.exchanger_ua_w_k, rel=0.01)
    above_air = (results["collector.fluid_c"] - results["sensors.t_air"])[results["loops.solar.running"] == 1]
    assert results["loops.solar.pipe_loss_w"].sum() / above_air.sum() == approx(solar.far_pipe_ua_w_k, rel=0.1)
    assert np.nansum(results["balance.loss_kwh"]) == approx(simulator.lost_kwh, rel=0.1)
    error = results["sky.inferred_w_m2"] - trailing_mean(simulator.truth["irradiance"], 60)
    assert np.nanmean(np.abs(error[results["loops.solar.running"] == 1])) < 15


def test_a_convector_beyond_measured_pipes_is_not_credited_with_their_loss():
    plant = example("belfort")
    far = {
        "radiator": plant.loops["radiator"].model_copy(
            update={"delivered": rig(f"delivered = {PAIR}").loops["solar"].delivered}
        )
    }
    sensors = plant.sensors | dict.fromkeys(("h2", "c2"), plant.sensors["t3"])
    plant = plant.model_copy(update={"loops": plant.loops | far, "sensors": sensors})
    results = results_of(plant, Simulator(plant, NOON - DAY // 4, cloud=0).run(NOON + DAY // 4))
    still = (results["sensors.fan"] == 0) & (results["sensors.mist"] == 0)
    assert np.nanmean(results["loops.radiator.h_w_m2k"][still]) == approx(TRUE_H[0, 0], rel=0.02)
