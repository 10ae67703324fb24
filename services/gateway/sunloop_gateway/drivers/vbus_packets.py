"""RESOL VBus 1.0 framing, and the payload layouts of the supported controllers.

A packet is a 10-byte header that starts with the sync byte, followed by 6-byte frames. Only the sync byte has its top
bit set. So a frame holds four payload bytes without their top bits, a byte (the septet) with those four bits, and a
checksum. The sender's address identifies the controller's model, and with it the layout of the payload.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sunloop_gateway.drivers.base import Quantity

_SYNC, _VERSION_1 = 0xAA, 0x10
_HEADER_BYTES, _FRAME_BYTES = 10, 6
_READINGS = (0x0010, 0x0100)  # destination and command


class Packet(NamedTuple):
    source: int
    destination: int
    command: int
    payload: bytes

    @property
    def holds_readings(self) -> bool:
        return (self.destination, self.command) == _READINGS


class Framer:
    """Finds packets in a byte stream, which may start in the middle of one and arrive in pieces of any size."""

    def __init__(self) -> None:
        self._message = bytearray()
        self.damaged = 0  # packets with a wrong checksum

    def feed(self, data: bytes) -> Iterator[Packet]:
        message = self._message
        for byte in data:
            if byte > 0x7F:
                message[:] = [byte] if byte == _SYNC else []
            elif message:
                message.append(byte)
                if len(message) < _HEADER_BYTES:
                    continue
                if message[5] != _VERSION_1:
                    message.clear()
                elif len(message) == _HEADER_BYTES + _FRAME_BYTES * message[8]:  # byte 8 is the number of frames
                    packet = _decode_packet(bytes(message))
                    message.clear()
                    self.damaged += packet is None
                    if packet:
                        yield packet


def _decode_packet(message: bytes) -> Packet | None:
    """None if a checksum is wrong."""
    frames = [message[start : start + _FRAME_BYTES] for start in range(_HEADER_BYTES, len(message), _FRAME_BYTES)]
    if any(sum(part) & 0x7F != 0x7F for part in (message[1:_HEADER_BYTES], *frames)):
        return None
    payload = bytes(frame[n] | (frame[4] >> n & 1) << 7 for frame in frames for n in range(4))
    destination, source, command = (int.from_bytes(message[offset : offset + 2], "little") for offset in (1, 3, 6))
    return Packet(source, destination, command, payload)


class _Field(NamedTuple):
    """Where a little-endian integer is in the payload, and how to scale it."""

    offset: int
    size: int
    unit: str
    divisor: int = 1
    signed: bool = True
    higher_parts: tuple[tuple[int, int], ...] = ()  # offset and weight of further parts of the same size


Layout = dict[str, _Field]


def _numbered(name: str, numbers: range | tuple[int, ...], first: _Field, stride: int = 0) -> Layout:
    """The fields `name_N`, each like `first` and `stride` bytes after the last. By default they are adjacent."""
    step = stride or first.size
    return {f"{name}_{number}": first._replace(offset=first.offset + n * step) for n, number in enumerate(numbers)}


def _temperatures(count: int, offset: int = 0, first: int = 1) -> Layout:
    return _numbered("temperature", range(first, first + count), _Field(offset, 2, "degC", 10))


def _pumps(count: int, offset: int, stride: int = 1) -> Layout:
    return _numbered("pump", range(1, count + 1), _Field(offset, 1, "%", signed=False), stride)


def _heat(offset: int) -> Layout:
    return {"heat": _Field(offset, 4, "Wh", signed=False)}


_DIEMASOL_A = _pumps(1, 12) | _heat(8) | {"control_time": _Field(14, 2, "1")}
_BS_2009 = (
    _temperatures(4) | _pumps(2, 8, 4) | _numbered("hours", (1, 2), _Field(10, 2, "h", signed=False), 4) | _heat(28)
)
_CS_PLUS = _BS_2009 | _temperatures(1, 36, 5) | {"flow_1": _Field(38, 2, "l/h")}
_HEAT_METER = {"heat": _Field(0, 4, "Wh"), "power": _Field(4, 4, "W"), "heat_today": _Field(8, 4, "Wh")}
_HEAT_METER |= {"heat_week": _Field(12, 4, "Wh")}
_VOLUME = {"volume": _Field(16, 4, "l")}

CONTROLLERS: dict[int, tuple[str, Layout]] = {
    0x3112: ("Remeha RemaSol A", _temperatures(3) | _DIEMASOL_A),
    0x3113: ("Diemasol Ai v2", _temperatures(2) | _DIEMASOL_A),
    0x3114: ("Sol Plus Trio", _temperatures(4) | _DIEMASOL_A | _pumps(2, 12)),
    0x3311: ("Diemasol C", _temperatures(4) | _pumps(2, 8) | {"heat": _Field(12, 2, "kWh", signed=False)}),
    0x7751: (
        "Diemasol C v2007",
        _temperatures(11) | {"flow_1": _Field(22, 2, "l/min", 10)} | _pumps(3, 24) | _heat(28),
    ),
    0x4221: (
        "DeltaSol BS Plus",
        _temperatures(4)
        | _pumps(2, 8)
        | {"heat": _Field(20, 2, "Wh", signed=False, higher_parts=((22, 10**3), (24, 10**6)))},
    ),
    0x427B: ("DeltaSol BS 2009", _BS_2009),
    0x2211: ("DeltaSol CS Plus", _CS_PLUS),
    0x2213: ("DeltaSol CS Plus 2.x", _CS_PLUS | {"flow_2": _Field(40, 2, "l/h")}),
    0x7421: (
        "DeltaSol BX",
        _temperatures(6)
        | _temperatures(1, 14, 7)
        | {"pressure_1": _Field(12, 2, "bar", 10)}
        | _numbered("flow", (1, 2), _Field(16, 2, "l/h"))
        | _numbered("pwm", (1, 2), _Field(22, 1, "%", signed=False))
        | _pumps(4, 24)
        | _heat(48),
    ),
    0x7112: (
        "DeltaSol BX Plus",
        _temperatures(9)
        | {"irradiance": _Field(18, 2, "W/m2")}
        | _temperatures(2, 20, 11)
        | _numbered("flow", (9, 11, 12), _Field(24, 4, "l/h"))
        | _numbered("pressure", (11, 12), _Field(36, 2, "bar", 100))
        | _pumps(5, 40)
        | _numbered("pwm", (1, 2), _Field(64, 1, "%", signed=False)),
    ),
    0x7E11: (
        "DeltaSol MX",
        _temperatures(15)
        | {"irradiance": _Field(30, 2, "W/m2")}
        | _temperatures(4, 32, 17)
        | _numbered("flow", (13, 14, 15, 17, 18, 19, 20), _Field(40, 4, "l/h"))
        | {"flow_21": _Field(104, 4, "l/h")}
        | _numbered("pressure", range(17, 21), _Field(68, 2, "bar", 100))
        | _pumps(14, 76)
        | _numbered("pwm", range(1, 5), _Field(100, 1, "%", signed=False)),
    ),
    0x2271: (
        "DeltaSol SLL",
        _temperatures(4, 4)
        | {"flow_1": _Field(16, 4, "l/h")}
        | _numbered("pump", (1, 2, 4), _Field(20, 1, "%", signed=False))
        | _heat(24)
        | _numbered("hours", (1, 2, 4), _Field(32, 4, "h")),
    ),
}
_DIEMASOL_C_EARLY = (
    _temperatures(3)
    | {"heat": _Field(6, 2, "kWh", signed=False)}
    | _numbered("pump", (1, 2), _Field(8, 2, "%", 10, False))
)
# Heat meters inside a controller send packets of their own; the last hex digit of the address is their number.
_HEAT_METERS = {
    **{0x7130 + n: (n, _HEAT_METER | _VOLUME) for n in range(16)},
    **{
        0x7E30 + n: (n, _HEAT_METER | _VOLUME | {"heat": _Field(0, 4, "Wh", higher_parts=((36, 10**9),))})
        for n in range(16)
    },
    0x2272: (1, _HEAT_METER),
}
_NO_VALUE_MARKERS = {
    "degC": (888.8, -888.8, 999.9, -999.9, -88.8),
    "bar": (99.99, 999.9, -999.9),
    "l/h": (-9999,),
    "W/m2": (1350,),  # undocumented: a recorded MX sends it day and night
}


def heat_meter_number(source: int) -> int | None:
    return _HEAT_METERS[source][0] if source in _HEAT_METERS else None


def fields(packet: Packet) -> dict[str, Quantity]:
    """The readings in a packet, by field name. Empty for another kind of packet or an unknown sender."""
    if not packet.holds_readings:
        return {}
    layout = (CONTROLLERS.get(packet.source) or _HEAT_METERS.get(packet.source) or ("", {}))[1]
    if packet.source == 0x3311 and len(packet.payload) <= 12:  # firmware up to 1.01 has nothing at offset 12
        layout = _DIEMASOL_C_EARLY
    payload = packet.payload
    return {
        name: _decode_field(payload, field)
        for name, field in layout.items()
        if field.offset + field.size <= len(payload)
    }


def _decode_field(payload: bytes, field: _Field) -> Quantity:
    parts = ((field.offset, 1), *field.higher_parts)
    count = sum(
        int.from_bytes(payload[offset : offset + field.size], "little", signed=field.signed) * weight
        for offset, weight in parts
    )
    value = count / field.divisor
    if value in _NO_VALUE_MARKERS.get(field.unit, ()):
        return Quantity(None, field.unit, f"the controller shows {value:g}: the input is unused, open or shorted")
    return Quantity(value, field.unit)
