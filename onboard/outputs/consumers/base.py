"""The interface of a consumer, and helpers that read attitude and GM from the messages."""

import math
from collections.abc import Callable
from typing import NamedTuple

from onboard.messages.base import Message
from onboard.messages.state import MotionBatch, Series, Stability

Publish = Callable[[str, str, bool], object]
"""A function that publishes to the broker, given a full topic, a payload and a retain flag."""


class Consumer:
    """Base class of outputs that pass the daemon's messages on in another format.

    The delivery thread calls every method, so none may block.
    """

    subscriptions: tuple[str, ...] = ()
    """Full MQTT topics whose messages are passed to `received`."""

    def connected(self) -> None:
        """Handle the daemon's connection, or reconnection, to the broker."""

    def received(self, topic: str, payload: bytes) -> None:
        """Handle an MQTT message on a topic to which any consumer has subscribed."""

    def send(self, message: Message) -> None:
        """Handle a message that the engine has produced."""

    def close(self) -> None:
        """Send any final output and release resources, as the daemon stops."""


class Attitude(NamedTuple):
    """Roll (positive starboard down) and pitch (positive bow up), in radians."""

    roll: float
    pitch: float | None


def finite(value: float | None) -> float | None:
    """Return `value`, or None if it is None, NaN or infinite."""
    return value if value is not None and math.isfinite(value) else None


def newest_attitude(motion: MotionBatch) -> Attitude | None:
    """Return the attitude at a batch's last sample, or None if its roll is missing."""

    def last(series: Series | None) -> float | None:
        """Return the last value of a series, or None if it is absent or not finite."""
        return finite(series[-1]) if series else None

    roll = last(motion.roll)
    return None if roll is None else Attitude(roll, last(motion.pitch))


def is_current(stability: Stability, elapsed_s: float) -> bool:
    """Return whether a message's GM and period are valid and unexpired at `elapsed_s`."""
    lifetime_s = math.inf if stability.expires_in_s is None else stability.expires_in_s
    return stability.valid and elapsed_s - stability.elapsed_s <= lifetime_s
