"""Turns arguments into plants, servers and spans."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sunloop.errors import InputError, refuse_together, suggest
from sunloop.messaging.bus import Broker
from sunloop.plant import Plant, load_plant
from sunloop.times import EARLIEST_LOGGED_MS, LATEST_MS, optional_time, parse_duration

if TYPE_CHECKING:
    from sunloop.store import Store


def bundled(relative: str) -> Path:
    """A folder that ships with sunloop: from the checkout if this is one, else from the package."""
    package = Path(__file__).parent
    checkout = package.parents[1]
    return (
        checkout / relative
        if (checkout / "pyproject.toml").exists() and package.parent.name == "cli"
        else package / "bundled" / relative
    )


def example(name: str) -> Path:
    examples = {path.stem: path for path in sorted(bundled("examples").glob("*.toml"))}
    if name.removesuffix(".toml") not in examples:
        raise InputError(f'There is no example "{name}". {suggest(name, examples)}')
    return examples[name.removesuffix(".toml")]


def plant_from(path: Path) -> Plant:
    """A plant file, checked down to its drivers' keys and the series that it names."""
    plant = load_plant(path)
    try:
        if plant.devices:
            from sunloop_gateway.drivers import build_drivers

            build_drivers(plant)
        if plant.alerts.sensor_limit:
            from sunloop.series.catalogue import limited_series

            limited_series(plant)
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None
    return plant


def plants_from(paths: Iterable[Path]) -> list[Plant]:
    plants: dict[str, tuple[Path, Plant]] = {}
    for given in paths:
        files = sorted(given.glob("*.toml")) if given.is_dir() else [given]
        if not files:
            raise InputError(f"{given} holds no .toml file. Put the plant files there.")
        for path in files:
            plant = plant_from(path)
            if plant.id in plants:
                raise InputError(
                    f'{path}: id "{plant.id}" is also that of {plants[plant.id][0]}. Give each rig its own.'
                )
            plants[plant.id] = path, plant
    return [plant for _, plant in plants.values()]


def broker_from(url: str | None) -> Broker:
    from sunloop.system.settings import read_settings

    if not url:
        raise InputError("This needs a broker. Give --mqtt mqtt://host or set SUNLOOP_MQTT; `sunloop up` has its own.")
    return Broker.at(url, read_settings().mqtt_ca)


def store_url(url: str | None, data: Path) -> str:
    """The store that a command will use. A server that cannot hold one is refused here, before anything starts."""
    from sunloop.store import refuse_unsupported

    if url:
        refuse_unsupported(url)
    return url or f"sqlite:///{(data / 'store.sqlite').resolve()}"


def existing_store(url: str | None, data: Path) -> "Store":
    """For commands that read: a mistyped folder must not quietly become a new, empty store."""
    from sunloop.store import open_store
    from sunloop.store.gathering import flush_gathered

    if not url and not (data / "store.sqlite").exists():
        raise InputError(f"There is no store in {data}. Give --data or --store, or fill it with `sunloop import`.")
    store = open_store(store_url(url, data))
    flush_gathered(store)
    return store


def span_from(plant: Plant, start: str | None, end: str | None, run: str | None = None) -> tuple[int, int]:
    """All time, unless bounds are given. A run has its own span, so bounds beside it are refused."""
    refuse_together({"--run": run}, {"--from": start, "--to": end})
    first = optional_time(start, plant.zone) or EARLIEST_LOGGED_MS
    last = optional_time(end, plant.zone) or LATEST_MS
    if first >= last:
        raise InputError("--from must be before --to. Swap them.")
    return first, last


def shift_from(text: str | None) -> int:
    """A duration with a sign, in ms."""
    return parse_duration(text.lstrip("+-")) * (-1 if text.startswith("-") else 1) if text else 0


def filled_span(store: "Store", plant: Plant, start: int, end: int) -> tuple[int, int]:
    """The part of a span that the store holds, which must not be empty."""
    from sunloop.store import queries
    from sunloop.store.former_ids import describe_former_ids

    first, last = queries.stored_span(store, plant, start, end)
    if first == last:
        cure = describe_former_ids(store, plant) or "Check --from and --to."
        raise InputError(f"{store.address} holds nothing of {plant.id} in that span. {cure}")
    return first, last
