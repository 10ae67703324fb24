"""Spans, old logs, timestamps and drafts, through the commands' own functions."""

import json
import threading

import polars as pl
import pytest
from pytest import approx
from typer.testing import CliRunner

from sunloop.errors import InputError
from sunloop.plant import load_plant
from sunloop.times import parse_time
from sunloop_cli.commands import analyze
from sunloop_cli.main import app
from sunloop_gateway.replay import replay
from tests.support.paths import EXAMPLES
from tests.support.rigs import NOON, STEADY, plant_file, simulated, small_plant, table, write_csv


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture
def files(tmp_path):
    return plant_file(tmp_path), write_csv(tmp_path / "log.csv", table(60, **STEADY))


@pytest.mark.parametrize(
    ("span", "minutes"),
    [
        ("--from 2026-06-21T14:10 --to 2026-06-21T14:40", 30),
        ("--from 2026-06-21T12:45Z", 15),
        ("--to 2026-06-21T14:06", 6),
    ],
)
def test_analyze_a_part_of_the_logs(tmp_path, files, span, minutes):
    printed = json.loads(run("analyze", *files, *span.split(), "--json", "--out", tmp_path / "out.csv"))
    assert printed["totals"]["loops.solar.energy_kwh"] == approx(1.655 * minutes / 60, rel=1e-3)
    assert printed["coverage"]["loops.solar.energy_kwh"] == 1 and len(pl.read_csv(tmp_path / "out.csv")) == minutes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--from 2026-06-22", "no reading in that span"),
        ("--from 1969-01-01", "between 1971"),
        ("--timestamps", "only for Parquet"),
    ],
)
def test_analyze_refuses(files, options, message):
    with pytest.raises(InputError, match=message):
        run("analyze", *files, *options.split())


def test_a_log_of_1971_is_imported_and_exported(tmp_path):
    start = parse_time("1971-01-01T01:00Z")
    plant, log = plant_file(tmp_path), write_csv(tmp_path / "log.csv", table(3, start, **STEADY))
    run("import", plant, log, "--data", tmp_path)
    run("export", plant, "--data", tmp_path, "--out", tmp_path / "out.parquet", "--timestamps")
    assert pl.read_parquet(tmp_path / "out.parquet")["time"].dt.epoch("ms").to_list()[::2] == [start, start + 120_000]
    with pytest.raises(InputError, match=r"before 1990.*sunloop import"):
        replay(small_plant(), table(3, start, **STEADY), None, None, None)


def test_an_export_says_which_columns_are_estimated_or_unknown(tmp_path):
    plant = EXAMPLES / "freiburg.toml"
    run(
        "import",
        plant,
        write_csv(tmp_path / "log.csv", simulated("freiburg", "2026-06-01", 0.01)[1]),
        "--data",
        tmp_path,
    )
    names = "balance.solar_kwh,balance.out_kwh,tank.solar_gain_kwh,tank.mean_c"
    result = CliRunner().invoke(app, ["export", str(plant), "--data", str(tmp_path), "--names", names])
    estimated, unknown, at_least = result.stderr.splitlines()
    assert estimated.startswith("Estimated: balance.solar_kwh. It assumes 3 l/min")
    assert unknown.startswith("balance.out_kwh: ") and "needs a meter on the draws" in unknown
    assert at_least.startswith("tank.solar_gain_kwh (at least): ") and result.stdout.startswith(f"time,{names}\n")


def test_unavailable_ends_a_reading_in_the_store_too(tmp_path, store_url):
    plant = plant_file(tmp_path, '[sensors]\nt = { unit = "degC", max_age = "1h" }')
    rows = [f"{NOON // 1000 + 60 * minute},{state}" for minute, state in ((0, 5), (2, "unavailable"), (9, 6))]
    (tmp_path / "log.csv").write_text("\n".join(["time,t", *rows]))
    run("import", plant, tmp_path / "log.csv", "--store", store_url)
    run("recompute", plant, "--store", store_url)
    run("export", plant, "--store", store_url, "--out", tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv")["sensors.t"].to_list() == [5, 5, 6]


def test_plain_init_names_the_rig_after_its_file(tmp_path):
    run("init", "--out", tmp_path / "roof.toml")
    run("init", "belfort", "--out", tmp_path / "copy.toml")
    roof = load_plant(tmp_path / "roof.toml")
    assert (roof.id, roof.name, load_plant(tmp_path / "copy.toml").id) == ("roof", "roof", "belfort")
    assert "Belfort" not in (tmp_path / "roof.toml").read_text("utf-8")


def test_an_error_does_not_wait_for_pvlib_to_load(tmp_path, monkeypatch):
    loaded, before = threading.Event(), set(threading.enumerate())
    monkeypatch.setattr(analyze, "import_module", lambda _: loaded.wait(60))
    with pytest.raises(InputError, match="Check the name"):
        run("analyze", plant_file(tmp_path), tmp_path / "gone.csv")
    delays_exit = [not each.daemon for each in set(threading.enumerate()) - before]
    loaded.set()
    assert delays_exit and not any(delays_exit)
