"""After an orderly stop, store.sqlite can be copied without its write-ahead log."""

import shutil

from sunloop.store import open_store
from sunloop.times import LATEST_MS
from sunloop_analytics.aside.file import AsideFile
from sunloop_analytics.store_loop import StoreLoop
from tests.support.rigs import table


def rows_in_a_copy(folder):
    shutil.copy(folder / "store.sqlite", folder / "copy.sqlite")
    with open_store(f"sqlite:///{folder}/copy.sqlite") as copy:
        return len(copy.read("rig", "readings", 0, LATEST_MS))


def test_closing_leaves_the_file_whole_while_another_has_it_open(tmp_path):
    with open_store(url := f"sqlite:///{tmp_path}/store.sqlite") as other:
        other.check()
        with open_store(url) as store:
            store.write("rig", {"readings": table(20, tc=60)})
        assert rows_in_a_copy(tmp_path) == 20


def test_analytics_closes_its_store(tmp_path):
    store = open_store(f"sqlite:///{tmp_path}/store.sqlite")
    store.write("rig", {"readings": table(20, tc=60)})
    loop = StoreLoop(store, AsideFile(tmp_path), on_resumed=lambda _: None)
    loop.start([])
    loop.stop()
    assert not (tmp_path / "store.sqlite-wal").exists() and rows_in_a_copy(tmp_path) == 20
