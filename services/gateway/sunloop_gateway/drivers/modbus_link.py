"""Sends Modbus requests on a port, and finds each reply among the bytes received.

Some RS-485 adapters echo what they send. pymodbus's clients must be told whether the adapter does, and mistake an echo
for a reply if that setting is wrong. So pymodbus only builds and decodes frames here, and this module skips echoes,
noise and replies to other requests. Rarely, a true reply has the same bytes as its request. It is accepted only after a
second request has shown that the line has no echo.
"""

import logging
import time
from typing import Any, NamedTuple

from sunloop_gateway.drivers.base import DeviceError
from sunloop_gateway.drivers.port import Port, PortSettings

_FUNCTION_CODES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTION_REASONS = {
    1: "it lacks that table",
    2: "no such register; they count from 0",
    3: "too many at once",
    4: "it failed",
}
_BUSY, _UNREACHABLE_BEHIND_GATEWAY = 6, (10, 11)
_TRIES = 2
_BUSY_PAUSE_S = 0.25
_MAX_RECEIVED_BYTES = 2048  # of one exchange; a frame has 260 at most


class ExceptionResponseError(Exception):
    """The device refused a request with a Modbus exception response."""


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


class _Received(NamedTuple):
    """What was found in the bytes that arrived after a request."""

    reply: Any = None
    possible_echo: Any = None  # a valid reply whose bytes are also those of the request
    reply_was_first: bool = False  # whether nothing came before the reply
    has_noise: bool = False  # whether anything but echoes and idle bytes arrived in place of a reply


class ModbusLink:
    """Sends requests to the units on one port, one at a time. A request that fails is repeated once."""

    def __init__(self, port: Port, settings: PortSettings, rtu: bool) -> None:
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would repeat each fault at every poll
        self._port, self._settings, self._rtu = port, settings, rtu
        self._framer = (FramerRTU if rtu else FramerSocket)(DecodePDU(False))
        self._transaction_id = 0
        self._next_request_at = 0.0

    def read(self, request: Request, timeout_s: float, gap_s: float) -> list[int]:
        """Reads registers or bits. Raises ExceptionResponseError, or DeviceError if there is no usable reply."""
        unit, unanswered = f"unit {request.unit} on {self._settings.port}", False
        for _ in range(_TRIES):
            received = self._exchange(request, timeout_s, gap_s)
            reply, late_reply_wait_s = received.reply, 2 * timeout_s
            if received.possible_echo and not reply and self._has_no_echo(request, timeout_s, gap_s):
                reply = received.possible_echo
            problem = f"{unit} does not answer. Check its address, baud rate and wiring."
            if not reply:
                unanswered, late_reply_wait_s = True, timeout_s
                self._port.close_if_tcp()
                if received.has_noise:
                    problem = f"{unit} gives no valid answer. Check its baud rate, parity and wiring, and its timeout."
            elif reply.exception_code == _BUSY:
                problem = f"{unit} is busy. Lengthen its gap or its interval."
                self._delay_next_request(_BUSY_PAUSE_S)
            elif reply.exception_code not in _UNREACHABLE_BEHIND_GATEWAY:
                problem = ""
                break
        # An RTU reply has no transaction id, so a late one could be mistaken for the reply to the next request.
        if unanswered and self._rtu:
            self._delay_next_request(late_reply_wait_s)
        if problem:
            raise DeviceError(problem)
        if reply.isError():
            why = _EXCEPTION_REASONS.get(reply.exception_code, f"exception {reply.exception_code}")
            raise ExceptionResponseError(f"the device refuses {request.table} register {request.start}: {why}")
        return list(reply.bits if request.is_bits else reply.registers)

    def _has_no_echo(self, request: Request, timeout_s: float, gap_s: float) -> bool:
        """Tests for an echo with a request of another length, whose reply cannot have the same bytes as it."""
        other = request._replace(length=1 if request.reply_bytes > 2 else request.length + 8)
        received = self._exchange(other, timeout_s, gap_s)
        if not received.reply:
            self._delay_next_request(timeout_s)
        return received.reply_was_first

    def _delay_next_request(self, seconds: float) -> None:
        self._next_request_at = max(self._next_request_at, time.monotonic() + seconds)

    def _exchange(self, request: Request, timeout_s: float, gap_s: float) -> _Received:
        """Sends one request, and reads until its reply is found or the time-out ends."""
        from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
        from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

        request_classes = (
            ReadCoilsRequest,
            ReadDiscreteInputsRequest,
            ReadHoldingRegistersRequest,
            ReadInputRegistersRequest,
        )
        self._transaction_id = self._transaction_id % 65000 + 1
        request_class = request_classes[_FUNCTION_CODES[request.table] - 1]
        sent = self._framer.buildFrame(request_class(request.unit, self._transaction_id, request.start, request.length))

        def read_reply() -> _Received:
            deadline = (
                time.monotonic() + timeout_s + self._settings.transmission_time_s(len(sent) + request.reply_bytes + 5)
            )
            data, received = b"", _Received()
            while (
                not received.reply
                and len(data) < _MAX_RECEIVED_BYTES
                and (remaining_s := deadline - time.monotonic()) > 0
            ):
                data += self._port.read_some(remaining_s)
                received = self._find_reply(data, sent, request)
            return received

        time.sleep(max(self._next_request_at - time.monotonic(), 0))
        received = self._port.exchange(sent, read_reply)
        # RTU frames are separated by 3.5 characters of silence.
        self._delay_next_request(max(gap_s, self._settings.transmission_time_s(3.5) if self._rtu else 0))
        return received

    def _find_reply(self, data: bytes, sent: bytes, request: Request) -> _Received:
        """Searches `data` for the reply, skipping echoes, noise and replies to other requests."""
        function = _FUNCTION_CODES[request.table]
        expected_frames = [
            self._expected_frame(sent, bytes([request.unit, function, request.reply_bytes]), request.reply_bytes),
            self._expected_frame(sent, bytes([request.unit, function | 0x80]), 1),  # an exception response
        ]
        offset, possible_echo = 0, None
        while offset < len(data):
            for prefix, size in expected_frames:
                frame = data[offset : offset + size]
                if len(frame) == size and frame.startswith(prefix) and (reply := self._decode(frame)):
                    if frame[: len(sent)] != sent[:size]:
                        return _Received(reply, reply_was_first=offset == 0)
                    possible_echo = reply
            offset += len(sent) if data.startswith(sent, offset) else 1
        return _Received(None, possible_echo, has_noise=bool(data.replace(sent, b"").strip(b"\x00\xff")))

    def _expected_frame(self, sent: bytes, prefix: bytes, data_bytes: int) -> tuple[bytes, int]:
        """The first bytes and the total size of a reply's frame. RTU appends a CRC; TCP prepends a header."""
        size = len(prefix) + data_bytes
        return (prefix, size + 2) if self._rtu else (sent[:4] + size.to_bytes(2) + prefix, size + 6)

    def _decode(self, frame: bytes) -> Any:
        return self._framer.handleFrame(frame, 0, 0)[1]
