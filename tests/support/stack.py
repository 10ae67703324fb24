"""The services as real processes, around a real broker and store."""

import contextlib

import httpx

from sunloop.store import StoreError, open_store
from sunloop.table import Table
from sunloop.times import LATEST_MS
from tests.support.commands import Service
from tests.support.servers import HTTP, free_port, wait_for


class Stack(contextlib.ExitStack):
    def __init__(self, folder, mqtt, store, **env):
        super().__init__()
        self.folder, self.store_url = folder, store
        self.env = {"SUNLOOP_MQTT": mqtt, "SUNLOOP_STORE": store, "SUNLOOP_DATA": str(folder / "data"), **env}
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = self.enter_context(httpx.Client(base_url=self.url, timeout=60))
        self.store = self.enter_context(open_store(store))

    def run(self, *arguments, name=None, **env):
        log = self.folder / f"{name or arguments[0]}.log"
        return self.enter_context(Service(log, *arguments, env=self.env | env))

    def api(self, *plants):
        service = self.run("api", *plants, "--port", self.port)
        self.wait_for_api()
        return service

    def wait_for_api(self):
        wait_for(lambda: answers(f"{self.url}/healthz"), "the API")

    def stored(self, plant, kind="readings"):
        try:
            return self.store.read(plant, kind, 0, LATEST_MS)
        except StoreError:
            return Table()


def answers(url):
    try:
        return HTTP.get(url, timeout=10).is_success
    except httpx.TransportError:
        return False


def online(client, plant="rig", **wanted):
    """Waits until analytics reports, which it does only once it has subscribed."""
    wanted = {"online": True, **wanted}
    return client.wait(f"{plant}/status/analytics", lambda status: wanted.items() <= status.items())
