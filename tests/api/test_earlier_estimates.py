"""Once a meter is fitted, the estimates from before are refused with the cure, and never shown as measured."""

import numpy as np
import pytest

from sunloop.lab import find_experiment
from sunloop.store import open_store, queries
from sunloop.store.interface import StaleResultsError
from sunloop.times import HOUR, LATEST_MS, iso
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from tests.support.offline_api import offline_api
from tests.support.rigs import NOON, small_plant, table

ESTIMATED = """
[loops.solar]
role = "solar"
nominal_flow = 3
pump = "pump"
hot = "hot"
cold = "cold"
[sensors]
pump = { unit = "state" }
hot = { unit = "degC" }
cold = { unit = "degC" }
"""
PIPES = {"pump": 1, "hot": 55, "cold": 47}
HEAT = "loops.solar.energy_kwh"
# Each shows 1.5 l/min of water, which carries 0.827 kW over 8 K.
METERS = {
    "flow": ("flow", 'unit = "l/min"', 1.5),
    "volume": ("flow", 'unit = "l", counter = true', 1.5 * np.arange(121)),
    "power": ("heat", 'unit = "kW"', 0.827),
    "energy": ("heat", 'unit = "kWh", counter = true', 0.827 / 60 * np.arange(121)),
}


def metered(key, entry):
    return ESTIMATED.replace("nominal_flow = 3", f'{key} = "meter"') + f"meter = {{ {entry} }}\n"


def importer(store, body):
    return Importer(Engine(small_plant(body)), store)


@pytest.mark.parametrize("meter", METERS)
def test_every_surface_refuses_the_estimates_until_they_are_removed(tmp_path, meter):
    key, entry, readings = METERS[meter]
    whole, since = (iso(NOON), iso(NOON + 28 * HOUR)), (iso(NOON + 24 * HOUR), iso(NOON + 28 * HOUR))
    with offline_api(tmp_path, metered(key, entry)) as api:
        importer(api.store, ESTIMATED).add(table(120, **PIPES))
        # The meter falls silent while the pump runs on.
        api.add(since[0], 181, **PIPES, meter=np.append(np.resize(readings, 121), np.full(60, np.nan)))
        for route, more in (("series", {}), ("export", {}), ("export", {"every": "1h"})):
            answer = api.http.get(f"/api/v1/plants/rig/{route}", params={"from": whole[0], "to": whole[1], **more})
            assert answer.status_code == 400 and "21 Jun 2026" in answer.text and "sunloop recompute" in answer.text
        with pytest.raises(StaleResultsError):
            find_experiment("balance").load(api.store, api.plant, NOON, NOON + HOUR, "")
        assert api.get("series", *whole, names="sensors.hot").json()["totals"]["sensors.hot"] == 55
        assert api.get("series", *since).json()["totals"][HEAT] == pytest.approx(2 * 0.827, rel=0.03)
        importer(api.store, metered(key, entry)).recompute(0, LATEST_MS)
        assert api.get("series", *whole).json()["totals"][HEAT] == pytest.approx(2 * 0.827, rel=0.03)


def test_the_earlier_plant_file_still_reads_its_estimates_from_both_stores(store_url):
    later = metered("flow", 'unit = "l/min"')
    with open_store(store_url) as store:
        importer(store, ESTIMATED).add(table(120, **PIPES))
        importer(store, later).add(table(60, NOON + 24 * HOUR, **PIPES, meter=1.5))
        with pytest.raises(StaleResultsError):
            queries.result_pieces(store, small_plant(later), [HEAT], NOON + 5 * 60_000, NOON + 10 * 60_000)
        (piece,) = queries.result_pieces(store, small_plant(ESTIMATED), [HEAT], NOON, NOON + HOUR)
        assert piece[HEAT].sum() == pytest.approx(2 * 0.827, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "sensors"),
    [
        ('flow = "vfs"', 'vfs = { unit = "l/min", formerly = ["meter"] }'),
        ('flow = "meter"\nheat = "q"', 'meter = { unit = "l/min" }\nq = { unit = "kW" }'),
    ],
    ids=["renamed", "heat meter added"],
)
def test_what_a_meter_measured_is_not_called_an_estimate_after_another_change(tmp_path, keys, sensors):
    today = small_plant(ESTIMATED.replace("nominal_flow = 3", keys) + sensors)
    with open_store(f"sqlite:///{tmp_path}/store.sqlite") as store:
        importer(store, ESTIMATED).add(table(120, **PIPES))
        importer(store, metered("flow", 'unit = "l/min"')).add(table(60, NOON + 24 * HOUR, **PIPES, meter=1.5))
        (piece,) = queries.result_pieces(store, today, [HEAT], NOON + 24 * HOUR, NOON + 25 * HOUR)
        assert piece[HEAT].sum() == pytest.approx(0.827, rel=0.01)
        with pytest.raises(StaleResultsError, match="restart"):
            queries.result_pieces(store, today, [HEAT], NOON, NOON + HOUR)


def test_a_ratio_of_estimates_is_refused_whatever_plant_file_came_before_them(tmp_path):
    def lit(body):
        return f'[collector]\narea = 2\ntilt = 30\nazimuth = 180\nirradiance = "g"\n{body}g = {{ unit = "W/m2" }}\n'

    with offline_api(tmp_path, lit(metered("flow", 'unit = "l/min"'))) as api:
        api.add(iso(NOON - 24 * HOUR), 5, **PIPES, meter=1.5, g=900)
        importer(api.store, lit(ESTIMATED)).add(table(60, **PIPES, g=900))
        span = {"from": iso(NOON), "to": iso(NOON + HOUR), "names": "collector.efficiency"}
        assert "sunloop recompute" in api.http.get("/api/v1/plants/rig/series", params=span).text


def test_an_assumed_long_wave_is_refused_once_a_sensor_gives_it(tmp_path):
    body = """[collector]\narea = 2\ntilt = 30\nazimuth = 180\neta0 = 0.5\na1 = 8\nc4 = 0.45
[sensors]\nair = { unit = "degC" }\nsky = { unit = "W/m2" }\n"""
    before, after = (small_plant(body, site=f'air = "air"\n{key}') for key in ("", 'longwave = "sky"'))
    with open_store(f"sqlite:///{tmp_path}/store.sqlite") as store:
        Importer(Engine(before), store).add(table(60, air=20))
        with pytest.raises(StaleResultsError, match="longwave"):
            queries.result_pieces(store, after, ["collector.longwave_w_m2"], NOON, NOON + HOUR)
