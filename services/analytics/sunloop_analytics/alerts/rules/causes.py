"""The likely cause of an overheat, from the readings at its start."""

from collections.abc import Callable

import numpy as np

from sunloop import validation
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop_analytics.alerts.rules import controller
from sunloop_analytics.alerts.rules.windows import LOOKBACK_MS
from sunloop_analytics.engine.motion import least_running, rate_meter


def latest(plant: Plant, readings: Table, sensor: str | None, time: int) -> float:
    """A sensor's last valid reading up to `time`; NaN if that is older than its `max_age` or `LOOKBACK_MS`."""
    if sensor is None:
        return np.nan
    settings = plant.sensors[sensor]
    values = validation.clean(settings, readings.between(time - min(settings.max_age, LOOKBACK_MS), time + 1)[sensor])
    known = values[~np.isnan(values)]
    return float(known[-1]) if len(known) else np.nan


def overheat_cause(plant: Plant, readings: Table, time: int, sensor: str | None = None) -> str:
    """Returns one or two sentences on why the collector is hot at `time`, and what to do. `sensor` is the hot one."""

    def value_of(name: str | None) -> float:
        return latest(plant, readings, name, time)

    tank = float(np.fmax.reduce([value_of(name) for name in controller.regulated_sensors(plant)], initial=np.nan))
    shield = "switch the lamp off" if plant.collector.lamp else "cover the collector"
    if plant.collector.thermosiphon:
        return f"Check the loop for air or a closed valve, then draw heat from the tank or {shield}."
    if plant.controller and controller.tank_full(plant, np.array([tank]))[0]:
        return (
            f"Likely cause: the tank is full, at {tank:.1f} °C against a set point of "
            f"{plant.controller.tank_setpoint:g} °C. Draw heat from the tank or {shield}, and check the "
            f"loop's {_filling(plant)} once it has cooled."
        )
    pump, flow = _pump_and_flow(plant, value_of)
    lead = value_of(sensor or next(iter(plant.overheat_sensors), None)) - tank
    if pump == 0 and flow != 1:
        return f"Likely cause: the pump is off. Check the controller, its fuse and its limits, or {shield}."
    if flow == 0 or (pump == 1 and flow != 1 and lead > controller.STILL_LEAD_K):
        return (
            f"Likely cause: no circulation{', though the pump is on' * (pump == 1)}. Check the loop's "
            f"{_filling(plant)}, and for air, a closed valve or a seized pump; {shield} meanwhile."
        )
    if 1 in (pump, flow) and lead <= controller.STILL_LEAD_K:
        return (
            f"Likely cause: at {tank:.1f} °C, the tank is too hot to cool the collector. Draw heat from the tank or "
            f"{shield}, and check the controller's limit."
        )
    return f"Check that the pump runs and the loop has {_filling(plant)}, then draw heat from the tank or {shield}."


def _filling(plant: Plant) -> str:
    return "fluid" if plant.collector.drain_back else "pressure"


def _pump_and_flow(plant: Plant, value_of: Callable[[str | None], float]) -> tuple[float, float]:
    """Whether any solar pump is on, and whether any meter shows flow: each 1, 0 or NaN."""
    pumps, flows = [], []
    for loop in plant.solar_loops.values():
        pumps += [np.sign(value_of(name)) for name in loop.pumps] or [np.nan]
        flows.append(np.heaviside(value_of(rate_meter(plant, loop)) - least_running(plant, loop), 0))

    def any_of(states: list[float]) -> float:
        if len(plant.overheat_sensors) > 1 and 0 in states and 1 in states:
            return np.nan  # the plant file does not say which pump serves which field
        return 1 if 1 in states else float(np.max(states or [np.nan]))

    return any_of(pumps), any_of(flows)
