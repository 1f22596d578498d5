"""The `columns` of a format that does not name its values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from drivers.channels import display_unit, si_factor
from drivers.errors import InputError

_SKIP = {"skip", "ignore", "_", "-", ""}
_RAW_UNITS = {"counts", "count", "raw", "v", "mv", "mv/v", "ma"}
_COLUMN = re.compile(r"([^=:]*)(?:=(.*?))?(?::([^:]*))?", re.DOTALL)
MAX_COLUMNS = 256


class Column(NamedTuple):
    """Where one channel is found in a frame."""

    channel: str
    unit: str
    factor: float
    """From `unit` to SI."""
    position: int
    """Among the frame's values, from 0."""
    label: str | None = None
    """The name that precedes the value, where it is found by name."""


def parse_columns(entries: Sequence[str]) -> list[Column]:
    """Read `channel:unit`, `channel=label:unit`, `channel=position:unit` and `skip` entries."""
    columns = [
        _parse(entry, position)
        for position, entry in enumerate(entries)
        if entry.strip().lower() not in _SKIP
    ]
    channels = [column.channel for column in columns]
    for channel in channels:
        if channels.count(channel) > 1:
            raise InputError(f"{channel} is in two columns; write 'skip' for the one not wanted")
    if entries and not set(channels) - {"time"}:
        raise InputError("no column holds a measurement; add one, such as 'roll:deg'")
    places = [column.label or column.position for column in columns]
    if len(set(places)) < len(places):
        raise InputError("two channels are read from the same column; give each its own")
    return columns


def width(entries: Sequence[str]) -> int:
    """How many values a frame must hold, skipped ones included."""
    return max([len(entries), *(column.position + 1 for column in parse_columns(entries))])


def _parse(entry: str, position: int) -> Column:
    match = _COLUMN.fullmatch(entry)
    if not match:
        raise InputError(f"cannot read the column {entry!r}; write channel:unit, as in 'roll:deg'")
    channel, label, unit = (part.strip() for part in match.groups(""))
    channel = channel.lower()
    usual = f"'{channel}:{display_unit(channel)}'"
    if not unit:
        raise InputError(f"the column {entry!r} has no unit; write it as in {usual}")
    if unit.lower() in _RAW_UNITS:
        raise InputError(
            f"the column {entry!r} needs its unit after scaling: write {usual}, "
            "and set scale and offset (rollwatch calibrate finds them)"
        )
    if label.isdecimal():
        position, label = int(label) - 1, ""
    if not 0 <= position < MAX_COLUMNS:
        raise InputError(f"the column {entry!r} must be at a position from 1 to {MAX_COLUMNS}")
    return Column(channel, unit, si_factor(channel, unit), position, label or None)
