import numpy as np
import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.series import catalogue, unavailable
from tests.support.lab import run
from tests.support.rigs import LOOP, STEADY, results_of, small_plant, table

PUMPS = 'pumps = { unit = "W" }\n[electricity]\npumps = "pumps"\n'
GAS = '[savings]\nprice = 0.1\ncurrency = "kr"\nco2_kg_kwh = 0.2\nefficiency = 0.8\n'


def saved_in_an_hour(sections, pumps=50):
    results = results_of(small_plant(LOOP + sections), table(60, **STEADY, pumps=pumps))
    return results["balance.saved_money"].sum(), results["balance.saved_co2_kg"].sum()


def test_an_hour_at_1655_w_replaces_2_069_kwh_of_gas():
    assert saved_in_an_hour(GAS) == approx((0.2069, 0.4138), rel=0.001)


def test_the_pumps_are_taken_off_at_the_price_of_electricity():
    assert saved_in_an_hour(PUMPS + GAS) == approx((0.2069 - 0.005, 0.4138 - 0.01), rel=0.001)
    own = "electricity_price = 0.4\nelectricity_co2_kg_kwh = 0"
    assert saved_in_an_hour(PUMPS + GAS + own) == approx((0.2069 - 0.02, 0.4138), rel=0.001)


def test_a_silent_pump_meter_is_not_free_electricity():
    assert np.isnan(saved_in_an_hour(PUMPS + GAS, pumps=np.nan)).all()


def test_there_is_no_built_in_price():
    assert unavailable(small_plant())["balance.saved_money"] == "savings.price"
    series = catalogue(small_plant(LOOP + "[savings]\nco2_kg_kwh = 0"))
    assert "balance.saved_co2_kg" in series and "balance.saved_money" not in series


def test_the_currency_is_the_unit():
    assert catalogue(small_plant(LOOP + GAS))["balance.saved_money"].unit == "kr"
    assert catalogue(small_plant(LOOP + "[savings]\nprice = 1"))["balance.saved_money"].unit == "1"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('currency = "EUR"', "savings: needs price or co2_kg_kwh"),
        ("co2_kg_kwh = 0.2\ncost = 4000", "savings: has cost but no price"),
        ("price = -1", "savings.price is -1, but must be at least 0"),
        ('price = "0,25 €"', "Write a number, with a decimal point"),
        ("price = 1\nefficiency = 90", "savings.efficiency is 90, but must be at most 10"),
        ("co2_kg_kwh = 230", "savings.co2_kg_kwh is 230, but must be at most 5"),
        ('price = 1\ncurrency = "\\u001b[2J"', "savings.currency: must be up to 40 printable characters"),
        ("prize = 1", 'Did you mean "price"'),
    ],
)
def test_faulty_savings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small_plant(LOOP + "[savings]\n" + keys)


def test_the_balance_shows_the_savings_and_says_when_some_are_unknown():
    plant = small_plant(LOOP + PUMPS + GAS)
    outcome = run("balance", plant, results_of(plant, table(60, **STEADY, pumps=50)))
    shown = {each.label: each.text for each in outcome.findings.figures}
    assert (shown["Money saved"], shown["CO₂ saved"], outcome.findings.warnings) == ("0.202 kr", "0.404 kg", [])
    half = results_of(plant, table(**STEADY, pumps=[50] * 28 + [np.nan] * 32))
    assert "savings are known for only 50%" in run("balance", plant, half).findings.warnings[0]
