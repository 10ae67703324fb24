"""How single readings become a step's value: raw counts, amounts per row, and readings that end."""

import numpy as np
import pytest
from pytest import approx

from sunloop import validation
from sunloop.errors import InputError
from sunloop.plant import Sensor, units
from sunloop.validation import ENDED
from sunloop_analytics.engine import Engine
from tests.support.rigs import LOOP, results_of, small_plant, table

NAN = np.nan


def plant_of(keys, **more):
    return small_plant(f"[sensors]\nc = {{ {keys} }}", **more)


def test_factor_applies_to_a_device_and_not_to_a_log():
    sensor = Sensor(unit="degC", factor=0.1, scale=2, offset=1)
    assert (validation.from_device(sensor, 200), validation.calibrate(sensor, 20)) == approx((41, 41))


@pytest.mark.parametrize(
    ("missing", "raw", "expected"), [(None, 8888, NAN), (None, -127, -12.7), ([850], 850, NAN), ([85], 850, 85)]
)
def test_markers_of_a_sensor_with_a_factor(missing, raw, expected):
    sensor = Sensor(unit="degC", factor=0.1, missing=missing)
    assert validation.clean(sensor, np.array([validation.from_device(sensor, raw)])) == approx([expected], nan_ok=True)


@pytest.mark.parametrize(
    ("spelling", "value", "expected"),
    [("mW", 5, 0.005), ("MW", 5, 5e6), ("mwh", 1, 1000), ("MJ", 3.6, 1), ("hPa", 999.9, 0.9999), ("kg/hr", 360, 0.1)],
)
def test_further_units(spelling, value, expected):
    assert validation.clean(Sensor(unit=spelling), np.array([float(value)])) == approx([expected])


@pytest.mark.parametrize("unit", units.UNITS)
def test_a_series_value_converts_back_to_its_reading(unit):
    sensor = Sensor(unit=unit)
    assert validation.clean(sensor, validation.from_series(sensor, np.array([21.5]))) == approx([21.5])


@pytest.mark.parametrize("keys", ["", ", min = -1e308"])
def test_an_ended_reading_is_not_held_and_gets_no_remark(keys):
    remarks = []
    engine = Engine(plant_of(f'unit = "degC", max_age = "1h"{keys}'), remarks.append)
    results = engine.one_pass(table(every=30_000, c=[5, NAN, 6, ENDED, NAN, NAN, NAN, NAN, 7, NAN, NAN, NAN, 8]))
    assert ((results.times - results.first) // 60_000).tolist() == [0, 1, 4, 5, 6]
    assert (results["sensors.c"].tolist(), remarks) == ([5, 6, 7, 7, 8], [])


def test_no_rise_is_counted_past_an_ended_reading():
    results = results_of(plant_of('unit = "l", counter = true'), table(every=30_000, c=[1, 2, 4, ENDED, 9, 10, 12]))
    assert results["counted.c"].tolist() == [1, 2, 1, 2]


def test_amounts_per_row_are_summed():
    results = results_of(plant_of('unit = "Wh", per_row = true'), table(every=30_000, c=[500, 1500, 0, 250, 250]))
    assert results["counted.c"].tolist() == results["sensors.c"].tolist() == [2, 0.25, 0.25]
    loop = small_plant(LOOP.replace('"l/min"', '"l", per_row = true'))
    assert results_of(loop, table(60, hot=55, cold=47, flow=3))["loops.solar.energy_kwh"].sum() == approx(1.655, 1e-3)


@pytest.mark.parametrize("keys", ['unit = "W"', 'unit = "l", modulus = 9', 'unit = "l", counter = false'])
def test_per_row_is_refused_where_it_has_no_meaning(keys):
    with pytest.raises(InputError, match="per_row"):
        plant_of(f"{keys}, per_row = true")


def test_a_repeated_total_may_rise_by_what_fits_the_time_it_stood_still():
    remarks = []
    engine = Engine(plant_of('unit = "l", counter = true, max_rate = 600, max_age = "10min"'), remarks.append)
    assert engine.one_pass(table(c=[0, 0, 0, 0, 40, 80]))["counted.c"][1:] == approx([0, 0, 0, 40, NAN], nan_ok=True)
    assert "jumped at 2026-06-21T14:05" in remarks[0]
