"""Splits a block of records into rows and columns, as `rows` does for a table. See `layout.records`."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from sunloop.errors import InputError
from sunloop.logs.layout import named_values, records
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading.rows import is_blank_or_comment
from sunloop.table import Ints


@dataclass
class RecordBlock:
    """A block of lines, of which `kept` are records. `layout` has a column for each header that was seen so far."""

    layout: Layout
    _lines: list[bytes]
    kept: Ints
    _cells: dict[str, tuple[list[int], list[str]]]  # by header: the rows that have it, and their cells
    faults: dict[int, str] = field(default_factory=dict)

    @property
    def broken(self) -> Ints:
        return np.array(list(self.faults), np.int64)

    @property
    def line_count(self) -> int:
        return len(self._lines)

    def line(self, number: int) -> bytes:
        return self._lines[number]

    def columns(self, wanted: set[int]) -> dict[int, pl.Series]:
        """Returns the kept rows' cells by column, with null where a record lacks the value."""
        found = {}
        for column in wanted:
            rows, cells = self._cells.get(self.layout.headers[column], ([], []))
            found[column] = pl.repeat(None, len(self.kept), dtype=pl.String, eager=True)
            if rows:
                found[column] = found[column].scatter(rows, _as_series(cells))
        return found


def split_records(name: str, text: bytes, layout: Layout, form: records.RecordForm) -> RecordBlock:
    """Parses the lines of `text`, which ends with LF. Blank lines and comments are neither kept nor broken."""
    lines, kept, faults = text.split(b"\n")[:-1], list[int](), {}
    columns: dict[str, tuple[list[int], list[str]]] = {}
    for number, line in enumerate(lines):
        if is_blank_or_comment(line) or line.strip() in (b"[", b"]") or line.rstrip().endswith(b"->"):
            continue
        try:
            record = named_values.parse(records.decode(line), form.time_words)
        except ValueError:
            faults[number] = "JSON that is cut short or damaged"
            continue
        if record.second_time == "next line" and not form.has_second_time:
            faults[number] = "the start of the next line in them"
            continue
        cells = form.cells(record)
        if not cells or b"\0" in line:
            faults[number] = "binary junk" if b"\0" in line else "no named value"
            continue
        for header, cell in cells.items():
            if header not in columns:
                columns[header] = [], []
            rows, texts = columns[header]
            rows.append(len(kept))
            texts.append(cell)
        kept.append(number)
    known = set(layout.headers)
    if added := [header for header in columns if header not in known]:
        if len(known) + len(added) > records.MAX_COLUMNS:
            raise InputError(
                f'{name}: its lines have over {records.MAX_COLUMNS:,} different names, such as "{added[-1][:60]}". '
                "Keep only the lines of the rig's topics or devices."
            )
        layout = replace(layout, headers=layout.headers + added, units=layout.units + records.units_of(added))
    return RecordBlock(layout, lines, np.array(kept, np.int64), columns, faults)


def _as_series(cells: list[str]) -> pl.Series:
    try:
        return pl.Series(cells, dtype=pl.String)
    except UnicodeEncodeError:  # JSON can spell half of a surrogate pair
        return pl.Series([cell.encode(errors="replace").decode() for cell in cells], dtype=pl.String)
