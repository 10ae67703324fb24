"""Reads the lines that were added to one log, section by section, and keeps half-written cells out.

A line without its line end is never a row. But a logger that dies within a line may end that line when it starts again,
and the line then looks whole. So if a line was seen unfinished, gains only its line end, and is followed by a header or
by a pause in the rows, its last cell is left out, unless that has as many decimals as in the rows before. The same goes
for the unfinished last line of a file that the logger has left for a newer one.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import IO

from sunloop.errors import InputError
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading.earlier import EarlierRows
from sunloop.plant import Plant
from sunloop_gateway.follow import sections
from sunloop_gateway.follow.excerpts import Excerpt, ExcerptPlace, ExcerptReader, TooFewRowsError
from sunloop_gateway.follow.lines import NewLines, read_lines
from sunloop_gateway.follow.position import Position
from sunloop_gateway.follow.sections import MAX_PENDING_LINES, LogSection

_REREAD_BYTES = 4_000_000
_NUMBER = re.compile(r"^[-+]?[\d.]+")


@dataclass
class NewRows:
    """What the added lines held, and the position after them. `error` says why reading stopped there."""

    position: Position
    excerpts: list[Excerpt] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: InputError | None = None


class GrowingLog:
    """One text file that another program appends to. The caller keeps the position."""

    def __init__(self, plant: Plant, name: str) -> None:
        self._name, self._reader = name, ExcerptReader(plant, name)

    def read(self, file: IO[bytes], position: Position, end: int, finished: bool = False) -> NewRows:
        """Returns the rows from `position` up to byte `end`. A `finished` file is one that the logger has left."""
        if position.section is None:
            position = self._rebuilt(file, position)
        text = read_lines(self._name, file, position, end)
        if text is None:
            return NewRows(position)
        section = position.section or LogSection()
        if text.lines and not position.lines:
            section = section.after_truncation(text.lines)
        start = ExcerptPlace(section, position.earlier, position.lines, position.modified_ns // 1_000_000)
        result = NewRows(position)
        lines = self._without_cut_cells(text, start, position, result)
        place = self._read_sections(start, lines, not finished, result)
        result.position = replace(
            text.position_after(place.lines_before - position.lines), section=place.section, earlier=place.earlier
        )
        if finished and text.open_line.strip("\x1a\0 ") and not (result.error or result.position.open_line_sent):
            self._read_open_line(place, text.open_line, result)
        return result

    def _rebuilt(self, file: IO[bytes], position: Position) -> Position:
        """Returns the position with the section and the earlier rows that the file has before it."""
        again = replace(position, offset=0, check="", lines=0, open_bytes=0, section=LogSection())
        while again.offset < position.offset:
            after = self.read(file, again, min(position.offset, again.offset + _REREAD_BYTES)).position
            if after.offset == again.offset:
                break
            again = after
        # Where the two differ, the lines between are read again: a repeat is stored once, while a gap would be a loss.
        is_same = again.offset == position.offset
        return replace(again, open_bytes=position.open_bytes * is_same, open_line_sent=position.open_line_sent)

    def _read_sections(self, place: ExcerptPlace, lines: list[str], may_grow: bool, result: NewRows) -> ExcerptPlace:
        """Adds an excerpt for each section in `lines` to `result`. Returns the place after the last line read.

        A section that cannot be read stops the reading, so that none of its rows is lost once the cause is mended. It
        is passed over only if a later section can be read.
        """
        stop: tuple[ExcerptPlace, InputError] | None = None
        wanted = self._reader.wanted
        parts = sections.split(place.section, lines, wanted)
        while parts and (len(parts) > 1 or parts[0] or (place.section.pending and not place.section.head)):
            part = parts.pop(0)
            try:
                excerpt = self._reader.read(place, part, may_grow and not parts)
            except InputError as error:
                seen = [*place.section.pending, *part]
                if not place.section.head and (cut := sections.first_header_below_rows(part, wanted)):
                    parts[:0] = part[:cut], part[cut:]
                elif not parts:
                    stop = stop or _stop_at(place, part, error)
                else:
                    if any(map(sections.starts_with_number, seen)):
                        stop = stop or (place, _placed(place, error))
                    place = place.after(part, sections.after_unreadable(seen, wanted))
                continue
            if stop:
                result.warnings.append(f"Rows above a new header were left out. {stop[1]}")
            result.excerpts.append(excerpt)
            place, stop = excerpt.after, None
            if parts:
                place = replace(place, section=place.section.before_new_header())
        place, result.error = stop or (place, None)
        return place

    def _without_cut_cells(self, text: NewLines, place: ExcerptPlace, position: Position, result: NewRows) -> list[str]:
        """Returns the lines, with what may be left of a line that was cut off taken out of the first."""
        lines = text.lines
        was_emptied = bool(position.open_bytes and not position.lines)
        only_ended = len(lines) > 1 and text.seen_open == lines[0] != ""
        in_first_cell = bool(_NUMBER.fullmatch(text.seen_open))
        if not (lines and place.section.head and (was_emptied or only_ended or in_first_cell)):
            return lines
        try:
            first = self._reader.read(place, lines[:1], may_grow=False)
        except InputError:
            return lines
        line, starts_with_value = lines[0], first.layout.time.column > 0
        if first.row_lines and was_emptied:  # the line may be the end of one that began before the file was emptied
            line = "" if starts_with_value or _pause_ms(place.earlier, first.after.earlier) < 0 else line
        elif first.row_lines and only_ended and self._logger_restarted(first.after, lines[1:]):
            line = self._whole_cells(place, line, first.layout, result)
        elif in_first_cell and starts_with_value and _is_late(place.earlier, first.after.earlier):
            line = _NUMBER.sub("", line, count=1)  # a new row may have been joined to the digits of one that was cut
        return [line, *lines[1:]]

    def _logger_restarted(self, place: ExcerptPlace, lines: list[str]) -> bool:
        """Whether the lines begin with something other than a row, or with one that is later than usual."""
        try:
            following = self._reader.read(place, lines[:1], may_grow=False)
        except InputError:
            return True
        return not following.row_lines or _is_late(place.earlier, following.after.earlier)

    def _read_open_line(self, place: ExcerptPlace, line: str, result: NewRows) -> None:
        """Adds the whole cells of an unfinished line. The position stays before it, in case it is finished later."""
        result.position = replace(result.position, open_line_sent=True)
        with suppress(InputError):
            layout = self._reader.read(place, [line], may_grow=False).layout
            whole_cells = self._whole_cells(place, line, layout, result)
            result.excerpts.append(self._reader.read(place, [whole_cells], may_grow=False))

    def _whole_cells(self, place: ExcerptPlace, line: str, layout: Layout, result: NewRows) -> str:
        """Returns the line with its last cell emptied, unless it closes a record or has all of its usual decimals."""
        last_cell = re.compile(rf"[^{re.escape(layout.separator)}\t]*$")
        rows = [*place.section.head[layout.first_row :], line]
        decimals = [re.search(r"\d[.,](\d.*)", last_cell.findall(row)[0]) for row in rows]
        lengths = {len(each[1]) if each else 0 for each in decimals}
        if line.endswith("}") or (len(rows) > 2 and len(lengths) == 1 and 0 not in lengths):
            return line
        result.warnings.append(
            f"{self._name}: line {place.lines_before + 1} may have been cut off, so its last cell was left out. If "
            "it is whole, store it with `sunloop import`."
        )
        return last_cell.sub("", line, count=1)


def _stop_at(place: ExcerptPlace, lines: list[str], error: InputError) -> tuple[ExcerptPlace, InputError]:
    """Returns where reading stops, and why. A header that has no rows yet is kept, as the file may be emptied."""
    pending = [*place.section.pending, *lines]
    if place.section.head or any(map(sections.starts_with_number, lines[-1:])) or len(pending) > MAX_PENDING_LINES:
        return place, _placed(place, error)
    return place.after(lines, LogSection.without_rows(pending)), TooFewRowsError(error)


def _placed(place: ExcerptPlace, error: InputError) -> InputError:
    """Adds where a section begins to an error about its layout, whose lines count from there."""
    above = place.lines_before - place.section.lines
    if above <= 0 or place.section.head or isinstance(error, TooFewRowsError):
        return error
    return InputError(f"{error} This is about the part that begins on line {above + 1}, with a new header.")


def _is_late(before: EarlierRows, after: EarlierRows) -> bool:
    """Whether the row between the two states came after over twice the longest usual gap."""
    longest = max(before.gaps, key=lambda gap: (before.gaps[gap] > 2, gap), default=0)
    return _pause_ms(before, after) > 2 * longest


def _pause_ms(before: EarlierRows, after: EarlierRows) -> int:
    return (after.last_time or 0) - (before.last_time or 0)
