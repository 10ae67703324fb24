"""The simulated rig: tank, loops and controller, moved on together."""

from typing import NamedTuple

from sunloop.physics import layered_tank
from sunloop.physics.collector import wind_share
from sunloop.physics.solar_loop import TYPICAL_PUMP_W
from sunloop.plant import Collector, Controller, Loop, Plant, units
from sunloop_gateway.simulator import circuits
from sunloop_gateway.simulator.controller import SolarController
from sunloop_gateway.simulator.field import CollectorField

_TYPICAL = {"area": 4.0, "eta0": 0.78, "a1": 3.8, "a5": 6000.0}
_START_C = 32.0
_EXCHANGER_W_K_L = 4.0  # of a loop other than the solar one, for each litre of the tank
_NETWORK_C, _POOL_C = 45.0, 24.0
# A thermosiphon's flow is laminar, so it is proportional to the buoyancy: to the collector's lead over the tank.
_FULL_BUOYANCY_K, _LEAST_BUOYANCY_K = 7.0, 1.0
_MOST_BUOYANT_FLOW = 2  # times the full flow. Beyond it the flow is turbulent, and hardly grows
_REVERSE_SHARE = 0.15  # of the full flow

_TankCircuit = circuits.Radiator | circuits.Tap | circuits.Heating | circuits.Backup


class Surroundings(NamedTuple):
    """The weather of one moment, in W/m², °C and m/s."""

    effective: float  # what the plate would absorb with η0 = 1
    irradiance: float
    longwave: float
    air: float
    room: float
    wind: float


def true_collector(plant: Plant) -> Collector:
    """The plant file's collector, with typical values where it gives none."""
    collector = plant.collector
    return collector.model_copy(update={key: getattr(collector, key) or value for key, value in _TYPICAL.items()})


class Rig:
    """The true state of the simulated collector, tank, loops and controller. `advance` moves it on by a few seconds.

    `loops` are those of the plant file. `unmetered` are the taps and the boiler of `tank.unmetered`, which no sensor
    sees. `solar_circuits` has one even if the file has none, and `solar` is the first.
    """

    def __init__(self, plant: Plant, air_c: float) -> None:
        self.collector = true_collector(plant)
        self.field = CollectorField(self.collector, air_c)
        volume = plant.tank.volume or 60 * self.field.area
        self.ua_w_k = layered_tank.typical_ua(volume) if plant.tank.ua is None else plant.tank.ua
        self.tank = layered_tank.LayeredTank(volume, self.ua_w_k, _START_C)
        self.controller = SolarController(plant.controller or Controller())
        solar = _solar_circuits(plant, self.field)
        others = _tank_circuits(plant, volume)
        self.solar_circuits = list(solar.values())
        self.solar = self.solar_circuits[0]
        self.loops: dict[str, circuits.Circuit] = {name: (solar | others)[name] for name in plant.loops}
        self.unmetered = _unmetered_circuits(plant, volume)
        self._others = [*others.values(), *self.unmetered.values()]
        self._pumped = [*([] if self.collector.thermosiphon else self.solar_circuits), *others.values()]
        self._held_at_c = _sink_temperature(plant)
        self._has_heater = plant.tank.heater is not None
        self._full_heater_w = 6 * volume
        self.height_m = layered_tank.tank_height(plant)
        self.sensor_heights = layered_tank.sensor_heights(plant)
        self._control_at = min(plant.tank.sensors.values(), default=0) / self.height_m
        self._limit_at = layered_tank.limit_height(plant, without_sensors=0)
        self.heater_w = self.pumps_w = 0.0

    def advance(self, hour: float, around: Surroundings, seconds: float, faults: set[str]) -> None:
        tank, room = self.tank, around.room
        self._collect(around, seconds, faults)
        for circuit in self._others:
            if "runaway" in faults:
                circuit.pump = 0
                circuit.rest(room, seconds)
            else:
                circuit.advance(tank, hour, room, seconds)
        heating = self._has_heater and circuits.backup_wanted(tank, hour, bool(self.heater_w))
        self.heater_w = self._full_heater_w * heating
        tank.heat(circuits.UPPER_LAYER, self.heater_w * seconds)
        speeds = 0.0
        for each in self._pumped:
            each.alternate_pumps()
            speeds += each.pump
        self.pumps_w = TYPICAL_PUMP_W * speeds / 100
        tank.cool_and_mix(room, seconds)
        if self._held_at_c and "runaway" not in faults:
            tank.layers = [self._held_at_c] * len(tank.layers)

    def _collect(self, around: Surroundings, seconds: float, faults: set[str]) -> None:
        """Runs the solar loops, and takes their heat from the one collector."""
        tank, field, collector = self.tank, self.field, self.collector
        drive = self._drive(seconds, faults)
        leaks = "reverse" in faults and not drive and field.mean < tank.layers[0] - 1 and around.effective == 0
        flowing = bool(drive) and "no_flow" not in faults
        field.fill_or_drain(flowing, tank.layers[0])
        removed_w = rate_w_k = 0.0
        for circuit in self.solar_circuits:
            circuit.pump = drive if circuit.modulated else 100 * bool(drive)
            full_flow = circuit.full_flow(tank, circuits.FULL_FLOW_L_MIN_M2 * circuit.area)
            flow = -_REVERSE_SHARE * full_flow if leaks else full_flow * circuit.pump / 100 * flowing
            circuit.advance(tank, flow, around.air, around.room, seconds)
            removed_w, rate_w_k = removed_w + circuit.removed_w, rate_w_k + circuit.rate_w_k
        absorbed = (collector.eta0 or 0) * around.effective * (0.5 if "dirty" in faults else 1)
        absorbed -= float(wind_share(collector, around.wind)) * around.irradiance
        field.advance(absorbed, around.air, seconds, around.wind, around.longwave, removed_w, rate_w_k)

    def _drive(self, seconds: float, faults: set[str]) -> float:
        """What moves the solar fluid, in % of the full flow: the controller's pump speed, or buoyancy."""
        tank = self.tank
        if self.collector.thermosiphon:
            lead = self.field.mean - tank.layers[0]
            drive = 100 * min(lead / _FULL_BUOYANCY_K, _MOST_BUOYANT_FLOW) if lead > _LEAST_BUOYANCY_K else 0
        else:
            at_coil, limited = tank.at(self._control_at), tank.at(self._limit_at)
            drive = round(self.controller.speed(self.solar.sensor, at_coil, seconds, "runaway" in faults, limited))
        return 0 if "pump_off" in faults else drive


def _solar_circuits(plant: Plant, field: CollectorField) -> dict[str, circuits.SolarCircuit]:
    """A loop whose flow is estimated from a pump that reports no speed has a pump of one speed."""
    loops, made = plant.solar_loops or {"": Loop(role="solar")}, {}
    for name, loop in loops.items():
        modulated = not loop.flow_estimated or all(plant.sensors[pump].kind is units.PERCENT for pump in loop.pumps)
        made[name] = circuits.SolarCircuit(loop, field, field.area / len(loops), _START_C, modulated)
    return made


def _tank_circuits(plant: Plant, volume_l: float) -> dict[str, _TankCircuit]:
    """The loads and auxiliary loops. The first plain load is the taps, unless it is pumped and taps have no meter."""
    made: dict[str, _TankCircuit] = {}
    for name, loop in plant.loops.items():
        kind: type[_TankCircuit]
        if loop.role == "solar":
            continue
        if loop.role == "auxiliary":
            kind = circuits.Backup
        elif loop.convector:
            kind = circuits.Radiator
        elif any(isinstance(each, circuits.Tap) for each in made.values()):
            kind = circuits.Heating
        else:
            kind = circuits.Heating if loop.pump and "draws" in plant.tank.unmetered else circuits.Tap
        made[name] = kind(loop, _START_C, _EXCHANGER_W_K_L * volume_l)
    return made


def _unmetered_circuits(plant: Plant, volume_l: float) -> dict[str, _TankCircuit]:
    """Taps that draw about half of the tank a day, and a boiler of about 17 W a litre.

    Their flows are set without validation, as those of a very large tank exceed what a plant file may state.
    """
    both: dict[str, _TankCircuit] = {
        "draws": circuits.Tap(Loop(role="load").model_copy(update={"nominal_flow": volume_l / 50}), _START_C),
        "heating": circuits.Backup(Loop(role="auxiliary").model_copy(update={"nominal_flow": volume_l / 40}), _START_C),
    }
    return {kind: circuit for kind, circuit in both.items() if kind in plant.tank.unmetered}


def _sink_temperature(plant: Plant) -> float | None:
    """A field with no load or tank of its own feeds a heating network, or a pool if it is unglazed.

    Either is modelled as a tank that stays at one temperature.
    """
    collector = plant.collector
    if plant.tank.sensors or "draws" in plant.tank.unmetered or any(x.role == "load" for x in plant.loops.values()):
        return None
    return _POOL_C if collector.unglazed else _NETWORK_C
