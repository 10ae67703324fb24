"""InfluxDB 2 and 3 cannot run here. These stand-ins answer as their sources do: v1/coordinator and http/legacy of
version 2, and the /ping of influxdb3_server."""

import base64
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from sunloop.errors import InputError
from sunloop.store import StoreError, open_store
from sunloop.times import LATEST_MS
from sunloop_cli import inputs
from tests.support.commands import sunloop
from tests.support.rigs import plant_file, table
from tests.support.servers import free_port
from tests.support.stand_in import serving

TOKEN = "Zm9v_YmFy-=="


def parts_of(request):
    """Its path, its query, and the password of its Basic login."""
    url, login = urlsplit(request.path), request.headers.get("Authorization", "").removeprefix("Basic ")
    return url.path, url.query, base64.b64decode(login).decode().partition(":")[2]


@pytest.fixture
def version_2(influxdb, database):
    """Has one bucket. What version 2 does as version 1 did is passed on to the real one."""
    influxdb.query(f"CREATE DATABASE {database}")

    def answer(request, body):
        path, query, password = parts_of(request)
        if path == "/ping":
            return 204, {"X-Influxdb-Build": "OSS", "X-Influxdb-Version": "v2.7.12"}, b""
        if password != TOKEN:
            return 401, {}, {"code": "unauthorized", "message": "Unauthorized"}
        if path == "/query" and body.startswith(b"q=CREATE"):
            return 200, {}, {"results": [{"statement_id": 0, "error": "not implemented: CREATE DATABASE"}]}
        if (asked := parse_qs(query)["db"][0]) != database:
            if path == "/write":
                return 404, {}, {"code": "not found", "message": "no dbrp mapping found"}
            return 200, {}, {"results": [{"statement_id": 0, "error": f"database not found: {asked}"}]}
        form = {"Content-Type": "application/x-www-form-urlencoded"} if path == "/query" else {}
        reply = httpx.post(f"http://127.0.0.1:{influxdb.port}{path}?{query}", content=body, headers=form)
        return reply.status_code, {}, reply.content

    with serving(answer) as host:
        yield host


@pytest.fixture
def version_3():
    """Gives its URL, and the paths that were asked for."""
    asked = []

    def answer(request, _body):
        path, _, password = parts_of(request)
        asked.append(path)
        if password != TOKEN:
            return 401, {}, {"error": "the request was not authenticated"}
        if path == "/ping":
            return 200, {"X-Influxdb-Build": "Core", "X-Influxdb-Version": "3.10.1"}, {"version": "3.10.1"}
        return 200, {}, {"results": [{"statement_id": 0}]}

    with serving(answer) as host:
        yield f"http://any:{TOKEN}@{host}/sunloop", asked


def test_version_2_works_with_a_bucket_and_its_token(version_2, database, tmp_path):
    with open_store(inputs.store_url(f"http://sunloop:{TOKEN}@{version_2}/{database}", tmp_path)) as store:
        store.prepare()
        store.write("rig", {"readings": table(a=[1, 2])})
        assert store.read("rig", "readings", 0, LATEST_MS)["a"].tolist() == [1, 2]


def test_version_2_names_the_bucket_or_the_token_that_is_lacking(version_2, database):
    for act in (lambda store: store.prepare(), lambda store: store.write("rig", {"readings": table(a=[1])})):
        with pytest.raises(StoreError, match=r'no bucket "absent".*influx bucket create --name absent'):
            act(open_store(f"http://sunloop:{TOKEN}@{version_2}/absent"))
    with pytest.raises(StoreError, match="refused the token") as caught:
        open_store(f"http://sunloop:hunter2@{version_2}/{database}").prepare()
    assert "hunter2" not in str(caught.value)


def test_version_3_is_refused_at_start_and_gets_no_data(version_3, tmp_path):
    url, asked = version_3
    done = sunloop("up", plant_file(tmp_path), "--store", url, "--port", free_port(), cwd=tmp_path, timeout=60)
    assert done.returncode == 2 and "is InfluxDB 3, which lacks the DELETE" in done.stderr and TOKEN not in done.stderr
    with pytest.raises(InputError, match="InfluxDB 3"):
        inputs.existing_store(url, tmp_path)
    # A service that started while it was down keeps its readings, as after any StoreError.
    store = open_store(url)
    for act in (store.prepare, store.prepare, store.check):
        with pytest.raises(StoreError, match="InfluxDB 3"):
            act()
    assert set(asked) == {"/ping"}


def test_a_server_that_is_down_does_not_stop_a_start(tmp_path):
    url = f"http://127.0.0.1:{free_port()}/sunloop"
    assert inputs.store_url(url, tmp_path) == url
