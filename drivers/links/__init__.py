"""Open the link that a sensor's `port` names.

`drivers.link` has the contract, serial ports and sockets. The links here need a library each, which
is imported only when its kind of port is used.
"""

import re
import sys
from pathlib import Path

from drivers.address import is_serial, network_address, service_address
from drivers.link import Link, LinkError, SerialLink, TcpLink, UdpLink
from drivers.settings import SensorSettings


def open_link(settings: SensorSettings, lines: bool = False) -> Link:
    """Open the port in the sensor's settings, or raise LinkError.

    `lines` says that the protocol is made of lines, so that a datagram or a message with no line
    ending can be taken as one line.
    """
    service = service_address(settings.port)
    if service is None:
        address = network_address(settings.port)
        if address is None:
            return SerialLink(settings)
        return UdpLink(address, lines) if address.udp else TcpLink(address)
    if service.kind == "can":
        from drivers.links.can_bus import CanLink

        return CanLink(service)
    if service.kind == "ws":
        from drivers.links.websocket import WebSocketLink

        return WebSocketLink(service, settings)
    from drivers.links.mqtt import MqttLink

    return MqttLink(service, settings, lines)


def check_link(settings: SensorSettings) -> None:
    """Raise LinkError if the sensor's port can never be opened. Nothing is opened to find out."""
    service = service_address(settings.port)
    if service and service.kind == "can":
        from drivers.links.can_bus import check_interface

        check_interface(service)
    elif service:
        from drivers.links.credentials import read_password, tls_context

        read_password(settings)
        tls_context(service, settings)
    elif is_serial(settings.port):
        _check_serial_name(settings.port)


def _check_serial_name(port: str) -> None:
    """Raise LinkError for a name that is no serial port's, such as that of a CAN interface."""
    if not port.strip():
        raise LinkError("its port is empty; `rollwatch probe` lists the ports")
    if re.fullmatch(r"(v|sl)?can\d+", port):
        raise LinkError(f'{port} is a CAN interface; write port = "can://{port}"')
    if sys.platform != "win32" and (Path(port).is_file() or Path(port).is_dir()):
        raise LinkError(f"{port} is a file or a folder, not a port; `rollwatch replay` reads a log")
