"""Rules on rigs with several fields or pumps, no collector sensor, a drain-back collector or no flow meter."""

from itertools import pairwise

import numpy as np
import pytest

from sunloop.times import HOUR, MINUTE
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.rules.table import rules_off
from tests.support.kinds_of_rig import degrees, rig
from tests.support.rigs import NOON, alerts_of, analysed, table

SOLAR = '[loops.solar]\nrole = "solar"\n'
PIPES = 'hot = "hot"\ncold = "cold"\n'
TANK = "[tank]\nvolume = 300\nsensors = { low = 0.3, top = 1.2 }\n[controller]\ntank_setpoint = 80\n"
ONE, TWO = '[collector]\ntemperature = "tc"\n', '[collector]\ntemperature = ["east", "west"]\n'
NIGHT = NOON + 11 * HOUR


def rules(plant, readings):
    return [(each.rule, each.subject) for each in alerts_of(plant, readings)]


@pytest.mark.parametrize(
    ("limits", "peak", "severities"),
    [("", 115, []), ("", 128, ["critical"]), ("warning = 105", 115, ["warning"]), ("critical = 140", 128, [])],
)
def test_with_no_collector_sensor_the_hot_side_is_watched(limits, peak, severities):
    plant = rig(f"{SOLAR}{PIPES}[alerts.collector_overheat]\n{limits}", **degrees("hot", "cold"))
    found = alerts_of(plant, table(hot=np.linspace(90, peak, 30), cold=80))
    assert [(each.rule, each.severity) for each in found] == [("collector_overheat", each) for each in severities]
    assert all(f"The solar loop's hot side (hot) reached {peak}.0 °C" in each.message for each in found)


def test_each_field_has_its_own_overheat_and_is_named():
    plant = rig(f"{TWO}[alerts]\noverheat_soon = false", east="degC", west='{ unit = "degC", label = "West roof" }')
    analysis = analysed(plant, table(east=np.repeat([60, 105, 60], 60), west=np.repeat([60, 60, 140], 60)))
    assert [(each.subject, each.peak, each.end is None) for each in analysis.alerts] == [
        ("east", 105, False),
        ("west", 140, True),
    ]
    assert analysis.alerts[1].message.startswith("The collector (West roof) reached 140.0 °C")
    told = [(each.episode.subject, each.event, (each.time - NOON) // MINUTE) for each in analysis.notices]
    assert told[:3] == [("east", "firing", 60), ("west", "firing", 120), ("east", "cleared", 150)]


def test_a_fields_early_warning_joins_its_overheat():
    analysis = analysed(rig(TWO, **degrees("east", "west")), table(east=50, west=np.linspace(60, 110, 26)))
    told = [(each.episode.rule, each.episode.subject, each.event) for each in analysis.notices]
    assert told == [("overheat_soon", "west", "firing"), ("collector_overheat", "west", "firing")]


@pytest.mark.parametrize(("a", "b", "cause"), [(0, 0, "the pump is off"), (1, 1, "no circulation"), (1, 0, None)])
def test_no_cause_is_named_where_the_hot_fields_pump_is_not_known(a, b, cause):
    plant = rig(f'{TWO}{SOLAR}pump = ["a", "b"]\n{TANK}', **degrees("east", "west", "low", "top"), a="state", b="state")
    (found,) = alerts_of(plant, table(3, east=60, west=130, low=40, top=50, a=a, b=b))
    assert cause in found.cause if cause else "Likely" not in found.cause


@pytest.mark.parametrize(
    "loops", [f'{SOLAR}pump = ["a", "b"]\n', f'{SOLAR}pump = "a"\n[loops.floor]\nrole = "solar"\npump = "b"\n']
)
def test_any_solar_pump_cools_the_collector(loops):
    plant = rig(ONE + loops + TANK, **degrees("tc", "low", "top"), a="state", b="state")
    readings = {"tc": np.linspace(50, 80, 90), "low": 25, "top": 48, "a": 0}
    assert rules(plant, table(**readings, b=1)) == []
    assert rules(plant, table(**readings, b=0)) == [("pump_not_running", "")]


def test_a_drained_collector_cannot_freeze_and_a_pumped_one_can():
    plant = rig(f'{ONE}drain_back = true\n{SOLAR}fluid = "water"\npump = "a"', tc="degC", a="state")
    (found,) = alerts_of(plant, table(start=NIGHT, tc=-5, a=np.repeat([0, 1, 0], 30)))
    assert (found.rule, found.start, found.end) == ("frost_risk", NIGHT + 30 * MINUTE, NIGHT + HOUR)
    assert "while the pump runs" in found.message
    blind = rig(f'{ONE}drain_back = true\n{SOLAR}fluid = "water"', tc="degC")
    assert rules_off(blind)["frost_risk"] == "needs loops.solar.pump"


def test_the_colder_field_freezes():
    plant = rig(f'{TWO}{SOLAR}fluid = "water"', **degrees("east", "west"))
    assert rules(plant, table(20, east=20, west=1)) == [("frost_risk", "west")]


def test_the_fluid_that_freezes_first_counts():
    glycol = '[loops.b]\nrole = "solar"\nfluid = { glycol = "propylene", fraction = 0.4 }\n'
    assert rules(rig(f'{ONE}{glycol}{SOLAR}fluid = "water"', tc="degC"), table(20, tc=1)) == [("frost_risk", "")]


@pytest.mark.parametrize(("east", "found"), [(45, []), (np.linspace(50, 85, 70), [("no_circulation", "")])])
def test_a_field_that_is_not_being_pumped_is_no_failure_to_circulate(east, found):
    plant = rig(f'{TWO}{SOLAR}pump = "a"\n{TANK}', **degrees("east", "west", "low", "top"), a="state")
    assert rules(plant, table(east=east, west=np.linspace(50, 85, 70), low=30, top=40, a=1)) == found


def test_a_nominal_flow_is_no_proof_of_circulation():
    sensors = degrees("tc", "hot", "cold", "low", "top")
    plant = rig(f'{ONE}{SOLAR}{PIPES}pump = "a"\nnominal_flow = 3\n{TANK}', **sensors, a="state")
    readings = table(tc=np.linspace(50, 85, 70), hot=30, cold=30, low=30, top=40, a=1)
    assert rules(plant, readings) == [("no_circulation", "")]
    assert {"no_flow", "low_yield"} <= rules_off(plant).keys()


def test_a_lamp_may_burn_at_night():
    sections = '[collector]\nirradiance = "g"\nlamp = {}'
    readings = table(start=NIGHT, g=900 + np.arange(60))
    assert rules(rig(sections.format("true"), g="W/m2"), readings) == []
    assert rules(rig(sections.format("false"), g="W/m2"), readings) == [("clock_wrong", "")]


def test_a_thermosiphon_has_no_pump_to_blame_but_can_run_backwards():
    plant = rig(f"{ONE}thermosiphon = true\n{TANK}", "air = 10", **degrees("tc", "low", "top"))
    assert rules(plant, table(60, start=NIGHT, tc=35, low=50, top=60)) == [("reverse_circulation", "")]
    (found,) = alerts_of(plant, table(30, tc=105, low=30, top=40))
    assert found.rule == "collector_overheat" and "pump" not in found.message


@pytest.mark.parametrize("seed", range(5))
def test_alerts_on_slow_sensors_do_not_depend_on_the_cut(seed):
    random, rows = np.random.default_rng(seed), 600
    sections = f'{TWO}drain_back = true\n{SOLAR}fluid = "water"\npump = ["a", "b"]\n'
    hot, state = '{ unit = "degC", max_age = "1h" }', '{ unit = "state", bit = 1, max_age = "6h" }'
    plant = rig(f'{sections}[[alerts.sensor_limit]]\nsensor = "west"\nabove = 60', east=hot, west=hot, a=state, b=state)
    walks = 50 + 60 * np.sin(np.cumsum(random.normal(0, 0.1, (2, rows)), axis=1))
    columns = np.concatenate([walks, np.repeat(random.integers(0, 4, (2, rows // 30)), 30, axis=1)])
    columns[random.random((4, rows)) > [[0.3], [0.3], [0.05], [0.05]]] = np.nan
    readings = table(**dict(zip(plant.sensors, columns, strict=True)))

    def episodes(every):
        judge, cuts = Judge(plant), range(NOON, NOON + rows * MINUTE + 1, every * MINUTE)
        pieces = (readings.between(start - Judge.LOOKBACK_MS, end) for start, end in pairwise(cuts))
        changes = (each for piece in pieces for _, each in judge.judge_readings(piece))
        return {each.id: (each.end, each.severity, each.peak, each.message) for each in changes}

    assert episodes(4) == episodes(rows) != {}
