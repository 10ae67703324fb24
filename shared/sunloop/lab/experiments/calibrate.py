"""Finds what a plant file should say: the collector's η0, and the offset of a pair of sensors."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from sunloop.errors import InputError, suggest
from sunloop.lab import uncertainty
from sunloop.lab.analysis import collector_terms, offsets
from sunloop.lab.analysis.blocks import sustained
from sunloop.lab.analysis.collector_terms import (
    USUAL_ETA0,
    exposure,
    heat_per_area_shifts,
    loss_shifts,
    measured_effective_light,
    terms,
)
from sunloop.lab.analysis.operating_points import find_operating_points
from sunloop.lab.analysis.statistics import mean_with_margin
from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.study import lamp
from sunloop.lab.study.basis import MEASURED
from sunloop.lab.uncertainty import Uncertainty, add, light_shifts, summarise
from sunloop.physics import collector as physics
from sunloop.physics import sky
from sunloop.physics.arrays import Values, ratio
from sunloop.plant import Plant, units
from sunloop.plant.fields import Section
from sunloop.series import needs
from sunloop.series.lookup import effective_irradiance
from sunloop.table import Bools, Floats, Table
from sunloop.times import DAY, HOUR, MINUTE

_BRIGHT_W_M2, _LEAST_HOURS = 500, 3
_SMOOTH_WITHIN, _LEAST_RATIO, _OF_THE_BEST = 0.015, 0.6, 0.93
_TURBIDITY_DOUBT = 1.0


def _two_names(value: Any) -> Any:
    names = value.replace(",", " ").split() if isinstance(value, str) else value
    if names is not None and (not isinstance(names, list | tuple) or len(names) != 2 or names[0] == names[1]):
        raise ValueError("needs two different sensors. Write it like t1,t2.")
    return names


class CalibrateOptions(Section):
    pyranometer: str | None = Field(None, description="A borrowed pyranometer's sensor, in the collector's plane")
    pair: Annotated[tuple[str, str] | None, BeforeValidator(_two_names)] = Field(
        None, description="Two temperature sensors that should agree through the whole span, such as t1,t2"
    )


def _lacks_for_eta0(plant: Plant) -> needs.Lacks:
    given = needs.keys(plant, "collector.area", "collector.a1", "site.air")
    light = needs.irradiance(plant) if plant.collector.lamp else needs.orientation(plant)
    return given + light + needs.wind(plant) + collector_terms.lacks_for_certifying(plant)


def _check_sensor(plant: Plant, option: str, name: str, kind: units.Kind) -> None:
    fitting = [each for each, sensor in plant.sensors.items() if sensor.kind is kind]
    if name not in fitting:
        cure = suggest(name, fitting) if fitting else "Add it to [sensors] in the plant file."
        raise InputError(
            f'The option {option} names "{name[:64]}", which is no {kind.name} sensor of {plant.id}. {cure}'
        )


def analyse(study: Study, options: CalibrateOptions) -> Findings:
    plant, found, no_eta0 = study.plant, Findings(), ""
    if options.pyranometer:
        _check_sensor(plant, "pyranometer", options.pyranometer, units.IRRADIANCE)
    for name in options.pair or ():
        _check_sensor(plant, "pair", name, units.TEMPERATURE)
    try:
        with found.resting_on(collector_terms.model_basis(study)):
            _find_eta0(study, options.pyranometer, found)
    except LackingError as reason:
        no_eta0 = str(reason)
    lines = len(found.plant_file_lines)
    with found.resting_on(MEASURED):
        if options.pair:
            offsets.report_named_pair(study, *options.pair, found)
        else:
            offsets.report_loop_pairs(study, found)
    if not found.figures:
        raise LackingError(
            f"{no_eta0} For an offset, give the option pair and a span in which both sensors should agree."
        )
    if no_eta0:
        found.warnings.append(f"There is no η0. {no_eta0}")
    elif len(found.plant_file_lines) > lines:
        found.warnings.append("η0 was found without the corrections below. Add those, and calibrate again for η0.")
    found.results["plant_file_lines"] = found.plant_file_lines
    return found


def _centred_mean(study: Study, values: Floats, length_ms: int) -> Floats:
    """Missing unless nearly the whole window is known. A report may look ahead, which the live engine cannot."""
    half = max(length_ms // 2 // study.plant.step, 1) * study.plant.step
    low, high = (
        np.searchsorted(study.times, study.times - half),
        np.searchsorted(study.times, study.times + half, "right"),
    )
    sums, counts = (np.append(0, np.nancumsum(each)) for each in (values, np.isfinite(values)))
    return ratio(sums[high] - sums[low], counts[high] - counts[low], 0.9 * 2 * half / study.plant.step)


def _find_eta0(study: Study, borrowed: str | None, found: Findings) -> None:
    study = _with_pyranometer(study, borrowed) if borrowed else study
    plant, collector = study.plant, study.plant.collector
    if lacking := _lacks_for_eta0(plant):
        raise LackingError(f"For η0, the plant file needs {', '.join(dict.fromkeys(lacking))}.")
    seen, measured, scatter = terms(study), study["collector.irradiance_w_m2"], 0.0
    by_pyranometer = bool(borrowed or collector.lamp or np.isfinite(measured).any())
    view, clear = _clear_sky(study, plant.site.linke_turbidity)
    warming = np.gradient(seen.fluid, study.times / 1000) if len(study.times) > 1 else 0
    absorbed = seen.heat - physics.useful_heat(collector, 0, seen.above_air, warming)
    absorbed = absorbed + exposure(study, seen.above_air, measured if by_pyranometer else clear.total)
    usable = sustained(study, study.solar("running") == 1, 10 * MINUTE) & seen.unshaded & np.isfinite(absorbed)
    usable = usable & (view.well_lit | collector.lamp)
    if by_pyranometer:
        effective = measured_effective_light(study)
        # Chosen by the mean of ten minutes, or the collector's lag behind a cloud's edge would bias the sums.
        used = usable & np.isfinite(effective) & (_centred_mean(study, measured, 10 * MINUTE) > _BRIGHT_W_M2)
    else:
        effective = effective_irradiance(plant, study, clear.beam, clear.diffuse)
        used = _clear_spells(study, absorbed, effective, usable & (clear.total > _BRIGHT_W_M2))
    if (hours := used.sum() * study.step_hours) < _LEAST_HOURS:
        lacking_sun = (
            f"η0 needs {_LEAST_HOURS} h of {'measured sun' if by_pyranometer else 'cloudless sky'} over {_BRIGHT_W_M2} "
            f"W/m², with the pump running and no shade, and this span has {hours:.1f} h."
        )
        if not by_pyranometer:
            raise LackingError(f"{lacking_sun} Choose a longer or sunnier one.")
        # In so short a time, clouds and warm-ups do not average out, so only the steady periods count.
        try:
            steady = find_operating_points(study)
        except LackingError as reason:
            raise LackingError(f"{lacking_sun} A steady period would do too. {reason}") from None
        used = np.isin(np.arange(len(used)), steady.periods.steps) & np.isfinite(absorbed)
        hours, scatter = used.sum() * study.step_hours, steady.periods.overall_scatter(steady.scatter)

    eta0 = float(absorbed[used].sum() / effective[used].sum())
    by_step = add(heat_per_area_shifts(study), loss_shifts(study, seen.above_air, collector.a1 or 0, collector.a2))
    if by_pyranometer:
        by_step = add(by_step, light_shifts(study, -eta0 * effective))
    else:
        hazier = _clear_sky(study, plant.site.linke_turbidity + _TURBIDITY_DOUBT)[1]
        by_step["the air's turbidity"] = eta0 * (
            effective - effective_irradiance(study.plant, study, hazier.beam, hazier.diffuse)
        )
    shifts = summarise(by_step, lambda each: np.nansum(each[used]) / effective[used].sum())
    parts = Uncertainty(max(_by_day(study, absorbed, effective, used, eta0, found), scatter), shifts)
    _report_eta0(study, eta0, parts, float(hours), by_pyranometer, found)


def _report_eta0(
    study: Study, eta0: float, parts: Uncertainty, hours: float, by_pyranometer: bool, found: Findings
) -> None:
    plant, collector = study.plant, study.plant.collector
    note = f"from {'a pyranometer' if by_pyranometer else 'clear spells'}"
    note += f"; plant file: {collector.eta0:g}" if collector.eta0 else ""
    found.figure("eta0", "η0", eta0, note=note, uncertainty=parts)
    with found.resting_on(MEASURED):
        found.figure("hours", "Light used" if collector.lamp else "Sun used", hours, "h")
    found.results["source"] = "pyranometer" if by_pyranometer else "clear_sky"
    if 0 < eta0 <= 1:
        caveat = collector_terms.model_basis(study).caveat
        found.plant_file_lines += [
            "# In [collector]:",
            f"eta0 = {eta0:.3f}" + f"  # An estimate. {caveat}" * bool(caveat),
        ]
    else:
        found.warnings.append(
            "η0 must be between 0 and 1. Check the area, the flow's unit, the tilt and the clock."
            + f" {lamp.CURE}" * (by_pyranometer and not collector.lamp)
        )
    found.warnings += collector_terms.partly_running(study)
    found.assumptions += [
        uncertainty.EXPLANATION,
        "a1, a2, a5 and the incidence modifiers are those of the plant file. Their errors, and dirt, end up in η0.",
        *collector_terms.model_assumptions(plant),
    ]
    if not by_pyranometer:
        found.assumptions.append(
            f"The clear sky is taken as true, with a Linke turbidity of {plant.site.linke_turbidity:g}. The sensors' "
            f"part of the ± includes a doubt of ±{_TURBIDITY_DOUBT:g} in that."
        )


def _with_pyranometer(study: Study, sensor: str) -> Study:
    """The study as it would be if the plant file named this sensor as collector.irradiance."""
    view, clear = _clear_sky(study, study.plant.site.linke_turbidity)
    measured = study.sensor(sensor)
    light = view.split_in_plane(measured, clear.total, _albedo(study))
    series = {"collector.irradiance_w_m2": measured, "sky.beam_w_m2": light.beam, "sky.diffuse_w_m2": light.diffuse}
    collector = study.plant.collector.model_copy(update={"irradiance": sensor, "beam": None})
    plant = study.plant.model_copy(update={"collector": collector})
    return replace(study, plant=plant, results=Table(study.times, study.results.columns | series))


def _albedo(study: Study) -> Values:
    return study.sensor(study.plant.site.albedo)


def _clear_sky(study: Study, turbidity: float) -> tuple[sky.View, sky.Light]:
    plant = study.plant
    site = plant.site.model_copy(update={"linke_turbidity": turbidity})
    view = sky.View(site, plant.collector, study.times + plant.step // 2, study.sensor(plant.collector.rotation))
    return view, view.clear(_albedo(study))


def _clear_spells(study: Study, absorbed: Floats, clear_effective: Floats, candidates: Bools) -> Bools:
    """Where the inferred light follows the clear sky smoothly for an hour, and is near its best in the span."""
    inferred, clear = (_centred_mean(study, each, 10 * MINUTE) for each in (absorbed, clear_effective))
    share = np.where(candidates, inferred / clear / (study.plant.collector.eta0 or USUAL_ETA0), np.nan)
    mean = _centred_mean(study, share, HOUR)
    deviation = np.sqrt(np.maximum(_centred_mean(study, share**2, HOUR) - mean**2, 0))
    smooth: Bools = candidates & (deviation < _SMOOTH_WITHIN * mean) & (mean > _LEAST_RATIO)
    return smooth & (mean > _OF_THE_BEST * np.percentile(mean[smooth], 90)) if smooth.any() else smooth


def _by_day(study: Study, absorbed: Floats, effective: Floats, used: Bools, eta0: float, found: Findings) -> float:
    """Adds the table and the plots. Returns η0's scatter: between days, or between thirds if there are few days."""
    times, gained, light, zone = study.times[used], absorbed[used], effective[used], study.plant.zone
    solar_days = (times + round(study.plant.site.longitude / 15 * HOUR)) // DAY
    _, firsts, day = np.unique(solar_days, return_index=True, return_inverse=True)
    daily, hours = np.bincount(day, gained) / np.bincount(day, light), np.bincount(day) * study.step_hours
    dates = [each[:10] for each in clock(times[firsts], zone)]
    found.columns("days", "Days used", {"date": ("Day", dates), "hours": ("Hours", hours), "eta0": ("η0", daily)})
    _, block = np.unique(times // (10 * MINUTE), return_inverse=True)
    whole = np.bincount(block) >= min(np.bincount(block).max(), 5 * MINUTE / study.plant.step)
    across, up = ((np.bincount(block, each) / np.bincount(block))[whole] for each in (light, gained))
    plot = Plot("Absorbed heat against the light", "Kb·G_beam + kd·G_diffuse (W/m²)", "q + losses + stored (W/m²)")
    ends = np.array([0, across.max()])
    plot.points("Ten minutes", across, up).line("Found", ends, eta0 * ends)
    found.plots.append(plot.line("Plant file", ends, (study.plant.collector.eta0 or np.nan) * ends))
    if len(daily) >= 3:
        found.plots.append(Plot("η0, day by day", "Day", "η0").bars("", dates, daily))
    group = day if len(daily) >= 3 else np.arange(len(times)) * 3 // len(times)
    residuals = np.bincount(group, gained - eta0 * light).astype(np.float64)
    return mean_with_margin(residuals)[1] * len(residuals) / float(light.sum())


EXPERIMENT = Experiment(
    title="Calibration",
    question="What is this collector's real η0, and do its temperature sensors agree?",
    method=(
        "η0 = Σ(q + a1·ΔT + a2·ΔT² + a5·dT/dt)/Σ(Kb·G_beam + kd·G_diffuse), over unshaded sun of 500 W/m² or more with "
        "the pump running. The light is a pyranometer's if there is one, and otherwise a clear sky's in clear spells. "
        "With under three hours of a pyranometer's sun, only the steady periods are used.",
        "A moment is clear if, over the hour around it, inferred/clear-sky light varies by under 1.5 %, is above 0.6, "
        "and is above 0.93 of the best such hours.",
        "An offset is the mean difference of two sensors while both should agree. Unless a pair is named, it is sought "
        "for each loop at night, with the fluid within 2 K of the air: circulating, or else at rest for three hours. "
        "Its ± includes the little heat that a circulating loop may still exchange.",
    ),
    uses=collector_terms.SERIES,
    analyse=analyse,
    needs=lambda _: [],
    needs_without_options=lambda plant: [] if offsets.loop_pairs(plant) else _lacks_for_eta0(plant),
    options=CalibrateOptions,
    questions=(
        "Which hours were cloudless? Work out η0 in one of them.",
        "When should a loop's two sensors read alike? What does their difference do to the measured heat?",
    ),
    given=(
        *(f"collector.{key}" for key in ("area", "tilt", "azimuth", "a?", "b0", "kd", "iam*", "irradiance", "lamp")),
        *worksheet.EXPOSURE,
        *("site.air", "sky.clear_w_m2", "sky.incidence_deg"),
        *worksheet.metering("loops.*"),
    ),
)
