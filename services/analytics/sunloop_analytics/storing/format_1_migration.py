"""The migration from store format 1, which recorded no units: infers the unit of each sensor's stored readings.

The stored result `sensors.NAME` is the reading converted to its series' unit. So the unit that the plant file had is
the one whose conversion turns the stored readings into the stored results. A few days are sampled first. If they show
more than one unit, every day is read to find when it changed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby

import numpy as np

from sunloop.plant import Plant, Sensor, units
from sunloop.store import Store
from sunloop.store.interface import LIVE
from sunloop.table import Floats, Ints
from sunloop.times import DAY, HOUR, LATEST_MS
from sunloop_analytics.storing.unit_history import (
    UNIT_SEPARATOR,
    Period,
    Periods,
    current_period,
    in_series_unit,
    with_unit,
)

_SAMPLED_DAYS = 8
_MIN_MATCHING_STEPS = 3  # fewer could fit a unit by chance

#: Consecutive steps that only one unit fits: the time of the first, the unit, and the number of steps.
_Run = tuple[int, str, int]


def infer_units(store: Store, plant: Plant, known: Mapping[str, Periods]) -> dict[str, Periods]:
    """Infers the units of the sensors and former names that `known` lacks. Without evidence, the current ones apply.

    If `known` is empty, it also covers stored sensors that the plant file does not name, because a recompute would
    erase their results.
    """
    sensors = {**plant.sensors, **{old: plant.sensors[current] for old, current in plant.renamed.items()}}
    unrecorded = sensors.keys() - known.keys()
    if not unrecorded or not (span := store.live_span(plant.id)):
        return {}
    samples = _sample_days(store, plant.id, *span, (span[1] - span[0]) // _SAMPLED_DAYS)
    runs = _collect_runs(store, plant.id, sensors, samples, lambda name: name in unrecorded or not known)
    if changed_unit := {name for name, found in runs.items() if len({unit for _, unit, _ in found}) > 1}:
        runs |= _collect_runs(
            store, plant.id, sensors, _sample_days(store, plant.id, *span, 0), lambda name: name in changed_unit
        )
    found = {name: (current_period(sensors[name]),) for name in unrecorded} | {
        name: periods for name, each in runs.items() if (periods := _periods_from_runs(sensors.get(name), each))
    }
    for name in plant.sensors.keys() & unrecorded - runs.keys():
        # A renamed sensor with no readings yet inherits its former name's units, which late readings will be in.
        for old in plant.sensors[name].formerly:
            if old in known or old in runs:
                found[name] = known.get(old) or found[old]
    return found


def _sample_days(store: Store, plant: str, start: int, end: int, stride: int) -> Iterator[tuple[int, int]]:
    """Yields days that have readings, at least `stride` apart, and the last day.

    They start on a whole hour, which is a step boundary for every possible step.
    """
    last_day = (end - DAY) // HOUR * HOUR
    while (following := store.first_time(plant, start)) is not None and following < end:
        start = following // HOUR * HOUR
        yield start, start + DAY
        start = max(start + DAY, min(start + stride, last_day))


def _collect_runs(
    store: Store,
    plant: str,
    sensors: Mapping[str, Sensor],
    days: Iterable[tuple[int, int]],
    wanted: Callable[[str], bool],
) -> dict[str, list[_Run]]:
    """Returns the runs of each wanted sensor that has readings on these days."""
    runs: dict[str, list[_Run]] = {}
    for day in days:
        if (readings := store.read_origins(plant, *day).get(LIVE)) is None:
            continue
        present = {name: np.isfinite(values) for name, values in readings.columns.items() if wanted(name)}
        results = store.read(plant, "results", *day, [f"sensors.{name}" for name in present])
        for name, rows in present.items():
            if rows.any():
                series = readings.times[rows], readings[name][rows]
                found = _matching_runs(
                    _candidate_units(sensors.get(name)), *series, results.times, results[f"sensors.{name}"]
                )
                runs.setdefault(name, []).extend(found)
    return runs


def _candidate_units(sensor: Sensor | None) -> list[str]:
    """Returns the units of the sensor's kind, or all if it is unknown. Units that convert alike form one candidate."""
    alike = defaultdict(list)
    for unit in units.UNITS.values():
        if sensor is None or unit.kind is sensor.kind:
            alike[unit.factor, unit.shift].append(unit.name)
    return [UNIT_SEPARATOR.join(names) for names in alike.values()]


def _matching_runs(candidates: list[str], times: Ints, values: Floats, steps: Ints, results: Floats) -> Iterator[_Run]:
    """Yields the runs of steps in which exactly one candidate converts the readings into the stored result."""
    if len(steps) < 2:
        return
    first, end = np.searchsorted(times, steps), np.searchsorted(times, steps + np.diff(steps).min())
    filled = (end > first) & (results != 0)
    first, end, results = first[filled], end[filled], results[filled]
    fits = np.zeros((len(candidates), len(first)), bool)
    for row, unit in enumerate(candidates):
        converted = np.nan_to_num(in_series_unit(unit.split(UNIT_SEPARATOR)[0], values))
        sums = np.concatenate([[0], np.cumsum(converted)])
        # A step's result is the mean of its readings, or the last one for a counter.
        for expected in ((sums[end] - sums[first]) / (end - first), converted[end - 1]):
            fits[row] |= np.isclose(expected, results, rtol=1e-5, atol=0)
    unambiguous = fits.sum(axis=0) == 1
    pairs = zip(times[first[unambiguous]].tolist(), fits.argmax(axis=0)[unambiguous].tolist(), strict=True)
    for row, group in groupby(pairs, key=lambda pair: pair[1]):
        run = list(group)
        yield run[0][0], candidates[row], len(run)


def _periods_from_runs(sensor: Sensor | None, runs: list[_Run]) -> Periods:
    """Turns runs into a unit history. If several units appear, those with too few steps are ignored."""
    same_unit_runs = [(unit, list(group)) for unit, group in groupby(runs, key=lambda run: run[1])]
    periods: Periods = ()
    for unit, group in same_unit_runs:
        if len(same_unit_runs) == 1 or sum(count for *_, count in group) >= _MIN_MATCHING_STEPS:
            period = Period(0, unit, ()) if UNIT_SEPARATOR in unit else current_period(Sensor(unit=unit))
            if sensor and current_period(sensor).unit == unit:
                period = current_period(sensor)
            periods = with_unit(periods, group[0][0] if periods else 0, LATEST_MS, period)
    return periods
