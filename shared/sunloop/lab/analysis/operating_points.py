"""The collector's operating points: its efficiency in each steady period, beside the certified one."""

from dataclasses import dataclass

import numpy as np

from sunloop.lab.analysis.blocks import average
from sunloop.lab.analysis.collector_terms import (
    USUAL_ETA0,
    exposure,
    heat_per_area_shifts,
    measured_effective_light,
    model_basis,
    model_shifts,
    terms,
)
from sunloop.lab.analysis.steady import SteadyPeriods, Windows
from sunloop.lab.experiment import LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.study.basis import MEASURED
from sunloop.lab.uncertainty import Uncertainty, add, capacity_rate, light_shifts, margins, summarise
from sunloop.physics import collector as physics
from sunloop.physics.arrays import ratio
from sunloop.series import needs
from sunloop.table import Bools, Floats
from sunloop.times import HOUR

LEAST_W_M2 = 300
# At 1000 W/m², a usual collector that warms at this rate stores about 3 % of the light.
_DRIFT_K_MIN = 0.3
_USUAL_A5 = 7000.0  # J/m²K, to judge the heat being stored if the plant file gives no a5
_CARRIED_MARGIN = 2  # times the estimated error, since a real collector's response has a long tail
_MOST_CARRIED = 0.1  # of the efficiency
_LEAST_EFFICIENCY, _LEAST_OF_CERTIFIED = 0.1, 0.25
METHOD = (
    f"A period is steady if, through three minutes or more, the collector is unshaded under {LEAST_W_M2} W/m² or "
    "more; the light, the flow and the temperature rise each stay within ±5 %; and the mean fluid temperature moves "
    f"by under {_DRIFT_K_MIN} K a minute at 1000 W/m², and by less in weaker light. Flow that brings next to no heat "
    "is left out, and so are the minutes in which an earlier change is still passing through the collector. "
    "Each period gives an operating point, η = V̇·ρ·cp·(outlet − inlet)/(A·G)."
)


@dataclass(frozen=True)
class OperatingPoints:
    """Means over each steady period, per m²."""

    periods: SteadyPeriods
    heat: Floats
    irradiance: Floats
    effective: Floats
    above_air: Floats
    warming_k_s: Floats
    scatter: Floats  # of the efficiency
    shifts: dict[str, Floats]  # of the efficiency
    nearly: bool  # no period met every condition, so these are the nearest
    exposure: Floats  # what wind and sky take, by the datasheet; missing if that needs a wind that is not given

    @property
    def efficiency(self) -> Floats:
        return self.heat / self.irradiance

    @property
    def margins(self) -> Floats:
        return margins(self.scatter, self.shifts)


def find_operating_points(study: Study) -> OperatingPoints:
    """Raises LackingError, naming the first condition that no window of the span meets."""
    collector, windows, seen = study.plant.collector, Windows(study), terms(study)
    light, effective = study["collector.irradiance_w_m2"], measured_effective_light(study)
    rise = study.solar("hot_c") - study.solar("cold_c")
    least_heat, exposed = _LEAST_EFFICIENCY * light, exposure(study, seen.above_air, light)
    if collector.rated:
        certified = physics.useful_heat(collector, effective, seen.above_air) - exposed
        least_heat = np.fmax(least_heat, _LEAST_OF_CERTIFIED * certified)
    readings = seen.heat + seen.above_air + light + (0 if needs.wind(study.plant) else exposed)
    conditions = {
        "the pump running": windows.always(study.solar("running") == 1),
        "every reading": windows.always(np.isfinite(readings)),
        f"{LEAST_W_M2} W/m² or more": windows.always(light >= LEAST_W_M2),
        "a clear view of the sun": windows.always(seen.unshaded & (effective > 0.5 * light)),
        "light within ±5 %": windows.stays_near(light, 0.05),
        "flow within ±5 %": windows.steady_solar_flow(),
        "heat arriving from the collector": windows.mean(seen.heat - least_heat) > 0,
    }
    passed = np.ones(len(light), bool)
    met: list[str] = []
    for words, holds in conditions.items():
        if not (passed := passed & holds).any():
            raise _lacking(windows, met, words)
        met.append(words)
    mean_fluid = study.solar("cold_c") + rise / 2
    drift = _DRIFT_K_MIN * np.clip(windows.mean(light) / 1000, 0.5, 1)
    passed &= windows.stays_near(windows.smoothed(rise), 0.05, 0.3)
    strict: Bools = passed & windows.drifts_under(mean_fluid, drift)
    steady = strict if strict.any() else passed & windows.drifts_under(mean_fluid, 2 * drift)
    if not steady.any():
        raise _lacking(windows, met, "steady fluid temperatures")

    efficiency = seen.heat / light
    errors = _carried_over(study, efficiency)
    unsettled = _CARRIED_MARGIN * np.abs(errors).sum(axis=0) > _MOST_CARRIED * efficiency
    periods = windows.periods(steady, unsettled | windows.still_moving(mean_fluid, _DRIFT_K_MIN / 2))
    carried = _CARRIED_MARGIN * np.abs([periods.mean(each) for each in errors]).sum(axis=0)
    if (clean := carried <= _MOST_CARRIED * periods.mean(efficiency)).any():
        periods, carried = periods.only(clean), carried[clean]
    heat, irradiance, warming = periods.mean(seen.heat), periods.mean(light), periods.rate(mean_fluid)
    # Heat that is still going into the collector, or coming out of it, is not part of a steady efficiency.
    stored = (collector.a5 or _USUAL_A5) * warming / irradiance
    shifts = add(heat_per_area_shifts(study), light_shifts(study, -seen.heat))
    return OperatingPoints(
        periods,
        heat,
        irradiance,
        periods.mean(effective),
        periods.mean(seen.above_air),
        warming,
        np.linalg.norm([periods.scatter(efficiency), stored, carried], axis=0),
        {source: periods.mean(shift) / irradiance for source, shift in shifts.items()},
        not (strict.any() and clean.any()),
        periods.mean(exposed),
    )


def _carried_over(study: Study, efficiency: Floats) -> Floats:
    """How far each step's efficiency is off because the light, the flow or the inlet changed just before: a row each.

    The fluid at the outlet was heated during its passage through the collector, which takes about a5·A/(ṁ·cp).
    """
    collector, light, inlet = study.plant.collector, study["collector.irradiance_w_m2"], study.solar("cold_c")
    rate, now = _solar_capacity_rate(study), np.arange(len(light))
    passage_ms = np.clip(
        np.nan_to_num(ratio((collector.a5 or _USUAL_A5) * (collector.area or 0), rate)) * 1000, 0, HOUR
    )
    entered = np.searchsorted(study.times, study.times - passage_ms)
    windows = Windows(study)

    def change(values: Floats) -> Floats:
        """The mean during the passage, less the present value."""
        sums, counts = (np.append(0, np.nancumsum(each)) for each in (values, np.isfinite(values)))
        mean = ratio(sums[now + 1] - sums[entered], counts[now + 1] - counts[entered])
        return mean - windows.smoothed(values)

    of_light = (collector.eta0 or USUAL_ETA0) * change(light) / light
    of_inlet = efficiency * 2 * change(inlet) / (study.solar("hot_c") - inlet)
    errors: Floats = np.nan_to_num([of_light, -efficiency * change(rate) / rate, of_inlet])
    return errors


def _solar_capacity_rate(study: Study) -> Floats:
    """Of all solar loops. A heat meter tells nothing of a loop that stands."""
    rates = [(capacity_rate(study, name), study[f"loops.{name}.running"]) for name in study.plant.solar_loops]
    return np.asarray(np.sum([np.where(np.isnan(rate) & (running == 0), 0, rate) for rate, running in rates], axis=0))


def _lacking(windows: Windows, met: list[str], unmet: str) -> LackingError:
    among = f"of those with {', '.join(met[:-1])}{' and ' * (len(met) > 1)}{met[-1]}, " if met else ""
    return LackingError(f"No {windows.minutes:g} minutes of this span were steady: {among}none had {unmet}.")


def report_operating_points(study: Study, points: OperatingPoints, found: Findings) -> None:
    collector, periods = study.plant.collector, points.periods
    parts = Uncertainty(periods.overall_scatter(points.scatter), summarise(points.shifts, periods.overall))
    efficiency, note = (
        periods.overall(points.efficiency),
        f"in {len(periods):,} steady period{'s' * (len(periods) > 1)}",
    )
    of_heat = study.solar_basis("energy_kwh")
    with found.resting_on(of_heat):
        found.figure("steady_efficiency", "Steady efficiency", efficiency, "%", note=note, uncertainty=parts)
    certified = np.full(len(periods), np.nan)
    if collector.rated and not needs.wind(study.plant):
        heat = physics.useful_heat(collector, points.effective, points.above_air) - points.exposure
        certified = heat / points.irradiance
        _against_certificate(study, points, periods.overall(certified), parts, found)
    with found.resting_on(MEASURED):
        found.figure("steady_minutes", "Steady time", float(periods.minutes.sum()), "min")
        found.figure("steady_irradiance_w_m2", "Irradiance while steady", periods.overall(points.irradiance), "W/m²")
        found.figure("steady_above_air_k", "Fluid above air while steady", periods.overall(points.above_air), "K")
    columns = {
        "start": ("From", clock(periods.starts, study.plant.zone)),
        "minutes": ("Minutes", periods.minutes),
        "irradiance_w_m2": ("G (W/m²)", points.irradiance),
        "air_c": ("Air (°C)", periods.mean(study.sensor(study.plant.site.air))),
        "inlet_c": ("In (°C)", periods.mean(study.solar("cold_c"))),
        "outlet_c": ("Out (°C)", periods.mean(study.solar("hot_c"))),
        "flow_l_min": ("Flow (l/min)", periods.mean(study.solar("flow_l_min"))),
        "efficiency": ("η", points.efficiency),
        "margin": ("±", points.margins),
        "certified": ("Certified", certified),
    }
    of_certified = model_basis(study) if np.isfinite(certified).any() else MEASURED
    with found.resting_on(of_heat | study.solar_basis("flow_l_min") | of_certified):
        found.columns("operating_points", "Operating points", columns)
    if points.nearly:
        found.warnings.append(
            "The collector never fully settled: the fluid was still drifting, or the light, the flow or the inlet had "
            "just changed. The ± allows for that. Keep the inlet and the flow constant through a longer spell of sun."
        )
    if efficiency - parts.total > 1:
        found.warnings.append(
            "An efficiency over 100 % is impossible. Check the area, the flow's unit, and that the pyranometer lies "
            "unshaded in the collector's plane."
        )


def _against_certificate(
    study: Study, points: OperatingPoints, certified: float, parts: Uncertainty, found: Findings
) -> None:
    """The difference is judged by its own shifts, since the pyranometer and the fluid's sensors enter both sides."""
    periods, light = points.periods, study["collector.irradiance_w_m2"]
    shifts = model_shifts(study, measured_effective_light(study), terms(study).above_air)
    doubt = Uncertainty(parts.scatter, summarise(shifts, lambda each: average((each / light)[periods.steps])))
    gap = periods.overall(points.efficiency) - certified
    with found.resting_on(model_basis(study)):
        found.figure("certified_efficiency", "Certified efficiency", certified, "%", note="in the same light and ΔT")
    basis = study.solar_basis("energy_kwh") | model_basis(study)
    verdict = "within the uncertainty" if abs(gap) <= doubt.total else "more than the uncertainty"
    verdict = "an estimate cannot confirm or refute a certificate" if basis.qualifier else verdict
    with found.resting_on(basis):
        found.figure("steady_less_certified", "Measured less certified", gap, "%", note=verdict, uncertainty=doubt)


def timelines(study: Study, periods: SteadyPeriods) -> list[Plot]:
    """A plot of the light and the heat, and one of the temperatures, with the steady periods shaded."""
    zone, (shown, starts, ends, when) = study.plant.zone, periods.to_show(study.plant)
    power, times = study.solar("power_w") / (study.plant.collector.area or np.nan), study.times[shown]
    light = Plot(f"Light and heat{when}", "Local time", "W/m²")
    light.timeline("Irradiance", times, zone, study["collector.irradiance_w_m2"][shown])
    light.timeline("Heat", times, zone, power[shown])
    temperatures = Plot("Temperatures" + " on that day" * bool(when), "Local time", "°C")
    for name, values in (
        ("Outlet", study.solar("hot_c")),
        ("Inlet", study.solar("cold_c")),
        ("Air", study.sensor(study.plant.site.air)),
    ):
        temperatures.timeline(name, times, zone, values[shown])
    return [plot.bands("Steady", starts, ends, zone) for plot in (light, temperatures)]
