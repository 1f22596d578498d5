"""Parse the `columns` setting, which names the values of a format whose frames do not."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from drivers.channels import display_unit, si_factor
from drivers.errors import InputError

_SKIP = {"skip", "ignore", "_", "-", ""}
_RAW_UNITS = {"counts", "count", "raw", "v", "mv", "mv/v", "ma"}
"""Units of a converter's raw output. A column must give the unit after scaling instead."""
_COLUMN = re.compile(r"([^=:]*)(?:=(.*?))?(?::([^:]*))?", re.DOTALL)
MAX_COLUMNS = 256
"""The highest position that a column may have, which bounds the size of a row. A judgement."""


class Column(NamedTuple):
    """Where one channel is found in a frame, and in which unit."""

    channel: str
    unit: str
    factor: float
    """The factor from `unit` to SI units."""
    position: int
    """The value's index among the frame's values, counted from 0."""
    label: str | None = None
    """The text that precedes the value in the frame; None if the value is found by position."""


def parse_columns(entries: Sequence[str]) -> list[Column]:
    """Parse entries of the forms `channel:unit`, `channel=label:unit` and `channel=position:unit`.

    An entry `skip` takes up a position but gives no column. Raises InputError for a malformed
    entry, for a channel or position that is used twice, and if only time is listed.
    """
    columns = [
        _parse_entry(entry, position)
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
    """Return how many values a frame must hold for these `columns` entries, skips included."""
    return max([len(entries), *(column.position + 1 for column in parse_columns(entries))])


def _parse_entry(entry: str, position: int) -> Column:
    """Parse one `columns` entry, which stands at `position` in the list, or raise InputError."""
    match = _COLUMN.fullmatch(entry)
    if not match:
        raise InputError(f"cannot read the column {entry!r}; write channel:unit, as in 'roll:deg'")
    channel, label, unit = (part.strip() for part in match.groups(""))
    channel = channel.lower()
    example = f"'{channel}:{display_unit(channel)}'"
    if not unit:
        raise InputError(f"the column {entry!r} has no unit; write it as in {example}")
    if unit.lower() in _RAW_UNITS:
        raise InputError(
            f"the column {entry!r} needs its unit after scaling: write {example}, "
            "and set scale and offset (rollwatch calibrate finds them)"
        )
    if label.isdecimal():
        position, label = int(label) - 1, ""
    if not 0 <= position < MAX_COLUMNS:
        raise InputError(f"the column {entry!r} must be at a position from 1 to {MAX_COLUMNS}")
    return Column(channel, unit, si_factor(channel, unit), position, label or None)
