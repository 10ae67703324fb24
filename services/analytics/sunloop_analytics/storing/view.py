"""Combines a plant's stored origins into the engine's input: one series for each sensor, in its current name and unit.

Where origins overlap, only one is used at a time, because interleaving two loggers would count a meter's rises twice:

- An import replaces earlier imports.
- An import with `replace` also replaces live readings. Any other import only fills their gaps.

Each choice depends only on nearby readings, and not on the order of arrival or on the span that is read.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from sunloop import validation
from sunloop.corrections import is_running_total
from sunloop.plant import Plant, Sensor
from sunloop.store.interface import LIVE
from sunloop.table import Bools, Floats, Ints, Table
from sunloop.times import HOUR
from sunloop_analytics.engine.counters import longest_gap
from sunloop_analytics.storing.provenance import Import, Provenance, Units
from sunloop_analytics.storing.unit_history import OTHER_KIND, in_current_unit, is_convertible, recorded_unit

#: An import replaces nothing during a longer pause in its log.
LONGEST_PAUSE_MS = HOUR

SensorReadings = tuple[Ints, Floats]  # times and values, with no NaN


class ReadingView:
    """Selects and converts stored readings, for one plant file and one state of the provenance."""

    def __init__(self, plant: Plant, provenance: Provenance) -> None:
        self.plant, self.provenance = plant, provenance
        self.influence_ms = influence_ms(plant)
        self._imports = {each.origin: each for each in provenance.imports if each.in_use}
        self._units = {origin: self._units_to_convert(known) for origin, known in provenance.units_by_origin().items()}
        #: The sensors that once measured another kind of quantity.
        self.other_kinds = {
            plant.renamed.get(name, name)
            for known in self._units.values()
            for name, periods in known.items()
            if not all(is_convertible(each.unit, self._sensor(name)) for each in periods)
        }

    def has_import_near(self, start: int, end: int) -> bool:
        start, end = start - self.influence_ms, end + self.influence_ms
        return any(each.start < end and start < each.end and not each.withdrawn for each in self.provenance.imports)

    def readings(self, stored: Mapping[str, Table]) -> Table:
        """Returns the readings in use, as one table. It may contain OTHER_KIND.

        Near an import, `stored` must extend `influence_ms` plus LONGEST_PAUSE_MS beyond both ends of the wanted span.
        """
        return Table.merge(self.used_by_origin(stored).values())

    def used_by_origin(self, stored: Mapping[str, Table]) -> dict[str, Table]:
        """Returns each origin's table, with NaN in place of the readings that another origin replaces."""
        tables = {
            origin: self.with_current_names_and_units(origin, stored[origin])
            for origin in self._units
            if origin in stored
        }
        if len(tables) < 2:
            return tables
        for name, sensor in self.plant.sensors.items():
            present = {origin: ~np.isnan(table[name]) for origin, table in tables.items()}
            series = {
                key: (tables[key].times[rows], tables[key][name][rows]) for key, rows in present.items() if rows.any()
            }
            if len(series) > 1:
                for origin, kept in self._rows_in_use(sensor, series).items():
                    column = tables[origin].columns[name] = tables[origin][name].copy()
                    column[np.flatnonzero(present[origin])[~kept]] = np.nan
        return tables

    def with_current_names_and_units(self, origin: str, table: Table) -> Table:
        """Renames and converts one origin's columns, and drops the sensors that the plant file does not name."""
        columns: dict[str, Floats] = {}
        for current, sensor in self.plant.sensors.items():
            for name in (*sensor.formerly, current):  # if two names have a value, the later name wins
                if (values := table.columns.get(name)) is None:
                    continue
                if periods := self._units[origin].get(name):
                    values = in_current_unit(sensor, periods, table.times, values)
                columns[current] = (
                    np.where(np.isnan(values), columns[current], values) if current in columns else values
                )
        return Table(table.times, columns)

    def _rows_in_use(self, sensor: Sensor, series: dict[str, SensorReadings]) -> dict[str, Bools]:
        """Applies the rules at the top of this module to one sensor. Returns a mask for each origin."""
        gap = longest_gap(self.plant, sensor)
        imports = [each for origin, each in self._imports.items() if origin in series]

        def covered_by(times: Ints, covering: list[Import]) -> Bools:
            inside = np.zeros(len(times), bool)
            for each in covering:
                inside |= _is_covered(times, series[each.origin][0], max(gap, LONGEST_PAUSE_MS))
            return inside

        replacing = [each for each in imports if each.replace]
        kept = {LIVE: ~covered_by(series[LIVE][0], replacing)} if LIVE in series else {}
        for index, each in enumerate(imports):
            times = series[each.origin][0]
            kept[each.origin] = ~covered_by(times, imports[index + 1 :])
            if LIVE in series:
                kept[each.origin] &= covered_by(times, replacing) | ~_is_covered(times, series[LIVE][0], gap)
        if not is_running_total(sensor):
            return kept
        visible = {origin: (times[kept[origin]], values[kept[origin]]) for origin, (times, values) in series.items()}
        for older, newer in combinations(series, 2):
            preferred, other = (older, newer) if older == LIVE and not self._imports[newer].replace else (newer, older)
            kept[other] &= ~_near_conflict(sensor, series[other], visible[preferred], gap)
        return kept

    def _sensor(self, stored_name: str) -> Sensor:
        return self.plant.sensors[self.plant.renamed.get(stored_name, stored_name)]

    def _units_to_convert(self, known: Units) -> Units:
        """Returns the unit histories that contain a unit other than the sensor's current one."""
        named = (name for name in known if name in self.plant.sensors or name in self.plant.renamed)
        return {
            name: known[name]
            for name in named
            if any(each.unit != recorded_unit(self._sensor(name)) for each in known[name])
        }


def influence_ms(plant: Plant) -> int:
    """Returns how far in time a reading can affect which readings of another origin are used."""
    return 3 * max(longest_gap(plant, sensor) for sensor in plant.sensors.values())


def without_other_kinds(readings: Table) -> Table:
    return masked(readings, {name: values == OTHER_KIND for name, values in readings.columns.items()})


def masked(table: Table, rows: Mapping[str, Bools]) -> Table:
    """Returns the table with NaN in the given rows of each column."""
    return Table(table.times, {name: np.where(rows[name], np.nan, values) for name, values in table.columns.items()})


def rows_at(table: Table, times: Ints) -> Table:
    """Returns the table's rows at exactly these times, with empty rows where it has none."""
    return Table.merge([Table(times), table.rows(np.isin(table.times, times))])


def count_values(table: Table) -> int:
    """Returns the number of values that are not NaN."""
    return int(np.count_nonzero(~np.isnan(table.matrix())))


def _is_covered(times: Ints, existing: Ints, gap: int) -> Bools:
    """Marks the times that are in `existing`, or between two of them that are at most `gap` apart."""
    if not len(existing):
        return np.zeros(len(times), bool)
    before, after = _neighbours(times, existing)
    return (existing[before] <= times) & (times <= existing[after]) & (existing[after] - existing[before] <= gap)


def _near_conflict(sensor: Sensor, totals: SensorReadings, preferred: SensorReadings, gap: int) -> Bools:
    """Marks the counter readings within `gap` of a preferred reading that does not lie between its neighbours here.

    Two loggers whose totals or clocks differ cause a jump where they meet. Dropping these readings turns it into a gap.
    """
    (times, values), (other_times, other_values) = _valid_readings(sensor, totals), _valid_readings(sensor, preferred)
    if not len(times):
        return np.zeros(len(totals[0]), bool)
    before, after = _neighbours(other_times, times)
    tolerance = np.abs(other_values) * 1e-12  # for rounding in unit conversions
    fits = (values[before] <= other_values + tolerance) & (other_values - tolerance <= values[after])
    conflicts = other_times[_is_covered(other_times, times, gap) & ~fits]
    return np.searchsorted(conflicts, totals[0] + gap, "right") > np.searchsorted(conflicts, totals[0] - gap)


def _valid_readings(sensor: Sensor, series: SensorReadings) -> SensorReadings:
    valid = ~np.isnan(validation.clean(sensor, series[1]))
    return series[0][valid], series[1][valid]


def overlapping_rows(plant: Plant, existing: Table, new: Table) -> dict[str, Bools]:
    """Marks, for each sensor, the rows of `new` that do not fall in a gap of `existing`.

    Both tables must have current names and units.
    """
    overlapping = {}
    for name, values in new.columns.items():
        sensor = plant.sensors.get(name)
        gap = longest_gap(plant, sensor or Sensor(unit="1"))
        present, given = ~np.isnan(existing[name]), ~np.isnan(values)
        overlapping[name] = given & _is_covered(new.times, existing.times[present], gap)
        if sensor and is_running_total(sensor):
            preferred = existing.times[present], existing[name][present]
            overlapping[name][given] |= _near_conflict(sensor, (new.times[given], values[given]), preferred, gap)
    return overlapping


def _neighbours(times: Ints, existing: Ints) -> tuple[Ints, Ints]:
    """Returns the indices in `existing` at or before, and at or after, each time. They are clipped at both ends."""
    return np.maximum(np.searchsorted(existing, times, "right") - 1, 0), np.minimum(
        np.searchsorted(existing, times), len(existing) - 1
    )
