"""Find the baud rate and protocol of an unknown device, for `rollwatch probe`."""

import logging
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from serial.tools.list_ports import comports

from drivers.address import is_serial, network_address, service_address
from drivers.detect import SAMPLE_BYTES, Detection, detect
from drivers.diagnosis import why_text_is_unreadable
from drivers.errors import InputError
from drivers.link import Link, LinkError
from drivers.links import open_link
from drivers.protocols.registry import make_decoder
from drivers.reading import Reading
from drivers.settings import settings_for

log = logging.getLogger(__name__)

BAUD_RATES = (115200, 9600, 4800, 38400, 19200, 57600, 230400, 460800, 921600, 2400, 1200)
"""The baud rates to try, with those that are judged likeliest first."""
_ENOUGH_BYTES = 512
"""Once a sample has this many bytes, listening ends after half the time. A judgement."""
_ANSWER_TIMEOUT_S = 0.3
"""How long a device may take to answer one request. A judgement."""
_WITH_EVEN_PARITY = bytes(byte for byte in range(256) if byte.bit_count() % 2 == 0)
"""The bytes that a 7E1 line can give when it is read as 8N1."""
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
"""The table for `bytes.translate` that clears the parity bit."""


class ProbeResult(NamedTuple):
    """A device whose protocol was recognised, with the evidence."""

    keys: dict[str, Any]
    """The keys of a `[[sensor]]` block that reads the device."""
    detection: Detection
    sample: bytes = b""
    """The bytes that the device sent unasked."""
    seconds: float = 0.0
    """How long `sample` took to arrive."""


def list_ports() -> list[tuple[str, str]]:
    """Return the name and description of each serial port.

    Where the system has one, the name is the one that survives replugging.
    """
    return [
        (lasting_name(port.device), port.description if port.description != "n/a" else "")
        for port in sorted(comports())
    ]


def lasting_name(port: str, folder: Path = Path("/dev/serial/by-id")) -> str:
    """Return the symbolic link in `folder` that leads to `port`, or `port` if there is none.

    Linux names these links after the adapter, so they stay the same when it is replugged.
    """
    links = sorted(folder.glob("*"))
    return next((str(link) for link in links if link.resolve() == Path(port).resolve()), port)


def listen(
    port: str, bauds: Sequence[int], seconds: float, **access: str | None
) -> ProbeResult | None:
    """Listen on `port` for up to `seconds` at each baud rate, until a protocol is recognised.

    Nothing is written to the port, but for a subscription to a server that has greeted as Signal K
    or gpsd. `access` holds further settings, such as `password_file`. Returns None if the device is
    silent. Raises InputError if the port cannot be opened, or its bytes are in no known protocol.
    """
    serial = is_serial(port)
    heard, text_problem = False, None
    for baud in bauds if serial else bauds[:1]:
        keys: dict[str, Any] = {"port": port} | ({"baud": baud} if serial else {})
        keys |= {key: value for key, value in access.items() if value}
        log.info("listening on %s%s", port, f" at {baud} baud" if serial else "")
        with closing(_open(keys)) as link:
            sample, took_s = _collect(link, seconds)
            if not serial and (subscription := _subscription(detect(sample))):
                with suppress(LinkError):
                    link.write(subscription)
                sample += _collect(link, seconds)[0]
        if not sample and not heard:
            return None  # at a wrong rate a device is garbled, but not silent
        heard = True
        found = detect(sample)
        if not found and serial and not sample.translate(None, _WITH_EVEN_PARITY):
            sample = sample.translate(_SEVEN_BITS)
            found, keys["framing"] = detect(sample), "7E1"
        if found:
            keys |= {"protocol": found.protocol, **found.needed_keys}
            return ProbeResult(keys, found, sample, took_s)
        text_problem = text_problem or why_text_is_unreadable(port, sample)
    if text_problem:
        raise InputError(text_problem)
    tried = f" at any of {', '.join(map(str, bauds))} baud" if serial else ""
    raise InputError(
        f"{port} sends bytes, but in no known protocol{tried}; give the baud rate from the "
        "device's manual with --baud, check the wiring, or choose another output on the device"
    )


def _subscription(found: Detection | None) -> bytes:
    """Return what asks for readings of a server that has only greeted; else no bytes."""
    if found and not found.readings and found.protocol in ("signalk", "gpsd"):
        return make_decoder(settings_for(found.protocol)).request()
    return b""


def ask(port: str, bauds: Sequence[int], address: int) -> ProbeResult | None:
    """Send read requests in Modbus, DCON and MT-SICS at each baud rate, until one is answered.

    `address` is the device's Modbus or DCON address. Returns None if nothing answers.
    """
    if service_address(port):
        return None
    server = network_address(port)
    if server and server.udp:
        return None
    line_settings = [
        {"baud": baud, "framing": framing} for framing in ("8N1", "8E1") for baud in bauds
    ]
    polled: dict[str, Any] = {"address": address, "columns": ["force:N"]}
    requests = [
        {"protocol": "modbus", **polled},
        {"protocol": "dcon", **polled},
        {"protocol": "dcon", **polled, "checksum": True},
        {"protocol": "mtsics"},
    ]
    if server:
        line_settings = [{}]
        requests[:1] = [requests[0] | {"modbus_tcp": tcp} for tcp in (True, False)]
    for line_keys in line_settings:
        log.info("asking on %s %s", port, " ".join(map(str, line_keys.values())))
        for request in requests:
            keys = {"port": port, **line_keys, **request}
            if detection := _try_request(keys):
                return ProbeResult(keys, detection)
    return None


def _try_request(keys: dict[str, Any]) -> Detection | None:
    """Send one request with the sensor settings `keys`, and describe the answer; None if none."""
    settings = settings_for(**keys)
    decoder = make_decoder(settings)
    try:
        with closing(open_link(settings)) as link:
            if settings.protocol != "modbus":
                link.write(b"\r" if decoder.polled else b"\r\n")  # ends what went before
            link.write(decoder.request())
            readings: list[Reading] = []
            until = time.monotonic() + _ANSWER_TIMEOUT_S
            while not readings and time.monotonic() < until:
                readings = decoder.feed(link.read())
    except LinkError:  # a server may hang up on a request that it does not know
        return None
    if readings or (decoder.hint and decoder.polled):  # a refusal is an answer too
        return Detection(settings.protocol, len(readings), hint=decoder.hint)
    return None


def _open(keys: dict[str, Any]) -> Link:
    """Open the port that the sensor settings `keys` name, or raise InputError."""
    try:
        return open_link(settings_for("ascii", **keys), lines=keys["port"].startswith("mqtt"))
    except LinkError as error:
        raise InputError(str(error)) from None


def _collect(link: Link, seconds: float) -> tuple[bytes, float]:
    """Return a sample of up to `seconds` of the link's bytes, and the seconds that it took.

    The sample starts at the first byte, which is waited for because an Arduino restarts when its
    port is opened.
    """
    sample, start = b"", time.monotonic()
    try:
        while not sample and time.monotonic() - start < seconds:
            sample = link.read()
        start = time.monotonic()
        while sample and len(sample) < SAMPLE_BYTES:
            wanted_s = seconds if len(sample) < _ENOUGH_BYTES else seconds / 2
            if time.monotonic() - start >= wanted_s:
                break
            sample += link.read()
    except LinkError as error:
        if not sample:
            raise InputError(str(error)) from None
    return sample, time.monotonic() - start
