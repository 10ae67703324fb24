"""Notices that a rig's history is stored under an id that its plant file no longer has."""

from collections.abc import Collection

from sunloop.plant import Plant
from sunloop.store.interface import Store
from sunloop.times import HOUR, LATEST_MS, MINUTE, now_ms, spoken_time

_MOST_COMPARED = 50


def describe_former_ids(store: Store, plant: Plant, in_use: Collection[str] = ()) -> str | None:
    """Names each other id whose readings are of the plant's sensors, and ended before its own began, with the cure."""
    others = [each for each in store.plants() if each != plant.id and each not in in_use][:_MOST_COMPARED]
    if not others:
        return None
    began, found = (store.live_span(plant.id) or (LATEST_MS, 0))[0], {}
    for other in others:
        last = store.last_time(other)
        if last is None or last > min(began, now_ms()) + MINUTE or _is_copied(store, other, plant.id):
            continue
        names = store.read(other, "readings", last - HOUR, last + 1).columns.keys()
        if 2 * len(names & {*plant.sensors, *plant.renamed}) > len(names):
            found[other] = last
    if not found:
        return None
    newest = sorted(found, key=found.__getitem__, reverse=True)[:3]
    listed = ", ".join(f'"{each}" (until {spoken_time(found[each], plant.zone)})' for each in newest)
    return (
        f"The store holds earlier readings of the same sensors under the id {listed}. If that is this rig, "
        f'`sunloop rename PLANT {newest[0]}` gives "{plant.id}" its history.'
    )


def _is_copied(store: Store, other: str, plant: str) -> bool:
    first = store.first_time(other) or 0
    return store.first_time(plant, first) == first
