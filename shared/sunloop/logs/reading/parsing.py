"""Parses one log's rows into a column of values for each sensor."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import tzinfo

import numpy as np
import polars as pl

from sunloop import validation
from sunloop.errors import InputError
from sunloop.logs import names, numbers
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import ambiguities, long_form, records
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading import exports, unit_checks
from sunloop.logs.reading.scanning import Cells, ProblemCount, TimedRows
from sunloop.plant import Plant, units
from sunloop.table import Bools, Floats, Ints
from sunloop.times import parse_zone


def column_name(plant: Plant, sensor: str) -> str:
    """Returns the header that the sensor is looked for under: its `column`, or else its name."""
    return plant.sensors[sensor].column or sensor


def default_zone_of(plant: Plant) -> tzinfo:
    """Returns the zone to use for a log that states none."""
    return parse_zone(plant.logfile.timezone or plant.site.timezone)


class ParsedLog(TimedRows):
    """A log's raw values by sensor, in the order of its rows. Creating one reads the whole log.

    Its times are as parsed: `timing.resolve_times` converts them to UTC.
    """

    def __init__(self, plant: Plant, log: LogText, layout: Layout, on_bytes_read: Callable[[int], None]) -> None:
        super().__init__(log, layout, default_zone_of(plant))
        self._plant, self.bad_cells = plant, ProblemCount()
        self.notes = list(log.notes)
        self.unreadable: Counter[str] = Counter()
        # For sunloop's own export: the column of each sensor, and of each counter's rise.
        self.exported = exports.find_columns(plant, layout.headers) if layout.is_export else {}
        self._column_by_sensor = self._match_headers(log.aliases) | self.exported
        self._wanted_series = self._match_series()
        self._label_by_sensor: dict[str, str] = {}  # the label of the series that a sensor has matched
        used = {*self._column_by_sensor.values(), *layout.time.columns}
        self.remarks.extend(ambiguities.notes_on(layout, list(self._column_by_sensor.values())))
        self._labels: list[pl.Series] = []  # of a long form's rows, if some sensor names a header and no series
        self.unused_names = {header for index, header in enumerate(layout.headers) if header and index not in used}
        # Allocate for the most rows that the file could hold. Memory pages that are never written cost nothing.
        least_row_bytes = 3 if layout.record_form else min(layout.width, layout.comments_from or layout.width)
        self._capacity, self._row_count = log.size // least_row_bytes + 2, 0
        self.columns: dict[str, Floats] = {name: np.empty(self._capacity) for name in self._column_by_sensor}
        text_columns = {index for index, _ in self._wanted_series.values()}
        if layout.series:
            text_columns |= layout.series.columns
        for cells, lines in self.blocks(log, text_columns, set(self._column_by_sensor.values()), on_bytes_read):
            self._append_block(cells, lines)
        self.columns = {name: column[: self._row_count] for name, column in self.columns.items()}
        self._check_mixed_series()
        if layout.record_form:
            self.remarks += [*self._notes_on_other_paths(), *self._notes_on_shared_unit(layout.record_form)]

    def calibrated(self) -> dict[str, Floats]:
        """Returns the columns with each sensor's calibration applied. Those of an export already have it."""
        found = {}
        for name, raw in self.columns.items():
            values = raw if name in self.exported else validation.calibrate(self._plant.sensors[name], raw)
            found[name] = raw if values is raw else validation.keeping_ends(raw, values)
        return found

    def add_columns(self, added: range) -> set[int]:
        before, self._column_by_sensor = self._column_by_sensor, self._match_headers({})
        for name, index in before.items():
            if self._column_by_sensor[name] != index:  # a new header fits better, so the values so far were not its own
                self.columns[name][: self._row_count] = np.nan
        used = set(self._column_by_sensor.values())
        self.unused_names.update(self.layout.headers[index] for index in added if index not in used)
        return used

    def check_header(self, cells: list[str], number: int) -> None:
        """Raises InputError if the line is a repeated header, as in concatenated files, that moves a column in use."""
        layout = self.layout
        used = set(self._column_by_sensor.values())
        if layout.series and self._label_by_sensor:
            used |= layout.series.columns
        found = {index: names.find_columns(layout.headers[index], cells) for index in used if layout.headers[index]}
        if layout.header_line is None or sum(map(bool, found.values())) <= len(found) / 2:
            return
        if any(index not in indexes for index, indexes in found.items()):
            raise InputError(f"{self.name}: line {number} is a new header with other columns. Split the file there.")

    def _match_headers(self, aliases: dict[str, str]) -> dict[str, int]:
        """Returns the column of each sensor that has one. Raises InputError if a sensor matches several."""
        indexes = {}
        for name in (name for name in self._plant.sensors if name not in self.exported):
            column = column_name(self._plant, name)
            found = self.layout.find_columns(column)
            if not found and column in aliases:
                found = self.layout.find_columns(aliases[column])
            if len(found) > 1 and self.layout.record_form:
                raise self._several_series_error(name, [self.layout.headers[index] for index in found])
            if len(found) > 1:
                raise InputError(
                    f'{self.name}: columns {found[0] + 1} and {found[1] + 1} are both "{column}". '
                    f'Set sensors.{name}.column to the full header, or to its number, as in column = "#{found[0] + 1}".'
                )
            if found:
                indexes[name] = found[0]
                self._check_unit(name, found[0])
        return indexes

    def _match_series(self) -> dict[str, tuple[int, str]]:
        """Returns the value column and the series name for each sensor of a long form that matches no header."""
        series, found = self.layout.series, {}
        for name in self._plant.sensors if series else ():
            column = column_name(self._plant, name)
            if name in self._column_by_sensor or series is None:
                continue
            if series.value_column is not None:
                found[name] = series.value_column, column
            for slash in (n for n, letter in enumerate(column) if letter == "/"):
                key, header = column[:slash], column[slash + 1 :]
                indexes = names.find_columns(header, self.layout.headers)
                if len(indexes) == 1 and indexes[0] not in series.columns:
                    found[name] = indexes[0], key
                    self._check_unit(name, indexes[0])
        return found

    def _check_unit(self, name: str, index: int) -> None:
        sensor = self._plant.sensors[name]
        self.remarks.extend(unit_checks.check_header(self.name, self.layout, index, name, sensor))
        self.remarks.extend(unit_checks.notes_on_unit(self.layout, index, name, sensor))

    def _append_block(self, cells: Cells, lines: Ints) -> None:
        found = {name: self._parse_column(name, cells[index], lines) for name, index in self._column_by_sensor.items()}
        if self.layout.series:
            found |= self._pivot(self.layout.series, cells, lines)
        for name in [*self.columns, *found]:
            if name not in self.columns:
                self.columns[name] = np.empty(self._capacity)
                self.columns[name][: self._row_count] = np.nan
            self.columns[name][self._row_count : self._row_count + len(lines)] = found.get(name, np.nan)
        self._row_count += len(lines)

    def _pivot(self, series: long_form.LongForm, cells: Cells, lines: Ints) -> dict[str, Floats]:
        """Returns a column for each sensor whose series is in this block, with NaN in the rows of other series."""
        labels = series.labels(cells)
        present = labels.unique(maintain_order=True).head(long_form.MAX_SERIES).to_list()
        keys = {label: long_form.key_of(label) for label in present}
        for name in (name for name, index in self._column_by_sensor.items() if index == series.value_column):
            self._assign_series(name, present)
        if self._column_by_sensor:
            self._labels.append(labels)
        found = {}
        for name, (index, wanted) in self._wanted_series.items():
            matching = [label for label, key in keys.items() if long_form.matches_series(wanted, key)]
            if matching := [label for label in matching if wanted in keys[label]] or matching:
                self._assign_series(name, matching)
                in_series: Bools = (labels == matching[0]).to_numpy()
                has_unit = index == series.value_column and self._plant.sensors[name].kind is not units.NUMBER
                texts = series.with_units(cells[index], cells) if has_unit else cells[index]
                values = self._parse_column(name, texts.filter(in_series), lines[in_series])
                if self.layout.on_change:  # a row without a number ends the held value
                    values = validation.end_where(np.isnan(values), values)
                found[name] = np.full(len(lines), np.nan)
                found[name][in_series] = values
        if len(self.unused_names) < 200:
            unused = [label for label in present[:200] if label not in self._label_by_sensor.values()]
            self.unused_names.update(long_form.key_of(label)[0] for label in unused)
        return found

    def _check_mixed_series(self) -> None:
        """Refuses a sensor that names no series if several have values at the same times. Notes it if they overlap."""
        series = self.layout.series
        if series is None or not self._labels or (labels := pl.concat(self._labels)).n_unique() < 2:
            return
        table = pl.DataFrame({"label": labels, "time": self.stamps.day_first})
        for name, index in self._column_by_sensor.items():
            rows = table.filter(~np.isnan(self.columns[name])).unique(maintain_order=True).drop_nans()
            spans = rows.group_by("label", maintain_order=True).agg(first=pl.min("time"), last=pl.max("time"))
            starts, ends = spans.sort("first").select("first", "last")
            if index in series.columns or (not (starts[1:] < ends[:-1]).any() and rows["time"].is_unique().all()):
                continue
            keys = long_form.shortest_names(spans["label"].head(50)).values()
            choices = [f"{key}/{self.layout.headers[index]}" for key in keys]
            if rows["time"].n_unique() < 0.6 * len(rows):
                raise self._several_series_error(name, choices)
            self.remarks.append(
                f'"{self.layout.headers[series.key_columns[0]]}" tells several series apart, but {name} was read from '
                f'all of them. To read one, name it, as in column = "{choices[0]}".'
            )

    def _notes_on_other_paths(self) -> Iterator[str]:
        """Yields a note if a sensor lacks values that may be under another path, as when a topic is added."""
        headers, used = self.layout.headers, {*self._column_by_sensor.values(), *self.layout.time.columns}
        for name, index in self._column_by_sensor.items():
            others = [
                each for each in records.fitting_columns(column_name(self._plant, name), headers) if each not in used
            ]
            if others and np.isnan(self.columns[name]).any():
                yield (
                    f'{name} was read from "{headers[index]}" only, but some lines have "{headers[others[0]][-60:]}". '
                    "If that is the same sensor, give it one name in the log."
                )

    def _notes_on_shared_unit(self, form: records.RecordForm) -> Iterator[str]:
        """Yields a note if a "unit" beside several readings may be a sensor's, and differs from the plant file's."""
        for unit in filter(None, map(names.known_unit, () if form.has_one_reading else form.stated_units)):
            sensors = ((name, self._plant.sensors[name]) for name in self._column_by_sensor)
            if doubted := [name for name, each in sensors if each.kind is unit.kind and each.measure is not unit]:
                yield (
                    f'lines give "unit" as {unit.name}, but not for which of their readings, so it was not used. If it '
                    f'is that of {", ".join(doubted)}, set unit = "{unit.name}".'
                )

    def _assign_series(self, name: str, labels: list[str]) -> None:
        """Records the series that a sensor matches. Raises InputError if it matches more than one."""
        earlier = [self._label_by_sensor[name]] if name in self._label_by_sensor else []
        labels = list(dict.fromkeys(earlier + labels))
        if len(labels) > 1:
            raise self._several_series_error(name, list(long_form.shortest_names(labels[:50]).values()))
        if labels:
            self._label_by_sensor[name] = labels[0]

    def _several_series_error(self, name: str, choices: list[str]) -> InputError:
        listed = '", "'.join(choices[:6])
        return InputError(
            f'{self.name}: "{column_name(self._plant, name)}" holds several series, such as "{listed}". '
            f'Name one for sensors.{name}, as in column = "{choices[0]}".'
        )

    def _parse_column(self, name: str, cells: pl.Series, lines: Ints) -> Floats:
        """Returns a sensor's values, and counts its unreadable cells. A cell that ends a held value gives ENDED."""
        unit = units.UNITS["1"] if name in self.exported else self._plant.sensors[name].measure
        if (plain := self.read_plain_numbers(cells)) is not None:
            return self._ended_by_words(cells, plain)
        if name not in self.exported:
            cells = unit_checks.without_other_units(self.name, cells, lines, name, self._plant.sensors[name])
        values, unreadable = self.read_numbers(name, cells, lines, unit)
        for row in unreadable[:5]:
            self.bad_cells.add(f'line {lines[row]} ("{cells[row][:20]}" for {name})')
        self.bad_cells.count += len(unreadable[5:])
        self.unreadable[name] += len(unreadable)
        return self._ended_by_words(cells, validation.end_where(numbers.is_unavailable(cells), values))

    def _ended_by_words(self, cells: pl.Series, values: Floats) -> Floats:
        """In a log written on change, a word such as OPEN or NaN is a change too, past which no value is held."""
        if not self.layout.on_change:
            return values
        return validation.end_where(np.isnan(values) & numbers.has_word(cells), values)
