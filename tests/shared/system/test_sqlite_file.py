import sqlite3
from contextlib import closing

import pytest

from sunloop.errors import SunloopError
from sunloop.system.sqlite_file import SqliteFormat, keep_damaged, version_of

FIRST = SqliteFormat(1, "CREATE TABLE IF NOT EXISTS a (x)", pragmas=("journal_mode = WAL",))
SECOND = SqliteFormat(2, "CREATE TABLE IF NOT EXISTS a (x); CREATE TABLE IF NOT EXISTS b (x)")


def made(path, form):
    with closing(form.open(path, 1)) as db:
        form.upgrade(db)
        db.execute("INSERT INTO a VALUES (7)")
    return path


def test_an_older_file_is_opened_as_it_is_and_upgraded_with_its_rows(tmp_path):
    with closing(SECOND.open(made(tmp_path / "f", FIRST), 1)) as db:
        assert version_of(db) == 1
        SECOND.upgrade(db)
        assert (version_of(db), db.execute("SELECT * FROM a UNION ALL SELECT * FROM b").fetchall()) == (2, [(7,)])


def test_a_newer_file_is_refused_unchanged(tmp_path):
    before = made(tmp_path / "f", SECOND).read_bytes()
    with pytest.raises(SunloopError, match="has format 2, newer than this sunloop's 1"):
        FIRST.open(tmp_path / "f", 1)
    assert (tmp_path / "f").read_bytes() == before


def test_an_upgrade_that_fails_changes_nothing(tmp_path):
    broken = SqliteFormat(2, "DROP TABLE a; DROP TABLE missing")
    with closing(broken.open(made(tmp_path / "f", FIRST), 1)) as db:
        with pytest.raises(sqlite3.OperationalError):
            broken.upgrade(db)
        assert (version_of(db), db.execute("SELECT * FROM a").fetchall()) == (1, [(7,)])


def test_a_damaged_file_is_kept_with_its_log(tmp_path):
    (tmp_path / "f").write_text("file")
    (tmp_path / "f-wal").write_text("log")
    kept = keep_damaged(tmp_path / "f")
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {
        kept.name: "file",
        f"{kept.name}-wal": "log",
    }


def test_every_pragma_is_set(tmp_path):
    with closing(
        SqliteFormat(1, "", pragmas=("journal_mode = WAL", "synchronous = OFF")).open(tmp_path / "f", 1)
    ) as db:
        assert [db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("journal_mode", "synchronous")] == ["wal", 0]
