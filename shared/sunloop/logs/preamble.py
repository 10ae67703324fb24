"""Parses the preamble, the lines above a log's header, into keys and values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_NUMBER = r"[+-]?\d+(?:[.,]\d+)?"
_POSITION_KEYS = {
    "latitude": (r"lat(?:itude?)?|(?:geo\w*\.? ?)?breite(?:ngrad)?", 90),
    "longitude": (r"lon(?:g|gitude?)?|(?:geo\w*\.? ?)?l(?:ä|ae)nge(?:ngrad)?", 180),
    "elevation": (r"elev(?:ation)?|altitude|(?:stations)?(?:h(?:ö|oe)he|höjd)", 9000),
}


@dataclass(frozen=True)
class PreambleField:
    """A key and its value. `line` counts from 1."""

    key: str
    value: str
    line: int


def parse_fields(rows: Sequence[Sequence[str]]) -> list[PreambleField]:
    """Returns every possible pair: "key: value" in one line, a value to the right of its key, and one below its key.

    Many of the pairs are meaningless. Callers search them for the keys that they know.
    """
    found = []
    for number, row in enumerate(rows):
        text = ", ".join(cell for cell in row if cell).lstrip("#; ")
        if pair := re.fullmatch(r"((?:[^:=(]|\([^)]*\)){1,80}?)(?::(?!\d\d\b)|=)[\s,]*(.+)", text[:300]):
            found.append(PreambleField(pair[1].strip(), pair[2], number + 1))
        below = rows[number + 1] if number + 1 < len(rows) else ()
        for column, cell in enumerate(row):
            if key := cell.strip("#: ") if re.match(r"#? ?[^\W\d]", cell) else "":
                # In a row of keys, no cell starts with a digit.
                if len(row) == len(below) and sum(bool(re.match(r"[+-]?\d", each)) for each in row) == 0:
                    found.append(PreambleField(key, below[column], number + 2))
                if column + 1 < len(row):
                    found.append(PreambleField(key, row[column + 1], number + 1))
    return found


def site_position(fields: Sequence[PreambleField], lines: Sequence[str]) -> dict[str, float]:
    """Returns latitude, longitude and any elevation, or an empty dict unless both of the first two are given.

    The last mention wins, since a weather station that has moved lists its newest position last.
    """
    texts = [f"{field.key} {field.value}" for field in fields]
    found = {}
    for name, (words, limit) in _POSITION_KEYS.items():
        pattern = re.compile(rf"\b(?:{words})\b[\s:=]*({_NUMBER})(?![\d:-])\s*°?\s*([SW]\b)?", re.IGNORECASE)
        for text in (*lines, *texts):
            if match := pattern.search(re.sub(r"\([^)]*\)|\[[^\]]*\]", "", text[:300])):
                value = float(match[1].replace(",", "."))
                if abs(value) <= limit and (name != "elevation" or value >= -500):
                    found[name] = -abs(value) if match[2] else value
    return found if {"latitude", "longitude"} <= found.keys() else {}
