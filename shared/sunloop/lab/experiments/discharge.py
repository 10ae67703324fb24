"""Plans a draw of a given energy through each load, and shows what was really drawn."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from sunloop.lab.analysis.blocks import total
from sunloop.lab.analysis.draws import Draw, find_draws, loads_with_heat
from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.options import HotAboveCold
from sunloop.lab.plots import Plot
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED, Basis
from sunloop.lab.uncertainty import HEAT_SERIES, Uncertainty, energy_shifts, energy_tolerance
from sunloop.physics.tank import thermal_mass
from sunloop.series import needs


def _share(value: Any) -> Any:
    """From "10%", 10 or 0.1."""
    if value is None:
        return None
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        number = np.nan
    if not 0 < number <= 100:
        raise ValueError(f'"{text[:40]}" is not a share above 0 and up to 100 %. Write it like 10%.')
    if number == 1 and not text.endswith("%"):
        raise ValueError("of 1 could be either 1% or 100%. Write one of those.")
    return number / 100 if text.endswith("%") or number > 1 else number


class DischargeOptions(HotAboveCold):
    energy: float = Field(6, gt=0, le=1e6, description="Heat to draw through each load, in MJ")
    share: Annotated[float | None, BeforeValidator(_share)] = Field(
        None, description="In place of energy: a share of the heat that the run put in, such as 10%"
    )
    cold: float = Field(10, ge=0, le=100, description="Mains water, in °C")
    hot: float = Field(50, ge=0, le=100, description="Hot tap water, in °C")
    tap_flow: float = Field(1.5, ge=0.01, description="Flow of hot water, in l/min")
    heating_flow: float = Field(0.314, ge=0.001, description="Flow of a heating loop, in m³/h")
    heating_drop: float = Field(10, ge=0.1, description="Drop across a heating loop, in K")

    @model_validator(mode="after")
    def _energy_or_share(self) -> Self:
        if self.share is not None and "energy" in self.model_fields_set:
            raise ValueError("energy and share both say how much to draw. Keep one.")
        return self


def _of_charge(study: Study, share: float, found: Findings) -> tuple[float, Basis]:
    """In MJ. The charge is the metered heat in, or on a rig without such meters the rise in the tank's heat."""
    metered = not (needs.heat_in(study.plant) or needs.metered_heating(study.plant) or "heating" in study.unmetered)
    name = "balance.in_kwh" if metered else "balance.stored_change_kwh"
    charge, basis = total(study[name]) * 3.6, study.basis(name)
    if not charge > 0:
        raise LackingError(
            "The option share needs a run or span in which the tank was measured being charged. Choose one, or give "
            "the option energy."
        )
    if not metered and "draws" in study.unmetered:
        basis = Basis.estimate("that nothing was drawn without a meter during the charge")
    with found.resting_on(basis):
        found.figure("charge_mj", "Charge", charge, "MJ", note="heat in" if metered else "rise in stored heat")
        found.figure("energy_mj", "Heat to draw", share * charge, "MJ", note=f"{share * 100:g} % of the charge")
    return share * charge, basis


def _really_drawn(study: Study, name: str, label: str, own: list[Draw], found: Findings) -> None:
    tolerance = energy_tolerance(study, name) * 3.6
    drawn = sum(draw.energy_kwh for draw in own) * 3.6
    parts, note = Uncertainty(shifts=energy_shifts(study, name)).scaled(3.6), f"in {len(own)} draw(s)"
    with found.resting_on(study.basis(f"loops.{name}.energy_kwh")):
        found.figure(f"{name}_drawn_mj", f"{label}: really drawn", drawn, "MJ", tolerance, note, uncertainty=parts)


def _unseen_draws(study: Study, draws: list[Draw]) -> list[str]:
    plant = study.plant
    unseen = [key for name, loop in plant.loops.items() if loop.role == "load" for key in needs.loop_heat(plant, name)]
    unseen += needs.metered_draws(plant)
    said = [f"Only draws with a known heat are listed. The others need {', '.join(unseen)}."] if unseen else []
    if not draws and loads_with_heat(plant):
        said.append(f"No {'other ' * bool(unseen)}load ran in this span, so there is only the plan.")
    return said if len(study.results) else []


def analyse(study: Study, options: DischargeOptions) -> Findings:
    found, rows = Findings(), []
    energy, basis = (options.energy, MEASURED) if options.share is None else _of_charge(study, options.share, found)
    loads = {name: loop for name, loop in study.plant.loops.items() if loop.role == "load"}
    tap = next((name for name, loop in loads.items() if not loop.convector), None)
    draws = find_draws(study)
    plot = Plot("Heat drawn against time", "Minutes", "MJ")
    for place, name in enumerate(loads):
        rise, flow = (
            (options.hot - options.cold, options.tap_flow)
            if name == tap
            else (options.heating_drop, options.heating_flow * 1000 / 60)
        )
        volume = energy * 1e6 / (thermal_mass(1) * rise)
        label = name.replace("_", " ").capitalize()
        with found.resting_on(basis):
            found.figure(f"{name}_volume_l", f"{label}: volume", volume, "l", note=f"for {energy:.3g} MJ at {rise:g} K")
            found.figure(f"{name}_minutes", f"{label}: time", volume / flow, "min", note=f"at {flow:.3g} l/min")
        rows.append((name, "hot water" if name == tap else "heating", rise, flow, volume, volume / flow))
        plot.line(f"{label}, planned", [0, volume / flow], [0, energy], place, second=True)
        if own := [draw for draw in draws if draw.loop == name]:
            _really_drawn(study, name, label, own, found)
            nearest = min(own, key=lambda draw: abs(draw.energy_kwh * 3.6 - energy))
            heat = np.cumsum(np.nan_to_num(np.append(0, study[f"loops.{name}.energy_kwh"][nearest.steps]))) * 3.6
            plot.line(f"{label}, {nearest.start}", np.linspace(0, nearest.minutes, len(heat)), heat, place)
    headers = {"loop": "Load", "kind": "Planned as", "difference_k": "ΔT (K)", "flow_l_min": "Flow (l/min)"}
    with found.resting_on(basis):
        found.table("plan", "Plan", headers | {"volume_l": "Volume (l)", "minutes": "Time (min)"}, rows)
    headers = {
        "start": "From",
        "loop": "Load",
        "minutes": "Time (min)",
        "volume_l": "Volume (l)",
        "energy_mj": "Heat (MJ)",
        "of_plan": "Of the plan",
    }
    really = [(d.start, d.loop, d.minutes, d.volume_l, d.energy_kwh * 3.6, d.energy_kwh * 3.6 / energy) for d in draws]
    of_draws = study.basis(*(f"loops.{d.loop}.{field}" for d in draws for field in ("energy_kwh", "flow_l_min")))
    with found.resting_on(basis | of_draws):
        found.table("draws", "What was really drawn", headers, really)
        found.plots.append(plot)
    found.warnings += _unseen_draws(study, draws)
    found.assumptions += [
        "The first load without a convector is planned as hot water, and the others as heating.",
        "The plan takes water at 998 kg/m³ and 4182 J/kgK, at a steady flow and difference. ± is from the sensors' "
        "tolerances.",
    ]
    return found


EXPERIMENT = Experiment(
    title="Discharge",
    question="How much water, for how long, draws a given heat? And what was really drawn?",
    method=(
        "V = Q/(ρ·cp·ΔT), and t = V/V̇. The real draws are the spans in which a load ran, with their measured heat.",
    ),
    uses=("counted.*", "loops.*.running", "loops.*.energy_kwh", "balance.*", *HEAT_SERIES),
    analyse=analyse,
    needs=lambda plant: needs.role(plant, "load"),
    options=DischargeOptions,
    plans=True,
    closed_tank=True,
    questions=(
        "How many litres, and how many minutes, draw the planned heat through each load?",
        "If a load ran, how much heat did it really draw, and why does that differ?",
    ),
    given=(*worksheet.metering("loops.*"), "tank.volume", "tank.sensors.*", "tank.heater", "tank.unmetered"),
)
