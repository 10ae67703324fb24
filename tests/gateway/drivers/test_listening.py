"""Serial lines and MQTT topics: devices that send at their own pace."""

import time
from types import SimpleNamespace

import pytest

from sunloop.messaging.bus import Broker
from sunloop.times import now_ms
from sunloop_gateway.drivers import build_drivers, listening
from sunloop_gateway.poller import Poller, poll
from sunloop_gateway.probe import probe
from tests.support.device_plants import rig
from tests.support.devices import (
    Arduino,
    Talker,
)
from tests.support.peers import Client
from tests.support.servers import wait_for


@pytest.mark.parametrize(
    ("line", "device"),
    [
        (b"21.5,nan,1385.055\r\n", 'columns = ["a", "b", "c"]'),
        (b"21,5;;1385,055\n", 'columns = ["a", "b", "c"]'),
        (b"A=21.5, b=nan c: 1385.055\n", ""),
        (b'{"a": 21.5, "b": null, "c": 1385.055}\n', ""),
    ],
)
def test_serial_lines(line, device):
    with Talker(b"\xa5\nbooting\n" + line) as arduino:
        (driver,) = build_drivers(
            rig("serial", arduino.port, device, a='unit = "degC"', b='unit = "degC"', c='unit = "ohm_pt1000"')
        )
        assert poll(driver).sample.values == {"a": 21.5, "c": 1385.055}
        wait_for(lambda: driver.dropped >= 2)
        driver.close()


def test_a_line_that_lost_cells_or_its_beginning_is_dropped():
    with Talker(b"") as arduino:
        (driver,) = build_drivers(rig("serial", arduino.port, 'timeout = "1s"', a="field = 1", b="field = 2"))
        assert poll(driver).failure
        arduino.send(b"1.5,7\n")
        arduino.send(b"121.5,7\n7\n")
        wait_for(lambda: driver.dropped)
        assert poll(driver).sample.values == {"a": 121.5, "b": 7}
        assert poll(driver).sample.values == {}  # a value is handed out once
        driver.close()


def test_other_devices_topics_through_bad_messages_and_a_broker_restart(mosquitto):
    plant = rig(
        "mqtt",
        None,
        'timeout = "200ms"',
        a='topic = "esp/t"',
        b='topic = "tele/SENSOR", path = "DS18B20.Temperatures[1]"',
    )
    (driver,) = build_drivers(plant, Broker.at(mosquitto.url))
    for value in (21.5, 22.5):
        with Client(mosquitto.port) as device:
            seen = {}

            def both_arrive(device=device, value=value, seen=seen):
                for payload in (*["True"] * 5, b"\xff", str(value)):
                    device.send("esp/t", payload)
                device.send("tele/SENSOR", {"DS18B20": {"Temperatures": [0, value + 1]}})
                time.sleep(0.05)
                seen.update(poll(driver).sample.values)
                return len(seen) == 2

            wait_for(both_arrive)
            assert seen == {"a": value, "b": value + 1}
        mosquitto.kill()
        wait_for(lambda: poll(driver).failure)
        mosquitto.start()
    assert driver.dropped >= 6
    driver.close()


def test_probe_waits_for_an_arduino_that_restarts_and_prints_every_4_s():
    with Arduino(b"t=21.5\n", every_s=4, boot_s=1.5) as arduino:
        assert "raise its timeout" in probe(rig("serial", arduino.port, 'timeout = "1s"', t='field = "t"')).errors["t"]
        assert probe(rig("serial", arduino.port, t='field = "t"')).values == {"t": 21.5}


@pytest.fixture
def clock(monkeypatch):
    """Sets the time by which silence is measured."""
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(listening, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.mark.parametrize("driver", ["mqtt", "serial"])
def test_a_device_that_sends_every_300_s_is_down_only_after_its_max_age(driver, clock, mosquitto):
    where = 'topic = "tele/roof/SENSOR", path = "DS18B20.Temperature"' if driver == "mqtt" else 'field = "t"'
    with Talker(b"") as line, Client(mosquitto.port) as tasmota:
        plant = rig(driver, line.port * (driver == "serial"), 'timeout = "1s"', t=f'{where}, max_age = "6min"')
        (reader,) = build_drivers(plant, Broker.at(mosquitto.url))
        for message in range(4):
            for _ in range(5):
                outcome = poll(reader)
                assert (outcome.failure, outcome.sample.errors, outcome.sample.waiting) == (None, {}, message == 0)
                clock.now += 60
            line.send(b'{"t": 21.5}\n')
            tasmota.send("tele/roof/SENSOR", {"DS18B20": {"Temperature": 21.5}})
            wait_for(lambda: poll(reader).sample.values == {"t": 21.5})
        clock.now += 1000
        assert poll(reader).failure
        reader.close()


def test_a_device_is_neither_up_nor_down_until_its_first_message_is_due(clock, mosquitto):
    plant = rig("mqtt", None, 'interval = "100ms"\ntimeout = "1s"', t='topic = "tele/roof/SENSOR", max_age = "6min"')
    poller = Poller(plant, build_drivers(plant, Broker.at(mosquitto.url)), now_ms, lambda *_: None)
    poller.start()
    time.sleep(1.5)
    assert poller.status() == {"devices": {}}
    clock.now += 361
    assert "are not coming" in wait_for(lambda: poller.status()["devices"])["d"]["error"]
    poller.stop()


def test_a_topic_that_falls_silent_is_not_blamed_for_an_earlier_bad_message(clock, mosquitto):
    plant = rig("mqtt", None, 'timeout = "1s"', t='topic = "roof/shed", max_age = "6min"')
    (reader,) = build_drivers(plant, Broker.at(mosquitto.url))
    with Client(mosquitto.port) as device:
        poll(reader)
        wait_for(lambda: device.send("roof/shed", {"state": "unknown"}) or reader.dropped)
        clock.now += 1000
        assert "hold no number" in poll(reader).failure
        device.send("roof/shed", 21.5)
        wait_for(lambda: poll(reader).sample.values == {"t": 21.5})
    clock.now += 1000
    failure = poll(reader).failure
    reader.close()
    assert "are not coming" in failure


def test_a_serial_device_that_falls_silent_is_not_blamed_for_an_earlier_bad_line(clock):
    with Talker(b"") as line:
        (reader,) = build_drivers(rig("serial", line.port, 'timeout = "1s"', t='max_age = "6min"'))
        poll(reader)
        line.send(b"\nStarting up\n")
        wait_for(lambda: reader.dropped)
        clock.now += 1000
        assert "Check the baud rate" in poll(reader).failure
        line.send(b"t=21.5\n")
        wait_for(lambda: poll(reader).sample.values == {"t": 21.5})
        clock.now += 1000
        failure = poll(reader).failure
        reader.close()
    assert "Check that it is sending" in failure
