"""A backlog through spool, Mosquitto, analytics and InfluxDB."""

import json
import time
from typing import NamedTuple

import httpx
import numpy as np
import psutil

from bench import node_red
from bench.tools import servers, spread
from sunloop.messaging.bus import Broker
from sunloop.store import lines
from sunloop.table import Table
from sunloop.times import DAY, parse_time
from sunloop_gateway.replay import entries
from sunloop_gateway.service import Gateway
from sunloop_gateway.simulator import Simulator
from sunloop_gateway.spool import Spool
from tests.support.paths import EXAMPLES
from tests.support.peers import Client
from tests.support.rigs import example
from tests.support.servers import wait_for
from tests.support.stack import online

DAYS, RUNS = 28, 5


class NoDevices:
    def __init__(self, *_):
        self.start = self.stop = lambda: None
        self.status = dict


class Run(NamedTuple):
    rate: float
    direct: float
    values: float
    memory_mb: float
    node_red: float | None


def measure(folder):
    plant, start = example("belfort"), parse_time("2025-06-01")
    readings, runs = Simulator(plant, start).run(start + DAYS * DAY), []
    for number in range(RUNS):
        (folder / str(number)).mkdir()
        runs.append(_run(folder / str(number), plant, readings, with_peer=number < 3))
    against_peer = [each.rate / each.node_red for each in runs if each.node_red]
    peer = f"{spread(against_peer, '.1f')} times Node-RED 4.1.18" if against_peer else "Node-RED could not be installed"
    rates, shares = (
        spread([each.rate for each in runs], ",.0f"),
        spread([each.rate / each.direct for each in runs], ".0%"),
    )
    yield (
        f"a backlog of {len(readings):,} rows: 14 sensors in, {runs[0].values:.0f} values a row stored; {RUNS} runs",
        f"{rates} rows/s; analytics within {max(each.memory_mb for each in runs):.0f} MB",
        f"{shares} of writing the same lines straight to InfluxDB. {peer}",
        "a median of 70 %",
    )


def _run(folder, plant, readings, with_peer):
    spool = Spool(folder / "spool.sqlite")
    spool.add(entries(readings))
    with servers(folder) as (broker, influxdb, stack):
        analytics = psutil.Process(stack.run("analytics", EXAMPLES / "belfort.toml").process.pid)
        with Client(broker.port, "sunloop/v1/+/status/#") as client:
            online(client, "belfort", store_up=True)
        gateway, memory = Gateway(plant, Broker.at(broker.url), spool, NoDevices), []
        began = time.perf_counter()
        gateway.start()
        wait_for(
            lambda: memory.append(analytics.memory_info().rss / 1e6) or not gateway.uplink.waiting, "the backlog", 600
        )
        rate = len(readings) / (time.perf_counter() - began)
        gateway.stop()
        stored = {
            kind: stack.store.read("belfort", kind, readings.first, readings.last + 1)
            for kind in ("readings", "results", "rollups")
        }
        assert len(stored["readings"]) == len(stored["results"]) == len(readings)
        values = sum(int(np.isfinite(table.matrix()).sum()) for table in stored.values()) / len(readings)
        direct = _straight_to_influxdb(influxdb, stored)
        peer = _node_red(folder, broker, influxdb, readings.rows(slice(40_000))) if with_peer else None
    return Run(rate, direct, values, max(memory), peer)


def _straight_to_influxdb(influxdb, stored):
    influxdb.query("CREATE DATABASE direct")
    times = stored["readings"].times
    spans = [(int(first), int(first) + 5000 * 15_000) for first in times[::5000]]
    bodies = [
        b"".join(lines.encode("belfort", kind, table.between(*span)) for kind, table in stored.items())
        for span in spans
    ]
    with httpx.Client(timeout=120) as http:
        began = time.perf_counter()
        for body in bodies:
            http.post(f"http://127.0.0.1:{influxdb.port}/write?db=direct&precision=ms", content=body).raise_for_status()
    return len(times) / (time.perf_counter() - began)


def _node_red(folder, broker, influxdb, readings: Table):
    payloads = [json.dumps({"time": entry.time, "values": json.loads(entry.values)}) for entry in entries(readings)]

    def stored():
        found = influxdb.query("SELECT count(power) FROM node_red", "node_red")
        return found[0]["values"][0][1] if found else 0

    with node_red.running(folder, broker, influxdb) as process, Client(broker.port) as client:
        if process is None:
            return None
        began = time.perf_counter()
        for payload in payloads:
            client.paho.publish("node-red", payload, qos=1)
        wait_for(lambda: time.sleep(0.1) or stored() == len(payloads), "Node-RED", 120)
        return len(payloads) / (time.perf_counter() - began)
