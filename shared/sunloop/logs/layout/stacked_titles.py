"""Joins titles that are written over two lines, as Davis WeatherLink writes "Temp" above "Out"."""

import re
from bisect import bisect_left

from sunloop.logs import names

_CELL = re.compile(r"\S+(?: +\d\d?:\d\d\S*(?: [AP]M\b)?)?")  # a date and its time of day are one cell


def cell_ends(title_line: str, row_line: str, width: int) -> list[int]:
    """Returns where each column of a table with fixed widths ends, or nothing if the row has another number of cells.

    Titles are aligned on the right. If each has one word, they give the ends more exactly than the values do.
    """
    ends = [match.end() for match in _CELL.finditer(row_line)]
    words = [match.end() for match in re.finditer(r"\S+", title_line)]
    if len(ends) != width or not words or abs(words[-1] - ends[-1]) > 2:
        return []
    return words[-width:] if len(words) - width == len(row_line.split()) - width else ends


def by_position(line: str, ends: list[int]) -> list[str]:
    """Returns the line's words by column: each goes to the column that its middle stands in."""
    columns: list[list[str]] = [[] for _ in ends]
    for match in re.finditer(r"\S+", line) if ends else ():
        columns[min(bisect_left(ends, (match.start() + match.end()) / 2), len(ends) - 1)].append(match[0])
    return [" ".join(words) for words in columns]


def join(upper: list[str], lower: list[str], time_columns: list[int], is_aligned: bool) -> list[str] | None:
    """Returns the joined titles, or None unless the upper line is a part of them.

    It is if it tells equal titles apart, or in a table with fixed widths if it stands over most of the readings only.
    """
    upper = [*upper, *[""] * len(lower)][: len(lower)]
    readings = [column for column in range(len(lower)) if column not in time_columns and lower[column]]
    words = [
        column for column in readings if re.match(r"[^\W\d]", upper[column]) and not names.known_unit(upper[column])
    ]
    joined = [f"{upper[column]} {title}" if column in words else title for column, title in enumerate(lower)]
    tells_apart = len({joined[column] for column in readings}) > len({lower[column] for column in readings})
    over_readings = is_aligned and not any(upper[column] for column in time_columns) and len(words) > len(readings) / 2
    return joined if len(words) > 1 and (tells_apart or over_readings) else None
