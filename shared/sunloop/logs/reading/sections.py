"""Finds where a new header begins among a log's lines.

A logger that is restarted may append a header with other columns. Each header and its rows is a section, which is read
like a file of its own. This module only decides where to divide. `division` then reads the sections of a finished file,
and the gateway those of a growing one. Each character of a line is one byte, as in Latin-1.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sunloop.logs import names
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import detection
from sunloop.logs.time import header_words
from sunloop.plant.logfile import Logfile

HEAD_ROWS = 50  # with fewer, the layout is detected again at each read
MAX_PENDING_LINES = 200
_STARTS_WITH_NUMBER = re.compile(r"\W*\d")
_TIME_OF_DAY = re.compile(r"(?<![+-]\d)(?<![+-])\d:\d\d")  # but not an offset, as in "GMT+01:00"
_MESSAGE = re.compile(r"(?i)time.?out|err|fail|(?:\S+ ){4}")


class FoundHeader(NamedTuple):
    """A line of column names. If a logger died within a row and went on there, `text` is only the end of the line."""

    line: int
    text: str
    follows_rows: bool  # there is a row since the header before


class SectionText(LogText):
    """A section as a table, without its first `lines_read` lines. The others are numbered as in their file."""

    def __init__(self, table: LogText, lines_read: int, line_shift: int) -> None:
        vars(self).update(vars(table))
        self._lines_read, self._line_shift = lines_read, line_shift

    def blocks(self, skip_lines: int) -> Iterator[bytes]:
        return super().blocks(max(skip_lines, self._lines_read))

    def first_line_number(self, skip_lines: int) -> int:
        return super().first_line_number(max(skip_lines, self._lines_read)) + self._line_shift


@dataclass(frozen=True)
class LogSection:
    """What is kept of the section that is being read. The names of the fields are keys of the state file."""

    head: list[str] = field(default_factory=list)  # the lines above the rows, and the first rows. Empty until a row
    title_line: int | None = None  # the index in `head` of the line with the columns' names
    pending: list[str] = field(default_factory=list)  # the lines since the last row, which may be a preamble
    lines: int = 0  # how many it has had, with those in a file that was emptied since
    on_change: bool = False

    @staticmethod
    def without_rows(lines: list[str]) -> "LogSection":
        return LogSection(pending=lines, lines=len(lines))

    @property
    def titles(self) -> str:
        return "" if self.title_line is None else self.head[self.title_line]

    def after(self, lines: Sequence[str], layout: detection.Layout, row_lines: list[int]) -> "LogSection":
        """Returns the section once `lines` have been read. `row_lines` are the indexes of the rows among them."""
        head = self.head or self.pending
        pending = lines[max(row_lines[-1] + 1, 0) :] if row_lines else [*self.pending, *lines]
        return LogSection(
            head=[*head, *lines[: max(layout.first_row + HEAD_ROWS - len(head), 0)]],
            title_line=layout.header_line,
            pending=list(pending[-MAX_PENDING_LINES:]),
            lines=self.lines + len(lines),
            on_change=layout.on_change,
        )

    def before_new_header(self, settings: Logfile) -> "LogSection":
        """Returns the start of the next section. Each line of this one's preamble stays, until its label comes again.

        That preamble may give the zone, and the lines above a new header may be only a message or half a row.
        """
        old, labels = self.head[: self.title_line or 0], {_label(line) for line in self.pending} - {""}
        kept = [line for line in old if _label(line) not in labels]
        if len(kept) < len(old) == len(self.pending):  # the same preamble, with other values or another title
            return LogSection.without_rows(self.pending)
        if settings.header_row:  # the header must stay on that line
            restated = {_label(line): line for line in self.pending if _label(line)}
            return LogSection.without_rows([restated.get(_label(line), line) for line in old])
        added = [line for line in self.pending if labels and not starts_with_number(line)]
        kept = kept[:MAX_PENDING_LINES] if any(map(_label, kept)) or not labels else []
        return LogSection.without_rows([*kept, *added])

    def after_truncation(self, lines: Sequence[str]) -> "LogSection":
        """Returns the section for the first lines of an emptied file: this one, unless they bring a header."""
        above_rows = next((lines[:n] for n, line in enumerate(lines) if looks_like_row(line)), lines)
        has_header = any(len(_cells(line)) > 1 for line in above_rows)
        return LogSection() if has_header or (self.head and not self.titles) else self


def starts_with_number(line: str) -> bool:
    return bool(_STARTS_WITH_NUMBER.match(line))


def looks_like_row(line: str) -> bool:
    return starts_with_number(line) or bool(_TIME_OF_DAY.search(line))


def split(section: LogSection, lines: list[str], wanted: Sequence[str]) -> list[list[str]]:
    """Divides the lines before each header but the section's own. `wanted` are the sensors' columns."""
    if section.head and not section.titles:
        return [lines]
    above = [] if section.head else section.pending
    text, starts = [*above, *lines], [len(above)]
    for header in list(new_headers(text, section.titles, wanted, below_rows=bool(section.head))):
        if header.line >= len(above):
            starts.append(header.line)
            text[header.line] = header.text
    return [text[start:end] for start, end in pairwise([*starts, len(text)])]


def new_headers(lines: Iterable[str], titles: str, wanted: Sequence[str], below_rows: bool) -> Iterator[FoundHeader]:
    """Yields the headers that begin another section. Unless the lines come `below_rows`, the first one is their own."""
    above = ""
    for header in find_headers(lines, titles, wanted):
        if (header.follows_rows or _replaces(header.text, above, wanted)) if above else below_rows:
            yield header
        above = header.text


def _replaces(line: str, above: str, wanted: Sequence[str]) -> bool:
    """Whether a line of names is a header of its own, and not part of the one `above`, as a row of units is."""
    return _is_header(line, [], wanted) and count_sensors(line, wanted) > count_sensors(above, wanted) / 2


def first_header_below_rows(lines: list[str], wanted: Sequence[str]) -> int | None:
    """Returns the index of a header that has rows above it, for when their own header names no sensor."""
    index = next((header.line for header in find_headers(lines, "", wanted)), 0)
    return index if any(map(starts_with_number, lines[:index])) else None


def after_unreadable(lines: list[str], wanted: Sequence[str]) -> LogSection:
    """Returns the section that follows lines that cannot be read. The last of them may be its preamble."""
    headers = [header.line for header in find_headers(lines, "", wanted)]
    rows = [index for index, line in enumerate(lines) if starts_with_number(line)]
    return LogSection.without_rows(lines[max([-1, *headers, *rows]) + 1 :][-MAX_PENDING_LINES:])


def find_headers(lines: Iterable[str], titles: str, wanted: Sequence[str]) -> Iterator[FoundHeader]:
    """Yields each line of column names. `titles` is the last such line, if known."""
    known, start, follows_rows = _cells(titles), _first_title(titles), False
    for index, line in enumerate(lines):
        header = line[line.rfind(start) :] if start and start in line else line
        is_row = looks_like_row(line)
        follows_rows |= is_row
        may_be_header = header == titles or not (is_row if header is line else looks_like_row(header))
        if may_be_header and _is_header(header, known, wanted):
            yield FoundHeader(index, header if is_row else line, follows_rows)
            known, start, follows_rows = _cells(header), _first_title(header), False


def count_sensors(header: str, wanted: Sequence[str]) -> int:
    """Counts the cells that are a sensor's column by name, and not by number."""
    cells = _cells(header)
    return len({index for name in wanted if name[:1] != "#" for index in names.find_columns(name, cells)})


def moved_column(titles: str, new_titles: str, wanted: Sequence[str]) -> str:
    """Says which column that a sensor names by its number has another title in a new header, or returns ""."""
    old, new = _cells(titles), _cells(new_titles)
    for name in (name for name in wanted if name[:1] == "#"):
        for index in names.find_columns(name, old):
            if not old[index] or new[index : index + 1] == [old[index]]:
                continue
            if old[index] in new:
                return f'a new header moves "{old[index]}" away from column "{name}". Set column = "{old[index]}".'
            return f'a new header has no "{old[index]}" as column "{name}". Split the file there.'
    return ""


def _is_header(line: str, known: list[str], wanted: Sequence[str]) -> bool:
    """Whether the line names columns. A message such as "Error,tc,timeout" or "time sync failed" does not."""
    cells = _cells(line)
    if len(cells) < 2 or (starts_with_number(cells[0]) and cells[0] not in [*known, *wanted]):
        return False
    named = count_sensors(line, wanted)
    # A number in the second cell is a value, unless the channels are named by numbers.
    if starts_with_number(cells[1]) and cells[1] not in known and not (named and any(map(starts_with_number, wanted))):
        return False
    has_time = any(header_words.is_time_header(cell, n) and not _MESSAGE.search(cell) for n, cell in enumerate(cells))
    is_as_wide = len(cells) >= len(known) > 0 and _separator(line) != " "
    return (
        (has_time and (named > 0 or is_as_wide))
        or len({*cells} & {*known} - {""}) > max(len(known) / 2, 1)
        or (is_as_wide and named > max(len(wanted) / 2, 1))
    )


def _label(line: str) -> str:
    """Returns the words before a preamble line's value, as in "Time zone: UTC", or "" if it starts with none."""
    words = re.match(r"\W*([A-Za-z][^:=,;\t\d]*)", line)
    return words[1].strip() if words else ""


def _first_title(titles: str) -> str:
    """Returns the line's start up to and including its first separator, or "" if that could be part of a row."""
    start = "".join(titles.partition(_separator(titles))[:2])
    return start if re.search("[A-Za-z]", start) and len(start) < len(titles) else ""


def _separator(line: str) -> str:
    separator = max(detection.SEPARATORS.strip(" "), key=line.count)
    return separator if separator in line else " "


def _cells(line: str) -> list[str]:
    data = line.lstrip("# ").encode("latin-1")
    encoding = "utf-8" if data.decode(errors="ignore").encode() == data else "cp1252"
    return detection.split_line(data.rstrip(b"\t;,| "), _separator(line), encoding)
