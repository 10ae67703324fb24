"""Cuts a span of time into buckets that follow the plant's local clock."""

import re
from datetime import datetime, timedelta, tzinfo

import numpy as np

from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.table import Ints
from sunloop.times import DAY, HOUR, format_duration, parse_duration, to_datetime, to_ms

_LADDER = ("1min", "2min", "5min", "15min", "30min", "1h", "2h", "3h", "6h", "12h", "1d", "7d", "1mo", "12mo")


def fitting(plant: Plant, start: int, end: int, points: int) -> str:
    """The finest usual bucket that cuts the span into at most about `points`."""
    for every in (format_duration(plant.step), *_LADDER):
        if length(every) % plant.step == 0 and (end - start) / length(every) <= points:
            return every
    return _LADDER[-1]


def length(every: str) -> int:
    """A bucket's usual length in ms. "1mo" is a calendar month."""
    months = _months(every)
    return months * 31 * DAY if months else parse_duration(every)


def check(plant: Plant, every: str) -> None:
    size, step = length(every), format_duration(plant.step)
    if size < plant.step or size % plant.step:
        raise InputError(
            f'every "{every}" is not a multiple of the step of {plant.id}. Use {step} or a multiple of it.'
        )
    if size > 3660 * DAY:
        raise InputError(f'every "{every}" is over ten years. Give a shorter one.')


def edges(plant: Plant, start: int, end: int, every: str) -> Ints:
    """Bucket bounds from at or before `start` to at or after `end`. Days are local, so some have 23 or 25 hours."""
    check(plant, every)
    size, first = length(every), to_datetime(start, plant.zone)
    midnight = datetime(first.year, first.month, first.day)
    if months := _months(every):
        index = first.year * 12 + first.month - 1
        count = (end - start) // (28 * DAY * months) + 3
        clock = [datetime(month // 12, month % 12 + 1, 1) for month in range(index, index + count * months, months)]
        bounds = _instants(clock, plant.zone)
    elif size % DAY == 0 or (size > HOUR and size % HOUR == 0 and DAY % size == 0):
        count = (end - start + 2 * DAY) // size + 2
        bounds = _instants([midnight + timedelta(milliseconds=size * n) for n in range(count)], plant.zone)
    else:
        origin = to_ms(midnight.replace(tzinfo=plant.zone)) // plant.step * plant.step
        bounds = np.arange(start - (start - origin) % size, end + size, size, dtype=np.int64)
    return bounds[np.searchsorted(bounds, start, "right") - 1 : np.searchsorted(bounds, end) + 1]


def _months(every: str) -> int:
    match = re.fullmatch(r"([0-9]{1,3})\s*(mo|months?)", every.strip().lower())
    return int(match[1]) if match else 0


def _instants(clock: list[datetime], zone: tzinfo) -> Ints:
    return np.unique(np.array([to_ms(moment.replace(tzinfo=zone)) for moment in clock], np.int64))
