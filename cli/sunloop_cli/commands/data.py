"""Commands that move data: analyze, import, export, recompute."""

import importlib
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunloop.errors import InputError, SunloopError
from sunloop_cli.options import DEFAULT_DATA, Data, Every, From, Json, LogFiles, PlantFile, RunName, StoreUrl, To

if TYPE_CHECKING:
    from sunloop.plant import Plant
    from sunloop_analytics.importing import Importer
    from sunloop_gateway.logfile import Logs

Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the results: .csv, .xlsx or .parquet.")]


def read_with_progress(plant: "Plant", files: list[Path], preload_physics: bool = True) -> "Logs":
    from sunloop_cli import terminal
    from sunloop_gateway.logfile import read_logs

    if preload_physics:  # it takes a second, during which the file can be parsed on another core
        threading.Thread(target=importlib.import_module, args=("pvlib",)).start()
    with terminal.progress("Reading") as advance:
        logs = read_logs(plant, files, advance)
    for note in logs.notes:
        terminal.remark(note)
    return logs


def analyze(
    plant_file: PlantFile, files: LogFiles, every: Every = None, out: Out = None, as_json: Json = False
) -> None:
    """Turn log files into results, with no server."""
    from sunloop import export
    from sunloop.series import buckets
    from sunloop_analytics.engine import Engine
    from sunloop_analytics.offline import Analysis
    from sunloop_cli import inputs, summary, terminal

    plant = inputs.plant_from(plant_file)
    if every:
        buckets.check(plant, every)
    if out:
        export.format_of(out)
        if out.exists() and any(out.samefile(file) for file in files if file.exists()):
            raise InputError(f"--out {out} would overwrite a log file. Choose another name.")
    logs = read_with_progress(plant, files)
    analysis = Analysis(Engine(plant, terminal.remark), logs.readings)
    periods = None
    with terminal.progress("Computing") as advance:
        if out:
            export.write_file(out, plant, analysis.series, analysis.rows(every, advance))
        elif every and not as_json:
            (periods,) = analysis.rows(every, advance)
        else:
            analysis.run(advance)
    if as_json:
        terminal.print_json(summary.as_json(plant, logs, analysis))
        return
    summary.show(plant, logs, analysis, periods)
    if out:
        terminal.say(f"\nWrote {out}.")


def import_logs(plant_file: PlantFile, files: LogFiles, store: StoreUrl = None, data: Data = DEFAULT_DATA) -> None:
    """Put log files and their results into the store."""
    from sunloop.store import open_store
    from sunloop.times import iso
    from sunloop_analytics.engine import Engine
    from sunloop_analytics.importing import Importer
    from sunloop_cli import inputs, terminal
    from sunloop_gateway.replay import refuse_future

    plant = inputs.plant_from(plant_file)
    logs = read_with_progress(plant, files)
    refuse_future(plant, logs.readings)
    with open_store(inputs.store_url(store, data)) as opened, terminal.progress("Storing") as advance:
        importer = Importer(Engine(plant, terminal.remark), opened, advance)
        importer.add(logs.readings)
    span = f"{iso(logs.readings.first, plant.zone)} to {iso(logs.readings.last, plant.zone)}"
    terminal.say(f"Imported {logs.rows:,} rows ({logs.skipped_rows:,} skipped), {span}, into {opened.address}.")
    _report(plant, importer)


def export_results(
    plant_file: PlantFile,
    start: From = None,
    end: To = None,
    run: RunName = None,
    names: Annotated[str, typer.Option(metavar="a,b", help="The series. Default: all.")] = "",
    every: Every = None,
    out: Out = None,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Write stored results to a file, or as CSV to standard output."""
    from collections.abc import Iterator

    from sunloop import export, runs
    from sunloop.series import buckets, pick
    from sunloop.store import queries
    from sunloop.table import Table
    from sunloop_cli import inputs, terminal

    plant = inputs.plant_from(plant_file)
    series, span = pick(plant, names.split(",")), inputs.span_from(plant, start, end)
    if every:
        buckets.check(plant, every)
    with inputs.existing_store(store, data) as opened, terminal.progress("Exporting") as advance:
        first, last = inputs.filled_span(opened, plant, *(runs.find_run(opened, plant, run).span if run else span))

        def pieces() -> Iterator[Table]:
            for piece in queries.bucket_pieces(opened, plant, series, first, last, every):
                advance((piece.last - first) / (last - first))
                yield piece

        if out is None:
            sys.stdout.buffer.writelines(export.csv_chunks(plant, series, pieces()))
            return
        export.write_file(out, plant, series, pieces())
    terminal.say(f"Wrote {len(series)} series to {out}.")


def recompute(
    plant_file: PlantFile, start: From = None, end: To = None, store: StoreUrl = None, data: Data = DEFAULT_DATA
) -> None:
    """Compute stored results again, after a plant file changed."""
    from sunloop_analytics.engine import Engine
    from sunloop_analytics.importing import Importer
    from sunloop_cli import inputs, terminal

    plant = inputs.plant_from(plant_file)
    span = inputs.span_from(plant, start, end)
    with inputs.existing_store(store, data) as opened, terminal.progress("Computing") as advance:
        importer = Importer(Engine(plant, terminal.remark), opened, advance)
        first, last = inputs.filled_span(opened, plant, *span)
        steps = importer.recompute(first, last)
    terminal.say(f"Computed {steps:,} steps of {plant.id} again.")
    _report(plant, importer)


def _report(plant: "Plant", importer: "Importer") -> None:
    from sunloop_cli import summary

    summary.show_alerts(plant, list(importer.alerts.values()))
    if importer.rejected:
        count = sum(len(each.lines) for each in importer.rejected)
        raise SunloopError(
            f"The store rejected {count:,} points, and took the rest. The first: {importer.rejected[0].reason}"
        )
