"""What the service asks of a consumer, and what consumers read from the messages."""

import math
from collections.abc import Callable
from typing import NamedTuple

from onboard.messages.base import Message
from onboard.messages.state import MotionBatch, Series, Stability

Publish = Callable[[str, str, bool], object]
"""Takes a whole topic, a payload, and whether to retain it."""


class Consumer:
    """Passes the daemon's messages on in another form. No method blocks."""

    subscriptions: tuple[str, ...] = ()
    """Whole topics whose messages go to `received`."""

    def connected(self) -> None:
        """The daemon has reached its broker, perhaps again."""

    def received(self, topic: str, payload: bytes) -> None:
        """A message has come on one of `subscriptions`."""

    def send(self, message: Message) -> None:
        """The daemon has made a message."""

    def close(self) -> None:
        """The daemon is stopping."""


class Attitude(NamedTuple):
    """Radians: roll positive starboard down, pitch positive bow up."""

    roll: float
    pitch: float | None


def finite(value: float | None) -> float | None:
    """The value, or None if it is not a number."""
    return value if value is not None and math.isfinite(value) else None


def newest_attitude(motion: MotionBatch) -> Attitude | None:
    """The last sample of a batch, unless it falls in a gap."""

    def last(series: Series | None) -> float | None:
        return finite(series[-1]) if series else None

    roll = last(motion.roll)
    return None if roll is None else Attitude(roll, last(motion.pitch))


def is_current(stability: Stability, elapsed_s: float) -> bool:
    """Whether its GM and natural period still stand at `elapsed_s`."""
    lifetime_s = math.inf if stability.expires_in_s is None else stability.expires_in_s
    return stability.valid and elapsed_s - stability.elapsed_s <= lifetime_s
