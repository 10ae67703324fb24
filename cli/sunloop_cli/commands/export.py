"""The export command."""

import sys
from typing import Annotated

import typer

from sunloop_cli.options import DEFAULT_DATA, Data, Every, From, Out, PlantFile, RunName, StoreUrl, Timestamps, To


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
    timestamps: Timestamps = False,
) -> None:
    """Write stored results to a file, or as CSV to standard output."""
    from collections.abc import Iterator

    from sunloop import export, runs
    from sunloop.series import buckets, pick
    from sunloop.store import queries
    from sunloop.table import Table
    from sunloop_cli import inputs, terminal

    plant = inputs.plant_from(plant_file)
    series, span = pick(plant, names.split(",")), inputs.span_from(plant, start, end, run)
    export.check_timestamps(timestamps, export.format_of(out) if out else None)
    if every:
        buckets.check(plant, every)
    for remark in export.remarks_on_estimates(series):
        terminal.remark(remark)
    for each in series:
        if each.unknown or each.qualifier == "at least":
            terminal.remark(f"{export.marked(each)}: {each.explained}")
    with inputs.existing_store(store, data) as opened, terminal.progress("Exporting") as advance:
        first, last = inputs.filled_span(opened, plant, *(runs.find_run(opened, plant, run).span if run else span))

        def pieces() -> Iterator[Table]:
            for piece in queries.bucket_pieces(opened, plant, series, first, last, every):
                advance((piece.last - first) / (last - first))
                yield piece

        if out is None:
            sys.stdout.buffer.writelines(export.csv_chunks(plant, series, pieces()))
            return
        export.write_file(out, plant, series, pieces(), timestamps)
    terminal.say(f"Wrote {len(series)} series to {out}.")
