import contextlib
from itertools import count

import numpy as np
import pytest
from pytest import approx

from sunloop.errors import InputError, SunloopError
from sunloop.store import open_store
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, SECOND
from sunloop_analytics.storing.provenance import read_imports
from tests.support.record import (
    METER,
    Interrupted,
    Killed,
    alerts,
    assert_holds,
    importer,
    in_use,
    recorder,
    stored_results,
    total,
)
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, small_plant, table

PLANT = small_plant()


def minutes(first, last, seconds=0, **values):
    return table(last - first + 1, NOON + first * MINUTE + seconds * SECOND, **STEADY | values)


def hot(first, last, overheated):
    return minutes(first, last, tc=[130 if minute in overheated else 60 for minute in range(first, last + 1)])


def test_a_log_only_fills_the_gaps_in_live_readings(store):
    live = Table.merge([minutes(0, 19), minutes(40, 59)])
    recorder(PLANT, store).record(live)
    outcome = importer(PLANT, store).add(minutes(10, 49, 30, hot=70))
    assert_holds(PLANT, store, Table.merge([live, minutes(19, 39, 30, hot=70)]))
    assert (outcome.given, outcome.used, outcome.replaced_live) == (40 * 4, 21 * 4, 0)


def test_a_backlog_that_comes_after_the_log_takes_its_place(store):
    service = recorder(PLANT, store)
    service.record(minutes(50, 59))
    importer(PLANT, store).add(minutes(0, 49, 30, hot=70))
    service.record(minutes(10, 29))
    expected = [minutes(0, 9, 30, hot=70), minutes(10, 29), minutes(29, 49, 30, hot=70), minutes(50, 59)]
    assert_holds(PLANT, store, Table.merge(expected))


def test_each_sensor_has_its_own_gaps(sqlite):
    recorder(PLANT, sqlite).record(minutes(0, 9, flow=np.nan))
    importer(PLANT, sqlite).add(minutes(0, 9, hot=70))
    assert_holds(PLANT, sqlite, minutes(0, 9))


def test_replace_hides_live_readings_until_the_undo(store):
    recorder(PLANT, store).record(minutes(0, 59))
    outcome = importer(PLANT, store).add(minutes(10, 29, 30, hot=70), replace=True)
    assert_holds(PLANT, store, Table.merge([minutes(0, 10), minutes(10, 29, 30, hot=70), minutes(30, 59)]))
    assert (outcome.used, outcome.replaced_live) == (20 * 4, 19 * 4)
    importer(PLANT, store).undo()
    assert_holds(PLANT, store, minutes(0, 59))


def test_imports_replace_each_other_and_are_undone_in_any_order(store):
    first, second, third = minutes(0, 59), minutes(20, 79, 20, hot=60), minutes(30, 39, 40, hot=70)
    outcomes = [importer(PLANT, store).add(each) for each in (first, second, third)]
    assert outcomes[1].replaced_imports == {outcomes[0].entry.id: 39 * 4}
    importer(PLANT, store).undo(outcomes[1].entry.id)
    assert_holds(PLANT, store, Table.merge([minutes(0, 30), third, minutes(40, 59)]))
    importer(PLANT, store).undo()
    assert_holds(PLANT, store, first)
    with pytest.raises(InputError, match="undone already"):
        importer(PLANT, store).undo(outcomes[1].entry.id)
    importer(PLANT, store).undo()
    assert store.last_time("rig") is None and not len(stored_results(PLANT, store))
    with pytest.raises(InputError, match="no import of rig to undo"):
        importer(PLANT, store).undo()


def test_a_log_may_begin_with_1970(store):
    importer(PLANT, store).add(log := table(30, 0, **STEADY))
    assert_holds(PLANT, store, log)
    importer(PLANT, store).undo()
    assert not len(stored_results(PLANT, store))


def test_a_long_pause_in_a_log_replaces_nothing_and_a_short_one_does(sqlite):
    importer(PLANT, sqlite).add(minutes(0, 200))
    log = Table.merge([minutes(0, 9, hot=70), minutes(30, 39, hot=70), minutes(190, 200, hot=70)])
    importer(PLANT, sqlite).add(log)
    assert_holds(PLANT, sqlite, Table.merge([minutes(40, 189), log]))


def test_an_import_leaves_the_results_between_its_files_alone(sqlite):
    recorder(PLANT, sqlite).record(minutes(0, 59))
    before, other = (
        stored_results(PLANT, sqlite),
        small_plant(LOOP.replace('"water"', '{ glycol = "ethylene", fraction = 0.4 }')),
    )
    importer(other, sqlite).add(table(3, NOON - 30 * DAY, **STEADY))
    importer(other, sqlite).add(table(2, NOON - 10 * DAY, 20 * DAY, **STEADY))
    assert_same(stored_results(PLANT, sqlite).between(NOON, NOON + 45 * MINUTE), before.between(0, NOON + 45 * MINUTE))


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize(("ahead", "least"), [(0, 714), (-18, 660), (18, 660), (300, 660)])
def test_a_meter_that_two_loggers_read_is_counted_once(sqlite, replace, ahead, least):
    """It rises by 6 l a minute, 714 l in all. The log's clock may be 3 min out, or its total another."""
    plant, live = small_plant(METER), minutes(0, 119, flow=1000 + 6 * np.arange(120))
    recorder(plant, sqlite).record(live.rows(np.r_[0:40, 70:120]))
    log = table(360, NOON + 25 * MINUTE, 10 * SECOND, **STEADY | {"flow": 1150 + ahead + np.arange(360)})
    importer(plant, sqlite).add(log, replace=replace)
    assert least <= total(plant, sqlite, "counted.flow") <= 714


def test_a_live_reading_that_shows_a_disagreement_also_changes_the_quarter_before(sqlite):
    service = recorder(plant := small_plant(METER), sqlite)
    importer(plant, sqlite).add(log := minutes(16, 29, flow=500 + np.arange(14)), replace=True)
    service.record(live := minutes(0, 15, 40, flow=np.arange(16)))
    service.record(minutes(18, 18, flow=18))
    live.columns["flow"][13:] = np.nan  # within 2.5 min of the log's first reading
    assert_holds(plant, sqlite, Table.merge([live, log]))


def test_amounts_for_each_row_need_not_agree_where_two_logs_meet(sqlite):
    plant = small_plant(METER.replace("counter", "per_row"))
    for log in (minutes(0, 59, flow=6), minutes(20, 39, flow=7)):
        importer(plant, sqlite).add(log)
    assert total(plant, sqlite, "counted.flow") == 40 * 6 + 20 * 7


def test_a_counter_goes_on_from_one_log_to_the_next(sqlite):
    plant, readings = small_plant(METER), minutes(0, 59, flow=[100] * 30 + [200] * 30)
    for part in (slice(30), slice(30, None)):
        importer(plant, sqlite).add(readings.rows(part))
    assert total(plant, sqlite, "counted.flow") == approx(100)


def test_undo_removes_the_alerts_that_only_that_import_found(store):
    importer(PLANT, store).add(hot(0, 59, range(10, 20)))
    (alert,) = alerts(PLANT, store)
    store.put("rig", "alerts", first := alert | {"seen_by": "a key of a later release"})
    store.put(
        "rig", "alerts", live := alert | {"id": "live", "subject": "x", "start": NOON + HOUR, "end": None, "live": True}
    )
    importer(PLANT, store).add(hot(15, 99, [*range(15, 30), *range(70, 80)]))
    widened, *others = alerts(PLANT, store)
    assert widened["end"] > first["end"] and len(others) == 2
    store.put("rig", "alerts", widened | {"seen_by": first["seen_by"]})
    assert importer(PLANT, store).undo()[1] == 1
    assert alerts(PLANT, store) == [first, live]


def test_an_alert_that_two_imports_show_goes_with_the_last_of_them(sqlite):
    ids = [importer(PLANT, sqlite).add(hot(0, 59, range(10, 20))).entry.id for _ in range(2)]
    importer(PLANT, sqlite).undo(ids[0])
    assert len(alerts(PLANT, sqlite)) == 1
    importer(PLANT, sqlite).undo(ids[1])
    assert not alerts(PLANT, sqlite)


def test_undo_keeps_an_older_alert_that_todays_limits_would_not_find(sqlite):
    importer(PLANT, sqlite).add(hot(0, 59, range(10, 20)))
    before, lenient = (
        alerts(PLANT, sqlite),
        small_plant(LOOP + "[alerts]\ncollector_overheat = { warning = 150, critical = 160 }"),
    )
    importer(lenient, sqlite).add(minutes(0, 59))
    importer(lenient, sqlite).undo()
    assert alerts(PLANT, sqlite) == before != []


def test_an_import_killed_at_any_point_is_used_whole_or_not_at_all(tmp_path):
    live, log, seen = minutes(0, 29), hot(20, 59, range(40, 50)), set()
    for nth in count():
        with open_store(f"sqlite:///{tmp_path}/{nth}") as store:
            recorder(PLANT, store).record(live)
            with contextlib.suppress(Killed):
                importer(PLANT, Interrupted(store, nth)).add(log, replace=True)
                break
            seen.add(used := len(in_use(PLANT, store)))
            if used == 60:
                importer(PLANT, store).complete_interrupted()
                assert_holds(PLANT, store, Table.merge([live, log]))
                assert len(alerts(PLANT, store)) == 1
            if read_imports(store, "rig"):
                importer(PLANT, store).undo()
            assert_holds(PLANT, store, live)
            assert not alerts(PLANT, store)
    assert seen == {30, 60}


def test_an_undo_killed_at_any_point_is_completed_by_the_next(tmp_path):
    for nth in count():
        with open_store(f"sqlite:///{tmp_path}/{nth}") as store:
            for log in (minutes(0, 29), hot(20, 59, range(40, 50))):
                importer(PLANT, store).add(log)
            with contextlib.suppress(Killed):
                importer(PLANT, Interrupted(store, nth)).undo()
                break
            importer(PLANT, store).undo()
            assert_holds(PLANT, store, minutes(0, 29))
            assert not alerts(PLANT, store)
    assert nth > 6


def test_an_import_that_is_undone_while_it_runs_stays_undone(sqlite):
    importer(PLANT, sqlite).add(minutes(0, 9))
    with pytest.raises(SunloopError, match="undone while it ran"):
        importer(PLANT, Interrupted(sqlite, 1, importer(PLANT, sqlite).undo)).add(minutes(5, 59, hot=70))
    assert_holds(PLANT, sqlite, minutes(0, 9))


def test_the_newest_reading_recorded_again_stays_the_imports(sqlite):
    importer(PLANT, sqlite).add(minutes(0, 9))
    service = recorder(PLANT, sqlite)
    service.complete_newest()
    importer(PLANT, sqlite).undo()
    assert sqlite.last_time("rig") is None
