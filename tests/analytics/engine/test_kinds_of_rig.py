"""Rigs with no flow meter, several pumps, an unglazed collector or a lamp. Expected values are worked by hand."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from sunloop.series import catalogue, unavailable
from sunloop.table import Table
from sunloop.times import HOUR, MINUTE, SECOND
from sunloop_analytics.engine import Engine
from tests.support.kinds_of_rig import degrees, everything, everything_readings, rig
from tests.support.rigs import NOON, analysed, assert_same, results_of, table

SOLAR = '[loops.solar]\nrole = "solar"\n'
PIPES = 'hot = "hot"\ncold = "cold"\n'
NOMINAL = f'{SOLAR}{PIPES}pump = "pump"\nnominal_flow = 3\n'
TANK = "[tank]\nvolume = 150\nheight = 1.2\nsensors = { low = 0.3, top = 0.9 }\n"
KWH_PER_K = 150 * 0.998 * 4182 / 3.6e6


def totals(plant, readings):
    return {name: float(values[0]) for name, values in analysed(plant, readings).totals.values.columns.items()}


@pytest.mark.parametrize(("unit", "signal", "share"), [("state", 1, 1), ("%", 100, 1), ("%", 40, 0.4), ("1", 2800, 1)])
def test_a_nominal_flow_follows_the_pump(unit, signal, share):
    """3 l/min of water at 55 and 47 °C carry 1655 W."""
    plant = rig(NOMINAL, **degrees("hot", "cold"), pump=unit)
    results = results_of(plant, table(hot=55, cold=47, pump=[signal, 0, np.nan, np.nan, np.nan]))
    np.testing.assert_allclose(results["loops.solar.power_w"], np.array([1655 * share, 0, 0, 0, np.nan]), rtol=0.001)
    assert "loops.solar.power_uncertainty_w" in unavailable(plant)


def test_an_estimate_says_which_sensors_stand_in_for_the_pipes():
    sections = '[collector]\ntemperature = "hot"\n' + NOMINAL + TANK
    for cold, said in (("cold", False), ("low", True)):
        plant = rig(sections.replace('"cold"', f'"{cold}"'), **degrees("hot", "cold", "low", "top"), pump="state")
        caveat = catalogue(plant)["balance.solar_kwh"].caveat
        assert "its hot pipe is at the temperature of hot" in caveat and ("its cold pipe" in caveat) == said


def test_a_flow_meter_wins_over_a_nominal_flow():
    plant = rig(f'{NOMINAL}flow = "flow"', **degrees("hot", "cold"), pump="state", flow="l/min")
    assert results_of(plant, table(hot=55, cold=47, pump=1, flow=1.5))["loops.solar.power_w"] == approx(827, abs=1)
    assert not any(each.qualifier for each in catalogue(plant).values())


@pytest.mark.parametrize("pyranometer", [True, False])
@pytest.mark.parametrize("tank", ["", 'unmetered = "draws"'])
@pytest.mark.parametrize(
    ("stated", "changed"),
    [
        ({"longwave": "longwave = -70"}, {"longwave": "longwave = -70", "flow": "nominal_flow = 3.3"}),
        ({"flow": 'flow = "floor"'}, {"flow": 'flow = "floor"', "longwave": "longwave = -20"}),
    ],
)
def test_exactly_what_changes_with_an_assumption_is_marked_as_an_estimate(stated, changed, tank, pyranometer):
    plants = [everything(**keys, tank=tank) for keys in (stated, changed)]
    if not pyranometer:
        plants = [
            p.model_copy(update={"collector": p.collector.model_copy(update={"irradiance": None})}) for p in plants
        ]
    readings = everything_readings()
    if "longwave" in stated:
        readings["g"][20:40] = np.nan  # an estimate must not stand in for the pyranometer
    first, second = (results_of(plant, readings) for plant in plants)
    differ = {name for name in first.columns if not np.array_equal(first[name], second[name], equal_nan=True)}
    marked = {name: each for name, each in catalogue(plants[0]).items() if each.qualifier == "estimate"}
    assert differ == marked.keys()
    assert all(each.label.endswith(" (estimate)") and "assumes" in each.caveat for each in marked.values())


def test_a_heat_meter_gives_the_heat_by_itself():
    by_power = rig(f'{SOLAR}heat = "meter"', meter="kW")
    assert totals(by_power, table(60, meter=2.5))["loops.solar.energy_kwh"] == approx(2.5)
    by_total = rig(f'{SOLAR}heat = "meter"', meter='{ unit = "MWh", counter = true }')
    found = totals(by_total, table(meter=12 + np.arange(61) // 5 / 1000))
    assert found["loops.solar.energy_kwh"] == approx(12)
    assert results_of(by_total, table(meter=12 + np.arange(61) // 5 / 1000))["loops.solar.power_w"][10:] == approx(
        12_000
    )
    assert {"collector.dumped_kwh", "loops.solar.power_uncertainty_w"} <= unavailable(by_total).keys()


@pytest.mark.parametrize("step", ["15s", "60s", "10min", "1h"])
def test_pump_hours_and_starts_do_not_depend_on_the_step(step):
    """For two hours, one pump runs 3 minutes in 10. The other takes over for the minute after."""
    plant = rig(f'{SOLAR}pump = ["a", "b"]', step=step, a="state", b="%")
    minute = np.arange(480) // 4 % 10
    found = totals(plant, table(every=15 * SECOND, a=(minute >= 2) & (minute < 5), b=(minute == 5) * 30))
    assert (found["loops.solar.running_h"], found["loops.solar.starts"]) == (approx(0.8), 12)


def test_a_pump_that_is_on_after_a_gap_was_not_seen_to_start():
    plant = rig(f'{SOLAR}pump = "a"', a="state")
    readings = Table.merge([table(a=[1, 0]), table(start=NOON + HOUR, a=[1, 1, 0, 1])])
    assert totals(plant, readings)["loops.solar.starts"] == 1


def test_a_loop_stands_only_if_all_its_pumps_are_known_to():
    plant = rig(f'{SOLAR}pump = ["a", "b"]', a="state", b="state")
    np.testing.assert_array_equal(results_of(plant, table(a=[0, 1]))["loops.solar.running"], [np.nan, 1])


def test_a_meter_that_shows_no_flow_overrules_a_pump_that_is_only_enabled():
    plant = rig(f'{SOLAR}pump = "a"\nflow = "flow"', a="state", flow="kg/s")
    found = totals(plant, table(a=1, flow=np.repeat([0, 0.04, 0], 30)))
    assert (found["loops.solar.running_h"], found["loops.solar.starts"]) == (approx(0.5), 1)


def test_a_pulse_meter_alone_shows_starts():
    plant = rig(f'{SOLAR}flow = "flow"', flow='{ unit = "l", counter = true }')
    assert totals(plant, table(flow=np.cumsum(np.repeat([0, 2, 0, 2], 30))))["loops.solar.starts"] == 2


def test_stagnation_and_the_heat_thrown_away():
    """Half an hour stands at 105 °C. Then 3 l/min leave at 36 °C and return at 25 °C: 2284 W for half an hour."""
    found = totals(everything(), everything_readings())
    assert found["collector.stagnation_h"] == approx(0.5)
    assert found["collector.dumped_kwh"] == approx(1.142, rel=0.002)
    pumped = rig(f'[collector]\ntemperature = "tc"\n{SOLAR}pump = "a"', tc="degC", a="state")
    assert totals(pumped, table(60, tc=110, a=1))["collector.stagnation_h"] == 0


@pytest.mark.parametrize(("warning", "hours"), [(80, 1), (110, 0.5)])
def test_stagnation_begins_at_100_degrees_or_a_lower_warning(warning, hours):
    sections = f'[collector]\ntemperature = "tc"\n{SOLAR}pump = "a"\n[alerts.collector_overheat]\nwarning = {warning}'
    readings = table(tc=np.repeat([70, 90, 105], 30), a=0)
    assert totals(rig(sections, tc="degC", a="state"), readings)["collector.stagnation_h"] == approx(hours)


@pytest.mark.parametrize("seed", range(3))
def test_the_results_do_not_depend_on_the_cut(seed):
    random, plant, readings = np.random.default_rng(seed), everything(), everything_readings()
    readings = Table(readings.times + random.integers(0, 50_000, len(readings)), readings.columns)
    for name in "ab":
        readings.columns[name] = random.choice([0, 0, 1, np.nan], len(readings))
    engine, cuts = Engine(plant), [NOON, *sorted(NOON + random.integers(1, 120, 8) * MINUTE), NOON + 2 * HOUR]
    pieces = [engine.compute(readings, start, end) for start, end in pairwise(cuts)]
    assert_same(Table.merge(pieces), engine.one_pass(readings))


def test_the_collector_has_the_temperature_of_the_loops_that_run():
    loops = "".join(f'[loops.{n}]\nrole = "solar"\nflow = "{n}"\nhot = "{n}_hot"\ncold = "cold"\n' for n in "ab")
    sensors = degrees("a_hot", "b_hot", "cold", "east", "west")
    plant = rig(f'[collector]\ntemperature = ["east", "west"]\n{loops}', **sensors, a="l/min", b="l/min")
    results = results_of(plant, table(a=[1, 0, 1, 0], b=[0, 3, 3, 0], a_hot=60, b_hot=40, cold=30, east=70, west=90))
    assert results["collector.fluid_c"].tolist() == [45, 35, 37.5, 90]
    idle_and_unread = table(2, a=1, b=0, a_hot=60, cold=30, east=70, west=90)
    assert results_of(plant, idle_and_unread)["collector.fluid_c"].tolist() == [45, 45]


UNGLAZED = f"""
[collector]
area = 2
tilt = 30
azimuth = 180
eta0 = 0.5
a1 = 8
c3 = 2
c4 = 0.45
irradiance = "g"
{{}}
{SOLAR}{PIPES}flow = "flow"
"""
EXPOSED = {"g": 850, "hot": 41.01, "cold": 38.99, "flow": 0.04}


def unglazed(site, keys=""):
    return rig(UNGLAZED.format(keys), f"air = 25\n{site}", **degrees("hot", "cold"), g="W/m2", flow="kg/s", sky="W/m2")


@pytest.mark.parametrize("longwave", ["-70", '"sky"'])
def test_an_unglazed_collector_loses_heat_to_wind_and_sky(longwave):
    """2 · (0.5 · 850 − 8 · 15 − 2 · 3.5 · 15 − 0.45 · 70) = 337 W, and c6 takes 2 · 0.02 · 3.5 · 850 = 119 W more."""
    site, readings = f"wind = 3.5\nlongwave = {longwave}", table(20, **EXPOSED, sky=-70)
    results = results_of(unglazed(site), readings)
    assert results["collector.expected_power_w"] == approx(337)
    assert results["collector.remainder_w"] == approx(0, abs=1)
    assert results["sky.inferred_w_m2"][-1] == approx(850, abs=2)
    windy = results_of(unglazed(site, "c6 = 0.02"), readings)
    assert windy["collector.expected_power_w"] == approx(218)
    assert windy["collector.remainder_w"] == approx(-119, abs=1)
    assert windy["sky.inferred_w_m2"][-1] == approx(425 / (0.5 - 0.07), abs=2)


def test_the_long_wave_is_estimated_but_the_wind_is_not():
    """At 25 °C, Swinbank's sky is at 284.2 K and takes 78.3 W/m² from a level plate, or 93.3 % of that at 30°."""
    results = results_of(unglazed("wind = 3.5"), table(2, **EXPOSED))
    assert results["collector.longwave_w_m2"] == approx(-73.0, abs=0.2)
    assert unavailable(unglazed(""))["collector.expected_power_w"] == "site.wind"


def test_under_a_lamp_the_hour_does_not_matter():
    """2 · (0.78 · 900 − 4 · 5) = 1364 W."""
    keys = 'lamp = true\narea = 2\neta0 = 0.78\na1 = 4\nb0 = 0.15\nkd = 0.8\nirradiance = "g"\ntemperature = "tc"'
    plant = rig(f"[collector]\n{keys}", "air = 20", step="1h", tc="degC", g="W/m2")
    assert results_of(plant, table(24, every=HOUR, g=900, tc=25))["collector.expected_power_w"] == approx(1364)
    assert {"sky.altitude_deg", "sky.cloudiness", "sky.clear_w_m2", "sky.inferred_w_m2"} <= unavailable(plant).keys()


def test_a_thermosiphons_gain_leaves_out_the_night():
    """The tank warms by 30 K in six hours from 08:00 UTC, and is emptied after sunset."""
    plant = rig(f"[collector]\nthermosiphon = true\n{TANK}", **degrees("low", "top"))
    tank = np.interp(np.arange(900) / 60, [0, 6, 13, 14], [20, 50, 50, 15])
    found = totals(plant, table(start=NOON - 4 * HOUR, low=tank, top=tank))
    assert found["tank.solar_gain_kwh"] == approx(5.22, abs=0.01)
    assert np.isnan(found["balance.loss_kwh"])


PUMPED = f'[collector]\ntemperature = "tc"\n{SOLAR}pump = "a"\n{TANK}'


def test_the_tanks_gain_is_not_inflated_by_flicker_or_lowered_by_recooling():
    plant = rig(PUMPED, **degrees("tc", "low", "top"), a="state")
    true = np.interp(np.arange(240), [0, 119, 179, 239], [40, 50, 50, 45])
    coarse = np.round(true + np.random.default_rng(1).normal(0, 0.4, 240) * (np.arange(240) % 120 > 5) * (true < 49))
    readings = table(
        tc=np.repeat([70, 70, 25], (120, 60, 60)), a=np.repeat([1, 0, 1], (120, 60, 60)), low=coarse, top=coarse
    )
    assert totals(plant, readings)["tank.solar_gain_kwh"] == approx(10 * KWH_PER_K)


def test_other_heat_is_not_the_suns_gain():
    """In an hour of pumping, the lower half warms by 10 K, and a heater warms the upper half by 10 K."""
    rise = np.linspace(0, 10, 61)
    readings = table(tc=45, a=1, low=20 + rise, top=50 + rise, heater=5 * KWH_PER_K)
    for key in ('heater = "heater"', 'unmetered = "heating"'):
        plant = rig(PUMPED + key, **degrees("tc", "low", "top"), a="state", heater="kW")
        assert totals(plant, readings)["tank.solar_gain_kwh"] == approx(5 * KWH_PER_K), key


def test_a_rise_while_a_boilers_pump_runs_is_not_the_suns_gain():
    plant = rig(f'{PUMPED}[loops.boiler]\nrole = "auxiliary"\npump = "b"', **degrees("tc", "low", "top"), a="1", b="1")
    tank = 30 + np.arange(61) / 6
    readings = table(tc=70, a=1, b=np.arange(61) > 30, low=tank, top=tank)
    assert totals(plant, readings)["tank.solar_gain_kwh"] == approx(5 * KWH_PER_K)


def test_a_tank_that_falls_while_it_is_charged_has_gained_at_least_nothing():
    plant = rig(PUMPED, **degrees("tc", "low", "top"), a="state")
    assert totals(plant, table(tc=60, a=1, low=np.linspace(40, 20, 30), top=50))["tank.solar_gain_kwh"] == 0


@pytest.mark.parametrize(
    ("keys", "numbers", "remarks"),
    [
        ("bit = 3", [0, 10, 1000], 1),  # ten is 1010 in binary
        ("bit = 4", [1, 1010, 10000], 1),
        ("bit = 3", [0, 10, 8], 0),
        ("bit = 0", [0, 10, 101], 0),  # both ways agree
        ("on = [1000]", [0, 10, 1000], 0),
    ],
)
def test_a_status_that_may_be_in_binary_digits_gets_a_remark(keys, numbers, remarks):
    said, plant = [], rig(f'{SOLAR}pump = "a"', a=f'{{ unit = "state", {keys} }}')
    Engine(plant, said.append).one_pass(table(a=np.resize(numbers, 60)))
    assert sum("may be binary digits" in each for each in said) == remarks


def test_a_state_with_other_values_gets_a_remark():
    for entry, remarks, hours in (("state", 1, 1), ('{ unit = "state", on = 17 }', 0, 0.5)):
        said, plant = [], rig(f'{SOLAR}pump = "a"', a=entry)
        assert Engine(plant, said.append).one_pass(table(a=np.repeat([2, 17], 30)))[
            "loops.solar.running_h"
        ].sum() == approx(hours)
        assert sum("other values than 0 and 1 (2, 17)" in each and "on = [CODE]" in each for each in said) == remarks
