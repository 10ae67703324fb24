import numpy as np
import pytest

from sunloop.errors import InputError
from sunloop.times import MINUTE
from sunloop_analytics.alerts.rules.limits import hidden_limits
from sunloop_cli.inputs import plant_from
from tests.support.kinds_of_rig import rig
from tests.support.rigs import LOOP, NOON, STEADY, alerts_of, plant_file, small_plant, table

ENTRY = "[[alerts.sensor_limit]]\n"


def spans(plant, readings):
    found = alerts_of(plant, readings)
    return [(each.subject, (each.start - NOON) / MINUTE, each.end and (each.end - NOON) / MINUTE) for each in found]


def test_a_limit_is_in_the_sensors_unit_and_has_a_hold_a_hysteresis_and_a_note():
    keys = 'sensor = "p"\nbelow = 120\nabove = 500\nhysteresis = 20\nhold = "1min"\nnote = "Look for a leak."'
    plant = rig(ENTRY + keys, p='{ unit = "kPa", label = "Loop pressure" }')
    readings = table(p=[200, 100, 200, 120, 110, 110, 130, -9999, 140, 500, 510, 510, 490, 480])
    assert spans(plant, readings) == [("p", 4, 8), ("p", 10, 13)]
    assert [each.message for each in alerts_of(plant, readings)] == [
        "Loop pressure is 110 kPa, below its limit of 120 kPa. Look for a leak.",
        "Loop pressure is 510 kPa, above its limit of 500 kPa. Look for a leak.",
    ]


def test_one_reading_within_a_step_is_enough_and_each_entry_is_an_alert_of_its_own():
    entries = [
        f'{ENTRY}sensor = "p"\nabove = {limit}\n' for limit in ("3", "4\nenabled = false", '5\nseverity = "critical"')
    ]
    found = alerts_of(rig("".join(entries), step="1h", p="bar"), table(p=[2, 3.5, 6, 2, 2, 2, 2]))
    assert [(each.subject, each.severity, each.peak) for each in found] == [("p", "warning", 6), ("p.3", "critical", 6)]


@pytest.mark.parametrize(
    ("sensor", "above", "values", "said"),
    [
        ("ohm_pt1000", 60, [1194, 1309], "x is 80.01 °C, above its limit of 60 °C."),
        ("degF", 140, [130, 150], "x is 150 °F, above its limit of 140 °F."),
        ('{ unit = "state", bit = 2 }', 0, [3, 4], "x is 1, above its limit of 0."),
    ],
)
def test_other_kinds_of_sensor(sensor, above, values, said):
    (found,) = alerts_of(rig(f'{ENTRY}sensor = "x"\nabove = {above}', x=sensor), table(x=values))
    assert (found.start, found.message) == (NOON + MINUTE, said)


def test_a_limit_on_a_result_is_not_cleared_by_missing_data():
    plant = small_plant(f'{LOOP}{ENTRY}series = "loops.solar.power_w"\nabove = 1500')
    readings = table(**STEADY | {"flow": [2, 3, 3.2, *[np.nan] * 4, 3, 2, 2]})
    assert spans(plant, readings) == [("loops.solar.power_w", 1, 8)]
    assert alerts_of(plant, readings)[0].peak == pytest.approx(1655 * 3.2 / 3, abs=2)


def test_a_sensors_range_must_not_hide_its_limit():
    plant = rig(f'{ENTRY}sensor = "p"\nbelow = 100\nabove = 500', p='{ unit = "kPa", min = 100, max = 600 }')
    (warning,) = hidden_limits(plant)
    assert warning.startswith("sensors.p.min is 100 kPa, which hides the limit of 100 kPa of sensor_limit")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('sensor = "flwo"\nabove = 1', r'\(entry 2\) names the sensor "flwo".*Did you mean "flow"'),
        ('sensor = "tank.mean_c"\nabove = 1', "For a result, write series"),
        ('series = "loops.solar.power"\nabove = 1', r'\(entry 2\) names the series.*"loops.solar.power_w"'),
        ('series = "tank.mean_c"\nabove = 1', "It needs tank.sensors"),
        ('series = "balance.solar_fraction"\nbelow = 0.2', "It needs a meter on the backup heating"),
        ('sensor = "flow"', r"alerts.sensor_limit \(entry 2\): has no limit"),
        ("above = 1", "needs either sensor or series"),
        ('sensor = "flow"\nabove = 1\nbelow = 2', "Swap them"),
        (
            'sensor = "flow"\nabvoe = 1',
            r'alerts.sensor_limit.abvoe \(entry 2\) is not a known key. Did you mean "above"',
        ),
    ],
)
def test_a_mistake_is_named_with_its_entry(tmp_path, keys, said):
    with pytest.raises(InputError, match=rf"rig\.toml: .*{said}"):
        plant_from(plant_file(tmp_path, f'{LOOP}{ENTRY}sensor = "hot"\nabove = 90\n{ENTRY}{keys}'))


def test_a_plant_that_no_command_has_checked_is_refused_too():
    with pytest.raises(InputError, match="which this rig does not have"):
        alerts_of(small_plant(f'{LOOP}{ENTRY}series = "tank.mean_c"\nabove = 1'), table(2, **STEADY))
