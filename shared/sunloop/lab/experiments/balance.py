"""Energy in, out, stored and lost."""

import numpy as np

from sunloop.lab import uncertainty
from sunloop.lab.analysis import tank_gain
from sunloop.lab.analysis.blocks import total
from sunloop.lab.analysis.pipes import report_pipes
from sunloop.lab.analysis.tank_balance import Term, report_periods, tank_terms, term_basis
from sunloop.lab.experiment import Experiment, LackingError, NoOptions, Study, Wording
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED, Basis
from sunloop.lab.uncertainty import Uncertainty, add, energy_shifts, energy_tolerance, light_shifts, summarise
from sunloop.physics.collector import wind_share
from sunloop.plant import Plant, units
from sunloop.plant.references import used_sensors
from sunloop.series import needs
from sunloop.series.lookup import effective_irradiance, loop_series, tank_energy
from sunloop.table import Floats

_LOSSES = {
    "collector.optical_loss_w": ("optical_loss_kwh", "Optical loss"),
    "collector.thermal_loss_w": ("thermal_loss_kwh", "Collector's thermal loss"),
    "collector.pipe_loss_w": ("pipe_loss_kwh", "Pipe loss"),
    "tank.loss_w": ("tank_loss_kwh", "Tank loss, from UA"),
}
_INFERRED_LOSS = ("inferred_optical_loss_kwh", "Optical loss, inferred")


def _needs(plant: Plant) -> needs.Lacks:
    if not (needs.solar_heat(plant) and needs.unmetered_balance(plant)):
        return []
    return needs.either(needs.heat_in(plant), needs.stored_heat(plant)) if plant.has_collector else needs.heat_in(plant)


def analyse(study: Study, _: NoOptions) -> Findings:
    plant, found = study.plant, Findings()
    what, heat = _main_series(study)
    if np.isnan(total(heat)):
        raise LackingError(f"No step in this span has the readings that the {what} needs. Choose another.")
    terms = _solar_terms(study) + tank_terms(study)
    check_of_estimate = [_gain_term(study)] if tank_gain.stands_in(plant) and not needs.solar_heat(plant) else []
    for term in terms + check_of_estimate:
        with found.resting_on(term.basis):
            found.figure(term.key, term.label, term.kwh, "kWh", term.margin, term.note, uncertainty=term.uncertainty)
        found.warnings += filter(None, [term.warning])
    _sunlight(study, found)
    report_pipes(study, found)
    for name, (key, label) in _LOSSES.items():
        if key not in found.results:  # the pipes' loss may have been measured
            with found.resting_on(study.basis(name)):
                found.figure(key, label, total(study[name]) * study.step_hours / 1000, "kWh", note=_origin(plant, name))
    with found.resting_on(MEASURED):
        electricity = np.array([total(study[f"electricity.{use}_kwh"]) for use in ("heater", "pumps")])
        note = "heater and pumps, where metered"
        found.figure("electricity_kwh", "Electricity used", total(electricity), "kWh", note=note)
    _solar_fraction(study, found)
    with found.resting_on(study.basis("balance.saved_money", "balance.saved_co2_kg")):
        _savings(study, found)
    _compare_counter(study, found)
    _operation(study, found)
    _loops(study, found)
    report_periods(study, terms, found)
    _beside_losses(study, found)
    if (known := np.isfinite(heat).mean() * study.coverage) < 0.95:
        found.warnings.append(f"The {what} is known for only {known:.0%} of the span, so the totals are too small.")
    found.assumptions += [
        uncertainty.EXPLANATION,
        "The tank's sensors represent their slices of its height. With few sensors, short spans are uncertain.",
    ]
    if needs.wind(plant):
        found.warnings.append("The collector's losses are left out: with c3 or c6, they need site.wind.")
    elif plant.collector.unglazed:
        found.assumptions.append("The collector's losses include the plant file's c3, c4 and c6.")
    return found


def _heat_in_known(plant: Plant) -> bool:
    return not (needs.heat_in(plant) or needs.metered_heating(plant))


def _main_series(study: Study) -> tuple[str, Floats]:
    """The heat in, or the nearest thing to it that the rig knows."""
    plant = study.plant
    if _heat_in_known(plant):
        return "heat in", study["balance.in_kwh"]
    if not needs.solar_heat(plant):
        return "solar heat", _solar_heat(study)
    return "tank's heat", study["balance.stored_change_kwh"]


def _solar_names(plant: Plant) -> list[str]:
    return loop_series(plant, tank_energy, "solar")


def _solar_heat(study: Study) -> Floats:
    """As it reaches the tank; missing if the rig does not know it."""
    if _heat_in_known(study.plant):
        return study["balance.solar_kwh"]
    return np.asarray(
        np.sum([study[name] for name in _solar_names(study.plant)] or [study.solar("energy_kwh")], axis=0)
    )


def _origin(plant: Plant, name: str) -> str:
    delivered = [bool(loop.delivered) for loop in plant.solar_loops.values() if loop.delivered or loop.pipe_ua]
    if name != "collector.pipe_loss_w" or not any(delivered):
        return "modelled"
    return "of all solar loops" + ", partly modelled" * (not all(delivered))


def _solar_fraction(study: Study, found: Findings) -> None:
    basis, heat_in = term_basis(study, "balance.solar_fraction"), total(study["balance.in_kwh"])
    if study.plant.has_collector and (basis.unknown or heat_in > 0):
        share = np.clip(total(study["balance.solar_kwh"]) / np.float64(heat_in), 0, 1)
        with found.resting_on(basis):
            found.figure("solar_fraction", "Solar fraction", float(share), "%", note="of the heat in")


def _operation(study: Study, found: Findings) -> None:
    """An only solar loop's keys are pump_hours and pump_starts. Those of several begin with their names."""
    loops = study.plant.solar_loops
    with found.resting_on(MEASURED):
        for name, loop in loops.items():
            key, of = (f"{name}_", f", {name.replace('_', ' ')}") if len(loops) > 1 else ("", "")
            what = "Flow" if study.plant.collector.thermosiphon else "Pump"
            note = f"with any of its {len(loop.pumps)} pumps on" * (len(loop.pumps) > 1 and not loop.flow)
            found.figure(
                f"{key}pump_hours", f"{what} hours{of}", total(study[f"loops.{name}.running_h"]), "h", note=note
            )
            if np.isfinite(starts := total(study[f"loops.{name}.starts"])):
                found.figure(f"{key}pump_starts", f"{what} starts{of}", round(starts))
        stagnant = total(study["collector.stagnation_h"])
        found.figure("stagnation_hours", "Stagnation", stagnant, "h", note="the collector hot, with no flow")
    with found.resting_on(study.basis("collector.dumped_kwh")):
        note = "carried out to the collector; the solar heat is net of it"
        found.figure("dumped_kwh", "Heat thrown away", total(study["collector.dumped_kwh"]), "kWh", note=note)


def _loops(study: Study, found: Findings) -> None:
    """An estimated loop has no tolerance, so each row is marked by itself and the others keep their ±."""
    loops = study.plant.loops
    columns: dict[str, tuple[str, object]] = {
        "loop": ("Loop", list(loops)),
        "role": ("Role", [loop.role for loop in loops.values()]),
        "energy_kwh": ("Heat (kWh)", [total(study[f"loops.{name}.energy_kwh"]) for name in loops]),
        "uncertainty_kwh": ("± (kWh)", [energy_tolerance(study, name) for name in loops]),
    }
    marks = [
        "no meter" if needs.loop_heat(study.plant, name) else study.basis(f"loops.{name}.energy_kwh").qualifier
        for name in loops
    ]
    if any(marks):
        columns["basis"] = "Basis", [each or "measured" for each in marks]
    bases = (study.basis(f"loops.{name}.energy_kwh").assumed for name in loops)
    with found.resting_on(Basis(assumed=tuple(text for each in bases for text in each))):
        found.columns("loops", "Loops", columns)


def _sunlight(study: Study, found: Findings) -> None:
    """Measured if the rig can, else inferred. Inferred light comes from the heat, so it never gives an efficiency."""
    collector = study.plant.collector
    area = collector.area or np.nan
    measured = study["collector.irradiation_kwh_m2"] * area
    parts = Uncertainty(shifts=summarise(light_shifts(study, measured), total))
    with found.resting_on(MEASURED):
        label = f"{tank_gain.light_name(study.plant)} on the collector"
        found.figure("sunlight_kwh", label, total(measured), "kWh", uncertainty=parts)
    light = study["sky.inferred_w_m2"]
    if "sunlight_kwh" in found.results or not total(light) > 0:
        return
    absorbed = (collector.eta0 or 0) * effective_irradiance(
        study.plant, study, study["sky.beam_w_m2"], study["sky.diffuse_w_m2"]
    )
    absorbed = absorbed - wind_share(collector, study.sensor(study.plant.site.wind)) * light
    clear, to_kwh = study["sky.clear_w_m2"], area * study.step_hours / 1000
    known = total(clear[np.isfinite(light)]) / total(clear)
    note = "inferred from the collector, not measured"
    with found.resting_on(study.basis("sky.inferred_w_m2")):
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
    if lacking := needs.solar_heat(study.plant):
        found.warnings.append(f"There are no savings: they need {', '.join(lacking)}.")
        return
    note = "less the pumps' electricity" if study.plant.electricity.pumps else "the pumps' electricity is not metered"
    money, co2 = study["balance.saved_money"], study["balance.saved_co2_kg"]
    found.figure("saved_money", "Money saved", total(money), prices.currency, note=note)
    found.figure("saved_co2_kg", "CO₂ saved", total(co2), "kg", note=note)
    steps, with_heat = (np.isfinite(money) | np.isfinite(co2)).sum(), np.isfinite(_solar_heat(study)).sum()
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
    both, basis = ~np.isnan(theirs + ours), study.solar_basis("energy_kwh")
    if both.any():
        counted, measured = float(theirs[both].sum()), float(ours[both].sum())
        with found.resting_on(MEASURED):
            note = f"{name}; ours is {measured:,.2f} kWh{basis.suffix}"
            found.figure("controller_kwh", "Controller's heat counter", counted, "kWh", note=note)
        if measured > 0:
            with found.resting_on(basis):
                found.figure("controller_ratio", "Controller against ours", counted / measured, "%")


def _solar_terms(study: Study) -> list[Term]:
    """What stands in for an unknown heat in."""
    plant = study.plant
    if _heat_in_known(plant):
        return []
    if not needs.solar_heat(plant):
        parts = Uncertainty(shifts=add(*(energy_shifts(study, name, far_end=True) for name in plant.solar_loops)))
        return [Term("solar_kwh", "Solar heat", _solar_heat(study), study.basis(*_solar_names(plant)), None, parts)]
    return [_gain_term(study)] if tank_gain.stands_in(plant) else []


def _gain_term(study: Study) -> Term:
    note = "the tank's rise while the sun charged it"
    return Term("solar_gain_kwh", "Solar gain", study[tank_gain.GAIN], study.basis(tank_gain.GAIN), note=note)


def _beside_losses(study: Study, found: Findings) -> None:
    named = {"sky.inferred_w_m2": _INFERRED_LOSS, **_LOSSES}
    parts = {"Solar heat" + study.basis(*_solar_names(study.plant)).suffix: total(_solar_heat(study))}
    parts |= {
        label + study.basis(name).suffix: found.results[key]
        for name, (key, label) in named.items()
        if key in found.results
    }
    if len(parts) > 1 and not needs.solar_heat(study.plant):
        with found.resting_on(MEASURED):  # each bar is marked itself
            plot = Plot("Useful heat beside the losses", "kWh", "")
            found.plots.append(plot.ranked(list(parts), np.array(list(parts.values()))))


def _wording(plant: Plant) -> Wording:
    """Where the loss cannot be known, nothing asks for it."""
    of_loops, _, of_pipes = EXPERIMENT.method
    of_gain = (tank_gain.METHOD,) * tank_gain.stands_in(plant)
    unmetered = needs.metered_draws(plant) + needs.metered_heating(plant)
    if not unmetered and not needs.role_heat(plant, "solar", "auxiliary", "load"):
        return {"method": (*EXPERIMENT.method, *of_gain)}
    remainder = not needs.unmetered_balance(plant)
    of_remainder = (
        "Heat that enters or leaves with no meter is unknown, not zero. What the meters and the change in store leave "
        "over is the net of all unmetered heat, and cannot be split."
    )
    has_heat = any(not needs.loop_heat(plant, name) for name in plant.loops)
    has_pipes = any(loop.delivered for loop in plant.loops.values())
    return {
        "question": "How much heat was metered and stored, and what can this rig not tell?",
        "method": (
            *[of_loops] * has_heat,
            *of_gain,
            of_remainder if remainder else "Heat that enters or leaves with no meter is unknown, not zero.",
            *[of_pipes] * has_pipes,
        ),
        "questions": (
            *["Work out the power and the heat of each loop that has a flow."] * has_heat,
            *["By how much did the tank's heat change?"] * (not needs.stored_heat(plant)),
            *["How much did the tank gain while the sun charged it? Why did the collector give more?"] * bool(of_gain),
            *["What do the meters and the tank leave over? Which flows of heat are in it?"] * remainder,
            "Which meters would this rig need for a full balance?",
        ),
    }


EXPERIMENT: Experiment = Experiment(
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
        "loops.*_kwh",
        "loops.*.running*",
        "loops.*.starts",
        "collector.stagnation_h",
        "collector.dumped_kwh",
        tank_gain.GAIN,
        "sky.*",
        *uncertainty.HEAT_SERIES,
        "*loss_w",
        "collector.irradia*",
        "electricity.*",
        "counted.*",
    ),
    analyse=analyse,
    needs=_needs,
    closed_tank=True,
    wording=_wording,
    questions=(
        "Work out each loop's power, and from it the heat in and out.",
        "How much heat did the tank gain or lose, and what is left over as loss?",
        "Why is the loss less certain than the heat in?",
    ),
    given=(
        *worksheet.metering("loops.*"),
        *worksheet.TANK,
        "electricity.*",
        "savings.*",
        "site.air",
        "site.room",
        "collector.area",
        "collector.irradiance",
    ),
)
