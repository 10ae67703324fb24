"""Finds a unit that stands inside a column's title, and not in brackets at its end."""

import re
from collections.abc import Iterator
from functools import lru_cache

from sunloop.logs import names
from sunloop.logs.layout import headers
from sunloop.plant import units

_BARE_UNITS = ("C", "F", "K", "W", "c", "w", "l")  # too short to be told from other words without "_" or "/" before
# Weather Underground joins the unit to the quantity. Only these are split off, since "Rainin" holds no unit of ours.
_JOINED = re.compile(
    r"(.*(?:[Tt]emp(?:erature)?|[Pp]oint))([CF])|(.*[a-z])(hPa|kPa|K[Mm]/?[Hh]|km/h|MPH|MPS|Watts/m\^2|Degrees|k?Wh)"
)
_OF_TEMPERATURE = re.compile(r"(?i)(?:^t|temp(?:[eé]rature?)?)[ _]?\d*$")
_OF_OTHER_QUANTITY = re.compile(r"(?i)(?:power|energy|pressure|current|voltage)$")
_ENDS_IN_NUMBER = r"(?<![^ _])\d+(?:[.,]\d+)?"


@lru_cache(maxsize=20_000)
def title_and_unit(header: str) -> tuple[str, str]:
    """Splits a header into title and unit, also in "101 (C)- Roof", "T1 in °C", "flow_l_min" and "PressurehPa"."""
    title, unit_text = _split(header)
    return (header, "") if _is_label(header, title, unit_text) else (title, unit_text)


def _split(header: str) -> tuple[str, str]:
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


def _is_label(header: str, title: str, unit_text: str) -> bool:
    """Whether the title rules the unit out, as in "Temp (W)" for west, "T_KW", "Power (C)" for a phase, and "G 45°"."""
    unit = names.known_unit(unit_text)
    if unit is None or "/" in unit_text:
        return False
    is_bracketed = _is_bracketed(header, unit_text)
    if unit.kind is units.ANGLE:
        return not is_bracketed and bool(re.search(f"{_ENDS_IN_NUMBER}$", title))
    if unit.kind is units.TEMPERATURE and not unit.platinum_ohms:
        return len(unit_text) == 1 and bool(_OF_OTHER_QUANTITY.search(title))
    is_exact = is_bracketed and unit_text == unit.name and unit_text not in _BARE_UNITS
    return not is_exact and bool(_OF_TEMPERATURE.search(title))


def _is_bracketed(header: str, unit_text: str) -> bool:
    return bool(re.search(rf"[\[(]\s*{re.escape(unit_text)}\s*[\])]", header))


def is_plainly_unit(header: str, unit_text: str, fits_sensor: bool) -> bool:
    """Whether what `title_and_unit` found can be nothing else. "Pump_W" and "Tank 300 litres" may give no unit.

    `fits_sensor` says that it measures the sensor's quantity or a related one. That settles "Tank (L) top",
    "Heater 3 kW" and "Flow KW", which may hold a place, a rating and initials.
    """
    if names.split_unit(header)[1] == unit_text or "/" in unit_text:
        return True
    if _is_bracketed(header, unit_text):
        return fits_sensor or len(unit_text) > 1
    if not fits_sensor and re.search(rf"{_ENDS_IN_NUMBER}[ _]?{re.escape(unit_text)}$", header):
        return False
    if "°" in unit_text:
        return True
    unit = names.known_unit(unit_text)
    if unit is None or unit.platinum_ohms or re.search(rf"\d\d ?{re.escape(unit_text)}$", header):
        return False
    if len(unit_text) == 1:
        return unit_text in "CF" and bool(re.search(r"(?i)(?:temp|temperature|point)_?.$", header))
    return unit_text == unit.name or (fits_sensor and unit_text.lower() not in ("oc", "pa", "ml", "mw"))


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
