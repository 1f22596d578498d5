"""Parse a sensor's `port` setting when it names a TCP or UDP address."""

import re
from typing import NamedTuple
from urllib.parse import urlsplit

from drivers.errors import InputError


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
        "over TCP, or udp://host:port with an address of this computer to listen on"
    )
