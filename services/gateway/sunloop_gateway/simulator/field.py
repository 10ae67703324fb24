"""The simulated collector: one node of ISO 9806, from which every solar loop takes its heat."""

import numpy as np

from sunloop.physics import solar_loop
from sunloop.physics.collector import exposure_loss
from sunloop.plant import Collector
from sunloop.table import Floats

_LIGHT_SPREAD = 0.05  # the first sensor's part of the field absorbs this much more than the mean, the last's less
_FLUID_SHARE = 0.3  # of the collector's heat capacity
_SENSOR_LAG_S = 20
_FILLED_BAR, _EXPANSION_BAR_K, _SAFETY_VALVE_BAR = 1.8, 0.008, 6.0
_BOILS_C, _STEAM_BAR_K = 135, 0.04
_DRAINED_BAR, _LIFT_BAR = 0.1, 0.7


class CollectorField:
    """The fluid's mean temperature, and what each of the collector's sensors would read, in °C.

    Each sensor sits on an equal part of the field, and the parts differ a little in the light that they absorb. A part
    is kept as its lead over the mean. The leads sum to zero, so they add no heat. Flow evens them out, and stagnation
    widens them.
    """

    def __init__(self, collector: Collector, air_c: float) -> None:
        self._collector, self.area = collector, collector.area or 1.0
        self.mean = self._outlet = air_c
        self._warming_k_s = 0.0
        count = len(collector.sensors)
        self._extra_light = np.linspace(_LIGHT_SPREAD, -_LIGHT_SPREAD, count).tolist() if count > 1 else [0.0]
        self._leads = [0.0] * len(self._extra_light)
        self.sensors = [air_c] * len(self._leads)
        self.drained = collector.drain_back

    def above_air(self, air_c: float, seconds: float) -> float:
        """The mean over the air, in K, in the middle of the next `seconds`."""
        return self.mean + self._warming_k_s * seconds / 2 - air_c

    def fill_or_drain(self, flowing: bool, stored_c: float) -> None:
        """A drain-back collector holds fluid only while that is pumped up from indoors, where it is at `stored_c`."""
        if self.drained and flowing:
            self.mean += _FLUID_SHARE * (stored_c - self.mean)
        self.drained = self._collector.drain_back and not flowing

    def advance(
        self,
        absorbed_w_m2: float,
        air_c: float,
        seconds: float,
        wind_m_s: float = 0,
        longwave_w_m2: float = 0,
        removed_w: float = 0,
        rate_w_k: float = 0,
    ) -> None:
        """`removed_w` and `rate_w_k`, which is ṁ·cp, are of all solar loops together."""
        collector, area, above_air = self._collector, self.area, self.above_air(air_c, seconds)
        exposure = float(exposure_loss(collector, above_air, wind_m_s, longwave_w_m2))
        net_w = area * (solar_loop.net_heat(collector, absorbed_w_m2, above_air) - exposure)
        loss_w_m2k = (collector.a1 or 0) + 2 * collector.a2 * above_air + collector.c3 * wind_m_s
        own_j_k = area * collector.a5 * (1 - _FLUID_SHARE * self.drained)
        # The heat capacity has a lower bound, or the temperature would oscillate from step to step.
        capacity = max(own_j_k, 4 * rate_w_k * seconds, max(100, 2 * loss_w_m2k) * area * seconds)
        self._warming_k_s = (net_w - removed_w) / capacity
        self.mean += self._warming_k_s * seconds
        # A sensor sits by the outlet: above the mean while the sun warms the passing fluid.
        half_rise = min(max(net_w, 0), max(removed_w, 0)) / rate_w_k / 2 if rate_w_k else 0.0
        self._outlet += (self.mean + half_rise - self._outlet) * min(seconds / _SENSOR_LAG_S, 1)
        evening_w_k = area * loss_w_m2k + 2 * rate_w_k
        for part, (extra, lead) in enumerate(zip(self._extra_light, self._leads, strict=True)):
            self._leads[part] = lead + (extra * area * absorbed_w_m2 - evening_w_k * lead) * seconds / capacity
            self.sensors[part] = self._outlet + self._leads[part]


def loop_pressure(collector: Collector, collector_c: Floats, flow_l_min: Floats) -> Floats:
    """A typical gauge pressure of the solar loop, in bar.

    In a closed loop it rises as the fluid expands, and faster once the collector boils. A drain-back loop has next to
    none, except while its pump lifts the fluid.
    """
    if collector.drain_back:
        return _DRAINED_BAR + _LIFT_BAR * (flow_l_min > 0)
    steam = _STEAM_BAR_K * np.maximum(collector_c - _BOILS_C, 0)
    return np.minimum(_FILLED_BAR + _EXPANSION_BAR_K * (collector_c - 20) + steam, _SAFETY_VALVE_BAR)
