"""A backlog through spool, Mosquitto, analytics and InfluxDB."""

import json
import time

import httpx
import numpy as np
import psutil

from bench import node_red
from bench.tools import servers
from sunloop.bus import Broker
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

DAYS = 28


class NoDevices:
    def __init__(self, *_):
        self.start = self.stop = lambda: None
        self.status = dict


def measure(folder):
    plant, start = example("belfort"), parse_time("2025-06-01")
    readings = Simulator(plant, start).run(start + DAYS * DAY)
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
            kind: stack.store.read("belfort", kind, start, start + DAYS * DAY)
            for kind in ("readings", "results", "rollups")
        }
        assert len(stored["readings"]) == len(stored["results"]) == len(readings)
        values = sum(int(np.isfinite(table.matrix()).sum()) for table in stored.values()) / len(readings)
        direct = _straight_to_influxdb(influxdb, stored)
        peer = _node_red(folder, broker, influxdb, readings.rows(slice(40_000)))
    yield (
        f"a backlog of {len(readings):,} rows: 14 sensors in, {values:.0f} values a row stored",
        f"{rate:,.0f} rows/s; analytics at {memory[len(memory) // 4]:.0f} MB after a week, {max(memory):.0f} MB at "
        "most",
        f"the same lines straight to InfluxDB: {direct:,.0f} rows/s, so {rate / direct:.0%} of that. {peer}",
        "10,000 rows/s",
    )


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
            return "Node-RED could not be installed"
        began = time.perf_counter()
        for payload in payloads:
            client.paho.publish("node-red", payload, qos=1)
        wait_for(lambda: time.sleep(0.1) or stored() == len(payloads), "Node-RED", 120)
        return f"Node-RED 4.1.18, 15 values a row: {len(payloads) / (time.perf_counter() - began):,.0f} rows/s"
