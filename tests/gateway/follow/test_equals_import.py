"""However a log is cut, rotated, rewritten or restarted while it is followed, it gives the readings of one import.

Each seed invents a form of log, its rows, and what happens to its files. SUNLOOP_TEST_SEEDS sets how many are run.
"""

import os
import random
import shutil
from dataclasses import dataclass
from datetime import UTC

import pytest

from sunloop.logs import read_logs
from sunloop.times import MINUTE, SECOND, iso, parse_time, parse_zone, to_datetime
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.follow import follower
from sunloop_gateway.poller import poll
from tests.support.rigs import small_plant

PARIS = parse_zone("Europe/Paris")
START = parse_time("2025-10-25T21:30Z")  # midnight, and the hour that is repeated in autumn, come soon after
SENSORS = "\n".join(f'{name} = {{ unit = "degC", device = "pc", max_age = "1h" }}' for name in "ab")


@dataclass(frozen=True)
class Form:
    time_format: str = "%Y-%m-%d %H:%M:%S"
    keys: str = ""
    separator: str = ","
    preamble: tuple[str, ...] = ()
    zone: object = PARIS
    is_long: bool = False

    def header(self, columns):
        return [*self.preamble, self.separator.join(["time", *(["sensor", "value"] if self.is_long else columns)])]

    def lines(self, time, values, columns):
        stamp = to_datetime(time, self.zone).strftime(self.time_format) if self.time_format else iso(time)
        cells = {name: f"{value:.1f}".replace(".", "," if self.separator == ";" else ".") for name, value in values}
        rows = [[name, cells[name]] for name in "ab"] if self.is_long else [[cells[name] for name in columns]]
        return [self.separator.join([stamp, *row]) for row in rows]


FORMS = [
    Form(),
    Form(""),
    Form("%d.%m.%Y %H:%M:%S", separator=";", preamble=("Name:;Roof",)),
    Form("%m/%d/%Y %I:%M:%S %p", separator="\t"),
    Form(preamble=("Time zone: UTC", ""), zone=UTC),
    Form(keys='stamp = "end"'),
    Form(keys="on_change = true"),
    Form("%H:%M:%S", keys="start = 2025-10-25"),
    Form("", is_long=True),
]


class Run:
    """A logger that writes its rows in pieces, and a gateway that polls between them."""

    def __init__(self, folder, seed):
        self.random = chance = random.Random(seed)
        self.form = FORMS[seed % len(FORMS)]
        self.line_end, self.encoding = chance.choice(["\n", "\r\n", "\r"]), chance.choice(["utf-8", "utf-16-le"])
        self.folder, self.path = folder, folder / "log.csv"
        device = f"[devices.pc]\ndriver = 'file'\npath = '{folder}/log*'"
        self.plant = small_plant(f"[logfile]\n{self.form.keys}\n{device}\n[sensors]\n{SENSORS}")
        self.columns, self.rows, self.sent, self.changes = ["a", "b"], [], [], 0
        self.written, self.stays_in_one_file = b"", seed // len(FORMS) % 3 == 2
        self.has_days = "%d" in self.form.time_format or not self.form.time_format
        self.restart_gateway()

    def restart_gateway(self):
        (self.driver,) = build_drivers(self.plant, data=self.folder)

    def poll(self, may_crash=True):
        logged = poll(self.driver).sample.logged
        self.sent += [logged.history, logged.live] if logged else []
        if logged and not (may_crash and self.random.random() < 0.1):
            self.driver.delivered()
        if may_crash and self.random.random() < 0.2:
            self.restart_gateway()

    def catch_up(self):
        for _ in range(self.path.stat().st_size // follower.BYTES_AT_ONCE + 2):
            self.poll(may_crash=False)

    def touch(self, path):
        self.changes += 1
        os.utime(path, ns=(0, (START + self.changes * SECOND) * 1_000_000))

    def encoded(self, lines):
        return "".join(line + self.line_end for line in lines).encode(self.encoding)

    def write(self, data, mode="ab", may_poll=True):
        cut = self.random.randint(0, len(data))
        self.written = data if mode == "wb" and data else self.written + data
        for piece, piece_mode in ((data[:cut], mode), (data[cut:], "ab")):
            with self.path.open(piece_mode) as file:
                file.write(piece)
            self.touch(self.path)
            if may_poll and self.random.random() < 0.15:
                self.poll()

    def text_of(self, rows, columns):
        return self.encoded(line for row in rows for line in self.form.lines(*row, columns))

    def header(self):
        return self.encoded(self.form.header(self.columns))

    def next_row(self, interval):
        early = 20 * SECOND * (len(self.rows) > 8 and self.random.random() < 0.05)
        values = [(name, self.random.randint(100, 999) / 10) for name in "abx"]
        return START + len(self.rows) * interval - early, values

    def restart_logger(self):
        self.columns = self.random.sample(["a", "b", "x"][: self.random.randint(2, 3)], k=2)
        self.columns += sorted({"a", "b"} - {*self.columns})
        self.write(self.header())

    def die_within_a_line(self):
        line = self.form.lines(self.rows[-1][0] + SECOND, self.rows[-1][1], self.columns)[0]
        self.write(line[: self.random.randint(1, len(line))].encode(self.encoding))
        # It goes on with its header on the same line, or a power cut has left a zero there.
        if not self.form.preamble:
            self.restart_logger()
        else:
            self.write(self.encoded(["\0"]))

    def rename(self):
        self.path.rename(self.folder / f"log.{self.changes}")
        self.write(self.header())

    def begin_another_file(self):
        self.path = self.folder / f"log-{self.changes}.csv"
        self.write(self.header())

    def truncate(self):
        self.catch_up()
        if self.random.random() < 0.5:
            self.touch(shutil.copy(self.path, self.folder / f"log.{self.changes}"))
        self.write(b"", "wb")

    def play(self):
        chance, interval = self.random, self.random.choice([3, 5, 10]) * MINUTE
        kept = chance.choice([None, None, None, 1, 3, 1000])  # by a logger that writes its file anew for each row
        events = [self.restart_logger, self.die_within_a_line, self.truncate]
        events += [self.rename, self.begin_another_file] * self.has_days
        if self.stays_in_one_file:
            kept, events = None, events[:2]
        for _ in range(6):
            self.rows.append(self.next_row(interval))
        self.write(self.header() + self.text_of(self.rows, self.columns), may_poll=False)
        self.catch_up()
        while len(self.rows) * interval < 270 * MINUTE:
            self.rows.append(row := self.next_row(interval))
            if kept:
                self.write(self.header() + self.text_of(self.rows[-kept:], self.columns), "wb")
                if len(self.rows) % min(kept, 7) == 0:
                    self.catch_up()
            else:
                self.write(self.text_of([row], self.columns))
                if chance.random() < 0.2:
                    chance.choice(events)()
        for _ in range(len(list(self.folder.iterdir()))):
            self.catch_up()
        self.has_dropped_rows = kept in (1, 3)

    def imported(self):
        """Imports the file that was followed. One that was emptied or rotated gets all that was written to it back."""
        path = self.path
        if path.read_bytes() != self.written:
            assert not self.stays_in_one_file
            (path := self.folder / "all.csv").write_bytes(self.written)
        return read_logs(self.plant, [path]).readings

    def imported_without_mishaps(self):
        self.columns, path = ["a", "b"], self.folder / "clean.csv"
        path.write_bytes(self.header() + self.text_of(self.rows, self.columns))
        return read_logs(self.plant, [path]).readings


def cells(tables):
    return {
        (iso(time), name, value)
        for table in tables
        for name, column in table.columns.items()
        for time, value in zip(table.times.tolist(), column.tolist(), strict=True)
        if value == value  # not NaN
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("SUNLOOP_TEST_SEEDS", 3 * len(FORMS)))))
def test_what_is_sent_is_what_one_import_reads(tmp_path, monkeypatch, seed):
    run = Run(tmp_path, seed)
    monkeypatch.setattr(follower, "BYTES_AT_ONCE", run.random.choice([1500, 4_000_000]))
    run.play()
    sent = cells(run.sent)
    assert {(name, value) for _, name, value in sent} == {pair for _, row in run.rows for pair in row[:2]}
    for imported in [run.imported_without_mishaps(), *([] if run.has_dropped_rows else [run.imported()])]:
        assert (sorted(sent - cells([imported]))[:4], sorted(cells([imported]) - sent)[:4]) == ([], [])
