"""A year of a household's hot water: the solar fraction, what layering gains, stagnation, and whether it pays."""

import calendar
from dataclasses import dataclass, replace

import numpy as np

from sunloop.lab.experiment import Experiment, LackingError, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.lab.yearly import site_weather
from sunloop.lab.yearly.design import SWEEPABLE, YearOptions, design, simplifications
from sunloop.lab.yearly.site_weather import SiteWeather
from sunloop.physics import savings, water_heater
from sunloop.physics.arrays import ratio
from sunloop.physics.water_heater import Ledger, WaterHeater
from sunloop.plant import Collector, Plant
from sunloop.series import needs
from sunloop.table import Floats
from sunloop.text import number
from sunloop.times import DAY, HOUR

_PAYBACK_COVERAGE = 0.9
_A_FILE = "Give a TMY3, EPW or PVGIS file"


@dataclass(frozen=True)
class _Run:
    """One design through the weather, with a layered and with a fully mixed tank."""

    system: WaterHeater
    sunlight_kwh_m2: Floats
    layered: Ledger
    mixed: Ledger
    pump_kwh: Floats

    @property
    def solar_kwh(self) -> float:
        """What the heater is spared."""
        return float((self.layered.demand_kwh - self.layered.heater_kwh).sum())


def _run(weather: SiteWeather, system: WaterHeater, options: YearOptions) -> _Run:
    view, light = weather.on(system.collector)
    periods = weather.periods(weather.net_light(view, light))
    in_wind = replace(system, collector=weather.exposure.in_wind(system.collector))
    layered, mixed = water_heater.run(in_wind, periods), water_heater.run(in_wind, periods, layers=1)
    return _Run(system, weather.kwh(light.total), layered, mixed, layered.pump_hours * options.pump / 1000)


def _fraction(ledger: Ledger) -> float:
    return float(1 - ledger.heater_kwh.sum() / ledger.demand_kwh.sum())


def _weather(study: Study, systems: list[WaterHeater]) -> SiteWeather:
    plant = study.plant
    if lacking := needs.keys(plant, "site.air") + needs.any_light(plant):
        raise LackingError(f"{plant.id} logs no weather: its plant file needs {', '.join(lacking)}. {_A_FILE}.")
    weather = site_weather.read_weather(study, HOUR, last_year=True)
    if weather.in_plane and any(_mount(each.collector) != _mount(plant.collector) for each in systems):
        raise LackingError(
            f"{plant.id} knows the light only in its collector's plane, so it cannot tell what another mount or "
            f"skyline would get. {_A_FILE}, or add site.global_horizontal."
        )
    return weather


def _mount(collector: Collector) -> tuple[object, ...]:
    return collector.tracking, collector.tilt, collector.azimuth, collector.horizon


def analyse(study: Study, options: YearOptions) -> Findings:
    if study.plant.collector.thermosiphon and "pump" not in options.model_fields_set:
        options = options.model_copy(update={"pump": 0.0})
    plant, (swept, variants) = study.plant, options.swept()
    designs = [design(plant, each) for each in (options, *variants)]
    weather, runs = _weather(study, designs), dict[WaterHeater, _Run]()
    for place, (system, each) in enumerate(zip(designs, (options, *variants), strict=True)):
        if variants:
            what = f"{swept} = {_shown(getattr(each, swept))}" if place else "the rig as it is given"
            study.progress(f"Run {place + 1} of {len(designs)}: {what}")
        runs[system] = runs.get(system) or _run(weather, system, each)
    found, run = Findings(warnings=site_weather.not_a_whole_year(study, weather)), runs[designs[0]]
    if not run.layered.demand_kwh.any():
        raise LackingError(f"This span misses every hour in which water is drawn. {_A_FILE}.")
    found.warnings += weather.exposure.warnings(plant.collector) + simplifications(run.system, plant)
    _figures(found, weather, run)
    _savings(found, weather, run, options)
    if variants:
        _sweep(found, plant, swept, [getattr(each, swept) for each in variants], [runs[each] for each in designs[1:]])
    _months(found, weather, run)
    _energy(found, run)
    found.assumptions += _assumptions(weather, run.system, options)
    return found


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _figures(found: Findings, weather: SiteWeather, run: _Run) -> None:
    layered, mixed = _fraction(run.layered), _fraction(run.mixed)
    over = "over the year" if weather.is_whole_year else f"over {weather.days:.3g} days of weather"
    found.figure("solar_fraction", "Solar fraction, layered tank", layered, "%", note=over)
    found.figure("solar_fraction_mixed", "Solar fraction, mixed tank", mixed, "%", note="a real tank lies between")
    spared = float((run.mixed.heater_kwh - run.layered.heater_kwh).sum())
    found.figure("layering_gain_kwh", "What layering gains", spared, "kWh", note="less for the heater")
    found.figure("demand_kwh", "Hot water needed", float(run.layered.demand_kwh.sum()), "kWh")
    found.figure("solar_kwh", "From the sun", run.solar_kwh, "kWh")
    found.figure("heater_kwh", "From the heater", float(run.layered.heater_kwh.sum()), "kWh")
    found.figure("plane_kwh_m2", "Sunlight on the collector", float(run.sunlight_kwh_m2.sum()), "kWh/m²")
    peak = f"the collector reaches {run.layered.collector_peak_c.max():.0f} °C"
    found.figure("stagnation_hours", "Stagnation", float(run.layered.stagnation_hours.sum()), "h", note=peak)
    running = f"in {run.layered.pump_hours.sum():,.0f} h"
    if run.pump_kwh.any() or not run.system.collector.thermosiphon:
        found.figure("pump_kwh", "The pump's electricity", float(run.pump_kwh.sum()), "kWh", note=running)
    found.results["weather_days"] = weather.days


def _savings(found: Findings, weather: SiteWeather, run: _Run, options: YearOptions) -> None:
    plant, prices = weather.plant, weather.plant.savings
    if prices is None:
        found.assumptions.append("Money, CO₂ and payback need [savings] in the plant file. No price is built in.")
        return
    pump_kwh, net = float(run.pump_kwh.sum()), "less the pump's electricity"
    money = savings.money(prices, run.solar_kwh, pump_kwh)
    found.figure("saved_money", "Money saved", money, prices.currency, note=net)
    found.figure("saved_co2_kg", "CO₂ saved", savings.co2_kg(prices, run.solar_kwh, pump_kwh), "kg", note=net)
    cost = prices.cost if options.cost is None else options.cost
    if cost is None or prices.price is None:
        return
    built, own = run.system.collector, plant.collector
    rebuilt = (built.area, built.tracking, run.system.volume_l) != (own.area, own.tracking, plant.tank.volume)
    if weather.days < 365 * _PAYBACK_COVERAGE:
        found.warnings.append(f"There is no payback time: it needs the weather of {_PAYBACK_COVERAGE:.0%} of a year.")
    elif rebuilt and options.cost is None:
        found.warnings.append("There is no payback time: savings.cost is for another system. Give the option cost.")
    elif money <= 0:
        found.warnings.append("It never pays back: the pump's electricity costs as much as the heat saves.")
    else:
        note = f"of {number(float(cost))} {prices.currency}".strip() + ", with no interest or upkeep"
        note += "" if weather.is_whole_year else "; too long, as the missing days save nothing"
        found.figure("payback_years", "Simple payback", cost / money, "years", note=note)


def _sweep(found: Findings, plant: Plant, name: str, values: list[float | str], runs: list[_Run]) -> None:
    layered, mixed = (np.array([_fraction(getattr(run, tank)) for run in runs]) for tank in ("layered", "mixed"))
    solar, pump = np.array([run.solar_kwh for run in runs]), np.array([run.pump_kwh.sum() for run in runs])
    columns: dict[str, tuple[str, object]] = {
        name: (SWEEPABLE[name], [int(each) if each == 0 or _shown(each).isdigit() else each for each in values]),
        "solar_fraction": ("Layered", layered),
        "solar_fraction_mixed": ("Mixed", mixed),
        "solar_kwh": ("From the sun (kWh)", solar),
        "plane_kwh_m2": ("Sunlight (kWh/m²)", [run.sunlight_kwh_m2.sum() for run in runs]),
        "stagnation_hours": ("Stagnation (h)", [run.layered.stagnation_hours.sum() for run in runs]),
    }
    if (prices := plant.savings) and prices.price is not None:
        columns["saved_money"] = f"Saved ({prices.currency or 'money'})", savings.money(prices, solar, pump)
    if prices and prices.co2_kg_kwh is not None:
        columns["saved_co2_kg"] = "CO₂ saved (kg)", savings.co2_kg(prices, solar, pump)
    found.columns("sweep", f"Solar fraction against {name}", columns)
    plot = Plot(f"Solar fraction against {name}", SWEEPABLE[name], "Solar fraction (%)")
    draw, order = (plot.bars, np.arange(len(values))) if name == "tracking" else (plot.line, np.argsort(values))
    for label, fractions in (("Layered", layered), ("Fully mixed", mixed)):
        draw(label, np.array(values)[order], 100 * fractions[order])
    found.plots.append(plot)


def _months(found: Findings, weather: SiteWeather, run: _Run) -> None:
    """By the month's name, so that a year that begins in the middle of one still has twelve."""
    months, which = np.unique(
        weather.local.astype("datetime64[ms]").astype("datetime64[M]").astype(int) % 12, False, True
    )

    def summed(values: Floats) -> Floats:
        return np.bincount(which, values).astype(np.float64)

    names, demand = [calendar.month_abbr[each + 1] for each in months.tolist()], summed(run.layered.demand_kwh)
    layered, mixed = (1 - ratio(summed(each.heater_kwh), demand) for each in (run.layered, run.mixed))
    heater, stagnation = summed(run.layered.heater_kwh), summed(run.layered.stagnation_hours)
    columns = {
        "month": ("Month", names),
        "solar_fraction": ("Layered", layered),
        "solar_fraction_mixed": ("Mixed", mixed),
        "demand_kwh": ("Needed (kWh)", demand),
        "heater_kwh": ("Heater (kWh)", heater),
        "plane_kwh_m2": ("Sunlight (kWh/m²)", summed(run.sunlight_kwh_m2)),
        "stagnation_hours": ("Stagnation (h)", stagnation),
        "days": ("Days known", np.bincount(which) * weather.length_ms / DAY),
    }
    found.columns("months", "Solar fraction, month by month", columns)
    fractions = Plot("Solar fraction, month by month", "", "Solar fraction (%)")
    found.plots.append(fractions.bars("Layered", names, 100 * layered).bars("Fully mixed", names, 100 * mixed))
    sources = Plot("Where the hot water's heat comes from", "", "kWh")
    found.plots.append(sources.bars("The sun", names, demand - heater).bars("The heater", names, heater))
    if stagnation.any():
        found.plots.append(Plot("Stagnation, month by month", "", "Hours").bars("", names, stagnation))


def _energy(found: Findings, run: _Run) -> None:
    rows: dict[str, list[float]] = {}
    for ledger in (run.layered, run.mixed):
        entering = {"From the collector": ledger.collected_kwh, "From the heater": ledger.heater_kwh}
        leaving = {
            "Hot water": ledger.demand_kwh,
            "Lost by the pipes": ledger.pipe_loss_kwh,
            "Lost by the tank": ledger.tank_loss_kwh,
            "Left in the tank": ledger.stored_kwh,
        }
        unexplained = sum(entering.values()) - sum(leaving.values())
        for label, values in (entering | leaving | {"Unexplained": unexplained}).items():
            rows.setdefault(label, []).append(float(np.sum(values)))
    headers = {"what": "", "layered_kwh": "Layered (kWh)", "mixed_kwh": "Mixed (kWh)"}
    found.table("energy", "The energy balance", headers, [(label, *values) for label, values in rows.items()])
    found.results["energy_error"] = max(map(abs, rows["Unexplained"])) / rows["Hot water"][0]


def _assumptions(weather: SiteWeather, system: WaterHeater, options: YearOptions) -> list[str]:
    plant, collector = weather.plant, system.collector
    mount = {
        "fixed": f"tilted {collector.tilt or 0:g}° and facing {collector.azimuth or 0:g}°",
        "single_axis": f"on an axis that points to {collector.axis_azimuth or 0:g}°",
        "two_axis": "on a two-axis tracker",
    }[collector.tracking]
    shade = ", in rows" * bool(collector.rows) + ", behind the plant file's skyline" * bool(collector.horizon)
    loss = "a typical value" if plant.tank.ua is None else "tank.ua" + ", scaled by surface" * bool(options.volume)
    room = f"{weather.room.mean():.0f} °C" + " on average" * bool(np.ptp(weather.room))
    link = f"an exchanger of effectiveness {system.effectiveness:g}" if system.effectiveness < 1 else "no exchanger"
    assumptions = [
        f"The collector has {collector.area:g} m², {mount}{shade}. Its loop has {link}, pipes that lose "
        f"{system.pipe_ua_w_k:g} W/K, and a pump of {options.pump:g} W.",
        f"The tank holds {system.volume_l:g} l and starts cold. It loses {system.ua_w_k:.3g} W/K ({loss}) to a room "
        f"at {room}. The pump runs whenever the tank would gain, up to a set point of {system.setpoint_c:g} °C.",
        f"The household draws {system.litres_a_day:g} l a day, heated from {system.cold_c:g} to {system.hot_c:g} °C: "
        f"30 % at 07:00, 20 % at 12:00 and 50 % at 19:00, {weather.timezone} time, in place of the rig's loads.",
        "These results are modelled from the datasheet, not measured. Dirt, snow and a tracker's motors are left out.",
    ]
    if weather.in_plane:
        how = "measured in" if plant.collector.irradiance else "inferred from the collector's own heat, in"
        assumptions.append(f"The light was {how} the collector's plane.")
    return assumptions


EXPERIMENT = Experiment(
    title="A year of hot water",
    question="What share of a household's hot water would this rig heat in a year, and does it pay?",
    method=(
        "Each hour's light is transposed for an isotropic sky, with the skyline, the rows and the incidence modifier. "
        "The collector follows ISO 9806, with 0.015 kg/s for each m².",
        "The tank has ten layers, and the loop's return enters at its own temperature. The same year is run with one "
        "fully mixed layer. A mixing valve thins water that is too hot, and a heater after the tank makes up the rest.",
        "Solar fraction = 1 − the heater's energy/the demand. Stagnation is the time in which the collector has heat "
        "to give and the tank is at its limit. Simple payback = cost/a year's saving.",
    ),
    uses=site_weather.USES,
    analyse=analyse,
    needs=lambda plant: needs.sun(plant) or needs.keys(plant, "collector.eta0", "collector.a1"),
    needs_without_options=lambda plant: needs.keys(plant, "collector.area", "tank.volume") + needs.orientation(plant),
    options=YearOptions,
    takes_weather=True,
    hourly=True,
    questions=(
        "Work out the heat that the household needs in a day and in a year.",
        "Estimate the sunlight on the collector in a year. With an efficiency of 45 %, what solar fraction follows?",
        "Why does a layered tank reach a higher solar fraction than a mixed one of the same size?",
        "Why does twice the area not give twice the solar heat? In which months does the collector stagnate?",
        "Take your own price for a kWh and for the system. After how many years has it paid for itself?",
    ),
    given=("site.*", "collector.*", "tank.volume", "tank.ua", "savings.*"),
)
