"""The viewer's addresses. Each checks its values, and hands them to the part that answers."""

import asyncio
import json
import math
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from szcorpus._annotations.vocabulary import TYPES
from szcorpus._corpus import Corpus, catalog_of
from szcorpus._errors import SzcorpusError, UsageError, warnings_as_notes
from szcorpus._parameters import Number
from szcorpus.plots._display import display_filter
from szcorpus.viewer._guards import ONLY_READS
from szcorpus.viewer._label_details import with_channels_on
from szcorpus.viewer._listing import RecordingIndex
from szcorpus.viewer._page import PageRequest, Pages

if TYPE_CHECKING:
    from szcorpus.viewer._decisions import Decisions
    from szcorpus.viewer._runs import RunViews

STATIC = Path(__file__).with_name("static")
LARGEST_BODY = 64 << 10
LONGEST_TEXT = 1000
LONGEST_PAGE_S = 6 * 3600
PAGES_AT_ONCE = 3
"""More would only take more memory."""

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_TIME = Number(0, 1e9, may_be_text=True)
_NUMBERS = {
    "start": _TIME,
    "stop": _TIME,
    "length": Number(0.1, LONGEST_PAGE_S, may_be_text=True),
    "width": Number(1, 20_000, may_be_text=True),
    "offset": Number(0, 1e9, whole=True, may_be_text=True),
    "limit": Number(0, 10_000, whole=True, may_be_text=True),
}

Json = dict[str, Any]
Endpoint = Callable[[Request], Awaitable[Response]]


class Query:
    """The values after the `?`. An empty one counts as not given."""

    def __init__(self, values: QueryParams) -> None:
        self._values = values
        for name, value in values.multi_items():
            if len(value) > LONGEST_TEXT or "\0" in value:
                raise UsageError(f"{name[:20]} is not a text of up to {LONGEST_TEXT:,} characters")

    def optional(self, name: str) -> str | None:
        return self._values.get(name) or None

    def text(self, name: str) -> str:
        if (value := self.optional(name)) is None:
            raise UsageError(f"the request has no {name}")
        return value

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(filter(None, self._values.getlist(name)))

    def number(self, name: str, default: float) -> float:
        return _NUMBERS[name].checked(name, self.optional(name) or default)

    def whole(self, name: str, default: int) -> int:
        return int(self.number(name, default))


class Api:
    """Answers the page's requests. Its methods are called from several threads."""

    def __init__(self, corpus: Corpus, decisions: "Decisions | None") -> None:
        self._catalog = catalog_of(corpus)
        self._listing = RecordingIndex(self._catalog)
        self._pages = Pages(corpus, self._listing)
        self._decisions = decisions
        self._run_views: RunViews | None = None
        self._lock = threading.Lock()

    def _runs(self) -> "RunViews":
        """Import the queries on first use, so that the port opens sooner."""
        with self._lock:
            if self._run_views is None:
                from szcorpus.viewer._runs import RunViews

                self._run_views = RunViews(self._catalog)
            return self._run_views

    def _deciding(self, recording_id: object) -> "Decisions":
        if self._decisions is None:
            raise HTTPException(404, ONLY_READS)
        if not isinstance(recording_id, str):
            raise UsageError("the request has no id of a recording")
        self._listing.row(recording_id)
        return self._decisions

    def _on_traces(self, recording_id: str, labels: Json) -> Json:
        if "by_channel" not in labels:
            return labels
        return with_channels_on(self._pages.traces(recording_id), labels)

    def warm_up(self) -> None:
        """Read what the page asks for first, while the browser starts. It will report any error."""
        with suppress(SzcorpusError, OSError), warnings_as_notes():
            self.corpus(Query(QueryParams()))

    def corpus(self, query: Query) -> Json:
        decisions = self._decisions
        has_runs = bool(self._catalog.names("runs"))
        return {
            "location": self._catalog.files.location,
            "datasets": self._listing.datasets(),
            "runs": self._runs().listed() if has_runs else [],
            "seizure_types": sorted(TYPES),
            "corrections": decisions and {"file": decisions.file, "author": decisions.author},
        }

    def recordings(self, query: Query) -> Json:
        return self._listing.recordings(
            query.optional("dataset"),
            query.optional("search") or "",
            query.whole("offset", 0),
            query.whole("limit", 100),
        )

    def recording(self, query: Query) -> Json:
        labels = self._on_traces(query.text("id"), self._listing.recording(query.text("id")))
        choices = self._pages.choices(query.text("id"), query.optional("signal"))
        return labels | choices | {"faults_measured": self._pages.is_measured(query.text("id"))}

    def faults(self, query: Query) -> Json:
        return self._pages.fault_overview(query.text("id"), query.whole("width", 2000))

    def page(self, query: Query) -> bytes:
        band = query.optional("low"), query.optional("high")
        has_band = any(edge not in (None, "0") for edge in band)
        request = PageRequest(
            recording_id=query.text("id"),
            start_s=query.number("start", 0),
            length_s=query.number("length", 10),
            width=query.whole("width", 2000),
            montage=query.optional("montage"),
            signal=query.optional("signal"),
            extra=query.texts("extra"),
            display=display_filter(band if has_band else None, query.optional("notch")),
        )
        return self._pages.page(request)

    def run(self, query: Query) -> Json:
        row = self._listing.row(query.text("id"))
        start, stop = query.number("start", 0), query.number("stop", row["duration_s"])
        if stop <= start:
            raise UsageError(f"stop is {stop:g} s, expected a time after the start at {start:g} s")
        width = query.whole("width", 2000)
        return self._runs().overlay(query.text("run"), query.text("id"), start, stop, width)

    def verdicts(self, query: Query) -> Json:
        return self._runs().verdicts(
            query.text("run"),
            query.optional("kind") or "false",
            query.optional("order") or "confidence",
            query.whole("offset", 0),
            query.whole("limit", 100),
            query.optional("method"),
            self._decisions.rows() if self._decisions else None,
        )

    def corrections(self, query: Query) -> Json:
        state = self._deciding(query.optional("id")).state(query.text("id"))
        return self._on_traces(query.text("id"), state)

    def decide(self, body: Json) -> Json:
        state = self._deciding(body.get("id")).decide(body)
        return self._on_traces(body["id"], state)

    def undo(self, body: Json) -> Json:
        state = self._deciding(body.get("id")).undo(body)
        return self._on_traces(body["id"], state)


def make_app(api: Api) -> Starlette:
    routes = [
        Route("/api/corpus", _reading(api.corpus)),
        Route("/api/recordings", _reading(api.recordings)),
        Route("/api/recording", _reading(api.recording)),
        Route("/api/page", _paging(api.page)),
        Route("/api/faults", _reading(api.faults)),
        Route("/api/run", _reading(api.run)),
        Route("/api/verdicts", _reading(api.verdicts)),
        Route("/api/corrections", _reading(api.corrections)),
        Route("/api/corrections", _writing(api.decide), methods=["POST"]),
        Route("/api/undo", _writing(api.undo), methods=["POST"]),
        Route("/", _static(STATIC / "index.html")),
    ]
    # Each file has a route of its own, so no part of a request ever becomes a path.
    files = (file for file in STATIC.glob("*") if file.suffix in _MEDIA_TYPES)
    routes += (Route(f"/{file.name}", _static(file)) for file in files)
    known = (HTTPException, SzcorpusError, OSError, ClientDisconnect, Exception)
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys(known, _error))
    app.router.redirect_slashes = False  # its redirect would lack the token
    return app


def _static(file: Path) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        return Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix])

    return endpoint


def _reading(answer: Callable[[Query], Json]) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        return await run_in_threadpool(_with_notes, answer, Query(request.query_params))

    return endpoint


def _paging(answer: Callable[[Query], bytes]) -> Endpoint:
    turns = asyncio.Semaphore(PAGES_AT_ONCE)

    async def endpoint(request: Request) -> Response:
        async with turns:
            if await request.is_disconnected():  # the reader has paged on meanwhile
                raise ClientDisconnect
            content = await run_in_threadpool(answer, Query(request.query_params))
        return Response(content, media_type="application/octet-stream")

    return endpoint


def _writing(answer: Callable[[Json], Json]) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        content = b""
        async for part in request.stream():
            content += part
            if len(content) > LARGEST_BODY:
                raise HTTPException(413, f"the request has more than {LARGEST_BODY:,} bytes")
        return await run_in_threadpool(_with_notes, answer, _json_object(content))

    return endpoint


def _json_object(content: bytes) -> Json:
    def finite(text: str) -> float:
        if not math.isfinite(number := float(text)):
            raise ValueError(f"{text[:20]} is not a finite number")
        return number

    def whole(text: str) -> int:
        finite(text)
        return int(text)

    try:
        body = json.loads(content, parse_float=finite, parse_constant=finite, parse_int=whole)
        json.dumps(body, ensure_ascii=False).encode()  # half of a character could not be stored
    except (ValueError, RecursionError) as error:
        raise UsageError(f"the request is not valid JSON: {error}") from None
    if not isinstance(body, dict):
        raise UsageError("the request is not a JSON object")
    return body


def _with_notes(answer: Callable[[Any], Json], values: Query | Json) -> Response:
    """Answer in JSON. Warnings go with it as `notes`, since nobody is watching the terminal."""
    with warnings_as_notes() as notes:
        result = answer(values)
    if notes:
        result = result | {"notes": [*result.get("notes", ()), *notes]}
    return _json(result)


def _json(content: Json, status: int = 200) -> Response:
    return Response(json.dumps(content, allow_nan=False), status, media_type="application/json")


async def _error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    if isinstance(error, UsageError | ClientDisconnect):
        return _json({"error": str(error)}, 400)
    if isinstance(error, SzcorpusError):
        return _json({"error": str(error)}, 422)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return _json({"error": f"{place}{error.strerror or error}"}, 422)
    return _json({"error": "the viewer failed; its terminal shows why"}, 500)
