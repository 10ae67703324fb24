"""Released functions that sunloop itself does not call. `sunloop.moved` points here."""

from sunloop.logs.reading import timing
from sunloop.logs.reading.scanning import TimedRows
from sunloop.plant import Plant
from sunloop.table import Floats


def instants(plant: Plant, log: TimedRows, order_elsewhere: str | None, notes: list[str]) -> Floats:
    """`timing.resolve_times`, with a `plant` argument that is not used."""
    return timing.resolve_times(log, order_elsewhere, notes)
