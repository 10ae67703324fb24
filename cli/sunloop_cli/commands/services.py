"""Commands that run one service: gateway, analytics, api."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sunloop.errors import InputError, SunloopError
from sunloop_cli.options import (
    DEFAULT_DATA,
    DEFAULT_PORT,
    LOOPBACK,
    Data,
    Host,
    Mqtt,
    PlantFile,
    PlantFiles,
    Port,
    StoreUrl,
)

log = logging.getLogger(__name__)

Simulate = Annotated[bool, typer.Option("--simulate", help="Simulate the rig instead of reading its devices.")]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME",
        help="Simulate pump_off, no_flow, reverse, swapped, dirty, runaway, frost, dead:SENSOR or stuck:SENSOR.",
    ),
]


def gateway(
    plant_file: PlantFile,
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE...]", help="The logs for --replay.")] = None,
    simulate: Simulate = False,
    replay: Annotated[bool, typer.Option("--replay", help="Send log files, and exit once all is stored.")] = False,
    speed: Annotated[
        float | None, typer.Option(min=0.001, metavar="X", help="Times real time, for a replay or from --start.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="T", help="Begin the simulation in the past, as in -2d.")] = None,
    seed: Annotated[int, typer.Option(help="Of the simulation's weather and noise.")] = 0,
    faults: Faults = None,
    mqtt: Mqtt = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Read a rig, or replay its logs, and publish the readings."""
    from sunloop.times import now_ms, parse_time
    from sunloop_cli import gateways, inputs, lifetime

    if replay != bool(files) or (replay and simulate):
        raise InputError("Give --simulate, or --replay with log files, or neither to read the devices.")
    if not simulate and (faults or start or seed or (speed and not replay)):
        raise InputError("--fault, --seed and --start need --simulate, and --speed needs that or --replay.")
    stop = lifetime.stop_signal()
    plant, broker = inputs.plant_from(plant_file), inputs.broker_from(mqtt)
    if files:
        from sunloop_cli import terminal
        from sunloop_cli.commands.analyze import read_with_progress
        from sunloop_gateway.replay import replay as send

        logs = read_with_progress(plant, files, preload_physics=False)
        with terminal.progress("Replaying") as advance:
            done = send(plant, logs.readings, broker, gateways.open_spool(plant, data, "replay"), stop, speed, advance)
        if not done:
            raise SunloopError("Stopped before all was confirmed. Run it again: nothing will be stored twice.")
        terminal.say(f"Replayed {logs.rows:,} rows ({logs.skipped_rows:,} skipped). All are confirmed stored.")
        return
    if simulate:
        from sunloop_gateway.simulator import Fault, Simulator

        # Readings cannot lie in the future, so a fast simulation starts in the past and catches up.
        begin = parse_time(start or ("-1d" if speed and speed > 1 else "now"), plant.zone)
        simulator = Simulator(plant, min(begin, now_ms()), seed, [Fault(name) for name in faults or ()])
        service = gateways.simulated_gateway(simulator, broker, data, speed or 1)
    else:
        service = gateways.device_gateway(plant, broker, data)
    lifetime.serve(
        [service], stop, lambda: log.info("The gateway of %s is running%s.", plant.id, ", simulated" * simulate)
    )


def analytics(plant_files: PlantFiles, mqtt: Mqtt = None, store: StoreUrl = None, data: Data = DEFAULT_DATA) -> None:
    """Store readings and results, and raise alerts."""
    from sunloop.system.settings import read_settings
    from sunloop_cli import assembly, inputs, lifetime

    stop, plants = lifetime.stop_signal(), inputs.plants_from(plant_files)
    service = assembly.analytics(plants, inputs.broker_from(mqtt), inputs.store_url(store, data), data, read_settings())
    lifetime.serve([service], stop, lambda: log.info("Analytics is running for %d plant(s).", len(plants)))


def api(
    plant_files: PlantFiles,
    port: Port = DEFAULT_PORT,
    host: Host = LOOPBACK,
    mqtt: Mqtt = None,
    store: StoreUrl = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Serve the live page and the HTTP API."""
    from sunloop.system.settings import read_settings
    from sunloop_cli import assembly, inputs, lifetime

    stop, plants = lifetime.stop_signal(), inputs.plants_from(plant_files)
    from sunloop_api.app import listen

    broker, listener = inputs.broker_from(mqtt) if mqtt else None, listen(host, port)
    service = assembly.api(plants, broker, inputs.store_url(store, data), listener, read_settings())
    if broker is None:
        log.warning("With no --mqtt, the page shows what is stored and does not update live.")
    lifetime.serve([service], stop, lambda: log.info("The live page is at %s", assembly.page_address(listener)))
