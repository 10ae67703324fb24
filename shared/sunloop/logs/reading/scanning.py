"""Goes through a log's rows block by block, reads their times, and keeps count of the rows that it leaves out."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import polars as pl

from sunloop.logs import numbers
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout.detection import Layout, split_line
from sunloop.logs.reading import rows
from sunloop.logs.time.stamps import Stamps
from sunloop.plant import units
from sunloop.table import Floats, Ints

TOO_EARLY = "a time before 1971"
_NAMED, _EXPLAINED = 5, 1000
Cells = dict[int, pl.Series]


@dataclass
class Tally:
    """A count, its first few examples, and the first example of each reason."""

    count: int = 0
    first: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)

    def add(self, example: str, count: int = 1, reason: str = "", detail: str = "") -> None:
        self.count += count
        if len(self.first) < _NAMED:
            self.first.append(example)
        if reason:
            self.reasons.setdefault(reason, f"{example}{detail}")

    def __str__(self) -> str:
        return ", ".join(self.first) + (", …" if self.count > len(self.first) else "")


class TimedRows:
    """The rows of one log that have a time. `stamps` and `lines` are set once `blocks` has been read to its end."""

    def __init__(self, log: LogText, layout: Layout, default_zone: tzinfo) -> None:
        self.name, self.layout, self.default_zone = log.name, layout, default_zone
        self.defines_times, self.is_transposed = log.defines_times, log.is_transposed
        self.skipped = Tally()
        self.order: str | None = None  # of day and month, once `timing` has settled it
        self.stamps, self.lines = Stamps.from_wall(np.empty(0)), np.empty(0, np.int32)
        marks = {layout.settings.decimal} if layout.settings.decimal else layout.decimal_marks or {"."}
        self._mark = next(iter(marks)) if len(marks) == 1 else None
        self._footer: list[tuple[bytes, int, str | None]] = []

    def blocks(
        self, log: LogText, texts: set[int], floats: set[int], advance: Callable[[int], None]
    ) -> Iterator[tuple[Cells, Ints]]:
        """Some columns by place, and the rows' line numbers. `floats` come as text unless all are plain numbers."""
        layout, line = self.layout, log.first_line_number(self.layout.first_row)
        times, numbered = [self.stamps], [self.lines]
        for text in log.blocks(layout.first_row):
            block = rows.cut(text, layout)
            cells = self._cells(block, texts | set(layout.time.columns), floats)
            lines = block.kept + line
            try:
                stamps = layout.time.read(cells, lines - layout.first_row - 1, self.default_zone)
            except NeedsSettingError as error:
                raise error.with_file_name(self.name) from None
            if not (timed := stamps.known).all():
                stamps, lines, cells = (
                    stamps.select(timed),
                    lines[timed],
                    {n: each.filter(timed) for n, each in cells.items()},
                )
            self._skip_all(block, block.kept[~timed], line, int(lines[-1]) if len(lines) else 0)
            times.append(stamps)
            numbered.append(lines.astype(np.int32))
            yield cells, lines
            line += block.line_count
            advance(len(text))
        self.stamps, self.lines = Stamps.join(times), np.concatenate(numbered)

    def read_numbers(
        self, name: str, cells: pl.Series, lines: Ints, unit: units.Unit
    ) -> tuple[Floats, list[int] | None]:
        """A column's numbers, and the rows that hold something else; None if it was all plain numbers."""
        if cells.dtype == pl.Float64:
            return numbers.infinite_to_nan(cells.to_numpy()), None
        if (values := numbers.read_plain_numbers(cells, self._mark)) is not None:
            return values, None
        try:
            return numbers.read_numbers(cells, self.layout.decimal_marks, self.layout.settings.decimal, unit)
        except numbers.AmbiguousNumberError as error:
            raise NeedsSettingError(
                f'{self.name}: line {lines[error.row]}: "{error.cell}" in the column of {name} may hold a decimal mark '
                'or a thousands separator. Set decimal = "." or "," under [logfile].',
                decimal="," if "," in error.cell and self.layout.separator != "," else ".",
            ) from None

    def check_header(self, cells: list[str], number: int) -> None:
        """Called for a line among the rows that may be a header. Raises InputError if it moves a column in use."""

    def _cells(self, block: rows.Block, texts: set[int], floats: set[int]) -> Cells:
        if self._mark == "." or (self._mark and self.layout.separator != ","):
            try:
                return block.columns(texts, floats, self._mark == ",")
            except pl.exceptions.ComputeError:
                pass
        return block.columns(texts | floats, set())

    def _skip_all(self, block: rows.Block, untimed: Ints, first_line: int, last_timed: int) -> None:
        if last_timed:  # what looked like a footer has rows below it
            waiting, self._footer = self._footer, []
            for each in waiting:
                self._skip(*each)
        broken = set(block.broken.tolist())
        for place in sorted([*broken, *untimed.tolist()]):
            line, number = block.line(place), first_line + place
            fault = block.faults.get(place, "") if place in broken else None
            if not fault and number > last_timed and self._may_be_footer(line):
                self.check_header(split_line(line, self.layout.separator, self.layout.encoding), number)
                self._footer.append((line, number, fault))
            else:
                self._skip(line, number, fault)

    def _may_be_footer(self, line: bytes) -> bool:
        """A legend or a row of sums begins with a word, where the readings do not."""
        is_words = re.match(rb'"?[A-Za-z*]', line) and not self.layout.sample[0][0][:1].isalpha()
        return bool(is_words) and len(self._footer) < 100

    def _skip(self, line: bytes, number: int, fault: str | None) -> None:
        """`fault` is None for an unreadable time, and empty for a wrong number of cells."""
        layout = self.layout
        if rows.is_filler(line):
            return
        if self.skipped.count >= _EXPLAINED:
            self.skipped.add(f"line {number}")
            return
        cells = split_line(line.removeprefix(b"\xef\xbb\xbf"), layout.separator, layout.encoding)
        if not fault:
            self.check_header(cells, number)
            if tuple(filter(None, cells)) in layout.leading_rows:  # files that were joined end to end
                return
        if fault is None:
            text = " ".join(cells[place] for place in layout.time.columns if place < len(cells))
            reason = TOO_EARLY if re.search(r"\b1(?:[78]\d\d|9[0-6]\d|970)", text) else "an unreadable time"
            self.skipped.add(f"line {number}", 1, reason, f': "{text[:40]}"')
        else:
            reason = fault or "the wrong number of cells"
            self.skipped.add(f"line {number}", 1, reason, "" if fault else f": {len(cells)}, not {layout.width}")
