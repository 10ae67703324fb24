"""What an import or a recompute did, gathered piece by piece so that the command can say it."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sunloop.series import catalogue
from sunloop.store.interface import LIVE
from sunloop.table import Ints, Table
from sunloop_analytics.storing.ledger import Import, Span
from sunloop_analytics.storing.results import Updated
from sunloop_analytics.storing.unit_history import places, unit_of
from sunloop_analytics.storing.view import ReadingView, count


@dataclass
class ImportOutcome:
    """Counts single readings: one sensor at one time."""

    entry: Import
    given: int = 0
    used: int = 0
    replaced_live: int = 0
    replaced_imports: Counter[str] = field(default_factory=Counter)  # by id

    def add(self, piece: Updated) -> None:
        view, origins, own = piece.view, piece.stored.origins, self.entry.origin

        def inside(table: Table) -> int:
            return count(table.between(piece.stored.start, piece.stored.end))

        if own not in origins:
            return
        now, before = view.used(origins), view.used({key: table for key, table in origins.items() if key != own})
        self.given += inside(view.as_today(own, origins[own])) if own in now else 0
        self.used += inside(now.get(own, Table()))
        lost = {origin: inside(table) - inside(now[origin]) for origin, table in before.items()}
        self.replaced_live += max(lost.get(LIVE, 0), 0)
        self.replaced_imports += Counter({each.id: lost.get(each.origin, 0) for each in view.ledger.imports})


@dataclass
class RecomputeOutcome:
    steps: int = 0
    #: Where readings are in a unit that is not today's, by sensor and that unit.
    old_units: dict[tuple[str, str], Span] = field(default_factory=dict)
    #: Where there are readings of sensors that the plant file does not name.
    unnamed: dict[str, Span] = field(default_factory=dict)
    #: By series. One that had or has no value is absent.
    totals_before: dict[str, float] = field(default_factory=dict)
    totals_after: dict[str, float] = field(default_factory=dict)

    def add(self, piece: Updated) -> None:
        self.steps += len(piece.results)
        series = catalogue(piece.view.plant)
        for totals, results in ((self.totals_before, piece.results_before), (self.totals_after, piece.results)):
            for name, values in results.columns.items():
                # A series that the plant file no longer gives is known only by its name.
                summed = series[name].aggregate == "sum" if name in series else "_kwh" in name or "counted." in name
                if summed and np.isfinite(values).any():
                    totals[name] = totals.get(name, 0) + float(np.nansum(values))
        for origin, used in piece.view.used(piece.stored.origins).items():
            self._add_sensors(
                piece.view, origin, piece.stored.origins[origin], used, (piece.stored.start, piece.stored.end)
            )

    def _add_sensors(self, view: ReadingView, origin: str, stored: Table, used: Table, span: Span) -> None:
        plant, known = view.plant, view.ledger.units_by_origin()[origin]
        stored, used = stored.between(*span), used.between(*span)
        for name, values in stored.columns.items():
            today, there = plant.renamed.get(name, name), ~np.isnan(values)
            if today not in plant.sensors:
                if there.any():
                    self.unnamed[name] = _widened(self.unnamed.get(name), stored.times[there])
                continue
            times = stored.times[there & ~np.isnan(used[today])]
            for index, period in enumerate(periods := known.get(name, ())):
                if period.unit != unit_of(plant.sensors[today]) and len(own := times[places(periods, times) == index]):
                    self.old_units[today, period.unit] = _widened(self.old_units.get((today, period.unit)), own)


def _widened(span: Span | None, times: Ints) -> Span:
    first, last = int(times[0]), int(times[-1])
    return (first, last) if span is None else (min(span[0], first), max(span[1], last))
