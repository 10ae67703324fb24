"""Set points for a heater that stands in for the sun on a cloudy day."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from sunloop.lab.analysis.blocks import average
from sunloop.lab.experiment import Experiment, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.report import worksheet
from sunloop.lab.study.basis import MEASURED
from sunloop.lab.yearly.exposure import Exposure
from sunloop.physics import collector as collector_physics
from sunloop.physics import fluids
from sunloop.physics import tank as tank_physics
from sunloop.plant.fields import Section
from sunloop.series import needs
from sunloop.table import Floats, Table
from sunloop.times import HOUR, to_datetime

_NOON_W_M2, _PLATE_ABOVE_TANK_K = 1000, 7
Temperature = Annotated[float, Field(ge=-60, le=100)]


def _listed(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


class HeaterOptions(Section):
    start: int = Field(9, ge=4, le=18, description="The first hour, in solar time")
    tank: Temperature = Field(15, description="The tank at the start, in °C")
    room: Temperature = Field(20, description="The room, in °C")
    air: Annotated[tuple[Temperature, ...], BeforeValidator(_listed)] = Field(
        (16, 18, 21, 23, 24, 24, 24), min_length=1, max_length=16, description="Outdoor air in each hour, in °C"
    )
    flow: float = Field(5.8, ge=0.01, description="Flow through the heater, in l/min")


def analyse(study: Study, options: HeaterOptions) -> Findings:
    found = Findings()
    with found.resting_on(MEASURED):
        _plan_and_compare(study, options, found)
    return found


def _plan_and_compare(study: Study, options: HeaterOptions, found: Findings) -> None:
    plant, exposure = study.plant, Exposure.of(study)
    collector, (name, loop) = exposure.in_wind(plant.collector), next(iter(plant.solar_loops.items()))
    fluid, mass = fluids.properties(loop.fluid), tank_physics.thermal_mass(plant.tank.volume or 0)
    found.warnings += exposure.warnings(plant.collector)
    tank, rows = options.tank, []
    for hour, air in enumerate(options.air, options.start):
        angle = np.array([abs(hour - 12) * 15.0])
        irradiance = max(_NOON_W_M2 * float(np.cos(np.radians(angle[0]))), 0)
        effective = collector_physics.effective_irradiance(collector, angle, irradiance, 0)
        effective = exposure.net_light(collector, effective, irradiance, air, collector.tilt or 0)
        heat = collector_physics.useful_heat(collector, effective, np.array([tank + _PLATE_ABOVE_TANK_K - air]))
        power = max(float(heat[0]), 0) * (collector.area or 0)
        set_point = tank + power / float(options.flow / 60_000 * fluid.density(tank) * fluid.heat_capacity(tank))
        after = tank_physics.mixed_step(tank, power * 3600, plant.tank.ua or 0, options.room, 3600, mass)
        rows.append((f"{hour % 24:02}:00", irradiance, float(air), power, set_point, float(tank), after))
        tank = after
    hours, _, _, powers, set_points, _, tank_after = (np.array(column) for column in zip(*rows, strict=True))
    found.results["set_points_c"] = set_points
    found.figure("tank_end_c", "Planned tank at the end", tank, "°C")
    found.figure("planned_kwh", "Planned heat", float(powers.sum()) / 1000, "kWh")
    found.figure("highest_set_point_c", "Highest set point", float(set_points.max()), "°C")
    headers = {"hour": "Hour", "irradiance_w_m2": "G (W/m²)", "air_c": "Air (°C)", "power_w": "Power (W)"}
    found.table(
        "plan",
        "Plan",
        headers | {"set_point_c": "Set point (°C)", "tank_c": "Tank before (°C)", "tank_after_c": "Tank after (°C)"},
        rows,
    )
    temperatures = (
        Plot("Temperatures", "Hour", "°C")
        .line("Set point", hours, set_points, 0, True)
        .line("Tank after, planned", hours, tank_after, 1, True)
    )
    power_plot = Plot("Power", "Hour", "W").bars("Planned", hours, powers)
    found.plots.append(temperatures)
    measured = _measured(study, options, found)
    with found.resting_on(study.basis("balance.in_kwh") if measured else MEASURED):
        found.plots.append(power_plot)
        if measured:
            supply, power_in, tank_seen = measured
            temperatures.line("Supply, measured", hours, supply, 0).line("Tank after, measured", hours, tank_seen, 1)
            power_plot.bars("Measured", hours, power_in)
            note = f"in {np.isfinite(power_in).sum()} hours"
            found.figure("measured_kwh", "Measured heat", float(np.nansum(power_in)) / 1000, "kWh", note=note)
            with found.resting_on(MEASURED):
                found.figure("measured_tank_end_c", "Measured tank at the end", tank_seen[-1], "°C")
            columns = {
                "hour": ("Hour", hours),
                "set_point_c": ("Set point (°C)", set_points),
                "supply_c": ("Supply (°C)", supply),
                "planned_w": ("Planned (W)", powers),
                "measured_w": ("Measured (W)", power_in),
                "planned_tank_c": ("Tank, planned (°C)", tank_after),
                "measured_tank_c": ("Tank, measured (°C)", tank_seen),
            }
            found.columns("comparison", "Planned against measured", columns)
    found.assumptions += [
        f"A clear day with {_NOON_W_M2} W/m² at noon, all of it direct; the plate is {_PLATE_ABOVE_TANK_K} K above a "
        "fully mixed tank.",
        f"The tank starts at {options.tank:g} °C in a room at {options.room:g} °C, with a flow of {options.flow:g} "
        "l/min.",
        "Set the heater by hand, or by its own controller: sunloop never writes to a rig.",
    ]
    if len(plant.solar_loops) > 1:
        found.assumptions.append(f"The heater warms the fluid of the {name} loop, in place of the whole collector.")
    if collector.lamp:
        found.warnings.append("The plan is for this collector outdoors on a clear day, not under its lamp.")


def _measured(study: Study, options: HeaterOptions, found: Findings) -> tuple[Floats, Floats, Floats] | None:
    """Supply temperature, heat in and the tank for each planned hour. A long span is read on its last whole day."""
    if not len(study.results):
        return None
    plant, length = study.plant, len(options.air) * HOUR
    if lacking := needs.heat_in(plant) + needs.metered_heating(plant):
        found.warnings.append(f"There is only the plan: the measured heat needs {', '.join(lacking)}.")
        return None
    begin = study.results.first
    if study.results.last - begin > length + 2 * HOUR:
        candidates = range(
            (study.results.last + plant.step - length) // (HOUR // 4) * (HOUR // 4), begin - 1, -HOUR // 4
        )
        begin = next((t for t in candidates if f"{to_datetime(t, plant.zone):%H%M}" == f"{options.start:02}00"), begin)
    heater = next((name for name, loop in plant.loops.items() if loop.role == "auxiliary"), None)
    running, hot = (study[f"loops.{heater}.{each}"] if heater else study.solar(each) for each in ("running", "hot_c"))
    steps = Table(study.times, study.results.columns | {"supply": np.where(running == 1, hot, np.nan)})
    hours = [steps.between(start, start + HOUR) for start in range(begin, begin + length, HOUR)]
    supply = np.array([average(hour["supply"]) for hour in hours])
    power = np.array([average(hour["balance.in_kwh"]) * 1000 / study.step_hours for hour in hours])
    tank = np.array([hour["tank.mean_c"][-1] if len(hour) else np.nan for hour in hours])
    if not np.isfinite(power).any():
        found.warnings.append("No heat was measured in the planned hours, so there is only the plan.")
        return None
    found.assumptions.append(f"The measurements are those from {clock(np.array([begin]), plant.zone)[0]} on.")
    if abs((first := average(hours[0]["tank.mean_c"][:1])) - options.tank) > 3:
        found.warnings.append(
            f"The plan starts at {options.tank:g} °C, but the tank was at {first:.1f} °C. Set the option tank to "
            "compare like with like."
        )
    if needs.metered_draws(plant):
        found.warnings.append("The plan draws no heat. Any unmetered draw leaves the measured tank below the plan.")
    return supply, power, tank


EXPERIMENT = Experiment(
    title="A heater for the sun",
    question="To what should a heater be set each hour, to feed the tank as the collector would on a clear day?",
    method=(
        "Each hour, G = 1000·cos θ with θ the hour angle. The collector's curve gives the power for a plate 7 K above "
        "the tank, and the set point is tank + power/(V̇·ρ·cp). The tank then moves on by the fully mixed model.",
    ),
    uses=("balance.in_kwh", "tank.mean_c", "loops.*.running", "loops.*.hot_c", "loops.*.flow_l_min", "sensors.*"),
    analyse=analyse,
    needs=lambda plant: (
        needs.datasheet(plant) + needs.role(plant, "solar") + needs.keys(plant, "tank.volume", "tank.ua")
    ),
    options=HeaterOptions,
    plans=True,
    questions=(
        "For each hour, work out the irradiance, the collector's power, the set point and the tank's next temperature.",
        "Why does the power peak before the set point does?",
    ),
    given=(
        "collector.area",
        "collector.eta0",
        "collector.a1",
        "collector.a2",
        "collector.b0",
        "collector.iam",
        *worksheet.EXPOSURE,
        "tank.volume",
        "tank.ua",
        "solar.fluid.*",
    ),
)
