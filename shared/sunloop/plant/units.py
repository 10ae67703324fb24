"""The units a sensor may have, and the kind of quantity each measures."""

import math
import unicodedata
from dataclasses import dataclass

from sunloop.errors import InputError, suggest


@dataclass(frozen=True)
class Kind:
    """A kind of quantity: the unit its series has, and its defaults in that unit."""

    name: str
    unit: str
    low: float = -math.inf
    high: float = math.inf
    uncertainty: float = 0.0
    markers: tuple[float, ...] = (-9999.0,)


TEMPERATURE = Kind("temperature", "°C", -60, 350, 0.3, (888.8, -888.8, -88.8, 999.9, -999.9, -127.0, -9999.0))
VOLUME_FLOW = Kind("flow", "l/min", -50_000, 50_000)
MASS_FLOW = Kind("mass flow", "kg/s", -1000, 1000)
VOLUME = Kind("volume", "l", 0, 1e15)
POWER = Kind("power", "W", -1e8, 1e8)
ENERGY = Kind("energy", "kWh", -1e12, 1e12)
IRRADIANCE = Kind("irradiance", "W/m²", -50, 2000)
SPEED = Kind("speed", "m/s", 0, 75)
PRESSURE = Kind("pressure", "bar", -1, 90, markers=(99.99, 999.9, -999.9, -9999.0))
PERCENT = Kind("percentage", "%", 0, 110)
ANGLE = Kind("angle", "°", -360, 360)
STATE = Kind("state", "state", 0, 255)
NUMBER = Kind("plain number", "1", -1e15, 1e15)


@dataclass(frozen=True)
class Unit:
    """value·factor + shift is in the kind's own unit. A platinum resistor has its ohms at 0 °C instead."""

    name: str
    kind: Kind
    factor: float = 1.0
    shift: float = 0.0
    platinum_ohms: float | None = None


UNITS = {
    unit.name: unit
    for unit in (
        Unit("degC", TEMPERATURE),
        Unit("degF", TEMPERATURE, 5 / 9, -160 / 9),
        Unit("K", TEMPERATURE, 1, -273.15),
        Unit("ohm_pt1000", TEMPERATURE, 1 / 3.85, platinum_ohms=1000),
        Unit("ohm_pt100", TEMPERATURE, 1 / 0.385, platinum_ohms=100),
        Unit("l/min", VOLUME_FLOW),
        Unit("l/h", VOLUME_FLOW, 1 / 60),
        Unit("l/s", VOLUME_FLOW, 60),
        Unit("m3/h", VOLUME_FLOW, 1000 / 60),
        Unit("m3/s", VOLUME_FLOW, 60_000),
        Unit("kg/s", MASS_FLOW),
        Unit("l", VOLUME),
        Unit("m3", VOLUME, 1000),
        Unit("W", POWER),
        Unit("kW", POWER, 1000),
        Unit("Wh", ENERGY, 0.001),
        Unit("kWh", ENERGY),
        Unit("MWh", ENERGY, 1000),
        Unit("W/m2", IRRADIANCE),
        Unit("m/s", SPEED),
        Unit("km/h", SPEED, 1 / 3.6),
        Unit("bar", PRESSURE),
        Unit("%", PERCENT),
        Unit("deg", ANGLE),
        Unit("state", STATE),
        Unit("1", NUMBER),
    )
}

_SPELLINGS = {name.lower(): name for name in UNITS} | {
    **dict.fromkeys(("°c", "c", "celsius", "oc"), "degC"),
    **dict.fromkeys(("°f", "f", "fahrenheit"), "degF"),
    **dict.fromkeys(("litre", "litres", "liter", "liters"), "l"),
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    "kelvin": "K",
    "lpm": "l/min",
    "l/hr": "l/h",
    "wm-2": "W/m2",
    "kph": "km/h",
    "percent": "%",
    "pt1000": "ohm_pt1000",
    "pt100": "ohm_pt100",
}


def find_unit(spelling: str) -> Unit:
    """The unit that a usual spelling ("°C", "m³/h", "L/min") means."""
    folded = unicodedata.normalize("NFKC", spelling).lower().replace(" ", "").replace("^", "")
    if folded not in _SPELLINGS:
        raise InputError(f'"{spelling}" is not a known unit. {suggest(spelling, UNITS)}')
    return UNITS[_SPELLINGS[folded]]


def convert(value: float, source: Unit, target: Unit) -> float:
    """One value in another unit of the same kind."""
    if source is target:
        return value
    if source.kind is not target.kind or source.platinum_ohms or target.platinum_ohms:
        raise InputError(f"a value in {source.name} cannot be given in {target.name}. Correct the sensor's unit.")
    return (value * source.factor + source.shift - target.shift) / target.factor
