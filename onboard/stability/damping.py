"""The rule of the `damping_loss` alert: roll damping is well below what it was earlier.

Damping grows with amplitude and speed, and with a running stabiliser. Each new estimate is
therefore compared only with earlier stretches that were measured in similar conditions.
"""

import math
from collections import deque
from statistics import median
from typing import Any, NamedTuple

from onboard.estimate import Estimate
from onboard.model import DAMPING_TERMS, damping_weights
from onboard.stability.alert_states import Cause

BASELINE_STRETCHES = 48
"""The most earlier stretches that are kept for comparison. A judgement."""
SIMILAR_AMPLITUDE_RATIO = 1.4
"""Two roll amplitudes within this factor of each other count as similar. A judgement."""
SIMILAR_SPEED_SHARE = 0.25
"""Two speeds count as similar if they differ by at most this share of the higher one, or of 1 m/s
if both are lower than that. A judgement."""
MIN_BASELINE_STRETCHES_AT_SEA = 3
"""The earlier stretches that a comparison at sea needs, because estimates of damping scatter
there. A decay or a forced test needs only one. A judgement."""


class DampingSample(NamedTuple):
    """The damping that was estimated on one stretch, with the conditions that it depends on."""

    at_sea: bool
    amplitude_rad: float
    speed_m_s: float | None
    damping: float
    """The equivalent linear damping at `amplitude_rad`, in 1/s."""
    terms: list[float] | None
    """b1, b2 and b3, or None if the estimate did not separate them."""
    max_roll_rad: float
    """The largest roll of the stretch. The terms do not hold beyond it."""
    stabilised: bool = False
    """Whether a stabiliser was running."""

    def damping_in_conditions_of(self, other: "DampingSample", frequency: float) -> float | None:
        """Return the damping in 1/s that this sample predicts for the conditions of `other`.

        `frequency` is the natural frequency in rad/s. None means that the conditions of the two
        samples differ too much for a comparison.
        """
        if (self.at_sea, self.stabilised) != (other.at_sea, other.stabilised):
            return None
        speeds = (self.speed_m_s or 0.0, other.speed_m_s or 0.0)
        if abs(speeds[0] - speeds[1]) > SIMILAR_SPEED_SHARE * max(*speeds, 1):
            return None
        if self.terms and other.amplitude_rad <= self.max_roll_rad:
            weights = damping_weights(frequency, other.amplitude_rad)
            return sum(weight * term for weight, term in zip(weights, self.terms, strict=True))
        log_ratio = abs(math.log(self.amplitude_rad / other.amplitude_rad))
        return self.damping if log_ratio < math.log(SIMILAR_AMPLITUDE_RATIO) else None


class DampingLoss:
    """Keeps a baseline of damping estimates, and detects a loss of `fraction` of the damping."""

    def __init__(self, fraction: float) -> None:
        self._fraction = fraction
        self._baseline: deque[DampingSample] = deque(maxlen=BASELINE_STRETCHES)
        """Samples from stretches that do not overlap, the oldest first."""
        self._newest: DampingSample | None = None
        self._newest_until_s = -math.inf
        """`_newest` joins the baseline when a stretch starts after this time."""

    def update(self, estimate: Estimate, active: Cause | None, stabilised: bool) -> Cause | None:
        """Add a stretch's most trusted estimate, and return the cause of `damping_loss`, if any.

        The alert is raised when the damping is `fraction` below the baseline's median and its whole
        interval is at least half as far below. It ends when half of that loss is regained.

        Args:
            active: The alert's present cause. It is returned if nothing can be compared.
            stabilised: Whether a stabiliser was running during the stretch.
        """
        damping, c1 = estimate.values.get("equivalent_damping"), estimate.values.get("c1")
        amplitude = estimate.figures.get("amplitude_rad")
        if not (estimate.valid and damping and c1 and c1.value > 0 and amplitude):
            return active
        if estimate.regime == "regular":  # in regular waves the damping is an input, not a result
            return active
        terms = [estimate.values[t].value if t in estimate.values else 0.0 for t in DAMPING_TERMS]
        sample = DampingSample(
            estimate.regime == "irregular",
            amplitude,
            estimate.figures.get("speed_m_s"),
            damping.value,
            terms if any(terms[1:]) else None,
            estimate.figures.get("max_roll_rad", amplitude),
            stabilised,
        )
        if estimate.start_s >= self._newest_until_s or self._newest is None:
            if self._newest and not active:  # a loss must not become the new baseline
                self._baseline.append(self._newest)
            self._newest_until_s = estimate.end_s
        self._newest = sample
        frequency = math.sqrt(c1.value)
        earlier = [
            predicted
            for old in self._baseline
            if (predicted := old.damping_in_conditions_of(sample, frequency))
        ]
        if len(earlier) < (MIN_BASELINE_STRETCHES_AT_SEA if sample.at_sea else 1):
            return active
        baseline = median(earlier)
        raise_below = (1 - self._fraction) * baseline
        end_above = (1 - self._fraction / 2) * baseline
        if active:
            return active if damping.value < end_above else None
        if damping.value > raise_below or damping.high > end_above:
            return None
        return Cause(
            "caution",
            f"Roll damping is {1 - damping.value / baseline:.0%} less than before at this "
            "amplitude and speed. Check the stabilisers, anti-roll tanks and bilge keels. Expect "
            "larger roll.",
        )

    def drop_newest(self) -> None:
        """Keep the newest stretch out of the baseline, because its damping was not normal."""
        self._newest = None

    def state(self) -> list[Any]:
        """Return the damping samples as JSON types, for `restore` to read after a restart."""
        return [list(sample) for sample in (*self._baseline, self._newest) if sample]

    def restore(self, state: list[Any]) -> None:
        """Replace the baseline with the samples that `state()` returned in an earlier run."""
        self._baseline = deque((DampingSample(*row) for row in state), maxlen=BASELINE_STRETCHES)
