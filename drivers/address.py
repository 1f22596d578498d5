"""Parse a sensor's `port` setting when it names anything but a serial port."""

import re
from contextlib import suppress
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

from drivers.errors import InputError

_SERVICES: dict[str, tuple[Literal["can", "ws", "mqtt"], int, str]] = {
    "can": ("can", 0, "can://can0, or can://INTERFACE/CHANNEL for an adapter of python-can"),
    "ws": ("ws", 80, "ws://localhost:3000"),
    "wss": ("ws", 443, "wss://localhost:3443"),
    "mqtt": ("mqtt", 1883, "mqtt://localhost/boat/imu"),
    "mqtts": ("mqtt", 8883, "mqtts://localhost/boat/imu"),
}
"""The kind, the default TCP port and an example of each scheme that names a service."""
_TOPIC = re.compile(r"(?=.)(([^/+#]*|\+)/)*([^/+#]*|[+#])")
"""An MQTT topic filter, in which a wildcard is a whole level and `#` comes last."""


class Address(NamedTuple):
    """A TCP server to connect to, or a UDP address to listen on."""

    udp: bool
    host: str
    port: int


def network_address(port: str) -> Address | None:
    """Return the address in `socket://host:port` or `udp://host:port`, or None for a serial port.

    Raises InputError if `port` looks like a network address but is not a usable one.
    """
    if "://" not in port and not re.fullmatch(r"[\w.-]+:\d+", port):
        return None
    try:
        url = urlsplit(port)
        if url.scheme in ("socket", "tcp", "udp") and url.hostname and url.port:
            url.hostname.encode("idna")
            return Address(url.scheme == "udp", url.hostname, url.port)
    except ValueError:
        pass
    raise InputError(
        f"cannot use the port {port!r}; write a serial port's name, socket://host:port to connect "
        "over TCP, udp://host:port with an address of this computer to listen on, or an address "
        "in can://, ws:// or mqtt://"
    )


class Service(NamedTuple):
    """A CAN bus, a WebSocket or an MQTT topic, which a library reaches."""

    kind: Literal["can", "ws", "mqtt"]
    host: str
    """The server; for a CAN bus, the name of python-can's interface."""
    port: int
    path: str
    """The WebSocket's path and query, the MQTT topic, or the CAN channel."""
    tls: bool = False


def service_address(port: str) -> Service | None:
    """Return the service in a `can`, `ws`, `wss`, `mqtt` or `mqtts` address; None for any other.

    Raises InputError if the address is not usable.

    >>> service_address("can://slcan//dev/ttyACM0")[:4], service_address("mqtt://pi/boat/#")[1:4]
    (('can', 'slcan', 0, '/dev/ttyACM0'), ('pi', 1883, 'boat/#'))
    """
    scheme, marked, rest = port.partition("://")
    if not marked or scheme not in _SERVICES:
        return None
    kind, default_port, form = _SERVICES[scheme]
    server, _, path = rest.partition("/")
    if "@" in server:
        raise InputError("a port cannot hold a user or a password; give username and password_file")
    if kind == "can" and server:
        return Service(kind, server if path else "socketcan", 0, path or server)
    with suppress(ValueError):
        url = urlsplit(f"//{server}")
        if url.hostname and url.port != 0 and (kind != "mqtt" or _TOPIC.fullmatch(path)):
            url.hostname.encode("idna")
            return Service(kind, url.hostname, url.port or default_port, path, scheme != kind)
    raise InputError(f"cannot use the port {port!r}; write it as in {form}")


def is_serial(port: str) -> bool:
    """Return whether `port` names a serial port. Raises InputError for a malformed address."""
    return service_address(port) is None and network_address(port) is None


def url_of(scheme: str, host: str, port: int) -> str:
    """Return an address as the `port` setting writes it."""
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
