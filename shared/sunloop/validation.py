"""The one place that decides whether a reading is valid, whether it came live or from a file.

A source calibrates what it reads, so a reading travels and is stored in its sensor's `unit`. It is judged
only when used: a corrected plant file can then recover values that an earlier one refused.
"""

from itertools import count
from typing import TypeVar

import numpy as np

from sunloop.plant import Sensor, units
from sunloop.table import Bools, Floats

Number = TypeVar("Number", float, Floats)

# Callendar–Van Dusen coefficients of IEC 60751. The third, below 0 °C, is worth under 0.05 K down to −60 °C.
_PLATINUM_A = 3.9083e-3
_PLATINUM_B = -5.775e-7

#: A reading that says "no value from here on", as a log's "unavailable" does. It is a number so that it can be stored.
#: Other modules use the functions below, and never the number.
ENDED = -1e300


def is_ended(readings: Floats) -> Bools:
    """Where readings are ENDED, also after a change of unit."""
    return readings < ENDED / 1e100


def end_where(ends: Bools, readings: Floats) -> Floats:
    """The readings, with ENDED in the place of those that `ends` marks."""
    return np.where(ends, ENDED, readings)


def keeping_ends(readings: Floats, changed: Floats | float) -> Floats:
    """`changed`, which was computed from the readings, except where they are ENDED."""
    return np.where(is_ended(readings), readings, changed)


def without_ends(readings: Floats) -> Floats:
    """The readings, missing where they are ENDED."""
    return np.where(is_ended(readings), np.nan, readings)


def from_device(sensor: Sensor, raw: float) -> float:
    """What a device gave, in the sensor's `unit`."""
    return calibrate(sensor, raw * sensor.factor)


def calibrate(sensor: Sensor, raw: Number) -> Number:
    """What a log gave, in the sensor's `unit`."""
    if sensor.scale == 1 and sensor.offset == 0:
        return raw
    return raw * sensor.scale + sensor.offset


def clean(sensor: Sensor, readings: Floats) -> Floats:
    """Readings in their series' unit (°C, l/min, kWh, …), NaN where they are a marker or implausible.

    A state with `bit` or `on` becomes 0 or 1.
    """
    kind = sensor.judged_as
    with np.errstate(invalid="ignore", over="ignore"):
        values = _in_series_unit(sensor.measure, readings)
        valid = values >= kind.low if sensor.min is None else (readings >= sensor.min) & ~is_ended(readings)
        valid &= values <= kind.high if sensor.max is None else readings <= sensor.max
        valid &= np.isfinite(values)
        # Most markers lie outside the default range, and need no test of their own.
        ranged = (
            sensor.missing is None and sensor.min is None and sensor.max is None and not sensor.measure.platinum_ohms
        )
        for marker in markers(sensor):
            if not ranged or kind.low <= marker * sensor.measure.factor + sensor.measure.shift <= kind.high:
                # The margin covers a marker that passed through a 32-bit float, and stays under one count.
                valid &= np.abs(readings - marker) > min(abs(marker) * 1e-7, abs(sensor.scale * sensor.factor) / 4)
    if kind is units.IRRADIANCE:
        values = np.maximum(values, 0)  # a pyranometer reads slightly below zero at night
    values = np.where(valid, values, np.nan)
    return _decoded(sensor, values) if sensor.coded else values


def _decoded(sensor: Sensor, numbers: Floats) -> Floats:
    """A number that is not whole, such as a logger's mean of two codes, shows neither state."""
    on = np.isin(numbers, sensor.on or ()) if sensor.bit is None else np.floor(numbers / 2**sensor.bit) % 2 == 1
    return np.where((numbers == np.floor(numbers)) | np.isin(numbers, sensor.on or ()), on, np.nan)


def from_series(sensor: Sensor, values: Floats) -> Floats:
    """The inverse of `clean`: values in their series' unit, as readings in the sensor's `unit`."""
    if sensor.coded:
        codes = sensor.on or (2 ** (sensor.bit or 0),)
        off = next(code for code in count() if code not in codes)
        return np.where(np.isnan(values), np.nan, np.where(values > 0, codes[0], off))
    unit = sensor.measure
    if unit.platinum_ohms:
        return unit.platinum_ohms * (1 + _PLATINUM_A * values + _PLATINUM_B * values**2)
    return (values - unit.shift) / unit.factor


def why_invalid(sensor: Sensor, reading: float) -> str | None:
    """The reason that one reading is refused, or None if it is valid."""
    if not np.isnan(clean(sensor, np.array([reading], np.float64))[0]):
        return None
    if is_ended(np.array(reading)):
        return "the log marks it as unavailable"
    if np.isclose(reading, markers(sensor)).any():
        return f"{reading:g} is a no-value marker: the sensor is absent, open or shorted"
    if sensor.coded and not float(reading).is_integer():
        return f"{reading:g} is not a whole number, so it is no code and has no bits"
    return f"{reading:g} {sensor.unit} is outside the plausible range: check unit and scale, or set min and max"


def markers(sensor: Sensor) -> list[float]:
    """Markers as readings. `missing` lists a device's raw counts; the default markers are values after `factor`."""
    if sensor.missing is None:
        return [calibrate(sensor, marker) for marker in sensor.measure.markers or sensor.kind.markers]
    return [from_device(sensor, marker) for marker in sensor.missing]


def _in_series_unit(unit: units.Unit, readings: Floats) -> Floats:
    if unit.platinum_ohms:
        root = np.sqrt(_PLATINUM_A**2 - 4 * _PLATINUM_B * (1 - readings / unit.platinum_ohms))
        return (root - _PLATINUM_A) / (2 * _PLATINUM_B)
    return readings * unit.factor + unit.shift
