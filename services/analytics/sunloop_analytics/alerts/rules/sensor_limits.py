"""The limits that a plant file sets itself, in [[alerts.sensor_limit]]: on a sensor's readings, or on a result."""

from collections.abc import Iterator

import numpy as np

from sunloop import validation
from sunloop.physics.arrays import where_known
from sunloop.plant import Plant, Sensor, units
from sunloop.plant.alerts import SensorLimit
from sunloop.series.catalogue import limited_series
from sunloop.table import Bools, Floats, Ints, Table
from sunloop_analytics.alerts.signal import Signal


def limited_sensors(plant: Plant) -> dict[str, str]:
    """The sensor of each limit that is on one, by subject."""
    return {subject: limit.sensor for subject, limit in plant.alerts.sensor_limits.items() if limit.sensor}


def has_own_unit(sensor: Sensor) -> bool:
    """Whether a limit is on the reading itself. Nobody states one in ohms, or on a status number."""
    return not (sensor.measure.platinum_ohms or sensor.coded)


def compared_values(sensor: Sensor, readings: Floats) -> Floats:
    """The valid readings, in the unit of their limit."""
    valid = validation.clean(sensor, readings)
    return where_known(readings, valid) if has_own_unit(sensor) else valid


def on_readings(plant: Plant, readings: Table) -> Iterator[Signal]:
    for subject, name in limited_sensors(plant).items():
        values = compared_values(plant.sensors[name], readings[name])
        rows = ~np.isnan(values)
        yield _signal(plant, subject, readings.times[rows], values[rows])


def on_results(plant: Plant, results: Table) -> Iterator[Signal]:
    for subject, limit in plant.alerts.sensor_limits.items():
        if limit.series is not None:
            yield _signal(plant, subject, results.times, results[limit.series])


def crossed(limit: SensorLimit, values: Floats, margin: float = 0) -> Bools:
    """Where values are past a limit, or with a `margin`, not yet that far on the safe side."""
    above, below = np.inf if limit.above is None else limit.above, -np.inf if limit.below is None else limit.below
    return (values > above - margin) | (values < below + margin)


def _label_and_unit(plant: Plant, subject: str) -> tuple[str, str]:
    """Only for a message: a series' label takes the whole catalogue to find."""
    if (name := plant.alerts.sensor_limits[subject].sensor) is None:
        series = limited_series(plant)[subject]
        return series.label, series.unit
    sensor = plant.sensors[name]
    return plant.label(name), sensor.unit.replace("deg", "°") if has_own_unit(sensor) else sensor.kind.unit


def _signal(plant: Plant, subject: str, times: Ints, values: Floats) -> Signal:
    limit = plant.alerts.sensor_limits[subject]

    def describe(at: int) -> str:
        label, unit = _label_and_unit(plant, subject)
        unit = "" if unit in (units.NUMBER.unit, units.STATE.unit) else f" {unit}"
        high = limit.above is not None and values[at] > limit.above
        side, bound = ("above", limit.above) if high else ("below", limit.below)
        value = round(float(values[at]), 2 if abs(values[at]) >= 1 else 4) + 0.0  # never -0
        return f"{label} is {value:.10g}{unit}, {side} its limit of {bound:.10g}{unit}. {limit.note}".strip()

    clear = ~np.isnan(values) & ~crossed(limit, values, limit.hysteresis)
    raised = crossed(limit, values)
    # An episode's peak is its highest value past the limit, which says nothing of a lower limit.
    peaks = np.where(raised, values, -np.inf) if limit.below is None else None
    return Signal(times, raised, clear, describe, subject, value=peaks)
