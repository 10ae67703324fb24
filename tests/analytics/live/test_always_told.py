"""Heat is judged on arrival, whatever any clock says."""

import random

import pytest

from sunloop.times import DAY, HOUR, MINUTE, SECOND, parse_time
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, STEADY, small_plant

OVERHEAT = "collector_overheat"


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return OfflineAnalytics(small_plant(), tmp_path, Clocks(monkeypatch))


def read(rig, temperature, error=0, then=SECOND):
    rig.send(time=rig.clocks.true + error, values={"tc": temperature})
    rig.wait(then)


@pytest.mark.parametrize("seed", range(25))
def test_a_hot_collector_is_told_through_restarts_clock_jumps_and_outages(rig, seed):
    dice, clocks, address = random.Random(seed), rig.clocks, rig.address
    errors = [0, 0, -20 * SECOND, 5 * MINUTE, -5 * MINUTE, HOUR, -HOUR, -400 * DAY, -clocks.true + 10**12 // 5]
    sender_error, stamped, hot = 0, True, 0
    for _ in range(60):
        match dice.choice(["read"] * 5 + ["wait", "wait", "restart", "server", "sender", "outage"]):
            case "read":
                hot = dice.choice([60, 90, 105, 130])
                rig.send(values={"tc": hot}, **({"time": clocks.true + sender_error} if stamped else {}))
                rig.wait(300)
            case "wait":
                rig.wait(dice.choice([SECOND, 10 * SECOND, MINUTE, HOUR]))
            case "restart":
                rig.restart()
            case "server":
                clocks.error = dice.choice(errors[:-1])
            case "sender":
                sender_error, stamped = dice.choice(errors), dice.random() < 0.7
            case "outage":
                address.up = not address.up
        rig.wait(0)
        if address.up and hot >= 100:
            last = address.words(OVERHEAT)[-1:]
            assert last in (["CRITICAL"], ["STILL CRITICAL"]) or (hot < 120 and last == ["WARNING"])
    address.up = True
    for _ in range(70):  # and once it is really over, that is told too
        rig.send(values={"tc": 60}, time=clocks.true + sender_error)
        rig.wait(MINUTE)
    assert address.words(OVERHEAT)[-1] in ("CLEARED", "WATCHED AGAIN")


@pytest.mark.parametrize("age", [2 * MINUTE, HOUR])
def test_an_old_cool_reading_does_not_clear(rig, age):
    read(rig, 130)
    read(rig, 40, -age, then=MINUTE)
    rig.wait(10 * SECOND)
    assert rig.address.words(OVERHEAT) == ["CRITICAL"] and rig.endpoint.alerts.active[0].rule == OVERHEAT


def test_what_a_broker_kept_is_history_but_for_its_last_word(rig):
    for minutes, temperature in ((90, 130), (80, 60), (70, 105)):
        rig.send(time=rig.clocks.true - minutes * MINUTE, values={"tc": temperature})
    rig.wait(SECOND)
    assert [each.title for each in rig.address.notices] == ["WARNING, rig: collector overheat"]


@pytest.mark.parametrize(("error", "told"), [(MINUTE, []), (-5 * MINUTE, ["WARNING"]), (DAY, ["WARNING"])])
def test_a_sender_whose_times_stay_off_raises_clock_wrong(rig, error, told):
    for _ in range(4):
        read(rig, 60, error, then=15 * SECOND)
    assert rig.address.words("clock_wrong") == told
    shown = [message for name, message in rig.published if name == "results"][-1]
    assert parse_time(shown["reading_time"]) <= rig.clocks.server


def test_a_server_whose_clock_went_back_says_so_and_gives_no_gateway_its_time(rig):
    read(rig, 60)
    rig.clocks.error = -HOUR
    rig.restart()
    rig.send(batch="b", unverified_clock=rig.clocks.true, time=rig.clocks.true, values={"tc": 135})
    rig.wait(SECOND)
    assert {each.title for each in rig.address.notices} == {
        "RESTARTED, rig: nothing was watched for an unknown time, as the clock went back",
        "WARNING, rig: clock wrong (server)",
        "CRITICAL, rig: collector overheat",
    }
    assert [message.get("time") for name, message in rig.published if name == "receipts"] == [None]


def test_a_sensor_that_goes_silent_while_hot_escalates_but_a_clock_that_jumps_does_not(rig):
    read(rig, 105)
    read(rig, 105)
    rig.clocks.error = HOUR
    rig.wait(MINUTE)
    assert rig.address.words(OVERHEAT) == ["WARNING"]
    rig.wait(MINUTE + SECOND)
    assert rig.address.words(OVERHEAT) == ["WARNING", "CRITICAL"]
    assert any("lost while hot" in each.body for each in rig.address.notices)


def test_a_slow_sensor_is_not_dead_before_its_first_reading_is_due(tmp_path, monkeypatch):
    rig = OfflineAnalytics(
        small_plant(LOOP + 'slow = { unit = "degC", max_age = "30min" }'), tmp_path, Clocks(monkeypatch)
    )
    for minute in range(34):
        assert minute > 29 or rig.address.words("sensor_dead") == []
        rig.send(values=STEADY)
        rig.wait(MINUTE)
    assert rig.address.words("sensor_dead") == ["WARNING"]
