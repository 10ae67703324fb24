"""The tank, the electricity, the energy balance around them and what it saves."""

import numpy as np

from sunloop.physics import savings
from sunloop.physics import tank as physics
from sunloop.physics.arrays import JOULES_PER_KWH, delayed, ratio, where_known
from sunloop.series import needs
from sunloop.series.lookup import LoopField, loop_series, tank_energy
from sunloop.table import Floats
from sunloop_analytics.engine.frame import Frame


def add_tank(frame: Frame) -> None:
    tank = frame.plant.tank
    if not tank.sensors:
        return
    layers = np.array([frame.sensor(name) for name in tank.bottom_up])
    bounds = physics.slices(tank)
    mean = frame["tank.mean_c"] = physics.mean_temperature(layers, bounds)
    if tank.volume:
        frame["tank.stored_kwh"] = (mean - physics.REFERENCE_C) * (physics.thermal_mass(tank.volume) / JOULES_PER_KWH)
    if tank.ua is not None:
        frame["tank.loss_w"] = tank.ua * (mean - frame.sensor(frame.plant.site.room))
    if len(layers) > 1:
        frame["tank.stratification_k"] = layers[-1] - layers[0]
        layered, actual, mixed = physics.moments(layers, bounds)
        frame["tank.mix_number"] = physics.mix_of_moments(layered, actual, mixed)
        frame.note("tank.mix_number", layered=layered, actual=actual, mixed=mixed)


def add_balance(frame: Frame) -> None:
    plant = frame.plant
    solar = loop_total(frame, "solar", tank_energy)
    heat_in = solar + loop_total(frame, "auxiliary", tank_energy)
    if plant.tank.heater:
        frame["electricity.heater_kwh"] = _electricity(frame, plant.tank.heater)
        heat_in = heat_in + frame["electricity.heater_kwh"]
    if plant.electricity.pumps:
        frame["electricity.pumps_kwh"] = _electricity(frame, plant.electricity.pumps)
    heat_out = loop_total(frame, "load", "energy_kwh")
    stored_change = frame["tank.stored_kwh"] - delayed(frame["tank.stored_kwh"])
    frame["balance.solar_kwh"] = solar if needs.heat_in(plant) else where_known(solar, heat_in)
    frame["balance.in_kwh"] = heat_in
    frame["balance.out_kwh"] = heat_out
    frame["balance.stored_change_kwh"] = stored_change
    frame.note("balance.stored_change_kwh", rise=lambda: frame["tank.mean_c"] - delayed(frame["tank.mean_c"]))
    # The catalogue gives the remainder one of these names, by whether every flow of heat has a meter.
    frame["balance.loss_kwh"] = frame["balance.unmetered_kwh"] = heat_in - heat_out - stored_change
    frame.note("balance.unmetered_kwh", heat_in=heat_in, heat_out=heat_out)
    frame["balance.solar_fraction"] = np.clip(ratio(solar, heat_in), 0, 1)
    if plant.savings:
        pumps = frame["electricity.pumps_kwh"] if plant.electricity.pumps else np.zeros(len(solar))
        frame["balance.saved_money"] = savings.money(plant.savings, solar, pumps)
        frame["balance.saved_co2_kg"] = savings.co2_kg(plant.savings, solar, pumps)


def loop_total(frame: Frame, role: str, field: LoopField) -> Floats:
    """A field summed over the loops of a role."""
    return sum((frame[name] for name in loop_series(frame.plant, field, role)), np.zeros(len(frame.times)))


def _electricity(frame: Frame, name: str) -> Floats:
    if frame.plant.sensors[name].counter:
        return frame[f"counted.{name}"]
    return frame.sensor(name) * (frame.seconds / JOULES_PER_KWH)
