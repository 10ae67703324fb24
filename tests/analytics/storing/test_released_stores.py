"""Stores in format 1, as commit 0118f8f wrote them. fixtures/store-format-1/make.py says what they hold."""

import contextlib
import gzip
import sqlite3
import subprocess
import sys
from itertools import count

import httpx
import polars as pl
import pytest
from pytest import approx

from sunloop import runs
from sunloop.alerts import Episode
from sunloop.store import open_store
from sunloop.table import Table
from sunloop.times import DAY, LATEST_MS, MINUTE, parse_time
from sunloop_analytics.backup.archive import Archive, write_archive
from sunloop_analytics.backup.restoring import restore
from tests.support.paths import ROOT
from tests.support.record import Interrupted, Killed, alerts, importer, in_use, recorder, stored_results
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, small_plant, table

PLANT = small_plant()
READINGS = Table.merge(
    [table(60, **STEADY | {"flow": 180, "tc": [60] * 20 + [130] * 10 + [60] * 30}), table(30, NOON + DAY, **STEADY)]
)
# At the change of unit, that commit computed its last quarter of an hour again in the new one. Results stay as stored.
FLOWS = [3] * 45 + [180] * 15 + [3] * 30


def fixture_file(name):
    return gzip.decompress((ROOT / "tests/fixtures/store-format-1" / f"{name}.gz").read_bytes())


@pytest.fixture
def old(store_url, request, tmp_path, database):
    if store_url.startswith("sqlite"):
        (tmp_path / "store.sqlite").write_bytes(fixture_file("store.sqlite"))
    else:
        influxdb = request.getfixturevalue("influxdb")
        influxdb.query(f"CREATE DATABASE {database}")
        address = f"http://127.0.0.1:{influxdb.port}/write?db={database}&precision=ms"
        httpx.post(address, content=fixture_file("influxdb.lp")).raise_for_status()
    with open_store(store_url) as store:
        yield store


def version(store, request):
    if store.address.startswith("sqlite"):
        with contextlib.closing(sqlite3.connect(store.address.removeprefix("sqlite:///"))) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]
    found = request.getfixturevalue("influxdb").query("SELECT max(version) FROM schema", store.address.split("/")[-1])
    return found[0]["values"][0][1]


def assert_whole(store):
    assert_same(store.read("rig", "readings", 0, LATEST_MS), READINGS)
    exported, results = pl.read_csv(fixture_file("export.csv")), stored_results(PLANT, store)
    assert results.times.tolist() == [parse_time(each) for each in exported["time"]]
    for name in set(exported.columns[1:]) - {"balance.solar_fraction"}:  # unknown, so a recompute removes it
        assert results[name] == approx(exported[name].to_numpy(), rel=1e-12)
    assert [(run.name, run.notes) for run in runs.list_runs(store, PLANT)] == [("First light", "Ünïcode, too")]
    (alert,) = map(Episode.from_document, alerts(PLANT, store))
    assert (alert.rule, alert.start, alert.peak) == ("collector_overheat", NOON + 20 * MINUTE, 130)


def test_it_opens_whole_before_and_after_the_migration(old, request):
    assert_whole(old)
    assert version(old, request) == 1
    old.prepare()
    assert_whole(old)
    assert version(old, request) == 2


def test_a_recompute_finds_the_units_that_were_never_recorded(old):
    (job := importer(PLANT, old)).recompute(0, LATEST_MS)
    assert job.recomputed.old_units == {("flow", "l/h"): (NOON, NOON + 44 * MINUTE)}
    assert_whole(old)


def test_a_service_may_start_with_a_new_unit_at_the_upgrade(old):
    old.prepare()
    service = recorder(small_plant(LOOP.replace("l/min", "l/s")), old)
    service.record(table(5, NOON + DAY + 30 * MINUTE, **STEADY | {"flow": 0.05}))
    assert in_use(PLANT, old)["flow"] == approx(FLOWS + [3] * 5)


def test_a_backup_needs_no_migration(old, sqlite, request, tmp_path):
    write_archive(tmp_path / "b.zip", old, [(PLANT, b"")])
    assert version(old, request) == 1 and not old.documents("rig", "units", 0, LATEST_MS)
    restore(Archive(tmp_path / "b.zip"), sqlite, [PLANT])
    assert_whole(sqlite)


def test_a_first_recompute_killed_at_any_point_loses_nothing(old):
    for nth in count():
        with contextlib.suppress(Killed):
            importer(PLANT, Interrupted(old, nth)).recompute(0, LATEST_MS)
            break
        assert in_use(PLANT, old)["flow"] == approx(FLOWS)
    assert nth > 0
    assert_whole(old)


_DIES_AT_STATEMENT = """
import os, sqlite3, sys
from sunloop.store import open_store
connect = sqlite3.connect
def traced(*arguments, **keys):
    db = connect(*arguments, **keys)
    db.set_trace_callback(lambda statement: sys.argv[2] in statement and os._exit(9))
    return db
sqlite3.connect = traced
open_store(sys.argv[1]).prepare()
"""


@pytest.mark.parametrize("statement", ["EXISTS imported", "user_version = 2", "COMMIT"])
def test_a_migration_that_is_killed_leaves_format_1(tmp_path, request, statement):
    """InfluxDB's migration is one point, and has no half way."""
    (tmp_path / "s").write_bytes(fixture_file("store.sqlite"))
    url = f"sqlite:///{tmp_path}/s"
    assert subprocess.run([sys.executable, "-c", _DIES_AT_STATEMENT, url, statement]).returncode == 9
    with open_store(url) as store:
        assert version(store, request) == 1
        assert_whole(store)
        importer(PLANT, store).undo(importer(PLANT, store).add(table(5, NOON + 9 * DAY, **STEADY)).entry.id)
        assert_whole(store)
