"""A year of hot water, against an independent calculation and SAM, and on weather that is not a clean year."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from sunloop import notebook
from sunloop.errors import InputError
from sunloop.lab import EXPERIMENTS, LackingError, Study
from sunloop.lab.report import documents
from sunloop.lab.yearly.design import YearOptions, design
from sunloop.lab.yearly.weather import weather_study
from sunloop.plant import Rows, Savings, parse_plant
from sunloop.store import open_store
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_analytics.studies import study_files
from tests.support.commands import sunloop
from tests.support.lab import run, with_collector
from tests.support.paths import EXAMPLES
from tests.support.rigs import example, simulated, write_csv
from tests.support.weather_years import REFERENCE_FRACTIONS, TMY3, write_epw, write_pvgis

YEAR = EXPERIMENTS["year"]
JUNE_WEEK = slice(24 * 160, 24 * 167)


@cache
def typical(name="greensboro"):
    return weather_study(example(name), TMY3)


@cache
def whole_year(**options):
    return YEAR.run(typical(), options)


def part(study, hours=JUNE_WEEK, **keys):
    return replace(study, results=study.results.rows(hours), plant=study.plant.model_copy(update=keys))


def june(study=None, **options):
    return YEAR.run(part(study or typical()), options)


def warned(outcome):
    return " ".join(outcome.findings.warnings)


@pytest.mark.parametrize("azimuth", REFERENCE_FRACTIONS)
def test_the_solar_fractions_of_greensboro(azimuth):
    (mixed, sam, layered), results = REFERENCE_FRACTIONS[azimuth], whole_year(azimuth=azimuth).results
    assert (results["solar_fraction_mixed"], results["solar_fraction"]) == approx((mixed, layered), abs=0.02)
    assert results["solar_fraction_mixed"] < sam < results["solar_fraction"]


def test_the_year_adds_up():
    outcome = whole_year(azimuth=180)
    results, months = outcome.results, outcome.results["months"]
    assert (results["demand_kwh"], results["plane_kwh_m2"]) == approx((3223, 1700), rel=0.005)
    assert [each["days"] for each in months] == [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    assert sum(each["solar_fraction"] * each["demand_kwh"] for each in months) == approx(results["solar_kwh"])
    for tank in ("layered_kwh", "mixed_kwh"):
        collector, heater, *leaving, _ = (row[tank] for row in results["energy"])
        assert collector + heater == approx(sum(leaving), rel=0.001)
    assert results["energy_error"] < 0.001 and not warned(outcome)


def test_what_the_year_saves():
    """The reference's 0.861 of 3223 kWh, less 45 W for the 3000 to 4000 h of sun that are of use."""
    results = whole_year(azimuth=180).results
    assert results["pump_kwh"] == approx(157, abs=23)
    assert (results["saved_money"], results["saved_co2_kg"]) == approx((2618 * 0.14, 2618 * 0.35), rel=0.02)
    assert results["payback_years"] == approx(13.6, rel=0.02)


def test_there_is_no_payback_for_a_system_of_unknown_cost_or_one_that_saves_nothing():
    larger = YEAR.run(typical(), {"volume": 3000})
    assert "payback_years" not in larger.results and "savings.cost is for another system" in warned(larger)
    thirsty = YEAR.run(typical(), {"volume": 3000, "cost": 9000, "pump": 5000})
    assert thirsty.results["saved_money"] < 0 and "never pays back" in warned(thirsty)


def test_the_currency_stays_text_and_no_price_is_built_in():
    marked = YEAR.run(part(typical(), savings=Savings(price=1, currency="<img src=x>")), {"sweep": "tilt=20,40"})
    page = documents.html(marked)
    assert "<img src=x>" not in page and page.count("&lt;img src=x&gt;") == 2
    assert not {"saved_money", "saved_co2_kg"} & YEAR.run(part(typical(), savings=None), {}).results.keys()


def test_epw_and_pvgis_give_what_tmy3_gives(tmp_path):
    for path in (write_epw(tmp_path / "year.epw"), write_pvgis(tmp_path / "year.csv")):
        study = weather_study(example("greensboro"), path)
        week = replace(study, results=study.results.between(june().study.results.first, june().study.results.last + 1))
        assert len(study.results) == 8760
        assert YEAR.run(week, {}).results["heater_kwh"] == approx(june().results["heater_kwh"])


def test_a_year_saved_as_utf_16_reads_the_same(tmp_path):
    path = write_epw(tmp_path / "june.epw", JUNE_WEEK)
    path.write_text(path.read_text(), "utf-16")
    outcome = notebook.run_experiment("year", example("greensboro"), weather=path)
    assert outcome.results["heater_kwh"] == approx(june().results["heater_kwh"])


def test_short_weather_and_gaps_are_named_and_not_scaled_up(tmp_path):
    path = write_epw(tmp_path / "cut.epw", slice(24 * 31), missing={*range(24 * 9, 24 * 11), 24 * 20 + 3})
    outcome = notebook.run_experiment("year", EXAMPLES / "greensboro.toml", weather=path)
    assert outcome.results["demand_kwh"] == approx(3223 / 365 * 29, rel=0.005)
    assert "payback_years" not in outcome.results and "over 29 days" in outcome.findings.figures[0].note
    for words in ("spans 31 days, which is shorter than a year", "2 gaps: 49 h", "48 h from 10 Jan 2021 00:00"):
        assert words in warned(outcome)


def test_of_longer_weather_the_last_year_is_used():
    results = typical().results
    earlier = Table(results.times - 365 * DAY, {name: values * 0 for name, values in results.columns.items()})
    outcome = YEAR.run(replace(typical(), results=Table.merge([earlier, results])), {"volume": 3000})
    assert outcome.results["plane_kwh_m2"] == approx(1700, rel=0.005) and "last 365 days" in warned(outcome)


def test_weather_from_afar_is_named_and_the_skyline_is_kept():
    behind, free = (june(typical("belfort"), open_sky=switch) for switch in (False, True))
    assert "from 6,9" in warned(behind) and " km away" in warned(behind)
    assert behind.results["plane_kwh_m2"] < 0.97 * free.results["plane_kwh_m2"]


def test_a_sweep_tells_its_progress_and_equals_single_runs():
    heard = []
    rows = june(replace(typical(), progress=heard.append), sweep="area=2:10:4").results["sweep"]
    assert [row["area"] for row in rows] == [2, 6, 10] and heard[-1] == "Run 4 of 4: area = 10"
    assert rows[1]["solar_fraction"] == june(area=6).results["solar_fraction"] > rows[0]["solar_fraction"]
    assert rows[0]["stagnation_hours"] == 0 < rows[2]["stagnation_hours"]


def test_trackers_gain_and_rows_lose():
    fixed, one, two = (row["plane_kwh_m2"] for row in june(sweep="tracking").results["sweep"])
    assert fixed < one < two
    alone, in_rows = (
        june(replace(typical(), plant=with_collector(typical("condat").plant, rows=rows)), area=1, volume=300).results
        for rows in (None, Rows(pitch=3, width=2.591))
    )
    assert alone["plane_kwh_m2"] == in_rows["plane_kwh_m2"]
    assert alone["energy"][0]["mixed_kwh"] > 1.02 * in_rows["energy"][0]["mixed_kwh"]


def test_a_tank_eight_times_as_large_loses_four_times_as_much():
    assert design(example("greensboro"), YearOptions(volume=2400)).ua_w_k == approx(4 * 2.6)


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        ("greensboro", {"sweep": "aera=1,2"}, 'Did you mean "area"'),
        ("greensboro", {"sweep": "area"}, "needs 2 to 13 values"),
        ("greensboro", {"sweep": "area=1:1e300:1"}, "needs 2 to 13 values"),
        ("greensboro", {"sweep": "area=1:5:0"}, "Write from:to:step"),
        ("greensboro", {"sweep": "tilt=30,120"}, "tilt is .*at most 90"),
        ("greensboro", {"sweep": "area=4,400"}, "300 l is too small for 400 m²"),
        ("greensboro", {"litres": 5000}, "too small for 5000 l a day"),
        ("greensboro", {"hot": 10}, "hot must be above cold"),
        ("greensboro", {"tracking": "two-axis", "tilt": 30}, "A tracker has no tilt"),
        ("halmstad", {}, "has no tank.volume"),
        ("condat", {"tracking": "fixed", "volume": 1e6}, "has no collector.tilt"),
    ],
)
def test_a_wrong_option_is_named(plant, options, message):
    with pytest.raises(InputError, match=message):
        june(typical(plant), **options)


@pytest.mark.filterwarnings("ignore:.*log.csv")
def test_logged_weather_gives_the_same_from_a_file_a_store_and_a_frame(tmp_path):
    text = (EXAMPLES / "greensboro.toml").read_text("utf-8")
    text = text.replace("room = 20", 'room = 20\nair = "air"\nglobal_horizontal = "ghi"\ndiffuse_horizontal = "dhi"')
    sensors = 'air = { unit = "degC" }\nghi = { unit = "W/m2" }\ndhi = { unit = "W/m2" }'
    plant, hours = parse_plant(f'step = "1min"\n{text}{sensors}'), typical().results.rows(JUNE_WEEK)
    names = {"air": "sensors.temp_air", "ghi": "sensors.ghi", "dhi": "sensors.dhi"}
    minutes = np.arange(hours.first, hours.last + HOUR, MINUTE)
    readings = Table(minutes, {name: np.repeat(hours[series], 60) for name, series in names.items()})
    log = write_csv(tmp_path / "log.csv", readings)
    with open_store(f"sqlite:///{tmp_path}/store.sqlite") as store:
        Importer(Engine(plant), store).add(readings)
        stored = YEAR.load(store, plant, hours.first, hours.last + HOUR, "stored readings")
    outcomes = [YEAR.run(study, {}) for study in (stored, study_files(YEAR, plant, [log]))]
    outcomes += [notebook.run_experiment("year", plant, notebook.from_files(plant, log, every=e)) for e in (None, "1h")]
    assert [len(each.study.results) for each in outcomes] == [168] * 4
    assert [each.results["heater_kwh"] for each in outcomes] == approx([june().results["heater_kwh"]] * 4)


def test_light_in_the_collectors_plane_serves_only_its_own_mount():
    plant, results = example("belfort"), simulated("belfort", "2026-06-01", 1)[2]
    assert "inferred from the collector's own heat" in " ".join(run("year", plant, results).findings.assumptions)
    with pytest.raises(LackingError, match="only in its collector's plane"):
        run("year", plant, results, azimuth=180)
    with pytest.raises(LackingError, match="or a TMY3, EPW or PVGIS year"):
        YEAR.run(Study(plant), {})


def test_the_command_shows_a_sweeps_progress(tmp_path):
    path = write_epw(tmp_path / "june.epw", JUNE_WEEK)
    done = sunloop("lab", "year", EXAMPLES / "greensboro.toml", path, "--litres", 150, "--sweep", "tilt=0,35", "--json")
    assert "Run 3 of 3: tilt = 35" in done.stderr
    assert json.loads(done.stdout)["results"]["demand_kwh"] == approx(3223 * 0.75 * 7 / 365, rel=0.005)
