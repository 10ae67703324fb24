"""Checks for logs that would give wrong totals. A check yields notes for the user, and doubts."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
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
from sunloop.times import DAY, MINUTE, SECOND, format_duration, iso, now_ms, rounded_duration

_MIN_SLOW_GAPS = 3  # that each follow a like one. Fewer are taken as outages


@dataclass(frozen=True)
class Doubt:
    """Why the readings of `sensors` may be wrong, with the cure. It stops an import."""

    text: str
    sensors: tuple[str, ...]


def check_columns(plant: Plant, parsed: Sequence[ParsedLog], seen: Collection[str] = ()) -> Iterator[str | Doubt]:
    """Checks that each sensor has a column of numbers in some log, and that its scale is meant for that log.

    `seen` are the sensors that had a value in the earlier rows of a growing log.
    """
    unused_headers = sorted({name for log in parsed for name in log.unused_names})
    for name in plant.sensors:
        if logs := [log for log in parsed if name in log.columns]:
            yield from () if name in seen else _check_has_numbers(name, logs)
            yield from _check_scale(plant, name, logs)
        elif name not in seen or (parsed[0].layout.header_line is not None and not parsed[0].layout.series):
            yield _absent_column(plant, name, parsed[0], unused_headers)


def check_starts(parsed: Sequence[ParsedLog]) -> None:
    """Raises InputError if several logs would count from [logfile] start."""
    sharing = [log.name for log in parsed if log.layout.time.is_relative and log.layout.settings.start]
    if len(sharing) > 1:
        raise InputError(f"{sharing[0]} and {sharing[1]} would both begin at [logfile] start. Read one at a time.")


def _check_has_numbers(name: str, logs: Sequence[ParsedLog]) -> Iterator[Doubt]:
    bad = next((log for log in logs if log.unreadable[name]), None)
    if bad and all(np.isnan(log.columns[name]).all() for log in logs):
        yield Doubt(
            f"{bad.name}: the column of {name} holds no numbers: {bad.bad_cells}. "
            f"Check sensors.{name}.column and its unit.",
            (name,),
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


def _absent_column(plant: Plant, name: str, log: ParsedLog, unused_headers: list[str]) -> str | Doubt:
    """Returns a doubt if the sensor names its column, or a header is similar to it. Otherwise returns a note."""
    column = column_name(plant, name)
    problem = f'{log.name}: there is no column "{column}" for sensors.{name}.'
    similar = get_close_matches(names.normalize(column), map(names.normalize, unused_headers), 1, 0.75)
    if (plant.sensors[name].column or similar) and not log.layout.is_export:
        hint = f" {suggest(column, unused_headers)}" if unused_headers else ""
        return Doubt(f"{problem}{hint} Set that sensor's column to the header, or remove the sensor.", (name,))
    return f"{problem} What depends on it is missing. If it is there, set that sensor's column."


def check_duplicate_times(
    plant: Plant, log: ParsedLog, times: Ints, values: dict[str, Floats], table: Table
) -> Iterator[str | Doubt]:
    """Reports rows that were overwritten by a later row of the same time with other values: a doubt if many were.

    `times` and `values` are the rows as parsed, and `table` holds the last row for each time.
    """
    table_rows, replaced = np.searchsorted(table.times, times), np.zeros(len(times), bool)
    sensors = []
    for name, column in values.items():
        replaced |= (differs := np.abs(column - table[name][table_rows]) > 0)
        sensors += [name] if differs.any() and name in plant.sensors else []
    if not replaced.any():
        return
    problem = f"{log.name}: {replaced.sum()} row(s) share their time with a later row that has other values"
    if replaced.mean() <= 0.4:
        yield f"{problem}, which were used. The first is at {iso(int(times[replaced.argmax()]))}."
    else:
        columns = [column_name(plant, name) for name in sensors]
        yield Doubt(f"{problem}. {_cure_for_duplicates(log, columns, table.times)}", tuple(sensors))


def _cure_for_duplicates(log: ParsedLog, columns: list[str], times: Ints) -> str:
    layout = log.layout
    header = next((column for column in columns if names.find_columns(column, layout.headers)), None)
    if layout.series and header:
        key = long_form.shortest_names([long_form.label_of(layout.series, layout.sample[0])]).popitem()[1]
        key_header = layout.headers[layout.series.key_columns[0]]
        return (
            f'The column "{key_header}" tells several series apart: name the series before the header, as in '
            f'column = "{key}/{header}".'
        )
    spelled = " ".join(layout.sample[0][column] for column in layout.time.columns)
    has_seconds = (times % MINUTE).any() or spelled.count(":") > 1
    cause = (
        "Rows may come faster than their times tell: export those with their fractions of a second"
        if has_seconds
        else "The times seem to have lost their seconds or hours: export them in full"
    )
    return (
        f"{cause}. If other columns have the rest of the time, list all under [logfile] as time_column. For evenly "
        "spaced rows, set time_column = 0, start and elapsed_unit. If the rows are of several devices or runs, give "
        "each its own file."
    )


def check_density(plant: Plant, source: str, table: Table, exported: Collection[str]) -> Iterator[Doubt]:
    """Yields a doubt for each sensor whose readings are so far apart that steps stay empty and totals are too small.

    An export's empty steps were empty in the original too, so an export is doubted only if made with `every`.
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
        if interval and interval > _longest_covered_gap(plant, name):
            slowest = max(interval, _slow_rate(np.diff(table.times[known]), interval) or 0)
            cure = (
                f'Set max_age = "{_max_age_for(slowest)}" on each such sensor. If a row is written only when a value '
                "changes, set"
                if interval <= DAY
                else "No reading can hold for over a day. To read the rows all the same, set"
            )
            yield Doubt(
                f"{source}: {name} is logged about every {rounded_duration(interval)}, but a reading holds for only "
                f"{format_duration(sensor.max_age)} and the step is {format_duration(plant.step)}, so totals would "
                f"come out too small. {cure} on_change = true under [logfile].",
                (name,),
            )


def _longest_covered_gap(plant: Plant, name: str) -> float:
    """Returns the longest gap between a sensor's readings that leaves no step empty, with some room for jitter."""
    return max(plant.step * 1.05, plant.sensors[name].max_age)


def _max_age_for(interval: int) -> str:
    return rounded_duration(min(interval * 1.2, DAY))


def _slow_rate(gaps: Ints, longer_than: float) -> int | None:
    """Returns the longest of the long gaps that recur back to back. Outages and nights without rows do not."""
    long = np.flatnonzero(gaps[1:] > longer_than)
    earlier, later = gaps[long], gaps[long + 1]
    steady = np.sort(later[(np.abs(later - earlier) <= later / 20) & (later <= DAY)])
    return int(steady[-_MIN_SLOW_GAPS]) if len(steady) >= _MIN_SLOW_GAPS else None


def check_interval_ends(source: str, times: Ints, interval: int) -> Iterator[str]:
    """Yields a note if times that end their intervals come at another rate than the one they are moved back by."""
    gaps = np.diff(times)
    if rate := _slow_rate(np.where(np.abs(gaps - interval) > max(interval / 5, SECOND), gaps, 0), 0):
        yield (
            f"{source}: each time ends its interval, and was moved back by {rounded_duration(interval)}, although some "
            f"rows are {rounded_duration(rate)} apart. To place those rightly, import each rate from a file of its own."
        )


def _check_rates(plant: Plant, readings: Table, sensors: Collection[str]) -> Iterator[str]:
    """Yields a note if sensors are at times logged at a slower rate than their `max_age` covers."""
    row_gaps, slow = np.diff(readings.times), {}
    for name in sensors:
        unknown = np.isnan(readings[name])
        gaps = np.diff(readings.times[~unknown]) if unknown.any() else row_gaps
        if rate := _slow_rate(gaps, _longest_covered_gap(plant, name)):
            slow[name] = rate
    if slow:
        listed = ", ".join(list(slow)[:5]) + (f" and {len(slow) - 5} more" if len(slow) > 5 else "")
        yield (
            f"For part of the time, there is a reading only every {rounded_duration(max(slow.values()))} for {listed}. "
            "That is longer than a reading holds, so means and totals leave out most of that time. "
            f'Set max_age = "{_max_age_for(max(slow.values()))}" on each such sensor.'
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
    sampled = (name for name in readings.columns if name not in {*on_change, *exported})
    yield from _check_rates(plant, readings, [name for name in sampled if not plant.sensors[name].per_row])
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
