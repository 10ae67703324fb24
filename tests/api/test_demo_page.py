"""The demo as a visitor meets it, in real Chromium."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, serious_findings, watched_page
from tests.support.commands import Service
from tests.support.servers import free_port, wait_for

pytestmark = pytest.mark.xdist_group("demo")


@pytest.fixture(scope="module")
def staff_address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with Service(folder / "demo.log", "demo", "--port", free_port(), "--data", folder) as demo:
        yield wait_for(lambda: re.search(r"http://\S+token=\S+", demo.output), "the staff's address", 180)[0]


@pytest.fixture(scope="module")
def new_page(staff_address):
    opened = []

    def open_page(width=1280, height=800):
        size, url = {"width": width, "height": height}, staff_address.partition("#")[0]
        opened.append(watched_page(browser, base_url=url, viewport=size, reduced_motion="reduce"))
        return opened[-1]

    with chromium() as browser:
        yield open_page
    assert [page.errors for page in opened if page.errors] == []


def findings_in_both_themes(page):
    found = []
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("html")).to_have_attribute("data-theme", scheme)
        found += serious_findings(page)
    return found


def fills_the_screen(page):
    sizes = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    return page.evaluate(sizes) == [1920, 1080] and page.locator(":is(a, button, input):visible").count() == 0


def test_its_history_has_an_overheat_and_a_finished_run(staff_address):
    rig = f"{staff_address.partition('#')[0]}api/v1/plants/noumea"
    alerts = httpx.get(f"{rig}/alerts").json()
    assert any(each["rule"] == "collector_overheat" and each["end"] for each in alerts)
    (run,) = httpx.get(f"{rig}/runs").json()
    assert run["end"] and httpx.get(f"{rig}/lab/convection", params={"run": run["id"]}, timeout=90).is_success
    assert httpx.post(f"{rig}/simulation/runaway").status_code == 401


def test_every_view_fits_a_phone_and_passes_axe(new_page):
    page = new_page(360)
    for view, ready in {
        "": ".spark",
        "noumea": ".chart .link",
        "noumea/explore?range=7d": ".band.critical",
        "noumea/lab": "text=Analyse",
        "noumea/alerts": "text=See it on a chart",
        "belfort/health": "text=Armed",
    }.items():
        page.goto(f"/#/{view}")
        expect(page.locator(ready).first).to_be_attached()
        assert findings_in_both_themes(page) == [], view
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, view
    page.context.close()


def test_a_runaway_goes_from_the_button_to_cleared_and_takes_the_wall(new_page, staff_address):
    page, wall = new_page(), new_page(1920, 1080)
    wall.goto("/#/?view=wall&seconds=2")
    expect(wall.get_by_role("heading", level=1)).to_contain_text("Belfort")
    expect(wall.get_by_role("heading", level=1)).to_contain_text("combisystem")
    assert fills_the_screen(wall)
    wall.goto("/#/?view=wall&seconds=3600&rigs=belfort,noumea")
    expect(wall.locator(".chart.drawn")).to_have_count(2)
    assert findings_in_both_themes(wall) == []

    page.goto(staff_address)
    page.get_by_role("link", name="Nouméa").click()
    assert "token" not in page.url
    page.get_by_role("link", name="Alerts").click()
    page.get_by_role("button", name="Simulate a runaway").click()
    alert = page.locator(".notice.active", has_text="collector overheat")
    expect(alert).to_contain_text("Likely cause", timeout=75_000)
    expect(alert.locator(".chart.drawn")).to_contain_text("Warning, 100 °C")
    expect(wall.locator(".alarmed")).to_contain_text(re.compile("Nouméa.*collector overheat", re.S))
    assert fills_the_screen(wall)
    alert.get_by_role("button", name="Acknowledge").click()
    expect(alert).to_contain_text("acknowledged")
    assert findings_in_both_themes(page) + findings_in_both_themes(wall) == []

    expect(alert).to_have_count(0, timeout=120_000)
    expect(wall.locator(".alarmed")).to_have_count(0)
    expect(page.get_by_role("button", name="Simulate a runaway")).to_be_enabled()
    expect(page.locator(".notice", has_text=re.compile("collector overheat.*cleared", re.S)).nth(1)).to_be_visible()
