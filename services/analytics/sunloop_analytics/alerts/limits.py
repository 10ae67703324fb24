"""Rules on temperature limits. They see each reading as it comes, not the step's mean."""

from collections.abc import Iterator

import numpy as np

from sunloop import validation
from sunloop.physics import fluids
from sunloop.plant import Plant
from sunloop.table import Bools, Floats, Ints, Table
from sunloop.times import MINUTE
from sunloop_analytics.alerts.signal import Signal

_SLOPE_OVER_MS = 5 * MINUTE
_QUIET_AFTER_OVERHEAT_MS = 10 * MINUTE
# Further below the limit, a fast rise is just the sun coming out. A cooled collector soon levels off.
_NEAR_K, _NEAR_WHILE_COOLED_K = 25, 10
_DEFAULT_TANK_MAX_C = 90


def _valid(plant: Plant, readings: Table, sensor: str | None) -> tuple[Ints, Floats]:
    """A dead sensor gives no samples, so it can neither raise nor clear."""
    values = validation.clean(plant.sensors[sensor or ""], readings[sensor or ""])
    known = ~np.isnan(values)
    return readings.times[known], values[known]


def collector_overheat(plant: Plant, readings: Table) -> Iterator[Signal]:
    rule = plant.alerts.collector_overheat
    times, temperature = _valid(plant, readings, plant.collector.temperature)

    def describe(at: int) -> str:
        critical = temperature[at] >= rule.critical
        return (
            f"The collector reached {temperature[at]:.1f} °C; the {'critical' if critical else 'warning'} limit is "
            f"{rule.critical if critical else rule.warning:g} °C. Check that the pump runs and the loop has pressure, "
            "then draw heat from the tank or cover the collector."
        )

    raised, clear = temperature >= rule.warning, temperature < rule.warning - rule.hysteresis
    yield Signal(times, raised, clear, describe, critical=temperature >= rule.critical, value=temperature)


def overheat_soon(plant: Plant, readings: Table) -> Iterator[Signal]:
    rule, limit = plant.alerts.overheat_soon, plant.alerts.collector_overheat.warning
    times, temperature = _valid(plant, readings, plant.collector.temperature)
    earlier = np.searchsorted(times, times - _SLOPE_OVER_MS)
    elapsed = times - times[earlier]
    per_ms = (temperature - temperature[earlier]) / np.where(elapsed >= MINUTE, elapsed, np.nan)
    expected = temperature + per_ms * rule.within
    over = temperature >= limit
    just_over = times - np.maximum.accumulate(np.where(over, times, 0)) <= _QUIET_AFTER_OVERHEAT_MS

    def describe(at: int) -> str:
        minutes = max((limit - temperature[at]) / per_ms[at] / MINUTE, 1)
        return (
            f"The collector is at {temperature[at]:.1f} °C and rising {per_ms[at] * MINUTE:.1f} K a minute: it will "
            f"reach {limit:g} °C in about {minutes:.0f} min. Check that the pump runs and the tank can take heat."
        )

    near = limit - np.where(_circulating(plant, readings, times), _NEAR_WHILE_COOLED_K, _NEAR_K)
    raised = (expected >= limit) & (temperature >= near) & ~just_over
    clear = over | (temperature < near - rule.hysteresis) | (expected < limit - rule.hysteresis)
    yield Signal(times, raised, clear, describe)


def _circulating(plant: Plant, readings: Table, times: Ints) -> Bools:
    """Whether the latest reading before each time shows the solar loop running."""
    loop = plant.solar_loop[1] if plant.solar_loop else None
    flow = loop.flow if loop and loop.flow and not plant.sensors[loop.flow].counter else None
    if loop is None or not (flow or loop.pump):
        return np.zeros(len(times), bool)
    seen, values = _valid(plant, readings, flow or loop.pump)
    running = np.append(values > (loop.running_above if flow else 0), False)
    return running[np.searchsorted(seen, times, "right") - 1]


def tank_overheat(plant: Plant, readings: Table) -> Iterator[Signal]:
    rule = plant.alerts.tank_overheat
    limit = rule.limit or (plant.controller.tank_max if plant.controller else _DEFAULT_TANK_MAX_C)
    top = plant.tank.bottom_up[-1]
    times, temperature = _valid(plant, readings, top)

    def describe(at: int) -> str:
        return (
            f"The tank reached {temperature[at]:.1f} °C at {plant.label(top)}; its maximum is {limit:g} °C. Draw heat, "
            "and check the controller's limit and any heater's thermostat. The water can scald."
        )

    yield Signal(times, temperature > limit, temperature < limit - rule.hysteresis, describe, value=temperature)


def frost_sensor(plant: Plant) -> str | None:
    """The collector's own sensor, else the air's."""
    return plant.collector.temperature or (plant.site.air if isinstance(plant.site.air, str) else None)


def frost_risk(plant: Plant, readings: Table) -> Iterator[Signal]:
    assert plant.solar_loop
    rule, sensor = plant.alerts.frost_risk, frost_sensor(plant)
    freezing = fluids.properties(plant.solar_loop[1].fluid).freezing_point_c or 0
    times, temperature = _valid(plant, readings, sensor)

    def describe(at: int) -> str:
        return (
            f"The {'collector' if plant.collector.temperature else 'air'} is at {temperature[at]:.1f} °C, and the "
            f"solar fluid freezes at {freezing:.0f} °C. Check the glycol's strength, or run or drain the loop."
        )

    margin = temperature - freezing
    yield Signal(times, margin < rule.limit, margin > rule.limit + rule.hysteresis, describe)
