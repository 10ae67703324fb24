"""A two-axis tracker against the fixed mount, under the same weather."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sunloop.lab.experiment import Experiment, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.yearly import site_weather
from sunloop.lab.yearly.design import remounted, simplifications, too_small
from sunloop.lab.yearly.mount_yield import TrackingOptions as TrackingOptions
from sunloop.lab.yearly.mount_yield import household, mount_yield, overheat_limit
from sunloop.lab.yearly.site_weather import SiteWeather
from sunloop.physics.arrays import ratio
from sunloop.physics.sky import View
from sunloop.plant import Collector
from sunloop.series import needs
from sunloop.table import Floats
from sunloop.times import HOUR, MINUTE

MOST_DAYS_PLOTTED = 8
_MOST_BARS = 40
Yields = dict[str, dict[str, Floats]]  # by mount
Columns = dict[str, tuple[str, Any]]
# A column's key and heading, what is summed, and what that sum is divided by.
_SHARED = (
    ("kwh_m2", "(kWh/m²)", "light", None),
    ("efficiency", "η", "heat", "light"),
    ("exergy_efficiency", "η exergy", "heat_exergy", "light_exergy"),
)
_DAILY = (
    *_SHARED,
    ("useful_hours", "useful (h)", "useful_hours", None),
    ("stagnation_hours", "stagnant (h)", "stagnation_hours", None),
)
_HOURLY = (
    *_SHARED,
    ("inlet_c", "inlet (°C)", "pumped_inlet", "pump_hours"),
    ("outlet_c", "outlet (°C)", "pumped_outlet", "pump_hours"),
)


def analyse(study: Study, options: TrackingOptions) -> Findings:
    plant, weather = study.plant, site_weather.read_weather(study, 10 * MINUTE)
    found = Findings(warnings=site_weather.from_afar(study))
    horizon = None if found.warnings else plant.collector.horizon
    if plant.collector.horizon and not horizon:
        found.assumptions.append("The rig's skyline is left out, as the weather is from elsewhere.")
    mounts = {
        "fixed": remounted(plant.collector, "fixed", horizon=horizon),
        "tracked": remounted(plant.collector, "two_axis", horizon=horizon),
    }
    yields = {name: mount_yield(weather, mount, options) for name, mount in mounts.items()}
    view, stamps = weather.on(mounts["tracked"])[0], np.array(clock(weather.middles, plant.zone))
    _figures(found, weather, yields, options, sunlit_hours=float((view.altitude > 0).sum()) * weather.length_ms / HOUR)
    _overheating(found, weather, yields)
    dates, which = np.unique(stamps.astype("U10"), return_inverse=True)
    days = {"date": ("Date", dates), **_columns(which, yields, _DAILY)}
    hours = _hours(stamps, view, yields)
    found.columns("days", "Day by day", days)
    found.columns("hours", "Hour by hour", hours)
    _plot_days(found, days)
    _plot_hours(found, days, hours)
    _best_tilt(found, weather, mounts["fixed"], len(dates))
    found.warnings += weather.exposure.warnings(plant.collector)
    found.warnings += simplifications(household(weather, mounts["fixed"], options), plant)
    found.assumptions += _assumptions(weather, mounts["fixed"], options)
    return found


def _figures(
    found: Findings, weather: SiteWeather, yields: Yields, options: TrackingOptions, sunlit_hours: float
) -> None:
    totals = {name: {key: values.sum() for key, values in each.items()} for name, each in yields.items()}
    area, (fixed, tracked) = weather.plant.collector.area or 0, totals.values()
    for name, each in totals.items():
        found.figure(f"{name}_kwh_m2", f"Sunlight, {name}", float(each["light"]), "kWh/m²")
    found.figure("gain", "The tracker's gain in light", float(tracked["light"] / fixed["light"] - 1), "%")
    for name, each in totals.items():
        found.figure(f"{name}_heat_kwh", f"Heat, {name}", float(each["heat"]) * area, "kWh")
        found.figure(f"{name}_efficiency", f"Efficiency, {name}", float(each["heat"] / each["light"]), "%")
        exergy = float(each["heat_exergy"] / each["light_exergy"])
        found.figure(f"{name}_exergy_efficiency", f"Exergy efficiency, {name}", exergy, "%")
    for name, each in totals.items():
        label = f"Above {options.useful:g} W/m², {name}"
        found.figure(f"{name}_useful_hours", label, float(each["useful_hours"]), "h")
    motors, gained = options.motors * sunlit_hours / 1000, float(tracked["heat"] - fixed["heat"]) * area
    found.figure("tracker_kwh", "The tracker's electricity", motors, "kWh", note=f"at {options.motors:g} W by day")
    found.figure("net_gain_kwh", "Heat gained, less that electricity", gained - motors, "kWh")


def _overheating(found: Findings, weather: SiteWeather, yields: Yields) -> None:
    limit = f"over {overheat_limit(weather):g} °C if the pump were off"
    hottest_note = "" if weather.plant.collector.a2 else "too high, as the datasheet has no a2"
    for name, each in yields.items():
        stagnant, hottest = float(each["stagnation_hours"].sum()), float(each["standing"].max())
        found.figure(
            f"{name}_stagnation_hours", f"Stagnation, {name}", stagnant, "h", note="sun on a tank at its limit"
        )
        found.figure(f"{name}_stagnation_c", f"Hottest with no flow, {name}", hottest, "°C", note=hottest_note)
        hours = float(each["overheat_hours"].sum())
        found.figure(f"{name}_overheat_hours", f"Risk of overheating, {name}", hours, "h", note=limit)


def _columns(which: Any, yields: Yields, kinds: Sequence[tuple[str, str, str, str | None]]) -> Columns:
    columns: Columns = {}
    for suffix, heading, part, whole in kinds:
        for name, each in yields.items():
            total = np.bincount(which, each[part]).astype(np.float64)
            values = ratio(total, np.bincount(which, each[whole]).astype(np.float64)) if whole else total
            columns[f"{name}_{suffix}"] = f"{name.capitalize()} {heading}", values
    return columns


def _hours(stamps: Any, view: View, yields: Yields) -> Columns:
    """The hours of daylight. Temperatures are means while the pump runs."""
    up = view.altitude > 0
    hours, which = np.unique(stamps[up].astype("U13"), return_inverse=True)
    by_day = {name: {key: values[up] for key, values in each.items()} for name, each in yields.items()}
    for each in by_day.values():
        each |= {f"pumped_{end}": each[end] * each["pump_hours"] for end in ("inlet", "outlet")}
    # Azimuths are averaged as directions, or an hour across north would come out as south.
    east, north = (np.bincount(which, part(np.radians(view.azimuth[up]))) for part in (np.sin, np.cos))
    return {
        "hour": ("Hour", np.char.add(hours, ":00")),
        "tilt_deg": ("Tracker tilt (°)", np.bincount(which, np.asarray(view.tilt)[up]) / np.bincount(which)),
        "azimuth_deg": ("Azimuth (°)", np.degrees(np.arctan2(east, north)) % 360),
        **_columns(which, by_day, _HOURLY),
    }


def _plot_days(found: Findings, days: Columns) -> None:
    dates = days["date"][1]
    few = len(dates) <= _MOST_BARS
    labels = [f"{date[8:]}/{date[5:7]}" for date in dates] if few else dates
    for key, title, unit in (("kwh_m2", "Sunlight", "kWh/m²"), ("stagnation_hours", "Stagnation", "Hours")):
        plot = Plot(f"{title}, day by day", "Day/month" if few else "Date", unit)
        if any(np.nansum(days[f"{name}_{key}"][1]) for name in ("fixed", "tracked")):
            for name in ("fixed", "tracked"):
                (plot.bars if few else plot.line)(name.capitalize(), labels, days[f"{name}_{key}"][1])
            found.plots.append(plot)


def _day_plot(title: str, y_title: str) -> Plot:
    return Plot(title, "Local time", y_title, height_rem=17, x_axis={"dtick": 3, "tickangle": 0})


def _plot_hours(found: Findings, days: Columns, hours: Columns) -> None:
    """Every day with light; of more than eight, the sunniest of each eighth."""
    dates, light = days["date"][1], days["tracked_kwh_m2"][1]
    lit = np.flatnonzero(light > 0)
    chosen = [dates[part[light[part].argmax()]] for part in np.array_split(lit, MOST_DAYS_PLOTTED) if len(part)]
    if len(lit) > MOST_DAYS_PLOTTED:
        found.assumptions.append("Eight days are plotted hour by hour: the sunniest of each eighth of the span.")
    for date in chosen:
        day = {key: values[np.char.startswith(hours["hour"][1], date)] for key, (_, values) in hours.items()}
        clocks = [hour[11:] for hour in day["hour"]]
        sunlight, temperatures, efficiency = (
            _day_plot(f"{title} on {date}", unit)
            for title, unit in (("Sunlight", "kWh/m² in the hour"), ("Inlet and outlet", "°C"), ("Efficiency", "η"))
        )
        for pair, name in enumerate(("fixed", "tracked")):
            sunlight.line(name.capitalize(), clocks, day[f"{name}_kwh_m2"], pair)
            temperatures.line(f"Outlet, {name}", clocks, day[f"{name}_outlet_c"], pair)
            temperatures.line(f"Inlet, {name}", clocks, day[f"{name}_inlet_c"], pair, second=True)
            efficiency.line(f"Energy, {name}", clocks, day[f"{name}_efficiency"], pair)
            efficiency.line(f"Exergy, {name}", clocks, day[f"{name}_exergy_efficiency"], pair, second=True)
        found.plots += [sunlight, temperatures, efficiency]
        if date == dates[light.argmax()]:
            angles = _day_plot(f"The tracker on {date}", "Degrees")
            found.plots.append(
                angles.line("Tilt", clocks, day["tilt_deg"]).points("Azimuth", clocks, day["azimuth_deg"])
            )


def _assumptions(weather: SiteWeather, fixed: Collector, options: TrackingOptions) -> list[str]:
    system = household(weather, fixed, options)
    reason = too_small(system)
    return [
        f"The fixed collector is tilted {fixed.tilt:g}° and faces {fixed.azimuth:g}°. Both have a flow of 0.02 kg/s "
        f"per m², above 50 W/m².{' Only the fixed one stands in rows.' * bool(fixed.rows)}",
        f"They preheat {options.tank_mass:g} kg of water through an exchanger (FR′/FR = 0.97); {options.daily_draw:g} "
        "l a day are drawn evenly from 06:00 to 22:00."
        if options.household
        else f"The inlet is at {options.inlet:g} °C throughout.",
        f"Stagnation is not counted. {reason}"
        if reason
        else f"Stagnation is for a layered tank of {system.volume_l:.0f} l with a set point of {system.setpoint_c:g} "
        f"°C and {options.daily_draw:g} l drawn a day. It starts cold, also after a gap of over a day. The heat above "
        "is not reduced by it.",
        "These are modelled, not measured: the isotropic sky tends to understate a tracker's gain. The motors' power "
        "is an option, not a measurement.",
    ]


def _best_tilt(found: Findings, weather: SiteWeather, fixed: Collector, days: int) -> None:
    tilts = np.arange(91.0)
    light = weather.kwh(
        np.array([weather.on(fixed.model_copy(update={"tilt": each}))[1].total.sum() for each in tilts])
    )
    found.figure(
        "best_tilt_deg",
        "Best fixed tilt",
        int(light.argmax()),
        "°",
        note="for the year" if days > 350 else f"for these {days} day(s) only",
    )
    found.figure("best_tilt_kwh_m2", "Sunlight at that tilt", float(light.max()), "kWh/m²")
    found.plots.append(Plot("Sunlight against the fixed tilt", "Tilt (°)", "kWh/m²").line("", tilts, light))


EXPERIMENT = Experiment(
    title="Tracking against a fixed mount",
    question="How much more would a collector gain by following the sun?",
    method=(
        "Horizontal light is transposed by Liu and Jordan: beam·cos θ/sin α + diffuse·(1 + cos β)/2 + "
        "global·albedo·(1 − cos β)/2, without the beam under 5° of altitude. The tracker keeps β = 90° − α and faces "
        "the sun.",
        "The datasheet's curve gives the heat. Exergy efficiency is heat·(1 − T_air·ln(T_out/T_in)/(T_out − T_in)) "
        "over the sunlight's ψ·G.",
        "With its pump off, a collector settles where its losses equal what it absorbs. Stagnation is the time in "
        "which it has heat to give and a household's tank is at its set point, as in the year's experiment.",
    ),
    uses=("sensors.*",),
    analyse=analyse,
    needs=lambda plant: (
        needs.sun(plant)
        or needs.datasheet(plant)
        + needs.keys(plant, "collector.tilt", "collector.azimuth", "site.global_horizontal", "site.air")
    ),
    options=TrackingOptions,
    takes_weather=True,
    questions=(
        "For one morning hour and for noon, work out cos θ on the fixed collector, and the light on both mounts.",
        "In which hours and seasons does the tracker gain most? When does the fixed mount win, and why?",
        "Work out the outlet temperature at noon, and the temperature that the collector reaches with no flow.",
        "Set the tracker's gain against its motors' electricity. Can a household use that gain in summer?",
    ),
)
