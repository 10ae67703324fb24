"""Commands that change what is stored: import, imports, recompute."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from sunloop.errors import SunloopError
from sunloop_cli.options import DEFAULT_DATA, Data, From, Json, LogFiles, PlantFile, StoreUrl, To

if TYPE_CHECKING:
    from sunloop.plant import Plant
    from sunloop.store import Rejected
    from sunloop_analytics.imports.importer import Importer

imports = typer.Typer(help="List imports, or take one back.", no_args_is_help=True, rich_markup_mode=None)


def import_logs(
    plant_file: PlantFile,
    files: LogFiles,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
    replace: Annotated[
        bool, typer.Option("--replace", help="Use the logs in place of live readings, and not only in their gaps.")
    ] = False,
) -> None:
    """Put log files and their results into the store."""
    from sunloop.store import open_store
    from sunloop.times import iso
    from sunloop_analytics.engine import Engine
    from sunloop_analytics.imports.importer import Importer
    from sunloop_cli import changes, inputs, terminal
    from sunloop_cli.commands.analyze import read_with_progress
    from sunloop_gateway.replay import refuse_future

    plant = inputs.plant_from(plant_file)
    logs = read_with_progress(plant, files)
    refuse_future(plant, logs.readings)
    with open_store(inputs.store_url(store, data)) as opened, terminal.progress("Storing") as advance:
        importer = Importer(Engine(plant, terminal.remark), opened, advance)
        outcome = importer.add(logs.readings, replace=replace, files=[file.name for file in files])
    span = f"{iso(logs.readings.first, plant.zone)} to {iso(logs.readings.last, plant.zone)}"
    rows = f"{logs.rows:,} rows"
    if outcome and importer.rejected and outcome.stored_rows < outcome.entry.rows:
        rows = f"only {outcome.stored_rows:,} of {outcome.entry.rows:,} rows"
    terminal.say(f"Imported {rows} ({logs.skipped_rows:,} skipped), {span}, into {opened.address}.")
    if outcome:
        changes.show_import(outcome)
    _report(plant, importer)


@imports.command("list")
def list_imports(plant_file: PlantFile, store: StoreUrl = None, data: Data = DEFAULT_DATA, json: Json = False) -> None:
    """Show a plant's imports, the newest last."""
    from sunloop_analytics.storing.provenance import read_imports
    from sunloop_cli import changes, inputs

    plant = inputs.plant_from(plant_file)
    with inputs.existing_store(store, data) as opened:
        changes.show_imports(plant, read_imports(opened, plant.id), json)


@imports.command("undo")
def undo_import(
    plant_file: PlantFile,
    import_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="From `imports list`. Default: the newest.")
    ] = None,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Take an import back, and bring back what it replaced."""
    from sunloop_analytics.engine import Engine
    from sunloop_analytics.imports.importer import Importer
    from sunloop_cli import changes, inputs, terminal

    plant = inputs.plant_from(plant_file)
    with inputs.existing_store(store, data) as opened, terminal.progress("Undoing") as advance:
        importer = Importer(Engine(plant), opened, advance)
        entry, alerts = importer.undo(import_id)
    changes.show_undo(plant, entry, alerts)
    changes.show_completed(importer.completed)
    refuse_rejected(importer.rejected)


def recompute(
    plant_file: PlantFile,
    start: From = None,
    end: To = None,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
    reinterpret: Annotated[
        list[str] | None,
        typer.Option(metavar="SENSOR", help="Its stored readings were in today's unit all along. May be repeated."),
    ] = None,
) -> None:
    """Compute stored results again, after a plant file changed."""
    from sunloop.times import LATEST_MS
    from sunloop_analytics.engine import Engine
    from sunloop_analytics.imports.importer import Importer
    from sunloop_cli import changes, inputs, terminal

    plant = inputs.plant_from(plant_file)
    first, last = inputs.span_from(plant, start, end)
    span = first if start else 0, last if end else LATEST_MS
    with inputs.existing_store(store, data) as opened, terminal.progress("Computing") as advance:
        inputs.filled_span(opened, plant, *span)
        importer = Importer(Engine(plant, terminal.remark), opened, advance)
        steps = importer.recompute(*span, reinterpret or ())
    terminal.say(f"Computed {steps:,} steps of {plant.id} again.")
    changes.show_recompute(plant, importer.recomputed, reinterpret or ())
    _report(plant, importer)


def refuse_rejected(rejected: Sequence["Rejected"]) -> None:
    if rejected:
        count = sum(len(each.lines) for each in rejected)
        raise SunloopError(f"The store rejected {count:,} points, and took the rest. The first: {rejected[0].reason}")


def _report(plant: "Plant", importer: "Importer") -> None:
    from sunloop_cli import changes, summary

    changes.show_completed(importer.completed)
    summary.show_alerts(plant, sorted(importer.alerts.values(), key=lambda each: each.start))
    refuse_rejected(importer.rejected)
