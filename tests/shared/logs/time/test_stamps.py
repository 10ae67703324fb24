"""Every way of writing 14:00 and 14:01 on 21 June 2026 in Paris, and the refusals that name their key."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunloop.errors import InputError
from sunloop.logs import read_logs
from sunloop.logs.time import spellings, stamps
from sunloop.times import DAY, HOUR, MINUTE, iso, parse_time, to_datetime
from tests.support.logs import ONE_SENSOR, read_log, write_log
from tests.support.rigs import NOON, small_plant

START = "start = 2026-06-21T14:00:00"


def two_rows(header, time):
    """In `time`, M# stands for the minute's last digit, and {a|b} for a in the first row and b in the second."""
    before, _, rest = time.partition("{")
    choices, _, after = rest.partition("}")
    first, _, second = choices.partition("|")
    times = (f"{before}{first}{after}".replace("M#", "0"), f"{before}{second}{after}".replace("M#", "1"))
    return f"{header},t\n{times[0]},20.5\n{times[1]},21.5\n"


@pytest.mark.parametrize(
    ("header", "time", "keys"),
    [
        ("time", "20260621140M#", ""),
        ("time", "20260621140M#00", ""),
        ("time", "2026062114:0M#", ""),
        ("time", "20260621T140M#", ""),
        ("time", "20260621:120M#", ""),
        ("MESS_DATUM", "20260621120M#", ""),
        ("MESS_DATUM", "20260621130M#", 'timezone = "+01:00"'),
        ("time", "2026-172 14:0M#", ""),
        ("time", "2026-06-21_14-0M#-00", ""),
        ("time", "14:0M#:00 21.06.2026", ""),
        ("time", "21/06/2026 14:0M#:00:000", ""),
        ("time", "So 21.06.2026 14:0M# Uhr", ""),
        ("time", "21 juin 2026 14h0M#", ""),
        ("time", "21. Juni 2026 14:0M#", ""),
        ("time", "21JUN2026:14:0M#:00", ""),
        ("time", "Sun Jun 21 13:0M#:00 BST 2026", ""),
        ("time", "Sun Jun 21 2026 14:0M#:00 GMT+0200 (Central European Summer Time)", ""),
        ("time", "2026-06-21 14:0M#:00 +0200 CEST", ""),
        ("time", "2026-06-21 15:0M# GMT+3", ""),
        ("time", "2026-06-21 08:0M# EDT", ""),
        ("time", "2026-06-21 20:0M# CST", 'timezone = "+08:00"'),
        ("time", "2026-06-21 13:0M# Europe/London", ""),
        ("time", "2026-06-21 14:0M#-14:0{1|2}", 'stamp = "end"'),
        ("time", "21.06.2026 14:0M# - 21.06.2026 14:02", 'stamp = "end"'),
        ("period_end", "2026-06-21 14:0{1|2}", ""),
        ("end,start", "2026-06-21 14:0{1,2026-06-21 14:00|2,2026-06-21 14:01}", ""),
        ("local,time_utc", "2026-06-21 09:0M#,2026-06-21 12:0M#", ""),
        ("time", "26/06/21 14:0M#", 'date_order = "ymd"'),
        ("Time", "{3864888000|3864888060}", ""),
        ("Date,Time", "6/21/26,2:0M# p", ""),
        ("Date,Time,AM/PM", "6/21/26,2:0M#,PM", ""),
        ("Date,Time", "20260621,14:0M#", ""),
        ("Date,Time", "2026-06-21,140M#", ""),
        ("Date,Time", "20260621,140M#00", ""),
        ("Datum,Stunde,Minute", "21.06.2026,14,M#", ""),
        ("YEAR,MO,DY,HR,MN", "2026,6,21,14,M#", ""),
        ("År,Månad,Dag,Tid", "2026,6,21,14:0M#", ""),
        ("Year,DOY,HHMM", "2026,172,140M#", ""),
        ("Year,DOY,MST", "2026,172,50M#", ""),
        ("Year,m,d,Time,Time zone", "2026,6,21,12:0M#,UTC", ""),
        ("datetime,tz_cd", "2026-06-21 08:0M#,EDT", ""),
        ("Month,Day,Hour,Minute", "6,21,14,M#", "start = 2026-01-01"),
        ("Time (CET/CEST)", "2026-06-21 14:0M#", 'timezone = "UTC"'),
        ("Time (LST)", "2026-06-21 13:0M#", ""),
        ("# All times in UTC\ntime", "2026-06-21 12:0M#", ""),
        ("Time zone: America/New_York\n\ntime", "2026-06-21 08:0M#", ""),
        ("Zeitzone,(UTC+02:00) Helsinki\n\ntime", "2026-06-21 15:0M#", ""),
        ("Time Zone,Local Time Zone,x\n0,-7,1\n\ntime", "2026-06-21 12:0M#", ""),
        ("UTC offset = -0330\ntime", "2026-06-21 08:3M#", ""),
        ("timezone: UTC\ntime", "2026-06-21 14:0M#", 'header_row = 2\ntimezone = "+02:00"'),
        ("Exported 2026-06-22 09:00 UTC\ntime", "2026-06-21 14:0M#", ""),
        ("Time (s)", "{0|60}", START),
        ("Time (s)", "{50400|50460}", "start = 2026-06-21"),
        ("Time (min)", "M#", "start = 2026-06-21T12:00:00Z"),
        ("TIME", "{4118|4118.01666667}", 'start = 2026-01-01T00:00:00+02:00\nelapsed_unit = "h"'),
        ("Start time: 21.06.2026 14:00:00\nElapsed", "0:0M#:00", ""),
        ("Date,2026/06/21\nTime,13:00:00\n\nDate,2026/06/21\nTime,14:00:00\n***\nX_Value", "{0|60}", ""),
        ("Date,2026/06/21\nTime,14:00:00\nDelta_X,60\n***\nX_Value", "", ""),
        ("Scan Sweep Time (Sec)", "{46194.5833333|46194.5840278}", ""),
        ("Date: 21.06.2026\n\nZeit", "14:0M#", ""),
        ("Scan", "M#", f'{START}\ntime_column = "Scan"\nelapsed_unit = "1min"'),
        ("x", "7", f'{START}\ntime_column = 0\nelapsed_unit = "60s"'),
        ("when", "21|06|2026 14.0M#", 'time_format = "%d|%m|%Y %H.%M"'),
        ("when", "21.06. 14:0M#", f'{START}\ntime_format = "%d.%m. %H:%M"'),
        ("id,a,b,c", "7,2026,172,140M#", 'time_column = [2, 3, 4]\ntime_format = "%Y %j %H%M"'),
        ("sent,taken", "2026-06-21 15:0M#,2026-06-21 14:0M#", 'time_column = "taken"'),
        ("id,x", "7,{1782043200|1782043260}", 'time_column = "x"'),
    ],
)
def test_a_spelling(tmp_path, header, time, keys):
    logs = read_log(tmp_path, two_rows(header, time), keys)
    assert (logs.readings.times.tolist(), logs.skipped_rows) == ([NOON, NOON + MINUTE], 0)
    assert logs.readings["t"].tolist() == [20.5, 21.5]


def test_times_of_day_take_their_date_from_the_files_name_and_pass_midnight(tmp_path):
    logs = read_log(tmp_path, "Zeit;t\n23:59;1\n00:00;2\n", name="roof_20260621.csv")
    assert logs.readings.times.tolist() == [NOON + 10 * HOUR - MINUTE, NOON + 10 * HOUR]


@pytest.mark.parametrize("time", ["2026-06-21 24:00:00", "2026062124", "2026-06-21T24:00+02:00"])
def test_24_hours_is_the_end_of_the_day(tmp_path, time):
    assert iso(read_log(tmp_path, f"time,t\n{time},1\n").readings.first) == "2026-06-21T22:00:00+00:00"


def test_elapsed_time_runs_on_through_a_change_of_the_clocks(tmp_path):
    logs = read_log(tmp_path, "Time (h),t\n0,1\n1,1\n2,1\n", "start = 2026-03-29T01:00:00", step="1h")
    assert (logs.readings.times - parse_time("2026-03-29T00:00Z")).tolist() == [0, HOUR, 2 * HOUR]


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("time,t\n06/04/2026 23:59,1\n06/05/2026 00:00,1\n", "2026-06-04"),
        ("time,t\n06/04/2026 23:59,1\n07/04/2026 00:00,1\n", "2026-04-06"),
        ("DATE (MM/DD/YYYY),Time,t\n06/04/2026,12:00,1\n", "2026-06-04"),
    ],
)
def test_midnight_or_the_header_tells_day_from_month(tmp_path, content, first):
    assert iso(read_log(tmp_path, content).readings.first).startswith(first)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (two_rows("time", "2026-06-21 20:0M# CST"), "", r"CST, which may be -06:00 or \+08:00.*set timezone"),
        (two_rows("Time", "{36000|36001}"), "", "set start .* and elapsed_unit"),
        (two_rows("Zeit", "14:0M#"), "", "has no date.*set start"),
        (two_rows("Month,Day,Hour", "6,21,1M#"), "", "has no year.*set start"),
        ("x,t\n1,1\n\n1,1\n", f'{START}\ntime_column = 0\nelapsed_unit = "s"', "a break after line 2"),
        ("Time,t\n60000,1\n70000,1\n80000,1\n", "", "counts from a start"),
        ("millis,t\n5,1\n900,1\n4,1\n", START, "on line 4, the elapsed time starts again"),
        ("time,t\n26/06/21 23:59,1\n26/06/22 00:00,1\n", "", 'jump by a year.*date_order = "ymd"'),
        (two_rows("when", "day 21 at 14.0M#"), "", 'Line 3 reads "day 21.*time_column.*time_format'),
        (two_rows("time", "2026-06-21 14:0M#"), 'time_column = "tiem"', 'no such column. Did you mean "time"'),
        (two_rows("time", "2026-06-21 14:0M#"), 'time_format = "%d.%m.%Y"', "no row has a time that fits"),
        ('{\n"time": [1],\n"t": [2]\n}', "", "JSON or XML"),
        (bytes(range(256)) * 9, "", "not text"),
    ],
    ids=range(13),
)
def test_a_refusal_names_its_cause_and_key(tmp_path, content, keys, message):
    with pytest.raises(InputError, match=rf"log\.csv.*{message}"):
        read_log(tmp_path, content, keys)


@pytest.mark.parametrize(
    "keys", ['time_format = "dd/mm"', 'start = "noon"', 'elapsed_unit = "ages"', "time_column = 1.5"]
)
def test_a_wrong_key_is_refused_in_the_plant_file(keys):
    with pytest.raises(InputError, match=f"logfile.{keys.split()[0]}"):
        small_plant(f"[logfile]\n{keys}\n{ONE_SENSOR}")


@pytest.mark.parametrize(
    ("content", "keys", "note"),
    [
        (two_rows("Exported 2026-06-22 09:00 UTC\ntime", "2026-06-21 14:0M#"), "", "line 1 mentions UTC"),
        (
            two_rows("timezone: UTC\ntime", "2026-06-21 14:0M#"),
            'timezone = "+02:00"',
            'gives the zone UTC, but [logfile] timezone = "+02:00" was used',
        ),
        (two_rows("time", "25-06-14 14:0M#"), "", "was read as a day in 2014"),
        (two_rows("time", "2090-06-21 14:0M#"), "", "in the future"),
        (two_rows("time", "2026-06-21 14:0M#") + "1970-01-01 00:00,1\n", "", "a time before 1971"),
        ("time,t\n2000-01-01 00:00,1\n" + "".join(f"2026-06-21 14:{n:02},1\n" for n in range(40)), "", "far from"),
    ],
    ids=range(6),
)
def test_a_doubtful_time_gets_a_note(tmp_path, content, keys, note):
    assert note in read_log(tmp_path, content, keys).notes[0]


def test_one_start_does_not_serve_two_files(tmp_path):
    paths = [write_log(tmp_path, two_rows("Time (s)", "M#"), name) for name in "ab"]
    with pytest.raises(InputError, match="would both begin"):
        read_logs(small_plant(f"[logfile]\n{START}\n{ONE_SENSOR}"), paths)


@given(st.lists(st.integers(366 * 1440, 47_000 * 1440), min_size=1, max_size=5))
def test_parts_and_compact_numbers_agree_with_the_calendar(minutes):
    moments = [to_datetime(minute * MINUTE) for minute in minutes]
    expected = [minute * MINUTE for minute in minutes]

    def column(code):
        return np.array([float(moment.strftime(code)) for moment in moments])

    parts = {"year": column("%Y"), "day_of_year": column("%j"), "hhmm": column("%H%M")}
    assert stamps.from_parts(parts).tolist() == stamps.from_numbers(column("%Y%m%d%H%M")).day_first.tolist() == expected
    assert stamps.from_numbers(column("%Y%m%d")).day_first.tolist() == [time // DAY * DAY for time in expected]


@given(
    st.lists(st.sampled_from(["2026", "06", "21", "14", ":", "-", ".", "/", " ", "T", "juin", "p", "GMT+2", "24:00"]))
)
def test_a_cell_and_a_column_are_rewritten_alike(pieces):
    cell = "".join(pieces)[:100]
    assert spellings.normalize_column(pl.Series([cell]))[0] == spellings.normalize(cell)
