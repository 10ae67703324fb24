"""A report as a student's worksheet: the readings, what is given, questions, and blanks for the results.

It is built up from the plant file and the readings that the experiment names as given. Of the findings it takes only
each figure's label, unit and basis, so that nothing an experiment adds to its report can give a result away.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from sunloop.lab.findings import Figure, Findings
from sunloop.lab.plots import Plot, clock
from sunloop.lab.study import Study
from sunloop.lab.study.basis import MEASURED, explain_marks
from sunloop.lab.uncertainty import TOLERANCES
from sunloop.plant import Plant
from sunloop.plant.references import used_sensors
from sunloop.series import Series, catalogue
from sunloop.text import number
from sunloop.times import HOUR, MINUTE, format_duration

MOST_ROWS = 72
SITE_AND_COLLECTOR = ("site.*", "collector.*")
TANK = ("tank.volume", "tank.height", "tank.sensors.*", "tank.heater", "tank.unmetered")
EXPOSURE = ("collector.c?", "site.wind", "site.longwave", "collector.longwave_w_m2")
_MEANS_OF_MS = (
    *(each * MINUTE for each in (1, 2, 5, 10, 20, 30)),
    *(each * HOUR for each in (1, 2, 3, 6, 12, 24, 168)),
)
_UNITS = {"area": "m²", "volume": "l", "height": "m", "ua": "W/K", "a1": "W/m²K", "a2": "W/m²K²", "a5": "J/m²K"}
_UNITS |= {"tilt": "°", "azimuth": "°", "air": "°C", "room": "°C", "density": "[°C, kg/m³]"}
_UNITS |= {"heat_capacity": "[°C, J/kgK]", "insulation_thickness": "m", "insulation_conductivity": "W/mK"}
_UNITS |= {"nominal_flow": "l/min, assumed", "c3": "J/m³K", "c6": "s/m", "wind": "m/s", "longwave": "W/m²"}


def metering(loops: str) -> tuple[str, ...]:
    """The keys that a loop's heat is worked out from. `loops` is "loops.*", "solar", "convector" or "exchanger"."""
    keys = ("flow", "nominal_flow", "heat", "hot", "cold", "fluid.*", "delivered.*")
    return tuple(f"{loops}.{key}" for key in keys)


def _flattened(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, f"{path}.{key}" if path else key)
    elif value not in (None, ()):
        yield path, value


def _given_keys(plant: Plant, given: Sequence[str]) -> dict[str, Any]:
    kinds = {
        "solar": [name for name, loop in plant.loops.items() if loop.role == "solar"],
        "convector": [name for name, loop in plant.loops.items() if loop.convector],
        "exchanger": [name for name, loop in plant.loops.items() if loop.exchanger],
    }
    patterns = []
    for pattern in given:
        kind, _, rest = pattern.partition(".")
        patterns += [f"loops.{name}.{rest}" for name in kinds[kind]] if kind in kinds else [pattern]
    described = plant.model_dump(
        include={"site", "collector", "loops", "tank", "electricity", "savings"}, exclude_unset=True
    )
    for name, loop in plant.loops.items():
        if not loop.flow_estimated:
            described["loops"][name].pop("nominal_flow", None)
        elif any(fnmatchcase(f"loops.{name}.nominal_flow", each) for each in patterns):
            patterns.append(f"loops.{name}.pump")
    return {key: value for key, value in _flattened(described, "") if any(fnmatchcase(key, each) for each in patterns)}


def _sensors_of(plant: Plant, key: str, value: Any) -> list[str]:
    names = [key.removeprefix("tank.sensors."), *(value if isinstance(value, tuple) else [value])]
    return [name for name in names if isinstance(name, str) and name in used_sensors(plant)]


def given_series(plant: Plant, given: Sequence[str]) -> list[str]:
    """The readings of the sensors that the given keys name, and the series that are given by name."""
    keys, known = _given_keys(plant, given), catalogue(plant)
    names = [f"sensors.{name}" for key, value in keys.items() for name in _sensors_of(plant, key, value)]
    names += [name for name in given if name in known]
    if plant.collector.irradiance and f"sensors.{plant.collector.irradiance}" in names:
        names = [name for name in names if name != "collector.irradiance_w_m2"]  # the same values
    return list(dict.fromkeys(names))


def blank(
    study: Study, findings: Findings, given: Sequence[str], questions: Sequence[str], options: Sequence[tuple[str, Any]]
) -> tuple[Study, Findings]:
    """The study and the findings of a worksheet. A run's notes are dropped, as they may hold results."""
    sheet = Findings(questions=list(questions), assumptions=[TOLERANCES])
    sheet.figures = [
        Figure(each.label, math.nan, each.unit, None, "", basis=each.basis if each.basis.qualifier else MEASURED)
        for each in findings.figures
        if not each.basis.unknown
    ]
    sheet.warnings = explain_marks(each.basis for each in sheet.figures)
    sheet.table("options", "Settings", {"what": "What", "value": "Value"}, [(k, _text(v)) for k, v in options])
    if study.against is None:
        return _add_data(study, given, sheet, ""), sheet
    return replace(_add_data(study, given, sheet, "A"), against=_add_data(study.against, given, sheet, "B")), sheet


def _add_data(study: Study, given: Sequence[str], sheet: Findings, side: str) -> Study:
    plant, of = study.plant, f" of {side}" * bool(side)
    rows = [(key, _described(plant, key, value)) for key, value in _given_keys(plant, given).items()]
    sheet.table("given", f"Given{of}", {"key": "In the plant file", "value": "Value"}, rows)
    known = catalogue(plant)
    series = [known[name] for name in given_series(plant, given) if np.isfinite(study.results[name]).any()]
    study = replace(study, results=study.results.select(each.name for each in series), notes="", against=None)
    for unit in dict.fromkeys(each.unit for each in series):
        alike = [each for each in series if each.unit == unit]
        for first in range(0, len(alike), 6):
            plot = Plot(f"Readings{of}, in {unit}" if len(alike) > 1 else alike[0].label + of, "Local time", unit)
            for each in alike[first : first + 6]:
                plot.timeline(each.label, study.times, plant.zone, study.results[each.name])
            sheet.plots.append(plot)
    if series:
        _add_means(study, series, sheet, of)
    return study


def _add_means(study: Study, series: list[Series], sheet: Findings, of: str) -> None:
    """A table to calculate from by hand. The workbook also has every step."""
    span, step = study.results.last - study.results.first, study.plant.step
    length = next((each for each in _MEANS_OF_MS if each >= step and span < each * (MOST_ROWS - 1)), _MEANS_OF_MS[-1])
    starts, which = np.unique((study.times - study.times[0] // MINUTE * MINUTE) // length, return_inverse=True)
    columns = {"start": ("From", clock(starts * length + study.times[0] // MINUTE * MINUTE, study.plant.zone))}
    for each in series:
        values = study.results[each.name]
        with np.errstate(all="ignore"):
            means = np.bincount(which, np.nan_to_num(values)) / np.bincount(which, np.isfinite(values))
        columns[each.name] = (f"{each.label} ({each.unit})", means.tolist())
    sheet.columns("means", f"Means of {format_duration(length)}{of}", columns)


def _described(plant: Plant, key: str, value: Any) -> str:
    if key.startswith("tank.sensors."):
        return f"at {value:g} m"
    if sensors := _sensors_of(plant, key, value):
        tolerances = [(plant.label(name), plant.sensors[name]) for name in sensors]
        return ", ".join(
            f"{label} (±{each.tolerance:g} {each.kind.unit})" if each.tolerance else label for label, each in tolerances
        )
    return f"{_text(value)} {_UNITS.get(key.rpartition('.')[2], '')}".strip().replace(
        " °", "°" if key.endswith(("tilt", "azimuth")) else " °"
    )


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(f"[{_text(each)}]" if isinstance(each, tuple) else _text(each) for each in value)
    return f"{value:g}" if isinstance(value, float) else number(value)
