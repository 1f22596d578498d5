"""The interface between `simulate` and its influences: the voyage they get, the load they add."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.simulated.ship import Ship

Array = NDArray[np.float64]
Profile = float | Sequence[tuple[float, float]] | Callable[[Array], Array]
"""A quantity over time: a constant, a function of an array of times, or `(time, value)` points.

Points are joined by straight lines, and the first and last values hold beyond them.
"""


def evaluate(profile: Profile, time: Array) -> Array:
    """Return the value of `profile` at each `time`, in seconds. The array may be read-only."""
    if callable(profile):
        return np.broadcast_to(np.asarray(profile(time), dtype=np.float64), time.shape)
    if isinstance(profile, Sequence):
        times, values = np.array(profile, dtype=np.float64).T
        return np.asarray(np.interp(time, times, values))
    return np.broadcast_to(np.float64(profile), time.shape)


class Voyage(NamedTuple):
    """The ship and her conditions during a run, on the integrator's fine grid of times."""

    ship: Ship
    time: Array
    c1: Array
    """The linear restoring coefficient at each time, in 1/s²."""
    speed: Profile
    """The ship's speed, in m/s."""
    course_deg: Profile

    def restoring(self, angle: Array | float) -> Array:
        """Return the restoring moment over inertia, in rad/s², at a heel of `angle` radians."""
        square = angle * angle
        return angle * (self.c1 + square * (self.ship.c3 + square * self.ship.c5))


class Load(NamedTuple):
    """What one influence adds at each time of the voyage. A field is None if it adds nothing."""

    excitation: Array
    """The roll moment over the inertia, in rad/s²."""
    wave: Array | None = None
    """The wave elevation at the ship, in metres."""
    pitch: Array | None = None
    """The pitch angle, in radians."""
    moment: Array | None = None
    """The part of the roll moment that a load cell measures, in N m."""


@dataclass(frozen=True, kw_only=True)
class Influence:
    """The base of everything that rolls the simulated ship, such as waves, wind or a push."""

    level: Profile = 1.0
    """A factor on the influence over time, with which it can rise, fall, start and stop."""

    random: ClassVar[bool] = False
    """True if the influence is a random process, which `rms_roll` then scales."""

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Return what the influence adds over the `voyage` at a `level` of 1, using `rng`."""
        raise NotImplementedError
