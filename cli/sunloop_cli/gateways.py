"""Builds gateways from a command's arguments. Drivers and the simulator load only if they are asked for."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sunloop.errors import InputError, SunloopError
from sunloop.messaging.bus import Broker
from sunloop.plant import Plant
from sunloop.system.settings import read_settings
from sunloop_cli.lifetime import Service

if TYPE_CHECKING:
    from sunloop_gateway.simulator import Simulator
    from sunloop_gateway.spool import Spool


def open_spool(plant: Plant, data: Path, purpose: str = "spool") -> "Spool":
    from sunloop_gateway.spool import Spool

    return Spool(data / f"{plant.id}.{purpose}.sqlite", read_settings().spool_mb * 1e6)


def take_over_spools(plant: Plant, former_id: str, data: Path) -> int:
    """Moves what waits in the spools of a plant's former id into its own. Returns the number of readings."""
    moved, former = 0, plant.model_copy(update={"id": former_id})
    for path in sorted(data.glob(f"{former_id}.*.sqlite")):
        purpose = path.name.split(".")[1]
        with closing(open_spool(former, data, purpose)) as old:
            if len(old):
                with closing(open_spool(plant, data, purpose)) as new:
                    moved += old.move_to(new)
            if len(old):
                raise SunloopError(f"{path}: its readings could not all be moved. Free some disk space, and try again.")
    return moved


def device_gateway(plant: Plant, broker: Broker, data: Path, lines: dict[str, Any] | None = None) -> Service:
    """Gateways that are given the same dict as `lines` share their ports."""
    from sunloop_gateway.drivers import build_drivers
    from sunloop_gateway.follow.sender import LogSender
    from sunloop_gateway.poller import Poller
    from sunloop_gateway.service import Gateway

    if not plant.devices:
        raise InputError(f"{plant.id} has no [devices] to read. Add them, or use --simulate or --replay FILE.")
    drivers, spool = build_drivers(plant, broker, data=data, lines=lines), open_spool(plant, data)
    if not any(driver.gives_logged for driver in drivers):
        return Gateway(plant, broker, spool, partial(Poller, plant, drivers))
    logs = LogSender(plant.id, broker, open_spool(plant, data, "log-live"), open_spool(plant, data, "log-history"))
    return Gateway(plant, broker, spool, partial(Poller, plant, drivers, send_logged=logs.send), logs=logs)


def simulated_gateway(simulator: "Simulator", broker: Broker, data: Path, speed: float = 1) -> Service:
    from sunloop_gateway.service import Gateway
    from sunloop_gateway.simulator import SimulatedSource

    # A spool of its own, so that simulated readings are never sent later as real ones.
    spool = open_spool(simulator.plant, data, "simulated")
    return Gateway(simulator.plant, broker, spool, partial(SimulatedSource, simulator, speed=speed), simulated=True)
