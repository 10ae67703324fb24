"""The HTTP API in the test's own process, on a SQLite store of hand-made readings."""

from contextlib import contextmanager

from fastapi.testclient import TestClient

from sunloop.plant import parse_plant
from sunloop.store import open_store
from sunloop.system.settings import Settings
from sunloop.times import MINUTE, parse_time
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_api.app import create_app
from tests.support.rigs import plant_text, table

# At 6 kW, the heater uses 0.1 kWh in each step of a minute, so a total tells which steps it covers.
HEATER = '[tank]\nheater = "p"\n[sensors]\np = { unit = "kW" }\nt = { unit = "degC" }\n'
HEATER_KWH = "electricity.heater_kwh"


class OfflineApi:
    def __init__(self, plant, store, http):
        self.plant, self.store, self.http = plant, store, http

    def add(self, start, minutes, **columns):
        """Imports a reading for each minute from `start`, a local time."""
        readings = table(minutes, parse_time(start, self.plant.zone), MINUTE, **columns)
        Importer(Engine(self.plant), self.store).add(readings)

    def get(self, route, start=None, end=None, **parameters):
        given = {key: value for key, value in {"from": start, "to": end, **parameters}.items() if value is not None}
        return self.http.get(f"/api/v1/plants/rig/{route}", params=given).raise_for_status()

    def post(self, route, **body):
        headers = {"Authorization": "Bearer staff"}
        return self.http.post(f"/api/v1/plants/rig/{route}", json=body, headers=headers).raise_for_status()


@contextmanager
def offline_api(folder, body=HEATER, zone="Europe/Paris", broker=None, **keys):
    plant = parse_plant(plant_text(body, **keys).replace("Europe/Paris", zone))
    url, settings = f"sqlite:///{folder}/store.sqlite", Settings(token="staff", student_token=None, view_password=None)
    with open_store(url) as store:
        store.prepare()
        with TestClient(create_app([plant], url, broker, settings)) as http:
            yield OfflineApi(plant, store, http)
