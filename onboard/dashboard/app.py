"""The dashboard's HTTP routes: static files, the event stream, commands and CSV downloads."""

import asyncio
import threading
from collections.abc import AsyncIterator

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import (
    FileResponse,
    JSONResponse,
    PlainTextResponse,
    Response,
    StreamingResponse,
)
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send

from onboard.dashboard import assets
from onboard.dashboard.access import Access
from onboard.dashboard.downloads import curves_csv, estimates_csv
from onboard.dashboard.feed import Feed
from onboard.dashboard.state import DashboardState
from onboard.dashboard.stream import VIEW_KINDS, PageStream
from onboard.messages.command import Command
from onboard.methods.registry import METHODS

STREAM_POLL_S = 0.25
"""Interval at which each page's stream is checked for changes. The value is a judgement."""
MAX_PAGES = 64
"""Most event streams that may be open at once. The value is a judgement."""
MAX_COMMAND_BYTES = 1024
"""Largest body of a command, which equals the daemon's own limit on the topic."""


class App:
    """The dashboard's ASGI application, which checks the Host header of every request.

    Open event streams end when `stopping` is set.
    """

    def __init__(
        self, state: DashboardState, feed: Feed, access: Access, stopping: threading.Event
    ) -> None:
        self._state = state
        self._feed = feed
        self._access = access
        self._stopping = stopping
        self._pages = 0
        self._routes = Starlette(
            routes=[
                Route("/api/about", self._about),
                Route("/api/events", self._events),
                Route("/api/{vessel}/command", self._command, methods=["POST"]),
                Route("/api/{vessel}/estimates.csv", self._estimates),
                Route("/api/{vessel}/curves.csv", self._curves),
                Route("/{path:path}", self._file),
            ]
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            """Send an ASGI message, adding the security headers to a response's start."""
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(assets.HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            self._access.check_host(HTTPConnection(scope))
        except HTTPException as refusal:
            response = PlainTextResponse(refusal.detail, refusal.status_code)
            await response(scope, receive, send_with_policy)
        else:
            await self._routes(scope, receive, send_with_policy)

    def _file(self, request: Request) -> Response:
        """Serve a static file, or 304 if the browser's copy is current."""
        path = assets.files().get(request.path_params["path"])
        if path is None:
            raise HTTPException(404)
        response = FileResponse(
            path,
            media_type=assets.MEDIA_TYPES[path.suffix],
            headers={"Cache-Control": "no-cache"},
            stat_result=path.stat(),
        )
        if request.headers.get("if-none-match") == response.headers["etag"]:
            return Response(status_code=304, headers={"Cache-Control": "no-cache"})
        return response

    def _about(self, request: Request) -> Response:
        """Serve what the page needs to start: the vessel id, method ranks and plotly style ids."""
        return JSONResponse(
            {
                "vessel": self._state.vessel_id,
                "ranks": {name: method.rank for name, method in METHODS.items()},
                "plotly_style_ids": assets.plotly_style_ids(),
            }
        )

    async def _events(self, request: Request) -> Response:
        """Open a stream of server-sent events for the `view` and `vessel` in the query."""
        self._access.check_viewer(request)
        view = request.query_params.get("view", "fleet")
        if view not in VIEW_KINDS:
            raise HTTPException(400, f"view must be one of {', '.join(VIEW_KINDS)}.")
        if self._pages >= MAX_PAGES:
            raise HTTPException(503, "Too many pages are open. Close one.")
        events = self._stream(view, request.query_params.get("vessel", self._state.vessel_id))
        unbuffered = {"X-Accel-Buffering": "no"}
        return StreamingResponse(events, media_type="text/event-stream", headers=unbuffered)

    async def _stream(self, view: str, vessel_id: str | None) -> AsyncIterator[str]:
        """Yield one page's events until the server stops, keeping its motion topic subscribed."""
        stream = PageStream(self._state, view, vessel_id)
        self._pages += 1
        try:
            while not self._stopping.is_set():
                if view == "analysis" and vessel_id and vessel_id in self._state.vessels:
                    self._feed.watch(vessel_id)
                if event := stream.next_event():
                    yield event
                await asyncio.sleep(STREAM_POLL_S)
        finally:
            self._pages -= 1

    async def _command(self, request: Request) -> Response:
        """Validate a posted command and publish it; answer 202, or 503 if the vessel is offline."""
        self._access.check_commander(request)
        vessel_id = self._vessel_id(request)
        body = b""
        try:
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_COMMAND_BYTES:
                    raise HTTPException(413, "The command is too long.")
            command = Command.model_validate_json(body)
        except ClientDisconnect:
            raise HTTPException(400, "The command was cut short.") from None
        except ValidationError as error:
            fault = error.errors()[0]
            cause = ": ".join([*map(str, fault["loc"]), fault["msg"]])
            raise HTTPException(400, f"Not a command: {cause}") from None
        if not self._state.is_online(vessel_id) or not self._feed.command(vessel_id, command):
            raise HTTPException(503, "The vessel is offline, so the command was not sent.")
        return Response(status_code=202)

    def _estimates(self, request: Request) -> Response:
        """Serve the estimates of the last 24 hours, or of the one `run` in the query, as CSV."""
        return _download(estimates_csv(self._run_texts(request, "estimate")))

    def _curves(self, request: Request) -> Response:
        """Serve the curves of the `run` in the query as CSV."""
        if "run" not in request.query_params:
            raise HTTPException(400, "Say which run, with ?run=NUMBER.")
        (texts,) = self._run_texts(request, "curve").values()
        if not texts:
            raise HTTPException(404, "The curves of this run are not held.")
        return _download(curves_csv(texts))

    def _run_texts(self, request: Request, kind: str) -> dict[int, list[str]]:
        """Check access, and return the JSON payloads of `kind` by run number, oldest first.

        A `run` in the query selects one run; 404 is raised if there is no such run.
        """
        self._access.check_viewer(request)
        vessel_id, wanted = self._vessel_id(request), request.query_params.get("run")
        with self._state.lock:
            texts = {
                run.number: list(run.parts[kind].values())
                for run in reversed(self._state.runs_today(vessel_id))
                if wanted in (None, str(run.number))
            }
        if wanted is not None and not texts:
            raise HTTPException(404, "There is no such run.")
        return texts

    def _vessel_id(self, request: Request) -> str:
        """Return the vessel id in the request's path; raise 404 if the vessel is unknown."""
        vessel_id: str = request.path_params["vessel"]
        if vessel_id not in self._state.vessels:
            raise HTTPException(404, "There is no such vessel.")
        return vessel_id


def _download(text: str) -> Response:
    """Return CSV text as a file download."""
    # Without the byte-order mark, Excel garbles the units.
    headers = {"Content-Disposition": "attachment"}
    return Response(text.encode("utf-8-sig"), media_type="text/csv", headers=headers)
