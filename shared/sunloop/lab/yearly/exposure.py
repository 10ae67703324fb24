"""An unglazed collector's c3, c4 and c6, for the experiments that model a collector instead of measuring it.

In a steady wind u, c3·u adds to a1. The other two terms do not depend on the collector's temperature, so they are taken
from what it absorbs. The models then need only η0, a1 and a2.
"""

from dataclasses import dataclass

import numpy as np

from sunloop.lab.analysis.blocks import average
from sunloop.lab.study import Study
from sunloop.physics import collector as physics
from sunloop.physics.arrays import Values
from sunloop.plant import Collector
from sunloop.table import Floats

USUAL_WIND_M_S = 3.0


@dataclass(frozen=True)
class Exposure:
    """One wind and one net long wave for the whole time. Either is None if the rig does not give it."""

    given_wind_m_s: float | None = None
    given_longwave_w_m2: float | None = None

    @classmethod
    def of(cls, study: Study) -> "Exposure":
        """From the plant file's constants, or the means of its sensors."""
        site = study.plant.site
        means = (average(study.sensor(each)) if isinstance(each, str) else each for each in (site.wind, site.longwave))
        return cls(*(None if each is None or np.isnan(each) else each for each in means))

    @property
    def wind_m_s(self) -> float:
        return USUAL_WIND_M_S if self.given_wind_m_s is None else self.given_wind_m_s

    def in_wind(self, collector: Collector) -> Collector:
        """The collector with c3·u moved into its a1."""
        if not collector.c3:
            return collector
        return collector.model_copy(update={"a1": (collector.a1 or 0) + collector.c3 * self.wind_m_s, "c3": 0})

    def net_light(self, collector: Collector, effective: Floats, light: Values, air_c: Values, tilt: Values) -> Floats:
        """The effective irradiance, less as much as c4 and c6 take of what is absorbed. Never negative."""
        if not (collector.c4 or collector.c6):
            return effective
        given = self.given_longwave_w_m2
        longwave = physics.clear_longwave(air_c, tilt) if given is None else given
        taken = physics.wind_share(collector, self.wind_m_s) * light - collector.c4 * longwave
        return np.where(effective > 0, np.maximum(effective - taken / (collector.eta0 or np.nan), 0), 0)

    def warnings(self, collector: Collector) -> list[str]:
        """Says which wind and sky the results are for."""
        if not collector.unglazed:
            return []
        conditions = []
        if collector.c3 or collector.c6:
            assumed = " (assumed: give site.wind a number to change it)" * (self.given_wind_m_s is None)
            conditions.append(f"a steady wind of {self.wind_m_s:.2g} m/s{assumed}")
        if collector.c4 and self.given_longwave_w_m2 is None:
            conditions.append("a clear sky's long wave (assumed, and too harsh under cloud: see site.longwave)")
        elif collector.c4:
            conditions.append(f"a net long wave of {self.given_longwave_w_m2:.0f} W/m²")
        return [f"The collector's c3, c4 and c6 are included, for {' and '.join(conditions)}."]
