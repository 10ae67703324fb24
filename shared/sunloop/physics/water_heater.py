"""A solar water heater run through some weather: collector loop, tank, mixing valve, and a heater after the tank."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunloop.physics.arrays import JOULES_PER_KWH
from sunloop.physics.layered_tank import LAYERS, LayeredTank
from sunloop.physics.solar_loop import SteadyFlowLoop
from sunloop.physics.tank import HEAT_CAPACITY_J_KGK, thermal_mass
from sunloop.plant import Collector
from sunloop.table import Floats

FLOW_KG_S_M2 = 0.015
#: A household's day: the share of its hot water that is drawn in each clock hour.
DRAW_SHARES = {7: 0.3, 12: 0.2, 19: 0.5}
_MOVED_IN_A_STEP = 0.5 / LAYERS  # of the tank
_LONGEST_SUNLIT_STEP_S = 900.0


@dataclass(frozen=True)
class WaterHeater:
    """The system and its household. The pump runs whenever the tank would gain, until the tank is at its limit."""

    collector: Collector
    volume_l: float
    ua_w_k: float
    litres_a_day: float
    cold_c: float
    hot_c: float
    setpoint_c: float
    top_max_c: float
    setpoint_height: float = 1.0  # as a share of the tank's
    pipe_ua_w_k: float = 0.0
    effectiveness: float = 1.0  # of the exchanger between loop and tank


class Periods(NamedTuple):
    """Weather in periods of one length. They are run one after another, so time stands still in a gap."""

    seconds: float
    clock_hour: Floats  # local, at the middle
    effective_w_m2: Floats
    air_c: Floats
    room_c: Floats


class Ledger(NamedTuple):
    """What happened in each period. Every energy is counted where it flows, and none is the remainder of the others."""

    collected_kwh: Floats
    pipe_loss_kwh: Floats
    tank_loss_kwh: Floats
    drawn_kwh: Floats  # from the tank
    heater_kwh: Floats
    demand_kwh: Floats
    stored_kwh: Floats  # the rise
    pump_hours: Floats
    stagnation_hours: Floats  # the collector has heat to give, and the tank is at its limit
    collector_peak_c: Floats


def run(system: WaterHeater, periods: Periods, layers: int = LAYERS) -> Ledger:
    """The tank starts full of mains water. One layer is a fully mixed tank."""
    state = _State(system, layers, float(periods.air_c[0]))
    shares = np.array([DRAW_SHARES.get(hour, 0) for hour in range(24)])[periods.clock_hour.astype(int)]
    draws_w_k = shares * thermal_mass(system.litres_a_day) / 3600
    absorbed = (system.collector.eta0 or 0) * periods.effective_w_m2
    inputs = zip(*(each.tolist() for each in (absorbed, periods.air_c, periods.room_c, draws_w_k)), strict=True)
    columns = np.array([state.advance(periods.seconds, *each) for each in inputs]).T
    return Ledger._make([*(columns[:7] / JOULES_PER_KWH), *(columns[7:9] / 3600), columns[9]])


class _State:
    def __init__(self, system: WaterHeater, layers: int, air_c: float) -> None:
        self._system, self._node_c = system, air_c
        self._tank = LayeredTank(system.volume_l, system.ua_w_k, system.cold_c, layers)
        self._rate_w_k = FLOW_KG_S_M2 * HEAT_CAPACITY_J_KGK * (system.collector.area or math.nan)
        self._loop = SteadyFlowLoop(system.collector, self._rate_w_k, system.pipe_ua_w_k, system.effectiveness)
        self._most_moved_j_k = _MOVED_IN_A_STEP * thermal_mass(system.volume_l)

    def advance(self, seconds: float, absorbed: float, air: float, room: float, draw_w_k: float) -> tuple[float, ...]:
        """One period, in steps short enough for what flows. Gives a row of the Ledger, in J, s and °C."""
        system, tank, loop, rate = self._system, self._tank, self._loop, self._rate_w_k
        cold, hot, kept, node = system.cold_c, system.hot_c, loop.transmission, self._node_c - air
        idle_s = self._most_moved_j_k / max(draw_w_k, system.ua_w_k, 1e-9)
        if absorbed:
            idle_s = min(idle_s, _LONGEST_SUNLIT_STEP_S)
        pumping_s = min(idle_s, self._most_moved_j_k / rate)
        collected = pipe_loss = drawn = heater = pumped = stagnant = 0.0
        stored, lost, peak, left = sum(tank.layers), tank.lost_j, -math.inf, seconds
        while left > 1e-6:
            step, bottom = left / math.ceil(left / pumping_s), tank.layers[0]
            after, inlet, outlet = loop.running(absorbed, node, bottom - air, step)
            gain_k = system.effectiveness * (outlet * kept + air - bottom)
            gains = absorbed > 0 and gain_k > 0
            if gains and tank.layers[-1] < system.top_max_c and tank.at(system.setpoint_height) < system.setpoint_c:
                tank.charge(rate * step, bottom + gain_k)
                collected += rate * step * (outlet - inlet)
                pipe_loss += rate * step * (1 - kept) * (outlet + outlet * kept - gain_k)  # what enters each pipe
                node, pumped = after, pumped + step
            else:
                step = left / math.ceil(left / idle_s)
                node, stagnant = loop.standing(absorbed, node, step), stagnant + step * gains
            if draw_w_k:
                top, wanted = tank.layers[-1], draw_w_k * step
                taken = wanted * (hot - cold) / (top - cold) if top > hot else wanted  # the valve adds mains water
                tank.draw(taken, cold)
                drawn += taken * (top - cold)
                heater += wanted * max(hot - top, 0)
            tank.cool_and_mix(room, step)
            peak, left = max(peak, node), left - step
        self._node_c = node + air
        demand, stored = draw_w_k * seconds * (hot - cold), (sum(tank.layers) - stored) * tank.layer_j_k
        return collected, pipe_loss, tank.lost_j - lost, drawn, heater, demand, stored, pumped, stagnant, peak + air
