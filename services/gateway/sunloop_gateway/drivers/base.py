"""The base class of all drivers, and the types that they take and return."""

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
from sunloop.times import HOUR, MINUTE, SECOND, format_duration, rounded_duration
from sunloop_gateway.drivers.line import Line, ResultT

Timeout = Annotated[Duration, Field(gt=0, le=10 * MINUTE)]
Interval = Annotated[Duration, Field(ge=SECOND // 10, le=HOUR)]


class DeviceError(Exception):
    """The whole device cannot be read at the moment. The message says why, and what to check."""


@dataclass(frozen=True)
class Logged:
    """Calibrated rows of a log, with the log's own times. Rows in `history` send no notifications."""

    history: Table
    live: Table


@dataclass
class Sample:
    """The result of reading a device once."""

    values: dict[str, float] = field(default_factory=dict)  # by sensor, before calibration
    errors: dict[str, str] = field(default_factory=dict)  # by sensor: why it has no value
    offers: dict[str, str] = field(default_factory=dict)  # the device's fields and their values, listed by `probe`
    logged: Logged | None = None  # sent in place of `values`, which are then calibrated already
    waiting: bool = False  # the device has sent nothing since the start, but does not count as down yet


@dataclass(frozen=True)
class Quantity:
    """A value in the unit that the device reports. If `value` is None, `why` gives the reason."""

    value: float | None
    unit: str
    why: str = ""


@dataclass
class Context:
    """What the drivers of one plant share."""

    broker: Broker | None = None
    probing: bool = False  # True for `sunloop probe`, which reads once and lists every field
    lines: dict[str, Any] = field(default_factory=dict)  # each `Line`; shared by all plants of the process
    plant: Plant | None = None
    data: Path | None = None  # the folder for what a driver keeps across restarts


class DeviceSettings(Section):
    """The keys that every device has in the plant file."""

    interval: Interval | None = None  # default: the step, 1 min at most
    timeout: Timeout = SECOND


SettingsT = TypeVar("SettingsT", bound=DeviceSettings)
ChannelT = TypeVar("ChannelT", bound=Section)


class Driver(ABC, Generic[SettingsT, ChannelT]):
    """Reads one device.

    A subclass implements `read`, and names two models of plant-file keys: `Settings` for the device, and `Channel` for
    each of its sensors, such as a register or a topic. `sensors` and `channels` are both keyed by the sensor's name.
    """

    Settings: ClassVar[type[DeviceSettings]]
    Channel: ClassVar[type[Section]]
    gives_logged: ClassVar[bool] = False  # whether its samples carry `logged`
    addressed: ClassVar[bool] = True  # whether devices have addresses, so that several can be on one line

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
        """Reads the device once, connecting first if necessary. Raises DeviceError."""

    def set_up(self) -> None:
        """Initialises the subclass's own state. It must not access the device."""

    def delivered(self) -> None:
        """Called once the `logged` rows of all samples so far are on disk."""

    def close(self) -> None:
        """Closes the connection to the device."""

    def reset(self) -> None:
        """Called after `read` raised an unexpected exception, so that the next poll reconnects."""
        self.close()

    def problems(self) -> list[str]:
        """Error messages for mistakes in the plant file that validating each key alone does not find."""
        return []

    def warnings(self) -> list[str]:
        """Messages for settings that are valid, but that would leave gaps or give values that cannot be trusted."""
        plant = self.context.plant
        interval = self.settings.interval or min(plant.step if plant else MINUTE, MINUTE)
        expiring = {name: sensor.max_age for name, sensor in self.sensors.items() if sensor.max_age < interval}
        if not expiring:
            return []
        listed = ", ".join(f"sensors.{name} ({format_duration(max_age)})" for name, max_age in expiring.items())
        return [
            f"devices.{self.name} has an interval of {format_duration(interval)}, which is over the max_age of "
            f"{listed}. Each reading expires before the next, which can leave gaps in results and alerts. Set "
            f'max_age = "{rounded_duration(1.2 * interval + SECOND)}" on each, or '
            f'interval = "{format_duration(max(min(expiring.values()), SECOND // 10))}" on the device.'
        ]

    @cached_property
    def line(self) -> str:
        """Identifies the device's port or bus. Devices on the same line are read one at a time."""
        plant_id = self.context.plant.id if self.context.plant else ""
        return str(getattr(self.settings, "port", None) or f"device {self.name} of {plant_id}")

    @property
    def line_use(self) -> object:
        """The settings that all devices on the line must agree on, or None if the line cannot be shared.

        If it is a dict, the error for a conflict names the key that differs.
        """
        return None

    @property
    def address(self) -> Hashable:
        """Distinguishes the device from others on its line."""
        return None

    @property
    def peers(self) -> list[Self]:
        """This driver, and those of other plants that read the same device."""
        return [
            each
            for each in self.shared.drivers
            if each is self or (each.context is not self.context and each.address == self.address)
        ]

    def once(self, question: Hashable, ask: Callable[[], ResultT]) -> ResultT:
        """Calls `ask` to read the device, or returns the cached result if another plant has read it for this poll.

        `question` is the cache key of the request. The line is locked while `ask` runs.
        """
        return self.shared.read_cached(self, self.due, (self.address, question), ask)

    def pick(self, offered: Mapping[str, Quantity], wanted: Mapping[str, str]) -> Sample:
        """Builds a sample from a device's fields, in the sensors' units. `wanted` maps sensor names to field names."""
        sample = Sample(offers={name: _format_quantity(quantity) for name, quantity in offered.items()})
        for name, field_name in wanted.items():
            quantity = offered.get(field_name)
            if quantity is None:
                sample.errors[name] = f'the device offers no field "{field_name}". {suggest(field_name, offered)}'
            elif quantity.value is None:
                sample.errors[name] = quantity.why
            else:
                try:
                    sample.values[name] = _to_sensor_unit(quantity.value, quantity.unit, self.sensors[name])
                except InputError as error:
                    sample.errors[name] = str(error)
        return sample


AnyDriver = Driver[Any, Any]


def as_number(value: object) -> float | None:
    """Parses a value as small devices send it: 21.5, "21,5", true, "ON". None if it is not a finite number."""
    if isinstance(value, str):
        word = value.strip().strip('"').lower()
        # float() would read "1_0" as 10, so an underscore is made invalid.
        value = {"on": 1, "true": 1, "off": 0, "false": 0}.get(word, word.replace(",", ".").replace("_", "?"))
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def from_environment(text: str) -> str:
    """Replaces each ${NAME} with that environment variable, so that a plant file need not hold a password."""

    def look_up(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise DeviceError(f"the environment variable {match[1]} is not set. Set it for the gateway.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", look_up, text)


def _to_sensor_unit(value: float, unit: str, sensor: Sensor) -> float:
    # States and plain numbers are not converted, so a pump's speed in % can serve as its on/off state.
    if unit not in units.UNITS or sensor.kind in (units.STATE, units.NUMBER):
        return value
    return units.convert(value, units.UNITS[unit], sensor.measure)


def _format_quantity(quantity: Quantity) -> str:
    return f"no value ({quantity.unit})" if quantity.value is None else f"{quantity.value:.10g} {quantity.unit}"
