"""A device that is polled less often than its sensors' readings hold is not accepted in silence."""

import re

import pytest

from sunloop.messaging.bus import Broker
from sunloop.plant import load_plant
from sunloop_gateway.drivers import build_drivers
from tests.support.commands import sunloop
from tests.support.device_plants import register, rig
from tests.support.paths import ROOT


def warnings(plant):
    return [warning for driver in build_drivers(plant) for warning in driver.warnings()]


def polled(device, keys=""):
    return rig("modbus", "COM3", f"address = 1\n{device}", t=register(0, more=keys))


@pytest.mark.parametrize(
    ("device", "keys"), [('interval = "5min"', ""), ('interval = "1h"', ""), ("", ", max_age = 2")]
)
def test_either_cure_ends_the_warning(device, keys):
    (warning,) = warnings(polled(device, keys))
    max_age, interval = re.findall(r'\w+ = "\w+"', warning)
    assert not warnings(polled(device, f", {max_age}")) and not warnings(polled(interval, keys))


def test_a_gateways_start_logs_it(caplog):
    plant = polled('interval = "5min"')
    build_drivers(plant)
    assert not caplog.text
    build_drivers(plant, Broker.at("mqtt://127.0.0.1"))  # nothing is opened
    assert "devices.d has an interval of 5min, which is over the max_age of sensors.t (2min)" in caplog.text


def test_check_warns_and_accepts_the_file(tmp_path):
    (path := tmp_path / "plant.toml").write_text(
        'id = "rig"\n[site]\nlatitude = 47\nlongitude = 6\n[devices.wire]\ndriver = "onewire"\ninterval = "5min"\n'
        '[sensors]\nt = { unit = "degC", device = "wire", id = "28-0316a2794aff" }'
    )
    result = sunloop("check", path)
    assert result.returncode == 0 and "Warning: devices.wire has an interval of 5min" in result.stdout


def test_no_example_gets_a_warning():
    assert {warning for path in (ROOT / "examples").glob("*.toml") for warning in warnings(load_plant(path))} == set()
