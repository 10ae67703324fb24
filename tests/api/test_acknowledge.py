"""An acknowledgement names the alert that staff saw."""

import pytest

from sunloop_api.hub import Hub
from tests.support.offline_api import offline_api

ACTIVE = {"id": "collector_overheat.2", "rule": "collector_overheat", "severity": "critical"}


@pytest.mark.parametrize(
    ("seen", "acknowledged"),
    [({}, [ACTIVE["id"]]), ({"severity": "warning"}, []), ({"id": "collector_overheat.1"}, [])],
)
def test_a_later_or_a_worse_alert_is_not_acknowledged_in_its_place(tmp_path, monkeypatch, seen, acknowledged):
    sent = []
    monkeypatch.setattr(Hub, "status", lambda *_: {"analytics": {"alerts": [ACTIVE]}})
    monkeypatch.setattr("sunloop_api.routes.alerts.publish", lambda _, __, message: sent.append(message["id"]))
    with offline_api(tmp_path) as api:
        reply = api.http.post(
            "/api/v1/plants/rig/alerts/acknowledge", json=ACTIVE | seen, headers={"Authorization": "Bearer staff"}
        )
    assert (reply.status_code, sent) == (200 if acknowledged else 409, acknowledged)
