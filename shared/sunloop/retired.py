"""Released functions that sunloop itself does not call. `sunloop.moved` points here."""

from sunloop.logs.reading import timing
from sunloop.logs.reading.scanning import TimedRows
from sunloop.plant import Plant
from sunloop.table import Floats, Table


def instants(plant: Plant, log: TimedRows, order_elsewhere: str | None, notes: list[str]) -> Floats:
    """`timing.resolve_times`, with a `plant` argument that is not used."""
    return timing.resolve_times(log, order_elsewhere, notes)


def row_interval(log: TimedRows, table: Table) -> int | None:
    """The usual gap between a log's rows."""
    return timing.median_gap(timing.count_gaps(log, table))
