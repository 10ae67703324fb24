"""Marking runs."""

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict

from sunloop import runs
from sunloop.messaging.wire import ShownRun
from sunloop.times import optional_time
from sunloop_api.context import IsStaff, Json, Shared, ThePlant

router = APIRouter(tags=["Runs"])


class Start(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    notes: str = ""
    start: str | None = None
    end: str | None = None


class Stop(BaseModel):
    model_config = ConfigDict(extra="forbid")

    end: str | None = None
    notes: str | None = None


@router.get("/plants/{plant_id}/runs", response_model=list[ShownRun])
def list_runs(context: Shared, plant: ThePlant) -> Json:
    """The runs, newest first. One that is going on has no `end`."""
    return Json([run.public(plant.zone) for run in runs.list_runs(context.store, plant)[::-1]])


@router.post("/plants/{plant_id}/runs", status_code=201, response_model=ShownRun)
def start_run(context: Shared, plant: ThePlant, _staff: IsStaff, body: Start) -> Json:
    """Starts a run with a `name` and `notes`; with `start` and `end`, marks one in the past. Needs either token."""
    run = runs.start_run(
        context.store,
        plant,
        body.name,
        body.notes,
        optional_time(body.start, plant.zone),
        optional_time(body.end, plant.zone),
    )
    return Json(run.public(plant.zone), 201)


@router.post("/plants/{plant_id}/runs/{run_id}/stop", response_model=ShownRun)
def stop_run(context: Shared, plant: ThePlant, staff: IsStaff, run_id: str, body: Stop | None = None) -> Json:
    """Ends a run, now or at `end`, and may replace its `notes`. One that has ended needs the staff's token."""
    if not staff and runs.find_run(context.store, plant, run_id).end is not None:
        raise HTTPException(403, "That run has ended, and only the staff's token may change it. Start a new one.")
    body = body or Stop()
    return Json(
        runs.stop_run(context.store, plant, run_id, optional_time(body.end, plant.zone), body.notes).public(plant.zone)
    )
