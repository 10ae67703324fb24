"""Selects the entries of the aside file that are worth another attempt at storing."""

import time
from collections.abc import Iterator
from dataclasses import replace

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS, MAX_FUTURE_MS
from sunloop.plant import Plant
from sunloop.system.clocks import clock_base
from sunloop.times import EARLIEST_MS
from sunloop_analytics.aside.file import EXPLANATIONS, AsideEntry, AsideFile, Reason

_POLL_EVERY_S = 1
_PACK_EVERY_ROWS = 1000
_MOST_KEYS_NAMED = 8
_ALERTING_REASONS = [each for each in Reason if each not in (Reason.STORE_DOWN, Reason.RELEASED)]


class RetrySelector:
    """Selects for one plant. Any thread may call `describe_problems`, and only the store thread the rest."""

    def __init__(self, plant: Plant, aside: AsideFile) -> None:
        self._plant, self._aside = plant, aside
        # A restart may bring a new plant file, release or store, so older entries with these reasons are tried once.
        before_start = range(aside.next_id())
        self._retry_once = dict.fromkeys((Reason.UNKNOWN_SENSOR, Reason.FAULT, Reason.MIXED), before_start)
        if not {*plant.sensors, *plant.renamed, *plant.ignore} & {*aside.unknown_keys(plant.id)}:
            del self._retry_once[Reason.UNKNOWN_SENSOR]
        self._packed_id, self._packed_rows = before_start.stop, aside.count(plant.id, Reason.UNKNOWN_SENSOR)
        self._sensors_on_time: set[str] = set()  # whose newest live reading had a correct timestamp
        self._next_unchecked_id = 0  # misdated entries below this id were checked, and cannot be redated
        self._next_poll = 0.0

    def describe_problems(self) -> str | None:
        """Returns alert text about the entries that may need a person's action, or None if there are none."""
        counts = {reason: count for reason in _ALERTING_REASONS if (count := self._aside.count(self._plant.id, reason))}
        keys = self._aside.unknown_keys(self._plant.id)
        named = ", ".join(f'"{key}"' for key in keys[:_MOST_KEYS_NAMED]) + " and others" * (
            len(keys) > _MOST_KEYS_NAMED
        )
        parts = [
            f"{count:,} reading(s){f' of {named}' if reason is Reason.UNKNOWN_SENSOR else ''} are set aside. "
            f"{EXPLANATIONS[reason]}"
            for reason, count in counts.items()
        ]
        return " ".join([*parts, "Check them with `sunloop aside`."]) if parts else None

    @property
    def may_be_due(self) -> bool:
        """A cheap check of whether `due` is worth calling."""
        if self._aside.count(self._plant.id, Reason.STORE_DOWN, Reason.RELEASED):
            return True
        candidates = self._aside.count(self._plant.id, Reason.MISDATED, *self._retry_once)
        return bool(candidates) and time.monotonic() >= self._next_poll

    def note_sender(self, sensors: set[str], on_time: bool) -> None:
        """Records whether the newest live reading of these sensors had a correct timestamp."""
        if on_time and not sensors <= self._sensors_on_time:
            self._sensors_on_time, self._next_unchecked_id = self._sensors_on_time | sensors, 0
        elif not on_time:
            self._sensors_on_time = self._sensors_on_time - sensors

    def pack_unknown(self) -> None:
        """Packs the newest entries of unknown sensors, which a sender may add to with every message for years."""
        rows = self._aside.count(self._plant.id, Reason.UNKNOWN_SENSOR)
        if rows >= self._packed_rows + _PACK_EVERY_ROWS:
            self._aside.pack(self._plant.id, Reason.UNKNOWN_SENSOR, range(self._packed_id, 2**62))
            self._packed_id, self._packed_rows = self._aside.next_id(), rows
        self._packed_rows = min(self._packed_rows, rows)

    def retry_faults(self) -> None:
        """Has the entries whose storing raised an error tried once more. Call this when storing works again."""
        self._retry_once[Reason.FAULT] = range(self._aside.next_id())

    def due(self, now: int, most_rows: int) -> list[AsideEntry]:
        """Returns the next entries to retry, all with one reason. The caller removes them from the file."""
        plant = self._plant.id
        for reason in (Reason.STORE_DOWN, Reason.RELEASED):
            if found := self._aside.entries(plant, reason, most_rows):
                return found
        for reason, ids in list(self._retry_once.items()):
            if found := self._aside.entries(plant, reason, most_rows, ids):
                return found
            del self._retry_once[reason]
            if reason is Reason.UNKNOWN_SENSOR:
                self._aside.refresh(force=True)  # for the names that are left
        no_longer_future = range(EARLIEST_MS, now + MAX_FUTURE_MS + 1)
        found = self._redated_to_arrival(most_rows) or self._aside.entries(
            plant, Reason.MISDATED, most_rows, last=no_longer_future
        )
        if not found:
            self._next_poll = time.monotonic() + _POLL_EVERY_S
        return found

    def _redated_to_arrival(self, most_rows: int) -> list[AsideEntry]:
        """Returns the misdated entries whose sender's clock has proved wrong, shifted to their time of arrival.

        That is so if the sender has come to agree with the server's clock, and the server's was not set in between.
        """
        base = clock_base()
        while self._sensors_on_time and (
            page := self._aside.entries(
                self._plant.id, Reason.MISDATED, most_rows, range(self._next_unchecked_id, 2**62)
            )
        ):
            found = [
                at_arrival(entry)
                for entry in page
                if entry.clock_base is not None
                and abs(entry.clock_base - base) <= CLOCK_TOLERANCE_MS
                and not self._sensors_on_time.isdisjoint(entry.rows[-1][1])
            ]
            if found:
                return found
            self._next_unchecked_id = (page[-1].id or 0) + 1
        return []


def shifted(entry: AsideEntry, by_ms: int) -> AsideEntry:
    return replace(entry, rows=[(stamp + by_ms, values) for stamp, values in entry.rows])


def at_arrival(entry: AsideEntry) -> AsideEntry:
    """Shifts an entry so that its newest row has the time at which it arrived."""
    return shifted(entry, entry.arrived - max(stamp for stamp, _ in entry.rows))


def spread(entry: AsideEntry, times: Iterator[int]) -> AsideEntry:
    """Gives an entry's rows the next of these times."""
    return replace(entry, rows=[(next(times), values) for _, values in entry.rows])
