"""A followed row is dated at the start of its interval, whichever end the log stamps."""

import pytest

from sunloop.table import Table
from sunloop.times import HOUR, MINUTE, iso, now_ms
from sunloop_gateway.drivers import build_drivers
from sunloop_gateway.poller import poll
from tests.support.rigs import small_plant


@pytest.mark.parametrize(
    ("keys", "header", "minutes"),
    [
        ("", "time", [10, 20, 30, 40]),
        ('stamp = "end"', "time", [0, 10, 20, 30]),
        ("", "period_end", [0, 10, 20, 30]),
        ('stamp = "start"', "period_end", [10, 20, 30, 40]),
    ],
)
def test_rows_are_dated_alike_before_and_after_a_restart(tmp_path, keys, header, minutes):
    log, start = tmp_path / "log.csv", now_ms() // MINUTE * MINUTE - HOUR
    device = f"[devices.pc]\ndriver = 'file'\npath = '{log}'"
    plant = small_plant(f"[logfile]\n{keys}\n{device}\n[sensors]\nt = {{ unit = 'degC', device = 'pc' }}")
    log.write_text(f"{header},t\n")
    tables = []
    for stamps in ((10, 20, 30), (40,)):
        with log.open("a") as file:
            file.writelines(f"{iso(start + minute * MINUTE)},{minute}\n" for minute in stamps)
        (driver,) = build_drivers(plant, data=tmp_path)
        logged = poll(driver).sample.logged
        driver.delivered()
        tables += [logged.history, logged.live]
    rows = Table.merge(tables)
    assert rows["t"].tolist() == [10, 20, 30, 40]
    assert ((rows.times - start) / MINUTE).tolist() == minutes
