"""Refusals and remarks for readings that would give wrong totals."""

from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches

import numpy as np

from sunloop import validation
from sunloop.errors import InputError, suggest
from sunloop.logs import names
from sunloop.logs.layout import long_form
from sunloop.logs.reading import timing
from sunloop.logs.reading.parsing import ParsedLog, column_of
from sunloop.plant import Plant
from sunloop.table import Bools, Floats, Ints, Table
from sunloop.times import DAY, format_duration, iso, now_ms, rounded_duration


def columns(plant: Plant, parsed: Sequence[ParsedLog]) -> Iterator[str]:
    """Refuses a sensor whose column is absent by mistake or holds no numbers, and remarks on other absent ones."""
    others = sorted({name for log in parsed for name in log.other_names})
    for name, sensor in plant.sensors.items():
        having = [log for log in parsed if name in log.columns]
        bad = next((log for log in having if log.unreadable[name]), None)
        if bad and all(np.isnan(log.columns[name]).all() for log in having):
            raise InputError(
                f"{bad.name}: the column of {name} holds no numbers: {bad.bad_cells}. "
                f"Check sensors.{name}.column and its unit."
            )
        device = plant.devices.get(sensor.device or "")
        if sensor.scale != 1 and device and device.driver != "file" and any(name not in log.exported for log in having):
            yield (
                f"sensors.{name}: its scale of {sensor.scale:g} was applied to the log too. If that is what a raw "
                f"count of devices.{sensor.device} is worth, write factor in place of scale."
            )
        if having:
            continue
        column = column_of(plant, name)
        problem = f'{parsed[0].name}: there is no column "{column}" for sensors.{name}.'
        # A column that was asked for by name, or is nearly there, is a mistake. Others are just not logged.
        is_mistake = sensor.column or get_close_matches(names.normalize(column), map(names.normalize, others), 1, 0.75)
        if is_mistake and not parsed[0].layout.is_export:
            hint = f" {suggest(column, others)}" if others else ""
            raise InputError(f"{problem}{hint} Set that sensor's column to the header, or remove the sensor.")
        yield f"{problem} What depends on it is missing. If it is there, set that sensor's column."


def repeats(log: ParsedLog, times: Floats, values: dict[str, Floats], table: Table) -> Iterator[str]:
    """A row that comes twice is harmless. Rows of one time with different values are not."""
    place, replaced = np.searchsorted(table.times, times), np.zeros(len(times), bool)
    for name, column in values.items():
        replaced |= np.abs(column - table[name][place]) > 0
    if not replaced.any():
        return
    problem = f"{log.name}: {replaced.sum()} row(s) share their time with a later row that has other values"
    if replaced.mean() <= 0.4:
        yield f"{problem}, which were used. The first is at {iso(int(times[replaced.argmax()]))}."
        return
    layout = log.layout
    if layout.series:
        row, header = layout.sample[0], layout.headers[-1]
        key = long_form.shortest_names([long_form.label_of(layout.series, row)]).popitem()[1]
        key_header = layout.headers[layout.series.key_columns[0]]
        raise InputError(
            f'{problem}. The column "{key_header}" tells several series apart: name the '
            f'series before the header, as in column = "{key}/{header}".'
        )
    raise InputError(
        f"{problem}. The times seem to have lost their seconds or hours: export them in full. If other columns have "
        "the rest of the time, list all under [logfile] as time_column. For evenly spaced rows, set time_column = 0, "
        "start and elapsed_unit."
    )


def density(plant: Plant, source: str, table: Table, exported: Collection[str]) -> None:
    """Readings that are too far apart would leave most steps empty, and every total too small.

    An export's empty steps were empty in the original too, so only one made with `every` is refused.
    """
    of_rows = int(np.diff(table.times).min()) if exported and len(table) > 1 else timing.usual_interval(table.times)
    for name, values in table.columns.items():
        sensor = plant.sensors.get(name)
        if sensor is None or sensor.per_row:
            continue
        known = ~np.isnan(validation.without_ends(values))
        interval = of_rows if name in exported or known.all() else timing.usual_interval(table.times[known])
        if interval and interval > max(plant.step * 1.05, sensor.max_age):
            raise InputError(
                f"{source}: {name} is logged about every {rounded_duration(interval)}, but a reading holds for only "
                f"{format_duration(sensor.max_age)} and the step is {format_duration(plant.step)}, so totals would "
                f'come out too small. Set max_age = "{rounded_duration(min(interval * 1.2, DAY))}" on each such '
                "sensor, or lengthen step. If a row is written only when a value changes, set on_change = true under "
                "[logfile]."
            )


def totals(plant: Plant, readings: Table, held: Collection[str], exported: Collection[str]) -> Iterator[str]:
    """Remarks on the readings of all logs together. `held` are the sensors that were logged on change."""
    gaps = np.diff(readings.times)
    for name, values in readings.columns.items():
        sensor = plant.sensors[name]
        known = ~np.isnan(validation.without_ends(values))
        if not known.any():
            yield f"The column of sensors.{name} is empty, so what depends on it is missing."
        elif name in exported or sensor.per_row:
            continue
        elif sensor.counter:
            values = validation.clean(sensor, values)
            yield from _counter(plant, name, readings.times[~np.isnan(values)], values[~np.isnan(values)])
        elif name not in held and not (values[1:] == values[:-1]).any():
            yield from _unless_on_change(plant, name, readings.times, known, values[known])
    if len(far := np.flatnonzero(gaps > 366 * DAY)) == 1 and min(far[0] + 1, len(gaps) - far[0]) < len(gaps) / 20:
        before, after = (iso(int(time), plant.zone)[:10] for time in readings.times[far[0] : far[0] + 2])
        yield f"A few rows lie far from the others: there are none from {before} to {after}. Check the logger's clock."
    if len(readings) and readings.last > now_ms() + DAY:
        yield f"The logs reach {iso(readings.last, plant.zone)}, in the future. Check the logger's clock and [logfile]."


def _falls_often(totals: Floats) -> bool:
    """Whether numbers go up and down too much to be a running total. One that restarts each day does not."""
    changes = np.diff(totals)
    falls = changes[changes < 0]
    return bool(len(falls) >= max((changes != 0).sum() / 4, 2) and -falls.sum() > changes[changes > 0].sum() / 10)


def _counter(plant: Plant, name: str, times: Ints, values: Floats) -> Iterator[str]:
    sensor, rises = plant.sensors[name], np.diff(values)
    if _falls_often(values):
        yield (
            f"sensors.{name} falls in {(rises < 0).sum():,} of {len(values):,} readings, so it seems to be no running "
            "total, and its sum is then wrong. If each row holds the amount for its interval, write per_row = true in "
            "place of counter = true."
        )
    elif len(lost := np.flatnonzero((np.diff(times) > sensor.longest_gap(plant.step)) & (rises > 0))):
        start, end = (iso(int(time), plant.zone) for time in times[lost[0] : lost[0] + 2])
        yield (
            f"sensors.{name} rose by {rises[lost].sum():.6g} {sensor.kind.unit} in {len(lost):,} gap(s) of the log, "
            f"the first from {start} to {end}. That is left out of the totals, as it belongs to no known step. "
            "A longer max_age, up to a day, bridges such gaps."
        )


def _unless_on_change(plant: Plant, name: str, times: Ints, known: Bools, values: Floats) -> Iterator[str]:
    """A sensor that never repeats a value and has long gaps may have been logged on change."""
    gaps = np.diff(times[known])
    long = gaps > 2 * max(plant.sensors[name].max_age, plant.step)
    others_go_on = (np.diff(np.flatnonzero(known))[long] > 2).any()
    if (
        gaps[long].sum() > gaps.sum() / 5
        and (others_go_on or long.sum() > max(20, len(gaps) / 20))
        and np.diff(values).all()
    ):
        yield (
            f"sensors.{name} has no reading for {gaps[long].sum() / gaps.sum():.0%} of its time, and never repeats a "
            "value. If a row is written only when a value changes, set on_change = true under [logfile]."
        )
