"""Logs that hold several series in the same columns, with each row's series named in other columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from sunloop.logs import names
from sunloop.logs.layout import headers

Key = tuple[str, ...]
_KEY_WORDS = [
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
    "host",
    "location",
    "kanal",
    "capteur",
    "givare",
]
_VALUE_WORDS = ("state", "value", "wert", "messwert", "valeur", "värde", "reading")
_UNIT_WORDS = ("unit", "units", "unitofmeasurement", "einheit", "unité", "enhet", "measurement")
_JOINT = "\x1f"
MOST_SERIES = 10_000


@dataclass(frozen=True)
class LongForm:
    """`keys` name a row's series. Without a `value` column, each series has all the log's columns."""

    key_columns: tuple[int, ...]
    value_column: int | None
    unit_column: int | None

    @property
    def columns(self) -> set[int]:
        return {column for column in (*self.key_columns, self.value_column, self.unit_column) if column is not None}

    def labels(self, cells: dict[int, pl.Series]) -> pl.Series:
        """Each row's key, as one text."""
        parts = [
            pl.lit(cells[column].str.strip_chars().str.normalize("NFC").fill_null("")) for column in self.key_columns
        ]
        return pl.select(pl.concat_str(parts, separator=_JOINT)).to_series()

    def with_units(self, values: pl.Series, cells: dict[int, pl.Series]) -> pl.Series:
        """Values with their row's unit behind them, so that it is converted like a unit in the cell."""
        if self.unit_column is None:
            return values
        units = cells[self.unit_column].str.strip_chars()
        known = [each for each in units.drop_nulls().unique().head(100) if each != "state" and headers.is_unit(each)]
        return (values + " " + units).zip_with(
            (units.is_in(known) & values.str.contains(r"\d$")).fill_null(False), values
        )


def find(titles: Sequence[str], sample: Sequence[Sequence[str]], time_columns: Sequence[int]) -> LongForm | None:
    folded = [names.normalize(names.split_unit(title)[0]) for title in titles]
    others = [column for column, title in enumerate(titles) if title and column not in time_columns]
    filled = {column: [row[column] for row in sample if column < len(row) and row[column]] for column in others}
    numeric = [column for column in others if any(re.fullmatch(r"[+-]?[\d.,]+", cell) for cell in filled[column][:50])]
    value, unit = (next((folded.index(w) for w in words if w in folded), None) for words in (_VALUE_WORDS, _UNIT_WORDS))
    keys = [folded.index(word) for word in _KEY_WORDS if word in folded]
    if "_value" in titles:  # InfluxDB writes each of its tags as a column
        keys += [
            column
            for column in others
            if column not in (*keys, value) and folded[column] not in ("result", "table", "start", "stop")
        ]
    if value is None:
        # A column of numbers under a name such as "Sensor" holds readings, unless it is called an id.
        keys = [column for column in keys if column not in numeric or re.search("(?:id|station)$", folded[column])]
    times = [tuple(row[column] for column in time_columns) for row in sample]
    if time_columns and len(set(times)) <= len(times) * 0.6:
        # Rows share their times. Any column that tells them apart, with few values, names their series.
        for column in (
            each for each in others if each not in numeric or re.search(r"(?:id|nr|no|channel|sensor)$", folded[each])
        ):
            pairs = {(time, row[column]) for time, row in zip(times, sample, strict=True) if column < len(row)}
            if not keys and len(pairs) >= len(times) * 0.95 and len(set(filled[column])) <= len(times) / 2:
                keys = [column]
    if value is None and not any(len(set(filled.get(column, ()))) > 1 or column not in numeric for column in keys):
        return None
    return LongForm(tuple(keys), value, unit if value is not None else None) if keys else None


def label_of(series: LongForm, row: Sequence[str]) -> str:
    return _JOINT.join(row[column] for column in series.key_columns)


def key_of(label: str) -> Key:
    return tuple(label.split(_JOINT))


def fits(wanted: str, key: Key) -> bool:
    """Whether "hot", or "roof/hot" for several columns, names the series."""
    return bool(wanted) and (
        _among(wanted, key)
        or any(
            _among(wanted[: mark.start()], key) and fits(wanted[mark.end() :], key) for mark in re.finditer("/", wanted)
        )
    )


def shortest_names(labels: Iterable[str]) -> dict[str, str]:
    """For each series, as few of its key's cells as tell it from the others."""
    keys = {label: key_of(label) for label in labels}
    found = {}
    for label, key in keys.items():
        chosen: list[str] = []
        rivals = [other for other in keys.values() if other != key]
        for column, cell in enumerate(key):
            left = [other for other in rivals if other[column] == cell]
            if cell and (len(left) < len(rivals) or (not chosen and cell != "value")):
                chosen.append(cell)
                rivals = left
        found[label] = "/".join(chosen[::-1]) or key[0]
    return found


def _among(wanted: str, key: Key) -> bool:
    return not wanted.startswith("#") and bool(names.find_columns(wanted, key))
