"""The `damping_loss` alert."""

import math
from collections import deque
from statistics import median
from typing import Any, NamedTuple

from onboard.estimate import Estimate
from onboard.model import DAMPING_TERMS, damping_weights
from onboard.stability.alert_states import Cause

KEPT = 48
LIKE_AMPLITUDE = 1.4
LIKE_SPEED = 0.25
EARLIER_SEAS = 3


class Measured(NamedTuple):
    """The damping of one stretch."""

    at_sea: bool
    amplitude_rad: float
    speed_m_s: float | None
    value: float
    terms: list[float] | None
    """b1, b2 and b3, if they were told apart."""
    largest_rad: float
    stabilised: bool = False

    def like(self, other: "Measured", frequency: float) -> float | None:
        """Its damping in the conditions of `other`; None if it says nothing about those."""
        if self.stabilised != other.stabilised:
            return None
        speeds = (self.speed_m_s or 0.0, other.speed_m_s or 0.0)
        if self.at_sea != other.at_sea or abs(speeds[0] - speeds[1]) > LIKE_SPEED * max(*speeds, 1):
            return None
        if self.terms and other.amplitude_rad <= self.largest_rad:
            weights = damping_weights(frequency, other.amplitude_rad)
            return sum(w * term for w, term in zip(weights, self.terms, strict=True))
        alike = abs(math.log(self.amplitude_rad / other.amplitude_rad)) < math.log(LIKE_AMPLITUDE)
        return self.value if alike else None


class DampingLoss:
    """Compares damping with earlier stretches at a like amplitude and speed, as both change it."""

    def __init__(self, fraction: float) -> None:
        self._fraction = fraction
        self._earlier: deque[Measured] = deque(maxlen=KEPT)
        self._newest: Measured | None = None
        self._newest_until_s = -math.inf

    def judge(self, estimate: Estimate, held: Cause | None, stabilised: bool) -> Cause | None:
        """Take the best estimate of a stretch."""
        damping, c1 = estimate.values.get("equivalent_damping"), estimate.values.get("c1")
        amplitude = estimate.figures.get("amplitude_rad")
        if not (estimate.valid and damping and c1 and c1.value > 0 and amplitude):
            return held
        if estimate.regime == "regular":  # there the damping is given, not found
            return held
        terms = [estimate.values[t].value if t in estimate.values else 0.0 for t in DAMPING_TERMS]
        now = Measured(
            estimate.regime == "irregular",
            amplitude,
            estimate.figures.get("speed_m_s"),
            damping.value,
            terms if any(terms[1:]) else None,
            estimate.figures.get("max_roll_rad", amplitude),
            stabilised,
        )
        if estimate.start_s >= self._newest_until_s or self._newest is None:
            if self._newest and not held:  # a loss must not become the new normal
                self._earlier.append(self._newest)
            self._newest_until_s = estimate.end_s
        self._newest = now
        earlier = [d for old in self._earlier if (d := old.like(now, math.sqrt(c1.value)))]
        if len(earlier) < (EARLIER_SEAS if now.at_sea else 1):
            return held
        was = median(earlier)
        if held:
            return held if damping.value < (1 - self._fraction / 2) * was else None
        if (
            damping.value > (1 - self._fraction) * was
            or damping.high > (1 - self._fraction / 2) * was
        ):
            return None
        return Cause(
            "caution",
            f"Roll damping is {1 - damping.value / was:.0%} less than before at this amplitude and "
            "speed. Check the stabilisers, anti-roll tanks and bilge keels. Expect larger roll.",
        )

    def drop_newest(self) -> None:
        """Keep the newest stretch out of the baseline, because its damping was not normal."""
        self._newest = None

    def state(self) -> list[Any]:
        """What `restore` needs, as JSON types."""
        return [list(measured) for measured in (*self._earlier, self._newest) if measured]

    def restore(self, state: list[Any]) -> None:
        """Take up a saved state."""
        self._earlier = deque((Measured(*row) for row in state), maxlen=KEPT)
