"""A worksheet gives no result away."""

import re
import zipfile
from dataclasses import replace

import fastexcel
import pytest

from sunloop.lab import EXPERIMENTS
from sunloop.lab.findings import Findings
from sunloop.lab.report import documents
from tests.support.lab import run
from tests.support.rigs import example, simulated

GIVEN_SERIES = {"sky.clear_w_m2", "sky.incidence_deg"}


def contents(path):
    if path.suffix == ".html":
        return path.read_text("utf-8")
    with zipfile.ZipFile(path) as book:
        return [book.read(name) for name in book.namelist() if name.startswith("xl/")]


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_worksheet_is_the_same_whatever_the_results(name, tmp_path, monkeypatch):
    (tmp_path / "plotly.js").write_text("")
    monkeypatch.setattr(documents, "plotly_script", lambda: tmp_path / "plotly.js")
    results = simulated("noumea", "2026-03-01", 1)[2]
    outcome = run(name, example("noumea"), results.rows(slice(0, 1900)))
    # Every result is changed: the figures, the tables, the plots, the words, and each series that is computed.
    figures = [replace(each, value=1e9, margin=1e8, note="secret") for each in outcome.findings.figures]
    computed = {key: values * 0 + 1e9 for key, values in outcome.study.results.columns.items()}
    kept = {k: v for k, v in outcome.study.results.columns.items() if k.startswith("sensors.") or k in GIVEN_SERIES}
    kept.pop("sensors.controller_heat", None)  # the controller's own answer
    study = replace(outcome.study, results=replace(outcome.study.results, columns=computed | kept), notes="secret")
    other = replace(outcome, study=study, findings=Findings(figures=figures, warnings=["secret"]))
    for kind in ("html", "xlsx"):
        outcome.save(tmp_path / f"a.{kind}", worksheet=True)
        other.save(tmp_path / f"b.{kind}", worksheet=True)
        assert contents(tmp_path / f"a.{kind}") == contents(tmp_path / f"b.{kind}")
    book = fastexcel.read_excel(tmp_path / "a.xlsx")
    blanks = book.load_sheet("Results").to_polars()
    assert len(blanks) == sum(not each.basis.unknown for each in figures) and blanks["value"].null_count() == len(
        blanks
    )
    assert len(book.load_sheet("Questions").to_polars()) >= 1 and "Given" in book.sheet_names


@pytest.mark.parametrize(
    ("name", "given", "withheld"),
    [
        ("collector", "collector.area", "eta0|collector.a1|Steady"),
        ("calibrate", "collector.a1", "eta0"),
        ("cooldown", "tank.volume", "tank.ua"),
    ],
)
def test_a_worksheet_withholds_the_plant_files_own_answer(name, given, withheld, tmp_path):
    run(name, example("noumea"), simulated("noumea", "2026-03-01", 1)[2]).save(tmp_path / "a.html", worksheet=True)
    page = contents(tmp_path / "a.html")
    tables, plots = "".join(re.findall("<table>.*?</table>", page, re.S)), page.rpartition("<script>")[2]
    assert given in tables and '"traces":[{' in plots and not re.search(withheld, tables + plots)
