"""Recognises headers of time columns, in English, French, German and Swedish."""

import re
from collections.abc import Sequence
from itertools import pairwise

from sunloop.logs import names
from sunloop.logs.time import zones
from sunloop.times import DAY, HOUR, MINUTE, SECOND

TIME_OF_DAY_PARTS = ("hour", "minute", "second", "millisecond", "hhmm", "hhmmss")
_DATE = re.compile(r"date|datum|fecha|yyyymmdd|aaaammjj|jjjjmmtt", re.IGNORECASE)
_TIME = re.compile(
    r"time|zeit|epoch|unix|stamp|heure|temps|horodat|tid|period|elapsed|millis|x_value|created|last_(?:chang|updat)"
    r"|\.ts$|^(?:ts?|tst|ms|s|secs?|seconds?|min|minutes?|hours?)\s*(?:$|[\[(/_])",
    re.IGNORECASE,
)
_END = re.compile(
    r"(?:period|interval|hour|time|date)[ _]?end|(?:^|[ _])(?:end|ende|stop|till|bis|fin)(?:$|[ _])", re.I
)
_CLOCK = re.compile(rf"(?i:time|zeit|uhrzeit|tid)|{zones.ABBREVIATION}")
_PART_WORDS = {
    "year": "year|yr|yyyy|yy|jahr|jjjj|année|annee|an|år",
    "day_of_year": "doy|dayofyear|jday|julianday|yday|tagdesjahres",
    "month": "month|mon|mo|mm|m|monat|mois|månad",
    "day": "day|dy|dd|d|tag|tt|jour|jj|dag",
    "hour": "hour|hr|hh|stunde|std|heure|timme",
    "minute": "minute|min|mn|mi|mm|minut",
    "second": "second|sec|ss|sekunde|seconde|sekund",
    "millisecond": "ms|msec|millisecond",
    "hhmm": "hhmm|hrmn|hourminute|hour/minute",
    "hhmmss": "hhmmss",
}
_ELAPSED_UNITS = {
    0.001: "us|µs|μs|micros",
    1: "ms|msec|millis|milliseconds?",
    SECOND: "s|secs?|seconds?|sek|sekunden?|secondes?|sekunder|value",
    MINUTE: "min|mins|minutes?|minuten|minuter",
    HOUR: "h|hrs?|hours?|std|stunden|heures|timmar",
    DAY: "d|days?|tage|jours|dagar",
}


def is_date_header(header: str) -> bool:
    return bool(_DATE.search(header))


def is_time_header(header: str, column: int = 0) -> bool:
    """Whether the header suggests a date or time. A bare "t", "s" or "min" does so only in the first column."""
    if column and re.fullmatch(r"(?i)(?:t|s|min)(?:_.*|\s*[\[(/]\s*(?:°|deg|[CFK]\b).*)?", header):
        return False
    return len(header) < 60 and "zone" not in header.lower()[-6:] and bool(_DATE.search(header) or _TIME.search(header))


def is_interval_end_header(header: str) -> bool:
    """Whether a time column's header says that it holds the end of each row's interval."""
    return bool(_END.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


def is_time_suffix(header: str, cell: str) -> bool:
    """Whether a cell holds AM, PM or a zone that belongs to its row's time."""
    if re.fullmatch(r"(?i)tz(?:_cd)?|time ?_?zone|zone|zeitzone|utc[ _]?offset", header):
        return bool(re.fullmatch(rf"{zones.ABBREVIATION}|{zones.ZONE_NAME}|(?:UTC|GMT)?[+-]\d\d:?\d\d", cell))
    return cell in ("AM", "PM")


def elapsed_unit_ms(header: str) -> float | None:
    """Returns the length in ms of the unit in a header such as "Time (s)" or "millis", or None if it has none."""
    header = re.sub(r"(?<=[\])])[^\[(]*$", "", header)  # as in "Time (s) Run #1"
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return next((ms for ms, pattern in _ELAPSED_UNITS.items() if words and re.fullmatch(pattern, words[-1])), None)


def has_part_headers(headers: Sequence[str]) -> bool:
    """Whether at least two headers may name a part of a time, such as the year or the hour."""
    return sum(bool(_possible_parts(header)) for header in headers[:30]) >= 2


def find_part_columns(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, int]:
    """Returns the columns that each hold one part of the time, as in {"year": 0, "month": 1}."""
    found: dict[str, int] = {}
    for column, header in enumerate(_with_hour_spelled_out(headers)):
        part = next((name for name in _possible_parts(header) if name not in found), None)
        # Under "Time" or a zone's name, whole numbers beside a date are the time of day.
        is_clock = not part and found.keys().isdisjoint(TIME_OF_DAY_PARTS) and bool(_CLOCK.fullmatch(header))
        if part or is_clock:
            part = _part_in_cells(part, [row[column] for row in rows if column < len(row)])
        # "min" and "d" have other meanings too, so they count only right after another part.
        may_stand_alone = len(header) > 1 and part not in ("minute", "second")
        if part and (may_stand_alone or column - 1 in found.values()):
            found[part] = column
    if "day" in found and "month" not in found and "year" in found:
        found.setdefault("day_of_year", found.pop("day"))
    return found


def _with_hour_spelled_out(headers: Sequence[str]) -> list[str]:
    """KNMI calls the hour H, which anywhere but after its date may be a humidity."""
    return ["HH" if pair == ("YYYYMMDD", "H") else pair[1] for pair in pairwise(["", *headers])]


def _part_in_cells(named_part: str | None, cells: list[str]) -> str | None:
    """Returns the part that a column holds, judged by its digits: an "hour" of 930 is "hhmm". None without numbers.

    `named_part` is the part that the header names, or None for a general header such as "Time".
    """
    if not any(re.fullmatch(r"\d+(?:[.,]\d+)?", cell) for cell in cells[-30:]):
        return None
    integers = (cell.removesuffix(".0") for cell in cells)
    digits = max((len(cell) for cell in integers if cell.isdecimal()), default=0)
    if (named_part == "hour" and digits > 2) or (named_part is None and 0 < digits <= 6):
        return "hhmmss" if digits > 4 else "hhmm"
    return named_part


def _possible_parts(header: str) -> list[str]:
    """Returns the parts of a time that a header may name. "mm" may be the month or the minute."""
    word = names.normalize(names.split_unit(header[:40])[0]).lstrip("#").removesuffix("rtm")
    return [
        name for name, words in _PART_WORDS.items() if not {word, word.removesuffix("s")}.isdisjoint(words.split("|"))
    ]
