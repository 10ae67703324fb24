"""What a followed log gives when its logger restarts, dies, rewrites its file or writes what cannot be used."""

import json
import logging
import os
import time

import pytest

from sunloop import validation
from sunloop.logs import read_logs
from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, SECOND, iso, now_ms, parse_time
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.poller import poll
from tests.support.rigs import small_plant

SENSORS = 't = { unit = "degC", device = "pc" }\nu = { unit = "degC", device = "pc" }'


class Followed:
    """A log and its driver. `at(n)` is the time of row n, and rows are a second apart."""

    def __init__(self, folder, text="", keys="", sensors=SENSORS, name="a.csv"):
        self.folder, self.name, self.start, self.sent = folder, name, now_ms() // MINUTE * MINUTE - 5 * MINUTE, []
        self.restart(keys, sensors)
        self.add(text or "time,u,t\n" + self.rows("1,60", "1,61", "1,62"))

    def restart(self, keys="", sensors=SENSORS):
        device = f"[devices.pc]\ndriver = 'file'\npath = '{self.folder}/*.csv'"
        self.plant = small_plant(f"[logfile]\n{keys}\n{device}\n[sensors]\n{sensors}")
        (self.driver,) = build_drivers(self.plant, data=self.folder)

    def at(self, number):
        return iso(self.start + number * SECOND)

    def rows(self, *cells, first=0):
        return "".join(f"{self.at(number)},{each}\n" for number, each in enumerate(cells, first))

    def add(self, text, mode="a", name=None, age_s=0):
        """Writes and polls. Returns the live values of t, or why the device is down."""
        with (path := self.folder / (name or self.name)).open(mode, newline="") as file:
            file.write(text)
        os.utime(path, (time.time() - age_s,) * 2)
        self.outcome = poll(self.driver)
        if (logged := self.outcome.sample.logged) is None:
            return self.outcome.failure
        self.driver.delivered()
        self.sent += [logged.history, logged.live]
        return known(logged.live["t"])

    @property
    def readings(self):
        return Table.merge(self.sent)


def known(values):
    return [value for value in values.tolist() if value == value]


@pytest.fixture
def log(tmp_path):
    return Followed(tmp_path)


@pytest.fixture
def wait(monkeypatch):
    """Moves the monotonic clock past the time after which rows are overdue."""
    real = time.monotonic
    return lambda: monkeypatch.setattr(time, "monotonic", lambda: real() + 250)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time,u,t,v\n", "1,130,2"),
        ("time,t,u\n", "130,1"),
        ("time,t\n", "130"),
        ("Zeit,T [°C],x,U [°C]\n", "130,0,1"),
        ("\ufeffLogger 2.1\n\ntime,t,u\ns,°C,°C\n", "130,1"),
        ("time,u,t\ntime,t,u\n", "130,1"),
    ],
)
@pytest.mark.parametrize("line_by_line", [False, True])
def test_a_new_header_is_read_by_its_names(log, header, cells, line_by_line):
    text = header + log.rows(cells, first=9)
    assert [log.add(part) for part in (text.splitlines(True) if line_by_line else [text])][-1] == [130]
    assert known(log.readings["t"]) == [60, 61, 62, 130] and log.driver.dropped == 0
    log.restart()
    log.add(log.rows(cells.replace("130", "131"), first=10))
    assert log.readings["t"][-1] == 131


def test_a_new_header_with_another_separator_and_without_a_sensor(log):
    assert log.add(f"time;t\n{log.at(9)};130,5\n") == [130.5]
    assert log.outcome.sample.errors == {"u": 'the log has no column "u"'}


@pytest.mark.parametrize("message", ["Error,t,timeout", "time sync failed", "Time sync failed at boot,retrying,now"])
def test_a_message_among_the_rows_is_no_header(tmp_path, message):
    log = Followed(tmp_path)
    log.add(f"{message}\n")
    assert log.add(log.rows("1,130", first=9)) == [130]


def test_a_header_without_any_sensor_is_the_devices_error_until_a_better_one_comes(log, caplog):
    assert "no column belongs to a sensor" in log.add("time,x,y\n" + log.rows("1,2", first=5))
    assert "begins on line 5" in log.outcome.failure
    assert log.add("time,t,u\n" + log.rows("130,1", first=9)) == [130]
    assert "Rows above a new header were left out" in caplog.text and 2 not in log.readings["t"]


def test_a_doubt_about_the_unit_stops_the_device_and_its_cure_loses_no_row(log):
    assert 'Set unit = "degF"' in log.add("time,u,t [°F]\n" + log.rows("1,212", first=5))
    log.restart(sensors=SENSORS.replace("degC", "degF", 1))
    log.add("")
    assert log.readings["t"][-1] == 212


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("time,u,t\n" + "".join(f"2026-06-21 1{n}:00,1,{n}\n" for n in range(3)), 'max_age = "72min"'),
        ("time,u,t\n" + "".join(f"2026-06-21 12:00,1,{n}\n" for n in range(4)), "lost their seconds"),
        ("time,u,t,x\n" + "".join(f"2026-06-21 12:0{n},1,OPEN,1\n" for n in range(3)), "holds no numbers"),
    ],
)
def test_a_doubt_that_stops_an_import_is_an_error_while_the_rows_are_still_sent(tmp_path, text, cure):
    log = Followed(tmp_path, "\n")
    for line in text.splitlines(True):
        log.add(line)
    assert cure in log.outcome.sample.errors["t"] and set(known(log.readings["u"])) == {1}
    with pytest.raises(Exception, match=cure):
        read_logs(log.plant, [tmp_path / "a.csv"])


@pytest.mark.parametrize("keys", ["", "on_change = true"])
@pytest.mark.parametrize(
    ("line", "why"),
    [("{},1,2,3", "the wrong number of cells"), ("{},OPEN,OPEN", "hold no number"), ("99:99,1,2", "unreadable time")],
)
def test_a_log_that_grows_without_a_usable_row_is_down(tmp_path, wait, keys, line, why):
    log = Followed(tmp_path, keys=keys)
    assert set(log.add(line.format(log.at(5)) + "\n")) <= {validation.ENDED}
    wait()
    outcome = log.add(line.format(log.at(6)) + "\n")
    assert why in outcome or (keys and outcome == [validation.ENDED])  # the end of a held value is sent first
    assert why in log.add("")
    assert log.add(log.rows("1,130", first=9))[-1] == 130 and log.add("") == []


def test_a_file_that_is_rewritten_with_the_same_rows_is_down(log, wait):
    wait()
    assert "no row with a new time" in log.add("# saved\ntime,u,t\n" + log.rows("1,60", "1,61", "1,62"), "w")


@pytest.mark.parametrize("hole", ["", "\0" * 5000])
@pytest.mark.parametrize("restart", [False, True])
def test_known_columns_survive_a_truncation(log, hole, restart):
    log.add("time,t,u\n" + log.rows("63,1", first=3))
    log.add("", "w")
    if restart:
        log.restart()
    log.add(hole + log.rows("130,1", first=9))
    assert log.add(log.rows("131,1", first=10), "w") == [131]
    assert known(log.readings["t"]) == [60, 61, 62, 63, 130, 131]


def test_the_end_of_a_line_that_a_truncation_cut_is_no_row(tmp_path):
    log = Followed(tmp_path, "t,time\n60,2026-06-21 12:00\n12")
    log.add("8.5,2026-06-21 12:01\n61,2026-06-21 12:02\n", "w")
    assert known(log.readings["t"]) == [60, 61]


@pytest.mark.parametrize("kept", [1, 2, 3, 100])
@pytest.mark.parametrize("error_ms", [3653 * DAY, 5 * MINUTE, -HOUR])
@pytest.mark.parametrize("newest_first", [False, True])
def test_a_misdated_row_stops_nothing_in_a_rewritten_file(log, kept, error_ms, newest_first):
    rows = log.rows("1,60", "1,61", "1,62").splitlines(True)
    for number in range(3, 9):
        rows.append(f"{iso(log.start + number * SECOND + error_ms * (number == 4))},1,{number}\n")
        live = log.add("time,u,t\n" + "".join(rows[-kept:][:: -1 if newest_first else 1]), "w")
        assert live == [number] or number == 4


def test_a_long_file_that_is_rewritten_gives_only_its_new_row(tmp_path, monkeypatch):
    monkeypatch.setattr("sunloop_gateway.follow.follower.BYTES_AT_ONCE", 3000)
    log = Followed(tmp_path)
    for count in (200, 201):
        log.sent.clear()
        log.add(f"# {count} rows\ntime,u,t\n" + log.rows(*(f"1,{n}" for n in range(count))), "w")
        for _ in range(3):
            log.add("")
    assert log.readings["t"].tolist() == [200]


def test_a_row_dated_ahead_leaves_its_neighbours_live(log):
    assert log.add(log.rows("1,130", first=5) + f"{iso(now_ms() + DAY)},1,7\n") == [130, 7]


@pytest.mark.parametrize(
    "goes_on",
    ["{row}", "\n{row}", "time,u,t\n{row}", "\ntime,u,t\n{row}", "\r\nStarted\ntime,u,t\n{row}", "\0\0\n{row}"],
)
@pytest.mark.parametrize("restart", [False, True])
def test_a_line_in_which_the_logger_died_gives_no_number(log, goes_on, restart):
    log.add(f"{log.at(3)},1,12")
    if restart:
        log.restart()
    log.add(goes_on.format(row=log.rows("1,130", "1,131", first=60)))
    assert known(log.readings["t"]) == [60, 61, 62, *[130] * (goes_on != "{row}"), 131]


@pytest.mark.parametrize("pieces", [["12", "\n", "time,u,t\n"], ["12\ntime,u,t\n"], ["12.\nStarted\ntime,t,u\n"]])
def test_a_last_cell_without_its_usual_decimals_at_a_restart_gives_no_number(tmp_path, pieces):
    log = Followed(tmp_path, "time,u,t\n")
    log.add(log.rows("1,60.5", "2,61.0") + f"{log.at(2)},3,")
    for piece in pieces:
        log.add(piece)
    assert known(log.readings["t"]) == [60.5, 61] and log.readings["u"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(("rest", "second", "expected"), [("28.5", 4, [128.5]), ("60.5", 90, [])])
def test_a_line_that_stood_open_in_its_first_cell(tmp_path, rest, second, expected):
    log = Followed(tmp_path, "t,time\n")
    log.add("".join(f"60,{log.at(number)}\n" for number in range(4)) + "1")
    assert log.add(f"{rest},{log.at(second)}\n") == expected


def test_a_clock_that_ignores_the_change_in_autumn_gets_the_note_of_an_import(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    log = Followed(tmp_path, "time,u,t\n")
    for clock in ("01:40", "02:00", "02:20", "02:40", "03:00"):
        assert "only once" not in caplog.text
        log.add(f"2025-10-26 {clock},1,1\n")
    assert "before line 6, the hour that Europe/Paris repeats in autumn is there only once" in caplog.text


def test_an_old_file_whose_position_was_compacted_is_read_on(log):
    log.add("time,t,u\n" + log.rows("63,1", first=3), age_s=7200)
    log.add("time,u,t\n" + log.rows("1,64", first=4), name="b.csv")
    log.restart()
    log.sent.clear()
    log.add(log.rows("65,1", first=5))
    assert log.readings["t"].tolist() == [65]


def test_a_logger_that_ends_each_line_with_the_next_loses_nothing(log):
    for number in range(3, 8):
        log.add(f"{log.at(number)},1,{number}" if number == 3 else f"\n{log.at(number)},1,{number}")
    assert known(log.readings["t"]) == [60, 61, 62, 3, 4, 5, 6]


@pytest.mark.parametrize(("last", "expected"), [("12", []), ("128.", []), ("128.5", [128.5])])
def test_the_unfinished_line_of_a_file_that_was_left(tmp_path, caplog, last, expected):
    log = Followed(tmp_path, "time,u,t\n")
    log.add(log.rows("1,60.5", "2,61.5") + f"{log.at(2)},3,{last}", age_s=90)
    log.add("time,u,t\n", name="b.csv")
    assert known(log.readings["t"]) == [60.5, 61.5, *expected] and log.readings["u"].tolist() == [1, 2, 3]
    assert ("line 4 may have been cut off" in caplog.text) == (not expected)
    log.add("128.5"[len(last) :] + "\n")
    assert log.readings["t"][-1] == 128.5


def test_an_early_row_does_not_shift_the_later_ones(tmp_path):
    log = Followed(tmp_path, "time,u,t\n", 'stamp = "end"')
    for seconds in (60, 120, 180, 185, 240, 300, 360):
        log.add(log.rows(f"1,{seconds}", first=seconds - 600))
    assert ((log.readings.times - log.start) // SECOND + 600).tolist() == [0, 60, 120, 125, 180, 240, 300]


def test_rows_without_a_time_count_on_through_a_truncation(tmp_path):
    log = Followed(tmp_path, "u,t\n1,60\n1,61\n", 'time_column = 0\nstart = 2026-06-21T12:00:00\nelapsed_unit = "10s"')
    log.add("1,62\n")
    log.add("1,63\n", "w")
    assert (log.readings.times - parse_time("2026-06-21T10:00Z")).tolist() == [0, 10_000, 20_000, 30_000]


@pytest.mark.parametrize("first", ["23:59:59", "23:59:30"])
def test_a_first_row_just_before_midnight_is_dated_as_in_an_import(tmp_path, first):
    log = Followed(tmp_path, "time,u,t\n", name="log_2024-06-15.csv")
    for number, clock in enumerate((first, "00:00:30", "00:01:30")):
        log.add(f"{clock},1,{number}\n")
    assert log.readings.times.tolist() == read_logs(log.plant, [tmp_path / log.name]).readings.times.tolist()


def test_the_notes_of_an_import_are_logged_once(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    log = Followed(tmp_path, "time,t\n", sensors=SENSORS.replace("u = ", "other = "))
    for minute in [*range(20), *range(20, 70, 10)]:
        log.add(f"{iso(log.start - DAY + minute * MINUTE)},{minute % 2}\n")
    for words in ("header on line 1", 'there is no column "other"', 'Set max_age = "12min"'):
        assert caplog.text.count(words) == 1
        assert words in " ".join(read_logs(log.plant, [tmp_path / "a.csv"]).notes)


def test_the_state_file_of_version_1_is_continued(tmp_path):
    """The state is what the release saved after the first four lines, in the second pass of the repeated hour."""
    path = tmp_path / "a.csv"
    path.write_text(
        "time,u,t\n2025-10-26 02:30,1,1\n2025-10-26 02:59,1,2\n2025-10-26 02:00,1,3\n2025-10-26 02:01,1,4\n"
    )
    position = {
        "offset": 72,
        "check": "ec0db627e1f3b749",
        "lines": 4,
        "modified_ns": 1797830447532791038,
        "last_time": 1761440400000,
        "sent_until": None,
        "order": None,
        "interval": 60000,
        "held": {},
    }
    state = {"version": 1, "since_ns": 1, "files": {str(path): position}}
    (tmp_path / "rig.pc.position.json").write_text(json.dumps(state))
    log = Followed(tmp_path, "\n")
    assert (log.readings.times.tolist(), log.readings["t"].tolist()) == ([parse_time("2025-10-26T01:01Z")], [4])


@pytest.mark.parametrize(
    ("between", "hour"),
    [
        ("", 12),
        ("Logger restarted\n", 12),
        ("Time sync failed\n", 12),
        ("2026-06-21T12:0\n", 12),
        ("Started\ntime,u,t\n2026-06-21T12:01:30,1,2\nStarted\n", 12),
        ("Started\nTime zone: UTC+03:00\n", 9),
    ],
)
def test_the_zone_in_a_preamble_holds_until_another_is_stated(tmp_path, between, hour):
    log = Followed(tmp_path, "Time zone: UTC\ntime,u,t\n2026-06-21T12:00:00,1,1\n2026-06-21T12:01:00,1,2\n")
    log.add(f"{between}time,t,u\n2026-06-21T12:02:00,3,1\n")
    for readings in (log.readings, read_logs(log.plant, [tmp_path / "a.csv"]).readings):
        assert readings.times[readings["t"] == 3].tolist() == [parse_time(f"2026-06-21T{hour:02}:02Z")]


def test_a_new_header_of_numbered_channels(tmp_path):
    sensors = SENSORS.replace("t = {", 't = { column = "102",').replace("u = {", 'u = { column = "103",')
    log = Followed(tmp_path, "time,102,103\n", sensors=sensors)
    log.add(log.rows("60,1", "61,1"))
    assert log.add("time,101,102,103\n" + log.rows("0,130,1", first=5)) == [130]


@pytest.mark.parametrize(
    ("title", "times", "start"),
    [("time", ["12:00:00", "12:01:00", "12:02:00"], ""), ("time (s)", [0, 60, 120], "start = 2026-06-21T12:00:00")],
)
def test_a_corrected_zone_dates_the_next_row(tmp_path, title, times, start):
    text = f"{title},u,t\n{times[0]},1,1\n{times[1]},1,2\n"
    log = Followed(tmp_path, text, f'timezone = "-05:00"\n{start}', name="log_2026-06-21.csv")
    log.restart(start)
    log.sent.clear()
    log.add(f"{times[2]},1,3\n")
    assert log.readings.times.tolist() == [parse_time("2026-06-21T10:02Z")]


@pytest.mark.parametrize("is_copied", [False, True])
@pytest.mark.parametrize("restart", [False, True])
def test_unread_rows_are_found_after_a_rotation_to_a_name_that_does_not_match(log, is_copied, restart):
    path = log.folder / "a.csv"
    path.write_text(text := path.read_text() + log.rows("1,63", first=3))
    (log.folder / "a.notes").write_text(text.replace(",6", ",7"))
    if is_copied:
        (log.folder / "a.csv.1").write_text(text)
    else:
        path.rename(log.folder / "a.csv.1")
    if restart:
        log.restart()
    log.add("time,u,t\n" * (not is_copied) + log.rows("1,64", first=4), "w")
    assert log.add(log.rows("1,65", first=5)) == [65]
    assert [value for table in log.sent for value in known(table["t"])] == [60, 61, 62, 63, 64, 65]


@pytest.mark.parametrize("decimals", [",25", ""])
def test_a_log_that_a_spreadsheet_saved_without_seconds_overwrites_nothing(tmp_path, decimals):
    seconds = range(0, 120, 10)
    log = Followed(
        tmp_path, "time,u,t\n" + "".join(f"2026-06-21 12:0{s // 60}:{s % 60:02},1,{s}.25\n" for s in seconds)
    )
    log.add("time;u;t\r\n" + "".join(f"21.06.2026 12:0{s // 60};1;{s}{decimals}\r\n" for s in seconds), "w")
    log.add("21.06.2026 12:02;1;120,25\r\n")
    assert log.readings["t"].tolist() == [second + 0.25 for second in [*seconds, 120]]


def test_a_line_end_that_is_cut_between_cr_and_lf_is_one(tmp_path):
    keys = 'time_column = 0\nstart = 2026-06-21T12:00:00\nelapsed_unit = "10s"'
    log = Followed(tmp_path, "u,t\r\n1,60\r\n1,61\r", keys)
    log.add("\n1,62\r\n")
    assert (log.readings.times - parse_time("2026-06-21T10:00Z")).tolist() == [0, 10_000, 20_000]


def test_a_new_file_with_another_rate_soon_has_its_own_interval(tmp_path):
    log = Followed(tmp_path, "time,u,t\n", 'stamp = "end"')
    log.add(log.rows(*["1,60"] * 100))
    log.add("time,u,t\n" + "".join(log.rows("1,61", first=n) for n in range(110, 170, 10)), name="b.csv")
    assert log.readings.last == log.start + 150 * SECOND


def test_header_row_holds_for_a_header_below_a_message(tmp_path):
    log = Followed(tmp_path, keys="header_row = 1")
    assert log.add("SD card ready\ntime,t,u\n" + log.rows("130,1", first=9)) == [130]


def test_a_column_given_by_its_number_gets_a_warning_when_it_moves(tmp_path, caplog):
    log = Followed(tmp_path, sensors='t = { unit = "degC", device = "pc", column = "#3" }')
    log.add("time,t,u\n" + log.rows("130,1", first=9))
    assert 'on line 5, a new header moves "t" away from column "#3"' in caplog.text


def test_a_change_of_rate_gets_a_remark_if_times_end_their_intervals(tmp_path, caplog):
    log = Followed(tmp_path, keys='stamp = "end"')
    log.add(log.rows(*["1,63"] * 9, first=3))
    with caplog.at_level(logging.INFO):
        for number in range(20, 70, 10):
            log.add(log.rows("1,64", first=number))
    assert "moved back by 1s, although some rows are 10s apart" in caplog.text


def test_a_row_of_units_that_repeats_one_name_is_no_new_header(tmp_path):
    log = Followed(
        tmp_path, "Date&Time,ms,t\nTime,ms,degC\n", sensors=SENSORS.replace('u = { unit = "degC"', 'ms = { unit = "1"')
    )
    assert log.add(log.rows("0,60", "0,61")) == [60, 61]
