"""The Compose stack: checked offline, and run as local processes with its own commands, settings and broker files."""

import contextlib
import getpass
import os
import shutil
import ssl
import subprocess
import sys

import httpx
import pytest
import yaml

from sunloop.messaging.bus import Broker, Bus
from sunloop.store import open_store
from sunloop.times import LATEST_MS
from tests.support.commands import SUNLOOP, Service, environment, sunloop
from tests.support.paths import EXAMPLES, ROOT
from tests.support.peers import Client
from tests.support.pythons import pythons
from tests.support.rigs import assert_same, table
from tests.support.servers import InfluxDB, Mosquitto, find_program, free_port, unavailable, wait_for
from tests.support.stack import answers


def need(program):
    return find_program(program) or unavailable(f"{program} is not installed")


def prepare(folder):
    """With the oldest Python that a host may have."""
    subprocess.run([pythons((3, 9))[0], folder / "deploy" / "prepare.py"], check=True, capture_output=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "checkout"
    for name in ("deploy", "examples", "grafana"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("tls", "gateway.env"))
    shutil.copy(ROOT / "docker-compose.yml", folder)
    return folder


def compose(folder, *overrides, **env):
    files = [word for name in ("docker-compose.yml", *overrides) for word in ("-f", name)]
    command = [need("docker-compose"), *files, "config"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment(env))


def test_secrets_are_fresh_private_and_kept(checkout):
    assert "run make up" in compose(checkout).stderr
    first = prepare(checkout)
    secrets = [value for name, value in first.items() if value and name.endswith(("PASSWORD", "TOKEN"))]
    assert len(set(secrets)) == 9 and (checkout / ".env").stat().st_mode & 0o077 == 0
    shutil.copy(EXAMPLES / "belfort.toml", checkout / "plants")
    (checkout / ".env").write_text((checkout / ".env").read_text().replace("VIEW_PASSWORD=", "VIEW_PASSWORD=x"))
    second = prepare(checkout)
    assert {name for name in first if first[name] != second[name]} == {
        "MQTT_GATEWAYS",
        "SUNLOOP_VIEW_PASSWORD",
        "GRAFANA_ANONYMOUS",
    }
    assert first["MQTT_GATEWAYS"] in second["MQTT_GATEWAYS"]


def test_the_compose_files_are_valid(checkout):
    prepare(checkout)
    done = compose(
        checkout, "deploy/compose.serial.yml", "deploy/compose.watchdog.yml", WATCHDOG_WEBHOOK="http://127.0.0.1/x"
    )
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    assert set(services) == {"mosquitto", "influxdb", "grafana", "gateway", "analytics", "api"}
    for name, service in services.items():
        assert (
            service["restart"] and service["healthcheck"]["test"] and not service["user"].startswith(("0", "root"))
        ), name
        assert "build" in service or service["image"].count(".") == 2, name
        mounted = [volume.split(":")[0] for volume in service["volumes"] if volume.startswith("/")]
        assert all(map(os.path.exists, mounted)), name
    assert "--simulate" not in services["gateway"]["command"]


def test_the_gateway_gets_the_variables_that_its_plant_file_names(checkout):
    (checkout / "plants").mkdir()
    (checkout / "plants/roof.toml").write_text(
        '# id = "old", ${INFLUX_PASSWORD}\nid = \'roof\'\n[a]\nid = "x"\npassword = "${VBUS_PASSWORD}${UNSET}"\n',
        "utf-16",
    )
    (checkout / ".env").write_text("VBUS_PASSWORD='a b#c'\n")
    prepare(checkout)
    services = yaml.safe_load(compose(checkout, "deploy/compose.serial.yml").stdout)["services"]
    given = services["gateway"]["environment"]
    assert given.keys() == {"SUNLOOP_MQTT", "SUNLOOP_DATA", "VBUS_PASSWORD"} and given["VBUS_PASSWORD"] == "a b#c"
    assert (checkout / "deploy/gateway.env").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("text", "told"), [('id = "other"', "name the file after it"), ('[a]\nid = "roof"', "no line")]
)
def test_a_plant_file_must_be_named_after_its_id(checkout, text, told):
    (checkout / "plants").mkdir()
    (checkout / "plants/roof.toml").write_text(text)
    with pytest.raises(subprocess.CalledProcessError) as caught:
        prepare(checkout)
    assert told in caught.value.stderr.decode() and not (checkout / ".env").exists()


def test_a_windows_clone_keeps_the_scripts_line_ends(checkout, tmp_path):
    shutil.copy(ROOT / ".gitattributes", checkout)
    git = [need("git"), "-c", "core.autocrlf=true"]
    for words in (["init"], ["add", "."], ["checkout-index", "--all", f"--prefix={tmp_path}/clone/"]):
        subprocess.run([*git, *words], cwd=checkout, check=True, capture_output=True)
    for name in ("mosquitto/start.sh", "mosquitto/acl", "influxdb/archive.sh"):
        assert b"\r" not in (tmp_path / "clone/deploy" / name).read_bytes()


@pytest.mark.skipif(getpass.getuser() != "root", reason="only root can give files away")
@pytest.mark.parametrize("unit", ["sunloop-up.service", "sunloop-gateway.service"])
def test_a_unit_takes_over_files_that_root_copied_in(tmp_path, unit):
    private, link, outside = tmp_path / "private", tmp_path / "sunloop", tmp_path / "outside"
    private.mkdir()
    os.chown(private, 61234, 61234)
    link.symlink_to(private)  # as DynamicUser lays it out
    for file in (private / "store.sqlite", outside):
        file.touch()
    (private / "link").symlink_to(outside)
    command = (ROOT / "deploy/systemd" / unit).read_text().split("ExecStartPre=-+")[1].splitlines()[0]
    subprocess.run(command.replace("/var/lib/sunloop", str(link)).split(), check=True)
    assert ((private / "store.sqlite").stat().st_uid, outside.stat().st_uid) == (61234, 0)


def test_the_systemd_units_are_valid(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    for unit in (ROOT / "deploy" / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/sunloop/bin", os.path.dirname(sys.executable)))  # noqa: PTH120
        done = subprocess.run(["systemd-analyze", "verify", tmp_path / unit.name], capture_output=True, text=True)
        assert done.returncode == 0 and unit.name not in done.stderr


def start_influxdb(server, settings):
    """What the image's first start does with these settings."""
    admin = settings["INFLUXDB_ADMIN_USER"], settings["INFLUXDB_ADMIN_PASSWORD"]
    server.query(f"CREATE USER \"{admin[0]}\" WITH PASSWORD '{admin[1]}' WITH ALL PRIVILEGES")
    server.query(f"CREATE DATABASE {settings['INFLUXDB_DB']}", login=admin)
    for key, right in (("INFLUXDB_USER", "ALL"), ("INFLUXDB_READ_USER", "READ")):
        server.query(f"CREATE USER {settings[key]} WITH PASSWORD '{settings[f'{key}_PASSWORD']}'", login=admin)
        server.query(f"GRANT {right} ON {settings['INFLUXDB_DB']} TO {settings[key]}", login=admin)


def make_certificate(folder):
    """A server's certificate from a home-made authority, which states no key usage. Returns the authority's."""
    folder.mkdir(parents=True)
    (folder / "names").write_text("subjectAltName=IP:127.0.0.1")
    request = "req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for command in (
        f"{request} -x509 -days 2 -subj /CN=lab -keyout ca.key -out ca.crt",
        f"{request} -subj /CN=broker -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 2 -extfile names -out server.crt",
    ):
        subprocess.run([need("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    return folder / "ca.crt"


def test_a_home_made_authority_is_accepted_and_a_refusal_is_explained(tmp_path, monkeypatch):
    need("mosquitto")
    ca, default_context = make_certificate(tmp_path / "tls"), ssl.create_default_context

    def as_from_python_3_13(**options):
        context = default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def problem(url, ca_file):
        bus = Bus(Broker.at(url, ca_file))
        bus.start()
        wait_for(lambda: bus.problem != "not connected yet", timeout=20)
        bus.stop()
        return bus.problem

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    broker, port = Mosquitto(tmp_path), free_port()
    broker.queue = f"listener {port} 127.0.0.1\ncertfile {ca.parent}/server.crt\nkeyfile {ca.parent}/server.key\n"
    with broker:
        assert problem(f"mqtts://127.0.0.1:{port}", ca) is None
        assert "not accepted (unable to get local issuer" in problem(f"mqtts://127.0.0.1:{port}", None)
        assert "not accepted (Hostname mismatch" in problem(f"mqtts://localhost:{port}", ca)
        assert "give its TLS port" in problem(f"mqtts://127.0.0.1:{broker.port}", ca)
    assert "cannot be reached" in problem(f"mqtts://127.0.0.1:{port}", ca)


def test_the_stack_runs_and_the_broker_keeps_rigs_apart(checkout, tmp_path):
    need("mosquitto")
    (checkout / "plants").mkdir()
    for name in ("belfort", "noumea"):
        shutil.copy(EXAMPLES / f"{name}.toml", checkout / "plants")
    secrets = prepare(checkout)
    passwords = dict(pair.split(":") for pair in secrets["MQTT_GATEWAYS"].split(","))
    mqtt, tls, web, home = free_port(), free_port(), free_port(), tmp_path / "mosquitto"
    services = yaml.safe_load(compose(checkout, MQTT_TLS="on").stdout)["services"]

    with contextlib.ExitStack() as running:
        influxdb = running.enter_context(InfluxDB(tmp_path / "influxdb", auth=True))
        start_influxdb(influxdb, services["influxdb"]["environment"])
        swaps = {
            "mosquitto:1883": f"127.0.0.1:{mqtt}",
            "influxdb:8086": f"127.0.0.1:{influxdb.port}",
            "0.0.0.0": "127.0.0.1",
        }
        swaps |= {
            "/mosquitto/data": f"{home}/data",
            "/mosquitto/config": f"{home}/config",
            "/mosquitto/tls": f"{home}/tls",
        }
        swaps |= {
            "listener 1883": f"user {getpass.getuser()}\nlistener {mqtt} 127.0.0.1",
            "listener 8883": f"listener {tls} 127.0.0.1",
        }
        swaps |= {"-p 1883": f"-p {mqtt}", "/plants": f"{checkout}/plants", ":8000": f":{web}", "$$": "$"}

        def here(text):
            for old, new in swaps.items():
                text = text.replace(old, new)
            return {"/data": str(tmp_path / "data"), "8000": str(web)}.get(text, text)

        def settings(name):
            return {key: here(value) for key, value in services[name]["environment"].items()}

        def healthy(name):
            kind, *words = map(here, services[name]["healthcheck"]["test"])
            program = {"sunloop": SUNLOOP, "python": [sys.executable]}.get(words[0], words[:1])
            command = ["sh", "-c", words[0]] if kind == "CMD-SHELL" else [*program, *words[1:]]
            return subprocess.run(command, env=environment(settings(name)), capture_output=True).returncode == 0

        ca = make_certificate(home / "tls")
        for name in ("data", "config"):
            (home / name).mkdir()
        for file in (checkout / "deploy" / "mosquitto").iterdir():
            (home / "config" / file.name).write_text(here(file.read_text()))
        env = environment(settings("mosquitto") | {"PATH": f"{os.environ['PATH']}:/usr/sbin"})
        broker = subprocess.Popen(
            list(map(here, services["mosquitto"]["entrypoint"])), env=env, stdout=subprocess.DEVNULL
        )
        running.callback(broker.wait)
        running.callback(broker.kill)
        wait_for(lambda: healthy("mosquitto"), "the broker")
        assert not healthy("analytics")
        for name in ("api", "gateway", "analytics"):
            running.enter_context(
                Service(tmp_path / f"{name}.log", *map(here, services[name]["command"]), env=settings(name))
            )
        for name in ("api", "gateway", "analytics"):
            wait_for(lambda name=name: healthy(name), name)
        store = running.enter_context(open_store(settings("analytics")["SUNLOOP_STORE"]))
        wait_for(lambda: store.last_time("belfort"), "the simulated rig's readings")
        api = f"http://127.0.0.1:{web}/api/v1/plants/belfort"
        assert httpx.get(f"{api}/latest").json()["simulated"]
        token = {"Authorization": f"Bearer {secrets['SUNLOOP_TOKEN']}"}
        assert httpx.post(f"{api}/alerts/silence", json={"duration": "1h"}, headers=token).is_success
        wait_for(lambda: httpx.get(f"{api}/latest").json()["status"]["analytics"]["silences"])

        for login in (None, ("noumea", "guess")):
            with Client(mqtt, login=login) as stranger:
                assert stranger.refusal
        with Client(mqtt, "#", "sunloop/v1/belfort/#", login=("belfort", passwords["belfort"])) as impostor:
            impostor.send("sunloop/v1/noumea/readings", {"values": {"t_air": 66}})
            impostor.send("sunloop/v1/belfort/results", {"values": {"forged": 1}})
            with Client(tls, login=("noumea", passwords["noumea"]), ca=ca) as rightful:
                rightful.send("sunloop/v1/noumea/readings", {"values": {"t_air": 21}})
            wait_for(lambda: store.last_time("noumea"), "the rightful reading")
            assert store.read("noumea", "readings", 0, LATEST_MS)["t_air"].tolist() == [21]
            assert impostor.heard and not [
                each for each in impostor.heard if "noumea" in each[0] or "forged" in str(each)
            ]

        over_tls = ("status", checkout / "plants" / "noumea.toml", "--service", "analytics")
        url = f"mqtts://noumea:{passwords['noumea']}@127.0.0.1:{tls}"
        assert sunloop(*over_tls, env={"SUNLOOP_MQTT": url, "SUNLOOP_MQTT_CA": str(ca)}).returncode == 0
        assert sunloop(*over_tls, env={"SUNLOOP_MQTT": url}).returncode == 1


def test_backup_and_restore(checkout, tmp_path):
    need("influxd")
    prepare(checkout)
    settings = yaml.safe_load(compose(checkout).stdout)["services"]["influxdb"]["environment"]
    with InfluxDB(tmp_path / "influxdb", auth=True) as influxdb:
        start_influxdb(influxdb, settings)
        env = environment(
            settings
            | {"INFLUXDB_BIND_ADDRESS": influxdb.backup_address, "INFLUX_URL": f"http://127.0.0.1:{influxdb.port}"}
        )

        def archive(action, data=None):
            return subprocess.run(
                ["sh", checkout / "deploy/influxdb/archive.sh", action], env=env, input=data, capture_output=True
            )

        store = open_store(influxdb.url("sunloop", f"sunloop:{settings['INFLUXDB_USER_PASSWORD']}"))
        store.write("rig", {"readings": table(a=[1, 2, 3])})
        saved = archive("backup").stdout
        store.write("rig", {"readings": table(a=[9, 9, 9, 9])})
        assert archive("restore", saved[: len(saved) // 8]).returncode == 2
        assert len(store.read("rig", "readings", 0, LATEST_MS)) == 4
        done = archive("restore", saved)
        assert done.returncode == 0, done.stderr
        assert_same(store.read("rig", "readings", 0, LATEST_MS), table(a=[1, 2, 3]))
        assert influxdb.query("SELECT a FROM readings", "sunloop", ("grafana", settings["INFLUXDB_READ_USER_PASSWORD"]))


@pytest.mark.timeout(1200)
def test_the_whole_stack_in_containers(checkout):
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode:
        pytest.skip("there is no Docker engine")
    from testcontainers.compose import DockerCompose

    for name in ("cli", "services", "shared"):
        shutil.copytree(ROOT / name, checkout / name)
    for name in ("pyproject.toml", "constraints.txt", "README.md", ".dockerignore"):
        shutil.copy(ROOT / name, checkout)
    ports = {name: free_port() for name in ("WEB_PORT", "GRAFANA_PORT", "MQTT_PORT", "MQTT_TLS_PORT")}
    (checkout / ".env").write_text("".join(f"{name}={port}\n" for name, port in ports.items()))
    prepare(checkout)
    web, grafana = (f"http://127.0.0.1:{ports[name]}" for name in ("WEB_PORT", "GRAFANA_PORT"))
    with DockerCompose(checkout, build=True, wait=True):
        wait_for(
            lambda: answers(f"{web}/readyz") and not httpx.get(f"{web}/api/v1/plants/noumea/latest").json()["stale"]
        )
        assert len(httpx.get(f"{grafana}/api/search", params={"tag": "sunloop"}).json()) == 6
        query = {"refId": "A", "datasource": {"uid": "sunloop"}, "rawQuery": True, "query": "SELECT mean_c FROM tank"}
        body = {"from": "now-1h", "to": "now", "queries": [query]}
        assert wait_for(lambda: httpx.post(f"{grafana}/api/ds/query", json=body).json()["results"]["A"]["frames"])
