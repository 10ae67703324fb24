import csv
import json
import signal
import socket
import subprocess
import sys

import fastexcel
import httpx
import polars as pl
import pytest
import sunpeek_exampledata as graz
from pytest import approx

from sunloop import notebook
from sunloop_cli import simulation
from tests.support.commands import Service, sunloop
from tests.support.paths import EXAMPLES
from tests.support.peers import Client
from tests.support.rigs import LOOP, NOON, STEADY, plant_file, small_plant, table, write_csv
from tests.support.servers import free_port, wait_for
from tests.support.stack import answers, online


@pytest.fixture
def files(tmp_path):
    return plant_file(tmp_path), write_csv(tmp_path / "log.csv", table(60, **STEADY))


def succeed(*arguments, **how):
    done = sunloop(*arguments, **how)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("path", "rows", "kwh"), [(graz.DEMO_DATA_PATH_2DAYS, 2880, 2643.2), (graz.DEMO_DATA_PATH_1MONTH, 44_640, 35_098)]
)
def test_analyze_graz(path, rows, kwh):
    printed = json.loads(succeed("analyze", EXAMPLES / "graz.toml", path, "--json"))
    assert (printed["rows"], printed["skipped_rows"], printed["alerts"]) == (rows, 0, [])
    assert printed["totals"]["loops.solar.energy_kwh"] == approx(kwh, rel=0.001)
    assert rows == 2880 or printed["totals"]["collector.irradiation_kwh_m2"] == approx(169.8, abs=0.1)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_analyze_writes_empty_cells_for_a_gap(tmp_path, files, kind):
    log = write_csv(files[1], table(**STEADY | {"tc": [60, 130, 60, 60, 60, 60, 60]}).rows([0, 1, 6]))
    printed = succeed("analyze", files[0], log, "--out", out := tmp_path / f"out.{kind}")
    readers = {
        "csv": pl.read_csv,
        "parquet": pl.read_parquet,
        "xlsx": lambda p: fastexcel.read_excel(p).load_sheet(0).to_polars(),
    }
    frame = readers[kind](out)
    assert frame.row(0)[:2] == ("2026-06-21T14:00:00+02:00", 60) and frame["sensors.tc"].to_list() == [
        60,
        130,
        130,
        130,
        None,
        None,
        60,
    ]
    assert "collector_overheat" in printed and "71%" in printed


def test_import_export_recompute_and_a_run(tmp_path, files, store_url):
    plant, log, env = *files, {"SUNLOOP_STORE": store_url}

    def hourly_kwh():
        (row,) = csv.DictReader(succeed("export", plant, "--every", "1h", env=env).splitlines())
        return float(row["loops.solar.energy_kwh"])

    succeed("import", plant, log, log, env=env)
    assert hourly_kwh() == approx(1.655, rel=0.001)
    plant_file(tmp_path, LOOP.replace('"water"', "{ density = 1000, heat_capacity = 3000 }"))
    succeed("recompute", plant, env=env)
    assert hourly_kwh() == approx(1.2)
    succeed("run", "start", plant, "Half", "--from", "2026-06-21T14:00", env=env)
    succeed("run", "stop", plant, "Half", "--to", "2026-06-21T14:30", env=env)
    assert json.loads(succeed("lab", "balance", plant, "--run", "Half", "--json", env=env))["results"][
        "in_kwh"
    ] == approx(0.6)


def test_a_lab_option_and_a_report(tmp_path):
    arguments = ("lab", "power-check", EXAMPLES / "graz.toml", graz.DEMO_DATA_PATH_2DAYS, "--formula", "2", "--json")
    assert json.loads(succeed(*arguments, "--out", tmp_path / "r.html"))["results"]["formula"] == 2
    assert "asks for 20 valid hours" in (tmp_path / "r.html").read_text("utf-8")


def test_init_check_and_sun(tmp_path, files):
    succeed("init", cwd=tmp_path)
    assert sunloop("init", cwd=tmp_path).returncode == 2  # it never overwrites
    assert "off: needs collector.irradiance" in succeed("check", "belfort.toml", cwd=tmp_path)
    sun = json.loads(succeed("sun", "belfort.toml", "--at", "2012-06-21T12:00", "--json", cwd=tmp_path))
    assert (sun["altitude_deg"], sun["azimuth_deg"]) == approx((59.35, 133.86), abs=0.02) and sun["solar_noon"][
        11:16
    ] == "13:34"
    succeed("init", "--from", files[1], cwd=tmp_path)
    assert json.loads(succeed("analyze", "log.toml", files[1], "--json", cwd=tmp_path))["totals"]["sensors.hot"] == 55


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("check absent.toml", "absent.toml: No such file"),
        ("check log.csv", "log.csv: line 1"),
        ("analyze rig.toml absent.csv", "absent.csv: No such file"),
        ("analyze rig.toml log.csv --every 90s", "not a multiple"),
        ("analyze rig.toml log.csv --out log.csv", "would overwrite"),
        ("analyze rig.toml log.csv --out out.doc", "unknown kind"),
        ("export rig.toml", "There is no store"),
        ("import rig.toml log.csv --store mysql://x", "--store"),
        ("gateway rig.toml --simulate", "needs a broker"),
        ("analytics rig.toml rig.toml", "is also that of"),
        ("lab colector rig.toml", 'Did you mean "collector"'),
        ("up rig.toml --simulate --port 0 --fault dead:x", "needs a sensor"),
    ],
)
def test_bad_input_exits_2_with_its_cause(tmp_path, files, command, cause):
    done = sunloop(*command.split(), cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr and not done.stdout


def test_a_port_in_use_and_simulating_over_real_data_are_refused(tmp_path, files):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another --port" in sunloop("up", files[0], "--port", taken.getsockname()[1], cwd=tmp_path).stderr
    succeed("import", *files, cwd=tmp_path)
    assert "holds real data" in sunloop("up", files[0], "--simulate", "--port", 0, cwd=tmp_path).stderr


def test_real_devices_are_not_recorded_over_a_simulation(tmp_path):
    plant = plant_file(tmp_path, LOOP + f'[devices.d]\ndriver = "onewire"\npath = "{tmp_path}"')
    simulation.catch_up(small_plant(step="1h"), f"sqlite:///{tmp_path}/sunloop-data/store.sqlite")
    assert "holds simulated data" in sunloop("up", plant, "--port", 0, cwd=tmp_path).stderr


def test_up_takes_readings_on_its_embedded_broker_and_stops_on_ctrl_c(tmp_path, files):
    port, mqtt = free_port(), free_port()
    with Service(tmp_path / "up.log", "up", files[0], "--port", port, "--broker-port", mqtt) as up:
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/readyz"))
        with Client(mqtt, "sunloop/#") as client:
            online(client)
        succeed("gateway", files[0], "--replay", files[1], "--mqtt", f"mqtt://127.0.0.1:{mqtt}", cwd=tmp_path)
        totals = httpx.get(f"http://127.0.0.1:{port}/api/v1/plants/rig/series").json()["totals"]
        assert totals["loops.solar.energy_kwh"] == approx(1.655, rel=0.001)
        up.process.send_signal(signal.SIGINT)
        assert up.process.wait(30) == 0 and "Traceback" not in up.output


def test_help_and_a_gateway_on_devices_load_nothing_heavy(tmp_path):
    script = f"""
import sys, pathlib
import sunloop_cli.main
assert not {{"numpy", "pydantic"}} & sys.modules.keys()
from sunloop_cli import assembly, inputs
plant = inputs.plant_from(pathlib.Path({str(EXAMPLES / "belfort.toml")!r}))
assembly.device_gateway(plant, inputs.broker_from("mqtt://127.0.0.1"), pathlib.Path({str(tmp_path)!r}))
assert not {{"pvlib", "polars", "pandas", "fastapi"}} & sys.modules.keys()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_files_in_a_notebook(files):
    frame = notebook.from_files(*files, every="1h")
    assert frame["time"].dt.epoch("ms").to_list() == [NOON] and frame["loops.solar.energy_kwh"][0] == approx(
        1.655, rel=0.001
    )


@pytest.mark.parametrize("command", [("export",), ("lab", "balance")])
def test_a_run_and_a_span_contradict_each_other(files, command):
    done = sunloop(*command, files[0], "--run", "r", "--to", "now")
    assert (done.returncode, done.stderr) == (2, "Give either --run, or --to: they contradict each other.\n")


def test_analyze_lists_its_notices_and_mentions_corrections(tmp_path):
    plant = plant_file(tmp_path, LOOP + '[[corrections]]\nsensor = "tc"\noffset = 45\nnote = "ice bath"')
    log = write_csv(tmp_path / "log.csv", table(3, **STEADY))
    printed = json.loads(succeed("analyze", plant, log, "--json"))
    assert printed["notices"] == [
        {"time": "2026-06-21T14:00:00+02:00", "rule": "collector_overheat", "event": "firing"}
    ]
    assert printed["corrections"][0]["note"] == "ice bath"
    assert "Corrected tc: +45 degC (ice bath)." in succeed("analyze", plant, log)
