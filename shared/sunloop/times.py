"""Times and durations. Inside sunloop both are whole milliseconds; instants count from 1970 in UTC."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from sunloop.errors import InputError, suggest

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

EARLIEST_MS = 631_152_000_000  # 1990: a live reading that is older comes from a clock that was never set
EARLIEST_LOGGED_MS = 365 * DAY  # 1971, for logs and spans: unset clocks start in 1970, and stores begin at 0
LATEST_MS = 4_102_444_800_000  # 2100

_UNITS = {
    "ms": 1,
    **dict.fromkeys(("s", "sec", "second", "seconds"), SECOND),
    **dict.fromkeys(("m", "min", "minute", "minutes"), MINUTE),
    **dict.fromkeys(("h", "hr", "hour", "hours"), HOUR),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("w", "week", "weeks"), 7 * DAY),
}


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def parse_duration(text: str) -> int:
    """Milliseconds in a duration such as "15s", "6min", "1.5h" or "7d"."""
    match = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*([a-z]+)\s*", text.lower())
    if not match or match[2] not in _UNITS:
        raise InputError(f'"{text[:40]}" is not a duration. Write a number and a unit, such as "15s", "6min" or "1d".')
    return round(float(match[1]) * _UNITS[match[2]])


def format_duration(ms: int) -> str:
    """The shortest spelling that `parse_duration` reads back exactly."""
    for unit, size in (("d", DAY), ("h", HOUR), ("min", MINUTE), ("s", SECOND)):
        if ms and ms % size == 0:
            return f"{ms // size}{unit}"
    return f"{ms}ms"


def rounded_duration(ms: float) -> str:
    """`format_duration` of a measured length, to whole minutes or seconds. It can be typed into a plant file."""
    unit = MINUTE if ms > 2 * MINUTE else SECOND if ms >= SECOND else 1
    return format_duration(round(ms / unit) * unit)


def spoken_duration(ms: int) -> str:
    """A length in a sentence: "40 s", "12 min", "3.5 h", "4.2 days"."""
    for unit, size, places in (("days", DAY, 1), ("h", HOUR, 1), ("min", MINUTE, 0)):
        if ms >= 2 * size:
            return f"{round(ms / size, places):,g} {unit}"
    return f"{ms / SECOND:.0f} s"


def parse_zone(name: str) -> tzinfo:
    """A zone such as "Europe/Paris", or a fixed offset such as "+01:00"."""
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])([01]?[0-9])(?::?([0-5][0-9]))?", name.strip(), re.IGNORECASE):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        cure = suggest(name, sorted(available_timezones()))
        raise InputError(f'"{name}" is neither a time zone nor an offset such as "+01:00". {cure}') from None


def parse_time(text: str, zone: tzinfo = UTC) -> int:
    """An instant from ISO 8601 (in `zone` if it has no offset), "now", or a time ago such as "-6h"."""
    text = text.strip()
    try:
        if text.lower() == "now":
            return now_ms()
        if text.startswith(("-", "now-")):
            instant = now_ms() - parse_duration(text.partition("-")[2])
        else:
            # In an address, the "+" of an offset arrives as a space.
            moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d)(\.\d+)? (\d\d:\d\d)$", r"\1+\2", text.upper()))
            instant = to_ms(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    except (ValueError, OverflowError, InputError):
        raise InputError(
            f'"{text[:40]}" is not a time. Write 2026-06-21T12:00, with or without an offset, "now" or "-6h".'
        ) from None
    if not EARLIEST_LOGGED_MS - DAY <= instant <= LATEST_MS:
        raise InputError(f'"{text[:40]}" is out of range. Give a time between 1971 and 2100.')
    return instant


def optional_time(text: str | None, zone: tzinfo) -> int | None:
    """`parse_time` for an option that may be left out."""
    return parse_time(text, zone) if text else None


def to_ms(moment: datetime) -> int:
    return round(moment.timestamp() * 1000)


def to_datetime(ms: int, zone: tzinfo = UTC) -> datetime:
    return datetime.fromtimestamp(ms / 1000, zone)


def iso(ms: int, zone: tzinfo = UTC) -> str:
    """ISO 8601 with the zone's offset."""
    return to_datetime(ms, zone).isoformat(timespec="milliseconds" if ms % 1000 else "seconds")


def spoken_time(ms: int, zone: tzinfo, *, name_zone: bool = False) -> str:
    """A local time in a sentence or a table: "21 Jun 2026 14:05", or with `name_zone`, "21 Jun 2026 14:05 CEST"."""
    return to_datetime(ms, zone).strftime("%d %b %Y %H:%M %Z" if name_zone else "%d %b %Y %H:%M")


def spoken_span(start: int, end: int, zone: tzinfo, *, name_zone: bool = False) -> str:
    return f"{spoken_time(start, zone)} to {spoken_time(end, zone, name_zone=name_zone)}"


def local_midnight(ms: int, zone: tzinfo, days_later: int = 0) -> int:
    """The start of the local day that holds `ms`, or of one some days later."""
    day = to_datetime(ms, zone).date() + timedelta(days=days_later)
    return to_ms(datetime(day.year, day.month, day.day, tzinfo=zone))
