"""The heat that the sun has at least brought to the tank, for a rig that does not measure it.

It is the tank's rise over the steps in which the sun charges it. Falls in those steps count too: leaving them out would
add up every flicker of a coarse sensor. So what is drawn or lost meanwhile makes it too low. It is too high where a
sensor rises more than the slice of the tank that it stands for.
"""

import numpy as np

from sunloop.physics import tank as physics
from sunloop.physics.arrays import JOULES_PER_KWH, delayed, where_known
from sunloop.physics.collector import EFFICIENCY_ABOVE_W_M2
from sunloop.series import assumptions, needs
from sunloop.series.lookup import any_running, tank_energy
from sunloop.table import Floats
from sunloop_analytics.engine.fluid import FluidState
from sunloop_analytics.engine.frame import Frame


def add_solar_gain(frame: Frame, fluid: FluidState) -> None:
    plant, tank = frame.plant, frame.plant.tank
    if needs.solar_gain(plant):
        return
    layers = np.array([frame.sensor(name) for name in tank.bottom_up])
    rises = layers - np.array([delayed(layer) for layer in layers])
    source = np.fmax(frame["collector.temperature_c"], fluid.hot)
    charging = _sun_circulates(frame, fluid) * ~((source < layers[0]) | (fluid.hot < fluid.cold))
    other, heated_unseen = np.zeros(len(source)), "heating" in tank.unmetered
    for name, loop in plant.loops.items():
        if loop.role == "auxiliary" and loop.metered and not assumptions.far_heat(plant, name):
            other = other + frame[f"loops.{name}.{tank_energy(loop)}"]
        elif loop.role == "auxiliary":
            charging, heated_unseen = charging * (frame[f"loops.{name}.running"] != 1), True
    if tank.heater:
        other = other + frame["electricity.heater_kwh"]
    if heated_unseen:  # the sun cannot have warmed a layer that is hotter than the collector
        rises = np.where(layers > source, np.minimum(rises, 0), rises)
    rise = physics.weighted_sum(rises, np.diff(physics.slices(tank)))
    rise, other = (where_known(np.where(charging == 1, each, 0), charging) for each in (rise, other))
    gain = rise * (physics.thermal_mass(tank.volume or 0) / JOULES_PER_KWH) - other
    frame["tank.solar_gain_kwh"] = where_known(gain, frame["balance.stored_change_kwh"])
    frame.note("tank.solar_gain_kwh", rise=rise, other=other)


def _sun_circulates(frame: Frame, fluid: FluidState) -> Floats:
    """1 where a solar loop ran since the step before. With no sensor for that, 1 while there is light."""
    if not needs.solar_motion(frame.plant):
        return any_running([fluid.running, np.nan_to_num(delayed(fluid.running))])
    dark = (frame["sky.altitude_deg"] <= 0) | (frame["collector.irradiance_w_m2"] < EFFICIENCY_ABOVE_W_M2)
    return (~dark).astype(np.float64)
