"""Refuses requests that do not come from the workbench's own page on this computer, or that are too large or slow."""

from __future__ import annotations

import re

import anyio
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

UPLOAD_SECONDS = 30
_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class LocalOnly:
    """Refuses a Host that is not loopback (DNS rebinding) and any request that another site's page makes."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http" and not _is_own(Headers(scope=scope), scope["method"]):
            await PlainTextResponse("The workbench answers only its own page.", 403)(scope, receive, send_guarded)
        else:
            await self.app(scope, receive, send_guarded)


def _is_own(headers: Headers, method: str) -> bool:
    host, origin = headers.get("host", ""), headers.get("origin")
    if not _LOOPBACK.fullmatch(host):
        return False
    return origin == f"http://{host}" or (origin is None and method in ("GET", "HEAD"))


async def limited_body(request: Request, limit: int) -> bytes:
    """The request's body, if it arrives in time and has at most `limit` bytes. Content-Length is not trusted."""
    body = bytearray()
    with anyio.move_on_after(UPLOAD_SECONDS):
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise HTTPException(413, f"The request is larger than the limit of {limit / 1e6:g} MB.")
        return bytes(body)
    raise HTTPException(408, "The request took too long to arrive.")
