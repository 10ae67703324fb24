"""Moves readings that were stored under a wrong clock, once a time service has set it.

A Pi boots with the time at which it was switched off, and may get NTP seconds later, hours later or never. So readings
are stored at once, and those whose times rest on that clock are provisional. Each comes with its base: the time of this
machine's boot by the clock that stamped it. Once the true time of the boot is known, the difference is the error.

The readings are moved through the aside file: they are saved there with their true times, deleted from the store, and
then stored again like any that were released. A crash on the way therefore loses none, and the next run
completes the move. Readings that cannot be moved are named in a notice.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS, Row
from sunloop.plant import Plant
from sunloop.store import Store, StoreError
from sunloop.store.interface import LIVE
from sunloop.store.sources import is_simulated
from sunloop.system import clocks
from sunloop.system.process import boot_id
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, SECOND, now_ms, spoken_duration, spoken_span
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.aside.file import AsideEntry, AsideFile, Reason
from sunloop_analytics.aside.retry import shifted
from sunloop_analytics.journal import Journal
from sunloop_analytics.storing.admission import Decision
from sunloop_analytics.storing.pending import PendingMessage
from sunloop_analytics.storing.provenance import Span, merge_spans
from sunloop_analytics.storing.provisional import ProvisionalSpans
from sunloop_analytics.storing.recorder import Recorder

log = logging.getLogger(__name__)

LONGEST_MOVED_MS = 7 * DAY  # over a longer time, the error may be drift, which no one shift corrects
_SETTLING_MS = 10 * MINUTE  # a time service may set the clock this long before it reports so
_OF_EARLIER_BOOT = (
    "The machine was restarted before a time service had checked its clock. If that has a battery, they are right."
)
_SET_OR_PAUSED = (
    "The clock then jumped {} ahead. If it was set, they are that much early. If a virtual machine was paused, they "
    "are right."
)
_TOO_LONG = "The clock was {} when it was set, and may have drifted there over those days."


class ServerClock:
    """Whether a time service has set this machine's clock since the start, and the errors that this showed."""

    def __init__(self) -> None:
        self._base = clocks.clock_base()
        self._true_base: int | None = None

    @property
    def verified(self) -> bool:
        if self._true_base is None and clocks.clock_is_steered():
            self._true_base = clocks.clock_base()
        return self._true_base is not None

    def provisional_base(self) -> int | None:
        """The base of times that are read from the clock now, or None if it is verified."""
        if self.verified:
            return None
        if abs((base := clocks.clock_base()) - self._base) > clocks.SAME_BASE_MS:
            self._base = base
        return self._base

    def correction(self, boot: str, base: int) -> int | None:
        """What to add to provisional times, or None while that is not known. Those of another boot stay as they are."""
        if boot != boot_id():
            return 0
        if not self.verified or self._true_base is None:
            return None
        error = self._true_base - base
        return round(error / SECOND) * SECOND if abs(error) > CLOCK_TOLERANCE_MS else 0


class Refiler:
    """Keeps track of one plant's provisional readings. It runs on the store thread."""

    def __init__(
        self,
        plant: Plant,
        store: Store,
        aside: AsideFile,
        recorder: Recorder,
        journal: Journal,
        post: Callable[[Notice], None],
    ) -> None:
        self._plant, self._store, self._aside, self._recorder, self._post = plant, store, aside, recorder, post
        self.clock = ServerClock()
        self._spans = ProvisionalSpans(plant.id, journal, aside.next_id())

    @property
    def due(self) -> bool:
        return bool(self._spans) and self.clock.verified

    def base_of(self, entry: AsideEntry) -> int | None:
        """The base of an entry's times, if they are provisional ones of this boot."""
        of_this_boot = (entry.id or 0) >= self._spans.first_entry_id
        return entry.clock_base if of_this_boot and entry.reason is not Reason.MISDATED else None

    def prepare(self, pending: PendingMessage) -> PendingMessage:
        """Corrects provisional times if their error is known. Else doubts those among earlier readings."""
        message = pending.message
        if message.provisional_base is None:
            return pending
        if (shift := self.clock.correction(boot_id(), message.provisional_base)) is not None:
            rows, unknown = (
                [(time + shift, values) for time, values in each] for each in (message.rows, message.unknown)
            )
            corrected = replace(message, rows=rows, unknown=unknown, provisional_base=None)
            arrival = replace(pending.arrival, message=corrected, at=pending.arrival.at + shift)
            return replace(pending, arrival=arrival, doubted=pending.doubted or shift != 0)
        self._spans.resume(self._store)
        newest_earlier = self._spans.newest_earlier
        among_earlier = not message.simulated and any(time <= newest_earlier for time, _ in message.rows)
        # After a quick restart, a device may be polled twice for one tick, although the clock is right.
        clock_passed_them = message.origin == "live" and pending.arrival.at > newest_earlier
        return replace(pending, doubted=pending.doubted or (among_earlier and not clock_passed_them))

    def note(self, decisions: list[Decision]) -> None:
        """Remembers which of the rows that were just stored are provisional."""
        for each in decisions:
            if (base := each.pending.message.provisional_base) is not None:
                self._spans.add(base, each.to_store)

    def refile(self) -> None:
        """Call this when `due`, before anything else is stored. After an error or a kill it can be called again."""
        self._spans.resume(self._store)
        left = [(span, _OF_EARLIER_BOOT) for span in self._spans.of_earlier_boots]
        for base, spans in self._spans.by_base.items():
            if shift := self.clock.correction(boot_id(), base):
                for start, end in merge_spans(spans.values(), within=DAY):
                    if end - start > LONGEST_MOVED_MS:
                        left.append(((start, end), _TOO_LONG.format(_spoken_error(shift))))
                    elif shift > 0 and self._was_set_before_the_time_service(end):
                        left.append(((start, end), _SET_OR_PAUSED.format(spoken_duration(shift))))
                    else:
                        self._move(spans, start, end, shift)
        self._aside.rewrite(self._plant.id, Reason.OVERLAP, self._retried, self._spans.first_entry_id)
        for span, why in left:
            self._tell_unmoved(span, why)
        self._spans.clear()

    def _was_set_before_the_time_service(self, after: int) -> bool:
        """Whether readings from `after` on had right times for long, while no time service had set the clock."""
        right = (spans for base, spans in self._spans.by_base.items() if self.clock.correction(boot_id(), base) == 0)
        return any(after <= start < end - _SETTLING_MS for spans in right for start, end in spans.values())

    def _tell_unmoved(self, span: Span, why: str) -> None:
        body = (
            f"Readings stamped {spoken_span(*span, self._plant.zone)} keep their times, which may be wrong. {why} "
            "Give the machine NTP from its start, or a clock module."
        )
        log.warning("%s: %s", self._plant.id, body)
        title = f"NOTE, {self._plant.name}: some readings were stamped by an unverified clock"
        self._post(Notice(title, body, "info", "unverified_clock", event="unverified_clock"))

    def _move(self, spans: dict[str, Span], start: int, end: int, shift: int) -> None:
        plant, when, error = self._plant.id, spoken_span(start, end, self._plant.zone), _spoken_error(shift)
        simulated = is_simulated(self._store, plant)
        for low in range(start, end, 6 * HOUR):
            high = min(low + 6 * HOUR, end)
            stored = self._store.read_origins(plant, low, high).get(LIVE, Table())
            entries = [
                AsideEntry(Reason.RELEASED, rows, now_ms(), simulated, doubted=by != 0)
                for by, provisional in ((0, False), (shift, True))
                if (rows := [(time + by, values) for time, values in _rows(stored, spans, provisional)])
            ]
            if not self._aside.exchange(plant, add=entries):
                raise StoreError(f"{self._aside.path} cannot be written. Check its disk.")
            self._recorder.remove(low, high)
        log.warning("%s: the clock was %s. The readings stamped %s are moved to their true times.", plant, error, when)

    def _retried(self, entry: AsideEntry) -> list[AsideEntry]:
        """Releases, at its true time, an entry that collided with stored readings at its provisional one."""
        base = self.base_of(entry)
        shift = None if base is None else self.clock.correction(boot_id(), base)
        return [replace(shifted(entry, shift), reason=Reason.RELEASED, clock_base=None) if shift else entry]


def _spoken_error(shift: int) -> str:
    return f"{spoken_duration(abs(shift))} {'behind' if shift > 0 else 'ahead'}"


def _rows(stored: Table, spans: dict[str, Span], provisional: bool) -> Iterator[Row]:
    """The stored values that lie in their sensor's span, or else those that do not."""
    chosen = Table(stored.times)
    for name, column in stored.columns.items():
        start, end = spans.get(name, (0, 0))
        inside = (start <= stored.times) & (stored.times < end)
        chosen.columns[name] = np.where(inside == provisional, column, np.nan)
    for time, row in zip(chosen.times.tolist(), chosen.matrix().T.tolist(), strict=True):
        if values := {name: value for name, value in zip(chosen.columns, row, strict=True) if value == value}:
            yield time, values
