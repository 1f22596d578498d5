"""The contract between a rig and what it plays: frames that arrive piece by piece."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from drivers.simulated.sensors import Samples, Sensor


class Piece(NamedTuple):
    """The frames of every sensor that follow those of the last piece, up to the time `until_s`."""

    until_s: float
    samples: dict[str, Samples]
    """The frames by the name of their sensor."""


class Programme(Protocol):
    """A simulated run or a record, which is never in memory as a whole."""

    @property
    def duration_s(self) -> float:
        """The length in seconds, at which the last piece ends."""

    def pieces(self, sensors: Sequence[Sensor], seed: int) -> Iterator[Piece]:
        """Yield what `sensors` send, in order of time, with any errors drawn from `seed`."""
