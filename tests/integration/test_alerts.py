"""From a reading to a real webhook."""

import time

import pytest

from sunloop.messaging import messages
from sunloop.times import HOUR, MINUTE, now_ms
from sunloop_gateway.spool import Entry, Spool
from tests.support.commands import sunloop
from tests.support.devices import Talker
from tests.support.peers import Client, Webhook
from tests.support.rigs import LOOP, STEADY, plant_file, table, write_csv
from tests.support.servers import InfluxDB, free_port, wait_for
from tests.support.stack import Stack, online

READINGS, TOKEN = "sunloop/v1/rig/readings", {"Authorization": "Bearer t0ken"}


@pytest.fixture
def hook():
    with Webhook() as running:
        yield running


@pytest.fixture
def client(mosquitto):
    with Client(mosquitto.port, "sunloop/#") as connected:
        yield connected


@pytest.fixture
def stack(tmp_path, mosquitto, hook):
    with Stack(
        tmp_path, mosquitto.url, f"sqlite:///{tmp_path}/store", SUNLOOP_NOTIFY=hook.url, SUNLOOP_TOKEN="t0ken"
    ) as running:
        yield running


def test_an_episode_is_delivered_with_the_store_down_and_across_restarts(tmp_path, mosquitto, hook, client):
    influxdb = InfluxDB(tmp_path / "influxdb")
    nobody = f"json://user:hunter2@127.0.0.1:{free_port()}"
    with Stack(tmp_path, mosquitto.url, influxdb.url("late"), SUNLOOP_NOTIFY=f"{nobody} {hook.url}") as stack:
        analytics = stack.run("analytics", plant_file(tmp_path))
        online(client)
        client.send(READINGS, {"values": {"tc": 104}})
        assert "104.0 °C" in hook.wait("WARNING")["message"]

        hook.failing = True
        client.send(READINGS, {"values": {"tc": 125}})
        wait_for(lambda: hook.attempts >= 3, "a retry")
        analytics.kill()
        hook.failing = False
        analytics.start()
        assert hook.wait("CRITICAL")["type"] == "failure"
        client.send(READINGS, {"values": {"tc": 126}})
        client.send(READINGS, {"values": {"tc": 90}})
        hook.wait("CLEARED")
        assert hook.words == ["WARNING", "CRITICAL", "CLEARED"]
        assert [each["event"] for each in client.on("alerts")] == ["firing", "escalated", "cleared"]
        assert "Still open from before: rig, collector_overheat" in hook.wait("nothing was watched for")["message"]

        stack.enter_context(influxdb)
        (episode,) = wait_for(
            lambda: len(stack.stored("rig")) >= 3 and stack.store.documents("rig", "alerts", 0, now_ms())
        )
        assert (episode["severity"], episode["live"]) == ("critical", True) and episode["end"]
        assert stack.stored("rig")["tc"].tolist()[:2] == [104, 125]
    assert "hunter2" not in analytics.output and "address 1 (json): the connection is refused" in analytics.output


def test_history_pages_nobody_and_an_outage_is_one_summary(stack, tmp_path, hook, client):
    with Talker(b"tc=60\n") as arduino:
        body = LOOP.replace('tc = { unit = "degC"', 'tc = { unit = "degC", device = "d"')
        plant = plant_file(tmp_path, f'{body}[devices.d]\ndriver = "serial"\nport = "{arduino.port}"')
        stack.run("analytics", plant)
        stack.api(plant)
        hot = {**STEADY, "tc": [60, 130, 60, 60, 110, 60]}
        for command, start in ((["import"], now_ms() - 9 * HOUR), (["gateway", "--replay"], now_ms() - 6 * HOUR)):
            log = write_csv(tmp_path / "log.csv", table(start=start, **hot))
            assert sunloop(command[0], plant, *command[1:], log, env=stack.env).returncode == 0

        spool = Spool(tmp_path / "data" / "rig.spool.sqlite")
        spool.add(
            Entry(now_ms() - HOUR + n * MINUTE, messages.encode({**STEADY, "tc": tc})) for n, tc in enumerate(hot["tc"])
        )
        spool.close()
        stack.run("gateway", plant)
        summary = hook.wait("Summary")
    assert hook.titles == ["Summary, rig: 2 alert(s) during an outage"] and "130.0 °C" in summary["message"]
    assert len(stack.http.get("/api/v1/plants/rig/alerts").json()) == 6


def test_what_the_broker_kept_during_a_long_outage_is_summarised(stack, tmp_path, hook, client):
    stack.run("analytics", plant_file(tmp_path))
    online(client)
    for minutes, temperature in ((60, 60), (59, 130), (58, 60)):
        client.send(
            READINGS, {"batch": str(minutes), "time": now_ms() - minutes * MINUTE, "values": {"tc": temperature}}
        )
    assert "130.0 °C" in hook.wait("Summary")["message"] and len(hook.notices) == 1


def test_a_silenced_alert_is_shown_and_not_sent(stack, tmp_path, hook, client):
    analytics = stack.run("analytics", plant_file(tmp_path))
    stack.api(tmp_path / "rig.toml")
    online(client)
    wait_for(lambda: stack.http.get("/readyz").is_success)
    route, order = (
        "/api/v1/plants/rig/alerts/silence",
        {"rule": "collector_overheat", "duration": "2h", "reason": "covered"},
    )
    assert stack.http.post(route, json=order).status_code == 401
    assert stack.http.post(route, json=order, headers=TOKEN).is_success
    client.wait("status/analytics", lambda status: status["silences"])
    client.send(READINGS, {"values": {"tc": 125}})
    assert client.wait("status/analytics", lambda status: status["alerts"])["alerts"][0]["silenced"]
    assert wait_for(lambda: stack.http.get("/api/v1/plants/rig/alerts").json())[0]["active"]
    assert "Reason: covered" in hook.wait("SILENCED")["message"] and hook.words == ["SILENCED"]
    stack.http.post(route, json=order | {"duration": "0s"}, headers=TOKEN)
    hook.wait("CRITICAL")
    assert hook.words == ["SILENCED", "SILENCE ENDED", "CRITICAL"] and "silence" in analytics.output

    for other in ({"rule": "no_flow"}, {"id": "collector_overheat.1"}, {"severity": "warning"}):
        assert stack.http.post(route.replace("silence", "acknowledge"), json=other, headers=TOKEN).status_code == 409
    assert stack.http.post(route.replace("silence", "acknowledge"), json={}, headers=TOKEN).is_success
    client.wait("status/analytics", lambda status: status["alerts"] and status["alerts"][0]["acknowledged"])


def test_a_gateway_that_dies_is_reported(stack, tmp_path, hook, client):
    plant = plant_file(tmp_path, LOOP + '[alerts]\ngateway_down = { hold = "1s" }\nfrost_risk = false')
    stack.run("analytics", plant)
    gateway = stack.run("gateway", plant, "--simulate")
    assert client.wait("results")["simulated"]
    gateway.kill()
    hook.wait("WARNING, rig: gateway down")
    gateway.start()
    hook.wait("CLEARED, rig: gateway down")


def test_a_trial(hook):
    assert sunloop("alerts", "test", env={"SUNLOOP_NOTIFY": hook.url}).returncode == 0 and "TEST" in hook.titles[0]
    hook.failing = True
    assert sunloop("alerts", "test", env={"SUNLOOP_NOTIFY": hook.url.replace("json", "http")}).returncode == 1
    refused = sunloop("alerts", "test", env={"SUNLOOP_NOTIFY": "pigeon://hunter2"})
    assert refused.returncode == 2 and "hunter2" not in refused.stderr


@pytest.mark.parametrize("error", [-HOUR, HOUR, "unset"])
def test_a_sender_with_a_wrong_clock_is_still_heard(stack, tmp_path, hook, client, error):
    stack.run("analytics", plant_file(tmp_path))
    online(client)

    def send(temperature):
        client.send(READINGS, {"time": 12 if error == "unset" else now_ms() + error, "values": {"tc": temperature}})

    send(135)
    hook.wait("CRITICAL, rig: collector overheat")
    hook.wait("WARNING, rig: clock wrong")
    wait_for(lambda: send(60) or "CLEARED, rig: collector overheat" in hook.titles)
    assert client.on("results")[-1]["values"]["sensors.tc"] < 135
    client.send(READINGS, {"values": {"tc": 60}})
    hook.wait("CLEARED, rig: clock wrong")


def test_neither_a_retained_nor_a_simulated_reading_clears_an_alert(stack, tmp_path, hook, client):
    client.send(READINGS, {"values": {"tc": 40}}, retain=True)
    analytics = stack.run("analytics", plant_file(tmp_path))
    online(client)
    client.send(READINGS, {"values": {"tc": 130}})
    hook.wait("CRITICAL")
    analytics.stop()
    client.heard.clear()
    analytics.start()
    online(client)
    client.send(READINGS, {"batch": "s", "simulated": True, "values": {"tc": 41}})
    assert "holds real data" in client.wait("receipts")["refused"]
    client.send(READINGS, {"batch": "r", "values": {"tc": 131}})
    client.wait("receipts", lambda receipt: receipt["batches"] == ["r"])
    client.wait("status/analytics", lambda status: status["alerts"] and status["alerts"][0]["peak"] == 131)
    assert hook.words == ["CRITICAL"] and [each["event"] for each in client.on("alerts")] == []
    assert stack.stored("rig")["tc"].tolist() == [130, 131]


def test_the_heartbeat_goes_only_while_all_is_well(tmp_path, mosquitto, hook, client):
    influxdb = InfluxDB(tmp_path / "influxdb")
    with Stack(tmp_path, mosquitto.url, influxdb.url("late"), SUNLOOP_HEARTBEAT=f"{hook.plain_url}?k=a%2Fb") as stack:
        analytics = stack.run("analytics", plant_file(tmp_path))
        client.wait("status/analytics", lambda status: status["store_error"])
        time.sleep(1.5)
        assert not hook.paths
        stack.enter_context(influxdb)
        assert wait_for(lambda: hook.paths) == [("/hook?k=a%2Fb", None)]
    assert "a%2Fb" not in analytics.output


def test_students_mark_runs_and_can_do_nothing_else(stack, tmp_path):
    stack.env["SUNLOOP_STUDENT_TOKEN"] = "class"
    stack.api(plant_file(tmp_path))

    def post(path, body, token="class"):
        return stack.http.post(f"/api/v1/plants/rig/{path}", json=body, headers={"Authorization": f"Bearer {token}"})

    assert post("runs", {"name": "ours", "start": "-1h"}).status_code == 201
    ended = post("runs/ours/stop", {"notes": "done"}).json()
    refused = [
        post("runs/ours/stop", {"notes": ""}),
        post("alerts/silence", {"duration": "1h"}),
        post("alerts/acknowledge", {}),
    ]
    assert [each.status_code for each in refused] == [403] * 3
    assert stack.http.get("/api/v1/plants/rig/runs").json() == [ended]
    assert post("runs/ours/stop", {"notes": "checked"}, "t0ken").json()["notes"] == "checked"


def test_a_gateway_that_was_there_first_is_missed_too(stack, tmp_path, hook, client):
    client.send("sunloop/v1/rig/status/gateway", {"online": True}, retain=True)
    stack.run("analytics", plant_file(tmp_path, LOOP + '[alerts]\ngateway_down = { hold = "1s" }'))
    online(client)
    client.send("sunloop/v1/rig/status/gateway", {"online": False}, retain=True)
    hook.wait("WARNING, rig: gateway down")
