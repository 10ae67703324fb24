"""Checks for logs that would give wrong totals. A check raises InputError, or yields notes for the user."""

from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches

import numpy as np

from sunloop import validation
from sunloop.errors import InputError, suggest
from sunloop.logs import names
from sunloop.logs.layout import long_form
from sunloop.logs.reading import timing
from sunloop.logs.reading.parsing import ParsedLog, column_name
from sunloop.plant import Plant
from sunloop.table import Bools, Floats, Ints, Table
from sunloop.times import DAY, format_duration, iso, now_ms, rounded_duration


def check_columns(plant: Plant, parsed: Sequence[ParsedLog]) -> Iterator[str]:
    """Checks that each sensor has a column of numbers in some log, and that its scale is meant for that log."""
    unused_headers = sorted({name for log in parsed for name in log.unused_names})
    for name in plant.sensors:
        if logs := [log for log in parsed if name in log.columns]:
            _check_has_numbers(name, logs)
            yield from _check_scale(plant, name, logs)
        else:
            yield from _check_absent_column(plant, name, parsed[0], unused_headers)


def _check_has_numbers(name: str, logs: Sequence[ParsedLog]) -> None:
    bad = next((log for log in logs if log.unreadable[name]), None)
    if bad and all(np.isnan(log.columns[name]).all() for log in logs):
        raise InputError(
            f"{bad.name}: the column of {name} holds no numbers: {bad.bad_cells}. "
            f"Check sensors.{name}.column and its unit."
        )


def _check_scale(plant: Plant, name: str, logs: Sequence[ParsedLog]) -> Iterator[str]:
    """Yields a note if a scale that may be meant for a device's raw counts was applied to a log."""
    sensor = plant.sensors[name]
    device = plant.devices.get(sensor.device or "")
    if sensor.scale != 1 and device and device.driver != "file" and any(name not in log.exported for log in logs):
        yield (
            f"sensors.{name}: its scale of {sensor.scale:g} was applied to the log too. If that is what a raw "
            f"count of devices.{sensor.device} is worth, write factor in place of scale."
        )


def _check_absent_column(plant: Plant, name: str, log: ParsedLog, unused_headers: list[str]) -> Iterator[str]:
    """Raises InputError if the sensor names its column, or a header is similar to it. Otherwise yields a note."""
    column = column_name(plant, name)
    problem = f'{log.name}: there is no column "{column}" for sensors.{name}.'
    similar = get_close_matches(names.normalize(column), map(names.normalize, unused_headers), 1, 0.75)
    if (plant.sensors[name].column or similar) and not log.layout.is_export:
        hint = f" {suggest(column, unused_headers)}" if unused_headers else ""
        raise InputError(f"{problem}{hint} Set that sensor's column to the header, or remove the sensor.")
    yield f"{problem} What depends on it is missing. If it is there, set that sensor's column."


def check_duplicate_times(log: ParsedLog, times: Floats, values: dict[str, Floats], table: Table) -> Iterator[str]:
    """Reports rows that were overwritten by a later row of the same time with other values. Raises if many were.

    `times` and `values` are the rows as parsed, and `table` holds the last row for each time.
    """
    table_rows, replaced = np.searchsorted(table.times, times), np.zeros(len(times), bool)
    for name, column in values.items():
        replaced |= np.abs(column - table[name][table_rows]) > 0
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


def check_density(plant: Plant, source: str, table: Table, exported: Collection[str]) -> None:
    """Raises InputError if a sensor's readings are so far apart that steps stay empty and totals are too small.

    An export's empty steps were empty in the original too, so an export is refused only if made with `every`.
    """
    row_interval = (
        int(np.diff(table.times).min()) if exported and len(table) > 1 else timing.usual_interval(table.times)
    )
    for name, values in table.columns.items():
        sensor = plant.sensors.get(name)
        if sensor is None or sensor.per_row:
            continue
        known = ~np.isnan(validation.without_ends(values))
        interval = row_interval if name in exported or known.all() else timing.usual_interval(table.times[known])
        if interval and interval > max(plant.step * 1.05, sensor.max_age):
            raise InputError(
                f"{source}: {name} is logged about every {rounded_duration(interval)}, but a reading holds for only "
                f"{format_duration(sensor.max_age)} and the step is {format_duration(plant.step)}, so totals would "
                f'come out too small. Set max_age = "{rounded_duration(min(interval * 1.2, DAY))}" on each such '
                "sensor, or lengthen step. If a row is written only when a value changes, set on_change = true under "
                "[logfile]."
            )


def check_merged_readings(
    plant: Plant, readings: Table, on_change: Collection[str], exported: Collection[str]
) -> Iterator[str]:
    """Yields notes on the readings of all logs together. `on_change` are the sensors logged only on change."""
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
            yield from _check_counter(plant, name, readings.times[~np.isnan(values)], values[~np.isnan(values)])
        elif name not in on_change and not (values[1:] == values[:-1]).any():
            yield from _check_for_on_change(plant, name, readings.times, known, values[known])
    if (
        len(long_gaps := np.flatnonzero(gaps > 366 * DAY)) == 1
        and min(long_gaps[0] + 1, len(gaps) - long_gaps[0]) < len(gaps) / 20
    ):
        before, after = (iso(int(time), plant.zone)[:10] for time in readings.times[long_gaps[0] : long_gaps[0] + 2])
        yield f"A few rows lie far from the others: there are none from {before} to {after}. Check the logger's clock."
    if len(readings) and readings.last > now_ms() + DAY:
        yield f"The logs reach {iso(readings.last, plant.zone)}, in the future. Check the logger's clock and [logfile]."


def _falls_often(totals: Floats) -> bool:
    """Whether numbers go up and down too much to be a running total. One that restarts each day does not."""
    changes = np.diff(totals)
    falls = changes[changes < 0]
    return bool(len(falls) >= max((changes != 0).sum() / 4, 2) and -falls.sum() > changes[changes > 0].sum() / 10)


def _check_counter(plant: Plant, name: str, times: Ints, values: Floats) -> Iterator[str]:
    """Yields a note if a counter does not look like a running total, or if it rose during gaps in the log."""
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


def _check_for_on_change(plant: Plant, name: str, times: Ints, known: Bools, values: Floats) -> Iterator[str]:
    """Yields a note if a sensor seems to be logged on change: it has long gaps, and never repeats a value."""
    gaps = np.diff(times[known])
    long = gaps > 2 * max(plant.sensors[name].max_age, plant.step)
    other_rows_continue = (np.diff(np.flatnonzero(known))[long] > 2).any()
    if (
        gaps[long].sum() > gaps.sum() / 5
        and (other_rows_continue or long.sum() > max(20, len(gaps) / 20))
        and np.diff(values).all()
    ):
        yield (
            f"sensors.{name} has no reading for {gaps[long].sum() / gaps.sum():.0%} of its time, and never repeats a "
            "value. If a row is written only when a value changes, set on_change = true under [logfile]."
        )
