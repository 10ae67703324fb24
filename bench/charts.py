"""Chart requests over a year of 15 s steps, on each store."""

from bench.tools import median_seconds, servers
from sunloop.table import Table
from sunloop.times import DAY, parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_gateway.simulator import Simulator
from tests.support.paths import EXAMPLES
from tests.support.rigs import example
from tests.support.stack import Stack

NAMES = "collector.temperature_c,tank.mean_c,loops.solar.hot_c,loops.solar.cold_c,sensors.t_outdoor"
SPANS = {"a day's": ("2025-06-21", "2025-06-22", "100 ms"), "a year's": ("2025-01-01", "2026-01-01", "1 s")}


def measure(folder):
    plant, start = example("belfort"), parse_time("2024-12-31")
    week = Simulator(plant, start).run(start + 7 * DAY)
    with servers(folder) as (broker, _, influx), Stack(folder, broker.url, f"sqlite:///{folder}/store") as sqlite:
        for store, stack in (("SQLite", sqlite), ("InfluxDB", influx)):
            importer = Importer(Engine(plant), stack.store)
            for number in range(53):
                importer.add(Table(week.times + number * 7 * DAY, week.columns))
            stack.api(EXAMPLES / "belfort.toml")
            for name, (first, last, target) in SPANS.items():

                def chart(stack=stack, first=first, last=last):
                    reply = stack.http.get(
                        "/api/v1/plants/belfort/series", params={"names": NAMES, "from": first, "to": last}
                    )
                    assert reply.json()["coverage"]["tank.mean_c"] == 1

                yield f"{name} chart of five series, {store}", f"{median_seconds(chart, 11) * 1000:.0f} ms", "", target
