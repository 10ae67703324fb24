"""The aside file stops growing at its limit, and can still be emptied."""

import contextlib
from dataclasses import replace

import pytest

from sunloop_analytics.aside.file import MOST_BYTES, AsideEntry, AsideFile, Reason
from tests.support.rigs import NOON

# A row is 27 bytes of JSON, so an entry is 27 kB. With 16 kB of empty tables, the fourth passes a limit of 110 kB.
ENTRY = AsideEntry(Reason.STORE_DOWN, [(NOON + n, {"t": 20.5}) for n in range(1000)], NOON, simulated=False)


@pytest.fixture
def aside(tmp_path, monkeypatch):
    monkeypatch.setattr("sunloop_analytics.aside.file.MOST_BYTES", 110_000)
    monkeypatch.setattr("sunloop_analytics.aside.file._COMPRESSED_FROM_ROWS", 10_000)
    with contextlib.closing(AsideFile(tmp_path)) as opened:
        yield opened


def fill(aside):
    return [aside.exchange("rig", add=[ENTRY]) for _ in range(6)]


def test_the_limit_is_the_documented_gigabyte():
    assert MOST_BYTES == 10**9


def test_a_full_file_refuses_more_and_keeps_what_it_has(aside, caplog):
    assert fill(aside) == [True] * 4 + [False] * 2
    assert aside.count("rig") == 4000
    assert [entry.rows for entry in aside.entries("rig", Reason.STORE_DOWN, 10_000)] == [ENTRY.rows] * 4
    assert "reached its limit" in caplog.text


def test_a_full_file_lets_entries_change_and_leave_and_then_has_room_again(aside):
    fill(aside)
    assert aside.rewrite("rig", Reason.STORE_DOWN, lambda entry: [replace(entry, reason=Reason.RELEASED)]) == 4000
    assert aside.exchange("rig", remove=aside.entries("rig", Reason.RELEASED, 10_000))
    assert fill(aside) == [True] * 4 + [False] * 2
