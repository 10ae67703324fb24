"""Parses every column of a log, without a plant file."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import polars as pl

from sunloop.logs import names, numbers
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import long_form
from sunloop.logs.layout.detection import Layout
from sunloop.logs.reading.scanning import Cells, TimedRows
from sunloop.plant import units
from sunloop.table import Floats, Ints

_MAX_SERIES = 2000


@dataclass
class SurveyedColumn:
    """The values in one column, or in one column of one series of a long form."""

    index: int
    label: str | None  # of the series, in a long form
    unit: str = ""  # as written in its cells
    unreadable_cells: int = 0
    is_state: bool = False  # written as on and off
    _rows: list[Ints] = field(default_factory=list)
    _values: list[Floats] = field(default_factory=list)

    def add(self, rows: Ints, values: Floats) -> None:
        self._rows.append(rows[~np.isnan(values)].astype(np.int32))
        self._values.append(values[~np.isnan(values)])

    def readings(self, times: Floats) -> tuple[Ints, Floats]:
        """Returns the column's times and values, sorted by time. `times` are those of all the log's rows."""
        row_times, values = times[np.concatenate(self._rows)], np.concatenate(self._values)
        unique, first = np.unique(row_times[~np.isnan(row_times)], return_index=True)
        return unique.astype(np.int64), values[~np.isnan(row_times)][first]


class Survey(TimedRows):
    """The numbers in all of a log's columns, by series label and column index. Creating one reads the whole log."""

    def __init__(self, log: LogText, layout: Layout, default_zone: tzinfo) -> None:
        super().__init__(log, layout, default_zone)
        series = layout.series
        others = {*layout.time.columns, *(series.columns if series else ())}
        indexes = [n for n in range(layout.comments_from or len(layout.headers)) if n not in others]
        if series and series.value_column is not None:
            # Beside the values, a long form's columns mostly number its rows or tables.
            extra = [n for n in indexes if not re.search(r"(?i)^(?:table|#|)$|id$", layout.headers[n])]
            indexes = [series.value_column, *(n for n in extra if n not in layout.text_columns)]
        self._indexes = indexes
        self.columns: dict[tuple[str | None, int], SurveyedColumn] = {}
        count = 0
        for cells, lines in self.blocks(log, others | set(indexes), set(), lambda _: None):
            rows = np.arange(count, count + len(lines))
            count += len(lines)
            if series is None:
                self._append_block(None, indexes, cells, rows, lines)
                continue
            if series.value_column is not None:
                cells[series.value_column] = series.with_units(cells[series.value_column], cells)
            labels = series.labels(cells)
            for label in labels.unique(maintain_order=True).head(_MAX_SERIES):
                in_series = (labels == label).to_numpy()
                self._append_block(
                    label, indexes, {n: cells[n].filter(in_series) for n in indexes}, rows[in_series], lines[in_series]
                )

    def add_columns(self, added: range) -> set[int]:
        self._indexes.extend(added)
        return set(added)

    def column_names(self) -> dict[tuple[str | None, int], str]:
        """Returns, for each column, the value that a sensor's `column` key needs to select it."""
        headers, series = self.layout.headers, self.layout.series
        labels = long_form.shortest_names(dict.fromkeys(label for label, _ in self.columns if label is not None))
        found: dict[tuple[str | None, int], str] = {}
        for label, index in self.columns:
            header = (
                headers[index]
                if headers[index] and (self.layout.record_form or self.layout.find_columns(headers[index]) == [index])
                else f"#{index + 1}"
            )
            if label is not None and series and index == series.value_column:
                found[label, index] = labels[label]
            else:
                found[label, index] = f"{labels[label]}/{header}" if label is not None and len(labels) > 1 else header
        return found

    def _append_block(self, label: str | None, indexes: list[int], cells: Cells, rows: Ints, lines: Ints) -> None:
        for index in indexes:
            column = self.columns.setdefault((label, index), SurveyedColumn(index, label))
            values = self.read_plain_numbers(cells[index])
            if values is None:
                values = self._parse_text_cells(column, cells[index], lines)
            column.add(rows, values)

    def _parse_text_cells(self, column: SurveyedColumn, cells: pl.Series, lines: Ints) -> Floats:
        """Parses cells that are not all plain numbers, and records their unit and whether they are on/off words."""
        column.unit = column.unit or next(filter(names.known_unit, numbers.units_in(cells)), "")
        header = self.layout.headers[column.index]
        values, unreadable = self.read_numbers(header, cells, lines, names.known_unit(column.unit) or units.UNITS["1"])
        column.unreadable_cells += len(unreadable)
        column.is_state |= bool((~np.isnan(values)).any()) and not cells.str.contains(r"\d").any()
        return values
