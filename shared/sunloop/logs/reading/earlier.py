"""What the rows of a growing log that were already read contribute to reading the next ones.

A finished file is converted in one piece, and starts with an empty `EarlierRows`. A growing log is converted a few rows
at a time, and each piece starts with what the last one left: its last rows for the checks, the gaps between rows for
the interval, and each sensor's last value for a log written on change.

Some programs write their whole file anew for each row. The rows that were read before are then recognised by their time
and values, and by their place in the file. Being older than the newest row is not enough, since a clock can be wrong.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sunloop.logs.reading import timing
from sunloop.logs.reading.scanning import TimedRows
from sunloop.table import Bools, Floats, Ints
from sunloop.times import HOUR

Row = tuple[int, dict[str, float]]
_RECENT_ROWS, _MAX_KINDS_OF_GAP = 64, 50


@dataclass(frozen=True)
class SensorRows:
    """Times in UTC and calibrated values, in the order of a file's rows. Unlike in a `Table`, a time may repeat."""

    times: Ints
    columns: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.times)

    def select(self, which: Bools | Ints | slice) -> "SensorRows":
        return SensorRows(self.times[which], {name: column[which] for name, column in self.columns.items()})

    def row(self, index: int) -> Row:
        known = {name: float(column[index]) for name, column in self.columns.items() if not np.isnan(column[index])}
        return int(self.times[index]), known

    def oldest_first(self) -> "SensorRows":
        return self.select(slice(None, None, -1)) if timing.is_newest_first(self.times) else self


@dataclass(frozen=True)
class EarlierRows:
    """The names of the fields are keys of the follower's state file.

    `next_rows` says where the next rows come from: "appended" to the same file, from "another" file, from a file that
    "replaced" this one, or from one that proved to be this one "rewritten", and has shown only known rows so far.
    """

    next_rows: Literal["appended", "another", "replaced", "rewritten"] = "another"
    recent: list[Row] = field(default_factory=list)  # the last rows that had a value, in the order they were written
    first: Row | None = None  # the file's earliest row
    last_time: int | None = None  # of the row that was parsed last
    origin_ms: float | None = None  # the start that times without a date count from
    order: str | None = None  # "dmy" or "mdy"
    gaps: dict[int, int] = field(default_factory=dict)  # how often each gap between rows occurred
    held: dict[str, float] = field(default_factory=dict)  # each sensor's last value

    @property
    def interval(self) -> int | None:
        return timing.median_gap(self.gaps)

    def for_another_file(self) -> "EarlierRows":
        """The other file may have another interval, so the present one counts only as two gaps."""
        return replace(self, next_rows="another", origin_ms=None, gaps={self.interval: 2} if self.interval else {})

    def for_replaced_file(self) -> "EarlierRows":
        return replace(self, next_rows="replaced") if self.first else self

    def row_before(self, rewritten: bool = False) -> timing.RowBefore | None:
        """Returns what the next row follows. A file that is `rewritten` starts no earlier than it did before."""
        if self.first is None or self.last_time is None:
            return None
        if rewritten:
            return timing.RowBefore(self.first[0], self.origin_ms, is_hourly=False)
        return timing.RowBefore(self.last_time, self.origin_ms, (self.interval or 0) >= HOUR)

    def is_repeated_in(self, rows: SensorRows) -> bool:
        """Whether the rows are those of the same file, written anew."""
        return bool(len(rows) and (rows.row(int(rows.times.argmin())) == self.first or self._is_recent(rows).any()))

    def unread(self, rows: SensorRows) -> SensorRows:
        """Returns those rows of a rewritten file that were not read before."""
        rows = rows.oldest_first()
        is_read = self._is_recent(rows)
        if len(self.recent) == _RECENT_ROWS:
            is_read |= ~np.logical_or.accumulate(is_read) & (rows.times <= self.recent[0][0])
        return rows.select(~is_read)

    def without_merged_times(self, rows: SensorRows) -> SensorRows:
        """Leaves out a replaced file's rows that share a time within the span that was read.

        A spreadsheet saves times without their seconds. Such rows would overwrite the right readings.
        """
        if self.first is None or self.last_time is None:
            return rows
        is_old, is_merged = (rows.times >= self.first[0]) & (rows.times < self.last_time), np.zeros(len(rows), bool)
        for column in rows.columns.values():
            times, counts = np.unique(rows.times[is_old & ~np.isnan(column)], return_counts=True)
            is_merged |= np.isin(rows.times, times[counts > 1])
        return rows.select(~is_merged)

    def followed_by(self, rows: SensorRows, sensors: Collection[str]) -> SensorRows:
        """Returns the recent rows, and then `rows`. Of the earlier values, only those of `sensors` are kept."""
        if not self.recent:
            return rows
        names = dict.fromkeys([*rows.columns, *(name for _, row in self.recent for name in row if name in sensors)])
        columns = {
            name: np.append(
                [row.get(name, np.nan) for _, row in self.recent], rows.columns.get(name, np.full(len(rows), np.nan))
            )
            for name in names
        }
        return SensorRows(np.append([time for time, _ in self.recent], rows.times), columns)

    def after(self, parsed: SensorRows, new: SensorRows, gaps: Counter[int], log: TimedRows) -> "EarlierRows":
        """Returns the state after the `parsed` rows, of which `new` were not read before. `gaps` counts all so far."""
        if not len(parsed):
            return self
        parsed, new = parsed.oldest_first(), new.oldest_first()
        filled, held = np.zeros(len(new), bool), dict(self.held)
        for name, column in new.columns.items():
            filled |= (known := ~np.isnan(column))
            held |= {name: float(column[known][-1])} if known.any() else {}
        recent = [*self.recent, *map(new.row, np.flatnonzero(filled)[-_RECENT_ROWS:].tolist())][-_RECENT_ROWS:]
        is_start = self.next_rows in ("another", "replaced")
        is_behind = not len(new) and bool(recent) and parsed.row(-1) != recent[-1]
        return EarlierRows(
            next_rows="rewritten" if is_behind else "appended",
            recent=recent,
            first=parsed.row(int(parsed.times.argmin())) if is_start else self.first,
            last_time=int(parsed.times[-1]),
            origin_ms=log.layout.time.origin_ms,
            order=log.date_order or self.order,
            gaps=dict(gaps.most_common(_MAX_KINDS_OF_GAP)),
            held=held,
        )

    def _is_recent(self, rows: SensorRows) -> Bools:
        found = np.isin(rows.times, [time for time, _ in self.recent])
        for index in np.flatnonzero(found).tolist():
            found[index] = rows.row(index) in self.recent
        return found
