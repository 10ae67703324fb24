"""A rig keeps its history under a new id."""

from contextlib import closing

import pytest
from typer.testing import CliRunner

from sunloop import runs
from sunloop.errors import InputError
from sunloop.store import open_store
from sunloop.store.former_ids import describe_former_ids
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS
from sunloop_analytics.aside.file import AsideEntry, AsideFile, Reason
from sunloop_cli.main import app
from sunloop_gateway.spool import Entry, Spool
from tests.support.record import importer, recorder
from tests.support.rigs import NOON, STEADY, assert_same, plant_file, results_of, small_plant, table

START = NOON - 400 * DAY
OLD, NEW = small_plant(), small_plant(name="roof")


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


def test_everything_comes_along_also_after_a_start_under_the_new_id(store_url, tmp_path):
    live, logged = table(60, START, **STEADY), table(30, START + 2 * HOUR, **STEADY | {"tc": 130})
    since, waiting = table(10, START + DAY, **STEADY), Entry(START + 3 * HOUR, b'{"tc":1}')
    with closing(Spool(tmp_path / "rig.spool.sqlite")) as spool, closing(AsideFile(tmp_path)) as aside:
        spool.add([waiting])
        aside.exchange("rig", add=[AsideEntry(Reason.OVERLAP, [(START, {"tc": 2})], START, simulated=False)])
    place = ("--store", store_url, "--data", tmp_path)
    with open_store(store_url) as store:
        store.prepare()
        recorder(OLD, store).record(live)
        importer(OLD, store).add(logged)
        runs.start_run(store, OLD, "first", start=START)
        with pytest.raises(InputError, match="sunloop rename PLANT rig"):
            run("export", plant_file(tmp_path, name="roof"), *place)
        recorder(NEW, store).record(since)
        assert '"rig" (until' in describe_former_ids(store, NEW)
        assert describe_former_ids(store, NEW, in_use={"rig"}) is None

        assert "added 360 readings" in run("rename", tmp_path / "roof.toml", "rig", *place)
        assert "added 0 readings" in run("rename", tmp_path / "roof.toml", "rig", *place)
        assert_same(store.read("roof", "results", 0, LATEST_MS), results_of(NEW, Table.merge([live, logged, since])))
        for collection in ("runs", "alerts", "imports"):
            assert (
                store.documents("roof", collection, 0, LATEST_MS)
                == store.documents("rig", collection, 0, LATEST_MS)
                != []
            )
        assert len(store.read("rig", "readings", 0, LATEST_MS)) == 90 and describe_former_ids(store, NEW) is None
    with closing(Spool(tmp_path / "roof.spool.sqlite")) as spool, closing(AsideFile(tmp_path)) as aside:
        assert [entry for _, entry in spool.oldest(0, 9)] == [waiting] and aside.count("roof") == 1


@pytest.mark.parametrize(("former", "cure"), [("rigg", 'Did you mean "rig"'), ("roof", "Give it the new id first")])
def test_a_wrong_id_is_refused(tmp_path, former, cure):
    with open_store(url := f"sqlite:///{tmp_path}/store.sqlite") as store:
        recorder(OLD, store).record(table(5, START, **STEADY))
    with pytest.raises(InputError, match=cure):
        run("rename", plant_file(tmp_path, name="roof"), former, "--store", url, "--data", tmp_path)


def test_another_rig_is_not_taken_for_a_former_id(tmp_path):
    other = small_plant('[sensors]\nx = { unit = "degC" }', name="other")
    with open_store(f"sqlite:///{tmp_path}/store.sqlite") as store:
        recorder(other, store).record(table(5, START - DAY, x=1))
        recorder(OLD, store).record(table(60, START - 60_000, **STEADY))
        recorder(NEW, store).record(table(5, START, **STEADY))
        assert describe_former_ids(store, NEW) is None
