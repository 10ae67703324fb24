"""What the release at 0118f8f left in a data folder, and its gateway, work with today's code."""

import gzip
import io
import os
import subprocess
import tarfile

import pytest

from sunloop.times import HOUR, MINUTE, SECOND, parse_time
from sunloop_analytics.journal import Journal
from sunloop_gateway.spool import Entry, Spool
from tests.support.devices import Talker
from tests.support.offline_analytics import Clocks, OfflineAnalytics
from tests.support.paths import ROOT
from tests.support.peers import Client, Webhook
from tests.support.rigs import LOOP, NOON, plant_file, small_plant
from tests.support.servers import wait_for
from tests.support.stack import Stack


@pytest.fixture
def folder(tmp_path):
    for packed in (ROOT / "tests/fixtures/data-folder-format-1").glob("*.gz"):
        (tmp_path / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    return tmp_path


def test_its_spool_opens_whole(folder):
    spool = Spool(folder / "rig.spool.sqlite")
    assert [entry for _, entry in spool.oldest(0, 9, "aaaa")] == [
        *(Entry(NOON + n * MINUTE, b'{"tc":6%d}' % n) for n in range(3)),
        Entry(NOON - 2 * HOUR, b'{"tc":1}', "aaaa", 5000),
    ]


@pytest.mark.parametrize("killed", [False, True])
def test_its_journal_opens_whole_also_if_the_first_start_is_killed(folder, monkeypatch, killed):
    clocks = Clocks(monkeypatch, NOON + MINUTE)
    if killed:  # after the parked readings were copied, and before the journal heard of it
        with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
            patched.setattr(Journal, "drop", lambda *_: 1 / 0)
            OfflineAnalytics(small_plant(), folder, clocks)
    rig = OfflineAnalytics(small_plant(), folder, clocks)
    rig.wait(SECOND)
    status = rig.endpoint.alerts.status()
    assert [each["peak"] for each in status["alerts"]] == [130] and status["silences"][0]["reason"] == "class"
    assert rig.write()["tc"].tolist() == [130] and rig.store.documents("rig", "alerts", 0, NOON + HOUR)
    rig.restart()
    rig.endpoint.alerts.send_summary()
    rig.send(values={"tc": 60})
    rig.wait(SECOND)
    rig.wait(10 * SECOND)
    assert [each.title.split(",")[0] for each in rig.address.notices] == ["CRITICAL", "RESTARTED", "Summary", "CLEARED"]


def test_its_gateway_works_with_todays_analytics(tmp_path, mosquitto):
    packed = subprocess.run(["git", "-C", ROOT, "archive", "0118f8f", "shared", "services", "cli"], capture_output=True)
    if packed.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this checkout lacks the history back to the release")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(old := tmp_path / "old", filter="data")
    path = os.pathsep.join(map(str, (old / "shared", old / "services/gateway", old / "cli")))
    with (
        Talker(b"tc=130\n") as arduino,
        Webhook() as hook,
        Client(mosquitto.port, "sunloop/#") as client,
        Stack(tmp_path, mosquitto.url, f"sqlite:///{tmp_path}/store", SUNLOOP_NOTIFY=hook.url) as stack,
    ):
        body = LOOP.replace('tc = { unit = "degC"', 'tc = { unit = "degC", device = "d"')
        plant = plant_file(tmp_path, f'{body}[devices.d]\ndriver = "serial"\nport = "{arduino.port}"', step="1s")
        stack.run("gateway", plant, PYTHONPATH=path)
        assert "disk" not in client.wait("status/gateway"), "today's gateway was started"
        backlog = client.wait("readings")["time"]
        stack.run("analytics", plant)
        hook.wait("CRITICAL")
        client.wait("status/gateway", lambda status: status["confirmed"] > 2 and status["spool_depth"] <= 1)
        assert wait_for(lambda: stack.stored("rig").first) == parse_time(backlog)
