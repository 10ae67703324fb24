"""What the store notes about where a plant's data comes from, for those who see only the store."""

from sunloop.plant import Plant
from sunloop.store.interface import Store
from sunloop.times import HOUR, LATEST_MS, now_ms


def is_simulated(store: Store, plant: str) -> bool:
    marks = store.documents(plant, "sources", 0, LATEST_MS)
    return bool(marks) and marks[-1]["data"] == "simulated"


def mark_source(store: Store, plant: Plant, simulated: bool) -> None:
    facts = {"name": plant.name, "timezone": _named_zone(plant), "data": "simulated" if simulated else "measured"}
    marks = store.documents(plant.id, "sources", 0, LATEST_MS)
    if not marks or not facts.items() <= marks[-1].items():
        now = max(now_ms(), marks[-1]["start"] + 1 if marks else 0)
        store.put(plant.id, "sources", {"id": str(now), "start": now, "end": None, **facts})


def _named_zone(plant: Plant) -> str:
    """InfluxQL's tz() takes no offset. The Etc zones count whole hours, with the sign reversed."""
    offset = plant.zone.utcoffset(None)
    if offset is None or hasattr(plant.zone, "key"):
        return plant.site.timezone
    return f"Etc/GMT{-round(offset.total_seconds() * 1000 / HOUR):+d}"
