"""Decides which of a plant's readings that were set aside can now be stored."""

import time
from dataclasses import replace

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS, MAX_FUTURE_MS
from sunloop.plant import Plant
from sunloop.system.clocks import clock_base
from sunloop.times import EARLIEST_MS
from sunloop_analytics.aside.file import EXPLANATIONS, AsideFile, Entry, Reason

_LOOK_EVERY_S = 1
_NEEDS_A_PERSON = (Reason.UNKNOWN_SENSOR, Reason.MISDATED, Reason.OVERLAP, Reason.MIXED, Reason.FAULT)


class WaitingReadings:
    """One plant's view of the aside file. It belongs to the store thread, but for `describe_stuck`."""

    def __init__(self, plant: Plant, aside: AsideFile) -> None:
        self._plant, self._aside = plant, aside
        # A new plant file, release or store may cure these, so each entry from before this start is tried once.
        before_start = range(aside.next_id())
        self._to_retry = dict.fromkeys((Reason.UNKNOWN_SENSOR, Reason.FAULT, Reason.MIXED), before_start)
        self._on_time: set[str] = set()  # sensors whose newest live reading had a right stamp
        self._checked_to = 0  # the misdated entries below this id cannot be filed by their arrival
        self._next_look = 0.0

    def describe_stuck(self) -> str | None:
        """What waits for a reason that somebody should hear of."""
        counts = {reason: count for reason in _NEEDS_A_PERSON if (count := self._aside.count(self._plant.id, reason))}
        parts = [f"{count:,} reading(s) are set aside. {EXPLANATIONS[reason]}" for reason, count in counts.items()]
        return " ".join([*parts, "Check them with `sunloop aside`."]) if parts else None

    @property
    def may_be_due(self) -> bool:
        if self._aside.count(self._plant.id, Reason.STORE_DOWN, Reason.RELEASED):
            return True
        looking = self._aside.count(self._plant.id, Reason.MISDATED, *self._to_retry)
        return bool(looking) and time.monotonic() >= self._next_look

    def note_sender(self, sensors: set[str], on_time: bool) -> None:
        if on_time and not sensors <= self._on_time:
            self._on_time, self._checked_to = self._on_time | sensors, 0
        elif not on_time:
            self._on_time = self._on_time - sensors

    def due(self, now: int, most_rows: int) -> list[Entry]:
        """The next entries to store, all of one reason. They stay in the file until they are exchanged."""
        plant = self._plant.id
        for reason in (Reason.STORE_DOWN, Reason.RELEASED):
            if found := self._aside.entries(plant, reason, most_rows):
                return found
        for reason, ids in list(self._to_retry.items()):
            if found := self._aside.entries(plant, reason, most_rows, ids):
                return found
            del self._to_retry[reason]
        reached = range(EARLIEST_MS, now + MAX_FUTURE_MS + 1)
        found = self._corrected(most_rows) or self._aside.entries(plant, Reason.MISDATED, most_rows, last=reached)
        if not found:
            self._next_look = time.monotonic() + _LOOK_EVERY_S
        return found

    def _corrected(self, most_rows: int) -> list[Entry]:
        """If a sender has come to agree with a clock that was not set meanwhile, its stamps were the wrong ones."""
        base = clock_base()
        while self._on_time and (
            page := self._aside.entries(self._plant.id, Reason.MISDATED, most_rows, range(self._checked_to, 2**62))
        ):
            found = [
                at_arrival(entry)
                for entry in page
                if entry.clock_base is not None
                and abs(entry.clock_base - base) <= CLOCK_TOLERANCE_MS
                and not self._on_time.isdisjoint(entry.rows[-1][1])
            ]
            if found:
                return found
            self._checked_to = (page[-1].id or 0) + 1
        return []


def shifted(entry: Entry, by_ms: int) -> Entry:
    return replace(entry, rows=[(stamp + by_ms, values) for stamp, values in entry.rows])


def at_arrival(entry: Entry) -> Entry:
    """With its newest row at the time when it arrived."""
    return shifted(entry, entry.arrived - max(stamp for stamp, _ in entry.rows))
