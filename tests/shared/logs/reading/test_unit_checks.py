"""The units that a log states, against those of the plant file."""

import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.logs import draft_plant
from sunloop.plant import parse_plant
from sunloop.times import SECOND, iso
from tests.support.logs import ROWS, read_log, sensor, write_log
from tests.support.rigs import NOON


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("flow [kg/h]", "120", "l/min"),
        ("flow (g/s)", "120", "kg/s"),
        ("heat [W]", "120", "kWh"),
        ("Active energy Wh (C)", "120", "kWh"),
        ("TemperatureF", "120", "degC"),
        ("Temperature (°F) Run #1", "120", "degC"),
        ("flow_l_h", "120", "l/min"),
        ("flow", "120 kg/h", "l/min"),
        ("Power (W)", "120", "degC"),
        ("Temp [bar]", "120", "degC"),
        ("Power (W) Run #1", "120", "kW"),
        ("Meter 2 kW", "120", "kWh"),
        ("Sensor 12 °F", "120", "degC"),
        ("Roof, F", "120", "degC"),
    ],
)
def test_another_unit_stops_the_reading_unless_calibrated_or_plain(tmp_path, header, cell, unit):
    log = f'time,"{header}"\n2026-06-21 14:00,{cell}\n'
    with pytest.raises(InputError, match=f"but sensors.t.unit is {unit}"):
        read_log(tmp_path, log, "", sensor(header, f'unit = "{unit}"'))
    assert read_log(tmp_path, log, "", sensor(header, f'unit = "{unit}", scale = 0.5')).readings["t"] == approx([60])
    assert read_log(tmp_path, log, "", sensor(header, f'unit = "{unit}", offset = 1')).readings["t"] == approx([121])
    assert read_log(tmp_path, log, "", sensor(header, 'unit = "1"')).readings["t"] == approx([120])


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *((each, "degC") for each in ("T_w", "T_pt100", "T_oc", "Tank 300 litres", "T (1)", "T [°]", "Sensor W")),
        ("Active energy Wh (C)", "Wh"),
        ("Relay [%]", "state"),
        *((each, "degC") for each in ("T (W)", "Temp (L)", "Temp KW", "T_bar", "Temp (Pt1000)", "Tank (L) top")),
        ("Power (C)", "W"),
        ("G 45°", "W/m2"),
        ("Heater 3 kW", "state"),
        ("Flow at 20 °C", "l/min"),
        ("Flow KW", "l/min"),
    ],
)
def test_what_only_looks_like_another_unit_stops_nothing(tmp_path, header, unit):
    logs = read_log(tmp_path, f"time,{header}\n{ROWS}", "", sensor(header, f'unit = "{unit}"'))
    assert logs.readings["t"].tolist() == [20.5, 21.5] and len(logs.notes) == 1


@pytest.mark.parametrize(
    ("above", "unit"),
    [
        ("time,Temp (W)", "degC"),
        ("time,Temp KW", "degC"),
        ("time,Temp (Pt1000)", "degC"),
        ("time,Power (C)", "1"),
        ("time,Sun 45°", "1"),
        ("T1: sensor in W pipe\ntime,T1", "degC"),
        ("P1: pump in W\ntime,P1", "W"),
    ],
)
def test_a_draft_takes_no_label_for_a_unit(tmp_path, above, unit):
    (drafted,) = parse_plant(draft_plant(write_log(tmp_path, f"{above}\n{ROWS}"), "rig").text).sensors.values()
    assert drafted.unit == unit


@pytest.mark.parametrize(
    ("above", "unit", "note"),
    [
        ("T = air (in 0.1 degrees Celsius)\n\ntime,T\n", "degC", 'set unit = "degC" and scale = 0.1'),
        ("T: flow (kg/h)\n\ntime,T\n", "l/min", 'set unit = "kg/h"'),
        ("time,T (J/cm2)\n", "W/m2", "scale to 10000 divided by"),
        ("T = wind (1/10 m/s)\n\ntime,T\n", "m/s", "and scale = 0.1."),
    ],
)
def test_a_legends_unit_gets_a_note(tmp_path, above, unit, note):
    logs = read_log(tmp_path, above + ROWS, "", sensor("T", f'unit = "{unit}"'))
    assert note in logs.notes[0] and logs.readings["t"].tolist() == [20.5, 21.5]


@pytest.mark.parametrize(
    ("header", "unit", "other"), [("pump_W", "kW", "W"), ("T_F", "degC", "degF"), ("Meter 12 Wh", "kWh", "Wh")]
)
def test_a_name_that_may_end_in_another_unit_gets_a_note(tmp_path, header, unit, other):
    logs = read_log(tmp_path, f"time,{header}\n{ROWS}", "", sensor(header, f'unit = "{unit}"'))
    assert f'If so, set unit = "{other}"' in logs.notes[0] and logs.readings["t"].tolist() == [20.5, 21.5]


@pytest.mark.parametrize(("stated", "unit", "noted"), [("F", "degC", True), ("F", "degF", False), ("%", "degC", False)])
def test_a_unit_beside_several_readings_gets_a_note_if_it_may_be_a_sensors(tmp_path, stated, unit, noted):
    text = "".join(f'{{"time":"{iso(NOON + n * SECOND)}","t":140,"u":40,"unit":"{stated}"}}\n' for n in range(3))
    notes = read_log(tmp_path, text, sensors=sensor("t", f'unit = "{unit}"')).notes
    assert any('If it is that of t, set unit = "degF"' in note for note in notes) == noted


def test_a_unit_beside_one_reading_is_never_said_to_be_unused(tmp_path):
    text = "".join(f'{{"time":"{iso(NOON + n * SECOND)}","t":140,"unit":"F"}}\n' for n in range(3))
    logs = read_log(tmp_path, text, sensors=sensor("t", 'unit = "degC"'))
    assert logs.readings["t"].tolist() == approx([60] * 3) and not any("not used" in note for note in logs.notes)
