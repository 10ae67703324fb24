import numpy as np
import pytest
from pytest import approx

from sunloop import validation
from sunloop.errors import InputError
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE
from tests.support.record import METER, assert_rollups_agree, importer, in_use, recorder, stored_results, total
from tests.support.rigs import LOOP, NOON, STEADY, small_plant, table

PER_MINUTE, PER_HOUR = small_plant(), small_plant(LOOP.replace("l/min", "l/h"))
RENAMED = LOOP.replace('= "flow"', '= "q"').replace("flow = {", "q = {")


def hour(number, flow, rows=60):
    return table(rows, NOON + number * HOUR, **STEADY | {"flow": flow})


def recomputed(plant, store, *reinterpret, span=(0, LATEST_MS)):
    (job := importer(plant, store)).recompute(*span, reinterpret)
    assert_rollups_agree(plant, store)
    return job.recomputed


def flows(plant, store):
    return stored_results(plant, store)["loops.solar.flow_l_min"]


def test_readings_keep_their_unit_through_a_change_and_back(store):
    recorder(PER_HOUR, store).record(hour(0, 180))
    service = recorder(PER_MINUTE, store)
    service.complete_newest()  # as a service does when it starts
    service.record(hour(1, 3, 1))
    assert flows(PER_MINUTE, store) == approx([3] * 61)
    service.record(hour(1, 3))
    recorder(PER_HOUR, store).record(hour(2, 180))
    assert recomputed(PER_HOUR, store).old_units == {("flow", "l/min"): (NOON + HOUR, NOON + 119 * MINUTE)}
    outcome = recomputed(PER_MINUTE, store)
    assert flows(PER_MINUTE, store) == approx([3] * 180)
    assert outcome.totals_before["loops.solar.energy_kwh"] == approx(3 * 1.655, rel=0.001)
    assert outcome.totals_after == approx(outcome.totals_before)


def test_a_late_reading_has_the_unit_of_its_time_and_a_log_that_of_its_plant_file(sqlite):
    recorder(PER_HOUR, sqlite).record(Table.merge([hour(0, 180), hour(3, 180)]))
    service = recorder(PER_MINUTE, sqlite)
    for readings in (hour(4, 3), hour(1, 180), hour(3, 180), hour(-1, 3)):
        service.record(readings)
    importer(PER_MINUTE, sqlite).add(hour(2, 3))
    importer(PER_HOUR, sqlite).add(hour(5, 180))
    assert flows(PER_MINUTE, sqlite) == approx([3] * 420)


def test_reinterpret_corrects_a_unit_that_was_wrong_all_along(store):
    recorder(PER_HOUR, store).record(hour(0, 3))
    importer(PER_HOUR, store).add(hour(1, 3))
    with pytest.raises(InputError, match='Did you mean "flow"'):
        recomputed(PER_MINUTE, store, "flwo")
    recomputed(PER_MINUTE, store, "flow", span=(NOON + 30 * MINUTE, NOON + 90 * MINUTE))
    assert flows(PER_MINUTE, store) == approx([0.05] * 30 + [3] * 60 + [0.05] * 30)
    assert not recomputed(PER_MINUTE, store, "flow").old_units
    assert flows(PER_MINUTE, store).tolist() == [3] * 120


@pytest.mark.parametrize(
    ("old", "stored", "new", "expected"),
    [
        ("degF", 212, "degC", 100),
        ("degC", 100, "K", 373.15),
        ("ohm_pt100", 138.5055, "degC", 100),
        ("degC", 100, "ohm_pt1000", 1385.055),
    ],
)
def test_temperatures_are_converted(sqlite, old, stored, new, expected):
    before, after = (small_plant(f'[sensors]\nt = {{ unit = "{unit}" }}') for unit in (old, new))
    recorder(before, sqlite).record(table(t=[stored]))
    assert in_use(after, sqlite)["t"] == approx([expected])


def test_limits_are_in_todays_unit_and_old_markers_stay_markers(sqlite):
    old = small_plant(LOOP.replace('"l/min"', '"l/h", missing = [65535], max_age = "1s"'))
    new = small_plant(LOOP.replace('"l/min"', '"l/min", min = -500, max = 2000, max_age = "1s"'))
    recorder(old, sqlite).record(hour(0, [60_000, 65535, -9999, 180_000], 4))
    recomputed(new, sqlite)
    assert stored_results(new, sqlite)["sensors.flow"] == approx([1000, np.nan, np.nan, np.nan], nan_ok=True)


def test_a_counter_goes_on_across_a_change_of_unit(sqlite):
    litres = 1000 + 6 * np.arange(120)
    recorder(small_plant(METER), sqlite).record(hour(0, litres[:60]))
    recorder(plant := small_plant(METER.replace('"l"', '"m3"')), sqlite).record(hour(1, litres[60:] / 1000))
    assert total(plant, sqlite, "counted.flow") == approx(714)


def test_results_that_rest_on_another_kind_of_quantity_are_kept(store):
    recorder(PER_MINUTE, store).record(hour(0, 3, 50))
    plant = small_plant(METER)
    recorder(plant, store).record(table(70, NOON + 50 * MINUTE, **STEADY | {"flow": 6 * np.arange(70)}))
    assert recomputed(plant, store).old_units == {("flow", "l/min"): (NOON, NOON + 49 * MINUTE)}
    assert flows(plant, store)[:50].tolist() == [3] * 50 and flows(plant, store)[60:] == approx([6] * 60)
    assert np.isnan(in_use(plant, store)["flow"][:50]).all()


def test_a_running_total_is_never_summed_as_amounts_for_each_row(sqlite):
    recorder(small_plant(METER), sqlite).record(hour(0, 1000 + 6 * np.arange(60)))
    plant = small_plant(METER.replace("counter", "per_row"))
    importer(plant, sqlite).add(hour(1, 6))
    assert list(recomputed(plant, sqlite).old_units) == [("flow", "l")]
    assert total(plant, sqlite, "counted.flow") == 59 * 6 + 60 * 6


def test_a_reading_that_ends_a_value_still_does_in_another_unit(sqlite):
    importer(PER_HOUR, sqlite).add(hour(0, [180, validation.ENDED, 180], 3))
    recomputed(PER_MINUTE, sqlite)
    assert flows(PER_MINUTE, sqlite) == approx([3, np.nan, 3], nan_ok=True)


def test_a_renamed_sensor_keeps_its_history_once_formerly_names_it(store):
    recorder(PER_HOUR, store).record(hour(0, 180))
    outcome = recomputed(small_plant(RENAMED), store)
    assert outcome.unnamed == {"flow": (NOON, NOON + 59 * MINUTE)}
    assert "loops.solar.energy_kwh" in outcome.totals_before.keys() - outcome.totals_after.keys()
    plant = small_plant(RENAMED.replace('"l/min"', '"l/min", formerly = ["flow"]'))
    recorder(plant, store).record(table(60, NOON + HOUR, tc=60, hot=55, cold=47, q=3))
    assert not recomputed(plant, store).unnamed
    assert flows(plant, store) == approx([3] * 120)


@pytest.mark.parametrize("stored", [{"a": [1, 1, 1], "b": [np.nan, 2, 2]}, {"b": [np.nan, 2, 2], "a": [1, 1, 1]}])
def test_of_values_under_several_names_the_latest_names_is_used(sqlite, stored):
    sqlite.write("rig", {"readings": table(c=[np.nan, np.nan, 3], **stored)})
    plant = small_plant('[sensors]\nc = { unit = "degC", formerly = ["a", "b"] }')
    assert in_use(plant, sqlite)["c"].tolist() == [1, 2, 3]


def test_a_log_is_not_interleaved_with_readings_under_a_former_name(sqlite):
    recorder(PER_MINUTE, sqlite).record(hour(0, 3))
    plant = small_plant(RENAMED.replace('"l/min"', '"l/min", formerly = ["flow"]'))
    importer(plant, sqlite).add(table(59, NOON + 30_000, q=9))
    assert flows(plant, sqlite).tolist() == [3] * 60


def test_unrecorded_units_are_worked_out_from_the_results(sqlite):
    """The pump stands still at first, and the unit changes on a day that is not among the samples."""
    for day in range(40):
        plant, flow = (PER_HOUR, 180) if day < 13 else (PER_MINUTE, 3)
        recorder(plant, sqlite).record(table(8, NOON + day * DAY, **STEADY | {"flow": [0] * 3 + [flow] * 5}))
    before = flows(PER_MINUTE, sqlite)
    sqlite.remove("rig", "units", "live")
    recomputed(plant := small_plant(LOOP.replace("l/min", "l/s")), sqlite)
    assert flows(plant, sqlite) == approx(before)


@pytest.mark.parametrize(("old", "factor", "new"), [("W", 1, "kW"), ("kW", 1000, "W")])
def test_an_unrecorded_unit_outlives_a_recompute_that_lacked_formerly(sqlite, old, factor, new):
    recorder(small_plant(f'[sensors]\np = {{ unit = "{old}" }}'), sqlite).record(table(p=[2, 3, 4]))
    sqlite.remove("rig", "units", "live")
    recomputed(small_plant(f'[sensors]\nq = {{ unit = "{new}" }}'), sqlite)
    assert not len(sqlite.read("rig", "results", 0, LATEST_MS))
    plant = small_plant(f'[sensors]\nq = {{ unit = "{new}", formerly = "p" }}')
    assert list(recomputed(plant, sqlite).old_units) == [("q", old)]
    assert stored_results(plant, sqlite)["sensors.q"] == approx([2 * factor, 3 * factor, 4 * factor])
