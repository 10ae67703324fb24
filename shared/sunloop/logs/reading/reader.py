"""Reads many log files, which may overlap or be out of order, into one table of readings."""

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
    """The result of `read_logs`. `readings` are in each sensor's `unit`, and have not passed `validation.clean`.

    `notes` are for the user: what was absent, assumed or skipped, and lastly how the files were read.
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
    """Returns the plant's readings in the files. Where files overlap, the later one in `paths` wins.

    `progress` is called with the fraction that has been read. `max_unpacked` limits the bytes that one file may unpack
    to. Raises InputError if a file cannot be read without guessing.
    """
    collector = NoteCollector(plant.zone)
    parsed = FileParser(plant, collector, max_unpacked, progress).parse(paths)
    logs = Logs(notes=list(checks.check_columns(plant, parsed)))
    sharing_start = [log.name for log in parsed if log.layout.time.is_relative and log.layout.settings.start]
    if len(sharing_start) > 1:
        raise InputError(
            f"{sharing_start[0]} and {sharing_start[1]} would both begin at [logfile] start. Read one at a time."
        )
    orders = {timing.proven_date_order(log) for log in parsed} - {None}
    order = orders.pop() if len(orders) == 1 else None
    on_change_sensors = {name for log in parsed if log.layout.on_change for name in log.columns}
    exported = {name for log in parsed for name in log.exported}
    tables = []
    while parsed:
        tables.append(_to_table(plant, parsed.pop(0), order, logs, collector))
    readings = on_change.fill_forward(plant, Table.merge(tables), on_change_sensors)
    logs.readings = on_change.bridge_counter_gaps(plant, readings, exported)
    logs.notes += [
        *collector.problems(),
        *checks.check_merged_readings(plant, logs.readings, on_change_sensors, exported),
        *collector.descriptions(),
    ]
    if not logs.rows:
        raise InputError(f"{paths[0]}: no row could be read. {' '.join(logs.notes)}")
    return logs


def _to_table(plant: Plant, log: ParsedLog, order: str | None, logs: Logs, collector: NoteCollector) -> Table:
    """Returns one log's calibrated readings, sorted by UTC time. Updates the counts in `logs`, and the notes."""
    notes = [f"{log.name}: {note}" for note in log.notes]
    times, columns = timing.resolve_times(log, order, notes), log.calibrated()
    if not (timed := ~np.isnan(times)).all():
        times, columns = times[timed], {name: column[timed] for name, column in columns.items()}
    table = Table.ordered(times.astype(np.int64), columns)
    if len(table) < len(times):
        notes += checks.check_duplicate_times(log, times, columns, table)
    interval = timing.row_interval(log, table)
    if log.layout.time_is_interval_end:
        table = Table(table.times - (interval or plant.step), table.columns)
    if not log.layout.on_change:
        checks.check_density(plant, log.name, table, log.exported)
    logs.rows += len(times)
    logs.skipped_rows += log.skipped.count
    for note in notes:
        collector.add_note(log.name, note)
    collector.add_log(log, table.times, interval, log.bad_cells)
    return exports.as_readings(plant, table, list(log.exported)) if log.exported else table
