"""A runaway on demand, so that a visitor can watch an alert within a minute."""

from sunloop.messaging.wire import RunawayState
from sunloop.times import LATEST_MS, SECOND
from sunloop_gateway.simulator.faults import Fault
from sunloop_gateway.simulator.rig import Rig

SPEED = 40  # the collector's seconds for each real one
_SUN_W_M2 = 1100.0
_HEATING_MS, _LONGEST_COOLING_MS = 50 * SECOND, 120 * SECOND
_SUBSTEP_S = 5.0


class Runaway:
    """Stops the pump and gives the collector full sun, whatever the hour, then covers it until it has cooled.

    Only the collector runs fast. With the pump off it is cut off from the tank, so the rig's balance still closes.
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
        solar, elapsed = rig.solar, time - self._began
        seconds, self._time = min(time - self._time, _HEATING_MS) / SECOND * SPEED, time
        absorbed = (rig.collector.eta0 or 0) * _SUN_W_M2 if self.state == "heating" else 0.0
        for _ in range(round(seconds / _SUBSTEP_S)):
            if solar.sensor < self._hottest_c if self.state == "heating" else solar.sensor > self._safe_c:
                solar.advance(rig.tank, 0, absorbed, air_c, solar.hot, _SUBSTEP_S)
        if self.state == "heating":
            self.state = "heating" if elapsed < _HEATING_MS else "cooling"
        elif solar.sensor <= self._safe_c or elapsed > _HEATING_MS + _LONGEST_COOLING_MS:
            self.state = "ready"
