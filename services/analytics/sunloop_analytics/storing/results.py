"""Keeps stored results and rollups equal to what the engine gives for the stored readings."""

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sunloop.series import aggregation
from sunloop.store import Rejected, Store, StoreError
from sunloop.store.interface import LIVE, Kind
from sunloop.table import Bools, Ints, Table
from sunloop.times import DAY, LATEST_MS
from sunloop_analytics.engine import Engine
from sunloop_analytics.storing.provenance import read_provenance
from sunloop_analytics.storing.unit_history import OTHER_KIND
from sunloop_analytics.storing.view import LONGEST_PAUSE_MS, ReadingView, without_other_kinds

PIECE_ROWS = 10_000
_DERIVED: tuple[Kind, ...] = ("results", "rollups")
_MAX_ATTEMPTS = 30


@dataclass(frozen=True)
class StoredSpan:
    """The results and rollups stored from `start` to `end`, and the readings that are needed to compute them."""

    start: int
    end: int
    origins: dict[str, Table]
    derived: dict[Kind, Table]


@dataclass(frozen=True)
class UpdatedSpan:
    """A span after its results were brought up to date."""

    stored: StoredSpan
    view: ReadingView
    readings: Table  # the engine's input
    results_before: Table
    changed: bool  # whether anything had to be written
    partly_rejected: bool  # whether the store rejected some of it

    @property
    def results(self) -> Table:
        return self.stored.derived["results"]


class ResultWriter:
    """Computes the results of a span, and writes those that differ from the store. Spans are whole rollup blocks.

    InfluxDB has no locks, so writers in different processes detect conflicts after writing. `rewrite` writes, starts a
    new revision, and then reads its inputs again. The `Recorder` writes, and then reads the revision. If two writers
    overlap, the one that finishes last therefore notices the other, and computes its span again.
    """

    def __init__(self, engine: Engine, store: Store, on_rejected: Callable[[Rejected], None]) -> None:
        self._engine, self._store, self._on_rejected = engine, store, on_rejected
        self._plant = engine.plant
        self._series = list(engine.series.values())
        self.block_ms = aggregation.rollup_ms(self._plant)

    def floor(self, instant: int) -> int:
        """Rounds a time down to the start of a rollup block."""
        return instant // self.block_ms * self.block_ms

    def ceil(self, instant: int) -> int:
        return -(-instant // self.block_ms) * self.block_ms

    def read_view(self) -> ReadingView:
        return ReadingView(self._plant, read_provenance(self._store, self._plant))

    def read_origins(self, view: ReadingView, start: int, end: int) -> dict[str, Table]:
        """Reads each origin's readings in a span, with the margin that the view needs near an import."""
        margin = view.influence_ms + LONGEST_PAUSE_MS if view.has_import_near(start, end) else 0
        return self._store.read_origins(self._plant.id, start - margin, end + margin)

    def read(self, view: ReadingView, start: int, end: int) -> StoredSpan:
        derived = {kind: self._store.read(self._plant.id, kind, start, end) for kind in _DERIVED}
        return StoredSpan(start, end, self.read_origins(view, start - self._engine.lookback_ms, end), derived)

    def update(self, view: ReadingView, before: StoredSpan, new: Table, newest: int) -> UpdatedSpan:
        """Stores `new` as live readings, in one write with the span's results. No step after `newest` is computed."""
        start, end = before.start, before.end
        origins = before.origins | {LIVE: Table.merge([before.origins.get(LIVE, Table()), new])}
        marked = view.readings(origins).between(start - self._engine.lookback_ms, end)
        readings = without_other_kinds(marked) if view.other_kinds else marked
        old = {kind: table.between(start, end) for kind, table in before.derived.items()}
        results = self._engine.compute(readings, start, min(end, newest + 1))
        if view.other_kinds and (kept := self._uncomputable_steps(view, marked, old["results"].times)).any():
            computed = results.rows(~self._uncomputable_steps(view, marked, results.times))
            results = Table.merge([computed, old["results"].rows(kept)])
        rollups = aggregation.partials(results, self._series, np.arange(start, end + 1, self.block_ms))
        derived: dict[Kind, Table] = {"results": results, "rollups": rollups}
        writes: dict[Kind, Table] = {"readings": new}
        changed = len(new) > 0
        for kind in _DERIVED:
            writes[kind], stale = _diff(old[kind], derived[kind])
            if stale:
                self._store.delete(self._plant.id, kind, *stale)
            changed |= bool(stale or len(writes[kind]))
        rejected = self._store.write(self._plant.id, writes) if changed else []
        for each in rejected:
            self._on_rejected(each)
        return UpdatedSpan(
            StoredSpan(start, end, origins, derived), view, readings, old["results"], changed, bool(rejected)
        )

    def rewrite(self, start: int, end: int) -> Iterator[UpdatedSpan]:
        """Recomputes a span of any length, piece by piece. It is idempotent, and safe beside other writers."""
        plant, view = self._plant.id, self.read_view()
        start, end, length = self.floor(max(start, 0)), self.ceil(min(end, LATEST_MS)), DAY
        while start < end:
            if (resume := self._next_block_with_readings(start, end)) > start:
                for kind in _DERIVED:
                    self._store.delete(plant, kind, start, resume)
                self._store.new_revision(plant)
                start = min(resume, self._next_block_with_readings(start, end))
                continue
            length = max(min(length, PIECE_ROWS * self._plant.step), 1)
            newest = self._store.last_time(plant) or 0
            stop = min(self.ceil(min(start + length, max(newest, start) + 1)), end)
            if start < (tail_start := self.floor(newest - self._engine.lookback_ms)) < stop:
                # A running service keeps writing to the newest span. A short piece there is quick to retry.
                stop = tail_start
            piece = self._update_with_retries(view, start, stop, newest)
            yield piece
            # Pieces grow up to fourfold, and shrink where readings are dense.
            length = min(4 * length, length * 4 * PIECE_ROWS // max(len(piece.readings), 1))
            view, start = piece.view, stop

    def _next_block_with_readings(self, start: int, end: int) -> int:
        """Returns the start of the first block from `start` on that can have results, or `end` if there is none."""
        following = self._store.first_time(self._plant.id, max(start - self._engine.hold_ms, 0))
        return end if following is None else max(start, min(self.floor(following), end))

    def _update_with_retries(self, view: ReadingView, start: int, end: int, newest: int) -> UpdatedSpan:
        """Updates one piece, and repeats that until no other writer has changed its inputs meanwhile."""
        plant, first_results_before = self._plant.id, None
        for attempt in range(_MAX_ATTEMPTS):
            piece = self.update(view, self.read(view, start, end), Table(), newest)
            first_results_before = piece.results_before if first_results_before is None else first_results_before
            if piece.changed:
                self._store.new_revision(plant)
                view, newest, previous_newest = self.read_view(), self._store.last_time(plant) or 0, newest
                if not piece.partly_rejected and not self._is_up_to_date(piece, view, min(newest, previous_newest)):
                    time.sleep(random.uniform(0, 0.02 * attempt))  # jitter, so that two writers stop colliding
                    continue
            return replace(piece, results_before=first_results_before)
        raise StoreError(
            f"{self._store.address}: another process keeps changing the results of {plant}. "
            "Check that all use the same plant file, and try again."
        )

    def _is_up_to_date(self, piece: UpdatedSpan, view: ReadingView, newest: int) -> bool:
        """Whether the store still holds the inputs from which the piece was computed."""
        stored = piece.stored
        # Near the newest reading, equal inputs prove nothing: a service with an older plant file may have written other
        # results from them.
        if newest < stored.end + self._engine.lookback_ms or view.provenance != piece.view.provenance:
            return False
        current = self.read_origins(view, stored.start - self._engine.lookback_ms, stored.end)
        return all(
            _tables_equal(current.get(key, Table()), stored.origins.get(key, Table()))
            for key in current | stored.origins
        )

    def _uncomputable_steps(self, view: ReadingView, marked: Table, steps: Ints) -> Bools:
        """Marks the steps that depend on an OTHER_KIND reading. They keep their stored results."""
        found = np.zeros(len(steps), bool)
        for name in view.other_kinds:
            if (present := ~np.isnan(marked[name])).any():
                times, values = marked.times[present], marked[name][present]
                latest = np.searchsorted(times, steps + self._plant.step) - 1
                found |= (
                    (latest >= 0) & (values[latest] == OTHER_KIND) & (steps - times[latest] <= self._engine.hold_ms)
                )
        return found


def _tables_equal(one: Table, other: Table) -> bool:
    return np.array_equal(one.times, other.times) and all(
        np.array_equal(one[name], other[name], equal_nan=True) for name in one.columns | other.columns
    )


def _diff(old: Table, new: Table) -> tuple[Table, tuple[int, int] | None]:
    """Returns the rows to write, and the span to delete first, if any.

    A write cannot remove a stored value, so the rows in which one has become missing must be deleted and written again.
    """
    if not len(old):
        return new, None
    names = list(dict.fromkeys([*new.columns, *old.columns]))
    times = np.union1d(old.times, new.times)
    old_values, new_values = np.full((2, len(names), len(times)), np.nan)
    new_rows = np.searchsorted(times, new.times)
    old_values[:, np.searchsorted(times, old.times)] = old.select(names).matrix()
    new_values[:, new_rows] = new.select(names).matrix()
    removed = times[(np.isfinite(old_values) & ~np.isfinite(new_values)).any(axis=0)]
    changed = ((old_values != new_values) & np.isfinite(new_values)).any(axis=0)
    if not len(removed):
        return new.rows(changed[new_rows]), None
    changed |= (times >= removed[0]) & (times <= removed[-1])
    return new.rows(changed[new_rows]), (int(removed[0]), int(removed[-1]) + 1)
