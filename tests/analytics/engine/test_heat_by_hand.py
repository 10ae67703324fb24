"""Heat from made-up fluids and round readings, so that each result can be worked out exactly."""

import pytest
from pytest import approx

from tests.support.rigs import results_of, small_plant, table

SENSORS = '[sensors]\nhot = { unit = "degC" }\ncold = { unit = "degC" }\n'
PLAIN_FLUID = "{ density = 1000, heat_capacity = 3600 }"  # a litre carries 1 Wh for each K


def loop(name, role, fluid, flow="flow", keys=""):
    return f'[loops.{name}]\nrole = "{role}"\nfluid = {fluid}\nflow = "{flow}"\nhot = "hot"\ncold = "cold"\n{keys}\n'


@pytest.mark.parametrize(
    ("keys", "unit", "reading", "flow_l_min", "kg_s"),
    [
        ("", "l/min", 6, 6, 0.098),
        ('meter_at = "cold"', "l/min", 6, 6, 0.098),
        ('meter_at = "hot"', "l/min", 6, 6, 0.092),
        ('meter_at = "hot"', "kg/s", 0.092, 6, 0.092),
    ],
)
def test_density_is_taken_at_the_meter_and_heat_capacity_at_the_mean(keys, unit, reading, flow_l_min, kg_s):
    """980 kg/m³ at 20 °C and 920 at 80 °C; 3500 J/kgK at 50 °C."""
    fluid = "{ density = [[0, 1000], [100, 900]], heat_capacity = [[0, 3000], [100, 4000]] }"
    plant = small_plant(loop("solar", "solar", fluid, keys=keys) + SENSORS + f'flow = {{ unit = "{unit}" }}')
    results = results_of(plant, table(3, hot=80, cold=20, flow=reading))
    assert results["loops.solar.flow_l_min"][-1] == approx(flow_l_min)
    assert results["loops.solar.power_w"][-1] == approx(kg_s * 3500 * 60)


def test_the_balance_counts_each_loop_by_its_role():
    roles = {"solar": 3, "auxiliary": 5, "load": 4}  # l/min, which at 10 K are 30, 50 and 40 Wh in a minute
    loops = "".join(loop(role, role, PLAIN_FLUID, flow=role) for role in roles)
    meters = "".join(f'{role} = {{ unit = "l/min" }}\n' for role in roles)
    plant = small_plant(f'[tank]\nheater = "p"\n{loops}{SENSORS}{meters}p = {{ unit = "W" }}')
    results = results_of(plant, table(3, hot=50, cold=40, p=2400, **roles))
    names = ("solar_kwh", "in_kwh", "out_kwh", "solar_fraction")
    assert [results[f"balance.{name}"][-1] for name in names] == approx([0.03, 0.03 + 0.05 + 0.04, 0.04, 0.25])


@pytest.mark.parametrize(("unit", "size"), [("l", 1), ("m3", 1000), ("Wh", 0.001), ("MWh", 1000)])
def test_a_counter_wraps_at_a_modulus_in_its_own_unit(unit, size):
    """`size` is the unit in litres or kWh, in which the counter rises by 2 a minute and wraps at 100."""
    plant = small_plant(f'[sensors]\nn = {{ unit = "{unit}", counter = true, modulus = {100 / size} }}')
    results = results_of(plant, table(n=[total / size for total in (95, 97, 99, 1, 3, 5)]))
    assert results["counted.n"][1:5].tolist() == approx([2] * 4)
