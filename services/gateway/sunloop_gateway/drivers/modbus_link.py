"""Modbus requests and replies on a port. pymodbus makes and checks the frames; this finds the reply among the bytes.

pymodbus's own clients must be told whether an adapter echoes, and take an echo for a reply if they were told wrongly.
"""

import logging
import time
from typing import Any, NamedTuple

from sunloop_gateway.drivers.base import DeviceError
from sunloop_gateway.drivers.port import Port, PortSettings

_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_REFUSALS = {1: "it lacks that table", 2: "no such register; they count from 0", 3: "too many at once", 4: "it failed"}
_BUSY, _UNREACHABLE_BEHIND_GATEWAY = 6, (10, 11)
_TRIES = 2
_BUSY_PAUSE_S = 0.25
_MOST_BYTES = 2048  # of one exchange; a frame has 260 at most


class RefusedError(Exception):
    """The device answered with a Modbus exception."""


class Request(NamedTuple):
    unit: int
    table: str
    start: int
    length: int

    @property
    def is_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def reply_bytes(self) -> int:
        return -(-self.length // 8) if self.is_bits else 2 * self.length


class _Heard(NamedTuple):
    """What came after a request."""

    reply: Any = None
    like_echo: Any = None  # a valid reply whose bytes are also those of the request
    came_first: bool = False  # whether nothing came before the reply
    other_bytes: bool = False


class ModbusLink:
    """Asks the units on one port, one request at a time. A request that fails is repeated once."""

    def __init__(self, port: Port, settings: PortSettings, rtu: bool) -> None:
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would repeat each fault at every poll
        self._port, self._settings, self._rtu = port, settings, rtu
        self._framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(False))
        self._transaction = 0
        self._quiet_until = 0.0

    def read(self, request: Request, timeout_s: float, gap_s: float) -> list[int]:
        """The registers or bits. Raises RefusedError, or DeviceError if the unit gives no usable answer."""
        unit, unanswered = f"unit {request.unit} on {self._settings.port}", False
        for _ in range(_TRIES):
            heard = self._exchange(request, timeout_s, gap_s)
            reply, rest_s = heard.reply, 2 * timeout_s
            if heard.like_echo and not reply and self._has_no_echo(request, timeout_s, gap_s):
                reply = heard.like_echo
            problem = f"{unit} does not answer. Check its address, baud rate and wiring."
            if not reply:
                unanswered, rest_s = True, timeout_s
                self._port.close_if_tcp()
                if heard.other_bytes:
                    problem = f"{unit} gives no valid answer. Check its baud rate, parity and wiring, and its timeout."
            elif reply.exception_code == _BUSY:
                problem = f"{unit} is busy. Lengthen its gap or its interval."
                self._rest(_BUSY_PAUSE_S)
            elif reply.exception_code not in _UNREACHABLE_BEHIND_GATEWAY:
                problem = ""
                break
        if unanswered and self._rtu:  # an RTU reply does not name its request, so a late one must pass first
            self._rest(rest_s)
        if problem:
            raise DeviceError(problem)
        if reply.isError():
            why = _REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise RefusedError(f"the device refuses {request.table} register {request.start}: {why}")
        return list(reply.bits if request.is_bits else reply.registers)

    def _has_no_echo(self, request: Request, timeout_s: float, gap_s: float) -> bool:
        """Asks for another length. That reply cannot look like its request, so an echo shows for what it is."""
        other = request._replace(length=1 if request.reply_bytes > 2 else request.length + 8)
        heard = self._exchange(other, timeout_s, gap_s)
        if not heard.reply:
            self._rest(timeout_s)
        return heard.came_first

    def _rest(self, seconds: float) -> None:
        self._quiet_until = max(self._quiet_until, time.monotonic() + seconds)

    def _exchange(self, request: Request, timeout_s: float, gap_s: float) -> _Heard:
        from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
        from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

        kinds = (ReadCoilsRequest, ReadDiscreteInputsRequest, ReadHoldingRegistersRequest, ReadInputRegistersRequest)
        self._transaction = self._transaction % 65000 + 1
        kind = kinds[_FUNCTIONS[request.table] - 1]
        sent = self._framer.buildFrame(kind(request.unit, self._transaction, request.start, request.length))

        def listen() -> _Heard:
            deadline = (
                time.monotonic() + timeout_s + self._settings.transmission_time_s(len(sent) + request.reply_bytes + 5)
            )
            data, heard = b"", _Heard()
            while not heard.reply and len(data) < _MOST_BYTES and (left := deadline - time.monotonic()) > 0:
                data += self._port.read_some(left)
                heard = self._search(data, sent, request)
            return heard

        time.sleep(max(self._quiet_until - time.monotonic(), 0))
        heard = self._port.exchange(sent, listen)
        self._rest(max(gap_s, self._settings.transmission_time_s(3.5) if self._rtu else 0))
        return heard

    def _search(self, data: bytes, sent: bytes, request: Request) -> _Heard:
        """The reply in `data`, past any echo, noise and replies to other requests."""
        function = _FUNCTIONS[request.table]
        shapes = [
            self._shape(sent, bytes([request.unit, function, request.reply_bytes]), request.reply_bytes),
            self._shape(sent, bytes([request.unit, function | 0x80]), 1),
        ]
        at, like_echo = 0, None
        while at < len(data):
            for head, size in shapes:
                frame = data[at : at + size]
                if len(frame) == size and frame.startswith(head) and (reply := self._decoded(frame)):
                    if frame[: len(sent)] != sent[:size]:
                        return _Heard(reply, came_first=at == 0)
                    like_echo = reply
            at += len(sent) if data.startswith(sent, at) else 1
        return _Heard(None, like_echo, other_bytes=bool(data.replace(sent, b"").strip(b"\x00\xff")))

    def _shape(self, sent: bytes, head: bytes, more: int) -> tuple[bytes, int]:
        """How a reply's frame begins, and its size."""
        size = len(head) + more
        return (head, size + 2) if self._rtu else (sent[:4] + size.to_bytes(2) + head, size + 6)

    def _decoded(self, frame: bytes) -> Any:
        return self._framer.handleFrame(frame, 0, 0)[1]
