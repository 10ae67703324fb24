import json
from types import SimpleNamespace

import httpx
import pytest

from sunloop.messaging import messages
from sunloop.messaging.bus import Broker
from sunloop.system.process import boot_id
from sunloop.times import DAY, HOUR, MINUTE, now_ms
from sunloop_gateway.clock import Clock, Machine
from sunloop_gateway.service import Gateway
from sunloop_gateway.spool import Entry, Spool
from tests.support import chaos
from tests.support.commands import sunloop
from tests.support.disks import files_may_not_grow_past
from tests.support.peers import Client, Webhook
from tests.support.rigs import LOOP, NOON, STEADY, plant_file, small_plant, table, write_csv
from tests.support.servers import InfluxDB, wait_for
from tests.support.stack import Stack, online


def test_nothing_is_lost_when_everything_is_killed(tmp_path):
    count = chaos.run(tmp_path, seed=1, rounds=2)
    assert count.faults.total() == 14 and count.sent > 200
    assert count.lost == 0


@pytest.fixture
def stack(tmp_path, mosquitto):
    with Stack(tmp_path, mosquitto.url, f"sqlite:///{tmp_path}/store") as running:
        yield running


@pytest.fixture
def start_gateway(stack, mosquitto):
    """A real gateway in this process, whose readings and machine the test supplies."""

    def start(machine=None):
        spool = Spool(stack.folder / "data" / "rig.spool.sqlite")
        hooks = SimpleNamespace(start=lambda: None, stop=lambda: None, status=dict)

        def source(now, emit):
            hooks.read = lambda **values: emit(now(), values)
            return hooks

        gateway = Gateway(small_plant(), Broker.at(mosquitto.url), spool, source, machine=machine)
        gateway.start()
        return gateway, hooks.read

    return start


def test_a_weeks_backlog_goes_in_bounded_batches_behind_the_live_readings(stack, mosquitto, tmp_path, start_gateway):
    spool = Spool(tmp_path / "data" / "rig.spool.sqlite")
    start = now_ms() - 7 * DAY - HOUR
    spool.add(Entry(start + n * 15_000, messages.encode(STEADY)) for n in range(40_320))
    spool.close()
    with Client(mosquitto.port, "sunloop/#") as client:
        stack.run("analytics", plant_file(tmp_path, step="15s"))
        online(client)
        gateway, read = start_gateway()
        read(tc=77.0)
        wait_for(lambda: not gateway.uplink.waiting, "the backlog to drain")
        gateway.stop()
        sent = client.on("readings")
    assert len(stack.stored("rig")) == 40_321
    assert max(len(message.get("readings", ())) for message in sent) == 2000
    assert next(place for place, message in enumerate(sent) if "origin" not in message) <= 8  # of 21 batches
    assert client.on("results")[-1]["values"]["sensors.tc"] == 77


def test_a_stopping_gateway_has_its_waiting_readings_stored(stack, mosquitto, tmp_path, start_gateway):
    with Client(mosquitto.port, "sunloop/#") as client:
        stack.run("analytics", plant_file(tmp_path))
        online(client, store_up=True)
        gateway, read = start_gateway(Machine(synchronised=lambda: True))
        for _ in range(5):  # the first are stored at once
            read(tc=60.0)
            gateway.uplink.drain(20)
        read(tc=61.0)
        client.wait("results", lambda results: results["values"]["sensors.tc"] > 60)
        assert gateway.uplink.waiting == 1
        gateway.uplink.drain(20)
        gateway.stop()
    assert gateway.uplink.confirmed == len(stack.stored("rig")) == 6


class WrongMachine(Machine):
    def __init__(self, error, boot="aaaa"):
        self.error, self.steered = error, False
        super().__init__(lambda: now_ms() + self.error, synchronised=lambda: self.steered, boot=boot)


@pytest.mark.parametrize("error", [-3 * HOUR, 3 * HOUR, -50 * 365 * DAY])
@pytest.mark.parametrize("corrected_by", ["analytics", "ntp"])
def test_a_wrong_clock_files_nothing_under_a_wrong_time(stack, tmp_path, start_gateway, error, corrected_by):
    machine = WrongMachine(error)
    gateway, read = start_gateway(machine)
    before = now_ms()
    read(tc=1.0)
    after = now_ms()
    if corrected_by == "ntp":
        machine.error, machine.steered = 0, True
    stack.run("analytics", plant_file(tmp_path))
    wait_for(lambda: not gateway.uplink.waiting, "the first receipt")
    read(tc=2.0)
    wait_for(lambda: not gateway.uplink.waiting, "the second receipt")
    gateway.stop()
    stored = stack.stored("rig")
    assert stored["tc"].tolist() == [1, 2]
    assert before - 10_000 <= stored.first <= after + 10 and stored.last <= now_ms()


def test_a_simulation_from_the_past_keeps_its_times(stack, tmp_path):
    stack.run("gateway", plant := plant_file(tmp_path), "--simulate", "--start", "2020-06-01T12:00Z", "--speed", 600)
    stack.run("analytics", plant)
    wait_for(lambda: len(stack.stored("rig")) > 60)
    assert stack.stored("rig").times[:5].tolist() == [1_591_012_800_000 + n * 60_000 for n in range(5)]


def test_readings_of_a_boot_that_never_learnt_the_time_wait_for_a_person(stack, tmp_path, start_gateway):
    gateway, read = start_gateway(WrongMachine(-3 * HOUR, "aaaa"))
    read(tc=1.0)
    gateway.stop()
    stack.run("analytics", plant := plant_file(tmp_path))
    gateway, read = start_gateway(WrongMachine(0, "bbbb"))
    read(tc=2.0)
    wait_for(lambda: gateway.uplink.waiting == 1)
    assert gateway.uplink.status()["set_aside"] == 1
    gateway.stop()
    assert "Released" in sunloop("spool", plant, "--release", "--shift", "3h", env=stack.env).stdout
    gateway, _ = start_gateway()
    wait_for(lambda: not gateway.uplink.waiting)
    gateway.stop()
    assert stack.stored("rig").first > now_ms() - HOUR and len(stack.stored("rig")) == 2


def test_a_wrong_password_keeps_the_data_and_a_rejected_point_blocks_nothing(tmp_path, mosquitto):
    with (
        InfluxDB(tmp_path / "influxdb", auth=True) as influxdb,
        Stack(tmp_path, mosquitto.url, influxdb.url("d", "w:hunter2")) as stack,
        Client(mosquitto.port, "sunloop/#") as client,
    ):
        admin = ("admin", "a1")
        influxdb.query("CREATE USER admin WITH PASSWORD 'a1' WITH ALL PRIVILEGES")
        influxdb.query("CREATE DATABASE d; CREATE USER w WITH PASSWORD 'other'; GRANT ALL ON d TO w", login=admin)
        clash = f"readings,plant=someone tc=1i {NOON}"
        httpx.post(
            f"http://127.0.0.1:{influxdb.port}/write?db=d&precision=ms", content=clash, auth=admin
        ).raise_for_status()
        analytics = stack.run("analytics", plant := plant_file(tmp_path))
        replay = stack.run("gateway", plant, "--replay", write_csv(tmp_path / "log.csv", table(10, **STEADY)))
        assert (
            "refused the login" in client.wait("status/analytics", lambda status: status["store_error"])["store_error"]
        )
        client.send("sunloop/v1/rig/readings", {"values": {"hot": 50}})
        client.wait("readings", lambda message: "batch" in message)
        assert replay.process.poll() is None and not any(receipt["batches"] for receipt in client.on("receipts"))

        influxdb.query("SET PASSWORD FOR w = 'hunter2'", login=admin)
        assert replay.process.wait(60) == 0
        wait_for(lambda: stack.stored("rig")["hot"].tolist() == [55] * 10 + [50])
        assert client.wait("status/analytics", lambda status: status["rejected"])["rejected"] >= 10
        assert "readings,plant=rig tc=60.0" in (tmp_path / "data" / "rig.rejected.lp").read_text()
        assert "hunter2" not in analytics.output + json.dumps(client.heard)


def test_a_machine_that_boots_into_the_past_is_heard_and_overwrites_nothing(stack, tmp_path, mosquitto, start_gateway):
    """Analytics runs on the same machine, so its time cannot vouch for the gateway's."""
    spool = Spool(tmp_path / "data" / "rig.spool.sqlite")
    spool.remove(spool.add([Entry(now_ms() + HOUR, b"{}")]))  # the last run's clock was an hour later
    spool.close()
    stack.run("analytics", plant_file(tmp_path))
    with Client(mosquitto.port, "sunloop/#") as client:
        online(client)
        gateway, read = start_gateway(machine := WrongMachine(0, boot_id()))
        read(tc=135.0)
        assert client.wait("alerts", lambda alert: alert["rule"] == "collector_overheat")["severity"] == "critical"
        assert gateway.uplink.waiting == 1 and not len(stack.stored("rig"))
        machine.error, machine.steered = -MINUTE, True
        wait_for(lambda: not gateway.uplink.waiting)
        assert stack.stored("rig").first < now_ms() - MINUTE
        gateway.stop()


def test_readings_stamped_in_a_repeated_hour_wait_for_the_true_time():
    machine = SimpleNamespace(now=NOON - HOUR, up=0, steered=False)
    clock = Clock(Machine(lambda: machine.now, lambda: machine.up, lambda: machine.steered, "aaaa"), not_before=NOON)
    early = clock.entry(clock.now(), b"{}")
    machine.now, machine.up = NOON + HOUR, 2 * HOUR
    clock.verify_against_receipt(machine.now, "aaaa")
    assert clock.verified and clock.true_time(early) is None
    machine.now, machine.steered = NOON + 5 * HOUR, True
    clock.check_time_service()
    assert clock.true_time(early) == NOON + 3 * HOUR


def test_with_the_disk_full_alerts_go_out_and_the_store_is_down_until_it_takes_a_write(stack, tmp_path, mosquitto):
    plant = plant_file(tmp_path, LOOP + '[alerts]\nstore_down = { hold = "3s" }')
    with Client(mosquitto.port, "sunloop/#") as client, Webhook() as hook:
        analytics = stack.run("analytics", plant, SUNLOOP_NOTIFY=hook.url)
        stack.api(plant)
        online(client, store_up=True)
        with files_may_not_grow_past(0, analytics.process.pid):
            client.send("sunloop/v1/rig/readings", {"values": {"tc": 130}})
            hook.wait("CRITICAL")
            hook.wait("WARNING, rig: store down")
            assert stack.http.get("/readyz").status_code == 503
        hook.wait("CLEARED, rig: store down")
        wait_for(lambda: stack.http.get("/readyz").is_success)
    assert stack.stored("rig")["tc"].tolist() == [130]
