"""What a followed log gives when its logger restarts, dies, rewrites its file or writes what cannot be used."""

import json
import logging

import pytest

from sunloop import validation
from sunloop.logs import read_logs
from sunloop.times import DAY, HOUR, MINUTE, SECOND, iso, parse_time
from tests.support.followed_log import SENSORS, Followed, known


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
