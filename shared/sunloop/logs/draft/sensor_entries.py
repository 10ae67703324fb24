"""Drafts one entry of [sensors] from what a column holds."""

import json
import re
from dataclasses import dataclass

import numpy as np

from sunloop.logs import names
from sunloop.logs.draft import roles
from sunloop.logs.draft.survey import Survey
from sunloop.logs.layout import headers
from sunloop.logs.preamble import PreambleField
from sunloop.logs.reading import exports, timing
from sunloop.logs.time import stamps
from sunloop.plant import units
from sunloop.table import Floats, Ints
from sunloop.times import DAY, MINUTE, SECOND, rounded_duration

_DEFAULT_MAX_AGE = 2 * MINUTE
_BARE_UNITS = ("C", "F", "K", "W", "c", "w", "l")  # too short to be told from other words without "_" or "/" before


@dataclass
class DraftedSensor:
    """`title` is the column's name without its unit, and `spelling` the unit as the log gives it."""

    column: str
    title: str
    spelling: str
    times: Ints
    values: Floats
    is_counter: bool = False  # known to be one, from an export
    by_period: bool = False  # from a table with a column for each period, which usually holds amounts

    @property
    def interval(self) -> int | None:
        return timing.usual_interval(self.times)

    @property
    def unit(self) -> units.Unit:
        if headers.joules_per_m2(self.spelling) and self.interval:
            return units.UNITS["W/m2"]
        return names.known_unit(self.spelling) or units.UNITS[self._likely_unit() or "1"]

    @property
    def kind(self) -> units.Kind:
        return self.unit.kind

    def as_toml(self, step: int, on_change: bool, device: str | None = None) -> str:
        keys, comments = [f'unit = "{self.unit.name}"', f"column = {json.dumps(self.column, ensure_ascii=False)}"], []
        keys += [f'device = "{device}"'] if device else []
        if (joules := headers.joules_per_m2(self.spelling)) and self.interval:
            scale = joules / (self.interval / SECOND)
            keys += [f"scale = {scale:.10g}"] * (scale != 1)
            comments.append(f"from {self.spelling} in {rounded_duration(self.interval)}")
        elif not names.known_unit(self.spelling):
            comments.append(
                "the unit is guessed from the name: check it"
                if self._likely_unit()
                else "the log does not tell the unit: set it"
            )
        if self.is_counter or self.kind in (units.ENERGY, units.VOLUME):
            amounts = self._are_amounts() and not self.is_counter
            keys.append("per_row = true" if amounts else "counter = true")
            comments.append("each row seems to hold its own amount" if amounts else "it seems to be a running total")
        if self.kind is not units.TEMPERATURE and self.values.min() == -999:
            keys.append("missing = [-999]")
        if not on_change and (max_age := self._max_age(step)):
            keys.append(f'max_age = "{max_age}"')
        return f"{{ {', '.join(keys)} }}" + "".join(f"  # {comment}" for comment in comments[:1])

    def _likely_unit(self) -> str | None:
        name = roles.likely_unit(self.title)
        kind = units.UNITS[name].kind if name else None
        if kind is units.TEMPERATURE and np.percentile(self.values, 10) > 240 and np.percentile(self.values, 90) < 450:
            return "K"
        return name if kind and ((self.values >= kind.low) & (self.values <= kind.high)).any() else None

    def _are_amounts(self) -> bool:
        """A running total is large beside its changes. It falls only to restart near zero, or when a read fails."""
        values = self.values[self.values > -999]
        filled = values[values > 0]
        changes = np.diff(filled)
        if not len(filled) or np.median(filled) > 100 * np.abs(changes).sum() / max((changes != 0).sum(), 1) > 0:
            return False
        partial_falls = (np.diff(values) < 0) & (values[1:] > values[:-1] / 10)
        single_pulses = not changes.any() and (np.diff(values) < 0).sum() > 1
        return bool(self.by_period or single_pulses or partial_falls.sum() >= max((changes != 0).sum() / 10, 1))

    def _max_age(self, step: int) -> str | None:
        """Long enough to reach the next reading, where some steps would otherwise be empty."""
        interval, gaps = self.interval, np.diff(self.times)
        if not interval:
            return None
        usual = max(interval, float(np.percentile(gaps[gaps < 1.9 * interval], 99)))
        return rounded_duration(min(usual * 1.2, DAY)) if usual > max(step, _DEFAULT_MAX_AGE) else None


def drafted_sensors(
    survey: Survey, times: Floats, legend: list[str], fields: list[PreambleField]
) -> tuple[list[DraftedSensor], list[str]]:
    """A sensor for each column that ever holds numbers, and the names of the other columns."""
    layout, sensors, left_out = survey.layout, [], []
    for key, column_name in survey.names().items():
        column, header = survey.columns[key], layout.headers[key[1]]
        own_times, values = column.readings(times)
        in_series = layout.series is not None and layout.series.value_column == column.index
        if header == "#" or (layout.is_export and not header.startswith("sensors.")) or not (header or len(values)):
            continue
        title, spelling = _title_and_unit(column_name if in_series else header or column_name)
        spellings = (column.unit, spelling, layout.units[column.index], "state" * column.is_state)
        spelling = next(filter(headers.is_unit, spellings), "") or headers.unit_from_legend(
            column_name if in_series else header, legend, fields
        )
        if not in_series and column_name.endswith(f"/{header}"):
            title = f"{column_name.removesuffix(header)}{title}"
        title = re.sub(
            r"^(?:sensors?|binary_sensor)\.", "", f"column {title}" if re.fullmatch(r"#\d+", title) else title
        )
        counted = layout.is_export and bool(names.find_columns(exports.RISE_PREFIX + title, layout.headers))
        sensor = DraftedSensor(column_name, title, spelling, own_times, values, counted, survey.is_transposed)
        is_date = column.index < layout.width and stamps.is_date(layout.sample[0][column.index])
        too_rare = (sensor.interval or 0) > DAY and not layout.on_change and len(values) < len(times) / 2
        if not len(values) or is_date or too_rare or (column.words > 10 * len(values) and len(values) < 10):
            left_out.append(column_name)
        else:
            sensors.append(sensor)
    return sensors, left_out


def _title_and_unit(header: str) -> tuple[str, str]:
    """Also from "101 (C)- Roof", "T1/°C", "T1 in °C" and "flow_l_min", which are too loose to refuse a log by."""
    title, spelling = names.split_unit(header)
    if headers.is_unit(spelling):
        return title, spelling
    for match in re.finditer(r"[\[(]([^\[\]()]*)[\])]", header):
        if headers.is_unit(match[1].strip()):
            return header[: match.start()] + header[match.end() :], match[1].strip()
    for mark in re.finditer(r" in |[ _/,]+|(?=°)", header):
        rest = header[mark.end() :]
        for spelling in (rest, rest.replace("_per_", "/").replace("_", "/"), rest.replace("_", "")):
            is_bare = spelling in _BARE_UNITS and (
                mark[0] == " " or re.match(r"(?i)(?:phase|sensor|ch|channel|zone)$", header[: mark.start()])
            )
            if mark.start() and not is_bare and spelling not in ("f", "k", "state") and headers.is_unit(spelling):
                return header[: mark.start()], spelling
    # "G(h)" and "Gd(h)" differ only by what is in the brackets, so a short one stays in the name.
    return (header if len(names.split_unit(header)[1]) == 1 else title), ""
