"""Compares a sensor's unit with the one that its log states.

A header or a cell that gives another unit stops the reading. A legend is free text, so it only gives a note. A sensor
that is calibrated or a plain number may be in any unit.
"""

from collections.abc import Iterator

import polars as pl

from sunloop.errors import InputError
from sunloop.logs import names, numbers
from sunloop.logs.layout import headers, title_units
from sunloop.logs.layout.detection import Layout
from sunloop.plant import Sensor, units
from sunloop.table import Ints

_RELATED_KINDS = (
    {units.VOLUME_FLOW, units.MASS_FLOW, units.VOLUME},
    {units.POWER, units.ENERGY, units.IRRADIANCE},
)


def check_header(file: str, layout: Layout, index: int, name: str, sensor: Sensor) -> list[str]:
    """Raises InputError if the header plainly gives another unit. Returns a note if it only may."""
    header = layout.headers[index]
    in_own_row = layout.units[index] != names.split_unit(header)[1]
    text = layout.units[index] if in_own_row else title_units.title_and_unit(header)[1]
    unit = names.known_unit(text)
    if unit is None or not _contradicts(unit, sensor):
        return []
    fits = unit.kind is sensor.kind or any({unit.kind, sensor.kind} <= each for each in _RELATED_KINDS)
    if in_own_row or title_units.is_plainly_unit(header, text, fits):
        raise InputError(
            f'{file}: the column "{header}" is in {unit.name}, but sensors.{name}.unit is {sensor.unit}. '
            f'Set unit = "{unit.name}", or correct the header.'
        )
    note = f'"{header}" may be in {unit.name}, but {name} was read in {sensor.unit}. If so, set unit = "{unit.name}".'
    return [note] if fits and not unit.platinum_ohms else []


def without_other_units(file: str, cells: pl.Series, lines: Ints, name: str, sensor: Sensor) -> pl.Series:
    """Returns the cells without the units that cannot be converted to the sensor's, or raises InputError for one."""
    for text in numbers.units_in(cells):
        unit = names.known_unit(text)
        if unit is None or sensor.kind is units.NUMBER or numbers.is_convertible(unit, sensor.measure):
            continue
        rows = numbers.has_unit(cells, text)
        if _contradicts(unit, sensor):
            row = int(rows.arg_max() or 0)
            raise InputError(
                f'{file}: line {lines[row]}: "{cells[row].strip()[:30]}" is in {unit.name}, but sensors.{name}.unit is '
                f'{sensor.unit}. Set unit = "{unit.name}", or correct the cell.'
            )
        cells = numbers.without_unit(cells, rows)
    return cells


def notes_on_unit(layout: Layout, index: int, name: str, sensor: Sensor) -> Iterator[str]:
    """Yields a note if the legend gives another unit, or the column holds sunlight as an amount for each row."""
    header = layout.headers[index]
    if _takes_any_unit(sensor) or names.known_unit(layout.units[index]):
        return
    stated = layout.units[index] if headers.is_unit(layout.units[index]) else ""
    stated = stated or headers.unit_from_legend(header, [line for line in layout.legend if header in line], [])
    scale, unit_text = headers.split_scale(stated)
    unit, read_as = (
        names.known_unit(unit_text),
        f'the log gives "{header}" in {stated}, but {name} was read in {sensor.unit}',
    )
    if unit and (scale != 1 or _contradicts(unit, sensor)):
        yield f'{read_as}. If the log is right, set unit = "{unit.name}"{f" and scale = {scale:g}" * (scale != 1)}.'
    elif (joules := headers.joules_per_m2(unit_text)) and scale * joules != 3600:
        yield f"{read_as}. For W/m2, set its scale to {scale * joules:g} divided by the seconds between rows."


def _takes_any_unit(sensor: Sensor) -> bool:
    return sensor.scale != 1 or sensor.offset != 0 or bool(sensor.measure.platinum_ohms) or sensor.kind is units.NUMBER


def _contradicts(unit: units.Unit, sensor: Sensor) -> bool:
    if unit is sensor.measure or unit.kind is units.NUMBER or _takes_any_unit(sensor):
        return False
    # "21.5°" is a temperature, and a pump that runs at any percentage is on.
    return (unit.kind, sensor.kind) not in ((units.ANGLE, units.TEMPERATURE), (units.PERCENT, units.STATE))
