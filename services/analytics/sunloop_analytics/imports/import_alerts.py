"""Takes back the alerts that only an undone import found."""

import contextlib
import tempfile
from collections.abc import Iterable, Sequence

from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Store, open_store
from sunloop.store.interface import Document
from sunloop.times import DAY, LATEST_MS
from sunloop_analytics.engine import Engine
from sunloop_analytics.storing.alert_history import History
from sunloop_analytics.storing.ledger import Import, Span, merged, read_imports
from sunloop_analytics.storing.recorder import Computed, Recorder

_FROM_READINGS = ("start", "end", "severity", "message", "cause", "peak")


def from_history(store: Store, plant: str, spans: Iterable[Span]) -> dict[str, Document]:
    """The alerts in these spans that were not judged live, by id."""
    found = (each for span in spans for each in store.documents(plant, "alerts", *span))
    return {each["id"]: each for each in found if not each.get("live")}


def extent(alert: Document) -> Span:
    return alert["start"], LATEST_MS if alert["end"] is None else alert["end"]


def take_back(engine: Engine, store: Store, undone: Import) -> int:
    """Judges the remaining readings, and removes or shortens what they do not show. Returns how many were removed.

    An alert that is as it was before the undone imports is left alone, even if today's plant file would not find it.
    """
    plant = engine.plant
    withdrawn = [each for each in read_imports(store, plant.id) if each.withdrawn]
    suspects = [
        alert
        for alert in from_history(store, plant.id, undone.spans).values()
        if any(each.alerts_before.get(alert["id"]) != extent(alert) for each in _touching(withdrawn, alert))
    ]
    still_found, removed = _judged(engine, store, merged(map(extent, suspects), DAY)), 0
    for alert in suspects:
        parts = [each for each in still_found if _same_event(each, alert)]
        before = [each.alerts_before.get(alert["id"]) for each in _touching(withdrawn, alert)]
        if parts:
            for part in parts[1:]:  # the import had joined them
                _put(store, plant, part)
            _put(store, plant, alert | {key: parts[0][key] for key in _FROM_READINGS})
        elif all(before) and (oldest := before[0]):
            _put(store, plant, alert | {"start": oldest[0], "end": oldest[1]})
        else:
            store.remove(plant.id, "alerts", alert["id"])
            removed += 1
    return removed


def _touching(imports: Sequence[Import], alert: Document) -> list[Import]:
    first, last = extent(alert)
    return [each for each in imports if any(first < end and start <= last for start, end in each.spans)]


def _same_event(one: Document, other: Document) -> bool:
    (first, last), (other_first, other_last) = extent(one), extent(other)
    same_rule = (one["rule"], one["subject"]) == (other["rule"], other["subject"])
    return same_rule and first <= other_last and other_first <= last


def _judged(engine: Engine, store: Store, spans: Sequence[Span]) -> list[Document]:
    """The alerts that the stored readings show around these spans. They are gathered in a store of their own."""
    plant, recorder = engine.plant, Recorder(engine, store)
    with tempfile.TemporaryDirectory() as folder, open_store(f"sqlite:///{folder}/alerts.sqlite") as scratch:
        for start, end in spans:
            for alert in store.documents(plant.id, "alerts", start, end):
                if alert.get("live"):  # History does not record such an event a second time
                    scratch.put(plant.id, "alerts", alert)
            history, start = History(plant, scratch), max(start - DAY, 0)  # a rule may need hours to be sure
            while (first := store.first_time(plant.id, start)) is not None and first <= end:
                start = (first + DAY) // plant.step * plant.step
                if len(readings := recorder.readings(first - engine.lookback_ms, start)):
                    results = store.read(plant.id, "results", first // plant.step * plant.step, start)
                    history.review(Computed(first, max(readings.last, first), readings, results.select(engine.series)))
        return list(from_history(scratch, plant.id, [(0, LATEST_MS)]).values())


def _put(store: Store, plant: Plant, alert: Document) -> None:
    with contextlib.suppress(DocumentRejectedError):  # older than the store keeps anything
        store.put(plant.id, "alerts", alert)
