"""Kills and freezes every part of the pipeline at random while readings flow, then counts what was lost."""

import random
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sunloop_gateway.spool import Spool
from tests.support.commands import Service
from tests.support.counting_gateway import all_readings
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
        parts["analytics"] = stack.run("analytics", plant_file)
        wait_for(lambda: len(stack.stored("belfort")), "the first stored reading")
        faults = Counter()
        for _ in range(rounds):
            for name in dice.sample([*parts, "link"], 5):
                link.freeze() if name == "link" else parts[name].kill()
                time.sleep(dice.uniform(0, 4 if name == "link" else 1))
                link.thaw() if name == "link" else parts[name].start()
                faults[name] += 1
                time.sleep(dice.uniform(0, 2.5))
        (folder / "ledger.stop").touch()
        assert gateway.process.wait(180) == 0, gateway.output
        assert not len(Spool(folder / "data" / "belfort.spool.sqlite"))
        readings, results = stack.stored("belfort"), stack.stored("belfort", "results")

    # The ledger is written after the spool, so a kill between the two leaves a stored reading that it lacks.
    spooled = np.unique(np.loadtxt(ledger, np.int64))
    truth = all_readings(int(readings.last) + 1)
    assert_same(readings, truth.rows(np.isin(truth.times, readings.times)))
    assert_same(results, results_of(example("belfort"), readings))
    return Count(faults, len(spooled), int((~np.isin(spooled, readings.times)).sum()))
