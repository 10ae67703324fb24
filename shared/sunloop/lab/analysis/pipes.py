"""The loss and the UA of pipes that are measured at both ends."""

import numpy as np

from sunloop.lab.analysis.blocks import total
from sunloop.lab.analysis.steady import steady_periods
from sunloop.lab.findings import Findings
from sunloop.lab.study import Study
from sunloop.lab.uncertainty import Uncertainty, add, heat_shifts, scale, sensor_shift, summarise
from sunloop.series import needs
from sunloop.table import Floats

_WARMER_BY_K = 5


def report_pipes(study: Study, found: Findings) -> None:
    """An only solar loop's keys are pipe_loss_kwh, pipe_loss_w and pipe_ua_w_k. Another's begin with its name."""
    plant = study.plant
    for name in plant.loops:
        if needs.delivered_heat(plant, name):
            continue
        only_solar = list(plant.solar_loops) == [name]
        key, label = (
            ("pipe", "Pipe") if only_solar else (f"{name}_pipe", f"{name.replace('_', ' ').capitalize()}: pipe")
        )
        loss, to_kwh = study[f"loops.{name}.pipe_loss_w"], study.step_hours / 1000
        shifts = add(heat_shifts(study, name), scale(heat_shifts(study, name, far_end=True), -1))
        parts, basis = (
            Uncertainty(shifts=summarise(shifts, total)).scaled(to_kwh),
            study.basis(f"loops.{name}.pipe_loss_w"),
        )
        with found.resting_on(basis):
            note = "from both ends' temperatures" if basis.qualifier else "measured"
            found.figure(f"{key}_loss_kwh", f"{label} loss", total(loss) * to_kwh, "kWh", note=note, uncertainty=parts)
            _conductance(study, name, shifts, found, key, label)


def _conductance(study: Study, name: str, shifts: dict[str, Floats], found: Findings, key: str, label: str) -> None:
    plant, loop = study.plant, study.plant.loops[name]
    places = (plant.site.air, plant.site.room) if loop.role == "solar" else (plant.site.room, plant.site.air)
    if (air := next((each for each in places if each is not None), None)) is None:
        found.warnings.append(f"The UA of the {name} loop's pipes needs site.air or site.room in the plant file.")
        return
    sensors, loss = [loop.hot, loop.cold, *loop.far_end], study[f"loops.{name}.pipe_loss_w"]
    above_air = np.mean([study.sensor(each) for each in sensors], axis=0) - study.sensor(air)
    usable = (study[f"loops.{name}.running"] == 1) & (above_air > _WARMER_BY_K) & np.isfinite(loss)
    periods, steady = steady_periods(study, name, sensors, usable)
    if not periods:
        found.warnings.append(
            f"The UA of the {name} loop's pipes needs three minutes of flow at {_WARMER_BY_K} K or more above the air."
        )
        return
    watts, kelvin = periods.overall(periods.mean(loss)), periods.overall(periods.mean(above_air))
    ua, note = watts / kelvin, f"in {periods.minutes.sum():,.0f} {'steady' if steady else 'unsteady'} minutes"
    mean_shifts = summarise(shifts, lambda each: each[periods.steps].mean())
    of_loss = Uncertainty(periods.overall_scatter(periods.scatter(loss)), mean_shifts)
    found.figure(f"{key}_loss_w", f"{label} loss, mean", watts, "W", note=note, uncertainty=of_loss)
    residual = loss - ua * above_air
    of_ua = Uncertainty(
        periods.common_scatter(periods.mean(residual), periods.scatter(residual)),
        add(mean_shifts, sensor_shift(plant, air, ua), *(sensor_shift(plant, each, -ua / 4) for each in sensors)),
    )
    note = f"at {kelvin:.1f} K above the air"
    found.figure(f"{key}_ua_w_k", f"{label} UA", ua, "W/K", note=note, uncertainty=of_ua.scaled(1 / kelvin))
    if not steady:
        found.warnings.append(f"The {name} loop was never steady, so its pipes' UA includes the heat that warmed them.")
