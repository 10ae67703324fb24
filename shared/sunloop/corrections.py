"""Applies the plant file's [[corrections]] to readings that are about to be used. What is stored never changes."""

from typing import Any

import numpy as np

from sunloop import validation
from sunloop.plant import Correction, Plant, Sensor
from sunloop.table import Bools, Floats, Table
from sunloop.times import iso, spoken_time


def apply(plant: Plant, readings: Table) -> Table:
    """The readings as corrected, still in each sensor's unit. Each depends only on its own time and value.

    A counter's total is never scaled, since it would jump at both ends of the span. The engine scales its rises.
    """
    changed: dict[str, Floats] = {}
    for correction in within(plant, readings.first, readings.last + 1) if len(readings) else ():
        name, sensor = correction.sensor, plant.sensors[correction.sensor]
        if name not in readings.columns or (is_running_total(sensor) and not correction.invalid):
            continue
        if name not in changed:
            changed[name] = readings[name].copy()
        rows = slice(*np.searchsorted(readings.times, correction.span(plant.zone)))
        changed[name][rows] = _corrected(sensor, correction, changed[name][rows])
    return Table(readings.times, readings.columns | changed) if changed else readings


def is_running_total(sensor: Sensor) -> bool:
    return sensor.counter and not sensor.per_row


def _corrected(sensor: Sensor, correction: Correction, values: Floats) -> Floats:
    """A no-value marker stays a marker, and a value that lands on one is moved just off it."""
    if correction.invalid:
        return validation.keeping_ends(values, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        corrected = values * correction.scale + correction.offset
        corrected += np.where(_no_value(sensor, corrected), np.abs(corrected) * 2e-7 + 1e-12, 0)
    return np.where(_no_value(sensor, values), values, corrected)


def _no_value(sensor: Sensor, values: Floats) -> Bools:
    """The plausible range is left out: it is judged after the correction, which may bring a reading back into it."""
    return np.isnan(validation.clean(sensor.model_copy(update={"min": -np.inf, "max": np.inf}), values))


def within(plant: Plant, start: int, end: int) -> list[Correction]:
    """The corrections that hold at some time in [start, end)."""
    spans = ((correction, *correction.span(plant.zone)) for correction in plant.corrections)
    return [correction for correction, first, last in spans if first < end and start < last]


def describe(plant: Plant, correction: Correction) -> str:
    """One line for a report, such as "t1: +0.4 degC from 01 Mar 2026 09:00 (ice bath)"."""
    parts = ["left out as invalid"] if correction.invalid else []
    if correction.scale != 1:
        parts.append(f"×{correction.scale:g}")
    if correction.offset or not parts:
        parts.append(f"{correction.offset:+g} {plant.sensors[correction.sensor].unit}")
    start, end = (spoken_time(time, plant.zone) for time in correction.span(plant.zone))
    if correction.start:
        parts.append(f"from {start}")
    if correction.end:
        parts.append(f"until {end}")
    if correction.note:
        parts.append(f"({correction.note})")
    return f"{plant.label(correction.sensor)}: {' '.join(parts)}"


def as_json(plant: Plant, correction: Correction) -> dict[str, Any]:
    start, end = (iso(time, plant.zone) for time in correction.span(plant.zone))
    return correction.model_dump(by_alias=True) | {
        "from": start if correction.start else None,
        "to": end if correction.end else None,
    }
