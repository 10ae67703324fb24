"""`analyze` on the Graz year, and on ten of them."""

import json
import sys
from pathlib import Path

import sunpeek_exampledata as graz

from bench.tools import install_peer, timed
from tests.support.commands import SUNLOOP
from tests.support.paths import EXAMPLES


def measure(folder):
    year, analyze = graz.DEMO_DATA_PATH_1YEAR, (*SUNLOOP, "analyze", EXAMPLES / "graz.toml", "--json")
    seconds, peak, printed = timed(*analyze, year, runs=5)
    assert json.loads(printed)["rows"] == 525_600
    parsing = timed(
        sys.executable, "-c", f"import polars; polars.read_csv({str(year)!r}, separator=';', infer_schema_length=5000)"
    )[0]
    reference = "SunPeek could not be installed"
    install = ["venv/bin/pip", "install", "sunpeek==0.7.31", "sunpeek-exampledata"]
    if peer := install_peer("sunpeek", [sys.executable, "-m", "venv", "venv"], install):
        theirs, their_peak, _ = timed(peer / "venv/bin/python", Path(__file__).with_name("sunpeek_peer.py"))
        reference = f"SunPeek 0.7.31: {theirs:.1f} s, {their_peak:.0f} MB, so {theirs / seconds:.1f} times"
    reference += f". Parsing alone, in polars: {parsing:.2f} s"
    yield "`analyze`, the Graz year", f"{seconds:.2f} s, {peak:.0f} MB", reference, "5 times faster, under 600 MB"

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
