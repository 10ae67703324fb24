"""The tank against the fully mixed model, and its layers."""

import numpy as np

from sunloop.lab.analysis.blocks import average, stretches
from sunloop.lab.analysis.draws import draws_basis, find_draws
from sunloop.lab.experiment import Experiment, LackingError, NoOptions, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED
from sunloop.physics import tank as physics
from sunloop.physics.arrays import JOULES_PER_KWH
from sunloop.series import needs
from sunloop.table import Floats, blank
from sunloop.times import HOUR, MINUTE


def mixed_model(study: Study) -> Floats:
    """The fully mixed model's temperature. It starts from the measured mean, and again after each gap."""
    plant, model = study.plant, blank(len(study.times))
    mass, mean, room = physics.thermal_mass(plant.tank.volume or 0), study["tank.mean_c"], study.sensor(plant.site.room)
    heat_in = 0 if needs.heat_in(plant) else study["balance.in_kwh"]  # a tank may have no source at all
    net_j = (heat_in - study["balance.out_kwh"]) * JOULES_PER_KWH
    for stretch in stretches(study, np.isfinite(net_j + room + mean)):
        temperatures = [float(mean[stretch.start])]
        for heat, ambient in zip(net_j[stretch][:-1].tolist(), room[stretch][:-1].tolist(), strict=True):
            temperatures.append(
                physics.mixed_step(temperatures[-1], heat, plant.tank.ua or 0, ambient, plant.step / 1000, mass)
            )
        model[stretch] = temperatures
    return model


def _model_if_possible(study: Study, found: Findings) -> Floats:
    plant = study.plant
    unmetered = needs.metered_heating(plant) + needs.metered_draws(plant)
    if lacking := needs.balance(plant) + unmetered + needs.keys(plant, "tank.ua", "site.room"):
        found.warnings.append(f"The fully mixed model is left out: the plant file needs {', '.join(lacking)}.")
        return blank(len(study.times))
    model, tank = mixed_model(study), study.plant.tank
    if np.isfinite(model).sum() < max(10 * MINUTE // study.plant.step, 2):
        found.warnings.append(
            "The fully mixed model is left out: it needs ten minutes in which the tank, the room and every loop were "
            "measured."
        )
        return blank(len(model))
    found.assumptions.append(f"The tank holds {tank.volume:g} l of water and loses {tank.ua:g} W/K.")
    return model


def analyse(study: Study, _: NoOptions) -> Findings:
    found = Findings()
    with found.resting_on(MEASURED):
        _layers_and_model(study, found)
    return found


def _layers_and_model(study: Study, found: Findings) -> None:
    plant, tank = study.plant, study.plant.tank
    layers, mean = np.array([study.sensor(name) for name in tank.bottom_up]), study["tank.mean_c"]
    if np.isfinite(layers).any(axis=0).sum() < max(10 * MINUTE // plant.step, 2):
        raise LackingError("This needs ten minutes in which the tank was measured. Choose a longer span.")
    model = _model_if_possible(study, found)
    of_model = study.basis("balance.in_kwh", "balance.out_kwh") if np.isfinite(model).any() else MEASURED
    # With two sensors, each is one of the layered reference's zones, and the MIX number is always 0.
    mix = study["tank.mix_number"]
    known = np.flatnonzero(np.isfinite(model if np.isfinite(model).any() else mean))
    known = known if len(known) else np.flatnonzero(np.isfinite(layers).any(axis=0))
    heights = np.array(sorted(tank.sensors.values()))
    bounds, mass = physics.slices(tank), physics.thermal_mass(tank.volume or np.nan)
    exergy = physics.stored_exergy(layers, bounds, study.sensor(plant.site.room), mass) / JOULES_PER_KWH
    last, tolerance = known[-1], max(plant.sensors[name].tolerance for name in tank.sensors)
    found.figure("measured_end_c", "Measured mean at the end", mean[last], "°C", tolerance)
    found.figure("highest_c", "Highest temperature", float(np.nanmax(layers)), "°C", tolerance)
    with found.resting_on(of_model):
        found.figure("model_end_c", "Mixed model at the end", model[last], "°C")
        rmse = float(np.sqrt(average((model - mean) ** 2)))
        found.figure("rmse_k", "Model against measurement", rmse, "K", note="RMSE")
    found.figure("mix_number", "Mean MIX number", average(mix), note="0 is layered, 1 is mixed")
    found.figure("stratification_k", "Mean top minus bottom", average(study["tank.stratification_k"]), "K")
    found.figure(
        "stored_kwh",
        "Stored heat at the end",
        study["tank.stored_kwh"][last],
        "kWh",
        tolerance * mass / JOULES_PER_KWH,
        "above 20 °C",
    )
    found.figure("exergy_kwh", "Stored exergy at the end", exergy[last], "kWh", note="against the room")

    times, zone = study.times, plant.zone
    sensors = Plot("Each sensor", "Local time", "°C")
    for name in reversed(tank.bottom_up):
        sensors.timeline(f"{plant.label(name)}, {tank.sensors[name]:g} m", times, zone, study.sensor(name))
    found.plots.append(sensors)
    with found.resting_on(of_model):
        means = Plot("Mean temperature", "Local time", "°C").timeline("Measured", times, zone, mean)
        found.plots.append(means.timeline("Fully mixed model", times, zone, model))
    draws, rows = find_draws(study), []
    profiles = Plot("Profiles before and after each load's largest draw", "Temperature (°C)", "Height (m)")
    largest = list({draw.loop: draw for draw in sorted(draws, key=lambda draw: draw.energy_kwh)}.values())
    for draw in draws:
        before, after = max(draw.steps.start - 1, 0), min(draw.steps.stop + 5 * MINUTE // plant.step, len(mean) - 1)
        rows.append(
            (
                draw.start,
                draw.loop,
                draw.energy_kwh,
                mean[before],
                mean[after],
                mix[before],
                mix[after],
                exergy[before] - exergy[after],
            )
        )
        found.results.setdefault("profiles", []).append(
            {"start": draw.start, "heights_m": heights, "before_c": layers[:, before], "after_c": layers[:, after]}
        )
        if draw in largest and len(heights) > 1:
            profiles.line(f"{draw.loop}, before {draw.start}", layers[:, before], heights, largest.index(draw))
            profiles.line("After", layers[:, after], heights, largest.index(draw), second=True)
    found.plots += [
        profiles,
        Plot("MIX number", "Local time", "0 is layered, 1 is mixed").timeline("", times, zone, mix),
    ]
    found.plots.append(Plot("Stored exergy", "Local time", "kWh").timeline("", times, zone, exergy))
    headers = {
        "start": "From",
        "loop": "Load",
        "energy_kwh": "Heat (kWh)",
        "before_c": "Mean before (°C)",
        "after_c": "Mean after (°C)",
    }
    headers |= {"mix_before": "MIX before", "mix_after": "MIX after", "exergy_kwh": "Exergy spent (kWh)"}
    with found.resting_on(draws_basis(study)):
        found.table("draws", "Draws", headers, rows)
    hourly = known[(study.times[known] - study.times[known[0]]) % HOUR == 0]
    columns = (clock(study.times[hourly], plant.zone), model[hourly], mean[hourly], mix[hourly], exergy[hourly])
    headers = {
        "time": "Time",
        "model_c": "Model (°C)",
        "measured_c": "Measured (°C)",
        "mix_number": "MIX",
        "exergy_kwh": "Exergy (kWh)",
    }
    with found.resting_on(of_model):
        found.table("hours", "Hour by hour", headers, list(zip(*columns, strict=True)))
    if len(heights) < 3:
        found.warnings.append(f"The MIX number needs three tank sensors, and this tank has {len(heights)}.")
    found.assumptions.append("± is the sensors' tolerance.")
    if needs.metered_draws(plant):
        found.assumptions.append("The draws (tank.unmetered) are not among those shown.")


EXPERIMENT = Experiment(
    title="The tank and its layers",
    question="Does a fully mixed tank describe the real one, and what does a draw do to its layers?",
    method=(
        "The model takes the measured heat in and out, step by step: T⁺ = T + (Q_in − Q_load − UA·(T − "
        "room)·Δt)/(m·cp). The measured mean weights each sensor by its slice of the height.",
        "The MIX number sets the tank's moment of energy between that of a perfectly layered tank (0) and a fully "
        "mixed one (1) with the same energy. Exergy is Σ m·cp·(T − T₀ − T₀·ln(T/T₀)), with the room as T₀.",
    ),
    uses=(
        "sensors.*",
        "counted.*",
        "tank.*",
        "balance.in_kwh",
        "balance.out_kwh",
        "loops.*.running",
        "loops.*.energy_kwh",
        "loops.*.flow_l_min",
        "loops.*.power_w",
    ),
    analyse=analyse,
    needs=lambda plant: needs.keys(plant, "tank.sensors"),
    closed_tank=True,
    questions=(
        "Work out the tank's mean temperature at the start and at the end. Why is a plain mean of the sensors wrong?",
        "Step the fully mixed model through the span. Where does it leave the measurement?",
        "Which load keeps the layers best?",
    ),
    given=("tank.*", "site.room", *worksheet.metering("loops.*")),
)
