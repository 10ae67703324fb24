"""The schematic and the figures of each kind of rig, in real Chromium."""

import re
from itertools import combinations

import pytest
from playwright.sync_api import expect
from pytest import approx

from sunloop.times import HOUR
from sunloop_gateway.simulator import Simulator
from tests.support.browser import chromium, watched_page
from tests.support.drawn_rigs import KINDS, drawn_plant, drawn_readings
from tests.support.page_at_noon import page_at_noon
from tests.support.rigs import NOON, example

pytestmark = pytest.mark.xdist_group("page")

# Texts that the schematic must have, its number of pumps, and the state in the heading.
SHOWN = {
    "bench": ([r"Pipe loss −?\d", r"UA \d", r"Beam modifier \d"], 2, "Collecting"),
    "condat": ([r"Tracker at −?\d", r"Row shade \d", r"UA \d"], 1, "Collecting"),
    "fields": (["^60.0 °C", "East field", "▲ 125.0 °C", "West field", "East pump: on", "West pump: off"], 1, "Collect"),
    "loops": (["^1.24 kW", "Pool", r"≈\s346 W", r"≈\s1.00 l/min", "Nominal flow"], 2, "Collecting"),
    "drain_back": (["Drain-back: drained"], 1, "Idle"),
    "siphon": (["Thermosiphon", "not metered", "44.0 °C"], 0, "Reporting"),
    "bare_siphon": (["Thermosiphon", "no sensor", "Draws"], 0, "Reporting"),
    "unglazed": (["Unglazed", "Wind 3.5 m/s", r"Long wave ≈\s−\d"], 1, "Collecting"),
    "lamp": (["Lamp", "850 W/m²", "^Air"], 1, "Collecting"),
    "heat_meter": (["900 W", "By heat meter", "no sensor"], 2, "Collecting"),
    "house": ([r"≈\s1.24 kW", "Draws", "Heating", "not metered"], 1, "Collecting"),
    "gain_only": (["not metered", "^on"], 1, "Collecting"),
    "hot_side": (["no sensor", "▲ 125.0 °C"], 1, "Collecting"),
    "crowded": (["Drain-back: filled", r"Pipe loss ≈\s\d", "By heat meter"], 3, "Collecting"),
    "crowded_siphon": (["Thermosiphon", "Pool", "West field"], 0, "Collecting"),
}
# Each text's box, and whether a pipe or a part passes through it. A box is trimmed to the height of its capitals.
TEXTS = """drawing => {
  const shapes = [...drawing.querySelectorAll(".pipe, .panel, .pump .part, rect.part")];
  const covers = (shape, x, y) => {
    const point = new DOMPoint(x, y).matrixTransform(shape.getScreenCTM().inverse());
    return shape.matches(".pipe") ? shape.isPointInStroke(point) : shape.isPointInFill(point);
  };
  const frame = drawing.getBoundingClientRect();
  return [...drawing.querySelectorAll("text:not(.meter)")].filter((text) => text.textContent).map((text) => {
    const { left, right, top, height } = text.getBoundingClientRect();
    const box = { text: text.textContent, left, right, top: top + 0.2 * height, bottom: top + 0.8 * height };
    const xs = Array.from({ length: Math.ceil((right - left) / 3) }, (_, n) => left + 3 * n);
    const ys = [box.top, top + height / 2, box.bottom];
    const near = shapes.filter((shape) => {
      const { x, y, width, height: high } = shape.getBoundingClientRect();
      return x - 3 < right && left < x + width + 3 && y - 3 < box.bottom && box.top < y + high + 3;
    });
    const covered = near.some((shape) => xs.some((x) => ys.some((y) => covers(shape, x, y))));
    const outside = left < frame.left || right > frame.right || box.bottom > frame.bottom;
    return { ...box, hidden: outside || (covered && !text.closest(".layer")) };
  });
}"""


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    rigs = [(drawn_plant(kind), drawn_readings()) for kind in KINDS]
    rigs += [(plant, Simulator(plant, NOON - HOUR, cloud=0).run(NOON)) for plant in map(example, ("bench", "condat"))]
    with page_at_noon(tmp_path_factory.mktemp("kinds"), rigs) as address, chromium() as browser:
        yield watched_page(browser, base_url=address, viewport={"width": 390, "height": 844})


@pytest.fixture
def page(opened):
    yield opened
    assert opened.errors == []


def show(page, rig, tab=""):
    page.goto(f"/#/{rig}{tab}")
    expect(page).to_have_title(re.compile(f"^{re.escape(rig if rig in KINDS else example(rig).name)} ·"))


def panel(page, title):
    return page.locator(".panel").filter(has=page.get_by_role("heading", name=title))


def overlap(a, b):
    return a["left"] < b["right"] and b["left"] < a["right"] and a["top"] < b["bottom"] and b["top"] < a["bottom"]


@pytest.mark.parametrize("rig", ["bench", "condat", *KINDS])
def test_each_fitting_is_shown_and_no_labels_overlap(page, rig):
    labels, pumps, state = SHOWN[rig]
    show(page, rig)
    expect(page.locator("main .chip").first).to_contain_text(state)
    drawing = page.locator(".schematic")
    boxes = drawing.evaluate(TEXTS)
    assert [label for label in labels if not any(re.search(label, box["text"]) for box in boxes)] == []
    assert [(a["text"], b["text"]) for a, b in combinations(boxes, 2) if overlap(a, b)] == []
    assert [box["text"] for box in boxes if box["hidden"] or box["text"] == "–"] == []
    assert drawing.locator(".pump").count() == pumps
    assert (drawing.locator(".drained").count() > 0) == (rig == "drain_back")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_overview_gives_the_yield_of_all_solar_loops_or_else_the_tanks_gain(page):
    page.goto("/")

    def card(rig):
        return page.locator(".rig").filter(has=page.get_by_role("link", name=rig, exact=True))

    # 3 l/min by 6 K and 1 l/min by 5 K are 1590 W, for the 49 steps from 8 h. The tank's 300 l rose by 12 K.
    expect(card("loops").locator(".big")).to_have_text("≈ 1.59 kW")
    assert float(card("loops").locator("dd").first.inner_text().split()[1]) == approx(1.59 * 49 / 12, rel=0.01)
    expect(card("loops").locator(".caveats")).to_contain_text("It assumes 1 l/min in the pool loop")
    expect(card("gain_only").locator(".big")).to_have_text(re.compile(r"^≥\s4\.1\d kWh$"))
    expect(card("gain_only").locator("dd").first).to_have_text("unknown")
    expect(card("gain_only").locator(".caveats")).to_contain_text("unknown. It needs loops.solar.flow")
    expect(card("house").locator("dd").last).to_have_text(re.compile(r"^≈\s[\d.]+ € and ≈\s[\d.]+ kg"))
    expect(page.locator(".headline :is(dd, .big)", has_text="–")).to_have_count(0)  # each rig loads by itself


def test_what_is_not_metered_is_unknown_with_its_reason_and_no_loss(page):
    show(page, "house")
    expect(page.get_by_role("group", name="Today")).to_contain_text("Pump hours4.08 hStarts1Stagnation0.00 h")
    expect(panel(page, "Where the energy went").locator(".sink")).to_have_text(re.compile(r"Unmetered, net ≈\s9\.9"))
    expect(panel(page, "The balance").locator(".key li")).to_have_text(
        ["≈ Solar heat", "Change in store", "≈ Unmetered, net"]
    )
    expect(panel(page, "The balance")).to_contain_text("Heat out: unknown. It needs a meter on the draws")
    expect(page.locator(".remark")).to_have_count(0)
    page.get_by_text("Every sensor and result").click()
    expect(page.get_by_role("button", name="Heat out")).to_contain_text("unknownIt needs a meter on the draws")
    page.get_by_role("button", name="Yield today (estimate)").click()
    expect(page.get_by_role("dialog")).to_contain_text("It assumes 3 l/min in the solar loop")
    page.keyboard.press("Escape")
    show(page, "house", "/explore?names=balance.out_kwh")
    expect(panel(page, "Heat out")).to_contain_text("This is unknown for this rig.Heat out: unknown. It needs")


def test_a_draw_that_the_plant_file_leaves_out_is_remarked_on_and_not_called_a_loss(page):
    show(page, "fields")
    expect(panel(page, "The balance").locator(".remark")).to_contain_text('set unmetered = ["draws"]')
    expect(panel(page, "Where the energy went").locator(".sink").last).to_contain_text("Lost or unmetered")


def test_the_wall_and_the_live_tab_say_why_they_have_no_charts(page):
    own = watched_page(page.context.browser)
    own.route("**/series?*", lambda route: route.fulfill(status=400, json={"detail": "Run `sunloop recompute`."}))
    own.goto(f"{page.request.get('/').url}#/?view=wall&rigs=house")
    expect(own.locator(".chart").first).to_have_text("Run `sunloop recompute`.")
    own.goto(f"{page.request.get('/').url}#/house")
    expect(own.locator(".notice", has_text="No charts")).to_contain_text("Run `sunloop recompute`.")
    expect(own.locator(".chart:visible")).to_have_count(0)
    own.unroute("**/series?*")
    own.get_by_role("link", name="6 h").or_(own.get_by_role("button", name="6 h")).click()
    expect(own.locator(".chart.drawn").first).to_be_visible()
    own.context.close()


def test_under_a_lamp_nothing_is_said_of_the_sun(page):
    show(page, "lamp")
    expect(panel(page, "Where the energy went")).to_contain_text("Lamp light")
    assert not re.findall("sun|cloud|night|outdoor|clear", page.locator("main").inner_text().lower())
