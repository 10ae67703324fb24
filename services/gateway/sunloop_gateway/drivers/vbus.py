"""RESOL VBus controllers, through a USB or LAN adapter. They send on their own; nothing is written to the bus."""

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
        self._seen_fields: dict[str, Quantity] = {}
        self._bytes_since_poll = 0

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
        received = self._latest.take(wanted.values(), min(1.5, self.timeout_s) if self.context.probing else 0)
        received_bytes, self._bytes_since_poll = self._bytes_since_poll, 0
        controllers = sorted(self._senders & vbus_packets.CONTROLLERS.keys())
        if len(controllers) > 1 and self.settings.address is None:
            names = ", ".join(f"0x{source:04X}" for source in controllers)
            raise DeviceError(f"several controllers are on this bus ({names}). Set address to one of them.")
        if not received and self._latest.is_overdue():
            raise DeviceError(self._explain_no_data(received_bytes))
        self._seen_fields |= received
        # A field whose packet did not come since the last poll is not an error until it is overdue.
        not_yet_due = {
            field for field in self._seen_fields.keys() - received.keys() if not self._latest.is_overdue(field)
        }
        return self.pick(received, {name: field for name, field in wanted.items() if field not in not_yet_due})

    def close(self) -> None:
        self._listener.unsubscribe(self._callbacks)

    @property
    def _listener(self) -> SharedListener:
        return self.shared.resource(
            "listener", lambda: SharedListener(self.port, max(30, 3 * self.timeout_s), self._log_in)
        )

    def _explain_no_data(self, received_bytes: int) -> str:
        if received_bytes and self._senders and not self._seen_fields:
            senders = ", ".join(f"0x{source:04X}" for source in sorted(self._senders))
            return f"packets come from {senders}, which is not a supported controller, or not the address set."
        if received_bytes:
            return (
                "bytes, but no packets: check the adapter. VBus needs a VBus/USB or VBus/LAN one, not RS-232 or RS-485."
            )
        return f"nothing comes from {self.settings.port}. Check that the controller is on, and the two VBus wires."

    def _on_data(self, data: bytes) -> None:
        self._bytes_since_poll += len(data)
        for packet in self._framer.feed(data):
            if packet.holds_readings:
                self._senders.add(packet.source)
                self._latest.put(self._fields_of(packet))
        self.dropped = self._framer.damaged

    def _fields_of(self, packet: vbus_packets.Packet) -> dict[str, Quantity]:
        """A packet's fields, or none for another controller's. A heat meter's get its number, as in `heat_2`."""
        fields, meter = vbus_packets.fields(packet), vbus_packets.heat_meter_number(packet.source)
        if meter is None or packet.source == self.settings.address:
            return fields if self.settings.address in (None, packet.source) else {}
        numbered = {f"{name}_{meter}": quantity for name, quantity in fields.items()}
        # The first meter's fields are also offered without a number, except the SLL's `heat`: its controller sends one.
        if meter == 1 or (meter == 0 and packet.source + 1 not in self._senders):
            numbered |= {
                name: quantity for name, quantity in fields.items() if (packet.source, name) != (0x2272, "heat")
            }
        return numbered

    def _log_in(self) -> None:
        """Logs in to a LAN adapter, and asks it for the bus's data. A USB adapter needs no login."""
        if not self.settings.port.startswith("tcp://"):
            return
        password = from_environment(self.settings.password.get_secret_value()) if self.settings.password else None
        channel = [] if self.settings.channel is None else [f"CHANNEL {self.settings.channel}"]
        if not self._read_reply().startswith(b"+"):
            raise DeviceError(f"{self.settings.port} does not greet like a VBus/LAN adapter. Its port is usually 7053.")
        for command in (f"PASS {password or _FACTORY_PASSWORD}", *channel, "DATA"):
            self.port.write(command.replace("\r", "").replace("\n", "").encode() + b"\r\n")
            if not self._read_reply().startswith(b"+"):
                refused = {"P": "password", "C": "channel", "D": "request for data"}[command[0]]
                raise DeviceError(f"the LAN adapter refused the {refused}. Check the device's password and channel.")

    def _read_reply(self) -> bytes:
        """Reads one line, byte by byte so that the bus data after it stays in the port."""
        line = b""
        while len(line) < 200 and not line.endswith(b"\n") and (byte := self.port.read(1, self.timeout_s)):
            line += byte
        return line
