"""The file driver's reading of a log that grows, without a broker."""

import os
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sunloop.table import Table
from sunloop.times import DAY, HOUR, MINUTE, SECOND, now_ms, parse_time, to_datetime
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.follow import follower
from sunloop_gateway.poller import poll
from sunloop_gateway.probe import probe
from tests.support.rigs import small_plant

HEADER = "Name:;Roof\r\nStarted:;14.06.2025 10:00:00\r\nZeit;t [°C];x\r\n"


def plant_of(folder, keys="", pattern="*.csv", **more):
    sensors = '[sensors]\nt = { unit = "degC", device = "pc", factor = 0.1, offset = 100 }'
    return small_plant(
        f"[logfile]\n{keys}\n[devices.pc]\ndriver = 'file'\npath = '{folder / pattern}'\n{sensors}", **more
    )


class Rig:
    """A program's log and a gateway's driver. Row n is at `start` + n seconds, and reads 100 + n."""

    def __init__(self, folder, keys="", **more):
        self.folder, self.plant = folder, plant_of(folder, keys, **more)
        self.start = now_ms() // SECOND * SECOND - MINUTE
        self.history, self.live, self.writes = [], [], 0
        self.restart()

    def restart(self):
        (self.driver,) = build_drivers(self.plant, data=self.folder)

    def rows(self, *numbers):
        times = (to_datetime(self.start + number * SECOND, self.plant.zone) for number in numbers)
        return "".join(f"{time:%d.%m.%Y %H:%M:%S};{n},0;7\r\n" for n, time in zip(numbers, times, strict=True))

    def write(self, text, name="a.csv", mode="ab", age_s=0):
        with (self.folder / name).open(mode) as file:
            file.write(text if isinstance(text, bytes) else text.encode("cp1252"))
        self.writes += 1  # so that the order of files does not hang on the clock's resolution
        os.utime(self.folder / name, (time.time() - age_s + self.writes / 50,) * 2)

    def poll(self):
        """The numbers of the rows that came, as history and live."""
        self.outcome = poll(self.driver)
        if (logged := self.outcome.sample.logged) is None:
            return self.outcome.failure
        self.driver.delivered()
        self.history.append(logged.history)
        self.live.append(logged.live)
        return (logged.history["t"] - 100).tolist(), (logged.live["t"] - 100).tolist()

    @property
    def times(self):
        return Table.merge([*self.history, *self.live]).times.tolist()


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


def test_what_was_there_is_history_and_a_half_line_waits(rig):
    rig.write(HEADER + rig.rows(50), "older.csv", age_s=600)
    rig.write(HEADER + rig.rows(0, 1) + rig.rows(12)[:-7])
    assert rig.poll() == ([0, 1], [])
    assert rig.poll() == ([], [])
    rig.write(rig.rows(12)[-7:] + rig.rows(13))
    assert rig.poll() == ([], [12, 13])
    assert rig.times == [rig.start + number * SECOND for number in (0, 1, 12, 13)]


def test_a_new_file_and_the_last_line_of_the_old_one(rig):
    rig.write(HEADER + rig.rows(0) + rig.rows(1).rstrip(), age_s=100)
    assert rig.poll() == ([0], [])
    rig.write(HEADER, "b.csv")
    assert rig.poll() == ([1], [])
    assert rig.poll() == ([], [])
    rig.write(rig.rows(2), "b.csv")
    assert rig.poll() == ([], [2])


def test_a_restart_sends_what_was_missed_once_and_as_history(rig):
    rig.write(HEADER + rig.rows(0))
    rig.poll()
    rig.write(rig.rows(1))
    for number in range(2, 30):
        rig.write(HEADER + rig.rows(number), f"{number}.csv")
    rig.restart()
    assert rig.poll() == (list(range(1, 30)), [])
    rig.restart()
    assert rig.poll() == ([], [])


def test_rows_that_were_not_delivered_come_again(rig):
    rig.write(HEADER + rig.rows(0))
    rig.poll()
    rig.write(rig.rows(1))
    poll(rig.driver)
    rig.restart()
    assert rig.poll() == ([1], [])


def test_a_file_that_is_written_anew_or_renamed(rig):
    rig.write(HEADER + rig.rows(0, 1))
    rig.poll()
    rig.write(HEADER.replace("Roof", "Roof, 3 rows") + rig.rows(0, 1, 2), mode="wb")
    assert rig.poll() == ([], [2])
    rig.write(rig.rows(3))
    (rig.folder / "a.csv").rename(rig.folder / "a.1.csv")
    rig.write(HEADER + rig.rows(4))
    assert rig.poll() == ([], [3, 4])


def test_an_old_log_that_is_copied_in_pages_nobody(rig):
    assert "no file matches" in rig.poll()
    rig.write(HEADER + rig.rows(-7200, -7199, 5))
    assert rig.poll() == ([-7200, -7199], [5])


def test_a_damaged_position_loses_nothing(rig):
    rig.write(HEADER + rig.rows(0))
    rig.poll()
    (rig.folder / "rig.pc.position.json").write_text("{")
    rig.write(HEADER + rig.rows(1), "b.csv")
    rig.restart()
    assert rig.poll() == ([0, 1], [])


def test_a_broken_row_or_cell_does_not_hold_up_the_rest(rig):
    rig.write(HEADER + rig.rows(0))
    rig.poll()
    rig.write("\0\0junk\r\n" + rig.rows(1).replace("1,0", "OPEN"))
    assert rig.poll() == ([], [])
    rig.write(rig.rows(2))
    assert (rig.poll(), rig.driver.dropped) == (([], [2]), 1)


def test_a_log_that_stops_growing_or_lacks_the_column_is_down(rig, monkeypatch):
    rig.write(HEADER.replace("t [", "u [") + rig.rows(0))
    assert 'no column belongs to a sensor of rig, such as "t". It has "u [°C]", "x"' in rig.poll()
    rig.write(HEADER + rig.rows(0), mode="wb")
    assert rig.poll() == ([0], [])
    later = time.monotonic() + 250
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert "nothing was added" in rig.poll()


def test_a_log_with_a_wrong_clock_keeps_its_times_and_says_so(rig):
    rig.write(HEADER + rig.rows(-3600))
    rig.poll()
    rig.write(rig.rows(-3599))
    assert rig.poll() == ([], [-3599]) and "Check its clock" in rig.outcome.sample.errors["t"]


def test_a_fault_in_every_row_is_logged_once(rig, caplog):
    rig.write(HEADER + rig.rows(0))
    for number in range(1, 5):
        rig.poll()
        rig.write(f"{number}\r\n" + rig.rows(number))
    assert caplog.text.count("broken row") == 1 and rig.driver.dropped == 3


def test_an_elapsed_time_that_starts_again_is_not_filed_over_earlier_rows(tmp_path):
    rig = Rig(tmp_path, "start = 2026-06-21")
    assert len(one_by_one(rig, "millis,t\n", ["1000,1", "2000,1", "5,1"])) == 2
    assert "the elapsed time starts again" in rig.outcome.failure


def one_by_one(rig, header, lines):
    rig.write(header)
    for line in lines:
        rig.write(f"{line}\n")
        rig.restart()
        rig.poll()
    return rig.times


def test_the_repeated_autumn_hour_row_by_row(rig):
    lines = [f"2026-10-25 {clock},1" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]
    first = parse_time("2026-10-24T23:30Z")
    assert one_by_one(rig, "time,t\n", lines) == [first + n * HOUR // 2 for n in range(6)]


def test_times_of_day_row_by_row(tmp_path):
    times = one_by_one(Rig(tmp_path, "start = 2026-06-21"), "time,t\n", ["23:59,1", "00:00,1", "13:00,1", "00:01,1"])
    midnight = parse_time("2026-06-21T22:00Z")
    assert times == [midnight - MINUTE, midnight, midnight + 13 * HOUR, midnight + DAY + MINUTE]


def test_the_files_own_date_tells_day_from_month(rig):
    rig.write("time,t\n06/04/2026 12:00,1\n", age_s=time.time() - parse_time("2026-06-04T10:00Z") / 1000)
    rig.poll()
    assert rig.times == [parse_time("2026-06-04T10:00Z")]


def test_values_on_change_are_repeated_up_to_the_next_row(tmp_path):
    rig = Rig(tmp_path, "on_change = true")
    one_by_one(rig, "time,t\n", ["2026-06-21 14:00,1", "2026-06-21 14:03,2"])
    assert Table.merge(rig.history)["t"].tolist() == [101, 101, 101, 102]


def test_probe_shows_the_last_row_and_keeps_no_position(rig):
    rig.write(HEADER + rig.rows(0, 1))
    found = probe(rig.plant)
    assert (found.values, found.fields["pc"]["x"]) == ({"t": 101}, "7")
    assert not list(rig.folder.glob("*.json"))


@settings(max_examples=20)
@given(
    st.sampled_from(["cp1252", "utf-16", "utf-8-sig"]),
    st.lists(st.tuples(st.integers(1, 150), st.booleans()), max_size=12),
)
def test_any_cuts_and_restarts_give_each_row_once(tmp_path_factory, encoding, cuts):
    rig = Rig(tmp_path_factory.mktemp("follow"))
    content = (HEADER + rig.rows(*range(15))).encode(encoding)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(follower, "BYTES_AT_ONCE", 500)
        for size, restart in [*cuts, (len(content), False), (0, False), (0, False)]:
            rig.write(content[:size])
            content = content[size:]
            if restart:
                rig.restart()
            rig.poll()
    assert sorted(value for table in rig.history + rig.live for value in table["t"]) == list(range(100, 115))
