"""The rules that know the controller, on a small invented house."""

import numpy as np
import pytest

from sunloop.times import HOUR, MINUTE, iso, parse_time
from tests.support.rigs import NOON, alerts_of, small_plant, table

HOUSE = """
[collector]
temperature = "tc"
tilt = 40
azimuth = 180
[loops.solar]
role = "solar"
pump = "pump"
[tank]
sensors = { bottom = 0.4, top = 1.4 }
[sensors]
tc = { unit = "degC" }
bottom = { unit = "degC" }
top = { unit = "degC" }
pump = { unit = "%" }
[controller]
tank_setpoint = 75
tank_max = 95
"""


def found(rule, readings, more=""):
    return [each for each in alerts_of(small_plant(HOUSE + more), readings) if each.rule == rule]


@pytest.mark.parametrize(
    ("tc", "top", "more", "faults"),
    [
        (90, 55, "", 1),
        (90, 74, "", 0),  # the top is at the set point, though the bottom is not
        (90, 74, 'tank_sensor = "bottom"', 1),
        (135, 55, "", 0),  # the emergency stop
    ],
)
def test_a_pump_that_the_controller_stopped_is_no_fault(tc, top, more, faults):
    assert len(found("pump_not_running", table(30, tc=tc, top=top, bottom=50, pump=0), more)) == faults


def test_a_tank_at_its_set_point_is_not_overheated():
    plant = small_plant(HOUSE.replace("75", "90").replace("tank_max = 95", ""))
    assert alerts_of(plant, table(5, tc=60, top=90.4, bottom=70, pump=0)) == []
    assert [each.rule for each in alerts_of(plant, table(5, tc=60, top=97, bottom=70, pump=0))] == ["tank_overheat"]


@pytest.mark.parametrize(
    ("top", "pump", "words"),
    [
        (75, 0, "the tank is full"),
        (50, 0, "the pump is off"),
        (50, 100, "no circulation"),
        (np.nan, np.nan, "Check that"),
    ],
)
def test_an_overheat_names_its_likely_cause(top, pump, words):
    (overheat,) = found("collector_overheat", table(tc=[90, 104, 130], top=top, bottom=top - 10, pump=pump))
    assert words in overheat.cause and overheat.message.endswith(overheat.cause) and "130.0 °C" in overheat.message


def morning(kelvin_an_hour, day="2026-06-21"):
    top = 50 + np.arange(300) / 60 * kelvin_an_hour
    return table(start=parse_time(f"{day}T08:00Z"), tc=top + 12, top=top, bottom=top - 10, pump=100)


def test_the_forecast_says_when_why_and_what_to_do():
    (forecast,) = found("overheat_expected", morning(7))
    full_at = parse_time("2026-06-21T08:00Z") + 25 / 7 * HOUR  # 13:34 in Paris
    assert HOUR < full_at - forecast.start < 2 * HOUR
    assert "its limit of 75 °C at about 13:" in forecast.message and "cover the collector" in forecast.message


def test_no_forecast_for_a_tank_that_will_not_fill_or_a_sun_that_is_going():
    assert found("overheat_expected", morning(2)) == []
    evening = table(
        120, start=parse_time("2026-06-21T16:00Z"), tc=80, top=np.linspace(66, 73, 120), bottom=55, pump=100
    )
    assert found("overheat_expected", evening) == []


def test_no_circulation_is_found_without_a_flow_meter():
    (stall,) = found("no_circulation", table(tc=np.linspace(60, 100, 40), top=50, bottom=40, pump=100))
    assert iso(stall.start)[11:16] == "12:15"  # where the collector first leads by 25 K
    charging = np.linspace(50, 54, 40)
    assert found("no_circulation", table(tc=charging + 28, top=charging, bottom=charging - 10, pump=100)) == []


def test_a_collector_that_a_stagnation_boiled_dry_is_not_a_second_fault():
    readings = table(tc=[140] * 60 + list(np.linspace(125, 128, 60)), top=60, bottom=50, pump=[0] * 60 + [100] * 60)
    assert found("no_circulation", readings) == []


def test_sunshine_at_night_is_a_wrong_clock_and_a_warm_collector_is_not():
    warming = np.linspace(45, 55, 90)
    sunny = {"tc": warming + 12, "top": warming, "bottom": warming - 10, "pump": 100}
    assert len(found("clock_wrong", table(start=NOON + 11 * HOUR, **sunny))) == 1
    assert found("clock_wrong", table(start=NOON - 90 * MINUTE, **sunny)) == []
    assert found("clock_wrong", table(start=NOON + 11 * HOUR, tc=warming, top=65, bottom=52, pump=0)) == []
