"""Looking after a real rig: its health, the test notice, and the runaway that it must never take."""

import pytest
from playwright.sync_api import expect

from sunloop.messaging import messages
from sunloop.messaging.bus import Broker
from sunloop.table import Table
from sunloop.times import HOUR, MINUTE, iso, now_ms
from sunloop_analytics.alerts.watch import Watch
from sunloop_analytics.live.sensors import SensorHealthTracker
from sunloop_cli.gateways import open_spool
from sunloop_gateway.service import Gateway
from sunloop_gateway.simulator import Simulator
from sunloop_gateway.simulator.runaway import Runaway
from tests.support.browser import chromium, watched_page
from tests.support.peers import Client, Webhook
from tests.support.rigs import LOOP, STEADY, example, plant_file, small_plant
from tests.support.servers import Mosquitto, wait_for
from tests.support.stack import Stack, online

pytestmark = pytest.mark.xdist_group("care")

RIG = "/api/v1/plants/rig"
STAFF, STUDENT = ({"Authorization": f"Bearer {token}"} for token in ("t0ken", "student"))
BODY = LOOP + 'extra = { unit = "degC", device = "bus", id = "28-0316a2795aff" }\n[devices.bus]\ndriver = "onewire"\n'
BODY += "[alerts]\nsensor_stuck = false"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder, tokens = tmp_path_factory.mktemp("care"), {"SUNLOOP_TOKEN": "t0ken", "SUNLOOP_STUDENT_TOKEN": "student"}
    with (
        Webhook() as hook,
        Mosquitto(folder) as broker,
        Stack(folder, broker.url, f"sqlite:///{folder}/store", SUNLOOP_NOTIFY=hook.plain_url, **tokens) as running,
        Client(broker.port, "sunloop/#") as client,
    ):
        running.hook, running.client, running.broker = hook, client, broker
        running.run("analytics", plant_file(folder, BODY))
        running.api(plant_file(folder, BODY))
        online(client)
        client.send("sunloop/v1/rig/readings", {"values": STEADY | {"cold": 888.8}})
        yield running


def test_the_health_tab_says_what_is_wrong_and_sends_a_test_notice(stack):
    wait_for(
        lambda: (stack.http.get(f"{RIG}/health").json()["report"] or {}).get("sensors", {}).get("tc", {}).get("time")
    )
    devices = {"bus": {"up": False, "error": "No <b>bus</b> is present."}}
    stack.client.send("sunloop/v1/rig/status/gateway", {"online": True, "time": iso(now_ms()), "devices": devices})
    assert stack.http.post(f"{RIG}/alerts/test", headers=STUDENT).status_code == 403
    with chromium() as browser:
        page = watched_page(browser, base_url=stack.url)
        page.goto("/#/rig/health?token=t0ken")
        for name, text in {
            "Collector tc": "60.0 °C",
            "Solar cold pipe": "888.8 is a no-value marker",
            "extra": "Its device, bus, is down",
            "onewire": "No <b>bus</b> is present.",
            "Clock ▲": "Not verified",
            "Collector overheat": "Armed",
            "Tank overheat": "Off: needs tank.sensors",
            "Sensor stuck": "Off: turned off",
            "Webhook": "Not tried yet",
        }.items():
            expect(page.get_by_role("row", name=name)).to_contain_text(text)
        page.get_by_role("button", name="Send a test notice").click()
        expect(page.get_by_role("row", name="Webhook")).to_contain_text("Works")
        expect(page.get_by_role("button", name="Simulate a runaway")).to_be_hidden()
        assert page.errors == [] and len(stack.hook.times) == 1
    secret = stack.hook.plain_url.partition("://")[2]
    assert all(secret not in stack.http.get(f"{RIG}/{route}").text for route in ("health", "latest"))


def test_a_real_rig_is_refused_a_runaway_even_if_a_simulator_uses_its_name(stack):
    status = {"online": True, "time": iso(now_ms()), "simulated": True, "runaway": "ready"}
    stack.client.send("sunloop/v1/rig/status/gateway", status)
    wait_for(lambda: "runaway" in stack.http.get(f"{RIG}/latest").json()["status"].get("gateway", {}))
    assert stack.http.post(f"{RIG}/simulation/runaway", headers=STAFF).status_code == 409
    assert stack.http.post(f"{RIG}/simulation/runaway", headers=STUDENT).status_code == 403


class Stage:
    orders = 0
    start = stop = status = staticmethod(dict)

    def order_runaway(self):
        self.orders += 1


def test_only_a_simulated_gateway_takes_the_order_and_never_a_retained_one(stack, tmp_path):
    plant, topic = example("noumea"), messages.topic("noumea", "orders/runaway")
    stack.client.paho.publish(topic, b'{"issued_ms": 1}', qos=1, retain=True).wait_for_publish()
    stages = {False: Stage(), True: Stage()}
    gateways = [
        Gateway(
            plant,
            Broker.at(stack.broker.url),
            open_spool(plant, tmp_path, str(simulated)),
            lambda *_, stage=stage: stage,
            simulated=simulated,
        )
        for simulated, stage in stages.items()
    ]
    for gateway in gateways:
        gateway.start()
    stack.client.wait("noumea/status/gateway", lambda status: status.get("simulated"))
    stack.client.send(topic, {"issued_ms": 2})
    wait_for(lambda: stages[True].orders)
    for gateway in gateways:
        gateway.stop()
    assert (stages[False].orders, stages[True].orders) == (0, 1)


@pytest.mark.parametrize("rig", ["noumea", "belfort"])
@pytest.mark.parametrize("hour", [1, 13])
def test_a_runaway_overheats_within_a_minute_at_any_hour_and_then_cools(rig, hour):
    start = 1_768_435_200_000 + hour * HOUR  # 15 January 2026
    simulator, runaway, course = Simulator(example(rig), start - HOUR, cloud=0), Runaway(128, 87), []
    simulator.run(start)
    runaway.start(start)
    while runaway.state != "ready":
        simulator.faults = runaway.faults
        simulator.run(simulator.time + 5000, 5000)
        runaway.advance(simulator.rig, simulator.time, float(simulator.truth["air"][-1]))
        course.append(simulator.rig.solar.sensor)
    assert 100 < max(course[:10]) <= max(course) < 135 and course[-1] < 95 and len(course) < 24


def test_a_sensor_keeps_its_last_valid_value_and_says_why_it_has_none():
    plant, now = small_plant(), now_ms()
    watch = SensorHealthTracker(plant, Watch(plant))
    rows = [(now - HOUR, {"tc": 60, "hot": 55}), (now - MINUTE, {"hot": 5000, "flow": 3}), (now + HOUR, {"cold": 47})]
    watch.report(Table.from_rows(rows), now)
    report = watch.report(Table(), now)
    assert {name: each["value"] for name, each in report.items()} == {"tc": 60, "hot": 55, "cold": 47, "flow": 3}
    assert report["flow"]["problem"] is None and "stopped" in report["tc"]["problem"]
    assert "plausible range" in report["hot"]["problem"] and "future" in report["cold"]["problem"]
