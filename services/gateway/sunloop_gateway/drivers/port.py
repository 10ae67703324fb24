"""A byte stream to a device, over a serial port or `tcp://host:port`. It opens when used, and closes on failure."""

import contextlib
import errno
import os
import re
import select
import socket
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from sunloop_gateway.drivers.base import ChannelT, DeviceError, DeviceSettings, Driver

ReplyT = TypeVar("ReplyT")
_READ_TIMEOUT_S = 0.02  # of one read from the stream; longer waits repeat it
_TCP_URL = re.compile(r"tcp://(\[[0-9a-fA-F:]+\]|[\w.-]+)(?::(\d{1,5}))?/?")


def _validate_port(port: str) -> str:
    match = _TCP_URL.fullmatch(port)
    if not port.strip() or ("://" in port and not (match and int(match[2] or 1) < 65536)):
        raise ValueError(
            'is neither a serial device nor an address. Write "/dev/ttyUSB0", "COM3" or "tcp://host:port".'
        )
    return port


class PortSettings(DeviceSettings):
    port: Annotated[str, AfterValidator(_validate_port)]
    baud: Annotated[int, Field(ge=50, le=4_000_000)] = 9600
    parity: Annotated[Literal["N", "E", "O"], BeforeValidator(lambda text: str(text)[:1].upper())] = "N"
    stop_bits: Literal[1, 2] = 1

    def tcp_address(self, default_port: int | None) -> tuple[str, int] | None:
        """The host and port number, or None for a serial port."""
        match = _TCP_URL.fullmatch(self.port)
        if match and not (match[2] or default_port):
            raise DeviceError(f"{self.port} has no port number. Add the converter's, as in {self.port}:10001.")
        return (match[1].strip("[]"), int(match[2] or default_port or 0)) if match else None

    @property
    def effective_parity(self) -> str:
        """A virtual port (socat, an emulator) has no parity, and Linux refuses to set one."""
        return "N" if os.path.realpath(self.port).startswith("/dev/pts/") else self.parity

    def transmission_time_s(self, characters: float) -> float:
        """How long that many characters take to transmit, at 11 bits each."""
        return characters * 11 / self.baud


class _ConnectionLostError(DeviceError):
    """A port failed after it had been opened."""


def describe_port_error(port: str, error: BaseException) -> str:
    """The message for a port that failed: its name, the cause, and what to check."""
    error_number = getattr(error, "errno", None)
    reason = os.strerror(error_number) if isinstance(error_number, int) and error_number > 0 else str(error)
    if port.startswith("tcp://"):
        return f"{port}: {reason}. Check the address, and that the device is on."
    if error_number == errno.EAGAIN or "PermissionError" in reason:  # Windows reports a port in use as the latter
        return f"{port} is in use. Stop the other program or gateway; one `sunloop up` can serve several plant files."
    if "Permission" in reason:
        return f"{port}: {reason}. Add this user to the group dialout."
    return f"{port}: {reason}. Check that the adapter is plugged in, and that nothing else uses it."


class Port:
    """Reads and writes bytes, and raises DeviceError when the port fails."""

    def __init__(self, settings: PortSettings, default_tcp_port: int | None = None) -> None:
        self._settings, self._default_tcp_port = settings, default_tcp_port
        self._stream: Any = None
        self._unread = b""

    @property
    def is_open(self) -> bool:
        return self._stream is not None

    def exchange(self, request: bytes, read_reply: Callable[[], ReplyT]) -> ReplyT:
        """Discards unread input, sends the request, and returns the result of `read_reply`.

        Network converters close idle connections, so after a lost connection it reconnects and tries once more.
        """

        def attempt() -> ReplyT:
            self.drain()
            self.write(request)
            return read_reply()

        try:
            return attempt()
        except _ConnectionLostError:
            return attempt()

    def write(self, data: bytes) -> None:
        with self._open_stream() as stream:
            (stream.sendall if isinstance(stream, socket.socket) else stream.write)(data)

    def read_some(self, timeout_s: float) -> bytes:
        """Returns the available bytes as soon as there are any, or b"" after `timeout_s`."""
        data, self._unread = self._unread, b""
        deadline = time.monotonic() + timeout_s
        while not data:
            with self._open_stream() as stream:
                data = _receive(stream) if timeout_s > 0 or _has_data(stream) else b""
            if time.monotonic() >= deadline:
                break
        return data

    def read(self, count: int, timeout_s: float) -> bytes:
        """Reads `count` bytes, or fewer if none arrives for `timeout_s`."""
        data = b""
        while len(data) < count and (more := self.read_some(timeout_s)):
            data += more
        data, self._unread = data[:count], data[count:]
        return data

    def drain(self, quiet_s: float = 0, limit_s: float = 3) -> None:
        """Discards input until none has arrived for `quiet_s`, but for no longer than `limit_s`."""
        deadline = time.monotonic() + limit_s
        while self.read_some(quiet_s) and time.monotonic() < deadline:
            pass

    def close_if_tcp(self) -> None:
        """Call this after a time-out: a converter that lost power leaves its TCP connection half-open."""
        if isinstance(self._stream, socket.socket):
            self.close()

    def close(self) -> None:
        stream, self._stream, self._unread = self._stream, None, b""
        if stream is not None:
            with contextlib.suppress(OSError):
                stream.close()

    @contextlib.contextmanager
    def _open_stream(self) -> Iterator[Any]:
        """Yields the stream, connecting first if necessary. An error closes it, and is raised as DeviceError."""
        try:
            if self._stream is None:
                self._stream = self._connect()
            yield self._stream
        except DeviceError:
            raise
        except Exception as error:  # pyserial passes on termios.error and TypeError as well as OSError
            error_type = _ConnectionLostError if self.is_open else DeviceError
            self.close()
            raise error_type(describe_port_error(self._settings.port, error)) from None

    def _connect(self) -> Any:
        settings = self._settings
        if address := settings.tcp_address(self._default_tcp_port):
            connection = socket.create_connection(address, min(settings.timeout / 1000, 5))
            connection.settimeout(_READ_TIMEOUT_S)
            return connection
        import serial

        line_settings = (settings.baud, 8, settings.effective_parity, settings.stop_bits)
        # Exclusive, as two readers of one port would each get parts of the other's bytes.
        return serial.Serial(settings.port, *line_settings, _READ_TIMEOUT_S, write_timeout=2, exclusive=True)


PortSettingsT = TypeVar("PortSettingsT", bound=PortSettings)


class PortDriver(Driver[PortSettingsT, ChannelT]):
    """A driver for a device on a port. Drivers that name the same port, in any spelling, get the same Port."""

    default_tcp_port: ClassVar[int | None] = None

    @cached_property
    def line(self) -> str:
        if match := _TCP_URL.fullmatch(self.settings.port):
            return f"tcp://{match[1].lower()}:{int(match[2] or self.default_tcp_port or 0)}"
        return os.path.normcase(os.path.realpath(self.settings.port))

    @property
    def line_use(self) -> dict[str, object]:
        """The serial settings. Empty over TCP, where they are set in the converter."""
        keys = () if self.settings.port.startswith("tcp://") else ("baud", "parity", "stop_bits")
        return {key: getattr(self.settings, key) for key in keys}

    @property
    def port(self) -> Port:
        return self.shared.resource("port", lambda: Port(self.settings, self.default_tcp_port))

    @property
    def timeout_s(self) -> float:
        """The longest time-out that any plant sets for this device."""
        return max(peer.settings.timeout for peer in self.peers) / 1000

    def close(self) -> None:
        if self.shared.release(self):
            self.port.close()


def _has_data(stream: Any) -> bool:
    return bool(select.select([stream], [], [], 0)[0] if isinstance(stream, socket.socket) else stream.in_waiting)


def _receive(stream: Any) -> bytes:
    if not isinstance(stream, socket.socket):
        return bytes(stream.read(max(stream.in_waiting, 1)))
    try:
        data = stream.recv(4096)
    except TimeoutError:
        return b""
    if not data:
        raise ConnectionError("the device closed the connection")
    return data
