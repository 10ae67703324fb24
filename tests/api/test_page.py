"""The live page and the reports, in real Chromium."""

import csv
import re
from datetime import datetime
from urllib.parse import parse_qsl

import fastexcel
import numpy as np
import pytest
from playwright.sync_api import expect

from sunloop.lab import EXPERIMENTS, Study
from sunloop.plant import load_plant
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, iso, now_ms, parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_gateway.simulator import Simulator
from tests.support.browser import chromium, watched_page
from tests.support.paths import EXAMPLES
from tests.support.peers import Client
from tests.support.rigs import LOOP, STEADY, example, plant_file, plant_text, simulated, small_plant, table
from tests.support.servers import Mosquitto, wait_for
from tests.support.stack import Stack, online

pytestmark = pytest.mark.xdist_group("page")

HOSTILE = "<script>alert(1)</script><img src=x>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """One rig that the tests feed by hand, and one whose simulated history ended an hour ago."""
    folder = tmp_path_factory.mktemp("page")
    body = LOOP.replace('hot = { unit = "degC"', f'hot = {{ label = "{HOSTILE}", unit = "degC"')
    body += 'glycol_fraction = { unit = "%" }\n[savings]\nprice = 100\ncurrency = "<b>€"\nco2_kg_kwh = 0.2'
    (folder / "rig.toml").write_text(f'name = "{HOSTILE}"\n{plant_text(body, step="1s")}')
    plants = folder / "rig.toml", EXAMPLES / "noumea.toml"
    with (
        Mosquitto(folder) as broker,
        Stack(folder, broker.url, f"sqlite:///{folder}/store", SUNLOOP_TOKEN="t0ken") as running,
        Client(broker.port, "sunloop/#") as client,
    ):
        history = Simulator(example("noumea"), now_ms() - 2 * DAY, cloud=0).run(now_ms() - 3_600_000)
        Importer(Engine(example("noumea")), running.store).add(history, simulated=True)
        running.run("analytics", *plants)
        running.server = running.api(*plants)
        online(client)
        running.send = lambda **values: client.send(
            "sunloop/v1/rig/readings", {"values": STEADY | {"glycol_fraction": 40} | values}
        )
        yield running


@pytest.fixture
def page(browser, stack):
    opened = watched_page(browser, base_url=stack.url, timezone_id="America/Lima")
    yield opened
    assert all(url.startswith((stack.url, "blob:", "data:")) for url in opened.fetched)
    assert opened.errors == []
    opened.context.close()


def place(page, share):
    """The point at a share of the first chart's time axis."""
    axis = page.locator(".chart.pointable.drawn .grid").first
    page.locator(".chart.pointable.drawn").first.evaluate("chart => chart.scrollIntoView({block: 'center'})")
    box = axis.evaluate("axis => axis.getBoundingClientRect().toJSON()")
    return box["x"] + box["width"] * share, box["y"] - 50


def drag(page, start, end):
    page.mouse.move(*place(page, start))
    page.mouse.down()
    page.mouse.move(*place(page, end), steps=5)
    page.mouse.up()


def give_token(page):
    page.get_by_role("dialog").get_by_label("Token").fill("t0ken")
    page.keyboard.press("Enter")


def test_it_updates_live_and_survives_a_restart_of_the_api(page, stack):
    page.goto("/")
    stack.send()
    card = page.locator(".rig").first
    expect(card.locator("h2")).to_have_text(HOSTILE)
    expect(card.locator(".big")).to_have_text("1.65 kW")
    card.get_by_role("link").focus()
    page.keyboard.press("Enter")
    page.get_by_text("Every sensor and result").click()
    expect(page.get_by_role("button", name=HOSTILE)).to_contain_text("55.0 °C")
    expect(page.locator("[data-series='sensors.glycol_fraction']")).to_have_text("40 %")
    expect(page.locator("[data-series='balance.solar_fraction']")).to_have_text("unknown")
    expect(page.locator("[data-series='loops.solar.running']")).to_have_text("yes")
    expect(page.locator(".chart.drawn").first).to_be_visible()
    assert page.errors == []

    stack.server.kill()
    expect(page.locator("#link")).to_contain_text("Reconnecting")
    stack.server.start()
    expect(page.locator("#link")).to_contain_text("Live")
    page.errors[:] = [
        error for error in page.errors if "net::ERR_" not in error
    ]  # the browser's own, while it was down
    stack.send(tc=123)
    expect(page.locator("svg [data-series='collector.temperature_c']")).to_have_text("▲ 123.0 °C")
    expect(page.get_by_role("alert")).to_contain_text("Critical: collector overheat")

    page.get_by_role("button", name="Solar power").first.click()
    expect(page.get_by_role("dialog")).to_contain_text("(55 − 47) K = 1.65 kW")
    page.keyboard.press("Escape")
    page.get_by_role("link", name="Alerts").click()
    page.get_by_role("button", name="Silence").click()
    give_token(page)
    expect(page.get_by_role("alert")).to_contain_text("silenced")


def test_the_charts_end_at_the_servers_time_whatever_the_screens_clock_says(page, stack):
    page.clock.set_system_time((now_ms() + 5 * HOUR) / 1000)
    page.goto("/#/noumea")
    expect(page.locator(".chart.drawn").first).to_be_visible()
    assert abs(parse_time(page.locator("[name=to]").input_value(), example("noumea").zone) - now_ms()) < 5 * MINUTE


def test_a_late_answer_does_not_replace_what_the_stream_has_brought(page, stack):
    held = []
    page.route("**/rig/latest", lambda route: held.append(route))
    page.goto("/#/rig")
    expect(page.locator("#link")).to_contain_text("Live")
    stack.send(tc=61.5)
    collector = page.locator("svg [data-series='collector.temperature_c']")
    expect(collector).to_have_text("61.5 °C")
    empty = {"reading_time": None, "values": {}, "today": {"loops.solar.energy_kwh": 7}}
    held[0].fulfill(json=held[0].fetch().json() | empty)
    expect(page.get_by_role("button", name="Yield today")).to_contain_text("7.00 kWh")
    assert collector.text_content() == "61.5 °C"


@pytest.mark.parametrize(("width", "scheme"), [(360, "light"), (2560, "dark")])
def test_stale_data_shows_no_numbers_and_every_chart_is_drawn(page, width, scheme):
    page.set_viewport_size({"width": width, "height": 900})
    page.emulate_media(color_scheme=scheme)
    page.goto("/#/noumea")
    expect(page.get_by_text("No live data")).to_be_visible()
    expect(page.get_by_text("Simulated", exact=True)).to_be_visible()
    expect(page.get_by_text("Pacific/Noumea")).to_be_visible()
    expect(page.locator(".chart.drawn")).to_have_count(10)
    assert set(page.locator("svg [data-series]").all_text_contents()) == {"–"}
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_zoom_goes_into_the_address_and_the_download_matches_the_store(page, stack):
    page.goto("/#/noumea?range=6h")
    drag(page, 0.2, 0.5)
    page.wait_for_url("**from=**")
    page.reload()
    query = dict(parse_qsl(page.url.partition("?")[2]))
    expect(page.get_by_label("From")).to_have_value(query["from"][:16])

    stored = stack.stored("noumea", "results").between(
        *(parse_time(query[end], example("noumea").zone) for end in ("from", "to"))
    )
    assert 180 < len(stored) < 250
    page.get_by_role("button", name="Download").click()
    with page.expect_download() as saved:
        page.get_by_role("link", name="CSV").click()
    rows = list(csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines()))
    assert [parse_time(row["time"]) for row in rows] == stored.times.tolist()
    assert [float(row["tank.mean_c [°C]"]) for row in rows] == stored["tank.mean_c"].tolist()
    with page.expect_download() as saved:
        page.get_by_role("button", name="Excel").click()
    sheet = fastexcel.read_excel(saved.value.path().read_bytes()).load_sheet("Data").to_polars()
    np.testing.assert_allclose(sheet["tank.mean_c"], stored["tank.mean_c"])


def test_a_student_explores_marks_a_span_and_gets_its_report(page, stack):
    results = stack.stored("noumea", "results")
    start = (results.last - 12 * HOUR) // HOUR * HOUR
    page.goto(f"/#/noumea/explore?from={iso(start)}&to={iso(start + 10 * HOUR)}".replace("+", "%2B"))
    page.get_by_role("button", name="Each tank sensor").click()
    expect(page.locator(".chart .end")).to_have_count(5)
    page.get_by_text("Choose sensors and results").click()
    page.get_by_label("Find").fill("wind")
    page.get_by_role("checkbox").check()
    expect(page.locator(".chart.drawn")).to_have_count(2)

    page.mouse.click(*place(page, 0.505))
    expect(page.locator(".cursor:visible")).to_have_count(2)
    moment = page.get_by_role("complementary")
    heading = datetime.strptime(moment.get_by_role("heading").inner_text(), "The rig at %d %b %Y %H:%M")
    shown_at = parse_time(heading.isoformat(), example("noumea").zone)
    assert 0 <= shown_at - start - 5 * HOUR <= 5 * MINUTE
    top = results.between(shown_at, shown_at + MINUTE)["sensors.t_tank_5"].mean()
    on_schematic = moment.locator("[data-series='sensors.t_tank_5']").text_content()
    assert float(on_schematic.split()[0]) == pytest.approx(top, abs=0.15)

    drag(page, 0.2, 0.8)
    page.reload()
    expect(page.locator(".selection:visible")).to_have_count(2)
    expect(moment.locator("[data-series='sensors.t_tank_5']")).to_have_text(on_schematic)
    chosen = page.get_by_role("group", name="The chosen span")
    chosen.get_by_role("button", name="Download").click()
    with page.expect_download() as saved:
        page.get_by_role("link", name="CSV").click()
    header, *rows = saved.value.path().read_text("utf-8-sig").splitlines()
    assert header.count(",") == 6 and len(rows) == pytest.approx(6 * 120, abs=6)
    page.keyboard.press("Escape")
    chosen.get_by_role("button", name="Mark as a run").click()
    page.get_by_label("Name").fill("Evening")
    page.get_by_role("button", name="Save the run").click()
    give_token(page)
    expect(page.locator(".band.run").first).to_contain_text("Evening")
    (run,) = stack.http.get("/api/v1/plants/noumea/runs").json()
    assert parse_time(run["start"]) == pytest.approx(start + 2 * HOUR, abs=2 * MINUTE)

    chosen.get_by_role("button", name="Experiment").click()
    page.get_by_role("link", name=re.compile("^Energy balance")).click()
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Open the report").click()
    expect(opened.value.get_by_role("heading", level=1)).to_have_text("Energy balance")
    expect(opened.value.locator(".facts")).to_contain_text(run["start"][11:16])


def test_the_overview_shows_savings_in_the_plant_files_currency(page, stack):
    Importer(Engine(load_plant(stack.folder / "rig.toml")), stack.store).add(
        Table(now_ms() - DAY + np.arange(600) * 1000, {name: np.full(600, float(v)) for name, v in STEADY.items()})
    )
    page.goto("/")
    saved = page.locator(".rig").first.locator("dd").last
    expect(saved).to_contain_text(re.compile(r"^\d+\.\d\d <b>€ and .* kg of CO₂$"))
    assert 27.5 <= float(saved.inner_text().split()[0]) < 45  # ten minutes of 1655 W, and what other tests sent


def test_start_a_run_stop_it_and_open_its_report(page, stack):
    page.goto("/#/rig/lab")
    cards = page.locator("button.experiment")
    expect(cards).to_have_count(len(EXPERIMENTS))
    cooldown = cards.filter(has_text=EXPERIMENTS["cooldown"].question)
    expect(cooldown).to_contain_text(re.compile("needs .*tank.sensors"))
    page.get_by_label("Name").fill(HOSTILE)
    page.get_by_role("button", name="Start a run").click()
    give_token(page)
    expect(page.get_by_role("heading", level=3)).to_have_text(HOSTILE)
    began = now_ms()
    wait_for(lambda: stack.send() or len(stack.stored("rig", "results").between(began, began + DAY)) >= 2)
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_role("button", name="Stop")).to_have_count(0)
    page.get_by_role("button", name="Analyse").click()
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Open the report").click()
    expect(opened.value.get_by_role("heading", level=1)).to_have_text("Energy balance")
    expect(opened.value.locator(".facts")).to_contain_text(f'the run "{HOSTILE}"')
    expect(opened.value.locator(".plot .main-svg").first).to_be_visible()


def test_every_report_stands_alone_and_fits_a_phone(browser, tmp_path):
    results, page = (
        simulated("noumea", "2026-03-01", 1)[2],
        watched_page(browser, viewport={"width": 360, "height": 800}),
    )
    for name, experiment in EXPERIMENTS.items():
        experiment.run(Study(example("noumea"), results, results.first, results.last, simulated=True), {}).save(
            tmp_path / f"{name}.html"
        )
        page.goto((tmp_path / f"{name}.html").as_uri())
        expect(page.locator(".plot:not(.js-plotly-plot)")).to_have_count(0)
        assert page.locator(".plot").count() and "(simulated)" in page.locator(".facts").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, name
    assert page.errors == [] and len(page.fetched) == len(EXPERIMENTS)


def test_a_value_from_before_the_clock_went_back_is_not_shown_as_fresh(browser, tmp_path):
    with Stack(tmp_path, "", f"sqlite:///{tmp_path}/store") as own:
        Importer(Engine(small_plant()), own.store).add(table(3, now_ms() + 3_600_000, **STEADY))
        own.api(plant_file(tmp_path))
        assert own.http.get("/api/v1/plants/rig/latest").json()["stale"]
        page = watched_page(browser, base_url=own.url)
        page.goto("/#/rig")
        expect(page.get_by_text("Clock wrong")).to_be_visible()
        expect(page.locator("svg [data-series='collector.temperature_c']")).not_to_contain_text("60")
        page.context.close()
