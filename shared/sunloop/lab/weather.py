"""A typical year from a TMY3 or EPW file, as a study at the file's own site."""

import io
from pathlib import Path

import numpy as np

from sunloop.errors import InputError
from sunloop.lab.experiment import Study
from sunloop.plant import Plant, Sensor, Site
from sunloop.table import Table
from sunloop.times import HOUR
from sunloop.validation import clean

MAX_BYTES = 20_000_000
_YEAR = 2021  # a typical year is stitched from months of many
_SENSORS = {"ghi": "W/m2", "dhi": "W/m2", "temp_air": "degC"}


def is_weather_file(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(2000)
    except OSError:
        return False
    return head.removeprefix(b"\xef\xbb\xbf").startswith(b"LOCATION,") or b"Date (MM/DD/YYYY),Time (HH:MM)" in head


def weather_study(plant: Plant, path: Path) -> Study:
    from pvlib.iotools import read_epw, read_tmy3

    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over 20 MB, which no weather year is. Check the file.")
    text = path.read_bytes().removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    is_epw = text.startswith("LOCATION,")
    try:
        data, place = (read_epw if is_epw else read_tmy3)(io.StringIO(text, newline=None))
        # pvlib stamps an EPW hour at its start, and a TMY3 hour at its end.
        index = data.index - np.timedelta64(0 if is_epw else 1, "h")
        dated = index[~((index.month == 2) & (index.day == 29))]
        times = np.array([round(moment.replace(year=_YEAR).timestamp() * 1000) for moment in dated], np.int64)
        keep = index.isin(dated)
        sensors = {name: Sensor(unit=unit, missing=(9999, 99.9, -9900)) for name, unit in _SENSORS.items()}
        columns = {f"sensors.{n}": clean(sensor, data[n].to_numpy(np.float64)[keep]) for n, sensor in sensors.items()}
        minutes = round(place["TZ"] * 60)
        site = Site(
            latitude=place["latitude"],
            longitude=place["longitude"],
            elevation=place["altitude"],
            timezone=f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}",
            air="temp_air",
            global_horizontal="ghi",
            diffuse_horizontal="dhi",
        )
        table = Table.ordered(times, columns)
        start, end = table.first, table.last + HOUR
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        kind = "EPW" if is_epw else "TMY3"
        raise InputError(f"{path} is not a whole {kind} file ({str(error)[:100]}). Download it again.") from None
    collector = plant.collector.model_copy(update={"horizon": None})
    moved = Plant(id=plant.id, name=plant.name, step=HOUR // 1000, site=site, collector=collector, sensors=sensors)
    name = str(place.get("city") or place.get("Name")).strip('"')
    return Study(moved, table, start, end, f"the typical year of {name}, from {path.name}")
