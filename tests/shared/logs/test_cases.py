"""Invented logs in the forms of real ones: tests/fixtures/logs has a folder for each, with a plant file."""

import re

import numpy as np
import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.logs import draft_plant, read_logs
from sunloop.plant import parse_plant
from sunloop.table import Table
from sunloop.times import parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.offline import Analysis
from tests.support.paths import ROOT

FOLDER = ROOT / "tests/fixtures/logs"
CASES = sorted(path.name for path in FOLDER.iterdir() if path.is_dir())
NAN = np.nan
START = ("# start = 2000-01-01T00", "start = 2024-06-15T10")


class Case:
    """A folder's log, read with its own plant file after some edits, or with the drafted one."""

    def __init__(self, name, *edits, drafted=False):
        log, text = next((FOLDER / name).glob("log*")), (FOLDER / name / "plant.toml").read_text("utf-8")
        if drafted:
            zone = re.search(r"timezone = .*", text)[0]
            text = re.sub(r"timezone = .*", zone, draft_plant(log, "rig").text)
        for old, new in edits:
            text = text.replace(old, new)
        self.plant = parse_plant(text)
        self.logs = read_logs(self.plant, [log])
        self.notes = "\n".join(self.logs.notes)
        analysis = Analysis(Engine(self.plant), self.logs.readings)
        self.results = Table.merge(analysis.rows())
        self.totals = analysis.totals

    def at(self, time):
        step = self.results.between(parse_time(time), parse_time(time) + 1)
        return {name: step[f"sensors.{name}"].item() for name in self.plant.sensors}

    def total(self, name):
        return self.totals.values[name].item()


def logfile(keys):
    return "[sensors]", f"[logfile]\n{keys}\n[sensors]"


@pytest.mark.parametrize(
    ("name", "rows", "time", "values"),
    [
        ("before-1990", 6, "1988-01-15T01:00Z", {"air": 1.5}),
        ("benchlink-colon-millis", 6, "2025-06-14T10:00:00+02:00", {"hot": 40.512, "cold": 30.25}),
        ("benchlink-colon-millis", 6, "2025-06-14T10:00:25+02:00", {"hot": 45.512, "cold": 30.25}),
        ("day-in-name-first-row-late", 5, "2024-06-15T00:00+02:00", {"tc": 21.5}),
        ("json-lines", 4, "2024-06-15T10:01Z", {"tc": 61.5}),
        ("serial-monitor-names", 5, "2024-06-15T10:00:01Z", {"tc": 61.5}),
        ("title-word-as-zone", 10, "2025-06-21T12:00+02:00", {"hot": 50, "cold": 40, "flow": 2}),
        ("two-line-names", 4, "2024-06-15T10:00+02:00", {"air": 18.2, "sun": 610}),
        ("zip-with-station-history", 12, "2024-06-15T11:00Z", {"stations_id": 42, "f": 2.5}),
        ("date-in-parts", 5, "2023-06-15T09:00+02:00", {"air": 18.5, "sun": 560}),
        ("grafana-series-rows", 8, "2025-06-14T12:00+02:00", {"hot": 60.5, "cold": 30.5}),
        ("graphtec", 10, "2025-06-14T10:00+02:00", {"hot": 50.5, "cold": 30.5}),
        ("ha-change-only", 245, "2025-06-14T09:58Z", {"hot": 60, "cold": 40, "flow": 5}),
        ("ha-energy-wide", 3, "2025-06-14T08:00Z", {"heat": 0.5}),
        ("ha-energy-wide", 3, "2025-06-14T10:00Z", {"heat": 2.5}),
        ("hour-24", 5, "2024-06-15T00:00Z", {"air": 16.5}),
        ("hour-stamp-as-unix", 6, "2024-06-15T08:00Z", {"air": 18}),
        ("hour-stamp-as-unix", 6, "2024-06-15T13:00Z", {"air": 20.5}),
        ("influx-annotated", 8, "2025-06-14T12:00+02:00", {"hot": 60.5, "cold": 30.5}),
        ("influx-start-stop", 4, "2025-06-14T12:03+02:00", {"hot": 63.5}),
        ("interval-stamp", 5, "2024-06-15T11:00Z", {"sun": 615}),
        ("metadata-row-as-header", 5, "2025-06-10T11:00+02:00", {"air": 19.5, "sun": 540}),
        ("nul-in-note", 3, "2025-06-14T10:00+02:00", {"hot": 60.5}),
        ("parquet", 4, "2025-06-14T10:00+02:00", {"hot": 60.5, "cold": 30.5}),
        ("pvgis-stamp", 5, "2020-06-15T10:00+02:00", {"air": 18.25, "sun": 560}),
        ("smhi-long", 16, "2024-06-15T10:00+02:00", {"air": 15.5}),
        ("smhi-preamble", 2, "2024-06-15T10:00+02:00", {"air": 15.5}),
        ("utc-in-lower-header-row", 4, "2024-06-15T10:00+02:00", {"air": 17.5}),
        ("utc-in-lower-header-row", 4, "2024-06-15T13:00+02:00", {"air": 20.5}),
        ("zone-abbreviation", 4, "2025-06-14T10:00+02:00", {"hot": 60.5}),
        ("zone-name-in-header", 5, "2024-07-20T13:00-06:00", {"sun": 900.5}),
    ],
)
def test_a_case_with_its_own_plant_file(name, rows, time, values):
    case = Case(name)
    assert (case.logs.rows, case.logs.skipped_rows, case.at(time)) == (
        rows,
        0,
        approx(values, abs=0.11 * ("ha-c" in name)),
    )


@pytest.mark.parametrize("name", CASES)
def test_a_draft_runs_once_its_zone_and_start_are_set(name):
    case = Case(name, START, drafted=True)
    assert case.logs.skipped_rows == 0
    assert all(np.isfinite(case.results[f"sensors.{sensor}"]).any() for sensor in case.plant.sensors)


@pytest.mark.parametrize(
    ("name", "time", "sensors"),
    [
        (
            "added-title-row-as-header",
            "2025-06-14T10:00:02+02:00",
            {"101_vor": ("degC", 50.25), "102_rueck": ("degC", 30.75)},
        ),
        ("draft-drops-late-column", "2025-06-10T06:50+02:00", {"t_coll": ("degC", 61.5)}),
        ("bare-unit-in-name", "2024-06-15T10:10Z", {"air_pressure": ("hPa", approx(1.011))}),
        ("bare-unit-in-name", "2024-06-15T10:10Z", {"wind_speed": ("km/h", approx(11 / 3.6))}),
        ("hour-ending-in-legend", "2024-06-15T11:00Z", {"t": ("degC", approx(20.7)), "fh": ("m/s", 3)}),
        ("hour-ending-in-legend", "2024-06-15T11:00Z", {"q": ("W/m2", approx(750)), "t10n": ("degC", 14.5)}),
        ("preamble-no-header", "2026-06-10T00:00Z", {"column_2": ("1", 71), "column_5": ("1", 0)}),
        ("serial-monitor-names", "2024-06-15T10:00:01Z", {"tc": ("degC", 61.5), "t1": ("degC", 51.5)}),
        ("station-number-rows", "2024-06-15T10:00Z", {"901_t": ("1", 18.5), "902_t": ("1", 19.5)}),
        ("two-line-names", "2024-06-15T10:00+02:00", {"temp_out": ("degC", 18.2), "hi_temp": ("degC", 18.4)}),
        ("two-line-names", "2024-06-15T10:00+02:00", {"solar_rad": ("W/m2", 610)}),
        ("zip-with-station-history", "2024-06-15T11:00Z", {"f": ("1", 2.5)}),
        ("draft-step", "2025-06-14T10:50+02:00", {"air": ("degC", 25.5)}),
        ("grafana-units-in-cells", "2025-06-14T10:03+02:00", {"collector": ("degC", 63.5), "power": ("W", 1200)}),
        ("graphtec", "2025-06-14T10:00+02:00", {"ch1": ("degC", 50.5), "ch2": ("degC", 30.5)}),
        ("influx-annotated", "2025-06-14T12:00+02:00", {"hot": ("degC", 60.5), "cold": ("degC", 30.5)}),
        ("metadata-row-as-header", "2025-06-10T11:00+02:00", {"temperature_2m": ("degC", 19.5)}),
        ("metadata-row-as-header", "2025-06-10T11:00+02:00", {"shortwave_radiation": ("W/m2", 540)}),
        ("smhi-long", "2024-06-15T10:00+02:00", {"lufttemperatur": ("degC", 15.5)}),
        ("smhi-preamble", "2024-06-15T10:00+02:00", {"lufttemperatur": ("degC", 15.5)}),
        ("utc-in-lower-header-row", "2024-06-15T10:00+02:00", {"temperatur": ("degC", 17.5)}),
    ],
)
def test_what_a_draft_holds(name, time, sensors):
    case = Case(name, START, drafted=True)
    assert {each: (case.plant.sensors[each].unit, case.at(time)[each]) for each in sensors} == sensors


def test_a_draft_has_the_step_and_site_of_its_log():
    assert Case("draft-step", drafted=True).plant.step == 600_000
    site = Case("metadata-row-as-header", drafted=True).plant.site
    assert (site.latitude, site.longitude, site.elevation) == (47.6, 6.8, 360)
    assert Case("smhi-long", drafted=True).plant.site.latitude == 56.7


def test_an_overload_is_missing():
    case = Case("benchlink-colon-millis", ('"102 (C)"', '"102 (C)", max_age = 0'))
    assert np.isnan(case.at("2025-06-14T10:00:10+02:00")["cold"])


def test_a_counters_rise_across_a_gap_is_reported():
    case = Case("counter-rise-in-gap-lost")
    assert case.total("counted.heat") == 4 and "rose by 3 kWh in 1 gap(s)" in case.notes
    assert Case("counter-rise-in-gap-lost", ("true", 'true, max_age = "1d"')).total("counted.heat") == 7


def test_amounts_per_row():
    assert "per_row = true" in Case("energy-per-row-as-counter").notes
    assert Case("energy-per-row-as-counter", ("counter =", "per_row =")).total("counted.solar_heat") == 12
    assert Case("energy-per-row-as-counter", drafted=True).total("counted.solar_heat") == 12
    assert Case("ha-energy-wide", drafted=True).total("counted.solar_heat") == 4.5


def test_other_units_within_a_column():
    assert Case("grafana-units-in-cells").results["sensors.power"] == approx([850, 950, 1050, 1200, 1400, 900])


def test_logs_written_on_change():
    assert Case("ha-change-only").total("loops.solar.energy_kwh") == approx(13.7, abs=0.1)
    case = Case("ha-unavailable-held")
    flows = [case.at(f"2025-06-14T{time}Z")["flow"] for time in ("08:29", "08:30", "09:58", "09:59")]
    assert flows == approx([5, NAN, NAN, 0], nan_ok=True)
    assert case.total("loops.solar.energy_kwh") == approx(3.5, abs=0.05)
    assert case.totals.coverage["loops.solar.energy_kwh"] == approx([0.26], abs=0.005)
    assert "set on_change = true" in Case("ha-change-only", logfile("on_change = false")).notes


def test_elapsed_time_needs_a_start():
    with pytest.raises(InputError, match=r'"millis" counts from a start. Under \[logfile\], set start'):
        Case("elapsed-time-only")
    case = Case("elapsed-time-only", logfile("start = 2025-06-14T10:00:00"))
    assert (case.logs.rows, case.logs.readings.first) == (6, parse_time("2025-06-14T10:00:00.998+02:00"))
    assert case.at("2025-06-14T10:00+02:00") == {"cold": 20.25, "hot": 30.5}
    drafted = Case("elapsed-time-only", ("# start = 2000-01-01T00", "start = 2025-06-14T10"), drafted=True)
    assert drafted.logs.readings.first == case.logs.readings.first


def test_unix_times_on_a_local_clock():
    assert 'set time_format = "unix_local"' in Case("unix-local").notes
    case = Case("unix-local", ("[logfile]", '[logfile]\ntime_format = "unix_local"'))
    assert case.at("2025-06-14T10:00+02:00") == {"hot": 60.5}


def test_a_bare_unit_of_energy_gives_a_total():
    assert Case("bare-unit-in-name", drafted=True).total("counted.pump_energy_a") == approx(0.12)


def test_hours_named_by_their_end():
    assert 'set stamp = "end"' in Case("hour-ending-in-legend").notes
    case = Case("hour-ending-in-legend", logfile('stamp = "end"'))
    assert case.at("2024-06-15T11:00Z") == {"q": approx(750, abs=0.01)} and "stamp" not in case.notes


def test_runs_side_by_side():
    assert re.search("2 time columns.*set time_column = 1", Case("runs-side-by-side").notes)
    case = Case("runs-side-by-side", ("[logfile]", "[logfile]\ntime_column = 1"))
    assert case.at("2024-06-15T10:00:02Z")["first"] == 44 and "column 4 stands beside the other" in case.notes
    assert Case("runs-side-by-side", START, drafted=True).at("2024-06-15T10:00:02Z") == {"run_2_temperature": 58}


def test_a_draft_covers_the_slower_of_two_logging_rates():
    results = Case("two-logging-rates", drafted=True).results
    assert np.mean(results["sensors.pump"]) == approx(1 / 3, abs=0.005)
    assert np.mean(results["sensors.collector"]) == approx(25, abs=0.1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("station-number-rows", 'Name one for sensors.air, as in column = "901/T"'),
        ("unit-of-another-kind", "is in kg/h, but sensors.flow.unit is l/min"),
    ],
)
def test_a_case_that_stops(name, message):
    with pytest.raises(InputError, match=message):
        Case(name)


def test_a_side_file_is_left_out_with_a_note():
    assert "Metadaten_Ort_00042.txt was left out" in Case("zip-with-station-history").notes


def test_the_last_note_tells_how_the_file_was_understood():
    assert Case("smhi-long").logs.notes[-1].partition("log.csv: ")[2] == (
        'header on line 7; time from "Datum", "Tid (UTC)"; zone UTC, named in the header on line 7; '
        "a row about every 1h, from 2024-06-15T10:00:00+02:00 to 2024-06-16T01:00:00+02:00."
    )
