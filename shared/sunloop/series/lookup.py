"""Finds the series that a plant-file key refers to, in stored results or in the engine's frame."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from sunloop.physics.collector import beam_modifier
from sunloop.plant import Loop, Plant
from sunloop.table import Floats, Ints, blank

LoopField = str | Callable[[Loop], str]


class SeriesSource(Protocol):
    @property
    def times(self) -> Ints: ...

    def __getitem__(self, name: str, /) -> Floats: ...


def sensor_or_constant(results: SeriesSource, source: str | float | None) -> Floats:
    """The values of a key such as `site.air`: a sensor's series, a constant, or all missing if it is not given."""
    if isinstance(source, str):
        return results[f"sensors.{source}"]
    return np.full(len(results.times), np.nan if source is None else source, np.float64)


def tank_energy(loop: Loop) -> str:
    """The field that counts in the tank's balance. A load begins at the tank, and other loops end there."""
    return "delivered_kwh" if loop.delivered and loop.role != "load" else "energy_kwh"


def loop_series(plant: Plant, field: LoopField, *roles: str) -> list[str]:
    """The names of a field's series in the loops of some roles."""
    loops = ((name, loop) for name, loop in plant.loops.items() if loop.role in roles)
    return [f"loops.{name}.{field if isinstance(field, str) else field(loop)}" for name, loop in loops]


def solar_series(plant: Plant, results: SeriesSource, field: str) -> Floats:
    """A series of the loop through the collector, such as "power_w"; all missing if there is no such loop."""
    return results[f"loops.{plant.solar_loop[0]}.{field}"] if plant.solar_loop else blank(len(results.times))


def pipe_loss_before_meter(plant: Plant, results: SeriesSource) -> Floats:
    """What to add to the solar loop's power to get the collector's, in W.

    With `delivered`, the loop's own sensors are at the collector, so its power already holds the pipe loss.
    """
    if plant.solar_loop and plant.solar_loop[1].delivered:
        return np.zeros(len(results.times))
    return np.nan_to_num(results["collector.pipe_loss_w"])


def effective_irradiance(plant: Plant, results: SeriesSource, beam_w_m2: Floats, diffuse_w_m2: Floats) -> Floats:
    """What the engine takes as K_b·G_beam + kd·G_diffuse, tubes and row shade included, from stored results.

    It reads `sky.incidence_deg`, `sky.beam_modifier` and `sky.row_shade`.
    """
    collector = plant.collector
    tubes = collector.iam_transversal is not None
    modifier = results["sky.beam_modifier"] if tubes else beam_modifier(collector, results["sky.incidence_deg"])
    lit = 1 - results["sky.row_shade"] if collector.rows else 1
    return modifier * lit * beam_w_m2 + collector.kd * diffuse_w_m2
