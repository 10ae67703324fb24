"""A device that sends unasked, on a real broker or a pty, together with the driver that reads it."""

import contextlib
import json

from sunloop.messaging.bus import Broker
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.poller import poll
from tests.support.device_plants import rig
from tests.support.devices import Talker
from tests.support.peers import Client
from tests.support.servers import wait_for

TOPIC = "tele/SENSOR"


class Sender:
    """Counts the messages that the driver has handled, so that a test polls after each and need not sleep."""

    def __init__(self, driver, transmit, handler):
        self.driver, self._transmit, self.handled = driver, transmit, 0
        handle = getattr(driver, handler)

        def counting(*arguments, **options):
            handle(*arguments, **options)
            self.handled += 1

        setattr(driver, handler, counting)

    def send(self, message, topic=TOPIC, retain=False):
        before = self.handled
        self._transmit(topic, message if isinstance(message, str) else json.dumps(message), retain)
        wait_for(lambda: self.handled > before)
        return self.poll()

    def poll(self):
        return poll(self.driver)


@contextlib.contextmanager
def sending(kind, mosquitto, device="", retained=(), **sensors):
    """In a sensor's keys, AT stands for `field`, or for `path` on the usual topic. `retained` is sent beforehand."""
    at = "field" if kind == "serial" else f'topic = "{TOPIC}", path'
    sensors = {name: keys.replace("AT =", f"{at} =") + ', max_age = "2min"' for name, keys in sensors.items()}
    with Talker(b"") as line, Client(mosquitto.port) as client:
        for topic, payload in dict(retained).items():
            client.send(topic, payload, retain=True)
        plant = rig(kind, line.port * (kind == "serial"), f'timeout = "100ms"\n{device}', **sensors)
        (driver,) = build_drivers(plant, Broker.at(mosquitto.url))
        with contextlib.closing(driver):
            if kind == "serial":
                sender = Sender(driver, lambda _, text, __: line.send(f"{text}\n".encode()), "_on_line")
                sender.line = line
                sender.poll()
                wait_for(lambda: driver.port.is_open)
            else:
                sender = Sender(driver, client.send, "_on_message")
                wait_for(lambda: "no connection" not in (sender.poll().failure or ""))
                wait_for(lambda: sender.handled == len(retained))
            yield sender
