"""Retracts the alerts that were found only in the readings of an undone import."""

import contextlib
import tempfile
from collections.abc import Iterable, Sequence

from sunloop.plant import Plant
from sunloop.store import DocumentRejectedError, Store, open_store
from sunloop.store.interface import Document
from sunloop.times import DAY, LATEST_MS
from sunloop_analytics.engine import Engine
from sunloop_analytics.storing.alert_history import AlertBackfiller
from sunloop_analytics.storing.provenance import Import, Span, merge_spans, read_imports
from sunloop_analytics.storing.recorder import ComputedSpan, Recorder

_KEYS_FROM_READINGS = ("start", "end", "severity", "message", "cause", "peak", "unwatched_from")


def backfilled_alerts(store: Store, plant: str, spans: Iterable[Span]) -> dict[str, Document]:
    """Returns the stored alerts in these spans that were not raised live, by id."""
    found = (each for span in spans for each in store.documents(plant, "alerts", *span))
    return {each["id"]: each for each in found if not each.get("live")}


def alert_span(alert: Document) -> Span:
    return alert["start"], LATEST_MS if alert["end"] is None else alert["end"]


def retract_alerts(engine: Engine, store: Store, undone: Import) -> int:
    """Judges the remaining readings, and removes or shortens the alerts that they do not support.

    Returns how many were removed. An alert that the undone imports did not change is left alone, even if the current
    plant file would not raise it.
    """
    plant = engine.plant
    withdrawn = [each for each in read_imports(store, plant.id) if each.withdrawn]
    candidates = [
        alert
        for alert in backfilled_alerts(store, plant.id, undone.spans).values()
        if any(
            each.alerts_before.get(alert["id"]) != alert_span(alert) for each in _overlapping_imports(withdrawn, alert)
        )
    ]
    still_found, removed = _judge_again(engine, store, merge_spans(map(alert_span, candidates), DAY)), 0
    for alert in candidates:
        parts = [each for each in still_found if _same_event(each, alert)]
        before = [each.alerts_before.get(alert["id"]) for each in _overlapping_imports(withdrawn, alert)]
        if parts:
            for part in parts[1:]:  # the import had merged these into one alert
                _put(store, plant, part)
            kept = {key: value for key, value in alert.items() if key not in _KEYS_FROM_READINGS}
            _put(store, plant, kept | {key: parts[0][key] for key in _KEYS_FROM_READINGS if key in parts[0]})
        elif all(before) and (oldest := before[0]):
            _put(store, plant, alert | {"start": oldest[0], "end": oldest[1]})
        else:
            store.remove(plant.id, "alerts", alert["id"])
            removed += 1
    return removed


def _overlapping_imports(imports: Sequence[Import], alert: Document) -> list[Import]:
    first, last = alert_span(alert)
    return [each for each in imports if any(first < end and start <= last for start, end in each.spans)]


def _same_event(one: Document, other: Document) -> bool:
    (first, last), (other_first, other_last) = alert_span(one), alert_span(other)
    same_rule = (one["rule"], one["subject"]) == (other["rule"], other["subject"])
    return same_rule and first <= other_last and other_first <= last


def _judge_again(engine: Engine, store: Store, spans: Sequence[Span]) -> list[Document]:
    """Returns the alerts that the stored readings give around these spans. A temporary store collects them."""
    plant, recorder = engine.plant, Recorder(engine, store)
    with tempfile.TemporaryDirectory() as folder, open_store(f"sqlite:///{folder}/alerts.sqlite") as scratch:
        for start, end in spans:
            for alert in store.documents(plant.id, "alerts", start, end):
                if alert.get("live"):  # so that the backfiller does not record the same event again
                    scratch.put(plant.id, "alerts", alert)
            # A rule's `hold` may be hours long.
            backfiller, start = AlertBackfiller(plant, scratch), max(start - DAY, 0)
            while (first := store.first_time(plant.id, start)) is not None and first <= end:
                start = (first + DAY) // plant.step * plant.step
                if len(readings := recorder.readings(first - engine.lookback_ms, start)):
                    results = store.read(plant.id, "results", first // plant.step * plant.step, start)
                    backfiller.backfill(
                        ComputedSpan(first, max(readings.last, first), readings, results.select(engine.series))
                    )
        return list(backfilled_alerts(scratch, plant.id, [(0, LATEST_MS)]).values())


def _put(store: Store, plant: Plant, alert: Document) -> None:
    with contextlib.suppress(DocumentRejectedError):  # older than the store keeps anything
        store.put(plant.id, "alerts", alert)
