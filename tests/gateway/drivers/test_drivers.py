"""What holds for every driver with a port."""

import errno
import os

import pytest
import serial

from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.poller import poll
from sunloop_gateway.probe import probe
from tests.support.device_plants import register, rig
from tests.support.devices import (
    MbusBus,
    ModbusGateway,
    RtuBus,
    Talker,
    diemasol,
    heat_meter,
)
from tests.support.servers import wait_for


@pytest.mark.parametrize(
    ("driver", "keys", "emulator"),
    [
        ("modbus", register(0), lambda link: RtuBus({1: {3: {0: 55}}}, link=link)),
        ("mbus", 'field = "flow_temperature"', lambda link: MbusBus({1: [heat_meter(55, 47, 0, 1)]}, link=link)),
        ("vbus", 'field = "temperature_1"', lambda link: Talker(diemasol(55, 40, 0, 0), link=link)),
        ("serial", 'field = "t"', lambda link: Talker(b"t=55\n", link=link)),
    ],
)
def test_an_adapter_may_be_absent_and_unplugged(tmp_path, driver, keys, emulator):
    link = tmp_path / "ttyUSB0"
    (reader,) = build_drivers(rig(driver, link, "address = 1" if driver == "mbus" else "", t=keys))
    assert "plugged in" in poll(reader).failure
    for _ in range(2):
        with emulator(link):
            wait_for(lambda: poll(reader).sample.values == {"t": 55}, "a reading")
        assert "unexpected" not in wait_for(lambda: poll(reader).failure, "a failure")
    reader.close()


@pytest.mark.parametrize(
    ("driver", "device", "keys", "emulator"),
    [
        ("modbus", "", register(0), lambda: ModbusGateway({1: {3: {0: 55}}})),
        ("modbus", 'framing = "rtu"', register(0), lambda: RtuBus({1: {3: {0: 55}}}, tcp=True)),
        (
            "mbus",
            "address = 1",
            'field = "flow_temperature"',
            lambda: MbusBus({1: [heat_meter(55, 47, 0, 1)]}, tcp=True),
        ),
    ],
    ids=["modbus tcp", "modbus rtu", "mbus"],
)
def test_a_gateway_that_closes_idle_connections_costs_no_poll(driver, device, keys, emulator):
    with emulator() as gateway:
        (reader,) = build_drivers(rig(driver, gateway.port, device, t=keys))
        for _ in range(4):
            assert poll(reader).sample.values == {"t": 55}
            gateway.hang_up()
        reader.close()
    assert gateway.connections == 4


SENSOR_KEYS = {
    "modbus": register(0),
    "mbus": 'field = "flow_temperature"',
    "vbus": 'field = "temperature_1"',
    "serial": 'field = "t"',
}
WITH_PORTS = [("modbus", ""), ("mbus", "address = 1"), ("vbus", ""), ("serial", "")]


@pytest.mark.parametrize(("driver", "device"), WITH_PORTS)
def test_permission_denied_names_the_group(monkeypatch, driver, device):
    """The refusal is put in at the system call, as root may open any file."""
    real_open = os.open

    def refusing_open(path, *more, **keys):
        if path == line.port:
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real_open(path, *more, **keys)

    with Talker(b"") as line:
        monkeypatch.setattr(os, "open", refusing_open)
        assert "dialout" in probe(rig(driver, line.port, device, t=SENSOR_KEYS[driver])).errors["t"]


@pytest.mark.parametrize(("driver", "device"), WITH_PORTS)
def test_a_port_has_one_user(driver, device):
    with Talker(b"") as line, serial.Serial(line.port, exclusive=True):
        assert "is in use" in probe(rig(driver, line.port, device, t=SENSOR_KEYS[driver])).errors["t"]
