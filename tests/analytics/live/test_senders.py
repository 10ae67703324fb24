"""Slow, late and fast senders on one rig."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunloop.messaging.messages import Readings
from sunloop.table import Table
from sunloop.times import HOUR, LATEST_MS, MINUTE, SECOND
from sunloop_analytics.engine import Engine
from sunloop_analytics.live.arrivals import Arrival, Timing
from sunloop_analytics.live.inbox import MOST_QUEUED
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, NOON, STEADY, assert_same, small_plant, table

TANK = LOOP + 'top = { unit = "degC" }\n[tank]\nsensors = { top = 1.4 }\n'


@pytest.fixture
def start(tmp_path, monkeypatch):
    return lambda body: OfflineAnalytics(small_plant(body), tmp_path, Clocks(monkeypatch))


def told(rig):
    return [(each.rule, each.title.split(",")[0]) for each in rig.address.notices]


def run(rig, minutes, slow, every, fast=True):
    for minute in range(minutes):
        if fast:
            rig.send(values={name: value for name, value in (STEADY | {"top": 50}).items() if name not in slow})
        if minute % every == 0:
            rig.send(values=slow)
        rig.wait(0)
        rig.wait(MINUTE)


@pytest.mark.parametrize("every", [3, 9])
@pytest.mark.parametrize(
    ("slow", "rule"), [({"top": 99}, "tank_overheat"), ({"tc": -5}, "frost_risk"), ({"tc": 105}, "collector_overheat")]
)
def test_a_sensor_slower_than_its_max_age_raises_its_alert_once(start, slow, rule, every):
    run(rig := start(TANK), 40, slow, every)
    assert told(rig) == [(rule, "WARNING")]


def test_a_rig_with_only_a_slow_sender_raises_its_alert_and_is_not_down(start):
    run(rig := start(TANK), 60, STEADY | {"top": 99}, 3, fast=False)
    assert told(rig) == [("tank_overheat", "WARNING")]


def test_a_slow_collector_sensor_gives_the_early_warning(start):
    rig = start(TANK)
    for temperature in (70, 82, 94):
        run(rig, 6, {"tc": temperature}, 6)
    assert told(rig) == [("overheat_soon", "INFO")]


def test_a_slow_sensor_that_stops_is_still_found_dead(start):
    run(rig := start(TANK), 28, {"top": 50}, 9)
    assert told(rig) == []
    for _ in range(25):
        rig.send(values=STEADY)
        rig.wait(MINUTE)
    assert told(rig) == [("sensor_dead", "WARNING")]


def test_a_night_off_is_not_learnt_as_a_pace(start):
    run(rig := start(TANK), 1, {"top": 50}, 1)
    rig.wait(15 * HOUR)
    run(rig, 1, {"top": 50}, 1)
    run(rig, 14, {"hot": 55}, 1, fast=False)
    assert "WARNING, rig: sensor dead (top)" in [each.title for each in rig.address.notices]


def test_the_sensors_of_a_device_that_is_down_are_not_called_dead(start):
    rig = start(
        TANK.replace("top = { unit", 'top = { device = "a", unit') + '[devices.a]\ndriver = "serial"\nport = "x"'
    )
    run(rig, 3, {"top": 50}, 1)
    for _ in range(20):
        status = {"online": True, "devices": {"a": {"up": False, "error": "unplugged"}}}
        rig.endpoint.live.on_gateway_status(status)
        rig.send(values=STEADY)
        rig.wait(MINUTE)
    assert told(rig) == [("device_down", "WARNING")]


def test_a_sender_that_is_late_and_sends_in_batches_is_alive(start):
    rig = start(TANK)
    for minute in range(50):
        rig.send(values=STEADY)
        if minute % 8 == 0:
            rig.send(readings=[{"time": rig.clocks.true - n * MINUTE, "values": {"top": 50}} for n in range(9, 1, -1)])
        rig.wait(MINUTE)
    assert [each for each in told(rig) if each[0] != "clock_wrong"] == []


def test_a_late_senders_old_stamp_does_not_shorten_the_wait_for_another(start):
    rig = start(TANK)
    run(rig, 3, {"top": 50}, 1)
    rig.wait(20 * MINUTE)
    for minute in range(10):
        rig.send(time=rig.clocks.true - (9 * MINUTE if minute < 4 else 0), values=STEADY)
        rig.wait(MINUTE)
    assert rig.address.words("sensor_dead") == []


def test_one_senders_backlog_does_not_make_another_dead_but_invalid_readings_do(start):
    rig = start(TANK)
    run(rig, 3, {"top": 50}, 1)
    rig.clocks.true += HOUR
    rows = [{"time": NOON + n * MINUTE, "values": STEADY | {"hot": 888.8}} for n in range(3, 60)]
    rig.send(origin="backlog", readings=[{"time": NOON + 3 * MINUTE + 1, "values": {"top": 50}}, *rows])
    rig.write()
    assert [each["subject"] for each in rig.store.documents("rig", "alerts", 0, LATEST_MS)] == ["hot"]


def arrival(values, at=NOON):
    return Arrival(Readings(rows=[(at, values)]), at, Timing.ON_TIME)


@pytest.mark.parametrize("extreme", [140, -20])
def test_a_full_queue_keeps_its_hottest_and_coldest_messages(start, extreme):
    rig = start(LOOP + '[alerts]\nfrost_risk = { hold = "0s" }')
    for number in range(2 * MOST_QUEUED):
        rig.endpoint.live.enqueue(arrival({"tc": extreme if number == 7 else 60}, NOON + number))
    rig.wait(10 * SECOND)
    assert f"{extreme}.0 °C" in rig.address.notices[0].body


def test_urgency_goes_by_the_corrected_reading(start):
    live = start(LOOP + '[[corrections]]\nsensor = "tc"\noffset = 10').endpoint.live
    assert [live.enqueue(arrival({"tc": raw})) for raw in (85, 95)] == [False, True]


SLOW = LOOP + 'air = { unit = "degC", max_age = "3h" }\nwater = { unit = "l", counter = true, max_age = "2h" }'


@given(st.lists(st.tuples(st.integers(0, 239), st.sampled_from([10.0, 20.0, 888.8, -1e300])), max_size=6))
def test_the_trimmed_window_is_small_and_gives_the_same_results(slow_readings):
    engine, air = Engine(small_plant(SLOW)), np.full(240, np.nan)
    for minute, value in slow_readings:
        air[minute] = value
    water = np.where(np.arange(240) % 79 == 0, np.arange(240.0), np.nan)
    readings, window = table(240, **STEADY, air=air, water=water), Table()
    for first in range(0, 240, 4):
        new = readings.rows(slice(first, first + 4))
        window = engine.needed_readings(Table.merge([window, new]), new.first, LATEST_MS)
    assert len(window) < 60
    assert_same(engine.compute(window, new.first, new.last + 1), engine.compute(readings, new.first, new.last + 1))
