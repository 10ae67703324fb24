"""How the rows of a followed log are dated."""

import logging

import pytest

from sunloop.logs import read_logs
from sunloop.times import DAY, SECOND, iso, now_ms, parse_time
from tests.support.followed_log import Followed


def test_a_row_dated_ahead_leaves_its_neighbours_live(log):
    assert log.add(log.rows("1,130", first=5) + f"{iso(now_ms() + DAY)},1,7\n") == [130, 7]


def test_a_clock_that_ignores_the_change_in_autumn_gets_the_note_of_an_import(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    log = Followed(tmp_path, "time,u,t\n")
    for clock in ("01:40", "02:00", "02:20", "02:40", "03:00"):
        assert "only once" not in caplog.text
        log.add(f"2025-10-26 {clock},1,1\n")
    assert "before line 6, the hour that Europe/Paris repeats in autumn is there only once" in caplog.text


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


def test_a_new_file_with_another_rate_soon_has_its_own_interval(tmp_path):
    log = Followed(tmp_path, "time,u,t\n", 'stamp = "end"')
    log.add(log.rows(*["1,60"] * 100))
    log.add("time,u,t\n" + "".join(log.rows("1,61", first=n) for n in range(110, 170, 10)), name="b.csv")
    assert log.readings.last == log.start + 150 * SECOND


def test_a_change_of_rate_gets_a_remark_if_times_end_their_intervals(tmp_path, caplog):
    log = Followed(tmp_path, keys='stamp = "end"')
    log.add(log.rows(*["1,63"] * 9, first=3))
    with caplog.at_level(logging.INFO):
        for number in range(20, 70, 10):
            log.add(log.rows("1,64", first=number))
    assert "moved back by 1s, although some rows are 10s apart" in caplog.text
