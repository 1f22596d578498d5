"""Starts and stops the dashboard."""

import asyncio
import socket
import threading
from contextlib import suppress

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from drivers.errors import InputError
from onboard.config.consumers import Dashboard
from onboard.config.service import Mqtt
from onboard.dashboard.access import Access
from onboard.dashboard.app import App
from onboard.dashboard.feed import Feed
from onboard.dashboard.state import DashboardState

MAX_CONNECTIONS = 200


class _Limited(H11Protocol):
    """Idle connections must not use up the file descriptors that the daemon records with."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()


class _QuietServer(uvicorn.Server):
    """Sleeps until it is stopped, where uvicorn would wake ten times a second."""

    def __init__(self, config: uvicorn.Config, stopping: threading.Event) -> None:
        super().__init__(config)
        self._stopping = stopping
        self._woken = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    async def main_loop(self) -> None:
        self._loop = asyncio.get_running_loop()
        if not self._stopping.is_set():
            await self._woken.wait()

    def stop(self) -> None:
        self._stopping.set()
        if self._loop:
            with suppress(RuntimeError):  # Its loop has closed already.
                self._loop.call_soon_threadsafe(self._woken.set)


class DashboardServer:
    """The web server and its MQTT client, in threads of their own.

    It shows the vessel `vessel_id`, or with None every vessel on the broker.
    """

    def __init__(self, settings: Dashboard, mqtt: Mqtt, vessel_id: str | None) -> None:
        self._settings = settings
        self._mqtt = mqtt
        self._board = DashboardState(vessel_id, settings.silence_s)
        self._running: tuple[Feed, _QuietServer, threading.Thread] | None = None

    @property
    def url(self) -> str:
        """Where a browser on this machine finds it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._settings.host, self._settings.host)
        scheme = "https" if self._settings.certificate_file else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self._settings.port}/"

    @property
    def alive(self) -> bool:
        """Whether both threads run. The broker may still be away."""
        if self._running is None:
            return False
        feed, _, thread = self._running
        return feed.alive and thread.is_alive()

    def start(self) -> None:
        """Start, or start again. Raises InputError if the settings do not allow it."""
        self.stop()
        stopping = threading.Event()
        feed = Feed(self._mqtt, self._board)
        app = App(self._board, feed, Access(self._settings), stopping)
        server = _QuietServer(self._configure(app), stopping)
        thread = threading.Thread(
            target=server.run, args=([self._listen()],), name="dashboard-web", daemon=True
        )
        thread.start()
        feed.start()
        self._running = feed, server, thread

    def stop(self) -> None:
        """Close the pages' streams, the port and the connection to the broker."""
        if self._running:
            feed, server, thread = self._running
            self._running = None
            server.stop()
            feed.stop()
            thread.join(5)

    def _configure(self, app: App) -> uvicorn.Config:
        config = uvicorn.Config(
            app,
            interface="asgi3",
            loop="asyncio",
            http=_Limited,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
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
