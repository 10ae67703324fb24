"""Drafts a plant file's [sensors] from a log's header."""

import json
import re
import unicodedata
from pathlib import Path

from sunloop.errors import InputError
from sunloop.plant import units
from sunloop_gateway.logfile import layout, names, stamps
from sunloop_gateway.logfile.source import open_sources


def draft_sensors(path: Path) -> str:
    """TOML with a sensor for each column of numbers. A unit that the log does not tell is left for the user."""
    with open_sources(path) as sources:
        if not sources:
            raise InputError(f"{path} is empty. Give a log with a header and rows.")
        found = layout.detect(max(sources, key=lambda source: source.size))
    if long_form := found.long_form:
        columns = dict.fromkeys((row[long_form[0]] for row in found.sample), "")
    else:
        columns = {
            header: unit
            for place, (header, unit) in enumerate(zip(found.headers, found.units, strict=True))
            if header not in ("", "#") and place not in (found.time.place, found.time.clock) and _numeric(found, place)
        }
    if not columns:
        raise InputError(f"{path}: no column holds numbers. Give a log of readings.")
    lines, taken = ["[sensors]"], {"time", "plant"}
    for header, spelling in columns.items():
        name, unit = _name(header, taken), names.known_unit(spelling)
        keys = f'unit = "{unit.name if unit else 1}", column = {json.dumps(header, ensure_ascii=False)}'
        if unit and unit.kind in (units.ENERGY, units.VOLUME):
            keys += ", counter = true"
        lines.append(f"{name} = {{ {keys} }}" + ("" if unit else "  # the log does not tell the unit: set it"))
    return "\n".join(lines).replace("\x7f", "") + "\n"


def _numeric(found: layout.Layout, place: int) -> bool:
    cells = [row[place] for row in found.sample if place < len(row) and row[place]]
    readable = (re.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?|on|off|true|false", cell.lower()) for cell in cells)
    return any(readable) and not any(map(stamps.is_date, cells[:5]))


def _name(header: str, taken: set[str]) -> str:
    plain = unicodedata.normalize("NFKD", names.split_unit(header)[0]).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:56] or "sensor"
    name = next(each for each in (stem, *(f"{stem}_{n}" for n in range(2, len(taken) + 3))) if each not in taken)
    taken.add(name)
    return name
