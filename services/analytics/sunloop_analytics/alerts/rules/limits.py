"""Rules on temperature limits. They see each reading as it comes, not the step's mean."""

from collections.abc import Iterator, Sequence

import numpy as np

from sunloop import validation
from sunloop.physics import fluids
from sunloop.physics.arrays import delayed
from sunloop.plant import Plant, Sensor
from sunloop.series.lookup import any_running
from sunloop.table import Floats, Ints, Table, blank
from sunloop.times import MINUTE
from sunloop_analytics.alerts.rules import causes, controller, sensor_limits
from sunloop_analytics.alerts.rules.windows import LOOKBACK_MS, happened_within
from sunloop_analytics.alerts.signal import Signal
from sunloop_analytics.engine.motion import Motion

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
    if name in plant.overheat_sensors and sensor.max is not None:
        unbounded = _ignoring_max(sensor, raw)
        return np.where(unbounded >= plant.overheat_warning_c, unbounded, values)
    return values


def _ignoring_max(sensor: Sensor, raw: Floats) -> Floats:
    return validation.clean(sensor.model_copy(update={"max": None}), raw)


def by_subject(sensors: Sequence[str]) -> dict[str, str]:
    """The sensors of one rule, by the subject of their alerts. A sensor is named only where there are several."""
    return {name if len(sensors) > 1 else "": name for name in sensors}


def _place(plant: Plant, sensor: str) -> str:
    """Where a sensor of the collector's temperature is, to begin a sentence."""
    if sensor in plant.collector.sensors:
        return f"The collector ({plant.label(sensor)})" if len(plant.collector.sensors) > 1 else "The collector"
    return f"The solar loop's hot side ({plant.label(sensor)})" if sensor in plant.overheat_sensors else "The air"


def tank_top_sensor(plant: Plant) -> str:
    return plant.tank.bottom_up[-1]


def collector_overheat(plant: Plant, readings: Table) -> Iterator[Signal]:
    for subject, name in by_subject(plant.overheat_sensors).items():
        yield _overheat(plant, readings, subject, name)


def _overheat(plant: Plant, readings: Table, subject: str, name: str) -> Signal:
    rule, warning = plant.alerts.collector_overheat, plant.overheat_warning_c
    sensor, present = plant.sensors[name], ~np.isnan(readings[name])
    times, raw = readings.times[present], readings[name][present]
    temperature = validation.clean(sensor, raw)
    invalid = np.isnan(temperature)
    if sensor.max is not None and invalid.any():
        # `max` is meant to drop spikes. A reading that rose past it gradually is still a real temperature.
        unbounded = _ignoring_max(sensor, raw)
        climbed = np.abs(unbounded - delayed(unbounded)) <= _NEAR_K
        temperature = np.where(invalid & climbed & (unbounded >= warning), unbounded, temperature)
    previous = np.where(np.diff(times, prepend=0) <= LOOKBACK_MS, delayed(temperature), np.nan)
    lost = invalid & (previous >= warning - rule.hysteresis)
    temperature = np.where(lost, np.fmax(temperature, previous), temperature)
    known = ~np.isnan(temperature)
    times, raw, temperature, invalid, lost = times[known], raw[known], temperature[known], invalid[known], lost[known]

    def describe(at: int) -> str:
        limit = ("critical", rule.critical) if temperature[at] >= rule.critical else ("warning", warning)
        reached = f"{_place(plant, name)} reached {temperature[at]:.1f} °C; the {limit[0]} limit is {limit[1]:g} °C."
        return f"{reached} Its sensor left its range while hot, and reads {raw[at]:g}." if invalid[at] else reached

    return Signal(
        times,
        raised=lost | (temperature >= warning),
        clear=temperature < warning - rule.hysteresis,
        describe=describe,
        subject=subject,
        critical=lost | (temperature >= rule.critical),
        eased=~lost & (temperature < rule.critical - rule.hysteresis),
        value=temperature,
        cause=lambda at: causes.overheat_cause(plant, readings, int(times[at]), name),
        sensor_lost=lost,
    )


def overheat_soon(plant: Plant, readings: Table) -> Iterator[Signal]:
    circulating = _circulating(plant, readings)
    for subject, name in by_subject(plant.collector.sensors).items():
        yield _overheat_soon(plant, readings, circulating, subject, name)


def _overheat_soon(plant: Plant, readings: Table, circulating: Floats, subject: str, name: str) -> Signal:
    rule, limit = plant.alerts.overheat_soon, plant.overheat_warning_c
    times, temperature = _valid_samples(plant, readings, name)
    check = "the loop is open" if plant.collector.thermosiphon else "the pump runs"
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
            f"{_place(plant, name)} is at {temperature[at]:.1f} °C and rising {per_ms[at] * MINUTE:.1f} K a minute: "
            f"it will reach {limit:g} °C in about {minutes:.0f} min. Check that {check} and the tank can take heat."
        )

    cooled = circulating[np.searchsorted(readings.times, times)] == 1
    near = limit - np.where(cooled, _NEAR_WHILE_COOLED_K, _NEAR_K)
    raised = (expected >= limit) & (temperature >= near) & ~recently_over
    clear = over | (temperature < near - rule.hysteresis) | (expected < limit - rule.hysteresis)
    return Signal(times, raised, clear, describe, subject)


def _circulating(plant: Plant, readings: Table) -> Floats:
    """At each row, 1 if the latest readings show a solar loop running, 0 if they show all standing, else missing."""
    states = [Motion(plant, loop, readings, LOOKBACK_MS).running() for loop in plant.solar_loops.values()]
    return any_running(states or [blank(len(readings))])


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


def frost_sensors(plant: Plant) -> tuple[str, ...]:
    """The collector's own sensors, else the air's."""
    return plant.collector.sensors or ((plant.site.air,) if isinstance(plant.site.air, str) else ())


def freezing_point_c(plant: Plant) -> float | None:
    """The highest of the solar loops' stated fluids. An unstated one is computed as water, but is more often glycol."""
    stated = (loop.fluid for loop in plant.solar_loops.values() if "fluid" in loop.model_fields_set)
    points = (fluids.properties(fluid).freezing_point_c for fluid in stated)
    return max((point for point in points if point is not None), default=None)


def frost_risk(plant: Plant, readings: Table) -> Iterator[Signal]:
    """A drain-back collector holds fluid only while its pump runs."""
    rule, freezing, drains = plant.alerts.frost_risk, freezing_point_c(plant) or 0, plant.collector.drain_back
    filled = _circulating(plant, readings) if drains else np.ones(len(readings))
    cure = "Stop the pump, so that it drains." if drains else "Check the glycol's strength, or run or drain the loop."
    for subject, name in by_subject(frost_sensors(plant)).items():
        times, temperature = _valid_samples(plant, readings, name)

        def describe(at: int, name: str = name, temperature: Floats = temperature) -> str:
            return (
                f"{_place(plant, name)} is at {temperature[at]:.1f} °C{' while the pump runs' * drains}, and the "
                f"solar fluid freezes at {freezing:.0f} °C. {cure}"
            )

        margin, wet = temperature - freezing, filled[np.searchsorted(readings.times, times)]
        clear = (margin > rule.limit + rule.hysteresis) | (wet == 0)
        yield Signal(times, (margin < rule.limit) & (wet == 1), clear, describe, subject)


def hidden_limits(plant: Plant) -> Iterator[str]:
    """Yields a warning for each alert limit that lies outside its sensor's `min` or `max`."""
    for rule, name, key, limit in _limits_on_sensors(plant):
        sensor = plant.sensors[name]
        if (bound := getattr(sensor, key)) is None or not plant.alerts.is_enabled(rule):
            continue
        edge, unit = bound, sensor.unit
        if rule != "sensor_limit" or not sensor_limits.has_own_unit(sensor):
            unbounded = sensor.model_copy(update={"min": -np.inf, "max": np.inf, "missing": ()})
            edge, unit = validation.clean(unbounded, np.array([bound]))[0], sensor.kind.unit
        if not sensor.coded and (edge >= limit if key == "min" else edge <= limit):
            yield (
                f"sensors.{name}.{key} is {bound:g} {sensor.unit}, which hides the limit of {limit:g} {unit} of "
                f"{rule}: readings beyond it count as invalid. Widen it."
            )


def _limits_on_sensors(plant: Plant) -> Iterator[tuple[str, str, str, float]]:
    """Yields each rule, its sensor, the key of that sensor which could hide the limit, and the limit."""
    alerts = plant.alerts
    for name in plant.overheat_sensors:
        for limit in dict.fromkeys((plant.overheat_warning_c, alerts.collector_overheat.critical)):
            yield "collector_overheat", name, "max", limit
    if plant.tank.sensors:
        yield (
            "tank_overheat",
            tank_top_sensor(plant),
            "max",
            alerts.tank_overheat.limit or controller.tank_limit_c(plant),
        )
    if (freezing := freezing_point_c(plant)) is not None:
        yield from (("frost_risk", name, "min", freezing + alerts.frost_risk.limit) for name in frost_sensors(plant))
    for own in alerts.sensor_limits.values():
        sides = (("max", own.above), ("min", own.below))
        yield from (
            ("sensor_limit", own.sensor, key, value) for key, value in sides if own.sensor and value is not None
        )
