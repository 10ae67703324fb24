"""Finds the row that names a log's columns, among whatever stands above the readings, and the columns' units."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from sunloop.logs import names
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.preamble import PreambleField
from sunloop.logs.time import header_words, stamps
from sunloop.logs.time.column_search import Rows, TimeCandidate

_MOST_ROWS = 40
_NUMBER = re.compile(r"[+-]? *[.,]?\d")


@dataclass(frozen=True)
class Header:
    """`lines` are the row of names, then the other rows about the columns. `sample` has the rows of usual width."""

    lines: list[int]
    titles: list[str]
    first_row: int
    sample: Rows

    def preamble(self, rows: Rows) -> Rows:
        """The rows before the readings, with those from the names downwards left empty."""
        own = {number for number in self.lines if number >= self.lines[0]}
        return [[] if number in own else row for number, row in enumerate(rows[: self.first_row])]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.match(cell))


def locate(found: TimeCandidate, wanted: Collection[str], given: int | None, line_text: Callable[[int], str]) -> Header:
    """`given` is [logfile] header_row."""
    rows = found.rows
    width = Counter(len(rows[number]) for number in found.timed).most_common(1)[0][0]
    usual = [rows[number] for number in found.timed if len(rows[number]) == width]
    typical = max(reversed(usual[len(usual) // 2 :][-20:]), key=lambda row: sum(map(is_number, row)))
    body = _first_reading(found, typical)
    block = _block_above(found, body, typical)
    by_number = 'give each sensor its column by number, as in column = "#2".'
    if given is not None:
        header, block = given - 1, [number for number in block if given and number >= given]
    elif block:
        header = _choose(found, block, width, wanted)
    else:
        raise NeedsSettingError(
            f"there is no header above line {body + 1}. Add one, or set header_row = 0 under [logfile] and {by_number}",
            header_row=0,
        )
    timed = [n for n in found.timed if n > header and (n >= body or not rows[n][0][:1].isalpha())]
    sample = [rows[number] for number in timed if len(rows[number]) == width]
    if header < 0:
        return Header([], [f"#{column + 1}" for column in range(width)], timed[0], sample)
    titles = _titles(line_text(header), rows[header], found, typical)
    too_few = sum(any(row[len(titles) :]) for row in sample) > len(sample) / 2
    if too_few or (found.separator == " " and len(titles) != width):
        raise NeedsSettingError(
            f"line {body + 1} has {width} cells, but the header on line {header + 1} has {len(titles)}. If the numbers "
            "have decimal commas, save the file with semicolons. Else set header_row under [logfile] to the header's "
            f"line, or to 0 and {by_number}",
            **({"header_row": 0} if titles[0].endswith(":") or found.separator != "," else {}),
        )
    titles += [""] * (max(found.time.columns, default=0) + 1 - len(titles))
    return Header([header, *(number for number in block if number != header)], titles, timed[0], sample)


def _titles(line: str, row: list[str], found: TimeCandidate, typical: list[str]) -> list[str]:
    """The header's cells, lined up with the rows' cells."""
    titles, width, column = list(row) or [""], len(typical), found.time.column
    if found.separator == " ":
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


def _first_reading(found: TimeCandidate, typical: list[str]) -> int:
    """The first row that is built like the typical one. Rows of a preamble may hold dates too."""

    def kinds(row: list[str]) -> tuple[list[bool], bool]:
        others = [cell for n, cell in enumerate(row) if n not in found.time.columns]
        dates = [bool(cell) and stamps.is_date(cell) for cell in others[:4]]
        return dates, any(map(is_number, others)) or all(others)

    dates, has_values = kinds(typical)
    for number in found.timed:
        if len(row := found.rows[number]) == len(typical) and kinds(row) in ((dates, has_values), (dates, True)):
            return number
    return found.timed[0]


def _block_above(found: TimeCandidate, body: int, typical: list[str]) -> list[int]:
    """The adjoining rows above the readings that have a cell for most columns: names, units and tags."""
    timed, filled = set(found.timed), sum(map(bool, typical))
    block: list[int] = []
    named = False
    for number in range(body - 1, -1, -1):
        row = found.rows[number]
        is_gap = number in timed or not any(row)
        if len(block) == _MOST_ROWS or (named and (is_gap or sum(map(bool, row)) < max(filled / 2, 2))):
            break
        if not is_gap and (sum(map(bool, row)) > 1 or (len(row) == len(typical) and _words(row) and not row[0])):
            block.append(number)
            named |= _words(row) >= max(filled / 2, 2) or _names_time(found, row)
    return block[::-1]


def _choose(found: TimeCandidate, block: list[int], width: int, wanted: Collection[str]) -> int:
    """The row that has most of the wanted names; else the one of the block that looks most like names."""
    rows, timed = found.rows, set(found.timed)
    higher = [n for n in range(block[0]) if len(rows[n]) == width and n not in timed][-_MOST_ROWS:]

    def merit(number: int) -> tuple[int, ...]:
        row = rows[number]
        known = sum(bool(names.find_columns(name, row)) for name in wanted if not name.startswith("#"))
        fits = len(row) >= width - 1
        return (
            known,
            number in block,
            fits,
            _names_time(found, row),
            row[0][:1] != "#",
            min(_words(row), width),
            -number,
        )

    return max(higher + block, key=merit)


def units(header: Header, rows: Rows) -> list[str]:
    """Each column's unit as written: in its name, in a row below, or in a row above that says it holds units."""
    found = [names.split_unit(title)[1] for title in header.titles]
    for number in header.lines[1:]:
        row = rows[number]
        if number < header.lines[0] and row[0] and not re.search(r"(?i)unit|einheit|enhet", " ".join(row[:2])):
            continue
        for column, cell in enumerate(row[: len(found)]):
            cell = cell.strip("[]() ")
            if not is_unit(found[column]) and is_unit(cell):
                found[column] = cell
    return found


def described_unit(header: str, legend: list[str], fields: list[PreambleField]) -> str:
    """A unit from a line about the column, such as "T2m: air temperature (degree Celsius)", or "GHI Units"."""
    name = names.split_unit(header)[0] if names.known_unit(names.split_unit(header)[1]) else header
    for field in fields:
        if re.fullmatch(rf"(?i){re.escape(name)}[ _]units?", field.key) and is_unit(field.value):
            return field.value
    for line in legend:
        if name and (about := re.match(rf"[#\s]*(?:\d+\. )?{re.escape(name)}\s*[\s.:;,=](.*)", line)):
            spellings = re.findall(r"[\[(]([^\[\]()]*)[\])]", about[1])[::-1] + re.split("[;,\t]", about[1])[-1:]
            if unit := next((each.strip() for each in spellings if is_unit(each.strip())), ""):
                return unit
    return ""


def is_unit(spelling: str) -> bool:
    return not is_number(spelling) and bool(names.known_unit(spelling) or joules_per_m2(spelling))


def joules_per_m2(spelling: str) -> float | None:
    """For sunlight that is given as an amount for each row, such as Wh/m²."""
    folded = re.sub(r"[\s^_]", "", spelling).replace("²", "2").replace("m-2", "/m2").lower()
    return {"wh/m2": 3600, "kwh/m2": 3.6e6, "kw-hr/m2": 3.6e6, "j/cm2": 1e4, "j/m2": 1, "kj/m2": 1e3, "mj/m2": 1e6}.get(
        folded
    )


def _words(row: list[str]) -> int:
    return len({cell for cell in row if re.search(r"[^\W\d_]", cell) and not names.known_unit(cell.strip("[]()"))})


def _names_time(found: TimeCandidate, row: list[str]) -> bool:
    cells = [row[column] for column in found.time.columns if column < len(row)]
    if found.time.form == "parts":
        return len(header_words.find_part_columns(row, [found.rows[found.timed[-1]]])) >= 2
    return any(header_words.is_time_header(cell) for cell in cells)
