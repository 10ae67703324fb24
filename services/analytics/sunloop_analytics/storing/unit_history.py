"""The units that a sensor's stored readings have had over time, and their conversion to its current unit.

Stored readings are never rewritten when the plant file changes a unit. A new `Period` is recorded instead, and older
readings are converted as they are read.
"""

import sys
from typing import NamedTuple

import numpy as np

from sunloop import validation
from sunloop.plant import Sensor, units
from sunloop.table import Floats, Ints
from sunloop.times import LATEST_MS

#: Replaces a reading that cannot be converted, as when a sensor that gave l/min has become a counter in l.
OTHER_KIND = np.inf
#: Separates the candidates of an ambiguous unit, as in "m3|kW|MWh".
UNIT_SEPARATOR = "|"
_PER_ROW = " a row"


class Period(NamedTuple):
    """A unit that applies from `since` until the next period. `markers` are the values that meant "no value"."""

    since: int
    unit: str
    markers: tuple[float, ...]


#: Sorted by time. The first one starts at 0.
Periods = tuple[Period, ...]


def recorded_unit(sensor: Sensor) -> str:
    """Returns the sensor's unit as it is recorded. A suffix tells per-row amounts from running totals."""
    return sensor.unit + _PER_ROW * sensor.per_row


def is_known_unit(unit: str) -> bool:
    return all(each in units.UNITS for each in unit.removesuffix(_PER_ROW).split(UNIT_SEPARATOR))


def resolve_ambiguous_units(periods: Periods, sensor: Sensor) -> Periods:
    """Replaces each ambiguous unit with the candidate that matches the sensor's kind of quantity."""

    def choose(unit: str) -> str:
        possible = unit.split(UNIT_SEPARATOR)
        return next((each for each in possible if is_convertible(each, sensor)), possible[0])

    return tuple(each._replace(unit=choose(each.unit)) for each in periods)


def is_convertible(unit: str, sensor: Sensor) -> bool:
    """Whether readings in a recorded unit can be converted to the sensor's current unit."""
    return units.UNITS[unit.removesuffix(_PER_ROW)].kind is sensor.kind and unit.endswith(_PER_ROW) == sensor.per_row


def current_period(sensor: Sensor) -> Period:
    """Returns the unit and markers that the plant file gives the sensor, as a period that starts at 0."""
    return Period(0, recorded_unit(sensor), tuple(validation.markers(sensor)))


def with_unit(periods: Periods, start: int, end: int, period: Period) -> Periods:
    """Returns the periods with `period` applied from `start` to `end`. Equal neighbours are joined."""
    if start >= end:
        return periods
    parts = [*(each for each in periods if each.since < start), period._replace(since=start)]
    if end < LATEST_MS:
        at_end = [each for each in periods if each.since <= end][-1]
        parts += [at_end._replace(since=end), *(each for each in periods if each.since > end)]
    return tuple(each for n, each in enumerate(parts) if n == 0 or each[1:] != parts[n - 1][1:])


def period_indices(periods: Periods, times: Ints) -> Ints:
    """Returns the index of the period that contains each time."""
    return np.searchsorted([each.since for each in periods], times, "right") - 1


def in_current_unit(sensor: Sensor, periods: Periods, times: Ints, values: Floats) -> Floats:
    """Converts stored readings to the sensor's `unit`, so that its `min`, `max` and corrections apply to all."""
    indices, result = period_indices(periods, times), values.copy()
    for index, period in enumerate(periods):
        if period.unit != recorded_unit(sensor) and (rows := (indices == index) & ~np.isnan(values)).any():
            result[rows] = _convert(sensor, period, values[rows])
    return result


def in_series_unit(unit: str, values: Floats, markers: tuple[float, ...] = ()) -> Floats:
    """Converts readings to °C, l/min, kWh and so on, with no range check. Markers become NaN."""
    return validation.clean(Sensor(unit=unit, missing=markers, min=-sys.float_info.max, max=sys.float_info.max), values)


def _convert(sensor: Sensor, period: Period, values: Floats) -> Floats:
    if not is_convertible(period.unit, sensor):
        return np.full(len(values), OTHER_KIND)
    markers = current_period(sensor).markers
    common = in_series_unit(period.unit.removesuffix(_PER_ROW), values, period.markers + markers)
    # A marker must remain a marker: -9999 l/h would otherwise become a plausible -167 l/min.
    converted = np.where(np.isnan(common), markers[0] if markers else np.nan, validation.from_series(sensor, common))
    return validation.keeping_ends(values, converted)
