"""fixtures/released-names has a file for each release. Each line is a module, with the public names that it defined."""

import importlib
import re
import subprocess
import sys
from functools import reduce
from unittest import mock

import pytest

from sunloop.moved import MOVED
from tests.support.paths import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.* has moved to :DeprecationWarning")

RELEASES = sorted((ROOT / "tests/fixtures/released-names").iterdir())


def modules_of(release):
    return {module: names for module, *names in map(str.split, release.read_text().splitlines())}


def lookup(place):
    module, _, name = place.partition(":")
    return reduce(getattr, filter(None, name.split(".")), importlib.import_module(module))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_is_still_importable_where_it_was(release):
    lost = []
    for module, names in modules_of(release).items():
        for name in ["", *names]:
            try:
                lookup(f"{module}:{name}")
            except (ImportError, AttributeError):
                lost.append(f"{module}:{name}")
    assert lost == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_import_star_gives_every_released_name(release):
    lost = []
    for module, names in modules_of(release).items():
        exec(f"from {module} import *", taken := {})
        lost += [f"{module}:{name}" for name in names if "." not in name and name not in taken]
    assert lost == ["sunloop_cli.notebook:PlantLike"]  # no release had it in `__all__`


def test_an_old_name_is_the_new_object_and_warns_of_its_place():
    for old, new in MOVED.items():
        if ":" in old and "." not in old.partition(":")[2]:
            with pytest.warns(DeprecationWarning, match=re.escape(f"has moved to {new.replace(':', '.')}.")):
                assert lookup(old) == lookup(new)


def test_a_program_sees_the_warning_at_its_own_line(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(
        "import sunloop_api.heavy\nfrom sunloop_analytics.live import Live\n"
        "from sunloop import wire\nimport sunloop; sunloop.bus.Bus\n"
    )
    said = subprocess.run([sys.executable, program], capture_output=True, text=True, check=True).stderr
    assert f"{program}:1: DeprecationWarning: sunloop_api.heavy has moved to sunloop_api.job_runner." in said
    assert f"{program}:2: DeprecationWarning: sunloop_analytics.live.Live has moved to sunloop_analytics.live." in said
    assert f"{program}:3: DeprecationWarning: sunloop.wire has moved to sunloop.messaging.wire." in said
    assert f"{program}:4: DeprecationWarning: sunloop.bus has moved to sunloop.messaging.bus." in said


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("sunloop_api.heavy.Heavy", "sunloop_api.job_runner:JobRunner"),
        ("sunloop_cli.notebook.from_server", "sunloop.notebook:from_server"),
    ],
)
def test_patching_an_old_name_patches_the_new_one_until_it_ends(old, new):
    original = lookup(new)
    with mock.patch(old, "patched"):
        assert lookup(new) == "patched"
    assert lookup(new) is original


def test_a_renamed_method_does_the_new_ones_work_and_warns():
    tank = mock.Mock()
    with pytest.warns(DeprecationWarning, match=r"LayeredTank\.settle has moved to .*LayeredTank\.cool_and_mix"):
        lookup("sunloop.physics.layered_tank:LayeredTank.settle")(tank, 20, seconds=60)
    tank.cool_and_mix.assert_called_once_with(20, seconds=60)
    methods = [new for old, new in MOVED.items() if "." in old.partition(":")[2]]
    assert methods and all(callable(lookup(each)) for each in methods)


def test_a_name_that_never_existed_is_an_ordinary_error():
    with pytest.raises(ImportError, match="cannot import name 'Nothing'"):
        exec("from sunloop_api.heavy import Nothing")


def test_no_module_that_moved_is_still_there_or_named():
    """Old names that run are errors in every test, by pytest's filterwarnings. This finds those that do not run."""
    gone = [old for old in MOVED if ":" not in old]
    named = re.compile(r"\b(" + "|".join(map(re.escape, gone)) + r")\b")
    folders = ("shared", "services", "cli", "grafana", "deploy", "bench", "docs", "tests")
    files = [ROOT / "README.md", *(file for folder in folders for file in (ROOT / folder).rglob("*"))]
    found = [
        f"{file.relative_to(ROOT)}: {match[0]}"
        for file in files
        if file.suffix in (".py", ".md") and not {"moved", "fixtures", "test_released_names.py"} & set(file.parts)
        for match in named.finditer(file.read_text("utf-8"))
    ]
    assert found == []
    assert [old for old in gone if any(file.match(old.replace(".", "/") + ".py") for file in files)] == []
