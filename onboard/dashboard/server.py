"""Runs the dashboard's web server (uvicorn) and its MQTT client on background threads."""

import asyncio
import socket
import threading
from contextlib import suppress

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from drivers.errors import InputError
from onboard.config.consumers import Dashboard
from onboard.config.service import Mqtt, Storage
from onboard.dashboard.access import Access
from onboard.dashboard.app import App
from onboard.dashboard.feed import Feed
from onboard.dashboard.saved_runs import SavedRuns
from onboard.dashboard.state import DashboardState

MAX_CONNECTIONS = 200
"""Most open HTTP connections.

The value is a judgement, well under the usual limit of 1024 file descriptors.
"""
GRACEFUL_SHUTDOWN_S = 2
"""Time that open requests get to finish when the server stops. The value is a judgement."""
STOP_TIMEOUT_S = 5
"""How long stopping waits for the web server, and for the runs to be saved. A judgement."""


class _ConnectionLimitedProtocol(H11Protocol):
    """An HTTP protocol that drops connections beyond `MAX_CONNECTIONS`.

    Idle connections must not use up the file descriptors that the daemon needs for recording.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        """Accept a connection, and abort it at once if there are too many."""
        super().connection_made(transport)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()


class _QuietServer(uvicorn.Server):
    """A uvicorn server that sleeps until it is stopped, and does not poll ten times a second."""

    def __init__(self, config: uvicorn.Config, stopping: threading.Event) -> None:
        super().__init__(config)
        self._stopping = stopping
        self._woken = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    async def main_loop(self) -> None:
        """Wait until `stop` is called. Requests are served by other tasks meanwhile."""
        self._loop = asyncio.get_running_loop()
        if not self._stopping.is_set():
            await self._woken.wait()

    def stop(self) -> None:
        """Ask the server to shut down, from any thread."""
        self._stopping.set()
        if self._loop:
            with suppress(RuntimeError):  # Its loop has closed already.
                self._loop.call_soon_threadsafe(self._woken.set)


class DashboardServer:
    """The web server and its MQTT client, in threads of their own.

    It shows the vessel `vessel_id`, or with None every vessel on the broker. Its runs survive a
    restart only if it is given `storage`.
    """

    def __init__(
        self,
        settings: Dashboard,
        mqtt: Mqtt,
        vessel_id: str | None,
        storage: Storage | None = None,
    ) -> None:
        self._settings = settings
        self._mqtt = mqtt
        self._state = DashboardState(vessel_id, settings.silence_s)
        self._saved_runs = SavedRuns(storage, self._state) if storage else None
        self._running: tuple[Feed, _QuietServer, threading.Thread] | None = None

    @property
    def url(self) -> str:
        """The address at which a browser on this machine finds the dashboard."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._settings.host, self._settings.host)
        scheme = "https" if self._settings.certificate_file else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self._settings.port}/"

    @property
    def alive(self) -> bool:
        """Whether the web and MQTT threads both run. The broker may still be unreachable."""
        if self._running is None:
            return False
        feed, _, thread = self._running
        return feed.alive and thread.is_alive()

    def start(self) -> None:
        """Start or restart the threads; raise `InputError` if the settings cannot be used."""
        self.stop()
        stopping = threading.Event()
        feed = Feed(self._mqtt, self._state)
        app = App(self._state, feed, Access(self._settings), stopping)
        server = _QuietServer(self._configure(app), stopping)
        thread = threading.Thread(
            target=server.run, args=([self._listen()],), name="dashboard-web", daemon=True
        )
        thread.start()
        feed.start()
        if self._saved_runs:
            self._saved_runs.start()
        self._running = feed, server, thread

    def stop(self) -> None:
        """Close the pages' streams, the port and the connection to the broker."""
        if self._running:
            feed, server, thread = self._running
            self._running = None
            server.stop()
            feed.stop()
            if self._saved_runs:
                self._saved_runs.stop(STOP_TIMEOUT_S)
            thread.join(STOP_TIMEOUT_S)

    def _configure(self, app: App) -> uvicorn.Config:
        """Return uvicorn's configuration; raise `InputError` if the TLS files are unusable."""
        config = uvicorn.Config(
            app,
            interface="asgi3",
            loop="asyncio",
            http=_ConnectionLimitedProtocol,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=GRACEFUL_SHUTDOWN_S,
            ssl_certfile=self._settings.certificate_file,
            ssl_keyfile=self._settings.key_file,
        )
        try:
            config.load()
        except OSError as error:
            raise InputError(
                f"The dashboard cannot use {self._settings.certificate_file} and its key:"
                f" {error.strerror}. Both must be PEM files, the key without a password."
            ) from None
        return config

    def _listen(self) -> socket.socket:
        """Open the listening socket; raise `InputError` if the address cannot be bound."""
        host, port = self._settings.host, self._settings.port
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            return socket.create_server((host, port), family=family)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (while")[0]
            raise InputError(
                f"The dashboard cannot listen on {host} port {port}: {cause}. Stop what uses the"
                " port, or choose another with dashboard.port or --http-port."
            ) from None
