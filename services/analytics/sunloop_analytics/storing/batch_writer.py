"""Writes accepted readings, their results and the plant's alerts to the store."""

import time

from sunloop.messaging.messages import Row
from sunloop.store import DocumentRejectedError, Store, StoreError
from sunloop.store.interface import Document
from sunloop.store.sources import holds_simulated
from sunloop.system.process import OnceLog
from sunloop.table import Table
from sunloop.times import LATEST_MS
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.engine import Engine
from sunloop_analytics.live.arrivals import Arrival
from sunloop_analytics.storing.alert_history import AlertBackfiller
from sunloop_analytics.storing.recorder import ComputedSpan, Recorder

# How long after the last late readings the summary of their alerts is sent: if more are announced, and if not.
_BACKLOG_TIMEOUT_S = 60
_SUMMARY_DELAY_S = 2


class BatchWriter:
    """Stores rows through the `Recorder`, and searches those that came too late for the live path for alerts.

    The alerts that it finds in a backlog are announced together, in one summary after the backlog has ended.
    """

    def __init__(self, engine: Engine, store: Store, recorder: Recorder, alerts: AlertManager, once: OnceLog) -> None:
        self._engine, self._store, self._recorder, self._alerts, self._once = engine, store, recorder, alerts, once
        self._plant = engine.plant
        self._backfiller = AlertBackfiller(self._plant, store, backlog=True)
        self._summary_due = time.monotonic() + _BACKLOG_TIMEOUT_S
        self.stored_rows = 0

    def resume(self) -> tuple[Table, bool | None]:
        """Completes results that a crash may have cut short. Returns the newest readings, and if they are simulated."""
        newest = self._store.last_time(self._plant.id)
        if newest is None:
            return Table(), None
        lookback = self._engine.lookback_ms + Judge.STEPS_LOOKBACK_MS
        recent = self._recorder.readings(newest - lookback, LATEST_MS)
        with self._once.surviving(f"Completing the results of {self._plant.id}", StoreError):
            self._recorder.complete_newest()
        return recent, holds_simulated(self._store, self._plant.id)

    def write(self, rows: list[Row], arrivals: list[Arrival]) -> None:
        """Stores `rows`. `arrivals` are the messages that they came in, and show which of them are late."""
        late = [each for each in arrivals if each.backfill_stamps()]
        stamps = [stamp for each in late for stamp in each.backfill_stamps()]
        first, last = min(stamps, default=0), max(stamps, default=-1)
        missed = any(each.message.origin != "replay" for each in late)
        if rows:
            self._recorder.record(Table.from_rows(rows), lambda piece: self._backfill(piece, first, last, missed))
            self.stored_rows += len(rows)
        if late:
            self._summary_due = time.monotonic() + (_BACKLOG_TIMEOUT_S if late[-1].message.more else _SUMMARY_DELAY_S)

    def write_alerts(self) -> None:
        """Stores the live alerts that have changed."""
        self._alerts.store_changes(self._put_alert)

    def send_summary_if_due(self) -> None:
        if time.monotonic() > self._summary_due:
            self._alerts.send_summary()

    def _backfill(self, piece: ComputedSpan, first: int, last: int, missed: bool) -> None:
        """Records the alerts in the part of a stored piece that lies from `first` to `last`."""
        if piece.first <= last and first <= piece.last:
            self.write_alerts()  # first, so that an episode that was already raised live is not recorded twice
            part = ComputedSpan(max(piece.first, first), min(piece.last, last), piece.readings, piece.results)
            with self._once.surviving(f"Judging the history of {self._plant.id}", StoreError):
                self._alerts.note_history(self._backfiller.backfill(part), missed)

    def _put_alert(self, document: Document) -> None:
        try:
            self._store.put(self._plant.id, "alerts", document)
        except DocumentRejectedError as error:
            self._once.warning(str(error))
