"""Where a log's rows hold their time, and how those cells are read."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal

import numpy as np
import polars as pl

from sunloop.logs.time import stamps
from sunloop.logs.time.stamps import Stamps
from sunloop.table import Floats, Ints
from sunloop.times import DAY, LATEST_MS, SECOND

Form = Literal["text", "number", "parts", "seconds", "clock", "rows"]
_SINCE_START = ("seconds", "clock", "rows")


@dataclass(frozen=True)
class TimeColumn:
    """The columns that make up a row's time, counted from 0.

    "text" is a date as written, "number" is one such as a Unix time, and "parts" is a column for each of year, month
    and so on. Three forms count from a start: "seconds" (or another `unit_ms`), "clock" (as 1:30:00), and "rows".
    """

    column: int
    form: Form
    clock: int | None = None  # a second column with the time of day
    origin_ms: float = 0  # the start, as the wall clock showed it
    parts: tuple[tuple[str, int], ...] = ()  # numbers, by their names in `stamps.from_parts`
    more: tuple[int, ...] = ()  # further text, such as a zone
    unit_ms: float = SECOND
    pattern: str | None = None  # [logfile] time_format
    prefix: str = ""  # what the cells lack: a century, or the year
    interval: bool = False  # as in 10:00-10:15, which otherwise reads as an offset

    @property
    def columns(self) -> list[int]:
        found = [self.column, self.clock, *(column for _, column in self.parts), *self.more]
        return [] if self.form == "rows" else list(dict.fromkeys(column for column in found if column is not None))

    @property
    def is_relative(self) -> bool:
        return self.form in _SINCE_START

    def read(self, cells: Mapping[int, pl.Series], row_numbers: Ints, default_zone: tzinfo = UTC) -> Stamps:
        """The forms that count from a start give the time since then, which `timing` completes."""
        if self.is_relative:
            return Stamps.of_wall(self._since_start(cells, row_numbers))
        parts = {name: as_floats(cells[column]) for name, column in self.parts}
        if self.form == "parts":
            year = {"year": np.full(len(row_numbers), float(self.prefix))} if self.prefix else {}
            found = Stamps.of_wall(stamps.from_parts(year | parts))
        elif self.form == "number":
            found = stamps.from_numbers(as_floats(cells[self.column]))
            found.absolute &= self.pattern != "unix_local"
        else:
            found = self._from_text(cells, default_zone)
        if self.clock is not None and self.form != "text":
            found = found.later(stamps.from_clock(cells[self.clock]))
        return found.later(stamps.time_of_day(parts)) if parts and self.form != "parts" else found

    def _from_text(self, cells: Mapping[int, pl.Series], default_zone: tzinfo) -> Stamps:
        text = cells[self.column]
        if self.clock is not None:
            text = stamps.join_date_and_clock(text, cells[self.clock])
        for column in self.more:
            text = text.str.strip_chars() + " " + cells[column].str.strip_chars()
        if self.prefix:
            text = self.prefix + text.str.strip_chars()
        if self.interval:
            text = text.str.replace(r"(\d:\d\d)-\d\d?:\d\d\s*$", "$1")
        return stamps.from_pattern(text, self.pattern) if self.pattern else stamps.from_text(text, default_zone)

    def _since_start(self, cells: Mapping[int, pl.Series], row_numbers: Ints) -> Floats:
        if self.form == "clock":
            return stamps.from_clock(cells[self.column])
        elapsed = (row_numbers if self.form == "rows" else as_floats(cells[self.column])) * self.unit_ms
        return np.where((elapsed >= -DAY) & (elapsed < LATEST_MS / 4), np.round(elapsed), np.nan)


def as_floats(cells: pl.Series) -> Floats:
    return cells.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
