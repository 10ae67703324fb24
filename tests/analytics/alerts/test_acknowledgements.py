"""An acknowledgement is for what was told, and not for anything worse that follows."""

from dataclasses import replace

import pytest

from sunloop.alerts import Episode
from sunloop.times import MINUTE
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.journal import Journal
from tests.support.offline_analytics import Clocks
from tests.support.rigs import NOON, small_plant

WARNING = Episode("collector_overheat", "", "warning", NOON, None, "Hot.", NOON, 101, True)
FORECAST = replace(WARNING, rule="overheat_soon", severity="info")
CRITICAL = replace(WARNING, severity="critical")


@pytest.mark.parametrize(("first", "event"), [(WARNING, "escalated"), (FORECAST, "firing")])
def test_a_worse_stage_is_repeated_until_it_is_acknowledged_itself(tmp_path, monkeypatch, first, event):
    Clocks(monkeypatch)
    titles = []
    manager = AlertManager(
        small_plant(), Journal(tmp_path / "j"), lambda _, notice: titles.append(notice.title), lambda _: None
    )

    def acknowledged():
        return {alert["acknowledged"] for alert in manager.status()["alerts"]}

    manager.apply([("firing", first)])
    manager.acknowledge(first.id)
    assert acknowledged() == {True}
    manager.apply([(event, CRITICAL)])
    assert acknowledged() == {False}
    manager.tick(NOON + 61 * MINUTE)
    manager.acknowledge(CRITICAL.id)
    manager.tick(NOON + 24 * 60 * MINUTE)
    assert [title.split(",")[0] for title in titles[1:]] == ["CRITICAL", "STILL CRITICAL"]
