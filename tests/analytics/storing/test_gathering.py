"""Readings that are safe in a spool share a write to a local disk, and are confirmed only after it."""

import errno
import time
from pathlib import Path

import pytest

from sunloop.store import StoreError, gathering
from sunloop.times import SECOND, iso
from sunloop_analytics.store_loop import StoreLoop
from tests.support.commands import sunloop
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.offline_api import offline_api
from tests.support.rigs import LOOP, NOON, plant_file, small_plant
from tests.support.servers import wait_for


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """It has stored five readings at once, and lets a sixth wait."""
    made = OfflineAnalytics(small_plant(), tmp_path, Clocks(monkeypatch))
    for n in range(6):
        made.wait(SECOND)
        made.send(batch=str(n), may_wait_ms=20_000, values={"tc": 130 if n == 5 else 60})
        assert len(made.write()) == len(made.confirmed) == min(n + 1, 5)
    return made


def test_heat_does_not_wait(rig):
    rig.wait(0)
    assert rig.address.words("collector_overheat") == ["CRITICAL"]


def test_it_is_stored_when_its_time_is_up(rig, monkeypatch):
    later = time.monotonic() + 20
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert len(rig.write()) == len(rig.confirmed) == 6


@pytest.mark.parametrize("message", [{"batch": "empty", "readings": []}, {"may_wait_ms": 9000, "values": {"hot": 5}}])
def test_a_message_that_may_not_wait_takes_it_along(rig, message):
    rig.send(**message)
    assert 130 in rig.write()["tc"] and "5" in rig.confirmed


def test_no_sender_can_have_it_wait_for_over_a_minute(rig, monkeypatch):
    rig.endpoint.writer.write()
    rig.send(batch="patient", may_wait_ms=10**9, values={"hot": 5})
    later = time.monotonic() + 60
    monkeypatch.setattr(time, "monotonic", lambda: later)
    rig.write()
    assert "patient" in rig.confirmed


def test_a_stop_stores_it(rig):
    loop = StoreLoop(rig.store, rig.aside, on_resumed=lambda _: None)
    loop.start([rig.endpoint])
    loop.stop()
    assert "5" in rig.confirmed


@pytest.fixture
def running(rig):
    """The store thread runs, and lets a reading of 77 °C wait in a step of its own."""
    loop = StoreLoop(rig.store, rig.aside, on_resumed=lambda _: None)
    loop.start([rig.endpoint])
    wait_for(lambda: (rig.folder / "rig.gathering").exists())
    rig.wait(rig.plant.step)
    rig.send(batch="waits", may_wait_ms=58_000, values={"tc": 77})
    rig.wait(SECOND)
    assert rig.endpoint.writer.queue.is_gathering
    yield rig
    loop.stop()
    assert not list(rig.folder.glob("rig.gathering"))


def test_the_export_command_gets_it_at_once(running):
    export = sunloop("export", plant_file(running.folder), "--names", "sensors.tc", "--data", running.folder)
    assert float(export.stdout.split(",")[-1]) == 77


def test_a_run_that_was_just_stopped_is_whole(running):
    with offline_api(running.folder, LOOP) as api:
        api.post("runs", name="lab", start=iso(NOON), end=iso(running.clocks.true))
        assert float(api.get("export", run="lab", names="sensors.tc").text.split(",")[-1]) == 77


def test_a_chart_of_the_present_gets_it_and_one_of_the_past_lets_it_wait(running):
    with offline_api(running.folder, LOOP) as api:
        api.get("series", "-2h", "-1h")
        assert "waits" not in running.confirmed
        assert api.get("series", "-5min", names="sensors.tc").json()["series"]["sensors.tc"][-1] == 77


def test_a_reader_is_answered_and_need_not_wait_out_its_time(running):
    asked = (running.folder / "rig.gathering").replace(running.folder / "rig.asked")
    wait_for(lambda: not asked.exists(), "the answer", 10)
    assert "waits" in running.confirmed


def test_a_reader_gets_the_readings_of_every_plant_of_the_process(rig):
    (folder := rig.folder / "other").mkdir()
    other = OfflineAnalytics(small_plant(name="other"), folder, rig.clocks)
    other.store = rig.store
    other.restart()
    for n in range(5):
        other.wait(SECOND)
        other.send(batch=str(n), values={"tc": 60})
        other.write()
    loop = StoreLoop(rig.store, rig.aside, on_resumed=lambda _: None)
    loop.start([rig.endpoint, other.endpoint])
    try:
        wait_for(lambda: (rig.folder / "rig.gathering").exists())
        other.send(batch="waits", may_wait_ms=58_000, values={"tc": 77})
        assert other.endpoint.writer.queue.is_gathering
        gathering.flush_gathered(rig.store)
        wait_for(lambda: "waits" in other.confirmed, "the receipt", 10)
    finally:
        loop.stop()


def test_only_one_reader_waits_for_a_killed_analytics(rig, monkeypatch):
    monkeypatch.setattr(gathering, "ANSWER_WITHIN_S", 0.05)
    gathering.GatheringMark(rig.folder, "rig").set()
    gathering.flush_gathered(rig.store)
    assert not list(rig.folder.glob("rig.*"))


def test_a_reader_that_may_not_ask_is_told_what_it_may_lack(rig, monkeypatch, caplog):
    gathering.GatheringMark(rig.folder, "rig").set()

    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "replace", refuse)
    for _ in range(2):
        gathering.flush_gathered(rig.store)
    assert caplog.text.count("Permission denied, so the last minute's readings may be missing") == 1


def test_a_store_that_may_not_be_written_names_the_permission(rig):
    with rig.store._connection() as db:
        db.execute("PRAGMA query_only = ON")
    with pytest.raises(StoreError, match="permission to write the file and its folder"):
        rig.store.new_revision("rig")


@pytest.mark.parametrize(("seconds", "lag"), [(15, 0), (50, 30)])
def test_only_the_time_beyond_the_wait_is_lag(rig, monkeypatch, seconds, lag):
    later = rig.endpoint.writer.queue._queued[0].queued_at + seconds
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert rig.endpoint.figures()["lag_s"] == lag
