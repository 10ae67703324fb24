"""Simulated history for the demo, and the guard that keeps it out of a real rig's data."""

from collections.abc import Iterable

from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.store import StoreError, open_store
from sunloop.store.sources import is_simulated
from sunloop.times import DAY, local_midnight, now_ms
from sunloop_analytics.engine import Engine
from sunloop_analytics.importing import Importer
from sunloop_gateway.simulator import Simulator

HISTORY_DAYS = 7


def refuse_real_data(plants: Iterable[Plant], store_url: str) -> None:
    with open_store(store_url) as store:
        for plant in plants:
            try:
                real = store.last_time(plant.id) is not None and not is_simulated(store, plant.id)
            except StoreError:
                return  # services start in any order
            if real:
                raise InputError(
                    f"{store.address} holds real data of {plant.id}. Simulate with another --data or --store."
                )


def catch_up(plant: Plant, store_url: str) -> Simulator:
    """Fills the store up to now, and returns the simulator to go on live."""
    now = now_ms()
    with open_store(store_url) as store:
        importer = Importer(Engine(plant), store)
        newest = store.last_time(plant.id) or 0
        start = local_midnight(now, plant.zone, -HISTORY_DAYS)
        if newest > start:  # the rig begins where it began before, so that it arrives in the state it was left in
            start = max(store.first_time(plant.id) or start, local_midnight(now - 2 * HISTORY_DAYS * DAY, plant.zone))
        simulator = Simulator(plant, start)
        importer.add(simulator.run(now - plant.step).between(newest + 1, now), simulated=True)
    return simulator
