"""Other devices' MQTT topics, such as ESPHome's and Tasmota's: a plain number, or a path into JSON."""

import json
import re
from typing import Annotated

from pydantic import Field, SecretStr

from sunloop.errors import InputError
from sunloop.messaging.bus import Broker, Bus
from sunloop.plant.fields import Section
from sunloop.times import SECOND
from sunloop_gateway.drivers.base import (
    DeviceError,
    DeviceSettings,
    Driver,
    Sample,
    Timeout,
    as_number,
    from_environment,
)
from sunloop_gateway.drivers.listening import LatestValues, allowed_silence_s

MAX_PAYLOAD_BYTES = 65_536


class MqttSettings(DeviceSettings):
    timeout: Timeout = 5 * SECOND
    broker: SecretStr | None = None  # default: the gateway's own


class MqttChannel(Section):
    topic: Annotated[str, Field(pattern=r"^[^#+\x00]{1,500}$")]
    path: str | None = None  # as in "DS18B20.Temperature" or "values[0]"


def parse_payload(payload: bytes, path: str | None) -> float | None:
    """The number in a message, or None. `path` selects a value inside JSON.

    ON and OFF are 1 and 0. So are true and false at a path, but not as the whole payload.
    """
    try:
        text = payload[:MAX_PAYLOAD_BYTES].decode()
        if path is None:
            return None if text.strip().lower() in ("true", "false") else as_number(text)
        value = json.loads(text)
        for key in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
            value = value[int(key) if isinstance(value, list) else key]
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return as_number(value)


class Mqtt(Driver[MqttSettings, MqttChannel]):
    """Subscribes to its sensors' topics. A poll takes the latest value of each."""

    Settings, Channel = MqttSettings, MqttChannel

    def set_up(self) -> None:
        self._latest: LatestValues[float] = LatestValues(self.settings.timeout / 1000)
        self._bus: Bus | None = None
        self._unparsable: set[str] = set()  # sensors whose last message held no number

    def read(self) -> Sample:
        self._bus = bus = self._bus or self._connect()
        sample = Sample(self._latest.take(self.channels.keys()))
        sample.waiting = bool(self.channels) and self._latest.nothing_received
        if not sample.values and not bus.connected:
            raise DeviceError(f"no connection to its broker. {bus.problem}")
        for name, channel in self.channels.items():
            if name not in sample.values and self._latest.is_overdue(name, allowed_silence_s(self, name)):
                at_path = f" at {channel.path}" if channel.path else ""
                problem = f"hold no number{at_path}" if name in self._unparsable else "are not coming"
                advice = f"If it sends rarely, raise {'its timeout' if self.context.probing else 'max_age'}."
                sample.errors[name] = f"messages on {channel.topic} {problem}. Check the topic and the path. {advice}"
        if self.channels and len(sample.errors) == len(self.channels):
            raise DeviceError(next(iter(sample.errors.values())))
        return sample

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus:
            bus.stop()

    def _connect(self) -> Bus:
        broker = self.context.broker
        if self.settings.broker:
            url = from_environment(self.settings.broker.get_secret_value())
            try:
                broker = Broker.at(url, broker.ca_file if broker else None, "its broker")
            except InputError as error:
                raise DeviceError(str(error)) from None
        if broker is None:
            raise DeviceError('it has no broker. Set broker = "mqtt://host" on the device, or give --mqtt.')
        # A retained message may be days old, so only a probe uses it.
        bus = Bus(broker, retained=self.context.probing)
        for topic in {channel.topic for channel in self.channels.values()}:
            bus.subscribe(topic, self._on_message)
        bus.start()
        return bus

    def _on_message(self, topic: str, payload: bytes) -> None:
        for name, channel in self.channels.items():
            if channel.topic == topic:
                if (value := parse_payload(payload, channel.path)) is None:
                    self.dropped += 1
                    self._unparsable.add(name)
                else:
                    self._unparsable.discard(name)
                    self._latest.put({name: value})
