"""The table of drivers. Builds a plant's drivers, and validates their keys in the plant file."""

import logging
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pydantic import SecretStr, ValidationError

from sunloop.errors import InputError, suggest
from sunloop.messaging.bus import Broker
from sunloop.plant import Plant, Sensor
from sunloop.plant.explain import explain
from sunloop.plant.fields import Section
from sunloop_gateway.drivers.base import AnyDriver, Context

log = logging.getLogger(__name__)

# A driver's name in the plant file, and its class in this folder.
_CLASSES = {
    "file": "file:LogFile",
    "mbus": "mbus:Mbus",
    "modbus": "modbus:Modbus",
    "mqtt": "mqtt:Mqtt",
    "onewire": "onewire:OneWire",
    "serial": "serial_lines:SerialLines",
    "vbus": "vbus:Vbus",
}
DRIVERS: dict[str, type[AnyDriver]] = {name: resolve_name(f"{__package__}.{place}") for name, place in _CLASSES.items()}


def build_drivers(
    plant: Plant,
    broker: Broker | None = None,
    *,
    probing: bool = False,
    data: Path | None = None,
    lines: dict[str, Any] | None = None,
) -> list[AnyDriver]:
    """Builds a driver for each device. No device is opened, so this also serves to validate a plant file.

    Plants that are given the same dict as `lines` share their ports. Build all their drivers before reading any.
    Drivers that are built to be read, with a broker or for a probe, have their warnings logged.
    """
    context = Context(broker, probing, {} if lines is None else lines, plant, data)
    drivers: list[AnyDriver] = []
    problems: list[str] = []

    def validate(model: type[Section], keys: dict[str, Any], place: str, *other_keys: str) -> Any:
        try:
            return model.model_validate(keys)
        except ValidationError as error:
            problems.extend(explain(error, model, place, other_keys))

    for name, device in plant.devices.items():
        driver_class = DRIVERS.get(device.driver)
        if driver_class is None:
            problems.append(f'devices.{name}.driver "{device.driver}" is unknown. {suggest(device.driver, DRIVERS)}')
            continue
        sensors = {key: sensor for key, sensor in plant.sensors.items() if sensor.device == name}
        settings = validate(driver_class.Settings, device.driver_keys, f"devices.{name}")
        channels = {
            key: validate(driver_class.Channel, sensor.driver_keys, f"sensors.{key}", *Sensor.model_fields)
            for key, sensor in sensors.items()
        }
        if settings is not None and None not in channels.values():
            drivers.append(driver := driver_class(name, settings, sensors, channels, context))
            problems += driver.problems()
    problems += filter(None, map(_line_conflict, drivers))
    if problems:
        raise InputError("\n".join(problems[:20]))
    if broker or probing:
        for warning in (each for driver in drivers for each in driver.warnings()):
            log.warning("%s: %s", plant.id, warning)
    return drivers


def _line_conflict(driver: AnyDriver) -> str | None:
    """The error message if a driver cannot share its line with one built before it, else None."""
    for other in driver.shared.drivers[: driver.shared.drivers.index(driver)]:
        same_plant, difference = other.context is driver.context, _describe_difference(driver, other)
        label, other_label = (_device_label(each, with_plant=not same_plant) for each in (driver, other))
        same_port = f"{label}.port is also that of {other_label}"
        if difference:
            return f"{same_port}, but {difference}. Make them agree, or give each its own port."
        if driver.line_use is None or (same_plant and not driver.addressed):
            return f"{same_port}. Only Modbus units, or M-Bus meters, can be several on a port. Give each its own."
    return None


def _describe_difference(driver: AnyDriver, other: AnyDriver) -> str | None:
    """Words for how two drivers' line settings differ, or None if they agree. A secret is never quoted."""
    own, others = driver.line_use, other.line_use
    if type(driver) is not type(other):
        return "their drivers differ"
    if own == others:
        return None
    if not (isinstance(own, dict) and isinstance(others, dict)):
        return "their line settings differ"
    key = next(key for key in own if own[key] != others[key])
    return f"its {key} differs" if isinstance(own[key], SecretStr) else f"its {key} is {own[key]}, not {others[key]}"


def _device_label(driver: AnyDriver, with_plant: bool) -> str:
    plant = driver.context.plant
    return f"{plant.id}'s devices.{driver.name}" if with_plant and plant else f"devices.{driver.name}"
