"""Finds stored estimates that would pass for measurements, as the plant file has since been given a meter.

A row does not say that it was estimated, but it shows: it has a value where the meter has none. Only a series that an
earlier plant file estimated is searched for, and only in the rollups.
"""

from collections.abc import Collection, Iterator

import numpy as np

from sunloop.plant import Plant
from sunloop.series import aggregation, catalogue
from sunloop.series.aggregation import COUNT, SUM
from sunloop.store.interface import Document, StaleResultsError, Store
from sunloop.times import spoken_time


def estimated_series(plant: Plant) -> list[str]:
    return [name for name, each in catalogue(plant).items() if each.qualifier == "estimate"]


def refuse_unmarked_estimates(
    store: Store, plant: Plant, marks: list[Document], names: Collection[str], start: int, end: int
) -> None:
    """Raises StaleResultsError if a span holds estimates of some of these series, which the plant file now measures."""
    formerly = {name for mark in marks for name in mark.get("estimated", "").split()}
    if formerly.isdisjoint(names) or (formerly := formerly.difference(estimated_series(plant))).isdisjoint(names):
        return
    low = start - start % aggregation.rollup_ms(plant)
    for name, meters in _meters(plant):
        if name in formerly:
            former_names = [old for old, current in plant.renamed.items() if current in meters]
            counts = [f"sensors.{each}{COUNT}" for each in (*meters, *former_names)]
            rollups = store.read(plant.id, "rollups", low, end, [name + SUM, *counts])
            measured = np.any([rollups[each] > 0 for each in counts], axis=0)
            if len(found := rollups.times[(np.abs(rollups[name + SUM]) > 0) & ~measured]):
                raise StaleResultsError(
                    f"The stored {name} of {plant.id} up to {spoken_time(int(found[-1]), plant.zone)} was estimated "
                    "under an earlier plant file, and would pass for a measurement. Run `sunloop recompute` with this "
                    "plant file. To keep the estimates, first export them with the earlier one. If sunloop ran while "
                    "it was edited, restart that first."
                )


def _meters(plant: Plant) -> Iterator[tuple[str, list[str]]]:
    """Each series that can be assumed, with the sensors of which one has a value wherever it was measured."""
    for name, loop in plant.loops.items():
        if loop.flow:
            yield f"loops.{name}.flow_l_min", [loop.flow]
        if loop.heat:
            yield f"loops.{name}.energy_kwh", [loop.heat, loop.flow] if loop.flow else [loop.heat]
    if isinstance(plant.site.longwave, str):
        yield "collector.longwave_w_m2", [plant.site.longwave]
