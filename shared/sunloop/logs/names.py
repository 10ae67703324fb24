"""Matches a log's headers to sensors, regardless of case, spacing and a unit in brackets."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

from sunloop.plant import units

_BRACKETED_UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")
_HOBO_UNIT = re.compile(r"^([^,]+), ([^()]+?)(?: \(LGR.*)?$")


@lru_cache(maxsize=20_000)
def fold(name: str) -> str:
    return re.sub(r"[\s_\"'\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name)).casefold()


@lru_cache(maxsize=20_000)
def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit in "T1 [°C]", "T1 (°C)" or "Temp, °F (LGR S/N: 1)"; the unit may be empty."""
    if match := _HOBO_UNIT.match(header):
        return match[1], match[2].strip()
    if match := _BRACKETED_UNIT.search(header):
        return header[: match.start()], match[1].strip()
    return header, ""


def known_unit(spelling: str) -> units.Unit | None:
    """Also with a degree sign that an earlier conversion damaged."""
    return units.known_unit(re.sub("Â(?=[°²³])", "", spelling).replace("\ufffd", "°"))


def matches(wanted: str, headers: Sequence[str]) -> list[int]:
    """The headers that are the wanted one, by the strictest rule that finds any. "#3" is the third column."""
    rules: tuple[Callable[[str], bool], ...] = (
        lambda header: header.strip() == wanted,
        lambda header: fold(header) == fold(wanted),
        lambda header: fold(split_unit(header)[0]) == fold(wanted),
        lambda header: fold(header.partition(" (LGR")[0]) == fold(wanted),
    )
    for rule in rules:
        if found := [column for column, header in enumerate(headers) if rule(header)]:
            return found
    numbered = re.fullmatch(r"#([1-9]\d{0,4})", wanted)
    return [int(numbered[1]) - 1] if numbered and int(numbered[1]) <= len(headers) else []
