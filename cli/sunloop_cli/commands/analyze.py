"""The analyze command, and reading logs for any command."""

import gc
import threading
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sunloop.errors import InputError
from sunloop_cli.options import Every, From, Json, LogFiles, Out, PlantFile, Timestamps, To

if TYPE_CHECKING:
    from sunloop.logs import Logs
    from sunloop.plant import Plant


def read_with_progress(plant: "Plant", files: list[Path], preload_physics: bool = True) -> "Logs":
    from sunloop.logs import read_logs
    from sunloop_cli import terminal

    if preload_physics:  # polars parses the file on another core while pvlib loads
        # A daemon, so that a command which fails meanwhile ends at once.
        threading.Thread(target=import_module, args=("pvlib",), daemon=True).start()
    with terminal.progress("Reading") as advance:
        logs = read_logs(plant, files, advance)
    for note in logs.notes:
        terminal.remark(note)
    return logs


def analyze(
    plant_file: PlantFile,
    files: LogFiles,
    every: Every = None,
    out: Out = None,
    as_json: Json = False,
    start: From = None,
    end: To = None,
    timestamps: Timestamps = False,
) -> None:
    """Turn log files into results, with no server."""
    gc.set_threshold(2_000_000)  # its imports make many lasting objects, which each collection would search again
    from sunloop import export
    from sunloop.series import buckets
    from sunloop_analytics.engine import Engine
    from sunloop_analytics.offline import Analysis
    from sunloop_cli import inputs, summary, terminal

    plant = inputs.plant_from(plant_file)
    span = inputs.span_from(plant, start, end) if start or end else None
    export.check_timestamps(timestamps, export.format_of(out) if out else None)
    if every:
        buckets.check(plant, every)
    if out and out.exists() and any(out.samefile(file) for file in files if file.exists()):
        raise InputError(f"--out {out} would overwrite a log file. Choose another name.")
    logs = read_with_progress(plant, files)
    remarks: list[str] = []
    analysis = Analysis(Engine(plant, remarks.append), logs.readings, span)
    periods = None
    with terminal.progress("Computing") as advance:
        if out:
            export.write_file(out, plant, analysis.series, analysis.rows(every, advance), timestamps)
        elif every and not as_json:
            (periods,) = analysis.rows(every, advance)
        else:
            analysis.run(advance)
    for remark in (remarks := [*remarks, *analysis.remarks, *summary.unwatched(plant)]):
        terminal.remark(remark)
    if as_json:
        terminal.print_json(summary.as_json(plant, logs, analysis, remarks))
        return
    summary.show(plant, logs, analysis, periods)
    if out:
        terminal.say(f"\nWrote {out}.")
