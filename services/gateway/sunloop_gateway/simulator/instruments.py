"""Turns the rig's true state into readings: with noise and resolution, and in each sensor's own unit."""

from collections.abc import Mapping, Sequence

import numpy as np

from sunloop import validation
from sunloop.physics.arrays import JOULES_PER_KWH
from sunloop.plant import Plant, Sensor, units
from sunloop.plant.roles import SensorRole, sensor_roles
from sunloop.table import Floats, Table
from sunloop_gateway.simulator.bias import Bias
from sunloop_gateway.simulator.faults import Fault, swappable_sensors

_NOISE_K, _RESOLUTION_K = 0.03, 0.01
_NOISE_SHARE = 0.005
_UNWIRED = {units.TEMPERATURE: "room", units.IRRADIANCE: "irradiance", units.SPEED: "wind"}
_UNWIRED |= {units.ENERGY: "solar_w", units.POWER: "solar_w", units.PRESSURE: "pressure"}
_BAROMETER_UNITS = ("hPa", "mbar")
_CONSTANT = {units.PERCENT: 50.0, units.NUMBER: 0.2}
# The simulated rig's name for the quantity behind a role, where it is not the last word of the key.
_QUANTITIES = {"tank.heater": "heater_w", "electricity.pumps": "pumps_w"}
_LOOP_FIELDS = {
    "delivered.hot": "far_hot",
    "delivered.cold": "far_cold",
    "exchanger.hot": "other_hot",
    "exchanger.cold": "other_cold",
    "convector.surface": "surface",
}
_NOT_SIMULATED = ("site.albedo", "controller.heat", ".convector.air")


def _wiring(plant: Plant) -> dict[str, str]:
    """The true quantity behind each sensor that the plant file gives a role."""
    roles = [role for role in sensor_roles(plant) if not role.key.endswith(_NOT_SIMULATED)]
    # A sensor of both the room and the air is indoors, and the controller may use a sensor that has another role.
    roles.sort(key=lambda role: (role.key != "site.room", role.key == "controller.tank_sensor"))
    return {role.sensor: _quantity(plant, role) for role in reversed(roles)}


def _quantity(plant: Plant, role: SensorRole) -> str:
    section, _, key = role.key.partition(".")
    if role.key in ("tank.sensors", "controller.tank_sensor"):
        return f"tank.{role.sensor}"
    if role.key == "collector.temperature":
        return f"collector.{plant.collector.sensors.index(role.sensor)}"
    if section != "loops":
        return _QUANTITIES.get(role.key, key)
    name, _, field = key.partition(".")
    if field == "flow" and plant.sensors[role.sensor].kind is units.MASS_FLOW:
        field = "mass_flow"
    elif field == "pump":
        field = f"{plant.loops[name].pumps.index(role.sensor)}.pump"
    elif field == "convector.modes" and (convector := plant.loops[name].convector):
        field = f"mode_{list(convector.modes).index(role.sensor)}"
    return f"loops.{name}.{_LOOP_FIELDS.get(field, field)}"


class Instruments:
    """The plant's sensors. It keeps each counter's total, and applies the faults that concern a sensor."""

    def __init__(
        self,
        plant: Plant,
        random: np.random.Generator,
        faults: Sequence[Fault],
        biases: Mapping[str, Bias] | None = None,
    ) -> None:
        self._biases = biases or {}
        self._plant, self._random, self._faults = plant, random, faults
        self._wiring = _wiring(plant)
        self._totals = dict.fromkeys(plant.sensors, 0.0)
        self._stuck_at: dict[str, float] = {}

    def read(self, truth: Table, seconds: float) -> Table:
        if not len(truth):
            return Table()
        columns = {name: self._reading(name, sensor, truth, seconds) for name, sensor in self._plant.sensors.items()}
        for fault in self._faults:
            kind, _, name = fault.name.partition(":")
            during = (truth.times >= fault.start) & (truth.times < fault.end)
            if kind == "swapped":
                hot, cold = (columns[each] for each in swappable_sensors(self._plant))
                hot[during], cold[during] = cold[during], hot[during]
            elif kind == "dead":
                columns[name][during] = np.nan
            elif kind == "stuck" and during.any():
                columns[name][during] = self._stuck_at.setdefault(name, columns[name][during][0])
        return Table(truth.times, columns)

    def _reading(self, name: str, sensor: Sensor, truth: Table, seconds: float) -> Floats:
        kind, unit = sensor.kind, sensor.measure
        quantity = self._wiring.get(name) or ("barometer" if sensor.unit in _BAROMETER_UNITS else _UNWIRED.get(kind))
        true = truth[quantity] if quantity else np.full(len(truth), _CONSTANT.get(kind, 0.0))
        if name in self._biases:
            true = self._biases[name].applied(true, kind)
        if sensor.counter:
            return self._count(
                name, sensor, np.abs(true) * seconds / 60 if kind is units.VOLUME else true * seconds / JOULES_PER_KWH
            )
        if kind is units.TEMPERATURE:
            true = np.round((true + self._random.normal(0, _NOISE_K, len(true))) / _RESOLUTION_K) * _RESOLUTION_K
            if unit.platinum_ohms:
                return np.round(validation.from_series(sensor, true), 4)
        elif kind in (units.STATE, units.NUMBER) and quantity:
            true = (true > 0).astype(np.float64)
        elif kind is units.PERCENT and quantity and not quantity.endswith("pump"):
            true = true * 100
        elif kind not in (units.PERCENT, units.NUMBER):
            true = np.round(true * self._random.normal(1, _NOISE_SHARE, len(true)), 4)
        return np.round(validation.from_series(sensor, true), 10)

    def _count(self, name: str, sensor: Sensor, amounts: Floats) -> Floats:
        """A total in whole pulses: one count of the device if that is given, else a litre or a watt-hour."""
        totals = self._totals[name] + np.cumsum(np.maximum(amounts, 0)) / sensor.measure.factor
        totals = np.concatenate([[self._totals[name]], totals])
        self._totals[name] = float(totals[-1])
        pulse = abs(sensor.scale * sensor.factor)
        if pulse == 1:
            pulse = (1 if sensor.kind is units.VOLUME else 1e-3) / sensor.measure.factor
        whole = np.floor(totals / pulse) * pulse
        counted: Floats = np.round(np.diff(whole) if sensor.per_row else whole[1:], 9)
        return counted % sensor.modulus if sensor.modulus else counted
