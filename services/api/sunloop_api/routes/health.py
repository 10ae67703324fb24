"""For supervisors and for Prometheus."""

from typing import cast

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from sunloop.store import StoreError
from sunloop_api.answers import Readiness
from sunloop_api.context import Json, Shared

router = APIRouter(tags=["Health"])

# Metric, its type, the service and key on the status topic, and what it means.
_METRICS = (
    ("gateway_up", "gauge", "gateway", "online", "Whether the gateway reports."),
    ("gateway_lag_seconds", "gauge", "gateway", "lag_s", "Age of the oldest reading whose receipt is due."),
    ("spool_depth", "gauge", "gateway", "spool_depth", "Readings that wait for a receipt."),
    ("spool_used_ratio", "gauge", "gateway", "spool_used", "Share of the spool's cap in use."),
    ("spool_set_aside", "gauge", "gateway", "set_aside", "Readings held back because their clock was never verified."),
    ("readings_lost_total", "counter", "gateway", "lost", "Readings dropped from a full or damaged spool."),
    ("analytics_up", "gauge", "analytics", "online", "Whether analytics reports."),
    ("store_up", "gauge", "analytics", "store_up", "Whether analytics can write to the store."),
    ("analytics_lag_seconds", "gauge", "analytics", "lag_s", "How long a reading has waited to be stored."),
    ("readings_received_total", "counter", "analytics", "received", "Readings received, repeats included."),
    ("readings_stored_total", "counter", "analytics", "stored", "Readings stored, repeats included."),
    ("messages_malformed_total", "counter", "analytics", "malformed", "Messages and values that were ignored."),
    ("points_rejected_total", "counter", "analytics", "rejected", "Points that the store rejected."),
    ("readings_set_aside", "gauge", "analytics", "set_aside", "Readings that are kept, and not yet in the store."),
    ("notices_undelivered", "gauge", "analytics", "undelivered", "Notices that wait for delivery."),
    ("alerts_active", "gauge", "analytics", "alerts", "Active alerts."),
)


@router.get("/healthz", response_model=Readiness)
async def healthz() -> Json:
    """200 while the server runs."""
    return Json(Readiness(ok=True))


@router.get("/readyz", response_model=Readiness)
def readyz(context: Shared) -> Json:
    """200 if the broker answers, and the store can be read and takes analytics' writes; else 503."""
    try:
        context.store.check()
        reports = (context.hub.status(plant).get("analytics", {}) for plant in context.plants)
        store = not any(report.get("online") and report.get("store_error") for report in reports)
    except StoreError:
        store = False
    broker = context.hub.bus.connected if context.hub.bus else None
    ready = store and broker is not False
    return Json(Readiness(ok=ready, store=store, broker=broker), 200 if ready else 503)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(context: Shared) -> str:
    """Lag, spool depth and rejects for each plant, in Prometheus's text format."""
    lines = [
        "# HELP sunloop_viewers Open event streams.",
        "# TYPE sunloop_viewers gauge",
        f"sunloop_viewers {context.hub.viewer_count}",
    ]
    statuses = {plant: context.hub.status(plant) for plant in context.plants}
    for name, kind, service, key, meaning in _METRICS:
        lines += [f"# HELP sunloop_{name} {meaning}", f"# TYPE sunloop_{name} {kind}"]
        for plant, status in statuses.items():
            value = cast(dict[str, dict[str, object]], status).get(service, {}).get(key)
            value = len(value) if isinstance(value, list) else value
            if isinstance(value, int | float):
                lines.append(f'sunloop_{name}{{plant="{plant}"}} {value + 0}')
    return "\n".join(lines) + "\n"
