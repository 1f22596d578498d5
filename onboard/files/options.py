"""What the user says about a file that the file does not say itself."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from drivers.channels import CHANNELS, suggestion
from drivers.errors import InputError
from drivers.protocols.registry import PROTOCOLS
from drivers.settings import SensorSettings

_TRIADS = ("gyro", "accel")


class ColumnChoice(NamedTuple):
    """One `--column channel=column:unit`."""

    channel: str
    text: str
    """`column:unit` or `column`. Names may hold colons, so only the file can settle which."""


@dataclass(frozen=True)
class Options:
    """How to read a file."""

    columns: Sequence[ColumnChoice] = ()
    protocol: str | None = None
    sample_rate_hz: float | None = None
    sheet: str | None = None
    sensors: Sequence[SensorSettings] = ()
    """The configured sensors, one of which may have written the file."""

    def __post_init__(self) -> None:
        if self.protocol is not None and self.protocol not in PROTOCOLS:
            hint = suggestion(self.protocol, PROTOCOLS)
            raise InputError(f"there is no protocol {self.protocol!r}; {hint}")
        rate = self.sample_rate_hz
        if rate is not None and not (math.isfinite(rate) and 1e-3 <= rate <= 1e7):
            raise InputError(f"--sample-rate {rate:g} is not a rate; give it in Hz, such as 100")


def parse_columns(texts: Iterable[str]) -> list[ColumnChoice]:
    """Read `--column` options. `gyro` and `accel` stand for the three columns of a matrix.

    >>> parse_columns(["roll=phi:rad"])
    [ColumnChoice(channel='roll', text='phi:rad')]
    """
    columns: list[ColumnChoice] = []
    for text in texts:
        channel, _, rest = (part.strip() for part in text.partition("="))
        channel = channel.lower()
        if not rest:
            raise InputError(f"--column {text}: write channel=column:unit, such as roll=phi:deg")
        if channel in _TRIADS:
            for number, axis in enumerate("xyz", 1):
                named = re.sub(r"(:[^:]*)?$", rf".{number}\1", rest, count=1)
                columns.append(ColumnChoice(f"{channel}_{axis}", named))
        elif channel in CHANNELS:
            columns.append(ColumnChoice(channel, rest))
        else:
            hint = suggestion(channel, CHANNELS)
            raise InputError(f"--column {text}: {channel!r} is not a channel; {hint}")
    channels = [column.channel for column in columns]
    for channel in channels:
        if channels.count(channel) > 1:
            raise InputError(f"--column gives {channel} twice; keep one")
    return columns
