"""Alerts, and silencing them."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field

from sunloop import messages
from sunloop.alerts import LONGEST_SILENCE_MS, Episode, coalesce
from sunloop.errors import InputError, suggest
from sunloop.plant.alerts import RULES
from sunloop.times import LATEST_MS, format_duration, iso, now_ms, parse_duration, parse_time
from sunloop_api.context import Json, Shared, ThePlant, require_token

router = APIRouter(tags=["Alerts"])

MOST_ALERTS = 1000


class Silence(BaseModel):
    model_config = ConfigDict(extra="forbid")

    rule: str = "all"
    duration: str
    reason: str = Field("", max_length=200)


@router.get("/plants/{plant_id}/alerts")
def alerts(
    context: Shared,
    plant: ThePlant,
    start: Annotated[str | None, Query(alias="from")] = None,
    end: Annotated[str | None, Query(alias="to")] = None,
) -> Json:
    """Episodes that touch the span (by default, all time), newest first, 1000 at most. An active one has no `end`."""
    first, last = parse_time(start, plant.zone) if start else 0, parse_time(end, plant.zone) if end else LATEST_MS
    stored = coalesce(map(Episode.from_document, context.store.documents(plant.id, "alerts", first, last)))
    return Json([episode.public(plant.zone) for episode in stored[::-1][:MOST_ALERTS]])


@router.post("/plants/{plant_id}/alerts/silence", dependencies=[Depends(require_token)])
def silence(context: Shared, plant: ThePlant, order: Silence) -> Json:
    """Holds back notices of one `rule`, or "all", for a `duration` such as "2h"; "0s" ends that. Needs the token."""
    if order.rule not in (*RULES, "all"):
        raise InputError(f'There is no rule "{order.rule[:60]}". {suggest(order.rule, (*RULES, "all"))}')
    if (duration := parse_duration(order.duration)) > LONGEST_SILENCE_MS:
        raise InputError(f"A silence lasts at most {format_duration(LONGEST_SILENCE_MS)}. Give a shorter duration.")
    now, bus = now_ms(), context.hub.bus
    payload = messages.encode({"until_ms": now + duration, "issued_ms": now, "reason": order.reason})
    if not (bus and bus.publish(messages.topic(plant.id, f"silences/{order.rule}"), payload, retain=True, wait_s=3)):
        raise HTTPException(503, "The broker cannot be reached, so analytics cannot be told. Try again.")
    return Json({"rule": order.rule, "until": iso(now + duration, plant.zone), "reason": order.reason})
