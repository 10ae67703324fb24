"""A log that a test writes, and the driver that follows it."""

import os
import time

from sunloop.table import Table
from sunloop.times import MINUTE, SECOND, iso, now_ms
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
