import contextlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunloop import validation
from sunloop.errors import InputError
from sunloop.plant import Sensor, load_plant, parse_plant
from sunloop.series import catalogue, unavailable
from sunloop_cli.inputs import plant_from
from tests.support.paths import EXAMPLES
from tests.support.rigs import SITE, example

BELFORT = (EXAMPLES / "belfort.toml").read_text("utf-8")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_examples_load(path):
    assert plant_from(path).id == path.stem


def test_the_smallest_plant_has_defaults():
    plant = parse_plant(f'id = "x"\n{SITE}[sensors]\nt = {{ unit = "°C" }}')
    assert (plant.name, plant.step, plant.sensors["t"].unit) == ("x", 15_000, "degC")
    assert list(catalogue(plant)) == ["sensors.t", "sky.altitude_deg", "sky.azimuth_deg"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('hot = "t1"', 'hot = "t9"', 'loops.solar.hot names the sensor "t9", which is not in [sensors]. Did you mean'),
        ('hot = "t1"', 'hot = "pc"', 'loops.solar.hot names "pc", which is in %'),
        ('unit = "%"', 'unit = "%", formerly = "t1"', 'formerly names "t1", which is still in [sensors]'),
        ("[controller]", '[controller]\ntank_sensor = "pc"', 'controller.tank_sensor names "pc", which is in %'),
        ('hot = "t1"', 'hot = "t2"', "loops.solar.hot and cold both name"),
        ("latitude", "lattitude", 'site.lattitude is not a known key. Did you mean "latitude"?'),
        ("47.643217", "147.6", "site.latitude is 147.6, but must be at most 90"),
        ("47.643217", "nan", "site.latitude is nan"),
        ("47.643217", "47,64", "decimal point"),
        ("Europe/Paris", "Europe/Pariss", 'Did you mean "Europe/Paris"?'),
        ('step = "15s"', 'step = "7s"', "step: 7s does not divide an hour"),
        ('step = "15s"', "step = 15s", 'in "quotes"'),
        ('id = "belfort"', "id = “belfort”", "curly quotes"),
        ('id = "belfort"', 'id = "a/#"', "cannot be a name"),
        ('id = "belfort"', "", "id is missing"),
        ('role = "load"', 'role = "lod"', "Choose from: solar, load, auxiliary"),
        ('unit = "%"', 'unit = "furlong"', 'sensors.pc.unit: "furlong" is not a known unit'),
        ("ts = 0.75", "ts = 75", "above the height of 1.5 m"),
        ("critical = 120", "critical = 90", "is below warning"),
        (
            "critical = 120",
            "critcal = 120",
            'alerts.collector_overheat.critcal is not a known key. Did you mean "critical"',
        ),
        ('driver = "vbus"', 'driver = "vbuss"', 'Did you mean "vbus"?'),
        ('device = "io"', 'device = "oi"', "which is not in [devices]"),
        (
            "register = 0, type",
            "registr = 0, type",
            'sensors.t_room.registr is not a known key. Did you mean "register"?',
        ),
        (', type = "int16"', "", "sensors.t_room: needs a type"),
        ('field = "volume_flow"', 'field = "volume"', "sensors.flow_solar.unit is l/min, but volume is a volume"),
        ("/dev/ttyUSB1", "/dev/ttyUSB0", "devices.io.port is also that of devices.solar_meter"),
    ],
)
def test_a_mistake_gets_file_key_cause_and_cure(tmp_path, old, new, message):
    path = tmp_path / "wrong.toml"
    path.write_text(BELFORT.replace(old, new, 1), "utf-8")
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        plant_from(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_plant_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "saved.toml"
    path.write_bytes((EXAMPLES / "noumea.toml").read_text("utf-8").replace("\n", line_end).encode(encoding))
    assert load_plant(path).model_dump() == example("noumea").model_dump()


def test_a_syntax_error_does_not_quote_a_password():
    with pytest.raises(InputError) as caught:
        parse_plant("password = hunter2")
    assert "line 1" in str(caught.value) and "hunter2" not in str(caught.value)


@given(st.integers(0, len(BELFORT)), st.integers(0, 30), st.text(max_size=8))
def test_a_damaged_plant_file_never_gives_a_traceback(at, length, inserted):
    with contextlib.suppress(InputError):
        assert parse_plant(BELFORT[:at] + inserted + BELFORT[at + length :]).sensors


def test_a_rig_is_told_what_it_lacks():
    assert unavailable(example("belfort"))["collector.efficiency"] == "collector.irradiance (or site.global_horizontal)"
    assert "sky.cloudiness" in catalogue(example("belfort"))


@pytest.mark.parametrize(
    ("keys", "raw", "expected"),
    [
        ({"unit": "°F"}, 212, 100),
        ({"unit": "K"}, 273.15, 0),
        ({"unit": "ohm_pt1000"}, 1385.055, 100),  # IEC 60751's table
        ({"unit": "ohm_pt100"}, 92.16, -20),
        ({"unit": "ohm_pt100"}, 1e6, np.nan),
        ({"unit": "m³/h"}, 0.06, 1),
        ({"unit": "km/h"}, 36, 10),
        ({"unit": "W/m²"}, -3, 0),
        ({"unit": "degC"}, 888.8, np.nan),
        ({"unit": "degC", "min": -100}, float(np.float32(-88.8)), np.nan),
        ({"unit": "l/h"}, -9999, np.nan),
        ({"unit": "bar"}, 99.99, np.nan),
        ({"unit": "degC", "scale": 0.1, "missing": [850]}, 850, np.nan),
        ({"unit": "degC", "scale": 0.1, "missing": [85]}, 850, 85),
        ({"unit": "degC", "scale": 0.1, "offset": -1, "max": 50}, 520, np.nan),
        ({"unit": "degC"}, np.inf, np.nan),
    ],
)
def test_validation(keys, raw, expected):
    sensor = Sensor(**keys)
    cleaned = validation.clean(sensor, validation.calibrate(sensor, np.array([float(raw)])))
    assert cleaned[0] == pytest.approx(expected, abs=0.01, nan_ok=True)
