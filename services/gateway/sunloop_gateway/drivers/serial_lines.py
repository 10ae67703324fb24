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
_PROBE_TIMEOUT_S = 25
_KEY_VALUE = re.compile(r"(?<![\w.-])([A-Za-z_][\w.-]*)\s*[=:]\s*([-+]?\d+,\d+(?=[;\s]|$)|[^\s,;&]*)")
_NO_VALUE = ("", "nan", "inf", "-inf", "ovf", "null")


class SerialSettings(PortSettings):
    timeout: Timeout = 5 * SECOND
    format: Annotated[Literal["auto", "csv", "key_value", "json"], AnyCase] = "auto"
    columns: tuple[str, ...] = ()  # names for the cells of a CSV line


class SerialChannel(Section):
    field: Annotated[str, BeforeValidator(str)] | None = None  # a key, or a CSV cell from 1; default, the sensor's name


def parse_line(line: bytes, form: str = "auto", columns: tuple[str, ...] = ()) -> dict[str, float]:
    """The fields of one line, by lower-case name. A field without a value is NaN. Empty for a bad line."""
    try:
        text = line.decode().strip()
    except UnicodeDecodeError:
        return {}
    if form == "auto":
        form = _detect_format(text)
    if form == "json":
        return _parse_json(text)
    if form == "key_value":
        return _parse_key_values(text)
    return _parse_csv(text, columns)


def _detect_format(text: str) -> str:
    if text.startswith("{"):
        return "json"
    return "key_value" if re.search("[=:]", text) else "csv"


def _parse_json(text: str) -> dict[str, float]:
    try:
        return _flatten(json.loads(text))
    except (ValueError, RecursionError):
        return {}


def _parse_key_values(text: str) -> dict[str, float]:
    """Pairs whose value is not a number are skipped."""
    pairs = ((key.lower(), _parse_cell(value)) for key, value in _KEY_VALUE.findall(text))
    return {key: number for key, number in pairs if number is not None}


def _parse_csv(text: str, columns: tuple[str, ...]) -> dict[str, float]:
    """Each cell under its position, from "1", and under its column's name. One bad cell rejects the line."""
    cells = [_parse_cell(cell) for cell in _split_cells(text)]
    numbers = [cell for cell in cells if cell is not None]
    if len(numbers) < len(cells) or (columns and len(cells) != len(columns)):
        return {}
    by_position = {str(position): number for position, number in enumerate(numbers, 1)}
    by_name = {name.lower(): number for name, number in zip(columns, numbers, strict=False)}
    return by_position | by_name


def _split_cells(text: str) -> list[str]:
    # The comma is tried last, as it may be the decimal mark.
    separator = next((mark for mark in ";\t," if mark in text), None)
    return text.removesuffix(separator).split(separator) if separator else text.split()


def _parse_cell(text: str) -> float | None:
    """NaN for a word that means "no value", and None for any other text that is not a number."""
    return math.nan if text.strip().lower() in _NO_VALUE else as_number(text)


def _flatten(message: Any, prefix: str = "") -> dict[str, float]:
    """Joins nested keys with dots: {"a": {"b": 1}} gives {"a.b": 1}."""
    if not isinstance(message, dict):
        number = as_number(message)
        return {prefix[:-1]: math.nan if number is None else number} if prefix else {}
    return {k: v for key, inner in message.items() for k, v in _flatten(inner, f"{prefix}{key.lower()}.").items()}


class SerialLines(PortDriver[SerialSettings, SerialChannel]):
    """Listens in a thread. A poll takes the latest value of each field."""

    Settings, Channel = SerialSettings, SerialChannel
    addressed = False

    def set_up(self) -> None:
        use_probe_timeout = self.context.probing and "timeout" not in self.settings.model_fields_set
        self._latest: LatestValues[float] = LatestValues(
            _PROBE_TIMEOUT_S if use_probe_timeout else self.settings.timeout / 1000
        )
        self._allowed_silence_s = allowed_silence_s(self, *self.sensors)
        self._callbacks = PortCallbacks(self._on_data, self._latest.fail, self._reset_buffer)
        self._partial_line = b""
        self._may_start_mid_line = True
        self._cell_count = 0  # the number of fields in the last CSV line
        self._last_line_was_bad = False

    def read(self) -> Sample:
        self._listener.subscribe(self._callbacks)
        wanted = {name: (channel.field or name).lower() for name, channel in self.channels.items()}
        received = self._latest.take(wanted.values())
        if not received and self._latest.is_overdue(None, self._allowed_silence_s):
            check = "the baud rate and the format" if self._last_line_was_bad else "that it is sending"
            raise DeviceError(
                f"no readable line comes from {self.settings.port}. Check {check}. If it prints rarely, raise its "
                "timeout."
            )
        offers = {key: f"{value:g}" for key, value in received.items()}
        sample = Sample(offers=offers, waiting=self._latest.nothing_received)
        for name, key in wanted.items():
            if key in received and not math.isnan(received[key]):
                sample.values[name] = received[key]
            elif key in received:
                sample.errors[name] = "the device sends no value for it"
            elif self._latest.is_overdue(key, allowed_silence_s(self, name)):
                sample.errors[name] = f'the lines hold no field "{key}". {suggest(key, received)}'
        return sample

    def close(self) -> None:
        self._listener.unsubscribe(self._callbacks)
        self._reset_buffer()  # it may subscribe again in the middle of a line

    @property
    def _listener(self) -> SharedListener:
        # Opening the port restarts most Arduinos, so it is only reopened after a long silence.
        reopen_after_s = max(660, *(2 * allowed_silence_s(peer, *peer.sensors) for peer in self.peers))
        return self.shared.resource("listener", lambda: SharedListener(self.port, reopen_after_s))

    def _reset_buffer(self) -> None:
        self._partial_line, self._may_start_mid_line = b"", True

    def _on_data(self, data: bytes) -> None:
        *lines, self._partial_line = re.split(rb"[\r\n]+", self._partial_line + data)
        for line in lines:
            # The first line may have lost its beginning, which turns 121.5 into 1.5. Only JSON shows where it starts.
            maybe_truncated, self._may_start_mid_line = self._may_start_mid_line and not line.startswith(b"{"), False
            if line.strip() and not maybe_truncated:
                self._on_line(line)
        if len(self._partial_line) > MAX_LINE_BYTES:
            self._drop_line()
            self._reset_buffer()

    def _on_line(self, line: bytes) -> None:
        fields = parse_line(line, self.settings.format, self.settings.columns) if len(line) <= MAX_LINE_BYTES else {}
        # A CSV line with more or fewer cells than the last is dropped, as its values would go to the wrong sensors.
        if "1" in fields:
            changed, self._cell_count = self._cell_count not in (0, len(fields)), len(fields)
            fields = {} if changed else fields
        if fields:
            self._last_line_was_bad = False
            self._latest.put(fields)
        else:
            self._drop_line()

    def _drop_line(self) -> None:
        self._last_line_was_bad = True
        self.dropped += 1
