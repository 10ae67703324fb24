"""Which series a plant has: one for each sensor, and those of `entries/` whose needs its file meets."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from sunloop.errors import InputError, suggest
from sunloop.plant import Plant, units
from sunloop.plant.explain import entry_key
from sunloop.series.entries import ENTRIES
from sunloop.series.entry import CURRENCY, given
from sunloop.series.entry import Need as Need
from sunloop.series.entry import Series as Series
from sunloop.series.needs import Lacks

SERIES = {series.name: series for series in ENTRIES}


def _of_sensors(plant: Plant) -> Iterator[Series]:
    for name, sensor in plant.sensors.items():
        label, unit = plant.label(name), sensor.kind.unit
        if sensor.counter:
            total = Series(f"sensors.{name}", unit, label, "The counter's last reading", given(), "last")
            yield replace(total, meaning="The amount in the step", aggregate="sum") if sensor.per_row else total
            yield Series(f"counted.{name}", unit, f"{label} counted", "The counter's rise in the step", given(), "sum")
        else:
            series = Series(f"sensors.{name}", unit, label, "The mean of the step's valid readings", given())
            yield replace(series, format="yes_no") if sensor.kind is units.STATE else series


def _of_loop(series: Series, loop: str) -> Series:
    label = f"{loop.replace('_', ' ').capitalize()} {series.label[0].lower()}{series.label[1:]}"
    name, *of = (each.replace("*", loop) for each in (series.name, *series.of))
    return replace(series, name=name, of=tuple(of), label=label, loop=loop)


def _in_currency(series: Series, plant: Plant) -> Series:
    return replace(series, unit=plant.savings.currency or "1") if plant.savings and series.unit == CURRENCY else series


def _qualified(series: Series, plant: Plant) -> Series:
    if series.known_with and (lacking := series.known_with(plant, series.loop)):
        return replace(series, unknown=_listed(lacking))
    assumed, presumed = (each(plant, series.loop) if each else [] for each in (series.assumes, series.presumes))
    if assumed:
        qualifier = series.qualifier or "estimate"
        series = replace(series, label=f"{series.label} ({qualifier})", qualifier=qualifier)
    return replace(series, assumed=tuple(dict.fromkeys(assumed + presumed))) if assumed or presumed else series


def _listed(lacking: Lacks) -> str:
    return ", ".join(dict.fromkeys(lacking))


def _candidates(plant: Plant) -> Iterator[tuple[Series, Lacks]]:
    of_loops = (_of_loop(series, loop) for loop in plant.loops for series in ENTRIES if "*" in series.name)
    for series in (*_of_sensors(plant), *of_loops, *(series for series in ENTRIES if "*" not in series.name)):
        lacking = series.needs(plant, series.loop)
        yield _in_currency(series if lacking else _qualified(series, plant), plant), lacking


class Names:
    """Every name that a plant's series could have, so that a misspelt one in code fails instead of being missing."""

    def __init__(self, plant: Plant) -> None:
        self._known = {series.name for series, _ in _candidates(plant)}

    def check(self, name: str) -> str:
        if name not in self._known:
            raise LookupError(f'"{name}" has no entry in sunloop/series/entries. {suggest(name, sorted(self._known))}')
        return name


def catalogue(plant: Plant) -> dict[str, Series]:
    """The series that a plant has, by name. One that is `unknown` is among them, and never has a value."""
    return {series.name: series for series, lacking in _candidates(plant) if not lacking}


def unavailable(plant: Plant) -> dict[str, str]:
    """The series that a plant lacks or cannot know, each with what it would need."""
    found = ((series.name, _listed(lacking) or series.unknown) for series, lacking in _candidates(plant))
    return {name: needed for name, needed in found if needed}


def pick(plant: Plant, names: Iterable[str] | None) -> list[Series]:
    """The named series, or all of them. Only a name from the catalogue ever reaches a store."""
    known = catalogue(plant)
    wanted = dict.fromkeys(name.strip() for name in names or () if name.strip()) or known
    for name in wanted:
        if name not in known:
            if lacking := unavailable(plant).get(name):
                raise InputError(f'{plant.id} has no "{name}": its plant file needs {lacking}.')
            raise InputError(f'{plant.id} has no series "{name[:80]}". {suggest(name, known)}')
    return [known[name] for name in wanted]


def limited_series(plant: Plant) -> dict[str, Series]:
    """The series of each [[alerts.sensor_limit]] that is on one, by subject. Raises InputError if it has no value."""
    limited = {subject: limit for subject, limit in plant.alerts.sensor_limits.items() if limit.series is not None}
    known, lacking = (catalogue(plant), unavailable(plant)) if limited else ({}, {})
    for limit in limited.values():
        name = limit.series or ""
        if name in lacking or name not in known:
            place = entry_key("alerts.sensor_limit", plant.alerts.sensor_limit.index(limit))
            cure = f"It needs {lacking[name]}." if name in lacking else suggest(name, known)
            raise InputError(f'{place} names the series "{name[:80]}", which this rig does not have. {cure}')
    return {subject: known[limit.series or ""] for subject, limit in limited.items()}


def caveats(series: Iterable[Series]) -> dict[str, list[str]]:
    """Each caveat among some of a plant's series, with the names of those that have it."""
    names: dict[str, list[str]] = {}
    for each in series:
        if each.caveat:
            names.setdefault(each.caveat, []).append(each.name)
    return names
