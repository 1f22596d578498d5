"""The device's end of a pseudo-terminal or a loopback socket. No call blocks."""

import contextlib
import os
import socket
import sys
import tempfile
from pathlib import Path
from typing import Protocol

from drivers.errors import InputError

LOOPBACK = "127.0.0.1"
DATAGRAM_BYTES = 1400


class Port(Protocol):
    """It starts plugged in, and keeps its address when it is plugged in again."""

    address: str
    """What a reader gives as its `port`."""

    def receive(self) -> bytes | None:
        """What the reader has sent, or None if there is no reader."""

    def send(self, data: bytes) -> int:
        """Send what fits, and say how many bytes that was."""

    def unplug(self) -> None:
        """Break the reader's connection, and refuse new ones."""

    def replug(self) -> None:
        """Undo `unplug`."""

    def close(self) -> None:
        """Free everything."""


def open_port(transport: str | None) -> Port:
    """A new `pty`, `tcp` or `udp` port; by default the first, where the system has them."""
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


class PtyPort:
    """A pseudo-terminal behind a symbolic link, like a name in /dev/serial/by-id."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="rollwatch-")
        self._link = Path(self._folder.name) / "tty"
        self._master: int | None = None
        self.address = str(self._link)
        self.replug()

    def receive(self) -> bytes | None:
        if self._master is None:
            return None
        try:
            return os.read(self._master, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:  # EIO: nobody has the other end open
            return None

    def send(self, data: bytes) -> int:
        with contextlib.suppress(OSError):
            if self._master is not None:
                return os.write(self._master, data)
        return 0

    def unplug(self) -> None:
        if self._master is not None:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            self._master = None

    def replug(self) -> None:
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
        self.unplug()
        self._folder.cleanup()


class TcpPort:
    """A serial server for one reader at a time."""

    def __init__(self) -> None:
        self._server = self._bind(0)
        self._client: socket.socket | None = None
        self.address = f"socket://{LOOPBACK}:{self._server.getsockname()[1]}"
        self.replug()

    @staticmethod
    def _bind(number: int) -> socket.socket:
        server = socket.socket()
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind((LOOPBACK, number))
        server.setblocking(False)
        return server

    def receive(self) -> bytes | None:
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
        self._hang_up()
        return None

    def send(self, data: bytes) -> int:
        with contextlib.suppress(OSError):
            if self._client is not None:
                return self._client.send(data)
        return 0

    def unplug(self) -> None:
        number = self._server.getsockname()[1]
        self.close()
        self._server = self._bind(number)  # bound but not listening: it refuses, and stays ours

    def replug(self) -> None:
        self._server.listen()

    def close(self) -> None:
        self._hang_up()
        self._server.close()

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None


class UdpPort:
    """Sends to a free port, where the reader listens. It cannot know whether one does."""

    def __init__(self) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._socket.setblocking(False)
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            spare.bind((LOOPBACK, 0))
            self._target = spare.getsockname()
        self._plugged = True
        self.address = f"udp://{LOOPBACK}:{self._target[1]}"

    def receive(self) -> bytes | None:
        return b"" if self._plugged else None

    def send(self, data: bytes) -> int:
        # A datagram ends with a line, where the protocol has lines.
        size = data.rfind(b"\n", 0, DATAGRAM_BYTES) + 1 if len(data) > DATAGRAM_BYTES else 0
        with contextlib.suppress(OSError):
            return self._socket.sendto(data[: size or DATAGRAM_BYTES], self._target)
        return 0

    def unplug(self) -> None:
        self._plugged = False

    def replug(self) -> None:
        self._plugged = True

    def close(self) -> None:
        self._socket.close()
