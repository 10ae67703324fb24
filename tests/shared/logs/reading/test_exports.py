"""sunloop reads its own exports to the same results."""

import csv

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunloop import export
from sunloop.errors import InputError
from sunloop.logs import draft_plant, read_logs
from sunloop.plant import parse_plant
from sunloop.series import catalogue
from sunloop.table import Table
from sunloop.times import parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.offline import Analysis
from tests.support.rigs import LOOP, NOON, example, simulated, small_plant, table

# Every key here would change an export's values or times, if it were applied again.
BODY = """
[loops.solar]
role = "solar"
flow = "water"
hot = "hot"
cold = "cold"
[logfile]
timezone = "+05:00"
stamp = "end"
decimal = ","
header_row = 3
on_change = true
[[corrections]]
sensor = "hot"
offset = 1.5
[[corrections]]
sensor = "water"
scale = 1.1
[[corrections]]
sensor = "heat"
scale = 2
[sensors]
hot = { unit = "K", scale = 0.5, offset = 3, column = "T1" }
cold = { unit = "ohm_pt1000", max_age = "5min" }
water = { unit = "m3", counter = true, modulus = 0.05 }
meter = { unit = "kWh", counter = true, min = -50 }
heat = { unit = "Wh", per_row = true }
"""
FORMS = ["csv", "csv with units", "xlsx", "parquet", "timestamps", "csv without empty rows"]


def exported(folder, plant, readings, form, every=None):
    analysis = Analysis(Engine(plant), readings)
    results = Table.merge(analysis.rows(every))
    path = folder / f"out.{'parquet' if form == 'timestamps' else form.split()[0]}"
    if form == "csv with units":
        path.write_bytes(b"".join(export.csv_chunks(plant, analysis.series, [results], units=True)))
    else:
        rows = results.without_empty_rows() if "without" in form else results
        export.write_file(path, plant, analysis.series, [rows], form == "timestamps")
    return path, results.without_empty_rows()


def assert_reads_back(plant, path, original):
    again = Engine(plant).one_pass(read_logs(plant, [path]).readings)
    np.testing.assert_array_equal(again.times, original.times)
    for name, values in original.columns.items():
        np.testing.assert_allclose(again[name], values, rtol=1e-7, atol=1e-7, err_msg=name)


def maybe(values):
    return st.one_of(st.just(np.nan), values)


ROW = st.tuples(
    st.sampled_from([7, 20, 60, 61, 170, 900]),  # seconds since the row before
    maybe(st.integers(280, 380)),
    maybe(st.integers(1000, 1300)),
    maybe(
        st.sampled_from([0, 0, 0.001, 0.003, 0.02, -0.005])
    ),  # the counters' change: one wraps, and the other is reset
    maybe(st.integers(0, 50)),
)


@settings(max_examples=60)
@given(st.lists(ROW, min_size=2, max_size=40), st.sampled_from(FORMS), st.sampled_from(["15s", "1min"]))
def test_export_then_analyze_equals_the_original(tmp_path_factory, rows, form, step):
    plant = small_plant(BODY, step=step)
    seconds, hot, cold, change, heat = np.array([(0, 300, 1100, 0, 0), (60, 300, 1100, 0, 0), *rows], float).T
    total = np.where(np.isnan(change), np.nan, np.nancumsum(change))
    times = parse_time("2026-10-25T00:50Z") + np.cumsum(seconds).astype(np.int64) * 1000  # the clocks go back at 01:00
    readings = Table(times, {"hot": hot, "cold": cold, "water": total % 0.05, "meter": total, "heat": heat})
    assert_reads_back(plant, *exported(tmp_path_factory.getbasetemp(), plant, readings, form))


def test_a_simulated_day_with_every_kind_of_sensor(tmp_path):
    plant = example("noumea")
    assert_reads_back(plant, *exported(tmp_path, plant, simulated("noumea", "2026-03-01", 1)[1], "parquet"))


def test_a_draft_from_an_export_has_its_sensors(tmp_path):
    path, original = exported(tmp_path, small_plant(BODY), table(hot=300, water=[0.1, 0.2, 0.25]), "csv with units")
    plant = parse_plant(draft_plant(path, "rig").text)
    assert {name: each.unit for name, each in plant.sensors.items()} == {"hot": "degC", "water": "l"}
    again = Engine(plant).one_pass(read_logs(plant, [path]).readings)
    np.testing.assert_allclose(again["counted.water"], original["counted.water"])


def test_an_export_of_longer_periods_is_refused_as_too_sparse(tmp_path):
    plant = small_plant(BODY)
    with pytest.raises(InputError, match="logged about every 1h"):
        read_logs(plant, [exported(tmp_path, plant, table(200, hot=300), "csv", "1h")[0]])


def test_parquets_time_is_text_unless_timestamps_are_asked_for(tmp_path):
    times = [
        pl.read_parquet(exported(tmp_path, small_plant(), table(1, hot=5), form)[0])["time"] for form in FORMS[3:5]
    ]
    assert times[0].to_list() == ["2026-06-21T14:00:00+02:00"]
    assert (times[1].dtype, times[1].dt.epoch("ms").to_list()) == (pl.Datetime("ms", "Europe/Paris"), [NOON])


def test_a_currency_stays_one_cell_of_the_header():
    plant = small_plant(LOOP + "[savings]\nprice = 0.2\ncurrency = 'k,\"r'")
    (header,) = export.csv_chunks(plant, [catalogue(plant)["balance.saved_money"]], [], units=True)
    assert next(csv.reader([header.decode("utf-8-sig")])) == ["time", 'balance.saved_money [k,"r]']
