"""Reads a log block by block, parses each row's time, and counts the rows that are skipped.

Not every line without a time is a broken row. Blank lines, comments, a repeated header and a footer are dropped without
a note. A line that starts with a word is held as a possible footer, and counts as skipped only if rows with a time
follow it. Directly below the rows, one that has a row's cells or reports an error is no footer, unless it is a summary.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import polars as pl

from sunloop.errors import InputError
from sunloop.logs import numbers
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading import rows
from sunloop.logs.reading.record_rows import RecordBlock, split_records
from sunloop.logs.time.stamps import Stamps
from sunloop.plant import units
from sunloop.table import Floats, Ints

TOO_EARLY = "a time before 1971"
_MAX_EXAMPLES, _MAX_DIAGNOSED_ROWS = 5, 1000
_SUMMARY = re.compile(rb'(?i)"?(?:min|max|mean|avg|average|sum|total|mittel|moyenne|medel|std|median|count|gesamt|end)')
_ERROR = re.compile(rb"(?i)err|fail|fault|fehler|timeout")
Cells = dict[int, pl.Series]


@dataclass
class ProblemCount:
    """Counts skipped rows or unreadable cells. It keeps the first few examples, and the first for each reason."""

    count: int = 0
    examples: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)

    def add(self, example: str, count: int = 1, reason: str = "", detail: str = "") -> None:
        self.count += count
        if len(self.examples) < _MAX_EXAMPLES:
            self.examples.append(example)
        if reason:
            self.reasons.setdefault(reason, f"{example}{detail}")

    def __str__(self) -> str:
        return ", ".join(self.examples) + (", …" if self.count > len(self.examples) else "")


class TimedRows:
    """The rows of one log that have a time. Subclasses choose the columns to read and store their values.

    `stamps` and `lines` hold each row's time and line number, once `blocks` has been read to its end.
    """

    def __init__(self, log: LogText, layout: Layout, default_zone: tzinfo) -> None:
        self.name, self.layout, self.default_zone = log.name, layout, default_zone
        self.defines_times, self.is_transposed = log.defines_times, log.is_transposed
        self.skipped = ProblemCount()
        self.remarks = list(layout.remarks)  # where the log can be read in another way
        self.date_order: str | None = None  # "dmy" or "mdy", once `timing` has decided
        self.stamps, self.lines = Stamps.from_wall(np.empty(0)), np.empty(0, np.int32)
        marks = {layout.settings.decimal} if layout.settings.decimal else layout.decimal_marks or {"."}
        self._decimal_mark = next(iter(marks)) if len(marks) == 1 else None
        self._possible_footer: list[tuple[bytes, int, str | None]] = []

    def blocks(
        self, log: LogText, text_columns: set[int], float_columns: set[int], on_bytes_read: Callable[[int], None]
    ) -> Iterator[tuple[Cells, Ints]]:
        """Yields, for each block, the requested columns by index and the rows' line numbers.

        `float_columns` are parsed as floats if the block has only plain numbers in them. Otherwise they are text.
        Where records bring new headers, `add_columns` is asked for more.
        """
        layout, line = self.layout, log.first_line_number(self.layout.first_row)
        times, line_numbers = [self.stamps], [self.lines]
        for text in log.blocks(layout.first_row):
            block: rows.RowBlock | RecordBlock
            if layout.record_form:
                block = split_records(self.name, text, self.layout, layout.record_form)
                known, self.layout = len(self.layout.headers), block.layout
                if len(self.layout.headers) > known:
                    text_columns = text_columns | self.add_columns(range(known, len(self.layout.headers)))
                cells = block.columns(text_columns | float_columns | set(layout.time.columns))
            else:
                block = rows.split_rows(text, layout)
                cells = self._read_columns(block, text_columns | set(layout.time.columns), float_columns)
            lines = block.kept + line
            try:
                stamps = layout.time.read(cells, lines - layout.first_row - 1, self.default_zone)
            except NeedsSettingError as error:
                raise error.with_file_name(self.name) from None
            if not (timed := stamps.known).all():
                stamps, lines = stamps.select(timed), lines[timed]
                cells = {index: column.filter(timed) for index, column in cells.items()}
            self._record_skipped_rows(block, block.kept[~timed], line, int(lines[-1]) if len(lines) else 0)
            times.append(stamps)
            line_numbers.append(lines.astype(np.int32))
            yield cells, lines
            line += block.line_count
            on_bytes_read(len(text))
        self.stamps, self.lines = Stamps.join(times), np.concatenate(line_numbers)

    def read_plain_numbers(self, cells: pl.Series) -> Floats | None:
        """Returns a column's numbers, or None unless every cell is a bare number."""
        if cells.dtype == pl.Float64:
            return numbers.infinite_to_nan(cells.to_numpy())
        return numbers.read_plain_numbers(cells, self._decimal_mark)

    def read_numbers(self, name: str, cells: pl.Series, lines: Ints, unit: units.Unit) -> tuple[Floats, list[int]]:
        """Returns a column's numbers, and the rows with an unreadable cell."""
        try:
            return numbers.read_numbers(cells, self.layout.decimal_marks, self.layout.settings.decimal, unit)
        except numbers.AmbiguousNumberError as error:
            raise NeedsSettingError(
                f'{self.name}: line {lines[error.row]}: "{error.cell}" in the column of {name} may hold a decimal mark '
                'or a thousands separator. Set decimal = "." or "," under [logfile].',
                decimal="," if "," in error.cell and self.layout.separator != "," else ".",
            ) from None

    def add_columns(self, added: range) -> set[int]:
        """Called when the layout has gained these columns. Returns further columns to read."""
        return set()

    def check_header(self, cells: list[str], number: int) -> None:
        """Called for a line among the rows that may be a header. A subclass may raise InputError to refuse it."""

    def _read_columns(self, block: rows.RowBlock, text_columns: set[int], float_columns: set[int]) -> Cells:
        """Tries polars' fast parsing of floats, and falls back to text for all columns."""
        if self._decimal_mark == "." or (self._decimal_mark and self.layout.separator != ","):
            try:
                return block.columns(text_columns, float_columns, self._decimal_mark == ",")
            except pl.exceptions.ComputeError:
                pass
        return block.columns(text_columns | float_columns, set())

    def _record_skipped_rows(
        self, block: rows.RowBlock | RecordBlock, untimed: Ints, first_line: int, last_timed_line: int
    ) -> None:
        """Counts a block's broken rows and rows without a time, except those that may be a footer."""
        if last_timed_line:  # rows follow the held lines, so those were not a footer
            not_footer, self._possible_footer = self._possible_footer, []
            for each in not_footer:
                self._record_skipped_row(*each)
        broken = set(block.broken.tolist())
        for index in sorted([*broken, *untimed.tolist()]):
            line, number = block.line(index), first_line + index
            fault = block.faults.get(index, "") if index in broken else None
            is_set_apart = bool(self._possible_footer) or (
                index > 0 and rows.is_blank_or_comment(block.line(index - 1))
            )
            is_row = not is_set_apart and not _SUMMARY.match(line) and (fault is None or _ERROR.search(line))
            if not fault and number > last_timed_line and not is_row and self._may_be_footer(line):
                self.check_header(self.layout.cells(line), number)
                self._possible_footer.append((line, number, fault))
            else:
                self._record_skipped_row(line, number, fault)

    def _may_be_footer(self, line: bytes) -> bool:
        """Whether the line starts with a word, as a legend or a row of sums does, while the data rows do not."""
        starts_with_word = re.match(rb'"?[A-Za-z*]', line) and not self.layout.sample[0][0][:1].isalpha()
        return bool(starts_with_word) and not self.layout.record_form and len(self._possible_footer) < 100

    def _record_skipped_row(self, line: bytes, number: int, fault: str | None) -> None:
        """Counts one row. `fault` is None for an unreadable time, and "" for a wrong number of cells."""
        layout = self.layout
        if rows.is_blank_or_comment(line):
            return
        if layout.record_form and layout.record_form.is_other_header(line):
            raise InputError(f"{self.name}: line {number} is a new header with other columns. Split the file there.")
        if self.skipped.count >= _MAX_DIAGNOSED_ROWS:
            self.skipped.add(f"line {number}")
            return
        cells = layout.cells(line.removeprefix(b"\xef\xbb\xbf"))
        if not fault:
            self.check_header(cells, number)
            if tuple(filter(None, cells)) in layout.leading_rows:  # a repeated header, where files were concatenated
                return
        if fault is None:
            text = " ".join(cells[index] for index in layout.time.columns if index < len(cells))
            reason = TOO_EARLY if re.search(r"\b1(?:[78]\d\d|9[0-6]\d|970)", text) else "an unreadable time"
            self.skipped.add(f"line {number}", 1, reason, f': "{text[:40]}"')
        else:
            reason = fault or "the wrong number of cells"
            self.skipped.add(f"line {number}", 1, reason, "" if fault else f": {len(cells)}, not {layout.width}")
