"""Keys in a sender's messages that are no sensors."""

import contextlib
import random
import sqlite3

import pytest

from sunloop.errors import InputError
from sunloop.plant import parse_plant
from sunloop.times import SECOND
from sunloop_analytics.aside.file import MOST_BYTES, AsideEntry, AsideFile, Reason
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.rigs import LOOP, NOON, plant_text, small_plant


def ignoring(keys, body=LOOP):
    return parse_plant(f"ignore = {keys}\n{plant_text(body)}")


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return OfflineAnalytics(small_plant(), tmp_path, Clocks(monkeypatch))


def test_an_ignored_key_leaves_no_trace_whatever_its_value(rig):
    rig.restart(ignoring('["rssi", "Wi-Fi name"]'))
    rig.send(batch="b", values={"tc": 60, "rssi": -71, "Wi-Fi name": "lab"})
    assert set(rig.write().columns) == {"tc"} and rig.confirmed == ["b"]
    assert rig.set_aside == {} and rig.endpoint.figures()["malformed"] == 0


def test_a_sensor_cannot_be_ignored():
    with pytest.raises(InputError, match='ignore lists "tc"'):
        ignoring('"tc"')


def test_the_warning_names_the_keys_and_both_cures_until_they_are_applied(rig):
    rig.send(values={"tc": 60, "rssi": -71, "t9": 20})
    rig.write()
    rig.wait(SECOND)
    assert all(word in rig.address.notices[0].body for word in ('"rssi"', '"t9"', "[sensors]", "`ignore`"))
    rig.restart(ignoring('["rssi"]'))
    rig.write()
    assert 'of "t9" are' in rig.endpoint.writer.describe_unstored()
    rig.restart(ignoring('["rssi"]', LOOP + 't9 = { unit = "degC" }'))
    assert rig.write()["t9"].tolist() == [20] and rig.endpoint.writer.describe_unstored() is None


def test_an_unknown_key_every_second_is_kept_and_takes_years_to_fill_the_file(rig):
    dice, sent = random.Random(0), []
    for _ in range(10):
        for _ in range(1000):
            rig.clocks.true += SECOND + dice.randrange(-20, 21)
            sent.append((rig.clocks.true, {"rssi": dice.randrange(-80, -60)}))
            rig.send(values=sent[-1][1])
        rig.write()
    entries = rig.aside.entries("rig", Reason.UNKNOWN_SENSOR, 10**6)
    assert [row for entry in entries for row in entry.rows] == sent
    with contextlib.closing(sqlite3.connect(rig.aside.path)) as db:
        db.execute("VACUUM")
    assert rig.aside.path.stat().st_size / len(sent) * 3 * 365 * 86_400 < MOST_BYTES


def test_packing_leaves_a_doubted_entry_doubted(rig):
    entries = [AsideEntry(Reason.UNKNOWN_SENSOR, [(NOON + n, {"x": n})], NOON, False, n == 1) for n in range(3)]
    rig.aside.exchange("rig", add=entries)
    rig.aside.pack("rig", Reason.UNKNOWN_SENSOR, range(9))
    packed = rig.aside.entries("rig", Reason.UNKNOWN_SENSOR, 9)
    assert {each.doubted: [values["x"] for _, values in each.rows] for each in packed} == {False: [0, 2], True: [1]}


def test_format_1_opens_whole(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "aside.sqlite")) as db, db:
        db.executescript("""
            PRAGMA user_version = 1;
            CREATE TABLE entries (
                id INTEGER PRIMARY KEY AUTOINCREMENT, plant TEXT, reason TEXT, sensors TEXT, first INTEGER,
                last INTEGER, count INTEGER, arrived INTEGER, clock_base INTEGER, simulated INTEGER, doubted INTEGER,
                rows BLOB
            )
        """)
        insert = "INSERT INTO entries VALUES (1, 'rig', 'unknown-sensor', 'x', ?1, ?1, 1, ?1, NULL, 0, 0, ?2)"
        db.execute(insert, (NOON, b'[[%d,{"x":1.5}]]' % NOON))
    with contextlib.closing(AsideFile(tmp_path)) as aside:
        assert [each.rows for each in aside.entries("rig", Reason.UNKNOWN_SENSOR, 9)] == [[(NOON, {"x": 1.5})]]
        assert aside.unknown_keys("rig") == ["x"]
