"""Finds a log's header and the units of its columns.

The search goes upwards from the first row of data. The adjoining rows with a cell for most columns are the header
block, which may hold titles, units and tags. One of them is chosen as the row of titles. Other lines above the data are
the preamble.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from sunloop.logs import names
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.layout import stacked_titles
from sunloop.logs.preamble import PreambleField
from sunloop.logs.time import header_words, stamps
from sunloop.logs.time.column_search import Rows, TimeCandidate

_MAX_HEADER_ROWS = 40
_COLUMNS_BY_NUMBER = 'give each sensor its column by number, as in column = "#2".'
_NUMBER = re.compile(r"[+-]? *[.,]?\d")
# "in W" gives a unit, but "in W pipe" does not.
_IN_UNIT = re.compile(r"\bin (?![A-Za-z] +[^\W\d])(?:[\d.,]+ )?(?:degrees \w+|[^\s;,]+)")


@dataclass(frozen=True)
class Header:
    """A log's header, and the rows below it. Lines count from 0."""

    lines: list[int]  # the row of titles, then the other header rows
    titles: list[str]
    first_row: int  # of the data
    sample: Rows  # the first data rows that have the usual number of cells
    lower_titles: tuple[str, ...] = ()  # of titles that are written over two lines

    def preamble(self, rows: Rows) -> Rows:
        """Returns the rows above the data, with the row of titles and the header rows below it left empty."""
        header_lines = {number for number in self.lines if number >= self.lines[0]}
        return [[] if number in header_lines else row for number, row in enumerate(rows[: self.first_row])]


def is_number(cell: str) -> bool:
    """Whether the cell starts with a number."""
    return bool(_NUMBER.match(cell))


def find_header(
    candidate: TimeCandidate, wanted: Collection[str], header_row: int | None, line_text: Callable[[int], str]
) -> Header:
    """Returns the header above the candidate's rows.

    `wanted` are the sensors' column names. `header_row` is the [logfile] key: a line counted from 1, or 0 for a log
    without a header. `line_text` returns a line of the file as it was before splitting.
    """
    rows, typical = candidate.rows, _typical_row(candidate)
    width, first_data_row = len(typical), _first_data_row(candidate, typical)
    block = _header_block(candidate, first_data_row, typical)
    if header_row is not None:
        title_row, block = header_row - 1, [number for number in block if header_row and number >= header_row]
    elif block:
        title_row = _choose_title_row(candidate, block, width, wanted)
    else:
        raise NeedsSettingError(
            f"there is no header above line {first_data_row + 1}. Add one, or set header_row = 0 under [logfile] and "
            f"{_COLUMNS_BY_NUMBER}",
            header_row=0,
        )
    timed = [n for n in candidate.timed if n > title_row and (n >= first_data_row or not rows[n][0][:1].isalpha())]
    sample = [rows[number] for number in timed if len(rows[number]) == width]
    if title_row < 0:
        return Header([], [f"#{column + 1}" for column in range(width)], timed[0], sample)
    titles = _aligned_titles(line_text(title_row), rows[title_row], candidate, typical)
    upper, titles = _two_title_lines(candidate, title_row, titles, typical, line_text)
    if not _titles_cover_rows(titles, sample, width, candidate.separator):
        raise NeedsSettingError(
            f"line {first_data_row + 1} has {width} cells, but the header on line {title_row + 1} has {len(titles)}. "
            "If the numbers have decimal commas, save the file with semicolons. Else set header_row under [logfile] "
            f"to the header's line, or set header_row = 0 and {_COLUMNS_BY_NUMBER}",
            **({"header_row": 0} if titles[0].endswith(":") or candidate.separator != "," else {}),
        )
    titles += [""] * (max(candidate.time.columns, default=0) + 1 - len(titles))
    lines = [title_row, *(number for number in block if number != title_row)]
    if joined := stacked_titles.join(upper, titles, candidate.time.columns, candidate.separator == " "):
        return Header(lines, joined, timed[0], sample, tuple(titles))
    return Header(lines, titles, timed[0], sample)


def _two_title_lines(
    candidate: TimeCandidate, title_row: int, titles: list[str], typical: list[str], line_text: Callable[[int], str]
) -> tuple[list[str], list[str]]:
    """Returns the cells of the line above the titles, and the titles. Between spaces, words go by their position."""
    if candidate.separator != " ":
        return candidate.rows[title_row - 1] if title_row else [], titles
    ends = stacked_titles.cell_ends(line_text(title_row), line_text(candidate.rows.index(typical)), len(typical))
    placed = stacked_titles.by_position(line_text(title_row), ends)
    upper = stacked_titles.by_position(line_text(title_row - 1), ends) if title_row else []
    return upper, placed if len(titles) > len(typical) and placed and all(placed) else titles


def _typical_row(candidate: TimeCandidate) -> list[str]:
    """Returns a row that is surely data: of the last rows with the commonest width, the one with most numbers."""
    timed = [candidate.rows[number] for number in candidate.timed]
    width = Counter(map(len, timed)).most_common(1)[0][0]
    usual = [row for row in timed if len(row) == width]
    return max(reversed(usual[len(usual) // 2 :][-20:]), key=lambda row: sum(map(is_number, row)))


def _titles_cover_rows(titles: list[str], sample: Rows, width: int, separator: str) -> bool:
    """Whether at most half the rows have values beyond the last title. With spaces, the widths must be equal too."""
    overlong = sum(any(row[len(titles) :]) for row in sample)
    return overlong <= len(sample) / 2 and (separator != " " or len(titles) == width)


def _aligned_titles(line: str, row: list[str], candidate: TimeCandidate, typical: list[str]) -> list[str]:
    """Returns the header's cells, lined up with the cells of the data rows."""
    titles, width, column = list(row) or [""], len(typical), candidate.time.column
    if candidate.separator == " ":
        titles = titles[1:] if titles[0] == "#" and len(titles) > width else titles
        # A date and its time of day are one cell in the rows, but have a word each in the header.
        if len(titles) == width + 1 and " " in typical[column] and header_words.is_time_header(titles[column + 1]):
            titles[column : column + 2] = [" ".join(titles[column : column + 2])]
        elif len(titles) > width and len(aligned := re.split(r"  +|\t", line.strip())) == width:
            titles = aligned
    titles[0] = titles[0].lstrip("#").strip() or titles[0]
    while len(titles) > 1 and not titles[-1]:
        titles.pop()
    return titles


def _first_data_row(candidate: TimeCandidate, typical: list[str]) -> int:
    """Returns the first row with the same kinds of cells as the typical one. A preamble's rows may hold dates too."""

    def cell_kinds(row: list[str]) -> tuple[list[bool], bool]:
        others = [cell for n, cell in enumerate(row) if n not in candidate.time.columns]
        dates = [bool(cell) and stamps.is_date(cell) for cell in others[:4]]
        return dates, any(map(is_number, others)) or all(others)

    dates, has_values = cell_kinds(typical)
    for number in candidate.timed:
        if len(row := candidate.rows[number]) == len(typical) and cell_kinds(row) in (
            (dates, has_values),
            (dates, True),
        ):
            return number
    return candidate.timed[0]


def _header_block(candidate: TimeCandidate, first_data_row: int, typical: list[str]) -> list[int]:
    """Returns the adjoining rows above the data that have a cell for most columns."""
    timed, filled = set(candidate.timed), sum(map(bool, typical))
    block: list[int] = []
    has_titles = False
    for number in range(first_data_row - 1, -1, -1):
        row = candidate.rows[number]
        is_gap = number in timed or not any(row)
        if len(block) == _MAX_HEADER_ROWS or (has_titles and (is_gap or sum(map(bool, row)) < max(filled / 2, 2))):
            break
        if not is_gap and (sum(map(bool, row)) > 1 or (len(row) == len(typical) and _count_words(row) and not row[0])):
            block.append(number)
            has_titles |= _count_words(row) >= max(filled / 2, 2) or _has_time_header(candidate, row)
    return block[::-1]


def _choose_title_row(candidate: TimeCandidate, block: list[int], width: int, wanted: Collection[str]) -> int:
    """Returns the row that has most of the wanted names, or else the row of the block that looks most like titles."""
    rows, timed = candidate.rows, set(candidate.timed)
    above_block = [n for n in range(block[0]) if len(rows[n]) == width and n not in timed][-_MAX_HEADER_ROWS:]

    def score(number: int) -> tuple[int, ...]:
        row = rows[number]
        matched = sum(bool(names.find_columns(name, row)) for name in wanted if not name.startswith("#"))
        fits = len(row) >= width - 1
        return (
            matched,
            number in block,
            fits,
            _has_time_header(candidate, row),
            row[0][:1] != "#",
            min(_count_words(row), width),
            -number,
        )

    return max(above_block + block, key=score)


def column_units(header: Header, rows: Rows) -> list[str]:
    """Returns each column's unit as written: in its title, in a row below, or in a row above that is labelled so."""
    units = [names.split_unit(title)[1] for title in header.titles]
    for number in header.lines[1:]:
        row = rows[number]
        if number < header.lines[0] and row[0] and not re.search(r"(?i)unit|einheit|enhet", " ".join(row[:2])):
            continue
        for column, cell in enumerate(row[: len(units)]):
            cell = cell.strip("[]() ")
            if not is_unit(units[column]) and is_unit(cell):
                units[column] = cell
    return units


def unit_from_legend(header: str, legend: list[str], fields: list[PreambleField]) -> str:
    """Returns the unit from a line about the column, such as "T2m: air temperature (degree Celsius)", or else "".

    It may start with a scale, as in "0.1 m/s": see `split_scale`.
    """
    name = names.split_unit(header)[0] if names.known_unit(names.split_unit(header)[1]) else header
    for field in fields:
        if re.fullmatch(rf"(?i){re.escape(name)}[ _]units?", field.key) and is_unit(field.value):
            return field.value
    for line in legend:
        if name and (description := re.match(rf"[#\s]*(?:\d+\. )?{re.escape(name)}\s*[\s.:;,=](.*)", line)):
            spellings = (
                re.findall(r"[\[(]([^\[\]()]*)[\])]", description[1])[::-1] + re.split("[;,\t]", description[1])[-1:]
            )
            for spelling in spellings + _IN_UNIT.findall(description[1])[-1:]:
                if is_unit(split_scale(unit := spelling.strip().removeprefix("in "))[1]):
                    return str(unit)
    return ""


def split_scale(spelling: str) -> tuple[float, str]:
    """Returns the scale and the unit in "0.1 m/s". Without a scale, that is 1."""
    match = re.fullmatch(r"(0[.,]0*1|1/100?) ?(\D.*)", spelling)
    if match is None:
        return 1, spelling
    return 1 / int(match[1][2:]) if "/" in match[1] else float(match[1].replace(",", ".")), match[2]


def is_unit(spelling: str) -> bool:
    return not is_number(spelling) and bool(names.known_unit(spelling) or joules_per_m2(spelling))


def joules_per_m2(spelling: str) -> float | None:
    """Returns the J/m² in a unit of irradiation such as Wh/m², or None for any other unit."""
    folded = re.sub(r"[\s^_]", "", spelling).replace("²", "2").replace("m-2", "/m2").lower()
    return {"wh/m2": 3600, "kwh/m2": 3.6e6, "kw-hr/m2": 3.6e6, "j/cm2": 1e4, "j/m2": 1, "kj/m2": 1e3, "mj/m2": 1e6}.get(
        folded
    )


def _count_words(row: list[str]) -> int:
    """Counts the distinct cells that contain a letter and are not units."""
    return len({cell for cell in row if re.search(r"[^\W\d_]", cell) and not names.known_unit(cell.strip("[]()"))})


def _has_time_header(candidate: TimeCandidate, row: list[str]) -> bool:
    cells = [row[column] for column in candidate.time.columns if column < len(row)]
    if candidate.time.form == "parts":
        return len(header_words.find_part_columns(row, [candidate.rows[candidate.timed[-1]]])) >= 2
    return any(header_words.is_time_header(cell) for cell in cells)
