"""The experiments that judge a collector, on rigs with a lamp, no glass, no flow meter or several loops."""

import numpy as np
import pytest
from pytest import approx

from sunloop.lab import LackingError
from sunloop.times import parse_time
from tests.support.kinds_of_rig import degrees, rig
from tests.support.lab import run
from tests.support.lab_kinds import A1, ETA0, day_of, plant_of, rig_of
from tests.support.rigs import results_of, table

MOUNT = '[collector]\narea = 2\ntilt = 45\nazimuth = 180\nirradiance = "g"\n'
LOOP = '[loops.solar]\nrole = "solar"\nflow = "flow"\nhot = "hot"\ncold = "cold"'


def under_a_lamp(name, key, start="08:00"):
    """η0 = 0.78 and a1 = 4 under 900 W/m², at four inlet temperatures."""
    sections = f"{MOUNT}eta0 = 0.78\na1 = 4\nb0 = 0.15\nkd = 0.88\n{key}\n{LOOP}"
    plant = rig(sections, "air = 20", **degrees("hot", "cold"), g="W/m2", flow="kg/s")
    cold, rate = np.repeat([20, 35, 50, 65], 25), 0.04 * 4182
    rise = 2 * (0.78 * 900 - 4 * (cold - 20)) / (rate + 4)
    readings = table(start=parse_time(f"2026-06-21T{start}+02:00"), g=900, flow=0.04, cold=cold, hot=cold + rise)
    return run(name, plant, results_of(plant, readings))


@pytest.mark.parametrize("start", ["08:00", "23:00"])
def test_a_lamp_shines_at_normal_incidence_at_any_hour(start):
    outcome = under_a_lamp("collector", "lamp = true", start)
    assert (outcome.results["eta0"], outcome.results["a1"]) == approx((0.78, 4), rel=0.01)
    assert outcome.results["steady_less_certified"] == approx(0, abs=0.002)
    assert "lamp" not in str(outcome.findings.warnings)
    assert under_a_lamp("calibrate", "lamp = true", start).results["eta0"] == approx(0.78, abs=0.003)


def test_a_lamp_that_the_plant_file_omits_is_noticed():
    light, eta0, *_ = under_a_lamp("collector", "").findings.warnings
    assert light.startswith("The sun cannot give this light: 900 W/m²") and eta0.startswith("An η0 above 1")
    assert "lamp = true" in light and "lamp = true" in eta0
    with pytest.raises(LackingError, match="lamp = true"):
        under_a_lamp("power-check", "", "23:00")


def test_a_days_efficiency_from_the_tank_alone():
    """150 l warm by 30 K under 800 W/m² on 2 m² for 6 h."""
    plant = rig(f"{MOUNT}[tank]\nvolume = 150\nsensors = {{ mid = 0.6 }}", mid="degC", g="W/m2")
    results = results_of(plant, table(start=parse_time("2026-06-21T10:00+02:00"), g=800, mid=np.linspace(20, 50, 361)))
    found = run("collector", plant, results).results
    assert (found["solar_gain_kwh"], found["sunlight_kwh"], found["daily_efficiency"]) == approx(
        (5.22, 9.6, 0.543), 1e-3
    )
    assert found["daily_efficiency_qualifier"] == "at least" and "daily_efficiency_interval" not in found
    with pytest.raises(LackingError, match="half an hour"):
        run("collector", plant, results.rows(slice(0, 10)))


@pytest.mark.parametrize("kind", ["unglazed", "two loops", "heat meter", "lamp"])
def test_a_collector_that_follows_its_datasheet_is_found_to(kind):
    found = run("collector", *rig_of(kind)).results
    assert found["steady_less_certified"] == approx(0, abs=0.002) and found["eta0"] == approx(ETA0, abs=0.01)
    assert found["a1"] + found["a2"] * found["steady_above_air_k"] == approx(A1, rel=0.03)
    assert run("calibrate", *rig_of(kind)).results["eta0"] == approx(ETA0, abs=0.002)
    if kind != "lamp":
        assert run("power-check", *rig_of(kind)).results["ratio"] == approx(1, abs=0.005)


def test_two_loops_on_the_same_sensors_are_as_uncertain_as_one():
    one, two = (run("collector", *rig_of(kind)).results for kind in ("metered", "two loops"))
    for key in ("steady_efficiency_interval", "eta0_total_interval", "efficiency_interval"):
        assert two[key] == approx(one[key], rel=1e-3)


def test_a_field_that_stands_while_another_runs_is_warned_of():
    second = {"role": "solar", "flow": "tap_flow", "hot": "tap_hot", "cold": "tap_cold"}
    plant = plant_of("metered", **{"loops.tap": second})
    warnings = run("collector", plant, results_of(plant, day_of("metered")[0])).findings.warnings
    assert any("only some of the solar loops ran" in each for each in warnings)


def test_an_assumed_long_wave_makes_an_estimate_of_the_certificate_but_not_of_the_measurement():
    found = run("collector", *rig_of("unglazed, no long wave")).results
    assert "long wave" in found["certified_efficiency_caveat"] and "long wave" in found["eta0_caveat"]
    assert "steady_efficiency_interval" in found and "steady_efficiency_caveat" not in found


def test_wind_terms_with_no_wind_give_no_certificate():
    outcome = run("collector", *rig_of("unglazed, no wind"))
    assert not {"eta0", "certified_efficiency"} & outcome.results.keys() and "site.wind" in outcome.findings.warnings[0]


@pytest.mark.parametrize("name", ["power-check", "calibrate"])
def test_an_estimated_flow_certifies_nothing(name):
    with pytest.raises(LackingError, match=r"needs loops\.solar\.flow\."):
        run(name, *rig_of("nominal flow"))
