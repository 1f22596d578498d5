"""The device's end of a new pseudo-terminal or of a socket. No call blocks."""

import contextlib
import os
import socket
import sys
import tempfile
from pathlib import Path
from typing import Protocol

from drivers.address import url_of
from drivers.errors import InputError

LOOPBACK = "127.0.0.1"
_DATAGRAM_BYTES = 1400
"""The most bytes in a datagram, which keeps it within Ethernet's 1,500 with its headers."""


class Port(Protocol):
    """A simulated device's end of a connection, which can be unplugged and plugged in again.

    A port starts plugged in, and keeps its address throughout.
    """

    address: str
    """The value that a reader gives as its `port` setting."""

    def receive(self) -> bytes | None:
        """Return the bytes that the reader has sent, or None if no reader is connected."""

    def send(self, data: bytes) -> int:
        """Send as much of `data` as fits without blocking, and return the number of bytes sent."""

    def unplug(self) -> None:
        """Break the reader's connection, and refuse new ones."""

    def replug(self) -> None:
        """Accept a reader again after `unplug`, at the same address."""

    def close(self) -> None:
        """Close the port for good, and remove any files that it made."""


def open_port(transport: str | None) -> Port:
    """Open a port for a simulated device, on the `transport` "pty", "tcp" or "udp".

    None gives a pseudo-terminal where the system has them, and otherwise TCP. Raises InputError for
    a transport that is unknown or unavailable.
    """
    if transport == "udp":
        return UdpPort()
    if transport == "tcp" or (transport is None and sys.platform == "win32"):
        return TcpPort()
    if transport not in (None, "pty"):
        raise InputError(f"unknown transport {transport!r}; use pty, tcp or udp")
    try:
        return PtyPort()
    except OSError as error:
        if transport is None:
            return TcpPort()
        raise InputError(f"cannot make a pseudo-terminal ({error}); use tcp") from error


def _family(host: str) -> socket.AddressFamily:
    """Return the address family of a host's name or number."""
    return socket.AF_INET6 if ":" in host else socket.AF_INET


class PtyPort:
    """A pseudo-terminal behind a symbolic link, like a name in /dev/serial/by-id."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="rollwatch-")
        self._link = Path(self._folder.name) / "tty"
        self._master: int | None = None
        self.address = str(self._link)
        self.replug()

    def receive(self) -> bytes | None:
        """Return the bytes that the reader has written, or None if nobody has the terminal open."""
        if self._master is None:
            return None
        try:
            return os.read(self._master, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:  # EIO: nobody has the other end open
            return None

    def send(self, data: bytes) -> int:
        """Write as much of `data` as the terminal takes, and return the number of bytes."""
        with contextlib.suppress(OSError):
            if self._master is not None:
                return os.write(self._master, data)
        return 0

    def unplug(self) -> None:
        """Close the pseudo-terminal and remove its link, as when a USB adapter is pulled out."""
        if self._master is not None:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            self._master = None

    def replug(self) -> None:
        """Make a new pseudo-terminal behind the same link. Raises OSError if that fails."""
        if sys.platform == "win32":
            raise OSError("Windows has none")
        import tty

        if self._master is None:
            self._master, slave = os.openpty()
            tty.setraw(slave)
            os.set_blocking(self._master, False)
            self._link.symlink_to(os.ttyname(slave))
            os.close(slave)

    def close(self) -> None:
        """Close the pseudo-terminal, and remove the folder that holds its link."""
        self.unplug()
        self._folder.cleanup()


class TcpPort:
    """A TCP server that acts as a serial server for one reader; by default on a loopback port."""

    def __init__(self, host: str = LOOPBACK, port_number: int = 0) -> None:
        self._host = host
        self._server = self._bind(port_number)
        self._client: socket.socket | None = None
        self.address = url_of("socket", host, self._server.getsockname()[1])
        self.replug()

    def _bind(self, port_number: int) -> socket.socket:
        """Return a non-blocking socket bound to a port of the host, or to any free one for 0."""
        server = socket.socket(_family(self._host))
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            server.bind((self._host, port_number))
        except OSError:
            server.close()
            raise
        server.setblocking(False)
        return server

    def receive(self) -> bytes | None:
        """Accept any waiting reader, and return the bytes that it sent; None if there is none."""
        try:
            if self._client is None:
                self._client = self._server.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if data := self._client.recv(4096):
                return data
        except BlockingIOError:
            return None if self._client is None else b""
        except OSError:  # unplugged, or reset by the reader
            pass
        self._close_client()
        return None

    def send(self, data: bytes) -> int:
        """Send as much of `data` as the connection takes, and return the number of bytes."""
        with contextlib.suppress(OSError):
            if self._client is not None:
                return self._client.send(data)
        return 0

    def unplug(self) -> None:
        """Drop the reader and refuse connections, while keeping the port number reserved."""
        port_number = self._server.getsockname()[1]
        self.close()
        self._server = self._bind(port_number)  # a socket that does not listen refuses connections

    def replug(self) -> None:
        """Start to accept connections."""
        self._server.listen()

    def close(self) -> None:
        """Close the reader's connection and the listening socket."""
        self._close_client()
        self._server.close()

    def _close_client(self) -> None:
        """Close the reader's connection, if there is one."""
        if self._client is not None:
            self._client.close()
            self._client = None


class SwitchedPort:
    """The base of a port that cannot be taken away, and so falls silent when it is unplugged."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._plugged = True

    def receive(self) -> bytes | None:
        """Return no bytes while plugged in, as if a reader were there, and None while unplugged."""
        return b"" if self._plugged else None

    def unplug(self) -> None:
        """Report that there is no reader, so that the device stops sending and answering."""
        self._plugged = False

    def replug(self) -> None:
        """Report that there is a reader, so that the device sends and answers again."""
        self._plugged = True


class UdpPort(SwitchedPort):
    """Sends datagrams, by default to a free loopback port. It cannot tell if a reader listens."""

    def __init__(self, host: str = LOOPBACK, port_number: int = 0) -> None:
        self._socket = socket.socket(_family(host), socket.SOCK_DGRAM)
        if host == LOOPBACK:
            self._socket.bind((LOOPBACK, 0))
        self._socket.setblocking(False)
        if not port_number:
            with socket.socket(type=socket.SOCK_DGRAM) as spare:
                spare.bind((LOOPBACK, 0))
                port_number = spare.getsockname()[1]
        self._target = socket.getaddrinfo(host, port_number, _family(host))[0][4]
        super().__init__(url_of("udp", host, port_number))

    def send(self, data: bytes) -> int:
        """Send the start of `data` as one datagram, and return the number of bytes sent."""
        # A datagram ends with a line, where the protocol has lines.
        size = data.rfind(b"\n", 0, _DATAGRAM_BYTES) + 1 if len(data) > _DATAGRAM_BYTES else 0
        with contextlib.suppress(OSError):
            return self._socket.sendto(data[: size or _DATAGRAM_BYTES], self._target)
        return 0

    def close(self) -> None:
        """Close the sending socket."""
        self._socket.close()
