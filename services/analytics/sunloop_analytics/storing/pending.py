"""The queue of one plant's messages that are waiting to be stored."""

import logging
import math
import threading
import time
from dataclasses import dataclass, field, replace

from sunloop.messaging.messages import LIVE_WITHIN_MS, Readings, Row
from sunloop.system.clocks import clock_base
from sunloop_analytics.aside.file import AsideEntry, AsideFile, Reason
from sunloop_analytics.live.arrivals import Arrival

log = logging.getLogger(__name__)

MOST_WAITING_ROWS = 30_000
_PROMPT_BATCHES = 5  # after a start, so that whoever started it sees at once that storing works
_LOSS_TOLD_FOR_S = 24 * 3600


@dataclass(frozen=True)
class PendingMessage:
    """A message of readings that has not been stored yet."""

    arrival: Arrival
    doubted: bool  # its timestamps may be wrong, so its rows must not replace stored ones
    clock_base: int | None = None  # see `AsideEntry.clock_base`
    parked: bool = False  # a copy is in the aside file
    queued_at: float = field(default_factory=time.monotonic)

    @staticmethod
    def from_arrival(arrival: Arrival, server_clock_doubted: bool) -> "PendingMessage":
        """Doubts a live message with old timestamps, and any but a replay while the server's clock is in doubt."""
        message, live = arrival.message, arrival.message.origin == "live"
        stamped_old = live and any(stamp < arrival.at - LIVE_WITHIN_MS for stamp, _ in message.rows)
        doubted = stamped_old or message.times_guessed or (server_clock_doubted and message.origin != "replay")
        return PendingMessage(arrival, doubted, clock_base() if live and message.misdated else None)

    @property
    def message(self) -> Readings:
        return self.arrival.message

    @property
    def size(self) -> int:
        """The number of rows that it counts as in the queue."""
        return max(len(self.message.rows) + len(self.message.misdated) + len(self.message.undated), 1)

    @property
    def sender_resends(self) -> bool:
        """Whether it is a gateway's batch, which stays in the gateway's spool until a receipt confirms it."""
        return bool(self.message.batch)

    @property
    def replaces(self) -> bool:
        """Whether its values replace stored ones of the same time: a log or a simulation may be played anew."""
        return self.message.origin == "replay" or self.message.simulated

    def aside_entries(self, reason: Reason, rows: list[Row]) -> list[AsideEntry]:
        """Returns aside entries for `rows`, and for the message's misdated, undated and unknown ones."""
        message, arrived = self.message, self.arrival.at
        parts = (
            (reason, rows, self.doubted, message.provisional_base),
            (Reason.MISDATED, message.misdated, True, self.clock_base),
            (Reason.UNDATED, message.undated, True, None),
            (Reason.UNKNOWN_SENSOR, message.unknown, self.doubted, message.provisional_base),
        )
        return [
            AsideEntry(why, part, arrived, message.simulated, doubted, base)
            for why, part, doubted, base in parts
            if part
        ]


class PendingQueue:
    """A bounded queue in memory that overflows to the aside file.

    To "park" a message is to save it in the aside file until the store can take it. A gateway's messages are dropped
    instead, because the gateway sends them again. Any thread may call `add`. Only the store thread takes messages out.

    With `gather`, messages wait for others as long as their senders allow, so that they share one write.
    """

    def __init__(self, plant: str, aside: AsideFile, gather: bool = False) -> None:
        self._gather, self._batches_finished, self._due_at = gather, 0, math.inf
        self._plant, self._aside = plant, aside
        self._lock = threading.Lock()
        self._queued: list[PendingMessage] = []
        self._batch: list[PendingMessage] = []  # taken from the queue, and not yet stored
        self._oldest_queued_at: float | None = None
        self.queued_rows = 0
        self._lost_rows, self._last_loss_at = 0, 0.0
        self._only_in_memory = False

    @property
    def is_empty(self) -> bool:
        return not (self._queued or self._batch)

    @property
    def is_due(self) -> bool:
        """Whether it has messages that are to be stored now."""
        return bool(self._batch) or (bool(self._queued) and time.monotonic() >= self._due_at)

    @property
    def lag_s(self) -> float:
        """How long the oldest message has been waiting. Messages that are being gathered are not late."""
        since, now = self._oldest_queued_at, time.monotonic()
        return 0 if since is None else round(max(now - max(since, self._due_at), 0), 3)

    @property
    def is_gathering(self) -> bool:
        return bool(self._queued) and not self.is_due

    def stop_waiting(self) -> None:
        """Makes the queued messages due now."""
        with self._lock:
            if self._queued:
                self._due_at = min(self._due_at, time.monotonic())

    def describe_loss(self) -> str | None:
        """Returns alert text about the lost rows, until a day after the last was lost."""
        if not self._lost_rows or time.monotonic() - self._last_loss_at > _LOSS_TOLD_FOR_S:
            return None
        return f"{self._lost_rows:,} reading(s) are lost, as neither the store nor {self._aside.path} took them."

    def count_lost(self, rows: int) -> None:
        if rows:
            if not self.describe_loss():
                log.error("%s: readings are lost, as neither the store nor the disk takes them.", self._plant)
            with self._lock:
                self._lost_rows, self._last_loss_at = self._lost_rows + rows, time.monotonic()

    def add(self, pending: PendingMessage) -> None:
        """Queues a message, or parks it if the queue is full. If that fails too, it is counted as lost."""
        with self._lock:
            self._oldest_queued_at = self._oldest_queued_at or pending.queued_at
            if self.queued_rows < MOST_WAITING_ROWS:
                self._queued.append(pending)
                waits = self._gather and self._batches_finished >= _PROMPT_BATCHES
                self._due_at = min(self._due_at, pending.queued_at + waits * pending.message.may_wait_ms / 1000)
                self.queued_rows += pending.size
                return
        if not self._park([pending]):
            self.count_lost(pending.size)

    def next_batch(self, rows: int) -> list[PendingMessage]:
        """Returns the oldest messages, with about this many rows. It returns the same ones until `finish_batch`.

        A write that failed is therefore repeated first, and its success shows that the store works again.
        """
        self._batch = self._batch or self._take(rows)
        return self._batch

    def finish_batch(self) -> None:
        self._batches_finished += bool(self._batch)
        self._batch = []
        with self._lock:
            self._due_at = self._due_at if self._queued else math.inf
            self._oldest_queued_at = self._queued[0].queued_at if self._queued else None

    def park_all(self) -> None:
        """Parks the queued messages and a copy of the unfinished batch. If the disk is full, they stay in memory."""
        if self._park(self._batch):
            self._batch = [replace(each, parked=True) for each in self._batch]
        taken = self._take(self.queued_rows)
        if not self._park(taken):
            with self._lock:
                self._queued[:0] = kept = [each for each in taken if not each.sender_resends]
                self.queued_rows += sum(each.size for each in kept)
        unsaved = sum(each.size for each in [*self._batch, *self._queued] if not (each.parked or each.sender_resends))
        if unsaved and not self._only_in_memory:
            log.error(
                "%s: %d reading(s) cannot be saved, and a stop would lose them. Free some disk space.",
                self._plant,
                unsaved,
            )
        self._only_in_memory = bool(unsaved)

    def _take(self, rows: int) -> list[PendingMessage]:
        """Removes and returns the oldest messages, until they hold this many rows."""
        with self._lock:
            count = taken_rows = 0
            while count < len(self._queued) and taken_rows < rows:
                taken_rows += self._queued[count].size
                count += 1
            taken, self._queued = self._queued[:count], self._queued[count:]
            self.queued_rows -= taken_rows
        return taken

    def _park(self, messages: list[PendingMessage]) -> bool:
        """Returns False if the aside file could not be written."""
        entries = [
            entry
            for each in messages
            if not each.sender_resends and not each.parked
            for entry in each.aside_entries(Reason.STORE_DOWN, each.message.rows)
        ]
        return self._aside.exchange(self._plant, add=entries)
