"""Serial ports, TCP and UDP behind one small interface."""

import errno
import os
import socket
import sys
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools.list_ports import comports

from drivers.address import Address, network_address
from drivers.settings import SensorSettings

WAIT_S = 0.2
"""The longest that a read waits."""
_CONNECT_S = 5.0
_CHUNK_BYTES = 65536
_RIVALS = "ModemManager, gpsd, a serial monitor or a second rollwatch"


class LinkError(Exception):
    """A link cannot be opened, or has broken. The message names the cause and the remedy."""


class Link(Protocol):
    """An open connection to a device. Any method but `close` may raise LinkError."""

    def read(self) -> bytes:
        """All that has arrived; nothing only after waiting for `WAIT_S`."""

    def write(self, data: bytes) -> None:
        """Send a request."""

    def close(self) -> None:
        """Let go of the port."""


def open_link(settings: SensorSettings, lines: bool = False) -> Link:
    """Open the sensor's port. With `lines`, a datagram may stand for a line."""
    address = network_address(settings.port)
    if address is None:
        return SerialLink(settings)
    return UdpLink(address, lines) if address.udp else TcpLink(address)


class _Port(serial.Serial):
    def _reset_input_buffer(self) -> None:
        """pyserial calls this on opening. What the device has already sent is worth keeping."""


class SerialLink:
    """A serial port, locked against other programs that lock it too."""

    def __init__(self, settings: SensorSettings) -> None:
        self._name = settings.port
        bits, parity, stop_bits = list(settings.framing)
        try:
            self._port = _Port(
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
            raise LinkError(_why_not_open(settings, error)) from error
        if sys.platform == "linux":
            with suppress(ValueError):  # only some adapters have a latency timer to shorten
                self._port.set_low_latency_mode(True)

    def read(self) -> bytes:
        try:
            if waiting := self._port.in_waiting:
                return self._port.read(waiting)
            first = self._port.read(1)
            return first and first + self._port.read(self._port.in_waiting)
        except OSError as error:
            raise self._lost() from error

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._lost() from error

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _lost(self) -> LinkError:
        return LinkError(
            f"{self._name} stopped working: it was unplugged, or another program reads it too "
            f"({_RIVALS}); check the cable, and stop any such program"
        )


def _why_not_open(settings: SensorSettings, error: Exception) -> str:
    port, code = settings.port, getattr(error, "errno", None)
    # On Windows pyserial gives the cause only as text, and "access denied" means "in use".
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return f"{port} is in use by another program; stop it (look for {_RIVALS})"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in str(error):
        present = ", ".join(sorted(info.device for info in comports())[:8]) or "none"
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
    """A connection to a serial server or gateway. Keep-alives show up a peer that has vanished."""

    def __init__(self, address: Address) -> None:
        self._name = f"{address.host}:{address.port}"
        try:
            self._socket = socket.create_connection((address.host, address.port), _CONNECT_S)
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
                    self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), 3)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except OSError as error:
            if isinstance(error, TimeoutError) and error.errno is None:
                return b""
            raise self._lost() from error
        if not data:
            raise self._lost()
        return data

    def write(self, data: bytes) -> None:
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise self._lost() from error

    def close(self) -> None:
        self._socket.close()

    def _lost(self) -> LinkError:
        return LinkError(
            f"the connection to {self._name} was lost; check the network, "
            "and that no other program has taken the device's only connection"
        )


class UdpLink:
    """Listens on one address of this computer, and sends nothing."""

    def __init__(self, address: Address, lines: bool) -> None:
        self._unterminated = lines
        """No datagram has held a line ending yet, so each is taken to be a whole line."""
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._name = f"{address.host}:{address.port}"
        try:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        except OSError as error:
            raise self._failed(error) from error
        try:
            self._socket.bind((address.host, address.port))
        except OSError as error:
            self.close()
            raise self._failed(error) from error
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 21)

    def read(self) -> bytes:
        data = bytearray()
        self._socket.settimeout(WAIT_S)
        try:
            for _ in range(1024):
                datagram = self._socket.recv(_CHUNK_BYTES)
                self._unterminated &= b"\n" not in datagram and b"\r" not in datagram
                data += datagram + b"\n" if self._unterminated else datagram
                if len(data) >= _CHUNK_BYTES:
                    break
                self._socket.setblocking(False)
        except (TimeoutError, BlockingIOError):
            pass
        except OSError as error:
            raise self._failed(error) from error
        return bytes(data)

    def write(self, data: bytes) -> None:
        """There is nobody to send to."""

    def close(self) -> None:
        self._socket.close()

    def _failed(self, error: OSError) -> LinkError:
        remedy = "give an address of this computer, or 0.0.0.0 for all of them"
        if error.errno == errno.EADDRINUSE:
            remedy = "stop the program that listens there (OpenCPN, Signal K, a second rollwatch)"
        return LinkError(f"cannot listen on UDP {self._name} ({error.strerror}); {remedy}")
