"""The contract of a link to a device, and its plain kinds: a serial port, TCP and UDP."""

import errno
import os
import socket
import sys
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools.list_ports import comports

from drivers.address import Address
from drivers.senders import SenderNames
from drivers.settings import SensorSettings

WAIT_S = 0.2
"""The longest that a read waits for bytes. A judgement, which keeps stopping prompt."""
CONNECT_TIMEOUT_S = 5.0
"""How long a TCP connection may take to be made. A judgement."""
_CHUNK_BYTES = 65536
"""The most bytes asked of a socket at once. It holds the largest UDP datagram."""
_DATAGRAMS_PER_READ = 1024
"""The most datagrams that one read gathers, so that a flood cannot hold it up. A judgement."""
_SENDERS_REMEMBERED = 32
"""The most senders that are known to end their lines, which bounds memory. A judgement."""
_UDP_BUFFER_BYTES = 1 << 21
"""The receive buffer asked of the system, to keep datagrams during a hold-up. A judgement."""
_KEEPALIVE = 3
"""TCP keep-alive's idle seconds, seconds between probes, and number of probes.

A judgement: a peer that has vanished is noticed in about 12 s.
"""
_PORTS_LISTED = 8
"""The most serial ports that an error message names. A judgement."""
_COMPETING_PROGRAMS = "ModemManager, gpsd, a serial monitor or a second rollwatch"


class LinkError(Exception):
    """A link cannot be opened, or has broken. The message names the cause and the remedy."""


class Link(Protocol):
    """An open connection to a device. Any method but `close` may raise LinkError."""

    def read(self) -> bytes:
        """Return all the bytes that have arrived, or no bytes after waiting `WAIT_S` for some."""

    def write(self, data: bytes) -> None:
        """Send `data`, a request for readings, to the device."""

    def close(self) -> None:
        """Close the port or socket."""


class DatagramLink(ABC):
    """A link that only listens, and whose bytes come in messages from several senders."""

    @abstractmethod
    def read_datagrams(self) -> list[tuple[bytes, str]]:
        """Return each waiting message and its sender's name, waiting `WAIT_S` for the first."""

    def read(self) -> bytes:
        """Return the waiting messages, joined, after waiting up to `WAIT_S` for the first."""
        return b"".join(data for data, _ in self.read_datagrams())

    def write(self, data: bytes) -> None:  # noqa: B027
        """Discard `data`, because there is no peer to send it to."""


class _UnflushedSerial(serial.Serial):
    """A pyserial port that keeps the bytes that arrived before it was opened."""

    def _reset_input_buffer(self) -> None:
        """Do nothing, where pyserial would discard the waiting bytes on opening the port."""


class SerialLink:
    """A serial port, locked against other programs that lock it too."""

    def __init__(self, settings: SensorSettings) -> None:
        self._name = settings.port
        bits, parity, stop_bits = list(settings.framing)
        try:
            self._port = _UnflushedSerial(
                settings.port,
                settings.baud,
                bytesize=int(bits),
                parity=parity,
                stopbits=int(stop_bits),
                timeout=WAIT_S,
                write_timeout=WAIT_S,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets the errors of termios and ctypes through
            raise LinkError(why_not_open(settings, error)) from error
        if sys.platform == "linux":
            with suppress(ValueError):  # only some adapters have a latency timer to shorten
                self._port.set_low_latency_mode(True)

    def read(self) -> bytes:
        """Return the bytes in the serial port, after waiting up to `WAIT_S` for the first."""
        if sys.platform != "win32":
            # Bytes are usually waiting, and one system call then does the work of pyserial's three.
            with suppress(OSError):
                if data := os.read(self._port.fileno(), _CHUNK_BYTES):
                    return data
        try:
            if waiting := self._port.in_waiting:
                return self._port.read(waiting)
            first = self._port.read(1)
            return first and first + self._port.read(self._port.in_waiting)
        except OSError as error:
            raise self._loss_error() from error

    def write(self, data: bytes) -> None:
        """Write `data` to the serial port, or raise LinkError."""
        try:
            self._port.write(data)
        except OSError as error:
            raise self._loss_error() from error

    def close(self) -> None:
        """Close the serial port, even if its adapter has been unplugged."""
        with suppress(OSError):
            self._port.close()

    def _loss_error(self) -> LinkError:
        """Return the error to raise when an open serial port stops working."""
        return LinkError(
            f"{self._name} stopped working: it was unplugged, or another program reads it too "
            f"({_COMPETING_PROGRAMS}); check the cable, and stop any such program"
        )


def why_not_open(settings: SensorSettings, error: Exception) -> str:
    """Return the cause and the remedy for the `error` with which a serial port failed to open."""
    port, code = settings.port, getattr(error, "errno", None)
    # On Windows pyserial gives the cause only as text, and "access denied" means "in use".
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return f"{port} is in use by another program; stop it (look for {_COMPETING_PROGRAMS})"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        present = ", ".join(sorted(info.device for info in comports())[:_PORTS_LISTED]) or "none"
        return (
            f"the port {port} does not exist; plug the device in, or correct the name "
            f"(ports found: {present}; rollwatch probe gives names that survive replugging)"
        )
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {port}; add this user to the port's group, often dialout"
    return (
        f"cannot open {port} at {settings.baud} baud {settings.framing} "
        f"({os.strerror(code) if code else error}); check that it is a serial port that can do that"
    )


class TcpLink:
    """A TCP connection to a serial server or gateway, whose keep-alives detect a lost peer."""

    def __init__(self, address: Address) -> None:
        self._name = f"{address.host}:{address.port}"
        try:
            self._socket = socket.create_connection((address.host, address.port), CONNECT_TIMEOUT_S)
        except OSError as error:
            raise LinkError(
                f"cannot connect to {self._name} ({error.strerror or error}); "
                "check the address, the network, and that the device is switched on"
            ) from error
        self._socket.settimeout(WAIT_S)
        with suppress(OSError):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option in ("TCP_KEEPIDLE", "TCP_KEEPALIVE", "TCP_KEEPINTVL", "TCP_KEEPCNT"):
                if hasattr(socket, option):
                    self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), _KEEPALIVE)

    def read(self) -> bytes:
        """Return the bytes received within `WAIT_S`. Raises LinkError if the peer has gone."""
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except OSError as error:
            if isinstance(error, TimeoutError) and error.errno is None:
                return b""
            raise self._loss_error() from error
        if not data:
            raise self._loss_error()
        return data

    def write(self, data: bytes) -> None:
        """Send all of `data` over the connection, or raise LinkError."""
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise self._loss_error() from error

    def close(self) -> None:
        """Close the TCP connection."""
        self._socket.close()

    def _loss_error(self) -> LinkError:
        """Return the error to raise when the TCP connection breaks."""
        return LinkError(
            f"the connection to {self._name} was lost; check the network, "
            "and that no other program has taken the device's only connection"
        )


class UdpLink(DatagramLink):
    """A UDP socket that listens on one address of this computer, and sends nothing."""

    def __init__(self, address: Address, lines: bool) -> None:
        self._lines = lines
        self._senders = SenderNames()
        self._ends_its_lines: deque[str] = deque(maxlen=_SENDERS_REMEMBERED)
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._name = f"{address.host}:{address.port}"
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except OSError as error:
            raise self._listen_error(error) from error
        try:
            self._socket.bind((address.host, address.port))
        except OSError as error:
            self.close()
            raise self._listen_error(error) from error
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)

    def read_datagrams(self) -> list[tuple[bytes, str]]:
        """Return each waiting datagram and its sender's name, waiting `WAIT_S` for the first."""
        datagrams, size = [], 0
        self._socket.settimeout(WAIT_S)
        try:
            for _ in range(_DATAGRAMS_PER_READ):
                data, (host, port, *_) = self._socket.recvfrom(_CHUNK_BYTES)
                sender = self._senders.name(host, port)
                datagrams.append((self._terminated(data, sender), sender))
                size += len(data)
                if size >= _CHUNK_BYTES:
                    break
                self._socket.setblocking(False)
        except (TimeoutError, BlockingIOError):
            pass
        except OSError as error:
            raise self._listen_error(error) from error
        return datagrams

    def _terminated(self, data: bytes, sender: str) -> bytes:
        """Return a datagram of text with a line ending, if its `sender` has never sent one."""
        if not self._lines or sender in self._ends_its_lines:
            return data
        if b"\n" not in data and b"\r" not in data:
            return data + b"\n"
        self._ends_its_lines.append(sender)
        return data

    def close(self) -> None:
        """Close the UDP socket."""
        self._socket.close()

    def _listen_error(self, error: OSError) -> LinkError:
        """Return the error to raise, with a remedy, when listening on the UDP address fails."""
        remedy = "give an address of this computer, or 0.0.0.0 for all of them"
        if error.errno == errno.EADDRINUSE:
            remedy = "stop the program that listens there (OpenCPN, Signal K, a second rollwatch)"
        return LinkError(f"cannot listen on UDP {self._name} ({error.strerror}); {remedy}")
