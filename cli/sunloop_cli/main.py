"""The command table, and how errors leave the program."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from sunloop import __version__
from sunloop.errors import InputError, SunloopError
from sunloop_cli import spelling
from sunloop_cli.commands import analyze, aside, backup, data, export, init, lab, plant, services, together, upkeep

app = typer.Typer(
    help="Telemetry, energy balances, alerts and lab reports for solar-thermal teaching rigs.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (together.demo, together.up, init.init, plant.check, plant.probe, plant.sun, analyze.analyze):
    app.command()(command)
app.command("import")(data.import_logs)
app.command("export")(export.export_results)
app.command(context_settings={"ignore_unknown_options": True})(lab.lab)
for service in (data.recompute, services.gateway, services.analytics, services.api, upkeep.status, upkeep.spool):
    app.command()(service)
for upkeep_command in (aside.aside, backup.backup, backup.restore, backup.rename):
    app.command()(upkeep_command)
app.add_typer(data.imports, name="imports")
app.add_typer(lab.runs, name="run")
app.add_typer(upkeep.alerts, name="alerts")
app.add_typer(upkeep.grafana, name="grafana")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sunloop {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    spelling.apply_to_output()
    gc.set_threshold(50_000)  # imports and batches make many objects and few cycles
    atexit.register(gc.freeze)  # a last search for cycles would take a tenth of a short command's time
    try:
        app(prog_name="sunloop")
    except SunloopError as error:
        from sunloop_cli.terminal import remark

        remark(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
