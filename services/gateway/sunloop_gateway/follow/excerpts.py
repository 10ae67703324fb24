"""Reads some lines of one section with the log reader.

The lines are put below the section's head, and that text is opened, laid out, parsed and converted as a file is in an
import. Only the head's own rows are left out, as they were read before.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sunloop.errors import InputError
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import detection
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading.batches import no_sensor_error
from sunloop.logs.reading.conversion import Converter
from sunloop.logs.reading.earlier import EarlierRows
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.opening import open_tables
from sunloop.logs.reading.parsing import ParsedLog, column_name, default_zone_of
from sunloop.logs.reading.sections import HEAD_ROWS, LogSection, SectionText
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import DAY, MINUTE
from sunloop.validation import without_ends


class TooFewRowsError(InputError):
    """The log cannot be read yet, but may be once it has grown."""


@dataclass(frozen=True)
class ExcerptPlace:
    """Where an excerpt lies: in which section, after which rows, and after how many lines of its file."""

    section: LogSection
    earlier: EarlierRows
    lines_before: int
    modified_ms: int

    def after(self, lines: Sequence[str], section: LogSection) -> "ExcerptPlace":
        return replace(self, section=section, lines_before=self.lines_before + len(lines))


@dataclass
class Excerpt:
    """The readings in some lines, and what was noticed in them."""

    readings: Table
    after: ExcerptPlace
    layout: Layout
    row_lines: list[int]  # the indexes of the lines that are rows
    is_usable: bool  # some row has a value, and a time that is new
    skipped_rows: int = 0
    notes: list[str] = field(default_factory=list)
    sensor_errors: dict[str, str] = field(default_factory=dict)
    fault: str = ""  # why rows or cells were left out
    last_row: dict[str, str] = field(default_factory=dict)  # by header


class ExcerptReader:
    """Reads excerpts of one file. It keeps only the last layout, so an excerpt may be read twice."""

    def __init__(self, plant: Plant, name: str) -> None:
        self._plant, self._name = plant, name
        self.wanted = [column_name(plant, sensor) for sensor in plant.sensors]
        self._cached: tuple[list[str], Layout] | None = None

    def read(self, place: ExcerptPlace, lines: Sequence[str], may_grow: bool) -> Excerpt:
        """Raises InputError as an import would, or TooFewRowsError if the section `may_grow` and needs another row."""
        section = place.section
        above = section.head or section.pending
        log = self._parse(place, above, lines)
        if not section.head and not log.columns:
            raise no_sensor_error(self._plant, log)
        if may_grow and not section.head and _needs_next_row(log, place.earlier):
            raise TooFewRowsError(f"{self._name}: its only row can be dated once there is a second one.")
        layout, row_lines = log.layout, (log.lines - place.lines_before - 1).tolist()
        absent = self._absent_columns(log)
        earlier = replace(place.earlier, order=place.earlier.order or _order_by_file_time(log, place.modified_ms))
        converter = Converter(self._plant, collector := NoteCollector(self._plant.zone), earlier)
        readings = converter.convert([log]).without_empty_rows()
        doubts = {name: doubt.text for doubt in reversed(converter.doubts) for name in doubt.sensors}
        new_times = {time for time, _ in converter.earlier.recent} - {time for time, _ in earlier.recent}
        last_line = lines[row_lines[-1]] if row_lines and row_lines[-1] >= 0 else ""
        cells = layout.cells(last_line.encode("latin-1"))
        return Excerpt(
            readings,
            replace(place.after(lines, section.after(lines, layout, row_lines)), earlier=converter.earlier),
            layout,
            row_lines,
            is_usable=bool(new_times) and any(np.isfinite(without_ends(each)).any() for each in log.columns.values()),
            skipped_rows=converter.skipped_rows,
            notes=converter.notes,
            sensor_errors=absent | doubts,
            fault=" ".join(collector.problems()) if log.skipped.count or log.bad_cells.count else "",
            last_row=dict(zip(layout.headers, cells, strict=False)),
        )

    def _absent_columns(self, log: ParsedLog) -> dict[str, str]:
        """Returns an error for each sensor that the header lacks. Rows that name their own series need not have all."""
        if log.layout.series or log.layout.header_line is None:
            return {}
        columns = dict(zip(self._plant.sensors, self.wanted, strict=True))
        return {
            name: f'the log has no column "{column}"' for name, column in columns.items() if name not in log.columns
        }

    def _parse(self, place: ExcerptPlace, above: list[str], lines: Sequence[str]) -> ParsedLog:
        section = place.section
        content = "".join(f"{line}\n" for line in [*above, *lines]).encode("latin-1")
        with open_tables(Path(self._name), content=content) as (table, *_):
            if table.defines_times or table.is_transposed:
                raise InputError(f"{self._name} does not grow by a row at a time. Read it with `sunloop import`.")
            layout = self._layout_of(table, section.head)
            text = SectionText(table, len(section.head), place.lines_before - len(above))
            log = ParsedLog(self._plant, text, layout, lambda _: None)
        if layout.time.form == "rows":  # they were numbered from the start of the file, and count from the section's
            log.stamps = log.stamps.shifted(np.array((section.lines - place.lines_before) * layout.time.unit_ms))
        return log

    def _layout_of(self, table: LogText, head: list[str]) -> Layout:
        if self._cached and self._cached[0] == head:
            return self._cached[1]
        layout = detection.detect(table, self.wanted, self._plant.logfile, default_zone_of(self._plant))
        if layout.is_export:
            raise InputError(f"{self._name} is an export of sunloop's results. Read it with `sunloop import`.")
        self._cached = (head, layout) if len(head) >= layout.first_row + HEAD_ROWS else None
        return layout


def _needs_next_row(log: ParsedLog, earlier: EarlierRows) -> bool:
    """Whether the log has one time only, and lacks its interval, or its day because it is just before midnight."""
    times = np.unique(log.stamps.day_first)
    if len(times) != 1:
        return False
    is_late = log.layout.time.form == "clock" and DAY - MINUTE < times[0] < DAY
    return bool(is_late or (log.layout.time_is_interval_end and earlier.last_time is None))


def _order_by_file_time(log: ParsedLog, modified_ms: int) -> str | None:
    """Returns the order of day and month that puts the last row near the file's modification time, if only one does."""
    if log.stamps.month_first is None or not len(log.lines):
        return None
    fits = [abs(times[-1] - modified_ms) < 2 * DAY for times in (log.stamps.day_first, log.stamps.month_first)]
    return None if fits[0] == fits[1] else "dmy" if fits[0] else "mdy"
