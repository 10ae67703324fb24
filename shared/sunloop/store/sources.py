"""Whether a plant's stored data is simulated, so that pages and reports can say so."""

from sunloop.store.interface import Store
from sunloop.times import LATEST_MS, now_ms


def is_simulated(store: Store, plant: str) -> bool:
    marks = store.documents(plant, "sources", 0, LATEST_MS)
    return bool(marks and marks[-1]["simulated"])


def mark_source(store: Store, plant: str, simulated: bool) -> None:
    if is_simulated(store, plant) != simulated:
        now = now_ms()
        store.put(plant, "sources", {"id": str(now), "start": now, "end": None, "simulated": simulated})
