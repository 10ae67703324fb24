"""One set of tests for both stores."""

import sqlite3
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from sunloop import runs
from sunloop.series import buckets, pick
from sunloop.store import StoreError, open_store, queries
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE, iso, parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.storing.recorder import Recorder
from tests.support.rigs import NOON, STEADY, assert_same, example, simulated, small_plant, table


@pytest.fixture
def store(store_url):
    with open_store(store_url) as opened:
        opened.prepare()
        yield opened


def test_values_come_back_to_the_last_bit(store):
    columns = {
        "loops.a.power_w": [1 / 3, np.nan, 1e-9],
        "loops.b.power_w": [-0.5, 1e20, 3],
        "tank.mean_c": [np.nan, 10, 0],
    }
    store.write("rig", {"results": table(start=NOON + 1, **columns)})
    assert_same(store.read("rig", "results", 0, LATEST_MS), table(start=NOON + 1, **columns))
    assert store.read("rig", "results", NOON + 1, NOON + 1 + MINUTE, ["loops.b.power_w"])["loops.b.power_w"] == [-0.5]
    assert not len(store.read("other", "results", 0, LATEST_MS))


def test_a_long_table_comes_back_whole(store):
    long = table(every=1000, **{f"loops.{name}.power_w": np.arange(25_000) for name in "ab"})
    store.write("rig", {"results": long})
    assert_same(store.read("rig", "results", 0, LATEST_MS), long)
    assert_same(store.read("rig", "results", 0, LATEST_MS, list(long.columns)), long)


def test_a_second_write_merges_with_the_first(store):
    store.write("rig", {"readings": table(a=[1, 2], b=[3, 4])})
    store.write("rig", {"readings": table(b=[np.nan, 40], c=[5, np.nan])})
    assert_same(store.read("rig", "readings", 0, LATEST_MS), table(a=[1, 2], b=[3, 40], c=[5, np.nan]))


def test_delete_keeps_to_its_plant_kind_and_span(store):
    for plant in ("rig", "other"):
        store.write(plant, {"results": table(**{"tank.mean_c": [1, 2, 3]}), "readings": table(a=[1, 2, 3])})
    store.delete("rig", "results", NOON + MINUTE, NOON + 2 * MINUTE)
    assert store.read("rig", "results", 0, LATEST_MS)["tank.mean_c"].tolist() == [1, 3]
    assert len(store.read("other", "results", 0, LATEST_MS)) == len(store.read("rig", "readings", 0, LATEST_MS)) == 3


def test_first_and_last_time(store):
    assert store.last_time("rig") is store.first_time("rig") is None
    store.write("rig", {"readings": table(every=20 * DAY, a=[1, np.nan, np.nan], b=[np.nan, 2, 3])})
    found = store.first_time("rig"), store.first_time("rig", NOON + 1), store.last_time("rig")
    assert found == (NOON, NOON + 20 * DAY, NOON + 40 * DAY)
    for start in (NOON, NOON + 40 * DAY):
        store.delete("rig", "readings", start, start + 1)
    assert store.first_time("rig") == store.last_time("rig") == NOON + 20 * DAY
    store.write("rig", {"readings": table(2, NOON - DAY, 90 * DAY, a=1)})
    assert (store.first_time("rig"), store.last_time("rig")) == (NOON - DAY, NOON + 89 * DAY)


def test_an_import_is_kept_apart_from_other_readings(store):
    store.write("rig", {"readings": table(start=NOON + MINUTE, a=[1, 2])})
    store.write_import("rig", "2-b", table(start=NOON + 2 * MINUTE, a=[30, 40]))
    store.write_import("rig", "1-a", table(a=[5, 6, 7]))
    store.write_import("other", "1-a", table(a=[8]))
    found = store.read_origins("rig", 0, LATEST_MS)
    assert [(origin, each["a"].tolist()) for origin, each in found.items()] == [
        ("", [1, 2]),
        ("1-a", [5, 6, 7]),
        ("2-b", [30, 40]),
    ]
    assert store.read("rig", "readings", 0, LATEST_MS)["a"].tolist() == [5, 6, 30, 40]
    assert (store.first_time("rig"), store.last_time("rig")) == (NOON, NOON + 3 * MINUTE)
    assert store.last_time_before("rig", NOON + MINUTE) == NOON
    assert (store.live_span("rig"), store.live_span("other")) == ((NOON + MINUTE, NOON + 2 * MINUTE + 1), None)
    store.delete_import("rig", "1-a")
    assert store.read("rig", "readings", 0, LATEST_MS)["a"].tolist() == [1, 30, 40]
    assert store.last_time("other") == NOON


def test_a_revision_is_seen_by_others_and_only_for_its_plant(store, store_url):
    seen = []
    with open_store(store_url) as other:
        for plant in ("rig", "rig", "other"):
            seen.append(store.revision("rig"))
            other.new_revision(plant)
    assert len(set(seen)) == 3 and store.revision("rig") == seen[-1]


def test_a_document_is_removed_alone(store):
    for plant, name in (("rig", "a"), ("rig", "b"), ("other", "a")):
        store.put(plant, "alerts", {"id": name, "start": NOON, "end": None})
    store.remove("rig", "alerts", "a")
    left = [[each["id"] for each in store.documents(plant, "alerts", 0, LATEST_MS)] for plant in ("rig", "other")]
    assert left == [["b"], ["a"]]


def test_users_text_stays_text(store):
    text = 'a "b", c=d\\\n\'; DROP DATABASE x; -- é \\'
    run = runs.start_run(store, small_plant(), text, text, NOON)
    runs.stop_run(store, small_plant(), run.id, NOON + HOUR)
    assert runs.list_runs(store, small_plant()) == [runs.Run(run.id, text, text, NOON, NOON + HOUR)]
    assert not store.documents("rig", "runs", NOON + HOUR + 1, LATEST_MS)


def test_days_are_local_and_totals_have_their_coverage(store):
    plant, start = small_plant(), parse_time("2026-03-28T00:00+01:00")
    readings = table(71 * 60, start, **STEADY)
    Recorder(Engine(plant), store).record(readings.rows(np.r_[0:600, 962 : len(readings)]))
    edges = buckets.edges(plant, start, start + 71 * HOUR, "1d")
    assert iso(int(edges[2]), plant.zone) == "2026-03-30T00:00:00+02:00"
    days = queries.aggregate(store, plant, pick(plant, ["loops.solar.energy_kwh"]), edges).summary()
    assert days.values["loops.solar.energy_kwh"] == approx(1.655 * np.array([18, 23, 24]), rel=0.001)
    assert days.coverage["loops.solar.energy_kwh"] == approx([0.75, 1, 1])


@pytest.mark.parametrize("every", ["10min", "1h", "1d"])
def test_rollups_give_what_the_steps_give(store, every):
    plant, (_, readings, results) = example("noumea"), simulated("noumea", "2026-03-01", 1)
    Recorder(Engine(plant), store).record(readings)
    start, end = readings.first + 7 * HOUR + 4 * MINUTE, readings.first + 15 * HOUR + 22 * MINUTE
    bounds = np.clip(buckets.edges(plant, start, end, every), start, end)
    names = ["collector.efficiency", "tank.mean_c", "balance.in_kwh", "sensors.v_tap"]
    found = queries.aggregate(store, plant, pick(plant, names), bounds).summary().values
    for place, span in enumerate(pairwise(bounds)):
        steps = results.between(*span)
        efficiency = steps["loops.solar.energy_kwh"].sum() / (4 * steps["collector.irradiation_kwh_m2"].sum())
        expected = [efficiency, steps["tank.mean_c"].mean(), steps["balance.in_kwh"].sum(), steps["sensors.v_tap"][-1]]
        assert [found[name][place] for name in names] == approx(expected)


def test_pieces_skip_years_without_data(store):
    plant = small_plant()
    Recorder(Engine(plant), store).record(Table.merge([table(3, NOON - 3000 * DAY, **STEADY), table(3, **STEADY)]))
    pieces = list(queries.result_pieces(store, plant, ["sensors.tc"], NOON - 4000 * DAY, NOON + DAY))
    assert [len(piece) for piece in pieces] == [5, 3]  # the last reading before the gap holds for two steps


def test_a_newer_sqlite_format_is_refused(tmp_path):
    with sqlite3.connect(tmp_path / "s") as db:
        db.execute("PRAGMA user_version = 3")
    with pytest.raises(StoreError, match="format 3, newer"):
        open_store(f"sqlite:///{tmp_path}/s").prepare()


def test_sqlite_format_1_opens(tmp_path):
    with sqlite3.connect(tmp_path / "s") as db:
        db.executescript(f"""
            PRAGMA user_version = 1;
            CREATE TABLE layouts (id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE);
            CREATE TABLE readings (plant TEXT, time INTEGER, layout INTEGER, data BLOB, UNIQUE (plant, time));
            INSERT INTO layouts VALUES (1, '["a","b"]');
            INSERT INTO readings VALUES ('rig', {NOON}, 1, x'000000000000f83f000000000000f87f');
        """)
    assert_same(open_store(f"sqlite:///{tmp_path}/s").read("rig", "readings", 0, LATEST_MS), table(a=[1.5], b=[np.nan]))
