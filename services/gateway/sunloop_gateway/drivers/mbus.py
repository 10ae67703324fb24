"""Wired M-Bus heat meters, through a serial or network level converter.

A readout first resets the meter (SND_NKE), or selects it by its secondary address (SND_UD). It then requests telegrams
(REQ_UD2) until it has the wanted fields or the meter has no more. Toggling the frame-count bit asks for the next
telegram; repeating it asks for the same one again.
"""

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
_ACK, _SHORT_START, _LONG_START, _STOP = 0xE5, 0x10, 0x68, 0x16
_CI_SELECT = 0x52
_SELECTED_METER = 0xFD  # the address at which a meter answers once it is selected by its secondary address
MAX_TELEGRAMS = 10
_TRIES = 2
_BUSY_PAUSE_S = 0.5
# A meter may wait 330 bit times and 50 ms before it answers (EN 13757-2). A USB adapter may add 100 ms.
_ANSWER_WITHIN_CHARACTERS, _ANSWER_WITHIN_S = 31, 0.15


class MbusSettings(PortSettings):
    address: Annotated[int, Field(ge=0, le=254)] | None = None
    secondary: str | None = None  # the 8-digit number on the meter, or all 16 hex digits

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults(cls, keys: dict[str, Any]) -> dict[str, Any]:
        keys = {"baud": 2400, "parity": "E", **keys}
        if len(str(keys.get("address", ""))) in (8, 16) and "secondary" not in keys:
            keys["secondary"] = keys.pop("address")
        return keys

    @field_validator("secondary", mode="before")
    @classmethod
    def _pad_secondary(cls, given: Any) -> str:
        text = f"{given:08d}" if isinstance(given, int) else str(given).upper()
        if not re.fullmatch(r"[0-9A-F]{8}([0-9A-F]{8})?", text):
            raise ValueError('is not a secondary address. Give the 8 digits on the meter, as in "12345678".')
        return text.ljust(16, "F")  # F matches any digit

    @model_validator(mode="after")
    def _require_one_address(self) -> Self:
        if (self.address is None) == (self.secondary is None):
            raise ValueError("needs either address (primary, 0 to 250) or secondary. Give one of them.")
        return self


class MbusChannel(Section):
    field: Annotated[str, AnyCase]

    @field_validator("field")
    @classmethod
    def _validate_field(cls, name: str) -> str:
        if name not in mbus_records.FIELDS:
            raise ValueError(f'"{name}" is not an M-Bus field. {suggest(name, mbus_records.FIELDS)}')
        return name


class _BusyError(DeviceError):
    """The meter reports that it is busy."""


class Mbus(PortDriver[MbusSettings, MbusChannel]):
    """Reads out one meter at each poll."""

    Settings, Channel = MbusSettings, MbusChannel

    def set_up(self) -> None:
        self._timed_out_addresses: set[int | None] = self.shared.resource("timed out addresses", set)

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
        offered, status = self.once(fields, lambda: self._read_out_with_retry(fields))
        sample = self.pick(mbus_records.without_failed_values(offered, status), wanted)
        if flags := mbus_records.describe_status(status):
            sample.offers["(status)"] = flags
            sample.errors = dict.fromkeys(wanted, f"the meter reports {flags}. Check its display.") | sample.errors
        return sample

    def _read_out_with_retry(self, wanted: frozenset[str]) -> tuple[dict[str, Quantity], int]:
        """If the meter is busy, the whole readout is repeated: the same request again would get the same answer."""
        try:
            return self._read_out(wanted)
        except _BusyError:
            time.sleep(_BUSY_PAUSE_S)
            return self._read_out(wanted)

    def _read_out(self, wanted: frozenset[str]) -> tuple[dict[str, Quantity], int]:
        """Reads telegrams until the wanted fields are found. Returns their fields and combined status bits."""
        address = self._reset_or_select()
        offered: dict[str, Quantity] = {}
        status = 0
        for number in range(MAX_TELEGRAMS):
            try:
                telegram = self._request_telegram(address, _REQ_UD2 | (0 if number % 2 else _FRAME_COUNT_BIT))
            except DeviceError:
                if not number:
                    raise
                break
            status |= telegram.status
            for name, quantity in telegram.fields.items():
                mbus_records.add_field(offered, name, quantity)
            if not telegram.more_follows or (not self.context.probing and offered.keys() >= wanted):
                break
        return offered, status

    def _reset_or_select(self) -> int:
        """Resets the meter to its first telegram, and returns the address at which it now answers."""
        settings = self.settings
        if settings.secondary is None:
            address = settings.address or 0
            request = _short_frame(_SND_NKE, address)
        else:
            address, mask = _SELECTED_METER, bytes.fromhex(settings.secondary)
            self._exchange(_short_frame(_SND_NKE, _SELECTED_METER), 0)  # deselects any meter; often none answers
            request = _long_frame(bytes([_SND_UD, _SELECTED_METER, _CI_SELECT]) + mask[3::-1] + mask[4:])
        for _ in range(_TRIES):
            if self._exchange(request, self.timeout_s):
                return address
            self.port.close_if_tcp()
        raise self._no_answer_error()

    def _request_telegram(self, address: int, control: int) -> mbus_records.Telegram:
        problem = self._no_answer_error()
        for _ in range(_TRIES):  # a repeat keeps the frame-count bit, so the meter sends the same telegram again
            if not (frame := self._exchange(_short_frame(control, address), self.timeout_s)):
                self._timed_out_addresses.add(self.settings.address)
                continue
            try:
                telegram = mbus_records.decode(frame)
            except mbus_records.NoDataError as error:
                error_type = _BusyError if isinstance(error, mbus_records.BusyError) else DeviceError
                raise error_type(f"{self._label} sent {error}.") from None
            except mbus_records.TelegramError as error:
                self.dropped += 1
                problem = DeviceError(f"{self._label} sent {error}. Check the baud rate, and for a shared address.")
                self.port.drain(0.1)
                continue
            if self._is_from_this_meter(telegram):
                return telegram
            problem = DeviceError(f"another meter answered for {self._label}. Raise the timeout.")
        raise problem

    def _is_from_this_meter(self, telegram: mbus_records.Telegram) -> bool:
        if self.settings.secondary:
            return all(
                want in ("F", got) for want, got in zip(self.settings.secondary, telegram.identity, strict=False)
            )
        # Some meters reply with another address than the one requested. So a different address is rejected only if a
        # request to it has timed out, as this may be its late reply.
        return telegram.address == self.settings.address or telegram.address not in self._timed_out_addresses

    def _exchange(self, request: bytes, timeout_s: float) -> bytes:
        """Sends a request. Returns the reply's frame, else any noise that arrived, else b"".

        It waits for at least the time that the standard allows a meter, even if `timeout_s` is shorter.
        """
        allowed_s = self.settings.transmission_time_s(len(request) + _ANSWER_WITHIN_CHARACTERS) + _ANSWER_WITHIN_S
        wait_s = max(timeout_s, allowed_s)

        def read_reply() -> bytes:
            deadline, noise = time.monotonic() + wait_s, b""
            while (remaining_s := deadline - time.monotonic()) > 0 and (frame := self._read_frame(remaining_s, wait_s)):
                if frame == request:  # some converters echo what they send
                    continue
                if frame[0] in (_ACK, _SHORT_START, _LONG_START):
                    return frame
                noise += frame
            return noise.strip(b"\x00\xff")  # a converter may make such bytes as it changes direction

        time.sleep(self.settings.transmission_time_s(3))  # the line must be idle between frames
        return self.port.exchange(request, read_reply)

    def _read_frame(self, first_byte_s: float, next_byte_s: float) -> bytes:
        """Reads a short or long frame, or a single byte that starts neither."""
        frame = self.port.read(1, first_byte_s)
        if frame == bytes([_SHORT_START]):
            frame += self.port.read(4, next_byte_s)
        elif frame == bytes([_LONG_START]):
            frame += self.port.read(3, next_byte_s)
            frame += self.port.read(frame[1] + 2, next_byte_s) if len(frame) == 4 else b""
        return frame

    @property
    def _label(self) -> str:
        return f"meter {self.settings.secondary[:8] if self.settings.secondary else self.settings.address}"

    def _no_answer_error(self) -> DeviceError:
        return DeviceError(f"{self._label} on {self.settings.port} does not answer. Check its address and baud rate.")


def _short_frame(control: int, address: int) -> bytes:
    return bytes([_SHORT_START, control, address, (control + address) % 256, _STOP])


def _long_frame(body: bytes) -> bytes:
    return bytes([_LONG_START, len(body), len(body), _LONG_START, *body, sum(body) % 256, _STOP])
