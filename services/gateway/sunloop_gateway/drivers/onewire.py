"""DS18B20 thermometers, read through the files of Linux's 1-Wire driver.

Two values are ambiguous: 85 °C is also the chip's power-on value, and 127.94 °C is also what it gives with too little
power. Either is accepted if a recent unambiguous reading, continued by its trend, comes close to it.
"""

import os
import re
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Annotated

from pydantic import Field

from sunloop.plant.fields import AnyCase, Section
from sunloop_gateway.drivers.base import DeviceError, DeviceSettings, Driver, Quantity, Sample

_POWER_ON_C = 85.0
_FULL_SCALE_C = 127.9  # 0x07FF, which is 127.94 °C, also comes from a conversion with too little power
_TOLERANCE_K = 3.0
_MAX_TREND_K = 7.0
_REFERENCE_VALID_S, _REFERENCE_VALID_POLLS = 120, 3
_W1_SLAVE = re.compile(r"((?:[0-9a-f]{2} ){9}): crc=\w\w (YES|NO)\s+.{0,40}?t=(-?\d{1,7})\s*")


class OneWireSettings(DeviceSettings):
    path: Path = Path("/sys/bus/w1/devices")


class OneWireChannel(Section):
    id: Annotated[str, AnyCase, Field(pattern=r"^[0-9a-f]{2}-[0-9a-f]{12}$")]


def parse_reading(text: str, previous_c: float | None, trend_k: float = 0) -> Quantity:
    """Parses a `w1_slave` file. `previous_c` is the last unambiguous reading, and `trend_k` its change."""
    match = _W1_SLAVE.fullmatch(text)
    if not match or not match[1].replace("00", "").strip():
        # Some kernels give an empty file for a wrong checksum.
        why = "the sensor does not answer, or its checksum is wrong. Check its wires and the pull-up resistor."
        return Quantity(None, "degC", why)
    if match[2] == "NO":
        return Quantity(None, "degC", "the checksum is wrong. Check the pull-up resistor and the cable's length.")
    value = int(match[3]) / 1000
    fits_trend = (
        previous_c is not None
        and min(trend_k, 0) - _TOLERANCE_K <= value - previous_c <= max(trend_k, 0) + _TOLERANCE_K
    )
    # A genuine chip sets byte 6 to 0x10 when it has measured 85 °C. At full scale, the byte does not show a failure.
    marked_as_measured = previous_c is None and match[1].split()[6] == "10"
    if value == _POWER_ON_C and not (fits_trend or marked_as_measured):
        return Quantity(None, "degC", "85 °C is its power-on value, and nothing led up to it. Check its supply.")
    if value > _FULL_SCALE_C and not fits_trend:
        why = "127.94 °C means too little power, or heat beyond its range. Check its supply, and use three wires."
        return Quantity(None, "degC", why)
    return Quantity(value, "degC")


class _Thermometer:
    """Keeps one sensor's last unambiguous reading for a short time, as the reference for ambiguous ones."""

    def __init__(self) -> None:
        self._reference_c: float | None = None
        self._trend_k = 0.0
        self._reference_at = 0.0
        self._polls_since = 0

    def parse(self, text: str) -> Quantity:
        self._polls_since += 1
        if self._polls_since > _REFERENCE_VALID_POLLS and time.monotonic() - self._reference_at > _REFERENCE_VALID_S:
            self._reference_c = None
        reading = parse_reading(text, self._reference_c, self._trend_k)
        if (value := reading.value) is not None and value != _POWER_ON_C and value <= _FULL_SCALE_C:
            change = 0 if self._reference_c is None else value - self._reference_c
            self._trend_k = min(max(change, -_MAX_TREND_K), _MAX_TREND_K)
            self._reference_c, self._reference_at, self._polls_since = value, time.monotonic(), 0
        return reading


class OneWire(Driver[OneWireSettings, OneWireChannel]):
    """Reads all its thermometers at once, a thread for each."""

    Settings, Channel = OneWireSettings, OneWireChannel

    def set_up(self) -> None:
        self._thermometers: dict[str, _Thermometer] = defaultdict(_Thermometer)

    @cached_property
    def line(self) -> str:
        return os.path.realpath(self.settings.path)

    @property
    def line_use(self) -> dict[str, object]:
        return {}

    def read(self) -> Sample:
        if not self.settings.path.is_dir():
            raise DeviceError(f"{self.settings.path} does not exist. On a Raspberry Pi, set dtoverlay=w1-gpio.")
        wanted = {name: channel.id for name, channel in self.channels.items()}
        present = [path.parent.name for path in self.settings.path.glob("*/w1_slave")] if self.context.probing else []
        # The sensors of all plants are read together, so that they can share the result.
        ids = frozenset(channel.id for peer in self.peers for channel in peer.channels.values()).union(present)
        texts = self.once(ids, lambda: self._read_files(ids))
        return self.pick(
            {sensor_id: self._parse(sensor_id, texts[sensor_id]) for sensor_id in sorted({*wanted.values(), *present})},
            wanted,
        )

    def _read_files(self, ids: frozenset[str]) -> dict[str, str | None]:
        with ThreadPoolExecutor(max(len(ids), 1)) as pool:  # each conversion takes 750 ms
            return dict(zip(ids, pool.map(self._read_file, ids), strict=True))

    def _read_file(self, sensor_id: str) -> str | None:
        """The text of a sensor's file: None if the sensor is not on the bus, and "" if reading fails."""
        try:
            with (self.settings.path / sensor_id / "w1_slave").open(errors="replace") as file:
                return file.read(1000)
        except FileNotFoundError:
            return None
        except OSError:
            return ""

    def _parse(self, sensor_id: str, text: str | None) -> Quantity:
        if text is None:
            return Quantity(None, "degC", f"{sensor_id} is not on the bus. Check its wires and its id.")
        return self._thermometers[sensor_id].parse(text)
