"""The collector's efficiency in its steady periods, and as many of its parameters as the data supports."""

import numpy as np
from pydantic import Field

from sunloop.lab import uncertainty
from sunloop.lab.analysis import collector_terms, operating_points, tank_gain
from sunloop.lab.analysis.blocks import total
from sunloop.lab.analysis.collector_fit import PARAMETERS, CollectorFit, certified, fit_collector, steady_points
from sunloop.lab.analysis.collector_fit import Points as Points
from sunloop.lab.analysis.collector_fit import jumps as jumps
from sunloop.lab.analysis.collector_fit import points as points
from sunloop.lab.analysis.operating_points import LEAST_W_M2, OperatingPoints
from sunloop.lab.experiment import Experiment, LackingError, Study, Wording
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.study import lamp
from sunloop.lab.study.basis import MEASURED
from sunloop.lab.uncertainty import Uncertainty, add, light_shifts, scale, solar_heat_shifts, summarise
from sunloop.plant import Plant
from sunloop.plant.fields import Duration, Section
from sunloop.series import needs
from sunloop.table import Floats
from sunloop.times import HOUR, MINUTE, format_duration, optional_time

_LEAST_POINTS, _LEAST_STEADY_POINTS, _LEAST_RANGE_K = 12, 4, 10
_POOR_FIT = 0.1  # RMSE, of the mean heat
_REDUCED = "(fluid − air)/G (m²K/W)"


class CollectorOptions(Section):
    average: Duration = Field(10 * MINUTE, ge=10 * MINUTE, le=HOUR, description="Length of each point, 10min to 1h")
    filter: bool = Field(False, description="Leave out points whose efficiency is over 10 % from the one before")
    fit_until: str | None = Field(None, description="Fit before this time, and test the prediction after it")


def _lacks_for_heat(plant: Plant) -> needs.Lacks:
    return needs.solar_heat(plant) or needs.keys(plant, "site.air")


def _needs(plant: Plant) -> needs.Lacks:
    heat = needs.either(needs.solar_heat(plant), needs.solar_gain(plant)) or _lacks_for_heat(plant)
    return needs.irradiance(plant) + needs.keys(plant, "collector.area") + ([] if tank_gain.stands_in(plant) else heat)


def analyse(study: Study, options: CollectorOptions) -> Findings:
    """Gives what it can of three things: points and a curve, the whole span's efficiency, and the tank's gain."""
    plant, found, reasons = study.plant, Findings(), []
    if lacking := _lacks_for_heat(plant) or collector_terms.lacks_for_terms(plant):
        needed = ", ".join(lacking) if plant.solar_loops else "a solar loop with flow, hot and cold"
        reasons.append(f"For operating points and a curve, the plant file needs {needed}.")
    else:
        try:
            with found.resting_on(study.solar_basis("energy_kwh") | collector_terms.model_basis(study)):
                _points_and_curve(study, options, found)
        except LackingError as reason:
            if not tank_gain.stands_in(plant):
                raise
            reasons.append(str(reason))
    if reasons and options.fit_until:
        raise LackingError(reasons[0])
    if not needs.solar_heat(plant):
        with found.resting_on(study.solar_basis("energy_kwh")):
            _whole_span(study, found)
    if tank_gain.stands_in(plant):
        try:
            tank_gain.report_daily_efficiency(study, found)
        except LackingError as reason:
            reasons.insert(0, str(reason))
    if not found.figures:
        raise LackingError(" ".join(reasons) + " No step of this span has both light and heat." * (len(reasons) < 2))
    found.warnings += reasons
    return found


def _points_and_curve(study: Study, options: CollectorOptions, found: Findings) -> None:
    plant, steady, no_steady, no_fit = study.plant, None, "", ""
    try:
        values = _fit_all(study, options, found)
    except LackingError as reason:
        if options.fit_until:
            raise
        values, no_fit = certified(study), str(reason)
    try:
        steady = operating_points.find_operating_points(study)
    except LackingError as reason:
        no_steady = str(reason)
    if no_steady and no_fit:
        raise LackingError(f"{no_steady} {no_fit}")
    if steady:
        operating_points.report_operating_points(study, steady, found)
        with found.resting_on(study.solar_basis("energy_kwh")):
            of_heat, of_temperatures = operating_points.timelines(study, steady.periods)
            found.plots.append(of_heat)
        with found.resting_on(MEASURED):
            found.plots.append(of_temperatures)
        if needs.wind(plant):
            found.warnings.append(no_fit)
        else:
            line = _fit_line_or_warn(study, steady, no_fit, found) if no_fit else None
            found.plots.append(_steady_plot(study, steady, values, line))
    else:
        found.warnings.append(f"There is no operating point. {no_steady}")
    found.warnings += collector_terms.partly_running(study)
    found.assumptions += [
        uncertainty.EXPLANATION + " An operating point's scatter includes the heat that may still be settling.",
        _incidence_assumed(plant),
        "Pipe loss is added back where pipe_ua is given, unless the loop is measured at both ends of its pipes.",
        *collector_terms.model_assumptions(plant),
    ]


def _incidence_assumed(plant: Plant) -> str:
    if plant.collector.lamp:
        return "The lamp's light falls at normal incidence. Its spectrum and its heat radiation count as the sun's."
    if plant.collector.oriented:
        return "The incidence modifiers are those of the plant file."
    return "The plant file gives no tilt and azimuth, so all light is taken to fall at normal incidence."


def _fit_line_or_warn(study: Study, steady: OperatingPoints, no_fit: str, found: Findings) -> CollectorFit | None:
    if line := _fit_line(study, steady, found):
        found.warnings.append(f"a2 and a5 are not fitted, but taken from the plant file. {no_fit}")
        return line
    reach = f" over {np.ptp(steady.above_air):.0f} K" * (len(steady.periods) > 1)
    found.warnings.append(
        f"No curve is fitted. η0 and a1 need {_LEAST_STEADY_POINTS} steady periods over a range of "
        f"{_LEAST_RANGE_K} K in the fluid, and this span has {len(steady.periods)}{reach}. For all four "
        f"parameters, {no_fit[0].lower()}{no_fit[1:]}"
    )
    return None


def _fit_all(study: Study, options: CollectorOptions, found: Findings) -> Floats:
    """All four parameters, from every sunny block, steady or not."""
    if needs.wind(study.plant):
        raise LackingError("With c3 or c6, a curve and the certified efficiency need site.wind in the plant file.")
    plant, seen = study.plant, points(study, options.average)
    split = optional_time(options.fit_until, plant.zone) or study.end + 1
    efficiency, early = seen.heat / seen.irradiance, seen.starts < split
    jumpy = jumps(efficiency) & early
    used = early & ~(jumpy & options.filter)
    _check_support(int(used.sum()), seen.above_air[used], options)
    # A term that never varies, as dT/dt in a steady test, cannot be told from the others.
    free = np.array([True, True, True, np.ptp(seen.terms[used, 3]) * 3600 > 1])
    fit = fit_collector(study, seen, used, free, lags=min(6, int(used.sum()) // 12))
    if not fit.plausible:
        raise LackingError(
            "A fit to this span gives a collector that gains by being hot, so something other than its temperature "
            "decided the efficiency. Choose a span with a wider range of temperatures."
        )
    _report_parameters(study, fit, found)
    predicted, length = seen.modelled(fit.values), format_duration(options.average)
    with found.resting_on(MEASURED):
        found.figure("points", "Points used", int(used.sum()), note=f"of {length} each")
        note = "left out" if options.filter else "kept in"
        found.figure("dropped", "Over the ±10 % filter", int(jumpy.sum()), note=note)
    found.figure("rmse", "Scatter about the fit", _rmse(seen.heat[used], predicted[used]), "%", note="RMSE")
    if found.results["rmse"] > _POOR_FIT:
        found.warnings.append(
            "The model fits these points poorly, as it does where a bypass opens or long pipes delay the heat. Rely on "
            "the operating points, or try the options filter and average."
        )
    if options.fit_until:
        _test_prediction(study, found, fit.values, split)

    level = float(seen.irradiance[used].mean())
    reduced, corrected = seen.corrected(fit.values, level)
    title = f"Efficiency, corrected to normal incidence, steady state{_sheltered(study)} and {level:.0f} W/m²"
    curve = Plot(title, _REDUCED, "Efficiency")
    curve.points("Measured", reduced[early & ~jumpy], corrected[early & ~jumpy])
    curve.points(f"{'Dropped by' if options.filter else 'Over'} the ±10 % filter", reduced[jumpy], corrected[jumpy])
    _add_curves(curve, study, fit.values, level, reduced[early].max() * 1.1)
    check, ends = Plot("Measured against fitted heat", "Fitted (W/m²)", "Measured (W/m²)"), [0, seen.heat.max()]
    check.points("Fitted points", predicted[used], seen.heat[used])
    check.points("Later points", predicted[~early], seen.heat[~early]).line("Equal", ends, ends)
    found.plots += [curve, check]
    columns = {
        "start": ("From", clock(seen.starts, plant.zone)),
        "irradiance_w_m2": ("G (W/m²)", seen.irradiance),
        "above_air_k": ("ΔT (K)", seen.above_air),
        "heat_w_m2": ("q (W/m²)", seen.heat),
        "efficiency": ("Efficiency", efficiency),
        "corrected_efficiency": ("Corrected", corrected),
        "over_filter": ("Over ±10 %", jumpy),
    }
    found.columns("data", "Points", columns)
    return fit.values


def _fit_line(study: Study, steady: OperatingPoints, found: Findings) -> CollectorFit | None:
    """η0 and a1 from a few steady periods at different temperatures, as a class measures them."""
    if len(steady.periods) < _LEAST_STEADY_POINTS or np.ptp(steady.above_air) < _LEAST_RANGE_K:
        return None
    every, free = np.ones(len(steady.periods), bool), np.array([True, True, False, False])
    fit = fit_collector(study, steady_points(steady), every, free, lags=None)
    if not fit.plausible:
        return None
    _report_parameters(study, fit, found)
    return fit


def _report_parameters(study: Study, fit: CollectorFit, found: Findings) -> None:
    for (key, (label, unit)), value, rated in zip(PARAMETERS.items(), fit.values, certified(study), strict=True):
        if parts := fit.uncertainties.get(key):
            note = "; ".join(["held at 0"] * (key in fit.at_zero) + [f"certified: {rated:g}"] * bool(rated))
            found.figure(key, label, value, unit, parts.scatter, note, uncertainty=parts, least=0)
    for key in fit.at_zero:
        found.warnings.append(
            f"The data would make {key} negative, which no collector's is. It is held at 0, and the rest fitted again."
        )
    if fit.values[0] > 1:
        cure = "" if study.plant.collector.lamp else f" {lamp.CURE}"
        found.warnings.append(
            f"An η0 above 1 is impossible. Check the area, the flow's unit, the pyranometer and the orientation.{cure}"
        )


def _sheltered(study: Study) -> str:
    return ", no wind, no net long wave" * study.plant.collector.unglazed


def _steady_plot(study: Study, steady: OperatingPoints, values: Floats, line: CollectorFit | None) -> Plot:
    level = steady.periods.overall(steady.irradiance)
    reduced, corrected = steady_points(steady).corrected(values, level)
    title = f"Operating points, corrected to normal incidence{_sheltered(study)} and {level:.0f} W/m²"
    plot = Plot(title, _REDUCED, "Efficiency")
    plot.points("Steady periods", reduced, corrected, steady.margins * steady.irradiance / steady.effective)
    _add_curves(plot, study, line.values if line else None, level, max(reduced.max() * 1.1, 0.08))
    return plot


def _add_curves(plot: Plot, study: Study, fitted: Floats | None, level: float, reach: float) -> None:
    reduced = np.linspace(0, reach, 40)
    for name, values in (("Fitted", fitted), ("Certified", certified(study) if study.plant.collector.rated else None)):
        if values is not None:
            plot.line(name, reduced, values[0] - values[1] * reduced - values[2] * level * reduced**2)


def _whole_span(study: Study, found: Findings) -> None:
    useful, incident = study["collector.useful_kwh"], study["collector.incident_kwh"]
    heat = scale(solar_heat_shifts(study), study.step_hours / 1000 + 0 * useful)
    if not total(incident) > 0:
        return
    efficiency = total(useful) / total(incident)
    shifts = summarise(add(heat, light_shifts(study, -efficiency * incident)), total)
    parts = Uncertainty(shifts=scale(shifts, 1 / total(incident)))
    found.figure("efficiency", "Energy efficiency", efficiency, "%", note="whole span", uncertainty=parts)
    exergy = total(study["collector.useful_exergy_kwh"]) / total(study["collector.incident_exergy_kwh"])
    note = "whole span" + ", as if the lamp's light were the sun's" * study.plant.collector.lamp
    found.figure("exergy_efficiency", "Exergy efficiency", exergy, "%", note=note)
    if not found.plots:
        plot, times = Plot("Light and heat, added up", "Local time", "kWh"), study.times
        for name, values in ((tank_gain.light_name(study.plant), incident), ("Heat", useful)):
            plot.timeline(name, times, study.plant.zone, np.nancumsum(values))
        found.plots.append(plot)


def _check_support(count: int, above_air: Floats, options: CollectorOptions) -> None:
    if count < _LEAST_POINTS:
        raise LackingError(
            f"A fit needs {_LEAST_POINTS} periods of {format_duration(options.average)} with the pump running in "
            f"unshaded sun of {LEAST_W_M2} W/m² or more, and this span has {count}. Choose a longer or sunnier one."
        )
    if np.ptp(above_air) < _LEAST_RANGE_K:
        raise LackingError(
            f"The temperature range is too narrow: the fluid was {above_air.min():.0f} to {above_air.max():.0f} K "
            f"above the air, and the losses need a range of {_LEAST_RANGE_K} K. Include a cold start and a hot tank."
        )


def _test_prediction(study: Study, found: Findings, values: Floats, split: int) -> None:
    hours = points(study, HOUR, 0)
    later = hours.starts >= split
    if not later.any():
        raise LackingError("There is no unshaded hour with the pump on after fit_until. Set it earlier.")
    error = _rmse(hours.heat[later], hours.modelled(values)[later])
    found.figure("prediction_rmse", "Error of the prediction", error, "%", note=f"RMSE of {later.sum()} later hours")


def _rmse(measured: Floats, predicted: Floats) -> float:
    return float(np.sqrt(np.mean((measured - predicted) ** 2)) / measured.mean())


def _wording(plant: Plant) -> Wording:
    if not tank_gain.stands_in(plant):
        return {}
    given = (*EXPERIMENT.given, *worksheet.TANK)
    if not _lacks_for_heat(plant):
        return {"method": (*EXPERIMENT.method, tank_gain.METHOD), "given": given}
    return {
        "question": "How much of the light on the collector ends up in the tank?",
        "method": (tank_gain.METHOD, "The daily efficiency is that gain over the light on the collector, A·ΣG·Δt."),
        "questions": (
            "Work out the tank's mean temperature before and after the light, and from it the heat gained.",
            "Work out the light that fell on the collector, and the day's efficiency.",
            "Why is the collector's own efficiency higher than that? What would a draw at noon do to the result?",
        ),
        "given": given,
    }


EXPERIMENT: Experiment = Experiment(
    title="Collector efficiency",
    question="How efficient is the collector, and does it match its certificate?",
    method=(
        operating_points.METHOD,
        "With two sunny hours or more, the model of ISO 9806, q = η0·(Kb·G_beam + kd·G_diffuse) − a1·ΔT − a2·ΔT² − "
        "a5·dT/dt, is fitted by least squares to means of ten minutes or more, steady or not. Shade, light under "
        "300 W/m² and the first ten minutes after a pump start are left out. With less, η0 and a1 are fitted to the "
        "operating points if there are four over a range of 10 K.",
        "To set a point against a curve, the stored heat a5·dT/dt is added back, G is replaced by Kb·G_beam + "
        "kd·G_diffuse, and the a2 term is moved to the curve's irradiance.",
        "The classroom filter marks each point whose efficiency differs by over 10 % from the one before. Such points "
        "are not steady, but the a5 term accounts for that, so they are left out only on request.",
    ),
    uses=("collector.*_kwh", *collector_terms.SERIES, *tank_gain.SERIES),
    analyse=analyse,
    needs=_needs,
    wording=_wording,
    options=CollectorOptions,
    questions=(
        "Mark the periods in which the light, the flow and both temperatures held still. Why do the others not count?",
        "Work out the efficiency in one of them, with its uncertainty. Which sensor matters most?",
        "Plot your points against (fluid − air)/G, with the curve from the collector's datasheet. Do they agree?",
    ),
    given=(
        "collector.area",
        "collector.irradiance",
        "collector.tilt",
        "collector.azimuth",
        "collector.lamp",
        *worksheet.EXPOSURE,
        "site.air",
        "site.global_horizontal",
        "collector.irradiance_w_m2",
        *worksheet.metering("solar"),
    ),
)
