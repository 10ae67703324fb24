"""M-Bus against an emulator and real meters' telegrams."""

import json
import re

import pytest
from pytest import approx

from sunloop_gateway.drivers import build_drivers, mbus_records
from sunloop_gateway.poller import poll
from sunloop_gateway.probe import probe
from tests.support.device_plants import rig
from tests.support.devices import (
    MbusBus,
    heat_meter,
    mbus_frame,
    mbus_long_frame,
)
from tests.support.paths import outside_data
from tests.support.rigs import small_plant

METER_UNITS = {
    "energy": "kWh",
    "power": "W",
    "volume_flow": "m3/h",
    "flow_temperature": "degC",
    "return_temperature": "degC",
}


# These flag an error, and send no temperature, 0 °C or 243 °C. libmbus, the source of expected.json, passes that on.
FAILED_SENSORS = (
    "SEN_Sensus-PolluTherm",
    "metrona_pollutherm",
    "metrona_ultraheat_xs",
    "sontex_supercal_531_telegram1",
    "svm_f22_telegram1",
)


def test_real_heat_meters():
    folder = outside_data("mbus")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        frame = bytes.fromhex((folder / f"{name}.hex").read_text())
        sensors = {field: f'field = "{field}", unit = "{METER_UNITS[field]}"' for field in expected}
        if name in FAILED_SENSORS:
            expected |= dict.fromkeys(expected.keys() & {"flow_temperature", "return_temperature", "power"})
        with MbusBus({1: [frame]}) as bus:
            assert probe(rig("mbus", bus.port, "address = 1", **sensors)).values == approx(expected, abs=1e-6), name


@pytest.mark.parametrize(
    ("records", "fields"),
    [
        ("0C2B871100F0 0A6215F0", {"power": -1187, "temperature_difference": -1.5}),
        ("0A5ADDDD 025E2C01", {"flow_temperature": None, "return_temperature": 30}),
        ("325A2C01", {"flow_temperature": None}),  # an error state
        (
            "425A0100 82105A0200 82405A0300 125A0400 025A0500",
            {"flow_temperature": 0.5},
        ),  # stored, tariff, subunit, maximum
        ("04863C09000000 04863B07000000 02DA500100", {"energy": 7}),  # negative contributions, and a duration
        ("04FB0005000000", {"energy": 500}),
        ("025A2C01 0D", {"flow_temperature": 30}),  # cut short
    ],
)
def test_mbus_records(records, fields):
    assert {name: each.value for name, each in mbus_records.decode(mbus_frame(records)).fields.items()} == fields


@pytest.mark.parametrize(
    "where", [{}, {"tcp": True}, *({"echo": how} for how in ("whole", "bytewise", "noisy"))], ids=str
)
def test_meters_share_a_port_by_primary_and_secondary_address(where):
    meters = {1: [heat_meter(55, 47, 180, 1)], 2: [mbus_frame("025A2C01", 2, "00876543")]}
    with MbusBus(meters, **where) as bus:
        others = f'[devices.e]\ndriver = "mbus"\nport = "{bus.port}"\nsecondary = "00876543"\n'
        others += f'[devices.absent]\ndriver = "mbus"\nport = "{bus.port}"\naddress = 3\ntimeout = "100ms"\n'
        plant = small_plant(
            f'[devices.d]\ndriver = "mbus"\nport = "{bus.port}"\naddress = 1\n{others}[sensors]\n'
            'flow = { unit = "l/min", device = "d", field = "volume_flow" }\n'
            't = { unit = "degF", device = "e", field = "flow_temperature" }'
        )
        found = probe(plant)
    assert found.values == approx({"flow": 3, "t": 86})
    assert found.fields["d"]["return_temperature"] == "47 degC" and re.match(
        "meter 3 .* does not answer", found.errors["devices.absent"]
    )


def test_a_multi_telegram_meter_is_reset_and_not_asked_for_ever():
    with MbusBus({1: [mbus_frame("025A2C01 1F"), mbus_frame("025EC800 025A0100 1F")]}) as bus:
        bus.position[1] = 1
        plant = rig(
            "mbus", bus.port, "address = 1", hot='field = "flow_temperature"', cold='field = "return_temperature"'
        )
        assert probe(plant).values == {"hot": 30, "cold": 20}
    assert bus.requests == 10


HOT = 'field = "flow_temperature"'


@pytest.mark.parametrize(
    ("status", "hot", "values", "flag"),
    [
        (0x00, 0, {"hot": 0, "cold": 20, "power": 5, "energy": 7}, None),
        (0x04, 0, {"hot": 0, "cold": 20, "power": 5, "energy": 7}, "low power"),
        (0x10, 55, {"hot": 55, "cold": 20, "power": 5, "energy": 7}, "a temporary error"),
        (0x08, 150, {"hot": 150, "cold": 20, "power": 5, "energy": 7}, "a permanent error"),
        (0x10, 243, {"cold": 20, "energy": 7}, "a temporary error"),
        (0x08, 0, {"cold": 20, "energy": 7}, "a permanent error"),
    ],
)
def test_a_flag_is_always_reported_and_blanks_only_what_is_implausible(status, hot, values, flag):
    sensors = {
        "cold": 'field = "return_temperature"',
        "power": 'field = "power", unit = "W"',
        "energy": 'field = "energy", unit = "kWh"',
    }
    with MbusBus({1: [mbus_frame(f"025B{hot:02x}00 025F1400 022B0500 02060700", status=status)]}) as bus:
        (driver,) = build_drivers(rig("mbus", bus.port, "address = 1", hot=HOT, **sensors))
        sample = poll(driver).sample
        driver.close()
    assert sample.values == values and sample.offers.get("(status)") == flag
    assert [flag in why for why in sample.errors.values()] == [True] * (4 if flag else 0)


@pytest.mark.parametrize("address", ["address = 1", 'secondary = "12345678"'])
@pytest.mark.parametrize(
    ("habit", "why"), [("deaf_for", "does not answer"), ("busy_for", "is busy"), ("garbled_for", "wrong checksum")]
)
def test_one_spoilt_answer_does_not_cost_the_poll(address, habit, why):
    with MbusBus({1: [heat_meter(55, 47, 0, 1)]}) as bus:
        plant = rig("mbus", bus.port, f'{address}\ntimeout = "400ms"', t=HOT)
        setattr(bus, habit, 1)
        assert probe(plant).values == {"t": 55}
        setattr(bus, habit, 9)
        assert why in probe(plant).errors["t"]


@pytest.mark.parametrize(
    ("body", "why"),
    [("73 78563412 0A 00 E97E 01000000 35010000", "fixed data"), ("70 09", "read too often"), ("70", "error 0x00")],
)
def test_a_whole_frame_without_records_is_not_blamed_on_the_baud_rate(body, why):
    with MbusBus({1: [mbus_long_frame(bytes.fromhex("0801" + body))]}) as bus:
        error = probe(rig("mbus", bus.port, "address = 1", t=HOT)).errors["t"]
    assert why in error and "baud" not in error


def test_a_meter_at_300_baud_may_take_as_long_as_the_standard_allows():
    with MbusBus({1: [heat_meter(55, 47, 0, 1)]}) as bus:
        bus.delay = (5 * 11 + 330) / 300 + 0.05  # the request on the wire, and the longest wait
        assert probe(rig("mbus", bus.port, "address = 1\nbaud = 300", t=HOT)).values == {"t": 55}
    assert bus.requests == 1
