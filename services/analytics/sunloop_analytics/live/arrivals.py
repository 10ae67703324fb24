"""Classifies each message as fresh or delayed, even if the sender's clock or the server's is wrong.

A live message with an old timestamp has two explanations: the broker queued it, or the sender's clock is behind. Queued
messages arrive in a burst, with timestamps that advance much faster than real time. A wrong clock keeps a steady error.
So such a message is held for DEBOUNCE_MS. If a much newer one follows in that time, it was history. If the sender's
later messages show the same error, they are fresh, and only misdated.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS, LIVE_WITHIN_MS, Readings, Row
from sunloop.plant import Plant
from sunloop.times import MINUTE, SECOND

DEBOUNCE_MS = 250  # how long a message with an old timestamp is held, to see if a newer one follows
_SAME_ERROR_MS = 10 * SECOND
_TOLERATED_SKEW_MS, _SKEW_REPORTED_AFTER_MS = 2 * MINUTE, 30 * SECOND


class Timing(Enum):
    """When a message's readings were taken, as far as can be told."""

    ON_TIME = "on time"
    HISTORY = "history"  # a backlog, a replay, a retained message, or not the last of a burst
    END_OF_BURST = "end of a burst"  # the newest that a broker queued: may raise an alert, but not clear one
    UNCERTAIN = "alone"  # its timestamp is off, and its age unknown: may raise an alert, but not clear one
    MISDATED = "misdated"  # fresh: its timestamp is off by the same error as the sender's earlier ones


@dataclass(frozen=True)
class Arrival:
    """A message, with its time of arrival and its classification."""

    message: Readings
    at: int  # by the server's clock
    timing: Timing

    @property
    def fresh(self) -> bool:
        return self.timing in (Timing.ON_TIME, Timing.MISDATED)

    def live_rows(self) -> list[Row]:
        """Returns the rows to judge live. If the timestamps are wrong, they are shifted to the time of arrival."""
        if self.timing is Timing.HISTORY:
            return []
        if self.timing is Timing.ON_TIME:
            return [row for row in self.message.rows if row[0] >= self.at - LIVE_WITHIN_MS]
        rows = sorted([*self.message.rows, *self.message.misdated], key=lambda row: row[0])
        shift = self.at - rows[-1][0]
        return [(stamp + shift, values) for stamp, values in rows if stamp + shift >= self.at - LIVE_WITHIN_MS]

    def backfill_stamps(self) -> list[int]:
        """Returns the timestamps of the rows to search for alerts once stored, because they are too old for live."""
        stamps = [stamp for stamp, _ in self.message.rows]
        if self.timing in (Timing.HISTORY, Timing.END_OF_BURST):
            return stamps
        present = self.at if self.timing is Timing.ON_TIME else max(stamps, default=0)
        return [stamp for stamp in stamps if stamp < present - LIVE_WITHIN_MS]


@dataclass(eq=False)
class _SkewedSender:
    """A sender whose timestamps differ from the server's clock. Any of its sensors identifies it."""

    sensors: set[str]
    stamp: int  # its newest timestamp
    error: int  # timestamp minus time of arrival, in ms
    error_since: int  # on the steady clock, like `last_heard`
    last_heard: int
    clock_wrong: bool = False
    in_burst: bool = False
    held: list[tuple[int, Arrival]] = field(default_factory=list)  # with the newest timestamp of each

    def update(self, stamp: int, now: int, steady: int) -> None:
        if stamp == self.stamp:  # a stopped clock also counts as a steady error
            self.error = stamp - now
        elif abs(stamp - now - self.error) > _SAME_ERROR_MS:
            self.error, self.error_since = stamp - now, steady
        self.stamp, self.last_heard = stamp, steady


class ArrivalClassifier:
    """Gives each message its `Timing`, and passes it to `on_classified`. It is thread-safe.

    `now` is the server's wall clock, and `steady` a clock that never jumps. Both are in ms.
    """

    def __init__(self, plant: Plant, on_classified: Callable[[Arrival], None]) -> None:
        self._on_classified = on_classified
        self._tolerance = max(_TOLERATED_SKEW_MS, 2 * plant.step)
        self._forget_after = max(plant.stale_after, LIVE_WITHIN_MS)
        self._lock = threading.Lock()
        self._known_sensors = frozenset(plant.sensors)
        self._senders: list[_SkewedSender] = []
        self.any_on_time = False

    @property
    def clock_error_ms(self) -> int | None:
        """How far a live sender's timestamps are ahead of the server's clock. None if none is known to be wrong."""
        return next((sender.error for sender in list(self._senders) if sender.clock_wrong), None)

    def classify(self, message: Readings, now: int, steady: int) -> bool:
        """Returns True if the message is held. It is then passed on by a later message, or by `release`."""
        with self._lock:
            ready = self._classify(message, now, steady)
            for arrival in ready:
                self._on_classified(arrival)
        return not ready or ready[-1].message is not message

    def release(self, steady: int) -> bool:
        """Passes on the messages whose debounce time is over. Returns True if others are still held."""
        with self._lock:
            for sender in self._senders:
                for arrival in self._release_held(sender) if steady - sender.last_heard >= DEBOUNCE_MS else ():
                    self._on_classified(arrival)
            return any(sender.held for sender in self._senders)

    def _classify(self, message: Readings, now: int, steady: int) -> list[Arrival]:
        """Returns the arrivals that can be passed on: any that were held, and then this one unless it is held."""
        rows = [*message.rows, *message.misdated]
        if message.origin != "live" or not rows:
            return [Arrival(message, now, Timing.HISTORY)]
        stamp = max(stamp for stamp, _ in rows)
        sensors = {name for _, values in rows for name in values if name in self._known_sensors} or {""}
        behind = stamp < now - LIVE_WITHIN_MS and not message.misdated
        if behind and message.simulated:  # a simulation that started in the past and is catching up
            return [Arrival(message, now, Timing.HISTORY)]
        if not (behind or message.misdated) and abs(stamp - now) <= self._tolerance:
            return [*self._forget_senders(sensors, steady), Arrival(message, now, Timing.ON_TIME)]
        sender = self._sender_of(sensors, stamp, now, steady)
        sender.update(stamp, now, steady)
        if not (behind or message.misdated):
            sender.clock_wrong |= steady - sender.error_since >= _SKEW_REPORTED_AFTER_MS
            return [*self._release_as_history(sender, None), Arrival(message, now, Timing.ON_TIME)]
        steady_error = steady - sender.error_since >= DEBOUNCE_MS
        if steady_error or message.misdated:  # a timestamp in the future cannot be history
            sender.clock_wrong = True
            return [
                *self._release_held(sender),
                Arrival(message, now, Timing.MISDATED if steady_error else Timing.UNCERTAIN),
            ]
        overtaken = self._release_as_history(sender, stamp - CLOCK_TOLERANCE_MS)
        sender.held.append((stamp, Arrival(message, now, Timing.UNCERTAIN)))
        return overtaken

    def _sender_of(self, sensors: set[str], stamp: int, now: int, steady: int) -> _SkewedSender:
        sender = next((each for each in self._senders if each.sensors & sensors), None)
        if sender is None:
            self._senders.append(sender := _SkewedSender(set(), stamp, stamp - now, steady, steady))
        sender.sensors |= sensors
        return sender

    def _forget_senders(self, sensors: set[str], steady: int) -> list[Arrival]:
        """Forgets this sender, which is on time, and those long silent. Returns their held messages as history."""
        self.any_on_time = True
        gone = [
            each for each in self._senders if each.sensors & sensors or steady - each.last_heard > self._forget_after
        ]
        self._senders = [each for each in self._senders if each not in gone]
        return [arrival for each in gone for arrival in self._release_as_history(each, None)]

    def _release_as_history(self, sender: _SkewedSender, before: int | None) -> list[Arrival]:
        """Returns as history the held messages that are stamped before `before`, or all if that is None."""
        old = [arrival for stamp, arrival in sender.held if before is None or stamp < before]
        sender.held = [each for each in sender.held if before is not None and each[0] >= before]
        sender.in_burst = before is not None and (sender.in_burst or bool(old))
        return [Arrival(each.message, each.at, Timing.HISTORY) for each in old]

    def _release_held(self, sender: _SkewedSender) -> list[Arrival]:
        """Returns all held messages, which nothing newer has followed."""
        timing = Timing.END_OF_BURST if sender.in_burst else Timing.UNCERTAIN
        released = [Arrival(each.message, each.at, timing) for _, each in sender.held]
        sender.clock_wrong |= bool(released) and not sender.in_burst
        sender.held, sender.in_burst = [], False
        return released
