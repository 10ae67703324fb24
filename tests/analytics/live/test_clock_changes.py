"""A clock that is wrong at boot, or is set, told apart from time in which nothing was watched."""

import pytest

from sunloop.times import HOUR, MINUTE, SECOND
from sunloop_analytics.live import uptime
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, small_plant
from tests.support.watched_rig import OVERHEAT, be_away, recorded, stay, titles


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return OfflineAnalytics(small_plant(LOOP + "[alerts]\noverheat_soon = false"), tmp_path, Clocks(monkeypatch))


@pytest.mark.parametrize(
    ("how", "clock_shows", "boot"), [("stop", 30 * SECOND, "next"), ("stop", -50 * SECOND, ""), ("crash", -HOUR, "")]
)
def test_a_pi_that_boots_with_last_nights_time_tells_a_new_overheat(rig, monkeypatch, how, clock_shows, boot):
    monkeypatch.setattr(uptime, "clock_is_steered", lambda: False)
    stay(rig, 105)
    rig.acknowledge(rig.endpoint.alerts.active[0].id)
    rig.write()
    if boot:
        monkeypatch.setattr(uptime, "boot_id", lambda: boot)
    be_away(rig, how, clock_shows)
    stay(rig, 118)
    assert "nothing was watched for an unknown time" in titles(rig)[1]
    assert rig.address.words(OVERHEAT) == ["WARNING", "WARNING"]
    assert sorted(each["peak"] for each in recorded(rig)) == [105, 118]


def test_a_quick_reboot_with_a_set_clock_pages_nobody(rig, monkeypatch):
    stay(rig, 105)
    monkeypatch.setattr(uptime, "clock_is_steered", lambda: True)
    monkeypatch.setattr(uptime, "boot_id", lambda: "next")
    be_away(rig, "stop", 40 * SECOND)
    stay(rig, 105)
    assert len(titles(rig)) == 1


def test_a_clock_that_was_set_back_and_is_put_right_is_no_sleep(rig, monkeypatch):
    monkeypatch.setattr(uptime, "clock_is_steered", lambda: False)
    stay(rig, 60)
    rig.clocks.error = -3 * HOUR
    stay(rig, 60)
    be_away(rig, "paused machine", 3 * HOUR)
    stay(rig, 60)
    assert [each.rule for each in rig.address.notices] == ["clock_wrong", "clock_wrong"]


def test_a_clock_that_ntp_sets_forward_is_no_sleep(rig, monkeypatch):
    monkeypatch.setattr(uptime, "clock_is_steered", lambda: False)
    stay(rig, 60)
    monkeypatch.setattr(uptime, "clock_is_steered", lambda: True)
    be_away(rig, "paused machine", 15 * HOUR)
    stay(rig, 60, 15)
    assert titles(rig) == []
    be_away(rig, "paused machine", 15 * HOUR)
    assert [title.split(",")[0] for title in titles(rig)] == ["RESUMED"]


@pytest.mark.parametrize(("minutes", "notices"), [(60, 0), (65, 1)])
def test_a_clock_put_forward_by_an_hour_pages_nobody_while_all_is_cool(rig, monkeypatch, caplog, minutes, notices):
    monkeypatch.setattr(uptime, "clock_is_steered", lambda: True)
    stay(rig, 60)
    be_away(rig, "paused machine", minutes * MINUTE)
    stay(rig, 60)
    assert len(rig.address.notices) == notices and caplog.text.count("nothing was watched for") == 1
