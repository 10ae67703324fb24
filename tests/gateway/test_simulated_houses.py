"""The two examples whose solar heat, taps and boiler have no meter."""

import numpy as np
import pytest

from tests.support.rigs import alerts_of, simulated


@pytest.mark.parametrize(("start", "seed"), [("2026-01-10", 0), ("2026-01-10", 6), ("2026-07-10", 1)])
@pytest.mark.parametrize("name", ["freiburg", "larnaca"])
def test_three_days_raise_nothing_and_the_tanks_gain_stays_under_the_true_solar_heat(name, start, seed):
    simulator, readings, results = simulated(name, start, 3, seed)
    true_kwh = simulator.rig.solar.heat_j / 3.6e6
    assert all(simulator.rig.unmetered[each].heat_j > 0 for each in ("draws", "heating"))
    assert 0.2 * true_kwh < np.nansum(results["tank.solar_gain_kwh"]) < true_kwh
    assert alerts_of(simulator.plant, readings) == []
