"""`analyze` on the Graz year, on ten of them, and on many daily files."""

import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import sunpeek_exampledata as graz

from bench.tools import install_peer, spread, timed
from tests.support.commands import SUNLOOP
from tests.support.paths import EXAMPLES

DAYS = 700
RESOL_PLANT = """
id = "daily"
step = "60s"
site = { latitude = 48, longitude = 9, timezone = "Europe/Berlin" }
collector = { temperature = "s1" }
tank = { sensors = { s2 = 0.4, s3 = 1.4 } }
logfile = { timezone = "+01:00" }
[sensors]
"""


def measure(folder):
    yield from graz_years(folder)
    yield daily_files(folder)


def daily_files(folder):
    """Invented days in the form of a RESOL logger's: 28 columns, tabs, decimal commas, and some broken rows."""
    (folder / "days").mkdir()
    names = [f"Temperatur Sensor {number}" for number in range(1, 5)]
    plant = folder / "daily.toml"
    plant.write_text(
        RESOL_PLANT + "".join(f's{n} = {{ unit = "degC", column = "{name}" }}\n' for n, name in enumerate(names, 1))
    )
    header = "\t".join(["Datum & Uhrzeit", *(f"{name} [ °C]" for name in names), *(f"Wert {n}" for n in range(23))])
    unused = "\t888,8\t-88,8\t-999,9\t-9999\t0\t11\t0\t100\t2579523\t26190451" * 2 + "\t1,06\t0:0\t20170622\t"
    random, clean = np.random.default_rng(0), [",".join(["time", *names])]
    sun = np.maximum(np.sin((np.arange(1440) - 360) / 720 * np.pi), 0)[:, None] * [55, 10, 8, 5]
    for day in (datetime(2017, 1, 1) + timedelta(number) for number in range(DAYS)):
        lines, values = [header], (sun + random.normal([5, 35, 50, 20], 0.2, sun.shape)).round(1).tolist()
        for minute, row in enumerate(values):
            clock, cells = f"{minute // 60:02}:{minute % 60:02}", list(map(str, row))
            lines.append(f"{day:%d.%m.%Y} {clock}\t" + "\t".join(cells).replace(".", ",") + unused)
            clean.append(f"{day:%Y-%m-%d} {clock},{','.join(cells)}")
        if day.day == 7:
            lines.insert(500, lines[500][:40])
        (folder / f"days/{day:%Y%m%d}.csv").write_bytes("\r\n".join([*lines, ""]).encode("latin-1"))
    (folder / "clean.csv").write_text("\n".join(clean))
    analyze = (*SUNLOOP, "analyze", plant, "--json")
    one, _, from_one = timed(*analyze, folder / "clean.csv")
    many, peak, from_many = timed(*analyze, *sorted((folder / "days").iterdir()))
    assert json.loads(from_one)["totals"] == json.loads(from_many)["totals"]
    return (
        f"{DAYS} daily RESOL files",
        f"{many:.1f} s, {peak:.0f} MB, {len(json.loads(from_many)['notes'])} remarks",
        f"the same readings in one clean file: {one:.1f} s, so {many / one:.1f} times",
        "at most 3 times",
    )


def graz_years(folder):
    year, analyze = graz.DEMO_DATA_PATH_1YEAR, (*SUNLOOP, "analyze", EXAMPLES / "graz.toml", "--json")
    install = ["venv/bin/pip", "install", "sunpeek==0.7.31", "sunpeek-exampledata"]
    peer = install_peer("sunpeek", [sys.executable, "-m", "venv", "venv"], install)
    ours, theirs = [], []
    for _ in range(3):  # in turns, so that both meet the machine in the same state
        ours.append(timed(*analyze, year))
        if peer:
            theirs.append(timed(peer / "venv/bin/python", Path(__file__).with_name("sunpeek_peer.py"), runs=1))
    seconds, peak, printed = sorted(ours)[1]
    assert json.loads(printed)["rows"] == 525_600
    parsing = timed(
        sys.executable, "-c", f"import polars; polars.read_csv({str(year)!r}, separator=';', infer_schema_length=5000)"
    )[0]
    reference = "SunPeek could not be installed"
    if theirs:
        ratios = spread([other[0] / own[0] for own, other in zip(ours, theirs, strict=True)], ".1f")
        reference = f"{ratios} times faster than SunPeek 0.7.31: {sorted(theirs)[1][0]:.1f} s, {theirs[0][1]:.0f} MB"
    reference += f". Parsing alone, in polars: {parsing:.2f} s"
    yield "`analyze`, the Graz year", f"{seconds:.2f} s, {peak:.0f} MB", reference, "8 times faster, under 600 MB"

    header, _, rows = year.read_bytes().partition(b"\n")
    with (folder / "decade.csv").open("wb") as file:
        file.write(header)
        for start in range(2000, 2010):
            file.write(
                (b"\n" + rows.rstrip())
                .replace(b"\n2016-", b"\n%d-" % (start - 1))
                .replace(b"\n2017-", b"\n%d-" % start)
            )
    longer, peak, printed = timed(*analyze, folder / "decade.csv")
    assert json.loads(printed)["rows"] == 5_256_000
    yield (
        "ten times that file",
        f"{longer:.1f} s, {peak:.0f} MB",
        f"{longer / seconds:.1f} times the year",
        "at most 11 times, under 1 GB",
    )
