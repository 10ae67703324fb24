"""What /metrics and /readyz make of the services' reports, which come through a real broker."""

import json

import pytest

from sunloop import __version__
from sunloop.messaging.bus import Broker, Bus
from tests.support.offline_api import offline_api
from tests.support.servers import wait_for

TIME = "2026-06-21T12:00:00Z"


@pytest.fixture
def broker(mosquitto):
    return Broker.at(f"mqtt://127.0.0.1:{mosquitto.port}")


@pytest.fixture
def api(tmp_path, broker):
    with offline_api(tmp_path, broker=broker) as opened:
        yield opened


@pytest.fixture
def report(api, broker):
    """Publishes a service's status, and waits until the API has it."""

    def publish(service, **status):
        assert bus.publish(f"sunloop/v1/rig/status/{service}", json.dumps(status).encode(), retain=True, wait_s=30)
        wait_for(lambda: status.items() <= api.get("latest").json()["status"].get(service, {}).items())

    bus = Bus(broker)
    bus.start()
    wait_for(lambda: bus.connected)
    yield publish
    bus.stop()


def test_each_metric_is_its_own_figure_of_the_right_service(api, report):
    report("gateway", time=TIME, online=True, lag_s=2.5, spool_depth=3, spool_used=0.25, set_aside=4, lost=5)
    counts = {"received": 7, "stored": 8, "malformed": 9, "rejected": 10, "set_aside": 11, "undelivered": 12}
    report("analytics", time=TIME, online=True, store_up=False, lag_s=6.5, alerts=[], **counts)
    lines = (line.partition('{plant="rig"} ') for line in api.http.get("/metrics").text.splitlines())
    assert {name.removeprefix("sunloop_"): float(value) for name, _, value in lines if value} == {
        "gateway_up": 1,
        "gateway_lag_seconds": 2.5,
        "spool_depth": 3,
        "spool_used_ratio": 0.25,
        "spool_set_aside": 4,
        "readings_lost_total": 5,
        "analytics_up": 1,
        "store_up": 0,
        "analytics_lag_seconds": 6.5,
        "readings_received_total": 7,
        "readings_stored_total": 8,
        "messages_malformed_total": 9,
        "points_rejected_total": 10,
        "readings_set_aside": 11,
        "notices_undelivered": 12,
        "alerts_active": 0,
    }


def test_a_store_error_counts_only_while_analytics_is_there_to_report_it(api, report):
    def readiness():
        answer = api.http.get("/readyz")
        return answer.status_code, answer.json()["store"]

    report("analytics", time=TIME, online=True, store_error=None)
    assert readiness() == (200, True)
    report("analytics", time=TIME, online=True, store_error="The disk is full.")
    assert readiness() == (503, False)
    report("analytics", online=False)  # its will
    assert readiness() == (200, True)


def test_the_page_shows_the_version(tmp_path):
    with offline_api(tmp_path) as api:
        assert f"<footer>sunloop {__version__} " in api.http.get("/").text
