"""Every unit against its definition, and the keys of a sensor that are given in its unit."""

import numpy as np
import pytest
from pytest import approx

from sunloop import validation
from sunloop.plant import Sensor
from sunloop.plant.units import UNITS

MINUTE, HOUR, LITRE, INCH, POUND = 60, 3600, 1e-3, 0.0254, 0.45359237
# By the unit of the series: the size of each unit in SI units.
SIZES = {
    "l/min": {
        "l/min": LITRE / MINUTE,
        "l/h": LITRE / HOUR,
        "l/s": LITRE,
        "ml/min": 1e-6 / MINUTE,
        "m3/h": 1 / HOUR,
        "m3/s": 1,
        "gpm": 231 * INCH**3 / MINUTE,
    },
    "kg/s": {"kg/s": 1, "g/s": 1e-3, "kg/min": 1 / MINUTE, "kg/h": 1 / HOUR},
    "l": {"ml": 1e-6, "l": LITRE, "m3": 1},
    "W": {"mW": 1e-3, "W": 1, "kW": 1e3, "MW": 1e6, "kJ/h": 1e3 / HOUR},
    "kWh": {"mWh": 1e-3 * HOUR, "Wh": HOUR, "kWh": 1e3 * HOUR, "MWh": 1e6 * HOUR, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9},
    "W/m2": {"W/m2": 1, "kW/m2": 1e3},
    "m/s": {"m/s": 1, "km/h": 1e3 / HOUR, "mph": 63_360 * INCH / HOUR},
    "bar": {"bar": 1e5, "mbar": 100, "Pa": 1, "hPa": 100, "kPa": 1e3, "MPa": 1e6, "psi": POUND * 9.80665 / INCH**2},
    **{name: {name: 1} for name in ("%", "deg", "state", "1")},
}
# The readings at −40, 0 and 100 °C. Those in ohms are from the table of IEC 60751.
THERMOMETERS = {
    "degC": [-40, 0, 100],
    "degF": [-40, 32, 212],
    "K": [233.15, 273.15, 373.15],
    "ohm_pt100": [84.27, 100, 138.51],
    "ohm_pt1000": [842.7, 1000, 1385.1],
}


def cleaned(readings, **keys):
    return validation.clean(Sensor(**keys), np.array(readings, float)).tolist()


def test_every_unit_has_a_definition_here():
    assert UNITS.keys() == {*THERMOMETERS, *(name for sizes in SIZES.values() for name in sizes)}


@pytest.mark.parametrize(("unit", "own"), [(unit, own) for own, sizes in SIZES.items() for unit in sizes])
def test_a_unit_has_its_defined_size(unit, own):
    two = 2 * SIZES[own][own] / SIZES[own][unit]
    assert cleaned([two], unit=unit) == approx([2], rel=1e-6)
    assert Sensor(unit=unit, uncertainty=two).tolerance == approx(2, rel=1e-6)


@pytest.mark.parametrize("unit", THERMOMETERS)
def test_a_thermometer_reads_its_fixed_points(unit):
    assert cleaned(THERMOMETERS[unit], unit=unit) == approx([-40, 0, 100], abs=0.02)


@pytest.mark.parametrize(("unit", "one_kelvin"), [("degF", 1.8), ("K", 1), ("ohm_pt100", 0.385), ("ohm_pt1000", 3.85)])
def test_a_thermometer_s_uncertainty_is_a_difference(unit, one_kelvin):
    assert Sensor(unit=unit, uncertainty=one_kelvin).tolerance == approx(1)


def test_min_and_max_are_in_the_sensor_s_unit_and_included():
    assert cleaned([31, 32, 212, 213], unit="degF", min=32, max=212) == approx([np.nan, 0, 100, np.nan], nan_ok=True)
    assert cleaned([0.5, 1, 3, 4], unit="kW", min=1, max=3) == approx([np.nan, 1000, 3000, np.nan], nan_ok=True)


def test_the_offset_is_added_last_and_the_factor_is_only_for_a_device():
    sensor = Sensor(unit="degC", factor=0.1, scale=2, offset=5)
    assert validation.from_device(sensor, 200) == approx(45)
    assert validation.calibrate(sensor, 20.0) == approx(45)
