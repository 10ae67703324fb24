"""The tank's heat-loss coefficient, from the periods in which it was left alone."""

import numpy as np
from pydantic import Field

from sunloop.lab.analysis.blocks import stretches, sustained
from sunloop.lab.analysis.statistics import Fit, least_squares, odd_ones, pooled
from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.study import lamp
from sunloop.lab.study.basis import MEASURED, Basis
from sunloop.lab.uncertainty import EXPLANATION, Uncertainty, add, sensor_shift
from sunloop.physics import tank as physics
from sunloop.physics.arrays import delayed, trailing_sum
from sunloop.plant import Plant
from sunloop.plant.fields import Duration, Section
from sunloop.series import needs
from sunloop.table import Bools, Floats, Ints
from sunloop.times import DAY, HOUR, MINUTE, format_duration, spoken_time

_SETTLING_MS = 30 * MINUTE
_WARMER_BY_K = 5
_IDLE_W = 20
# In half an hour, a tank that is left alone does not rise, and loses under 2 % of its lead over the room.
_MOST_LOST, _FLICKER_K = 0.02, 0.2
_NOISE_TO_EXTREME = 7  # median deviations: nearly five standard ones


class CooldownOptions(Section):
    shortest: Duration = Field(3 * HOUR, ge=30 * MINUTE, le=7 * DAY, description="The shortest idle period to use")


def analyse(study: Study, options: CooldownOptions) -> Findings:
    found, assumed = Findings(), []
    if study.unmetered:
        assumed.append(f"that the idle periods are free of unmetered {' and '.join(study.unmetered)}")
    if _circulates_unseen(study.plant):
        assumed.append("that nothing flows through the collector in the dark")
    with found.resting_on(Basis.estimate(*assumed)):
        _find_ua(study, options, found)
    return found


def _find_ua(study: Study, options: CooldownOptions, found: Findings) -> None:
    plant = study.plant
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
    with found.resting_on(MEASURED):
        hours = sum(period.stop - period.start for period in used) * study.step_hours
        found.figure("idle_hours", "Idle time used", hours, "h", note=f"in {len(used)} period(s)")
    if not study.unmetered and len(kinks := np.flatnonzero(_disturbed(study, np.r_[tuple(used)]))):
        found.warnings.append(
            f"After {spoken_time(int(study.times[kinks[0]]), plant.zone)}, the tank moved faster than it can by "
            "itself, in a period that is used. If a tap or a heater has no meter, UA is wrong: set unmetered "
            "under [tank]."
        )
    _show_periods(study, found, periods, fits, odd)
    if len(plant.tank.sensors) < 3:
        found.warnings.append("With under three tank sensors, layers that even out can pass for a loss or hide one.")
    found.assumptions += [
        f"The tank holds {plant.tank.volume:g} l of water, {mass / 1e6:.2f} MJ/K; its steel is neglected.",
        f"{EXPLANATION} An error in the volume adds to it, in proportion.",
    ]
    if study.unmetered:
        found.assumptions.append(
            "A period ends where the tank rose, or fell faster than it can by itself. A small draw, or a heater that "
            "only slows the cooling, stays unnoticed."
        )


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


def _unwatched(plant: Plant) -> list[str]:
    """The loops of which nothing tells whether they run. A heat meter's total rises too seldom for that."""
    by_power = {name for name, loop in plant.loops.items() if loop.heat and not plant.sensors[loop.heat].counter}
    return [name for name in plant.loops if needs.loop_motion(plant, name) and name not in by_power]


def _circulates_unseen(plant: Plant) -> bool:
    """As in a thermosiphon. The tank is then idle only in the dark."""
    return bool(plant.solar_loops.keys() & _unwatched(plant)) or (plant.has_collector and not plant.solar_loops)


def _needs(plant: Plant) -> needs.Lacks:
    may_go_unwatched = plant.solar_loops if plant.collector.thermosiphon else {}
    lacking = [
        key for name in _unwatched(plant) if name not in may_go_unwatched for key in needs.loop_motion(plant, name)
    ]
    of_lamp = needs.irradiance(plant) if plant.collector.lamp and _circulates_unseen(plant) else []
    return needs.stored_heat(plant) + needs.keys(plant, "site.room") + lacking + of_lamp


def _idle(study: Study) -> Bools:
    plant, idle = study.plant, np.isfinite(study["tank.mean_c"])
    for name in plant.loops:
        if not needs.loop_motion(plant, name):
            idle &= study[f"loops.{name}.running"] == 0
        elif name not in _unwatched(plant):
            idle &= np.abs(study[f"loops.{name}.power_w"]) < _IDLE_W
    if _circulates_unseen(plant):
        idle &= lamp.dark(study)
    if study.unmetered:
        idle &= ~_disturbed(study, np.flatnonzero(idle))
    return idle & (study["electricity.heater_kwh"] == 0) if plant.tank.heater else idle


def _disturbed(study: Study, idle: Ints) -> Bools:
    """Each half hour of the `idle` steps in which the tank moved as it cannot by itself.

    It allows for the sensors' noise, and for the mean's smallest change, which is the resolution of coarse sensors.
    """
    mean, steps = study["tank.mean_c"], max(_SETTLING_MS // study.plant.step, 1)
    changes = np.diff(mean)[np.isfinite(np.diff(mean))]
    noise = float(np.median(np.abs(changes - np.median(changes)))) if len(changes) else 0
    allowed = _FLICKER_K + max(np.abs(changes[np.abs(changes) > 1e-6]).min(initial=1), _NOISE_TO_EXTREME * noise)
    rise, lead = mean - delayed(mean, steps), np.maximum(mean - study.sensor(study.plant.site.room), 0)
    stated = (study.plant.tank.ua or 0) * 3600 / physics.thermal_mass(study.plant.tank.volume or np.nan)
    most_lost = max(_MOST_LOST, stated) * steps * study.plant.step / _SETTLING_MS * lead
    settled = sustained(study, np.isin(np.arange(len(mean)), idle), steps * study.plant.step)
    moved = settled & ((rise > allowed) | (-rise > allowed + most_lost))
    return np.asarray(trailing_sum(moved[::-1].astype(np.float64), steps + 1)[::-1] > 0)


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
    uses=(
        "sensors.*",
        "tank.mean_c",
        "loops.*.running",
        "loops.*.power_w",
        "electricity.heater_kwh",
        "sky.altitude_deg",
    ),
    analyse=analyse,
    needs=_needs,
    closed_tank=True,
    options=CooldownOptions,
    questions=(
        "Mark the periods in which the tank was left alone.",
        "Work out UA from the first and last temperature of one of them.",
        "How long would the tank take to lose half of its heat above the room?",
    ),
    given=(
        *worksheet.TANK,
        "site.room",
        "loops.*.flow",
        "loops.*.pump",
        "loops.*.heat",
    ),
)
