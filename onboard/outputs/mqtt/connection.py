"""One connection to the MQTT broker, whose network I/O is run by the thread that owns it."""

import contextlib
import socket
import ssl
import time
from collections.abc import Callable
from typing import cast

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from onboard.config.service import Mqtt
from onboard.outputs.mqtt.client import make_client

CONFIRM_TIMEOUT_KEEPALIVES = 3
"""Keep-alive periods without a confirmation after which the connection is given up.

The value is a judgement.
"""


class Connection:
    """A paho client that connects once and has no thread of its own.

    Left to reconnect itself, paho would resend old retained messages, queue without bound
    meanwhile, and lose its thread to any exception. The constructor blocks while it connects; no
    method does. `will` is the topic and payload of the last will.
    """

    def __init__(self, settings: Mqtt, client_id: str, will: tuple[str, str]) -> None:
        self.accepted = False
        """Whether the broker has accepted the login."""
        self.problem: str | None = None
        """Why the connection has ended, or None while it works."""
        self.received: list[MQTTMessage] = []
        self.heard_s = time.monotonic()
        """Monotonic time at which the broker last confirmed a message."""
        self._settings = settings
        self._unconfirmed: dict[int, tuple[float, Callable[[], None] | None]] = {}
        self._client = client = make_client(settings, client_id)
        client.on_connect = self._on_connect
        client.on_publish = self._on_publish
        client.on_message = lambda _, __, message: self.received.append(message)
        client.max_inflight_messages_set(0)
        client.will_set(*will, qos=1, retain=True)
        client.connect(settings.address, settings.port, settings.keepalive_s)

    @property
    def socket(self) -> socket.socket | None:
        """The socket to pass to `select`, or None once the connection has ended."""
        return cast(socket.socket | None, self._client.socket())

    @property
    def blocked(self) -> bool:
        """Whether bytes are waiting for room in the socket."""
        return self._client.want_write()

    @property
    def unconfirmed(self) -> int:
        """The number of QoS 1 messages that the broker has not yet confirmed."""
        return len(self._unconfirmed)

    @property
    def lag_s(self) -> float:
        """The age of the oldest unconfirmed message, or 0 if there is none."""
        oldest = next(iter(self._unconfirmed.values()), None)
        return time.monotonic() - oldest[0] if oldest else 0.0

    def subscribe(self, topic: str) -> None:
        """Subscribe to `topic` at QoS 1. Its messages are appended to `received`."""
        self._client.subscribe(topic, qos=1)

    def publish(
        self,
        topic: str,
        payload: str,
        qos: int,
        retain: bool,
        confirmed: Callable[[], None] | None = None,
    ) -> None:
        """Send a message. With QoS 1, `confirmed` is called when the broker has it."""
        sent = self._client.publish(topic, payload, qos, retain)
        if qos:
            self._unconfirmed[sent.mid] = (time.monotonic(), confirmed)

    def serve(self, readable: bool) -> None:
        """Read if the socket is `readable`, write, and keep alive; set `problem` on failure."""
        while readable:
            self._client.loop_read()
            stream = self.socket
            readable = isinstance(stream, ssl.SSLSocket) and stream.pending() > 0
        if self.blocked:
            self._client.loop_write()
        self._client.loop_misc()
        silent_s = min(self.lag_s, time.monotonic() - self.heard_s)
        if silent_s > CONFIRM_TIMEOUT_KEEPALIVES * self._settings.keepalive_s:
            self.problem = "it has stopped confirming messages. Check the broker and the network"
        elif not self.socket and not self.problem:
            self.problem = "it closed the connection. " + (
                "Check the broker and the network"
                if self.accepted
                else "Check mqtt.tls, and whether it asks for a client certificate"
            )

    def close(self, goodbye: bool = False) -> None:
        """Close the socket. Without `goodbye` (a DISCONNECT), the broker publishes the will."""
        if goodbye:
            self._client.disconnect()
        if stream := self.socket:
            with contextlib.suppress(OSError):
                stream.close()

    def _on_connect(
        self, client: Client, userdata: None, flags: object, reason: ReasonCode, _: object
    ) -> None:
        """Record whether the broker accepted the login (paho callback)."""
        self.accepted = not reason.is_failure
        if reason.is_failure:
            self.problem = f"it refused the login ({reason}). Check mqtt.username and the password"

    def _on_publish(self, client: Client, userdata: None, mid: int, *_: object) -> None:
        """Record the broker's confirmation of message `mid` (paho callback)."""
        if sent := self._unconfirmed.pop(mid, None):
            self.heard_s = time.monotonic()
            if confirmed := sent[1]:
                confirmed()


def connection_problem(error: Exception) -> str:
    """Return the cause of a failed attempt to connect, and its remedy, as text."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}). "
            "Check mqtt.ca_file, mqtt.host and the date"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). Check mqtt.port and the client certificate"
    if isinstance(error, OSError):
        return f"{error.strerror or error}. Check mqtt.host, mqtt.port and that the broker runs"
    return str(error)
