"""Gives each reading in a message its time: the sender's, or that of its arrival.

Readings that arrive in one millisecond are stamped a millisecond apart. A local time with no offset comes twice in the
hour when clocks go back. A live reading then takes the one that is now. Any other takes the first that does not go back
from its sensor's previous reading.
"""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from sunloop.plant import Plant
from sunloop.times import HOUR, LATEST_MS, MINUTE

_PRESENT_MS = 10 * MINUTE  # how near to now the time of a live reading is
_SAME_MOMENT_MS = 2 * MINUTE  # how far a burst can push the times of arrival ahead

Values = Mapping[str, float | None]


class Stamper:
    """Remembers each sensor's latest times. Use one for all the messages of a plant, from one thread."""

    def __init__(self, plant: Plant, correction: Callable[[str, int], int | None] = lambda *_: 0) -> None:
        self._plant = plant
        #: What to add to provisional times, given their boot and base. None while that is not known.
        self.correction = correction
        self._last_arrival: dict[str, int] = {}
        self._last_local: dict[str, int] = {}

    def on_arrival(self, values: Values, now: int) -> int:
        """The time for a reading that has none: `now`, or just after its sensors' previous one."""
        names = self._known(values)
        previous = max((self._last_arrival.get(name, 0) for name in names), default=0)
        time = previous + 1 if now <= previous < now + _SAME_MOMENT_MS else now  # else the clock was set back
        self._last_arrival |= dict.fromkeys(names, time)
        return time

    def read(self, given: Any, values: Values, now: int, live: bool) -> tuple[int, bool]:
        """Reads ISO 8601 or Unix time. `live` says that the reading has just been sent.

        Returns the time, and whether it is a guess between two that a local time can mean. An unreadable time is 0,
        because the values are still worth having.
        """
        guessed = False
        try:
            if not isinstance(given, str):
                time = round(float(given if given > 1e11 else given * 1000))
            elif (moment := datetime.fromisoformat(given)).tzinfo:
                time = round(moment.timestamp() * 1000)
            else:
                time, guessed = self._local(moment, self._known(values), now, live)
        except (ValueError, TypeError, OverflowError):
            return 0, False
        return (time, guessed) if 0 <= time <= LATEST_MS else (0, False)

    def _local(self, moment: datetime, names: list[str], now: int, live: bool) -> tuple[int, bool]:
        first, second = (
            round(moment.replace(tzinfo=self._plant.zone, fold=fold).timestamp() * 1000) for fold in (0, 1)
        )
        if second <= first or second > now + _PRESENT_MS:
            time, guessed = first, False
        elif live and (near := [each for each in (first, second) if abs(each - now) <= _PRESENT_MS]):
            time, guessed = near[0], False
        else:
            previous = max((self._last_local.get(name, 0) for name in names), default=0)
            time, guessed = second if first < previous < second + HOUR // 2 else first, True
        self._last_local |= dict.fromkeys(names, time)
        return time, guessed

    def _known(self, values: Values) -> list[str]:
        """Only the plant's own sensors are remembered, which bounds the memory."""
        return [name for name in values if name in self._plant.sensors or name in self._plant.renamed]
