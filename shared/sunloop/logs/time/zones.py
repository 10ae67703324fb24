"""Finds the time zone that a log states: in its times, in the header of its time column, or above the header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from sunloop.errors import InputError
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.preamble import PreambleField
from sunloop.times import parse_zone

# Hours east of UTC. An abbreviation with several meanings is resolved by the default zone.
_OFFSET_HOURS: dict[str, tuple[float, ...]] = {
    name: hours
    for names, hours in {
        "UTC GMT UT TU WET": (0,),
        "CET MEZ WEST WAT BST": (1,),
        "CEST MESZ EET SAST CAT": (2,),
        "EEST MSK EAT": (3,),
        "AWST SGT HKT": (8,),
        "JST KST": (9,),
        "ACST": (9.5,),
        "AEST": (10,),
        "ACDT": (10.5,),
        "AEDT NCT": (11,),
        "NZST": (12,),
        "NZDT": (13,),
        "ADT BRT": (-3,),
        "EDT": (-4,),
        "EST CDT": (-5,),
        "MDT": (-6,),
        "MST PDT": (-7,),
        "PST AKDT": (-8,),
        "AKST": (-9,),
        "HST": (-10,),
        "CST": (-6, 8),
        "IST": (5.5, 1, 2),
        "AST": (-4, 3),
    }.items()
    for name in names.split()
}
ABBREVIATION = "|".join(sorted(_OFFSET_HOURS, key=len, reverse=True))
ZONE_NAME = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[A-Za-z_/+-]+\d*"
_OFFSET = r"[+-] ?[01]?\d(?::?[0-5]\d|\.(?:50?|75|30|45))?(?!\d)"
_MINUTES_AFTER_POINT = {"5": "30", "50": "30", "75": "45", "30": "30", "45": "45"}  # India writes +5.5 and +5.30
_MENTION = re.compile(
    rf"(?P<name>{ZONE_NAME})|(?P<both>CET ?/ ?CEST|MEZ ?/ ?MESZ|CE\(S\)T|ME\(S\)Z)"
    r"|(?:(?<![A-Za-z])|(?<=[Dd]ate|[Tt]ime|[Zz]eit)|(?<=stamp))"  # also "DateUTC"
    rf"(?:(?i:UTC|GMT) ?(?P<offset>{_OFFSET})|(?P<short>(?i:UTC|GMT)|{ABBREVIATION})(?![A-Za-z]))"
    r"|(?P<universal>(?i:universal time))|(?P<standard>(?i:local standard time|normalzeit|winterzeit|normaltid))"
)
_ZONE_KEY = re.compile(
    r"time ?_?zone|zeitzone|tidszon|fuseau|(?:utc|gmt).?offset|offset.(?:from.)?(?:utc|gmt)|^tz$", re.I
)
_ABOUT_TIME = re.compile(r"time|zeit|heure|horaire|tijd|\btid|stamp|\bdat(?:es?|um)\b", re.I)
# Abbreviations that are also words or initials, as in "TU Graz" and "roof WEST".
ALSO_WORDS = frozenset(("TU", "UT", "WET", "WEST", "WAT", "CAT", "EAT", "IST", "AST"))
_BEFORE_ZONE = re.compile(
    rf"(?:{_ABOUT_TIME.pattern}|hour|uur|zone|base|basis|reference|\b(?:in|en|i|are|is)\b|\d:\d\d|^)(?:s|en)?[\W_]*$",
    re.I,
)
_BEFORE_DISTANT_ZONE = re.compile(r"(?:[\[(=]|zeit\w+|\b(?:using|uses?|as|to|sind|sont|format|always)\b)\W*$", re.I)
_NAME_FOLLOWS = re.compile(
    r"[ -](?!(?i:time|zeit|zone|hour|standard|winter|s[ou]mmer|eastern|central|mountain|pacific)|UTC|GMT)[A-ZÄÖÜÉ]"
)
_WORD_OF_CLAUSE = r" (?!(?:but|and|sondern|und|mais|et|utan|och|maar)\b)\w+"
# Before a number, "No" is a numero sign and the French "pas de" a time step.
_BEFORE_DENIED_ZONE = re.compile(
    r"(?:(?:\b(?:not|never|nie|jamais|non?|nicht|keine?|pas|inte|ej|niet)|n't)(?! (?:de )?\d)"
    rf"(?:(?:{_WORD_OF_CLAUSE}){{0,2}} (?:in|en|i|to|as))?"
    r"|instead of|rather than|statt|converted from)[ -]$",
    re.I,
)
# Hours that may lie between two zones, unlike those of "24 h clock" and "1 h means".
_HOURS = (
    r"(?:(?<!\d)(?:1[0-4]|0?\d)|\b(?:an|one|two|eine|zwei|une|deux)) ?(?:h|hrs?|hours?|std|stunden?|heures?)\b"
    r"(?![ -](?:mean|average|interval|step|value|data|resolution|clock|format|mittel|wert))"
)
# The times are some hours away from the zone, as in "add 2 h to get UTC" and "UTC = time - 2 h".
_BEFORE_SHIFTED_ZONE = re.compile(
    rf"(?:{_HOURS}[^.;,]*\b(?:get|obtain|convert(?: \w+)? to|for|vor|nach|hinter|gegenüber|für|sur|obtenir)"
    r"|\b(?:ahead of|behind|(?:east|west) of))[ (]+(?:l')?$",
    re.I,
)
_AFTER_SHIFTED_ZONE = re.compile(rf" *(?:plus|minus|moins|=[^.;,]*[+-]) ?{_HOURS}", re.I)
_SIGNED_HOURS = re.compile(rf" *[+-] ?{_HOURS}", re.I)
_EQUALS_ZONE = re.compile(rf" *= *(?:{ABBREVIATION})\b")
_LOCAL = re.compile(r"local|lokal|ortszeit", re.I)
# Spellings that their publishers define as UTC, in files that do not say so: DWD's, Météo-France's and PVGIS's.
_UTC_BY_CONVENTION = re.compile(r"\bMESS_DATUM\b|\bAAAAMMJJHH|\b\d{8}:\d{4}\b")


@dataclass(frozen=True)
class StatedZone:
    """The zone that a log states, and where it does. [logfile] timezone overrides it unless it is `binding`."""

    zone: tzinfo | None = None
    where: str = ""
    binding: bool = True
    overruled_mention: str = ""  # of a zone in the preamble, for a note if [logfile] timezone differs
    unused_mention: str = ""  # a mention of a zone that may or may not be that of the rows


def from_abbreviation(name: str, default_zone: tzinfo) -> timezone:
    """Returns the fixed offset of an abbreviation such as CEST. `default_zone` decides between several meanings."""
    seasons = [datetime(2025, month, 15, tzinfo=default_zone) for month in (1, 7)]
    if own := [season.utcoffset() for season in seasons if season.tzname() == name]:
        return timezone(own[0] or timedelta())
    meanings = [timedelta(hours=hours) for hours in _OFFSET_HOURS[name]]
    fitting = meanings if len(meanings) == 1 else [each for each in meanings if each == _standard_offset(default_zone)]
    if not fitting:
        choices = [str(timezone(each)).removeprefix("UTC") for each in meanings]
        raise NeedsSettingError(
            f"its times are in {name}, which may be {' or '.join(choices)}. Under [logfile], set "
            f'timezone = "{choices[0]}", or to the one that is meant.',
            timezone=choices[0],
        )
    return timezone(fitting[0])


def _mentions(text: str) -> list[re.Match[str]]:
    """Returns the mentions of zones, but none denied or shifted, nor an abbreviation that may be a name or word."""

    def is_plain(match: re.Match[str]) -> bool:
        before, begins_name = text[max(match.start() - 40, 0) : match.start()], _NAME_FOLLOWS.match(text, match.end())
        if _BEFORE_DENIED_ZONE.search(before) or _is_shifted(match):
            return False
        if not match["short"] or match["short"].upper() in ("UTC", "GMT"):
            return True
        if match["short"] in ALSO_WORDS:
            return bool(_BEFORE_ZONE.search(before)) and not begins_name and not (before == "" and text != match[0])
        return not begins_name or bool(re.search(r"(?i)(?:\b(?:in|are|is) |zone\W+|[\[(])$", before))

    return list(filter(is_plain, _MENTION.finditer(text)))


def _is_shifted(match: re.Match[str]) -> bool:
    text = match.string
    is_introduced = re.search(r"(?i)(?:\b(?:in|en|are|is) |zone\W+)$", text[max(match.start() - 40, 0) : match.start()])
    if is_introduced and _EQUALS_ZONE.match(text, match.end()):
        return False  # "times in UTC = CET - 1 h" explains the zone that it states
    return bool(
        _BEFORE_SHIFTED_ZONE.search(text, max(match.start() - 60, 0), match.start())
        or _AFTER_SHIFTED_ZONE.match(text, match.end())
        # Outside an equation, "CET +1h" gives the zone's own offset.
        or (text[: match.start()].rstrip().endswith("=") and _SIGNED_HOURS.match(text, match.end()))
    )


def find_in_text(text: str, default_zone: tzinfo) -> tzinfo | None:
    """Returns the zone that the text mentions, if any. A zone's name or an offset wins over an abbreviation."""
    matches = _mentions(text)
    match = next((each for each in matches if each["name"] or each["offset"]), matches[0] if matches else None)
    if match is None:
        return None
    if match["name"] or match["offset"]:
        try:
            offset = re.sub(r"\.(\d+)", lambda part: f":{_MINUTES_AFTER_POINT[part[1]]}", match["offset"] or "")
            zone = parse_zone(match["name"] or offset.replace(" ", ""))
        except InputError:
            return None
        # Windows labels a zone by its winter offset all year round, as in "(UTC+01:00) Amsterdam, Berlin".
        label = re.search(r"\((?:UTC|GMT)[+-]\d\d:\d\d\) ?([A-Z].*)", text)
        return _from_windows_label(label[1], zone, default_zone) if label else zone
    if match["both"]:
        return ZoneInfo("Europe/Berlin")
    if match["standard"]:
        return timezone(_standard_offset(default_zone))
    return UTC if match["universal"] else from_abbreviation(match["short"].upper(), default_zone)


def find_stated_zone(
    example: str,
    cell: str,
    headers: Sequence[tuple[int, str]],
    lines: Sequence[str],
    fields: Sequence[PreambleField],
    default_zone: tzinfo,
    is_given: bool = False,
) -> StatedZone:
    """Returns the zone that the log states, looking in the rows, then in the header, then in the preamble.

    `example` is one row's time, and `cell` the text of any zone column. `headers` are the time columns' headers with
    their line numbers. `lines` and `fields` are the preamble. `is_given` says that [logfile] sets the zone.
    """
    name = re.search(ZONE_NAME, example)
    if zone := find_in_text(name[0] if name else cell, default_zone) or _parse_offset(cell):
        return StatedZone(zone, "named in the rows")
    for line, header in headers:
        if zone := find_in_text(header, default_zone):
            return StatedZone(zone, f"named in the header on line {line}")
    titles = " ".join(header for _, header in headers)
    try:
        stated = _zone_in_fields(fields, titles, default_zone) or _zone_in_free_text(lines, titles, default_zone)
    except NeedsSettingError:
        if not is_given:
            raise
        line, match = next((n, found[0]) for n, text in enumerate(lines, 1) if (found := _mentions(text)))
        return StatedZone(overruled_mention=f"line {line} mentions {match[0]}")
    if stated.zone:
        return stated
    if re.search(r"\bLST\b", f"{titles} {' '.join(lines)}"):
        standard = timezone(_standard_offset(default_zone))
        return StatedZone(standard, "taking LST as the site's standard time", binding=False)
    if _UTC_BY_CONVENTION.search(f"{titles} {example}"):
        return StatedZone(UTC, "as is usual for this kind of file", binding=False)
    return stated


def _zone_in_fields(fields: Sequence[PreambleField], titles: str, default_zone: tzinfo) -> StatedZone | None:
    """Returns the zone under a key such as "Time zone". UTC is ignored if the time's header says "local"."""
    # An offset is what the rows were written with, even beside a zone's name. A "local" zone only describes the site.
    keyed = [field for field in fields if _ZONE_KEY.search(field.key)]
    for field in sorted(keyed, key=lambda field: (bool(_LOCAL.search(field.key)), "offset" not in field.key.lower())):
        if zone := find_in_text(f"zone {field.value}", default_zone) or _parse_offset(field.value):
            if _LOCAL.search(titles) and zone.utcoffset(None) == timedelta():
                return None
            return _from_preamble(zone, field.line)
    return None


def _zone_in_free_text(lines: Sequence[str], titles: str, default_zone: tzinfo) -> StatedZone:
    """Returns the zone from a line about the rows' times. Without one, only `unused_mention` may be set."""
    unused_mention = ""
    for number, text in enumerate(lines, 1):
        for match in _mentions(text)[:1]:
            about_rows = _ABOUT_TIME.search(text) and not re.search(r"\d:\d\d", text[: match.start()])
            may_be_local = _LOCAL.search(titles + text) and not match["standard"]
            is_meant = about_rows and not may_be_local and not _is_stray(match, default_zone)
            if is_meant and (zone := find_in_text(text, default_zone)):
                return _from_preamble(zone, number)
            unused_mention = unused_mention or f"line {number} mentions {match[0]}"
        about_time = _ABOUT_TIME.search(text)
        others = (each for each in _MENTION.finditer(text) if each[0] not in ALSO_WORDS)
        if not unused_mention and (word := next((each[0] for each in others if about_time or _is_shifted(each)), "")):
            unused_mention = f"line {number} mentions {word}"
    return StatedZone(unused_mention=unused_mention)


def _is_stray(match: re.Match[str], default_zone: tzinfo) -> bool:
    """Whether an abbreviation is neither introduced as a zone nor one of the site's, as in "Capteur toit EST"."""
    name, before = match["short"], match.string[max(match.start() - 40, 0) : match.start()]
    if not name or name.upper() in ("UTC", "GMT") or _BEFORE_ZONE.search(before) or _BEFORE_DISTANT_ZONE.search(before):
        return False
    offsets = {default_zone.utcoffset(datetime(2024, month, 1)) for month in (1, 7)}
    return offsets.isdisjoint(timedelta(hours=each) for each in _OFFSET_HOURS[name])


def _from_preamble(zone: tzinfo, line: int) -> StatedZone:
    return StatedZone(zone, f"given on line {line}", False, f"line {line} gives the zone {zone}")


def _from_windows_label(cities: str, winter: tzinfo, default_zone: tzinfo) -> tzinfo:
    """Returns the default zone, else that of a listed city, if it has this winter offset. Else returns the offset."""
    named = (
        name for name in sorted(available_timezones()) if "/" in name and name.rpartition("/")[2] in cities.split(", ")
    )
    return next(
        (zone for zone in (default_zone, *map(ZoneInfo, named)) if _standard_offset(zone) == winter.utcoffset(None)),
        winter,
    )


def _standard_offset(zone: tzinfo) -> timedelta:
    """Returns the zone's offset outside daylight saving."""
    return min(datetime(2025, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))


def _parse_offset(value: str) -> tzinfo | None:
    """Parses "+01:00", or a number of hours, minutes or seconds, which are told apart by size."""
    if re.fullmatch(r"[+-](?:0\d|1[0-4]):?[0-5]\d", value):
        return parse_zone(value)
    if not (match := re.fullmatch(r"([+-]?\d+(?:[.,]\d+)?) ?[a-z]*", value)):
        return None
    number = float(match[1].replace(",", "."))
    seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1)
    return timezone(timedelta(seconds=seconds)) if abs(seconds) <= 14 * 3600 and seconds % 900 == 0 else None
