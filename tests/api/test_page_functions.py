"""The page's own calculations, called in real Chromium with the API's descriptions of the rigs."""

import pytest
from pytest import approx

from sunloop.times import iso, parse_time, parse_zone, spoken_time
from tests.support.browser import chromium, watched_page
from tests.support.drawn_rigs import KINDS, drawn_plant
from tests.support.kinds_of_rig import degrees, rig
from tests.support.page_at_noon import page_at_noon

pytestmark = pytest.mark.xdist_group("page")

METERED = rig(
    """
[collector]
area = 4
tilt = 30
azimuth = 180
eta0 = 0.7
irradiance = "g"
[loops]
solar = { role = "solar", flow = "flow", hot = "a", cold = "b", delivered = { hot = "c", cold = "b" } }
tap = { role = "load", heat = "p" }
boiler = { role = "auxiliary", heat = "p" }
[tank]
volume = 300
sensors = { a = 1 }
[alerts]
sensor_limit = [
    { sensor = "kpa", below = 80, above = 550 },
    { sensor = "kpa", below = 30 },
    { sensor = "fahrenheit", above = 212 },
    { sensor = "platinum", above = 90 },
    { series = "loops.solar.power_w", above = 3000 },
    { series = "collector.efficiency", below = 0.2 },
]
""",
    **degrees("a", "b", "c"),
    kpa="kPa",
    fahrenheit="degF",
    platinum="ohm_pt1000",
    flow="l/min",
    g="W/m2",
    p="W",
)
STORED = "balance.stored_change_kwh"
TEN_HOURS = {"from": "2026-06-01T00:00Z", "to": "2026-06-01T10:00Z"}


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Gives the value of an expression over `module`'s exports as `m`, a `rig` and the `given` argument."""
    rigs = [(plant, None) for plant in (METERED, *map(drawn_plant, KINDS))]
    with page_at_noon(tmp_path_factory.mktemp("functions"), rigs) as address, chromium() as browser:
        page = watched_page(browser, base_url=address, timezone_id="America/Lima")
        page.goto("/healthz")
        yield lambda module, expression, given, plant="rig": page.evaluate(
            f"""async (given) => {{
              const [m, {{ Rig }}] = [await import("/web/{module}.js"), await import("/web/core/rigs.js")];
              const rig = new Rig(await (await fetch("/api/v1/plants/{plant}")).json());
              return {expression};
            }}""",
            given,
        )


def test_no_bands_label_runs_under_a_later_strip(call):
    drawn = """await (async () => {
      const chart = m.timeChart(rig, new AbortController(), "Chart");
      const [from, to] = [given.from, given.to].map(Date.parse);
      document.body.append(Object.assign(chart.element, { style: "width: 900px; height: 300px" }));
      const band = (share, kind) => ({ start: from + share * (to - from), end: to, kind, text: `${kind} `.repeat(20) });
      const data = { ...given, time: [given.from, given.to], series: { "sensors.p": [1, 2] } };
      chart.show(data, ["sensors.p"], { bands: [band(0, "warning"), band(0.2, "run"), band(0.5, "critical")] });
      while (!chart.element.querySelector(".band")) await new Promise(requestAnimationFrame);
      const box = (selector) => chart.element.querySelector(selector).getBoundingClientRect();
      return [box(".run .strip").left, box(".warning text").right, box(".critical .strip").left];
    })()"""
    run_starts, label_ends, covered_from = call("charts/time-chart", drawn, TEN_HOURS)
    assert run_starts < label_ends <= covered_from


def test_a_sum_states_each_assumption_of_its_parts_once(call):
    text = "m.caveats(rig, [...given, (await import('/web/core/sums.js')).sumOf(rig, given)]).textContent"
    said = call("views/caveats", text, ["loops.solar.power_w", "loops.solar.flow_l_min"], "house")
    assert said.count("It assumes") == said.count("3 l/min in the solar loop") == 1 and said.endswith(".")


@pytest.mark.parametrize(
    ("instant", "zone", "spoken"),
    [
        ("2026-06-21T12:05:59Z", "Europe/Paris", "21 Jun 2026 14:05"),
        ("2026-01-02T03:04Z", "UTC", "02 Jan 2026 03:04"),
        ("2025-12-31T13:00Z", "Pacific/Noumea", "01 Jan 2026 00:00"),
        ("2026-09-09T02:00:00.250Z", "-03:30", "08 Sep 2026 22:30"),
        ("2024-02-29T18:14Z", "Asia/Kathmandu", "29 Feb 2024 23:59"),
        ("2026-10-25T00:30Z", "Europe/Paris", "25 Oct 2026 02:30"),
        ("2026-10-25T01:30Z", "Europe/Paris", "25 Oct 2026 02:30"),
        ("2026-12-31T22:59Z", "UTC+1", "31 Dec 2026 23:59"),
    ],
)
def test_times_are_spelt_as_in_notices_and_reports(call, instant, zone, spoken):
    ms = parse_time(instant)
    given = {"ms": ms, "zone": zone, "iso": iso(ms, parse_zone(zone))}
    ways = "[given.iso, m.inZone(given.ms, given.zone), m.stamp(given.ms, given.zone)].map((it) => m.wallClock(it))"
    assert call("core/format", ways, given) == [spoken] * 3
    assert spoken_time(ms, parse_zone(zone)) == spoken


def flows(call, plant, totals, **coverage):
    data = TEN_HOURS | {"totals": totals, "coverage": dict.fromkeys(totals, 1) | coverage}
    found = call("charts/energy-flows", "JSON.parse(JSON.stringify(m.energyFlows(rig, given)))", data, plant)
    sides = {"solar": [found["solar"] | {"text": "Solar"}]} | {key: found[key] for key in ("lost", "inputs", "outputs")}
    return {
        side: {f"{each['text']} {each.get('qualifier') or ''}".strip(): approx(each["kwh"]) for each in listed}
        for side, listed in sides.items()
    }


def metered_totals(tap):
    heat = {"loops.solar.energy_kwh": 12, "loops.solar.delivered_kwh": 10, "loops.boiler.energy_kwh": 4}
    losses = {"collector.optical_loss_w": 500, "collector.pipe_loss_w": 400}
    return {"collector.incident_kwh": 20, "loops.tap.energy_kwh": tap, STORED: -1} | heat | losses


def test_the_energy_flows_close_and_count_a_measured_pipe_loss_once(call):
    assert flows(call, "rig", metered_totals(14), **{"collector.pipe_loss_w": 0.5}) == {
        "solar": {"Solar": 10},
        "lost": {"Not absorbed": 5, "Pipe loss": 2, "Unexplained": 3},
        "inputs": {"Boiler": 4, "From storage": 1},
        "outputs": {"Tap": 14, "Tank loss": 1},
    }


def test_a_remainder_is_no_loss_if_it_is_negative_or_a_meter_had_gaps(call):
    found = flows(call, "rig", metered_totals(18))
    assert found["inputs"]["Unexplained gain"] == 3 and found["outputs"] == {"Tap": 18}
    found = flows(call, "rig", metered_totals(7), **{"loops.tap.energy_kwh": 0.5})
    assert found["outputs"] == {"Tap": 7, "Lost, or in gaps": 8}


def test_the_flows_add_all_solar_loops_and_pass_on_an_estimate(call):
    found = flows(call, "loops", {"loops.solar.energy_kwh": 6, "loops.pool.energy_kwh": 2, STORED: 5})
    assert (found["solar"], found["outputs"]) == ({"Solar estimate": 8}, {"Stored": 5, "Tank loss estimate": 3})


def test_the_tanks_gain_is_a_lower_bound_and_so_is_what_leaves_of_it(call):
    found = flows(call, "gain_only", {"tank.solar_gain_kwh": 6, STORED: 2})
    assert found["inputs"] == {"Solar gain at least": 6}
    assert found["outputs"] == {"Stored": 2, "Unmetered, net at least": 4}
    found = flows(call, "gain_only", {"tank.solar_gain_kwh": 6, STORED: 7})
    assert found["inputs"] == {"Solar gain at least": 6, "Unmetered, net": 1}


def test_the_daily_balance_draws_no_negative_loss(call):
    series = {name: [None, None] for name in ("balance.in_kwh", "balance.out_kwh", STORED)}
    days = {"every": "1d", "time": ["2026-06-01", "2026-06-02"], "series": series | {"balance.loss_kwh": [2, -3]}}
    drawn = """[m.kindsFor(rig).find(({ title }) => title.includes("balance")).draw(rig, given)].map((figure) => [
      figure.key.map(([text]) => text),
      figure.picture({ width: 400, height: 300, em: 12 })[1].flat(2).filter(Boolean).map((bar) => bar.textContent),
    ])[0]"""
    assert call("charts/chart-kinds", drawn, {"days": days, "unmetered": {}}) == [
        ["Lost", "Unexplained gain"],
        ["1 Jun: 2.0", "2 Jun: 3.0"],
    ]


@pytest.mark.parametrize(
    ("plant", "rule", "subject", "names", "about"),
    [
        ("fields", "collector_overheat", "east", ["sensors.east", "tank.mean_c"], " – East field"),
        ("fields", "overheat_soon", "east", ["sensors.east", "tank.mean_c"], " – East field"),
        ("fields", "frost_risk", "east", ["sensors.east", "tank.mean_c"], " – East field"),
        ("house", "collector_overheat", "", ["collector.temperature_c", "tank.mean_c"], ""),
        ("hot_side", "collector_overheat", "", ["sensors.west"], ""),
        ("hot_side", "frost_risk", "", ["sensors.air"], ""),
        ("house", "sensor_limit", "wind", ["sensors.wind"], " – Wind"),
        ("house", "sensor_limit", "wind.2", ["sensors.wind"], " – Wind"),
        ("house", "sensor_limit", "tank.mean_c.12", ["tank.mean_c"], " – Tank mean"),
        ("house", "sensor_limit", "loops.solar.power_w", ["loops.solar.power_w"], " – ≈\xa0Solar power"),
        ("house", "sensor_limit", "removed", [], " – removed"),
        ("loops", "no_flow", "pool", ["loops.pool.flow_l_min"], " – pool"),
        ("loops", "low_yield", "", ["loops.solar.power_w", "loops.pool.power_w", "collector.expected_power_w"], ""),
    ],
)
def test_an_alert_names_and_charts_its_subject(call, plant, rule, subject, names, about):
    alert = {"rule": rule, "subject": subject, "severity": "warning"}
    found, title = call("views/active-alert", "[m.alertNames(rig, given), m.alertTitle(rig, given)]", alert, plant)
    assert found == names and title.endswith(rule.replace("_", " ") + about)


@pytest.mark.parametrize(
    ("rule", "subject", "lines"),
    [
        ("sensor_limit", "kpa", {"Upper limit, 5.50 bar": 5.5, "Lower limit, 0.80 bar": 0.8}),
        ("sensor_limit", "kpa.2", {"Lower limit, 0.30 bar": 0.3}),
        ("sensor_limit", "kpa.3", {}),
        ("sensor_limit", "fahrenheit", {"Upper limit, 100.0 °C": 100}),
        ("sensor_limit", "platinum", {"Upper limit, 90.0 °C": 90}),
        ("sensor_limit", "loops.solar.power_w", {"Upper limit, 3.00 kW": 3000}),
        ("sensor_limit", "collector.efficiency", {"Lower limit, 20 %": 0.2}),
        ("sensor_dead", "kpa", {}),
        ("collector_overheat", "", {"Critical, 120 °C": 120}),
    ],
)
def test_an_alerts_limits_are_in_the_unit_of_its_series(call, rule, subject, lines):
    found = call("views/active-alert", "m.alertLimits(rig, given)", {"rule": rule, "subject": subject})
    assert {each["text"]: each["value"] for each in found} == approx(lines)


@pytest.mark.parametrize(("name", "value"), [("loops.solar.power_w", 3000), ("collector.efficiency", 0.2)])
def test_a_limit_is_scaled_like_its_series(call, name, value):
    """A series that stays at its limit is drawn on the limit's line, also in kW and in %."""
    data = TEN_HOURS | {"time": list(TEN_HOURS.values()), "series": {name: [value, value]}}
    heights = """await (async () => {
      const chart = m.timeChart(rig, (await import("/web/core/life.js")).newLife(), "");
      document.body.replaceChildren(chart.element);
      chart.element.style = "width: 400px; height: 300px; overflow: hidden";
      chart.show(given.data, [given.name], { marks: [{ value: given.value, text: "" }] });
      return [".trace", ".limit"].map((kind) => chart.element.querySelector(kind).getBBox().y);
    })()"""
    series, limit = call("charts/time-chart", heights, {"data": data, "name": name, "value": value})
    assert series == approx(limit)


def test_a_loss_to_an_assumed_sky_is_an_estimate_in_the_flows(call):
    totals = {"loops.solar.energy_kwh": 6, "collector.thermal_loss_w": 300, "collector.incident_kwh": 10}
    assert flows(call, "unglazed", totals)["lost"] == {"Collector loss estimate": 3, "Unexplained estimate": 1}


def test_the_yield_is_missing_while_one_solar_loops_heat_is(call):
    total = "m.solarYield(rig).total((name) => given[name])"
    assert call("core/sums", total, {"loops.solar.energy_kwh": 6, "loops.pool.energy_kwh": None}, "loops") is None


@pytest.mark.parametrize(("watts", "state"), [(-500, "▶ Giving off heat"), (-5, "▶ Collecting")])
def test_a_loop_that_cools_the_tank_is_not_collecting(call, watts, state):
    shown = "Object.assign(rig, { results: { reading_time: new Date().toISOString(), values: given } }).state[1]"
    assert call("core/rigs", shown, {"loops.solar.running": 1, "loops.solar.power_w": watts}) == state
