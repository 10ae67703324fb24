"""Arbitrary bytes never crash or hang a parser of ours."""

import contextlib
import math

from hypothesis import given, settings
from hypothesis import strategies as st

from sunloop_gateway.drivers import mbus_records, mqtt, onewire, serial_lines, vbus_packets
from sunloop_gateway.drivers.json_values import NoValue
from sunloop_gateway.spool import records
from tests.support.devices import diemasol, mbus_frame, vbus_packet

TEXTY = st.binary(max_size=60) | st.text('0123456789.,;:=-{}[]" ae\t\n', max_size=60).map(str.encode)


@given(st.binary(max_size=300), st.integers(1, 30))
def test_vbus_finds_the_packet_after_any_noise_however_it_is_cut(noise, size):
    stream, framer = noise + diemasol(61.2, 40, 0, 0), vbus_packets.Framer()
    packets = [packet for start in range(0, len(stream), size) for packet in framer.feed(stream[start : start + size])]
    assert vbus_packets.fields(packets[-1])["temperature_1"].value == 61.2


@given(st.sampled_from(sorted(vbus_packets.CONTROLLERS)), st.binary(min_size=1, max_size=120), st.data())
def test_vbus_drops_a_packet_with_any_bit_flipped(source, payload, data):
    wire = bytearray(vbus_packet(source, payload))
    (packet,) = vbus_packets.Framer().feed(wire)
    assert packet.payload.startswith(payload) and isinstance(vbus_packets.fields(packet), dict)
    wire[data.draw(st.integers(0, len(wire) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    assert not list(vbus_packets.Framer().feed(wire))


@settings(max_examples=300)
@given(st.binary(max_size=80) | st.binary(max_size=200).map(lambda body: mbus_frame(body.hex())))
def test_mbus(frame):
    with contextlib.suppress(mbus_records.TelegramError):
        assert all(
            each.value is None or math.isfinite(each.value) for each in mbus_records.decode(frame).fields.values()
        )


@settings(max_examples=300)
@given(TEXTY)
def test_lines_payloads_and_records(data):
    assert not any(map(math.isinf, serial_lines.parse_line(data).values()))
    values = [mqtt.value_in(data, path) for path in (None, "a", "[0].e")]
    assert all(isinstance(each, NoValue) or math.isfinite(each) for each in values)
    assert onewire.parse_reading(data.decode("latin-1"), None).value is None
    assert records.unpack(data) is None
