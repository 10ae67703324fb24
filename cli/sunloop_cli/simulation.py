"""Simulated history for the demo, and the guard that keeps simulated and real data apart."""

import contextlib
from collections.abc import Iterable

import numpy as np

from sunloop import runs
from sunloop.plant import Plant
from sunloop.store import StoreError, open_store, sources
from sunloop.times import DAY, HOUR, local_midnight, now_ms, to_datetime
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from sunloop_gateway.simulator import Fault, Simulator
from sunloop_gateway.simulator.weather import on_clear_day

HISTORY_DAYS = 7


def refuse_mixing(plants: Iterable[Plant], store_url: str, simulating: bool) -> None:
    """Refuses at start what analytics would refuse later. A store that is still down is left to analytics."""
    with open_store(store_url) as store, contextlib.suppress(StoreError):
        for plant in plants:
            sources.refuse_mixing(store, plant.id, simulating)


def catch_up(plant: Plant, store_url: str, staged: bool = False) -> Simulator:
    """Fills the store up to now, and returns the simulator to go on live.

    A `staged` history has an overheat with its forecast, and a class's finished run.
    """
    now = now_ms()
    with open_store(store_url) as store:
        importer = Importer(Engine(plant), store)
        newest = store.last_time(plant.id) or 0
        start = local_midnight(now, plant.zone, -HISTORY_DAYS)
        if newest > start:  # the rig begins where it began before, so that it arrives in the state it was left in
            start = max(store.first_time(plant.id) or start, local_midnight(now - 2 * HISTORY_DAYS * DAY, plant.zone))
        hot_day, class_day = _staged_days(plant, start)
        simulator = Simulator(plant, start, faults=_overheat(plant, hot_day) if staged else ())
        importer.add(simulator.run(now - plant.step).between(newest + 1, now), simulated=True)
        if staged and not runs.list_runs(store, plant):
            notes = "Simulated. The sun charges the tank, and from 14:00 the radiator goes through its modes."
            span = class_day + 7 * HOUR, class_day + 18 * HOUR
            runs.start_run(store, plant, "A day with a radiator class", notes, *span)
    return simulator


def _staged_days(plant: Plant, start: int) -> tuple[int, int]:
    """The midnights before the first week's last clear day, and before another day with a warm tank."""
    days = np.array([local_midnight(start, plant.zone, day) for day in range(1, HISTORY_DAYS)])
    *earlier, last = days[on_clear_day(plant.site, days + 12 * HOUR)].tolist()
    return last, earlier[0] if earlier else last + DAY


def _overheat(plant: Plant, midnight: int) -> list[Fault]:
    """Nobody draws heat for some days, more of them in winter, and then the pump stops over a full tank."""
    winter = (4 <= to_datetime(midnight, plant.zone).month <= 9) == (plant.site.latitude < 0)
    return [
        Fault("runaway", midnight - (3 if winter else 1) * DAY, midnight + 16 * HOUR),
        Fault("pump_off", midnight + 13 * HOUR, midnight + 16 * HOUR),
    ]
