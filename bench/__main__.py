"""`python -m bench [NAME...]` runs the named benchmarks, or all, and prints a table."""

import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

from bench import accuracy, backlog, backup, charts, faults, files, footprint, house, live, phone, writes, year

BENCHMARKS = {
    "files": files.measure,
    "backlog": backlog.measure,
    "plants": live.many_plants,
    "viewers": live.many_viewers,
    "phone": phone.measure,
    "alert": live.alert_delay,
    "charts": charts.measure,
    "backup": backup.measure,
    "gateway": footprint.gateway,
    "start": footprint.start,
    "writes": writes.measure,
    "faults": faults.measure,
    "year": year.measure,
    "house": house.measure,
    "accuracy": accuracy.measure,
}

if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
    sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
for source in ("shared", "services", "cli"):  # pip compiles what it installs, the peers too, but not a checkout
    compileall.compile_dir(Path(__file__).parents[1] / source, quiet=1)
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
print("| work | sunloop | reference | target |\n|---|---|---|---|")
for name in sys.argv[1:] or BENCHMARKS:
    with tempfile.TemporaryDirectory(prefix="sunloop-bench-") as folder:
        for row in BENCHMARKS[name](Path(folder)):
            print(f"| {' | '.join(row)} |", flush=True)
