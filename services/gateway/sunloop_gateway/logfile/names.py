"""Matches a log's headers to sensors, regardless of case, spacing and a unit in brackets."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from sunloop.errors import InputError
from sunloop.plant import units

_BRACKETED_UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")
_HOBO_UNIT = re.compile(r"^([^,]+), ([^()]+?)(?: \(LGR.*)?$")


def fold(name: str) -> str:
    return re.sub(r"[\s_\"'\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit in "T1 [°C]", "T1 (°C)" or "Temp, °F (LGR S/N: 1)"; the unit may be empty."""
    if match := _HOBO_UNIT.match(header):
        return match[1], match[2].strip()
    if match := _BRACKETED_UNIT.search(header):
        return header[: match.start()], match[1].strip()
    return header, ""


def known_unit(spelling: str) -> units.Unit | None:
    try:
        return units.find_unit(spelling)
    except InputError:
        return None


def matches(wanted: str, headers: Sequence[str]) -> list[int]:
    """The headers that are the wanted one, by the strictest rule that finds any."""
    rules: tuple[Callable[[str], bool], ...] = (
        lambda header: header.strip() == wanted,
        lambda header: fold(header) == fold(wanted),
        lambda header: fold(split_unit(header)[0]) == fold(wanted),
        lambda header: fold(header.partition(" (LGR")[0]) == fold(wanted),
    )
    for rule in rules:
        if found := [place for place, header in enumerate(headers) if rule(header)]:
            return found
    return []
