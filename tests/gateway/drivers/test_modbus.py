"""Modbus RTU and TCP against emulators."""

import struct

import pytest
from typer.testing import CliRunner

from sunloop.times import now_ms
from sunloop_cli.main import app
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.poller import Poller, poll
from sunloop_gateway.probe import probe
from tests.support.device_plants import register, rig
from tests.support.devices import (
    ModbusGateway,
    RtuBus,
    modbus_tcp_server,
    with_crc,
)
from tests.support.rigs import plant_file, small_plant
from tests.support.servers import wait_for

QUICK = 'timeout = "300ms"'


@pytest.mark.parametrize(
    ("kind", "order", "words", "value"),
    [
        ("int16", "ABCD", [65132], -404),
        ("uint16", "ABCD", [65132], 65132),
        ("int16", "BADC", [0x6CFE], -404),
        ("float32", "ABCD", [0x47F1, 0x2000], 123456),
        ("float32", "CDAB", [0x2000, 0x47F1], 123456),
        ("float32", "BADC", [0xF147, 0x0020], 123456),
        ("float32", "dcba", [0x0020, 0xF147], 123456),
        ("int32", "ABCD", [0xFFFF, 0xFFFE], -2),
        ("uint32", "CDAB", [0x0001, 0x0002], 131073),
        ("int64", "ABCD", [0xFFFF, 0xFFFF, 0xFFFF, 0xFFFD], -3),
        ("uint64", "CDAB", [1, 0, 1, 0], 2**32 + 1),
        ("float64", "ABCD", [0x40FE, 0x2400, 0, 0], 123456),
        ("float32", "ABCD", [0x7FC0, 0], None),
    ],
)
def test_modbus_tcp_types_and_orders(kind, order, words, value):
    with modbus_tcp_server(words) as port:
        plant = rig("modbus", port, "address = 7", x=register(0, kind, f', order = "{order}", unit = "1"'))
        assert probe(plant).values == {"x": value}


@pytest.mark.parametrize("where", [{}, {"tcp": True}], ids=["pty", "converter"])
def test_modbus_rtu_reads_all_four_tables_in_blocks(where):
    tables = {1: {0: 1}, 2: {8: 0, 9: 1}, 3: {0: 0x35, 1: 0x38, 2: 0x8000}, 4: {5: 65132}}
    marked = ", missing = [0x8000], scale = 0.1"
    with RtuBus({1: tables}, **where) as bus:
        plant = rig(
            "modbus", bus.port, 'framing = "rtu"',
            a=register(0, more=marked), b=register(1, more=marked), c=register(2, more=marked),
            frost=register(5, more=', table = "input", factor = 0.1'),
            coil='table = "coil", register = 0, unit = "state"',
            off='table = "discrete", register = 8, unit = "state"',
            on='table = "discrete", register = 9, unit = "state"',
        )  # fmt: skip
        found = probe(plant)
    assert found.values == {"a": 5.3, "b": 5.6, "c": None, "frost": -40.4, "coil": 1, "off": 0, "on": 1}
    assert len(bus.requests) == 4 and "no value (0x8000)" in found.errors["c"]


def test_probe_shows_whether_each_bit_of_a_register_is_on(tmp_path):
    entry = 'unit = "state", device = "io", register = 0, type = "uint16"'
    sensors = "".join(f"bit_{bit} = {{ {entry}, bit = {bit} }}\n" for bit in (0, 3))
    with modbus_tcp_server([0x8008]) as port:
        path = plant_file(
            tmp_path, f'[devices.io]\ndriver = "modbus"\nport = "{port}"\naddress = 7\n[sensors]\n{sensors}'
        )
        shown = " ".join(CliRunner().invoke(app, ["probe", str(path)]).stdout.split())
    assert "bit_0 32776 state off bit_3 32776 state on" in shown


def test_one_refused_register_does_not_blank_its_block():
    with RtuBus({1: {3: {0: 21}}}) as bus:
        found = probe(rig("modbus", bus.port, a=register(0), b=register(1)))
    assert found.values == {"a": 21, "b": None} and "no such register" in found.errors["b"]


@pytest.mark.parametrize(("gap", "second"), [("0s", None), ("1100ms", 2)])
def test_a_device_that_needs_a_gap(gap, second):
    with RtuBus({1: {3: {0: 1, 9: 2}}}, needs_gap=1) as bus:
        plant = rig("modbus", bus.port, f'gap = "{gap}"\n{QUICK}', a=register(0), b=register(9))
        assert probe(plant).values == {"a": 1, "b": second}


@pytest.mark.parametrize(("late_by", "first"), [(0.7, {"a": 11, "b": 99}), (1.2, {})])
def test_a_late_reply_is_not_taken_for_the_next(late_by, first):
    with RtuBus({1: {3: {0: 11, 9: 99}}}) as bus:
        (driver,) = build_drivers(rig("modbus", bus.port, 'timeout = "500ms"', a=register(0), b=register(9)))
        bus.late_by = late_by
        assert poll(driver).sample.values == first
        assert poll(driver).sample.values == {"a": 11, "b": 99}
        driver.close()


# In each, the request's own bytes are a valid reply, or begin one: the start's high byte is the reply's byte count.
UNIT = 4
LIKE_A_REPLY = {
    "one register": ("holding", 688, 1),
    "two registers": ("holding", 1024, 2),
    "bits": ("coil", 768, 24),
}


def sensors_at(table, start, count):
    kind = ', type = "uint16"' * (table == "holding")
    return {f"s{n}": f'table = "{table}", register = {start + n}, unit = "1"{kind}' for n in range(count)}


@pytest.mark.parametrize("echo", ["whole", "bytewise", "noisy"])
@pytest.mark.parametrize("line", ["pty", "converter", "gateway"])
def test_an_echo_is_never_a_reading(echo, line):
    units = {UNIT: {1: dict.fromkeys(range(768, 800), 1), 3: dict.fromkeys(range(1100), 215)}}
    cases = [*LIKE_A_REPLY.values(), *(("holding", start, 1) for start in (0, 768, 769, 770))]
    keys = f"address = {UNIT}\n" + 'framing = "rtu"' * (line == "converter")
    with ModbusGateway(units, echo=echo) if line == "gateway" else RtuBus(units, tcp=line != "pty", echo=echo) as bus:
        for case in cases:
            found = probe(rig("modbus", bus.port, keys, **sensors_at(*case)))
            assert set(found.values.values()) == {215 if case[0] == "holding" else 1}, case
        units.clear()
        for case in LIKE_A_REPLY.values():
            found = probe(rig("modbus", bus.port, f'{keys}\ntimeout = "50ms"', **sensors_at(*case)))
            assert set(found.values.values()) == {None} and "does not answer" in found.errors["s0"], case


@pytest.mark.parametrize("echo", [None, "whole"])
@pytest.mark.parametrize("case", LIKE_A_REPLY.values(), ids=LIKE_A_REPLY)
def test_a_reply_that_looks_like_an_echo_is_read_only_on_a_line_without_one(case, echo):
    table, start, count = case
    function = 1 if table == "coil" else 3
    data = with_crc(struct.pack(">BBHH", UNIT, function, start, count))[3:]
    bits = [int.from_bytes(data[:3], "little") >> n & 1 for n in range(count)]
    values = bits if table == "coil" else list(struct.unpack_from(f">{count}H", data))
    with RtuBus({UNIT: {function: dict(enumerate(values, start))}}, echo=echo) as bus:
        found = probe(rig("modbus", bus.port, f"address = {UNIT}\n{QUICK}", **sensors_at(*case)))
    assert list(found.values.values()) == ([None] * count if echo else values)


@pytest.mark.parametrize(
    ("fault", "why"), [("bad_crc", "no valid answer"), ("busy", "is busy"), ("silent", "does not answer")]
)
def test_one_spoilt_answer_does_not_cost_the_poll(fault, why):
    with RtuBus({1: {3: {0: 11, 9: 99}}}) as bus:
        plant = rig("modbus", bus.port, QUICK, a=register(0), b=register(9))
        bus.faults = [fault]
        assert probe(plant).values == {"a": 11, "b": 99}
        bus.faults = [fault] * 9
        assert why in probe(plant).errors["a"]


def test_a_silent_unit_costs_nobody_else_and_recovers_unaided():
    with RtuBus({1: {3: {0: 11}}}) as bus:
        device = f'driver = "modbus"\nport = "{bus.port}"\ninterval = "500ms"\ntimeout = "200ms"'
        plant = small_plant(
            f"[devices.dead]\n{device}\naddress = 2\n[devices.alive]\n{device}\naddress = 1\n[sensors]\n"
            f'a = {{ unit = "degC", device = "alive", {register(0)} }}\nb = {{ unit = "degC", device = "dead", '
            f"{register(0)} }}"
        )
        readings = []
        poller = Poller(plant, build_drivers(plant), now_ms, lambda *reading: readings.append(reading))
        poller.start()
        wait_for(lambda: len(readings) >= 4 and "dead" in poller.status()["devices"])
        assert all(values == {"a": 11} and stamp % 500 == 0 for stamp, values in readings)
        assert "unit 2" in poller.status()["devices"]["dead"]["error"]
        bus.units[2] = {3: {0: 22}}
        wait_for(lambda: {"b": 22} in [values for _, values in readings] and poller.status()["devices"]["dead"]["up"])
        poller.stop()
