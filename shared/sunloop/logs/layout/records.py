"""Treats a log whose lines name their own values as a table, one line at a time.

Such a line is a record: see `named_values`. The table's first columns hold the time. Every other value gets a column
whose header is its path: what names the record's series, such as an MQTT topic or a device, and then its key, as in
"roof/temperature". So the values of two devices never share a column. A path may first appear on any line, and then
adds a column.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sunloop.logs import names
from sunloop.logs.errors import NeedsSettingError
from sunloop.logs.layout import headers, long_form, named_values
from sunloop.logs.layout.named_values import NamedValues
from sunloop.logs.time import column_search, header_words, stamps
from sunloop.logs.time.column_search import Rows, TimeCandidate
from sunloop.logs.time.time_column import TimeColumn
from sunloop.plant.logfile import Logfile

MAX_COLUMNS = 5000
LEADING_TIME = "time of the line"  # the header of a time that stands before the names
_MAY_BE_RECORD = re.compile(rb"=|[^\d\s] ?:|[A-Za-z]\d+:|\d: |->|_\d\d:\d\d:\d\d \S+ \S+$|[a-z]/\S+ \S+$")
_MESSAGE_KEYS = frozenset(("qos", "retain", "payloadlen", "mid", "_msgid"))  # from mosquitto_sub and Node-RED
_NUMBERED_SERIES = re.compile(
    r"(?:sensor|device|node|station|dev|slave|probe(?=id))?(?:id)?|(?:sensor|device)?addr(?:ess)?|stn|channel|mac|model"
    r"|idx|rom|serial(?:no|number)?|(?:.*\.)?(?:deviceid|deveui)"
)
_SERIES_IF_IN_TURN = ("sensor", "probe", "ch", "index", "nr", "no", "unit")  # their numbers may as well be readings


@dataclass(frozen=True)
class RecordForm:
    """Which keys of a log's records hold the time, and which name the series."""

    is_json: bool
    time_keys: tuple[str, ...]
    series_keys: tuple[str, ...]
    unnamed_titles: tuple[str, ...] = ()  # for the numbers of a usual line without names
    time_words: int = 0  # see `named_values.parse`
    has_one_reading: bool = False  # on each line, so that a key "unit" is that reading's
    stated_units: tuple[str, ...] = ()  # under that key
    has_second_time: bool = False  # on most lines, so that it is no sign of two lines joined

    def cells(self, record: NamedValues) -> dict[str, str]:
        """Returns the record's cells by header. It has none unless it has a value besides the time."""
        values = dict(record.values)
        found = {key: record.time if key == LEADING_TIME else values.pop(key, "") for key in self.time_keys}
        series = "/".join(filter(None, [record.source, *(values.pop(key, "") for key in self.series_keys)]))
        units = {key.lower(): value for key, value in values.items() if key.endswith(("nit", "nits"))}
        for key, value in values.items():
            header, unit_keys = _header(series, key)
            if header and header not in found:
                unit = self._unit(units, unit_keys) if units else ""
                found[header] = f"{value} {unit}" if unit and value[-1:].isdigit() and headers.is_unit(unit) else value
        if len(record.unnamed) == len(self.unnamed_titles):
            found |= zip(self.unnamed_titles, record.unnamed, strict=True)
        return found if len(found) > len(self.time_keys) else {}

    def is_other_header(self, line: bytes) -> bool:
        """Whether the line gives other titles to as many numbers without names, so that its rows would be misread."""
        titles, own = tuple(named_values.titles_in(decode(line))), self.unnamed_titles
        return len(titles) == len(own) and titles != own and not set(titles).isdisjoint(own)

    def _unit(self, units: dict[str, str], keys: tuple[str, ...]) -> str:
        shared = units.get("unit", "") if self.has_one_reading else ""
        return next((units[each] for each in keys if each in units), shared)


@dataclass(frozen=True)
class RecordTable:
    """A log's first records as a table. `candidate.rows` starts with the headers of the time."""

    form: RecordForm
    candidate: TimeCandidate
    headers: list[str]
    sample: Rows
    first_row: int


def decode(line: bytes) -> str:
    """Decodes each line by itself, since the first that is not ASCII may come late."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def parse_line(line: bytes, time_words: int) -> NamedValues:
    """Returns the line's record, which is empty for a comment or for broken JSON."""
    try:
        return NamedValues() if line.startswith(b"#") else named_values.parse(decode(line), time_words)
    except ValueError:
        return NamedValues()


def find(lines: list[bytes], settings: Logfile) -> RecordTable | None:
    """Returns the lines as a table if they are records, and None if they may be an ordinary table."""
    if not _are_records(lines, settings):
        return None
    records = {
        n: record
        for n, line in enumerate(lines)
        if _is_record(record := parse_line(line, _time_words(settings)), settings)
    }
    first = min(records)
    is_json = sum(record.is_json for record in records.values()) > len(records) / 2
    if (not is_json and settings.header_row is not None) or _has_header(lines[:first], lines[first]):
        return None
    if len(records) == 1 and sum(map(stamps.is_date, records[first].values.values())) > 3:
        return None  # one document with a list of times
    return _as_table(records, is_json, lines[:first], settings)


def _are_records(lines: list[bytes], settings: Logfile) -> bool:
    """Whether a quarter of the last lines are records, and no more of them look like a table's rows."""
    filled = [line for line in lines if line.strip()]
    late = filled[len(filled) // 2 :][-40:]
    late_records = [parse_line(line, _time_words(settings)) for line in late if _MAY_BE_RECORD.search(line)]
    late_records = [record for record in late_records if _is_record(record, settings)]
    plain_rows = sum(bool(re.search(rb"\d[,;\t|] *-?\d", line)) for line in late) - len(late_records)
    return len(late_records) >= max(len(late) / 4, plain_rows, 1)


def _as_table(
    records: dict[int, NamedValues], is_json: bool, above: list[bytes], settings: Logfile
) -> RecordTable | None:
    candidate = _find_time(list(records.values()), settings)
    time_keys = tuple(candidate.rows[0][:-1])
    series_keys = _series_keys(records.values(), time_keys)
    others = (*time_keys, *series_keys)
    with_unit = [record.values for record in records.values() if "unit" in record.values]
    form = RecordForm(
        is_json,
        time_keys,
        series_keys,
        _unnamed_titles(list(records.values()), above),
        _time_words(settings),
        {sum(_is_reading(each[key]) for key in each if key not in others) for each in with_unit} - {0} == {1},
        tuple(dict.fromkeys(each["unit"] for each in with_unit)),
        sum(bool(record.second_time) for record in records.values()) > len(records) / 2,
    )
    cells = [form.cells(record) for record in records.values()]
    titles = list(dict.fromkeys([*time_keys, *(header for each in cells for header in each)]))[:MAX_COLUMNS]
    sample = [[each.get(title, "") for title in titles] for n in candidate.timed if (each := cells[n - 1])]
    # A line such as "Start: 2026-06-21 12:00" belongs to the preamble.
    first_row = next((n for n, each in zip(records, cells, strict=True) if each), 0)
    return RecordTable(form, candidate, titles, sample, first_row) if sample else None


def find_columns(wanted: str, titles: Sequence[str]) -> list[int]:
    """Returns the columns whose whole path is `wanted`, or else those whose path ends with it or shortens to it."""
    parts, found = _parts(wanted), fitting_columns(wanted, titles)
    whole = [column for column in found if "".join(_parts(titles[column])) == "".join(parts)]
    return [column for column in whole if titles[column] == wanted] or whole or found


def fitting_columns(wanted: str, titles: Sequence[str]) -> list[int]:
    """Returns every column whose path is `wanted`, ends with it or shortens to it."""
    parts = _parts(wanted)
    return [column for column, title in enumerate(titles) if parts and _shortens_to(_parts(title), parts)]


def units_of(titles: Iterable[str]) -> list[str]:
    return [names.split_unit(title)[1] for title in titles]


def short_name(header: str, titles: Sequence[str]) -> str:
    """Returns the shortest end of the path that no other header has, and that is more than a number."""
    ends = [header[mark.end() :] for mark in re.finditer(r"[/.](?![^\[(]*[\])])", header)][::-1]
    unique = (end for end in ends if end[:1].isalpha() and sum(each.endswith(end) for each in titles) == 1)
    return next((end for end in unique if names.normalize(end) not in long_form.VALUE_WORDS), header)


@lru_cache(maxsize=20_000)
def _parts(path: str) -> tuple[str, ...]:
    parts = [names.normalize(part) for part in re.split("[/.]", path)]
    parts = [part for part in parts if part != "payload"]
    if (bare := names.split_unit(path))[1] and names.known_unit(bare[1]):
        return _parts(bare[0])
    return tuple(parts[:-1] if len(parts) > 1 and parts[-1] in long_form.VALUE_WORDS else parts)


def _shortens_to(path: tuple[str, ...], wanted: tuple[str, ...]) -> bool:
    remaining = iter(path[:-1])
    is_end = any("".join(path[start:]) == "".join(wanted) for start in range(len(path)))
    return is_end or (path[-1:] == wanted[-1:] and all(part in remaining for part in wanted[:-1]))


@lru_cache(maxsize=20_000)
def _header(series: str, key: str) -> tuple[str, tuple[str, ...]]:
    """Returns a key's header, or "" if it holds no reading, and in lower case the keys that may give its unit."""
    parent, dot, last = key.rpartition(".")
    if key in _MESSAGE_KEYS or last.lower() in ("unit", "units"):
        return "", ()
    is_value = last.lower() in ("value", "val", "payload") or (series and last.lower() in ("wert", "valeur", "värde"))
    path = re.sub(r"^payload(?:\.|$)", "", parent if is_value else key)
    header = "/".join(filter(None, (series, path))) or key
    unit_keys = [f"{parent}{dot}unit", f"{parent}{dot}units"] if is_value else [f"{key}_unit", f"{key}unit"]
    if last in ("Temperature", "DewPoint"):  # Tasmota gives their unit once, beside the sensors
        unit_keys.append(f"{parent.rpartition('.')[0]}.TempUnit".lstrip("."))
    return header.encode(errors="replace").decode(), tuple(each.lower() for each in unit_keys)


def _time_words(settings: Logfile) -> int:
    pattern = settings.time_format or ""
    return len(pattern.split()) if "%" in pattern else 0


def _unnamed_titles(records: list[NamedValues], above: list[bytes]) -> tuple[str, ...]:
    """Returns the titles of numbers without names: from the line above them, or else "#2", "#3" and so on."""
    count = Counter(len(record.unnamed) for record in reversed(records)).most_common(1)[0][0]
    titles = next(filter(any, (named_values.titles_in(decode(line)) for line in reversed(above))), [])
    is_header = count > 1 and len(set(titles)) == len(titles) == count and all(titles)
    return tuple(titles if is_header else (f"#{number + 2}" for number in range(count)))


def _is_record(record: NamedValues, settings: Logfile) -> bool:
    """Whether the line is JSON, or has a value and a time."""
    if record.is_json or record.unnamed:
        return True
    if record.time:
        return any(headers.is_number(value) or value in ("on", "off") for value in record.values.values())
    has_time = settings.time_column or any(header_words.is_time_header(key, 1) for key in record.values)
    return bool(has_time) and len(record.values) > 1 and any(map(_is_reading, record.values.values()))


def _is_reading(value: str) -> bool:
    return headers.is_number(value) and not _is_written_time(value)


def _is_written_time(value: str) -> bool:
    return stamps.is_date(value) or stamps.is_clock(value)


def _has_header(above: list[bytes], first: bytes) -> bool:
    """Whether a line just above the first names a time, and has as many cells."""
    for line in [each for each in above if each.strip() and not _MAY_BE_RECORD.search(each)][-4:]:
        for separator in (b"\t", b";", b",", b"|", None):
            cells = line.split(separator)
            if 1 < len(cells) == len(first.split(separator)) and header_words.is_time_header(decode(cells[0])):
                return True
    return False


def _find_time(records: list[NamedValues], settings: Logfile) -> TimeCandidate:
    """Finds the time before the names, else under a key of the record itself, else under a nested key."""
    if settings.time_column == (0,):
        rows = [["readings"]] * (len(records) + 1)
        return TimeCandidate("\t", rows, TimeColumn(0, "rows"), list(range(1, len(rows))))
    examples = {key: value for record in records for key, value in record.values.items() if value}
    given = [each for each in settings.time_column if isinstance(each, str)]
    groups = _possible_time_keys(records, examples, given)
    found = [each for keys in groups if keys and (each := _search(records, keys, settings, bool(given)))]
    if found:
        best = next((each for each in found if not each.time.is_relative), found[0])
        keys, width = best.rows[0], len(best.rows[0])
        time = column_search.refine(best.time, keys, [best.rows[n] for n in best.timed], settings)
        # Searching again with only the chosen keys numbers them from 0.
        chosen = [keys[column] for column in time.columns if column < width - 1]
        return _search(records, chosen, settings, bool(given)) or best
    raise NeedsSettingError(
        f"its lines name their values ({', '.join(list(examples)[:8])}), but no time was found among them. Under "
        "[logfile], set time_column to the name of the time, and time_format to its spelling, such as "
        '"%d.%m.%Y %H:%M". If lines have no time, set time_column = 0, start, and their spacing as '
        'elapsed_unit = "10s".'
    )


def _possible_time_keys(records: list[NamedValues], examples: dict[str, str], given: list[str]) -> list[list[str]]:
    """Returns groups of keys to search for the time, the likeliest first. `given` is [logfile] time_column."""
    if given:
        keys = [LEADING_TIME, *examples]
        return [[keys[column] for name in given for column in find_columns(name, keys)[:1]]]
    if sum(bool(record.time) for record in records) > len(records) / 2:
        return [[LEADING_TIME]]
    likely = [key for key, value in examples.items() if header_words.is_time_header(key) or _is_written_time(value)]
    likely.sort(key=lambda key: not header_words.is_time_header(key, 1))  # "t" is the time only if nothing else is
    return [[key for key in likely if "." not in key], likely, [key for key in examples if "." not in key][:30]]


def _search(records: list[NamedValues], keys: list[str], settings: Logfile, given: bool) -> TimeCandidate | None:
    """Searches a table of these keys for its time. A last column stands for the readings, which a row must have."""
    rows = [[each.time if key == LEADING_TIME else each.values.get(key, "") for key in keys] for each in records]
    rows = [[*keys, "readings"], *([*row, "0"] for row in rows)]
    settings = settings.model_copy(update={"header_row": None, "time_column": tuple(keys) if given else ()})
    return column_search.best_candidate(list(column_search.find_candidates("\t", rows, settings)))


def _series_keys(records: Iterable[NamedValues], time_keys: Sequence[str]) -> tuple[str, ...]:
    """Returns the keys whose values name a record's series."""
    values: dict[str, list[str]] = {}
    for record in records:
        for key, value in record.values.items():
            values.setdefault(key, []).append(value)
    found = [] if "topic" in values else ["topic"]  # it may first appear on a later line
    for key, seen in values.items():
        has_readings = values.keys() - {key, *time_keys}  # a lone "sensor=21" is itself the reading
        word = names.normalize(re.sub(r"^(?:payload|tags)\.", "", key))
        if word and key not in time_keys and has_readings and _names_series(word, seen):
            found.append(key)
    return tuple(found)


def _names_series(word: str, seen: list[str]) -> bool:
    """Whether a key is a word such as "topic" with text, an id that recurs, or holds names that come in turn."""
    distinct = set(seen)
    if word in long_form.KEY_WORDS and not all(re.fullmatch(r"[+-]?\d*[.,]?\d*", each) for each in distinct):
        return True
    if len(distinct) > len(seen) / 2:
        return False
    is_raw_value = word == "sensor" and max(map(len, distinct)) > 2  # as in the Arduino's "sensor = 512"
    if _NUMBERED_SERIES.fullmatch(word) and not is_raw_value:
        return "." not in "".join(distinct)
    if len(seen) < 6 or len(distinct) < 2 or seen[len(distinct) :] != seen[: -len(distinct)]:
        return False
    if word in _SERIES_IF_IN_TURN and all(map(str.isdecimal, distinct)):
        return True
    is_reading = word in long_form.VALUE_WORDS or word in ("payload", "unit", "units") or "." in word
    return not is_reading and all(map(_is_name, distinct))


def _is_name(value: str) -> bool:
    """Whether the value is a word that is no state, or an IP address."""
    is_word = value[:1].isalpha() and value.lower() not in ("on", "off", "true", "false")
    return is_word or bool(re.fullmatch(r"(?:\d{1,3}\.){3}\d{1,3}", value))
