"""Finds the start time for a log whose times are relative, or the year for one whose dates lack it."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np
import polars as pl

from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.preamble import PreambleField
from sunloop.logs.time import header_words, spellings, stamps
from sunloop.logs.time.time_column import TimeColumn, as_floats
from sunloop.plant.logfile import Logfile
from sunloop.times import DAY, HOUR, MINUTE, SECOND, to_datetime, to_ms

_START = re.compile(r"start|begin|début|debut|acquisition|^date$|^datum$|^time$", re.IGNORECASE)
_FILE_NAME = "the file's name"
_PLACEHOLDER_START = datetime(2000, 1, 1)


def with_start(
    time: TimeColumn,
    titles: Sequence[str],
    fields: Sequence[PreambleField],
    name: str,
    settings: Logfile,
    default_zone: tzinfo,
) -> tuple[TimeColumn, tzinfo | None, str]:
    """Returns the time column with its start or year, the start's UTC offset if any, and where the start was found.

    The start comes from [logfile], else from the preamble, else from the file's name if a date is enough.
    """
    needs_time_of_day = time.form in ("seconds", "rows")
    start, source = (
        (settings.start, "[logfile] start")
        if settings.start
        else _start_in_preamble(fields, needs_time_of_day, settings, default_zone)
    )
    if not start and not needs_time_of_day and (day := _date_in_file_name(name)):
        start, source = day, _FILE_NAME
    unit = settings.elapsed_ms or _elapsed_unit_ms(time, titles, fields) if needs_time_of_day else SECOND
    if not start or not unit:
        title = f'"{titles[0]}"' if titles and titles[0] else "its time column"
        lacks = "counts from a start" if needs_time_of_day else "has no date" if time.is_relative else "has no year"
        cures = ["start to when it began (as in start = 2026-06-21T12:00:00)"] * (not start)
        cures += ['elapsed_unit = "ms", "s", "min" or "h"'] * (not unit)
        other = " If another column has the date, set time_column and time_format."
        guesses = {"start": _PLACEHOLDER_START} if not start else {"elapsed_unit": "s"}
        raise NeedsSettingError(f"{title} {lacks}. Under [logfile], set {' and '.join(cures)}.{other}", **guesses)
    if not time.is_relative:
        return replace(time, prefix=time.prefix.replace("2000", str(start.year))), None, source
    return replace(time, origin_ms=to_ms(start.replace(tzinfo=UTC)), unit_ms=unit), start.tzinfo, source


def with_first_day(time: TimeColumn, clocks: Sequence[str], source: str) -> tuple[TimeColumn, list[str]]:
    """Returns the time column and any note, for times of day that are dated by the file's name and start late.

    A logger that opens a file at midnight may first write a row that it sampled just before. Such a row is of the day
    before the one in the name. The first row alone can decide this, so that a followed log keeps its dates.
    """
    if source != _FILE_NAME or time.form != "clock":
        return time, []
    times = stamps.from_clock(pl.Series(clocks, dtype=pl.String))
    early, passes_midnight = DAY - times[0], bool((times < times[0] - 12 * HOUR).any())
    is_day_before = 0 < early < (MINUTE if passes_midnight else 10 * SECOND)
    if not is_day_before and not (passes_midnight and 0 < early <= HOUR):
        return time, []
    days = [f"{to_datetime(int(time.origin_ms - back)):%Y-%m-%d}" for back in (0, DAY)]
    used, other = days[::-1] if is_day_before else days
    note = (
        f"its first row, at {clocks[0]}, is just before midnight, and was dated {used}. If it is of {other}, set "
        f"start = {other} under [logfile]."
    )
    return replace(time, origin_ms=time.origin_ms - DAY * is_day_before), [note]


def notes_on_start(time: TimeColumn, fields: Sequence[PreambleField], name: str, settings: Logfile) -> list[str]:
    """Returns a note if [logfile] start overrules another start in the preamble, or another day in the file's name."""
    if settings.start is None:
        return []
    is_elapsed = time.form in ("seconds", "rows")
    try:
        stated, source = _start_in_preamble(fields, is_elapsed, settings, UTC)
    except NeedsSettingError:
        return []
    if not stated and not is_elapsed:
        stated, source = _date_in_file_name(name), _FILE_NAME
    form = "%Y-%m-%d %H:%M:%S" if is_elapsed else "%Y-%m-%d" if time.is_relative else "%Y"
    if not stated or stated.strftime(form) == settings.start.strftime(form):
        return []
    return [f"{source} gives the start {stated:{form}}, but [logfile] start, {settings.start:{form}}, was used."]


def _elapsed_unit_ms(time: TimeColumn, titles: Sequence[str], fields: Sequence[PreambleField]) -> float | None:
    """Returns the unit of an elapsed time from its header, or the spacing of rows from LabVIEW's Delta_X."""
    if time.form == "seconds":
        return next(filter(None, map(header_words.elapsed_unit_ms, titles)), None)
    spacings = as_floats(pl.Series([field.value for field in fields if field.key == "Delta_X"], dtype=pl.String))
    return next((float(each) * SECOND for each in spacings if each > 0), None)


def _start_in_preamble(
    fields: Sequence[PreambleField], needs_time_of_day: bool, settings: Logfile, default_zone: tzinfo
) -> tuple[datetime | None, str]:
    """Returns the start and its line. It is in one value, or is a date with the time of day on the next line."""
    start_fields = [field for field in fields if _START.search(field.key)]
    dated = [field for field in start_fields if stamps.is_date(field.value)]
    # Of plain dates the last counts: LabVIEW dates the file first, and then the readings.
    for field in sorted(dated, key=lambda each: -each.line if each.key.lower() in ("date", "datum") else -math.inf):
        text = spellings.normalize(field.value)
        if stamps.is_bare_date(text) and not text.endswith("00:00:00"):
            clocks = [
                each.value[:12] for each in start_fields if each.line == field.line + 1 and stamps.is_clock(each.value)
            ]
            if needs_time_of_day and not clocks:
                continue
            text = " ".join([text, *clocks[:1]])
        if start := _parse_start(text, settings, default_zone):
            return start, f"line {field.line}"
    return None, ""


def _parse_start(text: str, settings: Logfile, default_zone: tzinfo) -> datetime | None:
    """Parses the start, keeping its UTC offset if it has one. Raises if the order of day and month is ambiguous."""
    match = spellings.STAMP.fullmatch(text)
    wall = text.removesuffix(match["zone"] or match["words"] or "") if match else text
    found = stamps.from_text(pl.Series([wall, text]), default_zone)
    orders = [times for times in (found.day_first, found.month_first) if times is not None and np.isfinite(times).all()]
    if not orders:
        return None
    if orders[0][0] != orders[-1][0] and not settings.date_order and text[:10].count(".") != 2:
        raise NeedsSettingError(
            f'its start, "{text}", may have the day or the month first. '
            'Under [logfile], set date_order = "dmy" or "mdy".',
            date_order="dmy",
        )
    clock, instant = orders[-1 if settings.date_order == "mdy" else 0].tolist()
    zone = timezone(timedelta(milliseconds=clock - instant)) if found.absolute[1] else None
    return to_datetime(int(clock)).replace(tzinfo=zone)


def _date_in_file_name(name: str) -> datetime | None:
    match = re.search(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", Path(name).name)
    try:
        return datetime(int(match[1]), int(match[2]), int(match[3])) if match else None
    except ValueError:
        return None
