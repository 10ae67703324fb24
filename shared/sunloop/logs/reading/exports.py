"""Turns sunloop's own exports back into readings that give the same results.

An export holds results, one row for each step, in standard units and with corrections applied. The engine will process
the readings again, so this module undoes the units and the corrections, and marks each gap with an ENDED reading so
that no value is held across it.
"""

import numpy as np

from sunloop import corrections, validation
from sunloop.logs import names
from sunloop.plant import Plant
from sunloop.table import Floats, Ints, Table

RISE_PREFIX = "counted."


def find_columns(plant: Plant, headers: list[str]) -> dict[str, int]:
    """Returns the column of each sensor, and under "counted.NAME" the column of each counter's rise."""
    series = {names.split_unit(header)[0]: index for index, header in enumerate(headers)}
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
                if sensor.counter and RISE_PREFIX + each in series:
                    found[name if sensor.per_row else RISE_PREFIX + name] = series[RISE_PREFIX + each]
                break
    return found


def as_readings(plant: Plant, results: Table, exported: list[str]) -> Table:
    """Returns the readings behind an export's rows. `exported` are the keys that `find_columns` returned."""
    gaps = np.diff(results.times)
    spacing = max(int(gaps.min()), plant.step) if len(gaps) else plant.step
    results = Table.merge([Table(results.times[:-1][gaps > 1.5 * spacing] + spacing), results])
    columns = {name: column for name, column in results.columns.items() if not name.startswith(RISE_PREFIX)}
    counters = []
    for name in (name for name in exported if name in plant.sensors):
        sensor = plant.sensors[name]
        values = validation.from_series(sensor, results[name])
        stops = np.isnan(values) & ~np.isnan(np.concatenate([[np.nan], values[:-1]]))
        if corrections.is_running_total(sensor):
            rises = results[RISE_PREFIX + name] / sensor.measure.factor if RISE_PREFIX + name in exported else None
            rises = (
                np.diff(values, prepend=np.nan) if rises is None else _uncorrected(plant, name, results.times, rises)
            )
            counters += _counter_readings(name, results.times, spacing, values, rises)
            values = np.full(len(values), np.nan)
        else:
            values = _uncorrected(plant, name, results.times, values)
        columns[name] = validation.end_where(stops, values)
    return Table.merge([Table(results.times, columns), *counters])


def _counter_readings(name: str, times: Ints, spacing: int, totals: Floats, rises: Floats) -> list[Table]:
    """Returns readings of a counter from which the engine gets the exported totals and rises.

    Each total is placed at the end of its step. In a first step, or at a reset, the rise is not the difference of two
    totals. There it is given by an extra pair of readings, set apart by an ENDED reading on each side.
    """
    known = ~np.isnan(totals)
    is_continuous = np.abs(np.diff(totals, prepend=np.nan) - rises) <= 1e-14 * np.abs(totals)
    is_break, has_own_rise = known & ~is_continuous, known & ~is_continuous & ~np.isnan(rises)
    ends = validation.end_where(np.ones(len(times), bool), totals)
    readings = (
        (is_break, 0, ends),
        (has_own_rise, 1, totals),
        (has_own_rise, spacing - 3, totals + rises),
        (has_own_rise, spacing - 2, ends),
        (known, spacing - 1, totals),
    )
    return [Table(times[rows] + delay_ms, {name: values[rows]}) for rows, delay_ms, values in readings]


def _uncorrected(plant: Plant, name: str, times: Ints, values: Floats) -> Floats:
    """Returns the values with the plant's [[corrections]] undone."""
    sensor = plant.sensors[name]
    for correction in (each for each in reversed(plant.corrections) if each.sensor == name and not each.invalid):
        start, end = correction.span(plant.zone)
        undone = (values - (0 if corrections.is_running_total(sensor) else correction.offset)) / correction.scale
        values = np.where((times >= start) & (times < end), undone, values)
    return values
