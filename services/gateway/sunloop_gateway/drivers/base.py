"""What a driver is: settings for the device, keys for each sensor, and one method that reads."""

import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import Field

from sunloop.errors import InputError, suggest
from sunloop.messaging.bus import Broker
from sunloop.plant import Plant, Sensor, units
from sunloop.plant.fields import Duration, Section
from sunloop.table import Table
from sunloop.times import HOUR, MINUTE, SECOND
from sunloop_gateway.drivers.line import Kept, Line

Timeout = Annotated[Duration, Field(gt=0, le=10 * MINUTE)]
Interval = Annotated[Duration, Field(ge=SECOND // 10, le=HOUR)]


class DeviceError(Exception):
    """The device as a whole cannot be read just now. The message says why, and what to check."""


@dataclass(frozen=True)
class Logged:
    """Calibrated rows with their own times. `history` pages nobody."""

    history: Table
    live: Table


@dataclass
class Sample:
    """Values by sensor, before calibration; why others are absent; and the fields that the device offers."""

    values: dict[str, float] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    offers: dict[str, str] = field(default_factory=dict)
    logged: Logged | None = None  # sent in place of `values`, which are then calibrated already
    waiting: bool = False  # nothing has come since the start, and it is too early to call the device down


@dataclass(frozen=True)
class Quantity:
    """A field whose unit the device tells. Without a value, `why` says what the device reported instead."""

    value: float | None
    unit: str
    why: str = ""


@dataclass
class Context:
    """What the drivers of one plant share."""

    broker: Broker | None = None
    probing: bool = False
    lines: dict[str, Any] = field(default_factory=dict)  # the plants of one process share these
    plant: Plant | None = None
    data: Path | None = None  # the folder for what a driver keeps across restarts


class DeviceSettings(Section):
    interval: Interval | None = None  # default: the step, 1 min at most
    timeout: Timeout = SECOND


SettingsT = TypeVar("SettingsT", bound=DeviceSettings)
ChannelT = TypeVar("ChannelT", bound=Section)


class Driver(ABC, Generic[SettingsT, ChannelT]):
    """Reads one device. A subclass gives `Settings` for the device's keys, `Channel` for a sensor's, and `read`."""

    Settings: ClassVar[type[DeviceSettings]]
    Channel: ClassVar[type[Section]]
    gives_logged: ClassVar[bool] = False  # whether its samples carry `logged`
    addressed: ClassVar[bool] = True  # whether one line can hold several such devices

    def __init__(
        self,
        name: str,
        settings: SettingsT,
        sensors: Mapping[str, Sensor],
        channels: Mapping[str, ChannelT],
        context: Context,
    ) -> None:
        self.name, self.settings, self.sensors, self.channels, self.context = name, settings, sensors, channels, context
        self.dropped = 0  # lines or messages that could not be parsed
        self.due = math.inf  # the monotonic time at which this poll fell due
        self.shared: Line = context.lines.setdefault(f"line {self.line}", Line())
        self.shared.drivers.append(self)
        self.set_up()

    @abstractmethod
    def read(self) -> Sample:
        """Opens the device if need be, and reads it once. Raises DeviceError."""

    def set_up(self) -> None:
        """Prepares state. It must not touch the device."""

    def delivered(self) -> None:
        """Called once the `logged` rows of all samples so far are on disk."""

    def close(self) -> None:
        """Closes the connection to the device."""

    def reset(self) -> None:
        """Starts afresh after an unexpected exception."""
        self.close()

    def problems(self) -> list[str]:
        """What is wrong in the plant file, beyond single keys."""
        return []

    @cached_property
    def line(self) -> str:
        """Devices on one line are read in turn."""
        plant_id = self.context.plant.id if self.context.plant else ""
        return str(getattr(self.settings, "port", None) or f"device {self.name} of {plant_id}")

    @property
    def line_use(self) -> object:
        """Devices may share a line if this is equal, and not None. A dict of settings lets a conflict be named."""
        return None

    @property
    def address(self) -> Hashable:
        """Tells the device from others on its line."""
        return None

    @property
    def peers(self) -> list[Self]:
        """This driver, and those of other plants that read the same device."""
        return [
            each
            for each in self.shared.drivers
            if each is self or (each.context is not self.context and each.address == self.address)
        ]

    def once(self, question: Hashable, ask: Callable[[], Kept]) -> Kept:
        """Uses the line in turn with others. Plants that poll at the same time get one answer from the device."""
        return self.shared.once(self, self.due, (self.address, question), ask)

    def pick(self, offered: Mapping[str, Quantity], wanted: Mapping[str, str]) -> Sample:
        """A sample of the field that each sensor wants, converted to the sensor's unit."""
        sample = Sample(offers={name: _shown(quantity) for name, quantity in offered.items()})
        for name, field_name in wanted.items():
            quantity = offered.get(field_name)
            if quantity is None:
                sample.errors[name] = f'the device offers no field "{field_name}". {suggest(field_name, offered)}'
            elif quantity.value is None:
                sample.errors[name] = quantity.why
            else:
                try:
                    sample.values[name] = _converted(quantity.value, quantity.unit, self.sensors[name])
                except InputError as error:
                    sample.errors[name] = str(error)
        return sample


AnyDriver = Driver[Any, Any]


def as_number(value: object) -> float | None:
    """A number from what small devices send: 21.5, "21,5", true, "ON"."""
    if isinstance(value, str):
        word = value.strip().strip('"').lower()
        value = {"on": 1, "true": 1, "off": 0, "false": 0}.get(word, word.replace(",", ".").replace("_", "?"))
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def from_environment(text: str) -> str:
    """Fills in ${NAME}, so that a plant file need not hold a password."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise DeviceError(f"the environment variable {match[1]} is not set. Set it for the gateway.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def _converted(value: float, unit: str, sensor: Sensor) -> float:
    # A state or a plain number takes a field as it comes, such as a pump's speed for "is it on".
    if unit not in units.UNITS or sensor.kind in (units.STATE, units.NUMBER):
        return value
    return units.convert(value, units.UNITS[unit], sensor.measure)


def _shown(quantity: Quantity) -> str:
    return f"no value ({quantity.unit})" if quantity.value is None else f"{quantity.value:.10g} {quantity.unit}"
