"""The demo's staged history, on a fixed date. In a few winter weeks its overheat has no forecast."""

from sunloop.store import open_store
from sunloop.times import LATEST_MS, local_midnight, parse_time
from sunloop_cli import simulation
from tests.support.rigs import example


def test_its_overheat_is_forecast_on_the_same_day(tmp_path, monkeypatch):
    monkeypatch.setattr(simulation, "now_ms", lambda: parse_time("2026-01-17T05:00Z"))
    plant, url = example("noumea"), f"sqlite:///{tmp_path}/store.sqlite"
    simulation.catch_up(plant, url, staged=True)
    with open_store(url) as store:
        alerts = store.documents(plant.id, "alerts", 0, LATEST_MS)
    overheat = min(each["start"] for each in alerts if each["rule"] == "collector_overheat")
    forecasts = [each["start"] for each in alerts if each["rule"] == "overheat_expected"]
    assert any(local_midnight(overheat, plant.zone) < start < overheat for start in forecasts)
