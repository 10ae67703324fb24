"""Archives, workbooks, Parquet and weather files, and the limits on what they unpack to."""

import bz2
import gzip
import io
import json
import lzma
import re
import struct
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pvlib
import pytest
import xlsxwriter
from pytest import approx

from sunloop.errors import InputError
from sunloop.lab.yearly import weather
from sunloop.logs import draft_plant, read_logs
from sunloop.plant import parse_plant
from sunloop.times import HOUR, iso, parse_time
from tests.support.logs import ONE_SENSOR, read_log, write_log
from tests.support.rigs import NOON, assert_same, example, small_plant, table

FIRST, SECOND = "time,t\n2026-06-21 14:00,20.5\n", "time,t\n2026-06-21 14:01,21.5\n"
BOTH = (FIRST + SECOND).encode()
TMY3 = Path(pvlib.__file__).parent / "data/723170TYA.CSV"


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(far_cell=None, value="x"):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["time", "t"], ["2026-06-21 14:00", 20.5], ["2026-06-21 14:01", 21.5]]):
            sheet.write_row(number, 0, row)
        if far_cell:
            sheet.write(*far_cell, value, book.add_format({"bold": True}))
    return content.getvalue()


def parquet():
    times = pl.Series([NOON, NOON + 60_000]).cast(pl.Datetime("ms", "America/Denver"))
    pl.DataFrame({"t": [20.5, 21.5], "tags": [[1], [2]], "at": times}).write_parquet(content := io.BytesIO())
    return content.getvalue()


def without_addresses(book):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        return zipped({name: re.sub(rb'<c r="\w+"', b"<c", archive.read(name)) for name in archive.namelist()})


CONTAINERS = {
    "bzip2": lambda: bz2.compress(BOTH),
    "xz": lambda: lzma.compress(BOTH),
    "gzipped UTF-16": lambda: gzip.compress(BOTH.decode().encode("utf-16")),
    "zip": lambda: zipped({"b.csv.gz": gzip.compress(SECOND.encode()), "a.csv": FIRST, "__MACOSX/._a.csv": "\0\5"}),
    "zipped workbook": lambda: zipped({"a.xlsx": workbook()}),
    "a far cell with only a format": lambda: workbook((1_048_575, 59), None),
    "cells without addresses": lambda: without_addresses(workbook()),
    "parquet": parquet,
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_reads_like_the_text(tmp_path, name):
    logs = read_log(tmp_path, CONTAINERS[name]())
    assert_same(logs.readings, table(t=[20.5, 21.5]))
    assert len(logs.notes) == 1


def test_a_member_that_is_left_out_is_named(tmp_path):
    logs = read_log(tmp_path, zipped({"a.csv": BOTH, "about.txt": "Roof rig, June"}))
    assert "about.txt was left out: no rows with a date" in logs.notes[0]


ODS = (
    '<a><table:table><table:table-row table:number-rows-repeated="999999"/><table:table-row><table:table-cell '
    'table:number-columns-repeated="59"/><table:table-cell office:value-type="string"/>'
    "</table:table-row></table:table></a>"
)
XLSB = b"\x81\x01\x00\x94\x01\x10" + struct.pack("<4I", 0, 999_999, 0, 59)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: workbook((1_048_575, 59)), "reaches row 1,048,576 and column 60"),
        (lambda: workbook((2000, 16_383)), "reaches row 2,001 and column 16,384"),
        (lambda: zipped({"content.xml": ODS}), "reaches row 1,000,000 and column 60"),
        (lambda: zipped({"xl/workbook.bin": "x", "xl/worksheets/sheet1.bin": XLSB}), "reaches row 1,000,000"),
        (lambda: gzip.compress(BOTH * 50_000), "unpacks to over the limit of 1 MB"),
        (lambda: zipped({"a": BOTH * 10_000, "b": BOTH * 10_000}), "unpacks to over the limit"),
        (lambda: zipped({"xl/workbook.xml": BOTH * 50_000}), "unpacks to over the limit"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(BOTH)))), "packed more than 3 times"),
        (lambda: zipped({"a.csv": BOTH})[:-30], "damaged or cut short"),
        (lambda: parquet()[:-30], "not a readable Parquet file"),
    ],
    ids=range(10),
)
def test_what_is_too_large_or_damaged_is_refused_before_it_is_loaded(tmp_path, monkeypatch, make, message):
    monkeypatch.setattr("fastexcel.read_excel", lambda _: pytest.fail("the workbook was loaded"))
    with pytest.raises(InputError, match=message):
        read_logs(small_plant(ONE_SENSOR), [write_log(tmp_path, make())], max_unpacked=1_000_000)


def test_parquet_is_refused_by_its_stated_size(tmp_path):
    pl.DataFrame({"t": np.zeros(1_000_000)}).write_parquet(tmp_path / "log.parquet")
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read_logs(small_plant(ONE_SENSOR), [tmp_path / "log.parquet"], max_unpacked=1_000_000)


def test_a_tmy3_year_by_its_own_names_and_by_pvlibs():
    sensors = '[sensors]\nghi = { unit = "W/m2" }\nair = { unit = "degC", column = "temp_air" }'
    logs = read_logs(small_plant(f'[logfile]\nstamp = "end"\n{sensors}', step="1h"), [TMY3])
    rows = [line.split(",") for line in TMY3.read_text().splitlines()[2:]]
    assert (logs.rows, logs.readings["ghi"].sum()) == (8760, sum(int(row[4]) for row in rows))
    first = logs.readings.between(parse_time("1988-01-01T00:00-05:00"), parse_time("1988-01-01T01:00-05:00"))
    assert rows[0][:2] == ["01/01/1988", "01:00"] and first["air"].tolist() == [float(rows[0][31])]


def drafted(tmp_path, content):
    log = write_log(tmp_path, content)
    plant = parse_plant(draft_plant(log, "rig").text)
    return plant, read_logs(plant, [log]).readings


@pytest.mark.parametrize(("year", "read_as"), [(1995, 1995), (1965, 2021)])
def test_epw(tmp_path, year, read_as):
    head = "LOCATION,Provby,-,SWE,x,1,56.7,12.9,1.0,20\n" + "COMMENTS,x\n" * 7
    rows = "".join(
        f"{year},6,15,{hour},60,?,{air},5,60,101300,0,0,300,560,0,90" + ",0" * 19 + "\n"
        for hour, air in ((9, 18.5), (10, 99.9), (11, 20.5))
    )
    plant, readings = drafted(tmp_path, head + rows)
    assert (plant.site.latitude, plant.site.timezone, plant.step) == (56.7, "+01:00", HOUR)
    assert iso(readings.first, plant.zone) == f"{read_as}-06-15T08:00:00+01:00" and readings["ghi"][0] == 560
    assert readings["temp_air"] == approx([18.5, np.nan, 20.5], nan_ok=True)


PVGIS_SITE = "Latitude (decimal degrees): 45.000\nLongitude (decimal degrees): 8.000\nElevation (m): 250.0\n"
PVGIS_JSON = {
    "inputs": {"location": {"latitude": 45, "longitude": 8, "elevation": 250}, "meteo_data": {}},
    "outputs": {"hourly": [{"time": f"20200615:0{hour}10", "G(i)": 560.0, "T2m": 18.5, "Int": 0} for hour in (8, 9)]},
    "meta": {"inputs": {}},
}


@pytest.mark.parametrize(
    "content",
    [
        f"{PVGIS_SITE}Radiation database:\tPVGIS-SARAH2\n\n\ntime,G(i),T2m,Int\n"
        "20200615:0810,560.0,18.5,0.0\n20200615:0910,560.0,18.5,0.0\n\nG(i): in the plane (W/m2)\n",
        json.dumps(PVGIS_JSON),
    ],
    ids=["csv", "json"],
)
def test_pvgis_hours(tmp_path, content):
    plant, readings = drafted(tmp_path, content)
    assert (plant.site.elevation, plant.sensors["g_i"].unit, plant.sensors["t2m"].unit) == (250, "W/m2", "degC")
    assert (iso(readings.first), readings["g_i"].tolist()) == ("2020-06-15T08:10:00+00:00", [560, 560])


def test_a_pvgis_year_has_its_light_moved_to_the_middle_of_each_hour(tmp_path):
    hours = [datetime(2019, 1, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(8760)]
    months = "month,year\n" + "".join(f"{month},2019\n" for month in range(1, 13))
    rows = "".join(f"{hour:%Y%m%d:%H%M},5.0,{hour.hour * 10},0\n" for hour in hours)
    log = write_log(tmp_path, f"{PVGIS_SITE}Irradiance Time Offset (h): 0.2\n{months}time(UTC),T2m,G(h),Gd(h)\n{rows}")
    assert weather.is_weather_file(log)
    study = weather.weather_study(example("halmstad"), log)
    assert (study.plant.site.latitude, study["sensors.ghi"][10]) == (45, approx(103))
