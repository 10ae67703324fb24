"""What headers say about time, in English, French, German and Swedish."""

import re
from collections.abc import Sequence

from sunloop.logs import names
from sunloop.logs.time import zones
from sunloop.times import DAY, HOUR, MINUTE, SECOND

OF_DAY = ("hour", "minute", "second", "millisecond", "hhmm", "hhmmss")
_DATE = re.compile(r"date|datum|fecha|yyyymmdd|aaaammjj|jjjjmmtt", re.IGNORECASE)
_TIME = re.compile(
    r"time|zeit|epoch|unix|stamp|heure|temps|horodat|tid|period|elapsed|millis|x_value|created|last_(?:chang|updat)"
    r"|^(?:ts?|ms|s|secs?|seconds?|min|minutes?|hours?)\s*(?:$|[\[(/_])",
    re.IGNORECASE,
)
_END = re.compile(
    r"(?:period|interval|hour|time|date)[ _]?end|(?:^|[ _])(?:end|ende|stop|till|bis|fin)(?:$|[ _])", re.I
)
_CLOCK = re.compile(rf"(?i:time|zeit|uhrzeit|tid)|{zones.ABBREVIATION}")
_PARTS = {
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
_ELAPSED = {
    0.001: "us|µs|μs|micros",
    1: "ms|msec|millis|milliseconds?",
    SECOND: "s|secs?|seconds?|sek|sekunden?|secondes?|sekunder|value",
    MINUTE: "min|mins|minutes?|minuten|minuter",
    HOUR: "h|hrs?|hours?|std|stunden|heures|timmar",
    DAY: "d|days?|tage|jours|dagar",
}


def names_date(header: str) -> bool:
    return bool(_DATE.search(header))


def names_time(header: str, column: int = 0) -> bool:
    """A bare "t" or "min" counts only in the first column."""
    if column and re.fullmatch(r"(?i)(?:t|s|min)(?:_.*|\s*[\[(/]\s*(?:°|deg|[CFK]\b).*)?", header):
        return False
    return len(header) < 60 and "zone" not in header.lower()[-6:] and bool(_DATE.search(header) or _TIME.search(header))


def marks_end(header: str) -> bool:
    """Whether a time column's header says that it holds the end of each row's interval."""
    return bool(_END.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


def completes_time(header: str, cell: str) -> bool:
    """Whether a cell holds AM or PM, or the zone of its row's time."""
    if re.fullmatch(r"(?i)tz(?:_cd)?|time ?_?zone|zone|zeitzone|utc[ _]?offset", header):
        return bool(re.fullmatch(rf"{zones.ABBREVIATION}|{zones.ZONE_NAME}|(?:UTC|GMT)?[+-]\d\d:?\d\d", cell))
    return cell in ("AM", "PM")


def elapsed_unit(header: str) -> float | None:
    """The ms in the unit of a header such as "Time (s)" or "millis"."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return next((ms for ms, pattern in _ELAPSED.items() if words and re.fullmatch(pattern, words[-1])), None)


def may_name_parts(headers: Sequence[str]) -> bool:
    return sum(bool(_parts_named(header)) for header in headers[:30]) >= 2


def parts(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[str, int]:
    """The columns that hold one part of the time each, by the part's name. `rows` tell 930 from 9."""
    found: dict[str, int] = {}
    for column, header in enumerate(headers):
        part = next((name for name in _parts_named(header) if name not in found), None)
        # Under "Time" or a zone's name, whole numbers beside a date are the time of day.
        is_clock = not part and found.keys().isdisjoint(OF_DAY) and _CLOCK.fullmatch(header)
        cells = [row[column] for row in rows if column < len(row)] if part or is_clock else []
        if not any(re.fullmatch(r"\d+(?:[.,]\d+)?", cell) for cell in cells[-30:]):
            continue
        whole = (cell.removesuffix(".0") for cell in cells)
        longest = max((len(cell) for cell in whole if cell.isdecimal()), default=0)
        if (part == "hour" and longest > 2) or (is_clock and 0 < longest <= 6):
            part = "hhmmss" if longest > 4 else "hhmm"
        # "min" and "d" have other meanings too, so they count only right after another part.
        may_stand_alone = len(header) > 1 and part not in ("minute", "second")
        if part and (may_stand_alone or column - 1 in found.values()):
            found[part] = column
    if "day" in found and "month" not in found and "year" in found:
        found.setdefault("day_of_year", found.pop("day"))
    return found


def _parts_named(header: str) -> list[str]:
    word = names.normalize(names.split_unit(header[:40])[0]).lstrip("#").removesuffix("rtm")
    return [name for name, words in _PARTS.items() if not {word, word.removesuffix("s")}.isdisjoint(words.split("|"))]
