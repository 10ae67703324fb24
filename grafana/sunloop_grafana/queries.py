"""InfluxQL for a series of the catalogue, aggregated as the catalogue says."""

import math
from dataclasses import dataclass

from sunloop.series import SERIES
from sunloop.series.entry import CURRENCY

ONE_PLANT = '"plant" =~ /^$plant$/'
#: Facts that are 1 in the sources of some plants. A hidden variable of the same name lists those plants.
PLANT_FLAGS = ("solar_estimated", "gain_only")
DATASOURCE_UID = "sunloop"
UNITS = {
    "°C": "celsius",
    "K": "kelvin",
    "W": "watt",
    "kWh": "kwatth",
    "W/m²": "Wm2",
    "l/min": "flowlpm",
    "1": "none",
    CURRENCY: "none",  # a dashboard serves every rig, so it cannot know which
    "°": "degree",
}


@dataclass(frozen=True)
class Query:
    text: str
    alias: str = ""


def unit_of(name: str) -> str:
    series = SERIES[name]
    is_share = series.format != "number"  # the mean of a yes or no is the share of the time
    return "percentunit" if is_share else UNITS.get(series.unit, f"suffix: {series.unit}")


def _place(name: str) -> tuple[str, str]:
    return name.partition(".")[0], name.rpartition(".")[2]


def _aggregated(name: str) -> str:
    series = SERIES[name]
    if series.aggregate == "direction":  # InfluxQL has no mean of directions, and a plain mean is wrong across north
        return f'last("{_place(name)[1]}")'
    if series.aggregate == "sum" and series.limits == (0, math.inf):
        return f'(sum("{_place(name)[1]}") + abs(sum("{_place(name)[1]}"))) / 2'  # InfluxQL has no greatest()
    if series.aggregate != "ratio":
        return f'{series.aggregate}("{_place(name)[1]}")'
    part, whole = (f'sum("{_place(each)[1]}")' for each in series.of)
    # InfluxQL makes x/0 a zero. The last term is missing wherever the ratio itself is, which blanks the sum.
    return f'{part} / {whole} + 0 * mean("{_place(name)[1]}")'


def _query(name: str, value: str, groups: list[str], by_plant: bool, tail: str = "") -> Query:
    measurement, field = _place(name)
    tags = ["plant"] * by_plant + ["loop"] * (measurement == "loops")
    groups = [*groups, *(f'"{tag}"' for tag in tags)]
    grouping = f" GROUP BY {', '.join(groups)}" if groups else ""
    alias = " ".join([*(f"$tag_{tag}" for tag in tags), *([] if by_plant else [SERIES[name].label])])
    return Query(
        f'SELECT {value} AS "{field}" FROM "{measurement}" WHERE {ONE_PLANT} AND $timeFilter{grouping}{tail}', alias
    )


def over_time(name: str, by_plant: bool = False) -> Query:
    return _query(name, _aggregated(name), ["time($__interval)"], by_plant, " fill(null)")


def by_day(name: str, by_plant: bool = False) -> Query:
    return _query(name, _aggregated(name), ["time(1d)"], by_plant, " fill(null) tz('$tz')")


def total(name: str, by_plant: bool = False) -> Query:
    return _query(name, _aggregated(name), [], by_plant)


def latest(name: str, by_plant: bool = False) -> Query:
    return _query(name, f'last("{_place(name)[1]}")', [], by_plant)


def of_flagged(query: Query, flag: str, mark: str) -> Query:
    """The query for only the plants with one of `PLANT_FLAGS`, and a mark after each one's name."""
    return Query(query.text.replace(ONE_PLANT, f'{ONE_PLANT} AND "plant" =~ /^${flag}$/'), f"{query.alias} ({mark})")


def of_unflagged(query: Query, flag: str) -> Query:
    return Query(query.text.replace(ONE_PLANT, f'{ONE_PLANT} AND "plant" !~ /^${flag}$/'), query.alias)


def flagged_plants(flag: str) -> str:
    """Grafana takes a variable's values from the first column after the time."""
    newest = f'SELECT last("{flag}") AS "flag" FROM "sources" GROUP BY "plant"'
    return f'SELECT "plant", "flag" FROM ({newest}) WHERE "flag" = 1'


def plant_setting(field: str, default: float, where: str = "") -> str:
    """Each plant's newest value of a setting that its writers note in the store; `default` if they were too old to."""
    # fill() applies only to a series that has some result, which count() gives it.
    value = f'last("{field}") + 0 * count("data") AS "{field}"'
    return f'SELECT {value} FROM "sources"{f" WHERE {where}" if where else ""} GROUP BY "plant" fill({default:g})'


def longest_minutes(field: str, at_least: int) -> str:
    """The largest value among the chosen plants of a setting in seconds, as whole minutes."""
    seconds = f'max("{field}")'
    longest = f"({seconds} + {at_least * 60} + abs({seconds} - {at_least * 60})) / 2"  # InfluxQL has no greatest()
    return f'SELECT ceil({longest} / 60) AS "minutes" FROM ({plant_setting(field, 0, ONE_PLANT)})'


def health(service: str, value: str, label: str = "") -> Query:
    where = f"{ONE_PLANT} AND \"service\" = '{service}' AND $timeFilter"
    return Query(
        f'SELECT {value} AS "value" FROM "health" WHERE {where} GROUP BY time($__interval), "plant" fill(null)',
        f"$tag_plant {label}".strip(),
    )
