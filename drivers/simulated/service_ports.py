"""The simulated device's end of a CAN bus, a WebSocket or an MQTT topic."""

import threading
from contextlib import suppress

import can
from websockets.exceptions import WebSocketException
from websockets.sync.server import ServerConnection, serve

from drivers.address import Service
from drivers.errors import InputError
from drivers.link import WAIT_S, LinkError
from drivers.links.can_bus import open_bus
from drivers.links.mqtt import BrokerClient
from drivers.protocols.gateways import BusMessage, GatewayDecoder, can_identifier
from drivers.settings import SensorSettings
from drivers.simulated.ports import Port, SwitchedPort

_GREETING = '{"name":"rollwatch simulator","version":"1.8.2","roles":["main"]}'
"""What a Signal K server sends first."""


def open_service_port(service: Service, settings: SensorSettings) -> Port:
    """Open the device's end of the `service` in a reader's `settings`, or raise InputError."""
    try:
        if service.kind == "can":
            return CanPort(service, settings)
        return (WebSocketPort if service.kind == "ws" else MqttPort)(service, settings)
    except LinkError as error:
        raise InputError(str(error)) from None


class _Messages(GatewayDecoder):
    """Collects the NMEA 2000 messages in a gateway's lines."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self.found: list[BusMessage] = []

    def _read_message(self, message: BusMessage) -> None:
        """Keep the message."""
        self.found.append(message)


class CanPort(SwitchedPort):
    """Puts the messages of a device's NMEA 2000 lines on a CAN bus. It claims no address."""

    def __init__(self, service: Service, settings: SensorSettings) -> None:
        super().__init__(settings.port)
        self._messages = _Messages(settings)
        self._bus = open_bus(service)

    def send(self, data: bytes) -> int:
        """Send each message in `data` as a frame. One that the bus does not take is lost."""
        self._messages.feed(data)
        for message in self._messages.found:
            with suppress(can.CanError):
                frame = can.Message(arbitration_id=can_identifier(message), data=message.data)
                self._bus.send(frame, timeout=0)
        self._messages.found.clear()
        return len(data)

    def close(self) -> None:
        """Leave the bus."""
        self._bus.shutdown()


class MqttPort(SwitchedPort):
    """Publishes a device's bytes to a topic of a broker."""

    def __init__(self, service: Service, settings: SensorSettings) -> None:
        super().__init__(settings.port)
        if set(service.path) & set("+#"):
            raise InputError(f"cannot publish to {service.path}; name a topic with no + or #")
        self._topic = service.path
        self._broker = BrokerClient(service, settings)

    def receive(self) -> bytes | None:
        """Keep the connection alive; return None if unplugged. Raises InputError if it is lost."""
        try:
            self._broker.turn(0.0)
        except LinkError as error:
            raise InputError(str(error)) from None
        return super().receive()

    def send(self, data: bytes) -> int:
        """Publish `data` as one message, unless the last one has yet to leave."""
        if self._broker.client.want_write():
            return 0
        self._broker.client.publish(self._topic, data)
        return len(data)

    def close(self) -> None:
        """End the connection."""
        self._broker.close()


class WebSocketPort(SwitchedPort):
    """A WebSocket server that sends each of a device's lines to its newest client."""

    def __init__(self, service: Service, settings: SensorSettings) -> None:
        super().__init__(settings.port)
        if service.tls:
            raise InputError("the simulator has no certificate; use ws:// in place of wss://")
        self._greets = settings.protocol == "signalk"
        self._client: ServerConnection | None = None
        try:
            self._server = serve(self._attend, service.host, service.port, close_timeout=WAIT_S)
        except OSError as error:
            raise InputError(f"cannot listen on {self.address} ({error.strerror})") from None
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _attend(self, client: ServerConnection) -> None:
        """In the client's own thread: greet it, and discard what it sends until it leaves."""
        with suppress(WebSocketException):
            if self._greets:
                client.send(_GREETING)
            self._client = client
            for _ in client:
                pass
        if self._client is client:
            self._client = None

    def receive(self) -> bytes | None:
        """Return no bytes while a client is connected and the port is plugged in; else None."""
        return super().receive() if self._client else None

    def send(self, data: bytes) -> int:
        """Send each line of `data` as a message, and return the number of bytes."""
        if client := self._client:
            with suppress(WebSocketException, OSError):
                for line in data.splitlines():
                    client.send(line, text=line.isascii())
        return len(data)

    def close(self) -> None:
        """Drop the client, and stop listening."""
        if client := self._client:
            client.close()
        self._server.shutdown()
