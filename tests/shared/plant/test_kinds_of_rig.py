import pickle

import numpy as np
import pytest

from sunloop import validation
from sunloop.errors import InputError
from sunloop.plant.references import unused_keys
from sunloop.plant.roles import sensor_roles
from tests.support.kinds_of_rig import degrees, rig

SOLAR = '[loops.solar]\nrole = "solar"\n'
SENSORS = {**degrees("east", "west"), "a": "state", "flow": "l/min", "total": "kWh"}


def cleaned(plant, name, *readings):
    return validation.clean(plant.sensors[name], np.array(readings, float))


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ('[collector]\ntemperature = ["east", "wset"]', 'collector.temperature names the sensor "wset".*"west"'),
        ('[collector]\ntemperature = ["east", "east"]', "collector.temperature: names a sensor twice"),
        ("[collector]\ntemperature = []", "collector.temperature: needs a sensor's name, or a list"),
        ("[collector]\ntemperature = 60", r"^plant file: collector.temperature is 60. Write text in quotes.$"),
        ('[collector]\ntemperature = ["east", "a"]', 'names "a", which is in state'),
        ("[collector]\na3 = 2", "a3 is from ISO 9806:2017.*lower a1 by 3 times a3"),
        ("[collector]\nc4 = 45", "collector.c4 is 45, but must be at most 1.5"),
        ("[collector]\ndrain_back = true\nthermosiphon = true", "Keep one"),
        ('[collector]\nlamp = true\ntracking = "two_axis"', "under a lamp"),
        (f'[collector]\nthermosiphon = true\n{SOLAR}pump = "a"', "a thermosiphon has none"),
        (f"{SOLAR}nominal_flow = 3", r"nominal_flow is the flow while the pump runs. Add pump to \[loops.solar\]"),
        (f'{SOLAR}heat = "total"', "Add counter = true"),
        (f'{SOLAR}heat = "flow"', "Name a sensor in one of: mW, W"),
        ('[tank]\nunmetered = ["boiler"]', 'tank.unmetered.* is "boiler". Choose from: draws, heating'),
    ],
)
def test_a_mistake_is_named_with_its_cure(sections, said):
    with pytest.raises(InputError, match=said):
        rig(sections, **SENSORS)


@pytest.mark.parametrize(
    ("entry", "said"),
    [('unit = "state", bit = 1, on = 3', "both bit and on"), ('unit = "%", bit = 1', 'Set unit = "state"')],
)
def test_only_a_state_has_a_bit_or_codes(entry, said):
    with pytest.raises(InputError, match=f"sensors.pump: .*{said}"):
        rig("", pump=f"{{ {entry} }}")


def test_a_list_of_one_is_that_sensor_and_each_of_several_has_its_role():
    assert rig('[collector]\ntemperature = ["east"]', **SENSORS).collector.temperature == "east"
    plant = rig('[collector]\ntemperature = ["east", "west"]\n[tank]\nunmetered = "Draws"', **SENSORS)
    assert [(role.sensor, role.label) for role in sensor_roles(plant)] == [
        ("east", "Collector (east)"),
        ("west", "Collector (west)"),
    ]
    assert plant.tank.unmetered == ("draws",)


def test_bits_and_codes_become_on_and_off():
    plant = rig("", word='{ unit = "state", bit = 3 }', code='{ unit = "state", on = [17, 18], missing = 255 }')
    # 40,968 is 0xA008, and -8 is 0xFFF8 read as a signed register.
    np.testing.assert_array_equal(cleaned(plant, "word", 0, 7, 8, 16, 40_968, -8, 8.5), [0, 0, 1, 0, 1, 1, np.nan])
    np.testing.assert_array_equal(cleaned(plant, "code", 2, 17, 18, 1, 255, 9.5), [0, 1, 1, 0, np.nan, np.nan])
    for name, sensor in plant.sensors.items():
        assert cleaned(plant, name, *validation.from_series(sensor, np.array([0.0, 1]))).tolist() == [0, 1]


def test_a_state_whose_code_for_on_is_0_can_be_read_back():
    plant = rig("", relay='{ unit = "state", on = 0 }')
    assert validation.from_series(plant.sensors["relay"], np.array([0.0, 1])).tolist() == [1, 0]


def test_the_net_long_wave_is_negative_and_sunlight_is_not():
    plant = pickle.loads(pickle.dumps(rig("", 'longwave = "sky"', sky="W/m2", sun="W/m2")))
    np.testing.assert_array_equal(cleaned(plant, "sky", -90, -5, 340), [-90, -5, np.nan])
    np.testing.assert_array_equal(cleaned(plant, "sun", -90, -5, 340), [np.nan, 0, 340])
    assert list(unused_keys(plant)) == ["site.longwave has no effect without collector.c4."]
    with pytest.raises(InputError, match=r"site\.longwave: is 340\. Give the sky's long wave less"):
        rig("", "longwave = 340", sun="W/m2")
