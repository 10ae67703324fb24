import numpy as np
import polars as pl
import pytest
import sunpeek_exampledata as graz
from pytest import approx

from sunloop.logs import read_logs
from sunloop.plant import parse_plant
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, parse_time
from sunloop_analytics.engine import Engine
from sunloop_gateway.simulator import Simulator
from sunloop_gateway.simulator.circuits import TRUE_H
from tests.support.paths import EXAMPLES
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, example, results_of, simulated, small_plant, table

NAN = np.nan


def test_a_steady_hour():
    results = results_of(small_plant(), table(60, **STEADY))
    assert results["loops.solar.power_w"] == approx(1655, rel=0.001)
    assert results["loops.solar.energy_kwh"].sum() == approx(1.655, rel=0.001)
    by_hand = 1655 * np.sqrt(2 * (0.3 / 8) ** 2 + 0.02**2 + 0.002**2)
    assert results["loops.solar.power_uncertainty_w"] == approx(by_hand, rel=0.001)


def test_power_is_signed_and_mass_flow_needs_no_density():
    plant = small_plant(LOOP.replace("l/min", "kg/s"))
    assert results_of(plant, table(hot=[47], cold=55, flow=0.05))["loops.solar.power_w"] == approx(
        -0.05 * 4181 * 8, rel=0.001
    )


def test_a_step_is_the_mean_of_its_valid_readings_else_a_recent_one():
    times = NOON + np.array([0, 20, 40, 600]) * 1000
    results = results_of(small_plant(), Table(times, {"tc": np.array([10, 20, 888.8, 50])}))
    assert ((results.times - NOON) // MINUTE).tolist() == [0, 1, 2, 10]
    assert results["sensors.tc"].tolist() == [15, 20, 20, 50]


def test_a_missing_sensor_blanks_only_what_depends_on_it():
    _, readings, whole = simulated("noumea", "2026-03-01", 1)
    partial = results_of(example("noumea"), readings.select(set(readings.columns) - {"t_room"}))
    changed = {name for name in whole.columns if not np.array_equal(whole[name], partial[name], equal_nan=True)}
    assert changed == {"sensors.t_room", "tank.loss_w", "loops.radiator.h_w_m2k"}


@pytest.mark.parametrize(
    ("keys", "totals", "rises"),
    [
        ('unit = "kWh"', [35.6, 0, 35.6], [0, 0]),
        ('unit = "kWh"', [35.6, 0, 0, 0, 35.7, 35.8], [0, 0, 0, 0.1, 0.1]),
        ('unit = "kWh"', [5.6, 5.5, 5.7], [0, 0.1]),
        ('unit = "Wh", modulus = 838860.8', [838857.6, 10.0], [0.0132]),
        ('unit = "Wh", modulus = 16777216', [2636, 0, 5], [0, 0.005]),
        ('unit = "l", modulus = 65536', [65535, 0, 65535, 1], [1, 0, 2]),
        ('unit = "l", modulus = 65536', [60000, 2, 4], [0, 2]),
        ('unit = "l"', [10, 9_000_000, 9_000_001], [NAN, 1]),
        ('unit = "l"', [10, NAN, 13, NAN, NAN, NAN, 99, 100], [0, 3, 0, 0, NAN, 1]),
    ],
)
def test_counters(keys, totals, rises):
    plant = small_plant(f"[sensors]\nc = {{ counter = true, {keys} }}")
    assert results_of(plant, table(c=totals))["counted.c"][1:] == approx(rises, nan_ok=True)


def test_a_pulse_meter_gives_exact_energy_and_a_smooth_flow():
    plant = small_plant(LOOP.replace('"l/min"', '"l", counter = true'), step="15s")
    results = results_of(plant, table(every=15_000, hot=55, cold=47, flow=np.floor(np.arange(241) * 0.75)))
    assert np.nansum(results["loops.solar.energy_kwh"]) == approx(1.655, rel=0.001)
    assert results["loops.solar.flow_l_min"][21:] == approx(3)


def test_the_balance_by_hand():
    tank = '[tank]\nvolume = 500\nua = 10\nheater = "e"\nsensors = { t = 1 }\n'
    tank += '[sensors]\nt = { unit = "degC" }\ne = { unit = "kW" }'
    plant = small_plant(LOOP.replace("[sensors]", tank), site="room = 20")
    results = results_of(plant, table(t=np.linspace(40, 44, 61), e=1, **STEADY)).rows(slice(1, None))
    sums = [results[f"balance.{name}_kwh"].sum() for name in ("in", "out", "stored_change", "loss")]
    assert sums == approx([2.655, 0, 2.319, 0.336], abs=0.002)
    assert results["balance.solar_fraction"] == approx(1.655 / 2.655, rel=0.001)
    assert results["tank.loss_w"][-1] == approx(240)


def test_efficiency_losses_and_exergy_by_hand():
    collector = '[collector]\narea = 4\ntracking = "two_axis"\neta0 = 0.8\na1 = 4\na2 = 0.01\nirradiance = "g"'
    body = LOOP.replace("[collector]", collector).replace(
        '"water"', "{ density = 1000, heat_capacity = 4000 }\npipe_ua = 2"
    )
    plant = small_plant(body + 'g = { unit = "W/m2" }', site="air = 15")
    results = results_of(plant, table(hot=60, cold=40, flow=1.5, g=[1000, 40]))
    expected = {"efficiency": 0.5, "exergy_efficiency": 0.5 * 0.1080 / 0.936, "optical_loss_w": 800}
    expected |= {"thermal_loss_w": 609, "pipe_loss_w": 70, "expected_power_w": 2591, "remainder_w": 521}
    assert {name: results[f"collector.{name}"][0] for name in expected} == approx(expected, rel=0.001)
    assert np.isnan(results["collector.efficiency"][1])


def test_a_fluid_above_its_table_is_remarked_once():
    remarks = []
    engine = Engine(small_plant(), remarks.append)
    for _ in range(2):
        engine.one_pass(table(5, hot=130, cold=110, flow=1))
    assert len(remarks) == 1 and "tabulated up to 100 °C" in remarks[0]


def test_graz_without_its_pyranometer():
    lines = (EXAMPLES / "graz.toml").read_text("utf-8").splitlines()
    blind = parse_plant("\n".join(line for line in lines if "g_tilt" not in line and "g_beam" not in line))
    readings = read_logs(example("graz"), [graz.DEMO_DATA_PATH_1YEAR]).readings
    seeing, inferring = results_of(example("graz"), readings), results_of(blind, readings)
    hours = (
        pl.DataFrame(
            {
                "hour": seeing.times // HOUR,
                "fair": (seeing["loops.solar.running"] == 1) & (seeing["sensors.shaded"] == 0),
                "measured": seeing["sensors.g_tilt"],
                "inferred": inferring["sky.inferred_w_m2"],
                "cloud_measured": seeing["sky.cloudiness"],
                "cloud_inferred": inferring["sky.cloudiness"],
            },
            nan_to_null=True,
        )
        .group_by("hour")
        .mean()
        .filter(pl.col("fair") == 1)
        .drop_nulls()
    )
    assert len(hours) > 700
    assert (hours["inferred"] - hours["measured"]).abs().mean() < 55
    classes = [np.digitize(hours[name], [0.2, 0.6]) for name in ("cloud_measured", "cloud_inferred")]
    assert (classes[0] == classes[1]).mean() >= 0.9


def test_a_simulated_belfort_week():
    simulator, _, results = simulated("belfort", "2026-06-15", 7)
    assert np.nansum(results["balance.loss_kwh"]) == approx(simulator.lost_kwh, rel=0.1)
    for (fan, mist), true_h in TRUE_H.items():
        in_mode = (results["sensors.fan"] == fan) & (results["sensors.mist"] == mist)
        assert np.nanmean(results["loops.radiator.h_w_m2k"][in_mode]) == approx(true_h, rel=0.05)
    for running in (0, 1):
        when = (results["loops.solar.running"] == running) & (results["sky.altitude_deg"] > 10)
        assert np.nanmean(np.abs(results["sky.inferred_w_m2"] - simulator.truth["irradiance"])[when]) < 60


def test_inferred_light_that_the_sun_cannot_give_is_missing():
    """The fluid is at the air's temperature, so each l/min stands for 1000 W/m²."""
    collector = "[collector]\narea = 1\ntilt = 25\nazimuth = 180\neta0 = 0.8\na1 = 4"
    body = LOOP.replace("[collector]", collector).replace('"water"', "{ density = 1000, heat_capacity = 4000 }")
    plant = small_plant(body, site="air = 20")

    def inferred(clock, w_m2):
        readings = table(15, parse_time(f"2026-06-21T{clock}+02:00"), hot=26, cold=14, flow=w_m2 / 1000)
        return results_of(plant, readings)["sky.inferred_w_m2"][-1]

    # Sunrise is at 05:40, behind the collector. A clear noon gives about 1000 W/m², and bright clouds a third more.
    assert [inferred("05:45", 60), inferred("13:30", 1350)] == approx([60, 1350])
    assert np.isnan([inferred("05:45", 1604), inferred("05:45", 300), inferred("13:30", 1604)]).all()


def test_a_tree_is_not_a_cloud():
    plant = example("belfort")
    simulator = Simulator(plant, parse_time("2026-06-15", plant.zone), cloud=0)
    readings = simulator.run(simulator.time + DAY)
    assert simulator.truth["shaded"].sum() * plant.step > HOUR
    assert np.nanmax(results_of(plant, readings)["sky.cloudiness"]) < 0.2
    treeless = plant.model_copy(update={"collector": plant.collector.model_copy(update={"horizon": None})})
    assert np.nanmax(results_of(treeless, readings)["sky.cloudiness"]) > 0.6


@pytest.mark.parametrize("name", ["belfort", "borlange", "noumea"])
def test_results_never_depend_on_later_readings(name):
    _, readings, whole = simulated(name, "2026-06-01", 2)
    cut = readings.first + 13 * HOUR
    assert_same(results_of(example(name), readings.between(0, cut)), whole.between(0, cut))
