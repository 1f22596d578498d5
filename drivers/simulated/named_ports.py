"""Open the port that a user names for a simulated device, as with `simulate --port`."""

import contextlib
import os
import sys
from collections.abc import Sequence

import serial

from drivers.address import network_address
from drivers.channels import suggestion
from drivers.errors import InputError
from drivers.link import why_not_open
from drivers.settings import SensorSettings
from drivers.simulated.ports import Port, TcpPort, UdpPort


def parse_ports(options: Sequence[str], sensors: Sequence[str]) -> dict[str, str]:
    """Return the port of each sensor in options of the form `[SENSOR=]PORT`.

    `sensors` are the names of all the sensors, and a port with no name goes to the first. Raises
    InputError for an unknown sensor, or for a sensor or a port that is named twice.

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
        if name in ports or port in ports.values():
            raise InputError(
                f"--port names {name if name in ports else port} twice; give each sensor its own "
                f"port, as in --port {sensors[-1]}=PORT (the sensors are {', '.join(sensors)})"
            )
        ports[name] = port
    return ports


def open_named_port(settings: SensorSettings) -> Port:
    """Open the device's end of the port in a reader's `settings`, or raise InputError.

    The device listens at a `socket://` address, and sends to a `udp://` address.
    """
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


class SerialPort:
    """A serial port that exists already. It cannot tell whether a reader is at the other end."""

    def __init__(self, settings: SensorSettings) -> None:
        self.address = settings.port
        self._plugged = True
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
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                return self._port.write(data) or 0
            return os.write(self._port.fileno(), data)  # pyserial would wait for a full buffer
        return 0

    def unplug(self) -> None:
        """Stop sending and answering, which is what the reader sees when the cable is pulled."""
        self._plugged = False

    def replug(self) -> None:
        """Send and answer again."""
        self._plugged = True

    def close(self) -> None:
        """Close the serial port."""
        with contextlib.suppress(OSError):
            self._port.close()
