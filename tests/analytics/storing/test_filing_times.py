"""Readings with no time, the same time, or a local time are filed when they were taken, or set aside."""

import json

import pytest

from sunloop.times import DAY, HOUR, MINUTE, SECOND, iso, parse_time
from sunloop_analytics.storing.recorder import Recorder
from tests.support.commands import sunloop
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, NOON, plant_file, small_plant

FIRST_TWO_O_CLOCK = parse_time("2026-10-25T00:00Z")  # in Paris


@pytest.fixture
def rig(tmp_path, monkeypatch):
    plant = small_plant(LOOP + 'tap = { unit = "l", per_row = true }')
    return OfflineAnalytics(plant, tmp_path, Clocks(monkeypatch))


def connect(rig, session_resumed=True):
    rig.connected, rig.session_resumed = True, session_resumed
    rig.endpoint._on_connect()


def return_markers(rig):
    for name, message in list(rig.published):
        if name == "status/claim":
            rig._handlers[name]("", json.dumps(message).encode())


def go_away(rig, how, ms):
    connect(rig, session_resumed=False)
    rig.wait(SECOND)
    if how == "stop":
        rig.clocks.true += ms
    elif how == "sleep":
        rig.wait(ms)
        rig.wait(SECOND)
    else:
        rig.connected = False
        rig.wait(SECOND)
        rig.wait(ms)
    if how in ("stop", "offline, then stop"):
        rig.restart()
    connect(rig)


@pytest.mark.parametrize("how", ["stop", "sleep", "offline", "offline, then stop"])
def test_what_a_broker_queued_overnight_without_times_is_set_aside(rig, how):
    go_away(rig, how, 16 * HOUR)
    for n in range(3):
        rig.send(batch=str(n), values={"tc": 125})
    rig.send(time=NOON + HOUR, values={"hot": 50})
    return_markers(rig)
    rig.wait(SECOND)
    rig.send(values={"tc": 8})
    rig.wait(SECOND)
    stored = rig.write()
    assert stored.times.tolist() == [NOON + HOUR, rig.clocks.true - SECOND] and stored["tc"][-1] == 8
    assert rig.set_aside == {"undated": 3} and rig.confirmed == ["0", "1", "2"]
    assert rig.address.words("collector_overheat") == []


def test_an_overheat_in_the_queue_is_told_once_and_one_that_goes_on_is_an_alert(rig):
    go_away(rig, "stop", 16 * HOUR)
    for temperature in (60, 121, 134.5, 125):
        rig.send(values={"tc": temperature})
    return_markers(rig)
    for _ in range(4):
        rig.wait(SECOND)
    rig.send(origin="backlog", values={"tc": 130})
    rig.send(origin="replay", values={"tc": 140})
    rig.wait(5 * SECOND)
    (earlier,) = (each for each in rig.address.notices if each.title.startswith("EARLIER"))
    assert "134.5 °C" in earlier.body and rig.address.words("collector_overheat") == []
    rig.send(values={"tc": 126})
    rig.wait(0)
    assert rig.address.words("collector_overheat") == ["CRITICAL"]


def earlier_notices(rig, **values):
    rig.send(origin="backlog", values=values)
    rig.wait(5 * SECOND)
    return [each for each in rig.address.notices if each.title.startswith("EARLIER")]


def test_an_undated_overheat_is_told_under_the_sensors_former_name_and_in_its_unit(rig):
    rig.restart(small_plant(LOOP.replace('tc = { unit = "degC" }', 'tc = { unit = "degF", formerly = ["t1"] }')))
    assert not earlier_notices(rig, t1=140)
    (notice,) = earlier_notices(rig, t1=266)
    assert "130.0 °C" in notice.body


@pytest.mark.parametrize(("later", "notices"), [(10 * MINUTE, 1), (2 * HOUR, 2)])
def test_a_milder_undated_overheat_is_told_only_after_an_hour(rig, later, notices):
    earlier_notices(rig, tc=130)
    rig.wait(later)
    assert len(earlier_notices(rig, tc=110)) == notices


@pytest.mark.parametrize(("rule", "notices"), [("all", 0), ("collector_overheat", 0), ("no_flow", 1)])
def test_a_silence_covers_an_undated_overheat(rig, rule, notices):
    rig.endpoint.alerts.silence(rule, {"issued_ms": NOON, "until_ms": NOON + HOUR})
    assert len(earlier_notices(rig, tc=130)) == notices


def test_the_marker_of_an_earlier_connection_does_not_end_the_queue(rig):
    go_away(rig, "stop", HOUR)
    rig._handlers["status/claim"]("", b'{"marker": "earlier"}')
    rig.send(values={"tc": 60})
    assert not len(rig.write()) and rig.set_aside == {"undated": 1}


def test_a_machine_that_has_just_booted_without_ntp_cannot_tell_that_its_absence_was_short(rig, monkeypatch):
    monkeypatch.setattr("sunloop.system.clocks.clock_is_steered", lambda: False)
    monkeypatch.setattr("sunloop.system.clocks.steady_ms", lambda: MINUTE)
    go_away(rig, "stop", 20 * SECOND)
    rig.send(values={"tc": 60})
    assert not len(rig.write()) and rig.set_aside == {"undated": 1}


def test_after_a_short_absence_they_are_judged_and_stored(rig):
    go_away(rig, "stop", 20 * SECOND)
    rig.send(values={"tc": 125})
    rig.wait(SECOND)
    assert rig.write()["tc"].tolist() == [125] and rig.address.words("collector_overheat") == ["CRITICAL"]


def test_a_marker_that_never_returns_blinds_only_for_seconds(rig):
    go_away(rig, "stop", HOUR)
    for _ in range(11):
        rig.wait(SECOND)
    rig.send(values={"tc": 125})
    rig.wait(SECOND)
    assert rig.address.words("collector_overheat") == ["CRITICAL"]


def test_undated_readings_are_released_over_a_span(rig, tmp_path):
    rig.send(origin="backlog", readings=[{"values": {"tc": each}} for each in (61, 62, 63)])
    assert not len(rig.write())
    command = ("aside", plant_file(tmp_path), "--data", tmp_path, "--release", "undated")
    assert "--from and --to" in sunloop(*command).stderr
    sunloop(*command, "--from", "2024-06-01T10:00Z", "--to", "2024-06-01T10:02Z")
    rig.aside.refresh()
    stored = rig.write()
    assert [iso(each)[:16] for each in stored.times.tolist()] == [f"2024-06-01T10:0{n}" for n in range(3)]
    assert stored["tc"].tolist() == [61, 62, 63]


def test_amounts_that_arrive_in_one_millisecond_are_all_counted(rig):
    for _ in range(50):
        rig.send(values={"tap": 1})
    rig.send(readings=[{"values": {"tap": 1}}] * 50)
    assert rig.write()["tap"].sum() == 100


def test_two_values_with_one_time_are_both_kept_and_a_repeat_is_not(rig):
    for litres in (1, 2, 2, 1, 4):
        rig.send(time=NOON, values={"tap": litres})
    assert rig.write()["tap"].tolist() == [1, 2, 4]


def test_another_sensors_value_of_the_same_time_does_not_free_a_place(rig):
    rig.send(readings=[{"time": NOON, "values": each} for each in ({"tap": 1}, {"tc": 60}, {"tap": 2})])
    assert rig.write()["tap"].tolist() == [1, 2]


def test_a_sparse_backlog_is_checked_against_each_day_in_turn(rig, monkeypatch):
    times = range(NOON - 3 * DAY, NOON, 30 * MINUTE)
    spans, stored_live = [], Recorder.stored_live
    monkeypatch.setattr(Recorder, "stored_live", lambda *call: spans.append(call[2] - call[1]) or stored_live(*call))
    for litres in (1, 2, 2):
        rig.send(origin="backlog", readings=[{"time": time, "values": {"tap": litres}} for time in times])
        stored = rig.write()
    assert stored["tap"].tolist() == [1, 2] * len(times) and max(spans) <= DAY


def local(instant, rig):
    return iso(instant, rig.plant.zone)[:19]


@pytest.mark.parametrize("minutes", [range(-20, 140, 20), [5, 70], [65]])
def test_live_local_times_pass_the_repeated_hour(rig, minutes):
    times = [FIRST_TWO_O_CLOCK + each * MINUTE for each in minutes]
    for rig.clocks.true in times:
        rig.send(time=local(rig.clocks.true, rig), values={"tc": 9})
    assert rig.write().times.tolist() == times and rig.endpoint._classifier.clock_error_ms is None


@pytest.mark.parametrize("size", [1, 3, 8])
def test_a_backlog_in_local_time_passes_it_by_its_order(rig, size):
    times = [FIRST_TWO_O_CLOCK + each * MINUTE for each in range(-20, 140, 20)]
    rows = [{"time": local(each, rig), "values": {"tc": n}} for n, each in enumerate(times)]
    rig.clocks.true = times[-1] + HOUR
    for first in range(0, len(rows), size):
        rig.send(origin="backlog", readings=rows[first : first + size])
    stored = rig.write()
    assert stored.times.tolist() == times and stored["tc"].tolist() == list(range(8))


def test_a_guess_at_the_repeated_hour_is_not_put_among_stored_readings(rig):
    rig.clocks.true = FIRST_TWO_O_CLOCK + 3 * HOUR
    rig.send(origin="backlog", time=FIRST_TWO_O_CLOCK, values={"tc": 9})
    rig.send(origin="backlog", time=local(FIRST_TWO_O_CLOCK + HOUR, rig), values={"tc": 8})
    assert rig.write()["tc"].tolist() == [9] and rig.set_aside == {"overlap": 1}


def test_a_sender_stays_the_same_when_its_first_sensor_is_missing(rig):
    for _ in range(3):
        rig.send(time=rig.clocks.true - HOUR, values={"cold": 40, "tc": 60})
        rig.wait(SECOND)
    rig.send(time=rig.clocks.true, values={"tc": 60})
    rig.wait(SECOND)
    assert rig.endpoint._classifier.clock_error_ms is None


@pytest.mark.parametrize("origin", ["live", "backlog"])
@pytest.mark.parametrize("age", [0, 5 * MINUTE])
@pytest.mark.parametrize("between", ["nothing", "write", "restart"])
def test_values_with_one_time_are_counted_once_each_however_they_are_sent_again(rig, origin, age, between):
    for litres in (1, 2, 2, 4, 2, 1):
        rig.send(origin=origin, time=NOON - age, values={"tap": litres})
        if between != "nothing":
            rig.write()
        if between == "restart":
            rig.restart()
    stored = rig.write()
    assert (stored.times - (NOON - age)).tolist() == [0, 1, 2] and stored["tap"].tolist() == [1, 2, 4]


def test_old_live_values_with_one_time_are_both_kept(rig):
    rig.send(readings=[{"time": NOON - HOUR, "values": {"tap": litres}} for litres in (1, 2)])
    assert rig.write()["tap"].tolist() == [1, 2]


def test_a_moved_value_does_not_give_way_to_the_next_millisecond(rig):
    for time, litres in ((NOON, 1), (NOON, 2), (NOON + 1, 4)):
        rig.send(time=time, values={"tap": litres})
        stored = rig.write()
    assert stored["tap"].tolist() == [1, 2, 4]


def test_other_sensors_share_a_time_and_a_replay_replaces(rig):
    for more in ({"values": {"tc": 60}}, {"values": {"hot": 50}}, {"origin": "replay", "values": {"tc": 61}}):
        rig.send(time=NOON, **more)
        stored = rig.write()
    assert (stored["tc"].tolist(), stored["hot"].tolist()) == ([61], [50])


def test_what_finds_no_free_millisecond_is_set_aside(rig):
    rig.send(readings=[{"time": NOON, "values": {"tap": n}} for n in range(1002)])
    assert len(rig.write()) == 1000 and rig.set_aside == {"overlap": 2}


def test_a_local_time_that_spring_skips_is_read_by_the_winter_offset(rig):
    rig.clocks.true = parse_time("2027-03-28T01:30Z")
    rig.send(time="2027-03-28T02:30:00", values={"tc": 9})
    assert rig.write().times.tolist() == [rig.clocks.true]
