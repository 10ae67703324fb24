"""Readings that are safe in a spool share a write to a local disk, and are confirmed only after it."""

import time

import pytest

from sunloop.times import SECOND
from sunloop_analytics.store_loop import StoreLoop
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import small_plant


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


def test_a_stop_stores_it(rig):
    loop = StoreLoop(rig.store, rig.aside, on_resumed=lambda _: None)
    loop.start([rig.endpoint])
    loop.stop()
    assert "5" in rig.confirmed
