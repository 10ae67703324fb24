"""Time in which nothing was watched: stops, sleeps, and a rig that is switched off."""

import pytest

from sunloop.times import DAY, HOUR, MINUTE, SECOND
from sunloop_analytics.journal import Journal
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, NOON, STEADY, small_plant
from tests.support.watched_rig import OVERHEAT, be_away, pause, recorded, stay, titles

WITHOUT_COLLECTOR = {name: value for name, value in STEADY.items() if name != "tc"}


WAYS = ["stop", "crash", "sleep", "paused machine"]


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return OfflineAnalytics(small_plant(LOOP + "[alerts]\noverheat_soon = false"), tmp_path, Clocks(monkeypatch))


@pytest.mark.parametrize("how", WAYS)
@pytest.mark.parametrize(("before", "word"), [(105, "WARNING"), (130, "CRITICAL")])
def test_the_first_hot_reading_after_downtime_is_a_new_overheat(rig, how, before, word):
    stay(rig, before)
    rig.acknowledge(rig.endpoint.alerts.active[0].id)
    be_away(rig, how, 15 * HOUR)
    rig.wait(3 * MINUTE)
    assert len(titles(rig)) == 2 and "nothing was watched for 15 h" in titles(rig)[1]
    assert "Open when watching ended: rig, collector_overheat" in rig.address.notices[1].body
    stay(rig, 118)
    assert rig.address.words(OVERHEAT) == [word, "WARNING"]
    assert not rig.endpoint.alerts.status()["alerts"][0]["acknowledged"]
    old, new = recorded(rig)
    assert (old["end"], old["unwatched_from"], old["severity"]) == (NOON + 2 * MINUTE, old["end"], word.lower())
    assert (new["start"], new["peak"]) == (NOON + 15 * HOUR + 6 * MINUTE, 118)


@pytest.mark.parametrize("how", WAYS)
def test_nothing_is_called_cleared_or_dead_after_downtime(rig, how):
    stay(rig, 130)
    be_away(rig, how, 3 * DAY)
    stay(rig, 60, 40)
    assert [each.event for each in rig.address.notices] == ["firing", "restart"]


@pytest.mark.parametrize("how", ["stop", "sleep"])
def test_a_short_break_pages_nobody(rig, how):
    stay(rig, 105)
    be_away(rig, how, 20 * SECOND)
    stay(rig, 105)
    assert titles(rig) == ["WARNING, rig: collector overheat"] and len(recorded(rig)) == 1


def test_a_sleep_is_not_the_silence_of_a_hot_sensor(rig):
    stay(rig, 105)
    be_away(rig, "sleep", 90 * SECOND)
    rig.wait(50 * SECOND)
    assert rig.address.words(OVERHEAT) == ["WARNING"]
    rig.wait(20 * SECOND)
    assert rig.address.words(OVERHEAT) == ["WARNING", "CRITICAL"]


def test_a_loop_of_crashes_is_told_once_in_ten_minutes(rig):
    for _ in range(25):
        rig.wait(30 * SECOND)
        be_away(rig, "crash", SECOND)
    assert [title.split(",")[0] for title in titles(rig)] == ["RESTARTED"] * 2


@pytest.mark.parametrize(("after", "words"), [(110, ["WARNING", "WARNING"]), (60, ["WARNING", "CLEARED"])])
def test_a_cleared_that_was_still_to_be_sent_waits_for_the_first_readings(rig, after, words):
    stay(rig, 105)
    stay(rig, 60)
    be_away(rig, "stop", DAY)
    stay(rig, after, 5)
    assert rig.address.words(OVERHEAT) == words


@pytest.mark.parametrize(("after", "word"), [(110, "WARNING"), (97, "WATCHED AGAIN"), (60, "WATCHED AGAIN")])
def test_a_rig_switched_off_while_hot_is_told_once_and_not_all_night(tmp_path, monkeypatch, after, word):
    rig = OfflineAnalytics(small_plant(LOOP + '[alerts]\nremind_every = "1h"'), tmp_path, Clocks(monkeypatch))
    stay(rig, 105)
    for _ in range(20 * 12):
        rig.wait(5 * MINUTE)
    # It was switched off at 12:02 UTC, and the sun sets at 19:30.
    assert [title.split(",")[0] for title in titles(rig)] == ["WARNING", "CRITICAL", *["STILL CRITICAL"] * 7]
    stay(rig, after)
    assert rig.address.words(OVERHEAT)[-1] == word and "CLEARED" not in rig.address.words(OVERHEAT)
    stay(rig, 110)
    assert rig.address.words(OVERHEAT)[-1] == "WARNING"
    assert recorded(rig)[0]["end"] == NOON + 2 * MINUTE


def test_no_other_critical_alert_is_reminded_of_all_night_either(tmp_path, monkeypatch):
    tank = (
        'top = { unit = "degC" }\n[tank]\nsensors = { top = 1.4 }\n[alerts]\ntank_overheat = { severity = "critical" }'
    )
    rig = OfflineAnalytics(small_plant(LOOP + tank), tmp_path, Clocks(monkeypatch))
    for minutes in (1, 1, 1, *[10] * 6 * 20, 1):
        if minutes == 1:
            rig.send(values=STEADY | {"top": 99})
        rig.wait(minutes * MINUTE)
    assert rig.address.words("tank_overheat") == ["CRITICAL", "STILL CRITICAL", "STILL CRITICAL", "CRITICAL"]


def test_losing_the_sensor_is_told_even_if_the_overheat_was_critical_and_acknowledged(rig):
    stay(rig, 130)
    rig.acknowledge(rig.endpoint.alerts.active[0].id)
    rig.wait(2 * MINUTE)
    assert rig.address.words(OVERHEAT) == ["CRITICAL", "CRITICAL"] and "lost while hot" in rig.address.notices[1].body


@pytest.mark.parametrize("first", [105, 130])
def test_an_acknowledgement_does_not_cover_the_next_episode(rig, first):
    stay(rig, first)
    rig.acknowledge(rig.endpoint.alerts.active[0].id)
    stay(rig, 60)
    stay(rig, 105)
    assert rig.address.words(OVERHEAT)[1:] == ["WARNING"]
    assert not rig.endpoint.alerts.status()["alerts"][0]["acknowledged"]


def test_acknowledging_a_mild_relapse_does_not_cover_its_escalation(rig):
    for temperature in (130, 60, 105):
        stay(rig, temperature)
    rig.acknowledge(rig.endpoint.alerts.active[0].id)
    stay(rig, 150)
    assert rig.address.words(OVERHEAT) == ["CRITICAL", "CRITICAL"]


def test_a_minute_of_ordinary_readings_writes_the_journal_three_times(rig, monkeypatch):
    stay(rig, 60)
    writes, write = [], Journal._write
    monkeypatch.setattr(Journal, "_write", lambda journal: writes.append(write(journal)))
    for _ in range(120):
        rig.send(values=STEADY)
        rig.wait(SECOND // 2)
    assert len(writes) == 3


@pytest.mark.parametrize("after", [60, 110])
def test_what_a_lost_overheat_held_back_is_not_told_when_readings_return(tmp_path, monkeypatch, after):
    body = LOOP.replace('flow = "flow"', 'flow = "flow"\npump = "pump"') + 'pump = { unit = "state" }'
    rig = OfflineAnalytics(small_plant(body), tmp_path, Clocks(monkeypatch))
    stay(rig, 105, 9, pump=1, flow=0)
    pause(rig, 20)
    assert {each.rule for each in rig.endpoint.alerts.active} == {OVERHEAT, "no_flow", "gateway_down"}
    stay(rig, after, pump=1)
    assert {each.rule for each in rig.address.notices} == {OVERHEAT}


def test_a_collector_sensor_that_burnt_out_does_not_hide_a_later_outage(rig):
    stay(rig, 105)
    pause(rig, 60, WITHOUT_COLLECTOR)
    pause(rig, 6)
    assert [each.rule for each in rig.address.notices if each.rule != OVERHEAT] == ["gateway_down"]


def test_a_rig_switched_off_hot_that_returns_without_its_collector_sensor_is_told(rig):
    stay(rig, 105)
    pause(rig, 6)
    rig.wait(DAY)
    pause(rig, 15, WITHOUT_COLLECTOR)
    assert rig.address.words("sensor_dead") == ["WARNING"]


@pytest.mark.parametrize("how", WAYS)
def test_a_long_max_age_carries_no_overheat_over_a_night(tmp_path, monkeypatch, how):
    plant = small_plant(LOOP.replace("tc = {", 'tc = { max_age = "1d",'))
    stay(rig := OfflineAnalytics(plant, tmp_path, Clocks(monkeypatch)), 105)
    rig.write()
    be_away(rig, how, 15 * HOUR)
    stay(rig, 118)
    assert rig.address.words(OVERHEAT) == ["WARNING", "WARNING"]
    assert [each["peak"] for each in recorded(rig)] == [105, 118]


@pytest.mark.parametrize(
    ("dip", "acknowledged", "told"), [(98, True, 2), (110, True, 2), (118, True, 1), (98, False, 1)]
)
def test_an_acknowledgement_does_not_cover_a_return_to_critical(rig, dip, acknowledged, told):
    stay(rig, 125)
    if acknowledged:
        rig.acknowledge(rig.endpoint.alerts.active[0].id)
    stay(rig, dip, 5)
    stay(rig, 150)
    assert rig.address.words(OVERHEAT) == ["CRITICAL"] * told
    assert ("150.0 °C" in rig.address.notices[-1].body) == (told == 2)


def test_nor_does_it_cover_a_dip_and_a_return_in_one_message(rig):
    stay(rig, 125)
    rig.acknowledge(rig.endpoint.alerts.active[0].id)
    now = rig.clocks.true
    rig.send(readings=[{"time": now - 20 * SECOND, "values": {"tc": 105}}, {"time": now, "values": {"tc": 150}}])
    rig.wait(0)
    assert rig.address.words(OVERHEAT) == ["CRITICAL"] * 2


def test_notices_after_a_gap_claim_nothing_that_was_not_seen(rig):
    stay(rig, 105)
    pause(rig, 20)
    stay(rig, 60)
    stay(rig, 105)
    watched_again, warning = rig.address.notices[-2:]
    assert "105.0 °C" in watched_again.body and "far higher now" not in watched_again.body
    assert warning.body.startswith("The collector reached")


def test_a_sleep_is_not_the_silence_of_the_gateway(rig):
    stay(rig, 60)
    be_away(rig, "sleep", 3 * HOUR)
    pause(rig, 3)
    assert rig.address.words("gateway_down") == []
    pause(rig, 3)
    assert rig.address.words("gateway_down") == ["WARNING"]


def test_a_crash_just_after_the_mornings_first_reading_repeats_no_notice(rig):
    stay(rig, 60)
    pause(rig, 20)
    rig.send(values=STEADY | {"tc": 105})
    rig.endpoint.live.process()
    be_away(rig, "crash", SECOND)
    stay(rig, 105)
    assert rig.address.words(OVERHEAT) == ["WARNING"]


@pytest.mark.parametrize("how", ["stop", "crash"])
@pytest.mark.parametrize(("between", "told"), [(113, 2), (119, 1)])
def test_a_brief_restart_does_not_forget_that_an_acknowledged_overheat_had_eased(rig, how, between, told):
    stay(rig, 125)
    rig.acknowledge(rig.endpoint.alerts.active[0].id)
    stay(rig, between)
    rig.wait(20 * SECOND)  # the journal's next regular write
    be_away(rig, how, 5 * SECOND)
    stay(rig, 150)
    assert rig.address.words(OVERHEAT) == ["CRITICAL"] * told


def test_an_undated_overheat_just_before_a_stop_is_told_after_it(rig):
    rig.send(origin="backlog", readings=[{"values": {"tc": each}} for each in (70, 135, 60)])
    rig.wait(SECOND // 2)
    be_away(rig, "stop", 5 * SECOND)
    (notice,) = (each for each in rig.address.notices if each.title.startswith("EARLIER"))
    assert "135.0 °C" in notice.body


def test_a_stop_tells_no_undated_overheat_that_is_silenced(rig):
    rig.endpoint.alerts.silence(OVERHEAT, {"until_ms": rig.clocks.server + HOUR, "issued_ms": rig.clocks.server})
    rig.send(origin="backlog", readings=[{"values": {"tc": 135}}])
    be_away(rig, "stop", 5 * SECOND)
    assert [title for title in titles(rig) if title.startswith("EARLIER")] == []


def test_a_late_reading_that_is_held_at_a_stop_is_kept(rig):
    rig.send(time=rig.clocks.server - HOUR, values={"tc": 61})
    assert rig.endpoint.release_held()
    be_away(rig, "stop", 5 * SECOND)
    assert rig.write()["tc"].tolist() == [61]
