"""Changes a plant's stored history: imports logs, undoes imports, and computes results again."""

import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import numpy as np

from sunloop.alerts import Episode
from sunloop.errors import InputError, SunloopError, suggest
from sunloop.store import Rejected, Store
from sunloop.store.sources import mark_source
from sunloop.table import Table
from sunloop.times import DAY, HOUR, LATEST_MS, now_ms
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports import import_alerts
from sunloop_analytics.imports.outcomes import ImportOutcome, RecomputeOutcome
from sunloop_analytics.storing.alert_history import History
from sunloop_analytics.storing.ledger import Import, Span, Units, change_live_units, merged, read_imports
from sunloop_analytics.storing.recorder import Computed
from sunloop_analytics.storing.results import PIECE_ROWS, ResultWriter, Updated
from sunloop_analytics.storing.unit_history import stated, with_unit
from sunloop_analytics.storing.view import reach_ms

_WRITING_SHARE = 0.2  # of an import's time


class Importer:
    """Works straight on the store, also beside a running service. The alerts that it finds are recorded, not sent.

    Each step is noted in the store first, so the next import, undo or recompute completes one that was killed.
    """

    def __init__(self, engine: Engine, store: Store, progress: Callable[[float], None] = lambda _: None) -> None:
        self.rejected: list[Rejected] = []
        self.alerts: dict[str, Episode] = {}
        self.recomputed = RecomputeOutcome()
        #: The interrupted imports and undos that were completed along the way.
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
        entry = self._new_entry(readings, replace, files).save(self._store, self._plant.id)
        for row in range(0, len(readings), PIECE_ROWS):
            piece = readings.rows(slice(row, row + PIECE_ROWS))
            self.rejected += self._store.write_import(self._plant.id, entry.origin, piece)
            self._progress(_WRITING_SHARE * row / len(readings))
        return self._compute(self._advance(entry, "computing"), _WRITING_SHARE)

    def undo(self, import_id: str | None = None) -> tuple[Import, int]:
        """Takes an import back, by default the newest. Returns it, and how many alerts went with it."""
        entry = self._to_undo(import_id).save(self._store, self._plant.id, state="undoing")
        undone = self._withdraw(entry)
        self.complete_interrupted()
        return undone

    def recompute(self, start: int, end: int, reinterpret: Collection[str] = ()) -> int:
        """Returns how many steps now have results, and leaves the rest in `recomputed`.

        In that span, the readings of the sensors in `reinterpret` are declared to have been in today's unit.
        """
        if reinterpret:
            self._reinterpret(reinterpret, start, end)
            end += self._engine.lookback_ms
        self.complete_interrupted()
        first, last = self._first_and_last()
        start, end = max(start, first // HOUR * HOUR), min(end, last + 1)  # every earlier step divided an hour
        self.recomputed, history = RecomputeOutcome(), History(self._plant, self._store)
        for piece in self._rewrite([(start, end)]):
            self.recomputed.add(piece)
            self._review(history, piece, (0, LATEST_MS))
        return self.recomputed.steps

    def complete_imports(self) -> None:
        """Completes the imports and undos that have taken effect but lack their results."""
        for entry in read_imports(self._store, self._plant.id):
            if entry.state in ("computing", "undoing"):
                self.completed.append(self._compute(entry).entry if entry.in_use else self._withdraw(entry)[0])

    def complete_interrupted(self) -> None:
        """Completes imports and undos, and computes the results that a restore has noted as pending."""
        self.complete_imports()
        for pending in self._store.documents(self._plant.id, "pending", 0, LATEST_MS):
            for _ in self._rewrite(pending["spans"]):
                pass
            self._store.remove(self._plant.id, "pending", pending["id"])

    def _first_and_last(self) -> tuple[int, int]:
        """The times of the oldest and newest stored reading, or zeros without any."""
        return self._store.first_time(self._plant.id) or 0, self._store.last_time(self._plant.id) or 0

    def _rewrite(self, spans: Sequence[Span], done: float = 0) -> Iterator[Updated]:
        """Brings results up to date, and moves the progress on from the share `done`."""
        first, last = self._first_and_last()
        lengths = np.diff(np.clip(np.reshape(spans, (-1, 2)), first, last)).ravel().tolist()
        for place, (start, end) in enumerate(spans):
            for piece in self._results.rewrite(start, end):
                yield piece
                length = sum(lengths[:place]) + min(piece.stored.end - max(start, first), lengths[place])
                self._progress(done + (1 - done) * max(length, 0) / max(sum(lengths), 1))

    def affected(self, stretches: Iterable[Span], newest: int | None) -> list[Span]:
        """Where results can change when readings come or go, given the newest reading without them."""
        reach, hold = reach_ms(self._plant), self._engine.hold_ms
        spans = [(start - reach - hold, end + reach + self._engine.lookback_ms) for start, end in stretches]
        if spans and newest is not None and newest < max(end for _, end in spans):
            spans.append((newest, newest + hold + 1))  # a value is held into a gap, but not into the future
        return merged((self._results.floor(max(start, 0)), self._results.ceil(end)) for start, end in spans)

    def _new_entry(self, readings: Table, replace: bool, files: Sequence[str]) -> Import:
        plant = self._plant
        pauses = np.flatnonzero(np.diff(readings.times) > DAY)
        firsts, lasts = readings.times[np.r_[0, pauses + 1]], readings.times[np.r_[pauses, -1]]
        stretches = zip(firsts.tolist(), (lasts + 1).tolist(), strict=True)
        spans = self.affected(stretches, self._store.last_time(plant.id))
        rank = max([now_ms(), *(each.rank + 1 for each in read_imports(self._store, plant.id))])
        sensors = {name: plant.sensors.get(plant.renamed.get(name, name)) for name in readings.columns}
        before = import_alerts.from_history(self._store, plant.id, spans)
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
            units={name: (stated(sensor),) for name, sensor in sensors.items() if sensor},
            alerts_before={key: import_alerts.extent(alert) for key, alert in before.items()},
        )

    def _advance(self, entry: Import, state: str) -> Import:
        """Moves an import on, unless another process has undone it."""
        now = next((each for each in read_imports(self._store, self._plant.id) if each.id == entry.id), entry)
        if now.withdrawn:
            self._withdraw(now.save(self._store, self._plant.id, state="undoing"))
            raise SunloopError(f"Import {entry.id} was undone while it ran. Import again if that was not meant.")
        return now.save(self._store, self._plant.id, state=state)

    def _compute(self, entry: Import, done: float = 0) -> ImportOutcome:
        self._store.new_revision(self._plant.id)
        outcome, history = ImportOutcome(entry), History(self._plant, self._store)
        for piece in self._rewrite(entry.spans, done):
            outcome.add(piece)
            own = piece.stored.origins.get(entry.origin, Table()).between(piece.stored.start, piece.stored.end)
            if len(own):
                self._review(history, piece, (own.first, own.last + 1))
        outcome.entry = self._advance(entry, "done")
        return outcome

    def _withdraw(self, entry: Import) -> tuple[Import, int]:
        plant = self._plant.id
        self._store.delete_import(plant, entry.origin)
        self._store.new_revision(plant)
        spans = merged([*entry.spans, *self.affected([(entry.end - 1, entry.end)], self._store.last_time(plant))])
        for _ in self._rewrite(spans):
            pass
        removed = import_alerts.take_back(self._engine, self._store, entry)
        return entry.save(self._store, plant, state="undone"), removed

    def _to_undo(self, import_id: str | None) -> Import:
        entries = sorted(
            read_imports(self._store, self._plant.id), key=lambda each: (each.state == "undoing", each.rank)
        )
        left = {each.id: each for each in entries if each.state != "undone"}
        if import_id is None:
            if not left:
                raise InputError(f"{self._store.address} holds no import of {self._plant.id} to undo.")
            return list(left.values())[-1]  # an interrupted undo comes first, so repeating it takes back no more
        if (wanted := import_id.strip().lower()) in left:
            return left[wanted]
        if any(each.id == wanted for each in entries):
            raise InputError(f"Import {wanted} is undone already.")
        raise InputError(f'{self._plant.id} has no import "{import_id[:40]}". {suggest(wanted, left)}')

    def _reinterpret(self, names: Collection[str], start: int, end: int) -> None:
        plant = self._plant
        wanted = {plant.renamed.get(name, name) for name in names}
        for name in wanted - plant.sensors.keys():
            raise InputError(f'--reinterpret names "{name}", which is not in [sensors]. {suggest(name, plant.sensors)}')

        def declare(known: Units) -> Units:
            return known | {
                name: with_unit(periods, start, end, stated(plant.sensors[today]))
                for name, periods in known.items()
                if (today := plant.renamed.get(name, name)) in wanted
            }

        for entry in self._results.read_view().ledger.imports:
            if entry.start < end and start < entry.end and (declared := declare(entry.units)) != entry.units:
                entry.save(self._store, plant.id, units=declared)
        change_live_units(self._store, plant.id, declare)
        self._store.new_revision(plant.id)

    def _review(self, history: History, piece: Updated, span: Span) -> None:
        first, last = max(span[0], piece.stored.start), min(span[1], piece.stored.end) - 1
        found = history.review(Computed(first, last, piece.readings, piece.results))
        self.alerts |= {episode.id: episode for episode in found}
