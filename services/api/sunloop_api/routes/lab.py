"""Experiments, on stored data or on an uploaded log."""

import re
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.responses import Response

from sunloop import runs
from sunloop.errors import InputError, suggest
from sunloop.lab import EXPERIMENTS, find_experiment
from sunloop_api import jobs
from sunloop_api.answers import ExperimentAnswer, ExperimentDescription
from sunloop_api.context import Json, Shared, ThePlant, TheSpan, flush_if_recent, scratch_folder, send_and_remove

router = APIRouter(tags=["The lab"])

Format = Annotated[Literal["json", "html", "xlsx"], Query(alias="format")]
_OWN_PARAMETERS = ("from", "to", "run", "format", "filename", "against", "against_plant", "worksheet")
# A report carries its own script. The sandbox gives it no access to the page's storage, where the token may be.
_REPORT_POLICY = {
    "Content-Security-Policy": "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:"
}


@router.get("/plants/{plant_id}/lab", response_model=list[ExperimentDescription])
def experiments(plant: ThePlant) -> Json:
    """The experiments with their options, and what this plant lacks for each."""
    return Json(
        [
            ExperimentDescription(
                name=name,
                title=each.title,
                question=each.worded_for(plant).question,
                lacks=each.lacks(plant),
                takes_weather=each.takes_weather,
                options=each.described_options(),
            )
            for name, each in EXPERIMENTS.items()
        ]
    )


def _other(
    context: Shared,
    plant: ThePlant,
    against: Annotated[str | None, Query(description="For compare: the other run's id or name")] = None,
    against_plant: Annotated[str | None, Query(description="For compare: the other rig's id")] = None,
) -> jobs.Other | None:
    if not (against or against_plant):
        return None
    if against_plant and against_plant not in context.plants:
        raise HTTPException(404, f'There is no plant "{against_plant[:64]}". {suggest(against_plant, context.plants)}')
    other, span = context.plants[against_plant or plant.id], None
    if against:
        found = runs.find_run(context.store, other, against)
        flush_if_recent(context.store, found.span[1])
        span = jobs.Span(*found.span, f'the run "{found.name}"', found.notes)
    return jobs.Other(other, span, context.store_url)


def _worksheet(
    kind: Format = "json",
    worksheet: Annotated[bool, Query(description="For students: the data and questions, with no results")] = False,
) -> bool:
    if worksheet and kind == "json":
        raise InputError("A worksheet is a report. Add format=html or format=xlsx.")
    return worksheet


TheOther = Annotated[jobs.Other | None, Depends(_other)]
Worksheet = Annotated[bool, Depends(_worksheet)]


def _options(name: str, request: Request, other: jobs.Other | None) -> dict[str, str]:
    """Checked here, so that a mistake is refused at once and not after the queue."""
    options = {key: value for key, value in request.query_params.items() if key not in _OWN_PARAMETERS and value}
    if name not in EXPERIMENTS:
        try:
            find_experiment(name)
        except InputError as error:
            raise HTTPException(404, str(error)) from None
    EXPERIMENTS[name].validate_options(options)
    if other:
        EXPERIMENTS[name].check_compares()
    return options


@router.get("/plants/{plant_id}/lab/{name}", response_model=ExperimentAnswer)
async def on_store(
    context: Shared,
    plant: ThePlant,
    name: str,
    span: TheSpan,
    request: Request,
    kind: Format = "json",
    other: TheOther = None,
    worksheet: Worksheet = False,
) -> Response:
    """An experiment on a run or a span. Further parameters are the experiment's options."""
    options = _options(name, request, other)
    EXPERIMENTS[name].check_plant(plant)
    async with scratch_folder() as folder:
        out = folder / f"{plant.id}_{name}{'_worksheet' * worksheet}.{kind}"
        await context.job_runner.run(
            jobs.lab_on_store, context.store_url, plant, name, span, options, out, other, worksheet
        )
        return send_and_remove(out, _REPORT_POLICY)


@router.post("/plants/{plant_id}/lab/{name}", response_model=ExperimentAnswer)
async def on_upload(
    context: Shared,
    plant: ThePlant,
    name: str,
    request: Request,
    kind: Format = "json",
    filename: str = "upload",
    other: TheOther = None,
    worksheet: Worksheet = False,
) -> Response:
    """The same on a log or weather file of up to 50 MB, sent as the body. Nothing is stored."""
    options = _options(name, request, other)
    if context.study_files is None:
        raise HTTPException(404, "This server was started without a reader for log files.")
    context.job_runner.check_room()
    async with scratch_folder() as folder:
        (folder / "in").mkdir()
        log = folder / "in" / (re.sub(r"[^\w .-]", "_", filename)[-60:].strip(". ") or "upload")
        with log.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        out = folder / f"{plant.id}_{name}{'_worksheet' * worksheet}.{kind}"
        try:
            await context.job_runner.run(
                jobs.lab_on_file, context.study_files, plant, name, log, options, out, other, worksheet
            )
        except InputError as error:
            raise InputError(str(error).replace(str(log), log.name)) from None
        return send_and_remove(out, _REPORT_POLICY)
