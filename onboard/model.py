"""The roll equation: φ″ + b1 φ′ + b2 φ′|φ′| + b3 φ′³ + c1 φ + c3 φ³ + c5 φ⁵ = M(t) / I."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Self

GRAVITY = 9.80665
Z95 = 1.959964
"""Half the width of a 95 % interval, in standard deviations."""

DAMPING_TERMS = ("b1", "b2", "b3")
RESTORING_TERMS = ("c1", "c3", "c5")
TERMS = DAMPING_TERMS + RESTORING_TERMS

Regime = Literal["calm", "decay", "regular", "irregular", "forced"]
REGIME_DESCRIPTIONS: dict[Regime, str] = {
    "calm": "too still to identify",
    "decay": "a free decay",
    "regular": "roll in regular waves",
    "irregular": "roll in an irregular sea",
    "forced": "forced roll with a measured moment",
}
"""What messages to the user call each kind of motion."""


class Value(NamedTuple):
    """An estimated quantity with its 95 % interval."""

    value: float
    low: float
    high: float

    @classmethod
    def normal(cls, value: float, sd: float) -> Self:
        """From a mean and a standard deviation."""
        return cls(float(value), float(value - Z95 * sd), float(value + Z95 * sd))

    @property
    def sd(self) -> float:
        """The standard deviation of the normal distribution with an interval this wide."""
        return (self.high - self.low) / (2 * Z95)

    def through(self, function: Callable[[float], float]) -> Self:
        """The image under a monotonic function."""
        low, high = sorted((function(self.low), function(self.high)))
        return type(self)(function(self.value), low, high)


def natural_period(c1: float) -> float:
    """2π/√c1; infinite for a ship with no initial stability."""
    return 2 * math.pi / math.sqrt(c1) if c1 > 0 else math.inf


def damping_weights(frequency: float, amplitude: float) -> tuple[float, float, float]:
    """What b1, b2 and b3 each add to the equivalent linear damping of a harmonic roll.

    >>> damping_weights(2.0, 0.5)[2]
    0.75
    """
    rate = frequency * amplitude
    return 1.0, 8 / (3 * math.pi) * rate, 0.75 * rate**2
