"""Puts the routes, the page and the error handling together, and serves them."""

import socket
import threading
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware

from sunloop import __version__
from sunloop.errors import InputError, SunloopError
from sunloop.messaging.bus import Broker
from sunloop.plant import Plant
from sunloop.runs import UnknownRunError
from sunloop.store import StoreError, open_store
from sunloop.system.settings import Settings
from sunloop_api.answers import Problem
from sunloop_api.context import ApiContext, Json
from sunloop_api.guard import Guard
from sunloop_api.hub import Hub
from sunloop_api.job_runner import JobRunner
from sunloop_api.jobs import StudyFiles
from sunloop_api.routes import alerts, care, health, history, lab, page, present, runs

_DEAD_PEER_MS = 120_000


def create_app(
    plants: Sequence[Plant],
    store_url: str,
    broker: Broker | None,
    settings: Settings,
    study_files: StudyFiles | None = None,
) -> FastAPI:
    by_id = {plant.id: plant for plant in plants}
    token, student_token, view_password = (
        each.get_secret_value() if each else None
        for each in (settings.token, settings.student_token, settings.view_password)
    )
    if token is not None and token == student_token:
        raise InputError("SUNLOOP_STUDENT_TOKEN is the same as SUNLOOP_TOKEN, so it has all rights. Choose another.")
    context = ApiContext(
        plants=by_id,
        store=open_store(store_url),
        store_url=store_url,
        hub=Hub(by_id, broker),
        job_runner=JobRunner(),
        token=token,
        study_files=study_files,
        student_token=student_token,
    )

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        context.hub.start()
        yield
        context.hub.stop()
        context.job_runner.stop()
        context.store.close()

    # FastAPI's own /docs loads its script from the internet, so `page` serves one that does not.
    app = FastAPI(title="sunloop", version=__version__, lifespan=lifespan, docs_url=None, redoc_url=None)
    app.state.context = context
    for module in (present, history, alerts, care, runs, lab):
        app.include_router(module.router, prefix="/api/v1", responses={"4XX": {"model": Problem}})
    app.include_router(health.router)
    page.add_to(app)
    app.add_middleware(GZipMiddleware, compresslevel=4)
    app.add_middleware(Guard, view_password=view_password, token=token, student_token=student_token)
    app.add_exception_handler(SunloopError, _explain)
    app.add_exception_handler(RequestValidationError, _explain)
    return app


async def _explain(_: Request, error: Exception) -> Json:
    if isinstance(error, RequestValidationError):
        problems = (f"{'.'.join(map(str, each['loc'][1:] or each['loc']))}: {each['msg']}." for each in error.errors())
        return Json({"detail": " ".join(problems)}, 422)
    status = 503 if isinstance(error, StoreError) else 404 if isinstance(error, UnknownRunError) else 400
    detail = str(error).encode(errors="replace").decode()
    return Json({"detail": detail}, status, {"Retry-After": "5"} if status == 503 else None)


def listen(host: str, port: int) -> socket.socket:
    """Binds before anything else starts, so that a port in use is a plain error."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Linux then closes a connection whose peer has taken nothing for that long, and frees what was waiting for it.
    if (user_timeout := getattr(socket, "TCP_USER_TIMEOUT", None)) is not None:
        listener.setsockopt(socket.IPPROTO_TCP, user_timeout, _DEAD_PEER_MS)
    return listener


class Api:
    """The server, on a thread of its own like the other services."""

    def __init__(self, app: FastAPI, listener: socket.socket) -> None:
        config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=2, ws="none")
        self._hub: Hub = app.state.context.hub
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="api", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._hub.end_streams()  # they would otherwise keep the server waiting
        self._server.should_exit = True
        self._thread.join(10)
