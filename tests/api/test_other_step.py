"""Results that were stored at another step are refused with the cure, wherever they are read."""

import pytest

from sunloop.lab import find_experiment
from sunloop.store import open_store, queries
from sunloop.store.interface import StaleResultsError
from sunloop.table import Table
from sunloop.times import HOUR, LATEST_MS, MINUTE, SECOND, iso
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from tests.support.offline_api import HEATER, HEATER_KWH, offline_api
from tests.support.rigs import NOON, small_plant, table

SPAN = {"from": iso(NOON), "to": iso(NOON + 4 * HOUR)}
CHANGES = [("15s", "1min"), ("1min", "15s"), ("20s", "30s"), ("1h", "1min"), ("1min", "1h"), ("15min", "5min")]


def importer(store, step, body=HEATER):
    return Importer(Engine(small_plant(body, step=step)), store)


@pytest.mark.parametrize(("old", "new"), CHANGES)
def test_every_surface_refuses_until_the_results_are_computed_again(tmp_path, old, new):
    with offline_api(tmp_path, step=new) as api:
        importer(api.store, old).add(table(241, p=6))
        for route, more in (("series", {}), ("export", {}), ("export", {"every": "1h"})):
            answer = api.http.get(f"/api/v1/plants/rig/{route}", params=SPAN | more)
            assert answer.status_code == 400 and "sunloop recompute" in answer.json()["detail"]
            assert "restart" in answer.json()["detail"]
        with pytest.raises(StaleResultsError):
            find_experiment("balance").load(api.store, api.plant, NOON, NOON + 4 * HOUR, "")
        importer(api.store, new).recompute(0, LATEST_MS)
        chart = api.get("series", SPAN["from"], SPAN["to"]).json()
        assert (chart["totals"][HEATER_KWH], chart["coverage"][HEATER_KWH]) == (pytest.approx(24), 1)


@pytest.mark.parametrize(("old", "new"), CHANGES[:2])
def test_only_the_spans_of_the_other_step_are_refused(tmp_path, old, new):
    with offline_api(tmp_path, step=new) as api:
        importer(api.store, old).add(table(240, p=6))
        importer(api.store, new).recompute(NOON + 2 * HOUR, LATEST_MS)
        queries.result_pieces(api.store, api.plant, [HEATER_KWH], NOON + 2 * HOUR, NOON + 4 * HOUR)
        with pytest.raises(StaleResultsError):
            queries.result_pieces(api.store, api.plant, [HEATER_KWH], NOON + HOUR, NOON + 4 * HOUR)


def test_a_step_that_only_recompute_used_is_found_on_both_stores(store_url):
    with open_store(store_url) as store:
        importer(store, "1min").add(table(60, p=6))
        importer(store, "15s").recompute(0, LATEST_MS)
        with pytest.raises(StaleResultsError):
            queries.result_pieces(store, small_plant(HEATER), ["sensors.p"], NOON, NOON + HOUR)


def test_gaps_and_sparse_readings_are_not_taken_for_another_step(tmp_path):
    body = HEATER.replace('"kW"', '"kW", max_age = "5s"').replace('"degC"', '"degC", max_age = "5s"')
    with offline_api(tmp_path, body, step="15s") as api:
        importer(api.store, "1min", body).add(Table.merge([table(60, p=6), table(9, NOON + 2 * HOUR, 7 * SECOND, t=1)]))
        importer(api.store, "15s", body).recompute(0, LATEST_MS)
        assert api.get("series", iso(NOON), iso(NOON + 60 * MINUTE)).json()["coverage"][HEATER_KWH] == 0.25
