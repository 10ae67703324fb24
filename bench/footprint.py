"""A gateway's memory, and how long commands take to start."""

import time

import httpx
import psutil

from bench import node_red
from bench.tools import servers, timed
from tests.support.commands import SUNLOOP, Service
from tests.support.devices import MbusBus, RtuBus, Talker, diemasol, heat_meter
from tests.support.paths import EXAMPLES
from tests.support.peers import Client
from tests.support.servers import free_port, wait_for
from tests.support.stack import answers

READINGS = 1_000_000
_EXTRA_SENSORS = 400  # with polls ten times a second, a million sensor readings then take minutes, not weeks
_EXTRA_KEYS = 'unit = "degC", device = "io", table = "input", type = "int16", scale = 0.1'


def gateway(folder):
    registers = {4: dict.fromkeys(range(_EXTRA_SENSORS + 2), 200), 2: {0: 1, 1: 0}}
    with (
        servers(folder) as (broker, influxdb, stack),
        Talker(diemasol(64, 50, 100, 0)) as controller,
        MbusBus({address: [heat_meter(55, 47, 180, address)] for address in (1, 2)}) as meters,
        RtuBus({1: registers}) as io,
        Client(broker.port, "sunloop/v1/belfort/readings") as client,
    ):
        text = (EXAMPLES / "belfort.toml").read_text("utf-8")
        for real, emulated in (("ACM0", controller), ("USB0", meters), ("USB1", io)):
            text = text.replace(f'"/dev/tty{real}"', f'"{emulated.port}"\ninterval = "100ms"')
        for number in range(_EXTRA_SENSORS):
            text += f"x{number} = {{ register = {number + 2}, {_EXTRA_KEYS} }}\n"
        (plant := folder / "plant.toml").write_text(text, "utf-8")
        stack.run("analytics", plant)
        process, count, polls, memory = psutil.Process(stack.run("gateway", plant).process.pid), 0, 0, []
        while count < READINGS:
            time.sleep(1)
            heard, client.heard = client.heard, []
            live = [len(message["values"]) for _, message in heard if "origin" not in message]
            count, polls = count + sum(live), polls + len(live)
            memory.append(process.memory_info().rss / 1e6)
        with node_red.running(folder, broker, influxdb) as peer:
            time.sleep(5)
            reference = (
                f"Node-RED idles at {psutil.Process(peer.pid).memory_info().rss / 1e6:.0f} MB"
                if peer
                else "Node-RED could not be installed"
            )
    course = ", ".join(f"{memory[len(memory) * quarter // 4 - 1]:.1f}" for quarter in range(1, 5))
    yield (
        f"a gateway on VBus, M-Bus and Modbus: {count:,} sensor readings in {polls:,} polls",
        f"{course} MB after each quarter",
        reference,
        "under 80 MB, flat",
    )


def start(folder):
    yield "`sunloop --help`", f"{timed(*SUNLOOP, '--help', runs=9)[0]:.2f} s", "", "0.3 s"
    port, began = free_port(), time.perf_counter()
    with Service(folder / "demo.log", "demo", "--port", port):
        latest = f"http://127.0.0.1:{port}/api/v1/plants/belfort/latest"
        wait_for(lambda: time.sleep(0.1) or (answers(latest) and not httpx.get(latest).json()["stale"]))
        yield "`sunloop demo` to a page with live data", f"{time.perf_counter() - began:.1f} s", "", "15 s"
