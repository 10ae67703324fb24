"""Finds where a log can be read in a second way, or says something else than [logfile], and words a note on it.

Nothing here changes how the log is read. Each note names the key that decides.
"""

import re
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from sunloop.logs import names
from sunloop.logs.layout.detection import Layout
from sunloop.logs.time import header_words, stamps
from sunloop.logs.time.time_column import as_floats
from sunloop.table import Floats
from sunloop.times import MINUTE

_ENDS_INTERVAL = re.compile(
    r"(?:hour|period|interval)[ -]ending(?!\W+\d{1,4}[-/.]\d)"
    r"|(?:time|stamp|date|hour|label|value|mean|average)(?:(?!\bnot\b).)*"
    r"end of (?:the |each |its )?(?:[\w-]+ )?(?:hour|period|interval)(?!\W+\d{1,4}[-/.]\d)"
    r"|(?:stunden|intervall)ende|ende de[rs] (?:\w*stunde|\w*intervall)|fin de (?:l'heure|l'intervalle|(?:la )?période)"
    r"|\b0?(\d\d?) (?:runs from|loopt van|is) \d\d?[.:]00\b.{0,12}\b(?:to|tot) 0?\1[.:]00",
    re.IGNORECASE,
)
_MAX_DEVICES = 20
_NO_DEVICE = re.compile(r"(?i)on|off|true|false|-\d+|-?\d*[.,]\d+(?: .*)?")  # a state or a reading


def notes_on(layout: Layout, used_columns: Collection[int]) -> Iterator[str]:
    """Yields the notes for a log of which these columns are read."""
    yield from _interval_notes(layout)
    yield from _clock_notes(layout, used_columns)
    yield from _device_notes(layout, used_columns)
    yield from _overruled_notes(layout)


def line_on_interval_end(layout: Layout) -> int | None:
    """Returns the line of the legend that says that a time names the end of its interval."""
    return next((number for number, line in enumerate(layout.legend, 1) if _ENDS_INTERVAL.search(line[:500])), None)


def other_clocks(layout: Layout) -> list[int]:
    """Returns the columns that hold another time for each row, which is not just the row's time with a fixed shift."""
    time, found = layout.time, []
    if layout.record_form or len(time.columns) != 1 or len(layout.sample) < 2:
        return []
    own = _as_times(layout, time.column)
    for column, title in enumerate(layout.headers[: layout.width]):
        is_alike = _stem(title) == _stem(layout.headers[time.column]) and header_words.is_time_header(title)
        if column != time.column and (is_alike or (time.form == "text" and stamps.is_date(layout.sample[0][column]))):
            other = _as_times(layout, column)
            shifts = (other - own)[~np.isnan(other - own)]
            spacing = np.nanmedian(np.abs(np.diff(own))) if len(shifts) > 1 else 0
            follows_rows = len(np.unique(other[~np.isnan(other)])) > max(len(shifts) / 2, 1)
            if follows_rows and len(shifts) and (shifts.any() if is_alike else np.ptp(shifts) > max(spacing, MINUTE)):
                found.append(column)
    return found


def clock_of(layout: Layout, others: list[int], column: int) -> int:
    """Returns the time column that a column belongs to: the nearest on its left, where times and readings alternate."""
    clocks = sorted([layout.time.column, *others])
    if clocks[-1] - clocks[0] < len(clocks):
        return layout.time.column
    return max((each for each in clocks if each <= column), default=layout.time.column)


def _stem(title: str) -> str:
    """Returns the title without what names its run, as in "Run #2 Time", "Latest: Time (s)" and "Time B"."""
    return re.sub(r"^[^(\[]*:|(?i:run)|[ _][A-Z]$|[\W\d_]", "", title).lower()


def _as_times(layout: Layout, column: int) -> Floats:
    cells = pl.Series([row[column] if column < len(row) else "" for row in layout.sample], dtype=pl.String)
    if layout.time.form == "text":
        found = stamps.from_text(cells.str.replace(r" ?[A-Z]{3,4}$", ""))
        return found.day_first if found.month_first is None else np.fmin(found.day_first, found.month_first)
    return stamps.from_clock(cells) if layout.time.form == "clock" else as_floats(cells)


def _clock_notes(layout: Layout, used_columns: Collection[int]) -> Iterator[str]:
    if not (others := other_clocks(layout)):
        return
    own = layout.time.column
    strays = [column for column in used_columns if clock_of(layout, others, column) != own]
    other = clock_of(layout, others, strays[0]) if strays else others[0]
    if strays or not layout.settings.time_column:
        beside = f", although column {strays[0] + 1} stands beside the other" if strays else ""
        yield (
            f"it has {len(others) + 1} time columns, which differ. All readings were timed by column "
            f'{own + 1}{beside}. To use column {other + 1}, "{layout.headers[other]}", set time_column = {other + 1} '
            "under [logfile]."
        )


def _device_notes(layout: Layout, used_columns: Collection[int]) -> Iterator[str]:
    """Yields a note if a column that is not read may tell several devices apart."""
    if layout.series:
        return
    rows = [row for row in layout.sample if len(row) >= layout.width]
    for key in (n for n in range(layout.width) if n not in used_columns and n not in layout.time.columns):
        if not _may_name_devices(labels := [row[key] for row in rows if row[key]]):
            continue
        for column in (n for n in used_columns if n < layout.width):
            if _jumps_with_label(labels, [row[column] for row in rows if row[key]]):
                header, title = layout.headers[column], layout.headers[key]
                yield (
                    f'"{header}" jumps whenever "{title}" changes, but all rows were read as one series. If they are '
                    f'of several devices, rename "{title}" to "device_id" in the log, and set '
                    f'column = "{min(labels)}/{header}".'
                )
                return


def _may_name_devices(labels: list[str]) -> bool:
    """Whether a few words or whole numbers recur, and change in over a quarter of the rows."""
    distinct = set(labels)
    is_few = 1 < len(distinct) <= min(len(labels) / 4, _MAX_DEVICES) and not any(map(_NO_DEVICE.fullmatch, distinct))
    return is_few and sum(a != b for a, b in pairwise(labels)) > len(labels) / 4


def _jumps_with_label(labels: list[str], cells: list[str]) -> bool:
    """Whether the value moves far more where the label changes than between the rows of one label."""
    values = as_floats(pl.Series([cell.partition(" ")[0] for cell in cells], dtype=pl.String))
    known, values = np.array(labels)[np.isfinite(values)], values[np.isfinite(values)]
    across = np.abs(np.diff(values))[known[1:] != known[:-1]]
    within = np.concatenate([np.abs(np.diff(values[known == label])) for label in set(labels)])
    return min(len(across), len(within)) > 2 and bool(np.median(across) > 5 * within.mean())


def _interval_notes(layout: Layout) -> Iterator[str]:
    settings, header = layout.settings, layout.headers[layout.time.column]
    if layout.time_is_interval_end or layout.time.interval or layout.is_export:
        return
    line = line_on_interval_end(layout)
    said = f"line {line} says" if line else f'"{header}" says' * header_words.is_interval_end_header(header)
    if "stamp" in settings.model_fields_set:
        if said:
            yield f'{said} that a time is the end of its interval, but [logfile] stamp = "start" was used.'
    elif said or _has_hour_24(layout):
        yield (
            f"{said or 'its hour 24 suggests'} that a time is the end of its interval, but it was read as the start. "
            'Under [logfile], set stamp = "end", or "start" if that is right.'
        )


def _has_hour_24(layout: Layout) -> bool:
    time = layout.time
    hour = dict(time.parts).get("hour", dict(time.parts).get("hhmm"))
    if hour is not None:
        return any(row[hour] in ("24", "2400") for row in layout.sample)
    if time.is_relative:
        return False
    text = "\n".join(row[column] for row in layout.sample for column in time.columns)
    return bool(re.search(r"(?m)(?:^|[ T_])24:00|^(?:19|20)\d{6}24(?:00)?$", text))


def _overruled_notes(layout: Layout) -> Iterator[str]:
    """Yields a note for each key of [logfile] that the header or the numbers contradict."""
    settings, header = layout.settings, layout.headers[layout.time.column]
    shown = header_words.elapsed_unit_ms(header) if layout.time.form == "seconds" else None
    if shown and settings.elapsed_ms not in (None, shown):
        yield f'"{header}" gives another unit, but [logfile] elapsed_unit = "{settings.elapsed_unit}" was used.'
    order = re.search(r"(dd|tt|jj)\W?mm\W|(?<![yj]\W)mm\W?dd", header.lower())
    if order and settings.date_order == ("mdy" if order[1] else "dmy"):
        yield f'"{header}" gives another order, but [logfile] date_order = "{settings.date_order}" was used.'
    if (
        settings.decimal
        and layout.decimal_marks
        and settings.decimal not in layout.decimal_marks
        and not layout.record_form
    ):
        yield f'its numbers have another decimal mark, but [logfile] decimal = "{settings.decimal}" was used.'
    if settings.on_change is False and names.normalize(header).startswith(("lastchanged", "lastupdated")):
        yield f'"{header}" suggests a row for each change, but [logfile] on_change = false was used.'
