"""Two plants in one process that name the same port."""

import contextlib
import time

import pytest

from sunloop.errors import InputError
from sunloop.times import now_ms
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.poller import Poller, poll
from tests.support.device_plants import register, rig
from tests.support.devices import (
    Ds18b20,
    MbusBus,
    ModbusGateway,
    RtuBus,
    Talker,
    VbusLanAdapter,
    diemasol,
    mbus_frame,
)
from tests.support.rigs import small_plant
from tests.support.servers import wait_for

FAST = 'interval = "400ms"'


def drivers_of(east, west):
    lines = {}
    named = (east.model_copy(update={"id": "east"}), west.model_copy(update={"id": "west"}))
    return [build_drivers(plant, lines=lines) for plant in named]


@contextlib.contextmanager
def polling(*plants):
    """Each plant's poller, and its readings by time."""
    readings = [{} for _ in plants]
    pollers = [
        Poller(plant, drivers, now_ms, seen.__setitem__)
        for plant, drivers, seen in zip(plants, drivers_of(*plants), readings, strict=True)
    ]
    for poller in pollers:
        poller.start()
    try:
        yield pollers, readings
    finally:
        for poller in pollers:
            poller.stop()


def test_one_request_serves_both_plants_each_at_its_own_interval():
    with ModbusGateway({1: {3: {0: 60, 1: 70, 2: 800}}}) as bus:
        east = rig("modbus", bus.port, FAST, t=register(0), sun=register(2, more=', unit = "W/m2"'))
        west = rig("modbus", bus.port + "/", 'interval = "800ms"', t=register(1, more=", offset = 1"))
        with polling(east, west) as (_, (easts, wests)):
            wait_for(lambda: len(wests) >= 4)
    assert all(values == {"t": 60, "sun": 800} for values in easts.values())
    assert all(values == {"t": 71} and stamp % 800 == 0 for stamp, values in wests.items())
    assert set(bus.requests) == {(1, 3, 0, 3)} and bus.connections == 1
    assert len(bus.requests) <= len(easts.keys() | wests.keys()) + 1  # one may be under way at the stop


def test_an_answer_from_before_a_poll_was_due_is_not_used():
    registers = {0: 1}
    with RtuBus({1: {3: registers}}) as bus:
        (east,), (west,) = drivers_of(*[rig("modbus", bus.port, t=register(0))] * 2)
        east.due = west.due = time.monotonic()
        assert poll(east).sample.values == {"t": 1}
        registers[0] = 2
        assert [poll(each).sample.values["t"] for each in (west, west)] == [1, 2]
        registers[0], east.due = 3, time.monotonic()
        assert poll(east).sample.values == {"t": 3}
        east.close()
        west.close()


def test_one_plants_wrong_register_does_not_blank_the_others():
    with RtuBus({1: {3: {0: 60}}}) as bus:
        (east,), (west,) = drivers_of(rig("modbus", bus.port, t=register(0)), rig("modbus", bus.port, t=register(1)))
        assert poll(east).sample.values == {"t": 60} and "no such register" in poll(west).sample.errors["t"]
        east.close()
        west.close()


def test_units_on_one_line_are_up_and_down_by_themselves_and_either_plant_may_stop(tmp_path):
    with RtuBus({1: {3: {0: 11}}}) as bus:
        (by_id := tmp_path / "usb-FTDI-if00").symlink_to(bus.port)
        east = rig("modbus", bus.port, FAST, t=register(0))
        west = rig("modbus", by_id, f'{FAST}\naddress = 2\ntimeout = "100ms"', t=register(0))
        with polling(east, west) as (pollers, (easts, wests)):
            wait_for(lambda: len(easts) >= 3 and pollers[1].status()["devices"])
            assert [poller.status()["devices"]["d"]["up"] for poller in pollers] == [True, False]
            pollers[0].stop()
            bus.units[2] = {3: {0: 22}}
            wait_for(lambda: wests)
    assert {each["t"] for each in easts.values()} == {11} and {each["t"] for each in wests.values()} == {22}


def test_a_meter_is_read_out_once_for_the_fields_of_both():
    with MbusBus({1: [mbus_frame("025A2C01 1F"), mbus_frame("025EC800")]}) as bus:
        fields = ('field = "flow_temperature"', 'field = "return_temperature"')
        (east,), (west,) = drivers_of(*(rig("mbus", bus.port, "address = 1", t=field) for field in fields))
        east.due = west.due = time.monotonic()
        assert [poll(each).sample.values for each in (east, west)] == [{"t": 30}, {"t": 20}]
        east.close()
        west.close()
    assert bus.requests == 2


def test_thermometers_are_read_once_for_both(tmp_path):
    sensor = Ds18b20(tmp_path, "28-000000000001")
    (east,), (west,) = drivers_of(*[rig("onewire", None, f"path = '{tmp_path}'", t='id = "28-000000000001"')] * 2)
    east.due = west.due = time.monotonic()
    for driver, celsius in ((east, 20), (west, 30)):
        sensor.measure(celsius)
        assert poll(driver).sample.values == {"t": 20}


def test_each_plant_parses_an_arduinos_lines_in_its_own_way():
    with Talker(b"61,72\n") as arduino:
        columns = ('columns = ["t", "other"]', 'columns = ["other", "t"]')
        (east,), (west,) = drivers_of(*(rig("serial", arduino.port, each, t='unit = "degC"') for each in columns))
        assert [poll(each).sample.values for each in (east, west)] == [{"t": 61}, {"t": 72}]
        east.close()
        arduino.data = b"61,73\n"
        wait_for(lambda: poll(west).sample.values == {"t": 73}, timeout=10)
        west.close()


def test_a_lan_adapter_is_logged_into_once():
    with VbusLanAdapter(diemasol(61, 72, 0, 0), repeats=True) as adapter:
        (east,), (west,) = drivers_of(*(rig("vbus", adapter.port, t=f'field = "temperature_{n}"') for n in (1, 2)))
        assert [poll(each).sample.values for each in (east, west)] == [{"t": 61}, {"t": 72}]
        east.close()
        west.close()
    assert adapter.commands == ["PASS vbus", "DATA"]


def device(driver, port, keys="", name="d"):
    return f'[devices.{name}]\ndriver = "{driver}"\nport = "{port}"\n{keys}\n'


def plant_with(devices):
    return small_plant(f'{devices}[sensors]\nt = {{ unit = "degC" }}')


@pytest.mark.parametrize(
    ("east", "west", "why"),
    [
        (("modbus", "/dev/ttyUSB0"), ("modbus", "/dev/ttyUSB0", "baud = 19200"), "its baud is 19200, not 9600"),
        (("modbus", "/dev/ttyUSB0"), ("serial", "/dev/../dev/ttyUSB0"), "their drivers differ"),
        (("modbus", "tcp://IO"), ("modbus", "tcp://io:502", 'framing = "rtu"'), "its framing is rtu, not tcp"),
        (("vbus", "tcp://lan"), ("vbus", "tcp://lan", 'password = "hunter2"'), "its password differs"),
    ],
)
def test_settings_that_contradict_each_other_are_refused_with_both_places(east, west, why):
    with pytest.raises(InputError) as refusal:
        drivers_of(plant_with(device(*east, name="a")), plant_with(device(*west, name="b")))
    assert str(refusal.value).startswith(f"west's devices.b.port is also that of east's devices.a, but {why}. ")


@pytest.mark.parametrize(
    ("east", "west", "shared"),
    [
        (("modbus", "tcp://io"), ("modbus", "tcp://io", "baud = 19200"), True),
        (("modbus", "tcp://io"), ("modbus", "tcp://io:503"), False),
        (("vbus", "tcp://dl3", "channel = 1"), ("vbus", "tcp://dl3", "channel = 2"), False),
    ],
)
def test_what_is_no_contradiction(east, west, shared):
    (first,), (second,) = drivers_of(plant_with(device(*east)), plant_with(device(*west)))
    assert (first.shared is second.shared) == shared


def test_one_plant_cannot_have_two_arduinos_on_a_port_under_two_names(tmp_path):
    (link := tmp_path / "by-id").symlink_to(tmp_path / "ttyACM0")
    with pytest.raises(InputError, match=r"^devices.b.port is also that of devices.a\. Only Modbus"):
        build_drivers(plant_with(device("serial", link, name="a") + device("serial", tmp_path / "ttyACM0", name="b")))
