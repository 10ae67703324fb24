"""Recognises a log in long form, where several series share the same columns and each row names its series.

There are two kinds. In "time, sensor, value", each row holds one reading. In "time, station, air, wind", each series
has several columns of readings. The cells that name a row's series are its key, and a label is a key joined into one
string.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from sunloop.logs import names
from sunloop.logs.layout import headers

SeriesKey = tuple[str, ...]
KEY_WORDS = [
    "entityid",
    "field",
    "sensor",
    "name",
    "tag",
    "variable",
    "channel",
    "series",
    "metric",
    "parameter",
    "key",
    "topic",
    "item",
    "sensorid",
    "sensorname",
    "statisticid",
    "tagname",
    "measurement",
    "tags",
    "device",
    "deviceid",
    "station",
    "stn",
    "stationid",
    "stationsid",
    "numposte",
    "host",
    "location",
    "kanal",
    "capteur",
    "givare",
]
VALUE_WORDS = ("state", "value", "wert", "messwert", "valeur", "värde", "reading")
_UNIT_WORDS = ("unit", "units", "unitofmeasurement", "einheit", "unité", "enhet", "measurement")
_INFLUX_WORDS = ("result", "table", "start", "stop")
_ID_ENDING = "(?:id|station|stn|poste)$"
_LABEL_SEPARATOR = "\x1f"
MAX_SERIES = 10_000


@dataclass(frozen=True)
class LongForm:
    """The columns of a long form. If `value_column` is None, each series has readings in all the other columns."""

    key_columns: tuple[int, ...]
    value_column: int | None
    unit_column: int | None

    @property
    def columns(self) -> set[int]:
        return {column for column in (*self.key_columns, self.value_column, self.unit_column) if column is not None}

    def labels(self, cells: dict[int, pl.Series]) -> pl.Series:
        """Returns each row's label."""
        parts = [
            pl.lit(cells[column].str.strip_chars().str.normalize("NFC").fill_null("")) for column in self.key_columns
        ]
        return pl.select(pl.concat_str(parts, separator=_LABEL_SEPARATOR)).to_series()

    def with_units(self, values: pl.Series, cells: dict[int, pl.Series]) -> pl.Series:
        """Appends each row's unit to its value, so that it is converted like a cell such as "1.2 kW"."""
        if self.unit_column is None:
            return values
        units = cells[self.unit_column].str.strip_chars()
        known = [each for each in units.drop_nulls().unique().head(100) if each != "state" and headers.is_unit(each)]
        return (values + " " + units).zip_with(
            (units.is_in(known) & values.str.contains(r"\d$")).fill_null(False), values
        )


def find(
    titles: Sequence[str],
    sample: Sequence[Sequence[str]],
    time_columns: Sequence[int],
    last_rows: Sequence[Sequence[str]] = (),
) -> LongForm | None:
    """Returns the columns of the long form, or None for an ordinary log with a column for each sensor.

    `last_rows` are from the end of the log, since one station's rows may fill the whole sample.
    """
    words = [names.normalize(names.split_unit(title)[0]) for title in titles]
    cells = _filled_cells(titles, [*sample, *last_rows], time_columns)
    numeric = {column for column, filled in cells.items() if _has_number(filled)}
    value = _first_column_named(VALUE_WORDS, words)
    keys = [words.index(word) for word in KEY_WORDS if word in words]
    if "_value" in titles:
        keys += _influx_tag_columns(words, cells, taken=[*keys, value])
    if value is None:
        # A column of numbers under a name such as "Sensor" holds readings, unless it is called an id.
        keys = [column for column in keys if column not in numeric or re.search(_ID_ENDING, words[column])]
    keys = keys or _key_from_repeated_times([*sample, *last_rows], time_columns, words, cells, numeric)
    if value is not None:
        return LongForm(tuple(keys), value, _first_column_named(_UNIT_WORDS, words)) if keys else None
    # A number that never changes, such as the id of the only station, does not make a long form.
    names_series = any(column not in numeric or len(set(cells[column])) > 1 for column in keys)
    return LongForm(tuple(keys), None, None) if names_series else None


def _filled_cells(
    titles: Sequence[str], sample: Sequence[Sequence[str]], time_columns: Sequence[int]
) -> dict[int, list[str]]:
    """Returns the non-empty cells of each column that has a title and is not part of the time."""
    columns = [column for column, title in enumerate(titles) if title and column not in time_columns]
    return {column: [row[column] for row in sample if column < len(row) and row[column]] for column in columns}


def _has_number(cells: list[str]) -> bool:
    return any(re.fullmatch(r"[+-]?[\d.,]+", cell) for cell in cells[:50])


def _first_column_named(wanted: Sequence[str], words: list[str]) -> int | None:
    return next((words.index(word) for word in wanted if word in words), None)


def _influx_tag_columns(words: list[str], columns: Iterable[int], taken: list[int | None]) -> list[int]:
    """InfluxDB exports each tag as a column, so every column that is not one of its own is part of the key."""
    return [column for column in columns if column not in taken and words[column] not in _INFLUX_WORDS]


def _key_from_repeated_times(
    sample: Sequence[Sequence[str]],
    time_columns: Sequence[int],
    words: list[str],
    cells: dict[int, list[str]],
    numeric: set[int],
) -> list[int]:
    """If many rows share their time, returns the first column with few distinct values that tells those rows apart."""
    times = [tuple(row[column] for column in time_columns) for row in sample]
    if not time_columns or len(set(times)) > len(times) * 0.6:
        return []
    for column, filled in cells.items():
        if column in numeric and not _may_be_ids(words[column], filled, len(times) / len(set(times))):
            continue
        pairs = {(time, row[column]) for time, row in zip(times, sample, strict=True) if column < len(row)}
        if len(pairs) >= len(times) * 0.95 and len(set(filled)) <= len(times) / 2:
            return [column]
    return []


def _may_be_ids(word: str, cells: list[str], rows_per_time: float) -> bool:
    """Whether numbers may name series: by their title, or as a few whole numbers that are long or stand in blocks."""
    if re.search(f"{_ID_ENDING}|(?:nr|no|number|code|site|node|channel|sensor)$", word):
        return True
    distinct, changes = set(cells), sum(a != b for a, b in pairwise(cells))
    is_few = len(distinct) <= rows_per_time * 1.5 and all(map(str.isdecimal, distinct))
    return is_few and (changes < len(distinct) or min(map(len, distinct)) >= 3)


def label_of(series: LongForm, row: Sequence[str]) -> str:
    return _LABEL_SEPARATOR.join(row[column] for column in series.key_columns)


def key_of(label: str) -> SeriesKey:
    return tuple(label.split(_LABEL_SEPARATOR))


def matches_series(wanted: str, key: SeriesKey) -> bool:
    """Whether `wanted` names the series. "hot" matches one cell of the key, and "roof/hot" matches two."""
    return bool(wanted) and (
        _matches_cell(wanted, key)
        or any(
            _matches_cell(wanted[: mark.start()], key) and matches_series(wanted[mark.end() :], key)
            for mark in re.finditer("/", wanted)
        )
    )


def shortest_names(labels: Iterable[str]) -> dict[str, str]:
    """Returns a name for each label, made of the cells of its key that tell it from the other series."""
    keys = {label: key_of(label) for label in labels}
    found = {}
    for label, key in keys.items():
        chosen: list[str] = []
        others = [other for other in keys.values() if other != key]
        for column, cell in enumerate(key):
            still_alike = [other for other in others if other[column] == cell]
            if cell and (len(still_alike) < len(others) or (not chosen and cell != "value")):
                chosen.append(cell)
                others = still_alike
        found[label] = "/".join(chosen[::-1]) or key[0]
    return found


def _matches_cell(wanted: str, key: SeriesKey) -> bool:
    return not wanted.startswith("#") and bool(names.find_columns(wanted, key))
