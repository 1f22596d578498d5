"""Read a CAN bus through python-can, as the lines that `candump -L` would log."""

import importlib
import logging
from contextlib import suppress

import can
from can.interfaces import BACKENDS

from drivers.address import Service
from drivers.channels import suggestion
from drivers.link import WAIT_S, LinkError

_BITRATE = 250_000
"""The bit rate of NMEA 2000. SocketCAN ignores it, as the system sets its rate."""
_FRAMES_PER_READ = 256
"""The most frames that one read gathers, so that a busy bus cannot hold it up. A judgement."""

logging.getLogger("can").setLevel(logging.ERROR)  # it warns at each failed try to open a bus


def check_interface(service: Service) -> None:
    """Raise LinkError if python-can does not know the service's interface, or cannot load it."""
    if service.host not in BACKENDS:
        raise LinkError(
            f"python-can has no interface {service.host!r}; {suggestion(service.host, BACKENDS)}"
        )
    try:
        importlib.import_module(BACKENDS[service.host][0])
    except Exception as error:  # a maker's module may fail in any way
        raise LinkError(
            f"the CAN interface {service.host} cannot be loaded ({error}); install its library"
        ) from None


def open_bus(service: Service) -> can.BusABC:
    """Open the CAN bus that `service` names, or raise LinkError."""
    check_interface(service)
    try:
        return can.Bus(service.path, service.host, bitrate=_BITRATE, ignore_config=True)
    except Exception as error:  # each maker's library has errors of its own
        raise _bus_error(service, "cannot open", error) from error


def _bus_error(service: Service, what: str, error: Exception) -> LinkError:
    """Return the error that says `what` went wrong with the bus, with a remedy."""
    remedy = "check that the adapter is plugged in, and that its driver is installed"
    if service.host == "socketcan":
        remedy = f"bring it up with `ip link set {service.path} up type can bitrate {_BITRATE}`"
    cause = getattr(error, "strerror", None) or error
    return LinkError(f"{what} the CAN bus {service.path} ({cause}); {remedy}")


class CanLink:
    """Listens to a CAN bus. It sends no frame, so it needs no address on the bus."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._bus = open_bus(service)

    def read(self) -> bytes:
        """Return a line for each extended data frame, after waiting `WAIT_S` for the first."""
        lines, wait_s = [], WAIT_S
        for _ in range(_FRAMES_PER_READ):
            try:
                frame = self._bus.recv(wait_s)
            except (can.CanError, OSError, ValueError) as error:
                raise _bus_error(self._service, "lost", error) from error
            if frame is None:
                break
            if frame.is_extended_id and not (frame.is_error_frame or frame.is_remote_frame):
                digits = frame.data.hex()
                lines.append(
                    f"({frame.timestamp:017.6f}) can {frame.arbitration_id:08X}#{digits}\n"
                )
            wait_s = 0.0
        return "".join(lines).encode()

    def write(self, data: bytes) -> None:
        """Discard `data`, which is meant for a gateway."""

    def close(self) -> None:
        """Close the bus, even if its adapter has been unplugged."""
        with suppress(can.CanError, OSError):
            self._bus.shutdown()
