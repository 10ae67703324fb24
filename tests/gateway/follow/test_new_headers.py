"""What a followed log gives when a new header appears among its rows."""

import pytest

from sunloop.logs import read_logs
from sunloop.times import parse_time
from tests.support.followed_log import SENSORS, Followed, known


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


def test_header_row_holds_for_a_header_below_a_message(tmp_path):
    log = Followed(tmp_path, keys="header_row = 1")
    assert log.add("SD card ready\ntime,t,u\n" + log.rows("130,1", first=9)) == [130]


def test_a_column_given_by_its_number_gets_a_warning_when_it_moves(tmp_path, caplog):
    log = Followed(tmp_path, sensors='t = { unit = "degC", device = "pc", column = "#3" }')
    log.add("time,t,u\n" + log.rows("130,1", first=9))
    assert 'on line 5, a new header moves "t" away from column "#3"' in caplog.text


def test_a_row_of_units_that_repeats_one_name_is_no_new_header(tmp_path):
    log = Followed(
        tmp_path, "Date&Time,ms,t\nTime,ms,degC\n", sensors=SENSORS.replace('u = { unit = "degC"', 'ms = { unit = "1"')
    )
    assert log.add(log.rows("0,60", "0,61")) == [60, 61]
