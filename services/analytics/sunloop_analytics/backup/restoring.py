"""Restores a backup: adds to a store what an archive holds and the store lacks. Nothing is overwritten.

Readings are written first and results last. Before each write, its span is saved in a "pending" document. If the
restore is killed, the next restore, import, undo or recompute finds that document and computes the missing results.
"""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Rejected, Store
from sunloop.store.interface import FOR_GOOD, LIVE, Collection
from sunloop.store.sources import mark_source, refuse_mixing
from sunloop.table import Ints, Table
from sunloop.times import DAY, LATEST_MS
from sunloop_analytics.backup.archive import Archive, ArchivedDocument, Piece, PlantRecord
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_analytics.storing.provenance import (
    Span,
    Units,
    merge_spans,
    read_imports,
    read_provenance,
    update_live_units,
)
from sunloop_analytics.storing.unit_history import Periods, period_indices, with_unit
from sunloop_analytics.storing.view import ReadingView, count_values, masked, overlapping_rows, rows_at

_VERIFYING_SHARE, _WRITING_SHARE = 0.03, 0.2  # of the progress; the rest is computing


@dataclass
class RestoreOutcome:
    """What a restore added for one plant. Readings are counted singly: one sensor at one time."""

    readings: int = 0
    left_out: int = 0  # readings not added, because the store has others at those times
    imports: int = 0
    runs: int = 0
    alerts: int = 0
    rejected: list[Rejected] = field(default_factory=list)


def restore(
    archive: Archive,
    store: Store,
    plants: Sequence[Plant],
    progress: Callable[[float], None] = lambda _: None,
    archived_as: Mapping[str, str] | None = None,
) -> dict[str, RestoreOutcome]:
    """Verifies the archive, and then restores each plant. To complete an interrupted restore, run it again.

    `archived_as` gives the id in the archive of any plant that has another one now.
    """
    ids = {plant.id: (archived_as or {}).get(plant.id, plant.id) for plant in plants}
    records = {plant: archive.manifest.plants[archived] for plant, archived in ids.items()}
    archive.verify(
        {ids[plant]: record for plant, record in records.items()}, lambda share: progress(_VERIFYING_SHARE * share)
    )
    store.prepare()
    for plant_id, record in records.items():
        if record.pieces:
            refuse_mixing(store, plant_id, record.simulated)
    restored = {}
    for index, plant in enumerate(plants):

        def advance(share: float, index: int = index) -> None:
            progress(_VERIFYING_SHARE + (1 - _VERIFYING_SHARE) * (index + share) / len(plants))

        restored[plant.id] = _PlantRestore(archive, records[plant.id], store, plant, advance).run()
    return restored


class _PlantRestore:
    """The restore of one plant."""

    def __init__(
        self, archive: Archive, record: PlantRecord, store: Store, plant: Plant, progress: Callable[[float], None]
    ) -> None:
        self._archive, self._store, self._plant, self._progress = archive, store, plant, progress
        self._record = record
        self._archive_view = ReadingView(plant, self._record.ledger.for_plant(plant))
        self._engine = Engine(plant)
        self._importer = Importer(
            self._engine, store, lambda share: progress(_WRITING_SHARE + (1 - _WRITING_SHARE) * share)
        )
        self._outcome = RestoreOutcome(rejected=self._importer.rejected)
        self._id, self._rows_read = secrets.token_hex(4), 0
        self._newest = store.last_time(plant.id)
        self._pending: list[Span] = []

    def run(self) -> RestoreOutcome:
        if self._record.pieces:
            mark_source(self._store, self._plant, self._record.simulated)
        self._outcome.runs = self._add_documents("runs", self._record.runs)
        # End the alerts that were active at the time of the backup, because no service would ever end them.
        taken = self._archive.manifest.taken
        ended = [each if each.end is not None else _ended_unseen(each, taken) for each in self._record.alerts]
        self._outcome.alerts = self._add_documents("alerts", ended)
        self._importer.complete_imports()
        self._add_live_readings()
        self._add_imports()
        self._mark_pending([])  # again, in case another command completed and removed the document meanwhile
        self._importer.complete_interrupted()
        return self._outcome

    def _add_documents(self, collection: Collection, entries: list[ArchivedDocument]) -> int:
        present = {each["id"] for each in self._store.documents(self._plant.id, collection, 0, LATEST_MS)}
        added = 0
        for entry in (each for each in entries if each.id not in present):
            try:
                self._store.put(self._plant.id, collection, entry.model_dump())
                added += 1
            except DocumentRejectedError as error:
                self._outcome.rejected.append(Rejected(str(error), [entry.id.encode()]))
        return added

    def _add_imports(self) -> None:
        plant, archived = self._plant.id, {each.id: each for each in self._record.ledger.imports}
        present = {each.id: each for each in read_imports(self._store, plant) if each.in_use}
        if not (absent := [each for each in archived.values() if each.id not in present]):
            return
        # Rank the imports that only the store has above the archived ones, so that none of them is replaced.
        store_only = [each for each in present.values() if each.id not in archived]
        top_rank = max(each.rank for each in [*present.values(), *archived.values()])
        if store_only and store_only[0].rank <= max(each.rank for each in absent):
            # Highest first, so that a crash keeps their order.
            for index, entry in reversed(list(enumerate(store_only))):
                entry.save(self._store, plant, rank=top_rank + 1 + index)
        for entry in absent:
            self._mark_pending([*entry.spans])
            entry.save(self._store, plant, state="writing")
            for piece in self._pieces(entry.origin):
                table = self._read(piece)
                self._outcome.rejected += self._store.write_import(plant, entry.origin, table)
                self._outcome.readings += count_values(table)
            entry.save(self._store, plant, state="done")
            self._store.new_revision(plant)
            self._outcome.imports += 1

    def _add_live_readings(self) -> None:
        plant, end = self._plant.id, 0
        read_provenance(self._store, self._plant)  # saves the units of the stored readings before others are added
        update_live_units(self._store, plant, lambda known: self._record.ledger.live_units | known)
        for piece in self._pieces(LIVE):
            table = self._read(piece)
            start, end = end if 0 <= table.first - end < DAY else table.first, table.last + 1
            view = ReadingView(self._plant, read_provenance(self._store, self._plant))
            origins = self._store.read_origins(plant, start - view.influence_ms, end + view.influence_ms)
            if not len(new := self._readings_to_add(view, origins, table)):
                continue
            self._mark_pending([(new.first, new.last + 1)])
            self._record_units(origins.get(LIVE, Table()), new, start)
            self._outcome.rejected += self._store.write(plant, {"readings": new})
            self._store.new_revision(plant)
            self._outcome.readings += count_values(new)

    def _readings_to_add(self, view: ReadingView, origins: dict[str, Table], table: Table) -> Table:
        """Returns the archived readings that are not stored yet, and overlap none that only the store has."""
        live = origins.get(LIVE, Table())
        stored, archived = rows_at(live, table.times), rows_at(table, live.times)
        store_only_live = masked(live, {name: ~np.isnan(archived[name]) for name in live.columns})
        archived_origins = self._record.ledger.units_by_origin()
        store_only = {LIVE: store_only_live} | {
            origin: each for origin, each in origins.items() if origin not in archived_origins
        }
        existing = Table.merge([store_only_live, view.readings(store_only)])
        overlapping = overlapping_rows(
            self._plant,
            existing,
            Table(table.times, table.columns | self._archive_view.with_current_names_and_units(LIVE, table).columns),
        )
        new = masked(
            table,
            {
                name: overlapping[self._plant.renamed.get(name, name)] | ~np.isnan(stored[name])
                for name in table.columns
            },
        )
        identical = sum(int(np.count_nonzero(values == stored[name])) for name, values in table.columns.items())
        self._outcome.left_out += count_values(table) - count_values(new) - identical
        return new.without_empty_rows()

    def _record_units(self, live: Table, new: Table, start: int) -> None:
        """Records the archived units for the new readings. The stored readings keep their units."""

        def add_periods(known: Units) -> Units:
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

        update_live_units(self._store, self._plant.id, add_periods)

    def _mark_pending(self, stretches: list[Span]) -> None:
        """Records in the store that the results around these spans need computing. Call it before writing there."""
        self._pending = merge_spans([*self._pending, *self._importer.affected_spans(stretches, self._newest)])
        if self._pending:
            document = {"id": self._id, "start": 0, "end": None, "created": FOR_GOOD, "spans": self._pending}
            self._store.put(self._plant.id, "pending", document)

    def _pieces(self, origin: str) -> list[Piece]:
        return [each for each in self._record.pieces if each.origin == origin]

    def _read(self, piece: Piece) -> Table:
        self._rows_read += piece.rows
        self._progress(_WRITING_SHARE * self._rows_read / self._record.rows)
        return self._archive.table(piece)


def _with_archived_units(periods: Periods, stored: Ints, archived: Periods, new: Ints, start: int) -> Periods:
    """Returns `periods` with the archived unit applied to each run of new readings between two stored ones.

    `stored` and `new` are the readings' times. Nothing before `start` is changed.
    """
    if not len(new):
        return periods
    gap, period_index = np.searchsorted(stored, new), period_indices(archived, new)
    cuts = np.flatnonzero((np.diff(gap) != 0) | (np.diff(period_index) != 0)) + 1
    for run, first in zip(np.split(new, cuts), [0, *cuts.tolist()], strict=True):
        period = archived[period_index[first]]
        if any(periods[index].unit != period.unit for index in np.unique(period_indices(periods, run))):
            since = max(start, period.since, int(stored[gap[first] - 1]) + 1 if gap[first] else 0)
            periods = with_unit(periods, since, int(run[-1]) + 1, period)
    return periods


def _ended_unseen(alert: ArchivedDocument, taken: int) -> ArchivedDocument:
    end = max(taken, alert.start)
    return alert.model_copy(update={"end": end, "unwatched_from": end})
