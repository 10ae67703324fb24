"""Publishes the spool's readings, and deletes each one when analytics confirms that it is stored.

Readings are published in batches, each with a random id, and a receipt lists the ids of the batches stored. A batch is
in flight from its publication until its receipt. A live reading is published at once, as a batch of its own.
As it is safe in the spool, it may allow analytics to wait for others and store them together, which spares an SD card.

The backlog is everything in the spool that is not in flight. A worker thread goes through it with a cursor, oldest
first, with at most `BATCHES_IN_FLIGHT` batches in flight. A batch whose receipt does not come in time expires, and the
cursor returns to the start, so that its readings are sent again. A late receipt for a recently expired batch still
counts.

While no receipts come, the time-out grows and only one small backlog batch is in flight. When the broker reconnects, or
analytics or its store comes back, all batches expire at once. Sending a reading twice is harmless: it is stored once.
"""

import logging
import secrets
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sunloop.messaging import messages
from sunloop.messaging.bus import Bus
from sunloop.messaging.wire import AnalyticsStatus, GatewayStatus, Receipt
from sunloop.system import disk
from sunloop.system.process import OnceLog, Worker
from sunloop_gateway.clock import Clock
from sunloop_gateway.spool import Entry, Spool

log = logging.getLogger(__name__)

BATCH_ROWS, BATCH_BYTES, BATCHES_IN_FLIGHT = 2000, 800_000, 4
_RETRY_BATCH_ROWS = 50  # while no receipts come, so that the broker's queue for analytics stays small
_MIN_TIMEOUT_S, _MAX_TIMEOUT_S = 3.0, 60.0
_FRESH_RECEIPT_S = 10  # the time in a slower receipt is too old to verify the clock
_SYNC_WITHIN_S = 10  # for live readings that may wait. A power cut can take these last seconds with it
_ROW_OVERHEAD_BYTES = 60  # allowed for each reading's time and JSON keys
_MAX_EXPIRED_BATCHES = 64


@dataclass(frozen=True)
class _Batch:
    entry_ids: list[int]
    sent_at: float  # monotonic
    live: bool
    may_wait_s: float

    @property
    def due_at(self) -> float:
        """From when its receipt is expected."""
        return self.sent_at + self.may_wait_s


class Uplink:
    """Sends one spool's readings, and closes the spool when stopped. Any thread may submit readings."""

    def __init__(
        self,
        plant: str,
        spool: Spool,
        bus: Bus,
        clock: Clock,
        *,
        simulated: bool = False,
        replay: bool = False,
        may_wait_ms: int = 0,
    ) -> None:
        self._plant, self._spool, self._bus, self._clock = plant, spool, bus, clock
        self._simulated, self._replay, self._may_wait_ms = simulated, replay, may_wait_ms
        clock.boot_of_base |= spool.boots_of_bases()
        self.more_to_come = False  # set by a caller that has more history to submit
        self.confirmed = 0  # readings confirmed since the start
        self._lock = threading.RLock()
        self._in_flight: dict[str, _Batch] = {}
        self._expired: dict[str, _Batch] = {}
        self._unsynced_since: float | None = None
        self._cursor = 0  # the backlog has been sent up to this id
        self._latency_s = 0.0  # a decaying maximum of the time from batch to receipt
        self._timeouts_in_a_row = 0
        self._last_receipt_at = time.monotonic()
        self._clock_state = (False, False, 0)  # at the last retiming: verified, independently, provisional base
        self._analytics_state: object = None
        self._log_once = OnceLog(log)
        self._worker = Worker("uplink", self._work)
        bus.subscribe(messages.topic(plant, "receipts"), self._on_receipt)
        bus.subscribe(messages.topic(plant, "status/analytics"), self._on_analytics_status)
        bus.on_connect(self._resend_all)

    def start(self) -> None:
        self._worker.start()

    def drain(self, seconds: float) -> None:
        """Asks analytics to store now the readings that it lets wait, and waits so long for their receipt."""
        deadline = time.monotonic() + seconds
        with self._lock:
            asked = self._any_may_wait() and self._send([], live=True)
        while asked and self._any_may_wait() and time.monotonic() < deadline:
            time.sleep(0.02)

    def stop(self) -> None:
        self._worker.stop()
        with self._lock:
            self._in_flight.clear()
            self._expired.clear()
            self._spool.close()

    def submit(self, stamp: int, values: Mapping[str, float]) -> None:
        """Writes a live reading to the spool, and then publishes it at once."""
        with self._lock:
            entry = self._clock.entry(stamp, messages.encode(values))
            (entry_id,) = self._spool.add([entry], sync=not self._may_wait_ms)
            if self._may_wait_ms and self._unsynced_since is None:
                self._unsynced_since = time.monotonic()
            self._send([(entry_id, entry)], live=True)

    def submit_history(self, entries: Iterable[Entry]) -> None:
        """Writes entries to the spool, to be sent as backlog."""
        with self._lock:
            self._spool.add(entries)
        self._worker.wake()

    @property
    def waiting(self) -> int:
        """The number of readings in the spool."""
        with self._lock:
            return len(self._spool)

    def status(self) -> GatewayStatus:
        with self._lock:
            # Entries that retiming could not correct count as set aside, like those of an earlier boot.
            boot = "" if self._clock_state[0] else self._clock.boot
            oldest = self._spool.oldest(0, 1, boot)
            if oldest and self._is_gathered(oldest[0][0]):
                oldest = []
            return {
                "spool_depth": len(self._spool),
                "spool_used": round(self._spool.used, 4),
                "spool_problem": self._spool.problem,
                "lag_s": max(self._clock.now() - oldest[0][1].time, 0) / 1000 if oldest else 0,
                "confirmed": self.confirmed,
                "lost": self._spool.lost,
                "set_aside": self._spool.set_aside(boot),
                "clock_verified": self._clock.verified,
                "disk": disk.usage(self._spool.path),
            }

    def _is_gathered(self, entry_id: int) -> bool:
        """Whether a reading is still within the time for which it lets analytics wait, and so not late."""
        waiting = (batch for batch in self._in_flight.values() if batch.due_at > time.monotonic())
        return any(entry_id in batch.entry_ids for batch in waiting)

    def _any_may_wait(self) -> bool:
        with self._lock:
            return any(batch.may_wait_s for batch in self._in_flight.values())

    def _work(self) -> float:
        with self._lock:
            self._retime_if_clock_verified()
            self._expire_overdue()
            self._sync_if_due()
        while self._bus.connected and not self._worker.stopping:
            with self._lock:
                if not self._send_backlog_batch():
                    break
        return 0.25

    def _retime_if_clock_verified(self) -> None:
        """When the clock's verification changes, corrects the times of unverified entries and sends them again."""
        self._clock.check_time_service()
        base = self._clock.provisional_base()
        if (state := (self._clock.verified, self._clock.independently_verified, base)) != self._clock_state:
            self._clock_state = state
            if base:
                self._spool.note_base(base, self._clock.boot_of_base[base])
            if self._spool.retime(self._clock.true_time, base):
                self._resend_all()

    def _sync_if_due(self) -> None:
        if not len(self._spool):
            self._unsynced_since = None
        elif self._unsynced_since is not None and time.monotonic() - self._unsynced_since >= _SYNC_WITHIN_S:
            self._unsynced_since = None
            self._spool.sync()

    def _expire_overdue(self) -> None:
        timeout_s = min(
            max(_MIN_TIMEOUT_S, 3 * self._latency_s) * 1.5 ** min(self._timeouts_in_a_row, 4), _MAX_TIMEOUT_S
        )
        deadline = time.monotonic() - timeout_s
        if overdue := [batch_id for batch_id, batch in self._in_flight.items() if batch.due_at < deadline]:
            self._timeouts_in_a_row += self._last_receipt_at < deadline
            self._expire(overdue)

    def _expire(self, batch_ids: list[str]) -> None:
        """Moves batches out of flight, and rewinds the cursor so that their readings are sent again."""
        for batch_id in batch_ids:
            self._expired[batch_id] = self._in_flight.pop(batch_id)
        for batch_id in list(self._expired)[:-_MAX_EXPIRED_BATCHES]:
            del self._expired[batch_id]
        self._cursor = 0

    def _resend_all(self) -> None:
        with self._lock:
            self._expire(list(self._in_flight))
            self._timeouts_in_a_row = 0
        self._worker.wake()

    def _send_backlog_batch(self) -> bool:
        """Sends the next batch of the backlog. Returns False if no more can be sent for now."""
        if sum(not batch.live and bool(batch.entry_ids) for batch in self._in_flight.values()) >= (
            1 if self._timeouts_in_a_row else BATCHES_IN_FLIGHT
        ):
            return False
        if not self._clock.verified and not self._in_flight:
            self._send([], live=False)  # an empty batch, whose receipt brings analytics' time
        if self._clock.known_wrong:
            return False
        limit = _RETRY_BATCH_ROWS if self._timeouts_in_a_row else BATCH_ROWS
        page = self._spool.oldest(self._cursor, limit + 1)
        chosen, cursor = self._choose(page[:limit])
        more = bool(page) and cursor < page[-1][0]
        if not page or (chosen and not self._send(chosen, live=False, more=more or self.more_to_come)):
            return False
        self._cursor = cursor
        return True

    def _choose(self, page: list[tuple[int, Entry]]) -> tuple[list[tuple[int, Entry]], int]:
        """Returns the entries for one batch, all stamped by the same clock, and the last id that it has dealt with."""
        ids_in_flight = {entry_id for batch in self._in_flight.values() for entry_id in batch.entry_ids}
        chosen: list[tuple[int, Entry]] = []
        size, cursor = 0, self._cursor
        for entry_id, entry in page:
            if entry_id not in ids_in_flight and not entry.boot:
                if chosen and (size > BATCH_BYTES or entry.uptime != chosen[0][1].uptime):
                    break
                chosen.append((entry_id, entry))
                size += len(entry.values) + _ROW_OVERHEAD_BYTES
            cursor = entry_id
        return chosen, cursor

    def _send(self, entries: list[tuple[int, Entry]], *, live: bool, more: bool = False) -> bool:
        """Publishes one batch, and records it as in flight. Returns False if it could not be published."""
        batch_id = secrets.token_hex(8)
        envelope: dict[str, Any] = {"batch": batch_id}
        if not live:
            envelope |= {"origin": "replay" if self._replay else "backlog", "more": more}
        if self._simulated:
            envelope["simulated"] = True
        safe_in_spool = live and entries and not entries[0][1].boot and not self._spool.problem
        may_wait_ms = self._may_wait_ms if safe_in_spool else 0
        if may_wait_ms:
            envelope["may_wait_ms"] = may_wait_ms
        envelope |= self._about_clock(entries[0][1] if entries else None)
        # The wall clock may have jumped since an unverified entry was stamped; its uptime has not.
        rows = (
            (self._clock.true_time(entry) or entry.time if entry.boot else entry.time, entry.values)
            for _, entry in entries
        )
        if not self._bus.connected or not self._bus.publish(
            messages.topic(self._plant, "readings"), messages.encode_readings(rows, **envelope)
        ):
            return False
        self._in_flight[batch_id] = _Batch(
            [entry_id for entry_id, _ in entries], time.monotonic(), live, may_wait_ms / 1000
        )
        return True

    def _about_clock(self, entry: Entry | None) -> dict[str, Any]:
        """What a batch that begins with this entry says about its times."""
        about: dict[str, Any] = {} if self._clock.synchronised else {"asks_time": True}
        if entry.boot if entry else not self._clock.verified:
            about["unverified_clock"] = self._clock.now()
        if self._clock.known_wrong or (entry and entry.boot and self._clock.true_time(entry) is None):
            about["clock_wrong"] = True  # analytics then only checks the readings for overheating
        if entry and (provisional := self._clock.provisional_clock(entry)):
            about["provisional_clock"] = provisional
        return about

    def _on_receipt(self, _topic: str, payload: bytes) -> None:
        receipt, now = messages.decode(Receipt, payload) or {}, time.monotonic()
        if "refused" in receipt and not receipt.get("batches"):
            self._log_once.warning(f"Analytics refuses some readings of {self._plant}: {receipt['refused'][:300]!r}")
        with self._lock:
            # Batches under "heard" were received but not stored, so they stay in flight.
            stored, heard = (
                self._find_batches(receipt.get("batches", [])),
                self._find_batches(receipt.get("heard", []), keep=True),
            )
            if not stored and not heard:
                return
            fresh = any(now - batch.sent_at < _FRESH_RECEIPT_S for batch in stored + heard)
            if fresh and "time" in receipt:
                self._clock.verify_against_receipt(receipt["time"], receipt.get("boot", ""), receipt.get("uptime"))
            if entry_ids := [entry_id for batch in stored for entry_id in batch.entry_ids]:
                before = len(self._spool)
                self._spool.remove(entry_ids)
                self.confirmed += before - len(self._spool)
                self._latency_s = max(now - min(batch.due_at for batch in stored), 0.8 * self._latency_s)
                self._last_receipt_at, self._timeouts_in_a_row = now, 0
        self._worker.wake()

    def _find_batches(self, batch_ids: list[str], keep: bool = False) -> list[_Batch]:
        """Returns the in-flight or expired batches with these ids, and removes them unless `keep` is set."""
        found = []
        for batch_id in batch_ids:
            for batches in (self._in_flight, self._expired):
                if batch_id in batches:
                    # An empty batch is a request for the time. It stays until it expires, to limit their rate.
                    found.append(
                        batches[batch_id] if keep or not batches[batch_id].entry_ids else batches.pop(batch_id)
                    )
        return found

    def _on_analytics_status(self, _topic: str, payload: bytes) -> None:
        """Resends everything when analytics has restarted or come back online, or its store is up again."""
        status = messages.decode(AnalyticsStatus, payload) or {}
        state = (status.get("started"), status.get("online"), status.get("store_up"))
        previous, self._analytics_state = self._analytics_state, state
        # A batch that may wait would expire late, if it was sent before analytics listened.
        if (previous is not None or self._any_may_wait()) and state != previous and all(state):
            self._resend_all()
