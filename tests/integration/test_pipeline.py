"""Gateway, Mosquitto, analytics, InfluxDB and API as real processes."""

import json

import numpy as np
import pytest
import sunpeek_exampledata as graz
from pytest import approx

from sunloop import __version__
from sunloop.times import iso, now_ms
from tests.support.commands import sunloop
from tests.support.devices import MbusBus, RtuBus, Talker, diemasol, heat_meter
from tests.support.paths import EXAMPLES
from tests.support.peers import Client
from tests.support.rigs import STEADY, plant_file, table, write_csv
from tests.support.servers import wait_for
from tests.support.stack import Stack, online

READINGS = "sunloop/v1/rig/readings"


@pytest.fixture
def stack(tmp_path, mosquitto, influxdb, database):
    with Stack(tmp_path, mosquitto.url, influxdb.url(database)) as running:
        yield running


def test_the_graz_days_come_out_right(stack, influxdb, database):
    plant = EXAMPLES / "graz.toml"
    replay = stack.run("gateway", plant, "--replay", graz.DEMO_DATA_PATH_2DAYS)  # before analytics: any order will do
    stack.run("analytics", plant)
    stack.api(plant)
    assert replay.process.wait(90) == 0, replay.output
    (total,) = influxdb.query("SELECT sum(energy_kwh) FROM loops WHERE plant = 'graz' AND loop = 'solar'", database)
    assert total["values"][0][1] == approx(2643.2, rel=0.001)
    query = {"names": "loops.solar.energy_kwh", "from": "2017-04-30", "to": "2017-05-04", "every": "1d"}
    reply = stack.http.get("/api/v1/plants/graz/series", params=query).json()
    assert sum(filter(None, reply["series"]["loops.solar.energy_kwh"])) == approx(2643.2, rel=0.001)
    latest = stack.http.get("/api/v1/plants/graz/latest").json()
    assert (latest["time"], latest["stale"]) == ("2017-05-03T00:59:00+02:00", True)


def test_bad_messages_are_counted_logged_once_and_block_nothing(stack, mosquitto, tmp_path):
    analytics = stack.run("analytics", plant_file(tmp_path))
    stack.api(tmp_path / "rig.toml")
    with Client(mosquitto.port, "sunloop/#") as client:
        online(client)
        absurd = {"time": "2999-01-01T00:00Z", "values": {"tc": 1}}
        for message in [
            *["True"] * 20,
            b"\xff",
            b" " * 1_100_000,
            '{"values": {"tc": NaN}}',
            absurd,
            {"values": {"x": 1}},
        ]:
            client.send(READINGS, message)
        client.send("sunloop/v1/ghost/readings", {"values": {"tc": 1}})
        client.send(READINGS, {"values": STEADY})
        assert client.wait("rig/results")["values"]["loops.solar.power_w"] == approx(1655, rel=0.001)
        assert wait_for(lambda: stack.stored("rig"))["tc"].tolist() == [60]
        wait_for(lambda: 'sunloop_messages_malformed_total{plant="rig"} 25' in stack.http.get("/metrics").text)
    assert analytics.output.count("not a JSON object") == 1 and "Traceback" not in analytics.output


def test_belfort_runs_live_against_its_four_devices(stack, mosquitto, tmp_path):
    meters = {1: [heat_meter(62, 45, 138, 1)], 2: [heat_meter(55, 47, 180, 2)]}
    with (
        Talker(diemasol(64, 50, 100, 12_345)) as controller,
        MbusBus(meters) as mbus,
        RtuBus({1: {4: {0: 200, 1: 65536 - 35}, 2: {0: 1, 1: 0}}}) as io,
        Client(mosquitto.port, "sunloop/#") as client,
    ):
        text = (EXAMPLES / "belfort.toml").read_text("utf-8")
        for real, emulated in (("ACM0", controller), ("USB0", mbus), ("USB1", io)):
            text = text.replace(f"/dev/tty{real}", emulated.port)
        (plant := tmp_path / "belfort.toml").write_text(text, "utf-8")
        probed = json.loads(sunloop("probe", plant, "--json").stdout)
        assert probed["errors"] == {} and (probed["values"]["t_outdoor"], probed["values"]["controller_heat"]) == (
            -3.5,
            12.345,
        )

        services = [stack.run("gateway", plant), stack.run("analytics", plant)]
        wait_for(lambda: np.isfinite(stack.stored("belfort", "results")["balance.loss_kwh"]).any(), "the balance")
        results = stack.stored("belfort", "results")
        assert np.nanmax(results["balance.loss_kwh"]) == approx((2527 - 1655) * 15 / 3.6e6, rel=0.005)
        assert np.nanmax(results["loops.radiator.h_w_m2k"]) == approx(13.42, rel=0.002)
        assert (stack.stored("belfort").times % 15_000 == 0).all()
        del mbus.meters[2]
        status = client.wait("status/gateway", lambda each: each["devices"].get("load_meter", {}).get("up") is False)
        assert status["devices"]["solar_meter"]["up"] and "meter 2" in status["devices"]["load_meter"]["error"]
        status = sunloop("status", plant, env=stack.env).stdout
        assert "devices.load_meter" in status
        assert status.count(f"version {__version__}") == 2

        assert [service.stop() for service in services] == [0, 0]
        for name in ("gateway", "analytics"):
            client.wait(f"status/{name}", lambda each: each["online"] is False)
    assert not any("Traceback" in service.output for service in services)


def test_two_analytics_processes_share_the_plants(stack, mosquitto, tmp_path):
    plants = {name: plant_file(tmp_path, name=name) for name in ("a", "b", "c")}
    first = stack.run("analytics", plants["a"], plants["b"], name="first")
    stack.run("analytics", plants["c"], name="second", SUNLOOP_DATA=str(tmp_path / "second"))
    log = write_csv(tmp_path / "log.csv", table(60, **STEADY))
    replays = [stack.run("gateway", plant, "--replay", log, name=name) for name, plant in plants.items()]
    assert [replay.process.wait(90) for replay in replays] == [0, 0, 0]
    for name in plants:
        assert stack.stored(name, "results")["loops.solar.energy_kwh"].sum() == approx(1.655, rel=0.001)
    first.kill()
    with Client(mosquitto.port, "sunloop/#") as client:
        online(client, "b", online=False)  # each plant has a will of its own
        for name in ("a", "c"):
            client.send(f"sunloop/v1/{name}/readings", {"time": iso(now_ms()), "values": STEADY})
        wait_for(lambda: len(stack.stored("c")) == 61)
        assert len(stack.stored("a")) == 60
        first.start()
        wait_for(lambda: len(stack.stored("a")) == 61, "the reading that the broker kept")
