"""Lines of text on a serial port, as an Arduino sends them: CSV, key=value or JSON."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from sunloop.errors import suggest
from sunloop.plant.fields import AnyCase
from sunloop.times import SECOND
from sunloop_gateway.drivers import json_values
from sunloop_gateway.drivers.base import DeviceError, Sample, Timeout, as_number
from sunloop_gateway.drivers.json_values import NoValue
from sunloop_gateway.drivers.listening import (
    LatestValues,
    PortCallbacks,
    SentChannel,
    SharedListener,
    allowed_silence_s,
    on_change_problems,
    regular_sensors,
    update_last,
)
from sunloop_gateway.drivers.port import PortDriver, PortSettings

MAX_LINE_BYTES = 4096
# An Arduino restarts when its port opens, and its first line is dropped. This covers one that prints every 10 s.
_PROBE_TIMEOUT_S = 25
_KEY_VALUE = re.compile(r"(?<![\w.-])([A-Za-z_][\w.-]*)\s*[=:]\s*([-+]?\d+,\d+(?=[;\s]|$)|[^\s,;&]*)")
_JSON_START = re.compile(r"\{|\[\s*\{")
_NO_VALUE = ("", "nan", "inf", "-inf", "ovf", "null")


class SerialSettings(PortSettings):
    timeout: Timeout = 5 * SECOND
    format: Annotated[Literal["auto", "csv", "key_value", "json"], AnyCase] = "auto"
    columns: tuple[str, ...] = ()  # names for the cells of a CSV line


class SerialChannel(SentChannel):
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
    if _JSON_START.match(text):
        return "json"
    return "key_value" if re.search("[=:]", text) else "csv"


def _parse_json(text: str) -> dict[str, float]:
    try:
        return _flatten(json_values.load(text))
    except (ValueError, RecursionError):
        return {}


def _value_where(line: bytes, where: dict[str, Any], field: str) -> float | NoValue | None:
    """A field of the object that `where` finds. None if the line is not a JSON object or list."""
    try:
        message = json_values.load(line.decode())
        if not isinstance(message, dict | list):
            return None
        found = json_values.find_object(message, where, any_case=True)
        if isinstance(found, NoValue):
            return found
        fields = _flatten(found)
    except (ValueError, RecursionError):
        return None
    if field not in fields:
        return NoValue(f'the object that `where` finds has no field "{field}". Check the field.', unrelated=True)
    return _number_or_reason(fields[field])


def _number_or_reason(value: float) -> float | NoValue:
    return NoValue("the device sends no value for it") if math.isnan(value) else value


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
    """Listens in a thread. A poll takes the latest value of each field.

    An `on_change` sensor's value is repeated at each poll, while the port works and the regular sensors' lines come.
    """

    Settings, Channel = SerialSettings, SerialChannel
    addressed = False

    def set_up(self) -> None:
        self._regular = regular_sensors(self)
        self._allowed_silence_s = allowed_silence_s(self, *(self._regular or self.sensors))
        self._fields = {name: (channel.field or name).lower() for name, channel in self.channels.items()}
        # Each sensor's key in `_latest`. A line's own fields are in lower case, so they cannot be taken for the others.
        self._keys = {
            name: f"WHERE {name}" if each.where else self._fields[name] for name, each in self.channels.items()
        }
        use_probe_timeout = self.context.probing and "timeout" not in self.settings.model_fields_set
        self._latest: LatestValues[float] = LatestValues(
            _PROBE_TIMEOUT_S if use_probe_timeout else self.settings.timeout / 1000,
            {self._keys[name] for name in self._regular} if len(self._regular) < len(self.channels) else None,
        )
        self._last: dict[str, float | NoValue] = {}  # by sensor: what the last line about it gave
        self._callbacks = PortCallbacks(self._on_data, self._on_error, self._reset_buffer)
        self._partial_line = b""
        self._may_start_mid_line = True
        self._cell_count = 0  # the number of fields in the last CSV line
        self._last_line_was_bad = False

    def problems(self) -> list[str]:
        return on_change_problems(self) + [
            f'sensors.{name}.where needs JSON, but devices.{self.name}.format is "{self.settings.format}". Remove one.'
            for name, channel in self.channels.items()
            if channel.where and self.settings.format not in ("auto", "json")
        ]

    def warnings(self) -> list[str]:
        if not self._may_stay_silent:
            return super().warnings()
        return [
            *super().warnings(),
            f"devices.{self.name} has only on_change sensors, so their values would hold even if it hung. Add a sensor "
            "that it sends regularly.",
        ]

    def read(self) -> Sample:
        self._listener.subscribe(self._callbacks)
        received = self._latest.take(self._keys.values())
        last = self._last.copy()
        is_silent = not received and self._latest.is_overdue(None, self._allowed_silence_s)
        if is_silent and not (self._may_stay_silent and last):
            check = "the baud rate and the format" if self._last_line_was_bad else "that it is sending"
            raise DeviceError(
                f"no readable line comes from {self.settings.port}. Check {check}. If it prints rarely, raise its "
                "timeout."
            )
        offers = {key: f"{value:g}" for key, value in received.items() if not key.startswith("WHERE ")}
        sample = Sample(offers=offers, waiting=self._latest.nothing_received)
        for name in self.channels:
            value = self._value_of(name, received, last.get(name))
            if isinstance(value, NoValue):
                sample.errors[name] = value.why
            elif value is not None:
                sample.values[name] = value
        return sample

    def close(self) -> None:
        self._listener.unsubscribe(self._callbacks)
        self._reset_buffer()  # it may subscribe again in the middle of a line
        self._last.clear()

    @property
    def _may_stay_silent(self) -> bool:
        return bool(self.channels) and not self._regular

    def _value_of(self, name: str, received: dict[str, float], last: float | NoValue | None) -> float | NoValue | None:
        """A sensor's value for this poll, or why it has none. None while its next value is not due."""
        key, on_change = self._keys[name], self.channels[name].on_change
        if on_change and isinstance(last, float):
            return last
        if not on_change and key in received:
            return _number_or_reason(received[key])
        if isinstance(last, NoValue) and not last.unrelated:
            return last
        if not self._latest.is_overdue(key, allowed_silence_s(self, name)):
            return None
        if isinstance(last, NoValue):
            return last
        fields = [each for each in received if not each.startswith("WHERE ")]
        return NoValue(f'the lines hold no field "{self._fields[name]}". {suggest(self._fields[name], fields)}')

    @property
    def _listener(self) -> SharedListener:
        # Opening the port restarts most Arduinos, so it is only reopened after a long silence. A device that may stay
        # silent is reopened only over TCP, where nothing else shows that its adapter is gone.
        reopen_after_s = max(660, *(2 * peer._allowed_silence_s for peer in self.peers))
        if all(peer._may_stay_silent for peer in self.peers) and not self.settings.port.startswith("tcp://"):
            reopen_after_s = math.inf
        return self.shared.resource("listener", lambda: SharedListener(self.port, reopen_after_s))

    def _on_error(self, reason: str) -> None:
        self._last.clear()  # a change may be missed while the port is closed
        self._latest.fail(reason)

    def _reset_buffer(self) -> None:
        self._partial_line, self._may_start_mid_line = b"", True

    def _on_data(self, data: bytes) -> None:
        *lines, self._partial_line = re.split(rb"[\r\n]+", self._partial_line + data)
        for line in lines:
            # The first line may have lost its beginning, which turns 121.5 into 1.5. Only JSON shows where it starts.
            is_json = line.startswith((b"{", b"[{"))
            maybe_truncated, self._may_start_mid_line = self._may_start_mid_line and not is_json, False
            if line.strip() and maybe_truncated:
                self._last.clear()  # it may have told of a change
            elif line.strip():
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
        results = self._by_sensor(line, fields) if len(line) <= MAX_LINE_BYTES else {}
        update_last(self, self._last, self._unreadable_changes(line, fields) | results)
        if not fields and not results:
            self._drop_line()
            return
        self._last_line_was_bad = False
        found = {self._keys[name]: value for name, value in results.items() if isinstance(value, float)}
        self._latest.put(fields | found)

    def _unreadable_changes(self, line: bytes, fields: dict[str, float]) -> dict[str, float | NoValue]:
        """Ends the held value of each on_change sensor whose key is in the line, but not among the fields read."""
        if fields and line.lstrip().startswith(b"{"):  # JSON is read whole or not at all
            return {}
        keys = set(re.findall(r'(?<![\w-])([\w-]++)"?\s*[=:]', line.decode(errors="replace").lower()))
        unread = keys - {part for field in fields for part in field.split(".")}
        return {
            name: NoValue("a line that names it cannot be read, so it may have changed")
            for name, field in self._fields.items()
            if name not in self._regular and field.rpartition(".")[2] in unread
        }

    def _by_sensor(self, line: bytes, fields: dict[str, float]) -> dict[str, float | NoValue]:
        """What a line says about each sensor, leaving out those that it does not mention."""
        results: dict[str, float | NoValue] = {}
        for name, channel in self.channels.items():
            field = self._fields[name]
            if channel.where:
                if (value := _value_where(line, channel.where, field)) is not None:
                    results[name] = value
            elif field in fields:
                results[name] = _number_or_reason(fields[field])
        return results

    def _drop_line(self) -> None:
        self._last_line_was_bad = True
        self.dropped += 1
