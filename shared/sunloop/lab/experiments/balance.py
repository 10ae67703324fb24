"""Energy in, out, stored and lost."""

import numpy as np

from sunloop.lab import uncertainty
from sunloop.lab.analysis.blocks import total
from sunloop.lab.analysis.pipes import report_pipes
from sunloop.lab.experiment import Experiment, LackingError, NoOptions, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.uncertainty import Uncertainty, add, energy_shifts, light_shifts, scale, summarise
from sunloop.plant import units
from sunloop.plant.references import used_sensors
from sunloop.series import buckets, needs, pick
from sunloop.series.aggregation import Aggregator
from sunloop.series.lookup import effective_irradiance
from sunloop.times import DAY, HOUR

_TERMS = {"in_kwh": "Heat in", "out_kwh": "Heat out", "stored_change_kwh": "Change in store", "loss_kwh": "Lost"}
_LOSSES = {
    "collector.optical_loss_w": ("optical_loss_kwh", "Optical loss"),
    "collector.thermal_loss_w": ("thermal_loss_kwh", "Collector's thermal loss"),
    "collector.pipe_loss_w": ("pipe_loss_kwh", "Pipe loss"),
    "tank.loss_w": ("tank_loss_kwh", "Tank loss, from UA"),
}
_INFERRED_LOSS = ("inferred_optical_loss_kwh", "Optical loss, inferred")


def analyse(study: Study, _: NoOptions) -> Findings:
    plant, found = study.plant, Findings()
    if np.isnan(total(study["balance.in_kwh"])):
        raise LackingError("No step in this span has the flow and both temperatures of every heat source.")
    # A sensor's error stays the same all day, so it adds up step by step; between loops it is independent.
    margins = {
        name: total(study[f"loops.{name}.power_uncertainty_w"]) * study.step_hours / 1000 for name in plant.loops
    }
    heat_in, heat_out = (
        float(
            np.sqrt(
                np.nansum([margins[name] ** 2 for name, loop in plant.loops.items() if (loop.role == "load") == load])
            )
        )
        for load in (False, True)
    )
    margin_of = {"in_kwh": heat_in, "out_kwh": heat_out, "loss_kwh": float(np.hypot(heat_in, heat_out))}
    shifts = _tank_shifts(study)
    for key, label in _TERMS.items():
        parts = Uncertainty(shifts=shifts[key]) if key in shifts else None
        found.figure(key, label, total(study[f"balance.{key}"]), "kWh", margin_of.get(key), uncertainty=parts)
    _sunlight(study, found)
    report_pipes(study, found)
    for name, (key, label) in _LOSSES.items():
        if key not in found.results:  # the pipes' loss may have been measured
            found.figure(key, label, total(study[name]) * study.step_hours / 1000, "kWh", note="modelled")
    electricity = np.array([total(study[f"electricity.{use}_kwh"]) for use in ("heater", "pumps")])
    found.figure(
        "electricity_kwh", "Electricity used", total(electricity), "kWh", note="heater and pumps, where metered"
    )
    if found.results["in_kwh"] > 0:
        share = np.clip(total(study["balance.solar_kwh"]) / found.results["in_kwh"], 0, 1)
        found.figure("solar_fraction", "Solar fraction", float(share), "%", note="of the heat in")
    _savings(study, found)
    _compare_counter(study, found)
    rows = [
        (name, loop.role, total(study[f"loops.{name}.energy_kwh"]), margins[name]) for name, loop in plant.loops.items()
    ]
    found.table(
        "loops",
        "Loops",
        {"loop": "Loop", "role": "Role", "energy_kwh": "Heat (kWh)", "uncertainty_kwh": "± (kWh)"},
        rows,
    )
    _by_period(study, found)
    if (known := np.isfinite(study["balance.in_kwh"]).mean() * study.coverage) < 0.95:
        found.warnings.append(f"The heat in is known for only {known:.0%} of the span, so the totals are too small.")
    found.assumptions += [
        uncertainty.EXPLANATION,
        "The tank's sensors represent their slices of its height. With few sensors, short spans are uncertain.",
    ]
    return found


def _tank_shifts(study: Study) -> dict[str, dict[str, float]]:
    """Of the heat in, out and lost. A tank sensor's constant error drops out of the change in store."""
    loops = study.plant.loops.items()
    heat_in = add(*(energy_shifts(study, name, far_end=True) for name, loop in loops if loop.role != "load"))
    heat_out = add(*(energy_shifts(study, name) for name, loop in loops if loop.role == "load"))
    return {"in_kwh": heat_in, "out_kwh": heat_out, "loss_kwh": add(heat_in, scale(heat_out, -1))}


def _sunlight(study: Study, found: Findings) -> None:
    """Measured if the rig can, else inferred. Inferred light comes from the heat, so it never gives an efficiency."""
    collector = study.plant.collector
    area = collector.area or np.nan
    measured = study["collector.irradiation_kwh_m2"] * area
    parts = Uncertainty(shifts=summarise(light_shifts(study, measured), total))
    found.figure("sunlight_kwh", "Sunlight on the collector", total(measured), "kWh", uncertainty=parts)
    light = study["sky.inferred_w_m2"]
    if "sunlight_kwh" in found.results or not total(light) > 0:
        return
    absorbed = (collector.eta0 or 0) * effective_irradiance(
        study.plant, study, study["sky.beam_w_m2"], study["sky.diffuse_w_m2"]
    )
    clear, to_kwh = study["sky.clear_w_m2"], area * study.step_hours / 1000
    known = total(clear[np.isfinite(light)]) / total(clear)
    note = "inferred from the collector, not measured"
    found.figure("inferred_sunlight_kwh", "Sunlight, inferred", total(light) * to_kwh, "kWh", note=note)
    found.figure(*_INFERRED_LOSS, total(light - absorbed) * to_kwh, "kWh", note=note)
    if known < 0.9:
        found.warnings.append(
            f"The light could be inferred for {known:.0%} of the span's daylight, weighted by a clear sky's, so the "
            "inferred sunlight and optical loss are too small. It is unknown for ten minutes after the pump starts or "
            "stops, and with the pump off unless the collector has its own sensor."
        )
    found.assumptions.append(
        "The sunlight is inferred from the collector's heat and its datasheet, so it is only as right as eta0, which "
        "the calibration experiment finds. An efficiency from it would only repeat the datasheet, and none is given."
    )


def _savings(study: Study, found: Findings) -> None:
    if (prices := study.plant.savings) is None:
        return
    note = "less the pumps' electricity" if study.plant.electricity.pumps else "the pumps' electricity is not metered"
    money, co2 = study["balance.saved_money"], study["balance.saved_co2_kg"]
    found.figure("saved_money", "Money saved", total(money), prices.currency, note=note)
    found.figure("saved_co2_kg", "CO₂ saved", total(co2), "kg", note=note)
    steps, with_heat = (np.isfinite(money) | np.isfinite(co2)).sum(), np.isfinite(study["balance.solar_kwh"]).sum()
    if steps < 0.95 * with_heat:
        found.warnings.append(
            f"The savings are known for only {steps / with_heat:.0%} of the steps with solar heat. Either the pumps' "
            "meter was silent, or [savings] is newer than the stored results: then run `sunloop recompute`."
        )
    found.assumptions.append(
        f"The savings take all solar heat into the tank as replacing a heating with an efficiency of "
        f"{prices.efficiency:g}. Heat that the tank later loses still counts, so they are an upper bound."
    )


def _compare_counter(study: Study, found: Findings) -> None:
    plant = study.plant
    spare = [
        n for n, s in plant.sensors.items() if s.counter and s.kind is units.ENERGY and n not in used_sensors(plant)
    ]
    name = (plant.controller and plant.controller.heat) or (spare[0] if len(spare) == 1 else None)
    if name is None:
        return
    theirs, ours = study[f"counted.{name}"], study.solar("energy_kwh")
    both = ~np.isnan(theirs + ours)
    if both.any():
        counted, measured = float(theirs[both].sum()), float(ours[both].sum())
        found.figure(
            "controller_kwh", "Controller's heat counter", counted, "kWh", note=f"{name}; ours is {measured:,.2f} kWh"
        )
        if measured > 0:
            found.figure("controller_ratio", "Controller against ours", counted / measured, "%")


def _by_period(study: Study, found: Findings) -> None:
    plant, start, end = study.plant, study.results.first, study.results.last + 1
    every = (
        "1d" if end - start > 2 * DAY else "1h" if end - start > 2 * HOUR else buckets.fitting(plant, start, end, 30)
    )
    series = pick(plant, [f"balance.{key}" for key in _TERMS if f"balance.{key}" in study.results.columns])
    aggregator = Aggregator(plant, series, buckets.edges(plant, start, end, every))
    aggregator.add_results(study.results)
    sums = aggregator.summary().values
    labels = [label[:10] if every == "1d" else label for label in clock(sums.times, plant.zone)]
    plot = Plot(
        {"1d": "The balance, day by day", "1h": "The balance, hour by hour"}.get(every, "The balance"),
        "Local time",
        "kWh",
    )
    for key, label in _TERMS.items():
        plot.bars(label, labels, sums[f"balance.{key}"])
    found.plots.append(plot)
    parts = {"Solar heat": total(study["balance.solar_kwh"])}
    parts |= {label: found.results[key] for key, label in (_INFERRED_LOSS, *_LOSSES.values()) if key in found.results}
    found.plots.append(Plot("Useful heat beside the losses", "", "kWh").bars("", list(parts), list(parts.values())))
    headers = {"start": "From"} | {key: f"{label} (kWh)" for key, label in _TERMS.items()}
    found.table(
        "periods", "Balance by period", headers, list(zip(labels, *(sums[f"balance.{k}"] for k in _TERMS), strict=True))
    )


EXPERIMENT = Experiment(
    title="Energy balance",
    question="How much heat came in, went out, was stored and was lost?",
    method=(
        "Each loop carries V̇·ρ·cp·(hot − cold), with the density at the meter and the heat capacity at the mean "
        "temperature. Heat in is that of the solar and auxiliary loops and of the tank's heater; heat out is the "
        "loads'.",
        "The loss is what remains: in − out − change in store. Beside it stand the losses that the datasheets predict "
        "for the collector, the pipes and the tank.",
        "Where a loop is measured at both ends of its pipes, their loss is the difference of the two heats, and only "
        "what arrives counts as heat in. The pipes' UA is that loss over (mean of the four temperatures − air), in "
        "steady periods.",
    ),
    uses=(
        "balance.*",
        "loops.*.energy_kwh",
        "loops.*.running",
        "sky.*",
        *uncertainty.HEAT_SERIES,
        "*loss_w",
        "collector.irradiation*",
        "electricity.*",
        "counted.*",
    ),
    analyse=analyse,
    needs=needs.heat_in,
    questions=(
        "Work out each loop's power, and from it the heat in and out.",
        "How much heat did the tank gain or lose, and what is left over as loss?",
        "Why is the loss less certain than the heat in?",
    ),
    given=(
        *worksheet.metering("loops.*"),
        "tank.volume",
        "tank.height",
        "tank.sensors.*",
        "tank.heater",
        "electricity.*",
        "savings.*",
        "site.air",
        "site.room",
        "collector.area",
        "collector.irradiance",
    ),
)
