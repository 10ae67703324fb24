"""sqlite:///tmp/x can be read as /tmp/x or as ./tmp/x."""

from pathlib import Path

import pytest

from sunloop.errors import InputError
from sunloop.store import open_store


@pytest.fixture
def places(tmp_path, monkeypatch):
    """A path with no leading slash, and the two files that it could mean."""
    full = tmp_path / "store.sqlite"
    (tmp_path / "desk").mkdir()
    monkeypatch.chdir(tmp_path / "desk")
    return str(full).lstrip("/"), full, Path(*full.parts[1:])


def create(path):
    with open_store(f"sqlite:///{path}") as store:
        store.prepare()


def test_a_folder_that_appears_does_not_start_a_second_store(places):
    path, full, relative = places
    create(path)
    relative.parent.mkdir(parents=True)
    create(path)
    assert (full.exists(), relative.exists()) == (True, False)


def test_an_existing_relative_store_is_used(places):
    path, full, relative = places
    create(f"./{path}")
    create(path)
    assert (full.exists(), relative.exists()) == (False, True)


@pytest.mark.parametrize("stores_exist", [False, True])
def test_two_possible_stores_are_refused_with_both_spellings(places, stores_exist):
    path, _, relative = places
    relative.parent.mkdir(parents=True)
    if stores_exist:
        create(f"/{path}")
        create(f"./{path}")
    with pytest.raises(InputError, match=f"sqlite:////{path} for the first, or sqlite:///./{path} for the second"):
        create(path)


def test_the_folder_whose_disk_is_watched_is_that_of_the_file(places):
    path, full, _ = places
    assert open_store(f"sqlite:///{path}").folder == full.parent
