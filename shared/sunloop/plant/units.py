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
NET_LONGWAVE = Kind("net long wave", "W/m²", -400, 150)  # of a sensor in W/m2 that `site.longwave` names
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
    markers: tuple[float, ...] = ()  # in place of the kind's, where those are ordinary values in this unit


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
        Unit("ml/min", VOLUME_FLOW, 0.001),
        Unit("gpm", VOLUME_FLOW, 3.785411784),  # US gallons
        Unit("kg/s", MASS_FLOW),
        Unit("g/s", MASS_FLOW, 0.001),
        Unit("kg/min", MASS_FLOW, 1 / 60),
        Unit("kg/h", MASS_FLOW, 1 / 3600),
        Unit("ml", VOLUME, 0.001),
        Unit("l", VOLUME),
        Unit("m3", VOLUME, 1000),
        Unit("mW", POWER, 0.001),
        Unit("W", POWER),
        Unit("kW", POWER, 1000),
        Unit("MW", POWER, 1e6),
        Unit("kJ/h", POWER, 1 / 3.6),
        Unit("mWh", ENERGY, 1e-6),
        Unit("Wh", ENERGY, 0.001),
        Unit("kWh", ENERGY),
        Unit("MWh", ENERGY, 1000),
        Unit("kJ", ENERGY, 1 / 3600),
        Unit("MJ", ENERGY, 1 / 3.6),
        Unit("GJ", ENERGY, 1000 / 3.6),
        Unit("W/m2", IRRADIANCE),
        Unit("kW/m2", IRRADIANCE, 1000),
        Unit("m/s", SPEED),
        Unit("km/h", SPEED, 1 / 3.6),
        Unit("mph", SPEED, 0.44704),
        Unit("bar", PRESSURE),
        *(
            Unit(name, PRESSURE, bar, markers=(-999.9, -9999.0))
            for name, bar in {"mbar": 1e-3, "Pa": 1e-5, "hPa": 1e-3, "kPa": 0.01, "MPa": 10, "psi": 0.0689476}.items()
        ),
        Unit("%", PERCENT),
        Unit("deg", ANGLE),
        Unit("state", STATE),
        Unit("1", NUMBER),
    )
}

# In any but their own case, "mw" and "mwh" mean mega, which comes later in UNITS.
_SPELLINGS = {name.lower(): name for name in UNITS} | {
    **dict.fromkeys(("°c", "c", "oc", "*c", "gradc", "degreec", "degreesc"), "degC"),
    **dict.fromkeys(
        ("celsius", "degreecelsius", "degreescelsius", "gradcelsius", "gradencelsius", "degréscelsius"), "degC"
    ),
    **dict.fromkeys(("°f", "f", "*f", "fahrenheit", "degreesf", "degreesfahrenheit"), "degF"),
    **dict.fromkeys(("litre", "litres", "liter", "liters"), "l"),
    **dict.fromkeys(("°", "degree", "degrees", "graden"), "deg"),
    "kelvin": "K",
    **dict.fromkeys(("wm-2", "wm2", "w.m-2", "watt/m2", "watts/m2", "w/qm", "wattperkvadratmeter"), "W/m2"),
    **dict.fromkeys(("m/sec", "mps", "ms-1", "meters/second", "meterpersekund"), "m/s"),
    **dict.fromkeys(("percent", "procent", "procenten", "prozent", "%rh"), "%"),
    **dict.fromkeys(("watt", "watts"), "W"),
    **dict.fromkeys(("lpm", "l/mn"), "l/min"),
    **dict.fromkeys(("l/hr", "lph"), "l/h"),
    "m3/hr": "m3/h",
    "gal/min": "gpm",
    "kg/hr": "kg/h",
    "kj/hr": "kJ/h",
    "hektopascal": "hPa",
    **dict.fromkeys(("kph", "kmh"), "km/h"),
    "g/sec": "g/s",
    "pt1000": "ohm_pt1000",
    "pt100": "ohm_pt100",
}


def known_unit(spelling: str) -> Unit | None:
    """The unit that a usual spelling ("°C", "m³/h", "L/min") means."""
    folded = unicodedata.normalize("NFKC", spelling).lower().replace(" ", "").replace("^", "")
    return UNITS.get(spelling) or UNITS.get(_SPELLINGS.get(folded, ""))


def find_unit(spelling: str) -> Unit:
    """Like `known_unit`, but raises InputError for a spelling that is not known."""
    if unit := known_unit(spelling):
        return unit
    raise InputError(f'"{spelling}" is not a known unit. {suggest(spelling, UNITS)}')


def convert(value: float, source: Unit, target: Unit) -> float:
    """One value in another unit of the same kind."""
    if source is target:
        return value
    if source.kind is not target.kind or source.platinum_ohms or target.platinum_ohms:
        raise InputError(f"a value in {source.name} cannot be given in {target.name}. Correct the sensor's unit.")
    return (value * source.factor + source.shift - target.shift) / target.factor
