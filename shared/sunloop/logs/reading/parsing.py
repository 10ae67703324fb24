"""Reads one log's rows into a column for each sensor."""

from collections import Counter
from collections.abc import Callable
from datetime import tzinfo

import numpy as np
import polars as pl

from sunloop import validation
from sunloop.errors import InputError
from sunloop.logs import names, numbers
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import long_form
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading import exports
from sunloop.logs.reading.scanning import Cells, Tally, TimedRows
from sunloop.plant import Plant, units
from sunloop.table import Bools, Floats, Ints
from sunloop.times import parse_zone


def column_of(plant: Plant, sensor: str) -> str:
    return plant.sensors[sensor].column or sensor


def home_zone(plant: Plant) -> tzinfo:
    """The zone of a log that states none."""
    return parse_zone(plant.logfile.timezone or plant.site.timezone)


class ParsedLog(TimedRows):
    """Raw values by sensor, in the file's own order, with times that are not yet settled."""

    def __init__(self, plant: Plant, log: LogText, layout: Layout, advance: Callable[[int], None]) -> None:
        super().__init__(log, layout, home_zone(plant))
        self._plant, self.bad_cells = plant, Tally()
        self.notes = list(log.notes)
        self.unreadable: Counter[str] = Counter()
        #: The columns of sunloop's own export, by sensor, or by "counted." and the sensor.
        self.exported = exports.places(plant, layout.headers) if layout.is_export else {}
        self._places = self._by_header(log.aliases) | self.exported
        self._in_series = self._by_series()
        self._series: dict[str, str] = {}  # the label of the series that a sensor has matched
        used = {*self._places.values(), *layout.time.columns}
        self.other_names = {header for place, header in enumerate(layout.headers) if header and place not in used}
        # Room for the most rows that the file could hold. Pages that stay untouched take no memory.
        self._room, self._count = log.size // min(layout.width, layout.comments_from or layout.width) + 2, 0
        self.columns: dict[str, Floats] = {name: np.empty(self._room) for name in self._places}
        texts = {place for place, _ in self._in_series.values()} | (layout.series.columns if layout.series else set())
        for cells, lines in self.blocks(log, texts, set(self._places.values()), advance):
            self._add(cells, lines)
        self.columns = {name: column[: self._count] for name, column in self.columns.items()}

    def calibrated(self) -> dict[str, Floats]:
        """The columns in each sensor's unit; those of an export as they are."""
        found = {}
        for name, raw in self.columns.items():
            values = raw if name in self.exported else validation.calibrate(self._plant.sensors[name], raw)
            found[name] = raw if values is raw else validation.keeping_ends(raw, values)
        return found

    def check_header(self, cells: list[str], number: int) -> None:
        """Files joined end to end repeat their header, which is harmless only while the columns stay in place."""
        layout = self.layout
        used = {*self._places.values(), *(layout.series.columns if layout.series and self._series else ())}
        found = {place: names.find_columns(layout.headers[place], cells) for place in used if layout.headers[place]}
        if layout.header_line is None or sum(map(bool, found.values())) <= len(found) / 2:
            return
        if any(place not in places for place, places in found.items()):
            raise InputError(f"{self.name}: line {number} is a new header with other columns. Split the file there.")

    def _by_header(self, aliases: dict[str, str]) -> dict[str, int]:
        places = {}
        for name in self._plant.sensors.keys() - self.exported.keys():
            column = column_of(self._plant, name)
            found = names.find_columns(column, self.layout.headers) or names.find_columns(
                aliases.get(column, "#0"), self.layout.headers
            )
            if len(found) > 1:
                raise InputError(
                    f'{self.name}: columns {found[0] + 1} and {found[1] + 1} are both "{column}". '
                    f'Set sensors.{name}.column to the full header, or to its number, as "#{found[0] + 1}".'
                )
            if found:
                places[name] = found[0]
                self._check_unit(name, found[0])
        return {name: places[name] for name in self._plant.sensors if name in places}

    def _by_series(self) -> dict[str, tuple[int, str]]:
        """For the other sensors of a long form: the column of their values, and the name of their series."""
        series, found = self.layout.series, {}
        for name in self._plant.sensors if series else ():
            column = column_of(self._plant, name)
            if name in self._places or series is None:
                continue
            if series.value_column is not None:
                found[name] = series.value_column, column
            for mark in (n for n, letter in enumerate(column) if letter == "/"):
                key, header = column[:mark], column[mark + 1 :]
                if (
                    len(places := names.find_columns(header, self.layout.headers)) == 1
                    and places[0] not in series.columns
                ):
                    found[name] = places[0], key
                    self._check_unit(name, places[0])
        return found

    def _check_unit(self, name: str, place: int) -> None:
        sensor, unit = self._plant.sensors[name], names.known_unit(self.layout.units[place])
        calibrated = sensor.scale != 1 or sensor.offset != 0 or sensor.measure.platinum_ohms
        if unit and unit.kind is sensor.kind and unit is not sensor.measure and not calibrated:
            raise InputError(
                f'{self.name}: the column "{self.layout.headers[place]}" is in {unit.name}, but '
                f'sensors.{name}.unit is {sensor.unit}. Set unit = "{unit.name}".'
            )

    def _add(self, cells: Cells, lines: Ints) -> None:
        found = {name: self._numbers(name, cells[place], lines) for name, place in self._places.items()}
        if self.layout.series:
            found |= self._pivoted(self.layout.series, cells, lines)
        for name in [*self.columns, *found]:
            if name not in self.columns:
                self.columns[name] = np.empty(self._room)
                self.columns[name][: self._count] = np.nan
            self.columns[name][self._count : self._count + len(lines)] = found.get(name, np.nan)
        self._count += len(lines)

    def _pivoted(self, series: long_form.LongForm, cells: Cells, lines: Ints) -> dict[str, Floats]:
        labels = series.labels(cells)
        present = labels.unique(maintain_order=True).head(long_form.MAX_SERIES).to_list()
        keys = {label: long_form.key_of(label) for label in present}
        for name in (name for name, place in self._places.items() if place == series.value_column):
            self._claim(name, present)
        found = {}
        for name, (place, wanted) in self._in_series.items():
            fitting = [label for label, key in keys.items() if long_form.matches_series(wanted, key)]
            if fitting := [label for label in fitting if wanted in keys[label]] or fitting:
                self._claim(name, fitting)
                own: Bools = (labels == fitting[0]).to_numpy()
                has_unit = place == series.value_column and self._plant.sensors[name].kind is not units.NUMBER
                texts = series.with_units(cells[place], cells) if has_unit else cells[place]
                values = self._numbers(name, texts.filter(own), lines[own])
                found[name] = np.full(len(lines), np.nan)
                found[name][own] = validation.end_where(np.isnan(values), values) if self.layout.on_change else values
        if len(self.other_names) < 200:
            unused = [label for label in present[:200] if label not in self._series.values()]
            self.other_names.update(long_form.key_of(label)[0] for label in unused)
        return found

    def _claim(self, name: str, labels: list[str]) -> None:
        """Refuses to mix several series in one sensor."""
        if len(labels := list(dict.fromkeys([*([self._series[name]] if name in self._series else []), *labels]))) > 1:
            choices = '", "'.join(list(long_form.shortest_names(labels[:50]).values())[:6])
            raise InputError(
                f'{self.name}: "{column_of(self._plant, name)}" holds several series, such as "{choices}". '
                f"Set sensors.{name}.column to one of them."
            )
        self._series |= dict.fromkeys([name], labels[0]) if labels else {}

    def _numbers(self, name: str, cells: pl.Series, lines: Ints) -> Floats:
        unit = units.UNITS["1"] if name in self.exported else self._plant.sensors[name].measure
        values, unreadable = self.read_numbers(name, cells, lines, unit)
        if unreadable is None:
            return values
        for row in unreadable[:5]:
            self.bad_cells.add(f'line {lines[row]} ("{cells[row][:20]}" for {name})')
        self.bad_cells.count += len(unreadable[5:])
        self.unreadable[name] += len(unreadable)
        return validation.end_where(numbers.is_unavailable(cells), values)
