"""Parses one line that names its own values: a JSON object, or pairs such as "tc=60.5" and "T: 21.5 H: 45".

A line may start with a time, as the Arduino IDE and FHEM write it. Words between that time and the first name say
where the values come from, such as FHEM's device. Values stay text, and are parsed later like a table's cells.
"""

import json
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

from sunloop.logs import names
from sunloop.logs.time.zones import ABBREVIATION, ALSO_WORDS, ZONE_NAME

_MAX_DEPTH, _MAX_PAIRS_CHARS = 8, 10_000
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[AaPp][Mm]\b(?![:=]))?"
_DATE = r"(?:[A-Z][a-z]{2} )?(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d\d? [A-Z][a-z]{2} \d{4}|[A-Z][a-z]{2} \d\d?,? \d{4})"
_ZONE_WORD = rf"(?!(?:{'|'.join(sorted(ALSO_WORDS))})\b)(?:{ABBREVIATION}|{ZONE_NAME})(?![\w:=])"
_ZONE = rf"(?:Z?(?: ?[+-]\d\d:?\d\d\b|[+-]\d\d\b)|Z\b| {_ZONE_WORD})?"
_CTIME = r"[A-Z][a-z]{2} [A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d(?: [A-Z]{3,5})? \d{4}"
_TIME = rf"{_DATE}(?:[T_;\t]|,? +|,| - )(?:{_CLOCK}|\d\d\.\d\d\.\d\d){_ZONE}|{_CTIME}|{_CLOCK}"
_LEADING_TIME = re.compile(rf"\[?({_TIME}|\d+(?:\.\d+)?(?=[\]\s,;]))\]?(\s*->|\s+-\s|\s*[>:](?!\d))?[\s,;|]*")
# What may follow the time and names no source: a second time, the time since the start, or a level of logging.
_NO_SOURCE = re.compile(
    rf"(?:\[?(?:{_TIME}|\d+ ?m?s\b|(?<=\[) *[\d.]+|(?:DEBUG|INFO|WARN(?:ING)?|ERROR)(?![\w=]))\]?[-:\s]+)*"
)
_BEFORE_JSON = re.compile(r'([^{"=]*)(?:= )?(?=\{\s*")')
# The topic in a line of Tasmota's console or of Zigbee2MQTT's log.
_PUBLISHED = re.compile(r"(?:^MQT: |\btopic ')(?P<topic>[^']*?)(?:', payload '| )$")
_FHEM_TIME = re.compile(r"\d{4}-\d\d-\d\d_")
_NAME = re.compile(r"(?:^|(?<=[\s,;|&(]))([^\W\d][^:=,;|&\t]{0,60}?|\d\w*[^\W\d]\w*) *([:=])[ \t]*")
_VALUE = re.compile(
    rf'"(?P<quoted>[^"]*)"|(?P<number>{_TIME}|[+\-−]?[.,]?\d+(?:[.,]\d+)*(?:[eE][+-]?\d+)?)'
    r"(?:(?P<space> *)(?P<unit>(?>[^\s\d.,;|&:=][^\s,;|&:=]*))(?! *[:=]))?|(?>[^\s,;|&:=]+)(?! *[:=])"
)
_OTHER_UNIT = re.compile(r"[mk]?[VA]|lx|lux|ppm|Hz|rpm|m?s|[mc]?m|k?[oO]hms?|dBm?")
_SEPARATORS = " \t,;|&"
_AROUND_TIME = _SEPARATORS + "[]->:"
_OPENING = re.compile(rf'(?P<key>[^\W\d]\w* *[:=] *"?)?\[?(?:{_TIME}|(?P<unix>\d{{10}}))')
# What makes a time a part of its line: a name or word, an opening quote or bracket, or the first time of a span.
_BEFORE_VALUE = re.compile(
    rf"""(?:[:=>] *|[^\W\d][\],]? +|\d:\d\d ?- ?| (?=["'(]))["'\[(]?(?:{_DATE}[T_ ])?$""",
)
_UP_TO_MINUTE = re.compile(rf"\[?{_DATE}.+?:\d\d")

#: What a line's second time looks like, if it has one before more names.
SecondTime = Literal["", "value", "next line"]


@dataclass
class NamedValues:
    """One line. Nested JSON keys are joined with dots. `unnamed` are numbers that follow the Arduino IDE's time."""

    time: str = ""
    source: str = ""
    values: dict[str, str] = field(default_factory=dict)
    unnamed: list[str] = field(default_factory=list)
    is_json: bool = False
    second_time: SecondTime = ""


def parse(line: str, time_words: int = 0) -> NamedValues:
    """Returns what the line holds, which may be nothing. Raises ValueError for a JSON object that is not whole.

    `time_words` is the number of words in [logfile] time_format, for a leading time that is spelled in an unusual way.
    """
    line = line.strip().lstrip("\ufeff\x1e")
    match = None if line.startswith("{") else _leading_time(line, time_words)
    time, rest = (re.sub(r"[;\t]|(?<=\d),(?=\d\d?:)", " ", match[1]), line[match.end() :]) if match else ("", line)
    if match and (skipped := _NO_SOURCE.match(rest)):
        rest = rest[skipped.end() :]
    if (start := _BEFORE_JSON.match(rest)) and not re.match(r"[+-]?[\d.,]+[;,\t|]", rest):  # and not a table's row
        values: dict[str, str] = {}
        _flatten(_load(rest[start.end() :].removesuffix(" (retained)").rstrip(",]'")), "", values, _MAX_DEPTH)
        published = _PUBLISHED.search(start[1])
        return NamedValues(time, published["topic"] if published else start[1].strip(" \t:,;["), values, is_json=True)
    if match and "->" in (match[2] or "") and re.fullmatch(r"(?:[-\d.\s,;]|nan|ovf)+", rest):
        return NamedValues(time, unnamed=_split_cells(rest))
    if match and (
        message := re.fullmatch(r"([^\s:=,;]+/[^\s:=,;]+) ([^\s:=]+)", rest)
    ):  # an MQTT topic and its payload
        return NamedValues(time, "", {message[1]: message[2]})
    found = NamedValues(time, second_time=_second_time(line[:_MAX_PAIRS_CHARS]))
    if _FHEM_TIME.match(time):
        found.source, _, rest = rest.partition(" ")
        if re.fullmatch(r"[^\s:=]+", rest):  # the device's own state, as in "pump on"
            return NamedValues(time, "", {found.source: rest})
    _add_pairs(rest[:_MAX_PAIRS_CHARS], found)
    return found


def _leading_time(line: str, time_words: int) -> re.Match[str] | None:
    usual = _LEADING_TIME.match(line)
    if not time_words or (usual and ":" in usual[1]):
        return usual
    return re.match(rf"\[?((?:[^\s=]+ +){{{time_words - 1}}}[^\s=,;\]]+)\]?( *->)?[\s,;]+", line) or usual


def _second_time(line: str) -> SecondTime:
    """Looks for the line's opening time, spelled again before more names. It may be the start of the next line.

    That may also be another value, as in "boot=12:00:00", "on since 12:00:00" or "uptime=00:01:00". It then counts
    only if a name repeats, or the words that began the line do.
    """
    opening = _OPENING.match(line)
    if opening is None:
        return ""
    found: SecondTime = ""
    # A Unix time keeps its first two digits for years, which tells it from a serial number or a value's decimals.
    kept = opening.start("unix") + 2 if opening["unix"] else 0
    for again in _spelled_like(line[:kept], re.sub(r"\d", "0", opening[0][kept:])).finditer(line, opening.end()):
        before, following = line[opening.end() : again.start()], _NAME.search(line, again.end())
        if not following or not (words := before.strip(_AROUND_TIME)):  # a second time may follow the first
            continue
        begins_again = re.match(rf"{re.escape(words)}\b", line[again.end() :].lstrip(_AROUND_TIME))
        repeats = begins_again or following[1] in (each[1] for each in _NAME.finditer(before))
        if repeats or not _may_be_value(opening, before, again[0]):
            return "next line"
        found = "value"
    return found


def _may_be_value(opening: re.Match[str], before: str, again: str) -> bool:
    """Whether a second time may belong to the line. `before` is the text between the two."""
    if opening["unix"]:
        return True
    if key := opening["key"]:  # a name before a colon may have several words, as in "Run Time:"
        return bool(re.search(r"[^\W\d][.-]?$" if "=" in key else r"[^\W\d][ .-]?$", before))
    minute = _UP_TO_MINUTE.match(opening[0])
    if minute and not _NAME.search(before) and not again.startswith(minute[0]):
        return False  # a message with no line end, such as "Restarting", and then a later row
    return bool(_BEFORE_VALUE.search(before[-40:]))


@lru_cache(maxsize=100)
def _spelled_like(start: str, shape: str) -> re.Pattern[str]:
    return re.compile(re.escape(start) + re.escape(shape).replace("0", r"\d"))


def titles_in(line: str) -> list[str]:
    """Returns the cells after the Arduino IDE's time, which may be the header of the unnamed numbers below."""
    return _split_cells(line.partition("->")[2].strip())


def _split_cells(text: str) -> list[str]:
    text = text.rstrip(",;")
    return re.split(r" *[;\t] *" if re.search("[;\t]", text) else ", *" if "," in text else " +", text)


def _load(text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None


def _unambiguous(number: str) -> str:
    """Adds a zero to a JSON number such as 1.234, so that its point is never taken for a thousands separator."""
    return number + "0" if number[-4:-3] == "." and number[-3:].isdecimal() else number


_DECODER = json.JSONDecoder(parse_float=_unambiguous, parse_int=str, parse_constant=str)


def _flatten(value: Any, path: str, found: dict[str, str], depth_left: int) -> None:
    """Adds each value under its path. A string that holds an object, as MQTT payloads do, counts as that object."""
    if isinstance(value, str):
        try:
            value = _load(value) if value.startswith("{") else value
        except ValueError:
            return
    if isinstance(value, str | bool):
        found[path] = value if isinstance(value, str) else str(value).lower()
    elif value and depth_left:
        for key, each in value.items() if isinstance(value, dict) else _keyed_items(value):
            _flatten(each, f"{path}.{key}" if path else key, found, depth_left - 1)


def _keyed_items(items: list[Any]) -> list[tuple[str, Any]]:
    """Returns a list's items by their ids or names, or else by position, which shifts when a sensor drops out."""
    for key in ("id", "name", "sensor", "address"):
        ids = [each.get(key) if isinstance(each, dict) else None for each in items]
        if all(isinstance(each, str) for each in ids) and len(set(ids)) == len(ids):
            return [(each[key], {name: value for name, value in each.items() if name != key}) for each in items]
    return [(str(position), each) for position, each in enumerate(items)]


def _add_pairs(text: str, found: NamedValues) -> None:
    """Adds the text's pairs. Stray text after a value stays with it, so that a garbled value is unreadable."""
    pair = _NAME.search(text)
    if pair and re.search(r"(?:^|[\s,;|])[+-]?[\d.]+(?:$|[\s,;|])", text[: pair.start()]):
        return  # a row of a table, with a note after its numbers
    if pair and (before := text[: pair.start()].strip(_SEPARATORS + "[]()")):
        found.source = "/".join(filter(None, (found.source, before)))
    while pair:
        name, (value, end) = pair[1].strip(), _value_at(text, pair.end())
        following = _NAME.search(text, end)
        stray = text[end : following.start() if following else len(text)].rstrip(_SEPARATORS + ")")
        if stray and not (value[-1:] in ("C", "F") and re.fullmatch(r"[\s,/|~(]+-?[\d.]+ ?\W?[CF]", stray)):
            value += stray  # but "21.5°C 70.7°F" is one reading in two units
        if not found.values:
            name = _without_source(name, pair, found, is_heading=not value and pair[2] == ":", alone=not following)
        if name:
            found.values[f"{name} {len(found.values) + 1}" if name in found.values else name] = value
        pair = following


def _without_source(name: str, pair: re.Match[str], found: NamedValues, is_heading: bool, alone: bool) -> str:
    """Returns a line's first name, after moving to `found.source` the words in it that belong to the whole line.

    Those are a heading, as in "Roof: T: 21", and the first words of "roof T=21 H=45". A name such as "Heat index:"
    stays whole if it is alone, or follows a time with no date, since an Arduino's sketch then wrote all of the text.
    """
    source = ""
    if is_heading and not alone:
        source, name = name, ""
    elif not name.endswith((")", "]")) and (pair[0] == f"{name}=" or (len(found.time) > 15 and not alone)):
        source, _, last = name.rpartition(" ")
        source, name = (source, last) if last[0].isalpha() else ("", name)
    found.source = "/".join(filter(None, (found.source, source.strip())))
    return name


def _value_at(text: str, start: int) -> tuple[str, int]:
    """Returns the value that starts there, with any unit, and where it ends."""
    match = _VALUE.match(text, start)
    if match is None:
        return "", start
    if not match["unit"]:
        return match[0] if match["quoted"] is None else match["quoted"], match.end()
    unit = match["unit"].strip("()[]")
    if match["space"] and not _is_unit(unit):
        return match["number"], match.end("number")
    return f"{match['number']} {unit}".rstrip(), match.end()


@lru_cache(maxsize=1000)
def _is_unit(word: str) -> bool:
    return bool(names.known_unit(word) or _OTHER_UNIT.fullmatch(word))
