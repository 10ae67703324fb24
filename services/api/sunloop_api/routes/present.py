"""The plants, and how they are now."""

import contextlib
from collections.abc import Collection
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query

from sunloop.errors import InputError
from sunloop.messaging.messages import CLOCK_TOLERANCE_MS
from sunloop.messaging.wire import Results
from sunloop.plant import Plant
from sunloop.plant.alerts import RULES, SensorLimit
from sunloop.series import catalogue, pick, unavailable
from sunloop.store import StoreError, queries
from sunloop.store.interface import StaleResultsError
from sunloop.store.sources import is_simulated
from sunloop.sunpath import sun_report
from sunloop.times import iso, local_midnight, now_ms, parse_time
from sunloop_api.answers import Equations, Latest, PlantDescription, Sun
from sunloop_api.context import ApiContext, Json, Shared, ThePlant
from sunloop_api.equations import equations
from sunloop_api.hub import without_terms
from sunloop_api.labels import labelled_series
from sunloop_api.streams import EventStream

router = APIRouter(tags=["The present"])


def _bounds(plant: Plant, limit: SensorLimit) -> dict[str, float]:
    """In the unit of the series. A limit on a sensor is stated in the sensor's, or for a platinum resistor in °C."""
    stated = limit.model_dump(include={"above", "below"}, exclude_none=True)
    if limit.sensor is None or (unit := plant.sensors[limit.sensor].measure).platinum_ohms:
        return stated
    return {side: value * unit.factor + unit.shift for side, value in stated.items()}


def _description(plant: Plant) -> PlantDescription:
    """Devices are left out: their ports and passwords are not for viewers."""
    return {
        "id": plant.id,
        "name": plant.name,
        "site": plant.site.model_dump(),
        "collector": plant.collector.model_dump(),
        "loops": {name: loop.model_dump() for name, loop in plant.loops.items()},
        "tank": plant.tank.model_dump(),
        "timezone": plant.site.timezone,
        "step_s": plant.step / 1000,
        "stale_after_s": plant.stale_after / 1000,
        "series": labelled_series(plant),
        "has_collector": plant.has_collector,
        "overheat_sensors": plant.overheat_sensors,
        "rules": RULES,
        "overheat_c": {"warning": plant.overheat_warning_c, "critical": plant.alerts.collector_overheat.critical},
        "sensor_limits": {subject: _bounds(plant, limit) for subject, limit in plant.alerts.sensor_limits.items()},
        "unavailable": unavailable(plant),
    }


@router.get("/plants", response_model=list[PlantDescription])
def plants(context: Shared) -> Json:
    """Every plant: its layout, the series it has, and what the others would need."""
    return Json([_description(plant) for plant in context.plants.values()])


@router.get("/plants/{plant_id}", response_model=PlantDescription)
def one_plant(plant: ThePlant) -> Json:
    """One plant of that list."""
    return Json(_description(plant))


def _latest(context: ApiContext, plant: Plant) -> Results:
    if results := context.hub.results.get(plant.id):
        return results
    names, newest = list(catalogue(plant)), context.store.last_time(plant.id)
    step = context.store.read(plant.id, "results", newest - plant.step + 1, newest + 1, names) if newest else None
    if not newest or not step:
        return {"time": None, "reading_time": None, "simulated": False, "values": dict.fromkeys(names)}
    step = queries.blanked(step, queries.unknown_names(plant))
    return {
        "time": iso(step.last, plant.zone),
        "reading_time": iso(newest, plant.zone),
        "simulated": is_simulated(context.store, plant.id),
        "values": {name: float(step[name][-1]) for name in names},
    }


@router.get("/plants/{plant_id}/latest", response_model=Latest)
def latest(context: Shared, plant: ThePlant) -> Json:
    """The newest step's results, their age, today's totals, and the services' status with the active alerts."""
    results, now = _latest(context, plant), now_ms()
    age_s = (now - parse_time(newest)) / 1000 if (newest := results.get("reading_time")) else None
    # A reading from the future was taken before the clock went back, so it is old too.
    stale = age_s is None or not -CLOCK_TOLERANCE_MS <= age_s * 1000 <= plant.stale_after
    today = None
    with contextlib.suppress(StoreError, StaleResultsError):  # the present is still worth showing
        sums = [
            name
            for name, each in catalogue(plant).items()
            if each.aggregate == "sum" and not name.startswith("counted.")
        ]
        bounds = np.array([local_midnight(now, plant.zone), now + 1])
        totals = (
            queries.aggregate(context.store, plant, pick(plant, sums), bounds).summary().values.columns if sums else {}
        )
        today = {name: float(values[0]) for name, values in totals.items()}
    answer: Latest = {
        **without_terms(results),
        "now": iso(now, plant.zone),
        "age_s": age_s,
        "stale": stale,
        "today": today,
        "status": context.hub.status(plant.id),
    }
    return Json(answer)


@router.get("/plants/{plant_id}/equations", response_model=Equations)
def worked_equations(context: Shared, plant: ThePlant) -> Json:
    """Each computed series' equation, with the newest step's numbers put in."""
    results = _latest(context, plant)
    worked = equations(plant, results["values"], results.get("terms"))
    return Json(Equations(time=results.get("time"), values=results["values"], equations=worked))


@router.get("/plants/{plant_id}/sun", response_model=Sun)
def sun(plant: ThePlant, at: Annotated[str, Query(description="Default: now")] = "now") -> Json:
    """Where the sun is, and its path that day and at the solstices."""
    try:
        return Json(sun_report(plant, parse_time(at, plant.zone)))
    except InputError as error:
        raise InputError(f"at: {error}") from None


def _stream(context: ApiContext, plant_ids: Collection[str]) -> EventStream:
    if (count := context.hub.viewer_count) >= context.hub.most_viewers:
        raise HTTPException(429, f"{count} viewers are watching already. Try again later.", {"Retry-After": "30"})
    return EventStream(context.hub.events(plant_ids))


@router.get("/plants/{plant_id}/stream")
async def stream(context: Shared, plant: ThePlant) -> EventStream:
    """Server-sent events: `results`, `status` and `alert`."""
    return _stream(context, [plant.id])


@router.get("/stream")
async def stream_of_all(context: Shared) -> EventStream:
    """The same, for all plants."""
    return _stream(context, context.plants)
