"""Statistics of an import or a recompute, summed piece by piece for the command's report."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sunloop.series import catalogue
from sunloop.store.interface import LIVE
from sunloop.table import Ints, Table
from sunloop_analytics.storing.provenance import Import, Span
from sunloop_analytics.storing.results import UpdatedSpan
from sunloop_analytics.storing.unit_history import period_indices, recorded_unit
from sunloop_analytics.storing.view import ReadingView, count_values


@dataclass
class ImportOutcome:
    """What an import added and replaced. Each count is of single readings: one sensor at one time."""

    entry: Import
    stored_rows: int = 0  # counted in rows, as the store gives them back
    given: int = 0
    used: int = 0
    replaced_live: int = 0
    replaced_imports: Counter[str] = field(default_factory=Counter)  # by import id

    def add(self, piece: UpdatedSpan) -> None:
        view, origins, own_origin = piece.view, piece.stored.origins, self.entry.origin

        def count_in_span(table: Table) -> int:
            return count_values(table.between(piece.stored.start, piece.stored.end))

        if own_origin not in origins:
            return
        self.stored_rows += len(origins[own_origin].between(piece.stored.start, piece.stored.end))
        after, before = (
            view.used_by_origin(origins),
            view.used_by_origin({key: table for key, table in origins.items() if key != own_origin}),
        )
        self.given += (
            count_in_span(view.with_current_names_and_units(own_origin, origins[own_origin]))
            if own_origin in after
            else 0
        )
        self.used += count_in_span(after.get(own_origin, Table()))
        replaced = {origin: count_in_span(table) - count_in_span(after[origin]) for origin, table in before.items()}
        self.replaced_live += max(replaced.get(LIVE, 0), 0)
        self.replaced_imports += Counter({each.id: replaced.get(each.origin, 0) for each in view.provenance.imports})


@dataclass
class RecomputeOutcome:
    """What a recompute changed, and which stored readings do not match the current plant file."""

    steps: int = 0
    #: The span of the readings that are not in the current unit, by sensor and stored unit.
    old_units: dict[tuple[str, str], Span] = field(default_factory=dict)
    #: The span of the readings of each sensor that the plant file does not name.
    unnamed: dict[str, Span] = field(default_factory=dict)
    #: Totals by series. A series with no values is left out.
    totals_before: dict[str, float] = field(default_factory=dict)
    totals_after: dict[str, float] = field(default_factory=dict)

    def add(self, piece: UpdatedSpan) -> None:
        self.steps += len(piece.results)
        series = catalogue(piece.view.plant)
        for totals, results in ((self.totals_before, piece.results_before), (self.totals_after, piece.results)):
            for name, values in results.columns.items():
                # A series that is not in the plant's catalogue can only be recognised as a sum by its name.
                summed = series[name].aggregate == "sum" if name in series else "_kwh" in name or "counted." in name
                if summed and np.isfinite(values).any():
                    totals[name] = totals.get(name, 0) + float(np.nansum(values))
        for origin, used in piece.view.used_by_origin(piece.stored.origins).items():
            self._add_sensors(
                piece.view, origin, piece.stored.origins[origin], used, (piece.stored.start, piece.stored.end)
            )

    def _add_sensors(self, view: ReadingView, origin: str, stored: Table, used: Table, span: Span) -> None:
        plant, units = view.plant, view.provenance.units_by_origin()[origin]
        stored, used = stored.between(*span), used.between(*span)
        for name, values in stored.columns.items():
            current, present = plant.renamed.get(name, name), ~np.isnan(values)
            if current not in plant.sensors:
                if present.any():
                    self.unnamed[name] = _widened(self.unnamed.get(name), stored.times[present])
                continue
            times = stored.times[present & ~np.isnan(used[current])]
            for index, period in enumerate(periods := units.get(name, ())):
                if period.unit != recorded_unit(plant.sensors[current]) and len(
                    in_period := times[period_indices(periods, times) == index]
                ):
                    self.old_units[current, period.unit] = _widened(
                        self.old_units.get((current, period.unit)), in_period
                    )


def _widened(span: Span | None, times: Ints) -> Span:
    first, last = int(times[0]), int(times[-1])
    return (first, last) if span is None else (min(span[0], first), max(span[1], last))
