"""A typical year from a TMY3, EPW or PVGIS file, as a study of the rig moved to the file's own site."""

import codecs
import io
from pathlib import Path

import numpy as np

from sunloop import weather_files
from sunloop.errors import InputError
from sunloop.lab.experiment import Study
from sunloop.plant import Plant, Sensor, Site
from sunloop.table import Table
from sunloop.times import HOUR
from sunloop.validation import clean

MAX_BYTES = weather_files.MAX_BYTES
_SENSORS = {"ghi": ("W/m2", "Global horizontal"), "dhi": ("W/m2", "Diffuse horizontal"), "temp_air": ("degC", "Air")}
_CONSTANTS = ("room", "albedo", "linke_turbidity", "wind", "longwave")  # of the rig's site, unless they name a sensor
_EARTH_RADIUS_KM = 6371


def is_weather_file(path: Path) -> bool:
    """PVGIS's hourly series are not typical years, and are read as logs."""
    return _kind(path) in ("EPW", "TMY3", "PVGIS TMY")


def weather_study(plant: Plant, path: Path) -> Study:
    kind = _kind(path) or "TMY3"
    weather = weather_files.read(str(path), io.BytesIO(_content(path, MAX_BYTES + 1)), kind)
    sensors = {name: Sensor(unit=unit, label=label) for name, (unit, label) in _SENSORS.items()}
    constants = {key: value for key in _CONSTANTS if isinstance(value := getattr(plant.site, key), float)}
    try:
        data = weather.in_one_year().rename(columns=weather.standard_names)
        columns = {f"sensors.{n}": clean(sensor, data[n].to_numpy(np.float64)) for n, sensor in sensors.items()}
        site = Site(**weather.site, air="temp_air", global_horizontal="ghi", diffuse_horizontal="dhi", **constants)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a whole {kind} file ({str(error)[:100]}). Download it again.") from None
    table = Table.ordered(data.index.as_unit("ms").asi8, columns)
    if weather.light_at_h != 0.5:  # the engine places the sun in the middle of the hour
        for name in ("sensors.ghi", "sensors.dhi"):
            table.columns[name] = np.interp(table.times + (0.5 - weather.light_at_h) * HOUR, table.times, table[name])
    changed = {"site": site, "step": HOUR // 1000, "sensors": plant.sensors | sensors, "corrections": ()}
    moved = Plant(**{key: getattr(plant, key) for key in plant.model_fields_set} | changed)
    source = f"the typical year of {weather.name}, from {path.name}"
    return Study(moved, table, table.first, table.last + HOUR, source, distance_km=_distance_km(plant.site, site))


def _distance_km(first: Site, second: Site) -> float:
    """Along a great circle, by the haversine formula."""
    north, other_north, east = np.radians([first.latitude, second.latitude, second.longitude - first.longitude])
    haversine = np.sin((other_north - north) / 2) ** 2 + np.cos(north) * np.cos(other_north) * np.sin(east / 2) ** 2
    return float(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(min(haversine, 1))))


def _kind(path: Path) -> str | None:
    try:
        return weather_files.kind_of(_content(path, 4096))
    except OSError:
        return None


def _content(path: Path, most: int) -> bytes:
    """Up to `most` bytes. A file that was saved as UTF-16 is given as UTF-8."""
    with path.open("rb") as file:
        content = file.read(most)
        if not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return content
        return (content + file.read(most)).decode("utf-16", "replace").encode()[:most]
