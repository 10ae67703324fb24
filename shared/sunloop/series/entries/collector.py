"""The series of the collector."""

from sunloop.plant import Plant
from sunloop.series import assumptions, needs
from sunloop.series.entry import Equation, Series, given, loop_sum

_HEAT_FACTOR = "(1 − {air_k} · ln(1 + {rise} / {inlet_k}) / {rise})"


def _worked_exposure(plant: Plant, sign: str) -> str:
    """An unglazed collector's loss to wind and sky, to be added or subtracted."""
    collector = plant.collector
    terms = ["{collector.c3} · {site.wind} · ({collector.fluid_c} − {site.air})"] if collector.c3 else ["0"]
    terms += ["{collector.c4} · {collector.longwave_w_m2}"] if collector.c4 else []
    return f" {sign} ({' − '.join(terms)})" if collector.c3 or collector.c4 else ""


def _worked_wind_share(plant: Plant, sign: str) -> str:
    return f" {sign} {{collector.c6}} · {{site.wind}} · {{collector.irradiance_w_m2}}" if plant.collector.c6 else ""


def _worked_expected_power(plant: Plant, *_: object) -> str:
    return (
        "{collector.area} m² · ({collector.eta0} · {effective} − {collector.a1} · {above_air} − {collector.a2} · "
        "{above_air}² − {collector.a5} · {warming}"
        f"{_worked_exposure(plant, '−')}{_worked_wind_share(plant, '−')}) W/m²"
    )


def _worked_optical_loss(plant: Plant, *_: object) -> str:
    lit = " · (1 − {sky.row_shade})" if plant.collector.rows else ""
    return (
        "{collector.area} m² · ({collector.irradiance_w_m2} − {collector.eta0} · ({beam_modifier} · "
        "{sky.beam_w_m2}" + lit + " + {collector.kd} · {sky.diffuse_w_m2})" + _worked_wind_share(plant, "+") + ") W/m²"
    )


def _worked_thermal_loss(plant: Plant, *_: object) -> str:
    return (
        "{collector.area} m² · ({collector.a1} · ({collector.fluid_c} − {site.air}) + {collector.a2} · "
        "({collector.fluid_c} − {site.air})²" + _worked_exposure(plant, "+") + ") W/m²"
    )


def _worked_longwave(plant: Plant, *_: object) -> str:
    if plant.site.longwave is not None:
        return "{site.longwave} W/m²"
    return "0" if plant.collector.lamp else "{level} W/m² · (1 + cos {tilt}°) / 2"


def _worked_pipe_loss(plant: Plant, *_: object) -> str:
    measured = "{loops.*.power_w} − {loops.*.delivered_w} W"
    modelled = "{loops.*.pipe_ua} W/K · (({loops.*.hot_c} + {loops.*.cold_c}) / 2 − {site.air}) K · {loops.*.running}"
    stated = ((name, loop) for name, loop in plant.solar_loops.items() if loop.delivered or loop.pipe_ua is not None)
    return " + ".join((measured if loop.delivered else modelled).replace("*", name) for name, loop in stated)


ENTRIES = (
    Series(
        "collector.temperature_c",
        "°C",
        "Collector",
        "The collector's own sensor; of several, the hottest",
        given("collector.temperature"),
    ),
    Series(
        "collector.fluid_c",
        "°C",
        "Collector fluid",
        "Mean fluid (or inlet) temperature while running, else the collector's own sensor",
        given(needs.fluid_temperature),
    ),
    Series(
        "collector.irradiance_w_m2",
        "W/m²",
        "Irradiance",
        "In the collector's plane, measured or transposed",
        given(needs.irradiance),
    ),
    Series(
        "collector.irradiation_kwh_m2",
        "kWh/m²",
        "Irradiation",
        "Sunlight received in the step",
        given(needs.irradiance),
        aggregate="sum",
        equation=Equation("H = G · Δt", "{collector.irradiance_w_m2} W/m² · {seconds} s / 3 600 000"),
    ),
    Series(
        "collector.expected_power_w",
        "W",
        "Expected power",
        "What the datasheet predicts",
        given(needs.expected_power),
        equation=Equation(
            "P = A · (η0 · G_effective − a1 · ΔT − a2 · ΔT² − a5 · dT/dt), with G_effective = K_b · G_beam + K_d · "
            "G_diffuse. If unglazed, less A · (c3 · u · ΔT − c4 · E_net + c6 · u · G)",
            _worked_expected_power,
        ),
        assumes=assumptions.longwave,
    ),
    Series(
        "collector.incident_kwh",
        "kWh",
        "Sunlight on the collector",
        "Counted where the heat is known too",
        given(needs.efficiency),
        aggregate="sum",
        equation=Equation("E = A · H", "{collector.area} m² · {collector.irradiation_kwh_m2} kWh/m²"),
    ),
    Series(
        "collector.useful_kwh",
        "kWh",
        "Useful heat",
        "Counted where the sunlight is known too",
        given(needs.efficiency),
        aggregate="sum",
        equation=Equation(
            "E = Σ E of the solar loops", lambda plant, *_: loop_sum(plant, "energy_kwh", "solar") + " kWh"
        ),
        assumes=assumptions.solar_heat,
    ),
    Series(
        "collector.efficiency",
        "1",
        "Efficiency",
        "Useful heat over sunlight; undefined under 50 W/m²",
        given(needs.efficiency),
        aggregate="ratio",
        of=("collector.useful_kwh", "collector.incident_kwh"),
        format="percent",
        equation=Equation(
            "η = P / (A · G)",
            lambda plant, *_: (
                loop_sum(plant, "power_w", "solar") + " W / ({collector.area} m² · {collector.irradiance_w_m2} W/m²)"
            ),
        ),
        assumes=assumptions.solar_heat,
    ),
    Series(
        "collector.reduced_temperature_m2k_w",
        "m²K/W",
        "Reduced temperature",
        "(Fluid − air)/irradiance while running: the x axis of the efficiency curve",
        given(needs.exergy),
        equation=Equation(
            "x = (T_fluid − T_air) / G", "({collector.fluid_c} − {site.air}) K / {collector.irradiance_w_m2} W/m²"
        ),
    ),
    Series(
        "collector.incident_exergy_kwh",
        "kWh",
        "Exergy of the sunlight",
        "Sunlight times Petela's factor",
        given(needs.exergy),
        aggregate="sum",
        equation=Equation(
            "Ex = ψ · E, with ψ = 1 + (T_air/6000)⁴/3 − 4/3 · T_air/6000", "{psi} · {collector.incident_kwh} kWh"
        ),
    ),
    Series(
        "collector.useful_exergy_kwh",
        "kWh",
        "Exergy gained",
        "The part of the useful heat that could be work",
        given(needs.exergy),
        aggregate="sum",
        equation=Equation(
            "Ex = E · (1 − T_air · ln(1 + ΔT / T_in) / ΔT)", "{collector.useful_kwh} kWh · " + _HEAT_FACTOR
        ),
        assumes=assumptions.solar_heat,
    ),
    Series(
        "collector.exergy_efficiency",
        "1",
        "Exergy efficiency",
        "Exergy gained over that of the sunlight",
        given(needs.exergy),
        aggregate="ratio",
        of=("collector.useful_exergy_kwh", "collector.incident_exergy_kwh"),
        format="percent",
        equation=Equation(
            "η_ex = η · (1 − T_air · ln(1 + ΔT / T_in) / ΔT) / ψ",
            "{collector.efficiency} · " + _HEAT_FACTOR + " / {psi}",
        ),
        assumes=assumptions.solar_heat,
    ),
    Series(
        "collector.optical_loss_w",
        "W",
        "Optical loss",
        "Sunlight not absorbed",
        given(needs.optical_loss),
        equation=Equation(
            "L = A · (G − η0 · (K_b · G_beam + K_d · G_diffuse)), counting no beam in a row's shade. If unglazed, plus "
            "A · c6 · u · G",
            _worked_optical_loss,
        ),
    ),
    Series(
        "collector.thermal_loss_w",
        "W",
        "Thermal loss",
        "The datasheet's a1 and a2 terms, and c3 and c4 if it has them",
        given(needs.thermal_loss),
        equation=Equation(
            "L = A · (a1 · ΔT + a2 · ΔT²). If unglazed, plus A · (c3 · u · ΔT − c4 · E_net)", _worked_thermal_loss
        ),
        assumes=assumptions.longwave,
    ),
    Series(
        "collector.pipe_loss_w",
        "W",
        "Pipe loss",
        "Lost from the solar loops' pipes while they run: measured, else from pipe_ua",
        given(needs.pipe_loss),
        equation=Equation(
            "L = P − P_delivered if that is measured, else UA_pipe · (T_mean − T_air) while running", _worked_pipe_loss
        ),
        assumes=assumptions.pipe_loss,
    ),
    Series(
        "collector.remainder_w",
        "W",
        "Remainder",
        "Sunlight that neither the heat nor the losses explain: warming up, dirt, errors",
        given(needs.expected_power, needs.solar_heat),
        equation=Equation(
            "R = absorbed − thermal loss − pipe loss before the meter − useful heat",
            "{absorbed} − {collector.thermal_loss_w} − {pipe_loss} − {power} W",
        ),
        assumes=assumptions.all_of(assumptions.solar_heat, assumptions.longwave),
    ),
    Series(
        "collector.longwave_w_m2",
        "W/m²",
        "Net long wave",
        "The sky's long wave on the collector, less that of a body as warm as the air",
        given(needs.longwave),
        equation=Equation(
            "E_net = site.longwave, else σ · (T_sky⁴ − T_air⁴) · (1 + cos β) / 2, with T_sky = 0.0552 · T_air^1.5",
            _worked_longwave,
        ),
        assumes=assumptions.longwave,
    ),
    Series(
        "collector.stagnation_h",
        "h",
        "Stagnation",
        "Time with no solar loop running and the collector at 100 °C, or at a lower overheat warning",
        given("collector.temperature", needs.solar_motion),
        aggregate="sum",
        equation=Equation("t = share of the step in which it stands hot · Δt", "{share} · {seconds} s / 3600"),
    ),
    Series(
        "collector.dumped_kwh",
        "kWh",
        "Heat thrown away",
        "Heat that the solar loops carry out to the collector, as to cool a full tank. Their energy is net of it",
        given(needs.signed_solar_heat),
        aggregate="sum",
        equation=Equation("E = −P · Δt of each solar loop whose P is negative", "{power} W · {seconds} s / 3 600 000"),
        assumes=assumptions.solar_heat,
    ),
)
