"""The simulator on rigs that are not one collector, one pump and one metered tank."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.plant import parse_plant
from sunloop.table import Table
from sunloop.times import HOUR, MINUTE, parse_time
from sunloop_gateway.simulator import Fault, SimulatedSource, Simulator
from tests.support.paths import EXAMPLES
from tests.support.rigs import NOON, alerts_of, example, results_of
from tests.support.simulated_kinds import KINDS, NO_METER, kind, sensors

SUMMER, WINTER = "2026-07-02", "2026-01-11"


def run(plant, *faults, start=SUMMER, hours=24, **keys):
    simulator = Simulator(plant, parse_time(start, plant.zone), faults=[*map(Fault, faults)], **keys)
    return simulator, simulator.run(simulator.time + hours * HOUR)


@cache
def clear_day(name, *faults):
    return run(kind(name), *faults, cloud=0)


@cache
def mixed_day(name, start):
    return run(kind(name), start=start)


def solar_kwh(simulator):
    return sum(each.heat_j for each in simulator.rig.solar_circuits) / 3.6e6


def rules(simulator, readings):
    return {each.rule for each in alerts_of(simulator.plant, readings)}


@pytest.mark.parametrize("start", [SUMMER, WINTER])
@pytest.mark.parametrize("name", KINDS)
def test_a_sound_rig_raises_nothing_and_its_readings_give_its_heat(name, start):
    simulator, readings = mixed_day(name, start)
    assert solar_kwh(simulator) > 0.5 and rules(simulator, readings) == set()
    if simulator.plant.loops:
        heat = np.nansum(results_of(simulator.plant, readings)["balance.solar_kwh"])
        assert heat == approx(solar_kwh(simulator), rel=0.03)


@pytest.mark.parametrize("start", [SUMMER, WINTER])
def test_nominal_flow_in_place_of_the_meter_gives_the_true_heat(start):
    """The rig is simulated with its meter and with biased sensors. Only the analysis knows of `nominal_flow`."""
    simulator, readings = run(example("belfort"), start=start, seed=1, bias=True)
    text = (EXAMPLES / "belfort.toml").read_text("utf-8").replace('flow = "flow_solar"', "nominal_flow = 2.3")
    readings["flow_solar"][:] = np.nan
    estimate = np.nansum(results_of(parse_plant(text), readings)["loops.solar.energy_kwh"])
    assert solar_kwh(simulator) > 1 and estimate == approx(solar_kwh(simulator), rel=0.1)


def test_nominal_flow_is_the_full_flow_and_a_pump_with_no_speed_has_no_other():
    modulated, switched = (clear_day(name)[0].truth["loops.solar.flow"] for name in ("nominal_flow", "pump_bit"))
    assert modulated.max() == switched.max() == 2.5
    assert np.median(modulated[modulated > 0]) < 2.3 and np.median(switched[switched > 0]) == 2.5


def test_a_nominal_flow_far_too_great_for_the_tank_stays_physical():
    _, readings = run(kind("plain", (NO_METER[0], "nominal_flow = 50000")), hours=16)
    assert readings["bottom"].min() > 10 and readings["top"].max() < 80


@pytest.mark.parametrize(("name", "numbers"), [("pump_bit", {0, 8}), ("pump_code", {0, 17})])
def test_a_coded_state_reads_its_code(name, numbers):
    assert set(clear_day(name)[1]["pump"]) == numbers


def test_collector_sensors_differ_most_in_stagnation_and_add_no_heat():
    (sound, pumped), (_, stagnant) = clear_day("three_sensors"), clear_day("three_sensors", "pump_off")
    noon = slice(13 * 60, 14 * 60)
    assert 0.3 < (pumped["tc"] - pumped["west"])[noon].mean() < 3
    assert (stagnant["tc"] - stagnant["middle"])[noon].min() > 5 and stagnant["west"].max() > 120
    assert solar_kwh(sound) == approx(solar_kwh(clear_day("plain")[0]), rel=0.01)


def test_two_pumps_take_turns():
    simulator, readings = mixed_day("two_pumps", SUMMER)
    assert min(readings["pump"].max(), readings["spare"].max()) > 50
    assert readings["pump"] + readings["spare"] == approx(simulator.truth["loops.solar.pump"])


def test_two_loops_share_the_heat_of_one_collector():
    loops = clear_day("two_loops")[0].rig.loops
    half = solar_kwh(clear_day("plain")[0]) * 3.6e6 / 2
    assert (loops["solar"].heat_j, loops["second"].heat_j) == approx((half, half), rel=0.01)


def test_unmetered_taps_and_boiler_close_the_balance():
    simulator, _ = mixed_day("plain", WINTER)
    rig = simulator.rig
    drawn, heated = (rig.unmetered[name].heat_j for name in ("draws", "heating"))
    stored = (np.mean(rig.tank.layers) - 32) * 300 * 0.998 * 4182
    assert min(drawn, heated) > 3.6e6
    assert rig.solar.heat_j + heated == approx(drawn + stored + rig.tank.lost_j, rel=1e-6)


def test_a_load_has_its_own_nominal_flow_and_heat_meter():
    load = '[loops.floor]\nrole = "load"\nnominal_flow = 4\npump = "p"\nheat = "q"\n[tank]'
    simulator, readings = run(kind("plain", ("[tank]", load), sensors(p="state", q="W")), cloud=0)
    assert simulator.truth["loops.floor.flow"].max() == 4
    assert readings["q"].max() == approx(4 / 60 * 4150 * 10, rel=0.03)  # at the heating's drop of 10 K


def test_a_drained_collector_is_lighter_and_unpressurised():
    (_, drained), (_, filled) = clear_day("drain_back", "pump_off"), clear_day("plain", "pump_off")
    assert drained["tc"][10 * 60] > filled["tc"][10 * 60] + 3
    assert drained["flow"].max() == 0 and drained["bar"].max() < 0.2 < 0.7 < clear_day("drain_back")[1]["bar"].max()


def test_pressure_follows_the_heat_and_a_barometer_reads_the_air():
    sound, stagnant = clear_day("plain")[1]["bar"], clear_day("plain", "pump_off")[1]["bar"]
    assert 1.5 < sound.min() < sound.max() - 0.3 < 2.2 and 4 < stagnant.max() < 6.2
    assert run(kind("plain", sensors(p="hPa")), hours=1)[1]["p"].mean() == approx(1013, abs=3)


def test_a_thermosiphon_flows_with_the_sun_and_needs_no_loop():
    simulator, readings = clear_day("thermosiphon")
    day = slice(9 * 60, 17 * 60)
    assert readings["flow"][: 5 * 60].max() == 0 and np.corrcoef(readings["flow"][day], readings["g"][day])[0, 1] > 0.8
    assert 5 < (readings["hot"] - readings["cold"])[13 * 60] < 20
    assert solar_kwh(clear_day("loopless_thermosiphon")[0]) == approx(solar_kwh(simulator), rel=0.03)


def test_an_unglazed_collector_stagnates_where_its_wind_and_sky_terms_say():
    steady = ('wind = "wind"\nlongwave = "sky"', "wind = 3\nlongwave = -70")
    _, readings = run(kind("unglazed", steady), "pump_off", hours=15, cloud=0)
    at = readings["g"].argmax()
    above_air = ((0.85 - 0.02 * 3) * readings["g"][at - 10 : at + 10].mean() - 0.45 * 70) / (10 + 2 * 3)
    assert readings["tc"][at] - readings["air"][at] == approx(above_air, abs=0.7)
    assert readings["tc"][180] - readings["air"][180] == approx(-0.45 * 70 / 16, abs=0.2)


def test_cloud_hides_the_cold_sky():
    clear, overcast = (run(kind("unglazed"), hours=1, cloud=cloud)[1]["sky"].mean() for cloud in (0, 1))
    assert -110 < clear < -50 and -25 < overcast < 0


def test_a_lamp_keeps_the_same_local_hours_all_year():
    summer, winter = (mixed_day("lamp", start)[0].truth for start in (SUMMER, WINTER))
    assert summer["irradiance"].tolist() == winter["irradiance"].tolist()
    assert winter["irradiance"][[10 * 60, 13 * 60, 20 * 60]].tolist() == [900, 0, 800] and winter["air"].min() > 18


@pytest.mark.parametrize(
    ("name", "fault", "rule"),
    [
        ("two_pumps", "pump_off", "pump_not_running"),
        ("two_loops", "no_flow", "no_flow"),
        ("two_loops", "reverse", "reverse_circulation"),
        ("nominal_flow", "no_flow", "no_circulation"),
        ("heat_power", "dirty", "low_yield"),
        ("thermosiphon", "reverse", "reverse_circulation"),
        ("loopless_thermosiphon", "no_flow", "collector_overheat"),
        ("unglazed", "dirty", "low_yield"),
        ("lamp", "swapped", "sensors_swapped"),
    ],
)
def test_a_fault_shows(name, fault, rule):
    assert rule in rules(*clear_day(name, fault))


def test_a_field_whose_network_takes_nothing_overheats_on_its_hot_side():
    assert "collector_overheat" in rules(*run(kind("field"), "runaway", hours=64, cloud=0))


@pytest.mark.parametrize(
    ("name", "fault", "reason"),
    [
        ("thermosiphon", "pump_off", "has no pump"),
        ("drain_back", "reverse", "is empty while the pump stands"),
        ("lamp", "frost", "indoors"),
        ("loopless_thermosiphon", "swapped", "no solar loop with both hot and cold"),
        ("plain", "no_flow:flow", "takes no sensor"),
    ],
)
def test_a_fault_that_cannot_happen_is_refused(name, fault, reason):
    with pytest.raises(InputError, match=reason):
        Simulator(kind(name), NOON, faults=[Fault(fault)])


@pytest.mark.parametrize(
    ("name", "hour"),
    [("three_sensors", 12), ("thermosiphon", 0), ("drain_back", 0), ("no_collector_sensor", 0), ("field", 12)],
)
def test_an_ordered_runaway_is_one_overheat_on_each_watched_sensor(name, hour):
    plant, rows = kind(name), []
    simulator = Simulator(plant, NOON + hour * HOUR, cloud=0)
    simulator.run(simulator.time + HOUR)
    source = SimulatedSource(simulator, lambda: simulator.time, lambda *row: rows.append(row))
    source.order_runaway()
    for _ in range(5 * MINUTE // 5000):
        source._work()
    found = [each for each in alerts_of(plant, Table.from_rows(rows)) if each.rule == "collector_overheat"]
    assert len(found) == len(plant.overheat_sensors) and "critical" in {each.severity for each in found}
    assert all(each.start - rows[0][0] < MINUTE and each.end - rows[0][0] < 3 * MINUTE for each in found)
    assert source.status() == {"runaway": "ready"}


def test_no_runaway_is_offered_where_it_would_raise_nothing():
    for plant in (kind("unglazed", ("a1 = 10", "a1 = 15")), example("halmstad")):
        assert SimulatedSource(Simulator(plant, NOON), lambda: NOON, print).status() == {}
