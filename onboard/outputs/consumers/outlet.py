"""Bytes out to a UDP port, a TCP port or a serial line, without keeping the caller waiting."""

import logging
import queue
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial

from drivers.address import network_address

log = logging.getLogger(__name__)

WAITING = 32
TIMEOUT_S = 2.0
RETRY_S = 2.0


class Outlet:
    """Writes from its own thread, and opens the destination again after any failure.

    Displays want the present, so what cannot be sent now is dropped, the oldest first.
    """

    def __init__(self, destination: str, baud: int = 4800) -> None:
        self._destination = destination
        self._baud = baud
        self._waiting: queue.Queue[bytes | None] = queue.Queue(WAITING)
        self._closed = threading.Event()
        self._dropped = 0
        self._thread = threading.Thread(target=self._run, name="outlet", daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        """Send `data` as one datagram, or one write."""
        self._put(data)

    def close(self) -> None:
        """Stop, after a moment for the last words to leave."""
        self._closed.set()
        self._put(None)
        self._thread.join(0.2)

    def _put(self, item: bytes | None) -> None:
        while True:
            try:
                return self._waiting.put_nowait(item)
            except queue.Full:
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        with suppress(queue.Empty):
            self._waiting.get_nowait()
            self._dropped += 1

    def _run(self) -> None:
        failing = False
        while True:
            try:
                with self._open() as write:
                    while (data := self._waiting.get()) is not None:
                        write(data)
                        if failing:
                            log.info("%s is back; %d dropped", self._destination, self._dropped)
                            failing = False
                return
            except (OSError, ValueError) as error:
                if not failing:
                    log.warning("Cannot send to %s: %s. Trying on.", self._destination, error)
                failing = True
            self._closed.wait(RETRY_S)
            for _ in range(self._waiting.qsize()):
                self._drop_oldest()
            if self._closed.is_set():
                return

    @contextmanager
    def _open(self) -> Iterator[Callable[[bytes], object]]:
        remote = network_address(self._destination)
        if remote and remote.udp:
            found = socket.getaddrinfo(remote.host, remote.port, type=socket.SOCK_DGRAM)
            # No datagram tells that nobody listens, and most listeners take IPv4 alone.
            family, kind, _, _, address = min(found, key=lambda one: one[0] != socket.AF_INET)
            with socket.socket(family, kind) as datagrams:
                datagrams.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                yield lambda data: datagrams.sendto(data, address)
        elif remote:
            with socket.create_connection((remote.host, remote.port), TIMEOUT_S) as stream:
                yield stream.sendall
        else:
            with serial.Serial(self._destination, self._baud, write_timeout=TIMEOUT_S) as line:

                def write(data: bytes) -> None:
                    # A line too slow for the sentences must not fall ever further behind.
                    if line.out_waiting < self._baud / 10:
                        line.write(data)
                    else:
                        self._dropped += 1

                yield write
