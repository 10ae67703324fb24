"""Several collector sensors, a hot side and a plant file's own limits, in the live service."""

import pytest

from sunloop.messaging.messages import Readings
from sunloop.times import MINUTE, SECOND
from sunloop_analytics.live.undated_heat import UndatedHeat
from tests.support.kinds_of_rig import degrees, rig
from tests.support.offline_analytics import Clocks, OfflineAnalytics

OVERHEAT = "collector_overheat"
LIMIT = '[[alerts.sensor_limit]]\nsensor = "p"\nbelow = 1\nnote = "Refill it."\n'


def fields(temperature='["east", "west"]', limits=LIMIT):
    sections = f"[collector]\ntemperature = {temperature}\n[alerts]\noverheat_soon = false\n{limits}"
    return rig(sections, **degrees("east", "west"), p="bar")


@pytest.fixture
def live(tmp_path, monkeypatch):
    return OfflineAnalytics(fields(), tmp_path, Clocks(monkeypatch))


def stay(live, minutes, **values):
    for _ in range(minutes):
        live.send(values=values)
        live.wait(0)
        live.wait(MINUTE)


def titles(live):
    return [each.title.replace(" rig:", "") for each in live.address.notices]


def test_acknowledging_one_field_does_not_cover_the_other(live):
    stay(live, 3, east=125, west=60, p=2)
    live.acknowledge(live.endpoint.alerts.active[0].id)
    stay(live, 65, east=126, west=121, p=2)
    assert titles(live) == [
        "CRITICAL, collector overheat (east)",
        "CRITICAL, collector overheat (west)",
        "STILL CRITICAL, collector overheat (west)",
    ]


def test_a_hot_field_whose_sensor_is_lost_is_not_cleared_by_the_cool_one(live):
    stay(live, 3, east=60, west=105, p=2)
    stay(live, 40, east=60, p=2)
    assert titles(live) == ["WARNING, collector overheat (west)", "CRITICAL, collector overheat (west)"]
    assert "lost while hot" in live.address.notices[1].body


def test_a_field_is_lost_when_the_whole_rig_falls_silent(live):
    stay(live, 3, east=60, west=105, p=2)
    for _ in range(10):
        live.wait(MINUTE)
    assert titles(live) == ["WARNING, collector overheat (west)", "CRITICAL, collector overheat (west)"]


def test_a_sensors_limit_is_told_on_arrival_whatever_its_stamp(live):
    stay(live, 1, east=60, west=60, p=2)
    live.send(time="2026-06-21T18:00:00Z", values={"p": 0.4})
    live.wait(0)
    assert live.address.words("sensor_limit") == ["WARNING"]
    assert any("p is 0.4 bar, below its limit of 1 bar. Refill it." in each.body for each in live.address.notices)


@pytest.mark.parametrize(
    ("values", "urgent"), [({"p": 0.4}, [True, False]), ({"west": 101}, [True, False]), ({"p": 2}, [False] * 2)]
)
def test_a_reading_that_crosses_a_limit_goes_first(live, values, urgent):
    enqueue, found = live.endpoint.live.enqueue, []
    live.endpoint.live.enqueue = lambda arrival: found.append(enqueue(arrival))
    for _ in urgent:
        live.send(values=values)
        live.wait(SECOND)
    assert found == urgent


def test_alerts_survive_a_restart_and_end_with_their_subject(live):
    stay(live, 1, east=60, west=105, p=0.5)
    live.stop()
    live.restart()
    stay(live, 1, east=60, west=105, p=0.5)
    assert len(titles(live)) == 2 and len(live.endpoint.alerts.active) == 2
    live.stop()
    live.restart(fields('"west"', LIMIT.replace('"p"', '"east"')))
    stay(live, 31, east=60, west=105, p=0.5)
    assert [(each.rule, each.subject) for each in live.endpoint.alerts.active] == [(OVERHEAT, "")]
    assert live.address.words("sensor_limit") == ["WARNING", "NO LONGER WATCHED"]
    assert live.address.words(OVERHEAT) == ["WARNING", "WARNING", "NO LONGER WATCHED"]


def test_a_backlog_adds_to_the_record_of_each_subject(live):
    rows = [{"time": f"2026-06-21T09:0{n}:00Z", "values": {"east": 60, "west": 110, "p": 0.5}} for n in range(5)]
    live.send(readings=rows)
    live.wait(SECOND)
    live.write()
    stored = {(each["rule"], each["subject"]) for each in live.store.documents("rig", "alerts", 0, 2**62)}
    assert stored >= {(OVERHEAT, "west"), ("sensor_limit", "p")}


def test_a_limit_can_be_raised_while_its_alert_is_open(live):
    entry = '[[alerts.sensor_limit]]\nsensor = "p"\nhysteresis = 1\nabove = '
    for above, pressure in ((5, 5.2), (6, 5.5), (6, 4.9)):
        live.stop()
        live.restart(fields(limits=f"{entry}{above}"))
        stay(live, 1, east=60, west=60, p=pressure)
    assert live.address.words("sensor_limit") == ["WARNING", "CLEARED"]


def test_an_overheat_with_no_time_is_told_for_either_field():
    heat = UndatedHeat(fields())
    heat.note(Readings(undated=[(1, {"east": 60, "west": 131})]), steady=0)
    assert "131.0 °C" in heat.take_notice(10 * MINUTE).body
