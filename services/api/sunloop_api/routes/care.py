"""Looking after a rig: its sensors and rules, a test notice, and a simulated runaway."""

from fastapi import APIRouter, Depends, HTTPException

from sunloop.messaging import messages
from sunloop.messaging.wire import Order
from sunloop.times import iso, now_ms
from sunloop_api.answers import Ordered, RigHealth
from sunloop_api.context import ApiContext, Json, Shared, ThePlant, publish, require_token

router = APIRouter(tags=["Looking after a rig"])

_STAFF = [Depends(require_token)]


@router.get("/plants/{plant_id}/health", response_model=RigHealth)
async def rig_health(context: Shared, plant: ThePlant) -> Json:
    """Each sensor's last value and why it is missing, the rules that are off, and each device's driver and sensors."""
    answer: RigHealth = {
        "report": context.hub.health.get(plant.id),
        "devices": {
            name: {
                "driver": device.driver,
                "sensors": [sensor for sensor, each in plant.sensors.items() if each.device == name],
            }
            for name, device in plant.devices.items()
        },
    }
    return Json(answer)


@router.post("/plants/{plant_id}/alerts/test", status_code=202, response_model=Ordered, dependencies=_STAFF)
def test_notice(context: Shared, plant: ThePlant) -> Json:
    """Sends a trial notice to every address. Its delivery shows in the status. Needs the staff's token."""
    analytics = context.hub.status(plant.id).get("analytics", {})
    if not analytics.get("online"):
        raise HTTPException(409, "Analytics is not running, so no notice can be sent. Start it.")
    if not analytics.get("addresses"):
        raise HTTPException(409, "Notices go nowhere. Set SUNLOOP_NOTIFY where analytics runs, and restart it.")
    return _order(context, plant, "orders/test-notice")


@router.post("/plants/{plant_id}/simulation/runaway", status_code=202, response_model=Ordered, dependencies=_STAFF)
def runaway(context: Shared, plant: ThePlant) -> Json:
    """Overheats a simulated rig's collector for about a minute. Needs the staff's token; a real rig gives 409."""
    gateway, results = context.hub.status(plant.id).get("gateway", {}), context.hub.results.get(plant.id)
    simulated = gateway.get("simulated") and results and results.get("simulated")
    if not (simulated and gateway.get("online") and "runaway" in gateway):
        raise HTTPException(409, f"A runaway needs a running simulator that can show an overheat. {plant.id} has none.")
    if gateway["runaway"] != "ready":
        raise HTTPException(409, "A runaway is going on already. Wait for its end.")
    return _order(context, plant, "orders/runaway")


def _order(context: ApiContext, plant: ThePlant, name: str) -> Json:
    now = now_ms()
    publish(context, messages.topic(plant.id, name), Order(issued_ms=now))
    return Json(Ordered(ordered=iso(now, plant.zone)), 202)
