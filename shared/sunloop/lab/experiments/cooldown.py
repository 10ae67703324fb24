"""The tank's heat-loss coefficient, from the periods in which it was left alone."""

import numpy as np
from pydantic import Field

from sunloop.lab.analysis.blocks import stretches, sustained
from sunloop.lab.analysis.statistics import Fit, least_squares, odd_ones, pooled
from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.uncertainty import EXPLANATION, Uncertainty, add, sensor_shift
from sunloop.physics import tank as physics
from sunloop.plant import Plant
from sunloop.plant.fields import Duration, Section
from sunloop.series import needs
from sunloop.table import Bools, Floats
from sunloop.times import DAY, HOUR, MINUTE, format_duration

_SETTLING_MS = 30 * MINUTE
_WARMER_BY_K = 5


class CooldownOptions(Section):
    shortest: Duration = Field(3 * HOUR, ge=30 * MINUTE, le=7 * DAY, description="The shortest idle period to use")


def analyse(study: Study, options: CooldownOptions) -> Findings:
    plant, found = study.plant, Findings()
    mass = physics.thermal_mass(plant.tank.volume or 0)
    mean, room = study["tank.mean_c"], study.sensor(plant.site.room)
    usable = sustained(study, _idle(study), _SETTLING_MS) & (mean - room > _WARMER_BY_K)
    least = max(options.shortest // plant.step, 4)
    periods = [period for period in stretches(study, usable) if period.stop - period.start >= least]
    if not periods:
        raise LackingError(
            f"The tank was never left alone for {format_duration(options.shortest)} (after half an hour to settle) "
            f"while {_WARMER_BY_K} K or more above the room. Heat it, then stop every pump and heater overnight."
        )
    fits = [_fit(plant, mean[period], room[period], mass) for period in periods]
    each, errors = np.array([fit.values[1] for fit in fits]), np.array([max(fit.errors[1], 1e-9) for fit in fits])
    odd = odd_ones(each, errors)
    ua, scatter, weights = pooled(each[~odd], errors[~odd], sum(fit.freedom[1] for fit in fits))
    used = [period for period, left_out in zip(periods, odd, strict=True) if not left_out]
    per_kelvin = ua * float(weights @ [1 / (mean[period] - room[period]).mean() for period in used])
    shares = zip(plant.tank.bottom_up, np.diff(physics.slices(plant.tank)).tolist(), strict=True)
    shifts = add(
        sensor_shift(plant, plant.site.room, per_kelvin),
        *(sensor_shift(plant, name, -per_kelvin * share) for name, share in shares),
    )
    stated = f"plant file: {plant.tank.ua:g}" if plant.tank.ua else ""
    found.figure("ua_w_k", "UA", ua, "W/K", scatter, stated, uncertainty=Uncertainty(scatter, shifts))
    if ua <= 0:
        raise LackingError(
            "The tank did not cool while it seemed idle. Check for a heat source that is not in the plant file."
        )
    found.figure("time_constant_h", "Time constant", mass / ua / 3600, "h", note="m·cp/UA")
    found.figure(
        "idle_hours",
        "Idle time used",
        sum(p.stop - p.start for p in used) * study.step_hours,
        "h",
        note=f"in {len(used)} period(s)",
    )

    _show_periods(study, found, periods, fits, odd)
    if len(plant.tank.sensors) < 3:
        found.warnings.append("With under three tank sensors, layers that even out can pass for a loss or hide one.")
    found.assumptions += [
        f"The tank holds {plant.tank.volume:g} l of water, {mass / 1e6:.2f} MJ/K; its steel is neglected.",
        f"{EXPLANATION} An error in the volume adds to it, in proportion.",
    ]
    return found


def _show_periods(study: Study, found: Findings, periods: list[slice], fits: list[Fit], odd: Bools) -> None:
    """Adds each period's own fit to the findings, and a warning of the `odd` ones, which were left out."""
    plant, mass = study.plant, physics.thermal_mass(study.plant.tank.volume or 0)
    mean, room = study["tank.mean_c"], study.sensor(plant.site.room)
    each = np.array([fit.values[1] for fit in fits])
    rows, plot = [], Plot("Cooling in the idle periods", "Hours since the period began", "Tank mean (°C)")
    for place, (period, fit) in enumerate(zip(periods, fits, strict=True)):
        hours = np.arange(period.stop - period.start) * study.step_hours
        start, first, last, ambient = (
            clock(study.times[period][:1], plant.zone)[0],
            mean[period][0],
            mean[period][-1],
            room[period].mean(),
        )
        by_hand = physics.cooldown_ua(mass, first, last, ambient, hours[-1] * 3600)
        rows.append((start, hours[-1], first, last, ambient, by_hand, fit.values[1], fit.margins[1], ~odd[place]))
        if place < 8:
            plot.line(start, hours, mean[period])
    headers = {"start": "From", "hours": "Hours", "start_c": "T₁ (°C)", "end_c": "T₂ (°C)", "room_c": "Room (°C)"}
    headers |= {"two_point_ua_w_k": "UA from T₁, T₂", "ua_w_k": "UA fitted (W/K)", "margin_w_k": "±", "used": "Used"}
    found.table("periods", "Idle periods", headers, rows)
    starts, margins = np.array([row[0] for row in rows]), np.array([fit.margins[1] for fit in fits])
    by_period = Plot("UA in each period", "Start of the period", "W/K")
    for name, which in (("Used", ~odd), ("Left out", odd)):
        by_period.points(name, starts[which], each[which], margins[which])
    found.plots += [plot, by_period]
    if odd.any():
        listed = [f"{start}, {value:.1f} W/K" for start, value in zip(starts[odd], each[odd], strict=True)]
        found.warnings.append(
            f"Left out, as far from the best periods: {len(listed)} of {len(odd)} ({'; '.join(listed[:3])}"
            f"{'; …' * (len(listed) > 3)}). An unmetered draw or heater, or flow with the pump off, can cause that."
        )


def _idle(study: Study) -> Bools:
    idle = np.isfinite(study["tank.mean_c"])
    for name in study.plant.loops:
        idle &= study[f"loops.{name}.running"] == 0
    return idle & (study["electricity.heater_kwh"] == 0) if study.plant.tank.heater else idle


def _fit(plant: Plant, mean: Floats, room: Floats, mass: float) -> Fit:
    """T = T₀ − UA·∫(T − room)dt/(m·cp), which holds while the room's temperature moves too."""
    above = mean - room
    exposure = (np.cumsum(above) - above / 2) * (plant.step / 1000) / mass
    # Slow sensors repeat their value for several steps; means of ten minutes are independent.
    size = max(min(10 * MINUTE // plant.step, len(mean) // 4), 1)
    x, y = (each[: len(each) // size * size].reshape(-1, size).mean(axis=1) for each in (exposure, mean))
    return least_squares(np.column_stack([np.ones(len(x)), -x]), y)


EXPERIMENT = Experiment(
    title="Tank cool-down",
    question="How fast does the tank lose heat when it is left alone?",
    method=(
        "A tank with no flow and no heater cools as m·cp·dT/dt = −UA·(T − room). Every such period is found, and its "
        "first half hour left out. UA is the slope of the mean temperature against ∫(T − room)dt.",
        "A period weighs more the better it follows that curve, since an unmetered draw shows as a kink. The best "
        "three weigh the same, so that no single night decides. Periods far from the weighted median are left out. "
        "UA is the weighted mean of the rest if they agree, and otherwise their weighted median.",
        "The table also gives the two-point form, UA = −(m·cp/t)·ln((T₂ − room)/(T₁ − room)), to check by hand.",
    ),
    uses=("sensors.*", "tank.mean_c", "loops.*.running", "electricity.heater_kwh"),
    analyse=analyse,
    needs=lambda plant: (
        needs.stored_heat(plant)
        + needs.keys(plant, "site.room")
        + [k for n in plant.loops for k in needs.loop_motion(plant, n)]
    ),
    options=CooldownOptions,
    questions=(
        "Mark the periods in which the tank was left alone.",
        "Work out UA from the first and last temperature of one of them.",
        "How long would the tank take to lose half of its heat above the room?",
    ),
    given=("tank.volume", "tank.height", "tank.sensors.*", "tank.heater", "site.room", "loops.*.flow", "loops.*.pump"),
)
