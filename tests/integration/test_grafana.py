"""Grafana cannot run here, so every query that it would send is sent to a real InfluxDB instead."""

import json
import re

import numpy as np
import pytest
import yaml
from pytest import approx

from sunloop import runs
from sunloop.series import SERIES
from sunloop.store import open_store
from sunloop.times import DAY, HOUR, MINUTE, iso, local_midnight, now_ms
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_gateway.simulator import Simulator
from sunloop_grafana.__main__ import generated
from tests.support.commands import sunloop
from tests.support.drawn_rigs import drawn_plant, drawn_readings
from tests.support.grafana import GrafanaApi, firing
from tests.support.paths import EXAMPLES, ROOT
from tests.support.peers import Client
from tests.support.rigs import LOOP, STEADY, example, plant_file, results_of, small_plant, table
from tests.support.servers import Mosquitto, wait_for
from tests.support.stack import Stack, online
from tests.support.stand_in import serving

pytestmark = pytest.mark.xdist_group("grafana")

GRAFANA = ROOT / "grafana"
BOARDS = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(GRAFANA.glob("dashboards/*.json"))}
# Unit ids from Grafana's own list of value formats.
UNITS = {"celsius", "kelvin", "watt", "kwatth", "Wm2", "flowlpm", "percentunit", "degree", "s", "none"}
SIMULATED = ("bench", "borlange", "condat", "noumea")
INVENTED = ("gain_only", "house", "loops", "unglazed")
END = now_ms() - HOUR
(WATCHDOG,) = json.loads((GRAFANA / "provisioning/alerting/watchdog.json").read_text("utf-8"))["groups"]
OVERHEAT, NO_DATA, STORE_DOWN, HOT_SIDE = WATCHDOG["rules"]


@pytest.fixture(scope="module")
def filled(influxdb, tmp_path_factory):
    """Simulated and invented rigs, and one that a real analytics hears overheat twice. Gives Nouméa's readings."""
    folder, kept = tmp_path_factory.mktemp("grafana"), {}
    with open_store(influxdb.url("grafana")) as store:
        for plant in map(example, SIMULATED):
            kept[plant.id] = Simulator(plant, END - 2 * DAY, cloud=0.1).run(END)
            Importer(Engine(plant), store).add(kept[plant.id], simulated=True)
            runs.start_run(store, plant, "Fan on", "Notes", END - 2 * HOUR, END - HOUR)
        for plant in map(drawn_plant, INVENTED):
            Importer(Engine(plant), store).add(drawn_readings(END), simulated=True)
    with (
        Mosquitto(folder) as broker,
        Stack(folder, broker.url, influxdb.url("grafana")) as stack,
        Client(broker.port, "#") as client,
    ):
        stack.run(
            "analytics",
            plant := plant_file(
                folder, LOOP + "[alerts]\ncollector_overheat = { warning = -50, critical = 120, hysteresis = 0 }"
            ),
        )
        stack.run("gateway", plant, "--simulate", "--start", "-12min")
        online(client)
        client.wait("status/gateway")
        client.wait("alerts", lambda alert: alert["active"])
        for minutes, temperature in ((50, 130), (49, -55)):
            # Simulated like the gateway's, or whichever is stored first would have the other kind refused.
            earlier = {"time": iso(now_ms() - minutes * MINUTE), "values": STEADY | {"tc": temperature}}
            client.send("sunloop/v1/rig/readings", earlier | {"simulated": True})
        wait_for(
            lambda: len(influxdb.query("SELECT stored FROM health", "grafana")[0]["values"]) > 1, "two health reports"
        )
        wait_for(lambda: len(stack.store.read("rig", "results", now_ms() - 2 * MINUTE, now_ms())), "recent results")
        wait_for(lambda: 130 in stack.stored("rig")["tc"], "the earlier overheat")
    return kept["noumea"]


def ask(influxdb, query, plant=".+", since=END - 2 * DAY, interval="5s", database="grafana"):
    macros = {"$timeFilter": f"time >= {since}ms and time <= {now_ms()}ms", "$__interval": interval}
    for variable in BOARDS["overview"]["templating"]["list"]:
        if variable.get("hide") and variable.get("includeAll") and f"${variable['name']}" in query:
            plants = [row[1] for each in influxdb.query(variable["query"], database) for row in each["values"]]
            macros[f"${variable['name']}"] = f"({'|'.join(plants)})"
    for macro, value in (macros | {"$plant": plant, "$tz": "Pacific/Noumea"}).items():
        query = query.replace(macro, value)
    assert "$" not in query.replace("$/", "")
    return influxdb.query(query, database)


def check_columns(query, series):
    """Every column that the query names must come back, with real values."""
    selected = re.match(r"SELECT (.*?) FROM", query)[1]
    names = [re.findall(r'"(\w+)"', part)[-1] for part in re.split(r', (?=["a-z])', selected) if "*)" not in part]
    assert series, query
    for name in names:
        values = [row[each["columns"].index(name)] for each in series for row in each["values"]]
        assert any(value is not None for value in values), (name, query)


def test_the_committed_files_are_not_stale():
    assert generated() == {name: (GRAFANA / name).read_text("utf-8") for name in generated()}, "run make generate"
    assert {f"dashboards/{name}.json" for name in BOARDS} < generated().keys()


@pytest.mark.parametrize("name", BOARDS)
def test_every_panel_variable_and_annotation_gets_data(influxdb, filled, name):
    board = BOARDS[name]
    for panel in board["panels"]:
        unit = panel["fieldConfig"]["defaults"]["unit"]
        assert (unit in UNITS or unit.startswith("suffix:")) and panel["pluginVersion"] == "12.4.11"
        for target in panel["targets"]:
            recent = '"health"' in target["query"]
            series = ask(influxdb, target["query"], **({"since": END} if recent else {"interval": "10m"}))
            check_columns(target["query"], series)
            assert set(re.findall(r"\$tag_(\w+)", target["alias"])) <= series[0].get("tags", {}).keys()
            assert target["rawQuery"] and target["datasource"] == {"type": "influxdb", "uid": "sunloop"}
            assert (target["resultFormat"] == "table") == (panel["type"] in ("table", "xychart"))
        if panel["type"] == "xychart":
            (mapping,) = panel["options"]["series"]
            assert [mapping[axis]["matcher"]["options"] for axis in "xy"] == series[0]["columns"][1:]
            assert panel["options"]["mapping"] == "manual" and mapping["frame"] == {
                "matcher": {"id": "byIndex", "options": 0}
            }
    plants, zone, *_ = (variable["query"] for variable in board["templating"]["list"])
    assert [row[1] for row in ask(influxdb, plants)[0]["values"]] == sorted([*SIMULATED, *INVENTED, "rig"])
    assert ask(influxdb, zone, "noumea")[0]["values"][0][1] == "Pacific/Noumea"
    for annotation in board["annotations"]["list"]:
        target = annotation["target"]
        check_columns(target["query"], series := ask(influxdb, target["query"]))
        frames = [f"{series[0]['name']}.{column}" for column in series[0]["columns"][1:]]  # as Grafana names them
        assert [target[f"{role}Column"] for role in ("title", "text", "tags", "timeEnd")] == frames
        spans = [(row[0], row[-1]) for row in series[0]["values"]]
        assert all(start <= end <= now_ms() for start, end in spans) and any(start < end for start, end in spans)
    (link,) = board["links"]
    assert link["keepTime"] and "placement" not in link and link["includeVars"] == (name not in ("overview", "health"))


def test_every_series_is_on_a_board():
    queries = [target["query"] for board in BOARDS.values() for panel in board["panels"] for target in panel["targets"]]
    for name in SERIES:
        field, measurement = f'("{name.rpartition(".")[2]}")', f'FROM "{name.partition(".")[0]}"'
        assert any(field in query and measurement in query for query in queries), name


def test_an_imported_log_shows_on_the_boards(influxdb, database):
    done = sunloop(
        "import", EXAMPLES / "halmstad.toml", EXAMPLES / "halmstad-2017.csv", "--store", influxdb.url(database)
    )
    assert done.returncode == 0, done.stderr
    assert influxdb.query('SHOW TAG VALUES FROM "readings" WITH KEY = "import.id"', database)

    def asked(query):
        query = query.replace("$timeFilter", "time >= '2017-01-01' AND time < '2018-01-01'")
        return ask(influxdb, query, "halmstad", interval="1h", database=database)

    variables = [asked(each["query"])[0]["values"][0][1] for each in BOARDS["rig"]["templating"]["list"]]
    assert variables == ["halmstad", example("halmstad").site.timezone, 60, 180]
    panels = {panel["title"]: panel for board in BOARDS.values() for panel in board["panels"]}
    for title in ("Every sensor, each in its own unit", "Sunlight", "Irradiation by day", "Rigs"):
        query = panels[title]["targets"][0]["query"]
        check_columns(query, asked(query))
    (sensors,) = asked(panels["Every sensor, each in its own unit"]["targets"][0]["query"])
    (renaming,) = panels["Every sensor, each in its own unit"]["transformations"]
    legends = {re.match(renaming["options"]["regex"], column)[1] for column in sensors["columns"][1:]}
    assert legends == set(example("halmstad").sensors)


def test_days_are_local_and_efficiency_is_a_ratio_of_sums(influxdb, filled):
    plant, queries = (
        example("noumea"),
        {(name, p["title"]): p["targets"][0]["query"] for name, b in BOARDS.items() for p in b["panels"]},
    )
    midnight = local_midnight(END, plant.zone, -1)
    day = results_of(plant, filled).between(midnight, midnight + DAY)
    by_day = dict(ask(influxdb, queries["energy", "The balance by day"], "noumea")[0]["values"])
    assert by_day[midnight] == approx(np.nansum(day["loops.solar.energy_kwh"]))
    hourly = dict(ask(influxdb, queries["collector", "Efficiency"], "noumea", interval="1h")[0]["values"])
    hour = day.between(midnight + 9 * HOUR, midnight + 10 * HOUR)
    assert hourly[midnight + 9 * HOUR] == approx(hour["loops.solar.power_w"].sum() / 4 / hour["sensors.g_plane"].sum())
    assert hourly[midnight + HOUR] is None


def overview_figures(influxdb, title, **keys):
    (panel,) = (each for each in BOARDS["overview"]["panels"] if each["title"] == title)
    return [
        (target["alias"].replace("$tag_plant", each["tags"]["plant"]), each["values"][0][1])
        for target in panel["targets"]
        for each in ask(influxdb, target["query"], **keys)
    ]


def test_the_overview_marks_each_rigs_yield_and_says_what_is_unknown(influxdb, filled):
    # The pump runs for the last 4 h, carrying 1245 W in one loop and 346 W in the other. The tank gains 3.5 kWh a 10 K.
    plants = "(gain_only|house|loops|unglazed)"
    assert sorted(overview_figures(influxdb, "Solar heat in this range", plant=plants, since=END - 6 * HOUR)) == [
        ("gain_only (at least)", approx(4.18, rel=0.03)),
        ("house (estimate)", approx(4.98, rel=0.03)),
        ("loops (estimate)", approx(6.36, rel=0.03)),
        ("unglazed", approx(4.98, rel=0.03)),
    ]
    assert [name for name, _ in overview_figures(influxdb, "CO₂ saved", plant=plants)] == ["house (estimate)"]
    (panel,) = (each for each in BOARDS["overview"]["panels"] if each["title"] == "What is estimated or unknown")
    told = {each["tags"]["plant"]: each["values"][0][1:] for each in ask(influxdb, panel["targets"][0]["query"])}
    assert re.search(r"Solar power.*\(estimate\): It assumes 3 l/min", told["house"][0])
    assert "Heat out: It needs a meter on the draws" in told["house"][1] and "gain" not in told["house"][0]
    assert "Solar gain (at least): It assumes" in told["gain_only"][0]
    assert told["gain_only"][1].startswith("Solar heat: It needs loops.solar.flow")
    assert told["rig"][0] == "Nothing"


def test_the_overview_shows_a_yield_when_no_rig_is_marked(influxdb, database):
    for name in ("new", "old"):
        store_rig(influxdb, database, name)
    as_released(influxdb, database, "old")
    found = overview_figures(influxdb, "Solar heat in this range", database=database)
    assert found == [(name, approx(1.655 * 3 / 60, rel=0.01)) for name in ("new", "old")]


def test_a_tank_that_cools_in_the_sun_gains_nothing(influxdb, database):
    body = LOOP.replace('flow = "flow"', 'pump = "pump"') + 'pump = { unit = "state" }\nt = { unit = "degC" }\n'
    body += "[tank]\nvolume = 300\nsensors = { t = 1 }\n"
    store_rig(influxdb, database, "drawn", body=body, pump=1, t=[40, 38, 36])
    assert overview_figures(influxdb, "Solar heat in this range", database=database) == [("drawn (at least)", 0)]


def store_rig(influxdb, database, name, tc=60, ago=0, step="1min", alerts="", received=3, body=LOOP, **values):
    """Three readings up to `ago`, and the health figure of an analytics that received them."""
    plant = small_plant(f"{body}[alerts]\n{alerts}", name=name, step=step)
    with open_store(influxdb.url(database)) as store:
        Importer(Engine(plant), store).add(
            table(3, now_ms() - ago - 2 * plant.step, plant.step, **STEADY | {"tc": tc} | values)
        )
        store.write_health("analytics", now_ms() - ago, {name: {"received": received}})


def as_released(influxdb, database, name):
    """Leaves in the store what the first release noted of a plant."""
    with open_store(influxdb.url(database)) as store:
        (mark,) = store.documents(name, "sources", 0, now_ms() + 1)
        store.remove(name, "sources", mark["id"])
        store.put(name, "sources", {key: mark[key] for key in ("id", "start", "end", "name", "timezone", "data")})


def test_the_overheat_rule_follows_each_plants_limit(influxdb, database):
    for name, tc, rule in (
        ("low", 81, "{ warning = 80 }"),
        ("high", 130, "{ warning = 140, critical = 160 }"),
        ("hot", 100, "true"),
        ("cool", 99, "true"),
        ("off", 130, "true"),
        ("off", 130, "false"),
        ("raised", 110, "true"),
        ("raised", 110, "{ warning = 115 }"),
        ("old_hot", 101, "true"),
        ("old_cool", 99, "true"),
    ):
        store_rig(influxdb, database, name, tc, alerts=f"collector_overheat = {rule}")
    store_rig(influxdb, database, "hourly", 130, ago=50 * MINUTE, step="1h")
    for name in ("old_hot", "old_cool"):
        as_released(influxdb, database, name)
    assert firing(OVERHEAT, influxdb, database) == {"low", "hot", "old_hot", "hourly"}


def test_the_overheat_rules_see_every_collector_sensor_and_else_the_hot_side(influxdb, database):
    two, bare = LOOP.replace('"tc"', '["cold", "tc"]'), LOOP.replace('temperature = "tc"', "")
    boiler, low = f'{bare}[loops.boiler]\nrole = "auxiliary"\nhot = "tc"\n', "collector_overheat = { warning = 80 }"
    radiator = f'{bare}[loops.radiator]\nrole = "load"\nhot = "tc"\n[tank]\nunmetered = "heating"\n'
    for name, more in {
        "second": {"body": two, "tc": 105},
        "has_sensor": {"hot": 125},
        "outlet": {"body": bare, "hot": 128},
        "pressurised": {"body": bare, "hot": 110},
        "stated": {"body": bare, "hot": 85, "alerts": low},
        "off": {"body": bare, "hot": 128, "alerts": "collector_overheat = false"},
        "boiler": {"body": boiler, "tc": 85, "alerts": low},
        "mats_boiler": {"body": boiler, "tc": 85, "alerts": "collector_overheat = { warning = 60, critical = 70 }"},
        "radiator": {"body": radiator, "tc": 85, "alerts": low},
        "boiler_outlet": {"body": boiler, "hot": 128},
        "old": {"hot": 125},
    }.items():
        store_rig(influxdb, database, name, **more)
    as_released(influxdb, database, "old")
    assert firing(OVERHEAT, influxdb, database) == {"second"}
    assert firing(HOT_SIDE, influxdb, database) == {"outlet", "stated", "boiler_outlet"}


def test_the_silence_rule_and_the_panels_follow_each_plants_step(influxdb, database):
    lamp, tilted = (
        LOOP.replace("[collector]", f"[collector]\n{key}") for key in ("lamp = true", "tilt = 30\nazimuth = 180")
    )
    for name, minutes, more in (
        ("live", 0, {}),
        ("dead", 8, {}),
        ("long_dead", 25 * 60, {}),
        ("hourly", 110, {"step": "1h"}),
        ("hourly_dead", 190, {"step": "1h"}),
        ("odd", 0, {"step": "90s"}),
        ("imported", 60, {"received": 0}),
        ("unwatched", 60, {"alerts": "gateway_down = false"}),
        ("lamp", 0, {"body": lamp}),
        ("lamp_dead", 8, {"body": lamp}),
        ("tilted", 2, {"body": tilted}),
        ("tilted_dead", 8, {"body": tilted}),
        ("old", 5, {}),
        ("old_dead", 15, {}),
    ):
        store_rig(influxdb, database, name, ago=minutes * MINUTE, **more)
    store_rig(influxdb, database, "live", ago=5 * HOUR)  # a gap that is over
    for name in ("old", "old_dead"):
        as_released(influxdb, database, name)
    assert firing(NO_DATA, influxdb, database) == {
        "dead",
        "long_dead",
        "hourly_dead",
        "old_dead",
        "lamp_dead",
        "tilted_dead",
    }

    variables = {each["name"]: each["query"] for each in BOARDS["overview"]["templating"]["list"]}
    panels = {panel["title"]: panel for panel in BOARDS["overview"]["panels"]}

    def filled_in(text, plant):
        def value(match):
            return str(ask(influxdb, variables[match[1]], plant, database=database)[0]["values"][0][1])

        return re.sub(r"\$\{(\w+)\}", value, text)

    settings = f"{panels['Collector temperature']['interval']} {panels['Collector now']['timeFrom']}"
    found = [filled_in(settings, plant) for plant in ("live", "odd", "hourly", "(live|hourly)", "old")]
    assert found == ["1m 5m", "2m 5m", "60m 180m", "60m 180m", "1m 5m"]


def test_an_outage_or_a_long_silence_changes_no_rigs_alert(influxdb, filled):
    seconds = int(WATCHDOG["interval"].removesuffix("s"))
    assert seconds % 10 == 0
    for rule in (OVERHEAT, HOT_SIDE, NO_DATA):
        assert (rule["execErrState"], rule["noDataState"]) == ("KeepLast", "KeepLast")
        assert rule["missing_series_evals_to_resolve"] * seconds * 1000 >= 60 * DAY
    assert STORE_DOWN["execErrState"] == "Alerting" and not firing(STORE_DOWN, influxdb, "grafana")
    # The real analytics wrote all that the rules need: its rig is watched, and is neither silent nor below -50 °C.
    # It has stopped since, so the rules are evaluated at the time of its last report.
    (health,) = influxdb.query("""SELECT last(stored) FROM health WHERE service = 'analytics'""", "grafana")
    stopped = health["values"][0][0]
    assert firing(NO_DATA | {"condition": "received"}, influxdb, "grafana", stopped) == {"rig"}
    assert not firing(NO_DATA, influxdb, "grafana", stopped) and "rig" in firing(OVERHEAT, influxdb, "grafana", stopped)
    assert firing(NO_DATA, influxdb, "grafana", stopped + 10 * MINUTE) == {"rig"}


def test_the_boards_and_the_rules_share_one_folder():
    (provider,) = yaml.safe_load((GRAFANA / "provisioning/dashboards/sunloop.yaml").read_text())["providers"]
    assert provider["folder"] == WATCHDOG["folder"] and "folderUid" not in provider


def test_the_data_source_is_the_read_only_user_that_compose_makes():
    (source,) = yaml.safe_load((GRAFANA / "provisioning/datasources/influxdb.yaml").read_text())["datasources"]
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    made, variable = services["influxdb"]["environment"], source["secureJsonData"]["password"].strip("${}")
    assert (source["uid"], source["user"], source["jsonData"]["dbName"]) == (
        "sunloop",
        made["INFLUXDB_READ_USER"],
        made["INFLUXDB_DB"],
    )
    assert services["grafana"]["environment"][variable] == made["INFLUXDB_READ_USER_PASSWORD"]


def test_push_loads_boards_and_rules_and_can_be_repeated():
    grafana = GrafanaApi("hunter2")
    with serving(grafana.answer) as host:
        done = [
            sunloop("grafana", "push", f"http://{host}/g", env={"SUNLOOP_GRAFANA_TOKEN": token})
            for token in ("hunter2", "hunter2", "wrong")
        ]
    assert [each.returncode for each in done] == [0, 0, 1] and "token is valid" in done[2].stderr, done
    assert 'Loaded the rule "Collector overheating".' in done[0].stdout
    assert len(grafana.folders) == 1 and len(grafana.boards) == 6 and grafana.intervals == {"watchdog": 30}
    assert grafana.boards["sunloop-rig"]["panels"][0]["datasource"]["uid"] == "theirs"
    assert list(grafana.rules) == [rule["uid"] for rule in WATCHDOG["rules"]]
    pushed = grafana.rules[NO_DATA["uid"]]
    assert [each["model"] for each in pushed["data"]] == [each["model"] for each in NO_DATA["data"]]
    assert pushed["missingSeriesEvalsToResolve"] == NO_DATA["missing_series_evals_to_resolve"]
