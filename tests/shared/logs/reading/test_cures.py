"""Each refusal of the checks and of the timing names a cure. These tests follow it, and the log then reads."""

import re

import pytest

from sunloop.errors import InputError
from sunloop.logs import read_logs
from sunloop.times import DAY, MINUTE, iso, parse_time
from sunloop_analytics.engine import Engine
from tests.support.rigs import NOON, small_plant

FIRST = "2026-06-21T10:00:00+00:00"


@pytest.fixture
def read(tmp_path):
    def read(*texts, keys="", sensor="", step="60s"):
        paths = [tmp_path / f"log{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        plant = small_plant(f"[logfile]\n{keys}\n[sensors.tank]\nunit = 'degC'\n{sensor}", step=step)
        return read_logs(plant, paths), plant

    return read


def refusal(read, *texts, **keys):
    with pytest.raises(InputError) as error:
        read(*texts, **keys)
    return str(error.value)


def rows_at(minutes):
    return "time,tank\n" + "".join(f"{iso(NOON + round(minute * MINUTE))},20\n" for minute in minutes)


def setting(key, message):
    return re.search(rf'{key} = (?:"[^"]*"|true)', message)[0]


@pytest.mark.parametrize(
    ("text", "key", "first"),
    [
        ("time,tank\n01/02/2026 12:00,20\n", "date_order", "2026-02-01T11:00"),
        ("time,tank\n25-06-14 23:59,20\n25-06-15 00:00,20\n", "date_order", "2025-06-14T21:59"),
        ("time,tank\n2026-03-29 02:30,20\n", "timezone", "2026-03-29T01:30"),
        (rows_at([0, 30, 60]), "on_change", "2026-06-21T12:00"),
        (rows_at([0, 2880, 5760]), "on_change", "2026-06-21T12:00"),
    ],
)
def test_the_key_that_is_named_under_logfile(read, text, key, first):
    logs, _ = read(text, keys=setting(key, refusal(read, text)))
    assert (logs.readings.first, logs.readings["tank"][0]) == (parse_time(f"{first}Z"), 20)


def test_the_only_order_that_fits_the_dates(read):
    text = "time,tank\n06/21/2026 12:00,20\n"
    order = re.search(r"can only be (\w+)", refusal(read, text, keys='date_order = "dmy"'))[1]
    assert iso(read(text, keys=f'date_order = "{order}"')[0].readings.first) == FIRST


@pytest.mark.parametrize(
    "minutes",
    [range(0, 100, 10), range(0, 5 * 1440, 1440), [*range(0, 100, 5), *range(100, 400, 30)], [0, 2.5, 5, 7.5]],
)
def test_the_max_age_for_a_sparse_log_leaves_no_step_empty(read, minutes):
    text = rows_at(minutes)
    logs, plant = read(text, sensor=setting("max_age", refusal(read, text)))
    assert len(Engine(plant).one_pass(logs.readings)) == int(minutes[-1]) + 1
    assert "Set max_age" not in " ".join(logs.notes)


def test_no_max_age_is_offered_for_rows_over_a_day_apart(read):
    assert "Set max_age" not in refusal(read, rows_at([0, 2 * DAY / MINUTE, 4 * DAY / MINUTE]))


@pytest.mark.parametrize("slow", [[10] * 48, [10.2, 9.8, 10, 10.1] * 3, [5] * 10 + [30] * 6, [10] * 9 + [10.5]])
def test_the_max_age_for_a_second_logging_rate_leaves_no_step_empty(read, slow):
    minutes = [*range(200), *(199 + sum(slow[: count + 1]) for count in range(len(slow)))]
    logs, plant = read(rows_at(minutes))
    assert len(Engine(plant).one_pass(logs.readings)) < minutes[-1] - 50
    logs, plant = read(rows_at(minutes), sensor=setting("max_age", " ".join(logs.notes)))
    assert len(Engine(plant).one_pass(logs.readings)) == int(minutes[-1]) + 1
    assert "Set max_age" not in " ".join(logs.notes)


def test_nights_without_rows_and_outages_are_no_second_rate(read):
    minutes = [day * 1440 + minute for day in range(6) for minute in [*range(100), *range(130, 200)]]
    assert "Set max_age" not in " ".join(read(rows_at(minutes))[0].notes)


@pytest.mark.parametrize(("clock", "lost_seconds"), [("12:00", True), ("12:00:00", False), ("12:00:07", False)])
def test_rows_that_share_their_time(read, clock, lost_seconds):
    text = "time,tank\n" + "".join(f"2026-06-21 {clock},{20 + n}\n" for n in range(4))
    message = refusal(read, text)
    assert ("lost their seconds" in message) == lost_seconds and "time_column = 0, start and elapsed_unit" in message
    logs, _ = read(text, keys='time_column = 0\nstart = 2026-06-21T12:00:00\nelapsed_unit = "15s"')
    assert (iso(logs.readings.first), logs.readings["tank"].tolist()) == (FIRST, [20, 21, 22, 23])


def test_series_that_share_their_time(read):
    rows = [f"2026-06-21 12:0{n},{device},{value}\n" for n in range(5) for device, value in (("a", 20), ("b", 30))]
    text = "time,device,tank,note\n" + "".join(row.replace("\n", ",1\n") for row in rows)
    assert read(text, sensor=setting("column", refusal(read, text)))[0].readings["tank"].tolist() == [20] * 5


@pytest.mark.parametrize(
    ("header", "cell", "given"), [("tank1", "x", ""), ("Tank top", "x", 'column = "Tank up"'), ("T", "tank", "")]
)
def test_a_column_that_is_not_found_or_holds_no_numbers(tmp_path, header, cell, given):
    (path := tmp_path / "log.csv").write_text(f"time,{header},{cell},air\n2026-06-21 12:00,20,ERR?,5\n")
    body = "[sensors.air]\nunit = 'degC'\n[sensors.tank]\nunit = 'degC'\n"
    with pytest.raises(InputError, match=r"sensor's column to the header|Check sensors.tank.column"):
        read_logs(small_plant(body + given), [path])
    assert read_logs(small_plant(f"{body}column = '{header}'"), [path]).readings["tank"].tolist() == [20]


def test_a_log_with_no_column_of_a_sensor(read):
    text = "time,Speicher\n2026-06-21 12:00,20\n"
    offered = re.search(r'It has ("[^"]*")', refusal(read, text))[1]
    assert read(text, sensor=f"column = {offered}")[0].readings["tank"].tolist() == [20]


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        (["seconds,tank", "0,1", "10,2", "20,3", "0,4", "10,5"], "start = 2026-06-21T12:00:00"),
        (["Month,Day,Hour,tank", "12,31,22,1", "12,31,23,2", "1,1,0,3", "1,1,1,4"], "start = 2025-12-31"),
    ],
)
def test_a_log_is_split_on_the_line_that_is_named(read, lines, keys):
    line = int(re.search(r"on line (\d+), .* Split the file", refusal(read, "\n".join(lines), keys=keys))[1])
    parts = ["\n".join(lines[: line - 1]), "\n".join([lines[0], *lines[line - 1 :]])]
    assert [value for part in parts for value in read(part, keys=keys, step="1h")[0].readings["tank"]] == [
        *range(1, len(lines))
    ]


def test_logs_that_share_a_start_are_read_one_at_a_time(read):
    text, keys = "seconds,tank\n0,1\n10,2\n20,3\n", "start = 2026-06-21T12:00:00"
    assert "Read one at a time" in refusal(read, text, text, keys=keys)
    assert iso(read(text, keys=keys)[0].readings.first) == FIRST


def test_a_break_in_rows_without_times_is_removed(read):
    lines, keys = ["air,tank", "5,1", "5,2", "", "5,3"], "time_column = 0\nstart = 2026-06-21\nelapsed_unit = '10s'"
    del lines[int(re.search(r"break after line (\d+)", refusal(read, "\n".join(lines), keys=keys))[1])]
    assert read("\n".join(lines), keys=keys)[0].readings["tank"].tolist() == [1, 2, 3]


def test_dates_in_both_orders_are_written_one_way(read):
    text = "time,tank\n21/06/2026 12:00,1\n{} 12:01,2\n"
    assert "line 2 has the day first, but line 3 the month" in refusal(read, text.format("06/21/2026"))
    assert read(text.format("21/06/2026"))[0].readings["tank"].tolist() == [1, 2]


def test_a_long_log_on_change_is_read_with_the_step_that_is_named(read, monkeypatch):
    monkeypatch.setattr("sunloop.logs.reading.on_change.MAX_CELLS", 1000)
    text, keys = rows_at([0, 600]), "on_change = true"
    step = re.search(r'step = "(\w+)"', refusal(read, text, keys=keys, step="1s"))[1]
    assert len(read(text, keys=keys, step=step)[0].readings) == 601
    assert "step =" not in refusal(read, rows_at([0, 600, 1200]), keys=keys, step=step)
