"""A counterflow heat exchanger's UA and effectiveness."""

import numpy as np

from sunloop.lab import uncertainty
from sunloop.lab.analysis.blocks import average
from sunloop.lab.analysis.steady import SteadyPeriods, steady_periods
from sunloop.lab.experiment import Experiment, LackingError, NoOptions, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED
from sunloop.lab.uncertainty import (
    Uncertainty,
    add,
    counter_remark,
    far_power_known,
    flow_shift,
    heat_meter,
    heat_shifts,
    loop_power,
    scale,
    sensor_shift,
    summarise,
)
from sunloop.physics import exchanger as physics
from sunloop.plant import Plant
from sunloop.series import needs
from sunloop.table import Floats

_NUDGE_K = 1e-3


def _exchangers(plant: Plant) -> dict[str, list[str]]:
    """Each loop that has one, with the sensors at its four ports."""
    return {
        name: [hot, cold, loop.exchanger.hot, loop.exchanger.cold]
        for name, loop in plant.loops.items()
        for hot, cold in [loop.far_end]
        if loop.exchanger and hot and cold and not needs.exchanged_heat(plant, name) and far_power_known(plant, name)
    }


def analyse(study: Study, _: NoOptions) -> Findings:
    found, exchangers = Findings(), _exchangers(study.plant)
    for name, sensors in exchangers.items():
        usable = np.isfinite(study[f"loops.{name}.effectiveness"] + loop_power(study, name, far_end=True))
        periods, steady = steady_periods(study, name, sensors, usable)
        if not periods:
            found.warnings.append(f"The {name} loop's exchanger did not work for three minutes in this span.")
            continue
        if not steady:
            found.warnings.append(
                f"The {name} loop's exchanger was never steady, so all its working time is used. Hold both flows and "
                "both inlets still for three minutes."
            )
        with found.resting_on(study.basis(f"loops.{name}.ua_w_k")):
            _report(study, name, sensors, periods, found, f"{name}_" * (len(exchangers) > 1))
    if not found.figures:
        raise LackingError(
            "No exchanger worked for three minutes in this span: with flow, its inlets over 1 K apart, and one side "
            "the warmer at both ends. Choose another span, or check which sensor is which."
        )
    found.assumptions += [
        uncertainty.EXPLANATION,
        "The exchanger is in counterflow and loses nothing to the room. Its heat is that of the metered side.",
    ]
    return found


def _report(study: Study, name: str, sensors: list[str], periods: SteadyPeriods, found: Findings, prefix: str) -> None:
    plant, of = study.plant, f", {name}" * bool(prefix)
    ports = np.array([periods.mean(study.sensor(each)) for each in sensors])
    power = periods.mean(loop_power(study, name, far_end=True))
    ua, effectiveness = physics.conductance(power, *ports), physics.effectiveness(*ports)
    ua_shifts = _ua_shifts(study, name, sensors, periods, ports, ua)
    nudged = zip(
        sensors, (physics.effectiveness(*ports + nudge) for nudge in np.eye(4)[..., None] * _NUDGE_K), strict=True
    )
    effectiveness_shifts = add(
        *(sensor_shift(plant, each, (moved - effectiveness) / _NUDGE_K) for each, moved in nudged)
    )
    for key, label, unit, values, shifts in (
        ("ua_w_k", "UA", "W/K", ua, ua_shifts),
        ("effectiveness", "Effectiveness", "", effectiveness, effectiveness_shifts),
    ):
        scatter = periods.common_scatter(values, periods.scatter(study[f"loops.{name}.{key}"]))
        parts = Uncertainty(scatter, summarise(shifts, periods.overall))
        with found.resting_on(study.basis(f"loops.{name}.{key}")):
            found.figure(prefix + key, label + of, periods.overall(values), unit, uncertainty=parts, least=0)
    difference, flow = physics.log_mean_difference(*ports), periods.mean(study[f"loops.{name}.flow_l_min"])
    with found.resting_on(MEASURED):
        found.figure(prefix + "log_mean_k", "Log-mean difference" + of, periods.overall(difference), "K")
    note = f"over {periods.minutes.sum():,.0f} min"
    found.figure(prefix + "power_w", "Heat passed" + of, periods.overall(power), "W", note=note)
    _check_ends(study, sensors, ports, found)

    margins = uncertainty.margins(periods.scatter(study[f"loops.{name}.ua_w_k"]), ua_shifts)
    columns = {
        "start": ("From", clock(periods.starts, plant.zone)),
        "minutes": ("Minutes", periods.minutes),
        "flow_l_min": ("Flow (l/min)", flow),
        "power_w": ("Heat (W)", power),
        "log_mean_k": ("ΔT_lm (K)", difference),
        "ua_w_k": ("UA (W/K)", ua),
        "margin_w_k": ("±", margins),
        "effectiveness": ("Effectiveness", effectiveness),
    }
    shown, starts, ends, when = periods.to_show(plant)
    timeline = Plot(f"The four temperatures{of}{when}", "Local time", "°C").bands("Used", starts, ends, plant.zone)
    for sensor in sensors:
        timeline.timeline(plant.label(sensor), study.times[shown], plant.zone, study.sensor(sensor)[shown])
    with found.resting_on(MEASURED):
        found.plots.append(timeline)
    with found.resting_on(study.basis(f"loops.{name}.ua_w_k", f"loops.{name}.flow_l_min")):
        found.columns(prefix + "periods", "Periods" + of, columns)
        if np.isfinite(flow).any():
            found.plots.append(Plot(f"UA against the flow{of}", "Flow (l/min)", "W/K").points("", flow, ua, margins))


def _ua_shifts(
    study: Study, name: str, sensors: list[str], periods: SteadyPeriods, ports: Floats, ua: Floats
) -> dict[str, Floats]:
    plant, per_kelvin = study.plant, np.array(physics.conductance_sensitivities(*ports))
    if meter := heat_meter(plant, name, far_end=True):  # the loop's temperatures then act only through ΔT_lm
        per_kelvin[:2] -= np.array([[1], [-1]]) / (ports[0] - ports[1])
        of_heat = {meter: periods.mean(heat_shifts(study, name)[meter]) / periods.mean(loop_power(study, name, True))}
    else:
        of_heat = {plant.loops[name].flow or "": periods.mean(flow_shift(study, name))}
    of_temperatures = (sensor_shift(plant, *each) for each in zip(sensors, per_kelvin, strict=True))
    return scale(add(of_heat, *of_temperatures), ua)


def _check_ends(study: Study, sensors: list[str], ports: Floats, found: Findings) -> None:
    """UA rests on the difference at each end, which in a good exchanger is no larger than the sensors' errors."""
    for end, first, second in (("hot", 0, 2), ("cold", 1, 3)):
        gap = abs(average(ports[first] - ports[second]))
        worst = sum(study.plant.sensors[sensors[place]].tolerance for place in (first, second))
        if gap < max(1, 2 * worst):
            effect = "UA could be far above its interval" if gap <= worst else "Their tolerance dominates UA's ±"
            found.warnings.append(
                f"At the {end} end, {sensors[first]} and {sensors[second]} are only {gap:.2f} K apart, and may err by "
                f"{worst:.2g} K together. {effect}. Match the pair by calibration, or raise the flows."
            )


EXPERIMENT = Experiment(
    title="Heat exchanger",
    question="How well does the heat exchanger pass heat from one side to the other?",
    method=(
        "UA = Q/ΔT_lm, where ΔT_lm = (ΔT₁ − ΔT₂)/ln(ΔT₁/ΔT₂) of the differences between the two sides at each end. The "
        "effectiveness is the larger of the sides' temperature changes over (hot inlet − cold inlet).",
        "Both are taken from means over steady periods: three minutes or more with the flow within ±5 %, and no "
        "temperature moving by over 0.5 K a minute.",
    ),
    uses=("loops.*.running", "loops.*.ua_w_k", "loops.*.effectiveness", *uncertainty.HEAT_SERIES),
    analyse=analyse,
    needs=lambda plant: [] if _exchangers(plant) else ["a metered loop with an exchanger" + counter_remark(plant)],
    questions=(
        "Pick a steady period. Work out the heat passed, the log-mean difference, UA and the effectiveness.",
        "Move one temperature by its tolerance. Which of the four changes UA most, and why?",
        "What was the flow on the other side?",
    ),
    given=(*worksheet.metering("exchanger"), "loops.*.exchanger.*"),
)
