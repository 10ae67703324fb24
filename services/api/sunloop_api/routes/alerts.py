"""Alerts, and silencing them."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field

from sunloop.alerts import LONGEST_SILENCE_MS, Episode, coalesce
from sunloop.errors import InputError, suggest
from sunloop.messaging import messages
from sunloop.messaging.wire import Acknowledgement, ShownAlert, SilenceOrder
from sunloop.plant.alerts import RULES, Severity
from sunloop.times import LATEST_MS, format_duration, iso, now_ms, optional_time, parse_duration
from sunloop_api.answers import Acknowledged, Silenced
from sunloop_api.context import Json, Shared, ThePlant, publish, require_token

router = APIRouter(tags=["Alerts"])

MOST_ALERTS = 1000


class Silence(BaseModel):
    model_config = ConfigDict(extra="forbid")

    rule: str = "all"
    duration: str
    reason: str = Field("", max_length=200)


class Acknowledge(BaseModel):
    model_config = ConfigDict(extra="forbid")

    rule: str = "all"
    id: str | None = None
    severity: Severity | None = None


@router.get("/plants/{plant_id}/alerts", response_model=list[ShownAlert])
def alerts(
    context: Shared,
    plant: ThePlant,
    start: Annotated[str | None, Query(alias="from")] = None,
    end: Annotated[str | None, Query(alias="to")] = None,
) -> Json:
    """Episodes that touch the span (by default, all time), newest first, 1000 at most. An active one has no `end`."""
    first, last = optional_time(start, plant.zone) or 0, optional_time(end, plant.zone) or LATEST_MS
    stored = coalesce(map(Episode.from_document, context.store.documents(plant.id, "alerts", first, last)))
    return Json([episode.public(plant.zone) for episode in stored[::-1][:MOST_ALERTS]])


@router.post("/plants/{plant_id}/alerts/silence", response_model=Silenced, dependencies=[Depends(require_token)])
def silence(context: Shared, plant: ThePlant, order: Silence) -> Json:
    """Holds back notices of one `rule`, or "all", for a `duration` such as "2h"; "0s" ends that. For staff."""
    _check_rule(order.rule)
    if (duration := parse_duration(order.duration)) > LONGEST_SILENCE_MS:
        raise InputError(f"A silence lasts at most {format_duration(LONGEST_SILENCE_MS)}. Give a shorter duration.")
    now = now_ms()
    message: SilenceOrder = {"until_ms": now + duration, "issued_ms": now, "reason": order.reason}
    publish(context, messages.topic(plant.id, f"silences/{order.rule}"), message, retain=True)
    return Json(Silenced(rule=order.rule, until=iso(now + duration, plant.zone), reason=order.reason))


@router.post(
    "/plants/{plant_id}/alerts/acknowledge", response_model=Acknowledged, dependencies=[Depends(require_token)]
)
def acknowledge(context: Shared, plant: ThePlant, order: Acknowledge) -> Json:
    """Stops the reminders of the active alerts of one `rule`, or of "all". Needs the staff's token.

    Give the `id` and the `severity` that you saw, so that a later or a worse alert is not acknowledged in its place.
    """
    _check_rule(order.rule)
    active = context.hub.status(plant.id).get("analytics", {}).get("alerts", [])
    ids = [
        alert["id"]
        for alert in active
        if order.rule in (alert["rule"], "all")
        and order.id in (alert["id"], None)
        and order.severity in (alert["severity"], None)
    ]
    if not ids:
        raise HTTPException(409, f"No such alert is active on {plant.id}, so there is nothing to acknowledge.")
    for each in ids:
        publish(context, messages.topic(plant.id, "acknowledgements"), Acknowledgement(id=each))
    return Json(Acknowledged(acknowledged=ids))


def _check_rule(rule: str) -> None:
    if rule not in (*RULES, "all"):
        raise InputError(f'There is no rule "{rule[:60]}". {suggest(rule, (*RULES, "all"))}')
