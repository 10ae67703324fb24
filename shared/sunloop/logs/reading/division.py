"""Parses a finished file section by section, where a new header appears among its rows.

A file is first parsed whole, and only the lines that gave no row are searched for a header, so a plain file is read
once. If there is one, or the whole file is refused, `sections` divides it as it does a growing log. Sections that
write their times alike are then joined again, so that days, intervals and the repeated autumn hour are judged over all
of their rows.
"""

import copy
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice
from tempfile import SpooledTemporaryFile

import numpy as np

from sunloop.errors import InputError
from sunloop.logs.files.log_text import BLOCK_BYTES, LogText
from sunloop.logs.layout import detection
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading import sections, timing
from sunloop.logs.reading.layout_cache import LayoutCache
from sunloop.logs.reading.parsing import ParsedLog, column_name, default_zone_of
from sunloop.logs.reading.scanning import ProblemCount
from sunloop.logs.reading.sections import MAX_PENDING_LINES, FoundHeader, LogSection, SectionText
from sunloop.logs.time.stamps import Stamps
from sunloop.plant import Plant

_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class Divider:
    """Reads the sections of one table. `layout` is that of the whole table, if one was found."""

    def __init__(self, plant: Plant, table: LogText, layout: Layout | None) -> None:
        self._plant, self._table, self._layout = plant, table, layout
        self._wanted = [column_name(plant, name) for name in plant.sensors]
        title_line = layout.header_line if layout else None
        self._titles = "" if title_line is None else _decoded(table.head[title_line : title_line + 1])[0]
        self._layouts = LayoutCache()
        self._left_out: list[str] = []
        self.has_divided = False

    def parse(self, on_bytes_read: Callable[[int], None]) -> list[ParsedLog]:
        """Returns the rows of a table that has a layout: whole, or by its sections."""
        assert self._layout
        try:
            whole = ParsedLog(self._plant, self._table, self._layout, on_bytes_read)
        except InputError:
            if logs := self.divide():
                return logs
            raise
        return self.divide(whole) or [whole]

    def divide(self, whole: ParsedLog | None = None) -> list[ParsedLog]:
        """Returns what replaces the table parsed `whole`, or nothing if it is one section or none can be read."""
        table = self._table
        if table.defines_times or table.is_transposed or table.is_side_file or (self._layout and not self._titles):
            return []
        if whole and whole.columns and not (self._has_section_above(whole) or self._has_section_below(whole)):
            return []
        headers = self._headers()
        for header in headers:
            if problem := sections.moved_column(self._titles, header.text, self._wanted):
                raise InputError(f"{table.name}: on line {header.line + 1}, {problem}")
        parts = list(self._parse_sections(headers)) if headers else []
        logs = [_joined(list(alike)) for _, alike in groupby(parts, _way_of_timing)]
        if logs:
            self.has_divided = True
            logs[0].remarks += [*self._left_out, *self._notes_on_absent_columns(parts)]
        return logs

    def _has_section_above(self, whole: ParsedLog) -> bool:
        """Whether a short first section was taken for a preamble, or a second header for part of the first."""
        head, layout = _decoded(self._table.head[: whole.layout.first_row]), whole.layout
        if any(sections.new_headers(head[layout.header_line :], self._titles, self._wanted, below_rows=False)):
            return True
        above = head[: layout.header_line]
        last_row = max((n for n, line in enumerate(above) if sections.looks_like_row(line)), default=0)
        headers = sections.find_headers(above[:last_row], self._titles, self._wanted)
        return any(sections.count_sensors(header.text, self._wanted) for header in headers)

    def _has_section_below(self, whole: ParsedLog) -> bool:
        """Whether the lines that gave no row hold a header, and do not merely repeat the top of the file."""
        first_row = whole.layout.first_row
        if whole.layout.time.form == "rows" and whole.bad_cells.count:  # without times, a header passes for a row
            return any(header.text != self._titles for header in self._headers())
        if not whole.skipped.count and len(whole.lines) and whole.lines[-1] == first_row + len(whole.lines):
            return False
        others = dict.fromkeys(_lines_without_row(self._table, whole))
        return not others.keys() <= {"", *_decoded(self._table.head[:first_row])} and any(
            sections.find_headers(others, self._titles, self._wanted)
        )

    def _headers(self) -> list[FoundHeader]:
        """Returns the header of each section but the first."""
        first = next(sections.find_headers(self._lines(), self._titles, self._wanted), None)
        # The first section's own header is not found if it names no sensor.
        below_rows = bool(first and self._layout and first.line > self._layout.first_row)
        return list(sections.new_headers(self._lines(), self._titles, self._wanted, below_rows))

    def _lines(self) -> Iterator[str]:
        for block in self._table.blocks(0):
            yield from block.replace(_BYTE_ORDER_MARK, b"").decode("latin-1").split("\n")[:-1]

    def _parse_sections(self, headers: list[FoundHeader]) -> Iterator[ParsedLog]:
        lines, start = self._lines(), 0
        above: list[str] = []  # the preamble that the next section gets, and its header
        for header in [*headers, None]:
            own = islice(lines, header.line - start if header else None)
            with SpooledTemporaryFile(BLOCK_BYTES) as file:
                text, count = chain(above, own), 0
                last: list[str] = []
                while batch := list(islice(text, 10_000)):
                    file.write("\n".join([*batch, ""]).encode("latin-1"))
                    count, last = count + len(batch), [*last, *batch][-MAX_PENDING_LINES:]
                table, shift = LogText(self._table.name, file), start - len(above)
                log = self._parse_section(table, shift, max(start, 1))
            if log and len(log.lines):
                below_rows = last[max(len(last) - (count + shift - int(log.lines[-1])), 0) :]
                head = _decoded(table.head[: log.layout.first_row])
                following = LogSection(head, log.layout.header_line, below_rows).before_new_header(self._plant.logfile)
                if log.layout.header_line is not None:  # for the description of how the file was read
                    log.layout = replace(log.layout, header_line=log.layout.header_line + shift)
                yield log
            else:
                following = sections.after_unreadable(last, self._wanted)
            if header:
                next(lines)
                above, start = [*following.pending, header.text], header.line + 1

    def _parse_section(self, table: LogText, line_shift: int, first_line: int) -> ParsedLog | None:
        """Returns the section's rows, or None if it has no layout or no sensor's column."""
        plant, part = self._plant, f"the part that begins on line {first_line}"
        try:
            layout = self._layouts.find(table) or detection.detect(
                table, self._wanted, plant.logfile, default_zone_of(plant)
            )
        except InputError as error:
            if any(map(sections.starts_with_number, _decoded(table.head))):
                self._left_out.append(f"{part} was left out: {str(error).removeprefix(table.name).lstrip(': ')}")
            return None
        try:
            log = ParsedLog(plant, SectionText(table, 0, line_shift), layout, lambda _: None)
        except InputError as error:
            raise InputError(f"{error} This is about {part}.") from None
        if not log.columns:
            self._left_out.append(f"{part} was left out, as no column there belongs to a sensor.")
            return None
        if layout.time.form == "rows":  # they were numbered from the start of the file, and count from the section's
            log.stamps = log.stamps.shifted(np.array(-line_shift * layout.time.unit_ms))
        self._layouts.add(table, layout)
        return log

    def _notes_on_absent_columns(self, parts: Sequence[ParsedLog]) -> Iterator[str]:
        for name, column in zip(self._plant.sensors, self._wanted, strict=True):
            lacking = [part for part in parts if name not in part.columns and not part.layout.series]
            if 0 < len(lacking) < len(parts):
                yield (
                    f"it has several headers, and the rows from line {lacking[0].lines[0]} to {lacking[0].lines[-1]} "
                    f'have no column "{column}" for sensors.{name}.'
                )


def _decoded(lines: Iterable[bytes]) -> list[str]:
    return [line.replace(_BYTE_ORDER_MARK, b"").decode("latin-1") for line in lines]


def _lines_without_row(table: LogText, whole: ParsedLog) -> Iterator[str]:
    number = whole.layout.first_row + 1
    for block in table.blocks(whole.layout.first_row):
        starts = np.append(0, np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1)
        is_other = np.ones(len(starts) - 1, bool)
        is_other[whole.lines[slice(*np.searchsorted(whole.lines, [number, number + len(is_other)]))] - number] = False
        yield from _decoded(block[starts[n] : starts[n + 1] - 1] for n in np.flatnonzero(is_other).tolist())
        number += len(is_other)


def _way_of_timing(log: ParsedLog) -> Hashable:
    """Returns all that the conversion of a log's rows takes from its layout."""
    layout, time = log.layout, log.layout.time
    spelling = layout.headers[time.column], re.sub(r"[\dA-Za-z]+", "", layout.sample[0][time.column])
    return (
        (time.form, time.origin_ms) if time.is_relative else spelling,
        timing.zone_of(log)[0],
        layout.on_change,
        layout.time_is_interval_end,
        layout.series is None,
        tuple(log.exported),
    )


def _joined(parts: list[ParsedLog]) -> ParsedLog:
    log = copy.copy(parts[0])
    log.stamps, log.lines = Stamps.join([part.stamps for part in parts]), np.concatenate([p.lines for p in parts])
    log.columns = {
        name: np.concatenate([part.columns.get(name, np.full(len(part.lines), np.nan)) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.columns)
    }
    log.skipped, log.bad_cells = _total([part.skipped for part in parts]), _total([part.bad_cells for part in parts])
    log.unreadable = sum((part.unreadable for part in parts), Counter())
    log.remarks = [remark for part in parts for remark in part.remarks]
    log.unused_names = {name for part in parts for name in part.unused_names}
    return log


def _total(counts: list[ProblemCount]) -> ProblemCount:
    total = ProblemCount()
    for each in counts:
        for example in each.examples:
            total.add(example, 0)
        total.count, total.reasons = total.count + each.count, each.reasons | total.reasons
    return total
