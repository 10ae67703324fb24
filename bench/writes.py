"""How much `sunloop up` writes to disk in a day, as Linux counts it in /proc/PID/io."""

import contextlib
import os
import time

import psutil

from sunloop.plant import load_plant
from sunloop.store import open_store
from sunloop.times import LATEST_MS, SECOND
from tests.support.commands import Service
from tests.support.devices import MbusBus, RtuBus, Talker, diemasol, heat_meter
from tests.support.paths import EXAMPLES
from tests.support.servers import free_port, wait_for

WARM_UP_S, MEASURED_S = 45, 240
_DAY_S = 86_400
_CHECKPOINTS_A_DAY = 72  # SQLite makes one for each 1000 pages written, of one file; a stop makes one of every file


def measure(folder):
    """Runs in real time. Checkpoints are too rare for so short a run, so each is charged as a whole orderly stop."""
    with (
        Talker(diemasol(64, 50, 100, 0)) as controller,
        MbusBus({address: [heat_meter(55, 47, 180, address)] for address in (1, 2)}) as meters,
        RtuBus({1: {4: {0: 200, 1: 150}, 2: {0: 1, 1: 0}}}) as io,
        contextlib.ExitStack() as running,
    ):
        text = (EXAMPLES / "belfort.toml").read_text("utf-8")
        for real, emulated in (("ACM0", controller), ("USB0", meters), ("USB1", io)):
            text = text.replace(f"/dev/tty{real}", emulated.port)
        (plant := folder / "plant.toml").write_text(text, "utf-8")
        services = {
            name: running.enter_context(
                Service(folder / f"{name}.log", "up", plant, "--port", free_port(), "--data", folder / name, *more)
            )
            for name, more in (("emulated", ()), ("simulated", ("--simulate",)))
        }
        wait_for(lambda: all("page is at" in each.output for each in services.values()))
        time.sleep(WARM_UP_S)
        before = {name: _written(each) for name, each in services.items()}
        time.sleep(MEASURED_S)
        after = {name: _written(each) for name, each in services.items()}
        at_exit = {name: _written_by_exit(each) for name, each in services.items()}
    for name, service in services.items():
        assert after[name] > before[name], f"{folder} is not on a disk. Set TMPDIR to a folder that is."
        assert " is down" not in service.output, service.output
        with open_store(f"sqlite:///{folder / name / 'store.sqlite'}") as store:
            rig = load_plant(plant)
            steps = len(store.read(rig.id, "results", 0, LATEST_MS))
        assert steps >= (WARM_UP_S + MEASURED_S) * SECOND // rig.step - 1, f"{name} stored only {steps} steps."
        running_mb = (after[name] - before[name]) * _DAY_S / MEASURED_S / 1e6
        checkpoints_mb = (at_exit[name] - after[name]) * _CHECKPOINTS_A_DAY / 1e6
        yield (
            f"`up` for Belfort, {name}: written to disk in a day",
            f"{running_mb + checkpoints_mb:,.0f} MB, of which checkpoints {checkpoints_mb:,.0f} MB",
            "",
            "under 250 MB",
        )


def _written(service):
    return psutil.Process(service.process.pid).io_counters().write_bytes


def _written_by_exit(service):
    """Stops the service. The kernel reports the same count to its parent, in blocks of 512 bytes."""
    service.process.terminate()
    return os.wait4(service.process.pid, 0)[2].ru_oublock * 512
