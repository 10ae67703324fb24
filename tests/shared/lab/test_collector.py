"""The collector from one hour, and its calibration."""

import tomllib

import numpy as np
import pytest
import sunpeek_exampledata
from pytest import approx

from sunloop.errors import InputError
from sunloop.lab import LackingError
from sunloop.logs import read_logs
from sunloop.plant import Correction
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, parse_time
from sunloop_gateway.simulator import Simulator
from tests.support import graz_year
from tests.support.lab import run, with_collector
from tests.support.lab_class import BODY, START, SUN_FROM, SUN_UNTIL, class_plant, class_readings
from tests.support.rigs import example, results_of, simulated, table

SPELL = {"g": 998, "t_air": 19.4, "flow": 1.08, "t_in": 29.4, "t_out": 53.9, "t_tank_in": 50.1, "t_tank_out": 30.6}


def on_class(name, readings, plant=None, **options):
    plant = plant or class_plant()
    return run(name, plant, results_of(plant, readings), **options)


def spell(minutes, start=START, **changes):
    return table(round(minutes * 30), start, 2000, **SPELL | changes)


@pytest.mark.parametrize("body", [BODY, BODY.replace("tilt = 30\nazimuth = 180", "")])
def test_the_worked_operating_point_from_three_minutes(body):
    results = on_class("collector", spell(3), class_plant(body=body)).results
    assert 0.78 <= results["steady_efficiency"] <= 0.79
    assert results["certified_efficiency"] == approx(0.75, abs=0.005)
    # 3 % of light, 2 % of flow and twice 0.3 K in 24.5 K make 4.0 %, and a 95 % interval is 1.13 times that.
    assert np.ptp(results["steady_efficiency_interval"]) / 2 == approx(0.783 * 0.040 * 1.13, rel=0.02)
    assert "eta0" not in results


@pytest.mark.parametrize(("step", "seed"), [("2s", 0), ("10s", 1), ("15s", 2), ("30s", 3), ("60s", 4)])
def test_a_class_hour_gives_its_one_operating_point(step, seed):
    plant = class_plant(step)
    outcome = on_class("collector", class_readings(seed), plant)
    (point,) = outcome.results["operating_points"]
    began = (parse_time(point["start"], plant.zone) - START) / MINUTE
    assert began >= SUN_FROM + 3 and point["minutes"] >= 6 and began + point["minutes"] <= SUN_UNTIL + 1
    assert point["efficiency"] == approx(0.865 - (3.249 * 22.2 + 0.02 * 22.2**2) / 995, abs=0.013)
    assert "No curve is fitted" in outcome.findings.warnings[0]
    timeline, _, curve = outcome.findings.plots
    assert [shape["x0"][:16] for shape in timeline.shapes] == [point["start"]]
    assert [trace["name"] for trace in curve.traces] == ["Steady periods", "Certified"] and "error_y" in curve.traces[0]


@pytest.mark.parametrize(
    ("readings", "unmet"),
    [
        (spell(10, t_out=29.8), "heat arriving"),
        (spell(5, t_out=np.linspace(38, 53, 150), t_in=np.linspace(14, 29, 150)), "steady fluid temperatures"),
        (spell(10, g=800 + 150 * np.sin(np.arange(300) / 10)), "light within"),
        (spell(10, flow=1 + 0.3 * np.sin(np.arange(300) / 20)), "flow within"),
        (spell(10, g=200), "300 W/m² or more"),
        (spell(10, flow=0), "the pump running"),
    ],
)
def test_what_is_no_operating_point(readings, unmet):
    with pytest.raises(LackingError, match=f"none had {unmet}"):
        on_class("collector", readings)


def at_inlets(inlets, minutes, a2=0.0):
    """Steady spells of a collector with η0 0.8 and a1 4, one after another."""
    pieces = []
    for place, inlet in enumerate(inlets):
        outlet = inlet
        for _ in range(30):
            above = (inlet + outlet) / 2 - 19.4
            outlet = inlet + 2.35 * (0.8 * 998 - 4 * above - a2 * above**2) / (3 / 60 * 4.182 * (1003 - 0.3 * inlet))
        noise = np.random.default_rng(place).normal(0, 0.05, minutes * 30)
        pieces.append(spell(minutes, START + place * minutes * MINUTE, flow=3, t_in=inlet, t_out=outlet + noise))
    return Table.merge(pieces)


def test_four_inlet_temperatures_give_a_line_and_no_more():
    results = on_class("collector", at_inlets([20, 35, 50, 65], 12), with_collector(class_plant(), a2=0)).results
    assert (results["eta0"], results["a1"]) == approx((0.8, 4), rel=0.03)
    assert len(results["operating_points"]) == 4 and not {"a2", "a5"} & results.keys()


def test_a_fit_never_gives_a_negative_a2():
    outcome = on_class("collector", at_inlets([20, 30, 40, 50, 60, 70], 30, a2=-0.02))
    assert outcome.results["a2"] == 0 == outcome.results["a2_interval"][0] == outcome.results["a2_total_interval"][0]
    assert 2.4 < outcome.results["a1"] < 3.2  # the chord of 4·ΔT − 0.02·ΔT²
    assert any("a2 negative" in warning for warning in outcome.findings.warnings)


def test_corrected_points_lie_on_both_sides_of_a_good_fit():
    outcome = run("collector", example("noumea"), simulated("noumea", "2026-03-01", 7)[2])
    traces = {trace["name"]: trace for trace in outcome.findings.plots[0].traces}
    above = traces["Measured"]["y"] - np.interp(traces["Measured"]["x"], traces["Fitted"]["x"], traces["Fitted"]["y"])
    assert 0.3 < np.mean(above > 0) < 0.7 and np.std(above) < 0.01
    scatter, whole = (np.ptp(outcome.results[f"eta0_{key}"]) for key in ("interval", "total_interval"))
    assert scatter < 0.01 and whole > 2 * 0.03 * 0.78


def test_fifty_hours_of_graz_give_honest_points_or_a_true_reason():
    pieces = graz_year.hours_against_the_years_fit(50)
    held = [piece.held for piece in pieces if not piece.reason]
    assert len(held) >= 15 and np.mean(held) >= 0.9  # one miss in so few is within 95 %
    for piece in pieces:
        pumping = piece.results["loops.solar.running"] == 1
        bright = pumping & (piece.results["sensors.g_tilt"] >= 300)
        lit = bright & (piece.results["sky.shaded"] == 0) & (piece.results["sky.incidence_deg"] < 60)
        for unmet, holds in (("the pump running.", pumping), ("300 W/m² or more.", bright), ("a clear view", lit)):
            if f"none had {unmet}" in piece.reason:
                assert np.convolve(holds, np.ones(3)).max() < 3, piece.reason


def test_condats_trackers_meet_their_certificate_when_steady():
    plant = example("condat")
    readings = read_logs(plant, [sunpeek_exampledata.SINGLE_AXIS_TRACKED_DEMO_DATA_PATH_1MONTH]).readings
    results = results_of(plant, readings)
    found = run("collector", plant, results).results
    assert found["steady_minutes"] > 2000 and abs(found["steady_less_certified"]) < 0.02
    blind = with_collector(plant, irradiance=None)
    blind = blind.model_copy(update={"site": plant.site.model_copy(update={"global_horizontal": None})})
    measured, clear = (run("calibrate", each, results_of(each, readings)).results for each in (plant, blind))
    assert clear["source"] == "clear_sky" and clear["eta0"] == approx(measured["eta0"], abs=0.02)


def test_graz_learns_its_eta0_without_a_pyranometer():
    plant, june = graz_year.without_pyranometers(), graz_year.blind_month(6)
    outcome, borrowed = run("calibrate", plant, june), run("calibrate", plant, june, pyranometer="g_tilt").results
    assert outcome.results["eta0"] == approx(0.697, abs=0.003)
    assert tomllib.loads("\n".join(outcome.findings.plant_file_lines))["eta0"] == approx(0.697, abs=0.003)
    low, high = outcome.results["eta0_interval"]
    assert low < borrowed["eta0_interval"][0] and borrowed["eta0_interval"][1] < high
    assert graz_year.error_after_calibration(6) <= 30


@pytest.mark.parametrize("borrowed", [None, "g"])
def test_a_class_hour_calibrates_on_its_steady_period(borrowed):
    plant = with_collector(class_plant(), irradiance=None) if borrowed else class_plant()
    results = on_class("calibrate", class_readings(), plant, pyranometer=borrowed).results
    assert results["eta0"] == approx(0.865, abs=0.012) and np.ptp(results["eta0_interval"]) < 0.1


def test_the_sky_says_which_daylight_it_leaves_out():
    june = graz_year.blind_month(6)
    outcome = run("sky", graz_year.without_pyranometers(), june)
    results = outcome.results
    judged = sum(results[f"{each}_hours"] for each in ("clear", "broken", "overcast"))
    assert judged + sum(row["hours"] for row in results["left_out"]) == approx(
        (june["sky.altitude_deg"] > 0).sum() / 60
    )
    measured = run(
        "sky", example("graz"), results_of(example("graz"), graz_year.readings().between(*graz_year.month(6)))
    )
    (pump_off,) = (row["hours"] for row in results["left_out"] if "pump is off" in row["reason"])
    assert results["overcast_hours"] + pump_off == approx(measured.results["overcast_hours"], rel=0.2)
    assert "cloudier than they say" in outcome.findings.warnings[0]


def test_belfort_finds_a_dirty_collector_and_refuses_a_dull_day():
    plant, start = example("belfort"), parse_time("2026-06-01")
    clear, dull = (Simulator(with_collector(plant, eta0=0.7), start, cloud=each).run(start + DAY) for each in (0, 1))
    assert run("calibrate", plant, results_of(plant, clear)).results["eta0"] == approx(0.7, abs=0.01)
    assert "eta0" not in run("calibrate", plant, results_of(plant, dull)).results


def test_a_pairs_offset_comes_as_a_correction_that_removes_it():
    noise = np.random.default_rng(0).normal(0, 0.05, 300)
    bath = spell(10, t_in=np.linspace(30, 33, 300), t_out=np.linspace(30.4, 33.4, 300) + noise, g=0)
    outcome = on_class("calibrate", bath, pair="t_out, t_in")
    assert outcome.results["offset_k"] == approx(0.4, abs=0.01)
    (correction,) = tomllib.loads("\n".join(outcome.findings.plant_file_lines))["corrections"]
    corrected = class_plant().model_copy(update={"corrections": (Correction(**correction),)})
    again = on_class("calibrate", bath, corrected, pair="t_out,t_in")
    assert abs(again.results["offset_k"]) < 0.001 and not again.findings.plant_file_lines


def test_a_loops_offset_is_found_at_night_but_its_real_loss_is_no_offset():
    def night(flow, offset):
        return on_class("calibrate", spell(60, START + 12 * HOUR, g=0, flow=flow, t_in=19.4, t_out=19.4 + offset))

    fast, slow = night(6, 0.5), night(0.5, -0.3)
    assert fast.results["solar_offset_k"] == approx(0.5) and "offset = -0.500" in fast.findings.plant_file_lines[2]
    assert not slow.findings.plant_file_lines  # the night sky can cool so small a flow by that much


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pair": "t_in"}, "two different sensors"),
        ({"pair": "t_in,t_ou"}, 'Did you mean "t_out"'),
        ({"pyranometer": "t_in"}, "no irradiance sensor"),
        ({"pair": "t_in,t_out"}, "so it is no offset"),
    ],
)
def test_a_wrong_calibration_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        on_class("calibrate", class_readings(), **options)
