import contextlib
import json
import zipfile
from itertools import count

import numpy as np
import polars as pl
import pytest
from pytest import approx

from sunloop import runs
from sunloop.alerts import Episode
from sunloop.errors import InputError
from sunloop.store import open_store
from sunloop.store.sources import MixedDataError, is_simulated
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, MINUTE, now_ms
from sunloop_analytics.backup.archive import Archive, write_archive
from sunloop_analytics.backup.restoring import restore
from tests.support.record import Interrupted, Killed, alerts, assert_holds, importer, in_use, recorder, stored_results
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, plant_text, small_plant, table

PLANT, PER_HOUR = small_plant(), small_plant(LOOP.replace("l/min", "l/h"))


def hour(number, rows=60, **values):
    return table(rows, NOON + round(number * HOUR), **STEADY | values)


def lived_in(store):
    """Two units, a sensor that is no longer named, an import over live readings, an undone one, a run and an alert."""
    recorder(PER_HOUR, store).record(hour(-24, flow=180, retired=1 / 3))
    recorder(PLANT, store).record(hour(0))
    importer(PLANT, store).add(hour(0.5, tc=[60] * 20 + [130] * 10 + [60] * 30), replace=True, files=["ä.csv"])
    importer(PLANT, store).undo(importer(PLANT, store).add(hour(5)).entry.id)
    runs.start_run(store, PLANT, 'a "run"', "é\nnotes", NOON)
    store.put("rig", "alerts", alerts(PLANT, store)[0] | {"later_key": [1, {"a": None}]})
    return store


def backed_up(store, folder):
    write_archive(folder / "backup.zip", store, [(PLANT, plant_text().encode())])
    return folder / "backup.zip"


def restored(path, store):
    with contextlib.closing(Archive(path)) as archive:
        return restore(archive, store, [PLANT])["rig"]


def assert_same_record(store, source):
    origins, expected = (each.read_origins("rig", 0, LATEST_MS) for each in (store, source))
    assert origins.keys() == expected.keys()
    for origin in origins:
        assert_same(origins[origin], expected[origin])
    for collection in ("runs", "alerts", "imports"):
        wanted = [each for each in source.documents("rig", collection, 0, LATEST_MS) if each.get("state") != "undone"]
        assert store.documents("rig", collection, 0, LATEST_MS) == wanted
    assert_holds(PLANT, store, in_use(PLANT, source))


def test_a_record_moves_whole_between_the_stores(store, sqlite, tmp_path):
    restored(backed_up(lived_in(sqlite), tmp_path), store)
    assert_same_record(store, sqlite)
    with open_store(f"sqlite:///{tmp_path}/back") as back:
        restored(backed_up(store, tmp_path), back)
        assert_same_record(back, sqlite)
        assert stored_results(PLANT, back)["loops.solar.flow_l_min"] == approx(3)
        importer(PLANT, back).undo()
        assert_same(in_use(PLANT, back).between(NOON, LATEST_MS), hour(0))
        assert not alerts(PLANT, back)


def test_the_archive_can_be_read_without_sunloop(sqlite, tmp_path):
    with zipfile.ZipFile(backed_up(lived_in(sqlite), tmp_path)) as archive:
        assert archive.read("rig/plant.toml").decode() == plant_text()
        day = pl.read_parquet(archive.read("rig/live/2026-06-20-0.parquet"))
        record = json.loads(archive.read("manifest.json"))["plants"]["rig"]
    assert (day["time.utc"][0].isoformat(), day["flow"][0]) == ("2026-06-20T12:00:00+00:00", 180)
    assert [unit for _, unit, _ in record["ledger"]["live_units"]["flow"]] == ["l/min", "l/h", "l/min"]


def test_restore_changes_nothing_that_is_there(store, sqlite, tmp_path):
    recorder(PER_HOUR, sqlite).record(hour(0, 180, flow=180))
    recorder(PLANT, store).record(live := hour(1, hot=70))
    importer(PLANT, store).add(own_log := Table.merge([hour(2.5, 30, hot=71), hour(6, hot=72)]))
    importer(PLANT, sqlite).add(hour(5.5))
    run = runs.start_run(sqlite, PLANT, "run", start=NOON)
    store.put("rig", "runs", edited := vars(run) | {"notes": "written since"})
    path = backed_up(sqlite, tmp_path)
    for added in (120 * 4 + 30 * 4, 0):
        outcome = restored(path, store)
        assert (outcome.readings, outcome.left_out) == (added, 60 * 2 + 30 * 4)  # two sensors agree with the live ones
        assert_holds(PLANT, store, Table.merge([hour(0), live, hour(2, 30), hour(5.5, 30), own_log]))
    assert store.documents("rig", "runs", 0, LATEST_MS) == [edited]


def test_a_service_keeps_its_unit_through_a_restore_of_older_ones(sqlite, tmp_path):
    recorder(PER_HOUR, sqlite).record(table(4 * 24, NOON - 4 * DAY, HOUR, **STEADY | {"flow": 180}))
    with open_store(f"sqlite:///{tmp_path}/new") as store:
        (service := recorder(PLANT, store)).record(hour(0, 5))
        restored(backed_up(sqlite, tmp_path), store)
        service.record(hour(0, 10))
        assert in_use(PLANT, store)["flow"] == approx([3] * (4 * 24 + 10))
        assert len(store.documents("rig", "units", 0, LATEST_MS)[0]["sensors"]["flow"]) == 3


def test_an_alert_that_was_active_ends_with_the_backup(sqlite, tmp_path):
    sqlite.put("rig", "alerts", Episode("frost", "", "warning", NOON, None, "Cold.", NOON).document())
    with open_store(f"sqlite:///{tmp_path}/new") as store:
        restored(path := backed_up(sqlite, tmp_path), store)
        assert [each["end"] for each in alerts(PLANT, store)] == [Archive(path).manifest.taken]
        assert Episode.from_document(alerts(PLANT, store)[0]).end_unseen


def test_a_restore_killed_at_any_point_is_completed_by_the_next(sqlite, tmp_path):
    path = backed_up(lived_in(sqlite), tmp_path)
    for nth in count():
        with open_store(f"sqlite:///{tmp_path}/{nth}") as store:
            with contextlib.suppress(Killed):
                restored(path, Interrupted(store, nth))
                break
            restored(path, store)
            assert_same_record(store, sqlite)
    assert nth > 15


def test_an_import_that_is_undone_during_a_backup_is_left_out_whole(sqlite, tmp_path):
    recorder(PLANT, sqlite).record(hour(100))
    importer(PLANT, sqlite).add(table(3, NOON, DAY, **STEADY))
    undo = [importer(PLANT, sqlite).undo]
    manifest = write_archive(tmp_path / "b.zip", sqlite, [(PLANT, b"")], lambda _: undo and undo.pop()())
    assert manifest.plants["rig"].rows == 60 and not manifest.plants["rig"].ledger.imports


def test_a_retention_policy_drops_old_readings_but_no_units(sqlite, tmp_path, influxdb, database):
    influxdb.query(f"CREATE DATABASE {database} WITH DURATION 2d")
    recorder(PER_HOUR, sqlite).record(table(3, now_ms() - 30 * DAY, **STEADY | {"flow": 180}))
    importer(PER_HOUR, sqlite).add(table(3, now_ms() - HOUR, **STEADY | {"flow": 180}))
    with open_store(influxdb.url(database)) as store:
        assert sum(len(each.lines) for each in restored(backed_up(sqlite, tmp_path), store).rejected) == 3
        assert in_use(PLANT, store)["flow"] == approx([3] * 3)


def test_simulated_readings_stay_simulated_and_apart(sqlite, tmp_path):
    importer(PLANT, sqlite).add(hour(0), simulated=True)
    with open_store(f"sqlite:///{tmp_path}/a") as empty, open_store(f"sqlite:///{tmp_path}/b") as real:
        restored(path := backed_up(sqlite, tmp_path), empty)
        assert is_simulated(empty, "rig")
        importer(PLANT, real).add(hour(1))
        with pytest.raises(MixedDataError):
            restored(path, real)
        assert_holds(PLANT, real, hour(1))


def test_a_failed_backup_leaves_the_last_one(sqlite, tmp_path):
    (tmp_path / "backup.zip").write_bytes(b"last night's")
    with pytest.raises(InputError, match="holds nothing of rig"):
        backed_up(sqlite, tmp_path)
    assert [path.read_bytes() for path in tmp_path.glob("backup*")] == [b"last night's"]


def test_damage_anywhere_is_refused_before_a_write_or_is_harmless(sqlite, tmp_path):
    whole, random = backed_up(lived_in(sqlite), tmp_path).read_bytes(), np.random.default_rng(0)
    flips = [
        whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in random.integers(len(whole), size=100)
    ]
    refused = 0
    for number, damaged in enumerate([b"", whole[:-1], whole[: len(whole) // 2], whole[100:], *flips]):
        (tmp_path / "damaged.zip").write_bytes(damaged)
        with open_store(f"sqlite:///{tmp_path}/{number}") as store:
            try:
                restored(tmp_path / "damaged.zip", store)
            except InputError:
                refused += 1
                assert not (tmp_path / str(number)).exists()
            else:  # the bit was in a date or an attribute of the zip file
                assert_same_record(store, sqlite)
    assert refused > 80


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "format 2, newer"),
        ('"l/h"', '"gallons"', "known units"),
        ('"rows": 60\n', '"rows": 59\n', "rows are not those listed"),
        ("2026-06-20-0.parquet", "gone.parquet", "gone.parquet cannot be read"),
        ('"origin": ""', '"origin": "x"', "no listed import"),
    ],
)
def test_a_manifest_that_does_not_fit_is_refused(sqlite, tmp_path, old, new, message):
    with (
        zipfile.ZipFile(backed_up(lived_in(sqlite), tmp_path)) as whole,
        zipfile.ZipFile(tmp_path / "e", "w") as edited,
    ):
        for name in whole.namelist():
            data = whole.read(name)
            edited.writestr(name, data.replace(old.encode(), new.encode()) if name == "manifest.json" else data)
    with pytest.raises(InputError, match=message):
        restored(tmp_path / "e", Interrupted(sqlite, 0))


def test_dense_readings_are_cut_into_pieces(sqlite, tmp_path):
    sqlite.write(
        "rig", {"readings": (dense := table(60_000, NOON - 10 * HOUR, MINUTE // 60, tc=np.arange(60_000) / 1000))}
    )
    with open_store(f"sqlite:///{tmp_path}/new") as store:
        restored(path := backed_up(sqlite, tmp_path), store)
        assert [each.rows for each in Archive(path).manifest.plants["rig"].pieces] == [50_000, 10_000]
        assert_holds(PLANT, store, dense)


EDITS = {
    "run without notes": lambda record: record["runs"][0].pop("notes"),
    "run with a new key": lambda record: record["runs"][0].update(colour="red"),
    "run with no name": lambda record: record["runs"][0].update(name=""),
    "run named by a number": lambda record: record["runs"][0].update(name=7),
    "run that ends first": lambda record: record["runs"][0].update(end=1),
    "run twice": lambda record: record["runs"].append(record["runs"][0]),
    "alert without a rule": lambda record: record["alerts"][0].pop("rule"),
    "alert of no severity": lambda record: record["alerts"][0].update(severity="bad"),
    "alert with a text as peak": lambda record: record["alerts"][0].update(peak="130"),
    "alert created out of range": lambda record: record["alerts"][0].update(created=10**18),
    "import out of range": lambda record: record["ledger"]["imports"][0].update(end=10**18),
    "import without spans": lambda record: record["ledger"]["imports"][0].update(spans=[]),
    "piece left out": lambda record: record["pieces"].pop(0),
    "piece twice": lambda record: record["pieces"].append(record["pieces"][0]),
}


def test_an_edited_manifest_is_refused_before_anything_is_written(sqlite, tmp_path):
    with zipfile.ZipFile(backed_up(lived_in(sqlite), tmp_path)) as whole:
        members = {name: whole.read(name) for name in whole.namelist()}
    for edit in EDITS.values():
        manifest = json.loads(members["manifest.json"])
        edit(manifest["plants"]["rig"])
        with zipfile.ZipFile(tmp_path / "edited.zip", "w") as edited:
            for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
                edited.writestr(name, content)
        with open_store(f"sqlite:///{tmp_path}/new.sqlite") as store, pytest.raises(InputError, match="is damaged"):
            restored(tmp_path / "edited.zip", store)
        assert not (tmp_path / "new.sqlite").exists()
