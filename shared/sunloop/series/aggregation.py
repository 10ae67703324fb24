"""Aggregates each series in the way that its entry names, through partial sums that can be stored and combined."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sunloop.physics.arrays import ratio
from sunloop.plant import Plant
from sunloop.series import old_rollups
from sunloop.series.entry import Series
from sunloop.table import Floats, Ints, Table
from sunloop.times import MINUTE

SUM, COUNT, LAST = ":sum", ":count", ":last"
EAST, NORTH = ":east", ":north"  # sums of a direction's unit vectors
_AZIMUTH = "sky.azimuth_deg"
# The partial sums that each way of aggregating keeps, beside the count. A direction's plain sum is for old rollups.
_PARTS = {"mean": (SUM,), "sum": (SUM,), "ratio": (), "last": (LAST,), "direction": (SUM, EAST, NORTH)}


def rollup_ms(plant: Plant) -> int:
    """Stored partial sums span a quarter of an hour, which fits the local days of every time zone."""
    return math.lcm(plant.step, 15 * MINUTE)


def inputs(series: Iterable[Series]) -> list[str]:
    """The result columns needed to aggregate these series."""
    return list(dict.fromkeys(name for each in series for name in (each.name, *each.of)))


def partial_names(series: Iterable[Series]) -> list[str]:
    names = []
    for each in series:
        names += [each.name + COUNT, *(name + SUM for name in each.of)]
        names += [each.name + part for part in _PARTS[each.aggregate]]
    return list(dict.fromkeys(names))


def partials(results: Table, series: Sequence[Series], bounds: Ints) -> Table:
    """Sums, counts and last values of results, for each bucket that has any."""
    results = results.between(int(bounds[0]), int(bounds[-1]))
    if not len(results):
        return Table()
    names = inputs(series)
    times, starts = _buckets(results.times, bounds)
    values = results.select(names).matrix()
    sums, counts = _sums_and_counts(values, starts)
    rows, columns = {name: row for row, name in enumerate(names)}, {}
    for key in partial_names(series):
        row = rows[key.rpartition(":")[0]]
        if key.endswith(LAST):
            columns[key] = _last(values[row], starts)
        elif key.endswith((EAST, NORTH)):
            component = np.sin if key.endswith(EAST) else np.cos
            columns[key] = _sums_and_counts(component(np.radians(values[row : row + 1])), starts)[0][0]
        else:
            columns[key] = (sums if key.endswith(SUM) else counts)[row]
    return Table(times, columns)


def combine(parts: Table, bounds: Ints) -> Table:
    """Partial sums gathered into wider buckets, each at its bucket's start."""
    parts = parts.between(int(bounds[0]), int(bounds[-1]))
    if not len(parts):
        return parts
    times, starts = _buckets(parts.times, bounds)
    sums, _ = _sums_and_counts(parts.matrix(), starts)
    return Table(
        times,
        {
            name: _last(parts[name], starts) if name.endswith(LAST) else sums[row]
            for row, name in enumerate(parts.columns)
        },
    )


def _buckets(times: Ints, bounds: Ints) -> tuple[Ints, Ints]:
    """The start of each bucket that has rows, and its first row."""
    bucket = np.searchsorted(bounds, times, "right") - 1
    starts = np.flatnonzero(np.concatenate([[True], bucket[1:] != bucket[:-1]]))
    return bounds[bucket[starts]], starts


def _sums_and_counts(values: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """Both are missing where a bucket has no value."""
    missing = np.isnan(values)
    counts = np.add.reduceat(~missing, starts, axis=1, dtype=np.int32)
    sums = np.add.reduceat(np.where(missing, 0, values), starts, axis=1)
    return np.where(counts > 0, sums, np.nan), np.where(counts > 0, counts, np.nan)


def _last(values: Floats, starts: Ints) -> Floats:
    place = np.maximum.reduceat(np.where(np.isnan(values), -1, np.arange(len(values))), starts)
    return np.where(place >= 0, values[place], np.nan)


@dataclass(frozen=True)
class Summary:
    """A value for every bucket, and the share of the bucket's steps that it rests on."""

    values: Table
    coverage: Table


class Aggregator:
    """Takes results or stored partial sums in order of time, piece by piece, and gives a Summary."""

    def __init__(self, plant: Plant, series: Sequence[Series], bounds: Ints) -> None:
        self._plant, self._series, self._bounds = plant, series, bounds
        self._sums = {name: np.full(len(bounds) - 1, np.nan) for name in partial_names(series)}

    def add_results(self, results: Table) -> None:
        self.add_partials(partials(results, self._series, self._bounds))

    def add_partials(self, parts: Table) -> None:
        parts = combine(self._upgraded(parts), self._bounds)
        place = np.searchsorted(self._bounds, parts.times)
        for name, sums in self._sums.items():
            old, new = sums[place], parts[name]
            sums[place] = np.where(np.isnan(new), old, new if name.endswith(LAST) else np.nan_to_num(old) + new)

    def summary(self) -> Summary:
        steps = np.diff(-(-self._bounds // self._plant.step))
        counts = {each.name: np.nan_to_num(self._sums[each.name + COUNT]) * (not each.unknown) for each in self._series}
        return Summary(
            Table(self._bounds[:-1], {each.name: self._value(each) for each in self._series}),
            Table(
                self._bounds[:-1], {name: np.minimum(count / np.maximum(steps, 1), 1) for name, count in counts.items()}
            ),
        )

    def overall(self) -> Summary:
        """All buckets as one."""
        whole = Aggregator(self._plant, self._series, self._bounds[[0, -1]])
        whole.add_partials(Table(self._bounds[:-1], self._sums))
        return whole.summary()

    def _upgraded(self, parts: Table) -> Table:
        """Partial sums with the azimuth's vector sums, which old rollups lack."""
        sums, counts, east, north = (parts[_AZIMUTH + part].copy() for part in (SUM, COUNT, EAST, NORTH))
        if not (old := (counts > 0) & np.isnan(east)).any():
            return parts
        block = rollup_ms(self._plant)
        east[old], north[old] = old_rollups.azimuth_vectors(
            self._plant, parts.times[old], block, sums[old], counts[old]
        )
        counts[np.isnan(east)] = np.nan
        upgraded = {_AZIMUTH + EAST: east, _AZIMUTH + NORTH: north, _AZIMUTH + COUNT: counts}
        return Table(parts.times, parts.columns | upgraded)

    def _value(self, series: Series) -> Floats:
        count = self._sums[series.name + COUNT]
        if series.unknown:  # values may have been stored under an earlier plant file
            return np.full(len(count), np.nan)
        if series.aggregate == "ratio":
            part, whole = (self._sums[name + SUM] for name in series.of)
            share = np.where(count > 0, ratio(part, whole), np.nan)
            return np.clip(share, *series.limits) if series.limits else share
        if series.aggregate == "direction":
            bearing: Floats = np.arctan2(self._sums[series.name + EAST], self._sums[series.name + NORTH])
            return np.degrees(bearing) % 360
        if series.aggregate == "last":
            return self._sums[series.name + LAST]
        total: Floats = self._sums[series.name + SUM]
        if series.limits:
            total = np.clip(total, *series.limits)
        return total if series.aggregate == "sum" else total / count
