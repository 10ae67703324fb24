"""VBus against emulators and real controllers' packets."""

import json
import struct

import pytest

from sunloop_gateway.drivers import build_drivers, vbus_packets
from sunloop_gateway.poller import poll
from sunloop_gateway.probe import probe
from tests.support.device_plants import rig
from tests.support.devices import (
    Talker,
    VbusLanAdapter,
    diemasol,
    vbus_packet,
)
from tests.support.paths import outside_data


def test_vbus_vectors():
    for vector in json.loads(outside_data("vbus/vectors.json").read_text("utf-8"))["vectors"]:
        packets = list(vbus_packets.Framer().feed(bytes.fromhex(vector["wire_hex"])))
        found = [(packet.source, packet.payload.hex()) for packet in packets]
        assert found == [(int(each["source"], 16), each["payload_hex"]) for each in vector["expected"]], vector["name"]
        for each in vector["expected"]:
            expected = {}
            for field in each["values"].values():
                kind, _, number = field["name"].rpartition(" ")
                name = {"Temperature sensor": f"temperature_{number}", "Pump speed relay": f"pump_{number}"}.get(kind)
                name = name or {"Heat quantity": "heat", "Collector temperature (TC)": "temperature_1"}.get(
                    field["name"]
                )
                if name:
                    expected[name] = None if abs(field["value"]) in (888.8, 999.9) else field["value"]
            with Talker(bytes.fromhex(vector["wire_hex"])) as line:
                units = {"t": "degC", "p": "%", "h": "Wh"}
                sensors = {name: f'field = "{name}", unit = "{units[name[0]]}"' for name in expected}
                (driver,) = build_drivers(rig("vbus", line.port, **sensors))
                values = poll(driver).sample.values
                driver.close()
            assert expected and {name: values.get(name) for name in expected} == expected, vector["name"]


def test_vbus_layouts_agree_with_resols_specification():
    for spec in json.loads(outside_data("vbus/fields.json").read_text("utf-8"))["packets"]:
        payload = bytes((37 * n + 11) % 127 for n in range(108))
        theirs = {
            (
                round(
                    sum(payload[part["offset"]] * part["factor"] for part in field["parts"]) / 10 ** field["precision"],
                    3,
                ),
                field["unit"].strip(),
            )
            for field in spec["fields"]
            if all(part["offset"] < len(payload) for part in field["parts"])
        }
        ours = vbus_packets.fields(vbus_packets.Packet(int(spec["source"], 16), 0x10, 0x100, payload))
        spelt = {"degC": "°C", "W/m2": "W/m²", "1": "%"}
        assert ours and {(each.value, spelt.get(each.unit, each.unit)) for each in ours.values()} <= theirs, spec[
            "name"
        ]


@pytest.mark.parametrize(("capture", "tank"), [("bs2009_servicecenter.bin", 38.9), ("sll_30s.bin", None)])
def test_raw_captures(capture, tank):
    packets = vbus_packets.Framer().feed(outside_data(f"vbus/{capture}").read_bytes())
    readings = [fields for fields in map(vbus_packets.fields, packets) if "temperature_1" in fields]
    assert len(readings) > 3 and (tank is None or readings[0]["temperature_2"].value == tank)


def test_a_frosty_collector_and_an_open_input():
    with Talker(b"\x13\x99" + vbus_packet(0x3113, bytes.fromhex("faff b822 00000000 39300000 64000000"))) as line:
        fields = {"tc": 'field = "temperature_1"', "ts": 'field = "temperature_2"', "x": 'field = "temperature_9"'}
        found = probe(rig("vbus", line.port, 'timeout = "1s"', heat='field = "heat", unit = "kWh"', **fields))
    assert found.values == {"heat": 12.345, "tc": -0.6, "ts": None, "x": None}
    assert "888.8" in found.errors["ts"] and "no field" in found.errors["x"]
    assert found.fields["d"]["pump_1"] == "100 %" and line.heard == b""


def test_an_mx_sends_from_several_addresses():
    packets = (
        vbus_packet(0x7E21, b"\x01\x00") + vbus_packet(0x7E11, b"\x2c\x01") + vbus_packet(0x7E11, b"\x02\x00", 0x0015)
    )
    with Talker(packets + vbus_packet(0x7E31, struct.pack("<i32xi", 5000, 1))) as line:
        found = probe(rig("vbus", line.port, t='field = "temperature_1"', heat='field = "heat", unit = "kWh"'))
    assert found.values == {"t": 30, "heat": 1_000_005}


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"\xfe\x00\x13", "bytes, but no packets: check the adapter"),
        (vbus_packet(0x1234, b"1234"), "0x1234"),
        (b"", "nothing comes"),
    ],
    ids=["garbage", "unknown", "silence"],
)
def test_vbus_says_why_there_is_nothing(data, why):
    with Talker(data) as line:
        assert why in probe(rig("vbus", line.port, 'timeout = "1s"', t='field = "temperature_1"')).errors["t"]


def test_the_vbus_lan_adapter(monkeypatch):
    monkeypatch.setenv("ADAPTER", "hunter2")
    with VbusLanAdapter(diemasol(61.2, 40, 0, 0), "hunter2") as adapter:
        plant = rig("vbus", adapter.port, 'password = "${ADAPTER}"\nchannel = 2', t='field = "temperature_1"')
        assert probe(plant).values == {"t": 61.2}
        assert adapter.commands == ["PASS hunter2", "CHANNEL 2", "DATA"]
        assert "refused the password" in probe(rig("vbus", adapter.port, t='field = "temperature_1"')).errors["t"]


@pytest.mark.parametrize(("sent", "read"), [(1349, 1349), (1350, None)])
def test_an_mx_without_a_light_sensor(sent, read):
    with Talker(vbus_packet(0x7E11, struct.pack("<30xh", sent))) as line:
        (driver,) = build_drivers(rig("vbus", line.port, sun='field = "irradiance", unit = "W/m2"'))
        sample = poll(driver).sample
        driver.close()
    assert sample.values.get("sun") == read and ("sun" in sample.errors) == (read is None)
