"""Extracts the current values from an M-Bus telegram. pyMeterBus splits the records; this selects and checks them.

The terms are those of EN 13757-3. A telegram's CI field says what kind of data it holds. Each record starts with a DIF
(data information field), which gives the number's coding and whether it is current or stored, and a VIF (value
information field), which gives the quantity, unit and scale. Extension bytes (DIFE, VIFE) may follow either.
"""

import contextlib
import math
from dataclasses import dataclass, field
from typing import Any

from sunloop.plant import units
from sunloop_gateway.drivers.base import Quantity

# First and last VIF, field, unit, and the size of one count at the first VIF; each next VIF is ten times more.
# From EN 13757-3. 0x1nn is the extension table behind VIF 0xFB.
_VIFS = (
    (0x00, 0x07, "energy", "kWh", 1e-6),
    (0x08, 0x0F, "energy", "kWh", 1 / 3.6e6),
    (0x10, 0x17, "volume", "m3", 1e-6),
    (0x28, 0x2F, "power", "W", 1e-3),
    (0x30, 0x37, "power", "W", 1 / 3600),
    (0x38, 0x3F, "volume_flow", "m3/h", 1e-6),
    (0x40, 0x47, "volume_flow", "m3/h", 60e-7),
    (0x48, 0x4F, "volume_flow", "m3/h", 3600e-9),
    (0x50, 0x57, "mass_flow", "kg/s", 1e-3 / 3600),
    (0x58, 0x5B, "flow_temperature", "degC", 1e-3),
    (0x5C, 0x5F, "return_temperature", "degC", 1e-3),
    (0x60, 0x63, "temperature_difference", "kelvins", 1e-3),
    (0x64, 0x67, "external_temperature", "degC", 1e-3),
    (0x68, 0x6B, "pressure", "bar", 1e-3),
    (0x100, 0x101, "energy", "kWh", 100),
    (0x108, 0x109, "energy", "kWh", 1e8 / 3.6e6),
    (0x110, 0x111, "volume", "m3", 100),
    (0x128, 0x129, "power", "W", 1e5),
    (0x158, 0x15B, "flow_temperature", "degF", 1e-3),
    (0x15C, 0x15F, "return_temperature", "degF", 1e-3),
)
FIELDS = {name: unit for _, _, name, unit, _ in _VIFS}
_INSTANTANEOUS, _ERROR_STATE = 0, 3
_HARMLESS_VIFES = (0x00, 0x3A, 0x3B)  # no error; uncorrected; the positive contributions only
_MORE_FOLLOWS = 0x1F
_APPLICATION_ERROR, _VARIABLE_DATA, _FIXED_DATA = 0x70, (0x72, 0x76), (0x73, 0x77)  # CI fields
_BUSY, _TOO_MANY_READOUTS = b"\x08", b"\x09"
_STATUS_FLAGS = {0x04: "low power", 0x08: "a permanent error", 0x10: "a temporary error"}
_ERROR_FLAGS = 0x08 | 0x10
_MAX_PLAUSIBLE_C = 200  # heat meters are made for up to 180 °C


class TelegramError(ValueError):
    """No fields can be read from a frame."""


class NoDataError(TelegramError):
    """The frame is valid, but holds no records. The message says what to do."""


class BusyError(NoDataError):
    """The meter may have data in a moment."""


@dataclass
class Telegram:
    address: int
    identity: str  # the first 8 digits of the secondary address
    fields: dict[str, Quantity] = field(default_factory=dict)
    more_follows: bool = False
    status: int = 0


def decode(frame: bytes) -> Telegram:
    """Decodes one long frame. If a record cannot be read, those before it are kept."""
    from meterbus import TelegramBody

    body = frame[4:-2]
    if len(frame) < 9 or frame[:4] != bytes([0x68, len(body) % 256, len(body) % 256, 0x68]) or frame[-1] != 0x16:
        raise TelegramError("a broken frame")
    if sum(body) % 256 != frame[-2]:
        raise TelegramError("a frame with a wrong checksum")
    if body[2] not in _VARIABLE_DATA or len(body) < 15:
        raise _no_data_error(body[2], body[3:4])
    telegram = Telegram(body[1], body[3:7][::-1].hex().upper(), status=body[12])
    parsed = TelegramBody()
    with contextlib.suppress(Exception):
        parsed.load(list(body[2:]))
    for record in parsed.bodyPayload.records:
        if record.dib.parts[0] == _MORE_FOLLOWS:
            telegram.more_follows = True
        with contextlib.suppress(Exception):
            if found := _decode_record(record):
                add_field(telegram.fields, *found)
    return telegram


def _no_data_error(ci: int, code: bytes) -> NoDataError:
    if ci == _APPLICATION_ERROR and code == _BUSY:
        return BusyError("that it is busy. Lengthen its interval")
    if ci == _APPLICATION_ERROR and code == _TOO_MANY_READOUTS:
        return NoDataError("that it is read too often. Lengthen its interval")
    if ci == _APPLICATION_ERROR:
        return NoDataError(f"application error 0x{code.hex() or '00'}. See its manual")
    what = "the old fixed data structure" if ci in _FIXED_DATA else "a telegram without variable data"
    return NoDataError(f"{what} (CI 0x{ci:02X}), which sunloop does not read. Set it to variable data, if it can be")


def describe_status(status: int) -> str:
    """The flags of a status byte in words, or "" if none is set."""
    return " and ".join(words for bit, words in _STATUS_FLAGS.items() if status & bit)


def without_failed_values(fields: dict[str, Quantity], status: int) -> dict[str, Quantity]:
    """Blanks an implausible temperature, and the values computed from it, if the meter has an error flag set.

    Some meters send 0 or 243 °C for a failed sensor. Others send good values under an error flag, so the flag alone
    blanks nothing.
    """
    temperatures = {name: fields[name] for name in ("flow_temperature", "return_temperature") if name in fields}
    failed = [name for name, quantity in temperatures.items() if not _is_plausible(quantity)]
    if not (status & _ERROR_FLAGS and failed):
        return fields
    why = (
        f"the meter reports {describe_status(status)}, and a temperature is missing or implausible. Check its sensors."
    )
    affected = fields.keys() & {*failed, "temperature_difference", "power"}
    return fields | {name: Quantity(None, fields[name].unit, why) for name in affected}


def _is_plausible(temperature: Quantity) -> bool:
    if not temperature.value:
        return False
    return units.convert(temperature.value, units.UNITS[temperature.unit], units.UNITS["degC"]) <= _MAX_PLAUSIBLE_C


def add_field(fields: dict[str, Quantity], name: str, quantity: Quantity) -> None:
    """Adds a field, unless an earlier record has given it a value."""
    if name not in fields or (fields[name].value is None and quantity.value is not None):
        fields[name] = quantity


def _decode_record(record: Any) -> tuple[str, Quantity] | None:
    """A record's field name and value, or None if it is not a current value. An unknown VIF raises StopIteration."""
    dif, *difes = record.dib.parts
    function = dif >> 4 & 3
    # A set bit in the DIF's storage flag or in any extension means a stored value, a tariff or a subunit.
    if dif & 0x40 or any(part & 0x7F for part in difes) or function not in (_INSTANTANEOUS, _ERROR_STATE):
        return None
    vif, *vifes = record.vib.parts
    code = 0x100 | vifes.pop(0) & 0x7F if vif == 0xFB else vif & 0x7F
    first_vif, _, name, unit, scale = next(row for row in _VIFS if row[0] <= code <= row[1])
    scale *= 10 ** (code - first_vif)
    for vife in (part & 0x7F for part in vifes):
        if 0x70 <= vife <= 0x77 or vife == 0x7D:  # correction factors
            scale *= 1000 if vife == 0x7D else 10.0 ** (vife - 0x76)
        elif 0x15 <= vife <= 0x18:  # no data, overflow, underflow, data error
            function = _ERROR_STATE
        elif vife not in _HARMLESS_VIFES:
            return None
    count = None if function == _ERROR_STATE else _decode_number(dif & 0x0F, record.dataField)
    if count is None:
        return name, Quantity(None, unit, "the meter reports an error for this value. Check its sensors.")
    return name, Quantity(float(f"{count * scale:.12g}"), unit)


def _decode_number(coding: int, data: Any) -> float | None:
    """A record's unscaled number, from an integer, float or BCD coding. None if it is not valid."""
    if not data.parts:
        return None
    if coding in (1, 2, 3, 4, 6, 7):
        return float(data.decodeInt)
    if coding == 5:
        return float(data.decodeReal) if math.isfinite(data.decodeReal) else None
    digits = bytes(data.parts)[::-1].hex().removeprefix("f")
    return float(data.decodeBCD) if coding in (9, 10, 11, 12, 14) and digits.isdigit() else None
