"""How the store meets InfluxDB's refusals."""

import httpx
import numpy as np
import pytest

from sunloop.store import StoreError, open_store
from sunloop.store.sources import mark_source
from sunloop.times import DAY, LATEST_MS, now_ms
from tests.support.rigs import LOOP, NOON, small_plant, table
from tests.support.servers import InfluxDB
from tests.support.stand_in import serving


def write_lines(influxdb, database, lines):
    httpx.post(f"http://127.0.0.1:{influxdb.port}/write?db={database}&precision=ms", content=lines).raise_for_status()


@pytest.fixture
def store(influxdb, database):
    with open_store(influxdb.url(database)) as opened:
        opened.prepare()
        yield opened


def test_the_prefix_is_the_measurement_and_the_loop_a_tag(store, influxdb, database):
    store.write("rig", {"results": table(**{"loops.solar.power_w": [1655]})})
    (found,) = influxdb.query("SELECT power_w FROM loops GROUP BY *", database)
    assert (found["tags"], found["values"]) == ({"loop": "solar", "plant": "rig"}, [[NOON, 1655]])


def test_a_field_of_another_type_costs_only_that_field(store, influxdb, database):
    write_lines(influxdb, database, f'readings,plant=rig a="text" {NOON - 1}')
    (rejected,) = store.write("rig", {"readings": table(500, a=1, b=2)})
    assert "type conflict" in rejected.reason and len(rejected.lines) == 500
    assert store.read("rig", "readings", 0, LATEST_MS)["b"].tolist() == [2] * 500


def test_points_beyond_retention_are_picked_out(store, influxdb, database):
    influxdb.query(f"CREATE RETENTION POLICY short ON {database} DURATION 2d REPLICATION 1 DEFAULT")
    rejected = store.write("rig", {"readings": table(start=now_ms() - 30 * DAY, every=10 * DAY, a=[1, 2, 3, 4])})
    assert sorted(line.split()[1] for each in rejected for line in each.lines) == [b"a=1.0", b"a=2.0", b"a=3.0"]
    assert store.read("rig", "readings", 0, LATEST_MS)["a"].tolist() == [4]


@pytest.mark.parametrize("what", ["imports", "results"])
def test_deleting_all_older_series_spares_a_newer_one(store, what):
    """InfluxDB 1.6 then forgets the whole measurement until it restarts."""
    for change, name in ("+a", "+b", "-a", "+c", "-b", "+a"):
        if what == "imports":
            store.write_import("rig", name, table(5, x=1)) if change == "+" else store.delete_import("rig", name)
        elif change == "+":
            store.write(name, {"results": table(5, **{"tank.mean_c": 1})})
        else:
            store.delete(name, "results", 0, LATEST_MS)
    found = store.read_origins("rig", 0, LATEST_MS) or {
        name: store.read(name, "results", 0, LATEST_MS) for name in "abc"
    }
    assert {name: len(each) for name, each in found.items() if len(each)} == {"a": 5, "c": 5}


def test_only_measurements_with_points_in_the_span_are_deleted_from(store, influxdb, database):
    store.write("rig", {"results": table(**{"tank.mean_c": [1, np.nan], "sensors.a": [1, 2]})})
    store.delete("rig", "results", NOON + 1, LATEST_MS)
    anchored = influxdb.query('SELECT "index.anchor" FROM /.*/', database)
    assert [each["name"] for each in anchored] == ["sensors"]
    assert store.read("rig", "results", 0, LATEST_MS).times.tolist() == [NOON]


def test_a_plants_settings_are_plain_fields_that_retention_keeps(store, influxdb, database):
    for limit in (95, 80):
        mark_source(store, small_plant(f"{LOOP}[alerts]\ncollector_overheat.warning = {limit}", step="5min"), False)
    (found,) = influxdb.query("SELECT overheat_c, step_s FROM sources WHERE time > now() + 3650d", database)
    assert [row[1:] for row in found["values"]] == [[95, 300], [80, 300]]


def test_a_newer_schema_is_refused(store, influxdb, database):
    write_lines(influxdb, database, "schema version=3")
    with pytest.raises(StoreError, match="schema 3, newer"):
        store.prepare()


def test_logins(tmp_path):
    with InfluxDB(tmp_path, auth=True) as server:
        server.query("CREATE USER admin WITH PASSWORD 'a1' WITH ALL PRIVILEGES")
        setup = "CREATE DATABASE d; CREATE USER w WITH PASSWORD 'p@ss'; GRANT ALL ON d TO w; "
        server.query(setup + "CREATE USER r WITH PASSWORD 'r1'; GRANT READ ON d TO r", login=("admin", "a1"))
        open_store(server.url("d", "w:p%40ss")).prepare()  # may not create the database, and need not
        open_store(server.url("d", "w:p%40ss")).write("rig", {"readings": table(a=[1])})
        open_store(server.url("d", "w:p%40ss")).delete("rig", "readings", 0, LATEST_MS)
        with pytest.raises(StoreError, match="refused the login") as caught:
            open_store(server.url("d", "w:hunter2")).prepare()
        assert "hunter2" not in str(caught.value)
        with pytest.raises(StoreError, match="Grant it ALL"):
            open_store(server.url("d", "r:r1")).write("rig", {"readings": table(a=[1])})
        with pytest.raises(StoreError, match='no database "absent"'):
            open_store(server.url("absent", "w:p%40ss")).write("rig", {"readings": table(a=[1])})
    with pytest.raises(StoreError, match="does not answer"):
        open_store(server.url("d")).check()


def written_through(status_for):
    """Newer servers' answers, which 1.6 does not give. Returns the lines taken, and those set aside."""
    taken = []

    def answer(_request, body):
        status = status_for(body)
        taken.extend(body.splitlines() if status == 204 else ())
        return status, {}, b""

    with serving(answer) as host:
        rejected = open_store(f"http://{host}/d").write("rig", {"readings": table(a=range(100))})
    return len(taken), [line for each in rejected for line in each.lines]


def test_a_body_that_is_too_large_is_halved():
    assert written_through(lambda body: 413 if len(body) > 100 else 204) == (100, [])


@pytest.mark.parametrize("status", [400, 422])
def test_a_bad_line_is_isolated(status):
    taken, rejected = written_through(lambda body: status if b"a=37.0" in body else 204)
    assert taken == 99 and [line.split()[1] for line in rejected] == [b"a=37.0"]


@pytest.mark.parametrize("status", [429, 500, 503])
def test_a_busy_server_rejects_nothing(status):
    with pytest.raises(StoreError, match=str(status)):
        written_through(lambda _: status)


def test_bulk_goes_in_parts_and_each_reports_what_was_rejected(store, influxdb, database):
    write_lines(influxdb, database, f'readings,plant=other a="text" {NOON - 1}')
    readings, results = table(2500, every=1000, a=1, b=range(2500)), table(50, NOON - 1000, **{"tank.mean_c": 5})
    rejected = store.write("rig", {"readings": readings, "results": results})
    assert sum(len(each.lines) for each in rejected) == 2500
    assert store.read("rig", "readings", 0, LATEST_MS)["b"].tolist() == list(range(2500))
    assert len(store.read("rig", "results", 0, LATEST_MS)) == 50
