import math
import re

import numpy as np
import pytest
from pytest import approx

from sunloop.plant import parse_plant
from sunloop.series import SERIES, aggregation, catalogue, needs, pick
from sunloop.store.lines import RESULT_MEASUREMENTS
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.engine.frame import Frame
from sunloop_api.equations import equations
from sunloop_gateway.simulator import Simulator
from tests.support import kinds_of_rig
from tests.support.paths import EXAMPLES
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, example, results_of, small_plant, table

AZIMUTH = "sky.azimuth_deg"
FUNCTIONS = {
    **{name: lambda x, name=name: getattr(math, name)(math.radians(x)) for name in ("sin", "cos", "tan")},
    **{f"arc{name}": lambda x, name=name: math.degrees(getattr(math, f"a{name}")(x)) for name in ("sin", "cos")},
    "atan2": lambda y, x: math.degrees(math.atan2(y, x)),
    "ln": math.log,
    "sqrt": math.sqrt,
}


@pytest.fixture(scope="module")
def days():
    """Each example, one with a tracker, and other kinds of rig, with the results and terms of a day."""
    texts = [path.read_text("utf-8") for path in sorted(EXAMPLES.glob("*.toml"))]
    texts.append(
        (EXAMPLES / "noumea.toml").read_text("utf-8").replace("[collector]", '[collector]\ntracking="two_axis"')
    )
    found = []
    for plant in map(parse_plant, texts):
        start = parse_time("2026-06-01", plant.zone)
        readings = Simulator(plant, start, cloud=0.2).run(start + DAY)
        found.append((plant, *Engine(plant).compute_with_terms(readings, start, start + DAY)))
    for plant, readings in kinds_of_rig.with_readings():
        found.append((plant, *Engine(plant).compute_with_terms(readings, readings.first, readings.last + 1)))
    return found


def row(results, place):
    return {name: float(values[place]) for name, values in results.columns.items()}


def entry_of(name):
    return re.sub(r"^loops\.[^.]+", "loops.*", name)


def evaluate(worked):
    """The arithmetic of a worked equation, without its units."""
    text = re.sub(r"(?<=[\d)]) (l/min|kg/m³|J/kgK|kg/l|kWh(/m²)?|W(/m²K?|/K)?|m²K/W|m²|K|l|s)(?![\w/])", "", worked)
    text = re.sub(r"(sin|cos|tan) (\S+)°", r"\1(\2)", re.sub(r"(?<=\d) (?=\d)", "", text))
    for symbol, python in {"·": "*", "−": "-", "²": "**2", "√": "sqrt", "°": ""}.items():
        text = text.replace(symbol, python)
    return eval(text, dict(FUNCTIONS))


def test_every_series_gets_a_value_on_some_example(days):
    filled = {entry_of(name) for _, each, _ in days for name in each.columns if np.isfinite(each[name]).any()}
    assert SERIES.keys() - filled == set()
    assert {name.partition(".")[0] for name in filled} <= set(RESULT_MEASUREMENTS)


@pytest.mark.parametrize("name", [name for name, each in SERIES.items() if each.equation])
def test_a_worked_equation_comes_to_its_figure(days, name):
    checked = 0
    for plant, results, terms in days:
        for series in (each for each in results.columns if entry_of(each) == name):
            size = np.nan_to_num(np.abs(results[series]))
            if not size.any():
                continue
            place = np.flatnonzero(size)[np.argsort(size[size > 0])[int((size > 0).sum() * 0.8)]]
            worked = equations(plant, row(results, place), row(terms, place))[series]["worked"]
            assert worked, (plant.id, series)
            if name != "sky.clear_w_m2" and "heat meter" not in worked:  # named, not spelt out
                rounding = 0.001 if name == "tank.mix_number" else 0  # it subtracts moments shown to four digits
                assert evaluate(worked) == approx(results[series][place], rel=0.01, abs=rounding), (plant.id, worked)
            checked += 1
    assert checked


def test_only_what_is_measured_has_no_equation():
    measured = (
        "hot_c",
        "cold_c",
        "flow_l_min",
        "running",
        "temperature_c",
        "fluid_c",
        "irradiance_w_m2",
        "shaded",
        "starts",
    )
    bare = [name for name, each in SERIES.items() if not each.equation and not name.startswith("electricity.")]
    assert [name for name in bare if name.rpartition(".")[2] not in measured] == []


def test_the_suns_terms_at_belfort():
    """At the June solstice the declination is 23.44°, and 12:00 is 94 minutes before solar noon."""
    plant, at = example("belfort"), parse_time("2012-06-21T12:00+02:00")
    _, terms = Engine(plant).compute_with_terms(table(1, at, **dict.fromkeys(plant.sensors, 1)), at, at + 1)
    assert terms["sky.altitude_deg:declination"] == approx(23.44, abs=0.01)
    assert terms["sky.altitude_deg:hour_angle"] == approx(-94 / 4, abs=0.15)


def test_without_terms_an_equation_is_worked_only_if_it_needs_none():
    plant, readings = small_plant(), table(1, **STEADY)
    results, _ = Engine(plant).compute_with_terms(readings, NOON, NOON + MINUTE)
    assert_same(results, results_of(plant, readings))
    shown = equations(plant, row(results, 0))
    assert evaluate(shown["loops.solar.power_w"]["worked"]) == approx(1655, rel=0.001)
    assert shown["loops.solar.power_uncertainty_w"]["worked"] is None


def test_a_misspelt_name_is_an_error_and_a_series_that_the_plant_lacks_is_missing():
    frame = Frame(small_plant(), np.array([NOON]))
    assert np.isnan(frame["tank.mean_c"]).all()
    for use in (frame.__getitem__, frame.note, lambda name: frame.__setitem__(name, np.ones(1))):
        with pytest.raises(LookupError, match=r'Did you mean "loops\.solar\.power_w"'):
            use("loops.solar.powr_w")
    with pytest.raises(AttributeError, match="aera"):
        needs.keys(small_plant(), "collector.aera")


def test_the_format_comes_from_the_entry_and_not_from_the_name():
    sensors = 'glycol_fraction = { unit = "%" }\nrunning = { unit = "1" }\nvalve = { unit = "state" }'
    series = catalogue(small_plant(LOOP.replace("loops.solar", "loops.efficiency") + sensors))
    formats = {name: each.public()["format"] for name, each in series.items() if each.format != "number"}
    assert formats == {
        "sensors.valve": "yes_no",
        "loops.efficiency.running": "yes_no",
        "balance.solar_fraction": "percent",
    }


def azimuths(plant, bounds, add):
    aggregator = aggregation.Aggregator(plant, pick(plant, [AZIMUTH]), bounds)
    add(aggregator)
    return aggregator.summary().values[AZIMUTH]


def test_an_azimuth_is_averaged_as_a_direction():
    results = table(**{AZIMUTH: np.linspace(17, -2, 60) % 360})
    assert azimuths(small_plant(), np.array([NOON, NOON + HOUR]), lambda each: each.add_results(results)) == approx(7.5)


def test_old_rollups_agree_with_the_steps_where_the_sun_passes_the_zenith():
    plant, start = example("noumea"), parse_time("2026-12-05T11:00+11:00")
    steps = 15 * MINUTE // plant.step
    results = results_of(plant, table(4 * steps, start, plant.step, t_room=20))
    sums = results[AZIMUTH].reshape(4, steps).sum(axis=1)
    old = table(start=start, every=15 * MINUTE, **{f"{AZIMUTH}:sum": sums, f"{AZIMUTH}:count": steps})
    expected = np.angle(np.exp(1j * np.radians(results[AZIMUTH])).sum(), deg=True) % 360
    found = azimuths(plant, np.array([start, start + HOUR]), lambda each: each.add_partials(old))
    assert found == approx(expected, abs=0.05)


def test_rollups_of_the_first_release_give_no_wrong_azimuth():
    plant, start = example("noumea"), parse_time("2026-06-21T09:00+11:00")
    steps = 15 * MINUTE // plant.step
    results = results_of(plant, table(24 * steps, start, plant.step, t_room=20))
    quarters = results[AZIMUTH].reshape(-1, steps)
    (across,) = np.flatnonzero(np.ptp(quarters, axis=1) > 180)
    old = Table(
        results.times[::steps], {f"{AZIMUTH}:sum": quarters.sum(axis=1), f"{AZIMUTH}:count": np.full(24, float(steps))}
    )
    bounds = start + np.arange(7) * HOUR
    new = aggregation.partials(results, pick(plant, [AZIMUTH]), start + np.arange(25) * 15 * MINUTE)
    expected = np.unwrap(results[AZIMUTH], period=360).reshape(6, -1).mean(axis=1) % 360
    for stored in (old, Table.merge([old.rows(slice(10)), new.rows(slice(10, None))])):
        assert azimuths(plant, bounds, lambda each, stored=stored: each.add_partials(stored)) == approx(
            expected, abs=0.01
        )
    old[f"{AZIMUTH}:count"][across] -= 1
    quarter = old.times[across] + np.array([0, 15 * MINUTE])
    assert np.isnan(azimuths(plant, quarter, lambda each: each.add_partials(old))).all()
