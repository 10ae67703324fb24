"""Other devices' MQTT topics, such as ESPHome's and Tasmota's: a plain number, or a path into JSON.

An ordinary sensor's value is taken once. The value of an `on_change` sensor is repeated at each poll while the device
is up, which the broker alone cannot show: it keeps a retained value long after its sender has gone. So the device is up
only while the broker is connected, its last will has not come, and the evidence that the plant file names is there:
recent messages if it has ordinary sensors, and "online" on its `availability` topic or a message that is not retained.
With neither an ordinary sensor nor that topic, it is assumed to be up, and `warnings` says so.
"""

import re
from functools import partial
from typing import Annotated, Any

from pydantic import Field, SecretStr

from sunloop.errors import InputError
from sunloop.messaging.bus import Broker, Bus
from sunloop.times import SECOND
from sunloop_gateway.drivers import json_values
from sunloop_gateway.drivers.base import (
    DeviceError,
    DeviceSettings,
    Driver,
    Sample,
    Timeout,
    as_number,
    from_environment,
)
from sunloop_gateway.drivers.json_values import NoValue, Where
from sunloop_gateway.drivers.listening import (
    LatestValues,
    SentChannel,
    allowed_silence_s,
    on_change_problems,
    regular_sensors,
    update_last,
)

MAX_PAYLOAD_BYTES = 65_536
_Topic = Annotated[str, Field(pattern=r"^[^#+\x00]{1,500}$")]
_ONLINE = ("online", "connected", "ready", "true", "on", "1")


class MqttSettings(DeviceSettings):
    timeout: Timeout = 5 * SECOND
    broker: SecretStr | None = None  # default: the gateway's own
    availability: _Topic | None = None  # the topic of its last will


class MqttChannel(SentChannel):
    topic: _Topic
    path: str | None = None  # as in "DS18B20.Temperature" or "values[0]"


def value_in(payload: bytes, path: str | None, where: Where | None = None) -> float | NoValue:
    """The number in a message, or why it has none. `path` selects a value inside JSON.

    ON and OFF are 1 and 0. So are true and false at a path, but not as the whole payload.
    """
    if len(payload) > MAX_PAYLOAD_BYTES:
        return NoValue(f"the last is over {MAX_PAYLOAD_BYTES:,} bytes long.")
    text = payload.decode(errors="replace").strip()
    if not text:
        return NoValue("the last is empty, as when a retained value is cleared.")
    if path is None:
        number = None if text.lower() in ("true", "false") else as_number(text)
        advice = "If it is JSON, give a path." if text.startswith(("{", "[")) else "Check the sensor."
        return NoValue(f"the last is {json_values.quote(text)}. {advice}") if number is None else number
    try:
        message = json_values.load(text)
    except ValueError:
        return NoValue("the last is not JSON. Check the topic.")
    if where and isinstance(message := json_values.find_object(message, where), NoValue):
        return message
    return _number_at(message, path)


def _number_at(value: Any, path: str) -> float | NoValue:
    try:
        for key in re.findall(r"[^.\[\]]+", path.removeprefix("$")):
            value = value[int(key) if isinstance(value, list) else key]
    except (ValueError, LookupError, TypeError):
        return NoValue("the last has no such key. Check the topic and the path.", unrelated=True)
    number = as_number(value)
    return NoValue(f"the device sends {json_values.quote(value)}. Check the sensor.") if number is None else number


def _says_online(payload: bytes) -> bool:
    """Reads an availability message: a word, or JSON with the word as its `state`, `status` or `online`."""
    text = payload[:MAX_PAYLOAD_BYTES].decode(errors="replace")
    in_json = re.search(r'"(?:state|status|online)"\s*:\s*"?(\w+)', text)
    return (in_json[1] if in_json else text.strip().strip('"')).lower() in _ONLINE


class Mqtt(Driver[MqttSettings, MqttChannel]):
    """Subscribes to its sensors' topics. A poll takes the latest value of each."""

    Settings, Channel = MqttSettings, MqttChannel

    def set_up(self) -> None:
        timeout_s, self._regular = self.settings.timeout / 1000, regular_sensors(self)
        self._latest: LatestValues[float] = LatestValues(timeout_s)
        # Only the times of these count. A message shows that the device is up even if it holds no usable value.
        self._messages: LatestValues[None] = LatestValues(timeout_s, {self.channels[n].topic for n in self._regular})
        self._bus: Bus | None = None
        self._forget()

    def problems(self) -> list[str]:
        return on_change_problems(self) + [
            f'sensors.{name}.where finds an object, but not the value in it. Add a path, such as path = "Temperature".'
            for name, channel in self.channels.items()
            if channel.where and channel.path is None
        ]

    def warnings(self) -> list[str]:
        if self._regular or self.settings.availability or not self.channels:
            return super().warnings()
        return [
            *super().warnings(),
            f"devices.{self.name} has only on_change sensors, so their values would hold even if it lost power. Set "
            'availability to the topic of its last will, such as "tele/roof/LWT", or add a sensor that it sends '
            "regularly.",
        ]

    def read(self) -> Sample:
        self._bus = bus = self._bus or self._connect()
        received = self._latest.take(self.channels.keys())
        sample = Sample({name: value for name, value in received.items() if name in self._regular})
        if not sample.values and not bus.connected:
            raise DeviceError(f"no connection to its broker. {bus.problem}")
        if not sample.values and self._gone:
            raise DeviceError(f"{self._gone}. Check its power and its network.")
        last = self._last.copy()
        if bus.connected and self._is_up():
            sample.values |= {
                name: value for name, value in last.items() if name not in self._regular and isinstance(value, float)
            }
        sample.errors = self._errors([name for name in self.channels if name not in sample.values], last)
        was_heard = self._online or not self._messages.nothing_received
        sample.waiting = bool(self.channels) and not (sample.values or sample.errors or was_heard)
        return sample

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus:
            bus.stop()

    def _forget(self) -> None:
        """Called at each connection, because changes may have been missed. The broker repeats what is retained."""
        self._last: dict[str, float | NoValue] = {}  # by sensor: what its last message gave
        self._online = False  # whether the device has said so, or has sent something that was not retained
        self._gone: str | None = None  # the evidence that it is offline

    def _is_up(self) -> bool:
        if self._gone:
            return False
        if not self._regular:
            return self._online or not self.settings.availability
        if self._messages.nothing_received:
            return self._online and not all(map(self._is_overdue, self._regular))
        return not self._messages.is_overdue(None, allowed_silence_s(self, *self._regular))

    def _is_overdue(self, name: str) -> bool:
        """Whether a sensor without a value has lacked one for longer than is allowed."""
        if name in self._regular:
            return self._latest.is_overdue(name, allowed_silence_s(self, name))
        if self._regular and not self._is_up():
            return all(map(self._is_overdue, self._regular))
        return self._latest.listened_s >= allowed_silence_s(self, name)

    def _errors(self, missing: list[str], last: dict[str, float | NoValue]) -> dict[str, str]:
        """Why sensors have no value, except those whose next is not due. Raises DeviceError if all are overdue."""
        overdue = [name for name in missing if self._is_overdue(name)]
        errors = {
            name: self._explain(name, last.get(name))
            for name in missing
            if name in overdue or (isinstance(value := last.get(name), NoValue) and not value.unrelated)
        }
        if overdue and len(overdue) == len(self.channels) and (self._regular or not self._online):
            raise DeviceError(errors[(self._regular or overdue)[0]])
        return errors

    def _explain(self, name: str, last: float | NoValue | None) -> str:
        channel = self.channels[name]
        if isinstance(last, NoValue):
            at_path = f" at {channel.path}" if channel.path else ""
            return f"messages on {channel.topic} hold no number{at_path}: {last.why}"
        if name in self._regular:
            advice = f"If it sends rarely, raise {'its timeout' if self.context.probing else 'max_age'}."
            return f"messages on {channel.topic} are not coming. Check the topic and the path. {advice}"
        if last is None:
            return f"{channel.topic} has no retained value, and none has come. Have the device publish it retained."
        sign = f"says online on {self.settings.availability}" if self.settings.availability else "sends"
        return f"the last value on {channel.topic} does not count until the device {sign}. Check that it runs."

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
        bus = Bus(broker)
        bus.on_connect(self._forget)
        # The availability topic is first, so that a retained last will arrives before the retained values.
        for topic in filter(None, [self.settings.availability, *(each.topic for each in self.channels.values())]):
            bus.subscribe(topic, self._on_message, on_retained=partial(self._on_message, retained=True))
        bus.start()
        return bus

    def _on_message(self, topic: str, payload: bytes, retained: bool = False) -> None:
        # A retained message may be days old, so only a probe takes it for a new one.
        is_new = not retained or self.context.probing
        self._update_presence(topic, payload, retained)
        if is_new and payload and not self._gone:
            self._messages.put({topic: None})
        results = {
            name: value_in(payload, channel.path, channel.where)
            for name, channel in self.channels.items()
            if channel.topic == topic and (is_new or channel.on_change)
        }
        update_last(self, self._last, results)
        numbers = {name: value for name, value in results.items() if not isinstance(value, NoValue)}
        if numbers and not self._gone:
            self._latest.put(numbers)
        elif results and not numbers:
            self.dropped += 1

    def _update_presence(self, topic: str, payload: bytes, retained: bool) -> None:
        is_availability = topic == self.settings.availability
        if not payload:  # anyone may clear a retained message, so this is no sign of life
            self._online = self._online and not is_availability
        elif is_availability and not _says_online(payload):
            said = json_values.quote(payload[:100].decode(errors="replace"))
            self._online, self._gone = False, f"its availability topic {topic} says {said}"
        elif payload.strip().lower() == b"offline" and len(self._regular) < len(self.channels):
            self._online, self._gone = False, f"its last will has come on {topic}"
        elif is_availability or not retained:
            self._online, self._gone = True, None
