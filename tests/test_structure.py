"""Rules on the source's shape that no linter checks."""

import ast
from collections import defaultdict

from tests.support.paths import ROOT

SOURCES = sorted(file for top in ("shared", "services", "cli", "grafana") for file in (ROOT / top).rglob("*.py"))


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for file in SOURCES:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(file.relative_to(ROOT).as_posix())
    assert {name: files for name, files in places.items() if len(files) > 1} == {}


def test_the_map_in_the_docs_names_every_package():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    packages = [file.parent for file in SOURCES if file.name == "__init__.py"]
    assert len(packages) > 30
    assert [str(each) for each in packages if f"{each.name}/" not in page] == []
