import numpy as np
import pytest
from pytest import approx

from sunloop.series import aggregation, catalogue, pick, unavailable, unmetered
from sunloop.store import open_store, queries
from sunloop.times import HOUR, MINUTE
from tests.support.kinds_of_rig import degrees, rig
from tests.support.rigs import NOON, analysed, example, results_of, simulated, table

BALANCE = ("in_kwh", "out_kwh", "loss_kwh", "solar_fraction")
HEATER = 'heater = "heater"\n'


def house(keys=""):
    loop = '[loops.solar]\nrole = "solar"\nflow = "flow"\nhot = "hot"\ncold = "cold"\n'
    tank = "[tank]\nvolume = 500\nheight = 2\nsensors = { low = 0.5, top = 1.5 }\n"
    return rig(loop + tank + keys, **degrees("hot", "cold", "low", "top"), flow="l/min", heater="W")


def hours(tank, flow=0, heater=0):
    """The tank's temperature at each whole hour. 3 l/min carry 1655 W."""
    values = np.interp(np.arange(len(tank) * 60 - 59) / 60, np.arange(len(tank)), tank)
    return table(hot=55, cold=47, flow=flow, heater=heater, low=values - 5, top=values + 5)


@pytest.mark.parametrize(
    ("keys", "unknown"),
    [
        (HEATER, set()),
        ("", {"solar_fraction"}),
        (HEATER + 'unmetered = "draws"', {"out_kwh", "loss_kwh"}),
        (HEATER + 'unmetered = "heating"', {"in_kwh", "loss_kwh", "solar_fraction"}),
        ('unmetered = ["draws", "heating"]', set(BALANCE)),
    ],
)
def test_what_depends_on_a_missing_meter_keeps_its_key_and_has_no_value(keys, unknown):
    plant, readings = house(keys), hours([40, 42], flow=3)
    totals, results = analysed(plant, readings).totals, results_of(plant, readings)
    for field in BALANCE:
        name, is_unknown = f"balance.{field}", field in unknown
        assert np.isnan(results.columns[name]).all() == np.isnan(totals.values.columns[name][0]) == is_unknown
        assert ("a meter on the" in unavailable(plant).get(name, "")) == is_unknown
    assert totals.values["balance.solar_kwh"] == approx(1.655 * 61 / 60, rel=0.001)
    assert ("balance.unmetered_kwh" in catalogue(plant)) == ("unmetered" in keys)


def test_the_remainder_is_not_called_a_loss():
    """1.655 kWh come in, and 500 l warm by 10 K, which takes 5.797 kWh."""
    plant = house('unmetered = "heating"')
    assert analysed(plant, hours([40, 50], flow=3)).totals.values["balance.unmetered_kwh"] == approx(-4.142, abs=0.002)


def test_values_stored_before_the_key_was_added_are_not_shown(tmp_path):
    before, after, names = house(), house('unmetered = "draws"'), ["balance.out_kwh", "balance.in_kwh"]
    store, bounds = open_store(f"sqlite:///{tmp_path}/store.sqlite"), np.array([NOON, NOON + 10 * MINUTE])
    store.write(before.id, {"results": results_of(before, hours([40, 42], flow=3))})
    for plant, out, coverage in ((before, 0, 1), (after, np.nan, 0)):
        summary = queries.aggregate(store, plant, pick(plant, names), bounds - [0, 1]).summary()
        (steps,) = queries.result_pieces(store, plant, names, *bounds.tolist())
        np.testing.assert_array_equal([summary.values[names[0]][0], steps[names[0]][0]], [out, out])
        assert (summary.coverage[names[0]], summary.coverage[names[1]]) == (coverage, 1)
    store.close()


def test_no_heat_out_is_said_to_be_assumed_where_there_is_no_load():
    assert 'no loop has role = "load"' in catalogue(house())["balance.out_kwh"].explained
    assert not catalogue(example("noumea"))["balance.out_kwh"].caveat


@pytest.mark.parametrize(
    ("keys", "readings", "found"),
    [
        ("", hours([40, 40, 44, 44]), {"heating": "gained 2.3 kWh"}),
        ("", hours([50, 50, 40, 40]), {"draws": "lost 5.8 kWh"}),
        ('unmetered = "heating"', hours([40, 50, 40]), {"draws": 'unmetered = ["draws", "heating"]'}),
        ('unmetered = ["draws", "heating"]', hours([40, 50, 40]), {}),
        (HEATER, hours([40, 44, 48], heater=2320), {}),
        (HEATER, hours([40, 44, 48], heater=3), {"heating": "gained"}),
        ("", hours([80, 78, 76, 74.1]), {}),
        ("ua = 45", hours([80, 75.5, 71.3, 67.4]), {}),
        ("", hours([40, 42.8, 45.6], flow=3), {}),
        ("", hours([30, 45, 60], flow=3), {"heating": "gained 14.1 kWh"}),
        ("", hours([60, 45, 30], flow=3), {"draws": "lost 20.7 kWh"}),
    ],
)
def test_heat_that_no_meter_explains_is_noticed(keys, readings, found):
    plant = house(keys)
    remarks = unmetered.signs(plant, results_of(plant, readings))
    assert remarks.keys() == found.keys()
    assert all(found[kind] in remark and "under [tank]" in remark for kind, remark in remarks.items())
    assert analysed(plant, readings).remarks == list(remarks.values())


MINUTES = np.arange(420)
TANK = "[tank]\nvolume = 300\nheight = 2\nsensors = { low = 0.5, top = 1.5 }\n"  # 0.348 kWh a kelvin
TAP = '[loops.tap]\nrole = "load"\nflow = "meter"\nhot = "top"\ncold = "mains"\n' + TANK


def remarks_on(sections, meter_unit, meter, tank, rows=slice(None)):
    plant = rig(sections, meter=meter_unit, pump="state", **degrees("low", "top", "mains"))
    readings = table(meter=meter, low=tank, top=tank, mains=10, pump=1).rows(rows)
    return [remark.split()[2] for remark in analysed(plant, readings).remarks]


@pytest.mark.parametrize(("tick", "every"), [(10, 1), (0.001, 180)])
def test_a_coarse_or_slow_heat_meter_is_not_taken_for_a_boiler(tick, every):
    kwh = np.clip(MINUTES - 60, 0, 300) / 40
    total = np.where(MINUTES % every == 0, (1004 + kwh) // tick * tick, np.nan)
    sections, unit = '[loops.a]\nrole = "solar"\nheat = "meter"\n', '{ unit = "kWh", counter = true, max_age = "4h" }'
    assert remarks_on(sections + TANK, unit, total, 30 + kwh / 0.348) == []


@pytest.mark.parametrize(("kwh", "found"), [(0.8, []), (2.5, ["gained"])])
def test_a_heater_that_counts_whole_kwh_explains_up_to_one(kwh, found):
    tank, unit = 40 + np.clip(MINUTES - 200, 0, 25) / 25 * kwh / 0.348, '{ unit = "kWh", counter = true }'
    assert remarks_on(TANK + 'heater = "meter"', unit, 100 + (MINUTES > 400), tank) == found


def test_a_shower_that_the_meter_shows_late_or_the_logger_missed_is_not_unmetered():
    tank = 55 - np.clip(MINUTES - 200, 0, 10) * 1.2  # 80 l
    assert remarks_on(TAP, "l/min", 0, tank) == ["lost"]
    assert remarks_on(TAP, "l/min", 0, tank, rows=np.abs(MINUTES - 205) > 15) == []
    assert remarks_on(TAP, '{ unit = "l", counter = true }', 100 * (MINUTES > 400), tank) == []


@pytest.mark.parametrize(("start", "found"), [(NOON - 4 * HOUR, set()), (NOON + 10 * HOUR, {"heating"})])
def test_a_thermosiphon_explains_a_rise_only_by_day(start, found):
    plant, tank = rig(f"[collector]\nthermosiphon = true\n{TANK}", **degrees("low", "top")), 30 + MINUTES[:180] / 10
    assert unmetered.signs(plant, results_of(plant, table(start=start, low=tank, top=tank))).keys() == found


def test_one_wrong_reading_is_no_heat():
    assert remarks_on(TAP, "l/min", 0, np.where(MINUTES == 200, 85, 40)) == []


@pytest.mark.parametrize(("flow", "found"), [('flow = "meter"', ["lost"]), ("nominal_flow = 3", [])])
def test_an_estimate_is_no_proof_of_unmetered_heat(flow, found):
    loop = f'[loops.a]\nrole = "solar"\npump = "pump"\nhot = "top"\ncold = "mains"\n{flow}\n'
    assert remarks_on(loop + TANK, "l/min", 3, np.full(420, 40)) == found


def test_it_is_noticed_in_means_of_a_quarter_of_an_hour_too():
    plant = house()
    means = aggregation.Aggregator(plant, unmetered.inputs(plant), NOON + np.arange(0, 5 * HOUR, 15 * MINUTE))
    means.add_results(results_of(plant, hours([40, 40, 46, 46, 40])))
    assert unmetered.signs(plant, means.summary().values).keys() == {"heating", "draws"}


@pytest.mark.parametrize("name", ["belfort", "borlange", "noumea"])
def test_a_simulated_rig_with_all_its_meters_gets_no_remark(name):
    assert unmetered.signs(example(name), simulated(name, "2026-06-01", 2)[2]) == {}


def test_the_solar_heat_needs_no_meter_on_the_boilers_loop():
    plant = house('[loops.boiler]\nrole = "auxiliary"')
    assert analysed(plant, hours([40, 42], flow=3)).totals.values["balance.solar_kwh"] == approx(1.683, abs=0.001)
    assert "balance.in_kwh" in unavailable(plant)
