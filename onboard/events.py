"""Everything that the engine is told. Time arrives as data, so any run can be replayed.

`host_s` is a monotonic clock and is used for intervals. `utc_s` (Unix seconds) only labels.
"""

from typing import NamedTuple

from drivers.reading import Reading
from onboard.messages.command import Command


class Batch(NamedTuple):
    """The readings that one read of a sensor's port completed."""

    sensor: str
    host_s: float
    readings: list[Reading]


class Tick(NamedTuple):
    """Time passes, whether or not readings arrive. A live run sends about four a second."""

    host_s: float
    utc_s: float


class LinkState(NamedTuple):
    """How a sensor's port and decoder are doing. The counts are totals since the start."""

    sensor: str
    connected: bool
    frames: int
    bad_frames: int
    problem: str | None = None
    """Why no readings are coming, with the remedy: a missing port, a wrong baud rate."""


class Fault(NamedTuple):
    """A part of the service has failed (`problem` is a sentence) or has recovered (None)."""

    part: str
    problem: str | None


class Counters(NamedTuple):
    """Totals kept outside the engine, named as the fields of `status`."""

    totals: dict[str, int]


Event = Batch | Tick | LinkState | Fault | Counters | Command
