"""Splits a block of text into rows and columns, leaving out the lines that are not complete rows.

A log may have millions of lines, so they are checked in bulk. numpy finds every line end and every separator outside
quotes, which gives each line's number of cells. Only lines that fail this check are examined one by one. The complete
rows then go to polars' CSV parser together.
"""

import csv
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sunloop.logs.layout.detection import Layout, spaces_to_tabs
from sunloop.table import Bools, Ints

_NEWLINE, _QUOTE, _TAB = 10, 34, 9
_MAX_LINES_IN_CELL = 20
_HIDDEN_DOT = "\x1e"


@dataclass
class RowBlock:
    """A block of lines, sorted into complete and broken rows. Lines count from 0 within the block."""

    text: bytes
    starts: Ints  # the offset of each line in `text`, and then the length of `text`
    kept: Ints  # the lines that are complete rows
    broken: Ints
    _rows: bytes  # the text of the kept lines
    _layout: Layout
    faults: dict[int, str] = field(default_factory=dict)  # why a line is broken, unless by its number of cells

    @property
    def line_count(self) -> int:
        return len(self.starts) - 1

    def line(self, number: int) -> bytes:
        return self.text[self.starts[number] : self.starts[number + 1] - 1]

    def columns(
        self, text_columns: set[int], float_columns: set[int], decimal_comma: bool = False
    ) -> dict[int, pl.Series]:
        """Returns the kept rows' cells by column. Raises polars' ComputeError if a float column holds text."""
        layout = self._layout
        width = max(layout.width, len(layout.headers))
        # With decimal commas polars also accepts 1.000 as one, where it may be a thousand. So dots are hidden from it.
        rows = self._rows.replace(b".", _HIDDEN_DOT.encode()) if decimal_comma else self._rows
        frame = pl.read_csv(
            _separator(layout) * (width - 1) + b"\n" + rows,  # a first row of the full width, dropped below
            has_header=False,
            separator=_separator(layout).decode(),
            schema={
                f"column_{column}": pl.Float64 if column in float_columns - text_columns else pl.String
                for column in range(width)
            },
            columns=sorted(text_columns | float_columns),
            encoding="utf8-lossy",
            truncate_ragged_lines=True,
            decimal_comma=decimal_comma,
        )
        found = dict(zip(sorted(text_columns | float_columns), frame.slice(1), strict=True))
        restored = {n: found[n].str.replace_all(_HIDDEN_DOT, ".", literal=True) for n in text_columns if decimal_comma}
        return found | restored


def split_rows(text: bytes, layout: Layout) -> RowBlock:
    """Finds the complete and the broken rows in `text`, which ends with LF. Blank lines and comments are neither."""
    separator = _separator(layout)
    if layout.separator == " ":
        text = spaces_to_tabs(text)
    open_quotes: list[int] = []
    if b'"' in text:
        text, open_quotes = _repair_quotes(text, separator)
    data = np.frombuffer(text, np.uint8)
    controls = np.flatnonzero(data < 32)
    starts = np.concatenate([[0], controls[data[controls] == _NEWLINE] + 1])
    is_separator = data == separator[0]
    if b'"' in text:
        is_separator &= ~np.logical_xor.accumulate(data == _QUOTE)
    separators = np.flatnonzero(is_separator)
    cell_counts = np.diff(np.searchsorted(separators, starts)) + 1
    is_complete = (cell_counts == layout.width) | (cell_counts == max(layout.width, len(layout.headers)))
    if layout.comments_from:
        is_complete |= cell_counts >= layout.comments_from
    faults = dict.fromkeys(open_quotes, "a quote that is not closed")
    # A control character breaks its row, unless it is in a text column of a complete row.
    if len(junk := controls[(data[controls] != _NEWLINE) & (data[controls] != _TAB)]):
        lines = np.searchsorted(starts, junk, "right") - 1
        columns = np.searchsorted(separators, junk) - np.searchsorted(separators, starts[lines])
        faults |= dict.fromkeys(
            lines[~np.isin(columns, layout.text_columns) | ~is_complete[lines]].tolist(), "binary junk"
        )
    is_complete[list(faults)] = False
    empty: Bools = np.zeros(len(cell_counts), bool)
    for number in np.flatnonzero(~is_complete).tolist():
        line = text[starts[number] : starts[number + 1] - 1]
        empty[number] = is_blank_or_comment(line)
        # Extra cells at the end are accepted if they are empty.
        surplus = cell_counts[number] - layout.width
        is_complete[number] = (
            surplus > 0 and line.endswith(separator * surplus) and not (empty[number] or number in faults)
        )
    rows = text if is_complete.all() else data[np.repeat(is_complete, np.diff(starts))].tobytes()
    return RowBlock(
        text, starts, np.flatnonzero(is_complete), np.flatnonzero(~is_complete & ~empty), rows, layout, faults
    )


def is_blank_or_comment(line: bytes) -> bool:
    """Whether the line holds only separators, or starts with "#"."""
    return not line.strip(b' \t;,|"\x1a') or line.startswith(b"#")


def _separator(layout: Layout) -> bytes:
    return b"\t" if layout.separator == " " else layout.separator.encode()


def _repair_quotes(text: bytes, separator: bytes) -> tuple[bytes, list[int]]:
    """Returns the text with valid quoting, and the lines on which a quote is never closed.

    A quoted cell that spans lines is joined into its first line. The others are left blank, to keep the line numbers.
    """
    text = text.replace(separator + b' "', separator + b'"')
    lines = pl.Series([text.decode("latin-1")[:-1]]).str.split("\n")[0]
    cell = rf'(?:"(?:[^"]|"")*"|[^"\x{separator[0]:02x}]*)'
    well_quoted = lines.str.contains(rf"^{cell}(?:\x{separator[0]:02x}{cell})*$").fill_null(False)
    if well_quoted.all():
        return text, []
    parts, still_open = text.split(b"\n"), []
    for number in (~well_quoted).arg_true().to_list():
        line = parts[number]
        opens_cell = line.count(b'"') % 2 and (line.startswith(b'"') or separator + b'"' in line)
        if opens_cell:
            following = range(number + 1, min(number + _MAX_LINES_IN_CELL, len(parts)))
            end = next(
                (n for n in following if b'"' in parts[n] or parts[n].count(separator) >= line.count(separator)), 0
            )
            if end and parts[end].count(b'"') % 2:
                line = b" ".join(parts[number : end + 1])
                parts[number + 1 : end + 1] = [b""] * (end - number)
            else:
                still_open.append(number)
        parts[number] = _requote(line, separator)
    return b"\n".join(parts), still_open


def _requote(line: bytes, separator: bytes) -> bytes:
    """Returns the line with quotes only around the cells that contain the separator."""
    try:
        cells = next(csv.reader([line.decode("latin-1")], delimiter=separator.decode()), [])
    except csv.Error:
        return line.replace(b'"', b"")
    plain = (cell.replace('"', "").encode("latin-1") for cell in cells)
    return separator.join(b'"%b"' % cell if separator in cell else cell for cell in plain)
