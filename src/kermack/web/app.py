"""The workbench's routes. Parsing a model is quick and is done here; every other task runs in a worker process."""

from __future__ import annotations

import contextlib
import json
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route

from kermack.formats.loading import MAX_SBML_BYTES
from kermack.report.writers.html import STYLE
from kermack.web import editing
from kermack.web.asking import Asked, answered
from kermack.web.guard import LocalOnly, limited_body
from kermack.web.workers import Lane

MAX_BYTES = 4_000_000  # of a request that is not an upload
LIVE_SECONDS = 60
_STATIC = {path.name: path for path in (*(Path(__file__).parent / "static").glob("*.*"), STYLE)}
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
# Sliders never wait for the full analysis, and neither waits for a tool that the user started.
LANES = {
    "live": ("outline", "frame"),
    "analysis": ("conclusions", "diagram"),
    "tools": ("analyze", "bifurcate", "threshold", "sensitivity", "check", "report", "rewrite"),
}


def application(opened: dict[str, str] | None = None) -> Starlette:
    """The workbench. `opened` is the text to start with, if the command named a model."""
    lanes = {"live": Lane(LIVE_SECONDS, urgent=True), "analysis": Lane(), "tools": Lane()}

    @contextlib.asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        lanes["live"].start()
        lanes["analysis"].start()
        try:
            yield
        finally:
            for lane in lanes.values():
                lane.stop()

    def start(request: Request) -> Response:
        return JSONResponse(editing.start() | {"opened": opened})

    async def task(request: Request) -> Response:
        name = request.path_params["name"]
        lane = next((lanes[lane] for lane, names in LANES.items() if name in names), None)
        if lane is None:
            raise HTTPException(404, "There is no such task.")
        return StreamingResponse(lane.run(name, await _fields(request)), media_type="application/x-ndjson")

    routes = [
        Route("/", _static),
        Route("/static/{name}", _static),
        Route("/api/start", start),
        Route("/api/example", _example, methods=["POST"]),
        Route("/api/read", _read, methods=["POST"]),
        Route("/api/import", _import, methods=["POST"]),
        Route("/api/{name}", task, methods=["POST"]),
    ]
    handlers: Any = {HTTPException: _refused}
    app = Starlette(routes=routes, middleware=[Middleware(LocalOnly)], exception_handlers=handlers, lifespan=lifespan)
    app.state.lanes = lanes
    return app


def _static(request: Request) -> Response:
    path = _STATIC.get(request.path_params.get("name", "index.html"))
    if path is None:
        raise HTTPException(404)
    return Response(path.read_bytes(), media_type=_TYPES.get(path.suffix))


async def _fields(request: Request) -> dict[str, Any]:
    body = await limited_body(request, MAX_BYTES)
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(fields := json.loads(body), dict):
            return fields
    raise HTTPException(400, "The request is not a JSON object.")


async def _example(request: Request) -> Response:
    asked = Asked(await _fields(request))
    return await _reply(lambda: editing.example(asked.get("name", "")))


async def _read(request: Request) -> Response:
    asked = Asked(await _fields(request))
    return await _reply(lambda: editing.reading(asked))


async def _import(request: Request) -> Response:
    data = await limited_body(request, MAX_SBML_BYTES)
    return await _reply(lambda: editing.imported(data, request.query_params.get("name", "")))


async def _reply(task: Callable[[], Any]) -> Response:
    return Response(await run_in_threadpool(answered, task), media_type="application/json")


def _refused(request: Request, error: HTTPException) -> Response:
    return JSONResponse({"error": {"message": error.detail}}, error.status_code)
