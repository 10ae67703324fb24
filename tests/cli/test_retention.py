"""What is older than InfluxDB's retention policy is refused as such."""

import pytest
from fastapi.testclient import TestClient

from sunloop.store import open_store
from sunloop.system.settings import Settings
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, iso, now_ms
from sunloop_api.app import create_app
from tests.support.commands import sunloop
from tests.support.rigs import STEADY, plant_file, small_plant, table, write_csv


@pytest.fixture
def url(influxdb, database):
    influxdb.query(f"CREATE DATABASE {database} WITH DURATION 2d")
    return influxdb.url(database)


def test_an_import_says_how_much_the_store_took(url, tmp_path):
    old, recent = (table(46, now_ms() // HOUR * HOUR - ago, **STEADY) for ago in (30 * DAY, DAY))
    done = sunloop("import", plant_file(tmp_path), write_csv(tmp_path / "old.csv", old), "--store", url)
    assert done.returncode == 2 and "Imported" not in done.stdout
    assert "Nothing was imported" in done.stderr and "retention" in done.stderr
    with open_store(url) as store:
        assert store.documents("rig", "imports", 0, LATEST_MS) == []
    both = write_csv(tmp_path / "both.csv", Table.merge([old, recent]))
    done = sunloop("import", plant_file(tmp_path), both, "--store", url)
    assert done.returncode == 1 and "Imported only 46 of 92 rows" in done.stdout


def test_a_run_before_it_is_a_bad_request(url):
    with TestClient(create_app([small_plant()], url, None, Settings(token="t", view_password=None))) as http:
        body = {"name": "old", "start": iso(now_ms() - 30 * DAY), "end": iso(now_ms() - 29 * DAY)}
        answer = http.post("/api/v1/plants/rig/runs", json=body, headers={"Authorization": "Bearer t"})
    assert answer.status_code == 400 and "retention" in answer.json()["detail"]
