"""Reads one log's rows into columns, keeping count of what it had to leave out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.table import Floats, Ints
from sunloop_gateway.logfile import names, numbers, rows, stamps
from sunloop_gateway.logfile.layout import Layout, split
from sunloop_gateway.logfile.source import Source

_NAMED = 5


@dataclass
class Tally:
    """How many, and the first few."""

    count: int = 0
    first: list[str] = field(default_factory=list)

    def add(self, example: str, count: int = 1) -> None:
        self.count += count
        if len(self.first) < _NAMED:
            self.first.append(example)

    def __str__(self) -> str:
        return ", ".join(self.first) + (", …" if self.count > len(self.first) else "")


def column_of(plant: Plant, sensor: str) -> str:
    return plant.sensors[sensor].column or sensor


class ParsedLog:
    """Raw values by sensor, in the file's own order, with times that are not yet settled."""

    def __init__(self, plant: Plant, log: Source, layout: Layout, advance: Callable[[int], None]) -> None:
        self.name, self.layout, self._plant = log.name, layout, plant
        self.skipped, self.bad_cells = Tally(), Tally()
        self.other_names = {header for n, header in enumerate(layout.headers) if n != layout.time.place and header}
        self._places = self._by_header()
        self._marks = set(layout.marks)
        self._unreadable: Counter[str] = Counter()
        # Room for the most rows that the file could hold. Pages that stay untouched take no memory.
        self._room, self._count = log.size // (layout.width + 1) + 2, 0
        self.columns: dict[str, Floats] = {}
        self._lines: list[Ints] = []
        self._times: list[stamps.Stamps] = []
        line = layout.first_row + 1
        for text in log.blocks(layout.first_row):
            block = rows.cut(text, layout)
            self._add(block, line)
            line += block.line_count
            advance(len(text))
        self._finish()

    def _by_header(self) -> dict[str, int]:
        places = {}
        for name, sensor in self._plant.sensors.items():
            found = names.matches(column_of(self._plant, name), self.layout.headers)
            if len(found) > 1:
                raise InputError(
                    f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both "
                    f'"{column_of(self._plant, name)}". '
                    f"Rename one, or set sensors.{name}.column to the full header."
                )
            if found:
                places[name] = found[0]
                self.other_names.discard(self.layout.headers[found[0]])
                unit = names.known_unit(self.layout.units[found[0]])
                calibrated = sensor.scale != 1 or sensor.offset != 0 or sensor.measure.platinum_ohms
                if unit and unit.kind is sensor.kind and unit is not sensor.measure and not calibrated:
                    raise InputError(
                        f'{self.name}: the column "{self.layout.headers[found[0]]}" is in {unit.name}, but '
                        f'sensors.{name}.unit is {sensor.unit}. Set unit = "{unit.name}".'
                    )
        return places

    def _add(self, block: rows.Block, first_line: int) -> None:
        layout, time = self.layout, self.layout.time
        long_form = None if self._places else layout.long_form
        texts = {time.place, *([] if time.clock is None else [time.clock]), *(long_form or ())}
        wanted = set(self._places.values())
        plain = "," not in self._marks and self._plant.logfile.decimal != ","
        try:
            cells = block.columns(texts, wanted) if plain else block.columns(texts | wanted, set())
        except pl.exceptions.ComputeError:
            cells = block.columns(texts | wanted, set())
        times = self._stamps(cells)
        timed = ~np.isnan(times.day_first if times.month_first is None else np.fmax(times.day_first, times.month_first))
        for number in np.sort(np.concatenate([block.broken, block.kept[~timed]])).tolist():
            self._skip(block.line(number), first_line + number)
        lines = block.kept[timed] + first_line
        self._times.append(
            stamps.Stamps(
                times.day_first[timed],
                None if times.month_first is None else times.month_first[timed],
                times.absolute[timed],
            )
        )
        self._lines.append(lines)
        if not timed.all():
            cells = {place: column.filter(timed) for place, column in cells.items()}
        by_sensor = self._pivoted(*(cells[place] for place in long_form)) if long_form else {}
        for name, column in (by_sensor or {name: cells[place] for name, place in self._places.items()}).items():
            if name not in self.columns:
                self.columns[name] = np.empty(self._room)
                self.columns[name][: self._count] = np.nan
            self.columns[name][self._count : self._count + len(lines)] = self._numbers(name, column, lines)
        for name in self.columns.keys() - by_sensor.keys() if long_form else ():
            self.columns[name][self._count : self._count + len(lines)] = np.nan
        self._count += len(lines)

    def _stamps(self, cells: dict[int, pl.Series]) -> stamps.Stamps:
        time = self.layout.time
        column = cells[time.place]
        if time.form == "text":
            return stamps.from_text(
                column if time.clock is None else stamps.join_date_and_clock(column, cells[time.clock])
            )
        values = column.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
        if time.clock is not None:
            dates = (
                pl.Series(stamps.from_numbers(values).day_first, nan_to_null=True)
                .cast(pl.Int64)
                .cast(pl.Datetime("ms"))
            )
            return stamps.from_text(stamps.join_date_and_clock(dates.dt.strftime("%Y-%m-%d"), cells[time.clock]))
        if time.form == "number":
            return stamps.from_numbers(values)
        since_start = np.where((values >= 0) & (values < 1e9), values, np.nan)
        return stamps.Stamps(np.round(time.origin_ms + since_start * 1000), None, np.zeros(len(values), bool))

    def _pivoted(self, entities: pl.Series, values: pl.Series) -> dict[str, pl.Series]:
        present = entities.drop_nulls().unique(maintain_order=True).head(10_000).to_list()
        self.other_names.update(present)
        pivoted = {}
        for name in self._plant.sensors:
            if found := [present[place] for place in names.matches(column_of(self._plant, name), present)]:
                self.other_names.difference_update(found)
                pivoted[name] = pl.select(pl.when(entities.is_in(found)).then(values)).to_series()
        return pivoted

    def _numbers(self, name: str, cells: pl.Series, lines: Ints) -> Floats:
        if cells.dtype == pl.Float64:
            values = cells.to_numpy()
            return np.where(np.isinf(values), np.nan, values)
        try:
            unit = self._plant.sensors[name].measure
            values, unreadable = numbers.read_numbers(cells, self._marks, self._plant.logfile.decimal, unit)
        except numbers.AmbiguousNumberError as error:
            raise InputError(
                f'{self.name}: line {lines[error.row]}: "{error.cell}" in the column of {name} may hold a decimal mark '
                'or a thousands separator. Set decimal = "." or "," under [logfile].'
            ) from None
        for row in unreadable:
            self.bad_cells.add(f'line {lines[row]} ("{cells[row][:20]}" for {name})')
        self._unreadable[name] += len(unreadable)
        return values

    def _skip(self, line: bytes, number: int) -> None:
        if rows.is_filler(line):
            return
        if self.skipped.count < 1000 and self._is_header(line, number):
            return
        self.skipped.add(f"line {number}")

    def _is_header(self, line: bytes, number: int) -> bool:
        """Files joined end to end repeat their header, which is harmless only while the columns stay in place."""
        cells = split(line.removeprefix(b"\xef\xbb\xbf"), self.layout.separator, self.layout.encoding)
        places = {name: names.matches(column_of(self._plant, name), cells)[:1] for name in self._places}
        if sum(map(bool, places.values())) <= len(places) / 2:
            return False
        if any(found != [self._places[name]] for name, found in places.items()):
            raise InputError(f"{self.name}: line {number} is a new header with other columns. Split the file there.")
        return True

    def _finish(self) -> None:
        self.columns = {name: column[: self._count] for name, column in self.columns.items()}
        for name, count in self._unreadable.items():
            if count and np.isnan(self.columns[name]).all():
                raise InputError(
                    f"{self.name}: the column of {name} holds no numbers: {self.bad_cells}. "
                    f"Check sensors.{name}.column and its unit."
                )
        parts, self._times = self._times, []
        either = any(part.month_first is not None for part in parts)
        month_first = [part.day_first if part.month_first is None else part.month_first for part in parts]
        self.lines = np.concatenate(self._lines, dtype=np.int32)
        self._lines = []
        self.stamps = stamps.Stamps(
            np.concatenate([part.day_first for part in parts]),
            np.concatenate(month_first) if either else None,
            np.concatenate([part.absolute for part in parts]),
        )
