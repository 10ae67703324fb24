"""What the plant file states against what a log says, and logs that can be read in two ways."""

import io

import pytest
from pytest import approx

from sunloop.errors import InputError
from sunloop.logs import draft_plant
from sunloop.logs.files.log_text import LogText
from sunloop.logs.layout import detection
from sunloop.times import DAY, HOUR, MINUTE, SECOND, iso
from tests.support.logs import ROWS, read_log, sensor
from tests.support.rigs import NOON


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
