"""What the uplink syncs, and what it reports, for readings that may wait to be stored and for others."""

import json
import time

import pytest

from sunloop_gateway.clock import Clock, Machine
from sunloop_gateway.spool import Entry, Spool
from sunloop_gateway.uplink import Uplink
from tests.support.rigs import NOON


class Link:
    """An uplink on a real spool. `events` lists its sends, and the `synchronous` setting of each commit."""

    connected = True

    def __init__(self, folder, monkeypatch, may_wait_ms):
        self.seconds, self.events, self.sent = 0, [], []
        monkeypatch.setattr(time, "monotonic", lambda: self.seconds)
        self.spool = Spool(folder / "spool.sqlite")
        self.spool._db.set_trace_callback(self._trace)
        clock = Clock(Machine(lambda: NOON + self.seconds * 1000, synchronised=lambda: True))
        self.uplink = Uplink("rig", self.spool, self, clock, may_wait_ms=may_wait_ms)

    def _trace(self, statement):
        if statement.startswith("PRAGMA synchronous"):
            self._synchronous = statement.split()[-1]
        elif statement == "COMMIT":
            self.events.append(self._synchronous)

    def subscribe(self, *_):
        pass

    def on_connect(self, _):
        pass

    def publish(self, _topic, payload):
        self.events.append("sent")
        self.sent.append(json.loads(payload))
        return True

    def at(self, seconds):
        self.seconds = seconds
        self.uplink._work()


def test_a_reading_that_may_not_wait_and_history_are_synced_before_they_are_sent(tmp_path, monkeypatch):
    link = Link(tmp_path, monkeypatch, may_wait_ms=0)
    link.uplink.submit(NOON, {"tc": 60})
    link.uplink.submit_history([Entry(NOON - 1, b'{"tc":59}')])
    link.at(1)
    assert link.events == ["FULL", "sent", "FULL", "sent"]


@pytest.fixture
def link(tmp_path, monkeypatch):
    made = Link(tmp_path, monkeypatch, may_wait_ms=58_000)
    made.uplink.submit(NOON, {"tc": 60})
    return made


def test_a_reading_that_may_wait_is_synced_within_ten_seconds(link):
    link.at(9)
    assert link.events == ["NORMAL", "sent"]
    link.uplink.submit(NOON + 9000, {"tc": 61})
    link.at(10)
    assert link.events[2:] == ["NORMAL", "sent", "FULL"]


def test_it_is_neither_late_nor_sent_again_until_its_wait_is_over(link):
    link.at(57)
    assert (link.uplink.status()["lag_s"], len(link.sent)) == (0, 1)
    link.at(62)
    assert (link.uplink.status()["lag_s"], len(link.sent)) == (62, 2)


def test_a_stop_asks_for_it_to_be_stored(link):
    link.uplink.drain(0)
    assert link.sent[-1]["readings"] == [] and "may_wait_ms" not in link.sent[-1]


def test_a_reading_that_the_spool_could_not_write_may_not_wait(link):
    link.spool._db.execute("PRAGMA query_only = ON")
    link.uplink.submit(NOON + 1, {"tc": 61})
    assert ["may_wait_ms" in each for each in link.sent] == [True, False]
