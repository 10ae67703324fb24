"""Cuts a block of lines into columns, leaving out the lines that are not whole rows. Sound rows are handled in bulk."""

import csv
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sunloop.logs.layout.detection import Layout, spaces_to_tabs
from sunloop.table import Bools, Ints

_NEWLINE, _QUOTE, _TAB = 10, 34, 9
_LINES_IN_A_CELL = 20
_HIDDEN_DOT = "\x1e"


@dataclass
class Block:
    """The whole rows of some lines. Lines count from 0 within the block."""

    text: bytes
    starts: Ints
    kept: Ints
    broken: Ints
    _rows: bytes
    _layout: Layout
    faults: dict[int, str] = field(default_factory=dict)  # by line, for those broken otherwise than in their width

    @property
    def line_count(self) -> int:
        return len(self.starts) - 1

    def line(self, number: int) -> bytes:
        return self.text[self.starts[number] : self.starts[number + 1] - 1]

    def columns(self, texts: set[int], floats: set[int], decimal_comma: bool = False) -> dict[int, pl.Series]:
        """Columns by place. Raises polars' ComputeError if one of `floats` holds anything else."""
        layout = self._layout
        width = max(layout.width, len(layout.headers))
        # With decimal commas polars also accepts 1.000 as one, where it may be a thousand. So dots are hidden from it.
        rows = self._rows.replace(b".", _HIDDEN_DOT.encode()) if decimal_comma else self._rows
        frame = pl.read_csv(
            _separator(layout) * (width - 1) + b"\n" + rows,  # a first row of the full width, dropped below
            has_header=False,
            separator=_separator(layout).decode(),
            schema={
                f"column_{column}": pl.Float64 if column in floats - texts else pl.String for column in range(width)
            },
            columns=sorted(texts | floats),
            encoding="utf8-lossy",
            truncate_ragged_lines=True,
            decimal_comma=decimal_comma,
        )
        found = dict(zip(sorted(texts | floats), frame.slice(1), strict=True))
        restored = {n: found[n].str.replace_all(_HIDDEN_DOT, ".", literal=True) for n in texts if decimal_comma}
        return found | restored


def cut(text: bytes, layout: Layout) -> Block:
    separator = _separator(layout)
    if layout.separator == " ":
        text = spaces_to_tabs(text)
    stray_quotes: list[int] = []
    if b'"' in text:
        text, stray_quotes = _with_sound_quotes(text, separator)
    data = np.frombuffer(text, np.uint8)
    low = np.flatnonzero(data < 32)
    starts = np.concatenate([[0], low[data[low] == _NEWLINE] + 1])
    between = data == separator[0]
    if b'"' in text:
        between &= ~np.logical_xor.accumulate(data == _QUOTE)
    separators = np.flatnonzero(between)
    cells = np.diff(np.searchsorted(separators, starts)) + 1
    whole = (cells == layout.width) | (cells == max(layout.width, len(layout.headers)))
    if layout.comments_from:
        whole |= cells >= layout.comments_from
    faults = dict.fromkeys(stray_quotes, "a quote that is not closed")
    if len(junk := low[(data[low] != _NEWLINE) & (data[low] != _TAB)]):
        lines = np.searchsorted(starts, junk, "right") - 1
        columns = np.searchsorted(separators, junk) - np.searchsorted(separators, starts[lines])
        faults |= dict.fromkeys(lines[~np.isin(columns, layout.text_columns) | ~whole[lines]].tolist(), "binary junk")
    whole[list(faults)] = False
    empty: Bools = np.zeros(len(cells), bool)
    for number in np.flatnonzero(~whole).tolist():
        line = text[starts[number] : starts[number + 1] - 1]
        empty[number] = is_filler(line)
        surplus = cells[number] - layout.width
        whole[number] = surplus > 0 and line.endswith(separator * surplus) and not (empty[number] or number in faults)
    rows = text if whole.all() else data[np.repeat(whole, np.diff(starts))].tobytes()
    return Block(text, starts, np.flatnonzero(whole), np.flatnonzero(~whole & ~empty), rows, layout, faults)


def is_filler(line: bytes) -> bool:
    """A blank line or a comment, which is no broken row."""
    return not line.strip(b' \t;,|"\x1a') or line.startswith(b"#")


def _separator(layout: Layout) -> bytes:
    return b"\t" if layout.separator == " " else layout.separator.encode()


def _with_sound_quotes(text: bytes, separator: bytes) -> tuple[bytes, list[int]]:
    """Puts a quoted cell that spans lines on one, and removes stray quotes. Also returns lines with an open quote."""
    text = text.replace(separator + b' "', separator + b'"')
    lines = pl.Series([text.decode("latin-1")[:-1]]).str.split("\n")[0]
    cell = rf'(?:"(?:[^"]|"")*"|[^"\x{separator[0]:02x}]*)'
    sound = lines.str.contains(rf"^{cell}(?:\x{separator[0]:02x}{cell})*$").fill_null(False)
    if sound.all():
        return text, []
    parts, still_open = text.split(b"\n"), []
    for number in (~sound).arg_true().to_list():
        line = parts[number]
        opens_cell = line.count(b'"') % 2 and (line.startswith(b'"') or separator + b'"' in line)
        if opens_cell:
            following = range(number + 1, min(number + _LINES_IN_A_CELL, len(parts)))
            end = next(
                (n for n in following if b'"' in parts[n] or parts[n].count(separator) >= line.count(separator)), 0
            )
            if end and parts[end].count(b'"') % 2:
                line = b" ".join(parts[number : end + 1])
                parts[number + 1 : end + 1] = [b""] * (end - number)
            else:
                still_open.append(number)
        parts[number] = _unquoted(line, separator)
    return b"\n".join(parts), still_open


def _unquoted(line: bytes, separator: bytes) -> bytes:
    """The line with every quoted cell quoted soundly, and no other quote."""
    try:
        cells = next(csv.reader([line.decode("latin-1")], delimiter=separator.decode()), [])
    except csv.Error:
        return line.replace(b'"', b"")
    plain = (cell.replace('"', "").encode("latin-1") for cell in cells)
    return separator.join(b'"%b"' % cell if separator in cell else cell for cell in plain)
