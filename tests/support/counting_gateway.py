"""The real gateway, fed with known readings. It notes each one that reached the spool, and never offers it again."""

import sys
import time
from pathlib import Path

import numpy as np

from sunloop.messaging.bus import Broker
from sunloop.plant import load_plant
from sunloop.system.process import Worker
from sunloop.table import Table
from sunloop.times import parse_time
from sunloop_gateway.service import Gateway
from sunloop_gateway.spool import Spool

START, STEP = parse_time("2025-06-01T06:00Z"), 15_000
PLANT = load_plant(Path(__file__).parents[2] / "examples" / "belfort.toml")


def values_at(stamp):
    number = (stamp - START) // STEP
    return {name: float(20 + (number * (place + 3)) % 37) for place, name in enumerate(PLANT.sensors)}


def all_readings(end):
    return Table.from_rows([(stamp, values_at(stamp)) for stamp in range(START, end, STEP)])


class Source:
    def __init__(self, ledger, emit):
        self._ledger, self._emit, self._worker = ledger, emit, Worker("source", self._work)
        noted = np.array(ledger.read_text().split() if ledger.exists() else [START - STEP], np.int64)
        self._stamp = int(noted[-1]) + STEP
        self.start, self.stop, self.status = self._worker.start, self._worker.stop, dict

    def _work(self):
        if not self._ledger.with_suffix(".stop").exists():
            self._emit(self._stamp, values_at(self._stamp))
            with self._ledger.open("a") as file:
                file.write(f"{self._stamp}\n")
            self._stamp += STEP
        return 0.02


if __name__ == "__main__":
    port, data, ledger = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
    spool = Spool(data / "belfort.spool.sqlite")
    gateway = Gateway(PLANT, Broker.at(f"mqtt://127.0.0.1:{port}"), spool, lambda _now, emit: Source(ledger, emit))
    gateway.start()
    while not ledger.with_suffix(".stop").exists() or time.sleep(0.2) or gateway.uplink.waiting:
        time.sleep(0.1)
    gateway.stop()
