"""Keeps two readings of one sensor and millisecond from replacing each other.

A store has one value for each sensor and millisecond. So a reading takes the first millisecond, from its own on, that
is free or already holds its values. That is decided against what is stored, so a reading that is sent again finds its
place again, in any batch and after any restart.
"""

import math
from collections.abc import Iterable, Mapping

from sunloop.messaging.messages import Row
from sunloop.table import Table

MOST_AT_ONE_INSTANT = 1000


class Places:
    """The values that are stored at each time, and those that a batch is about to store."""

    def __init__(self, stored: Table) -> None:
        self._stored = stored
        self._row_at = {time: row for row, time in enumerate(stored.times.tolist())}
        self._taken: dict[int, Mapping[str, float | None]] = {}

    def take(self, rows: Iterable[Row]) -> tuple[list[Row], list[Row]]:
        """Returns the rows at the times that they get, and those for which there is no room."""
        placed: list[Row] = []
        left: list[Row] = []
        for row in rows:
            time, values = row
            if time not in self._taken and time not in self._row_at:  # nearly every row, so nothing is copied
                self._taken[time] = values
                placed.append(row)
            elif (place := self._first_fit(time, values)) is not None:
                self._taken[place] = {**self._taken.get(place, {}), **values}
                placed.append((place, values))
            else:
                left.append(row)
        return placed, left

    def _first_fit(self, time: int, values: Mapping[str, float | None]) -> int | None:
        return next((each for each in range(time, time + MOST_AT_ONE_INSTANT) if self._fits(each, values)), None)

    def _fits(self, time: int, values: Mapping[str, float | None]) -> bool:
        if (taken := self._taken.get(time)) and any(taken.get(name, new) != new for name, new in values.items()):
            return False
        if (row := self._row_at.get(time)) is None:
            return True
        columns = self._stored.columns
        pairs = ((float(columns[name][row]), new) for name, new in values.items() if name in columns)
        return all(math.isnan(old) or old == float(new or 0) for old, new in pairs)
