import contextlib
import sqlite3

import pytest

from sunloop.errors import InputError, SunloopError
from sunloop.system.disk import FolderLock
from sunloop_analytics.journal import VERSION, Journal
from tests.support.disks import files_may_not_grow_past


def test_a_transaction_rolls_back_when_its_body_raises(tmp_path):
    journal, called = Journal(tmp_path / "j"), []
    journal.put("rig", "facts", "kept", 1)
    with journal.transaction():
        journal.put("rig", "facts", "outer", 2)
        with pytest.raises(ZeroDivisionError), journal.transaction():
            journal.drop("rig", "facts", "kept")
            journal.put("rig", "facts", "outer", 3)
            journal.after_commit(lambda: called.append("inner"))
            journal.put("rig", "facts", "inner", 1 / 0)
        journal.after_commit(lambda: called.append(Journal(tmp_path / "j").load("rig", "facts")))
    assert called == [{"kept": 1, "outer": 2}] == [journal.load("rig", "facts")]


@pytest.mark.parametrize("exists", [False, True])
def test_a_full_disk_stops_nothing_and_is_caught_up_with(tmp_path, exists):
    if exists:
        (first := Journal(tmp_path / "j")).put("rig", "facts", "old", 0)
        first.close()
    old = {"old": 0} if exists else {}
    with files_may_not_grow_past(0):
        journal = Journal(tmp_path / "j")
        assert not journal.put("rig", "facts", "a", 1)
        assert journal.load("rig", "facts") == old | {"a": 1}
    assert journal.put("rig", "facts", "b", 2)
    assert Journal(tmp_path / "j").load("rig", "facts") == old | {"a": 1, "b": 2}


def test_a_newer_format_is_refused(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "j")) as db:
        db.execute(f"PRAGMA user_version = {VERSION + 1}")
    with pytest.raises(SunloopError, match="newer"):
        Journal(tmp_path / "j")


def test_a_folder_has_one_owner_even_on_a_full_disk(tmp_path):
    with files_may_not_grow_past(0):
        lock = FolderLock(tmp_path)
        with pytest.raises(InputError, match="in use by another"):
            FolderLock(tmp_path)
    lock.release()
    FolderLock(tmp_path).release()


def test_a_value_put_for_later_goes_to_disk_with_the_next_change(tmp_path):
    journal = Journal(tmp_path / "j")
    journal.put("rig", "facts", "a", 1)
    journal.put_later("rig", "facts", "often", 2)
    journal.put("rig", "facts", "a", 1)  # no change
    assert journal.load("rig", "facts")["often"] == 2 and Journal(tmp_path / "j").load("rig", "facts") == {"a": 1}
    journal.put("rig", "facts", "a", 3)
    assert Journal(tmp_path / "j").load("rig", "facts") == {"a": 3, "often": 2}
