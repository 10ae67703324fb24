import os

import pytest

from sunloop.system.files import replacing


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_private_file_is_its_owners_alone(tmp_path):
    with replacing(path := tmp_path / "f", private=True) as draft:
        draft.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777, list(tmp_path.iterdir())) == ("new", 0o600, [path])


def test_a_link_is_followed_and_the_permissions_are_kept(tmp_path):
    (tmp_path / "real").mkdir()
    (target := tmp_path / "real/f.csv").touch(0o640)
    (link := tmp_path / "link.csv").symlink_to(target)
    with replacing(link) as draft:
        assert (draft.parent, draft.suffix) == (target.parent, ".csv")  # a rename cannot cross disks
        draft.write_text("new")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "new", 0o640)


def test_only_old_drafts_of_the_same_file_are_cleared_away(tmp_path):
    old, recent, other = "f[1].unfinished-00000000.zip", "f[1].unfinished-11111111.zip", "g.unfinished-00000000.zip"
    for name in (old, recent, other):
        (tmp_path / name).touch()
        if name != recent:
            os.utime(tmp_path / name, (0, 0))
    with replacing(tmp_path / "f[1].zip"):
        pass
    assert {each.name for each in tmp_path.iterdir()} == {"f[1].zip", recent, other}
