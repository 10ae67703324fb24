"""Changes a plant's stored history: imports logs, undoes imports, and computes results again."""

import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import numpy as np

from sunloop.alerts import Episode
from sunloop.errors import InputError, SunloopError, suggest
from sunloop.store import Rejected, Store
from sunloop.store.sources import is_simulated, mark_source
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, now_ms, spoken_span
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports import import_alerts
from sunloop_analytics.imports.outcomes import ImportOutcome, RecomputeOutcome
from sunloop_analytics.storing.alert_history import AlertBackfiller
from sunloop_analytics.storing.provenance import Import, Span, Units, merge_spans, read_imports, update_live_units
from sunloop_analytics.storing.recorder import ComputedSpan
from sunloop_analytics.storing.results import PIECE_ROWS, ResultWriter, UpdatedSpan
from sunloop_analytics.storing.unit_history import current_period, with_unit
from sunloop_analytics.storing.view import influence_ms

_WRITING_SHARE = 0.2  # of an import's progress; the rest is computing


class Importer:
    """Changes the store directly, also while a service is running. Alerts that it finds are stored but not sent.

    Each step is recorded in the store before it is done. If the process is killed, the next import, undo or recompute
    completes the work.
    """

    def __init__(self, engine: Engine, store: Store, progress: Callable[[float], None] = lambda _: None) -> None:
        self.rejected: list[Rejected] = []
        self.alerts: dict[str, Episode] = {}
        self.recomputed = RecomputeOutcome()
        #: The interrupted imports and undos that this importer has completed.
        self.completed: list[Import] = []
        self._engine, self._plant, self._store, self._progress = engine, engine.plant, store, progress
        self._results = ResultWriter(engine, store, self.rejected.append)
        store.prepare()

    def add(
        self, readings: Table, simulated: bool = False, replace: bool = False, files: Sequence[str] = ()
    ) -> ImportOutcome | None:
        """Stores readings as one import, unless there are none. With `replace`, they are used in place of live ones."""
        mark_source(self._store, self._plant, simulated)
        if not len(readings := readings.without_empty_rows()):
            return None
        self.complete_interrupted()
        entry = self._new_import(readings, replace, files).save(self._store, self._plant.id)
        for row in range(0, len(readings), PIECE_ROWS):
            piece = readings.rows(slice(row, row + PIECE_ROWS))
            self.rejected += self._store.write_import(self._plant.id, entry.origin, piece)
            self._progress(_WRITING_SHARE * row / len(readings))
        outcome = self._compute_results(self._set_state(entry, "computing"), _WRITING_SHARE)
        if self.rejected and not outcome.stored_rows:
            self._finish_undo(outcome.entry)
            self._store.remove(self._plant.id, "imports", entry.id)
            raise InputError(
                f"Nothing was imported: {self._store.address} rejected all {len(readings):,} rows, of "
                f"{spoken_span(readings.first, readings.last, self._plant.zone)}: {self.rejected[0].reason}. If they "
                "are older than its retention policy, lengthen that, or import them into another store."
            )
        return outcome

    def undo(self, import_id: str | None = None) -> tuple[Import, int]:
        """Undoes an import, by default the newest. Returns its record, and the number of alerts removed."""
        entry = self._find_import_to_undo(import_id).save(self._store, self._plant.id, state="undoing")
        undone = self._finish_undo(entry)
        self.complete_interrupted()
        return undone

    def recompute(self, start: int, end: int, reinterpret: Collection[str] = ()) -> int:
        """Recomputes a span's results. Returns the number of steps with results; the details are in `recomputed`.

        For the sensors in `reinterpret`, the span's stored readings are declared to have been in the current unit.
        """
        if reinterpret:
            self._reinterpret(reinterpret, start, end)
            end += self._engine.lookback_ms
        self.complete_interrupted()
        first, last = self._first_and_last()
        # Start on a whole hour, which is also a step boundary of results that were stored with another `step`.
        start, end = max(start, first // HOUR * HOUR), min(end, last + 1)
        self.recomputed, backfiller = RecomputeOutcome(), AlertBackfiller(self._plant, self._store)
        for piece in self._rewrite([(start, end)]):
            self.recomputed.add(piece)
            self._backfill_alerts(backfiller, piece, (0, LATEST_MS))
        return self.recomputed.steps

    def complete_imports(self) -> None:
        """Completes the imports and undos that have taken effect but lack their results."""
        for entry in read_imports(self._store, self._plant.id):
            if entry.state in ("computing", "undoing"):
                self.completed.append(
                    self._compute_results(entry).entry if entry.in_use else self._finish_undo(entry)[0]
                )

    def complete_interrupted(self) -> None:
        """Completes interrupted imports and undos, and computes the results that a restore has marked as pending."""
        self.complete_imports()
        for pending in self._store.documents(self._plant.id, "pending", 0, LATEST_MS):
            for _ in self._rewrite(pending["spans"]):
                pass
            self._store.remove(self._plant.id, "pending", pending["id"])

    def _first_and_last(self) -> tuple[int, int]:
        """Returns the times of the oldest and newest stored reading, or zeros if there are none."""
        return self._store.first_time(self._plant.id) or 0, self._store.last_time(self._plant.id) or 0

    def _rewrite(self, spans: Sequence[Span], done: float = 0) -> Iterator[UpdatedSpan]:
        """Recomputes the spans, and reports progress from the fraction `done` up to 1."""
        first, last = self._first_and_last()
        if last:  # notes the step that these results have
            mark_source(self._store, self._plant, is_simulated(self._store, self._plant.id))
        lengths = np.diff(np.clip(np.reshape(spans, (-1, 2)), first, last)).ravel().tolist()
        for index, (start, end) in enumerate(spans):
            for piece in self._results.rewrite(start, end):
                yield piece
                length = sum(lengths[:index]) + min(piece.stored.end - max(start, first), lengths[index])
                self._progress(done + (1 - done) * max(length, 0) / max(sum(lengths), 1))

    def affected_spans(self, stretches: Iterable[Span], newest: int | None) -> list[Span]:
        """Returns the spans whose results can change when readings are added or removed in `stretches`.

        `newest` is the time of the newest stored reading apart from those.
        """
        influence, hold = influence_ms(self._plant), self._engine.hold_ms
        spans = [(start - influence - hold, end + influence + self._engine.lookback_ms) for start, end in stretches]
        if spans and newest is not None and newest < max(end for _, end in spans):
            # No step after the newest reading is computed, so its value is held only once later readings exist.
            spans.append((newest, newest + hold + 1))
        return merge_spans((self._results.floor(max(start, 0)), self._results.ceil(end)) for start, end in spans)

    def _new_import(self, readings: Table, replace: bool, files: Sequence[str]) -> Import:
        plant = self._plant
        pauses = np.flatnonzero(np.diff(readings.times) > DAY)
        firsts, lasts = readings.times[np.r_[0, pauses + 1]], readings.times[np.r_[pauses, -1]]
        stretches = zip(firsts.tolist(), (lasts + 1).tolist(), strict=True)
        spans = self.affected_spans(stretches, self._store.last_time(plant.id))
        rank = max([now_ms(), *(each.rank + 1 for each in read_imports(self._store, plant.id))])
        sensors = {name: plant.sensors.get(plant.renamed.get(name, name)) for name in readings.columns}
        before = import_alerts.backfilled_alerts(self._store, plant.id, spans)
        return Import(
            id=secrets.token_hex(4),
            state="writing",
            made=now_ms(),
            rank=rank,
            start=readings.first,
            end=readings.last + 1,
            spans=tuple(spans),
            rows=len(readings),
            files=tuple(files),
            replace=replace,
            units={name: (current_period(sensor),) for name, sensor in sensors.items() if sensor},
            alerts_before={key: import_alerts.alert_span(alert) for key, alert in before.items()},
        )

    def _set_state(self, entry: Import, state: str) -> Import:
        """Saves an import's next state. If another process has undone it meanwhile, finishes the undo and raises."""
        stored = next((each for each in read_imports(self._store, self._plant.id) if each.id == entry.id), entry)
        if stored.withdrawn:
            self._finish_undo(stored.save(self._store, self._plant.id, state="undoing"))
            raise SunloopError(f"Import {entry.id} was undone while it ran. Import again if that was not meant.")
        return stored.save(self._store, self._plant.id, state=state)

    def _compute_results(self, entry: Import, done: float = 0) -> ImportOutcome:
        self._store.new_revision(self._plant.id)
        outcome, backfiller = ImportOutcome(entry), AlertBackfiller(self._plant, self._store)
        for piece in self._rewrite(entry.spans, done):
            outcome.add(piece)
            imported = piece.stored.origins.get(entry.origin, Table()).between(piece.stored.start, piece.stored.end)
            if len(imported):
                self._backfill_alerts(backfiller, piece, (imported.first, imported.last + 1))
        outcome.entry = self._set_state(entry, "done")
        return outcome

    def _finish_undo(self, entry: Import) -> tuple[Import, int]:
        """Deletes an import's readings, and updates results and alerts. Returns the same as `undo`."""
        plant = self._plant.id
        self._store.delete_import(plant, entry.origin)
        self._store.new_revision(plant)
        spans = merge_spans(
            [*entry.spans, *self.affected_spans([(entry.end - 1, entry.end)], self._store.last_time(plant))]
        )
        for _ in self._rewrite(spans):
            pass
        removed = import_alerts.retract_alerts(self._engine, self._store, entry)
        return entry.save(self._store, plant, state="undone"), removed

    def _find_import_to_undo(self, import_id: str | None) -> Import:
        entries = sorted(
            read_imports(self._store, self._plant.id), key=lambda each: (each.state == "undoing", each.rank)
        )
        undoable = {each.id: each for each in entries if each.state != "undone"}
        if import_id is None:
            if not undoable:
                raise InputError(f"{self._store.address} holds no import of {self._plant.id} to undo.")
            # An interrupted undo sorts last, so repeating the command does not undo a second import.
            return list(undoable.values())[-1]
        if (wanted := import_id.strip().lower()) in undoable:
            return undoable[wanted]
        if any(each.id == wanted for each in entries):
            raise InputError(f"Import {wanted} is undone already.")
        raise InputError(f'{self._plant.id} has no import "{import_id[:40]}". {suggest(wanted, undoable)}')

    def _reinterpret(self, names: Collection[str], start: int, end: int) -> None:
        """Records that these sensors' readings from `start` to `end` are in the current unit, in every origin."""
        plant = self._plant
        wanted = {plant.renamed.get(name, name) for name in names}
        for name in wanted - plant.sensors.keys():
            raise InputError(f'--reinterpret names "{name}", which is not in [sensors]. {suggest(name, plant.sensors)}')

        def declare(known: Units) -> Units:
            return known | {
                name: with_unit(periods, start, end, current_period(plant.sensors[current]))
                for name, periods in known.items()
                if (current := plant.renamed.get(name, name)) in wanted
            }

        for entry in self._results.read_view().provenance.imports:
            if entry.start < end and start < entry.end and (declared := declare(entry.units)) != entry.units:
                entry.save(self._store, plant.id, units=declared)
        update_live_units(self._store, plant.id, declare)
        self._store.new_revision(plant.id)

    def _backfill_alerts(self, backfiller: AlertBackfiller, piece: UpdatedSpan, span: Span) -> None:
        first, last = max(span[0], piece.stored.start), min(span[1], piece.stored.end) - 1
        found = backfiller.backfill(ComputedSpan(first, last, piece.readings, piece.results))
        self.alerts |= {episode.id: episode for episode in found}
