"""What an influence is told about a run, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.simulated.ship import Ship

Array = NDArray[np.float64]
Profile = float | Sequence[tuple[float, float]] | Callable[[Array], Array]
"""A constant, `(time, value)` points joined by lines and held at the ends, or a function."""


def evaluate(profile: Profile, time: Array) -> Array:
    """The profile's value at each time. The result may be read-only."""
    if callable(profile):
        return np.broadcast_to(np.asarray(profile(time), dtype=np.float64), time.shape)
    if isinstance(profile, Sequence):
        times, values = np.array(profile, dtype=np.float64).T
        return np.asarray(np.interp(time, times, values))
    return np.broadcast_to(np.float64(profile), time.shape)


class Voyage(NamedTuple):
    """A run, on the integrator's fine grid of times."""

    ship: Ship
    time: Array
    c1: Array
    speed: Profile
    course_deg: Profile

    def holding(self, angle: Array | float) -> Array:
        """The moment over inertia that holds her at `angle`."""
        square = angle * angle
        return angle * (self.c1 + square * (self.ship.c3 + square * self.ship.c5))


class Load(NamedTuple):
    """What one influence adds at each time of the voyage."""

    excitation: Array
    """Moment over inertia, rad/s²."""
    wave: Array | None = None
    pitch: Array | None = None
    moment: Array | None = None
    """The part that a load cell measures, N m."""


@dataclass(frozen=True, kw_only=True)
class Influence:
    """Something that rolls the ship."""

    level: Profile = 1.0
    """Multiplies it, so that it can rise, fall, start and stop."""

    random: ClassVar[bool] = False

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Its effect at full level."""
        raise NotImplementedError
