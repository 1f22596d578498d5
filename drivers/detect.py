"""Recognise the protocol of a sample of bytes, by trying every decoder on it."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from drivers.channels import CHANNELS
from drivers.formats import PROTOCOLS
from drivers.protocols.base import MAX_LINE_BYTES
from drivers.protocols.fields import Field, split_fields
from drivers.protocols.registry import make_decoder
from drivers.protocols.stamps import StampReader
from drivers.settings import settings_for

SAMPLE_BYTES = 65536
"""The most bytes that are examined, which bounds the time that detection takes. A judgement."""
_CONVINCING_READINGS = 5
"""This many readings identify a protocol even if most frames are broken. A judgement."""


class Detection(NamedTuple):
    """The protocol that a sample of bytes was recognised as, and what it was found to hold."""

    protocol: str
    readings: int
    """How many readings, or for `ascii` how many lines of numbers.

    Readings of only speed, pitch, heave, heading or yaw rate do not count, so that a fast compass
    on a shared line does not outvote the protocol that carries roll.
    """
    channels: tuple[str, ...] = ()
    """The channels found, for a protocol whose frames name their own values."""
    rows: tuple[list[Field], ...] = ()
    """For `ascii`: the lines that have the usual number of fields."""
    hint: str | None = None
    """The decoder's advice on frames that it rejected or a channel that it left out."""
    needed_keys: Mapping[str, str] = {}
    """Further settings that the device needs."""


def detect(data: bytes) -> Detection | None:
    """Recognise the protocol in the start of a log or in a port's bytes; None if none fits.

    Any lines of numbers, and so any plain table, are `ascii`. Modbus is not recognised.
    """
    data = data[:SAMPLE_BYTES]
    found = [
        _try_protocol(protocol, data)
        for protocol in PROTOCOLS
        if protocol not in ("ascii", "modbus")
    ]
    best = max(filter(None, found), key=lambda d: (d.readings, len(d.channels)), default=None)
    if best and (best.readings or "speed" in best.channels):
        return best
    return _detect_ascii(data) or best


def detect_protocol(data: bytes) -> str | None:
    """Return the name of the protocol that `data` is recognised as, or None if none fits."""
    found = detect(data)
    return found.protocol if found else None


def _try_protocol(protocol: str, data: bytes) -> Detection | None:
    """Decode `data` as `protocol`; None if it gives few readings and no majority of good frames."""
    unnamed = PROTOCOLS[protocol].columns == "needed"
    decoder = make_decoder(settings_for(protocol, columns=["roll:deg"] if unnamed else None))
    readings = decoder.feed(data) + decoder.flush()
    if decoder.frames <= decoder.bad_frames and len(readings) < _CONVINCING_READINGS:
        return None
    seen = set() if unnamed else {channel for reading in readings for channel in reading.values}
    channels = tuple(channel for channel in CHANNELS if channel in seen)
    count = sum(not reading.is_incidental for reading in readings)
    return Detection(protocol, count, channels, hint=decoder.hint, needed_keys=decoder.needed_keys)


def _detect_ascii(data: bytes) -> Detection | None:
    """Return an `ascii` detection if at least two lines, and half, hold numbers; else None."""
    lines = [line for line in data.splitlines() if line.strip() and not line.startswith(b"#")]
    stamps = StampReader()
    rows = []
    for line in lines:
        with suppress(ValueError):
            fields = split_fields(stamps.split(line)[1]) if len(line) <= MAX_LINE_BYTES else []
            if any(field.value is not None for field in fields):
                rows.append(fields)
    if len(rows) < max(2, len(lines) / 2):
        return None
    usual_width = Counter(map(len, rows)).most_common(1)[0][0]
    return Detection("ascii", len(rows), rows=tuple(row for row in rows if len(row) == usual_width))
