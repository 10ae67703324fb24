"""The Modbus driver, for RTU and TCP: groups the sensors' registers into requests, and decodes their values."""

import math
import struct
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sunloop.plant.fields import AnyCase, Duration, Section
from sunloop_gateway.drivers.base import DeviceError, Sample
from sunloop_gateway.drivers.modbus_link import ExceptionResponseError, ModbusLink, Request
from sunloop_gateway.drivers.port import PortDriver, PortSettings

_STRUCT_FORMATS = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q",
    "float16": "e", "float32": "f", "float64": "d",
}  # fmt: skip


class ModbusSettings(PortSettings):
    address: Annotated[int, Field(ge=0, le=255)] = 1
    gap: Annotated[Duration, Field(le=10_000)] = 0  # between requests
    block: Annotated[int, Field(ge=1, le=125)] = 100  # registers in one request
    framing: Annotated[Literal["rtu", "tcp"], AnyCase] | None = None  # "rtu" for a plain serial-to-network converter


class ModbusChannel(Section):
    table: Annotated[Literal["holding", "input", "coil", "discrete"], AnyCase] = "holding"
    start: Annotated[int, Field(ge=0, le=65535, alias="register")]
    type: Annotated[str, AnyCase] | None = None
    order: Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], BeforeValidator(lambda text: str(text).upper())] = "ABCD"

    @model_validator(mode="after")
    def _validate_type(self) -> Self:
        if self.is_bit and self.type:
            raise ValueError(f"a {self.table} is one bit, and has no type. Remove it.")
        if not self.is_bit and self.type not in _STRUCT_FORMATS:
            raise ValueError(f"needs a type, as a register does not tell. Choose from: {', '.join(_STRUCT_FORMATS)}.")
        if self.end > 65536:
            raise ValueError("reaches beyond the last register, 65535. Lower its register.")
        return self

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def end(self) -> int:
        """The address after the value's last register."""
        return self.start + (struct.calcsize(">" + _STRUCT_FORMATS[self.type]) // 2 if self.type else 1)

    def decode(self, words: list[int]) -> tuple[float, int]:
        """Returns the value, and its raw bits as an unsigned integer, as manuals give no-value markers."""
        if not self.type:
            return float(words[0]), int(words[0])
        words = words[::-1] if self.order in ("CDAB", "DCBA") else words
        data = struct.pack(f"{'<' if self.order in ('BADC', 'DCBA') else '>'}{len(words)}H", *words)
        return struct.unpack(">" + _STRUCT_FORMATS[self.type], data)[0], int.from_bytes(data)


class Modbus(PortDriver[ModbusSettings, ModbusChannel]):
    """Reads one unit's registers, in as few requests as possible."""

    Settings, Channel = ModbusSettings, ModbusChannel
    default_tcp_port = 502

    @property
    def line_use(self) -> dict[str, object]:
        return super().line_use | {"framing": "rtu" if self._is_rtu else "tcp"}

    @property
    def address(self) -> int:
        return self.settings.address

    def read(self) -> Sample:
        sample = Sample()
        pending = list(self._blocks)
        while pending:
            request, names = pending.pop(0)
            try:
                self._read_block(request, names, sample)
            except ExceptionResponseError as refusal:
                for name in names:  # retry each alone, so that one wrong register does not fail the whole block
                    if (single_request := self._request_for(self.channels[name])) == request:
                        sample.errors[name] = str(refusal)
                    else:
                        pending.append((single_request, [name]))
            except DeviceError as error:
                if not sample.values:
                    raise
                sample.errors |= {name: str(error) for _, unread in ((request, names), *pending) for name in unread}
                break
        return sample

    @cached_property
    def _blocks(self) -> list[tuple[Request, list[str]]]:
        """The requests of one poll, each with the names of this plant's sensors that it covers.

        They are built from the registers of all plants that read this unit, so that the plants send identical requests
        and can share the replies.
        """
        max_length = min(peer.settings.block for peer in self.peers)
        wanted = sorted(
            (self._request_for(channel), peer is self, name)
            for peer in self.peers
            for name, channel in peer.channels.items()
        )
        blocks: list[tuple[Request, list[str]]] = []
        for request, is_own, name in wanted:
            blocks.append((request, [name] if is_own else []))
            # Only adjacent or overlapping registers are merged: a device may refuse the ones in between.
            previous = blocks[-2][0] if len(blocks) > 1 else None
            if previous and previous.table == request.table and request.start <= previous.start + previous.length:
                length = max(previous.length, request.start + request.length - previous.start)
                if length <= max_length:
                    blocks[-2:] = [(previous._replace(length=length), blocks[-2][1] + blocks[-1][1])]
        return [block for block in blocks if block[1]]

    def _request_for(self, channel: ModbusChannel) -> Request:
        return Request(self.address, channel.table, channel.start, channel.end - channel.start)

    def _read_block(self, request: Request, names: list[str], sample: Sample) -> None:
        link = self.shared.resource("link", lambda: ModbusLink(self.port, self.settings, self._is_rtu))
        gap_s = max(peer.settings.gap for peer in self.peers) / 1000
        words = self.once(request, lambda: link.read(request, self.timeout_s, gap_s))
        for name in names:
            channel = self.channels[name]
            value, bits = channel.decode(words[channel.start - request.start : channel.end - request.start])
            markers = self.sensors[name].missing or ()
            if not math.isfinite(value) or value in markers or float(bits) in markers:
                sample.errors[name] = f"the device reports no value (0x{bits:X})"
            else:
                sample.values[name] = value

    @property
    def _is_rtu(self) -> bool:
        return self.settings.framing == "rtu" or not self.settings.port.startswith("tcp://")
