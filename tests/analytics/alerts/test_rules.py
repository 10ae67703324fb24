from pathlib import Path

import numpy as np
import pytest
import sunpeek_exampledata as graz
from hypothesis import given
from hypothesis import strategies as st

from sunloop.logs import read_logs
from sunloop.store import open_store
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE, iso, parse_time
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.rules.limits import hidden_limits
from sunloop_analytics.alerts.rules.table import rules_off
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_gateway.simulator import Fault, Simulator
from tests.support.paths import outside_data
from tests.support.rigs import LOOP, NOON, alerts_of, example, small_plant, table

COLLECTOR = '[collector]\ntemperature = "tc"\n[sensors]\ntc = { unit = "degC", column = "Temperatur Sensor 1" }\n'


def overheats(temperatures, settings=""):
    found = alerts_of(small_plant(COLLECTOR + settings), table(tc=temperatures))
    minutes = lambda time: time and (time - NOON) // MINUTE  # noqa: E731
    return [(minutes(e.start), minutes(e.end), e.severity) for e in found if e.rule == "collector_overheat"]


def test_warning_and_critical_are_one_episode_with_hysteresis():
    assert overheats([90, 100, 97, 121, 110, 96, 101, 94.9, 99, 105]) == [(1, 7, "critical"), (9, None, "warning")]


@pytest.mark.parametrize("lost", [888.8, -88.8])
def test_a_sensor_that_is_lost_while_hot_escalates(lost):
    assert overheats([105, *[lost] * 30, 101]) == [(0, 0, "critical"), (31, None, "warning")]
    assert overheats([105, *[lost] * 30, 60]) == [(0, 0, "critical")]
    assert overheats([105, *[lost] * 5, 60]) == [(0, 6, "critical")]
    assert overheats([60, *[lost] * 30, 60]) == []


def test_a_sensor_that_fails_just_under_the_limit_is_an_overheat():
    assert overheats([90, 97, 888.8, 888.8]) == [(2, None, "critical")]


@pytest.mark.parametrize("most", [110, 90])
def test_a_sensors_range_does_not_hide_an_overheat(most):
    text = COLLECTOR.replace('degC",', f'degC", max = {most},')
    episodes = alerts_of(small_plant(text), table(tc=[85, 94, 104, 115, 125]))
    assert [(e.start, e.severity, e.peak) for e in episodes if e.rule == "collector_overheat"] == [
        (NOON + 2 * MINUTE, "critical", 125)
    ]
    assert alerts_of(small_plant(text), table(tc=[40, 127.94, 40])) == []  # the spike that `max` is there for
    assert f"tc.max is {most} degC, which hides the limit of 120 °C" in list(hidden_limits(small_plant(text)))[-1]
    assert not list(hidden_limits(small_plant(COLLECTOR)))


def test_a_hold_time_ignores_a_blip():
    settings = '[alerts]\ncollector_overheat = { warning = 80, hold = "2min" }'
    assert overheats([85, 70, 85, 85, 85, 70], settings) == [(2, 5, "warning")]
    assert overheats([130], "[alerts]\ncollector_overheat = false") == []


def test_a_real_stagnation():
    plant = small_plant(COLLECTOR + '[logfile]\ntimezone = "+01:00"')
    soon, overheat = alerts_of(plant, read_logs(plant, [outside_data("loggers/resol_20170316_overheat.csv")]).readings)
    assert (overheat.rule, overheat.severity, overheat.peak) == ("collector_overheat", "critical", 151.3)
    assert [iso(time, plant.zone)[11:16] for time in (overheat.start, overheat.end)] == ["12:57", "16:35"]
    assert soon.rule == "overheat_soon" and soon.start < overheat.start


def test_the_early_warning_comes_about_ten_minutes_ahead():
    soon, overheat = alerts_of(small_plant(COLLECTOR), table(tc=np.arange(60, 110.0)))
    assert (soon.rule, overheat.start - soon.start) == ("overheat_soon", 10 * MINUTE)


@pytest.mark.parametrize(("fluid", "frosts"), [('"water"', 1), ('{ glycol = "propylene", fraction = 0.4 }', 0)])
def test_frost_depends_on_the_fluid(fluid, frosts):
    found = alerts_of(small_plant(LOOP.replace('"water"', fluid)), table(9, tc=-10, hot=5, cold=5, flow=0))
    assert [each.rule for each in found] == ["frost_risk"] * frosts


@pytest.mark.parametrize(
    ("plant", "fault", "rules"),
    [
        ("belfort", "pump_off", {"pump_not_running", "overheat_soon", "collector_overheat"}),
        ("belfort", "no_flow", {"no_flow", "overheat_soon", "collector_overheat"}),
        ("belfort", "reverse", {"reverse_circulation"}),
        ("belfort", "swapped", {"sensors_swapped"}),
        ("belfort", "runaway", {"tank_overheat", "overheat_expected", "overheat_soon", "collector_overheat"}),
        ("belfort", "frost", {"frost_risk"}),
        ("belfort", "dead:t3", {"sensor_dead"}),
        ("belfort", "stuck:t1", {"sensor_stuck", "sensors_swapped"}),
        ("belfort", "stuck:tc", {"sensor_stuck"}),
        ("noumea", "stuck:t_tank_3", {"sensor_stuck"}),
        ("noumea", "dirty", {"low_yield"}),
        ("borlange", "swapped", {"sensors_swapped"}),
        ("borlange", "reverse", {"reverse_circulation"}),
    ],
)
def test_each_fault_raises_its_own_alert(plant, fault, rules):
    start = parse_time("2026-05-01", example(plant).zone)
    simulator = Simulator(example(plant), start, faults=[Fault(fault, start + 3 * HOUR)], cloud=0)
    found = alerts_of(example(plant), simulator.run(start + 2 * DAY))
    assert {each.rule for each in found} == rules
    assert all("Check" in each.message or "check" in each.message for each in found)


@pytest.mark.parametrize(
    ("plant", "start"), [("belfort", "2026-06-10"), ("noumea", "2026-12-01"), ("borlange", "2026-03-15")]
)
def test_thirty_healthy_days_raise_nothing(plant, start):
    simulator = Simulator(example(plant), parse_time(start))
    assert alerts_of(example(plant), simulator.run(simulator.time + 30 * DAY)) == []


def test_the_real_graz_year_raises_nothing_until_a_fault_is_put_in():
    readings = read_logs(example("graz"), [graz.DEMO_DATA_PATH_1YEAR]).readings
    assert alerts_of(example("graz"), readings) == []
    halved = Table(readings.times, readings.columns | {"flow": readings["flow"] / 2})
    assert "low_yield" in {each.rule for each in alerts_of(example("graz"), halved)}


def test_a_large_fields_night_pumping_and_frozen_pyranometer_are_not_blamed_on_valve_or_clock():
    log = Path(graz.__file__).parent / "Condat/Condat__2020-01-01__2020-12-31__1m.csv"
    readings = read_logs(example("condat"), [log]).readings
    for start in ("2020-01-05", "2020-04-10", "2020-10-01"):
        assert alerts_of(example("condat"), readings.between(parse_time(start), parse_time(start) + 12 * DAY)) == []
    day = readings.between(parse_time("2020-07-01"), parse_time("2020-07-02"))
    assert "clock_wrong" in {
        each.rule for each in alerts_of(example("condat"), Table(day.times + 12 * HOUR, day.columns))
    }


def test_a_rule_without_its_sensors_is_off():
    assert rules_off(example("halmstad"))["collector_overheat"] == "needs collector.temperature (or a solar loop's hot)"
    assert set(rules_off(example("belfort"))) == {"low_yield", "sensor_limit"}


WALK = st.lists(st.sampled_from([90, 97, 104, 125, np.nan]), min_size=2, max_size=40)


@given(WALK, st.integers(1, 6))
def test_episodes_do_not_depend_on_how_readings_are_cut(temperatures, size):
    plant, readings = (
        small_plant(COLLECTOR + '[alerts]\ncollector_overheat = { hold = "1min" }'),
        table(tc=temperatures),
    )
    whole = {episode.id: episode for _, episode in Judge(plant).judge_readings(readings)}
    judge, ends = Judge(plant), range(size, len(readings) + size, size)
    assert {e.id: e for end in ends for _, e in judge.judge_readings(readings.rows(slice(end)))} == whole


def test_history_that_comes_twice_and_in_pieces_is_one_episode(store_url):
    plant, readings = small_plant(COLLECTOR), table(tc=[60] * 20 + [110] * 200 + [125] * 100 + [60] * 20)
    with open_store(store_url) as store:
        for part in (slice(150, None), slice(None, 150), slice(None)):
            Importer(Engine(plant), store).add(readings.rows(part))
        (stored,) = store.documents("rig", "alerts", 0, LATEST_MS)
    assert (stored["start"], stored["end"], stored["severity"]) == (NOON + 20 * MINUTE, NOON + 320 * MINUTE, "critical")
