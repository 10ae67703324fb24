"""Many log files, overlapping or out of order, as one table of readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sunloop.errors import InputError
from sunloop.logs.files.unpacking import MAX_UNPACKED_BYTES
from sunloop.logs.reading import checks, exports, on_change, timing
from sunloop.logs.reading.batches import FileParser
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.parsing import ParsedLog
from sunloop.plant import Plant
from sunloop.table import Table


@dataclass
class Logs:
    """Readings in each sensor's `unit`, still to be judged by `validation.clean`.

    `notes` are for the user: what was absent, assumed or skipped, and lastly how the files were understood.
    """

    readings: Table = field(default_factory=Table)
    rows: int = 0
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)


def read_logs(
    plant: Plant,
    paths: Sequence[Path],
    progress: Callable[[float], None] = lambda _: None,
    max_unpacked: int = MAX_UNPACKED_BYTES,
) -> Logs:
    """Where files overlap, the later one wins. Raises InputError if a file cannot be read without guessing."""
    collector = NoteCollector(plant.zone)
    parsed = FileParser(plant, collector, max_unpacked, progress).parse(paths)
    logs = Logs(notes=list(checks.columns(plant, parsed)))
    started = [log.name for log in parsed if log.layout.time.is_relative and log.layout.settings.start]
    if len(started) > 1:
        raise InputError(f"{started[0]} and {started[1]} would both begin at [logfile] start. Read one at a time.")
    orders = {timing.evident_order(log) for log in parsed} - {None}
    order = orders.pop() if len(orders) == 1 else None
    held = {name for log in parsed if log.layout.on_change for name in log.columns}
    exported = {name for log in parsed for name in log.exported}
    tables = []
    while parsed:
        tables.append(_table(plant, parsed.pop(0), order, logs, collector))
    readings = on_change.repeated(plant, Table.merge(tables), held)
    logs.readings = on_change.bridging_counters(plant, readings, exported)
    logs.notes += [
        *collector.problems(),
        *checks.totals(plant, logs.readings, held, exported),
        *collector.understanding(),
    ]
    if not logs.rows:
        raise InputError(f"{paths[0]}: no row could be read. {' '.join(logs.notes)}")
    return logs


def _table(plant: Plant, log: ParsedLog, order: str | None, logs: Logs, collector: NoteCollector) -> Table:
    notes = [f"{log.name}: {remark}" for remark in log.notes]
    times, columns = timing.resolve_times(log, order, notes), log.calibrated()
    if not (timed := ~np.isnan(times)).all():
        times, columns = times[timed], {name: column[timed] for name, column in columns.items()}
    table = Table.ordered(times.astype(np.int64), columns)
    if len(table) < len(times):
        notes += checks.repeats(log, times, columns, table)
    interval = timing.row_interval(log, table)
    if log.layout.time_is_interval_end:
        table = Table(table.times - (interval or plant.step), table.columns)
    if not log.layout.on_change:
        checks.density(plant, log.name, table, log.exported)
    logs.rows += len(times)
    logs.skipped_rows += log.skipped.count
    for note in notes:
        collector.remark(log.name, note)
    collector.add(log, table.times, interval, log.bad_cells)
    return exports.as_readings(plant, table, list(log.exported)) if log.exported else table
