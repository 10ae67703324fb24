"""The live page's files, and the page that documents the API."""

import gzip
import hashlib
from functools import cache
from pathlib import Path

import jinja2
from fastapi import APIRouter, FastAPI, HTTPException, Request
from fastapi.responses import FileResponse, HTMLResponse, Response

from sunloop import __version__
from sunloop.lab.report.documents import plotly_script

router = APIRouter(include_in_schema=False)

_WEB = Path(__file__).parents[1] / "web"
# Not from `mimetypes`: on Windows that reads the registry, which may call a script plain text.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def add_to(app: FastAPI) -> None:
    app.include_router(router)


@cache
def _files() -> dict[str, bytes]:
    found = (file for file in sorted(_WEB.rglob("*")) if file.suffix in _TYPES)
    return {file.relative_to(_WEB).as_posix(): file.read_bytes() for file in found}


@cache
def _version() -> str:
    """Changes with any file, so a browser may keep a file under it for good."""
    return hashlib.sha256(b"".join(_files().values())).hexdigest()[:12]


@cache
def _template(name: str) -> jinja2.Template:
    template: jinja2.Template = jinja2.Template((_WEB / name).read_text("utf-8"), autoescape=True)
    return template


@router.get("/")
async def index() -> HTMLResponse:
    scripts = [name for name in _files() if name.endswith(".js")]
    return HTMLResponse(_template("index.html").render(web=f"web/{_version()}", scripts=scripts, version=__version__))


@router.get("/web/{path:path}")
async def web_file(path: str) -> Response:
    version, _, name = ("", "", path) if path in _files() else path.partition("/")
    if name not in _files():
        raise HTTPException(404, "The page has no such file.")
    headers = {"Cache-Control": "private, max-age=31536000, immutable"} if version == _version() else None
    return Response(_files()[name], headers=headers, media_type=_TYPES[Path(name).suffix])


@router.get("/docs")
def docs(request: Request) -> HTMLResponse:
    return HTMLResponse(_template("docs.html").render(paths=request.app.openapi()["paths"]))


@router.get("/plotly.js")
def plotly(request: Request) -> Response:
    headers = {"Cache-Control": "max-age=86400", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_packed_plotly(), headers=headers | {"Content-Encoding": "gzip"}, media_type="text/javascript")
    return FileResponse(plotly_script(), headers=headers, media_type="text/javascript")


@cache
def _packed_plotly() -> bytes:
    return gzip.compress(plotly_script().read_bytes(), 5)
