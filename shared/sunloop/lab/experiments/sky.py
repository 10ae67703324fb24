"""Cloud, beam and diffuse light, and shade."""

import numpy as np

from sunloop.lab.analysis.blocks import Blocks, average, sustained, total
from sunloop.lab.analysis.statistics import mean_with_margin
from sunloop.lab.experiment import Experiment, LackingError, NoOptions, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED
from sunloop.physics import sky as physics
from sunloop.physics.sun import behind_horizon
from sunloop.series import needs
from sunloop.times import HOUR, MINUTE

_CLASS_BOUNDS = (physics.CLEAR_BELOW, physics.OVERCAST_ABOVE)
_WINDOW_MS = 10 * MINUTE  # of the inferred light
_CLASSES = {"clear": "Clear", "broken": "Partly cloudy", "overcast": "Overcast"}
_TIMELINES = (
    (
        "Irradiance in the collector's plane",
        "W/m²",
        {"Measured": "collector.irradiance_w_m2", "Inferred": "sky.inferred_w_m2", "Clear sky": "sky.clear_w_m2"},
    ),
    ("Cloudiness", "0 is clear, 1 is dark", {"": "sky.cloudiness"}),
    ("Beam and diffuse", "W/m²", {"Beam": "sky.beam_w_m2", "Diffuse": "sky.diffuse_w_m2"}),
)


def analyse(study: Study, _: NoOptions) -> Findings:
    plant, found = study.plant, Findings()
    cloudiness, beam, diffuse = study["sky.cloudiness"], study["sky.beam_w_m2"], study["sky.diffuse_w_m2"]
    judged = cloudiness[np.isfinite(cloudiness)]
    if len(judged) * plant.step < 5 * MINUTE:
        raise LackingError("The sun was not on the collector for five minutes of this span. Choose one in daylight.")
    with found.resting_on(study.basis("sky.cloudiness", "sky.beam_w_m2")):
        note = f"over {len(judged) * study.step_hours:.1f} h of sun on the collector"
        found.figure("cloudiness", "Mean cloudiness", float(judged.mean()), "%", note=note)
        for place, (key, label) in enumerate(_CLASSES.items()):
            hours = float((np.digitize(judged, _CLASS_BOUNDS) == place).sum() * study.step_hours)
            found.figure(f"{key}_hours", label, hours, "h")
        for key, label, values in (("beam", "Beam", beam), ("diffuse", "Diffuse", diffuse)):
            found.figure(f"{key}_kwh_m2", label, total(values) * study.step_hours / 1000, "kWh/m²")
    with found.resting_on(MEASURED):
        clear = total(study["sky.clear_w_m2"]) * study.step_hours / 1000
        found.figure("clear_sky_kwh_m2", "A clear sky would give", clear, "kWh/m²")
        _shade(study, found)
        _left_out(study, found)
    _timelines(study, found)
    _inferred_against_measured(study, found)
    if (known := np.isfinite(beam[study["sky.altitude_deg"] > 0]).mean()) < 0.9:
        found.warnings.append(
            f"The light is known for {known:.0%} of the daytime steps, so beam and diffuse are too small."
        )
    found.assumptions.append(f"The clear sky is Ineichen's, for a Linke turbidity of {plant.site.linke_turbidity:g}.")
    if needs.irradiance(plant):
        found.assumptions.append(
            "The rig has no pyranometer. A collector that runs under its datasheet makes the sky look cloudier."
        )
    if plant.collector.unglazed and not needs.inference(plant):
        found.assumptions.append("The inferred light allows for wind and sky, by the plant file's c3, c4 and c6.")
    return found


def _timelines(study: Study, found: Findings) -> None:
    blocks = Blocks(study, max((study.results.last - study.results.first) // 1500 // MINUTE, 1) * MINUTE)
    for title, unit, lines in _TIMELINES:
        plot = Plot(title, "Local time", unit)
        for label, name in lines.items():
            plot.timeline(label, blocks.starts, study.plant.zone, blocks.mean(study[name], 0))
        with found.resting_on(study.basis(*lines.values())):
            found.plots.append(plot)


def _left_out(study: Study, found: Findings) -> None:
    """Gives each step of daylight that has no cloudiness the first reason that applies."""
    altitude, running = study["sky.altitude_deg"], study.solar("running")
    left = (altitude > 0) & np.isnan(study["sky.cloudiness"])
    grazing = study["sky.incidence_deg"] > physics.GRAZING_DEG
    unlit = np.isnan(study["sky.beam_w_m2"])
    inferred = unlit & (not needs.inference(study.plant)) & bool(needs.irradiance(study.plant))
    at_rest = inferred & (running == 0) & (not study.plant.collector.sensors)
    switched = inferred & np.isfinite(running) & ~sustained(study, running == 1, _WINDOW_MS)
    reasons = {
        "The sun is low, grazing or behind the collector": (altitude < physics.BEAM_ABOVE_DEG) | grazing,
        "In shade": study["sky.shaded"] > 0,
        "The pump is off, and the collector has no sensor of its own": at_rest,
        "Within ten minutes of the pump starting or stopping": switched & ~sustained(study, running == 0, _WINDOW_MS),
        "A reading is missing, or the inferred light is impossible": unlit,
        "Within ten minutes of shade or of a low sun": left,
    }
    note = "of daylight, not in the cloudiness or its classes"
    found.figure("left_out_hours", "Left out", float(left.sum() * study.step_hours), "h", note=note)
    rows, judged, dull = [], np.isfinite(study["sky.cloudiness"]).sum(), 0
    for reason, applies in reasons.items():
        if steps := int((left & applies).sum()):
            rows.append((reason, steps * study.step_hours))
        dull += steps if applies is at_rest else 0
        left = left & ~applies
    found.table("left_out", "Daylight that the statistics leave out", {"reason": "Why", "hours": "Hours"}, rows)
    if dull > 0.05 * judged:
        found.warnings.append(
            f"The statistics leave out {dull * study.step_hours:,.1f} h of daylight in which the pump was off, as "
            "nothing then tells the light. A pump mostly rests under cloud, so the sky was cloudier than they say, and "
            f"overcast for up to {found.results['overcast_hours'] + dull * study.step_hours:,.1f} h. A sensor on the "
            "collector, as collector.temperature, would count them."
        )


def _shade(study: Study, found: Findings) -> None:
    plant = study.plant
    if "sky.shaded" not in study.results.columns:
        return
    shaded = (study["sky.shaded"] > 0) & (study["sky.incidence_deg"] < 90)
    open_sky = physics.View(
        plant.site,
        plant.collector.model_copy(update={"horizon": None}),
        study.times[shaded] + plant.step // 2,
        study.sensor(plant.collector.rotation)[shaded],
    )
    # A row's shade takes only its share of the beam. Any other shade is taken to cover the whole collector.
    by_rows_alone = (open_sky.row_shade > 0) & ~behind_horizon(
        open_sky.altitude, open_sky.azimuth, plant.collector.horizon
    )
    lost = open_sky.clear(0).beam * np.where(by_rows_alone, open_sky.row_shade, 1)
    found.figure(
        "shade_hours", "Lost to shade", float(shaded.sum() * study.step_hours), "h", note="with the sun in front"
    )
    found.figure(
        "shade_kwh_m2",
        "Beam that shade took",
        float(lost.sum()) * study.step_hours / 1000,
        "kWh/m²",
        note="had the sky been clear",
    )


def _inferred_against_measured(study: Study, found: Findings) -> None:
    hours = Blocks(study, HOUR)
    inferred, measured, clear = (
        hours.mean(study[n], 0.75) for n in ("sky.inferred_w_m2", "collector.irradiance_w_m2", "sky.clear_w_m2")
    )
    fair = (
        hours.always((study.solar("running") == 1) & ~(study["sky.shaded"] > 0))
        & np.isfinite(inferred + measured)
        & (clear > 0)
    )
    if not fair.any():
        return
    inferred, measured, clear = inferred[fair], measured[fair], clear[fair]
    classes = [np.digitize(physics.cloudiness(each, clear), _CLASS_BOUNDS) for each in (inferred, measured)]
    found.figure(
        "inferred_mae_w_m2",
        "Inferred against measured",
        average(np.abs(inferred - measured)),
        "W/m²",
        note=f"mean absolute error, {fair.sum()} h",
    )
    bias, margin = mean_with_margin(inferred - measured)
    found.figure("inferred_bias_w_m2", "Its mean error", bias, "W/m²", margin, "95 % interval")
    found.figure("class_agreement", "Same class of sky", float((classes[0] == classes[1]).mean()), "%")
    ends = [0, float(measured.max())]
    plot = Plot("The collector as a pyranometer: unshaded hours with the pump on", "Measured (W/m²)", "Inferred (W/m²)")
    found.plots.append(plot.points("Hours", measured, inferred).line("Equal", ends, ends))


EXPERIMENT = Experiment(
    title="The sky",
    question="How cloudy was it, how much of the light was direct, and how much did shade take?",
    method=(
        "Cloudiness is 1 − G/G_clear: clear under 0.2, overcast over 0.6. It is not judged at night, at grazing "
        "incidence or in shade. Where beam is not measured, the light is split by Erbs's correlation.",
        "The collector also serves as a pyranometer: G = (q + a1·ΔT + a2·ΔT² + a5·dT/dt)/(η0·K), over ten minutes.",
    ),
    uses=("sensors.*", "sky.*", "collector.irradiance_w_m2", "loops.*.running"),
    analyse=analyse,
    needs=lambda plant: needs.sun(plant) or needs.any_light(plant),
    questions=(
        "Mark the clear, the partly cloudy and the overcast hours.",
        "Which hours cannot be judged, and why?",
        "When does the collector make a poor pyranometer?",
    ),
    given=(
        "site.latitude",
        "site.longitude",
        "site.air",
        "site.*_horizontal",
        "collector.*",
        *worksheet.EXPOSURE,
        "sky.clear_w_m2",
        *worksheet.metering("solar"),
    ),
)
