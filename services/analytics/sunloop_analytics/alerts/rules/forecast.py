"""Forecasts an overheat by extrapolating the tank's rise in the last hour over the sunshine still to come.

"Surplus" is the clear-sky irradiance above a hot collector's losses, summed over time. The last hour gives the tank's
rise for each unit of surplus. The rule fires if the coming surplus would heat the tank until the pump stops, or until
the collector passes its limit.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sunloop.physics.arrays import ratio, trailing_mean
from sunloop.physics.sky import View
from sunloop.plant import Collector, Plant, Site
from sunloop.table import Floats, Ints, Table
from sunloop.times import DAY, HOUR, MINUTE, to_datetime
from sunloop_analytics.alerts.rules import controller
from sunloop_analytics.alerts.rules.limits import by_subject
from sunloop_analytics.alerts.rules.windows import earlier
from sunloop_analytics.alerts.signal import Signal

_PAST_MS = HOUR
_LOST_W_M2 = 400  # about what a hot collector loses, so only light above this charges the tank
_OVERHEATS_W_M2 = 600  # under less, a standing collector seldom passes its limit
_LEAST_SURPLUS_W_M2 = 50
_MOST_GROWTH = 2.0  # a rise under weak sun says little about much stronger sun
_SMOOTH_MS = 10 * MINUTE
_ALBEDO = 0.2


class _ClearDay:
    """The clear sky's useful light in the collector's plane, by the minute, from one solar midnight to the next."""

    def __init__(self, site: Site, collector: Collector, start: int) -> None:
        self._minutes = np.arange(start, start + DAY, MINUTE, dtype=np.int64)
        clear = View(site, collector, self._minutes).clear(_ALBEDO).total
        self._summed = np.cumsum(np.maximum(clear - _LOST_W_M2, 0))
        #: The last minute with enough sun to overheat.
        self.danger_ends = int(self._minutes[clear >= _OVERHEATS_W_M2].max(initial=start))

    def surplus(self, start: Ints, end: Ints) -> Floats:
        """Returns the surplus from `start` to `end`, in W/m² times minutes."""
        return np.asarray(np.interp(end, self._minutes, self._summed) - np.interp(start, self._minutes, self._summed))

    def time_of(self, start: int, surplus: float) -> int:
        """Returns the time at which the surplus since `start` reaches this amount."""
        wanted = np.interp(start, self._minutes, self._summed) + surplus
        return max(start, int(self._minutes[min(np.searchsorted(self._summed, wanted), len(self._minutes) - 1)]))


_clear_day = lru_cache(maxsize=512)(_ClearDay)


def _day_starts(plant: Plant, times: Ints) -> Ints:
    ahead_of_utc = round(plant.site.longitude * 4) * MINUTE
    return (times + ahead_of_utc) // DAY * DAY - ahead_of_utc


def overheat_expected(plant: Plant, results: Table) -> Iterator[Signal]:
    rule, limit, times = plant.alerts.overheat_expected, plant.alerts.collector_overheat.warning, results.times
    stop, tank = controller.stagnation_tank_c(plant), controller.regulated_c(plant, results)
    collector = results["collector.temperature_c"]
    rise = results["tank.mean_c"] - earlier(times, results["tank.mean_c"], _PAST_MS)
    smoothed = trailing_mean(collector, max(_SMOOTH_MS // plant.step, 1))
    headroom = np.minimum(stop - tank, limit - smoothed)

    starts = _day_starts(plant, times)
    past, future = np.zeros((2, len(times)))
    danger_over = np.zeros(len(times), bool)
    for start in np.unique(starts).tolist():
        day, rows = _clear_day(plant.site, plant.collector, start), slice(*np.searchsorted(starts, (start, start + 1)))
        past[rows] = day.surplus(times[rows] - _PAST_MS, times[rows])
        future[rows] = day.surplus(times[rows], np.minimum(times[rows] + rule.within, day.danger_ends))
        danger_over[rows] = (times[rows] > day.danger_ends) | (past[rows] == 0)
    kelvin_per_surplus = ratio(rise, past, _LEAST_SURPLUS_W_M2 * _PAST_MS / MINUTE)

    def describe(at: int) -> str:
        day = _clear_day(plant.site, plant.collector, int(starts[at]))
        due = day.time_of(int(times[at]), headroom[at] / kelvin_per_surplus[at])
        outcome = (
            f"reach its limit of {stop:g} °C at about {{}}. The pump then stops, and the collector overheats"
            if stop - tank[at] <= limit - smoothed[at]
            else f"be so hot by about {{}} that the collector passes {limit:g} °C"
        ).format(f"{to_datetime(-(-due // _SMOOTH_MS) * _SMOOTH_MS, plant.zone):%H:%M}")
        return (
            f"The tank is at {tank[at]:.1f} °C and gained {rise[at]:.1f} K in the last hour. If the sun holds, it will "
            f"{outcome}. Draw heat from the tank, or cover the collector, and check again in an hour."
        )

    charging = (controller.solar_pump(plant, results) > 0) & (rise > 0) & (future > 0)
    raised = (
        charging & (kelvin_per_surplus * np.minimum(future, _MOST_GROWTH * past) >= headroom) & ~(collector >= limit)
    )
    for subject, name in by_subject(plant.collector.sensors).items():  # the hottest is the one to overheat first
        hottest = results[f"sensors.{name}"] >= collector if subject else True
        yield Signal(
            times, raised & hottest, danger_over | (collector >= limit), describe, subject, cooldown_ms=DAY // 2
        )
