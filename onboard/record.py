"""Define `Record`, the evenly sampled motion that files and the ring buffer give to the methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
"""A numpy array of double-precision numbers."""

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
_TIME_TOLERANCE_STEPS = 1e-6
"""A time this near a sample counts as that sample's, which absorbs rounding error."""


@dataclass(frozen=True)
class Record:
    """Signals on one sample clock, in SI units and radians. One that is not measured is None.

    Straight from a file or the ring buffer, NaN marks a gap, and `roll` is all NaN if only a
    rate is measured. A record handed to a method has been through `signal.gaps.unbroken`, and is
    finite throughout.
    """

    start_s: float
    """The time of the first sample."""
    step_s: float
    roll: Array
    """The roll angle in radians, positive with starboard down."""
    roll_rate: Array | None = None
    """The rate of roll in rad/s."""
    pitch: Array | None = None
    """The pitch angle in radians, positive with the bow up."""
    moment: Array | None = None
    """The measured exciting moment in N m."""
    wave: Array | None = None
    """The wave elevation in metres."""
    speed: Array | None = None
    """The ship's speed in m/s."""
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
    """Whether `roll` is the integral of `roll_rate` less its drift, and not itself measured."""
    time_factors: tuple[float, float] | None = None
    """The least and the most true seconds in one of the record's, if its clocks disagree."""

    def __len__(self) -> int:
        return len(self.roll)

    @property
    def time(self) -> Array:
        """The time of each sample, in seconds."""
        return self.start_s + self.step_s * np.arange(len(self), dtype=np.float64)

    @property
    def end_s(self) -> float:
        """The time of the last sample."""
        return self.start_s + self.step_s * ((len(self.roll) or 1) - 1)

    @property
    def signals(self) -> dict[str, Array]:
        """The signals that are measured, by name."""
        fields = vars(self)
        return {name: fields[name] for name in SIGNALS if fields[name] is not None}

    def apply(self, function: Callable[[Array], Array], **changes: Any) -> Self:
        """Return a record with `function` applied to every signal, and other fields changed."""
        changes |= {name: function(values) for name, values in self.signals.items()}
        return type(self)(**vars(self) | changes)

    def cut(self, first: int, stop: int | None = None) -> Self:
        """Return the samples `[first:stop]` as a record that shares this one's arrays."""
        first, stop, _ = slice(first, stop).indices(len(self))
        return self.apply(lambda s: s[first:stop], start_s=self.start_s + first * self.step_s)

    def between(self, start_s: float | None, end_s: float | None) -> Self:
        """Return the samples from `start_s` to `end_s`, both included. None leaves an end open."""
        begin = self.start_s if start_s is None else max(start_s, self.start_s)
        end = self.end_s if end_s is None else min(end_s, self.end_s)
        if end < begin:
            return self.cut(0, 0)
        first = int(np.ceil((begin - self.start_s) / self.step_s - _TIME_TOLERANCE_STEPS))
        last = int((end - self.start_s) / self.step_s + _TIME_TOLERANCE_STEPS)
        return self.cut(first, last + 1)
