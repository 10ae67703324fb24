"""A value that is sent only when it changes holds while its device is up, and no longer."""

from types import SimpleNamespace

import pytest

from sunloop.errors import InputError
from sunloop.messaging.bus import Broker
from sunloop_gateway.drivers import build_drivers, listening
from sunloop_gateway.probe import probe
from tests.support.device_plants import rig
from tests.support.peers import Client
from tests.support.senders import sending
from tests.support.servers import wait_for

BOTH = pytest.mark.parametrize("driver", ["mqtt", "serial"])
PUMP = 'unit = "state", topic = "pump", on_change = true'
PUMP_IN_JSON = 'unit = "state", AT = "pump", on_change = true'
WILL = 'availability = "LWT"'


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(listening, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@BOTH
def test_it_holds_while_the_other_sensors_are_sent(driver, mosquitto, clock):
    with sending(driver, mosquitto, tc='AT = "tc"', pump=PUMP_IN_JSON) as device:
        device.send({"tc": 60, "pump": "ON"})
        for _ in range(5):
            clock.now += 30
            assert device.send('{"tc": nan}').sample.values == {"pump": 1}
        clock.now += 100
        assert device.poll().sample.values == {"pump": 1}
        clock.now += 21
        assert device.poll().failure
        assert device.send({"tc": 61}).sample.values == {"tc": 61, "pump": 1}
        sample = device.send({"tc": 61, "pump": None}).sample
        assert sample.values == {"tc": 61} and list(sample.errors) == ["pump"]


def test_rare_changes_do_not_lengthen_the_silence_that_is_allowed(mosquitto, clock):
    with sending("mqtt", mosquitto, tc='topic = "tc"', pump=PUMP) as device:
        device.send("60", "tc")
        for _ in range(4):
            clock.now += 3600
            assert device.send("ON", "pump").sample.values == {"pump": 1}
        clock.now += 121
        assert "messages on tc are not coming" in device.poll().failure


def test_a_retained_value_counts_once_the_device_shows_that_it_is_up(mosquitto, clock):
    with sending("mqtt", mosquitto, retained={"pump": "ON", "tc": "99"}, tc='topic = "tc"', pump=PUMP) as device:
        sample = device.poll().sample
        assert sample.waiting and not sample.values
        clock.now += 121
        assert "messages on tc are not coming" in device.poll().failure
        assert device.send("60", "tc").sample.values == {"tc": 60, "pump": 1}


@BOTH
def test_a_device_with_only_such_sensors_may_be_silent_for_days(driver, mosquitto, clock):
    with sending(driver, mosquitto, pump=PUMP_IN_JSON) as device:
        assert "has only on_change sensors" in device.driver.warnings()[0]
        clock.now += 121
        assert device.poll().failure
        device.send({"pump": 1})
        device.send({"fan": 0})
        clock.now += 3 * 86_400
        assert device.poll().sample.values == {"pump": 1}


@pytest.mark.parametrize(
    ("online", "offline"), [("Online", "Offline"), ("ready", "lost"), ('{"state":"online"}', '{"state":"offline"}')]
)
def test_a_last_will_ends_it(mosquitto, online, offline):
    with sending("mqtt", mosquitto, WILL, {"pump": "ON", "LWT": offline}, pump=PUMP) as device:
        assert not device.driver.warnings() and "availability topic LWT says" in device.poll().failure
        relay = Client(mosquitto.port)
        relay.paho.will_set("LWT", offline, retain=True)
        relay.paho.loop_stop()
        relay.paho.reconnect()
        assert device.send(online, "LWT", retain=True).sample.values == {"pump": 1}
        relay.paho.socket().close()
        assert "availability topic LWT says" in wait_for(lambda: device.poll().failure)


def test_a_last_will_on_a_sensors_topic_ends_it(mosquitto):
    with sending("mqtt", mosquitto, retained={"pump": "ON"}, tc='topic = "tc"', pump=PUMP) as device:
        device.send("60", "tc")
        assert "last will has come on tc" in device.send("offline", "tc").failure


def test_a_retained_online_does_not_outweigh_silence(mosquitto, clock):
    with sending("mqtt", mosquitto, WILL, {"pump": "ON", "LWT": "online"}, tc='topic = "tc"', pump=PUMP) as device:
        assert device.poll().sample.values == {"pump": 1}
        clock.now += 121
        assert device.poll().failure


def test_an_availability_topic_that_says_nothing_is_named(mosquitto, clock):
    with sending("mqtt", mosquitto, WILL, {"pump": "ON"}, pump=PUMP) as device:
        assert not device.poll().sample.values
        clock.now += 121
        assert "until the device says online on LWT" in device.poll().failure


def test_a_cleared_retained_value_ends_it(mosquitto):
    with sending("mqtt", mosquitto, retained={"pump": "ON"}, pump=PUMP) as device:
        assert device.poll().sample.values == {"pump": 1}
        sample = device.send("", "pump", retain=True).sample
        assert not sample.values and "cleared" in sample.errors["pump"]


def test_after_a_lost_broker_only_what_it_sends_again_counts(mosquitto, clock):
    with sending("mqtt", mosquitto, pump=PUMP, fan=PUMP.replace("pump", "fan")) as device:
        device.send("ON", "pump")
        assert device.send("ON", "fan").sample.values == {"pump": 1, "fan": 1}
        mosquitto.kill()
        assert "no connection" in wait_for(lambda: device.poll().failure)
        mosquitto.start()
        with Client(mosquitto.port) as relay:
            relay.send("fan", "OFF", retain=True)
        clock.now += 121
        assert wait_for(lambda: device.poll().sample.values) == {"fan": 0}
        assert "publish it retained" in device.poll().sample.errors["pump"]


@pytest.mark.parametrize(
    ("line", "holds"), [('{"pump": 0, "t', False), ("t=1 pump=O?F", False), ("Starting pump", True), ("t=1", True)]
)
def test_an_unreadable_line_that_may_have_been_a_change_ends_it(mosquitto, line, holds):
    with sending("serial", mosquitto, pump=PUMP_IN_JSON) as device:
        device.send({"pump": 1})
        assert device.send(line).sample.values == ({"pump": 1} if holds else {})


def test_an_unplugged_port_ends_it(mosquitto):
    with sending("serial", mosquitto, pump=PUMP_IN_JSON) as device:
        device.send({"pump": 1})
        device.line.unplug()
        wait_for(lambda: device.poll().failure)


def test_probe_shows_a_retained_value_unless_the_device_is_gone(mosquitto):
    plant = rig("mqtt", None, f'{WILL}\ntimeout = "1s"', pump=PUMP)
    with Client(mosquitto.port) as relay:
        relay.send("pump", "ON", retain=True)
        for will, value in (("online", 1), ("offline", None)):
            relay.send("LWT", will, retain=True)
            assert probe(plant, Broker.at(mosquitto.url)).values == {"pump": value}


def test_an_amount_cannot_be_held():
    with pytest.raises(InputError, match="per_row would count it each time"):
        build_drivers(rig("mqtt", None, water='unit = "l", topic = "a", per_row = true, on_change = true'))
