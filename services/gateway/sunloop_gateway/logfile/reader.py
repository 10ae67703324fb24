"""Many log files, overlapping or out of order, as one table of readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from sunloop import validation
from sunloop.errors import InputError, suggest
from sunloop.plant import Plant
from sunloop.table import Floats, Table
from sunloop.times import DAY, MINUTE, SECOND, format_duration, iso
from sunloop_gateway.logfile import layout, names, timing
from sunloop_gateway.logfile.parsing import ParsedLog, column_of
from sunloop_gateway.logfile.source import open_sources


@dataclass
class Logs:
    """Readings in each sensor's `unit`. `notes` are for the user: what was skipped, absent or assumed."""

    readings: Table = field(default_factory=Table)
    rows: int = 0
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)


def read_logs(plant: Plant, paths: Sequence[Path], progress: Callable[[float], None] = lambda _: None) -> Logs:
    """Where files overlap, the later one wins. Raises InputError if a file cannot be read without guessing."""
    total, done = sum(path.stat().st_size for path in paths if path.is_file()), 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(min(done / max(total, 1), 1))

    logs = Logs()
    parsed = [log for path in paths for log in _parse(plant, path, advance, logs.notes)]
    _check_columns(plant, parsed, logs.notes)
    orders = {timing.evident_order(log) for log in parsed} - {None}
    order = orders.pop() if len(orders) == 1 else None
    tables = []
    while parsed:
        log = parsed.pop(0)
        tables.append(_table(plant, log, order, logs))
        _check_density(plant, log.name, tables[-1])
    logs.readings = Table.merge(tables)
    for name, values in logs.readings.columns.items():
        if np.isnan(values).all():
            logs.notes.append(f"The column of sensors.{name} is empty, so what depends on it is missing.")
    if not logs.rows:
        raise InputError(f"{paths[0]}: no row could be read. {' '.join(logs.notes)}")
    return logs


def _parse(plant: Plant, path: Path, advance: Callable[[int], None], notes: list[str]) -> list[ParsedLog]:
    """The file, or each sheet of a workbook that holds readings."""
    wanted = [column_of(plant, name) for name in plant.sensors]
    with open_sources(path) as sources:
        layouts, failures = [], []
        for source in sources:
            try:
                layouts.append((source, layout.detect(source, wanted)))
            except InputError as error:
                failures.append(error)
        if not layouts:
            raise failures[0] if failures else InputError(f"{path} is empty. Give a log with a header and rows.")
        parsed = [ParsedLog(plant, source, found, advance) for source, found in layouts]
    if not any(log.columns for log in parsed):
        have = ", ".join(f'"{name}"' for name in sorted(parsed[0].other_names)[:12])
        raise InputError(
            f'{parsed[0].name}: no column belongs to a sensor of {plant.id}, such as "{wanted[0]}". It has {have}. '
            "Set each sensor's column, or draft them with `sunloop init --from FILE`."
        )
    notes += [f"{log.name}: no column belongs to a sensor, so it was left out." for log in parsed if not log.columns]
    return [log for log in parsed if log.columns]


def _check_columns(plant: Plant, parsed: list[ParsedLog], notes: list[str]) -> None:
    others = sorted({name for log in parsed for name in log.other_names})
    for name, sensor in plant.sensors.items():
        if any(name in log.columns for log in parsed):
            continue
        column = column_of(plant, name)
        problem = f'{parsed[0].name}: there is no column "{column}" for sensors.{name}.'
        # A column that was asked for by name, or is nearly there, is a mistake. Others are just not logged.
        if sensor.column or get_close_matches(names.fold(column), map(names.fold, others), 1, 0.75):
            hint = f" {suggest(column, others)}" if others else ""
            raise InputError(f"{problem}{hint} Set that sensor's column to the header, or remove the sensor.")
        notes.append(f"{problem} What depends on it is missing. If it is there, set that sensor's column.")


def _table(plant: Plant, log: ParsedLog, order: str | None, logs: Logs) -> Table:
    times = timing.instants(plant, log, order, logs.notes)
    columns = {name: validation.calibrate(plant.sensors[name], raw) for name, raw in log.columns.items()}
    if not (timed := ~np.isnan(times)).all():
        times, columns = times[timed], {name: column[timed] for name, column in columns.items()}
    table = Table.ordered(times.astype(np.int64), columns)
    if len(table) < len(times):
        _check_repeats(log.name, times, columns, table, logs.notes)
    if plant.logfile.stamp == "end":
        table = Table(table.times - (timing.usual_interval(table.times) or plant.step), table.columns)
    logs.rows += len(times)
    logs.skipped_rows += log.skipped.count
    if log.skipped.count:
        logs.notes.append(f"{log.name}: skipped {log.skipped.count} broken row(s): {log.skipped}.")
    if log.bad_cells.count:
        logs.notes.append(
            f"{log.name}: {log.bad_cells.count} cell(s) hold no number, and are missing: {log.bad_cells}."
        )
    return table


def _check_repeats(source: str, times: Floats, columns: dict[str, Floats], table: Table, notes: list[str]) -> None:
    """A row that comes twice is harmless. Rows of one time with different values are not."""
    place, replaced = np.searchsorted(table.times, times), np.zeros(len(times), bool)
    for name, values in columns.items():
        replaced |= np.abs(values - table[name][place]) > 0
    if replaced.any():
        problem = f"{source}: {replaced.sum()} row(s) share their time with a later row that has other values"
        if replaced.mean() > 0.4:
            raise InputError(f"{problem}. The times seem to have lost their seconds or hours: export them in full.")
        notes.append(f"{problem}, which were used. The first is at {iso(int(times[replaced.argmax()]))}.")


def _check_density(plant: Plant, source: str, table: Table) -> None:
    """Readings that are too far apart would leave most steps empty, and every total too small."""
    for name, values in table.columns.items():
        interval = timing.usual_interval(table.times[~np.isnan(values)])
        max_age = plant.sensors[name].max_age
        if interval and interval > max(plant.step * 1.05, max_age):
            unit = MINUTE if interval > MINUTE else SECOND
            apart, cure = (format_duration(min(round(ms / unit) * unit, DAY)) for ms in (interval, interval * 1.2))
            raise InputError(
                f"{source}: {name} is logged about every {apart}, but a reading holds for only "
                f"{format_duration(max_age)} and the step is {format_duration(plant.step)}, so totals would come out "
                f'too small. Set max_age = "{cure}" on each such sensor, or lengthen step.'
            )
