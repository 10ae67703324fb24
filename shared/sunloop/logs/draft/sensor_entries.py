"""Drafts the entries of [sensors] from the columns of a log."""

import json
import re
from dataclasses import dataclass

import numpy as np

from sunloop.logs import names
from sunloop.logs.draft import roles
from sunloop.logs.draft.survey import Survey, SurveyedColumn
from sunloop.logs.layout import ambiguities, headers, records, title_units
from sunloop.logs.layout.detection import Layout
from sunloop.logs.preamble import PreambleField
from sunloop.logs.reading import exports, timing
from sunloop.logs.time import stamps
from sunloop.plant import units
from sunloop.table import Floats, Ints
from sunloop.times import DAY, HOUR, MINUTE, SECOND, rounded_duration

_DEFAULT_MAX_AGE = 2 * MINUTE
_ELAPSED_TIME = re.compile(r"(?i)(?:^|#\d+ )(?:time|zeit|temps|tid) ?[\[(](?:m?s|min|h)[\])]")


@dataclass
class DraftedSensor:
    """A column that becomes a sensor. `title` is its name without the unit, and `unit_text` the unit as written."""

    column: str
    title: str
    unit_text: str
    times: Ints
    values: Floats
    is_counter: bool = False  # known to be one, from an export
    is_transposed: bool = False  # from a table with a column for each period, which usually holds amounts
    scale: float = 1  # of a unit such as "0.1 m/s"

    @property
    def interval(self) -> int | None:
        return timing.usual_interval(self.times)

    @property
    def unit(self) -> units.Unit:
        if headers.joules_per_m2(self.unit_text) and self.interval:
            return units.UNITS["W/m2"]
        return names.known_unit(self.unit_text) or units.UNITS[self._likely_unit() or "1"]

    @property
    def kind(self) -> units.Kind:
        return self.unit.kind

    @property
    def is_dead(self) -> bool:
        """Whether it holds only a marker for a missing value, as an input with no sensor does."""
        markers = (*(self.unit.markers or self.kind.markers), -999, -999.9, -9999.9, 888.8, -888.8)
        return bool(np.isin(self.values, markers).all())

    def as_toml(self, step: int, on_change: bool, device: str | None = None) -> str:
        """Returns the sensor's inline table, with a comment on each thing that was guessed."""
        keys, comments = [f'unit = "{self.unit.name}"', f"column = {json.dumps(self.column, ensure_ascii=False)}"], []
        keys += [f'device = "{device}"'] if device else []
        scale = self.scale
        if (joules := headers.joules_per_m2(self.unit_text)) and self.interval:
            scale *= joules / (self.interval / SECOND)
            comments.append(f"from {self.unit_text} in {rounded_duration(self.interval)}")
        elif not names.known_unit(self.unit_text):
            comments.append(
                "the unit is guessed from the name: check it"
                if self._likely_unit()
                else "the log does not tell the unit: set it"
            )
        keys += [f"scale = {scale:.10g}"] * (scale != 1)
        comments += [f"the log gives it in {self.scale:g} {self.unit_text}"] * (self.scale != 1)
        comments += ["it holds only a marker for no reading"] * self.is_dead
        if self.is_counter or self.kind in (units.ENERGY, units.VOLUME):
            amounts = self._holds_amounts_per_row() and not self.is_counter
            keys.append("per_row = true" if amounts else "counter = true")
            comments.append("each row seems to hold its own amount" if amounts else "it seems to be a running total")
        if self.kind is not units.TEMPERATURE and self.values.min() == -999:
            keys.append("missing = [-999]")
        if not on_change and (max_age := self._max_age(step)):
            keys.append(f'max_age = "{max_age}"')
        return f"{{ {', '.join(keys)} }}" + (f"  # {'; '.join(comments)}" if comments else "")

    def _likely_unit(self) -> str | None:
        """Returns the unit that the title suggests, if the values are plausible in it."""
        name = roles.likely_unit(self.title)
        kind = units.UNITS[name].kind if name else None
        if kind is units.TEMPERATURE and np.percentile(self.values, 10) > 240 and np.percentile(self.values, 90) < 450:
            return "K"
        return name if kind and ((self.values >= kind.low) & (self.values <= kind.high)).any() else None

    def _holds_amounts_per_row(self) -> bool:
        """Whether each value is the amount for its own row, and not a running total.

        A running total is large compared with its changes. It falls only to restart near zero, or when a read fails.
        """
        values = self.values[self.values > -999]
        positive = values[values > 0]
        changes = np.diff(positive)
        if not len(positive) or np.median(positive) > 100 * np.abs(changes).sum() / max((changes != 0).sum(), 1) > 0:
            return False
        partial_falls = (np.diff(values) < 0) & (values[1:] > values[:-1] / 10)
        single_pulses = not changes.any() and (np.diff(values) < 0).sum() > 1
        return bool(self.is_transposed or single_pulses or partial_falls.sum() >= max((changes != 0).sum() / 10, 1))

    def _max_age(self, step: int) -> str | None:
        """Returns a max_age that reaches the next reading, or None if the step or the default already does."""
        interval, gaps = self.interval, np.diff(self.times)
        if not interval:
            return None
        usual = max(interval, float(np.percentile(gaps[gaps < 1.9 * interval], 99)))
        # A logger with two rates has runs of equal long gaps. Those of an outage or of each night stand alone.
        is_steady = np.abs(np.diff(gaps)) <= gaps[1:] / 10
        steady = gaps[2:][is_steady[1:] & is_steady[:-1] & (gaps[2:] <= 3 * HOUR)]
        usual = max(usual, float(steady.max(initial=0)))
        return rounded_duration(min(usual * 1.2, DAY)) if usual > max(step, _DEFAULT_MAX_AGE) else None


def draft_entries(
    survey: Survey, times: Floats, legend: list[str], fields: list[PreambleField]
) -> tuple[list[DraftedSensor], list[str]]:
    """Returns a sensor for each column that holds readings, and the names of the columns that were left out.

    `legend` are the lines above and below the data, which may give units.
    """
    layout, sensors, left_out = survey.layout, [], []
    clocks = ambiguities.other_clocks(layout)
    for key, column_name in survey.column_names().items():
        column = survey.columns[key]
        header, (own_times, values) = layout.headers[column.index], column.readings(times)
        if header == "#" or (layout.is_export and not header.startswith("sensors.")) or not (header or len(values)):
            continue
        title, unit_text = _describe_column(layout, column, column_name, legend, fields)
        is_counter = layout.is_export and bool(names.find_columns(exports.RISE_PREFIX + title, layout.headers))
        scale, unit_text = headers.split_scale(unit_text)
        sensor = DraftedSensor(
            column_name, title, unit_text, own_times, values, is_counter, survey.is_transposed, scale
        )
        is_own_run = (
            column.index not in clocks and ambiguities.clock_of(layout, clocks, column.index) == layout.time.column
        )
        if is_own_run and _holds_readings(layout, column, sensor, len(times)):
            sensors.append(sensor)
        else:
            left_out.append(column_name)
    return sensors, left_out


def _describe_column(
    layout: Layout, column: SurveyedColumn, column_name: str, legend: list[str], fields: list[PreambleField]
) -> tuple[str, str]:
    """Returns a column's title, and its unit from the cells, else from the header, else from the legend."""
    header = layout.headers[column.index]
    is_series = layout.series is not None and layout.series.value_column == column.index
    title, unit_in_title = title_units.title_and_unit(column_name if is_series else header or column_name)
    if layout.record_form and re.search(r"/.$", header):  # a name such as K, and not a unit
        title, unit_in_title = header, ""
    in_row = layout.units[column.index] if layout.units[column.index] != names.split_unit(header)[1] else ""
    of_all_series = layout.units[column.index] if is_series else ""
    unit_texts = (column.unit, in_row, unit_in_title, of_all_series, "state" * column.is_state)
    unit_text = next(filter(headers.is_unit, unit_texts), "") or headers.unit_from_legend(
        column_name if is_series else header, legend, fields
    )
    if layout.record_form:
        title = title[header.rindex(records.short_name(header, layout.headers)) :] or title
    elif not is_series and column_name.endswith(f"/{header}"):
        title = f"{column_name.removesuffix(header)}{title}"
    if re.fullmatch(r"#\d+", title):
        title = f"column {title}"
    return re.sub(r"^(?:sensors?|binary_sensor)\.", "", title), unit_text


def _holds_readings(layout: Layout, column: SurveyedColumn, sensor: DraftedSensor, row_count: int) -> bool:
    """False for a column that is empty, holds times or ids, is rarely filled, or is text with a few stray numbers."""
    count = len(sensor.values)
    is_date = column.index < layout.width and stamps.is_date(layout.sample[0][column.index])
    is_date |= bool(_ELAPSED_TIME.search(layout.headers[column.index]))
    is_rare = (sensor.interval or 0) > DAY and not layout.on_change and count < row_count / 2
    is_text = column.unreadable_cells > 10 * count and count < 10
    is_id = bool(layout.record_form) and layout.headers[column.index].lower().endswith(".id")
    return count > 0 and not (is_date or is_rare or is_text or is_id)
