"""Commands for whoever looks after the installation: a trial alert, the spool, Grafana."""

from pathlib import Path
from typing import Annotated

import typer

from sunloop.errors import InputError, SunloopError
from sunloop_cli.options import DEFAULT_DATA, Data, Mqtt, PlantFile, PlantFiles

alerts = typer.Typer(help="Try the notifications.", no_args_is_help=True)
grafana = typer.Typer(help="Load the dashboards and alert rules into an existing Grafana.", no_args_is_help=True)


@alerts.command("test")
def test_alerts(
    plant_file: Annotated[Path | None, typer.Argument(metavar="[PLANT]", help="To name a rig in it.")] = None,
) -> None:
    """Send a trial notice to every address in SUNLOOP_NOTIFY."""
    from concurrent.futures import ThreadPoolExecutor

    from sunloop.system.settings import read_settings
    from sunloop_analytics.alerts.notify.notices import Notice
    from sunloop_analytics.alerts.notify.targets import targets
    from sunloop_cli import inputs, terminal

    name = inputs.plant_from(plant_file).name if plant_file else "sunloop"
    addresses = targets(read_settings().notify.get_secret_value())
    if not addresses:
        raise InputError(
            "SUNLOOP_NOTIFY is not set. Set it to apprise URLs, separated by spaces, such as ntfy://my-topic."
        )
    notice = Notice(
        f"TEST, {name}: a trial alert", "This is a test. Real alerts will reach you in the same way.", "info"
    )
    with ThreadPoolExecutor(len(addresses)) as pool:
        sent = list(pool.map(lambda target: target.send(notice), addresses))
    for target in addresses:
        terminal.say(f"{target.name}: " + (f"FAILED: {target.failure.reason}" if target.failure else "delivered"))
    if not all(sent):
        raise SunloopError("Not every address took it. Correct those that failed, and try again.")


@grafana.command("push")
def push(
    url: Annotated[
        str, typer.Argument(metavar="URL", help="Of Grafana. Its token is read from SUNLOOP_GRAFANA_TOKEN.")
    ],
    datasource: Annotated[
        str | None, typer.Option(metavar="UID", help="Default: its only InfluxDB data source.")
    ] = None,
) -> None:
    """Load the dashboards and the watchdog's alert rules into the folder "sunloop"."""
    import os

    from sunloop_cli import inputs, terminal
    from sunloop_grafana.push import push_dashboards

    for title in push_dashboards(
        url, os.environ.get("SUNLOOP_GRAFANA_TOKEN"), inputs.bundled("grafana/dashboards"), datasource
    ):
        terminal.say(f"Loaded {title}.")


def spool(
    plant_file: PlantFile,
    release: Annotated[bool, typer.Option("--release", help="Let the first group that is set aside be sent.")] = False,
    shift: Annotated[
        str, typer.Option(metavar="3h", help="With --release: add this to their times; -3h subtracts.")
    ] = "0s",
    data: Data = DEFAULT_DATA,
) -> None:
    """Show what waits in a stopped gateway's spool."""
    from sunloop.times import iso
    from sunloop_cli import gateways, inputs, terminal

    plant, offset = inputs.plant_from(plant_file), inputs.shift_from(shift)
    if offset and not release:
        raise InputError("--shift needs --release.")
    if not (data / f"{plant.id}.spool.sqlite").exists():
        raise InputError(f"{data} holds no spool of {plant.id}. Give the gateway's --data.")
    opened = gateways.open_spool(plant, data)
    terminal.say(f"{len(opened):,} readings wait, in {opened.used:.1%} of the spool's cap.")
    boots = opened.unverified_boots("")
    for first, last, count in boots.values():
        span = f"{iso(first, plant.zone)} to {iso(last, plant.zone)}"
        terminal.say(f"Set aside, as their clock was never verified: {count:,} readings stamped {span}.")
    if release and boots:
        oldest = next(iter(boots))
        count = opened.retime(lambda entry: entry.time + offset if entry.boot == oldest else None)
        terminal.say(f"Released the first {count:,} of these. The gateway will send them.")
    opened.close()


def status(
    plant_files: PlantFiles,
    service: Annotated[str | None, typer.Option(metavar="NAME", help="Only gateway, or only analytics.")] = None,
    mqtt: Mqtt = None,
) -> None:
    """Show what the services report. Exits 1 unless all are online."""
    from sunloop_cli import inputs, terminal
    from sunloop_cli.status import describe, reports

    if service not in (None, "gateway", "analytics"):
        raise InputError(f'--service "{service}" is unknown. Choose from: gateway, analytics.')
    plants = [plant.id for plant in inputs.plants_from(plant_files)]
    found = reports(inputs.broker_from(mqtt), plants, [service] if service else ["gateway", "analytics"])
    terminal.print_table("Services", ("", "", ""), [(*who, describe(report)) for who, report in found.items()])
    if not all(report.get("online") for report in found.values()):
        raise typer.Exit(1)
