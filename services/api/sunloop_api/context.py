"""What the routes share, and the parameters that several of them take."""

import secrets
import shutil
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Query, Request
from fastapi.responses import FileResponse, Response
from starlette.background import BackgroundTask

from sunloop import runs
from sunloop.errors import InputError, refuse_together, suggest
from sunloop.messaging import messages
from sunloop.plant import Plant
from sunloop.store import Store
from sunloop.store.gathering import flush_gathered
from sunloop.times import DAY, now_ms, optional_time
from sunloop_api.hub import Hub
from sunloop_api.job_runner import JobRunner
from sunloop_api.jobs import Span, StudyFiles
from sunloop_api.streams import DownloadQueue


@dataclass(frozen=True)
class ApiContext:
    plants: dict[str, Plant]
    store: Store
    store_url: str
    hub: Hub
    job_runner: JobRunner
    token: str | None
    study_files: StudyFiles | None
    student_token: str | None = None
    downloads: DownloadQueue = field(default_factory=DownloadQueue)


class Json(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return messages.encode(content)


async def _context(request: Request) -> ApiContext:
    context: ApiContext = request.app.state.context
    return context


Shared = Annotated[ApiContext, Depends(_context)]


async def _plant(context: Shared, plant_id: str) -> Plant:
    if plant_id not in context.plants:
        raise HTTPException(404, f'There is no plant "{plant_id[:64]}". {suggest(plant_id, context.plants)}')
    return context.plants[plant_id]


ThePlant = Annotated[Plant, Depends(_plant)]


def _span(
    context: Shared,
    plant: ThePlant,
    start: Annotated[
        str | None, Query(alias="from", description='ISO 8601, or "-6h". Default: a day before `to`')
    ] = None,
    end: Annotated[str | None, Query(alias="to", description="Not included. Default: now, or the newest data")] = None,
    run: Annotated[str | None, Query(description="A run's id or name, in place of from and to")] = None,
) -> Span:
    refuse_together({"run": run}, {"from": start, "to": end})
    if run:
        found = runs.find_run(context.store, plant, run)
        flush_if_recent(context.store, found.span[1])
        return Span(*found.span, f'the run "{found.name}"', found.notes)
    first, last = (_instant(plant, name, text) for name, text in (("from", start), ("to", end)))
    flush_if_recent(context.store, last)
    if last is None:
        newest = None if first else context.store.last_time(plant.id)
        last = (newest or now_ms()) + 1
    first = last - DAY if first is None else first
    if first >= last:
        raise InputError("`from` must be before `to`. Swap them, or give both.")
    return Span(first, last)


TheSpan = Annotated[Span, Depends(_span)]


def flush_if_recent(store: Store, end: int | None) -> None:
    """Has analytics store the readings that it gathers, if a span with this end could hold any."""
    if end is None or end > now_ms() - messages.LIVE_WITHIN_MS:
        flush_gathered(store)


def _instant(plant: Plant, name: str, text: str | None) -> int | None:
    try:
        return optional_time(text, plant.zone)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def matches(given: str, secret: str | None) -> bool:
    return secret is not None and secrets.compare_digest(
        given.encode(errors="replace"), secret.encode(errors="replace")
    )


async def _is_staff(context: Shared, request: Request) -> bool:
    """Whether the request carries the staff's token; false for the students'. With neither, it is refused."""
    if context.token is None and context.student_token is None:
        raise HTTPException(403, "Changes are turned off, as the server has no SUNLOOP_TOKEN. Set one to allow them.")
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not any(
        matches(given.strip(), each) for each in (context.token, context.student_token)
    ):
        raise HTTPException(
            401, "This needs the token: send Authorization: Bearer TOKEN.", {"WWW-Authenticate": "Bearer"}
        )
    return matches(given.strip(), context.token)


IsStaff = Annotated[bool, Depends(_is_staff)]


async def require_token(staff: IsStaff) -> None:
    if not staff:
        raise HTTPException(403, "The students' token may only start runs and stop open ones. This needs the staff's.")


def publish(context: ApiContext, topic: str, message: object, retain: bool = False) -> None:
    bus = context.hub.bus
    if not (bus and bus.publish(topic, messages.encode(message), retain=retain, wait_s=3)):
        raise HTTPException(503, "The broker cannot be reached, so the order cannot be passed on. Try again.")


@asynccontextmanager
async def scratch_folder() -> AsyncIterator[Path]:
    """A folder that is removed on failure. On success, `send_and_remove` takes it over."""
    folder = Path(tempfile.mkdtemp(prefix="sunloop-"))
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def send_and_remove(file: Path, headers: dict[str, str] | None = None) -> FileResponse:
    shown = file.suffix in (".html", ".json")
    return FileResponse(
        file,
        headers=headers,
        filename=file.name,
        content_disposition_type="inline" if shown else "attachment",
        background=BackgroundTask(shutil.rmtree, file.parent, ignore_errors=True),
    )
