"""What rests on an estimate is marked wherever it shows, without the experiment's help."""

import re

import fastexcel
import numpy as np
import pytest
from pytest import approx

from sunloop.lab import Experiment, Study
from sunloop.lab.findings import Findings
from sunloop.lab.plots import Plot
from sunloop.lab.report import documents, worksheet
from sunloop.lab.uncertainty import HEAT_SERIES, Uncertainty, energy_shifts
from tests.support.lab_kinds import day_of, plant_of, rig_of
from tests.support.rigs import results_of

CAVEAT = "4 l/min in the solar loop at full pump speed"


def careless(study, _):
    """An experiment that says what only two of its figures rest on."""
    found, heat = Findings(), float(np.nansum(study["loops.solar.energy_kwh"]))
    found.figure("heat", "Heat", heat, "kWh", uncertainty=Uncertainty(0.01, energy_shifts(study, "solar")))
    found.columns("days", "Days", {"heat": ("Heat", [heat]), "margin": ("±", [0.5])})
    found.plots.append(Plot("Heat", "", "kWh").bars("", ["day"], [heat], [0.5]))
    for key, name in (("mean", "tank.mean_c"), ("share", "balance.solar_fraction")):
        with found.resting_on(study.basis(name)):
            found.figure(key, key.capitalize(), float(study[name][-1]), margin=0.3)
    return found


def outcome_of(plant, results):
    uses = ("loops.*", "tank.*", "balance.*", *HEAT_SERIES)
    given = (*worksheet.metering("solar"), "collector.temperature", "collector.drain_back")
    experiment = Experiment("Careless", "How much?", (), uses, careless, lambda _: [], given=given)
    return experiment.run(Study(plant, results, results.first, results.last), {})


@pytest.fixture
def saved(tmp_path, monkeypatch):
    (tmp_path / "plotly.js").write_text("")
    monkeypatch.setattr(documents, "plotly_script", lambda: tmp_path / "plotly.js")

    def save(name, **keys):
        outcome_of(*rig_of("lists")).save(tmp_path / name, **keys)
        return (tmp_path / name).read_text("utf-8") if name.endswith("html") else fastexcel.read_excel(tmp_path / name)

    return save


def test_an_estimate_is_marked_and_has_no_interval():
    outcome = outcome_of(*rig_of("lists"))
    shown, results = outcome.as_json(), outcome.results
    assert [each["label"] for each in shown["figures"]] == ["Heat (estimate)", "Mean", "Share"]
    assert ["±" in each["text"] for each in shown["figures"]] == [False, True, False]
    assert CAVEAT in shown["warnings"][0] and CAVEAT in results["heat_caveat"]
    assert {key for key in results if "interval" in key} == {"mean_interval", "mean_total_interval"}
    assert results["heat_qualifier"] == results["days_qualifier"] == "estimate" and results["days"][0]["margin"] is None
    assert results["share"] is None and "backup heating" in results["share_unknown"]


def test_a_measurement_is_not_marked():
    outcome = outcome_of(*rig_of("metered"))
    assert not outcome.findings.warnings and "estimate" not in str(outcome.as_json())
    assert "heat_interval" in outcome.results and "error_y" in outcome.findings.plots[0].traces[0]


def test_the_report_and_the_workbook_mark_it(saved):
    page, book = saved("a.html"), saved("a.xlsx")
    assert all(each in page for each in ("Heat (estimate)", "Heat (with estimates)", "Days (with estimates)", CAVEAT))
    assert "error_y" not in page and "<th>±</th>" not in page
    heat, _, share = book.load_sheet("Results").to_polars().iter_rows(named=True)
    assert (heat["figure"], heat["margin"]) == ("Heat (estimate)", None) and CAVEAT in heat["note"]
    assert share["value"] is None and share["note"].startswith("Unknown")
    assert "Days (estimates)" in book.sheet_names
    assert "loops.solar.energy_kwh (estimate) [kWh]" in book.load_sheet("Data").to_polars().columns


def test_a_worksheet_marks_it_asks_for_nothing_unknown_and_gives_lists_as_text(saved):
    page = saved("a.html", worksheet=True)
    assert "Heat (estimate)" in page and CAVEAT in page and "<dt>Share" not in page
    given = dict(re.findall("<tr><td[^>]*>(.*?)</td><td[^>]*>(.*?)</td></tr>", page))
    assert given["loops.solar.pump"] == "early_pump, late_pump"
    assert given["collector.temperature"] == "east (±0.3 °C), west (±0.3 °C)"
    assert (given["loops.solar.nominal_flow"], given["collector.drain_back"]) == ("4 l/min, assumed", "yes")


@pytest.mark.parametrize(
    ("kind", "stated", "margin_kwh"),
    [
        ("heat meter alone", {}, 0.05 * day_of("metered")[1].solar),
        ("heat meter alone", {"sensors.solar_w.uncertainty": 30}, 30 * 9 / 1000),  # for the nine hours of heat
        ("heat counter", {"sensors.solar_kwh.uncertainty": 0.4}, 0.4),
    ],
)
def test_a_heat_meters_tolerance_is_stated_or_said_to_be_assumed(kind, stated, margin_kwh):
    plant = plant_of(kind, **stated)
    heat = outcome_of(plant, results_of(plant, day_of(kind)[0])).findings.figures[0]
    assert heat.label == "Heat" and heat.margin == approx(margin_kwh, rel=0.01)
    assert ("tolerance is assumed to be 5 %" in heat.remark) == (not stated)
