"""A finished file with a new header among its rows is read by the names in each header."""

import numpy as np
import pytest

from sunloop.errors import InputError
from sunloop.logs import read_logs
from sunloop.logs.reading import division
from sunloop.times import MINUTE, iso, parse_time
from tests.support.rigs import small_plant

START = parse_time("2026-06-21T12:00Z")


def rows(first, count, cells="{n},1", separator=","):
    return "".join(
        f"{iso(START + n * MINUTE)[:19]}{separator}{cells.format(n=n)}\n" for n in range(first, first + count)
    )


@pytest.fixture
def read(tmp_path):
    def read(*texts, keys='timezone = "UTC"', column="t"):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        sensors = f't = {{ unit = "degC", column = "{column}" }}\nu = {{ unit = "degC" }}'
        return read_logs(small_plant(f"[logfile]\n{keys}\n[sensors]\n{sensors}"), paths)

    return read


@pytest.mark.parametrize(("above", "below"), [(0, 3), (1, 1), (2, 600), (600, 2)])
@pytest.mark.parametrize(
    ("header", "cells", "separator"),
    [
        ("time,u,t", "1,{n}", ","),
        ("time,x,u,t", "0,1,{n}", ","),
        ("# time,u,t", "1,{n}", ","),
        ("\ufeffLogger 2.1\n\nZeit;U [°C];T [°C]", "1;{n},0", ";"),
        ("2026-06-21T1time,u,t", "1,{n}", ","),
    ],
)
def test_each_row_is_read_by_the_header_above_it(read, above, below, header, cells, separator):
    logs = read(f"time,t,u\n{rows(0, above)}{header}\n{rows(above, below, cells, separator)}")
    assert logs.readings["t"].tolist() == list(range(above + below)) and set(logs.readings["u"]) == {1}
    assert ((logs.readings.times - START) // MINUTE).tolist() == list(range(above + below))


def test_a_daily_file_among_others_that_start_alike(read):
    days = ["time,t,u\n" + rows(first, 3) for first in (0, 3, 9)]
    days[1] += "time,u,t\n" + rows(6, 3, "1,{n}")
    assert read(*days).readings["t"].tolist() == list(range(12))


def test_remarks_name_the_lines_of_the_file(read):
    logs = read(f"time,t,u\n{rows(0, 3)}time,t\n{rows(3, 3, '{n}')}{rows(6, 1)}{rows(7, 1, '{n}')}")
    assert np.isnan(logs.readings["u"]).tolist() == [False] * 3 + [True] * 4
    assert 'from line 6 to 10 have no column "u"' in logs.notes[0] and "1 broken row(s): line 9" in logs.notes[1]


@pytest.mark.parametrize("is_first", [False, True])
def test_a_part_without_any_sensor_is_left_out_with_a_remark(read, is_first):
    parts = ["time,t,u\n" + rows(0, 3), "time,x,y\n" + rows(3, 3)]
    logs = read("".join(parts[::-1] if is_first else parts))
    assert logs.readings["t"].tolist() == [0, 1, 2]
    assert f"begins on line {1 if is_first else 5} was left out" in logs.notes[0]


@pytest.mark.parametrize("header", ["time,t [°F],u", "time,t,u\n,°F,°C"])
def test_another_unit_below_a_new_header_is_refused(read, header):
    with pytest.raises(InputError, match=r"is in degF.*begins on line 5"):
        read(f"time,t,u\n{rows(0, 3)}{header}\n{rows(3, 3)}")


def test_times_of_day_count_their_days_through_a_new_header(read):
    text = "time,t,u\n23:58:00,0,1\n23:59:00,1,1\n00:00:00,2,1\ntime,u,t\n00:01:00,1,3\n"
    times = read(text, keys='timezone = "UTC"\nstart = 2026-06-21').readings.times
    assert ((times - parse_time("2026-06-21T23:58Z")) // MINUTE).tolist() == [0, 1, 2, 3]


def test_each_run_counts_from_its_own_start(read):
    text = "".join(f"Start: 2026-06-21 12:0{n}:00\ntime (s),t,u\n0,{n},1\n60,{n + 1},1\n" for n in (0, 2))
    readings = read(text).readings
    assert ((readings.times - START) // MINUTE).tolist() == readings["t"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("between", ["", "broken\n", "time,t,u\n"])
def test_a_file_of_one_section_is_not_divided(read, monkeypatch, between):
    monkeypatch.delattr(division.Divider, "_headers")
    assert read(f"time,t,u\n{rows(0, 3)}{between}{rows(3, 3)}").rows == 6


@pytest.mark.parametrize(("between", "hours"), [("SD card ready\n", 0), ("Restart\nSD ready\nTime zone: +01:00\n", 1)])
def test_header_row_holds_for_a_header_below_a_message(read, between, hours):
    text = f"Logger\nTime zone: UTC\ntime,t,u\n{rows(0, 3)}{between}time,u,t\n{rows(3 + 60 * hours, 3, '1,7')}"
    readings = read(text, keys="header_row = 3").readings
    assert readings["t"].tolist() == [0, 1, 2, 7, 7, 7]
    assert ((readings.times - START) // MINUTE).tolist() == list(range(6))


def test_a_column_given_by_its_number_may_not_move(read):
    first = f"time,t,u\n{rows(0, 3)}"
    assert read(f"{first}time,t,x,u\n{rows(3, 3, '{n},0,1')}", column="#2").readings["t"].tolist() == list(range(6))
    with pytest.raises(InputError, match=r'line 5, a new header moves "t" away from column "#2". Set column = "t"'):
        read(f"{first}time,u,t\n{rows(3, 3, '1,{n}')}", column="#2")
    for header, cells in (("time,flow,t2,u2", "5,{n},1"), ("time,flow,pressure", "5,2")):
        with pytest.raises(InputError, match=r'line 5, a new header has no "t" as column "#2". Split the file'):
            read(f"{first}{header}\n{rows(3, 3, cells)}", column="#2")


def test_a_new_header_among_rows_without_times_is_refused(read):
    with pytest.raises(InputError, match="there is a break after line 3"):
        read("t,u\n0,1\n1,1\nu,t\n1,2\n", keys='time_column = 0\nstart = 2026-06-21\nelapsed_unit = "1min"')


def test_only_the_rows_below_a_header_that_says_so_end_their_intervals(read):
    text = "Date: 2026-06-21\ntime,t,u\n12:00:00,0,1\n12:01:00,1,1\nperiod_end,t,u\n12:03:00,2,1\n12:04:00,3,1\n"
    assert ((read(text).readings.times - START) // MINUTE).tolist() == [0, 1, 2, 3]


def test_what_is_noticed_below_a_new_header_is_remarked(read):
    below = "2026-06-21T23:58:00,1,3\n2026-06-21T23:59:00,x,4\n2026-06-21T24:00:00,1,5\n"
    notes = " ".join(read(f"time,t,u\n{rows(0, 3)}time,u,t\n{below}").notes)
    assert 'line 7 ("x" for u)' in notes and "its hour 24 suggests" in notes


def test_the_description_names_the_line_of_a_new_header(read):
    assert 'header on line 5; time from "Zeit"' in read(f"time,t,u\n{rows(0, 3)}Zeit,t,u\n{rows(3, 3)}").notes[-1]


def test_daily_files_that_each_start_with_two_headers(read):
    days = ["time,u,t\ntime,t,u\n" + rows(first, 3) for first in (0, 3)]
    assert read(*days).readings["t"].tolist() == list(range(6))
