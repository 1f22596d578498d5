"""Write the messages that tell the user why an open link gives no readings, and what to do."""

from drivers.address import is_serial
from drivers.detect import detect
from drivers.protocols.base import Decoder
from drivers.settings import SensorSettings

_TEXT = bytes(range(32, 127)) + b"\t\r\n"
_FEWEST_TEXT_BYTES = 32
"""A shorter sample may be printable by chance. A judgement."""
_BYTES_PER_FLAW_IN_PURE_TEXT = 50
"""A sample with under one unprintable byte in this many is quoted as text. A judgement."""
_BYTES_PER_FLAW_IN_NOISY_TEXT = 20
"""With under one unprintable byte in this many, the baud rate is not blamed. A judgement."""


def why_text_is_unreadable(port: str, sample: bytes) -> str | None:
    """Return the message for a `sample` of plain text that no decoder reads; None if not text.

    A wrong baud rate does not give plain text, so the message does not suggest one.
    """
    flaws = len(sample.translate(None, _TEXT + b"\x02\x03"))
    if len(sample) < _FEWEST_TEXT_BYTES or flaws >= len(sample) / _BYTES_PER_FLAW_IN_PURE_TEXT:
        return None
    lines = sample.splitlines()
    return (
        f"{port} sends text such as {lines[len(lines) // 2][:60].decode(errors='replace')!r}, "
        "which is no known format; have it send a line of numbers for each sample, "
        "with no # in front"
    )


def why_silent(settings: SensorSettings, polled: bool) -> str:
    """Return the message for an open link on which no bytes arrive.

    `polled` is True for a device that must be asked for each reading. The message then names its
    address, and the settings that could keep it from answering.
    """
    serial = is_serial(settings.port)
    if polled:
        line = f"the baud rate ({settings.baud}), framing ({settings.framing})"
        if not serial:
            line = "modbus_tcp" if settings.protocol == "modbus" else "checksum"
        return (
            f"no answer from address {settings.address} on {settings.port}; "
            f"check the address, {line} and the wiring"
        )
    remedy = "its cable" if serial else "the network"
    return f"no data from {settings.port}; check that the sensor is on and sending, and {remedy}"


def why_unreadable(settings: SensorSettings, decoder: Decoder, sample: bytes, framed: bool) -> str:
    """Return the message for a link on which bytes arrive but give no readings.

    `sample` holds the latest bytes. `framed` is True if the decoder found more valid frames than
    broken ones in them.
    """
    if decoder.polled and decoder.request() in sample and not (framed or decoder.rejection):
        return why_silent(settings, polled=True)  # the adapter echoes the requests
    found = detect(sample)
    if found and found.readings and found.protocol != settings.protocol and not decoder.polled:
        return (
            f"the data from {settings.port} look like {found.protocol}, not {settings.protocol}; "
            f'set protocol = "{found.protocol}"'
        )
    is_text = len(sample.translate(None, _TEXT)) < len(sample) / _BYTES_PER_FLAW_IN_NOISY_TEXT
    if framed and decoder.seen:
        return f"{settings.port} {decoder.why_no_roll()}"
    if decoder.rejection and (framed or is_text or decoder.polled):
        return decoder.rejection
    if framed:
        return (
            f"{settings.port} sends valid {settings.protocol} frames, but none with roll or "
            "another measurement; switch on the device's attitude output"
        )
    if not (found or decoder.polled) and (message := why_text_is_unreadable(settings.port, sample)):
        return message
    unreadable = f"bytes arrive on {settings.port}, but no valid {settings.protocol} frames"
    if not is_serial(settings.port):
        return f"{unreadable}; check the protocol, and the baud rate set in any serial server"
    return (
        f"{unreadable}: probably a wrong baud rate (now {settings.baud}, {settings.framing}); "
        f"rollwatch probe {settings.port} finds the right one"
    )
