"""The one path from parsed rows to readings, for finished files and for the new rows of a growing log."""

import copy
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from sunloop.errors import InputError
from sunloop.logs.reading import checks, exports, on_change, timing
from sunloop.logs.reading.checks import Doubt
from sunloop.logs.reading.earlier import EarlierRows, SensorRows
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.parsing import ParsedLog
from sunloop.plant import Plant
from sunloop.table import Floats, Table


class Converter:
    """Converts times to UTC, calibrates, checks and merges. Use one for each call of `convert`.

    Without `earlier`, the logs are finished files, and the first doubt is raised as InputError. With it, they are the
    next rows of a growing log. Its doubts are collected in `doubts`, because a rig that is read doubtfully is still
    watched for overheating. `earlier` is then replaced by the state for the rows after these.
    """

    def __init__(self, plant: Plant, collector: NoteCollector, earlier: EarlierRows | None = None) -> None:
        self._plant, self._collector, self._is_growing = plant, collector, earlier is not None
        self.earlier = earlier or EarlierRows()
        self.rows = self.skipped_rows = 0
        self.notes: list[str] = []
        self.doubts: list[Doubt] = []
        self._shift_ms = 0  # from a row's time to the start of its interval

    def convert(self, parsed: list[ParsedLog]) -> Table:
        """Returns the readings. Where logs overlap, the later one wins. Empties `parsed`, to free its memory."""
        plant, before = self._plant, self.earlier
        self.notes += self._notes_among(checks.check_columns(plant, parsed, before.held))
        checks.check_starts(parsed)
        orders = {timing.proven_date_order(log) for log in parsed} - {None}
        order = orders.pop() if len(orders) == 1 else before.order
        on_change_sensors = {name for log in parsed if log.layout.on_change for name in log.columns}
        if any(log.layout.on_change for log in parsed):
            on_change_sensors |= before.held.keys() & plant.sensors.keys()
        exported = {name for log in parsed for name in log.exported}
        tables = []
        while parsed:
            tables.append(self._to_table(parsed.pop(0), order))
        recent = Table.from_rows([(time - self._shift_ms, row) for time, row in before.recent])
        readings = self._filled_forward(Table.merge(tables), on_change_sensors, before, recent)
        readings = on_change.bridge_counter_gaps(plant, readings, exported)
        checked = Table.merge([recent.select(recent.columns.keys() & plant.sensors.keys()), readings])
        self.notes += [
            *self._collector.problems(),
            *checks.check_merged_readings(plant, checked, on_change_sensors, exported),
            *(self._collector.descriptions() if before.next_rows == "another" else ()),
        ]
        return readings

    def _to_table(self, log: ParsedLog, order: str | None) -> Table:
        """Returns one log's calibrated readings, sorted by UTC time. Updates the counts, the notes and `earlier`."""
        plant, earlier = self._plant, self.earlier
        notes = [f"{log.name}: {note}" for note in log.notes]
        parsed, new = self._timed_rows(log, order, notes)
        table = Table.ordered(new.times, new.columns)
        # The checks judge the new rows together with the recent ones, since one row shows neither rate nor repeat.
        rows = earlier.followed_by(new, plant.sensors)
        checked = table if rows is new else Table.ordered(rows.times, rows.columns)
        if len(checked) < len(rows):
            notes += self._notes_among(checks.check_duplicate_times(plant, log, rows.times, rows.columns, checked))
        if not log.layout.on_change:
            notes += self._notes_among(checks.check_density(plant, log.name, checked, log.exported))
        gaps = Counter(earlier.gaps) + timing.count_gaps(log, checked, None if rows is new else table.times)
        interval = timing.median_gap(gaps)
        if log.layout.time_is_interval_end:
            self._shift_ms = interval or plant.step
            notes += checks.check_interval_ends(log.name, checked.times, self._shift_ms)
            table = Table(table.times - self._shift_ms, table.columns)
        if self._is_growing:
            self.earlier = earlier.after(parsed, new, gaps, log)
        self.rows += len(new)
        self.skipped_rows += log.skipped.count
        for note in notes:
            self._collector.add_note(log.name, note)
        self._collector.add_log(log, table.times, interval, log.bad_cells)
        return exports.as_readings(plant, table, list(log.exported)) if log.exported else table

    def _timed_rows(self, log: ParsedLog, order: str | None, notes: list[str]) -> tuple[SensorRows, SensorRows]:
        """Returns the rows that have a time in UTC, and those of them that were not read before."""
        earlier, columns = self.earlier, log.calibrated()
        is_rewritten = earlier.next_rows == "rewritten"
        starts_again = earlier.next_rows == "replaced" and self._repeats_earlier_rows(log, order, columns)
        rows = _with_times(timing.resolve_times(log, order, notes, earlier.row_before(starts_again)), columns)
        if not is_rewritten and earlier.next_rows != "replaced":
            return rows, rows
        new = earlier.without_merged_times(rows)
        if len(new) < len(rows):
            notes.append(
                f"{log.name}: it was written anew, and {len(rows) - len(new):,} of its earlier rows share their time "
                "with another, as when a spreadsheet drops the seconds. They were not read again."
            )
        return rows, earlier.unread(new) if is_rewritten or starts_again else new

    def _repeats_earlier_rows(self, log: ParsedLog, order: str | None, columns: dict[str, Floats]) -> bool:
        trial = copy.copy(log)
        trial.skipped = copy.deepcopy(log.skipped)
        times = timing.resolve_times(trial, order, [], self.earlier.row_before(rewritten=True))
        return self.earlier.is_repeated_in(_with_times(times, columns))

    def _filled_forward(self, readings: Table, sensors: set[str], before: EarlierRows, recent: Table) -> Table:
        """Repeats the values of `sensors`, starting from those that the earlier rows left."""
        last = [] if before.last_time is None else [before.last_time - self._shift_ms]
        since = [time for time in [*recent.times.tolist(), *last] if len(readings) and time <= readings.first]
        if not sensors or not since:
            return on_change.fill_forward(self._plant, readings, sensors)
        held = Table.from_rows([(max(since), {name: before.held.get(name) for name in sensors})])
        filled = on_change.fill_forward(self._plant, Table.merge([held, readings]), sensors)
        return Table.merge([filled.rows(filled.times > held.first), readings])

    def _notes_among(self, findings: Iterable[str | Doubt]) -> Iterator[str]:
        """Yields a check's notes, and raises or collects its doubts."""
        for finding in findings:
            if isinstance(finding, str):
                yield finding
            elif self._is_growing:
                self.doubts.append(finding)
            else:
                raise InputError(finding.text)


def _with_times(times: Floats, columns: dict[str, Floats]) -> SensorRows:
    if not (timed := ~np.isnan(times)).all():
        times, columns = times[timed], {name: column[timed] for name, column in columns.items()}
    return SensorRows(times.astype(np.int64), columns)
