"""The likely cause of an overheat, from the readings at its start."""

import numpy as np

from sunloop import validation
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop_analytics.alerts.rules import controller

UNKNOWN = "Check that the pump runs and the loop has pressure, then draw heat from the tank or cover the collector."
_LOW_PRESSURE = (
    "Check the loop's pressure, and for air, a closed valve or a seized pump; cover the collector meanwhile."
)


def latest(plant: Plant, readings: Table, sensor: str | None, time: int) -> float:
    """A sensor's last valid reading up to `time`; NaN if that is older than its `max_age`."""
    if sensor is None:
        return np.nan
    settings = plant.sensors[sensor]
    values = validation.clean(settings, readings.between(time - settings.max_age, time + 1)[sensor])
    known = values[~np.isnan(values)]
    return float(known[-1]) if len(known) else np.nan


def overheat_cause(plant: Plant, readings: Table, time: int) -> str:
    """Returns one or two sentences on why the collector is hot at `time`, and what to do."""

    def value_of(sensor: str | None) -> float:
        return latest(plant, readings, sensor, time)

    loop = plant.solar_loop[1] if plant.solar_loop else None
    tank = float(np.fmax.reduce([value_of(name) for name in controller.regulated_sensors(plant)], initial=np.nan))
    pump = value_of(loop.pump) if loop else np.nan
    flow = value_of(loop.flow) if loop and loop.flow and not plant.sensors[loop.flow].counter else np.nan
    no_flow, flowing = (flow <= loop.running_above, flow > loop.running_above) if loop else (False, False)
    if plant.controller and controller.tank_full(plant, np.array([tank]))[0]:
        return (
            f"Likely cause: the tank is full, at {tank:.1f} °C against a set point of "
            f"{plant.controller.tank_setpoint:g} °C. Draw heat from the tank or cover the collector, and check the "
            "loop's pressure once it has cooled."
        )
    if pump == 0:
        return "Likely cause: the pump is off. Check the controller, its fuse and its limits, or cover the collector."
    if no_flow or (pump > 0 and not flowing and value_of(plant.collector.temperature) - tank > controller.STILL_LEAD_K):
        return f"Likely cause: no circulation{', though the pump is on' * (pump > 0)}. {_LOW_PRESSURE}"
    if (pump > 0 or flowing) and value_of(plant.collector.temperature) - tank <= controller.STILL_LEAD_K:
        return (
            f"Likely cause: at {tank:.1f} °C, the tank is too hot to cool the collector. Draw heat from the tank or "
            "cover the collector, and check the controller's limit."
        )
    return UNKNOWN
