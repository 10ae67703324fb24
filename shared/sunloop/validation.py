"""The one place that decides whether a reading is valid, whether it came live or from a file.

A source calibrates what it reads, so a reading travels and is stored in its sensor's `unit`. It is judged
only when used: a corrected plant file can then recover values that an earlier one refused.
"""

from typing import TypeVar

import numpy as np

from sunloop.plant import Sensor, units
from sunloop.table import Floats

Number = TypeVar("Number", float, Floats)

# Callendar–Van Dusen coefficients of IEC 60751. The third, below 0 °C, is worth under 0.05 K down to −60 °C.
_PLATINUM_A = 3.9083e-3
_PLATINUM_B = -5.775e-7


def calibrate(sensor: Sensor, raw: Number) -> Number:
    """What a device or a log gave, in the sensor's `unit`."""
    if sensor.scale == 1 and sensor.offset == 0:
        return raw
    return raw * sensor.scale + sensor.offset


def clean(sensor: Sensor, readings: Floats) -> Floats:
    """Readings in their series' unit (°C, l/min, kWh, …), NaN where they are a marker or implausible."""
    kind = sensor.kind
    with np.errstate(invalid="ignore", over="ignore"):
        values = _in_series_unit(sensor.measure, readings)
        valid = values >= kind.low if sensor.min is None else readings >= sensor.min
        valid &= values <= kind.high if sensor.max is None else readings <= sensor.max
        valid &= np.isfinite(values)
        # Most markers lie outside the default range, and need no test of their own.
        ranged = (
            sensor.missing is None and sensor.min is None and sensor.max is None and not sensor.measure.platinum_ohms
        )
        for marker in _markers(sensor):
            if not ranged or kind.low <= marker * sensor.measure.factor + sensor.measure.shift <= kind.high:
                # The margin covers a marker that passed through a 32-bit float, and stays under one count.
                valid &= np.abs(readings - marker) > min(abs(marker) * 1e-7, abs(sensor.scale) / 4)
    if kind is units.IRRADIANCE:
        values = np.maximum(values, 0)  # a pyranometer reads slightly below zero at night
    return np.where(valid, values, np.nan)


def why_invalid(sensor: Sensor, reading: float) -> str | None:
    """The reason that one reading is refused, or None if it is valid."""
    if not np.isnan(clean(sensor, np.array([reading], np.float64))[0]):
        return None
    if np.isclose(reading, _markers(sensor)).any():
        return f"{reading:g} is a no-value marker: the sensor is absent, open or shorted"
    return f"{reading:g} {sensor.unit} is outside the plausible range: check unit and scale, or set min and max"


def _markers(sensor: Sensor) -> list[float]:
    """Markers are raw values; calibrating them equals comparing before scaling."""
    return [calibrate(sensor, marker) for marker in (sensor.kind.markers if sensor.missing is None else sensor.missing)]


def _in_series_unit(unit: units.Unit, readings: Floats) -> Floats:
    if unit.platinum_ohms:
        root = np.sqrt(_PLATINUM_A**2 - 4 * _PLATINUM_B * (1 - readings / unit.platinum_ohms))
        return (root - _PLATINUM_A) / (2 * _PLATINUM_B)
    return readings * unit.factor + unit.shift
