"""A runaway on demand, so that a visitor can watch an alert within a minute."""

from sunloop.messaging.wire import RunawayState
from sunloop.physics.solar_loop import net_heat
from sunloop.plant import Collector
from sunloop.times import LATEST_MS, SECOND
from sunloop_gateway.simulator.faults import Fault
from sunloop_gateway.simulator.rig import Rig

SPEED = 40  # the collector's seconds for each real one
_SUN_W_M2 = 1100.0
_HEATING_MS, _LONGEST_COOLING_MS = 50 * SECOND, 120 * SECOND
_SUBSTEP_S = 5.0


def can_reach(collector: Collector, temperature_c: float, air_c: float) -> bool:
    """Whether a runaway's sun can make it that hot. An unglazed collector loses too much."""
    return net_heat(collector, (collector.eta0 or 0) * _SUN_W_M2, temperature_c - air_c) > 0


class Runaway:
    """Stops the flow and gives the collector full sun, whatever the hour, then covers it until it has cooled.

    Only the collector runs fast. With no flow it is cut off from the tank, so the rig's balance still closes.
    If it has no sensor of its own, its heat shows on each solar loop's hot side, as when steam pushes into that pipe.
    """

    def __init__(self, hottest_c: float, safe_c: float) -> None:
        self._hottest_c, self._safe_c = hottest_c, safe_c
        self.state: RunawayState = "ready"
        self._began = self._time = 0

    @property
    def faults(self) -> list[Fault]:
        return [] if self.state == "ready" else [Fault("pump_off", self._began, LATEST_MS)]

    def start(self, time: int) -> None:
        if self.state == "ready":
            self._began = self._time = time
            self.state = "heating"

    def advance(self, rig: Rig, time: int, air_c: float) -> None:
        if self.state == "ready":
            return
        solar, elapsed, heating = rig.solar, time - self._began, self.state == "heating"
        seconds, self._time = min(time - self._time, _HEATING_MS) / SECOND * SPEED, time
        absorbed = (rig.collector.eta0 or 0) * _SUN_W_M2 if heating else 0.0
        on_hot_side = not rig.collector.sensors
        # When the flow starts again, the outlet is up to twice as far above the tank as the collector's mean.
        safe_c = min((self._safe_c + rig.tank.layers[0]) / 2, self._safe_c) if on_hot_side else self._safe_c
        for _ in range(round(seconds / _SUBSTEP_S)):
            if solar.sensor < self._hottest_c if heating else solar.sensor > safe_c:
                rig.field.advance(absorbed, air_c, _SUBSTEP_S)
                if not on_hot_side:
                    solar.rest(solar.hot, _SUBSTEP_S)
        if on_hot_side:
            for circuit in rig.solar_circuits:
                circuit.hot = (max if heating else min)(circuit.hot, solar.sensor)
        if heating:
            self.state = "heating" if elapsed < _HEATING_MS else "cooling"
        elif solar.sensor <= safe_c or elapsed > _HEATING_MS + _LONGEST_COOLING_MS:
            self.state = "ready"
