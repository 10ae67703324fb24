"""Kills and freezes every part, jumps the clock and fills the disk while readings flow, then counts what was lost."""

import random
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sunloop_analytics.aside.file import AsideFile
from sunloop_gateway.spool import Spool
from tests.support.commands import Service
from tests.support.counting_gateway import all_readings
from tests.support.disks import files_may_not_grow_past
from tests.support.paths import EXAMPLES
from tests.support.peers import Link
from tests.support.rigs import assert_same, example, results_of
from tests.support.servers import InfluxDB, Mosquitto, wait_for
from tests.support.stack import Stack


@dataclass
class Count:
    faults: Counter
    sent: int
    lost: int


def run(folder, seed, rounds):
    """Each round strikes each part once. Raises unless the results equal those of an undisturbed pass."""
    dice, plant_file, ledger = random.Random(seed), EXAMPLES / "belfort.toml", folder / "ledger"
    with (
        Mosquitto(folder / "mosquitto") as broker,
        InfluxDB(folder / "influxdb") as influxdb,
        Link(broker.port) as link,
        Stack(folder, broker.url, influxdb.url("chaos")) as stack,
    ):
        gateway = Service(folder / "gateway.log", link.port, folder / "data", ledger)
        gateway.command[2] = "tests.support.counting_gateway"
        gateway.env["PYTHONPATH"] = str(EXAMPLES.parent)
        parts = {"gateway": stack.enter_context(gateway), "broker": broker, "store": influxdb}
        (clock_error := folder / "clock-error").write_text("0")
        movable = {"PYTHONPATH": str(Path(__file__).with_name("wrong_clock")), "CLOCK_ERROR_FILE": str(clock_error)}
        parts["analytics"] = stack.run("analytics", plant_file, **movable)

        @contextmanager
        def clock_set_back():
            """By so much that the readings seem to come from the future."""
            clock_error.write_text(str(-10 * 365 * 86_400))
            yield
            clock_error.write_text("0")

        @contextmanager
        def disks_full():
            """The limit leaves room for the gateway's ledger. Half of the time, the clock is wrong too."""
            with ExitStack() as faults:
                for name in ("gateway", "analytics"):
                    faults.enter_context(
                        files_may_not_grow_past(ledger.stat().st_size + 10_000, parts[name].process.pid)
                    )
                if dice.random() < 0.5:
                    faults.enter_context(clock_set_back())
                yield
            time.sleep(1)  # for the gateway to write what it held in memory, which a kill would take

        @contextmanager
        def link_frozen():
            link.freeze()
            yield
            link.thaw()

        @contextmanager
        def killed(name):
            parts[name].kill()
            yield
            parts[name].start()

        spells = {"link": link_frozen, "clock": clock_set_back, "disk": disks_full}
        wait_for(lambda: len(stack.stored("belfort")), "the first stored reading")
        faults = Counter()
        for _ in range(rounds):
            for name in dice.sample([*parts, *spells], len(parts) + len(spells)):
                with spells[name]() if name in spells else killed(name):
                    time.sleep(dice.uniform(1, 4) if name in spells else dice.uniform(0, 1))
                faults[name] += 1
                time.sleep(dice.uniform(0, 2.5))
        (folder / "ledger.stop").touch()
        assert gateway.process.wait(180) == 0, gateway.output
        assert not len(Spool(folder / "data" / "belfort.spool.sqlite"))
        wait_for(lambda: not AsideFile(folder / "data").count("belfort"), "what was set aside to be taken in")
        readings, results = stack.stored("belfort"), stack.stored("belfort", "results")

    # The ledger is written after the spool, so a kill between the two leaves a stored reading that it lacks.
    spooled = np.unique(np.loadtxt(ledger, np.int64))
    truth = all_readings(int(readings.last) + 1)
    assert_same(readings, truth.rows(np.isin(truth.times, readings.times)))
    assert_same(results, results_of(example("belfort"), readings))
    return Count(faults, len(spooled), int((~np.isin(spooled, readings.times)).sum()))
