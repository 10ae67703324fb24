"""Reads results out of any store: step by step in pieces, or aggregated with the help of the stored rollups.

Results of another step than the plant file's are refused, and so are estimates that it would not mark as such.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from sunloop.plant import Plant
from sunloop.series import Series, aggregation, buckets, catalogue
from sunloop.series.aggregation import Aggregator
from sunloop.store.estimates import refuse_unmarked_estimates
from sunloop.store.interface import Store
from sunloop.store.steps import refuse_other_step
from sunloop.table import Ints, Table, blank
from sunloop.times import DAY, LATEST_MS

_PIECE_VALUES = 300_000
_PIECE_ROWS = 20_000
_PIECE_ROLLUPS = 40_000


def stored_span(store: Store, plant: Plant, start: int, end: int) -> tuple[int, int]:
    """The part of a span that lies between the plant's first and last step; empty if none does."""
    first, last = store.first_time(plant.id), store.last_time(plant.id)
    if first is None or last is None:
        return start, start
    start = max(start, first // plant.step * plant.step)
    return start, max(start, min(end, last // plant.step * plant.step + plant.step))


def result_pieces(store: Store, plant: Plant, names: Sequence[str], start: int, end: int) -> Iterator[Table]:
    """Stored results in order of time, a bounded piece at a time."""
    _refuse_stale(store, plant, names, start, end)
    unknown = unknown_names(plant)
    return (blanked(piece, unknown) for piece in _result_pieces(store, plant, names, start, end))


def _refuse_stale(store: Store, plant: Plant, names: Sequence[str], start: int, end: int) -> None:
    marks = store.documents(plant.id, "sources", 0, LATEST_MS)
    refuse_other_step(store, plant, marks, start, end)
    refuse_unmarked_estimates(store, plant, marks, names, start, end)


def unknown_names(plant: Plant) -> list[str]:
    """The series that the plant file makes unknown. Values may have been stored for them under an earlier one."""
    return [name for name, each in catalogue(plant).items() if each.unknown]


def blanked(results: Table, names: Sequence[str]) -> Table:
    return Table(
        results.times, results.columns | {name: blank(len(results)) for name in names if name in results.columns}
    )


def _result_pieces(store: Store, plant: Plant, names: Sequence[str], start: int, end: int) -> Iterator[Table]:
    length = min(_PIECE_ROWS, _PIECE_VALUES // max(len(names), 1)) * plant.step
    while start < end:
        stop = min(start + length, end)
        if len(piece := store.read(plant.id, "results", start, stop, names)):
            yield piece
        elif stop < end:
            following = store.first_time(plant.id, stop - DAY)  # a reading holds for at most a day
            stop = end if following is None else max(stop, following // plant.step * plant.step)
        start = stop


def aggregate(store: Store, plant: Plant, series: Sequence[Series], bounds: Ints) -> Aggregator:
    """Each series aggregated between consecutive bounds."""
    _refuse_stale(store, plant, aggregation.inputs(series), int(bounds[0]), int(bounds[-1]))
    return _aggregate(store, plant, series, bounds)


def _aggregate(store: Store, plant: Plant, series: Sequence[Series], bounds: Ints) -> Aggregator:
    aggregator, block = Aggregator(plant, series, bounds), aggregation.rollup_ms(plant)
    start, end = int(bounds[0]), int(bounds[-1])
    inner_start, inner_end = -(-start // block) * block, end // block * block
    if inner_start >= inner_end or (bounds[1:-1] % block).any():
        inner_start = inner_end = end
    names, partial_names = aggregation.inputs(series), aggregation.partial_names(series)
    for piece in _result_pieces(store, plant, names, start, inner_start):
        aggregator.add_results(piece)
    for low in range(inner_start, inner_end, _PIECE_ROLLUPS * block):
        high = min(low + _PIECE_ROLLUPS * block, inner_end)
        aggregator.add_partials(store.read(plant.id, "rollups", low, high, partial_names))
    for piece in _result_pieces(store, plant, names, inner_end, end):
        aggregator.add_results(piece)
    return aggregator


def bucket_pieces(
    store: Store, plant: Plant, series: Sequence[Series], start: int, end: int, every: str | None
) -> Iterator[Table]:
    """Rows for an export: a row for each step or bucket, a bounded piece at a time."""
    start, end = stored_span(store, plant, start, end)
    if every is None or buckets.length(every) == plant.step:
        yield from result_pieces(store, plant, [each.name for each in series], start, end)
    elif start < end:
        _refuse_stale(store, plant, aggregation.inputs(series), start, end)
        edges = buckets.edges(plant, start, end, every)
        rows = max(1, min(2000, 90 * DAY // buckets.length(every)))
        for low in range(0, len(edges) - 1, rows):
            part = edges[low : low + rows + 1]
            yield Table(part[:-1], _aggregate(store, plant, series, np.clip(part, start, end)).summary().values.columns)
