"""The API as a real process, on each store."""

import csv
import io
import json
import re
import socket

import fastexcel
import httpx
import pytest
from pydantic import TypeAdapter
from pytest import approx

from sunloop import notebook
from sunloop.times import DAY, HOUR, parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_api import answers
from tests.support.paths import EXAMPLES
from tests.support.peers import Client
from tests.support.rigs import LOOP, STEADY, example, plant_file, simulated, small_plant, table
from tests.support.servers import Mosquitto, free_port, wait_for
from tests.support.stack import Stack

pytestmark = pytest.mark.xdist_group("http")

RIG, TOKEN = "/api/v1/plants/rig", {"Authorization": "Bearer t0ken"}
BODY = LOOP.replace('tc = { unit = "degC"', 'tc = { label = "=cmd|calc!A1", unit = "degC"')
BODY += '[devices.d]\ndriver = "vbus"\nport = "/dev/null"\npassword = "hunter2"'


@pytest.fixture(scope="module", params=["sqlite", "influxdb"])
def stack(request, tmp_path_factory, influxdb):
    """A steady hour at the start of each month of 2025, and a simulated day of a full rig."""
    folder = tmp_path_factory.mktemp("http")
    url = f"sqlite:///{folder}/store" if request.param == "sqlite" else influxdb.url("http")
    with Mosquitto(folder) as broker, Stack(folder, broker.url, url, SUNLOOP_TOKEN="t0ken") as running:
        running.broker = broker
        for month in range(1, 13):
            Importer(Engine(small_plant()), running.store).add(
                table(58, parse_time(f"2025-{month:02}-01T12:00Z"), **STEADY)
            )
        Importer(Engine(example("noumea")), running.store).add(simulated("noumea", "2026-03-01", 1)[1], simulated=True)
        running.api(plant_file(folder, BODY), EXAMPLES / "noumea.toml", EXAMPLES / "halmstad.toml")
        yield running


def test_plants_hide_their_devices(stack):
    reply = stack.http.get("/api/v1/plants")
    assert [plant["id"] for plant in reply.json()] == ["rig", "noumea", "halmstad"]
    assert reply.json()[0]["series"]["loops.solar.power_w"]["unit"] == "W" and "hunter2" not in reply.text
    assert "/api/v1/plants/{plant_id}/series" in stack.http.get("/docs").text


def test_a_year_is_a_bounded_number_of_points(stack):
    query = {"names": "loops.solar.energy_kwh,loops.solar.power_w", "from": "2025-01-01", "to": "2025-12-01"}
    reply = stack.http.get(f"{RIG}/series", params=query).json()
    assert 500 < len(reply["time"]) <= 1500 and reply["series"]["loops.solar.power_w"][0] is None
    assert reply["totals"] == approx({"loops.solar.energy_kwh": 11 * 1.655, "loops.solar.power_w": 1655}, rel=0.001)
    assert reply["coverage"]["loops.solar.energy_kwh"] == approx(11 / 334 / 24)
    months = stack.http.get(f"{RIG}/series", params=query | {"every": "1mo"}).json()
    assert months["time"][6] == "2025-07-01T00:00:00+02:00" and months["series"]["loops.solar.energy_kwh"] == approx(
        [1.655] * 11, rel=0.001
    )


@pytest.mark.parametrize(
    ("path", "query", "status", "cause"),
    [
        ("series", {"names": 'sensors.tc" FROM x; DROP DATABASE http --'}, 400, "has no series"),
        ("series", {"names": "tank.mean_c"}, 400, "needs tank.sensors"),
        ("series", {"from": "now() - 1d OR 1=1"}, 400, "from: "),
        ("series", {"from": "9999-12-31"}, 400, "out of range"),
        ("series", {"from": "2025-02-01", "to": "2025-01-01"}, 400, "must be before"),
        ("series", {"every": "1m); DROP"}, 400, "not a duration"),
        ("series", {"every": "0s"}, 400, "not a multiple"),
        ("series", {"every": "999999999w"}, 400, "over ten years"),
        ("series", {"from": "2025-01-01", "every": "1min"}, 400, "Use every="),
        ("series", {"run": "' OR ''='"}, 404, "has no run"),
        ("export", {"format": "exe"}, 422, "format"),
        ("export", {"format": "xlsx", "from": "2025-01-01"}, 400, "too many for Excel"),
        ("alerts", {"from": "x"}, 400, "not a time"),
        ("sun", {"at": "\x00"}, 400, "not a time"),
        ("lab/nothing", {}, 404, "no experiment"),
        ("lab/cooldown", {}, 400, "needs tank.sensors"),
        ("lab/balance", {"from": "2020-01-01", "to": "2020-01-02"}, 400, "has no data"),
        ("lab/power-check", {"formula": "3"}, 400, "at most 2"),
        ("../x' OR 'a'='a/latest", {}, 404, "no plant"),
    ],
)
def test_bad_requests_get_their_cause(stack, path, query, status, cause):
    reply = stack.http.get(f"{RIG}/{path}", params=query)
    assert reply.status_code == status and cause in reply.json()["detail"]


def test_exports(stack):
    query = {"names": "sensors.tc,loops.solar.power_w", "from": "2025-03-01", "to": "2025-04-02"}
    reply = stack.http.get(f"{RIG}/export", params=query)
    rows = list(csv.reader(io.StringIO(reply.text)))
    assert reply.headers["transfer-encoding"] == "chunked" and len(rows) == 121
    assert [rows[0][:2], rows[1][:2], rows[-1][:2]] == [
        ["time", "sensors.tc"],
        ["2025-03-01T13:00:00+01:00", "60.0"],
        ["2025-04-01T14:59:00+02:00", "60.0"],
    ]
    book = fastexcel.read_excel(
        stack.http.get(f"{RIG}/export", params=query | {"format": "xlsx", "every": "1d"}).content
    )
    assert book.load_sheet("Data").to_polars()["sensors.tc"].to_list() == [60, *[None] * 30, 60]
    assert book.load_sheet("Units").to_polars().row(0)[:4] == ("sensors.tc", "°C", "mean", "=cmd|calc!A1")


def test_runs_need_the_token_and_feed_the_lab(stack):
    body = {"name": "<b>One</b>", "start": "2025-03-01T13:00"}
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "t0ken"}):
        assert stack.http.post(f"{RIG}/runs", json=body, headers=headers).status_code == 401
    assert stack.http.post(f"{RIG}/runs", json={"name": "x" * 70_000}, headers=TOKEN).status_code == 413
    run = stack.http.post(f"{RIG}/runs", json=body, headers=TOKEN).json()
    assert stack.http.post(f"{RIG}/runs/{run['id']}/stop", json={"end": "2025-01-01"}, headers=TOKEN).status_code == 400
    stack.http.post(f"{RIG}/runs/{run['id']}/stop", json={"end": "2025-03-01T13:30"}, headers=TOKEN)
    assert stack.http.get(f"{RIG}/runs").json() == [run | {"end": "2025-03-01T13:30:00+01:00"}]
    assert stack.http.get(f"{RIG}/lab/balance", params={"run": run["id"]}).json()["results"]["in_kwh"] == approx(
        1.655 / 2, rel=0.001
    )
    report = stack.http.get(f"{RIG}/lab/balance", params={"run": run["id"], "format": "html"}).text
    assert "&lt;b&gt;One" in report and "<b>One" not in report


def test_an_experiment_on_an_upload(stack):
    route = "/api/v1/plants/halmstad/lab/tracking?filename=../my.csv"
    assert (
        len(stack.http.post(route, content=(EXAMPLES / "halmstad-2017.csv").read_bytes()).json()["results"]["days"])
        == 4
    )
    assert stack.http.post(route, content=b"nonsense").json()["detail"].startswith("_my.csv: no rows")


def test_from_a_notebook(stack, tmp_path):
    frame = notebook.from_server(stack.url, "noumea", "2026-03-01", "2026-03-02")
    assert len(frame) == DAY // 30_000 and frame["time"].dt.hour()[HOUR // 30_000] == 1
    outcome = notebook.run_experiment("convection", EXAMPLES / "noumea.toml", frame)
    assert outcome.results["h_fan_mist"] == approx(42, rel=0.01)


def test_a_viewer_that_does_not_read_holds_up_nobody(stack):
    with (
        socket.socket() as stuck,
        Client(stack.broker.port) as client,
        stack.http.stream("GET", f"{RIG}/stream") as reply,
    ):
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        stuck.connect(("127.0.0.1", stack.port))
        stuck.sendall(f"GET {RIG}/stream HTTP/1.1\r\nHost: x\r\n\r\n".encode())
        wait_for(
            lambda: "sunloop_viewers 2" in stack.http.get("/metrics").text and stack.http.get("/readyz").is_success
        )
        events = (json.loads(line[5:]) for line in reply.iter_lines() if line.startswith("data:") and "values" in line)
        for number in range(100):  # 20 MB, far beyond what the stuck socket can hold
            client.send("sunloop/v1/rig/results", {"values": {"number": number}, "padding": "x" * 200_000})
            assert next(events)["values"]["number"] == number
    wait_for(lambda: "sunloop_viewers 0" in stack.http.get("/metrics").text)


def test_a_store_that_is_down_a_view_password_and_no_token(tmp_path):
    store = f"http://me:hunter2@127.0.0.1:{free_port()}/d"
    with Stack(tmp_path, "", store, SUNLOOP_VIEW_PASSWORD="sésame") as stack:
        stack.api(plant_file(tmp_path))
        assert [stack.http.get(path).status_code for path in ("/", "/metrics", "/api/v1/plants", "/readyz")] == [
            401,
            401,
            401,
            503,
        ]
        stack.http.auth = httpx.BasicAuth("anyone", "sésame")
        assert stack.http.get("/").is_success
        for path in ("series?from=-1d", "export?from=-1d", "alerts", "runs", "latest", "lab/balance?from=-1d"):
            reply = stack.http.get(f"{RIG}/{path}")
            assert reply.status_code == 503 and "hunter2" not in reply.text
        refused = stack.http.post(f"{RIG}/runs", json={"name": "x"})
        assert refused.status_code == 403 and "SUNLOOP_TOKEN" in refused.text


@pytest.mark.parametrize(
    ("path", "shape"),
    [
        ("", answers.PlantDescription),
        ("/latest", answers.Latest),
        ("/equations", answers.Equations),
        ("/sun", answers.Sun),
        ("/series", answers.Chart),
        ("/lab", list[answers.ExperimentDescription]),
        ("/lab/{name}", answers.ExperimentAnswer),
    ],
)
def test_openapi_describes_the_answers(stack, path, shape):
    reply = stack.http.get(f"/api/v1/plants/noumea{path}".replace("{name}", "balance"))
    TypeAdapter(shape).validate_json(reply.content)
    api = stack.http.get("/openapi.json").json()
    schema = api["paths"][f"/api/v1/plants/{{plant_id}}{path}"]["get"]["responses"]["200"]["content"][
        "application/json"
    ]["schema"]
    described = api["components"]["schemas"][schema.get("items", schema)["$ref"].rpartition("/")[2]]
    answer = reply.json()[0] if "items" in schema else reply.json()
    assert set(described["required"]) <= set(answer) <= set(described["properties"])


def test_a_chart_can_ask_for_fewer_points_and_digits_and_others_keep_them_all(stack):
    query = {
        "names": "loops.solar.power_w,loops.solar.energy_kwh",
        "from": "2025-01-01T12:00Z",
        "to": "2025-01-01T13:00Z",
    }
    whole = stack.http.get(f"{RIG}/series", params=query)
    short = stack.http.get(f"{RIG}/series", params=query | {"points": 4, "digits": 3}).json()
    assert (
        whole.headers["content-encoding"] == "gzip" and len(str(whole.json()["series"]["loops.solar.power_w"][0])) > 12
    )
    assert short["series"] == {"loops.solar.power_w": [1655] * 4, "loops.solar.energy_kwh": [0.414] * 4}
    assert short["totals"] == approx(whole.json()["totals"])


def test_a_chart_that_is_too_much_to_read_step_by_step_gets_longer_buckets(stack):
    query = {"from": "2026-01-01", "to": "2026-04-01", "points": 50_000}
    assert stack.http.get("/api/v1/plants/noumea/series", params=query).json()["every"] == "15min"


def test_the_pages_files_are_kept_only_under_their_version(stack):
    script = re.search(r'src="(web/\w+/main.js)"', stack.http.get("/").text)[1]
    kept, plain, old = (stack.http.get(path) for path in (script, "/web/main.js", "/web/0123/main.js"))
    assert "immutable" in kept.headers["cache-control"] and kept.headers["content-type"].startswith("text/javascript")
    assert plain.headers["cache-control"] == old.headers["cache-control"] == "no-cache" and plain.text == kept.text
    assert stack.http.get("/web/..%2Fapp.py").status_code == 404


def test_a_sensor_without_a_label_is_titled_by_its_role(stack):
    series = stack.http.get(RIG).json()["series"]
    assert (series["sensors.hot"]["label"], series["sensors.hot"]["title"]) == ("hot", "Solar hot pipe")
    assert series["sensors.tc"]["title"] == "=cmd|calc!A1"
