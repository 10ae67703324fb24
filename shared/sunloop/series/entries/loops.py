"""The series of each loop."""

from collections.abc import Mapping

from sunloop.physics import fluids
from sunloop.plant import Plant
from sunloop.series import assumptions, needs
from sunloop.series.entry import Equation, Series, given
from sunloop.text import operand


def _worked_power(plant: Plant, loop: str, values: Mapping[str, float]) -> str:
    """The fluid is looked up as the engine does it, so that this also works for a stored step, which has no terms."""
    if meter := plant.loops[loop].heat:
        return "from the heat meter, P" if plant.sensors[meter].counter else "{loops.*.heat} W"
    looked_up = fluids.in_loop(plant.loops[loop], values[f"loops.{loop}.hot_c"], values[f"loops.{loop}.cold_c"])
    density, heat_capacity = (operand(float(each)) for each in looked_up)
    fluid = f"{density} kg/m³ · {heat_capacity} J/kgK"
    return "{loops.*.flow_l_min} l/min / 60 000 · " + fluid + " · ({loops.*.hot_c} − {loops.*.cold_c}) K"


def _far_power(plant: Plant, loop: str) -> str:
    return "{loops.*.delivered_w} W" if plant.loops[loop].delivered else "{loops.*.power_w} W"


def _worked_effectiveness(plant: Plant, loop: str, _: object) -> str:
    hot, cold = (f"{{sensors.{name}}}" for name in plant.loops[loop].far_end)
    return f"max({hot} − {cold}, {{loops.*.exchanger.hot}} − {{loops.*.exchanger.cold}}) K / {{inlets}} K"


ENTRIES = (
    Series("loops.*.hot_c", "°C", "Hot", "Temperature on the loop's hot side", given("loops.*.hot")),
    Series("loops.*.cold_c", "°C", "Cold", "Temperature on the loop's cold side", given("loops.*.cold")),
    Series(
        "loops.*.flow_l_min",
        "l/min",
        "Flow",
        "Volume flow, or nominal_flow times the pump's speed; from a counter, the mean of five minutes",
        needs.loop_flow,
        assumes=assumptions.flow,
    ),
    Series(
        "loops.*.running",
        "1",
        "Running",
        "Share of the time with flow above running_above, else with the pump on",
        needs.loop_motion,
        format="yes_no",
    ),
    Series(
        "loops.*.power_w",
        "W",
        "Power",
        "Heat carried, signed; from a counter, the mean of five minutes",
        needs.loop_heat,
        equation=Equation("P = V̇ · ρ · cp · (T_hot − T_cold)", _worked_power),
        assumes=assumptions.heat,
    ),
    Series(
        "loops.*.power_uncertainty_w",
        "W",
        "Power uncertainty",
        "Root sum of squares of the flow, fluid and both temperature terms",
        needs.heat_interval,
        equation=Equation(
            "u = ṁ · cp · √((ΔT · u_flow)² + (ΔT · u_fluid)² + u_hot² + u_cold²)",
            "{rate} W/K · √(({rise} · {u_flow})² + ({rise} · {u_fluid})² + {u_hot}² + {u_cold}²) K",
        ),
    ),
    Series(
        "loops.*.energy_kwh",
        "kWh",
        "Energy",
        "Heat carried in the step",
        needs.loop_heat,
        aggregate="sum",
        equation=Equation("E = P · Δt", "{power} W · {seconds} s / 3 600 000"),
        assumes=assumptions.heat,
    ),
    Series(
        "loops.*.delivered_w",
        "W",
        "Delivered power",
        "Heat at the far end of the pipes, on the loop's own flow",
        needs.delivered_heat,
        equation=Equation(
            "P_delivered = ṁ · cp · (T_hot − T_cold), at the far end",
            "{rate} W/K · ({loops.*.delivered.hot} − {loops.*.delivered.cold}) K",
        ),
        assumes=assumptions.flow,
    ),
    Series(
        "loops.*.delivered_kwh",
        "kWh",
        "Delivered energy",
        "Heat at the far end of the pipes in the step",
        needs.delivered_heat,
        aggregate="sum",
        equation=Equation("E = P_delivered · Δt", "{power} W · {seconds} s / 3 600 000"),
        assumes=assumptions.flow,
    ),
    Series(
        "loops.*.pipe_loss_w",
        "W",
        "Pipe loss",
        "Power minus delivered power: signed and late by the transit time, so meaningful as a mean",
        needs.delivered_heat,
        equation=Equation("L = P − P_delivered", "{loops.*.power_w} − {loops.*.delivered_w} W"),
        assumes=assumptions.flow,
    ),
    Series(
        "loops.*.ua_w_k",
        "W/K",
        "Exchanger UA",
        "Heat over the log-mean difference, in counterflow",
        needs.exchanged_heat,
        equation=Equation(
            "UA = P / ΔT_lm, with ΔT_lm = (ΔT₁ − ΔT₂) / ln(ΔT₁ / ΔT₂) from the differences at both ends",
            lambda plant, loop, _: _far_power(plant, loop) + " / {difference} K",
        ),
        assumes=assumptions.far_heat,
    ),
    Series(
        "loops.*.ua_uncertainty_w_k",
        "W/K",
        "Exchanger UA uncertainty",
        "From the tolerances of the flow, the fluid and all four temperatures; large when an end is within 1 K",
        lambda plant, loop: needs.exchanged_heat(plant, loop) or needs.heat_interval(plant, loop),
        equation=Equation(
            "u = UA · √(u_flow² + u_fluid² + Σ (u_T · ∂ln UA/∂T)²)",
            "{loops.*.ua_w_k} W/K · √({u_flow}² + {u_fluid}² + {u_temperatures}²)",
        ),
    ),
    Series(
        "loops.*.effectiveness",
        "1",
        "Exchanger effectiveness",
        "The larger side's temperature change over the difference between the inlets",
        given("loops.*.exchanger"),
        format="percent",
        equation=Equation("ε = max(ΔT of each side) / (hot inlet − cold inlet)", _worked_effectiveness),
    ),
    Series(
        "loops.*.h_w_m2k",
        "W/m²K",
        "Heat transfer h",
        "The convector's coefficient, radiation included",
        needs.convection,
        equation=Equation(
            "h = P / (A · ΔT), radiation included",
            lambda plant, loop, _: _far_power(plant, loop) + " / ({loops.*.convector.area} m² · {difference} K)",
        ),
        assumes=assumptions.far_heat,
    ),
    Series(
        "loops.*.running_h",
        "h",
        "Running time",
        "Pump hours: the time with flow above running_above, else with the pump on",
        needs.loop_motion,
        aggregate="sum",
        equation=Equation("t = share of the readings that show it running · Δt", "{share} · {seconds} s / 3600"),
    ),
    Series("loops.*.starts", "1", "Starts", "How often it was seen to start", needs.loop_motion, aggregate="sum"),
)
