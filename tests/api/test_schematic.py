"""The schematic of rigs with a tracker, measured pipes and exchangers, in real Chromium."""

import re
from itertools import combinations

import pytest
from playwright.sync_api import expect

from sunloop.times import HOUR, iso, parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_gateway.simulator import Simulator
from tests.support.browser import chromium, watched_page
from tests.support.paths import EXAMPLES
from tests.support.rigs import example
from tests.support.servers import Mosquitto
from tests.support.stack import Stack

pytestmark = pytest.mark.xdist_group("page")

NOON = parse_time("2024-06-21T12:00Z")
SHOWN = {"bench": ["Pipe loss", "UA", "Beam modifier"], "condat": ["Tracker at", "Row shade", "UA"]}


def set_clock_to_noon(route):
    """The page hides values that are stale by the server's clock."""
    route.fulfill(json=route.fetch().json() | {"now": iso(NOON)})


def overlap(a, b):
    return a["left"] < b["right"] and b["left"] < a["right"] and abs(a["top"] - b["top"]) < a["height"] / 2


def test_each_fitting_is_shown_and_no_labels_overlap(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Stack(tmp_path, broker.url, f"sqlite:///{tmp_path}/store") as stack,
        chromium() as browser,
    ):
        for plant in map(example, SHOWN):
            Importer(Engine(plant), stack.store).add(Simulator(plant, NOON - HOUR, cloud=0).run(NOON), simulated=True)
        stack.api(*(EXAMPLES / f"{name}.toml" for name in SHOWN))
        page = watched_page(browser, base_url=stack.url, viewport={"width": 390, "height": 844})
        page.route(re.compile("/latest"), set_clock_to_noon)
        page.goto("/")
        for place, labels in enumerate(SHOWN.values()):
            drawing = page.locator(".schematic").nth(place)
            for label in labels:
                expect(drawing).to_contain_text(re.compile(rf"{label} −?\d"))
            boxes = drawing.locator("text").evaluate_all(
                "all => all.map(each => each.getBoundingClientRect().toJSON())"
            )
            assert [pair for pair in combinations(boxes, 2) if overlap(*pair)] == []
        assert page.errors == []
