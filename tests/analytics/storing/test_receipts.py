"""A receipt means kept: stored, or set aside with its reason."""

import time

import pytest

from sunloop.store import StoreError
from sunloop.times import HOUR, MINUTE, SECOND
from sunloop_analytics.engine import Engine
from tests.support.commands import sunloop
from tests.support.disks import files_may_not_grow_past
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, NOON, plant_file, small_plant


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return OfflineAnalytics(small_plant(), tmp_path, Clocks(monkeypatch))


def backlog(first, *temperatures):
    return [{"time": first + n * MINUTE, "values": {"tc": each}} for n, each in enumerate(temperatures)]


def test_a_backlog_that_meets_a_server_behind_its_time_is_stored_once_that_is_set(rig):
    rig.clocks.error = -HOUR
    rig.send(batch="b", origin="backlog", readings=backlog(NOON - 3 * MINUTE, 61, 62))
    assert not len(rig.write()) and rig.confirmed == ["b"] and rig.set_aside == {"misdated": 2}
    rig.wait(SECOND)
    rig.clocks.error = 0
    rig.restart()
    stored = rig.write()
    rig.wait(SECOND)
    assert (stored.first, stored["tc"].tolist(), rig.set_aside) == (NOON - 3 * MINUTE, [61, 62], {})
    assert rig.address.words("readings_set_aside") == ["WARNING", "CLEARED"]


@pytest.mark.parametrize("stamp", [NOON + 2 * HOUR, 5, "noon"])
def test_once_a_senders_clock_is_right_what_it_sent_before_is_filed_by_its_arrival(rig, stamp):
    rig.send(time=stamp, values={"tc": 61})
    assert not len(rig.write())
    rig.wait(MINUTE)
    rig.send(time=rig.clocks.true, values={"tc": 62})
    stored = rig.write()
    assert (stored.times.tolist(), stored["tc"].tolist()) == ([NOON, NOON + MINUTE], [61, 62])


def test_a_sensor_that_the_server_does_not_know_yet_is_stored_once_it_does(rig):
    rig.send(batch="b", values={"tc": 61, "t3": 33, "t4": 44})
    assert set(rig.write().columns) == {"tc"} and rig.confirmed == ["b"]
    rig.restart(small_plant(LOOP + 'tank = { unit = "degC", formerly = "t3" }'))
    assert rig.write()["tank"].tolist() == [33] and rig.set_aside == {"unknown-sensor": 1}
    assert rig.aside.groups("rig")[0].sensors == ["t4"]


def test_a_batch_on_which_the_engine_raises_is_tried_again_at_the_next_start(rig, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(Engine, "compute", lambda *_: 1 / 0)
        rig.send(batch="b", origin="backlog", readings=backlog(NOON - HOUR, 61, 62))
        rig.write()
    assert rig.confirmed == ["b"] and rig.set_aside == {"fault": 2}
    rig.restart()
    assert rig.write()["tc"].tolist() == [61, 62] and rig.set_aside == {}


def test_what_cannot_be_set_aside_is_not_confirmed(rig):
    (rig.folder / "aside.sqlite").mkdir()
    rig.send(batch="lost", values={"t3": 33})
    rig.send(batch="stored", values={"tc": 61})
    rig.write()
    assert rig.confirmed == ["stored"]


def test_a_plain_senders_readings_wait_in_memory_while_neither_store_nor_disk_takes_them(rig):
    rig.send(values={"tc": 60})
    rig.write()
    with files_may_not_grow_past(0):
        for temperature in (61, 62):
            rig.wait(MINUTE)
            rig.send(values={"tc": temperature})
            with pytest.raises(StoreError):
                rig.write()
            rig.endpoint.writer.park()
    assert rig.write()["tc"].tolist() == [60, 61, 62]


def test_parked_readings_stay_simulated(rig):
    rig.send(simulated=True, values={"tc": 60})
    rig.endpoint.writer.park()
    rig.restart()
    rig.write()
    rig.send(batch="real", values={"tc": 61})
    rig.send(time=NOON + MINUTE, values={"tc": 62})
    assert rig.write()["tc"].tolist() == [60] and rig.confirmed == [] and rig.set_aside == {"mixed": 1}


@pytest.mark.parametrize("wrong", ["sender", "server"])
@pytest.mark.parametrize("between", [0, 20 * SECOND])
def test_readings_under_a_doubted_clock_never_overwrite_and_can_be_released(rig, tmp_path, wrong, between):
    rig.send(origin="backlog", readings=backlog(NOON - HOUR - 2 * MINUTE, 60, 60, 60, 60, 60))
    rig.wait(between)
    if wrong == "server":
        rig.clocks.error = -HOUR
    rig.send(values={"tc": 99}, **({"time": rig.clocks.true - HOUR} if wrong == "sender" else {}))
    assert rig.write()["tc"].tolist() == [60] * 5 and rig.set_aside == {"overlap": 1}

    rig.clocks.error = 0
    command = ("aside", plant_file(tmp_path), "--data", tmp_path)
    assert "overlap" in sunloop(*command).stdout
    assert "Released 1" in sunloop(*command, "--release", "overlap", "--shift", "1h").stdout
    rig.aside.refresh()
    stored = rig.write()
    assert (stored.last, stored["tc"][-1], rig.set_aside) == (NOON + between, 99, {})


def test_the_commits_that_a_receipt_relies_on_are_synced(rig):
    rig.send(batch="b", values={"tc": 61, "t3": 33})
    rig.write()
    assert rig.confirmed == ["b"]
    full, extra = 2, 3
    assert {db.execute("PRAGMA synchronous").fetchone()[0] for db in rig.store._idle} == {full}
    assert rig.aside._db.execute("PRAGMA synchronous").fetchone()[0] == extra


@pytest.mark.parametrize("write_failed", [False, True])
def test_an_unknown_sensor_that_was_parked_is_set_aside_once(rig, write_failed):
    rig.send(values={"tc": 61, "t3": 33})
    if write_failed:
        rig.endpoint.writer.queue.next_batch(100)
    for _ in range(2):
        rig.endpoint.writer.park()
    assert rig.write()["tc"].tolist() == [61] and rig.set_aside == {"unknown-sensor": 1}


def test_the_queue_keeps_its_count_when_nothing_can_be_parked(rig):
    (rig.folder / "aside.sqlite").mkdir()
    rig.send(origin="backlog", readings=backlog(NOON - HOUR, 61, 62, 63))
    rig.send(batch="comes again", values={"tc": 64})
    queue = rig.endpoint.writer.queue
    for _ in range(2):
        queue.park_all()
        assert queue.queued_rows == 3
    assert rig.write()["tc"].tolist() == [61, 62, 63] and queue.queued_rows == 0


def test_a_backlog_is_summed_up_only_when_no_more_of_it_follows(rig, monkeypatch):
    def summaries_after(seconds):
        rig.write()
        later = time.monotonic() + seconds
        monkeypatch.setattr(time, "monotonic", lambda: later)
        rig.endpoint.writer.store_alerts()
        rig.wait(SECOND)
        return sum(each.event == "summary" for each in rig.address.notices)

    rig.send(origin="backlog", more=True, readings=backlog(NOON - 3 * HOUR, 60, 130, 130, 130, 60, 60, 60, 60))
    assert summaries_after(30) == 0
    rig.send(origin="backlog", readings=backlog(NOON - HOUR, 60, 60))
    assert summaries_after(3) == 1
