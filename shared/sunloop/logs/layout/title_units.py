"""Finds a unit that stands inside a column's title, and not in brackets at its end."""

import re
from collections.abc import Iterator
from functools import lru_cache

from sunloop.logs import names
from sunloop.logs.layout import headers

_BARE_UNITS = ("C", "F", "K", "W", "c", "w", "l")  # too short to be told from other words without "_" or "/" before
# Weather Underground joins the unit to the quantity. Only these are split off, since "Rainin" holds no unit of ours.
_JOINED = re.compile(
    r"(.*(?:[Tt]emp(?:erature)?|[Pp]oint))([CF])|(.*[a-z])(hPa|kPa|K[Mm]/?[Hh]|km/h|MPH|MPS|Watts/m\^2|Degrees|k?Wh)"
)


@lru_cache(maxsize=20_000)
def title_and_unit(header: str) -> tuple[str, str]:
    """Splits a header into title and unit, also in "101 (C)- Roof", "T1 in °C", "flow_l_min" and "PressurehPa"."""
    title, unit_text = names.split_unit(header)
    # In "Energy Wh (C)", the bracket holds a phase or a channel.
    if len(unit_text) == 1 and unit_text != "%" and (outer := next(_bare_units(title), None)) and len(outer[1]) > 1:
        return f"{outer[0]} {unit_text}", outer[1]
    if headers.is_unit(unit_text):
        return title, unit_text
    for match in re.finditer(r"[\[(]([^\[\]()]*)[\])]", header):
        if headers.is_unit(match[1].strip()):
            return header[: match.start()] + header[match.end() :], match[1].strip()
    # "G(h)" and "Gd(h)" differ only by what is in the brackets, so a short one stays in the name.
    return next(_bare_units(header), (header if len(unit_text) == 1 else title, ""))


def is_plainly_unit(header: str, unit_text: str) -> bool:
    """Whether what `title_and_unit` found can be nothing else. "T_w", "T_pt100" and "Tank 300 litres" give no unit."""
    unit = names.known_unit(unit_text)
    if re.search(rf"[\[(]\s*{re.escape(unit_text)}\s*[\])]", header) or re.search("[°/]", unit_text):
        return True
    if unit is None or unit.platinum_ohms or re.search(rf"\d\d ?{re.escape(unit_text)}$", header):
        return False
    if len(unit_text) == 1:
        return unit_text in "CF" and bool(re.search(r"(?i)(?:temp|temperature|point)_?.$", header))
    return unit_text.lower() not in ("oc", "pa", "ml", "mw") or unit_text == unit.name


def _bare_units(header: str) -> Iterator[tuple[str, str]]:
    if joined := _JOINED.fullmatch(header):
        yield joined[1] or joined[3], joined[2] or joined[4]
    for mark in re.finditer(r" in |[ _/,.]+|(?=°)", header):
        rest = header[mark.end() :]
        for unit_text in (rest, rest.replace("_per_", "/").replace("_", "/"), rest.replace("_", "")):
            is_bare = unit_text in _BARE_UNITS and (
                mark[0] in (" ", ".") or re.match(r"(?i)(?:phase|sensor|ch|channel|zone)$", header[: mark.start()])
            )
            if mark.start() and not is_bare and unit_text not in ("f", "k", "state") and headers.is_unit(unit_text):
                yield header[: mark.start()], unit_text
