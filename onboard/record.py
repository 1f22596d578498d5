"""Evenly sampled motion: what the ring buffer holds and the methods read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SIGNALS = (
    "roll",
    "roll_rate",
    "pitch",
    "moment",
    "wave",
    "speed",
    "heave",
    "heading",
    "accel_y",
    "yaw_rate",
    "heave_acceleration",
)
"""The names of the fields of `Record` that hold samples."""
AUXILIARY = ("heave", "heading", "accel_y", "yaw_rate")
"""The signals that help at sea, but whose absence, lateness or failure must cost no roll."""


@dataclass(frozen=True)
class Record:
    """Signals on one sample clock, in SI units and radians. One that is not measured is None.

    Straight from a file or the ring buffer, NaN marks a gap, and `roll` is all NaN if only a
    rate is measured. A record handed to a method has been through `stream.gaps.unbroken`, and is
    finite throughout.
    """

    start_s: float
    step_s: float
    roll: Array
    roll_rate: Array | None = None
    pitch: Array | None = None
    moment: Array | None = None
    wave: Array | None = None
    speed: Array | None = None
    heave: Array | None = None
    """The sensor's vertical displacement in metres, positive up."""
    heading: Array | None = None
    """True heading in radians, unwrapped so that it does not jump at north."""
    accel_y: Array | None = None
    """Specific force along the starboard axis at the sensor, in m/s²: −g sin(roll) at rest."""
    yaw_rate: Array | None = None
    """Rate of turn in rad/s, positive to starboard."""
    heave_acceleration: Array | None = None
    """Upward acceleration in m/s², from a raw IMU. It is turned into `heave` a window at a time."""
    integrated: bool = False
    """`roll` is the integral of `roll_rate` less its drift: the rate is the true measurement."""

    def __len__(self) -> int:
        return len(self.roll)

    @property
    def time(self) -> Array:
        """The time of each sample."""
        return self.start_s + self.step_s * np.arange(len(self), dtype=np.float64)

    @property
    def end_s(self) -> float:
        """The time of the last sample."""
        return self.start_s + self.step_s * max(len(self) - 1, 0)

    @property
    def signals(self) -> dict[str, Array]:
        """The signals that are measured, by name."""
        return {name: s for name in SIGNALS if (s := getattr(self, name)) is not None}

    def apply(self, function: Callable[[Array], Array], **changes: Any) -> Self:
        """A record with `function` applied to every signal, and other fields changed."""
        changes |= {name: function(values) for name, values in self.signals.items()}
        return replace(self, **changes)

    def cut(self, first: int, stop: int | None = None) -> Self:
        """The samples `[first:stop]`, without copying."""
        first, stop, _ = slice(first, stop).indices(len(self))
        return self.apply(lambda s: s[first:stop], start_s=self.start_s + first * self.step_s)

    def between(self, start_s: float | None, end_s: float | None) -> Self:
        """The samples from `start_s` to `end_s`, both included; None leaves that end open."""
        begin = self.start_s if start_s is None else max(start_s, self.start_s)
        end = self.end_s if end_s is None else min(end_s, self.end_s)
        if end < begin:
            return self.cut(0, 0)
        first = int(np.ceil((begin - self.start_s) / self.step_s - 1e-6))
        return self.cut(first, int((end - self.start_s) / self.step_s + 1e-6) + 1)
