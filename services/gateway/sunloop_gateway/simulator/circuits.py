"""The loops on the simulated tank. Each moves heat for a few seconds, and keeps what its meter would see."""

import math

import numpy as np

from sunloop.physics import fluids, solar_loop
from sunloop.physics.exchanger import counterflow_effectiveness
from sunloop.physics.layered_tank import LAYERS, LayeredTank
from sunloop.plant import Loop
from sunloop_gateway.simulator.field import CollectorField

#: The convector's true h in W/m²K, by its first two modes: still air, fan, mist, both.
TRUE_H = {(0, 0): 9.0, (1, 0): 28.0, (0, 1): 15.0, (1, 1): 42.0}
FULL_FLOW_L_MIN_M2 = 0.458
UPPER_LAYER = 7
PIPES = ("hot", "cold", "far_hot", "far_cold", "other_hot", "other_cold")
_COIL_EFFECTIVENESS = 0.8
_CAPACITY_RATIO = 0.8  # of a loop to its exchanger's other side, whose pump follows the loop's
_EXCHANGER_W_K_M2 = 100.0  # of the solar loop, for each m² of collector
_TYPICAL_PIPE_UA = 2.0  # W/K, where the loss is measured and the plant file gives no pipe_ua
_STANDING_PIPE_S = 1800
_MOST_LAYERS_A_MINUTE = 2  # a greater flow would overturn a layer of the tank within one step
_DUMP_ABOVE_C = 54  # above this, loads run outside their schedule, so that the tank does not overheat


class Circuit:
    """A loop's state: flow in l/min, and the temperatures at the meter, at the far end and beyond an exchanger."""

    def __init__(self, loop: Loop, start_c: float, exchanger_ua_w_k: float = 1000.0) -> None:
        self.loop = loop
        self.hot = self.cold = self.far_hot = self.far_cold = self.other_hot = self.other_cold = start_c
        self.exchanger_ua_w_k = exchanger_ua_w_k
        #: Of both pipes together, from the meter to the far end.
        self.far_pipe_ua_w_k = (_TYPICAL_PIPE_UA if loop.pipe_ua is None else loop.pipe_ua) if loop.delivered else 0.0
        self._pipes = PIPES if loop.delivered or loop.exchanger else PIPES[:2]
        self.flow = self.mass_flow = self.pump = self.heat_j = 0.0
        self.modes: tuple[int, ...] = (0, 0)
        #: The speed of each of the loop's pumps. `pump` is that of the one on duty.
        self.speeds = [0.0] * max(len(loop.pumps), 1)
        self._duty = 0
        self.surface = start_c
        fluid, grid = fluids.properties(loop.fluid), np.arange(-600, 3000) / 10
        self._density, self._heat_capacity = fluid.density(grid).tolist(), fluid.heat_capacity(grid).tolist()

    def full_flow(self, tank: LayeredTank, typical: float) -> float:
        """In l/min: the loop's `nominal_flow` if it has one."""
        nominal = self.loop.nominal_flow
        return min(nominal, _MOST_LAYERS_A_MINUTE * tank.layer_kg) if nominal else typical

    def alternate_pumps(self) -> None:
        """Sets `speeds`. Of several pumps, the next takes over after each stop."""
        stopped = self.speeds[self._duty] and not self.pump
        self.speeds[self._duty] = self.pump
        if stopped:
            self._duty = (self._duty + 1) % len(self.speeds)

    def capacity_rate(self, flow: float, hot_c: float, cold_c: float) -> float:
        """ṁ·cp, in W/K."""
        self.mass_flow = flow / 60_000 * self._density[_index(hot_c if self.loop.meter_at == "hot" else cold_c)]
        return float(self.mass_flow * self._heat_capacity[_index((hot_c + cold_c) / 2)])

    def carry(self, flow: float, hot_c: float, cold_c: float, seconds: float) -> float:
        """Runs, and returns the heat in J, exactly as a perfect meter would count it."""
        self.flow, self.hot, self.cold = flow, hot_c, cold_c
        heat = self.capacity_rate(flow, hot_c, cold_c) * (hot_c - cold_c) * seconds
        self.heat_j += heat
        return heat

    def deliver(self, heat_j: float, around_c: float, seconds: float) -> float:
        """After `carry`: sets the temperatures at the far end, and returns the part of the heat that arrives, in J."""
        self.far_hot, self.far_cold = self.hot, self.cold
        if self.loop.delivered or self.loop.exchanger:
            rate = self.capacity_rate(self.flow, self.hot, self.cold)
            kept = solar_loop.pipe_transmission(self.far_pipe_ua_w_k, rate)
            self.far_hot = around_c + (self.hot - around_c) * kept
            self.far_cold = around_c + (self.cold - around_c) / kept
            drop = self.far_hot - self.far_cold
            heat_j = self.mass_flow * self._heat_capacity[_index(self.far_cold + drop / 2)] * drop * seconds
            self.other_cold = self.far_hot - drop / self.effectiveness(abs(rate))
            self.other_hot = self.other_cold + _CAPACITY_RATIO * drop
        return heat_j

    def effectiveness(self, capacity_rate_w_k: float) -> float:
        return counterflow_effectiveness(self.exchanger_ua_w_k / capacity_rate_w_k, _CAPACITY_RATIO)

    def rest(self, room_c: float, seconds: float) -> None:
        self.flow = self.mass_flow = 0.0
        for pipe in self._pipes:
            setattr(self, pipe, getattr(self, pipe) + (room_c - getattr(self, pipe)) * seconds / _STANDING_PIPE_S)
        self.surface = self.hot


def _index(temperature_c: float) -> int:
    return min(max(round(temperature_c * 10) + 600, 0), 3599)


class SolarCircuit(Circuit):
    """Two pipes from the collector, and a coil or an exchanger at the bottom of the tank.

    It is sized for `area` m² of the field. A pump that is not `modulated` runs at full speed or not at all.
    """

    def __init__(self, loop: Loop, field: CollectorField, area: float, start_c: float, modulated: bool) -> None:
        super().__init__(loop, start_c, _EXCHANGER_W_K_M2 * area)
        self._field, self.area, self.modulated = field, area, modulated
        #: ṁ·cp, and the heat that it takes from the collector.
        self.rate_w_k = self.removed_w = 0.0

    @property
    def sensor(self) -> float:
        """The collector's temperature as a controller sees it: that of the hottest sensor."""
        return max(self._field.sensors)

    def advance(self, tank: LayeredTank, flow: float, air: float, room: float, seconds: float) -> None:
        """A negative flow runs backwards, leaving the tank by the hot pipe."""
        if not flow:
            self.rate_w_k = self.removed_w = 0.0
            return self.rest(room, seconds)
        above_air = self._field.above_air(air, seconds)
        rate = abs(self.capacity_rate(flow, self.hot, self.cold))
        kept = solar_loop.pipe_transmission(self.loop.pipe_ua or self.far_pipe_ua_w_k, rate)
        effectiveness = self.effectiveness(rate) if self.loop.exchanger else _COIL_EFFECTIVENESS
        inlet = solar_loop.collector_inlet(above_air, tank.layers[0] - air, effectiveness, kept)
        outlet = 2 * above_air - inlet
        to_meter = 1 if self.loop.delivered else kept  # the meter is at the tank, unless both ends are measured
        arriving, leaving = air + outlet * to_meter, air + inlet / to_meter
        sides = (arriving, leaving) if flow > 0 else (leaving, arriving)
        self.rate_w_k, self.removed_w = rate, rate * (outlet - inlet)
        return tank.heat(0, self.deliver(self.carry(flow, *sides, seconds), air, seconds))


class Radiator(Circuit):
    """A convector that a class runs through its modes on afternoons when the tank is warm."""

    on = False

    def advance(self, tank: LayeredTank, hour: float, room: float, seconds: float) -> None:
        assert self.loop.convector is not None
        top = tank.layers[-1]
        in_class = 14 <= hour < 17 and top > room + (5 if self.on else 8)
        too_hot = top > _DUMP_ABOVE_C - (4 if self.on else 0)
        self.on = in_class or too_hot
        if not self.on:
            self.pump, self.modes = 0, (0, 0)
            return self.rest(room, seconds)
        turn = int(hour * 4 / 3) % 4
        if top > _DUMP_ABOVE_C + (-1 if self.modes == (1, 1) else 1) or not in_class:
            turn = 3
        count = len(self.loop.convector.modes)
        self.pump, self.modes = 100, (turn % 2 if count else 0, turn // 2 if count > 1 else 0)
        flow, conductance = 0.75 * self.loop.convector.area, TRUE_H[self.modes] * self.loop.convector.area
        flow = self.full_flow(tank, min(flow, tank.layer_kg))
        rate = self.capacity_rate(flow, top, self.cold)
        cold = room + (top - room) * math.exp(-(conductance + self.far_pipe_ua_w_k) / rate)
        heat = self.carry(flow, top, cold, seconds)
        self.surface = room + self.deliver(heat, room, seconds) / seconds / conductance
        return tank.draw(heat / (top - cold), cold)


class Tap(Circuit):
    """Hot water for a household, replaced from the mains."""

    _DRAWS = ((7.0, 7.15), (12.5, 12.6), (19.0, 19.2))
    _MAINS_C = 12.0

    def advance(self, tank: LayeredTank, hour: float, room: float, seconds: float) -> None:
        top = tank.layers[-1]
        dumping = tank.at(0.3) > _DUMP_ABOVE_C + (0 if self.flow else 3)
        if top < self._MAINS_C + 5 or not (dumping or any(start <= hour < end for start, end in self._DRAWS)):
            self.pump = 0
            return self.rest(room, seconds)
        self.pump = 100
        heat = self.carry(self.full_flow(tank, tank.layer_kg / 10), top, self._MAINS_C, seconds)
        self.deliver(heat, room, seconds)
        return tank.draw(heat / (top - self._MAINS_C), self._MAINS_C)


class Heating(Circuit):
    """Space heating for an hour each evening, with a drop of 10 K."""

    def advance(self, tank: LayeredTank, hour: float, room: float, seconds: float) -> None:
        top = tank.layers[-1]
        self.pump = 100 if 17 <= hour < 18 and top > (33 if self.flow else 38) else 0
        if not self.pump:
            return self.rest(room, seconds)
        heat = self.carry(self.full_flow(tank, tank.layer_kg / 15), top, top - 10, seconds)
        self.deliver(heat, room, seconds)
        return tank.draw(heat / 10, top - 10)


class Backup(Circuit):
    """An auxiliary loop that keeps the top of the tank warm."""

    def advance(self, tank: LayeredTank, hour: float, room: float, seconds: float) -> None:
        self.pump = 100 if backup_wanted(tank, hour, bool(self.flow)) else 0
        if not self.pump:
            return self.rest(room, seconds)
        back = tank.layers[UPPER_LAYER] + 2
        heat = self.carry(self.full_flow(tank, tank.layer_kg / 12), back + 10, back, seconds)
        return tank.heat(UPPER_LAYER, self.deliver(heat, room, seconds))


def backup_wanted(tank: LayeredTank, hour: float, is_on: bool) -> bool:
    """A timer keeps the nights idle, so that a cool-down can be measured."""
    return (6 <= hour < 7 or 16 <= hour < 19) and tank.layers[LAYERS - 2] < (48 if is_on else 43)
