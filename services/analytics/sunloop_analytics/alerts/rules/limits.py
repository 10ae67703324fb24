"""Rules on temperature limits. They see each reading as it comes, not the step's mean."""

from collections.abc import Iterator

import numpy as np

from sunloop import validation
from sunloop.physics import fluids
from sunloop.physics.arrays import delayed
from sunloop.plant import Plant, Sensor
from sunloop.table import Bools, Floats, Ints, Table
from sunloop.times import MINUTE
from sunloop_analytics.alerts.rules import causes, controller
from sunloop_analytics.alerts.rules.windows import happened_within
from sunloop_analytics.alerts.signal import Signal

LOOKBACK_MS = 15 * MINUTE  # the furthest that these rules look back
_SLOPE_OVER_MS = 5 * MINUTE
_QUIET_AFTER_OVERHEAT_MS = 10 * MINUTE
# Further below the limit, a fast rise is just the sun coming out. A cooled collector soon levels off.
_NEAR_K, _NEAR_WHILE_COOLED_K = 25, 10


def _valid_samples(plant: Plant, readings: Table, sensor: str | None) -> tuple[Ints, Floats]:
    """Returns the times and values of a sensor's valid readings. Invalid ones neither raise nor clear an alert."""
    values = validation.clean(plant.sensors[sensor or ""], readings[sensor or ""])
    known = ~np.isnan(values)
    return readings.times[known], values[known]


def usable_values(plant: Plant, name: str, raw: Floats) -> Floats:
    """Returns a sensor's valid readings, and those of an overheated collector that only its `max` would refuse."""
    sensor = plant.sensors[name]
    values = validation.clean(sensor, raw)
    if name == plant.collector.temperature and sensor.max is not None:
        unbounded = _ignoring_max(sensor, raw)
        return np.where(unbounded >= plant.alerts.collector_overheat.warning, unbounded, values)
    return values


def _ignoring_max(sensor: Sensor, raw: Floats) -> Floats:
    return validation.clean(sensor.model_copy(update={"max": None}), raw)


def collector_sensor(plant: Plant) -> str | None:
    return plant.collector.temperature


def tank_top_sensor(plant: Plant) -> str:
    return plant.tank.bottom_up[-1]


def collector_overheat(plant: Plant, readings: Table) -> Iterator[Signal]:
    rule, name = plant.alerts.collector_overheat, plant.collector.temperature or ""
    sensor, present = plant.sensors[name], ~np.isnan(readings[name])
    times, raw = readings.times[present], readings[name][present]
    temperature = validation.clean(sensor, raw)
    invalid = np.isnan(temperature)
    if sensor.max is not None and invalid.any():
        # `max` is meant to drop spikes. A reading that rose past it gradually is still a real temperature.
        unbounded = _ignoring_max(sensor, raw)
        climbed = np.abs(unbounded - delayed(unbounded)) <= _NEAR_K
        temperature = np.where(invalid & climbed & (unbounded >= rule.warning), unbounded, temperature)
    previous = np.where(np.diff(times, prepend=0) <= LOOKBACK_MS, delayed(temperature), np.nan)
    lost = invalid & (previous >= rule.warning - rule.hysteresis)
    temperature = np.where(lost, np.fmax(temperature, previous), temperature)
    known = ~np.isnan(temperature)
    times, raw, temperature, invalid, lost = times[known], raw[known], temperature[known], invalid[known], lost[known]

    def describe(at: int) -> str:
        limit = ("critical", rule.critical) if temperature[at] >= rule.critical else ("warning", rule.warning)
        reached = f"The collector reached {temperature[at]:.1f} °C; the {limit[0]} limit is {limit[1]:g} °C."
        return f"{reached} Its sensor left its range while hot, and reads {raw[at]:g}." if invalid[at] else reached

    yield Signal(
        times,
        raised=lost | (temperature >= rule.warning),
        clear=temperature < rule.warning - rule.hysteresis,
        describe=describe,
        critical=lost | (temperature >= rule.critical),
        eased=~lost & (temperature < rule.critical - rule.hysteresis),
        value=temperature,
        cause=lambda at: causes.overheat_cause(plant, readings, int(times[at])),
        sensor_lost=lost,
    )


def overheat_soon(plant: Plant, readings: Table) -> Iterator[Signal]:
    rule, limit = plant.alerts.overheat_soon, plant.alerts.collector_overheat.warning
    times, temperature = _valid_samples(plant, readings, plant.collector.temperature)
    # A sensor that sends more rarely than that has its slope from the reading before.
    earlier = np.minimum(np.searchsorted(times, times - _SLOPE_OVER_MS), np.maximum(np.arange(len(times)) - 1, 0))
    elapsed = times - times[earlier]
    per_ms = (temperature - temperature[earlier]) / np.where(
        (elapsed >= MINUTE) & (elapsed <= LOOKBACK_MS), elapsed, np.nan
    )
    expected = temperature + per_ms * rule.within
    over = temperature >= limit
    recently_over = happened_within(times, over, _QUIET_AFTER_OVERHEAT_MS)

    def describe(at: int) -> str:
        minutes = max((limit - temperature[at]) / per_ms[at] / MINUTE, 1)
        return (
            f"The collector is at {temperature[at]:.1f} °C and rising {per_ms[at] * MINUTE:.1f} K a minute: it will "
            f"reach {limit:g} °C in about {minutes:.0f} min. Check that the pump runs and the tank can take heat."
        )

    near = limit - np.where(_circulating(plant, readings, times), _NEAR_WHILE_COOLED_K, _NEAR_K)
    raised = (expected >= limit) & (temperature >= near) & ~recently_over
    clear = over | (temperature < near - rule.hysteresis) | (expected < limit - rule.hysteresis)
    yield Signal(times, raised, clear, describe)


def _circulating(plant: Plant, readings: Table, times: Ints) -> Bools:
    """Whether the latest reading before each time shows the solar loop running."""
    loop = plant.solar_loop[1] if plant.solar_loop else None
    flow = loop.flow if loop and loop.flow and not plant.sensors[loop.flow].counter else None
    if loop is None or not (flow or loop.pump):
        return np.zeros(len(times), bool)
    seen, values = _valid_samples(plant, readings, flow or loop.pump)
    running = np.append(values > (loop.running_above if flow else 0), False)
    return running[np.searchsorted(seen, times, "right") - 1]


def tank_overheat(plant: Plant, readings: Table) -> Iterator[Signal]:
    rule = plant.alerts.tank_overheat
    limit = rule.limit or controller.tank_limit_c(plant)
    top = tank_top_sensor(plant)
    times, temperature = _valid_samples(plant, readings, top)

    def describe(at: int) -> str:
        return (
            f"The tank reached {temperature[at]:.1f} °C at {plant.label(top)}; its limit is {limit:g} °C. Draw heat, "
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
    times, temperature = _valid_samples(plant, readings, sensor)

    def describe(at: int) -> str:
        return (
            f"The {'collector' if plant.collector.temperature else 'air'} is at {temperature[at]:.1f} °C, and the "
            f"solar fluid freezes at {freezing:.0f} °C. Check the glycol's strength, or run or drain the loop."
        )

    margin = temperature - freezing
    yield Signal(times, margin < rule.limit, margin > rule.limit + rule.hysteresis, describe)


def hidden_limits(plant: Plant) -> Iterator[str]:
    """Yields a warning for each alert limit that lies outside its sensor's `min` or `max`."""
    alerts, overheat = plant.alerts, plant.alerts.collector_overheat
    limits = [
        ("collector_overheat", plant.collector.temperature, limit) for limit in (overheat.warning, overheat.critical)
    ]
    if plant.tank.sensors:
        limit = alerts.tank_overheat.limit or controller.tank_limit_c(plant)
        limits.append(("tank_overheat", tank_top_sensor(plant), limit))
    if plant.solar_loop and (freezing := fluids.properties(plant.solar_loop[1].fluid).freezing_point_c) is not None:
        limits.append(("frost_risk", frost_sensor(plant), freezing + alerts.frost_risk.limit))
    for rule, name, limit in limits:
        if name and getattr(alerts, rule).enabled:
            sensor, key = plant.sensors[name], "min" if rule == "frost_risk" else "max"
            bound = getattr(sensor, key)
            unbounded = sensor.model_copy(update={"min": -np.inf, "max": np.inf, "missing": ()})
            bound_c = np.nan if bound is None else validation.clean(unbounded, np.array([bound]))[0]
            if bound_c >= limit if key == "min" else bound_c <= limit:
                yield (
                    f"sensors.{name}.{key} is {bound:g} {sensor.unit}, which hides the limit of {limit:g} °C of "
                    f"{rule}: readings beyond it count as invalid. Widen it."
                )
