"""The power check of ISO 24194."""

import numpy as np
from pydantic import Field

from sunloop.lab import uncertainty
from sunloop.lab.analysis import collector_terms
from sunloop.lab.analysis.blocks import Blocks, total
from sunloop.lab.analysis.collector_terms import exposure, model_shifts
from sunloop.lab.analysis.statistics import mean_with_margin
from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED
from sunloop.lab.uncertainty import Uncertainty, summarise
from sunloop.physics import collector as physics
from sunloop.physics.arrays import delayed
from sunloop.plant.fields import Section
from sunloop.series import needs
from sunloop.series.lookup import effective_irradiance
from sunloop.times import HOUR

_BEAM_SHARE = 0.85
_ENOUGH_HOURS = 20


class PowerCheckOptions(Section):
    formula: int = Field(1, ge=1, le=2, description="1 uses global irradiance; 2 uses beam and diffuse")
    safety_factor: float = Field(0.9, gt=0, le=1, description="Allows for pipe loss and for uncertainty")


def analyse(study: Study, options: PowerCheckOptions) -> Findings:
    found = Findings(warnings=collector_terms.partly_running(study))
    with found.resting_on(collector_terms.model_basis(study)):
        _check(study, options, found)
    found.assumptions += [uncertainty.EXPLANATION, *collector_terms.model_assumptions(study.plant)]
    if study.plant.site.wind is None:
        found.assumptions.append("The rig has no wind sensor, so the wind is taken to be under 10 m/s.")
    return found


def _check(study: Study, options: PowerCheckOptions, found: Findings) -> None:
    plant, collector, hours = study.plant, study.plant.collector, Blocks(study, HOUR)
    if options.formula == 2 and not (collector.beam or (plant.site.diffuse_horizontal and not collector.irradiance)):
        raise LackingError("Formula 2 needs a measured beam: collector.beam in the plant file. Use formula 1.")
    irradiance, incidence, air = (
        study["collector.irradiance_w_m2"],
        study["sky.incidence_deg"],
        study.sensor(plant.site.air),
    )
    beam = _BEAM_SHARE * irradiance if options.formula == 1 else study["sky.beam_w_m2"]
    fluid = study.solar("cold_c") if collector.basis == "inlet" else (study.solar("hot_c") + study.solar("cold_c")) / 2
    # At the edge of the data there is no step beyond the hour, so the change within the hour is used.
    warming = hours.rate(fluid)
    warming = np.where(np.isnan(warming), hours.mean(fluid - delayed(fluid)) / (plant.step / 1000), warming)
    effective = effective_irradiance(study.plant, study, beam, irradiance - beam)
    estimated = physics.useful_heat(collector, hours.mean(effective), hours.mean(fluid - air), warming)
    estimated = estimated - hours.mean(exposure(study, fluid - air, irradiance))
    measured = hours.mean(study.solar("energy_kwh")) * 1000 / study.step_hours / (collector.area or np.nan)
    light, least = (irradiance, 800) if options.formula == 1 else (beam, 600)
    conditions = {
        "with 90 % of the data": np.isfinite(estimated + measured),
        f"with {'global' if options.formula == 1 else 'beam'} irradiance of {least} W/m² or more": hours.mean(light)
        >= least,
        "without shade": hours.share(study["sky.shaded"] > 0) == 0,
        "with air at 5 °C or more": hours.mean(air) >= 5,
        "with wind up to 10 m/s": ~(hours.mean(study.sensor(plant.site.wind)) > 10),
        "with incidence up to 80°": hours.share(incidence > 80) == 0,
        "with the pump running": hours.share(study.solar("running") == 0) <= 0.1,
        "with the fluid changing by at most 5 K/h": np.abs(warming) * 3600 <= 5,
    }
    if collector.unglazed:  # hot and in wind, it loses more than it absorbs
        conditions["in which the datasheet promises heat"] = estimated > 0
    valid, funnel = np.ones(len(hours.starts), bool), []
    for words, holds in conditions.items():
        funnel.append((words, int((valid := valid & holds).sum())))
        if not valid.any():
            raise LackingError(
                f"No hour in this span qualifies: none is left {words}. Choose a longer or sunnier span."
            )
    measured, estimated = measured[valid], estimated[valid]
    ratio, margin = float(measured.sum() / estimated.sum()), mean_with_margin(measured / estimated)[1]
    with_safety = ratio / options.safety_factor
    shifts = model_shifts(study, effective, fluid - air)
    parts = Uncertainty(margin, summarise(shifts, lambda each: total(hours.mean(each)[valid]) / estimated.sum()))
    note = f"formula {options.formula}, no safety factor"
    found.figure("ratio", "Measured over estimated", ratio, "", margin, note, uncertainty=parts)
    found.figure(
        "ratio_with_safety",
        "With the safety factor",
        with_safety,
        "",
        margin / options.safety_factor,
        f"{'passes' if with_safety >= 1 else 'fails'}, with a factor of {options.safety_factor:g}",
        uncertainty=parts.scaled(1 / options.safety_factor),
    )
    with found.resting_on(MEASURED):
        found.figure("intervals", "Valid hours", int(valid.sum()))
        found.figure("measured_w_m2", "Mean measured power", float(measured.mean()), "W/m²")
        found.table("selection", "How the hours were chosen", {"condition": "Hours", "left": "Left"}, funnel)
    found.figure("estimated_w_m2", "Mean estimated power", float(estimated.mean()), "W/m²")
    found.results |= {"formula": options.formula, "passed": with_safety >= 1}
    if valid.sum() < _ENOUGH_HOURS:
        found.warnings.append(f"ISO 24194 asks for {_ENOUGH_HOURS} valid hours, and this span has {valid.sum()}.")
    ends, starts = np.array([estimated.min() * 0.95, estimated.max() * 1.05]), clock(hours.starts[valid], plant.zone)
    plot = Plot("Measured against estimated power", "Estimated (W/m²)", "Measured (W/m²)").points(
        "Valid hours", estimated, measured
    )
    plot.line("Datasheet", ends, ends).line("With the safety factor", ends, ends * options.safety_factor)
    found.plots += [
        plot,
        Plot("The ratio, hour by hour", "Local time", "Measured/estimated").points("", starts, measured / estimated),
    ]
    headers = {
        "start": "From",
        "measured_w_m2": "Measured (W/m²)",
        "estimated_w_m2": "Estimated (W/m²)",
        "ratio": "Ratio",
    }
    found.table(
        "hours", "Valid hours", headers, list(zip(starts, measured, estimated, measured / estimated, strict=True))
    )


EXPERIMENT = Experiment(
    title="Power check, ISO 24194",
    question="Does the collector field give the power that its datasheet promises?",
    method=(
        "For each clock hour of strong, steady, unshaded sun, the measured power is set against the estimate "
        "η0·(Kb·G_beam + kd·G_diffuse) − a1·ΔT − a2·ΔT² − a5·dT/dt.",
        "Formula 1 needs 800 W/m² in the plane and takes 85 % of it as beam. Formula 2 needs 600 W/m² of measured "
        "beam. The field passes if it reaches the estimate times the safety factor.",
    ),
    uses=(
        "collector.irradiance*",
        "collector.longwave_w_m2",
        "sky.*",
        *uncertainty.HEAT_SERIES,
        "loops.*.running",
        "loops.*.energy_kwh",
    ),
    analyse=analyse,
    needs=lambda plant: needs.sun(plant) or needs.expected_power(plant) + collector_terms.lacks_for_certifying(plant),
    options=PowerCheckOptions,
    questions=(
        "Which hours meet the standard's conditions?",
        "For one of them, work out the measured and the estimated power.",
        "Why is the ratio of a faultless field below 1?",
    ),
    given=("collector.*", "site.air", *worksheet.EXPOSURE, "sky.incidence_deg", *worksheet.metering("solar")),
)
