"""Comparisons, calibration and worksheets through the command, the API, the page and a notebook."""

import json
import re

import pytest
from playwright.sync_api import expect
from pytest import approx

from sunloop import notebook, runs
from sunloop.table import Table
from sunloop.times import HOUR
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from tests.support.browser import chromium, watched_page
from tests.support.commands import sunloop
from tests.support.lab_class import BODY, START, class_plant
from tests.support.rigs import plant_file, table, write_csv
from tests.support.servers import Mosquitto
from tests.support.stack import Stack

pytestmark = pytest.mark.xdist_group("lab_front_ends")

LAB = "/api/v1/plants/rig/lab"
# The worked operating point is 0.783. The second run has a fifth less flow, and the other rig a quarter more area.
DIFFERENCE = approx(-0.2 * 0.783, abs=0.002)


def spell(start, flow):
    return table(60, start, 10_000, g=998, t_air=19.4, flow=flow, t_in=29.4, t_out=53.9)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder, keys = tmp_path_factory.mktemp("lab"), {"step": "10s", "site": 'air = "t_air"'}
    larger = BODY.replace("area = 2.35", "area = 2.9375")
    plants = plant_file(folder, BODY, **keys), plant_file(folder, larger, "other", **keys)
    with Mosquitto(folder) as broker, Stack(folder, broker.url, f"sqlite:///{folder}/store") as running:
        readings = Table.merge([spell(START, 1.08), spell(START + HOUR, 0.864)])
        for plant in (class_plant(), class_plant(body=larger).model_copy(update={"id": "other"})):
            Importer(Engine(plant), running.store).add(readings)
        for name, start in (("A", START), ("B", START + HOUR)):
            runs.start_run(running.store, class_plant(), name, "", start, start + HOUR // 6)
        running.api(*plants)
        running.plants, running.log = plants, write_csv(folder / "a.csv", spell(START, 1.08))
        yield running


def succeed(*arguments, **how):
    done = sunloop(*arguments, **how)
    assert done.returncode == 0, done.stderr
    return done.stdout


def difference(reply):
    return reply["results"]["collector_steady_efficiency_difference"]


def test_the_command(stack):
    rig, other = stack.plants
    for words in (("--run", "A", "--against", "B"), ("--run", "A", "--against", other), (other, stack.log)):
        assert difference(json.loads(succeed("lab", "compare", rig, *words, "--json", env=stack.env))) == DIFFERENCE
    printed = succeed("lab", "collector", rig, stack.log, "--worksheet", "--out", stack.folder / "sheet.html")
    assert "78" not in printed.replace(str(stack.folder), "")
    assert "Results to work out" in (stack.folder / "sheet.html").read_text("utf-8")


def test_the_api(stack):
    for other in ({"against": "B"}, {"against_plant": "other"}):
        assert difference(stack.http.get(f"{LAB}/compare", params={"run": "A", **other}).json()) == DIFFERENCE
        assert (
            difference(stack.http.post(f"{LAB}/compare", params=other, content=stack.log.read_bytes()).json())
            == DIFFERENCE
        )
    report, sheet = (
        stack.http.get(f"{LAB}/collector", params={"run": "A", "format": "html", "worksheet": each}).text
        for each in ("false", "true")
    )
    assert "78.2 ±" in report and "78.2 ±" not in sheet and "Results to work out" in sheet


@pytest.mark.parametrize(
    ("route", "status", "words"),
    [
        ("compare?run=A&against=C", 404, 'no run "C"'),
        ("compare?run=A&against_plant=othr", 404, 'Did you mean "other"'),
        ("compare?from=2020-01-01&to=2020-01-02&against=B", 400, "has no data"),
        ("balance?run=A&against=B", 400, 'Use the experiment "compare"'),
        ("collector?run=A&worksheet=true", 400, "format=html"),
    ],
)
def test_the_api_refuses(stack, route, status, words):
    reply = stack.http.get(f"{LAB}/{route}")
    assert reply.status_code == status and words in reply.json()["detail"]


def test_a_notebook(stack):
    first, second = (notebook.from_server(stack.url, "rig", run=name) for name in "AB")
    rig, other = stack.plants
    assert difference(notebook.run_experiment("compare", rig, first, against=second).as_json()) == DIFFERENCE
    theirs = notebook.from_server(stack.url, "other", "2026-06-21T13:10", "2026-06-21T13:20")
    assert (
        difference(notebook.run_experiment("compare", rig, first, against=theirs, against_plant=other).as_json())
        == DIFFERENCE
    )


def test_the_page(stack):
    with chromium() as browser:
        page = watched_page(browser, base_url=stack.url, viewport={"width": 360, "height": 800})
        page.goto("/#/rig/lab")
        page.get_by_label("Data").select_option(label="Run: A")
        for other in ("Run: B", "Rig: other"):
            page.locator("button.experiment[value=compare]").click()
            page.get_by_label(re.compile("^Against")).select_option(label=other)
            page.get_by_role("button", name="Get the results").click()
            expect(page.locator(".outcome .tile").first).to_contain_text("-15.6 ±")
        page.locator("button.experiment[value=calibrate]").click()
        page.get_by_role("button", name="Get the results").click()
        expect(page.get_by_label("Lines for the plant file")).to_contain_text("eta0 = 0.86")
        with page.expect_download() as saved:
            page.get_by_role("button", name="Worksheet").click()
        assert "Results to work out" in saved.value.path().read_text("utf-8")
        assert page.errors == [] and page.evaluate("document.documentElement.scrollWidth") <= 360
