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

TimeForm = Literal["text", "number", "parts", "seconds", "clock", "rows"]
_RELATIVE_FORMS = ("seconds", "clock", "rows")


@dataclass(frozen=True)
class TimeColumn:
    """The column or columns that make up a row's time, counted from 0.

    `form` is "text" for a written date, "number" for one such as a Unix time, and "parts" for a column each for year,
    month and so on. Three forms are relative to a start: "seconds" counts units of `unit_ms`, "clock" is written as
    1:30:00, and "rows" has no column and counts evenly spaced rows.
    """

    column: int
    form: TimeForm
    clock: int | None = None  # a second column with the time of day
    origin_ms: float = 0  # the start of a relative form, as a wall time
    parts: tuple[tuple[str, int], ...] = ()  # each part's name in `stamps.from_parts`, and its column
    suffix_columns: tuple[int, ...] = ()  # columns with text to append, such as a zone
    unit_ms: float = SECOND
    pattern: str | None = None  # [logfile] time_format
    prefix: str = ""  # what the cells lack: a century, or the year
    interval: bool = False  # cells are spans such as 10:00-10:15, whose end is not a UTC offset

    @property
    def columns(self) -> list[int]:
        """All columns that the time is read from."""
        found = [self.column, self.clock, *(column for _, column in self.parts), *self.suffix_columns]
        return [] if self.form == "rows" else list(dict.fromkeys(column for column in found if column is not None))

    @property
    def is_relative(self) -> bool:
        return self.form in _RELATIVE_FORMS

    def read(self, cells: Mapping[int, pl.Series], row_numbers: Ints, default_zone: tzinfo = UTC) -> Stamps:
        """Parses the rows' times. A relative form gives ms since the start, which `reading.timing` adds."""
        if self.is_relative:
            return Stamps.from_wall(self._elapsed_ms(cells, row_numbers))
        parts = {name: as_floats(cells[column]) for name, column in self.parts}
        if self.form == "parts":
            year = {"year": np.full(len(row_numbers), float(self.prefix))} if self.prefix else {}
            found = Stamps.from_wall(stamps.from_parts(year | parts))
        elif self.form == "number":
            found = stamps.from_numbers(as_floats(cells[self.column]))
            found.absolute &= self.pattern != "unix_local"
        else:
            found = self._from_text(cells, default_zone)
        if self.clock is not None and self.form != "text":
            found = found.shifted(stamps.from_clock(cells[self.clock]))
        return found.shifted(stamps.time_of_day(parts)) if parts and self.form != "parts" else found

    def _from_text(self, cells: Mapping[int, pl.Series], default_zone: tzinfo) -> Stamps:
        text = cells[self.column]
        if self.clock is not None:
            text = stamps.join_date_and_clock(text, cells[self.clock])
        for column in self.suffix_columns:
            text = text.str.strip_chars() + " " + cells[column].str.strip_chars()
        if self.prefix:
            text = self.prefix + text.str.strip_chars()
        if self.interval:
            text = text.str.replace(r"(\d:\d\d)-\d\d?:\d\d\s*$", "$1")
        return stamps.from_pattern(text, self.pattern) if self.pattern else stamps.from_text(text, default_zone)

    def _elapsed_ms(self, cells: Mapping[int, pl.Series], row_numbers: Ints) -> Floats:
        if self.form == "clock":
            return stamps.from_clock(cells[self.column])
        elapsed = (row_numbers if self.form == "rows" else as_floats(cells[self.column])) * self.unit_ms
        return np.where((elapsed >= -DAY) & (elapsed < LATEST_MS / 4), np.round(elapsed), np.nan)


def as_floats(cells: pl.Series) -> Floats:
    return cells.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()
