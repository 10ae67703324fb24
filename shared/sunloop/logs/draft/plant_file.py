"""Drafts a plant file from a log."""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timezone, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from sunloop.errors import InputError
from sunloop.logs import preamble
from sunloop.logs.draft import roles
from sunloop.logs.draft.sensor_entries import DraftedSensor, drafted_sensors
from sunloop.logs.draft.survey import Survey
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import detection
from sunloop.logs.reading import timing
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.opening import open_tables
from sunloop.plant.logfile import Logfile
from sunloop.plant.model import MAX_SENSORS
from sunloop.table import Floats
from sunloop.times import HOUR, MINUTE, SECOND, format_duration, parse_zone

_STEPS = [
    *(n * SECOND for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(n * MINUTE for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    HOUR,
]
_GUESSES = {
    "date_order": "a guess: the dates do not tell whether the day or the month comes first",
    "decimal": "a guess: the numbers do not tell the decimal mark from a thousands separator",
    "timezone": "a guess: the log's abbreviation has several meanings",
    "header_row": "the log has no header, so its columns go by number",
    "elapsed_unit": "a guess: the log does not tell the unit of its elapsed time",
    "start": "the log does not tell when it began: set this, and remove the # before it",
}
_SITE = {"latitude": 0, "longitude": 0}


@dataclass
class Draft:
    """A plant file's text, and remarks for the user."""

    text: str
    notes: list[str]


def draft_sensors(path: Path) -> str:
    """Only the [sensors] of `draft_plant`."""
    return "[sensors]\n" + draft_plant(path, "rig").text.partition("\n[sensors]\n")[2]


def draft_plant(path: Path, plant_id: str, follow: bool = False) -> Draft:
    """A plant file with which the log can be read. Whatever the log does not tell is marked in a comment.

    With `follow`, the log is also the rig's device, so that new rows are live readings.
    """
    with open_tables(path) as sources:
        source, survey, times, guesses = _surveyed(path, sources)
        found = survey.layout
        lines = [" ".join(filter(None, row)) for row in found.preamble]
        around = [line for n, line in enumerate(source.head[: found.first_row]) if n != found.header_line]
        legend = [line.decode(found.encoding, "replace") for line in around + source.footer_lines()]
    fields = preamble.parse_fields(found.preamble)
    sensors, left_out = drafted_sensors(survey, times, legend, fields)
    if not sensors:
        raise InputError(f"{path}: no column holds numbers. Give a log of readings, or check its header.")
    left_out += [each.column for each in sensors[MAX_SENSORS:]]
    named = _named(sensors[:MAX_SENSORS])
    interval = max(sensors, key=lambda each: len(each.times)).interval
    step = MINUTE if found.on_change else next((each for each in _STEPS if each >= (interval or MINUTE) * 0.95), HOUR)
    constant = [f"{each.title} {each.values[0]}" for each in sensors if not np.ptp(each.values)]
    site, zone = preamble.site_position(fields, constant + lines), _site_zone(survey, fields)
    suggested = roles.suggested({name: (each.title, each.kind) for name, each in named.items()})
    text = [f'id = "{plant_id}"', f'step = "{format_duration(step)}"', ""]
    text += ["[site]  # from the log" if site else "[site]  # set these to where the rig stands"]
    text += [f"{key} = {value:.8g}" for key, value in (site or _SITE).items()]
    text += [f'timezone = "{zone or "UTC"}"' + ("" if zone else "  # set this: a name such as Europe/Paris")]
    text += [*_roles(suggested), *_logfile(guesses)]
    if follow:
        where = json.dumps(re.sub(r"[*?[]", r"[\g<0>]", str(path.absolute())), ensure_ascii=False)
        text += [
            "",
            "[devices.log]",
            'driver = "file"',
            f"path = {where}  # with a new file each day, put * for the date",
        ]
    text += ["", "[sensors]"]
    text += [
        f"{name} = {each.as_toml(step, found.on_change, 'log' if follow else None)}" for name, each in named.items()
    ]
    if left_out:
        text += [
            "",
            "# Left out, as they hold no readings or too few: " + json.dumps(left_out[:50], ensure_ascii=False)[1:-1],
        ]
    collector = NoteCollector(parse_zone(zone or "UTC"))
    collector.add_log(survey, np.unique(times[~np.isnan(times)]).astype(np.int64), interval)
    notes = [f"[logfile] {key}: {_GUESSES[key]}." for key in guesses]
    notes += [*collector.problems(), *(() if "start" in guesses else collector.descriptions())]
    return Draft("\n".join(text).replace("\x7f", "\\u007f") + "\n", notes)


def _surveyed(path: Path, sources: list[LogText]) -> tuple[LogText, Survey, Floats, dict[str, Any]]:
    """The largest sheet or member that can be read, with the keys that had to be guessed."""
    failure = InputError(f"{path} is empty. Give a log with a header and rows.")
    for number, source in enumerate(sorted(sources, key=lambda source: -source.size)):
        guesses: dict[str, Any] = {}
        while True:
            try:
                keys, default_zone = Logfile(**guesses), parse_zone(guesses.get("timezone", "UTC"))
                survey = Survey(source, detection.detect(source, (), keys, default_zone), default_zone)
                return source, survey, timing.resolve_times(survey, None, []), guesses
            except InputError as error:
                likely = error.guesses if isinstance(error, NeedsSettingError) else {}
                if likely.keys() <= guesses.keys():
                    failure = failure if number else error
                    break
                guesses |= likely
    raise failure


def _named(sensors: list[DraftedSensor]) -> dict[str, DraftedSensor]:
    named: dict[str, DraftedSensor] = {}
    for sensor in sensors:
        plain = unicodedata.normalize("NFKD", sensor.title.replace("ß", "ss")).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:56] or "sensor"
        choices = (stem, *(f"{stem}_{n}" for n in range(2, len(named) + 4)))
        named[next(each for each in choices if each not in named and each not in ("time", "plant"))] = sensor
    return named


def _site_zone(survey: Survey, fields: list[preamble.PreambleField]) -> str | None:
    """The zone that the log names. UTC is often used far from the site, so it does not count."""
    given = next(
        (
            field.value
            for field in fields
            if field.key == "timezone" and re.fullmatch(r"[+-]\d\d:\d\d|\w+/[\w/]+", field.value)
        ),
        None,
    )
    zone: tzinfo | None = survey.layout.zone
    try:
        zone = parse_zone(given) if given else zone
    except InputError:
        return None
    if zone is None or zone is UTC or zone.utcoffset(None) == UTC.utcoffset(None):
        return None
    return str(zone).removeprefix("UTC") if isinstance(zone, timezone) else str(zone)


def _roles(suggested: dict[str, str]) -> Iterator[str]:
    """Lines that follow the keys of [site]. Without "# ", each is valid TOML."""
    yield from (
        f"# {key.removeprefix('site.')} = {value}" for key, value in suggested.items() if key.startswith("site.")
    )
    yield ""
    if suggested:
        yield '## Roles suggested by the names: check each, and remove its "# ". `sunloop check` tells what it adds.'
    else:
        yield "## Give the sensors their roles, as below. `sunloop check` tells what each would add."
        suggested = dict.fromkeys(
            ("collector.temperature", "loops.solar.flow", "loops.solar.hot", "loops.solar.cold"), '"SENSOR"'
        )
    for table in ("collector", "loops.solar", "tank"):
        if keys := {key.rpartition(".")[2]: value for key, value in suggested.items() if key.startswith(f"{table}.")}:
            yield f"# [{table}]"
            yield from ['# role = "solar"'] * (table == "loops.solar")
            yield from (f"# {key} = {value}" for key, value in keys.items())


def _logfile(guesses: dict[str, Any]) -> Iterator[str]:
    if guesses:
        yield from ("", "[logfile]")
    for key, value in guesses.items():
        # A made-up start would give wrong times, so it is left for the user.
        line = f"# {key} = {value.isoformat()}" if isinstance(value, datetime) else f"{key} = {json.dumps(value)}"
        yield f"{line}  # {_GUESSES[key]}"
