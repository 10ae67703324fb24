"""Reads TMY3, EPW and PVGIS files through pvlib."""

import io
import re
from dataclasses import dataclass, field
from typing import IO, Any

from sunloop.errors import InputError

MAX_BYTES = 20_000_000
TYPICAL_YEAR = 2021  # a typical year joins months of many years; any year of 365 days can stand for it
_UNITS = {
    **dict.fromkeys(("ghi", "dni", "dhi", "etr", "etrn", "ghi_infrared", "IR(h)", "poa_global", "poa_direct"), "W/m2"),
    **dict.fromkeys(("poa_sky_diffuse", "poa_ground_diffuse"), "W/m2"),
    **dict.fromkeys(("temp_air", "temp_dew"), "degC"),
    **dict.fromkeys(("wind_direction", "solar_elevation"), "deg"),
    **dict.fromkeys(("pressure", "atmospheric_pressure"), "Pa"),
    "relative_humidity": "%",
    "wind_speed": "m/s",
    "P": "W",
}
_EPW_MISSING = {"W/m2": 9999, "degC": 99.9, "deg": 999, "Pa": 999_999, "%": 999, "m/s": 999}


@dataclass(frozen=True)
class WeatherFile:
    """`data` is a pandas frame with the file's own column names. Hourly means are stamped with their start."""

    kind: str
    name: str
    site: dict[str, Any]  # the keys of [site]
    data: Any
    is_typical_year: bool
    standard_names: dict[str, str] = field(default_factory=dict)  # pvlib's, where they differ
    light_at_h: float = 0.5  # how long after its stamp a row's irradiance holds; the middle for a mean of the hour

    @property
    def titles(self) -> dict[str, str]:
        """Each column's name with its unit."""
        units = {name: None if " (" in name else _UNITS.get(self.standard_names.get(name, name)) for name in self.data}
        return {name: f"{name} [{unit}]" if unit else name for name, unit in units.items()}

    @property
    def aliases(self) -> dict[str, str]:
        """The title for each of pvlib's names."""
        return {self.standard_names[name]: title for name, title in self.titles.items() if name in self.standard_names}

    def in_one_year(self) -> Any:
        """`data`, moved to TYPICAL_YEAR."""
        data = self.data[~((self.data.index.month == 2) & (self.data.index.day == 29))]
        return data.set_axis(data.index.map(lambda moment: moment.replace(year=TYPICAL_YEAR)))


def kind_of(start: bytes) -> str | None:
    """The format of a file that starts with these bytes."""
    start = start.removeprefix(b"\xef\xbb\xbf")
    if start.startswith(b"LOCATION,") and re.match(rb"(?:[^,\n]*,){9}", start):
        return "EPW"
    if b"Date (MM/DD/YYYY),Time (HH:MM)" in start:
        return "TMY3"
    if re.match(rb'\s*\{\s*"inputs"', start) and b'"meteo_data"' in start:
        return "PVGIS TMY" if b'"months_selected"' in start else "PVGIS"
    if start.startswith(b"Latitude (decimal degrees):"):
        return "PVGIS TMY" if b"month,year" in start else "PVGIS" if b"Radiation database" in start else None
    return None


def read_if_known(name: str, file: IO[bytes], start: bytes) -> WeatherFile | None:
    """None also for a TMY3 or PVGIS table that was cut or edited, which can be read as an ordinary log."""
    if (kind := kind_of(start)) is None:
        return None
    try:
        return read(name, file, kind)
    except InputError:
        if kind == "EPW" or start.lstrip().startswith(b"{"):
            raise
        return None


def read(name: str, file: IO[bytes], kind: str) -> WeatherFile:
    file.seek(0)
    if len(content := file.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"{name} is over 20 MB, the limit for a weather file. Download fewer years at once.")
    text = re.sub(r"\r+\n?", "\n", content.removeprefix(b"\xef\xbb\xbf").decode("latin-1"))
    try:
        found = _pvgis(text, kind) if kind.startswith("PVGIS") else _typical_year(text, kind)
        if not len(found.data):
            raise ValueError("it has no rows")
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        raise InputError(f"{name} is not a whole {kind} file ({str(error)[:100]}). Download it again.") from None
    return found


def _typical_year(text: str, kind: str) -> WeatherFile:
    import pandas as pd
    from pvlib import iotools

    names = {}
    if kind == "EPW":
        data, place = iotools.read_epw(io.StringIO(text))
        data = data.drop(columns=["year", "month", "day", "hour", "minute"])
        for column in data.columns.intersection(list(_UNITS)):
            data[column] = data[column].where(data[column] < _EPW_MISSING[_UNITS[column]])
    else:
        data, place = iotools.read_tmy3(io.StringIO(text), map_variables=False)
        # TMY3 stamps the end of each hour. pvlib moves the midnight after 28 February of a leap year to 1 March.
        starts = data.index - pd.Timedelta(hours=1)
        data.index = starts.where(~((starts.month == 2) & (starts.day == 29)), starts - pd.Timedelta(days=1))
        data, names = data.where(data != -9900), iotools.tmy.VARIABLE_MAP
    minutes = round(place["TZ"] * 60)
    zone = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    site = _site(place["latitude"], place["longitude"], place["altitude"], zone)
    name = str(place.get("city") or place.get("Name")).strip('"')
    return WeatherFile(kind, name, site, data, data.index.year.nunique() > 2, names)


def _pvgis(text: str, kind: str) -> WeatherFile:
    from pvlib import iotools

    pvgis = iotools.pvgis
    form = "json" if text.lstrip().startswith("{") else "csv"
    if kind == "PVGIS TMY":
        data, about = pvgis.read_pvgis_tmy(io.BytesIO(text.encode()), form, map_variables=False)
    else:
        data, about = pvgis.read_pvgis_hourly(io.StringIO(text), form, map_variables=False)
    place = about["inputs"].get("location", about["inputs"])
    site = _site(place["latitude"], place["longitude"], place["elevation"], "UTC")
    name = f"{site['latitude']:g}°, {site['longitude']:g}°"
    offset = place.get("irradiance time offset", place.get("irradiance_time_offset", 0.5))
    return WeatherFile(kind, name, site, data, kind == "PVGIS TMY", pvgis.VARIABLE_MAP, offset)


def _site(latitude: float, longitude: float, elevation: float, zone: str) -> dict[str, Any]:
    return {"latitude": float(latitude), "longitude": float(longitude), "elevation": float(elevation), "timezone": zone}
