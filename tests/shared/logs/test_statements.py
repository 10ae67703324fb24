"""What the plant file states against what a log says, and logs that can be read in two ways."""

import bz2
import io
import zipfile

import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.logs import draft_plant
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import detection
from sunloop.plant import parse_plant
from sunloop.times import DAY, HOUR, MINUTE, SECOND, iso
from tests.support.logs import read_log, write_log
from tests.support.rigs import NOON

ROWS = "2026-06-21 14:00,20.5\n2026-06-21 14:01,21.5\n"


def sensor(column, keys):
    return f'[sensors]\nt = {{ {keys}, column = "{column}" }}\n'


@pytest.mark.parametrize(
    ("above", "hours_east"),
    [
        ("TU Graz time series\ntime", 2),
        ("Time series of the TU\ntime", 2),
        ("Data and time, UT Austin\ntime", 2),
        ("Time series, roof WEST\ntime", 2),
        ("WET lab, time log\ntime", 2),
        ("Time log, MST Solar GmbH\ntime", 2),
        ("Zeitreihe Vorlauf IST\ntime", 2),
        ("Time TU Wien", 2),
        ("TU Graz, times in UTC\ntime", 0),
        ("Heure TU", 0),
        ("Les heures sont en TU\ntime", 0),
        ("Timestamps recorded using EST\ntime", -5),
        ("Time zone: CET Central European\ntime", 1),
        ("DateUTC", 0),
        ("Time base UT\ntime", 0),
        ("Date Time (CET Winter)", 1),
        ("Times are EST Eastern Standard Time\ntime", -5),
        ("Time axis of the logger, MEZ\ntime", 1),
        ("Time (not UTC)", 2),
        ("Times are not UTC but CET\ntime", 1),
        ("Times have no DST and are in UTC\ntime", 0),
        ("Times in UTC, add 2 h for local time\ntime", 0),
        ("Times in UTC (add 1 h for CET)\ntime", 0),
        ("Means of 1 h with times in UTC\ntime", 0),
        ("Times in CET, 1 h ahead of UTC\ntime", 1),
        ("Times are in UTC = CET - 1 h\ntime", 0),
        ("Times are not CET but in UTC\ntime", 0),
        ("Times are not adjusted and in UTC\ntime", 0),
        ("Zeiten nicht Sommerzeit sondern in MEZ\ntime", 1),
        ("Logger No 3 times in UTC\ntime", 0),
        ("Date et heure au pas de 10min en UTC\ntime", 0),
        ("Zeit (24h) nach MEZ\ntime", 1),
        ("time (CET +1h)", 1),
        ("Times in UTC + 5.5 h\ntime", 5.5),
        ("time (GMT+5.30)", 5.5),
        ("Time zone: UTC+5.75\ntime", 5.75),
        ("Time zone: UTC-3.5\ntime", -3.5),
        ("Times in UTC+1. 50 sensors\ntime", 1),
        ("Time zone: EST -5h\ntime", -5),
        ("Times in CET - 1 hour sampling\ntime", 1),
        ("Zeitstempel der 1 h Mittelwerte nach UTC\ntime", 0),
    ],
)
def test_an_abbreviation_is_a_zone_only_where_it_plainly_is_one(tmp_path, above, hours_east):
    assert read_log(tmp_path, f"{above},t\n{ROWS}").readings.first == NOON + (2 - hours_east) * HOUR


@pytest.mark.parametrize(
    "title",
    [
        "Date: 2026-06-21, capteur toit EST",
        "Time series MST lab",
        "Time log, CET Berlin",
        "Times are not UTC",
        "Times have not been converted to UTC",
        "Timestamps are never in UTC",
        "Times aren't given in UTC",
        "Time zone: not UTC",
        "Zeiten nicht in UTC",
        "Les heures ne sont pas en UTC",
        "Times were converted from UTC",
        "Add 2 h to get UTC",
        "Subtract two hours from the times to obtain UTC",
        "Times are 2 hours ahead of GMT",
        "Time zone: 1 h east of UTC",
        "Time = UTC plus 2 h",
        "UTC = time - 2 h",
        "Time conversion: UTC = CET - 1 h",
        "Time = CET + 1 h",
        "Times are 120 minutes ahead of UTC",
        "No time conversion to UTC",
        "Times: no automatic conversion to UTC",
        "Heure légale, pas de conversion en UTC",
        "Time in UTC = time - 10 h",
        "Zeit: 2 Stunden vor UTC",
        "Les heures ont 2 h d'avance sur l'UTC",
    ],
)
def test_an_abbreviation_that_only_may_be_a_zone_gets_a_note(tmp_path, title):
    logs = read_log(tmp_path, f"{title}\ntime,t\n{ROWS}")
    assert logs.readings.first == NOON and "line 1 mentions" in logs.notes[0]


@pytest.mark.parametrize(
    ("log", "keys", "first", "note"),
    [
        ("All times in UTC\ntime,t\n" + ROWS, 'timezone = "Europe/Paris"', NOON, "line 1 gives the zone UTC, but"),
        ("Times in CST\ntime,t\n" + ROWS, 'timezone = "+02:00"', NOON, "line 1 mentions CST, but"),
        ("Times in CEST\ntime,t\n" + ROWS, 'timezone = "Europe/Paris"', NOON, None),
        ("Start: 2026-01-01 10:00\nTime (s),t\n0,1\n", "start = 2026-06-21T14:00:00", NOON, "line 1 gives the start"),
        ("Start: 2026-06-21 14:00\nTime (s),t\n0,1\n", "start = 2026-06-21T14:00:00", NOON, None),
        ("Time (s),t\n1,1\n", 'start = 2026-06-21T13:59:00\nelapsed_unit = "min"', NOON, "gives another unit"),
        ("Date (mm/dd/yyyy),t\n01/07/2026 14:00,1\n", 'date_order = "dmy"', NOON + 10 * DAY, "gives another order"),
        ("period_end,t\n" + ROWS, 'stamp = "start"', NOON, 'but [logfile] stamp = "start" was used'),
        ("time,t\n" + ROWS, 'decimal = ","', NOON, "another decimal mark"),
        ("last_changed,t\n" + ROWS, "on_change = false", NOON, "on_change = false was used"),
    ],
)
def test_the_plant_file_wins_with_a_note_where_they_differ(tmp_path, log, keys, first, note):
    logs = read_log(tmp_path, log, keys)
    assert logs.readings.first == first
    assert [note in each for each in logs.notes[:-1]] == [True] * bool(note)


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


@pytest.mark.parametrize(
    "log",
    [
        "Values are means for the hour ending at the time\ntime,t\n" + ROWS,
        "# HH = tijd (Uurvak 05 loopt van 04.00 UT tot 5.00 UT)\nYYYYMMDD,H,t\n20260621,3,1\n",
        "Timestamps mark the end of the 10-minute interval\ntime,t\n" + ROWS,
        "Date,Hour,t\n2026-06-21,24,1\n",
        "time,t\n2026-06-21 24:00,1\n",
    ],
)
def test_a_time_that_may_end_its_interval_gets_a_note(tmp_path, log):
    assert 'set stamp = "end"' in read_log(tmp_path, log).notes[0]
    assert len(read_log(tmp_path, log, 'stamp = "end"').notes) == 1


@pytest.mark.parametrize(
    "legend",
    [
        "The pump stops at the end of the test period",
        "Date of the end of period: 2026-06-30",
        "Report for the period ending 30.06.2026",
        "Times mark the start and not the end of the interval",
    ],
)
def test_another_end_in_the_legend_moves_no_time(tmp_path, legend):
    assert len(read_log(tmp_path, f"{legend}\ntime,t\n{ROWS}").notes) == 1
    assert "stamp" not in draft_plant(tmp_path / "log.csv", "rig").text


@pytest.mark.parametrize(
    ("first", "second", "row"),
    [("Run 1: Time (s)", "Latest: Time (s)", "{0},1,{0}0,2"), ("Time A", "Time B", "14:0{0}:00,1,19:0{0}:00,2")],
)
def test_runs_side_by_side_get_a_note_whatever_names_them(tmp_path, first, second, row):
    log = f"{first},a,{second},t\n" + "".join(row.format(n) + "\n" for n in range(4))
    notes = read_log(tmp_path, log, "start = 2026-06-21T14:00:00\ntime_column = 1").notes
    assert "although column 4 stands beside the other" in notes[0] and "time_column = 3" in notes[0]
    assert len(read_log(tmp_path, log, "start = 2026-06-21T14:00:00\ntime_column = 3").notes) == 1


def test_a_second_time_gets_a_note_unless_it_is_only_shifted(tmp_path):
    def notes(step):
        rows = "".join(f"{iso(NOON + n * MINUTE)},{iso(NOON + HOUR + n * step)},1\n" for n in range(9))
        return read_log(tmp_path, "sent,taken,t\n" + rows).notes[:-1]

    assert notes(MINUTE) == [] and "set time_column = 2" in notes(2 * MINUTE)[0]


@pytest.mark.parametrize(
    ("rows", "before_midnight", "cure"),
    [
        ("23:59:58,1\n", DAY + 2 * SECOND, "2026-06-21"),
        ("23:59:30,1\n00:00:30,1\n", DAY + 30 * SECOND, "2026-06-21"),
        ("23:58:00,1\n00:00:00,1\n", 2 * MINUTE, "2026-06-20"),
    ],
)
def test_a_first_row_just_before_midnight(tmp_path, rows, before_midnight, cure):
    logs = read_log(tmp_path, "time,t\n" + rows, name="log_2026-06-21.csv")
    assert logs.readings.first == NOON + 10 * HOUR - before_midnight and f"set start = {cure}" in logs.notes[0]
    cured = read_log(tmp_path, "time,t\n" + rows, f"start = {cure}", name="log_2026-06-21.csv")
    assert iso(cured.readings.first).startswith(cure)


def test_a_log_of_a_days_last_minute_keeps_its_day(tmp_path):
    logs = read_log(tmp_path, "time,t\n23:59:30,1\n23:59:40,1\n", name="log_2026-06-21.csv")
    assert logs.readings.first == NOON + 10 * HOUR - 30 * SECOND


def test_one_stations_number_makes_no_long_form(tmp_path):
    logs = read_log(tmp_path, "time,station_id,t\n" + ROWS.replace(",", ",7,"))
    assert logs.readings["t"].tolist() == [20.5, 21.5]
    assert detection.detect(LogText("log", io.BytesIO((tmp_path / "log.csv").read_bytes()))).series is None


@pytest.mark.parametrize(("title", "count"), [("STN", 900), ("NUM_POSTE", 900), ("Messort", 4), ("code", 4)])
def test_stations_one_after_the_other(tmp_path, title, count):
    rows = (f"{iso(NOON + n * MINUTE)},{station},{station}\n" for station in (1, 2) for n in range(count))
    log = f"time,{title},t\n" + "".join(rows)
    with pytest.raises(InputError, match='column = "1/t"'):
        read_log(tmp_path, log)
    assert set(read_log(tmp_path, log, "", sensor("2/t", 'unit = "degC"')).readings["t"]) == {2}


def test_stations_on_their_own_clocks_get_a_note(tmp_path):
    rows = "".join(f"{iso(NOON + n * MINUTE)},{'ab'[n % 2]},{n}\n" for n in range(6))
    assert (
        'read from all of them. To read one, name it, as in column = "a/t"'
        in read_log(tmp_path, "time,station,t\n" + rows).notes[0]
    )


@pytest.mark.parametrize(
    ("last", "skipped"), [("ERROR,7", 1), ("Sensor failure", 1), ("Minimum,7", 0), ("\nUnit,degC", 0), ("Bye", 0)]
)
def test_a_last_row_that_is_no_footer_is_counted(tmp_path, last, skipped):
    assert read_log(tmp_path, f"time,t\n{ROWS}{last}\n").skipped_rows == skipped


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(tmp_path, level):
    assert read_log(tmp_path, bz2.compress(f"time,t\n{ROWS}".encode(), level)).rows == 2


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Metadaten_Fehlwerte.txt", "time,t\n2026-06-21 14:02,9\n"),
        ("stations.csv", "t;date\n9;1990-01-01\n9;2004-01-01\n9;2015-06-01\n"),
        ("stations.csv", "t;von_datum;bis_datum\n9;19900101;20041231\n"),
    ],
)
def test_a_side_file_in_a_zip(tmp_path, name, content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
        archive.writestr("data.csv", "time,t\n" + ROWS)
    logs = read_log(tmp_path, packed.getvalue(), name="log.zip")
    assert logs.readings["t"].tolist() == [20.5, 21.5] and f"{name} was left out" in logs.notes[0]


@pytest.mark.parametrize("names", [("spread_mean.csv", "data.csv"), ("metadata_1.csv", "metadata_2.csv")])
def test_logs_in_a_zip_are_not_left_out_for_their_names_alone(tmp_path, names):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, row in zip(names, ROWS.splitlines(), strict=True):
            archive.writestr(name, f"time,t\n{row}\n")
    assert read_log(tmp_path, packed.getvalue(), name="log.zip").readings["t"].tolist() == [20.5, 21.5]


def test_rare_changes_in_a_zip_are_no_stations_history(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("valve.csv", "last_changed,t\n2026-01-01 00:00,7\n2026-04-01 00:00,8\n")
        archive.writestr("data.csv", "last_changed,t\n" + ROWS)
    assert read_log(tmp_path, packed.getvalue(), name="log.zip").readings["t"][0] == 7


def test_html_breaks_at_the_ends_of_lines(tmp_path):
    logs = read_log(tmp_path, "time,t<br>\n" + ROWS.replace("\n", "<br />\n<br>\n"))
    assert (logs.readings["t"].tolist(), logs.skipped_rows) == ([20.5, 21.5], 0)


def rows_of_devices(form, labels, turns, values=(60, 20)):
    return "".join(
        form.format(time=iso(NOON + n * SECOND), label=labels[turn], t=values[turn] + n / 10)
        for n, turn in enumerate(map(int, turns))
    )


@pytest.mark.parametrize("labels", [("roof", "shed"), ("1", "2")])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,rig,t\n", "{time},{label},{t}\n"),
        ("", '{{"time":"{time}","rig":"{label}","t":{t}}}\n'),
        ("", "{time} rig={label} t={t}\n"),
    ],
)
def test_devices_that_an_unknown_key_tells_apart_get_a_note_with_a_cure(tmp_path, header, form, labels):
    text = header + rows_of_devices(form, labels, "001011010010")
    cure = f'rename "rig" to "device_id" in the log, and set column = "{labels[0]}/t"'
    assert cure in read_log(tmp_path, text).notes[0]
    cured = read_log(tmp_path, text.replace("rig", "device_id"), sensors=sensor(f"{labels[0]}/t", 'unit = "degC"'))
    assert cured.readings.without_empty_rows()["t"].tolist() == approx([60, 60.1, 60.3, 60.6, 60.8, 60.9, 61.1])


@pytest.mark.parametrize(
    ("labels", "turns", "values"),
    [
        (("N", "NE"), "001011010010", (60, 60)),
        (("idle", "run"), "000000111111", (60, 20)),
        (("on", "off"), "001011010010", (60, 20)),
    ],
)
def test_a_state_is_not_taken_for_a_device(tmp_path, labels, turns, values):
    text = "time,mode,t\n" + rows_of_devices("{time},{label},{t}\n", labels, turns, values)
    assert len(read_log(tmp_path, text).notes) == 1


def test_the_summer_abbreviation_of_the_site_counts_in_a_title(tmp_path):
    logs = read_log(tmp_path, "Time axis of the logger, MESZ\ntime,t\n2026-01-21 14:00,20.5\n")
    assert iso(logs.readings.first).startswith("2026-01-21T12:00")


@pytest.mark.parametrize(
    ("cell", "held"), [("OPEN", []), ("NaN", []), *((empty, [20.0] * 5) for empty in ("", "-", "NA", "NULL", "#N/A"))]
)
def test_a_word_ends_a_value_that_is_logged_on_change(tmp_path, cell, held):
    rows = "".join(f"{iso(NOON + n * 300 * SECOND)},{text}\n" for n, text in enumerate(["20", cell, "21"]))
    readings = read_log(
        tmp_path, "time,t\n" + rows, keys="on_change = true", sensors=sensor("t", 'unit = "degC"')
    ).readings
    minutes = readings.rows(readings.times % (60 * SECOND) == 0).between(NOON + 300 * SECOND, NOON + 600 * SECOND)
    assert [value for value in minutes["t"].tolist() if value > 0] == held


@pytest.mark.parametrize(("stated", "unit", "noted"), [("F", "degC", True), ("F", "degF", False), ("%", "degC", False)])
def test_a_unit_beside_several_readings_gets_a_note_if_it_may_be_a_sensors(tmp_path, stated, unit, noted):
    text = "".join(f'{{"time":"{iso(NOON + n * SECOND)}","t":140,"u":40,"unit":"{stated}"}}\n' for n in range(3))
    notes = read_log(tmp_path, text, sensors=sensor("t", f'unit = "{unit}"')).notes
    assert any('If it is that of t, set unit = "degF"' in note for note in notes) == noted


def test_a_unit_beside_one_reading_is_never_said_to_be_unused(tmp_path):
    text = "".join(f'{{"time":"{iso(NOON + n * SECOND)}","t":140,"unit":"F"}}\n' for n in range(3))
    logs = read_log(tmp_path, text, sensors=sensor("t", 'unit = "degC"'))
    assert logs.readings["t"].tolist() == approx([60] * 3) and not any("not used" in note for note in logs.notes)
