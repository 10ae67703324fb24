"""Node-RED as people use it: MQTT in, one multiplication, batches of 500 to InfluxDB, and no durability."""

import contextlib
import json
import subprocess

from bench.tools import install_peer
from tests.support.servers import free_port, wait_for

_FUNCTION = """
const {time, values} = msg.payload;
values.power = values.flow_solar * 69.7 * (values.t1 - values.t2);
return {payload: {measurement: "node_red", fields: values, timestamp: time}};
"""


@contextlib.contextmanager
def running(folder, broker, influxdb):
    """Gives its process, or None if it cannot be installed. It listens on the topic "node-red"."""
    packages = ["node-red@4.1.18", "node-red-contrib-influxdb@0.7.0"]
    peer = install_peer("node-red", ["npm", "install", "--prefix", ".", *packages])
    if peer is None:
        yield None
        return
    influxdb.query("CREATE DATABASE node_red")
    chain = [
        {"type": "mqtt in", "topic": "node-red", "qos": "1", "datatype": "json", "broker": "broker"},
        {"type": "function", "func": _FUNCTION, "outputs": 1},
        {"type": "join", "mode": "custom", "build": "array", "property": "payload", "count": "500"},
        {"type": "influxdb batch", "influxdb": "store", "precision": "ms"},
    ]
    flow = [
        node | {"id": f"n{n}", "z": "tab", "x": 1, "y": 1, "wires": [[f"n{n + 1}"]] * (n < 3)}
        for n, node in enumerate(chain)
    ]
    flow += [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker.port, "protocolVersion": "4"},
        {
            "id": "store",
            "type": "influxdb",
            "hostname": "127.0.0.1",
            "port": influxdb.port,
            "database": "node_red",
            "influxdbVersion": "1.x",
        },
    ]
    (folder / "flows.json").write_text(json.dumps(flow))
    settings = {"uiHost": "127.0.0.1", "uiPort": free_port(), "telemetry": {"enabled": False}, "flowFile": "flows.json"}
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    log = folder / "node-red.log"
    command = [peer / "node_modules/.bin/node-red", "--userDir", folder, "--settings", folder / "settings.js"]
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            wait_for(lambda: "Connected to broker" in log.read_text(), "Node-RED")
            yield process
        finally:
            process.kill()
