"""Wired M-Bus heat meters, on a serial level converter or one on the network."""

import re
import time
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from sunloop.errors import suggest
from sunloop.plant import units
from sunloop.plant.fields import AnyCase, Section
from sunloop_gateway.drivers import mbus_records
from sunloop_gateway.drivers.base import DeviceError, Quantity, Sample
from sunloop_gateway.drivers.port import PortDriver, PortSettings

_SND_NKE, _SND_UD, _REQ_UD2, _FRAME_COUNT_BIT = 0x40, 0x73, 0x5B, 0x20
_SELECTED = 0xFD
MOST_TELEGRAMS = 10
_TRIES = 2
_BUSY_PAUSE_S = 0.5
# A meter may wait 330 bit times and 50 ms before it answers (EN 13757-2). A USB adapter may add 100 ms.
_ANSWER_WITHIN_CHARACTERS, _ANSWER_WITHIN_S = 31, 0.15


class MbusSettings(PortSettings):
    address: Annotated[int, Field(ge=0, le=254)] | None = None
    secondary: str | None = None  # the 8-digit number on the meter, or all 16 hex digits

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, keys: dict[str, Any]) -> dict[str, Any]:
        keys = {"baud": 2400, "parity": "E", **keys}
        if len(str(keys.get("address", ""))) in (8, 16) and "secondary" not in keys:
            keys["secondary"] = keys.pop("address")
        return keys

    @field_validator("secondary", mode="before")
    @classmethod
    def _sixteen_digits(cls, given: Any) -> str:
        text = f"{given:08d}" if isinstance(given, int) else str(given).upper()
        if not re.fullmatch(r"[0-9A-F]{8}([0-9A-F]{8})?", text):
            raise ValueError('is not a secondary address. Give the 8 digits on the meter, as in "12345678".')
        return text.ljust(16, "F")

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if (self.address is None) == (self.secondary is None):
            raise ValueError("needs either address (primary, 0 to 250) or secondary. Give one of them.")
        return self


class MbusChannel(Section):
    field: Annotated[str, AnyCase]

    @field_validator("field")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in mbus_records.FIELDS:
            raise ValueError(f'"{name}" is not an M-Bus field. {suggest(name, mbus_records.FIELDS)}')
        return name


class _BusyError(DeviceError):
    """The meter says that it is busy."""


class Mbus(PortDriver[MbusSettings, MbusChannel]):
    """Asks one meter for its telegrams at each poll."""

    Settings, Channel = MbusSettings, MbusChannel

    def set_up(self) -> None:
        self._late: set[int | None] = self.shared.resource("late", set)

    @property
    def address(self) -> int | str | None:
        return self.settings.secondary or self.settings.address

    def problems(self) -> list[str]:
        return [
            f"sensors.{name}.unit is {self.sensors[name].unit}, but {channel.field} is a {unit.kind.name}. Use "
            f"{unit.name}."
            for name, channel in self.channels.items()
            if (unit := units.UNITS.get(mbus_records.FIELDS[channel.field]))
            and self.sensors[name].kind not in (unit.kind, units.NUMBER)
        ]

    def read(self) -> Sample:
        wanted = {name: channel.field for name, channel in self.channels.items()}
        fields = frozenset(channel.field for peer in self.peers for channel in peer.channels.values())
        offered, status = self.once(fields, lambda: self._read_out_when_ready(fields))
        sample = self.pick(mbus_records.trusted(offered, status), wanted)
        if flags := mbus_records.flags(status):
            sample.offers["(status)"] = flags
            sample.errors = dict.fromkeys(wanted, f"the meter reports {flags}. Check its display.") | sample.errors
        return sample

    def _read_out_when_ready(self, wanted: frozenset[str]) -> tuple[dict[str, Quantity], int]:
        try:
            return self._read_out(wanted)
        except _BusyError:
            time.sleep(_BUSY_PAUSE_S)
            return self._read_out(wanted)  # afresh, as a repeat with the same frame-count bit gets the same answer

    def _read_out(self, wanted: frozenset[str]) -> tuple[dict[str, Quantity], int]:
        """The fields of as many telegrams as it takes, and their status bits."""
        address = self._wake()
        offered: dict[str, Quantity] = {}
        status = 0
        for number in range(MOST_TELEGRAMS):
            try:
                telegram = self._request(address, _REQ_UD2 | (0 if number % 2 else _FRAME_COUNT_BIT))
            except DeviceError:
                if not number:
                    raise
                break
            status |= telegram.status
            for name, quantity in telegram.fields.items():
                mbus_records.add_field(offered, name, quantity)
            if not telegram.more or (not self.context.probing and offered.keys() >= wanted):
                break
        return offered, status

    def _wake(self) -> int:
        """Resets the meter to its first telegram, and returns the address at which it now answers."""
        settings = self.settings
        if settings.secondary is None:
            address = settings.address or 0
            request = _short_frame(_SND_NKE, address)
        else:
            address, mask = _SELECTED, bytes.fromhex(settings.secondary)
            self._ask(_short_frame(_SND_NKE, _SELECTED), 0)  # only a meter that is still selected answers this
            request = _long_frame(bytes([_SND_UD, _SELECTED, 0x52]) + mask[3::-1] + mask[4:])
        for _ in range(_TRIES):
            if self._ask(request, self.timeout_s):
                return address
            self.port.close_if_tcp()
        raise self._silence()

    def _request(self, address: int, control: int) -> mbus_records.Telegram:
        problem = self._silence()
        for _ in range(_TRIES):  # a repeat keeps the frame-count bit, so the meter sends the same telegram again
            if not (frame := self._ask(_short_frame(control, address), self.timeout_s)):
                self._late.add(self.settings.address)
                continue
            try:
                telegram = mbus_records.decode(frame)
            except mbus_records.NoDataError as error:
                kind = _BusyError if isinstance(error, mbus_records.BusyError) else DeviceError
                raise kind(f"{self._meter} sent {error}.") from None
            except mbus_records.TelegramError as error:
                self.dropped += 1
                problem = DeviceError(f"{self._meter} sent {error}. Check the baud rate, and for a shared address.")
                self.port.drain(0.1)
                continue
            if self._is_ours(telegram):
                return telegram
            problem = DeviceError(f"another meter answered for {self._meter}. Raise the timeout.")
        raise problem

    def _is_ours(self, telegram: mbus_records.Telegram) -> bool:
        if self.settings.secondary:
            return all(
                want in ("F", got) for want, got in zip(self.settings.secondary, telegram.identity, strict=False)
            )
        # Only another meter's late reply is refused, as some meters answer with an address that was not asked.
        return telegram.address == self.settings.address or telegram.address not in self._late

    def _ask(self, request: bytes, timeout_s: float) -> bytes:
        """The answer's frame; else any noise that came; else nothing. It waits at least as long as a meter may."""
        allowed_s = self.settings.transmission_time_s(len(request) + _ANSWER_WITHIN_CHARACTERS) + _ANSWER_WITHIN_S
        wait_s = max(timeout_s, allowed_s)

        def listen() -> bytes:
            deadline, noise = time.monotonic() + wait_s, b""
            while (left := deadline - time.monotonic()) > 0 and (frame := self._frame(left, wait_s)):
                if frame == request:  # some converters echo what they send
                    continue
                if frame[0] in (0xE5, 0x10, 0x68):
                    return frame
                noise += frame
            return noise.strip(b"\x00\xff")  # a converter may make such bytes as it changes direction

        time.sleep(self.settings.transmission_time_s(3))  # the line must be idle between frames
        return self.port.exchange(request, listen)

    def _frame(self, first_byte_s: float, next_byte_s: float) -> bytes:
        frame = self.port.read(1, first_byte_s)
        if frame == b"\x10":
            frame += self.port.read(4, next_byte_s)
        elif frame == b"\x68":
            frame += self.port.read(3, next_byte_s)
            frame += self.port.read(frame[1] + 2, next_byte_s) if len(frame) == 4 else b""
        return frame

    @property
    def _meter(self) -> str:
        return f"meter {self.settings.secondary[:8] if self.settings.secondary else self.settings.address}"

    def _silence(self) -> DeviceError:
        return DeviceError(f"{self._meter} on {self.settings.port} does not answer. Check its address and baud rate.")


def _short_frame(control: int, address: int) -> bytes:
    return bytes([0x10, control, address, (control + address) % 256, 0x16])


def _long_frame(body: bytes) -> bytes:
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])
