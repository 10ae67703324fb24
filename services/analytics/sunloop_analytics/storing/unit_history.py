"""The units that a sensor's stored readings have had, and how those readings are given in today's unit."""

import sys
from typing import NamedTuple

import numpy as np

from sunloop import validation
from sunloop.plant import Sensor, units
from sunloop.table import Floats, Ints
from sunloop.times import LATEST_MS

#: Stands for a reading of another kind of quantity than the sensor measures today, such as l/min for a counter in l.
OTHER_KIND = np.inf
#: Joins the units that a sensor of unknown kind may have had, as in "m3|kW|MWh".
EITHER = "|"
_PER_ROW = " a row"


class Period(NamedTuple):
    """A unit that holds from `since` until the next period, with the values that meant "no value" in it."""

    since: int
    unit: str
    markers: tuple[float, ...]


#: By time, the first one since 0.
Periods = tuple[Period, ...]


def unit_of(sensor: Sensor) -> str:
    """The unit that is recorded. Amounts for each row are never to be read as a running total, or the reverse."""
    return sensor.unit + _PER_ROW * sensor.per_row


def is_known(unit: str) -> bool:
    return all(each in units.UNITS for each in unit.removesuffix(_PER_ROW).split(EITHER))


def decided(periods: Periods, sensor: Sensor) -> Periods:
    """Where several units are possible, takes the one of the sensor's kind."""

    def choose(unit: str) -> str:
        possible = unit.split(EITHER)
        return next((each for each in possible if converts(each, sensor)), possible[0])

    return tuple(each._replace(unit=choose(each.unit)) for each in periods)


def converts(unit: str, sensor: Sensor) -> bool:
    """Whether readings in a recorded unit can be given in the sensor's."""
    return units.UNITS[unit.removesuffix(_PER_ROW)].kind is sensor.kind and unit.endswith(_PER_ROW) == sensor.per_row


def stated(sensor: Sensor) -> Period:
    """What the plant file says today, for all time."""
    return Period(0, unit_of(sensor), tuple(validation.markers(sensor)))


def with_unit(periods: Periods, start: int, end: int, period: Period) -> Periods:
    """The periods, with the unit of `period` from `start` to `end`."""
    if start >= end:
        return periods
    parts = [*(each for each in periods if each.since < start), period._replace(since=start)]
    if end < LATEST_MS:
        at_end = [each for each in periods if each.since <= end][-1]
        parts += [at_end._replace(since=end), *(each for each in periods if each.since > end)]
    return tuple(each for n, each in enumerate(parts) if n == 0 or each[1:] != parts[n - 1][1:])


def places(periods: Periods, times: Ints) -> Ints:
    """The index of the period that holds each time."""
    return np.searchsorted([each.since for each in periods], times, "right") - 1


def in_todays_unit(sensor: Sensor, periods: Periods, times: Ints, values: Floats) -> Floats:
    """Stored readings in the sensor's `unit`, so that its `min`, `max` and corrections apply to all of them."""
    place, result = places(periods, times), values.copy()
    for index, period in enumerate(periods):
        if period.unit != unit_of(sensor) and (rows := (place == index) & ~np.isnan(values)).any():
            result[rows] = _converted(sensor, period, values[rows])
    return result


def in_series_unit(unit: str, values: Floats, markers: tuple[float, ...] = ()) -> Floats:
    """Readings in °C, l/min, kWh and so on, however implausible. Markers are missing."""
    return validation.clean(Sensor(unit=unit, missing=markers, min=-sys.float_info.max, max=sys.float_info.max), values)


def _converted(sensor: Sensor, period: Period, values: Floats) -> Floats:
    if not converts(period.unit, sensor):
        return np.full(len(values), OTHER_KIND)
    markers = stated(sensor).markers
    common = in_series_unit(period.unit.removesuffix(_PER_ROW), values, period.markers + markers)
    # A marker must stay one: -9999 l/h would otherwise become a plausible -167 l/min.
    converted = np.where(np.isnan(common), markers[0] if markers else np.nan, validation.from_series(sensor, common))
    return validation.keeping_ends(values, converted)
