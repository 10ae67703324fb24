"""Runs the docs: every sunloop and curl command, the Python, and the plant-file examples."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel

from sunloop.plant import Plant, model
from sunloop.plant.alerts import RULES
from sunloop.series.__main__ import with_table
from sunloop_cli.inputs import plant_from
from tests.support.commands import Service, environment
from tests.support.paths import EXAMPLES, ROOT
from tests.support.peers import Client, Webhook
from tests.support.rigs import SITE
from tests.support.servers import Mosquitto, free_port, wait_for
from tests.support.stack import answers, online

pytestmark = pytest.mark.xdist_group("docs")

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A folder like a checkout, with the demo running, and a broker with an analytics on it."""
    folder, port = tmp_path_factory.mktemp("docs"), free_port()
    shutil.copytree(EXAMPLES, folder / "examples")
    with Mosquitto(folder / "mosquitto") as broker, Webhook() as hook, Client(broker.port, "sunloop/#") as client:
        env = {"SUNLOOP_MQTT": broker.url, "SUNLOOP_NOTIFY": hook.url, "SUNLOOP_TOKEN": "t0ken"}
        with (
            Service(folder / "demo.log", "demo", "--port", port, env=env),
            Service(folder / "analytics.log", "analytics", "examples/halmstad.toml", env=env),
        ):
            wait_for(lambda: answers(f"http://127.0.0.1:{port}/readyz"), "the demo", 180)
            online(client, "halmstad")
            yield folder, port, env | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


@pytest.mark.parametrize("page", PAGES)
def test_commands(desk, page):
    folder, port, env = desk[0], desk[1], dict(desk[2])
    for line in "".join(blocks(page, "sh")).replace(":8000", f":{port}").splitlines():
        words = shlex.split(line, comments=True)
        if words[0] == "export":
            env.update([words[1].split("=")])
        elif words[:2] in (["sunloop", "up"], ["sunloop", "api"], ["sunloop", "analytics"]):
            own_port = [] if words[1] == "analytics" else ["--port", 0]
            (folder / "service.log").unlink(missing_ok=True)
            with Service(folder / "service.log", *words[1:], *own_port, env=env) as service:
                wait_for(lambda: re.search("is at|is running", service.output) or service.process.poll(), line)
                assert service.stop() == 0, service.output
        elif words[0] in ("sunloop", "curl"):
            if words[1] == "probe" and (list(Path("/dev").glob("ttyUSB*")) or list(Path("/dev").glob("ttyACM*"))):
                continue  # it would talk to whatever is plugged into this machine
            done = subprocess.run(line, shell=True, cwd=folder, env=environment(env), capture_output=True, text=True)
            assert done.returncode == 0, (line, done.stderr)
        else:
            assert words[0] in ("make", "sudo", "."), line
    for script in blocks(page, "python"):
        subprocess.run([sys.executable, "-c", script.replace(":8000", f":{port}")], cwd=folder, check=True)


@pytest.mark.parametrize(
    "text", [text for page in PAGES for text in blocks(page, "toml")], ids=lambda text: text.split("\n")[0]
)
def test_plant_file_examples(text, tmp_path):
    given = tomllib.loads(text)
    head = "" if "id" in given else f'id = "example"\n{SITE}'
    tail = "" if "sensors" in given else '[sensors]\nt = { unit = "degC" }'
    (tmp_path / "plant.toml").write_text(head + text + tail, "utf-8")
    assert plant_from(tmp_path / "plant.toml").model_fields_set >= given.keys()


def test_every_key_and_rule_is_documented():
    text = "".join(path.read_text("utf-8") for path in PAGES.values())
    sections = [each for each in vars(model).values() if isinstance(each, type) and issubclass(each, BaseModel)]
    keys = {key for section in [Plant, *sections] for key in section.model_fields} | set(RULES)
    assert {key for key in keys if not re.search(rf"`[^`\n]*\b{key}\b[^`\n]*`|^{key} =", text, re.MULTILINE)} == set()


def test_the_table_of_series_is_not_stale():
    page = PAGES["series.md"].read_text("utf-8")
    assert "`tank.mix_number`" in page and with_table(page) == page, "run make generate"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)(?:#([^)]+))?\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / target
        assert path.exists() and (not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()), (
            target
        )
