"""Read a WebSocket, such as a Signal K server's stream, with one line for each message."""

from contextlib import ExitStack, suppress
from http import HTTPStatus

from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from drivers.address import Service, url_of
from drivers.link import CONNECT_TIMEOUT_S, WAIT_S, LinkError
from drivers.links.credentials import read_password, tls_context, why_not_connected
from drivers.settings import SensorSettings

SIGNAL_K_STREAM = "signalk/v1/stream?subscribe=none&sendCachedValues=false"
"""The path of a port that names none: Signal K's stream, with nothing unasked and nothing old."""
_MESSAGES_PER_READ = 256
"""The most messages that one read gathers, so that a flood cannot hold it up. A judgement."""
_PING_S = 6.0
"""The interval and the timeout of the pings that notice a vanished server. A judgement."""


class WebSocketLink:
    """A WebSocket connection. The text of `password_file` goes to the server as a bearer token."""

    def __init__(self, service: Service, settings: SensorSettings) -> None:
        self._name = f"{service.host}:{service.port}"
        self._open = ExitStack()
        token = read_password(settings)
        server = url_of("wss" if service.tls else "ws", service.host, service.port)
        try:
            connection = connect(
                f"{server}/{service.path or SIGNAL_K_STREAM}",
                ssl=tls_context(service, settings),
                additional_headers={"Authorization": f"Bearer {token.strip()}"} if token else None,
                proxy=None,
                compression=None,
                open_timeout=CONNECT_TIMEOUT_S,
                close_timeout=WAIT_S,
                ping_interval=_PING_S,
                ping_timeout=_PING_S,
            )
            self._connection = self._open.enter_context(connection)
        except InvalidStatus as error:
            status, remedy = error.response.status_code, "check the path in the port"
            if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                remedy = "put a valid access token of the server in password_file"
            raise LinkError(f"{self._name} refuses the stream with {status}; {remedy}") from None
        except (OSError, ValueError, WebSocketException) as error:
            raise why_not_connected(service, error) from None

    def read(self) -> bytes:
        """Return the waiting messages as lines, after waiting up to `WAIT_S` for the first."""
        lines: list[bytes] = []
        try:
            with suppress(TimeoutError):
                while len(lines) < _MESSAGES_PER_READ:
                    message = self._connection.recv(0 if lines else WAIT_S, decode=False)
                    lines.append(
                        b" ".join(message.splitlines()) if message[:1] == b"{" else message
                    )
        except (OSError, WebSocketException) as error:
            if not lines:
                raise self._loss_error() from error
        return b"".join(line + b"\n" for line in lines)

    def write(self, data: bytes) -> None:
        """Send each line of `data` as a message, or raise LinkError."""
        try:
            for line in data.splitlines():
                self._connection.send(line, text=True)
        except (OSError, WebSocketException) as error:
            raise self._loss_error() from error

    def close(self) -> None:
        """Close the connection."""
        self._open.close()

    def _loss_error(self) -> LinkError:
        """Return the error to raise when the connection breaks."""
        return LinkError(f"the connection to {self._name} was lost; check that the server runs")
