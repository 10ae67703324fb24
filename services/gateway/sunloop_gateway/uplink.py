"""Publishes spooled readings until they are confirmed: live ones at once, the backlog in bounded batches."""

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
_PROBE_ROWS = 50  # while nobody answers, so that a broker's queue for analytics stays small
_LEAST_PATIENCE_S, _MOST_PATIENCE_S = 3.0, 60.0
_FRESH_RECEIPT_S = 10
_OVERDUE_KEPT = 64


@dataclass(frozen=True)
class _Batch:
    ids: list[int]
    sent: float
    live: bool


class Uplink:
    """Owns the spool. Any thread may submit; a worker resends what has had no receipt."""

    def __init__(
        self, plant: str, spool: Spool, bus: Bus, clock: Clock, *, simulated: bool = False, replay: bool = False
    ) -> None:
        self._plant, self._spool, self._bus, self._clock = plant, spool, bus, clock
        self._simulated, self._replay = simulated, replay
        self.more_to_come = False
        self.confirmed = 0
        self._lock = threading.RLock()
        self._flying: dict[str, _Batch] = {}
        self._overdue: dict[str, _Batch] = {}
        self._cursor = 0  # the backlog has been sent up to this id
        self._latency_s = 0.0
        self._unanswered = 0
        self._heard = time.monotonic()
        self._retimed_under: tuple[bool, bool] = (False, False)  # how far the clock was verified then
        self._analytics: object = None
        self._once = OnceLog(log)
        self._worker = Worker("uplink", self._work)
        bus.subscribe(messages.topic(plant, "receipts"), self._on_receipt)
        bus.subscribe(messages.topic(plant, "status/analytics"), self._on_analytics)
        bus.on_connect(self._send_all_again)

    def start(self) -> None:
        self._worker.start()

    def stop(self) -> None:
        self._worker.stop()
        with self._lock:
            self._flying.clear()
            self._overdue.clear()
            self._spool.close()

    def submit(self, stamp: int, values: Mapping[str, float]) -> None:
        """A live reading: to disk first, then straight out."""
        with self._lock:
            entry = self._clock.entry(stamp, messages.encode(values))
            (number,) = self._spool.add([entry])
            self._send([(number, entry)], live=True)

    def submit_history(self, entries: Iterable[Entry]) -> None:
        with self._lock:
            self._spool.add(entries)
        self._worker.wake()

    @property
    def waiting(self) -> int:
        with self._lock:
            return len(self._spool)

    def status(self) -> GatewayStatus:
        with self._lock:
            # What is still unverified after the clock has been, waits for a person like that of an earlier boot.
            boot = "" if self._retimed_under[0] else self._clock.boot
            oldest = self._spool.oldest(0, 1, boot)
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

    def _work(self) -> float:
        with self._lock:
            self._follow_clock()
            self._give_up_on_overdue()
        while self._bus.connected and not self._worker.stopping:
            with self._lock:
                if not self._send_backlog():
                    break
        return 0.25

    def _follow_clock(self) -> None:
        self._clock.ask_machine()
        if (state := (self._clock.verified, self._clock.independent)) != self._retimed_under:
            self._retimed_under = state
            if self._spool.retime(self._clock.true_time):
                self._send_all_again()

    def _give_up_on_overdue(self) -> None:
        patience = min(max(_LEAST_PATIENCE_S, 3 * self._latency_s) * 1.5 ** min(self._unanswered, 4), _MOST_PATIENCE_S)
        deadline = time.monotonic() - patience
        if overdue := [name for name, batch in self._flying.items() if batch.sent < deadline]:
            self._unanswered += self._heard < deadline
            self._forget(overdue)

    def _forget(self, names: list[str]) -> None:
        for name in names:
            self._overdue[name] = self._flying.pop(name)
        for name in list(self._overdue)[:-_OVERDUE_KEPT]:
            del self._overdue[name]
        self._cursor = 0

    def _send_all_again(self) -> None:
        with self._lock:
            self._forget(list(self._flying))
            self._unanswered = 0
        self._worker.wake()

    def _send_backlog(self) -> bool:
        if sum(not batch.live for batch in self._flying.values()) >= (1 if self._unanswered else BATCHES_IN_FLIGHT):
            return False
        if self._clock.known_wrong:
            if not self._flying:
                self._send([], live=False)  # only to be told the time
            return False
        limit = _PROBE_ROWS if self._unanswered else BATCH_ROWS
        page = self._spool.oldest(self._cursor, limit + 1, self._clock.boot)
        flying = {number for batch in self._flying.values() for number in batch.ids}
        chosen, size, cursor = [], 0, self._cursor
        for cursor, entry in page[:limit]:
            if cursor not in flying and (not entry.boot or self._clock.true_time(entry) is not None):
                chosen.append((cursor, entry))
                if (size := size + len(entry.values) + 60) > BATCH_BYTES:
                    break
        more = bool(page) and cursor < page[-1][0]
        if not page or (chosen and not self._send(chosen, live=False, more=more or self.more_to_come)):
            return False
        self._cursor = cursor
        return True

    def _send(self, entries: list[tuple[int, Entry]], *, live: bool, more: bool = False) -> bool:
        name = secrets.token_hex(8)
        envelope: dict[str, Any] = {"batch": name}
        if not live:
            envelope |= {"origin": "replay" if self._replay else "backlog", "more": more}
        if self._simulated:
            envelope["simulated"] = True
        if not self._clock.verified or any(entry.boot for _, entry in entries):
            envelope["unverified_clock"] = self._clock.now()
        if self._clock.known_wrong:  # sent only so that heat is judged
            envelope["clock_wrong"] = True
        # The wall clock may have jumped since an unverified entry was stamped; its uptime has not.
        rows = (
            (self._clock.true_time(entry) or entry.time if entry.boot else entry.time, entry.values)
            for _, entry in entries
        )
        if not self._bus.connected or not self._bus.publish(
            messages.topic(self._plant, "readings"), messages.encode_readings(rows, **envelope)
        ):
            return False
        self._flying[name] = _Batch([number for number, _ in entries], time.monotonic(), live)
        return True

    def _on_receipt(self, _topic: str, payload: bytes) -> None:
        receipt, now = messages.decode(Receipt, payload) or {}, time.monotonic()
        if "refused" in receipt and not receipt.get("batches"):
            self._once.warning(f"Analytics refuses some readings of {self._plant}: {receipt['refused'][:300]!r}")
        with self._lock:
            stored, heard = self._claim(receipt.get("batches", [])), self._claim(receipt.get("heard", []), keep=True)
            if not stored and not heard:
                return
            fresh = any(now - batch.sent < _FRESH_RECEIPT_S for batch in stored + heard)
            if fresh and "time" in receipt:
                self._clock.hear(receipt["time"], receipt.get("boot", ""))
            if ids := [number for batch in stored for number in batch.ids]:
                before = len(self._spool)
                self._spool.remove(ids)
                self.confirmed += before - len(self._spool)
                self._latency_s = max(now - min(batch.sent for batch in stored), 0.8 * self._latency_s)
                self._heard, self._unanswered = now, 0
        self._worker.wake()

    def _claim(self, names: list[str], keep: bool = False) -> list[_Batch]:
        found = []
        for name in names:
            for batches in (self._flying, self._overdue):
                if name in batches:
                    # An empty batch only asks for the time, and stays in flight to space the questions.
                    found.append(batches[name] if keep or not batches[name].ids else batches.pop(name))
        return found

    def _on_analytics(self, _topic: str, payload: bytes) -> None:
        status = messages.decode(AnalyticsStatus, payload) or {}
        state = (status.get("started"), status.get("online"), status.get("store_up"))
        known, self._analytics = self._analytics, state
        if known is not None and state != known and all(state):
            self._send_all_again()
