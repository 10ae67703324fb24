"""Takes one plant's messages through the steps of storing: queue, checks, write, receipt."""

import logging
import traceback
from collections.abc import Callable
from pathlib import Path

from sunloop.messaging.messages import MAX_FUTURE_MS, Readings
from sunloop.messaging.wire import Receipt
from sunloop.store import Store, StoreError
from sunloop.store.sources import MixedDataError
from sunloop.system.process import OnceLog, error_text
from sunloop.table import Table
from sunloop.times import EARLIEST_LOGGED_MS, now_ms
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.aside.file import AsideEntry, AsideFile, Reason
from sunloop_analytics.aside.retry import RetrySelector
from sunloop_analytics.engine import Engine
from sunloop_analytics.journal import Journal
from sunloop_analytics.live.arrivals import Arrival, Timing
from sunloop_analytics.storing.admission import Decision, OverlapCheck, SourceCheck
from sunloop_analytics.storing.batch_writer import BatchWriter
from sunloop_analytics.storing.pending import PendingMessage, PendingQueue
from sunloop_analytics.storing.receipts import ReceiptSender
from sunloop_analytics.storing.recorder import Recorder
from sunloop_analytics.storing.refiling import Refiler
from sunloop_analytics.storing.rejected import RejectedFile

log = logging.getLogger(__name__)

BULK_ROWS = 100  # a queue of this many rows is written without waiting for its turn
_BATCH_ROWS = 4000  # half of what a gateway has in flight, so that it sends more while these are stored
_MOST_HALVINGS = 8  # of a batch that fails, in search of the message that makes it fail


class StoreWriter:
    """Stores one plant's readings, results and alerts, and sends the receipts.

    Any thread may call `enqueue`. The other methods run on the store thread, and raise StoreError if the store fails.
    """

    def __init__(
        self,
        engine: Engine,
        store: Store,
        alerts: AlertManager,
        aside: AsideFile,
        data: Path,
        journal: Journal,
        send_receipt: Callable[[Receipt], None],
        post_notice: Callable[[Notice], None],
    ) -> None:
        self._plant, self._aside = engine.plant, aside
        self._once = OnceLog(log)
        self.queue = PendingQueue(self._plant.id, aside, gather=store.folder is not None)
        self.retries = RetrySelector(self._plant, aside)
        self.rejected = RejectedFile(data, self._plant.id)
        recorder = Recorder(engine, store, self.rejected.append)
        self.refiler = Refiler(self._plant, store, aside, recorder, journal, post_notice)
        self._source_check = SourceCheck(self._plant, store, self._on_refused)
        self._overlap_check = OverlapCheck(engine, recorder)
        self._batch_writer = BatchWriter(engine, store, recorder, alerts, self._once)
        self._receipts = ReceiptSender(self._plant.id, aside, send_receipt)
        #: Why nothing of the latest batch could be stored, although the store reported no error. Else None.
        self.fault: str | None = None
        self._last_error = ""

    @property
    def has_work(self) -> bool:
        return self.queue.is_due or self.retries.may_be_due or self.refiler.due

    @property
    def stored_rows(self) -> int:
        return self._batch_writer.stored_rows

    def describe_unstored(self) -> str | None:
        """Returns the text of the `readings_set_aside` alert: what is not in the store, and the cure."""
        count, path = self.rejected.count, self.rejected.path
        rejected = (
            f"The store rejected {count:,} points. Check {path}, and move it away." if count and path.exists() else None
        )
        parts = (self.queue.describe_loss(), self._source_check.problem, self.retries.describe_problems(), rejected)
        return " ".join(filter(None, parts)) or None

    def enqueue(self, arrival: Arrival, server_clock_doubted: bool = False) -> None:
        self.queue.add(PendingMessage.from_arrival(arrival, server_clock_doubted))

    def resume(self) -> tuple[Table, bool | None]:
        """Call this once after a start. See `BatchWriter.resume`."""
        return self._batch_writer.resume()

    def write(self) -> None:
        """Stores the next batch from the queue, and then the next entries of the aside file that are due."""
        batch = self.queue.next_batch(_BATCH_ROWS)
        if self.refiler.due:
            self.refiler.refile()
        self.store_alerts()
        self._note_sender_clocks(batch)
        decisions = self._check_and_store(batch)
        self._note_fault(decisions)
        self.queue.count_lost(self._receipts.set_aside_and_confirm(decisions))
        self.queue.finish_batch()
        self.retries.pack_unknown()
        if self.retries.may_be_due:
            self._retry(self.retries.due(now_ms(), _BATCH_ROWS))

    def park(self) -> None:
        """Saves the queue to the aside file. Call this while the store is down, and before a stop."""
        self.queue.park_all()

    def store_alerts(self) -> None:
        self._batch_writer.write_alerts()
        if not self.queue.is_due:
            self._batch_writer.send_summary_if_due()

    def _note_sender_clocks(self, batch: list[PendingMessage]) -> None:
        for pending in batch:
            message = pending.message
            if message.origin == "live" and (rows := message.misdated or message.rows):
                self.retries.note_sender(set(rows[-1][1]), on_time=not message.misdated and not pending.doubted)

    def _note_fault(self, decisions: list[Decision]) -> None:
        if any(each.to_store for each in decisions):
            if self.fault:
                self.retries.retry_faults()
            self.fault = None
        elif any(entry.reason is Reason.FAULT for each in decisions for entry in each.to_set_aside):
            self.fault = f"Storing {self._plant.id} fails with {self._last_error}. Analytics' log has the details."

    def _check_and_store(self, batch: list[PendingMessage]) -> list[Decision]:
        """Stores the rows that pass both checks. The caller must set the others aside, as the decisions say."""
        accepted, refusals = self._source_check.split([self.refiler.prepare(each) for each in batch])
        return [*refusals, *self._store(accepted, _MOST_HALVINGS)]

    def _store(self, batch: list[PendingMessage], halvings: int) -> list[Decision]:
        """If storing raises an unexpected error, tries each half, so that one message does not hold up the others."""
        try:
            decisions = self._overlap_check.decide(batch)
            rows = [row for each in decisions for row in each.to_store]
            self._batch_writer.write(rows, [each.arrival for each in batch])
        except StoreError:
            raise
        except Exception as error:
            self._last_error = error_text(error)
            self._once.warning(
                f"{self._plant.id}: storing failed, so readings are set aside.\n{traceback.format_exc()}"
            )
        else:
            self.refiler.note(decisions)
            return decisions
        if halvings and (middle := len(batch) // 2):
            return [*self._store(batch[:middle], halvings - 1), *self._store(batch[middle:], halvings - 1)]
        return [Decision(each, [], each.aside_entries(Reason.FAULT, each.message.rows)) for each in batch]

    def _retry(self, entries: list[AsideEntry]) -> None:
        """Stores entries of the aside file, and replaces them there with whatever still cannot be stored."""
        valid_times, batch = range(EARLIEST_LOGGED_MS, now_ms() + MAX_FUTURE_MS + 1), []
        for entry in entries:
            message = Readings(
                origin="backlog", simulated=entry.simulated, provisional_base=self.refiler.base_of(entry)
            )
            for row in entry.rows:
                message.add(row, self._plant, valid_times)
            arrival = Arrival(message, entry.arrived, Timing.HISTORY)
            batch.append(PendingMessage(arrival, entry.doubted, entry.clock_base))
        remaining = [entry for decision in self._check_and_store(batch) for entry in decision.to_set_aside]
        if not self._aside.exchange(self._plant.id, remove=entries, add=remaining):
            raise StoreError(f"{self._aside.path} cannot be written. Check its disk.")

    def _on_refused(self, error: MixedDataError) -> None:
        self._once.warning(f"{error} They are not taken.")
        self._receipts.refuse(error)
