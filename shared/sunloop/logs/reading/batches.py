"""Parses many files. Small ones that begin alike, as a logger's daily files do, are parsed together."""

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
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.opening import open_tables
from sunloop.logs.reading.parsing import ParsedLog, column_of, home_zone
from sunloop.logs.reading.scanning import Tally
from sunloop.plant import Plant

_KNOWN_LAYOUTS, _SMALL_BYTES = 20, 2_000_000


@dataclass(frozen=True)
class _Waiting:
    name: str
    rows: bytes  # the lines below the header


class FileParser:
    """Gives a ParsedLog for each file, or each of its sheets or members, that has a column for a sensor."""

    def __init__(
        self, plant: Plant, collector: NoteCollector, max_unpacked: int, progress: Callable[[float], None]
    ) -> None:
        self._plant, self._account, self._max_unpacked, self._progress = plant, collector, max_unpacked, progress
        self._wanted = [column_of(plant, name) for name in plant.sensors]
        self._known: list[tuple[list[bytes], Layout]] = []
        self._waiting: list[_Waiting] = []
        self._waiting_layout: Layout | None = None
        self._parsed: list[ParsedLog] = []
        self._done = self._total = 0

    def parse(self, paths: Sequence[Path]) -> list[ParsedLog]:
        self._total = sum(path.stat().st_size for path in paths if path.is_file())
        for path in paths:
            with open_tables(path, self._max_unpacked) as sources:
                if len(paths) > 1 and all(map(_has_no_rows, sources)):
                    self._account.remark(str(path), f"{path}: it has no rows, and was left out.")
                else:
                    self._add_file(path, sources)
        self._parse_waiting()
        if not self._parsed:
            raise InputError(f"{paths[0]} and the other files have no rows. Give logs with a header and rows.")
        return self._parsed

    def _add_file(self, path: Path, sources: list[LogText]) -> None:
        failures: list[tuple[LogText, InputError]] = []
        foreign: list[ParsedLog] = []
        for source in sources:
            if self._queue(source):
                continue
            try:
                found = detection.detect(source, self._wanted, self._plant.logfile, home_zone(self._plant))
            except InputError as error:
                failures.append((source, error))
                continue
            self._parse_waiting()
            log = ParsedLog(self._plant, source, found, self._advance)
            (self._parsed if log.columns else foreign).append(log)
            if log.columns and not (found.start_source or found.series or source.defines_times or source.is_transposed):
                self._known = [(_beginning(source, found), found), *self._known[: _KNOWN_LAYOUTS - 1]]
        if len(failures) + len(foreign) == len(sources):
            raise self._why_unusable(path, failures, foreign)
        for source, failure in () if self._parsed[-1].layout.is_export else failures:
            reason = str(failure).removeprefix(source.name).lstrip(": ").partition(". ")[0]
            self._account.remark(source.name, f"{source.name} was left out: {reason}.")
        for log in foreign:
            self._account.remark(log.name, f"{log.name}: no column belongs to a sensor, so it was left out.")

    def _why_unusable(
        self, path: Path, failures: list[tuple[LogText, InputError]], foreign: list[ParsedLog]
    ) -> InputError:
        log = max(foreign, key=lambda log: len(log.lines), default=None)
        source, failure = max(failures, key=lambda each: each[0].size, default=(None, None))
        if source and failure and (log is None or len(source.head) > 2 * len(log.lines) + 100):
            return failure
        if log is None:
            return InputError(f"{path} is empty. Give a log with a header and rows.")
        have = ", ".join(f'"{name}"' for name in sorted(log.other_names)[:12])
        return InputError(
            f'{log.name}: no column belongs to a sensor of {self._plant.id}, such as "{self._wanted[0]}". It has '
            f"{have}. Set each sensor's column, or draft them with `sunloop init --from FILE`. If those are not "
            "its names, set header_row under [logfile]."
        )

    def _queue(self, source: LogText) -> bool:
        """Keeps a small file for later, if it begins like an earlier one."""
        known = next((each for beginning, each in self._known if _beginning(source, each) == beginning), None)
        if known is None or source.size > _SMALL_BYTES:
            return False
        if known is not self._waiting_layout or sum(len(each.rows) for each in self._waiting) > BLOCK_BYTES / 2:
            self._parse_waiting()
        self._waiting_layout = known
        self._waiting.append(_Waiting(source.name, b"".join(source.blocks(known.first_row))))
        self._advance(source.size)
        return True

    def _parse_waiting(self) -> None:
        """A file in which a row or a cell is left out is parsed again by itself, so that the remarks name it."""
        files, self._waiting, found = self._waiting, [], self._waiting_layout
        if not files or found is None:
            return
        try:
            whole = self._parse_rows(files, found)
        except InputError:
            whole = None
        line = found.first_row + 1
        for file in files:
            lines = file.rows.count(b"\n")
            part = _part(whole, file, line, lines) if whole and not whole.bad_cells.count else None
            self._parsed.append(part or self._parse_rows([file], found))
            line += lines

    def _parse_rows(self, files: list[_Waiting], found: Layout) -> ParsedLog:
        text = b"".join([b"\n" * found.first_row, *(file.rows for file in files)])
        return ParsedLog(
            self._plant, LogText(files[0].name, io.BytesIO(text)), _with_example(found, files[0]), lambda _: None
        )

    def _advance(self, size: int) -> None:
        self._done += size
        self._progress(min(self._done / max(self._total, 1), 1))


def _part(whole: ParsedLog, file: _Waiting, first_line: int, lines: int) -> ParsedLog | None:
    """One file's share of files that were parsed together; None unless each of its lines gave a row."""
    rows = slice(*np.searchsorted(whole.lines, [first_line, first_line + lines]))
    if rows.stop - rows.start != file.rows.rstrip().count(b"\n") + 1:
        return None
    part = copy.copy(whole)
    part.name, part.layout, part.skipped = file.name, _with_example(whole.layout, file), Tally()
    part.stamps, part.lines = whole.stamps.select(rows), whole.lines[rows] - (first_line - whole.layout.first_row - 1)
    part.columns = {name: column[rows] for name, column in whole.columns.items()}
    return part


def _with_example(found: Layout, file: _Waiting) -> Layout:
    return replace(
        found, sample=[detection.split_line(file.rows[: file.rows.find(b"\n")], found.separator, found.encoding)]
    )


def _beginning(source: LogText, found: Layout) -> list[bytes]:
    """The lines above the readings, and the first row with 0 for each run of digits."""
    first_row = source.head[found.first_row : found.first_row + 1]
    return source.head[: found.first_row] + [re.sub(rb"-?\d+", b"0", line) for line in first_row]


def _has_no_rows(source: LogText) -> bool:
    """As on a day when a logger wrote only its header."""
    return source.size < 20_000 and not any(re.search(rb"\d:\d\d|^\W*\d", line) for line in source.head)
