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
from sunloop.logs.draft.hints import hint_lines
from sunloop.logs.draft.sensor_entries import DraftedSensor, draft_entries
from sunloop.logs.draft.survey import Survey
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import ambiguities, detection
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading import timing
from sunloop.logs.reading.notes import NoteCollector
from sunloop.logs.reading.opening import open_tables
from sunloop.logs.reading.reader import read_logs
from sunloop.plant import parse_plant
from sunloop.plant.logfile import Logfile
from sunloop.plant.model import MAX_SENSORS
from sunloop.table import Floats
from sunloop.times import HOUR, MINUTE, SECOND, format_duration, parse_zone

_STEPS = [
    *(n * SECOND for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(n * MINUTE for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    HOUR,
]
_GUESS_COMMENTS = {
    "date_order": "a guess: the dates do not tell whether the day or the month comes first",
    "decimal": "a guess: the numbers do not tell the decimal mark from a thousands separator",
    "timezone": "a guess: the log's abbreviation has several meanings",
    "header_row": "the log has no header, so its columns go by number",
    "time_column": "a guess: the first column rises, so it is taken as the time since the start",
    "stamp": "the log's legend says that a time is the end of its interval",
    "elapsed_unit": "a guess: the log does not tell the unit of its elapsed time",
    "start": "the log does not tell when it began: set this, and remove the # before it",
}
_MAX_CHECKED_BYTES = 20_000_000  # a larger log is not read a second time to check its draft
_PLACEHOLDER_SITE = {"latitude": 0, "longitude": 0}


@dataclass
class Draft:
    """A plant file's text, and notes for the user."""

    text: str
    notes: list[str]


def draft_sensors(path: Path) -> str:
    """Returns only the [sensors] section of `draft_plant`."""
    return "[sensors]\n" + draft_plant(path, "rig").text.partition("\n[sensors]\n")[2]


def draft_plant(path: Path, plant_id: str, follow: bool = False) -> Draft:
    """Returns a plant file with which the log can be read. Whatever the log does not tell is marked in a comment.

    With `follow`, the log is also the rig's device, so that new rows are live readings.
    """
    with open_tables(path) as tables:
        table, survey, times, guesses = _survey_largest_table(path, tables)
        layout = survey.layout
        legend = _legend_lines(table, layout)
    fields = preamble.parse_fields(layout.preamble)
    sensors, left_out = draft_entries(survey, times, legend, fields)
    if not sensors:
        raise InputError(
            f"{path}: no column beside the time holds numbers, from line {layout.first_row + 1} on. Give a log of "
            "readings."
        )
    left_out += [each.column for each in sensors[MAX_SENSORS:]]
    named = _assign_names(sensors[:MAX_SENSORS])
    interval = max(sensors, key=lambda each: len(each.times)).interval
    step, zone = _choose_step(interval, layout.on_change), _site_zone(survey, fields)
    alive = {name: each for name, each in named.items() if not each.is_dead}
    lines = [
        f'id = "{plant_id}"',
        f'step = "{format_duration(step)}"',
        *_site_lines(_site_position(layout, fields, sensors), zone),
        *_role_lines(roles.suggest_roles({name: (each.title, each.kind) for name, each in alive.items()})),
        *hint_lines(alive),
        *_logfile_lines(guesses),
        *(_device_lines(path) if follow else ()),
        *_sensor_lines(named, left_out, step, layout.on_change, "log" if follow else None),
    ]
    collector = NoteCollector(parse_zone(zone or "UTC"))
    survey.remarks.extend(ambiguities.notes_on(layout, ()))
    collector.add_log(survey, np.unique(times[~np.isnan(times)]).astype(np.int64), interval)
    notes = [f"[logfile] {key}: {_GUESS_COMMENTS[key]}." for key in guesses]
    notes += [*collector.problems(), *(() if "start" in guesses else collector.descriptions())]
    if len(tables) > 1:
        notes.append(f"{path} holds {len(tables)} tables. The draft is of {table.name}, and leaves out the others.")
    # JSON leaves the DEL character unescaped, which TOML does not allow.
    text = "\n".join(lines).replace("\x7f", "\\u007f") + "\n"
    return Draft(
        text, notes + ([] if "start" in guesses else _refusal_of(text, path, sum(each.size for each in tables)))
    )


def _refusal_of(text: str, path: Path, size: int) -> list[str]:
    """Returns a note if the draft cannot read its log, which only an edit of the log or a key can cure."""
    try:
        if size <= _MAX_CHECKED_BYTES:
            read_logs(parse_plant(text), [path])
    except InputError as error:
        return [f"The draft does not yet read the log. {error}"]
    return []


def _survey_largest_table(path: Path, tables: list[LogText]) -> tuple[LogText, Survey, Floats, dict[str, Any]]:
    """Returns the largest readable table, its survey, its rows' times, and the [logfile] keys that were guessed.

    Each time that a table is refused for lack of a setting, it is read again with the guess that the error carries.
    """
    failure = InputError(f"{path} is empty. Give a log with a header and rows.")
    for number, table in enumerate(sorted(tables, key=lambda table: (table.is_side_file, -table.size))):
        guesses: dict[str, Any] = {}
        while True:
            try:
                settings, default_zone = Logfile(**guesses), parse_zone(guesses.get("timezone", "UTC"))
                layout = detection.detect(table, (), settings, default_zone)
                if "stamp" not in guesses and ambiguities.line_on_interval_end(layout) and not layout.time.interval:
                    guesses["stamp"] = "end"
                    continue
                survey = Survey(table, layout, default_zone)
                return table, survey, timing.resolve_times(survey, None, []), guesses
            except InputError as error:
                new_guesses = error.guesses if isinstance(error, NeedsSettingError) else {}
                if new_guesses.keys() <= guesses.keys():
                    failure = failure if number else error
                    break
                guesses |= new_guesses
    raise failure


def _legend_lines(table: LogText, layout: Layout) -> list[str]:
    """Returns the lines above and below the data, without the row of titles."""
    above = [line for n, line in enumerate(table.head[: layout.first_row]) if n != layout.header_line]
    return [line.decode(layout.encoding, "replace") for line in above + table.footer_lines()]


def _choose_step(interval: int | None, on_change: bool) -> int:
    """Returns the shortest usual step that is about as long as the interval between rows."""
    if on_change:
        return MINUTE
    return next((step for step in _STEPS if step >= (interval or MINUTE) * 0.95), HOUR)


def _site_position(
    layout: Layout, fields: list[preamble.PreambleField], sensors: list[DraftedSensor]
) -> dict[str, float]:
    """Returns the position from the preamble, or from constant columns such as "Latitude"."""
    constants = [f"{each.title} {each.values[0]}" for each in sensors if not np.ptp(each.values)]
    return preamble.site_position(fields, constants + [" ".join(filter(None, row)) for row in layout.preamble])


def _assign_names(sensors: list[DraftedSensor]) -> dict[str, DraftedSensor]:
    """Returns the sensors by unique names that are valid in a plant file."""
    named: dict[str, DraftedSensor] = {}
    for sensor in sensors:
        plain = unicodedata.normalize("NFKD", sensor.title.replace("ß", "ss")).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:56] or "sensor"
        choices = (stem, *(f"{stem}_{n}" for n in range(2, len(named) + 4)))
        named[next(each for each in choices if each not in named and each not in ("time", "plant"))] = sensor
    return named


def _site_zone(survey: Survey, fields: list[preamble.PreambleField]) -> str | None:
    """Returns the zone that the log names, as the site's. UTC is used far from Greenwich too, so it gives None."""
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


def _site_lines(position: dict[str, float], zone: str | None) -> Iterator[str]:
    yield ""
    yield "[site]  # from the log" if position else "[site]  # set these to where the rig stands"
    yield from (f"{key} = {value:.8g}" for key, value in (position or _PLACEHOLDER_SITE).items())
    yield f'timezone = "{zone or "UTC"}"' + ("" if zone else "  # set this: a name such as Europe/Paris")


def _role_lines(suggested: dict[str, str]) -> Iterator[str]:
    """Yields the suggested roles as comments that are valid TOML without "# ". The first belong to [site]."""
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


def _logfile_lines(guesses: dict[str, Any]) -> Iterator[str]:
    """Yields a [logfile] section with the guessed keys, if there are any."""
    if guesses:
        yield from ("", "[logfile]")
    for key, value in guesses.items():
        # A made-up start would give wrong times, so it is left for the user.
        line = f"# {key} = {value.isoformat()}" if isinstance(value, datetime) else f"{key} = {json.dumps(value)}"
        yield f"{line}  # {_GUESS_COMMENTS[key]}"


def _device_lines(path: Path) -> Iterator[str]:
    """Yields a device that follows the log. Its path is a glob pattern, so wildcards in the name are escaped."""
    pattern = json.dumps(re.sub(r"[*?[]", r"[\g<0>]", str(path.absolute())), ensure_ascii=False)
    yield from ("", "[devices.log]", 'driver = "file"')
    yield f"path = {pattern}  # with a new file each day, put * for the date"


def _sensor_lines(
    sensors: dict[str, DraftedSensor], left_out: list[str], step: int, on_change: bool, device: str | None
) -> Iterator[str]:
    yield from ("", "[sensors]")
    yield from (f"{name} = {sensor.as_toml(step, on_change, device)}" for name, sensor in sensors.items())
    if left_out:
        yield ""
        yield (
            "# Left out, as they hold no readings, too few, or those of another time column: "
            + json.dumps(left_out[:50], ensure_ascii=False)[1:-1]
        )
