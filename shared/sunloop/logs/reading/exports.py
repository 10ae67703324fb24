"""Turns sunloop's own exports back into readings that give the same results."""

import numpy as np

from sunloop import corrections, validation
from sunloop.logs import names
from sunloop.plant import Plant
from sunloop.table import Floats, Ints, Table

COUNTED = "counted."


def places(plant: Plant, headers: list[str]) -> dict[str, int]:
    """The column of each sensor's series, and under "counted.NAME" that of each counter's rise."""
    series = {names.split_unit(header)[0]: place for place, header in enumerate(headers)}
    found = {}
    for name, sensor in plant.sensors.items():
        given = names.split_unit(sensor.column or "")[0]
        for each in [
            *([given.removeprefix("sensors.")] if given.startswith("sensors.") else []),
            name,
            *sensor.formerly,
        ]:
            if f"sensors.{each}" in series:
                found[name] = series[f"sensors.{each}"]
                if sensor.counter and COUNTED + each in series:
                    found[name if sensor.per_row else COUNTED + name] = series[COUNTED + each]
                break
    return found


def as_readings(plant: Plant, results: Table, exported: list[str]) -> Table:
    """An export already has its held values, so each empty cell and each absent row ends a reading."""
    gaps = np.diff(results.times)
    spacing = max(int(gaps.min()), plant.step) if len(gaps) else plant.step
    results = Table.merge([Table(results.times[:-1][gaps > 1.5 * spacing] + spacing), results])
    columns = {name: column for name, column in results.columns.items() if not name.startswith(COUNTED)}
    counters = []
    for name in (name for name in exported if name in plant.sensors):
        sensor = plant.sensors[name]
        values = validation.from_series(sensor, results[name])
        stops = np.isnan(values) & ~np.isnan(np.concatenate([[np.nan], values[:-1]]))
        if corrections.is_running_total(sensor):
            rises = results[COUNTED + name] / sensor.measure.factor if COUNTED + name in exported else None
            rises = (
                np.diff(values, prepend=np.nan) if rises is None else _uncorrected(plant, name, results.times, rises)
            )
            counters += _counter(name, results.times, spacing, values, rises)
            values = np.full(len(values), np.nan)
        else:
            values = _uncorrected(plant, name, results.times, values)
        columns[name] = validation.end_where(stops, values)
    return Table.merge([Table(results.times, columns), *counters])


def _counter(name: str, times: Ints, spacing: int, totals: Floats, rises: Floats) -> list[Table]:
    """Each step's total, at the step's end. Where the rise is not the difference of totals, as in a first step or
    at a reset, a pair of readings between two ENDED ones gives it."""
    known = ~np.isnan(totals)
    follows = np.abs(np.diff(totals, prepend=np.nan) - rises) <= 1e-14 * np.abs(totals)
    apart, own_rise = known & ~follows, known & ~follows & ~np.isnan(rises)
    ends = validation.end_where(np.ones(len(times), bool), totals)
    readings = (
        (apart, 0, ends),
        (own_rise, 1, totals),
        (own_rise, spacing - 3, totals + rises),
        (own_rise, spacing - 2, ends),
        (known, spacing - 1, totals),
    )
    return [Table(times[rows] + later, {name: values[rows]}) for rows, later, values in readings]


def _uncorrected(plant: Plant, name: str, times: Ints, values: Floats) -> Floats:
    """An export has [[corrections]] in it, and the engine will apply them again."""
    sensor = plant.sensors[name]
    for correction in (each for each in reversed(plant.corrections) if each.sensor == name and not each.invalid):
        start, end = correction.span(plant.zone)
        undone = (values - (0 if corrections.is_running_total(sensor) else correction.offset)) / correction.scale
        values = np.where((times >= start) & (times < end), undone, values)
    return values
