"""Windows and macOS cannot run here, so the commands that students use run under their limits, as far as those can
be imitated: see tests/support/like_windows."""

import io
import signal
import subprocess
import sys
import time
from pathlib import Path, PureWindowsPath

import httpx
import pytest

from sunloop.store import sqlite
from sunloop.system import clocks, disk
from sunloop_cli import spelling, terminal
from tests.support.commands import SUNLOOP, Service, environment
from tests.support.paths import EXAMPLES, ROOT
from tests.support.servers import free_port, wait_for
from tests.support.stack import answers

LIKE_WINDOWS = {
    "PYTHONPATH": str(ROOT / "tests/support/like_windows"),
    "PYTHONIOENCODING": "cp1252",
    "PYTHONTZPATH": "",  # Windows has no zone files
}


def on_windows(*command, cwd):
    done = subprocess.run(command, capture_output=True, encoding="cp1252", env=environment(LIKE_WINDOWS), cwd=cwd)
    assert done.returncode == 0 and "NOT ON WINDOWS" not in done.stderr, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "code",
    [
        "import fcntl",
        "import sys; assert sys.platform != 'win32'",
        "import os; os.getuid()",
        "open('12:00.csv', 'wb')",
        "import pathlib; pathlib.Path('a').write_text('η')",
        "import os; file = open('a', 'wb'); os.remove('a')",
        "import os; file = open('a', 'wb'); os.replace('a', 'b')",
    ],
)
def test_the_imitation_refuses_what_windows_does(tmp_path, code):
    command = sys.executable, "-c", f"__name__ = 'sunloop'; {code}"
    subprocess.run(command, cwd=tmp_path, check=True)
    with pytest.raises(AssertionError, match="Traceback"):
        on_windows(*command, cwd=tmp_path)


def test_demo_analyze_and_lab(tmp_path):
    (home := tmp_path / "Åsa O'Neil #1 100%").mkdir()
    port, plant = free_port(), EXAMPLES / "noumea.toml"
    with (
        Service(home / "demo.log", "demo", "--port", port, env=LIKE_WINDOWS) as demo,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1/plants/noumea", timeout=90) as http,
    ):
        wait_for(lambda: demo.process.poll() or answers(f"http://127.0.0.1:{port}/readyz"), "the demo", 180)
        assert demo.process.poll() is None, demo.log.read_text("cp1252")
        wait_for(lambda: http.get("latest").json()["stale"] is False, "live data")
        assert http.get("lab/collector", params={"from": "-7d"}).json()["simulated"]
        printed = on_windows(
            *SUNLOOP, "lab", "collector", plant, "--data", "sunloop-data/demo", "--out", "Größe.html", cwd=home
        )
        demo.process.send_signal(signal.SIGQUIT)  # stands for Ctrl-Break
        assert demo.process.wait(30) == 0 and "NOT ON WINDOWS" not in demo.log.read_text("cp1252")
    assert "eta0" in printed and "?" not in printed and "η" in (home / "Größe.html").read_text("utf-8")
    log = EXAMPLES / "halmstad.toml", EXAMPLES / "halmstad-2017.csv"
    assert "kWh/m²" in on_windows(*SUNLOOP, "analyze", *log, "--out", "results.xlsx", cwd=home)
    assert (home / "results.xlsx").stat().st_size


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "η₀ −0.5 ± 1 W/m² °C ΔT Nouméa"),
        ("cp1252", "eta0 -0.5 ± 1 W/m² °C dT Nouméa"),
        ("cp437", "eta0 -0.5 ± 1 W/m² °C dT Nouméa"),
        ("ascii", "eta0 -0.5 +/- 1 W/m2 degC dT Noumea"),
    ],
)
def test_symbols_that_the_output_lacks_are_spelt_out(monkeypatch, encoding, expected):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    spelling.apply_to_output()
    terminal.remark("η₀ −0.5 ± 1 W/m² °C ΔT Nouméa")
    terminal.print_table("Fit", ("", ""), [("η₀", "x"), ("a", "x")])
    assert sys.stderr.buffer.getvalue().decode(encoding) == f"{expected}\n"
    first, second = sys.stdout.buffer.getvalue().decode(encoding).splitlines()[-2:]
    assert first.index("x") == second.index("x")


def test_a_macs_sleep_is_not_taken_for_a_change_of_its_clock(monkeypatch):
    monkeypatch.delattr(time, "CLOCK_BOOTTIME", raising=False)
    before = clocks.steady_ms()
    monkeypatch.setattr(time, "monotonic_ns", lambda: before * 1_000_000)
    time.sleep(0.05)
    assert clocks.steady_ms() - before >= 49


def test_a_drive_that_does_not_exist_has_no_usage(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(Path, "exists", lambda _: False)
        found = disk.usage(Path("Z:/sunloop-data"))
    assert found is None


@pytest.mark.parametrize("path", [r"C:\Users\Åsa B\s.sqlite", "C:/Users/Åsa B/s.sqlite", "/C:/Users/Åsa B/s.sqlite"])
def test_a_store_on_a_drive(monkeypatch, path):
    monkeypatch.setattr(sqlite, "Path", PureWindowsPath)
    assert sqlite.SqliteStore(f"sqlite:///{path}")._path == PureWindowsPath("C:/Users/Åsa B/s.sqlite")
