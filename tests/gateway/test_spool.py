import contextlib
import sqlite3
import zlib

import pytest

from sunloop.errors import InputError, SunloopError
from sunloop_gateway.spool import Entry, Spool
from sunloop_gateway.spool.file import PAGE_BYTES
from tests.support.disks import files_may_not_grow_past
from tests.support.rigs import NOON


def entries(count, start=0):
    return [
        Entry(NOON + n, b'{"tc":%d,"hot":55.25,"cold":47.25,"flow":3.125}' % n) for n in range(start, start + count)
    ]


def contents(spool):
    return [entry for _, entry in spool.oldest(0, 10**6)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "spool.sqlite"


def test_readings_stay_until_removed(path):
    spool = Spool(path)
    spool.remove(spool.add(entries(5))[:2])
    with pytest.raises(InputError, match="in use by another gateway"):
        Spool(path)
    spool.close()
    assert contents(Spool(path)) == entries(3, 2)


def test_at_the_cap_the_oldest_go_and_are_counted(path):
    spool = Spool(path, cap_bytes=200_000)
    for start in range(0, 5000, 100):
        spool.add(entries(100, start))
    assert 0.9 < spool.used <= 1 and spool.lost > 0
    assert contents(spool) == entries(5000 - spool.lost, spool.lost)


def test_a_full_disk_loses_nothing_once_there_is_room_again(path):
    spool = Spool(path)
    with files_may_not_grow_past(100_000):
        ids = [number for start in range(0, 4000, 100) for number in spool.add(entries(100, start))]
        assert spool.problem and spool.used == 1
        spool.remove([ids[0], ids[-1]])
        assert contents(spool) == entries(3998, 1) and len(spool) == 3998
    spool.add(entries(1, 3999))
    assert spool.problem is None
    spool.close()
    assert contents(Spool(path)) == entries(3999, 1)


@pytest.mark.parametrize(
    ("offset", "most_lost"), [(0, 0), (PAGE_BYTES, 0), (20 * 4096, 60)], ids=["header", "index", "data"]
)
def test_a_damaged_file_gives_up_only_what_is_destroyed(path, offset, most_lost):
    spool = Spool(path)
    spool.add(entries(3000))
    spool.close()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * PAGE_BYTES)
    saved = set(contents(Spool(path)))
    assert saved <= set(entries(3000)) and len(saved) >= 3000 - most_lost
    assert list(path.parent.glob("*.damaged-*"))


def test_damage_while_running_is_survived(path):
    spool = Spool(path)
    for start in range(0, 80_000, 2000):  # more than SQLite keeps in memory
        last_ids = spool.add(entries(2000, start))
    with path.open("r+b") as file:
        file.seek(20 * 4096)
        file.write(b"\xa5" * 4096)
    contents(spool)
    spool.remove(last_ids)  # a receipt from before the damage must not take other readings with it
    assert len(set(contents(spool))) >= 80_000 - 60 and spool.problem is None


def test_a_flipped_digit_is_not_sent_as_a_reading(path):
    spool = Spool(path)
    spool.add(entries(3))
    spool.close()
    path.write_bytes(path.read_bytes().replace(b'"tc":1,', b'"tc":7,'))
    spool = Spool(path)
    assert contents(spool) == entries(3)[::2] and spool.lost == 1


def test_format_1_opens_and_a_newer_one_is_refused(path):
    body = b'%d  0 {"tc":1}' % NOON
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.executescript("""
            PRAGMA user_version = 1;
            CREATE TABLE readings (id INTEGER PRIMARY KEY, boot TEXT, record BLOB NOT NULL);
            CREATE TABLE facts (name TEXT PRIMARY KEY, value INTEGER);
        """)
        db.execute("INSERT INTO readings VALUES (7, NULL, ?)", (b"\x1e%08x %b\x1f" % (zlib.crc32(body), body),))
    spool = Spool(path)
    assert contents(spool) == [Entry(NOON, b'{"tc":1}')]
    spool.close()
    with contextlib.closing(sqlite3.connect(path)) as db:
        assert [db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_size", "journal_mode")] == [1024, "wal"]
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(SunloopError, match="format 2, newer"):
        Spool(path)


@pytest.mark.parametrize("before", [0, 3])
def test_a_spool_opens_on_a_full_disk(path, before):
    if before:
        (old := Spool(path)).add(entries(before))
        old.close()
    with files_may_not_grow_past(0):
        spool = Spool(path)
        spool.remove(spool.add(entries(3, before))[:1])
        assert spool.problem and contents(spool)[-2:] == entries(2, before + 1)
    spool.add(entries(1, before + 3))
    spool.close()
    assert sorted(contents(Spool(path))) == entries(before) + entries(3, before + 1)


@pytest.mark.parametrize("confirmed", [0, 2, 3])
def test_the_newest_time_is_kept_whatever_was_confirmed(path, confirmed):
    spool = Spool(path)
    spool.remove(spool.add(entries(3))[::-1][:confirmed])
    spool.close()
    assert Spool(path).newest_time == NOON + 2
