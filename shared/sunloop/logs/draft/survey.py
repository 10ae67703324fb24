"""Reads every column of a log, with no plant file, for a draft."""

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

_MOST_SERIES = 2000


@dataclass
class Column:
    """What one column holds, or one series of a long form."""

    index: int
    label: str | None  # of the series
    unit: str = ""  # as its cells give it
    words: int = 0  # cells that are no number
    is_state: bool = False  # written as on and off
    _rows: list[Ints] = field(default_factory=list)
    _values: list[Floats] = field(default_factory=list)

    def add(self, rows: Ints, values: Floats) -> None:
        self._rows.append(rows[~np.isnan(values)].astype(np.int32))
        self._values.append(values[~np.isnan(values)])

    def readings(self, times: Floats) -> tuple[Ints, Floats]:
        """Its times and numbers, in order of time. `times` are those of all the log's rows."""
        own, values = times[np.concatenate(self._rows)], np.concatenate(self._values)
        unique, first = np.unique(own[~np.isnan(own)], return_index=True)
        return unique.astype(np.int64), values[~np.isnan(own)][first]


class Survey(TimedRows):
    """The numbers in all of a log's columns."""

    def __init__(self, log: LogText, layout: Layout, default_zone: tzinfo) -> None:
        super().__init__(log, layout, default_zone)
        series = layout.series
        others = {*layout.time.columns, *(series.columns if series else ())}
        places = [n for n in range(layout.comments_from or len(layout.headers)) if n not in others]
        if series and series.value_column is not None:
            # Beside the values, a long form's columns mostly number its rows or tables.
            beside = [n for n in places if not re.search(r"(?i)^(?:table|#|)$|id$", layout.headers[n])]
            places = [series.value_column, *(n for n in beside if n not in layout.text_columns)]
        self.columns: dict[tuple[str | None, int], Column] = {}
        count = 0
        for cells, lines in self.blocks(log, others | set(places), set(), lambda _: None):
            rows = np.arange(count, count := count + len(lines))
            if series is None:
                self._add(None, places, cells, rows, lines)
                continue
            if series.value_column is not None:
                cells[series.value_column] = series.with_units(cells[series.value_column], cells)
            labels = series.labels(cells)
            for label in labels.unique(maintain_order=True).head(_MOST_SERIES):
                own = (labels == label).to_numpy()
                self._add(label, places, {n: cells[n].filter(own) for n in places}, rows[own], lines[own])

    def names(self) -> dict[tuple[str | None, int], str]:
        """What a sensor's `column` must be, for each column."""
        headers, series = self.layout.headers, self.layout.series
        labels = long_form.shortest_names(dict.fromkeys(label for label, _ in self.columns if label is not None))
        found: dict[tuple[str | None, int], str] = {}
        for label, place in self.columns:
            header = (
                headers[place]
                if names.find_columns(headers[place], headers) == [place] and headers[place]
                else f"#{place + 1}"
            )
            if label is not None and series and place == series.value_column:
                found[label, place] = labels[label]
            else:
                found[label, place] = f"{labels[label]}/{header}" if label is not None and len(labels) > 1 else header
        return found

    def _add(self, label: str | None, places: list[int], cells: Cells, rows: Ints, lines: Ints) -> None:
        for place in places:
            column = self.columns.setdefault((label, place), Column(place, label))
            values = numbers.read_plain_numbers(cells[place], self._decimal_mark)
            if values is None:
                values = self._read_slowly(column, cells[place], lines)
            column.add(rows, values)

    def _read_slowly(self, column: Column, cells: pl.Series, lines: Ints) -> Floats:
        column.unit = column.unit or next(filter(names.known_unit, numbers.units_in(cells)), "")
        header = self.layout.headers[column.index]
        values, unreadable = self.read_numbers(header, cells, lines, names.known_unit(column.unit) or units.UNITS["1"])
        column.words += len(unreadable or ())
        column.is_state |= bool((~np.isnan(values)).any()) and not cells.str.contains(r"\d").any()
        return values
