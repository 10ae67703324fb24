"""Puts history straight into the store, and computes stored history again."""

from collections.abc import Callable

from sunloop.alerts import Episode
from sunloop.store import Rejected, Store
from sunloop.store.sources import mark_source
from sunloop.table import Table
from sunloop_analytics.alerts.history import History
from sunloop_analytics.engine import Engine
from sunloop_analytics.recorder import Computed, Recorder


class Importer:
    """Alerts are recorded, and page nobody."""

    def __init__(self, engine: Engine, store: Store, progress: Callable[[float], None] = lambda _: None) -> None:
        self.rejected: list[Rejected] = []
        self.alerts: dict[str, Episode] = {}
        self._recorder = Recorder(engine, store, self.rejected.append)
        self._history = History(engine.plant, store)
        self._plant, self._store, self._progress = engine.plant, store, progress
        store.prepare()

    def add(self, readings: Table, simulated: bool = False) -> None:
        mark_source(self._store, self._plant, simulated)
        self._recorder.record(readings, lambda piece: self._review(piece, readings.first, readings.last))

    def recompute(self, start: int, end: int) -> int:
        """Returns how many steps now have results."""
        steps = 0
        for piece in self._recorder.recompute(start, end):
            self._review(piece, start, end)
            steps += len(piece.results)
        return steps

    def _review(self, piece: Computed, start: int, end: int) -> None:
        self.alerts |= {episode.id: episode for episode in self._history.review(piece)}
        self._progress(min((piece.last - start) / max(end - start, 1), 1))
