"""Real Mosquitto and InfluxDB on free loopback ports: from the PATH, else in a container."""

import contextlib
import getpass
import itertools
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

import httpx
import pytest

# Below the ports that the system hands to clients, so that a server can be killed and have its port back.
# Each test process takes its own stretch of them.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 10
_FIRST_PORT = 10_000 + os.getppid() % 10 * 2000 + _WORKER * 200
_PORTS = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 200))
# For frequent requests: `httpx.get` loads the certificates each time. Servers restart, so it keeps no connection.
HTTP = httpx.Client(limits=httpx.Limits(max_keepalive_connections=0))


def free_port():
    while True:
        port = next(_PORTS)
        with contextlib.suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port


def wait_for(condition, what="the condition", timeout=60):
    """The first true value of `condition()`. Connection errors count as "not yet"."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            if value := condition():
                return value
        except OSError:
            pass
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.05)


def find_program(name):
    return shutil.which(name, path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


def unavailable(reason):
    """Skips on a developer's machine, and fails in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


class Server:
    """Keeps its port and its data across `kill` and `start`."""

    program = image = ""
    config_in_container = ""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.process = self.container = None

    def start(self):
        config = self.folder / f"{self.program}.conf"
        if program := find_program(self.program):
            config.write_text(self.config("127.0.0.1", self.folder))
            with (self.folder / f"{self.program}.log").open("ab") as log:
                self.process = subprocess.Popen([program, *self.arguments(config)], stdout=log, stderr=log)
        elif self.container:
            self.container.get_wrapped_container().start()
        else:
            config.write_text(self.config("0.0.0.0", Path("/tmp")))
            self.container = self._start_container(config)
        wait_for(self.ready, f"{self.program} to start")
        return self

    def _start_container(self, config):
        from docker.errors import DockerException
        from testcontainers.core.container import DockerContainer

        try:
            container = DockerContainer(self.image).with_volume_mapping(str(config), self.config_in_container)
            return container.with_bind_ports(self.port, ("127.0.0.1", self.port)).start()
        except DockerException:
            unavailable(f"{self.program} is not installed and there is no Docker engine")

    def kill(self):
        if self.container:
            self.container.get_wrapped_container().kill()
        elif self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self.container:
            self.container.stop()
        else:
            self.kill()


class Mosquitto(Server):
    program, image = "mosquitto", "eclipse-mosquitto:2.0.22"
    config_in_container = "/mosquitto/config/mosquitto.conf"
    queue = "max_queued_messages 50000\n"  # as in deploy/

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def config(self, host, _folder):
        user = f"user {getpass.getuser()}\n" if host == "127.0.0.1" else ""
        return f"listener {self.port} {host}\nallow_anonymous true\nset_tcp_nodelay true\n{user}{self.queue}"

    def arguments(self, config):
        return ["-c", str(config)]

    def ready(self):
        socket.create_connection(("127.0.0.1", self.port), 1).close()
        return True


class InfluxDB(Server):
    program, image = "influxd", "influxdb:1.12.4"
    config_in_container = "/etc/influxdb/influxdb.conf"

    def __init__(self, folder, auth=False):
        super().__init__(folder)
        self.auth = auth
        self.backup_address = f"127.0.0.1:{free_port()}"

    def url(self, database, login=""):
        return f"http://{login}{'@' if login else ''}127.0.0.1:{self.port}/{database}"

    def config(self, host, folder):
        return f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "{self.backup_address}"
            [meta]
            dir = "{folder}/meta"
            [data]
            dir = "{folder}/data"
            wal-dir = "{folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{host}:{self.port}"
            log-enabled = false
            auth-enabled = {str(self.auth).lower()}
        """

    def arguments(self, config):
        return ["-config", str(config)]

    def ready(self):
        return urllib.request.urlopen(f"http://127.0.0.1:{self.port}/ping", timeout=2).status == 204

    def query(self, statement, database="", login=None):
        """The series that InfluxQL returns, asked without any of sunloop's code."""
        form = {"q": statement, "db": database, "epoch": "ms"}
        reply = HTTP.post(f"http://127.0.0.1:{self.port}/query", data=form, auth=login, timeout=60).json()
        assert "error" not in reply and "error" not in reply["results"][0], reply
        return reply["results"][0].get("series", [])
