"""Each computed figure's equation, with the numbers of one step put in."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sunloop.physics import exergy, fluids, tank
from sunloop.physics.arrays import JOULES_PER_KWH, KELVIN
from sunloop.plant import Loop, Plant
from sunloop.series import catalogue

Numbers = Mapping[str, Any]

# Each is the equation, and the same with {names} for numbers: series, plant-file keys, and the extras below.
_LOOP = {
    "power_w": (
        "P = V̇ · ρ · cp · (T_hot − T_cold)",
        "{flow_l_min} l/min / 60 000 · {density} kg/m³ · {cp} J/kgK · ({hot_c} − {cold_c}) K",
    ),
    "power_uncertainty_w": (
        "u = ṁ · cp · √((ΔT · u_flow)² + (ΔT · u_fluid)² + u_hot² + u_cold²)",
        "{rate} W/K · √({relative_k}² + {u_hot}² + {u_cold}²) K",
    ),
    "energy_kwh": ("E = P · Δt", "{step_power} W · {seconds} s / 3 600 000"),
    "h_w_m2k": (
        "h = P / (A · ΔT), radiation included",
        "{power_w} W / ({convector_area} m² · {convector_difference} K)",
    ),
}
_PLANT = {
    "collector.efficiency": ("η = P / (A · G)", "{solar_w} W / ({area} m² · {collector.irradiance_w_m2} W/m²)"),
    "collector.exergy_efficiency": (
        "η_ex = η · (1 − T_air · ln(T_out/T_in) / (T_out − T_in)) / ψ",
        "{collector.efficiency} · (1 − {air_k} · ln({hot_k}/{cold_k}) / ({hot_k} − {cold_k})) / {psi}",
    ),
    "collector.expected_power_w": (
        "P = A · (η0 · K · G − a1 · ΔT − a2 · ΔT² − a5 · dT/dt)",
        "{absorbed_w} W absorbed − {collector.thermal_loss_w} W lost − {warming_w} W warming the collector",
    ),
    "collector.optical_loss_w": (
        "L = A · G · (1 − η0 · K)",
        "{area} m² · {collector.irradiance_w_m2} W/m² · (1 − {eta0} · {modifier})",
    ),
    "collector.thermal_loss_w": (
        "L = A · (a1 · ΔT + a2 · ΔT²)",
        "{area} m² · ({a1} · {above_air} + {a2} · {above_air}²) W/m²",
    ),
    "collector.pipe_loss_w": (
        "L = UA_pipe · (T_mean − T_air), while running",
        "{pipe_ua} W/K · ({solar_mean} − {air}) K · {running}",
    ),
    "collector.remainder_w": (
        "R = absorbed − thermal loss − pipe loss − useful heat",
        "{absorbed_w} − {collector.thermal_loss_w} − {pipe_w} − {solar_w} W",
    ),
    "collector.irradiation_kwh_m2": ("H = G · Δt", "{collector.irradiance_w_m2} W/m² · {seconds} s / 3 600 000"),
    "collector.reduced_temperature_m2k_w": (
        "x = (T_fluid − T_air) / G",
        "{above_air} K / {collector.irradiance_w_m2} W/m²",
    ),
    "tank.mean_c": ("T = Σ share of height · T_sensor", "{layers}"),
    "tank.stored_kwh": ("Q = m · cp · (T − 20 °C)", "{tank_kg} kg · 4182 J/kgK · ({tank.mean_c} − 20) K / 3 600 000"),
    "tank.loss_w": ("L = UA · (T − T_room)", "{ua} W/K · ({tank.mean_c} − {room}) K"),
    "tank.stratification_k": ("ΔT = T_top − T_bottom", "{top} − {bottom}"),
    "tank.mix_number": (
        "MIX = (M_layered − M) / (M_layered − M_mixed), with M = Σ height · energy",
        "({m_layered} − {m_actual}) / ({m_layered} − {m_mixed})",
    ),
    "balance.loss_kwh": (
        "loss = in − out − change in store",
        "{balance.in_kwh} − {balance.out_kwh} − {balance.stored_change_kwh} kWh",
    ),
    "balance.solar_fraction": ("f = solar heat / heat in", "{balance.solar_kwh} kWh / {balance.in_kwh} kWh"),
    "sky.incidence_deg": (
        "θ = arccos(sin α · cos β + cos α · sin β · cos(A − γ))",
        "arccos(sin {sky.altitude_deg}° · cos {tilt}° + cos {sky.altitude_deg}° · sin {tilt}° · "
        "cos({sky.azimuth_deg}° − {facing}°))",
    ),
    "sky.inferred_w_m2": (
        "G = (q + a1 · ΔT + a2 · ΔT² + a5 · dT/dt) / (η0 · K), on means of ten minutes",
        "now: ({q} + {a1} · {above_air} + {a2} · {above_air}² + {a5} · dT/dt) / ({eta0} · K); over ten minutes",
    ),
    "sky.cloudiness": ("c = 1 − G / G_clear, kept within 0 and 1", "1 − {light} W/m² / {sky.clear_w_m2} W/m²"),
    "sky.beam_w_m2": (
        "G_beam = G − G_diffuse, measured or split by Erbs's correlation",
        "{light} − {sky.diffuse_w_m2} W/m²",
    ),
    "sky.clear_w_m2": (
        "G_clear = Ineichen's clear sky for the sun's altitude and the air's turbidity, transposed by Hay and Davies",
        "G_clear(α = {sky.altitude_deg}°, turbidity {turbidity}, tilt {tilt}°)",
    ),
    "sky.tracker_tilt_deg": ("β = 90° − α, at most 90°", "min(90° − {sky.altitude_deg}°, 90°)"),
    "collector.incident_kwh": ("E = A · H", "{area} m² · {collector.irradiation_kwh_m2} kWh/m²"),
    "collector.useful_kwh": ("E = P · Δt", "{solar_w} W · {seconds} s / 3 600 000"),
    "collector.incident_exergy_kwh": (
        "Ex = ψ · E, with ψ = 1 + (T_air/6000)⁴/3 − 4/3 · T_air/6000",
        "{psi} · {collector.incident_kwh} kWh",
    ),
    "collector.useful_exergy_kwh": (
        "Ex = E · (1 − T_air · ln(T_out/T_in) / (T_out − T_in))",
        "{collector.useful_kwh} kWh · (1 − {air_k} · ln({hot_k}/{cold_k}) / ({hot_k} − {cold_k}))",
    ),
    "balance.solar_kwh": ("solar heat = Σ E of the solar loops", "{solar_terms} kWh"),
    "balance.in_kwh": ("in = Σ E of the solar and auxiliary loops + the heater", "{in_terms} kWh"),
    "balance.out_kwh": ("out = Σ E of the loads", "{load_terms} kWh"),
    "balance.stored_change_kwh": (
        "ΔQ = m · cp · (T − T_before)",
        "{tank_kg} kg · 4182 J/kgK · {tank_rise} K / 3 600 000",
    ),
    "sky.diffuse_w_m2": ("G_diffuse = G − G_beam", "{light} − {sky.beam_w_m2} W/m²"),
}


def equations(plant: Plant, values: Numbers) -> dict[str, dict[str, str | None]]:
    """By series: the `equation`, and `worked`, which is None while a number in it is missing."""
    known = {name: math.nan if values.get(name) is None else values[name] for name in catalogue(plant)}
    return {
        name: {"equation": equation, "worked": None if math.isnan(known[name]) else _filled(template, numbers)}
        for name, (equation, template), numbers in _all(plant, known)
        if name in known
    }


def _all(plant: Plant, known: Numbers) -> Iterator[tuple[str, tuple[str, str], Numbers]]:
    for name, loop in plant.loops.items():
        numbers = _loop_numbers(
            plant, loop, {key.rpartition(".")[2]: v for key, v in known.items() if key.startswith(f"loops.{name}.")}
        )
        yield from ((f"loops.{name}.{field}", texts, numbers) for field, texts in _LOOP.items())
    numbers = {
        **known,
        **_collector_numbers(plant, known),
        **_tank_numbers(plant, known),
        **_balance_terms(plant, known),
    }
    yield from ((name, texts, numbers) for name, texts in _PLANT.items())


def _filled(template: str, numbers: Numbers) -> str | None:
    text = re.sub(r"\{([\w.]+)\}", lambda match: _shown(numbers.get(match[1])), template)
    return None if "?" in text else text


def _shown(value: float | str | None) -> str:
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return "?"
    text = f"{value:.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"(−{text[1:]})" if value < 0 else text


def _over(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan


def _source(known: Numbers, source: str | float | None) -> float:
    return source if isinstance(source, float) else float(known.get(f"sensors.{source}", math.nan))


def _loop_numbers(plant: Plant, loop: Loop, own: Numbers) -> Numbers:
    if not (loop.hot and loop.cold and loop.flow):
        return own
    fluid, hot, cold = fluids.properties(loop.fluid), own["hot_c"], own["cold_c"]
    density, cp = (
        float(fluid.density(hot if loop.meter_at == "hot" else cold)),
        float(fluid.heat_capacity((hot + cold) / 2)),
    )
    rate, u_hot, u_cold = (
        abs(own["flow_l_min"]) / 60_000 * density * cp,
        plant.sensors[loop.hot].tolerance,
        plant.sensors[loop.cold].tolerance,
    )
    area, seconds = loop.convector.area if loop.convector else math.nan, plant.step / 1000
    return {
        **own,
        **{"density": density, "cp": cp, "rate": rate, "u_hot": u_hot, "u_cold": u_cold, "seconds": seconds},
        "relative_k": math.sqrt(max(_over(own["power_uncertainty_w"], rate) ** 2 - u_hot**2 - u_cold**2, 0))
        if rate
        else 0,
        "step_power": own["energy_kwh"] * JOULES_PER_KWH / seconds,
        "convector_area": area,
        "convector_difference": _over(own["power_w"], area * own.get("h_w_m2k", math.nan)),
    }


def _collector_numbers(plant: Plant, known: Numbers) -> Numbers:
    collector, (name, loop) = plant.collector, plant.solar_loop or ("", None)

    def series(key: str) -> float:
        return float(known.get(key, math.nan))

    hot, cold, power = (series(f"loops.{name}.{field}") for field in ("hot_c", "cold_c", "power_w"))
    air, area, measured = (
        _source(known, plant.site.air),
        collector.area or math.nan,
        series("collector.irradiance_w_m2"),
    )
    absorbed, pipe_w = area * measured - series("collector.optical_loss_w"), known.get("collector.pipe_loss_w", 0)
    tracks = collector.tracking == "two_axis"
    return {
        **collector.model_dump(include={"area", "eta0", "a1", "a2", "a5"}),
        **{
            "air": air,
            "air_k": air + KELVIN,
            "hot_k": hot + KELVIN,
            "cold_k": cold + KELVIN,
            "solar_mean": (hot + cold) / 2,
        },
        **{"solar_w": power, "absorbed_w": absorbed, "pipe_w": pipe_w, "seconds": plant.step / 1000},
        "turbidity": plant.site.linke_turbidity,
        "psi": float(exergy.sunlight_factor(air)),
        "above_air": series("collector.fluid_c") - air,
        "warming_w": round(absorbed - series("collector.thermal_loss_w") - series("collector.expected_power_w"), 6),
        "modifier": _over(absorbed, area * measured * (collector.eta0 or math.nan)),
        "pipe_ua": loop.pipe_ua if loop else None,
        "running": series(f"loops.{name}.running"),
        "q": (power + pipe_w) / area,
        "light": series("sky.inferred_w_m2") if math.isnan(measured) else measured,
        "tilt": series("sky.tracker_tilt_deg") if tracks else collector.tilt,
        "facing": series("sky.azimuth_deg") if tracks else collector.azimuth,
    }


def _tank_numbers(plant: Plant, known: Numbers) -> Numbers:
    if not plant.tank.sensors:
        return {}
    layers = np.array([_source(known, name) for name in plant.tank.bottom_up])
    bounds = tank.slice_bounds(np.array(sorted(plant.tank.sensors.values())), plant.tank.height)
    layered, actual, mixed = (float(each[0]) for each in tank.moments(layers[:, None], bounds))
    return {
        "layers": " + ".join(
            f"{_shown(share)} · {_shown(layer)}" for share, layer in zip(np.diff(bounds), layers, strict=True)
        ),
        **{"top": layers[-1], "bottom": layers[0], "m_layered": layered, "m_actual": actual, "m_mixed": mixed},
        "tank_kg": (plant.tank.volume or math.nan) * tank.DENSITY_KG_L,
        "tank_rise": known.get("balance.stored_change_kwh", math.nan)
        * JOULES_PER_KWH
        / tank.thermal_mass(plant.tank.volume or math.nan),
        "ua": plant.tank.ua,
        "room": _source(known, plant.site.room),
    }


def _balance_terms(plant: Plant, known: Numbers) -> Numbers:
    def terms(*roles: str) -> list[str]:
        return [
            _shown(known.get(f"loops.{name}.energy_kwh")) for name, loop in plant.loops.items() if loop.role in roles
        ]

    heater = [_shown(known["electricity.heater_kwh"])] if plant.tank.heater else []
    sums = {
        "solar_terms": terms("solar"),
        "in_terms": terms("solar", "auxiliary") + heater,
        "load_terms": terms("load"),
    }
    return {name: " + ".join(parts) or "0" for name, parts in sums.items()}
