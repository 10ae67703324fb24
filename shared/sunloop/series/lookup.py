"""Finds the series that a plant-file key refers to, in stored results or in the engine's frame."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from sunloop.physics.arrays import ratio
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


def warmest(results: SeriesSource, sensors: Sequence[str]) -> Floats:
    """The highest of the sensors that have a value."""
    return np.asarray(np.fmax.reduce([blank(len(results.times)), *(results[f"sensors.{name}"] for name in sensors)]))


def tank_energy(loop: Loop) -> str:
    """The field that counts in the tank's balance. A load begins at the tank, and other loops end there."""
    return "delivered_kwh" if loop.delivered and loop.role != "load" else "energy_kwh"


def loop_series(plant: Plant, field: LoopField, *roles: str) -> list[str]:
    """The names of a field's series in the loops of some roles."""
    loops = ((name, loop) for name, loop in plant.loops.items() if loop.role in roles)
    return [f"loops.{name}.{field if isinstance(field, str) else field(loop)}" for name, loop in loops]


def any_running(signals: Sequence[Floats]) -> Floats:
    """The highest of some pumps' or loops' signals. It is missing if none is above 0 and one is missing."""
    if len(signals) == 1:
        return signals[0]
    highest: Floats = np.fmax.reduce(signals)
    return np.where(highest > 0, highest, np.max(signals, axis=0))


def solar_series(plant: Plant, results: SeriesSource, field: str) -> Floats:
    """A series such as "power_w" of the solar loops as one; all missing if there is none.

    They run if any does. A temperature is their mean by `solar_weights`. The rest is summed.
    """
    columns = [results[name] for name in loop_series(plant, field, "solar")]
    if len(columns) < 2:
        return columns[0] if columns else blank(len(results.times))
    if field == "running":
        return any_running(columns)
    if not field.endswith("_c"):
        return np.asarray(np.sum(columns, axis=0))
    weights = solar_weights(plant, results)
    if not weights:
        return columns[0]
    total, weight = np.zeros((2, len(results.times)))
    for name, each in weights.items():
        total, weight = total + np.where(each == 0, 0, each * results[f"loops.{name}.{field}"]), weight + each
    return np.where(weight == 0, results[f"loops.{next(iter(weights))}.{field}"], ratio(total, weight))


def solar_weights(plant: Plant, results: SeriesSource) -> dict[str, Floats]:
    """What each piped solar loop counts for in their mean temperature: its flow if all have one, and 0 while idle."""
    piped = plant.piped_solar_loops
    by_flow = all(loop.flow for loop in piped.values())
    return {
        name: np.where(results[f"loops.{name}.running"] == 1, results[f"loops.{name}.flow_l_min"] if by_flow else 1, 0)
        for name in piped
    }


def pipe_loss_before_meter(plant: Plant, results: SeriesSource) -> Floats:
    """What to add to the solar loops' power to get the collector's, in W.

    With `delivered`, a loop's own sensors are at the collector, so its power already holds the pipe loss.
    """
    after = [f"loops.{name}.pipe_loss_w" for name, loop in plant.solar_loops.items() if loop.delivered]
    if len(after) == len(plant.solar_loops):
        return np.zeros(len(results.times))
    return np.nan_to_num(results["collector.pipe_loss_w"] - sum(results[name] for name in after))


def effective_irradiance(plant: Plant, results: SeriesSource, beam_w_m2: Floats, diffuse_w_m2: Floats) -> Floats:
    """What the engine takes as K_b·G_beam + kd·G_diffuse, tubes and row shade included, from stored results.

    It reads `sky.incidence_deg`, `sky.beam_modifier` and `sky.row_shade`.
    """
    collector = plant.collector
    tubes = collector.iam_transversal is not None and not collector.lamp
    modifier = results["sky.beam_modifier"] if tubes else beam_modifier(collector, results["sky.incidence_deg"])
    lit = 1 - results["sky.row_shade"] if collector.rows else 1
    return modifier * lit * beam_w_m2 + collector.kd * diffuse_w_m2
