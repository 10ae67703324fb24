"""Finds stored results that were computed at another `step` than the plant file's.

Coverage and experiments take each row for one step, so such results would be scaled. A row does not say its step, but
it shows: it lies off the present grid, or a step that must have results has no row. Only a plant that has had another
step is searched, and only where the rollups do not show a row for every step.
"""

import numpy as np

from sunloop import validation
from sunloop.plant import Plant
from sunloop.series import aggregation, catalogue
from sunloop.store.interface import Document, StaleResultsError, Store
from sunloop.table import Ints
from sunloop.times import DAY, HOUR, SECOND, format_duration, spoken_time

_IN_EVERY_ROW = ("sky.azimuth_deg", "sky.incidence_deg")  # the second under a lamp
_MOST_GAPS_TESTED = 20  # in each day's rows


def refuse_other_step(store: Store, plant: Plant, marks: list[Document], start: int, end: int) -> None:
    """Raises StaleResultsError if a span holds results of another step. `marks` are the plant's sources."""
    used = {mark.get("step_s", 0) * SECOND for mark in marks}
    if not (other_steps := used - {plant.step}):
        return
    name = next(filter(catalogue(plant).__contains__, _IN_EVERY_ROW), None)
    for low, high in _irregular_spans(store, plant, name, start, end):
        rows = store.read(plant.id, "results", low - HOUR, high + HOUR, [name] if name else None).times
        found = [time for time in rows[rows % plant.step != 0].tolist() if start <= time < end][:1]
        if found := found or _before_missing_steps(store, plant, rows, other_steps, (start, end)):
            raise StaleResultsError(
                f"The stored results of {plant.id} around {spoken_time(found[0], plant.zone)} were computed at another "
                f'step than the plant file\'s "{format_duration(plant.step)}", and would give wrong figures. Run '
                "`sunloop recompute` with this plant file. If sunloop ran while it was edited, restart that first."
            )


def _irregular_spans(store: Store, plant: Plant, name: str | None, start: int, end: int) -> list[tuple[int, int]]:
    """Spans of up to a day around the rollups that are not full, or lack a full neighbour."""
    block, count = aggregation.rollup_ms(plant), f"{name}{aggregation.COUNT}"
    rollups = store.read(plant.id, "rollups", start - HOUR, end + HOUR, [count] if name else None)
    full = rollups.times[rollups[count] == block // plant.step]
    regular = full[np.isin(full - block, full) & np.isin(full + block, full)]
    spans: list[tuple[int, int]] = []
    for time in np.setdiff1d(rollups.times, regular).tolist():
        if spans and time - spans[-1][0] < DAY and time - spans[-1][1] <= 3 * HOUR:
            spans[-1] = spans[-1][0], time + block
        else:
            spans.append((time, time + block))
    return spans


def _before_missing_steps(
    store: Store, plant: Plant, rows: Ints, steps: set[float], span: tuple[int, int]
) -> list[int]:
    """The first row, if any, that is one of the other steps before the next, with a step between that lacks its row."""
    gaps = np.diff(rows)
    # A store of format 1 did not record its step, which is then 0 here.
    spaced = (np.isin(gaps, list(steps)) | ((0 in steps) & (HOUR % gaps == 0))) & (rows[:-1] % gaps == 0)
    alone = np.diff(rows, prepend=0)[:-1] > plant.step
    suspects = np.flatnonzero(spaced & alone & (gaps > plant.step) & (rows[1:] > span[0]) & (rows[:-1] < span[1]))
    for index in suspects[:_MOST_GAPS_TESTED].tolist():
        if _has_values_between(store, plant, int(rows[index]), int(rows[index + 1])):
            return [int(rows[index])]
    return []


def _has_values_between(store: Store, plant: Plant, row: int, next_row: int) -> bool:
    """Whether a valid reading gives a value to a step between two rows, by being in it or being held into it."""
    readings = store.read(plant.id, "readings", row, next_row)
    for name, raw in readings.columns.items():
        sensor = plant.sensors.get(plant.renamed.get(name, name))
        if sensor and not validation.is_ended(raw).any():
            times = readings.times[~np.isnan(validation.clean(sensor, raw))]
            if (times + sensor.max_age >= row + plant.step).any():
                return True
    return False
