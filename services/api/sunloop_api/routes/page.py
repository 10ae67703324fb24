"""The live page's files, and the page that documents the API."""

import gzip
from functools import cache
from pathlib import Path

import jinja2
from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import FileResponse, HTMLResponse, Response
from fastapi.staticfiles import StaticFiles

from sunloop.lab.report import plotly_script

router = APIRouter(include_in_schema=False)

_WEB = Path(__file__).parents[1] / "web"


def add_to(app: FastAPI) -> None:
    app.include_router(router)
    app.mount("/web", StaticFiles(directory=_WEB))


@router.get("/")
async def index() -> FileResponse:
    return FileResponse(_WEB / "index.html")


@router.get("/docs")
def docs(request: Request) -> HTMLResponse:
    template = jinja2.Template((_WEB / "docs.html").read_text("utf-8"), autoescape=True)
    return HTMLResponse(template.render(paths=request.app.openapi()["paths"]))


@router.get("/plotly.js")
def plotly(request: Request) -> Response:
    headers = {"Cache-Control": "max-age=86400", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_packed_plotly(), headers=headers | {"Content-Encoding": "gzip"}, media_type="text/javascript")
    return FileResponse(plotly_script(), headers=headers, media_type="text/javascript")


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(plotly_script().read_bytes(), 5)
