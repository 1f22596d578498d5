"""A TCP relay on loopback, through which the link between a daemon and its broker can be cut."""

import contextlib
import socket
import threading
from typing import Self

READ_BYTES = 65536
"""The most bytes that are carried at once. A judgement."""


class BrokerRelay:
    """Carries each connection to its own `port` on to the loopback port `target_port`."""

    def __init__(self, target_port: int) -> None:
        self._up = threading.Event()
        self._up.set()
        self._target = ("127.0.0.1", target_port)
        self._server = socket.create_server(("127.0.0.1", 0))
        self._open: list[socket.socket] = []
        self.port: int = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.cut()
        with self._server, contextlib.suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)  # which ends the wait for a connection

    def cut(self) -> None:
        """End every connection, and admit no new one until `restore`."""
        self._up.clear()
        while self._open:
            with self._open.pop() as end, contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def restore(self) -> None:
        """Admit new connections again."""
        self._up.set()

    def _admits(self, near: socket.socket) -> bool:
        """Return whether the new connection `near` is to be carried, and not closed."""
        return self._up.is_set()

    def _passes(self, data: bytes) -> bool:
        """Return whether `data` may pass. If not, its connection is closed."""
        return True

    def _accept(self) -> None:
        """Accept connections and start to carry them, until the relay is closed."""
        with contextlib.suppress(OSError):
            while near := self._server.accept()[0]:
                if not self._admits(near):
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self._open += [near, far]
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source: socket.socket, sink: socket.socket) -> None:
        """Copy bytes from `source` to `sink` until either closes, and then close both."""
        with contextlib.suppress(OSError):
            while (data := source.recv(READ_BYTES)) and self._passes(data):
                sink.sendall(data)
        for end in (source, sink):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
