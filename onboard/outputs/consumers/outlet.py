"""Non-blocking output of bytes to a UDP port, a TCP port or a serial line, for the consumers."""

import logging
import queue
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import serial

from drivers.address import network_address

CLOSE_TIMEOUT_S = 0.2
"""How long closing waits for queued data to be sent. The value is a judgement."""
BITS_PER_BYTE = 10
"""Bits on a serial line for each byte: a start bit, eight data bits and a stop bit."""

log = logging.getLogger(__name__)

MAX_QUEUED_WRITES = 32
"""Most writes that are queued; beyond it the oldest is dropped. The value is a judgement."""
TIMEOUT_S = 2.0
"""Timeout of a TCP connection or a write. The value is a judgement."""
RETRY_S = 2.0
"""Wait before the destination is opened again after a failure. The value is a judgement."""


class Outlet:
    """Writes to a destination from its own thread, and reopens it after any failure.

    Displays need current data, so what cannot be sent is dropped, the oldest first. `destination`
    is a network address or a serial port; `baud` applies only to the latter.
    """

    def __init__(self, destination: str, baud: int = 4800) -> None:
        self._destination = destination
        self._baud = baud
        self._waiting: queue.Queue[bytes | None] = queue.Queue(MAX_QUEUED_WRITES)
        self._closed = threading.Event()
        self._dropped = 0
        self._thread = threading.Thread(target=self._run, name="outlet", daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        """Queue `data` to be sent as one datagram or one write."""
        self._put(data)

    def close(self) -> None:
        """Stop the thread, after a short wait for the queued data to be sent."""
        self._closed.set()
        self._put(None)
        self._thread.join(CLOSE_TIMEOUT_S)

    def _put(self, item: bytes | None) -> None:
        """Queue an item, dropping the oldest if the queue is full. None ends the thread."""
        while True:
            try:
                return self._waiting.put_nowait(item)
            except queue.Full:
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        """Discard and count the oldest queued item, if there is one."""
        with suppress(queue.Empty):
            self._waiting.get_nowait()
            self._dropped += 1

    def _run(self) -> None:
        """Send queued data until closed. After an error, wait, discard the queue and reopen."""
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
        """Open the destination, and yield a function that writes bytes to it."""
        remote = network_address(self._destination)
        if remote and remote.udp:
            found = socket.getaddrinfo(remote.host, remote.port, type=socket.SOCK_DGRAM)
            # Prefer IPv4: many listeners take nothing else, and UDP would not report the miss.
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
                    """Write to the serial line, or drop `data` if the line is behind."""
                    # Drop data once a second's worth is waiting, or a slow line lags ever more.
                    if line.out_waiting < self._baud / BITS_PER_BYTE:
                        line.write(data)
                    else:
                        self._dropped += 1

                yield write
