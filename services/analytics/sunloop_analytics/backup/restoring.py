"""Adds to a store what an archive holds and the store lacks. Nothing that is there is overwritten."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Rejected, Store
from sunloop.store.interface import FOR_GOOD, LIVE, Collection
from sunloop.store.sources import mark_source, refuse_mixing
from sunloop.table import Ints, Table
from sunloop.times import DAY, LATEST_MS
from sunloop_analytics.backup.archive import Archive, Entry, Piece
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_analytics.storing.ledger import Span, Units, change_live_units, merged, read_imports, read_ledger
from sunloop_analytics.storing.unit_history import Periods, places, with_unit
from sunloop_analytics.storing.view import ReadingView, aligned, count, masked, outside_gaps

_VERIFYING, _WRITING = 0.03, 0.2  # shares of the time; the rest goes to computing


@dataclass
class Restored:
    """Readings are counted singly: one sensor at one time."""

    readings: int = 0
    left_out: int = 0  # because the store has other readings there
    imports: int = 0
    runs: int = 0
    alerts: int = 0
    rejected: list[Rejected] = field(default_factory=list)


def restore(
    archive: Archive, store: Store, plants: Sequence[Plant], progress: Callable[[float], None] = lambda _: None
) -> dict[str, Restored]:
    """Checks everything first. A restore that was killed is completed by running it again."""
    records = {plant.id: archive.manifest.plants[plant.id] for plant in plants}
    archive.verify(records, lambda share: progress(_VERIFYING * share))
    store.prepare()
    for plant_id, record in records.items():
        if record.pieces:
            refuse_mixing(store, plant_id, record.simulated)
    restored = {}
    for place, plant in enumerate(plants):

        def advance(share: float, place: int = place) -> None:
            progress(_VERIFYING + (1 - _VERIFYING) * (place + share) / len(plants))

        restored[plant.id] = _PlantRestore(archive, store, plant, advance).run()
    return restored


class _PlantRestore:
    def __init__(self, archive: Archive, store: Store, plant: Plant, progress: Callable[[float], None]) -> None:
        self._archive, self._store, self._plant, self._progress = archive, store, plant, progress
        self._record = archive.manifest.plants[plant.id]
        self._archived = ReadingView(plant, self._record.ledger.for_plant(plant))
        self._engine = Engine(plant)
        self._importer = Importer(self._engine, store, lambda share: progress(_WRITING + (1 - _WRITING) * share))
        self._restored = Restored(rejected=self._importer.rejected)
        self._id, self._rows_read = secrets.token_hex(4), 0
        self._newest = store.last_time(plant.id)
        self._pending: list[Span] = []

    def run(self) -> Restored:
        if self._record.pieces:
            mark_source(self._store, self._plant, self._record.simulated)
        self._restored.runs = self._add_documents("runs", self._record.runs)
        # No service watches over an alert that was active in the backup, so nothing else would ever end it.
        taken = self._archive.manifest.taken
        ended = [each.model_copy(update={"end": each.end or max(taken, each.start)}) for each in self._record.alerts]
        self._restored.alerts = self._add_documents("alerts", ended)
        self._importer.complete_imports()
        self._add_live_readings()
        self._add_imports()
        self._note_pending([])  # again, in case another command has completed it too early
        self._importer.complete_interrupted()
        return self._restored

    def _add_documents(self, collection: Collection, entries: list[Entry]) -> int:
        present = {each["id"] for each in self._store.documents(self._plant.id, collection, 0, LATEST_MS)}
        added = 0
        for entry in (each for each in entries if each.id not in present):
            try:
                self._store.put(self._plant.id, collection, entry.model_dump())
                added += 1
            except DocumentRejectedError as error:
                self._restored.rejected.append(Rejected(str(error), [entry.id.encode()]))
        return added

    def _add_imports(self) -> None:
        plant, archived = self._plant.id, {each.id: each for each in self._record.ledger.imports}
        present = {each.id: each for each in read_imports(self._store, plant) if each.in_use}
        if not (absent := [each for each in archived.values() if each.id not in present]):
            return
        # The store's own imports go on top, so that none of them is replaced.
        own = [each for each in present.values() if each.id not in archived]
        top = max(each.rank for each in [*present.values(), *archived.values()])
        if own and own[0].rank <= max(each.rank for each in absent):
            for place, entry in reversed(list(enumerate(own))):  # from the top, so that a kill keeps their order
                entry.save(self._store, plant, rank=top + 1 + place)
        for entry in absent:
            self._note_pending([*entry.spans])
            entry.save(self._store, plant, state="writing")
            for piece in self._pieces(entry.origin):
                table = self._read(piece)
                self._restored.rejected += self._store.write_import(plant, entry.origin, table)
                self._restored.readings += count(table)
            entry.save(self._store, plant, state="done")
            self._store.new_revision(plant)
            self._restored.imports += 1

    def _add_live_readings(self) -> None:
        plant, end = self._plant.id, 0
        read_ledger(self._store, self._plant)  # records the units of what is there, before anything joins it
        change_live_units(self._store, plant, lambda known: self._record.ledger.live_units | known)
        for piece in self._pieces(LIVE):
            table = self._read(piece)
            start, end = end if 0 <= table.first - end < DAY else table.first, table.last + 1
            view = ReadingView(self._plant, read_ledger(self._store, self._plant))
            origins = self._store.read_origins(plant, start - view.reach, end + view.reach)
            if not len(new := self._lacking(view, origins, table)):
                continue
            self._note_pending([(new.first, new.last + 1)])
            self._note_units(origins.get(LIVE, Table()), new, start)
            self._restored.rejected += self._store.write(plant, {"readings": new})
            self._store.new_revision(plant)
            self._restored.readings += count(new)

    def _lacking(self, view: ReadingView, origins: dict[str, Table], table: Table) -> Table:
        """The archived readings that fall into gaps of those that only the store has."""
        live = origins.get(LIVE, Table())
        there, archived = aligned(live, table.times), aligned(table, live.times)
        own_live = masked(live, {name: ~np.isnan(archived[name]) for name in live.columns})
        known = self._record.ledger.units_by_origin()
        own = {LIVE: own_live} | {origin: each for origin, each in origins.items() if origin not in known}
        held = Table.merge([own_live, view.readings(own)])
        taken = outside_gaps(
            self._plant, held, Table(table.times, table.columns | self._archived.as_today(LIVE, table).columns)
        )
        new = masked(
            table, {name: taken[self._plant.renamed.get(name, name)] | ~np.isnan(there[name]) for name in table.columns}
        )
        same = sum(int(np.count_nonzero(values == there[name])) for name, values in table.columns.items())
        self._restored.left_out += count(table) - count(new) - same
        return new.without_empty_rows()

    def _note_units(self, live: Table, new: Table, start: int) -> None:
        """Gives the new readings their archived units, and leaves the stored ones theirs."""

        def note(known: Units) -> Units:
            return known | {
                name: _with_archived_units(
                    known.get(name, archived),
                    live.times[~np.isnan(live[name])],
                    archived,
                    new.times[~np.isnan(new[name])],
                    start,
                )
                for name, archived in self._record.ledger.live_units.items()
            }

        change_live_units(self._store, self._plant.id, note)

    def _note_pending(self, stretches: list[Span]) -> None:
        """Notes where results will be out of date, before they are."""
        self._pending = merged([*self._pending, *self._importer.affected(stretches, self._newest)])
        if self._pending:
            document = {"id": self._id, "start": 0, "end": None, "created": FOR_GOOD, "spans": self._pending}
            self._store.put(self._plant.id, "pending", document)

    def _pieces(self, origin: str) -> list[Piece]:
        return [each for each in self._record.pieces if each.origin == origin]

    def _read(self, piece: Piece) -> Table:
        self._rows_read += piece.rows
        self._progress(_WRITING * self._rows_read / self._record.rows)
        return self._archive.table(piece)


def _with_archived_units(periods: Periods, stored: Ints, archived: Periods, new: Ints, start: int) -> Periods:
    """Each run of new readings between two stored ones gets its unit, from `start` at the earliest."""
    if not len(new):
        return periods
    gap, place = np.searchsorted(stored, new), places(archived, new)
    cuts = np.flatnonzero((np.diff(gap) != 0) | (np.diff(place) != 0)) + 1
    for run, first in zip(np.split(new, cuts), [0, *cuts.tolist()], strict=True):
        period = archived[place[first]]
        if any(periods[index].unit != period.unit for index in np.unique(places(periods, run))):
            since = max(start, period.since, int(stored[gap[first] - 1]) + 1 if gap[first] else 0)
            periods = with_unit(periods, since, int(run[-1]) + 1, period)
    return periods
