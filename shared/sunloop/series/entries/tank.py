"""The series of the tank, the electricity, the energy balance and what it saves."""

import numpy as np

from sunloop.physics import tank as physics
from sunloop.plant import Plant
from sunloop.series import assumptions, needs
from sunloop.series.entry import CURRENCY, Equation, Series, given, loop_sum
from sunloop.series.lookup import tank_energy
from sunloop.text import operand

_THERMAL_MASS = f"{{tank.volume}} l · {physics.DENSITY_KG_L:g} kg/l · {physics.HEAT_CAPACITY_J_KGK:g} J/kgK"


def _worked_mean(plant: Plant, *_: object) -> str:
    shares = np.diff(physics.slices(plant.tank))
    layers = zip(shares, plant.tank.bottom_up, strict=True)
    return " + ".join(f"{operand(share)} · {{sensors.{name}}}" for share, name in layers)


def _worked_heat_in(plant: Plant, *_: object) -> str:
    heater = ("electricity.heater_kwh",) if plant.tank.heater else ()
    return loop_sum(plant, tank_energy, "solar", "auxiliary", also=heater) + " kWh"


def _worked_loss(plant: Plant, *_: object) -> str:
    heat_in = "0" if needs.heat_in(plant) else "{balance.in_kwh}"  # a tank may have nothing that heats it
    return heat_in + " − {balance.out_kwh} − {balance.stored_change_kwh} kWh"


def _worked_saving(plant: Plant, rate: str, pumps_rate: str) -> str:
    avoided = f"{loop_sum(plant, tank_energy, 'solar')} kWh / {{savings.efficiency}} · {{savings.{rate}}}"
    pumps = f" − {{electricity.pumps_kwh}} kWh · {{savings.{pumps_rate}}}"
    return avoided + pumps if plant.electricity.pumps else avoided


ENTRIES = (
    Series(
        "tank.mean_c",
        "°C",
        "Tank mean",
        "Each sensor weighted by its slice of the height",
        given("tank.sensors"),
        equation=Equation("T = Σ share of height · T_sensor", _worked_mean),
    ),
    Series(
        "tank.stored_kwh",
        "kWh",
        "Stored heat",
        "Heat in the tank above 20 °C",
        given(needs.stored_heat),
        equation=Equation("Q = m · cp · (T − 20 °C)", _THERMAL_MASS + " · ({tank.mean_c} − 20) K / 3 600 000"),
    ),
    Series(
        "tank.loss_w",
        "W",
        "Tank loss",
        "The modelled standing loss, from ua",
        given("tank.sensors", "tank.ua", "site.room"),
        equation=Equation("L = UA · (T − T_room)", "{tank.ua} W/K · ({tank.mean_c} − {site.room}) K"),
    ),
    Series(
        "tank.stratification_k",
        "K",
        "Stratification",
        "Top minus bottom",
        given(needs.layers),
        equation=Equation(
            "ΔT = T_top − T_bottom",
            lambda plant, *_: f"{{sensors.{plant.tank.bottom_up[-1]}}} − {{sensors.{plant.tank.bottom_up[0]}}}",
        ),
    ),
    Series(
        "tank.mix_number",
        "1",
        "MIX number",
        "0 is perfectly layered, 1 fully mixed; undefined within 2 K",
        given(needs.profile),
        equation=Equation(
            "MIX = (M_layered − M) / (M_layered − M_mixed), with M = Σ height · energy",
            "({layered} − {actual}) / ({layered} − {mixed})",
        ),
    ),
    Series(
        "tank.solar_gain_kwh",
        "kWh",
        "Solar gain",
        "The tank's rise while the sun charges it: less than the yield, by all that is drawn or lost meanwhile",
        given(needs.solar_gain),
        aggregate="sum",
        limits=(0, np.inf),
        equation=Equation(
            "gain = m · cp · (T − T_before) − other metered heat in, while the sun charges the tank",
            _THERMAL_MASS + " · {rise} K / 3 600 000 − {other} kWh",
        ),
        assumes=assumptions.tank_gain,
        qualifier="at least",
    ),
    Series(
        "electricity.heater_kwh", "kWh", "Heater", "Electricity for the tank", given("tank.heater"), aggregate="sum"
    ),
    Series(
        "electricity.pumps_kwh",
        "kWh",
        "Pumps",
        "Electricity for the pumps",
        given("electricity.pumps"),
        aggregate="sum",
    ),
    Series(
        "balance.solar_kwh",
        "kWh",
        "Solar heat",
        "The solar part of the heat in",
        given(needs.solar_heat),
        aggregate="sum",
        equation=Equation(
            "solar heat = Σ E of the solar loops", lambda plant, *_: loop_sum(plant, tank_energy, "solar") + " kWh"
        ),
        assumes=assumptions.solar_heat_to_tank,
    ),
    Series(
        "balance.in_kwh",
        "kWh",
        "Heat in",
        "Solar and auxiliary loops, as delivered if that is measured, and the tank's heater",
        given(needs.heat_in),
        aggregate="sum",
        equation=Equation("in = Σ E of the solar and auxiliary loops + the heater", _worked_heat_in),
        known_with=given(needs.metered_heating),
        assumes=assumptions.heat_in,
    ),
    Series(
        "balance.out_kwh",
        "kWh",
        "Heat out",
        "All loads",
        given(needs.heat_out),
        aggregate="sum",
        equation=Equation("out = Σ E of the loads", lambda plant, *_: loop_sum(plant, "energy_kwh", "load") + " kWh"),
        known_with=given(needs.metered_draws),
        presumes=assumptions.no_draws,
        assumes=assumptions.heat_out,
    ),
    Series(
        "balance.stored_change_kwh",
        "kWh",
        "Change in store",
        "Rise of the tank's heat since the step before",
        given(needs.stored_heat),
        aggregate="sum",
        equation=Equation("ΔQ = m · cp · (T − T_before)", _THERMAL_MASS + " · {rise} K / 3 600 000"),
    ),
    Series(
        "balance.loss_kwh",
        "kWh",
        "Lost",
        "What in, out and stored leave: noisy per step, meaningful summed",
        given(needs.balance),
        aggregate="sum",
        equation=Equation(
            "loss = in − out − change in store",
            _worked_loss,
        ),
        known_with=given(needs.metered_draws, needs.metered_heating),
        presumes=assumptions.no_draws,
        assumes=assumptions.all_of(assumptions.heat_in, assumptions.heat_out),
    ),
    Series(
        "balance.unmetered_kwh",
        "kWh",
        "Unmetered, net",
        "With tank.unmetered, what meters and store leave: the loss and unmetered draws, less unmetered heating",
        given(needs.unmetered_balance),
        aggregate="sum",
        equation=Equation(
            "remainder = metered in − metered out − change in store",
            "{heat_in} − {heat_out} − {balance.stored_change_kwh} kWh",
        ),
        assumes=assumptions.all_of(assumptions.heat_in, assumptions.heat_out),
    ),
    Series(
        "balance.solar_fraction",
        "1",
        "Solar fraction",
        "The solar share of the heat in, from 0 to 1; unknown without a metered heater",
        given(needs.solar_heat, needs.heat_in),
        aggregate="ratio",
        of=("balance.solar_kwh", "balance.in_kwh"),
        limits=(0, 1),
        format="percent",
        equation=Equation("f = solar heat / heat in", "{balance.solar_kwh} kWh / {balance.in_kwh} kWh"),
        known_with=given(needs.backup_heat),
        assumes=assumptions.heat_in,
    ),
    Series(
        "balance.saved_money",
        CURRENCY,
        "Money saved",
        "What the replaced heating would cost for the solar heat, less the pumps' electricity if that is metered",
        given("savings.price", needs.solar_heat),
        aggregate="sum",
        equation=Equation(
            "saved = solar heat / efficiency · price − pumps' electricity · its price",
            lambda plant, *_: _worked_saving(plant, "price", "pumps_price"),
        ),
        assumes=assumptions.solar_heat_to_tank,
    ),
    Series(
        "balance.saved_co2_kg",
        "kg",
        "CO₂ saved",
        "What the replaced heating would emit for the solar heat, less the pumps' electricity if that is metered",
        given("savings.co2_kg_kwh", needs.solar_heat),
        aggregate="sum",
        equation=Equation(
            "saved = solar heat / efficiency · CO₂ a kWh − pumps' electricity · its CO₂ a kWh",
            lambda plant, *_: _worked_saving(plant, "co2_kg_kwh", "pumps_co2_kg_kwh"),
        ),
        assumes=assumptions.solar_heat_to_tank,
    ),
)
