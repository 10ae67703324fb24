"""Parses a list of log files, in batches where that is faster.

Detecting a layout takes longer than parsing a small file, and a logger's daily files all have the same one. So recent
layouts are cached. Small files that start like an earlier one are queued, concatenated and parsed together, and the
result is split by file again. If a row or a cell was left out, the files concerned are parsed again one by one, so that
the notes name the right file and line.
"""

import copy
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sunloop.errors import InputError
from sunloop.logs.files.log_text import BLOCK_BYTES, LogText
from sunloop.logs.layout import detection
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading.division import Divider
from sunloop.logs.reading.layout_cache import LayoutCache
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.opening import open_tables
from sunloop.logs.reading.parsing import ParsedLog, column_name, default_zone_of
from sunloop.logs.reading.scanning import ProblemCount
from sunloop.plant import Plant

_MAX_QUEUED_FILE_BYTES = 2_000_000


@dataclass(frozen=True)
class _QueuedFile:
    name: str
    head: list[bytes]  # the lines above the rows
    rows: bytes  # the lines below the header


class FileParser:
    """Parses files into a ParsedLog for each file, sheet or archive member that has a column for a sensor."""

    def __init__(
        self, plant: Plant, collector: NoteCollector, max_unpacked: int, progress: Callable[[float], None]
    ) -> None:
        self._plant, self._collector, self._max_unpacked, self._progress = plant, collector, max_unpacked, progress
        self._wanted = [column_name(plant, name) for name in plant.sensors]
        self._layouts = LayoutCache()
        self._queued: list[_QueuedFile] = []
        self._queued_layout: Layout | None = None
        self._parsed: list[ParsedLog] = []
        self._bytes_done = self._bytes_total = 0

    def parse(self, paths: Sequence[Path]) -> list[ParsedLog]:
        self._bytes_total = sum(path.stat().st_size for path in paths if path.is_file())
        for path in paths:
            with open_tables(path, self._max_unpacked) as tables:
                if len(paths) > 1 and all(map(_has_no_rows, tables)):
                    self._collector.add_note(str(path), f"{path}: it has no rows, and was left out.")
                else:
                    self._add_file(path, tables)
        self._parse_queued()
        if not self._parsed:
            raise InputError(f"{paths[0]} and the other files have no rows. Give logs with a header and rows.")
        return self._parsed

    def _add_file(self, path: Path, tables: list[LogText]) -> None:
        """Parses or queues a file's tables. Raises InputError if none is usable, and else notes those left out."""
        failures: list[tuple[LogText, InputError]] = []
        unmatched: list[ParsedLog] = []
        for table in tables:
            if self._try_queue(table):
                continue
            self._parse_queued()
            logs = self._parse_table(table)
            if isinstance(logs, InputError):
                failures.append((table, logs))
            else:
                (self._parsed if logs[0].columns else unmatched).extend(logs)
        if len(failures) + len(unmatched) == len(tables):
            raise self._unusable_file_error(path, failures, unmatched)
        for table, failure in () if self._parsed[-1].layout.is_export else failures:
            reason = str(failure).removeprefix(table.name).lstrip(": ").partition(". ")[0]
            self._collector.add_note(table.name, f"{table.name} was left out: {reason}.")
        for log in unmatched:
            self._collector.add_note(log.name, f"{log.name}: no column belongs to a sensor, so it was left out.")

    def _parse_table(self, table: LogText) -> list[ParsedLog] | InputError:
        """Returns the table's rows, or why it has no layout."""
        try:
            layout = detection.detect(table, self._wanted, self._plant.logfile, default_zone_of(self._plant))
        except InputError as error:
            return Divider(self._plant, table, None).divide() or error
        divider = Divider(self._plant, table, layout)
        logs = divider.parse(self._advance)
        if logs[0].columns and not divider.has_divided:
            self._layouts.add(table, layout)
        return logs

    def _unusable_file_error(
        self, path: Path, failures: list[tuple[LogText, InputError]], unmatched: list[ParsedLog]
    ) -> InputError:
        """Returns the error for the table that most likely holds the readings, judged by its length."""
        log = max(unmatched, key=lambda log: len(log.lines), default=None)
        table, failure = max(failures, key=lambda each: each[0].size, default=(None, None))
        if table and failure and (log is None or len(table.head) > 2 * len(log.lines) + 100):
            return failure
        if log is None:
            return InputError(f"{path} is empty. Give a log with a header and rows.")
        return no_sensor_error(self._plant, log)

    def _try_queue(self, table: LogText) -> bool:
        """Queues the table if it is small and a cached layout fits it. Returns whether it did."""
        cached = self._layouts.find(table)
        if cached is None or table.size > _MAX_QUEUED_FILE_BYTES:
            return False
        if cached is not self._queued_layout or sum(len(each.rows) for each in self._queued) > BLOCK_BYTES / 2:
            self._parse_queued()
        self._queued_layout = cached
        self._queued.append(
            _QueuedFile(table.name, table.head[: cached.first_row], b"".join(table.blocks(cached.first_row)))
        )
        self._advance(table.size)
        return True

    def _parse_queued(self) -> None:
        """Parses the queued files together, and empties the queue."""
        files, self._queued, layout = self._queued, [], self._queued_layout
        if not files or layout is None:
            return
        try:
            batch = self._parse_together(files, layout)
        except InputError:
            batch = None
        line = layout.first_row + 1
        for file in files:
            lines = file.rows.count(b"\n")
            part = _extract_file(batch, file, line, lines) if batch and not batch.bad_cells.count else None
            self._parsed += [part] if part else self._parse_alone(file, layout)
            line += lines

    def _parse_together(self, files: list[_QueuedFile], layout: Layout) -> ParsedLog:
        return ParsedLog(self._plant, _as_table(files), _with_sample_from(layout, files[0]), lambda _: None)

    def _parse_alone(self, file: _QueuedFile, layout: Layout) -> list[ParsedLog]:
        return Divider(self._plant, _as_table([file]), _with_sample_from(layout, file)).parse(lambda _: None)

    def _advance(self, size: int) -> None:
        self._bytes_done += size
        self._progress(min(self._bytes_done / max(self._bytes_total, 1), 1))


def no_sensor_error(plant: Plant, log: ParsedLog) -> InputError:
    """Returns the error for a log in which no column belongs to a sensor."""
    present = ", ".join(f'"{name}"' for name in sorted(log.unused_names)[:12])
    wanted = column_name(plant, next(iter(plant.sensors)))
    return InputError(
        f'{log.name}: no column belongs to a sensor of {plant.id}, such as "{wanted}". It has {present}. '
        "Set each sensor's column, or draft them with `sunloop init --from FILE`. If those are not its names, set "
        "header_row under [logfile]."
    )


def _as_table(files: list[_QueuedFile]) -> LogText:
    """Returns the rows of the files below the header that they share."""
    text = b"".join([*(line + b"\n" for line in files[0].head), *(file.rows for file in files)])
    return LogText(files[0].name, io.BytesIO(text))


def _extract_file(batch: ParsedLog, file: _QueuedFile, first_line: int, lines: int) -> ParsedLog | None:
    """Returns one file's part of a batch, or None unless each of its lines gave a row."""
    rows = slice(*np.searchsorted(batch.lines, [first_line, first_line + lines]))
    if rows.stop - rows.start != file.rows.rstrip().count(b"\n") + 1:
        return None
    part = copy.copy(batch)
    part.name, part.layout, part.skipped = file.name, _with_sample_from(batch.layout, file), ProblemCount()
    part.stamps, part.lines = batch.stamps.select(rows), batch.lines[rows] - (first_line - batch.layout.first_row - 1)
    part.columns = {name: column[rows] for name, column in batch.columns.items()}
    return part


def _with_sample_from(layout: Layout, file: _QueuedFile) -> Layout:
    """Returns the layout with this file's first row as its sample, which messages quote."""
    return replace(layout, sample=[layout.cells(file.rows[: file.rows.find(b"\n")])])


def _has_no_rows(table: LogText) -> bool:
    """Whether the table has no data, as on a day when a logger wrote only its header."""
    if table.size >= 20_000 or any(re.search(rb"\d:\d\d|^\W*\d", line) for line in table.head):
        return False
    # Only the last line may show a row by its Unix time or its date, since a preamble has such numbers too.
    return not re.search(rb"\b1\d{9}|\d[-/.]\d\d?[-/.]\d\d", b"\n".join(table.head).rstrip().rpartition(b"\n")[2])
