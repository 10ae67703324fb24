"""Commands that run all three services in one process: up and demo."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunloop_cli.commands.services import Faults, Simulate
from sunloop_cli.options import DEFAULT_DATA, DEFAULT_PORT, LOOPBACK, Data, Host, Mqtt, PlantFiles, Port, StoreUrl

if TYPE_CHECKING:
    from sunloop_cli.lifetime import Service

DEMO_RIGS = ("noumea", "belfort", "borlange")
BrokerPort = Annotated[
    int, typer.Option(min=0, max=65535, metavar="N", help="Of the embedded broker, on loopback. Default: any free one.")
]


def up(
    plant_files: PlantFiles,
    simulate: Simulate = False,
    port: Port = DEFAULT_PORT,
    host: Host = LOOPBACK,
    data: Data = DEFAULT_DATA,
    mqtt: Mqtt = None,
    store: StoreUrl = None,
    broker_port: BrokerPort = 0,
    faults: Faults = None,
) -> None:
    """Run gateway, analytics and the live page together."""
    from sunloop.errors import InputError, refuse_together
    from sunloop.system.settings import read_settings
    from sunloop.times import now_ms
    from sunloop_cli import assembly, gateways, inputs, lifetime, simulation, terminal
    from sunloop_cli.broker import EmbeddedBroker

    if faults and not simulate:
        raise InputError("--fault needs --simulate.")
    refuse_together({"--mqtt (SUNLOOP_MQTT)": mqtt}, {"--broker-port": broker_port})
    stop, plants, settings = lifetime.stop_signal(), inputs.plants_from(plant_files), read_settings()
    from sunloop_api.app import listen

    listener, url = listen(host, port), inputs.store_url(store, data)
    embedded = [] if mqtt else [EmbeddedBroker(broker_port)]
    broker = inputs.broker_from(mqtt or embedded[0].url)
    simulation.refuse_mixing([plant for plant in plants if simulate or plant.devices], url, simulate)
    analytics = assembly.analytics(plants, broker, url, data, settings)
    if simulate:
        from sunloop_gateway.simulator import Fault, Simulator

        injected = [Fault(name) for name in faults or ()]
        sources = [
            gateways.simulated_gateway(Simulator(plant, now_ms(), 0, injected), broker, data) for plant in plants
        ]
    else:
        lines: dict[str, Any] = {}
        sources = [gateways.device_gateway(plant, broker, data, lines) for plant in plants if plant.devices]
    services = [analytics, assembly.api(plants, broker, url, listener, settings)]

    def ready() -> None:
        terminal.say(f"The live page is at {assembly.page_address(listener)}")
        terminal.say(f"The broker is at {broker.address.origin}. Ctrl-C stops everything.")

    lifetime.serve([*embedded, *services, *sources], stop, ready)


def demo(
    port: Port = DEFAULT_PORT,
    host: Host = LOOPBACK,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where the demo keeps its history.")] = DEFAULT_DATA
    / "demo",
) -> None:
    """Run three simulated rigs, with a week of history."""
    import secrets
    from urllib.parse import quote

    from pydantic import SecretStr

    from sunloop.system.settings import read_settings
    from sunloop_api.app import listen
    from sunloop_cli import assembly, gateways, inputs, lifetime, simulation, terminal
    from sunloop_cli.broker import EmbeddedBroker

    stop, listener, url = lifetime.stop_signal(), listen(host, port), inputs.store_url(None, data)
    plants = inputs.plants_from(map(inputs.example, DEMO_RIGS))
    simulation.refuse_mixing(plants, url, simulating=True)
    settings, embedded = (
        read_settings().model_copy(update={"notify": SecretStr(""), "heartbeat": None}),
        EmbeddedBroker(),
    )
    token_file = data / "token"
    if made_token := settings.token is None:
        token_file.touch(0o600)
        token_file.write_text(token_file.read_text() or secrets.token_urlsafe(12))
        settings.token = SecretStr(token_file.read_text())

    def services() -> Iterator["Service"]:
        broker = inputs.broker_from(embedded.url)
        with terminal.progress("Simulating a week") as advance:
            simulators = []
            for plant in plants:
                if not stop.is_set():
                    simulators.append(simulation.catch_up(plant, url, staged=plant is plants[0]))
                    advance(len(simulators) / len(plants))
        yield embedded
        yield assembly.analytics(plants, broker, url, data, settings)
        yield from (gateways.simulated_gateway(simulator, broker, data) for simulator in simulators)
        yield assembly.api(plants, broker, url, listener, settings)

    def ready() -> None:
        terminal.say(f"The demo is at {assembly.page_address(listener)}")
        if made_token:
            staff = f"{assembly.page_address(listener)}#/?token={quote(token_file.read_text())}"
            terminal.say(f"To start a simulated overheat or mark a run, open it as staff: {staff}")
        terminal.say("All its data is simulated. Ctrl-C stops everything.")

    lifetime.serve(services(), stop, ready)
