"""Tells readings that have just been taken from those that were delayed, whatever the clocks say."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS, LIVE_WITHIN_MS, Readings, Row
from sunloop.plant import Plant
from sunloop.times import MINUTE, SECOND

SETTLE_MS = 250  # how long such a reading waits for newer ones, which would show it to be history
_SAME_ERROR_MS = 10 * SECOND
_SLIGHTLY_OFF_MS, _SLIGHTLY_OFF_FOR_MS = 2 * MINUTE, 30 * SECOND


class Timing(Enum):
    ON_TIME = "on time"
    HISTORY = "history"  # a backlog, a replay, a retained message, or overtaken in a burst
    END_OF_BURST = "end of a burst"  # the newest of what a broker kept: it may raise an alert, but not clear one
    ALONE = "alone"  # its stamp is off, and it may be old: likewise
    MISDATED = "misdated"  # its source has kept the same error since an earlier reading, so it is fresh


@dataclass(frozen=True)
class Arrival:
    message: Readings
    at: int  # by this machine's clock
    timing: Timing

    @property
    def fresh(self) -> bool:
        return self.timing in (Timing.ON_TIME, Timing.MISDATED)

    def present_rows(self) -> list[Row]:
        """The rows to judge now. Those with a wrong stamp are moved to the time of their arrival."""
        if self.timing is Timing.HISTORY:
            return []
        if self.timing is Timing.ON_TIME:
            return [row for row in self.message.rows if row[0] >= self.at - LIVE_WITHIN_MS]
        rows = sorted([*self.message.rows, *self.message.misdated], key=lambda row: row[0])
        shift = self.at - rows[-1][0]
        return [(stamp + shift, values) for stamp, values in rows if stamp + shift >= self.at - LIVE_WITHIN_MS]

    def history_stamps(self) -> list[int]:
        """Of the rows that are to be searched for alerts once stored, because they were not judged as the present."""
        stamps = [stamp for stamp, _ in self.message.rows]
        if self.timing in (Timing.HISTORY, Timing.END_OF_BURST):
            return stamps
        present = self.at if self.timing is Timing.ON_TIME else max(stamps, default=0)
        return [stamp for stamp in stamps if stamp < present - LIVE_WITHIN_MS]


@dataclass
class _Source:
    """A sender whose stamps are off. It is known by the first of its sensors' names."""

    stamp: int  # its newest
    error: int  # stamp − arrival
    since: int  # since when it has kept that error, on the steady clock
    heard: int
    wrong: bool = False
    burst: bool = False
    held: list[tuple[int, Arrival]] = field(default_factory=list)  # with their stamps

    def hear(self, stamp: int, now: int, steady: int) -> None:
        if stamp == self.stamp:  # a clock that stands still is as steadily wrong as one that runs
            self.error = stamp - now
        elif abs(stamp - now - self.error) > _SAME_ERROR_MS:
            self.error, self.since = stamp - now, steady
        self.stamp, self.heard = stamp, steady


class ArrivalSorter:
    """Gives each message its `Timing`, and passes them on in order. Any thread may call.

    `steady` is a clock in ms that never jumps.
    """

    def __init__(self, plant: Plant, pass_on: Callable[[Arrival], None]) -> None:
        self._pass_on = pass_on
        self._tolerance = max(_SLIGHTLY_OFF_MS, 2 * plant.step)
        self._forget_after = max(plant.stale_after, LIVE_WITHIN_MS)
        self._lock = threading.Lock()
        self._sources: dict[str, _Source] = {}
        self.heard_on_time = False

    @property
    def clock_error_ms(self) -> int | None:
        """How far a live source's stamps are ahead of this machine's clock, if they are known to be off."""
        return next((source.error for source in list(self._sources.values()) if source.wrong), None)

    def sort(self, message: Readings, now: int, steady: int) -> bool:
        """True if the message is held back. A later one passes it on, or else `release` does."""
        with self._lock:
            ready = self._sorted(message, now, steady)
            for arrival in ready:
                self._pass_on(arrival)
        return not ready or ready[-1].message is not message

    def release(self, steady: int) -> bool:
        """Passes on the held messages that nothing newer has followed. True if others are still held."""
        with self._lock:
            for source in self._sources.values():
                for arrival in self._settled(source) if steady - source.heard >= SETTLE_MS else ():
                    self._pass_on(arrival)
            return any(source.held for source in self._sources.values())

    def _sorted(self, message: Readings, now: int, steady: int) -> list[Arrival]:
        rows = [*message.rows, *message.misdated]
        if message.origin != "live" or not rows:
            return [Arrival(message, now, Timing.HISTORY)]
        stamp, values = max(rows, key=lambda row: row[0])
        name, behind = min(values), stamp < now - LIVE_WITHIN_MS and not message.misdated
        if behind and message.simulated:  # a simulation that catches up from the past
            return [Arrival(message, now, Timing.HISTORY)]
        if not (behind or message.misdated) and abs(stamp - now) <= self._tolerance:
            return [*self._back_on_time(name, steady), Arrival(message, now, Timing.ON_TIME)]
        source = self._sources.setdefault(name, _Source(stamp, stamp - now, steady, steady))
        source.hear(stamp, now, steady)
        if not (behind or message.misdated):
            source.wrong |= steady - source.since >= _SLIGHTLY_OFF_FOR_MS
            return [*self._overtaken(source, None), Arrival(message, now, Timing.ON_TIME)]
        kept_error = steady - source.since >= SETTLE_MS
        if kept_error or message.misdated:  # a stamp in the future cannot be history
            source.wrong = True
            return [*self._settled(source), Arrival(message, now, Timing.MISDATED if kept_error else Timing.ALONE)]
        overtaken = self._overtaken(source, stamp - CLOCK_TOLERANCE_MS)
        source.held.append((stamp, Arrival(message, now, Timing.ALONE)))
        return overtaken

    def _back_on_time(self, name: str, steady: int) -> list[Arrival]:
        self.heard_on_time = True
        gone = [
            other for other, each in self._sources.items() if other == name or steady - each.heard > self._forget_after
        ]
        return [arrival for other in gone for arrival in self._overtaken(self._sources.pop(other), None)]

    def _overtaken(self, source: _Source, before: int | None) -> list[Arrival]:
        old = [arrival for stamp, arrival in source.held if before is None or stamp < before]
        source.held = [each for each in source.held if before is not None and each[0] >= before]
        source.burst = before is not None and (source.burst or bool(old))
        return [Arrival(each.message, each.at, Timing.HISTORY) for each in old]

    def _settled(self, source: _Source) -> list[Arrival]:
        timing = Timing.END_OF_BURST if source.burst else Timing.ALONE
        settled = [Arrival(each.message, each.at, timing) for _, each in source.held]
        source.wrong |= bool(settled) and not source.burst
        source.held, source.burst = [], False
        return settled
