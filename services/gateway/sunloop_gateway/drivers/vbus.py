"""RESOL VBus controllers, through a USB or LAN adapter. They send unasked; nothing is written to the bus."""

from functools import cached_property
from typing import Annotated

from pydantic import Field, SecretStr

from sunloop.plant.fields import AnyCase, Section
from sunloop.times import SECOND
from sunloop_gateway.drivers import vbus_packets
from sunloop_gateway.drivers.base import DeviceError, Quantity, Sample, Timeout, from_environment
from sunloop_gateway.drivers.listening import LatestValues, PortCallbacks, SharedListener
from sunloop_gateway.drivers.port import PortDriver, PortSettings

_FACTORY_PASSWORD = "vbus"


class VbusSettings(PortSettings):
    timeout: Timeout = 5 * SECOND
    address: Annotated[int, Field(ge=0, le=0xFFFF)] | None = None  # only needed with several controllers on the bus
    password: SecretStr | None = None  # of the LAN adapter
    channel: Annotated[int, Field(ge=0, le=6)] | None = None  # of a DL3 logger


class VbusChannel(Section):
    field: Annotated[str, AnyCase]


class Vbus(PortDriver[VbusSettings, VbusChannel]):
    """Listens in a thread. A poll takes the latest fields of one controller."""

    Settings, Channel = VbusSettings, VbusChannel
    addressed = False
    default_tcp_port = 7053

    def set_up(self) -> None:
        self._latest: LatestValues[Quantity] = LatestValues(self.settings.timeout / 1000)
        self._callbacks = PortCallbacks(self._on_data, self._latest.fail)
        self._framer = vbus_packets.Framer()
        self._senders: set[int] = set()
        self._known: dict[str, Quantity] = {}
        self._bytes = 0

    @cached_property
    def line(self) -> str:
        """A connection to a DL3 carries one of its channels."""
        return super().line + ("" if self.settings.channel is None else f" channel {self.settings.channel}")

    @property
    def line_use(self) -> dict[str, object]:
        return super().line_use | {"password": self.settings.password or SecretStr(_FACTORY_PASSWORD)}

    def read(self) -> Sample:
        self._listener.subscribe(self._callbacks)
        wanted = {name: channel.field for name, channel in self.channels.items()}
        # A probe listens for longer, to list the fields of every packet in the controller's cycle.
        fresh = self._latest.take(wanted.values(), min(1.5, self.timeout_s) if self.context.probing else 0)
        heard_bytes, self._bytes = self._bytes, 0
        controllers = sorted(self._senders & vbus_packets.CONTROLLERS.keys())
        if len(controllers) > 1 and self.settings.address is None:
            names = ", ".join(f"0x{source:04X}" for source in controllers)
            raise DeviceError(f"several controllers are on this bus ({names}). Set address to one of them.")
        if not fresh and self._latest.is_overdue():
            raise DeviceError(self._why_nothing(heard_bytes))
        self._known |= fresh
        waiting = {field for field in self._known.keys() - fresh.keys() if not self._latest.is_overdue(field)}
        return self.pick(fresh, {name: field for name, field in wanted.items() if field not in waiting})

    def close(self) -> None:
        self._listener.unsubscribe(self._callbacks)

    @property
    def _listener(self) -> SharedListener:
        return self.shared.resource(
            "listener", lambda: SharedListener(self.port, max(30, 3 * self.timeout_s), self._log_in)
        )

    def _why_nothing(self, heard_bytes: int) -> str:
        if heard_bytes and self._senders and not self._known:
            senders = ", ".join(f"0x{source:04X}" for source in sorted(self._senders))
            return f"packets come from {senders}, which is not a supported controller, or not the address set."
        if heard_bytes:
            return (
                "bytes, but no packets: check the adapter. VBus needs a VBus/USB or VBus/LAN one, not RS-232 or RS-485."
            )
        return f"nothing comes from {self.settings.port}. Check that the controller is on, and the two VBus wires."

    def _on_data(self, data: bytes) -> None:
        self._bytes += len(data)
        for packet in self._framer.feed(data):
            if packet.holds_readings:
                self._senders.add(packet.source)
                self._latest.put(self._named(packet))
        self.dropped = self._framer.damaged

    def _named(self, packet: vbus_packets.Packet) -> dict[str, Quantity]:
        found, number = vbus_packets.fields(packet), vbus_packets.heat_meter_number(packet.source)
        if number is None or packet.source == self.settings.address:
            return found if self.settings.address in (None, packet.source) else {}
        named = {f"{name}_{number}": quantity for name, quantity in found.items()}
        # Meter 1 is also the plain `heat`, unless the controller's own packet has that, as the SLL's does.
        if number == 1 or (number == 0 and packet.source + 1 not in self._senders):
            named |= {name: quantity for name, quantity in found.items() if (packet.source, name) != (0x2272, "heat")}
        return named

    def _log_in(self) -> None:
        if not self.settings.port.startswith("tcp://"):
            return
        password = from_environment(self.settings.password.get_secret_value()) if self.settings.password else None
        channel = [] if self.settings.channel is None else [f"CHANNEL {self.settings.channel}"]
        if not self._reply().startswith(b"+"):
            raise DeviceError(f"{self.settings.port} does not greet like a VBus/LAN adapter. Its port is usually 7053.")
        for command in (f"PASS {password or _FACTORY_PASSWORD}", *channel, "DATA"):
            self.port.write(command.replace("\r", "").replace("\n", "").encode() + b"\r\n")
            if not self._reply().startswith(b"+"):
                what = {"P": "password", "C": "channel", "D": "request for data"}[command[0]]
                raise DeviceError(f"the LAN adapter refused the {what}. Check the device's password and channel.")

    def _reply(self) -> bytes:
        """One line, read byte by byte so that the bus data behind it stays in the port."""
        line = b""
        while len(line) < 200 and not line.endswith(b"\n") and (byte := self.port.read(1, self.timeout_s)):
            line += byte
        return line
