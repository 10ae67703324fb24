"""The expected behaviour of the rig's own controller, so that the rules do not mistake it for a fault."""

import numpy as np

from sunloop.plant import Plant
from sunloop.series import needs
from sunloop.series.lookup import any_running, solar_series, warmest
from sunloop.table import Bools, Floats, Table, blank
from sunloop.times import HOUR
from sunloop_analytics.alerts.rules.windows import happened_within

RESTART_BELOW_K = 5  # a controller that stopped for a full tank may wait until the tank has cooled by this much
STILL_LEAD_K = 25  # a pumped collector that is further above the tank than this is hardly being cooled
_DEFAULT_TANK_MAX_C = 90
_OVERSHOOT_K = 1


def regulated_sensors(plant: Plant) -> list[str]:
    """The sensors whose warmest is compared with `tank_setpoint`."""
    named = plant.controller.tank_sensor if plant.controller else None
    return [named] if named else plant.tank.bottom_up


def regulated_c(plant: Plant, results: Table) -> Floats:
    """The tank's temperature as the controller sees it."""
    return warmest(results, regulated_sensors(plant))


def coolest_collector(plant: Plant, results: Table) -> Floats:
    """For diagnoses that a field which is not being pumped must not set off."""
    return np.asarray(
        np.fmin.reduce([blank(len(results)), *(results[f"sensors.{n}"] for n in plant.collector.sensors)])
    )


def tank_full(plant: Plant, tank_c: Floats) -> Bools:
    return tank_c >= (plant.controller.tank_setpoint - RESTART_BELOW_K if plant.controller else np.inf)


def stagnation_tank_c(plant: Plant) -> float:
    """The tank temperature at which the pump stops and the collector stagnates.

    A controller with a stated `collector_max` keeps cooling the collector past the set point, up to `tank_max`.
    """
    settings = plant.controller
    assert settings
    stated = "collector_max" in settings.model_fields_set
    protects = stated and settings.collector_max <= plant.alerts.collector_overheat.warning
    return max(settings.tank_max, settings.tank_setpoint) if protects else settings.tank_setpoint


def tank_limit_c(plant: Plant) -> float:
    """The highest tank temperature that a working controller can cause."""
    if not plant.controller:
        return _DEFAULT_TANK_MAX_C
    return max(plant.controller.tank_max, plant.controller.tank_setpoint + RESTART_BELOW_K) + _OVERSHOOT_K


def boiling(plant: Plant, results: Table) -> Bools:
    """Marks the steps in which the collector may hold steam, so that its loop's sensors cannot show a fault."""
    return results["collector.temperature_c"] >= plant.alerts.collector_overheat.warning


def emergency_stopped(plant: Plant, results: Table) -> Bools:
    """Marks the steps in which the controller may keep the pump off, to keep steam out of the pipes."""
    tripped = results["collector.temperature_c"] >= plant.alerts.collector_overheat.critical
    return happened_within(results.times, tripped, HOUR) & boiling(plant, results)


def pump_signal(plant: Plant, results: Table, loop: str) -> Floats:
    """Above 0 while a loop's pump is on: by its pumps' own signals, else by the flow."""
    signals = [results[f"sensors.{name}"] for name in plant.loops[loop].pumps]
    return any_running(signals or [results[f"loops.{loop}.running"]])


def solar_pump(plant: Plant, results: Table) -> Floats:
    """Above 0 while any solar pump is on."""
    return any_running([pump_signal(plant, results, name) for name in plant.solar_loops] or [blank(len(results))])


def solar_pumps(plant: Plant) -> list[str]:
    return list(dict.fromkeys(name for loop in plant.solar_loops.values() for name in loop.pumps))


def metered_solar_flow(plant: Plant, results: Table) -> Floats:
    """Missing unless every solar loop has a meter: a nominal flow shows nothing of what really flows."""
    return blank(len(results)) if needs.solar_keys(plant, "flow") else solar_series(plant, results, "flow_l_min")
