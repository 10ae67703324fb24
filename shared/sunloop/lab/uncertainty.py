"""How far a figure may be from the truth: the scatter of the data, and the sensors' tolerances.

A sensor's error stays the same through an experiment, so averaging does not reduce it. It is followed through the
calculation as a shift: the change in the result if that one sensor read too high by its tolerance.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from sunloop.lab.study import Study
from sunloop.physics import fluids
from sunloop.physics.arrays import ratio
from sunloop.physics.loops import FLOW_TOLERANCE
from sunloop.physics.sky import IRRADIANCE_TOLERANCE
from sunloop.plant import Plant
from sunloop.table import Floats

#: The series that `heat_shifts` reads.
HEAT_SERIES = ("sensors.*", "loops.*_c", "loops.*.flow_l_min", "loops.*.power*", "loops.*.delivered_w")
TOLERANCES = "Unless the plant file gives a sensor's tolerance, it is 0.3 K, 2 % of flow or 3 % of irradiance."
EXPLANATION = f"± is a 95 % interval, from the scatter of the data and the sensors' tolerances. {TOLERANCES}"
HEAT_METER_TOLERANCE = 0.05  # an assumption, unless the sensor states its own
METER_ASSUMED = f"the heat meter's tolerance is assumed to be {HEAT_METER_TOLERANCE * 100:g} %"
# An error anywhere within ±tolerance has a standard deviation of tolerance/√3.
_TO_95_PERCENT = 1.96 / math.sqrt(3)

Shift = TypeVar("Shift", float, Floats)


@dataclass(frozen=True)
class Uncertainty:
    """The two parts of a figure's ±, in the figure's unit."""

    scatter: float = math.nan  # half-width of a 95 % interval; missing if the data cannot tell
    shifts: Mapping[str, float] = field(default_factory=dict)  # by the sensor or assumption that causes each

    @property
    def sensors(self) -> float:
        """The 95 % half-width from the shifts. It is never more than all of them at their worst."""
        sizes = [abs(shift) for shift in self.shifts.values() if math.isfinite(shift)]
        return min(_TO_95_PERCENT * math.hypot(*sizes), math.fsum(sizes))

    @property
    def total(self) -> float:
        return math.hypot(self.scatter if math.isfinite(self.scatter) else 0, self.sensors)

    def scaled(self, factor: float) -> "Uncertainty":
        return Uncertainty(self.scatter * abs(factor), scale(self.shifts, factor))


def margins(scatter: Floats, shifts: Mapping[str, Floats]) -> Floats:
    """The whole ± of each of several values."""
    by_value = ({source: float(each[place]) for source, each in shifts.items()} for place in range(len(scatter)))
    return np.array([Uncertainty(*each).total for each in zip(scatter.tolist(), by_value, strict=True)])


def add(*parts: Mapping[str, Shift]) -> dict[str, Shift]:
    """The shifts of a sum. A sensor that enters twice adds to itself, or cancels."""
    summed: dict[str, Shift] = {}
    for part in parts:
        for source, shift in part.items():
            summed[source] = summed[source] + shift if source in summed else shift
    return summed


def scale(shifts: Mapping[str, Shift], factor: Shift | float) -> dict[str, Shift]:
    return {source: shift * factor for source, shift in shifts.items()}


def summarise(shifts: Mapping[str, Floats], how: Callable[[Floats], float]) -> dict[str, float]:
    """The shifts of a total or a mean, from those of each step."""
    return {source: float(how(shift)) for source, shift in shifts.items()}


def sensor_shift(plant: Plant, source: str | float | None, weight: Shift) -> dict[str, Shift]:
    """The shift of weight·reading. A number that stands in for a sensor has none."""
    return {source: weight * plant.sensors[source].tolerance} if isinstance(source, str) else {}


def capacity_rate(study: Study, name: str) -> Floats:
    """A loop's ṁ·cp in each step, in W/K."""
    loop, hot, cold = study.plant.loops[name], study[f"loops.{name}.hot_c"], study[f"loops.{name}.cold_c"]
    if loop.heat and not loop.flow:
        return ratio(np.abs(study[f"loops.{name}.power_w"]), np.abs(hot - cold), 0.1)
    density, heat_capacity = fluids.in_loop(loop, hot, cold)
    return study[f"loops.{name}.flow_l_min"] / 60_000 * density * heat_capacity


def flow_shift(study: Study, name: str) -> Floats:
    """The share by which the meter and the fluid's properties may shift a loop's heat, in each step.

    It is what the engine's uncertainty holds beyond the two temperature terms. Beside a heat meter the engine gives
    none, and the usual tolerance of a flow is taken.
    """
    loop, power = study.plant.loops[name], study[f"loops.{name}.power_w"]
    if loop.heat:
        return np.full(len(power), math.hypot(FLOW_TOLERANCE, fluids.properties(loop.fluid).relative_uncertainty))
    kelvin = math.hypot(*(study.plant.sensors[each].tolerance for each in (loop.hot, loop.cold) if each))
    rest = study[f"loops.{name}.power_uncertainty_w"] ** 2 - (capacity_rate(study, name) * kelvin) ** 2
    return np.nan_to_num(ratio(np.sqrt(np.maximum(rest, 0)), np.abs(power), 1e-3))


def heat_meter(plant: Plant, name: str, far_end: bool = False) -> str | None:
    """The heat meter that gives a loop's heat. At the far end of its pipes, the heat always comes from the flow."""
    loop = plant.loops[name]
    return None if far_end and loop.delivered else loop.heat


def far_power_known(plant: Plant, name: str) -> bool:
    """Whether the heat at a loop's far end is known minute by minute. A heat meter's total may rise once an hour."""
    meter = heat_meter(plant, name, far_end=True)
    return not (meter and plant.sensors[meter].counter)


def counter_remark(plant: Plant) -> str:
    return "" if all(far_power_known(plant, name) for name in plant.loops) else " (a heat meter must give its power)"


def _heat_meter_shift(study: Study, name: str, meter: str) -> Floats:
    """A stated tolerance is of each reading of a power that is not zero, or of a counter's whole rise in the span."""
    sensor, power = study.plant.sensors[meter], study[f"loops.{name}.power_w"]
    if sensor.uncertainty is None:
        return power * HEAT_METER_TOLERANCE
    if not sensor.counter:
        return sensor.tolerance * np.abs(np.sign(power))
    counted_kwh = float(np.nansum(np.abs(power))) * study.step_hours / 1000
    return np.abs(power) * (sensor.tolerance / counted_kwh if counted_kwh else 0)


def assumes_meter(plant: Plant, parts: Uncertainty | None) -> bool:
    """Whether a ± rests on the assumed tolerance of a heat meter."""
    meters = {loop.heat for loop in plant.loops.values() if loop.heat and plant.sensors[loop.heat].uncertainty is None}
    return bool(parts and meters & parts.shifts.keys())


def heat_shifts(study: Study, name: str, far_end: bool = False) -> dict[str, Floats]:
    """The shifts of a loop's heat in each step, in W: between its own two sensors, or at its pipes' far end."""
    plant, loop = study.plant, study.plant.loops[name]
    if meter := heat_meter(plant, name, far_end):
        return {meter: _heat_meter_shift(study, name, meter)}
    if not (loop.flow and loop.hot and loop.cold):
        return {}
    rate, (hot, cold) = capacity_rate(study, name), loop.far_end if far_end else (loop.hot, loop.cold)
    return add(
        {loop.flow: loop_power(study, name, far_end) * flow_shift(study, name)},
        sensor_shift(plant, hot, rate),
        sensor_shift(plant, cold, -rate),
    )


def solar_heat_shifts(study: Study) -> dict[str, Floats]:
    return add(*(heat_shifts(study, name) for name in study.plant.solar_loops))


def power_tolerance(study: Study, name: str) -> Floats:
    """The plain root sum of squares of a loop's tolerances in each step, in W. Missing if its heat is estimated."""
    meter = heat_meter(study.plant, name)
    return np.abs(_heat_meter_shift(study, name, meter)) if meter else study[f"loops.{name}.power_uncertainty_w"]


def loop_power(study: Study, name: str, far_end: bool) -> Floats:
    return study[f"loops.{name}.{'delivered_w' if far_end and study.plant.loops[name].delivered else 'power_w'}"]


def energy_shifts(study: Study, name: str, far_end: bool = False) -> dict[str, float]:
    """The shifts of a loop's heat over the whole study, in kWh."""
    return summarise(heat_shifts(study, name, far_end), lambda each: np.nansum(each) * study.step_hours / 1000)


def energy_tolerance(study: Study, name: str) -> float:
    """Of a loop's heat over the whole study, in kWh. A sensor's error stays the same, so it adds up step by step."""
    watts = power_tolerance(study, name)
    return float(np.nansum(watts)) * study.step_hours / 1000 if np.isfinite(watts).any() else math.nan


def light_shifts(study: Study, light: Floats, sensor: str | None = None) -> dict[str, Floats]:
    """The shift of an irradiance that is in proportion to a pyranometer's reading: by default, the collector's."""
    plant = study.plant
    if (sensor := sensor or plant.collector.irradiance or plant.site.global_horizontal) is None:
        return {}
    if plant.sensors[sensor].uncertainty is None:
        return {sensor: light * IRRADIANCE_TOLERANCE}
    return {sensor: light * np.minimum(np.nan_to_num(ratio(plant.sensors[sensor].tolerance, study.sensor(sensor))), 1)}
