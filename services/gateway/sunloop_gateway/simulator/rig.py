"""The simulated rig: tank, loops and controller, moved on together."""

from sunloop.physics import layered_tank
from sunloop.physics.solar_loop import TYPICAL_PUMP_W
from sunloop.plant import Collector, Controller, Loop, Plant
from sunloop_gateway.simulator import circuits
from sunloop_gateway.simulator.controller import SolarController

_TYPICAL = {"area": 4.0, "eta0": 0.78, "a1": 3.8, "a5": 6000.0}
_START_C = 32.0
_EXCHANGER_W_K_L = 4.0  # of a loop other than the solar one, for each litre of the tank


def true_collector(plant: Plant) -> Collector:
    """The plant file's collector, with typical values where it gives none."""
    collector = plant.collector
    return collector.model_copy(update={key: getattr(collector, key) or value for key, value in _TYPICAL.items()})


class Rig:
    """The true state of the simulated tank, loops and controller. `advance` moves it on by a few seconds."""

    def __init__(self, plant: Plant, air_c: float) -> None:
        self.collector = true_collector(plant)
        solar_name, solar_loop = plant.solar_loop or ("", Loop(role="solar"))
        self.solar = circuits.SolarCircuit(solar_loop, self.collector, _START_C, air_c)
        volume = plant.tank.volume or 60 * self.solar.area
        self.ua_w_k = layered_tank.typical_ua(volume) if plant.tank.ua is None else plant.tank.ua
        self.tank = layered_tank.LayeredTank(volume, self.ua_w_k, _START_C)
        self.controller = SolarController(plant.controller or Controller())
        self.loops: dict[str, circuits.Circuit] = {solar_name: self.solar} if solar_name else {}
        self._others: list[circuits.Radiator | circuits.Tap | circuits.Heating | circuits.Backup] = []
        for name, loop in plant.loops.items():
            if name != solar_name:
                self._others.append(self._circuit(loop)(loop, _START_C, _EXCHANGER_W_K_L * volume))
                self.loops[name] = self._others[-1]
        # A field with no load of its own feeds a heating network, modelled as a tank that stays at 45 °C.
        self._feeds_network = not any(loop.role == "load" for loop in plant.loops.values()) and not plant.tank.sensors
        self._has_heater = plant.tank.heater is not None
        self._full_heater_w = 6 * volume
        self.height_m = layered_tank.tank_height(plant)
        self.sensor_heights = layered_tank.sensor_heights(plant)
        self._control_at = min(plant.tank.sensors.values(), default=0) / self.height_m
        self._limit_at = layered_tank.limit_height(plant, without_sensors=0)
        self.heater_w = self.pumps_w = 0.0

    def advance(
        self, hour: float, effective_w_m2: float, air: float, room: float, seconds: float, faults: set[str]
    ) -> None:
        tank, solar = self.tank, self.solar
        at_coil, limited = tank.at(self._control_at), tank.at(self._limit_at)
        speed = self.controller.speed(solar.sensor, at_coil, seconds, "runaway" in faults, limited)
        solar.pump = 0 if "pump_off" in faults else round(speed)
        full_flow = circuits.FULL_FLOW_L_MIN_M2 * solar.area
        flow = 0 if "no_flow" in faults else full_flow * solar.pump / 100
        if "reverse" in faults and not solar.pump and solar.mean < tank.layers[0] - 1 and effective_w_m2 == 0:
            flow = -0.15 * full_flow
        absorbed = (self.collector.eta0 or 0) * effective_w_m2 * (0.5 if "dirty" in faults else 1)
        solar.advance(tank, flow, absorbed, air, room, seconds)
        for circuit in self._others:
            if "runaway" in faults:
                circuit.pump = 0
                circuit.rest(room, seconds)
            else:
                circuit.advance(tank, hour, room, seconds)
        heating = self._has_heater and circuits.backup_wanted(tank, hour, bool(self.heater_w))
        self.heater_w = self._full_heater_w * heating
        tank.heat(circuits.UPPER_LAYER, self.heater_w * seconds)
        self.pumps_w = TYPICAL_PUMP_W * (solar.pump + sum(circuit.pump for circuit in self._others)) / 100
        tank.cool_and_mix(room, seconds)
        if self._feeds_network:
            tank.layers = [45.0] * len(tank.layers)

    def _circuit(self, loop: Loop) -> type[circuits.Radiator | circuits.Tap | circuits.Heating | circuits.Backup]:
        if loop.role != "load":
            return circuits.Backup
        if loop.convector:
            return circuits.Radiator
        has_tap = any(isinstance(circuit, circuits.Tap) for circuit in self._others)
        return circuits.Heating if has_tap else circuits.Tap
