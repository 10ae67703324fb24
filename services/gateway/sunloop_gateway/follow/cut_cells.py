"""Keeps half-written cells out of the readings.

A line without its line end is never a row. But a logger that dies within a line may end that line when it starts again,
or join its next row to it, and the line may then look whole. There are three signs of that: the file was seen to end
within the line, a header or a pause in the rows shows a restart, and the last cell has fewer decimals than in the
other rows. Two of them are needed to leave a cell out, and a last cell that has all of its usual decimals is kept.
"""

import re
from collections.abc import Callable
from contextlib import suppress

from sunloop.errors import InputError
from sunloop.logs.reading import sections
from sunloop.logs.reading.earlier import EarlierRows
from sunloop_gateway.follow.excerpts import Excerpt, ExcerptPlace, ExcerptReader
from sunloop_gateway.follow.lines import NewLines

_NUMBER = re.compile(r"^[-+]?[\d.]+")


class CutCellFilter:
    """Reads doubtful lines on trial, and empties the cell that may be cut. `warn` is called with its line's number."""

    def __init__(self, reader: ExcerptReader, warn: Callable[[int], None]) -> None:
        self._reader, self._warn = reader, warn

    def first_line_checked(self, place: ExcerptPlace, text: NewLines, emptied_within_line: bool) -> list[str]:
        """Returns the new lines, of which the first may go on from an unfinished one."""
        lines = text.lines
        if not (lines and place.section.head and (emptied_within_line or text.seen_open)):
            return lines
        line, in_first_cell = lines[0], bool(_NUMBER.fullmatch(text.seen_open))
        first = self._trial(place, line) if emptied_within_line or in_first_cell or text.seen_open == line else None
        if first is None or not first.row_lines:
            return lines
        starts_with_value = first.layout.time.column > 0
        if emptied_within_line:  # the start of the line may have gone with the rest of the file
            line = "" if starts_with_value or _pause_ms(place.earlier, first.after.earlier) < 0 else line
        elif text.seen_open == line:
            is_whole = _has_usual_decimals(line, first)
            if is_whole is False or (is_whole is None and self._shows_restart(first.after, lines[1:2])):
                line = self._without_last_cell(line, first, place.lines_before + 1)
        elif starts_with_value and _is_late(place.earlier, first.after.earlier):
            line = _NUMBER.sub("", line, count=1)  # a new row may have been joined to the digits of one that was cut
        return [line, *lines[1:]]

    def last_row_checked(self, place: ExcerptPlace, lines: list[str], excerpt: Excerpt) -> Excerpt:
        """Returns the excerpt of the lines above a new header, read again if its last row lacks decimals."""
        last = max(excerpt.row_lines, default=-1)
        if last < 0 or _has_usual_decimals(lines[last], excerpt) is not False:
            return excerpt
        line = self._without_last_cell(lines[last], excerpt, place.lines_before + last + 1)
        return self._reader.read(place, [*lines[:last], line, *lines[last + 1 :]], may_grow=False)

    def whole_cells_of(self, place: ExcerptPlace, open_line: str) -> Excerpt | None:
        """Reads the unfinished last line of a file that the logger has left."""
        trial = self._trial(place, open_line)
        if trial is None or _has_usual_decimals(open_line, trial):
            return trial
        return self._trial(place, self._without_last_cell(open_line, trial, place.lines_before + 1))

    def _trial(self, place: ExcerptPlace, line: str) -> Excerpt | None:
        with suppress(InputError):
            return self._reader.read(place, [line], may_grow=False)
        return None

    def _shows_restart(self, place: ExcerptPlace, next_lines: list[str]) -> bool:
        """Whether the next line, if any, is something other than a row, or a row that is later than usual."""
        if not next_lines:
            return False
        following = self._trial(place, next_lines[0])
        return following is None or not following.row_lines or _is_late(place.earlier, following.after.earlier)

    def _without_last_cell(self, line: str, excerpt: Excerpt, number: int) -> str:
        self._warn(number)
        return line.removesuffix(_last_cell(line, excerpt))


def _has_usual_decimals(line: str, excerpt: Excerpt) -> bool | None:
    """Whether the last cell has as many decimals as in the section's first rows, or None if they differ."""
    if not re.search(r"[\d.,eE+-]$", _last_cell(line, excerpt)):  # empty, a word, or closed by a quote or a brace
        return True
    rows = [row for row in excerpt.after.section.head[excerpt.layout.first_row :] if sections.looks_like_row(row)]
    rows = rows[:-1] if rows[-1:] == [line] else rows
    matches = (re.search(r"\d[.,](\d.*)", _last_cell(row, excerpt)) for row in [line, *rows])
    decimals, *usual = (len(match[1]) if match else 0 for match in matches)
    if len(usual) < 2 or len(set(usual)) > 1 or not usual[0]:
        return None
    return decimals >= usual[0]


def _last_cell(line: str, excerpt: Excerpt) -> str:
    return line.rpartition(excerpt.layout.separator)[2].rpartition("\t")[2]


def _is_late(before: EarlierRows, after: EarlierRows) -> bool:
    """Whether the row between the two states came after over twice the longest usual gap."""
    longest = max(before.gaps, key=lambda gap: (before.gaps[gap] > 2, gap), default=0)
    return _pause_ms(before, after) > 2 * longest


def _pause_ms(before: EarlierRows, after: EarlierRows) -> int:
    return (after.last_time or 0) - (before.last_time or 0)
