"""Whether a plant's stored data is measured or simulated, and the guard that keeps the two apart."""

from sunloop.errors import InputError
from sunloop.plant import Plant
from sunloop.plant.alerts import OverheatRule
from sunloop.series import SERIES, assumptions, catalogue, unavailable
from sunloop.store.estimates import estimated_series
from sunloop.store.interface import FOR_GOOD, Store
from sunloop.times import DAY, HOUR, LATEST_MS, SECOND, now_ms

_NEVER = 1e9  # the limit of a rule that is off. If it were left out, InfluxQL's last() would find an older one
_SOLAR, _GAIN = "balance.solar_kwh", "tank.solar_gain_kwh"


class MixedDataError(InputError):
    """Simulated data was about to join measured data, or the reverse."""


def is_simulated(store: Store, plant: str) -> bool:
    marks = store.documents(plant, "sources", 0, LATEST_MS)
    return bool(marks) and marks[-1]["data"] == "simulated"


def holds_simulated(store: Store, plant: str) -> bool | None:
    """Whether the plant's readings are simulated; None while it has none."""
    return None if store.last_time(plant) is None else is_simulated(store, plant)


def refuse_mixing(store: Store, plant: str, simulated: bool) -> None:
    if holds_simulated(store, plant) not in (None, simulated):
        raise mixing_error(store, plant, simulated)


def mixing_error(store: Store, plant: str, simulated: bool) -> MixedDataError:
    """Why data that is `simulated`, or is not, is refused by a store that holds the other kind."""
    held, new = ("real", "simulated") if simulated else ("simulated", "real")
    return MixedDataError(f"{store.address} holds {held} data of {plant}. Give {new} data another --data or --store.")


def mark_source(store: Store, plant: Plant, simulated: bool) -> None:
    """The guard that every writer passes first. It also notes what is estimated, and what Grafana needs."""
    refuse_mixing(store, plant.id, simulated)
    facts = {
        "data": "simulated" if simulated else "measured",
        "estimated": " ".join(estimated_series(plant)),
        **_for_grafana(plant),
    }
    marks = store.documents(plant.id, "sources", 0, LATEST_MS)
    if not marks or not facts.items() <= marks[-1].items():
        now = max(now_ms(), marks[-1]["start"] + 1 if marks else 0)
        # In order, and out of a retention policy's reach.
        created = max([FOR_GOOD - DAY, *(mark.get("created", 0) + 1 for mark in marks)])
        store.put(plant.id, "sources", {"id": str(now), "start": now, "end": None, "created": created, **facts})


def _for_grafana(plant: Plant) -> dict[str, str | float]:
    overheat = plant.alerts.collector_overheat
    recent_s = (plant.stale_after + plant.step) / SECOND  # a result is stamped with the start of its step
    return {
        "name": plant.name,
        "timezone": _named_zone(plant),
        "step_s": plant.step / SECOND,
        "recent_s": recent_s,
        "silence_s": recent_s if plant.alerts.gateway_down.enabled else _NEVER,
        "overheat_c": float(plant.overheat_warning_c) if overheat.enabled else _NEVER,
        "hot_side_c": _hot_side_limit(plant) if overheat.enabled else _NEVER,
        **_certainty(plant),
    }


def _hot_side_limit(plant: Plant) -> float:
    """InfluxDB does not know a loop's role, so this is held against every loop.

    A loop that another source heats may soundly run above the limits that the plant file states for the collector.
    """
    if plant.collector.sensors or not plant.overheat_sensors:
        return _NEVER
    others = [loop for loop in plant.loops.values() if loop.role != "solar"]
    heated = plant.tank.heater or "heating" in plant.tank.unmetered or any(loop.role == "auxiliary" for loop in others)
    if heated and any(loop.hot for loop in others):
        return float(max(plant.alerts.collector_overheat.critical, OverheatRule().critical))
    return float(plant.overheat_warning_c)


def _certainty(plant: Plant) -> dict[str, str | float]:
    """Which of the plant's series are estimated or unknown: in words for a table, and as 0 or 1 for the queries."""
    known = catalogue(plant)
    gain_only = _SOLAR not in known and _GAIN in known
    assumed = [
        (each.label, each.caveat) for each in known.values() if each.caveat and (gain_only or each.name != _GAIN)
    ]
    unknown = [(each.label, each.unknown) for each in known.values() if each.unknown]
    if plant.has_collector and _SOLAR not in known:
        unknown.insert(0, (SERIES[_SOLAR].label, unavailable(plant)[_SOLAR]))
    return {
        "solar_estimated": float(bool(assumptions.solar_heat_to_tank(plant, ""))),
        "gain_only": float(gain_only),
        "assumed": _by_remark(assumed),
        "unknown": _by_remark([(label, f"It needs {needed}.") for label, needed in unknown]),
    }


def _by_remark(remarks: list[tuple[str, str]]) -> str:
    """Each remark once, after the labels that it is about."""
    labels: dict[str, list[str]] = {}
    for label, remark in remarks:
        labels.setdefault(remark, []).append(label)
    return " ".join(f"{', '.join(about)}: {remark}" for remark, about in labels.items()) or "Nothing"


def _named_zone(plant: Plant) -> str:
    """InfluxQL's tz() takes no offset. The Etc zones count whole hours, with the sign reversed."""
    offset = plant.zone.utcoffset(None)
    if offset is None or hasattr(plant.zone, "key"):
        return plant.site.timezone
    return f"Etc/GMT{-round(offset.total_seconds() * 1000 / HOUR):+d}"
