"""What every request must pass, and the headers of every answer.

Loopback alone does not protect patients' data. Other users of the machine can connect, so the
path starts with a token. A web page can point its own name at 127.0.0.1, so `Host` is checked. It
can also send a form there, so a write must come from the viewer's own page.
"""

import hmac
import re
from typing import NamedTuple

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.ASCII | re.IGNORECASE)
"""Any port will do, since an SSH tunnel may start at another one."""

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
ONLY_READS = "this viewer only reads; start it with --corrections FILE to correct labels"


class Refusal(NamedTuple):
    status: int
    sentence: str


class Guarded:
    """Wraps an app, which then sees only the requests that pass, without the token in the path."""

    def __init__(self, app: ASGIApp, token: str, may_write: bool) -> None:
        self._app = app
        self._token = token
        self._may_write = may_write

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        token, slash, path = scope["path"].removeprefix("/").partition("/")
        app = self._app
        if refusal := self._refusal(scope["method"], token, Headers(scope=scope)):
            app = JSONResponse({"error": refusal.sentence}, refusal.status)
        elif not slash:  # the page's relative addresses need it
            app = RedirectResponse(f"/{self._token}/?{scope['query_string'].decode('latin-1')}")
        await app({**scope, "path": f"/{path}"}, receive, send_with_headers)

    def _refusal(self, method: str, token: str, headers: Headers) -> Refusal | None:
        host = ",".join(headers.getlist("host"))
        if not _LOOPBACK.fullmatch(host):
            return Refusal(403, "the viewer answers only as 127.0.0.1 or localhost")
        if not hmac.compare_digest(token.encode(errors="replace"), self._token.encode()):
            return Refusal(403, "open the whole address that `szcorpus view` printed when it began")
        if method in ("GET", "HEAD"):
            return None
        # Browsers always say where a write comes from. A script with the token need not.
        is_own_origin = set(headers.getlist("origin")) <= {f"http://{host}"}
        if not is_own_origin or headers.get("sec-fetch-site", "same-origin") != "same-origin":
            return Refusal(403, "a write must come from the viewer's own page")
        if not self._may_write:
            return Refusal(403, ONLY_READS)
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return Refusal(415, "a write must have the content type application/json")
        return None
