"""A plant's way into the store: readings wait here, are stored or set aside, and only then confirmed."""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from sunloop.messaging import messages
from sunloop.messaging.messages import LIVE_WITHIN_MS, Row
from sunloop.messaging.wire import Receipt
from sunloop.store import DocumentRejectedError, Store, StoreError
from sunloop.store.interface import Document
from sunloop.store.sources import MixedDataError, holds_simulated, mark_source
from sunloop.system.clocks import clock_base
from sunloop.system.process import OnceLog
from sunloop.table import Table
from sunloop.times import EARLIEST_LOGGED_MS, LATEST_MS, now_ms
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.aside.file import AsideFile, Entry, Reason
from sunloop_analytics.aside.overlap import split_overlap
from sunloop_analytics.aside.retry import WaitingReadings
from sunloop_analytics.engine import Engine
from sunloop_analytics.live.arrivals import Arrival, Timing
from sunloop_analytics.storing.alert_history import History
from sunloop_analytics.storing.recorder import Computed, Recorder
from sunloop_analytics.storing.rejected import RejectedFile

log = logging.getLogger(__name__)

MOST_WAITING_ROWS = 30_000
BULK_ROWS = 100
_ROWS_AT_ONCE = 4000  # half of what a gateway has in flight, so that it sends more while these are stored
_BACKLOG_OVER_AFTER_S = 60
_SUMMARY_AFTER_S = 2


@dataclass(frozen=True)
class _Pending:
    """A message on its way to the store."""

    arrival: Arrival
    doubted: bool  # its rows must not replace stored ones
    clock_base: int | None = None
    parked: bool = False  # a copy is in the aside file
    since: float = field(default_factory=time.monotonic)

    @property
    def message(self) -> messages.Readings:
        return self.arrival.message

    @property
    def size(self) -> int:
        return max(len(self.message.rows) + len(self.message.misdated), 1)

    def entries(self, reason: Reason, rows: list[Row]) -> list[Entry]:
        """For the aside file: these rows, and whatever of the message cannot be stored in any case."""
        message, at = self.message, self.arrival.at
        parts = (
            (reason, rows, self.doubted),
            (Reason.MISDATED, message.misdated, True),
            (Reason.UNKNOWN_SENSOR, message.unknown, self.doubted),
        )
        return [
            Entry(why, part, at, message.simulated, doubted, self.clock_base) for why, part, doubted in parts if part
        ]


class StoreWriter:
    """Writes one plant's readings, results and alerts, and sends the receipts.

    `offer` may be called from any thread. The rest belongs to the store thread, and raises StoreError.
    """

    def __init__(
        self,
        engine: Engine,
        store: Store,
        alerts: AlertManager,
        aside: AsideFile,
        data: Path,
        reply: Callable[[Receipt], None],
    ) -> None:
        self._engine, self._store, self._alerts, self._aside, self._reply = engine, store, alerts, aside, reply
        self._plant = engine.plant
        self.rejected = RejectedFile(data, self._plant.id)
        self.waiting = WaitingReadings(self._plant, aside)
        self._recorder = Recorder(engine, store, self.rejected.keep)
        self._history = History(self._plant, store)
        self._once = OnceLog(log)
        self._lock = threading.Lock()
        self._inbox: list[_Pending] = []
        self._failed: list[_Pending] = []  # tried again first, as the proof that the store takes writes
        self._marked_simulated: bool | None = None
        self._summary_due = time.monotonic() + _BACKLOG_OVER_AFTER_S
        self._behind_since: float | None = None
        self._refusal: str | None = None  # why measured readings are not being taken
        self.waiting_rows = self.stored = 0

    @property
    def has_work(self) -> bool:
        return bool(self._inbox or self._failed) or self.waiting.may_be_due

    @property
    def lag_s(self) -> float:
        """For how long something has been waiting to be stored."""
        since = self._behind_since
        return 0 if since is None else round(time.monotonic() - since, 3)

    def what_is_set_aside(self) -> str | None:
        """For the alert: what has come and is not in the store, with the cure."""
        count, path = self.rejected.count, self.rejected.path
        rejected = (
            f"The store rejected {count:,} points. Check {path}, and move it away." if count and path.exists() else None
        )
        return " ".join(filter(None, (self._refusal, self.waiting.describe_stuck(), rejected))) or None

    def offer(self, arrival: Arrival, server_clock_doubted: bool = False) -> None:
        message, live = arrival.message, arrival.message.origin == "live"
        behind = live and any(stamp < arrival.at - LIVE_WITHIN_MS for stamp, _ in message.rows)
        doubted = behind or (server_clock_doubted and message.origin != "replay")
        pending = _Pending(arrival, doubted, clock_base() if live and message.misdated else None)
        with self._lock:
            self._behind_since = self._behind_since or pending.since
            if self.waiting_rows < MOST_WAITING_ROWS:
                self._inbox.append(pending)
                self.waiting_rows += pending.size
                return
        if not self._park([pending]):
            self._once.warning(f"{self._plant.id}: readings are lost, as neither the store nor the disk takes them.")

    def resume(self) -> tuple[Table, bool | None]:
        """Completes results that a crash may have cut short. Returns the newest readings, and if they are simulated."""
        newest = self._store.last_time(self._plant.id)
        if newest is None:
            return Table(), None
        reach = self._engine.lookback_ms + Judge.STEPS_LOOKBACK_MS
        recent = self._recorder.readings(newest - reach, LATEST_MS)
        with self._once.surviving(f"Completing the results of {self._plant.id}", StoreError):
            self._recorder.complete_newest()
        return recent, holds_simulated(self._store, self._plant.id)

    def write(self) -> None:
        """Stores the next messages, and then the next readings that need no longer stay aside."""
        batch = self._failed = self._failed or self._take(_ROWS_AT_ONCE)
        self.store_alerts()
        self._write_messages(batch)
        self._failed = []
        with self._lock:
            self._behind_since = self._inbox[0].since if self._inbox else None
        if self.waiting.may_be_due:
            self._write_set_aside(self.waiting.due(now_ms(), _ROWS_AT_ONCE))

    def park(self) -> None:
        """Puts what waits on disk, while the store is down or before a stop. Without room, it stays in memory."""
        if self._park(self._failed):
            self._failed = [replace(each, parked=True) for each in self._failed]
        waiting = self._take(MOST_WAITING_ROWS)
        if not self._park(waiting):
            with self._lock:
                self._inbox[:0] = kept = [each for each in waiting if not each.message.batch]
                self.waiting_rows += sum(each.size for each in kept)

    def store_alerts(self) -> None:
        self._alerts.store_changes(self._put_alert)
        if time.monotonic() > self._summary_due and not (self._inbox or self._failed):
            self._alerts.send_summary()

    def _take(self, rows: int) -> list[_Pending]:
        """The oldest messages, until they hold this many rows."""
        with self._lock:
            count = taken = 0
            while count < len(self._inbox) and taken < rows:
                taken += self._inbox[count].size
                count += 1
            waiting, self._inbox = self._inbox[:count], self._inbox[count:]
            self.waiting_rows -= taken
        return waiting

    def _park(self, waiting: list[_Pending]) -> bool:
        """A gateway sends again what is not confirmed. Other senders do not, so theirs wait on disk."""
        entries = [
            entry
            for each in waiting
            if not each.message.batch and not each.parked
            for entry in each.entries(Reason.STORE_DOWN, each.message.rows)
        ]
        return self._aside.exchange(self._plant.id, add=entries)

    def _write_messages(self, batch: list[_Pending]) -> None:
        for each in batch:
            message = each.message
            if message.origin == "live" and (rows := message.misdated or message.rows):
                self.waiting.note_sender(set(rows[-1][1]), on_time=not message.misdated and not each.doubted)
        outcomes = self._store_or_sort_out(batch)
        # A gateway keeps in its spool what the guard refuses. A parked copy is sorted out when its turn comes.
        entries = [
            e for each, taken, left in outcomes if (taken or not each.message.batch) and not each.parked for e in left
        ]
        kept = self._aside.exchange(self._plant.id, add=entries)
        batches = [
            name for each, taken, left in outcomes if (name := each.message.batch) and taken and (kept or not left)
        ]
        if batches:
            self._reply({"batches": batches})

    def _write_set_aside(self, entries: list[Entry]) -> None:
        believable, batch = range(EARLIEST_LOGGED_MS, now_ms() + messages.MAX_FUTURE_MS + 1), []
        for entry in entries:
            message = messages.Readings(origin="backlog", simulated=entry.simulated)
            for row in entry.rows:
                message.add(row, self._plant, believable)
            batch.append(_Pending(Arrival(message, entry.arrived, Timing.HISTORY), entry.doubted, entry.clock_base))
        left = [entry for _, _, found in self._store_or_sort_out(batch) for entry in found]
        if not self._aside.exchange(self._plant.id, remove=entries, add=left):
            raise StoreError(f"{self._aside.path} cannot be written. Check its disk.")

    def _store_or_sort_out(self, batch: list[_Pending]) -> list[tuple[_Pending, bool, list[Entry]]]:
        """Stores what it can. For each message: whether the guard let it pass, and what must be set aside."""
        admitted = self._admitted_kind({each.message.simulated for each in batch})
        taken = [each for each in batch if each.message.simulated == admitted]
        # Simulated readings that are refused are not worth keeping.
        refused = [
            (each, False, [] if each.message.simulated else each.entries(Reason.MIXED, each.message.rows))
            for each in batch
            if each.message.simulated != admitted
        ]
        try:
            stored = self._trusted_around(taken)
            parts = [
                split_overlap(self._plant, each.message.rows, stored) if each.doubted else (each.message.rows, [])
                for each in taken
            ]
            self._record([row for free, _ in parts for row in free], [each.arrival for each in taken])
        except StoreError:
            raise
        except Exception:
            self._once.warning(
                f"{self._plant.id}: storing failed, so readings are set aside.\n{traceback.format_exc()}"
            )
            return [*refused, *((each, True, each.entries(Reason.FAULT, each.message.rows)) for each in taken)]
        clashes = zip(taken, (overlapping for _, overlapping in parts), strict=True)
        return [*refused, *((each, True, each.entries(Reason.OVERLAP, rows)) for each, rows in clashes)]

    def _admitted_kind(self, kinds: set[bool]) -> bool | None:
        """Whether simulated or measured readings pass the guard between the two; None if those that came do not."""
        for simulated in sorted(kinds):
            try:
                if simulated != self._marked_simulated:
                    mark_source(self._store, self._plant, simulated)
                    self._marked_simulated = simulated
            except MixedDataError as error:
                self._once.warning(f"{error} They are not taken.")
                self._reply({"batches": [], "refused": str(error)})
                self._refusal = self._refusal if simulated else f"Measured readings are not being stored. {error}"
            else:
                return simulated
        return None

    def _trusted_around(self, batch: list[_Pending]) -> Table:
        """What doubted rows must not disturb: the stored readings near them, and the batch's other rows."""
        stamps = sorted(stamp for each in batch if each.doubted for stamp, _ in each.message.rows)
        if not stamps:
            return Table()
        trusted = Table.from_rows([row for each in batch if not each.doubted for row in each.message.rows])
        reach, spans = self._engine.hold_ms, list[list[int]]()
        for stamp in stamps:
            if not spans or stamp - reach > spans[-1][1]:
                spans.append([stamp - reach, stamp])
            spans[-1][1] = stamp + reach
        return Table.merge([*(self._recorder.readings(start, end) for start, end in spans), trusted])

    def _record(self, rows: list[Row], arrivals: list[Arrival]) -> None:
        late = [(each, stamps) for each in arrivals if (stamps := each.history_stamps())]
        first, last = min((min(s) for _, s in late), default=0), max((max(s) for _, s in late), default=-1)
        missed = any(each.message.origin != "replay" for each, _ in late)

        def review(piece: Computed) -> None:
            if piece.first <= last and first <= piece.last:
                self._alerts.store_changes(self._put_alert)
                part = Computed(max(piece.first, first), min(piece.last, last), piece.readings, piece.results)
                with self._once.surviving(f"Judging the history of {self._plant.id}", StoreError):
                    self._alerts.note_history(self._history.review(part), missed)

        if rows:
            self._recorder.record(Table.from_rows(rows), review)
            self.stored += len(rows)
        if late:
            more = late[-1][0].message.more
            self._summary_due = time.monotonic() + (_BACKLOG_OVER_AFTER_S if more else _SUMMARY_AFTER_S)

    def _put_alert(self, document: Document) -> None:
        try:
            self._store.put(self._plant.id, "alerts", document)
        except DocumentRejectedError as error:
            self._once.warning(str(error))
