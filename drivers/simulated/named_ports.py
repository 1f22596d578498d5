"""Open the port that a user names for a simulated device, as with `simulate --port`."""

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from itertools import combinations

import serial

from drivers.address import network_address, service_address
from drivers.channels import suggestion
from drivers.errors import InputError
from drivers.link import why_not_open
from drivers.settings import SensorSettings
from drivers.simulated.ports import Port, SwitchedPort, TcpPort, UdpPort


def parse_ports(options: Sequence[str], sensors: Sequence[str]) -> dict[str, str]:
    """Return the port of each sensor in options of the form `[SENSOR=]PORT`.

    `sensors` are the names of all the sensors, and a port with no name goes to the first. Raises
    InputError for an unknown sensor, or for one that is named twice.

    >>> parse_ports(["/dev/ttyUSB0", "gyro=COM4"], ["potentiometer", "gyro"])
    {'potentiometer': '/dev/ttyUSB0', 'gyro': 'COM4'}
    """
    ports: dict[str, str] = {}
    for option in options:
        name, equals, port = option.partition("=")
        if not equals or "/" in name:
            name, port = sensors[0], option
        if name not in sensors:
            raise InputError(f"--port {option}: no sensor is {name!r}; {suggestion(name, sensors)}")
        if not port.strip() or not port.isprintable():
            raise InputError(f"--port {option!r} names no port; write one such as /dev/ttyUSB0")
        if name in ports:
            raise InputError(
                f"--port names {name} twice; write SENSOR=PORT for another ({', '.join(sensors)})"
            )
        ports[name] = port
    return ports


def open_named_ports(readers: Sequence[SensorSettings], opened: ExitStack) -> dict[str, Port]:
    """Open the devices' ends of the ports that `readers` name, and return them by sensor.

    `opened` closes them. Polled devices may name one port. Raises InputError if a port cannot be
    opened or shared.
    """
    ports: dict[str, Port] = {}
    for name in dict.fromkeys(settings.port for settings in readers):
        users = [settings for settings in readers if settings.port == name]
        for one, other in combinations(users, 2):
            if why := one.why_not_on_one_line(other):
                raise InputError(f"the port {name} is named twice; {why}")
        port = _open(users[0])
        opened.callback(port.close)
        heard: dict[str, bytearray] = {}
        ports |= {s.name: Drop(port, s.name, heard) if len(users) > 1 else port for s in users}
    return ports


def _open(settings: SensorSettings) -> Port:
    """Open the device's end of the port in a reader's `settings`, or raise InputError.

    The device listens at a `socket://` or `ws://` address, and sends to any other.
    """
    if service := service_address(settings.port):
        from drivers.simulated.service_ports import open_service_port  # it needs three libraries

        return open_service_port(service, settings)
    address = network_address(settings.port)
    if address is None:
        return SerialPort(settings)
    try:
        kind = UdpPort if address.udp else TcpPort
        return kind(address.host, address.port)
    except OSError as error:
        action, remedy = "listen on", "give a free port at an address of this computer"
        if address.udp:
            action, remedy = "send to", "check the address"
        raise InputError(f"cannot {action} {settings.port} ({error.strerror}); {remedy}") from None


class Drop(SwitchedPort):
    """One device's place on a `port` that several share. `heard` holds each one's unread bytes."""

    def __init__(self, port: Port, name: str, heard: dict[str, bytearray]) -> None:
        super().__init__(port.address)
        self._port, self._heard = port, heard
        self._own = heard[name] = bytearray()

    def receive(self) -> bytes | None:
        """Return the requests since the last call, whoever they are for; None with no reader."""
        data = self._port.receive()
        for waiting in self._heard.values():
            waiting.extend(data or b"")
        requests, self._own[:] = bytes(self._own), b""
        return requests if data is not None and self._plugged else None

    def send(self, data: bytes) -> int:
        """Send as much of `data` as the port takes, and return the number of bytes."""
        return self._port.send(data)

    def close(self) -> None:
        """Do nothing, as the shared port is closed by whoever opened it."""


class SerialPort(SwitchedPort):
    """A serial port that exists already. It cannot tell whether a reader is at the other end."""

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings.port)
        bits, parity, stop_bits = list(settings.framing)
        try:
            self._port = serial.Serial(
                settings.port,
                settings.baud,
                bytesize=int(bits),
                parity=parity,
                stopbits=int(stop_bits),
                timeout=0,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets the errors of termios and ctypes through
            raise InputError(why_not_open(settings, error)) from error

    def receive(self) -> bytes | None:
        """Return the bytes that have arrived, or None while unplugged.

        Raises InputError if the port has stopped working.
        """
        try:
            waiting = self._port.in_waiting
            data = self._port.read(waiting) if waiting else b""
        except OSError as error:
            raise InputError(
                f"{self.address} stopped working: it was unplugged, or its other end was closed"
            ) from error
        return data if self._plugged else None

    def send(self, data: bytes) -> int:
        """Write as much of `data` as the port takes, and return the number of bytes."""
        with suppress(OSError):
            if sys.platform == "win32":
                return self._port.write(data) or 0
            return os.write(self._port.fileno(), data)  # pyserial would wait for a full buffer
        return 0

    def close(self) -> None:
        """Close the serial port."""
        with suppress(OSError):
            self._port.close()
