"""No message stops storing or judging, and whatever does stop storing is told."""

import json
import logging
import random
import time

import pytest

from sunloop.messaging import messages
from sunloop.messaging.wire import GatewayStatus
from sunloop.store.sqlite import SqliteStore
from sunloop.system.process import OnceLog
from sunloop.times import HOUR, MINUTE, SECOND
from sunloop_analytics.store_loop import StoreLoop
from sunloop_analytics.storing import pending
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, NOON, STEADY, small_plant

ODD = [
    '"\\ud83d"', '"a\\u0000"', '""', '"\\u00e9\\n"', "NaN", "-Infinity", "1e308", "-1e308", "1e999", "5e-324",
    "-1", "0", str(2**63), str(2**64 - 1), str(10**30), str(-(10**400)), "9" * 5000, "true", "null", "[]",
    "{}", "[1, 2]",
    '["a", 1e999]', '{"\\udc00": 1}', "[" * 300 + "]" * 300, '{"a":' * 254 + "1" + "}" * 254, "[" * 3000 + "]" * 3000,
    '"0001-01-01T00:00:00"', '"9999-12-31T23:59:59"', '"2026-06-21T12:00:00+23:59"', f'"{"x" * 70}"',
]  # fmt: skip
SHAPES = {
    "readings": {
        "batch": "b", "origin": "live", "more": False, "unverified_clock": None, "clock_wrong": False, "time": None,
        "values": {"tc": 60, "hot": 55, "flow": 3, "n": 1, "tap": 1, "ghost": 1}, "readings": None,
        "provisional_clock": None, "may_wait_ms": None, "asks_time": False,
    },
    "status/gateway": {
        "online": True, "time": "", "lag_s": 0, "spool_used": 0.1, "spool_problem": None, "lost": 0, "set_aside": 0,
        "disk": {"used": 0.5, "free_mb": 9}, "devices": {"d": {"up": True, "error": None}}, "more": 1,
    },
    "silences/+": {"until_ms": 0, "issued_ms": 0, "reason": ""},
    "acknowledgements": {"id": "x"},
}  # fmt: skip


def spoiled(dice, value):
    """JSON text of the value, with odd things in the place of some of its parts and keys."""
    if dice.random() < 0.15:
        return dice.choice(ODD)
    if isinstance(value, list):
        return f"[{','.join(spoiled(dice, each) for each in value)}]"
    if isinstance(value, dict):
        keys = (dice.choice(ODD[:4]) if dice.random() < 0.03 else json.dumps(key) for key in value)
        pairs = (f"{key}:{spoiled(dice, each)}" for key, each in zip(keys, value.values(), strict=True))
        return "{" + ",".join(pairs) + "}"
    return json.dumps(value)


def skip(monkeypatch, seconds):
    later = time.monotonic() + seconds
    monkeypatch.setattr(time, "monotonic", lambda: later)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    plant = small_plant(LOOP + 'n = { unit = "1" }\ntap = { unit = "l", per_row = true }')
    return OfflineAnalytics(plant, tmp_path, Clocks(monkeypatch))


@pytest.mark.parametrize("seed", range(3))
def test_no_message_stops_storing_or_judging(rig, seed, caplog):
    dice = random.Random(seed)
    rig.send(values=STEADY)
    rig.write()
    for _ in range(150):
        topic = dice.choice([*SHAPES, "readings", "readings", "readings"])
        shape = dict(SHAPES[topic])
        if topic == "readings" and dice.random() < 0.3:
            shape["readings"] = [{"time": rig.clocks.true - n, "values": shape["values"]} for n in range(2)]
        rig._handlers[topic]("sunloop/v1/rig/silences/frost", spoiled(dice, shape).encode())
        rig.wait(SECOND)
        rig.write()
        rig.endpoint.publish_status({"online": True})
    rig.wait(MINUTE)
    rig.send(batch="good", values={"tc": 131.5})
    rig.wait(SECOND)
    assert 131.5 in rig.write()["tc"] and rig.confirmed[-1] == "good"
    assert rig.address.words("collector_overheat")[-1] == "CRITICAL"
    assert "fault" not in rig.set_aside and "Traceback" not in caplog.text


def test_a_status_that_is_too_deep_to_pass_on_is_ignored():
    assert messages.decode(GatewayStatus, b'{"online": true, "x": %b}' % (b"[" * 254 + b"]" * 254)) is None


class Panic(BaseException):
    pass


@pytest.mark.parametrize("error", [RuntimeError("odd \ud83d"), MemoryError("odd"), Panic("odd")], ids=lambda e: type(e))
@pytest.mark.parametrize("method", ["write", "documents"])
def test_any_error_that_stops_storing_is_the_stores_problem_until_it_passes(rig, monkeypatch, caplog, method, error):
    caplog.set_level("CRITICAL")  # xdist cannot pass on a captured log with half a surrogate pair

    def fail(*_):
        raise error

    def turn():
        rig.wait(MINUTE)
        rig.send(values={"tc": 60})
        rig.endpoint.writer.retries._next_poll = 0
        loop.add(rig.endpoint)
        loop._work()

    loop = StoreLoop(rig.store, rig.aside, on_resumed=lambda _: None)
    loop._endpoints = [rig.endpoint]
    loop._worker.stopping = True  # so that nothing is throttled
    with monkeypatch.context() as broken:
        broken.setattr(SqliteStore, method, fail)
        turn()
        turn()
        assert f"{type(error).__name__}: odd".encode() in messages.encode(loop.problem)
    turn()
    assert loop.problem is None and len(rig.write()) == 3 and rig.set_aside == {}


def test_a_message_that_cannot_be_stored_holds_up_no_other(rig, monkeypatch):
    write = SqliteStore.write
    monkeypatch.setattr(SqliteStore, "write", lambda *a: 1 / 0 if 63 in a[2]["readings"]["tc"] else write(*a))
    for n in range(6):
        rig.send(time=NOON + n, values={"tc": 60 + n})
    assert rig.write()["tc"].tolist() == [60, 61, 62, 64, 65]
    assert rig.set_aside == {"fault": 1} and rig.endpoint.writer.fault is None


def test_readings_that_nothing_takes_are_counted(rig, monkeypatch):
    monkeypatch.setattr(pending, "MOST_WAITING_ROWS", 2)
    (rig.folder / "aside.sqlite").mkdir()
    for n in range(5):
        rig.send(time=NOON + n, values={"tc": 60})
        rig.endpoint.writer.park()
    assert len(rig.write()) == 2
    rig.send(values={"ghost": 1})
    rig.write()
    assert "4 reading(s) are lost" in rig.endpoint.writer.describe_unstored()


def test_simulated_readings_beside_measured_ones_are_refused_with_a_reason(rig):
    rig.send(batch="simulated", simulated=True, values={"tc": 61})
    rig.send(batch="measured", values={"tc": 60})
    assert rig.write()["tc"].tolist() == [60] and rig.confirmed == ["measured"]
    assert any("holds real data" in message.get("refused", "") for _, message in rig.published)


def test_a_refusal_is_no_longer_told_once_its_sender_has_stopped(rig, monkeypatch):
    rig.send(simulated=True, values={"tc": 61})
    rig.write()
    rig.send(batch="measured", values={"tc": 60})
    rig.write()
    assert "not being stored" in rig.endpoint.writer.describe_unstored()
    skip(monkeypatch, 601)
    assert rig.endpoint.writer.describe_unstored() is None


def test_a_doubted_reading_is_not_put_between_the_only_two_stored(rig):
    rig.send(origin="backlog", readings=[{"time": NOON - HOUR + n * MINUTE, "values": {"tc": 60}} for n in (0, 1)])
    rig.send(time=NOON - HOUR + 30 * SECOND, values={"tc": 9})
    assert rig.write()["tc"].tolist() == [60, 60] and rig.set_aside == {"overlap": 1}


def test_a_flood_of_warnings_does_not_silence_the_log_for_good(caplog, monkeypatch):
    once = OnceLog(logging.getLogger("test"), most=3)
    for n in range(9):
        once.warning(str(n))
    skip(monkeypatch, 3601)
    once.warning("0")
    once.warning("the disk is full")
    assert caplog.messages[:3] == ["0", "1", "2"] and "left out" in caplog.messages[3]
    assert caplog.messages[4:] == ["the disk is full"]
