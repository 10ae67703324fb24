"""Matches a log's headers to sensors, regardless of case, spacing and a unit in brackets."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

from sunloop.plant import units

_BRACKETED_UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")
_HOBO_UNIT = re.compile(r"^([^,]+), ([^()]+?)(?: \(LGR.*)?$")


@lru_cache(maxsize=20_000)
def normalize(name: str) -> str:
    """Returns the name in lower case, without spaces, underscores, quotes and invisible characters."""
    return re.sub(r"[\s_\"'\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


@lru_cache(maxsize=20_000)
def split_unit(header: str) -> tuple[str, str]:
    """Returns the name and the unit in "T1 [°C]", "T1 (°C)" or "Temp, °F (LGR S/N: 1)". The unit may be empty."""
    if match := _HOBO_UNIT.match(header):
        return match[1], match[2].strip()
    if match := _BRACKETED_UNIT.search(header):
        return header[: match.start()], match[1].strip()
    return header, ""


def known_unit(spelling: str) -> units.Unit | None:
    """Looks up a unit, after repairing a degree sign or exponent that a wrong encoding has damaged."""
    return units.known_unit(re.sub("Â(?=[°²³])", "", spelling).replace("\ufffd", "°"))


def find_columns(wanted: str, headers: Sequence[str]) -> list[int]:
    """Returns the indexes of the headers that match `wanted`, by the strictest rule that matches any.

    If none does, a name such as "#3" selects the third column.
    """
    rules: tuple[Callable[[str], bool], ...] = (
        lambda header: header.strip() == wanted,
        lambda header: normalize(header) == normalize(wanted),
        lambda header: normalize(split_unit(header)[0]) == normalize(wanted),
        lambda header: normalize(header.partition(" (LGR")[0]) == normalize(wanted),
    )
    for rule in rules:
        if found := [column for column, header in enumerate(headers) if rule(header)]:
            return found
    numbered = re.fullmatch(r"#([1-9]\d{0,4})", wanted)
    return [int(numbered[1]) - 1] if numbered and int(numbered[1]) <= len(headers) else []
