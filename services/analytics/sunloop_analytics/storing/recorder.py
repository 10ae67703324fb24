"""Stores live readings and updates the results that they affect, even if they are late, repeated or out of order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sunloop.store import Rejected, Store
from sunloop.store.interface import LIVE
from sunloop.table import Table
from sunloop.times import LATEST_MS
from sunloop_analytics.engine import Engine
from sunloop_analytics.storing.provenance import Span, record_current_units
from sunloop_analytics.storing.results import PIECE_ROWS, ResultWriter, StoredSpan, UpdatedSpan
from sunloop_analytics.storing.view import ReadingView, without_other_kinds


@dataclass(frozen=True)
class ComputedSpan:
    """The span from `first` to `last`, both included, with the readings and results in and around it."""

    first: int
    last: int
    readings: Table
    results: Table


@dataclass(frozen=True)
class _CachedTail:
    """The newest stored span. Live readings keep changing it, so it is cached to save reading it each time."""

    stored: StoredSpan
    newest: int


class Recorder:
    """Stores one plant's live readings with their units and results.

    Every call is idempotent, so after a crash it is enough to record the same readings again. Other processes may
    import, undo, restore and recompute meanwhile. They change the store's revision, which invalidates what is cached
    here: see `ResultWriter`.
    """

    def __init__(self, engine: Engine, store: Store, on_rejected: Callable[[Rejected], None] = lambda _: None) -> None:
        self._engine, self._store, self._plant = engine, store, engine.plant
        self._results = ResultWriter(engine, store, on_rejected)
        self._revision = ""  # the cached view and tail are valid while the store has this revision
        self._view: ReadingView | None = None
        self._tail: _CachedTail | None = None

    def record(self, readings: Table, on_stored: Callable[[ComputedSpan], None] = lambda _: None) -> None:
        """Stores readings and every result that they change. Calls `on_stored` after each piece."""
        for piece in self._split(readings.without_empty_rows()):
            on_stored(self._record(piece, piece.first, piece.last))

    def remove(self, start: int, end: int) -> None:
        """Deletes the live readings of a span, and updates the results that they affected."""
        self._view = self._tail = None
        self._store.delete_live(self._plant.id, start, end)
        self._store.new_revision(self._plant.id)
        influence = self._results.read_view().influence_ms
        for _ in self._results.rewrite(
            start - influence - self._engine.hold_ms, end + influence + self._engine.lookback_ms
        ):
            pass

    def complete_newest(self) -> None:
        """Completes the newest reading's results, which a crash may have cut short."""
        if (newest := self._store.last_time(self._plant.id)) is not None:
            self._record(Table(), newest, newest)

    def readings(self, start: int, end: int) -> Table:
        """Returns the stored readings that are in use, with current names and units."""
        view = self._results.read_view()
        found = view.readings(self._results.read_origins(view, start, end)).between(start, end)
        return without_other_kinds(found).without_empty_rows()

    def stored_live(self, start: int, end: int) -> Table:
        """Returns the live readings of a span as they were sent. The newest come from the cache."""
        if self._tail and self._tail.stored.start <= start:
            return self._tail.stored.origins[LIVE].between(start, end)
        return self._store.read_origins(self._plant.id, start, end).get(LIVE, Table())

    def _split(self, readings: Table) -> Iterator[Table]:
        """Splits readings into pieces of bounded size that contain no long gap."""
        gaps = np.flatnonzero(np.diff(readings.times) > 4 * (self._engine.lookback_ms + self._results.block_ms)) + 1
        start = 0
        for stop in [*gaps.tolist(), len(readings)]:
            while start < stop:
                within = int(np.searchsorted(readings.times, readings.times[start] + PIECE_ROWS * self._plant.step))
                end = min(stop, start + PIECE_ROWS, within)
                yield readings.rows(slice(start, end))
                start = end

    def _record(self, new: Table, first: int, last: int) -> ComputedSpan:
        """Stores `new`, and the results that the readings from `first` to `last` can change."""
        view, tail = self._view or self._read_view(), self._tail
        self._view = self._tail = None  # so that the cache stays empty if anything below fails
        previous_newest = tail.newest if tail else self._store.last_time(self._plant.id)
        newest = max(previous_newest or 0, last)
        start, end = self._affected_span(view, first, last, newest)
        if view.has_import_near(start - self._engine.lookback_ms, LATEST_MS if end > newest else end):
            tail, cache_tail = None, False
        else:
            cache_tail = end > newest
        if previous_newest is not None and previous_newest < start:
            # The previous newest reading is followed by a gap, and its value is held for the first steps of that gap.
            # Store those steps first: once the new readings are stored, a retry could not tell that they are missing.
            self._results.update(
                view, self._results.read(view, *self._held_span(previous_newest, start)), Table(), newest
            )
        if tail and tail.stored.start <= start:
            before = replace(tail.stored, start=start, end=end)
        else:
            before = self._results.read(view, start, end)
        after = self._results.update(view, before, new, newest)
        if self._store.revision(self._plant.id) != self._revision:
            return self._recompute_after_conflict(first, last, previous_newest, (start, end))
        self._view = view
        if cache_tail:
            self._tail = _CachedTail(
                self._tail_of(after, max(start, self._results.floor(newest - self._engine.usual_hold_ms))), newest
            )
        elif tail and end <= tail.stored.start - self._engine.lookback_ms:
            self._tail = tail
        return ComputedSpan(first, last, after.readings, after.results)

    def _read_view(self) -> ReadingView:
        self._revision = self._store.revision(self._plant.id)
        return ReadingView(
            self._plant, record_current_units(self._store, self._plant, self._results.read_view().provenance)
        )

    def _affected_span(self, view: ReadingView, first: int, last: int, newest: int) -> Span:
        """Returns the blocks whose results can be changed by new readings from `first` to `last`."""
        influence = view.influence_ms if view.has_import_near(first, last + 1) else 0
        last = min(last + influence + self._engine.lookback_ms, newest)
        # It begins early enough to include the steps since the previous reading. `_record` sees to a longer gap.
        return self._results.floor(first - influence - self._engine.usual_hold_ms), self._results.ceil(last + 1)

    def _held_span(self, reading: int, until: int) -> Span:
        """Returns the blocks in which the value of the reading at this time is held, up to `until`."""
        return self._results.floor(reading), min(self._results.ceil(reading + self._engine.hold_ms + 1), until)

    def _recompute_after_conflict(
        self, first: int, last: int, previous_newest: int | None, written: Span
    ) -> ComputedSpan:
        """Recomputes what `_record` wrote or skipped, after another process has made its cache stale."""
        start, end = self._affected_span(
            self._results.read_view(), first, last, self._store.last_time(self._plant.id) or 0
        )
        start, end = min(start, written[0]), max(end, written[1])
        for earlier in {previous_newest, self._store.last_time_before(self._plant.id, start)}:
            if earlier is not None and earlier < start:
                list(self._results.rewrite(*self._held_span(earlier, start)))
        pieces = list(self._results.rewrite(start, end))
        readings, results = Table.merge(each.readings for each in pieces), Table.merge(each.results for each in pieces)
        return ComputedSpan(first, last, readings, results)

    def _tail_of(self, piece: UpdatedSpan, start: int) -> StoredSpan:
        """Returns the part of a span, from `start` on, that is needed to record the next live readings."""
        live = piece.stored.origins[LIVE].between(start - self._engine.lookback_ms, LATEST_MS)
        derived = {kind: table.between(start, LATEST_MS) for kind, table in piece.stored.derived.items()}
        return StoredSpan(start, LATEST_MS, {LIVE: live}, derived)
