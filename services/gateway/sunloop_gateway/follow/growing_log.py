"""Reads the lines that were added to one log, section by section."""

from dataclasses import dataclass, field, replace
from typing import IO

from sunloop.errors import InputError
from sunloop.logs.reading import sections
from sunloop.logs.reading.sections import MAX_PENDING_LINES, LogSection
from sunloop.plant import Plant
from sunloop_gateway.follow.cut_cells import CutCellFilter
from sunloop_gateway.follow.excerpts import Excerpt, ExcerptPlace, ExcerptReader, TooFewRowsError
from sunloop_gateway.follow.lines import read_lines
from sunloop_gateway.follow.position import Position

_REREAD_BYTES = 4_000_000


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
        self._plant, self._name, self._reader = plant, name, ExcerptReader(plant, name)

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
        cut_cells = self._cut_cells(result)
        lines = cut_cells.first_line_checked(start, text, bool(position.open_bytes and not position.lines))
        place = self._read_sections(start, lines, not finished, result)
        result.position = replace(
            text.position_after(place.lines_before - position.lines), section=place.section, earlier=place.earlier
        )
        if finished and result.position.open_bytes and not (result.error or result.position.open_line_sent):
            # The position stays before the line, in case it is finished after all.
            result.position = replace(result.position, open_line_sent=True)
            if line := text.open_line.rstrip("\x1a\0"):
                result.excerpts += filter(None, [cut_cells.whole_cells_of(place, line)])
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
                excerpt = self._cut_cells(result).last_row_checked(place, part, excerpt) if parts else excerpt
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
                if problem := sections.moved_column(place.section.titles, parts[0][0], wanted):
                    result.warnings.append(f"{self._name}: on line {place.lines_before + 1}, {problem}")
                place = replace(place, section=place.section.before_new_header(self._plant.logfile))
        place, result.error = stop or (place, None)
        return place

    def _cut_cells(self, result: NewRows) -> CutCellFilter:
        def warn(line: int) -> None:
            result.warnings.append(
                f"{self._name}: line {line} may have been cut off, so its last cell was left out. If it is whole, "
                "store it with `sunloop import`."
            )

        return CutCellFilter(self._reader, warn)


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
