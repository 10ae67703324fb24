"""Who is told what. The deliveries themselves are tested with real processes, under integration/."""

from dataclasses import replace

import pytest

from sunloop.alerts import Episode
from sunloop.times import HOUR, MINUTE, now_ms
from sunloop_analytics.alerts.judge import Judge
from sunloop_analytics.alerts.manager import AlertManager
from sunloop_analytics.alerts.pipeline import PipelineConditions, PipelineMonitor
from sunloop_analytics.journal import Journal
from tests.support.rigs import NOON, example, small_plant

WARNING = Episode("collector_overheat", "", "warning", now_ms(), None, "Hot.", now_ms(), 101, True)
CRITICAL = replace(WARNING, severity="critical")


@pytest.fixture
def told():
    return []


@pytest.fixture
def open_manager(tmp_path, told):
    return lambda: AlertManager(
        small_plant(),
        Journal(tmp_path / "j"),
        lambda _, notice: told.append(notice.title.split(",")[0]),
        lambda _: None,
    )


def test_a_restart_neither_repeats_nor_forgets(open_manager, told):
    manager = open_manager()
    manager.apply([("firing", WARNING), ("updated", WARNING)])
    open_manager().tick(now_ms() + 2 * HOUR)
    open_manager().apply([("escalated", CRITICAL)])
    for minutes in (59, 61, 62):
        open_manager().tick(now_ms() + minutes * MINUTE)
    open_manager().apply([("cleared", replace(CRITICAL, end=now_ms()))])
    open_manager().tick(now_ms() + HOUR)
    assert told == ["WARNING", "CRITICAL", "STILL CRITICAL", "CLEARED"]
    assert not open_manager().active


def test_an_acknowledged_alert_is_not_repeated_but_still_escalates(open_manager, told):
    manager = open_manager()
    manager.apply([("firing", WARNING)])
    manager.acknowledge(WARNING.id)
    manager.apply([("escalated", CRITICAL)])
    manager.acknowledge(WARNING.id)
    open_manager().tick(now_ms() + 9 * HOUR)
    assert told == ["WARNING", "CRITICAL"] and open_manager().status()["alerts"][0]["acknowledged"]


def test_an_alert_whose_rule_is_turned_off_is_not_called_cleared(open_manager, told):
    open_manager().apply([("firing", CRITICAL)])
    (manager := open_manager()).retire(lambda _: False)
    manager.tick(now_ms() + HOUR)
    assert told == ["CRITICAL", "NO LONGER WATCHED"]


def test_ending_one_rules_silence_works_under_all(open_manager, told):
    manager, now = open_manager(), now_ms()
    everything = {"until_ms": now + HOUR, "issued_ms": now}
    manager.silence("all", everything)
    manager.apply([("firing", CRITICAL), ("firing", replace(WARNING, rule="frost_risk"))])
    manager.silence("collector_overheat", {"until_ms": now + 1, "issued_ms": now + 1})
    (manager := open_manager()).silence("all", everything, retained=True)
    manager.tick(now + 2)
    assert told == ["SILENCED", "SILENCE ENDED", "CRITICAL"]
    assert [(each["rule"], each["exempt"]) for each in manager.status()["silences"]] == [
        ("all", ["collector_overheat"])
    ]


def test_a_silence_outlives_a_restart_and_then_runs_out(open_manager, told):
    open_manager().silence("collector_overheat", {"until_ms": now_ms() + HOUR, "issued_ms": now_ms()})
    alerts = open_manager()
    alerts.apply([("firing", CRITICAL), ("firing", replace(WARNING, rule="no_flow"))])
    assert told == ["SILENCED", "WARNING"] and [each["silenced"] for each in alerts.status()["alerts"]] == [True, False]
    alerts.tick(now_ms() + 2 * HOUR)
    assert told == ["SILENCED", "WARNING", "CRITICAL"]


def test_a_damaged_journal_does_not_stop_alerts(tmp_path, open_manager, told):
    (tmp_path / "j").write_bytes(b"junk" * 2000)
    open_manager().apply([("firing", WARNING)])
    assert told == ["WARNING"]


def test_the_pipeline_is_watched(tmp_path):
    plant, start = example("belfort"), now_ms()
    monitor = PipelineMonitor(plant, Judge(plant, live=True), Journal(tmp_path / "j"))

    def events(first, last, status=None, store=None):
        found = []
        for now in range(start + first * MINUTE, start + last * MINUTE, 10_000):
            if status:
                monitor.on_gateway_status(status, now)
            found += [(event, episode.rule) for event, episode in monitor.judge(now, PipelineConditions(store))]
        return found

    sick = {"online": True, "spool_used": 0.6, "devices": {"io": {"up": False, "error": "silent"}}}
    well = {"online": True, "spool_used": 0.1, "devices": {"io": {"up": True}}}
    rules = ["store_down", "device_down", "spool_filling"]
    assert events(0, 10) == []  # it has never been live
    assert sorted(events(10, 13, sick, "No.")) == sorted(("firing", rule) for rule in rules)
    assert "t_room" in monitor.unreachable_sensors() and "tc" not in monitor.unreachable_sensors()
    assert sorted(events(13, 14, well)) == sorted(("cleared", rule) for rule in rules)
    assert events(14, 19) == [("firing", "gateway_down")]
    assert events(19, 20, well) == [("cleared", "gateway_down")]


@pytest.mark.parametrize(("used", "free_mb", "alerts"), [(0.95, 300, 1), (0.95, 50_000, 0), (0.5, 3, 0)])
def test_a_disk_is_reported_before_it_is_full(tmp_path, used, free_mb, alerts):
    monitor = PipelineMonitor(small_plant(), Judge(small_plant(), live=True), Journal(tmp_path / "j"))
    conditions = PipelineConditions(disk={"used": used, "free_mb": free_mb})
    found = [episode.rule for second in range(30) for _, episode in monitor.judge(NOON + second * 1000, conditions)]
    assert found == ["disk_filling"] * alerts
