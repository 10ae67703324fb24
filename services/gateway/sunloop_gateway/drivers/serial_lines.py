"""Lines of text on a serial port, as an Arduino sends them: CSV, key=value or JSON."""

import json
import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from sunloop.errors import suggest
from sunloop.plant.fields import AnyCase, Section
from sunloop.times import SECOND
from sunloop_gateway.drivers.base import DeviceError, Sample, Timeout, as_number
from sunloop_gateway.drivers.listening import LatestValues, PortCallbacks, SharedListener, allowed_silence_s
from sunloop_gateway.drivers.port import PortDriver, PortSettings

MAX_LINE_BYTES = 4096
# An Arduino restarts when its port opens, and its first line is dropped. This covers one that prints every 10 s.
_PROBE_WAITS_S = 25
_PAIR = re.compile(r"(?<![\w.-])([A-Za-z_][\w.-]*)\s*[=:]\s*([-+]?\d+,\d+(?=[;\s]|$)|[^\s,;&]*)")
_NO_VALUE = ("", "nan", "inf", "-inf", "ovf", "null")


class SerialSettings(PortSettings):
    timeout: Timeout = 5 * SECOND
    format: Annotated[Literal["auto", "csv", "key_value", "json"], AnyCase] = "auto"
    columns: tuple[str, ...] = ()  # names for the cells of a CSV line


class SerialChannel(Section):
    field: Annotated[str, BeforeValidator(str)] | None = None  # a key, or a CSV cell from 1; default, the sensor's name


def parse_line(line: bytes, form: str = "auto", columns: tuple[str, ...] = ()) -> dict[str, float]:
    """The fields of one line by lower-case name, NaN where it says there is no value. Empty for a bad line."""
    try:
        text = line.decode().strip()
        if form == "json" or (form == "auto" and text.startswith("{")):
            return _flattened(json.loads(text))
    except (ValueError, RecursionError):
        return {}
    if form == "key_value" or (form == "auto" and re.search("[=:]", text)):
        pairs = ((key.lower(), _cell(value)) for key, value in _PAIR.findall(text))
        return {key: number for key, number in pairs if number is not None}
    separator = next((mark for mark in ";\t," if mark in text), None)
    cells = [_cell(cell) for cell in (text.removesuffix(separator).split(separator) if separator else text.split())]
    numbers = [cell for cell in cells if cell is not None]
    if len(numbers) < len(cells) or (columns and len(cells) != len(columns)):
        return {}
    named = {name.lower(): number for name, number in zip(columns, numbers, strict=False)}
    return {str(place): number for place, number in enumerate(numbers, 1)} | named


def _cell(text: str) -> float | None:
    return math.nan if text.strip().lower() in _NO_VALUE else as_number(text)


def _flattened(message: Any, prefix: str = "") -> dict[str, float]:
    if not isinstance(message, dict):
        number = as_number(message)
        return {prefix[:-1]: math.nan if number is None else number} if prefix else {}
    return {k: v for key, inner in message.items() for k, v in _flattened(inner, f"{prefix}{key.lower()}.").items()}


class SerialLines(PortDriver[SerialSettings, SerialChannel]):
    """Listens in a thread. A poll takes the latest value of each field."""

    Settings, Channel = SerialSettings, SerialChannel
    addressed = False

    def set_up(self) -> None:
        patient = self.context.probing and "timeout" not in self.settings.model_fields_set
        self._latest: LatestValues[float] = LatestValues(_PROBE_WAITS_S if patient else self.settings.timeout / 1000)
        self._allowed_s = allowed_silence_s(self, *self.sensors)
        self._callbacks = PortCallbacks(self._on_data, self._latest.fail, self._opened)
        self._rest = b""
        self._mid_line = True
        self._cells = 0

    def read(self) -> Sample:
        self._listener.subscribe(self._callbacks)
        wanted = {name: (channel.field or name).lower() for name, channel in self.channels.items()}
        fresh = self._latest.take(wanted.values())
        if not fresh and self._latest.is_overdue(None, self._allowed_s):
            check = "the baud rate and the format" if self.dropped else "that it is sending"
            raise DeviceError(
                f"no readable line comes from {self.settings.port}. Check {check}. If it prints rarely, raise its "
                "timeout."
            )
        offers = {key: f"{value:g}" for key, value in fresh.items()}
        sample = Sample(offers=offers, waiting=self._latest.nothing_received)
        for name, key in wanted.items():
            if key in fresh and not math.isnan(fresh[key]):
                sample.values[name] = fresh[key]
            elif key in fresh:
                sample.errors[name] = "the device sends no value for it"
            elif self._latest.is_overdue(key, allowed_silence_s(self, name)):
                sample.errors[name] = f'the lines hold no field "{key}". {suggest(key, fresh)}'
        return sample

    def close(self) -> None:
        self._listener.unsubscribe(self._callbacks)
        self._opened()  # it may join again in the middle of a line

    @property
    def _listener(self) -> SharedListener:
        # Opening the port restarts most Arduinos, so it is only reopened after a long silence.
        reopen_after_s = max(660, *(2 * allowed_silence_s(peer, *peer.sensors) for peer in self.peers))
        return self.shared.resource("listener", lambda: SharedListener(self.port, reopen_after_s))

    def _opened(self) -> None:
        self._rest, self._mid_line = b"", True

    def _on_data(self, data: bytes) -> None:
        *lines, self._rest = re.split(rb"[\r\n]+", self._rest + data)
        for line in lines:
            # The first line may have lost its beginning, which turns 121.5 into 1.5. Only JSON shows that it is whole.
            cut, self._mid_line = self._mid_line and not line.startswith(b"{"), False
            if line.strip() and not cut:
                self._take(line)
        if len(self._rest) > MAX_LINE_BYTES:
            self.dropped += 1
            self._opened()

    def _take(self, line: bytes) -> None:
        found = parse_line(line, self.settings.format, self.settings.columns) if len(line) <= MAX_LINE_BYTES else {}
        if "1" in found:  # a CSV line of another length than the last would put values under the wrong sensors
            changed, self._cells = self._cells not in (0, len(found)), len(found)
            found = {} if changed else found
        if found:
            self._latest.put(found)
        else:
            self.dropped += 1
