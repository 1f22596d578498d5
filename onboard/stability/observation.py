"""One estimate of c1 in the form that the tracker keeps: as a logarithm, aged in roll periods.

GM is proportional to c1, and its errors are relative, so a difference in log c1 means the same on
every ship.
"""

import math
from statistics import fmean
from typing import NamedTuple, Self

from onboard.estimate import Estimate
from onboard.methods.trust import rank_of
from onboard.model import Z95, Value, natural_period

LIFE_PERIODS = 300.0
"""A value expires when it is this many natural periods old. A judgement: about an hour at sea."""
DRIFT_VARIANCE_PER_PERIOD = 0.05**2 / LIFE_PERIODS
"""The variance that log c1 gains in each period in which it is not measured. A judgement: a
standard deviation of 5 % by the time that the value expires."""
SHARED_ERROR_SHARE = 0.8
"""Estimates in one sea share most of their error, so their mean is given at least this share of
the smallest standard deviation among them. A judgement."""
SAME_STRETCH_PERIODS = 40.0
"""Overlapping estimates that end within this many periods of each other are of one stretch. It is
the longest wait between two refits in `analysis.schedule`."""
CONTRADICTION_SDS = 3.0
"""Two estimates contradict each other if they are this many standard deviations apart. A
judgement."""
AVERAGING_SDS = 2.0
"""An earlier estimate is averaged with the newest only if it is within this many standard
deviations of it. A judgement."""
MIN_CONTRADICTION = 0.1
"""Estimates whose log c1 differs by less than this never contradict each other, however narrow
their intervals are. A judgement of how far amplitude and speed move c1."""
MIN_LOW_SHARE = 0.01
"""An interval that reaches zero is cut at this share of the value, so that it has a logarithm."""


class StiffnessObservation(NamedTuple):
    """An estimate of log c1 from one stretch. The fields are saved to disk in this order."""

    method: str
    start_s: float
    end_s: float
    log_c1: float
    below: float
    """The distance from `log_c1` down to the low end of its 95 % interval."""
    above: float
    """The distance from `log_c1` up to the high end of its 95 % interval."""
    trust_rank: float | None = None
    """The estimate's place in the order of trust; None in state that was saved without it."""

    @classmethod
    def of(cls, estimate: Estimate, c1: Value) -> Self:
        """Return the observation of a positive `c1`, with the method and stretch of `estimate`."""
        log_c1 = math.log(c1.value)
        below = max(log_c1 - math.log(max(c1.low, MIN_LOW_SHARE * c1.value)), 1e-6)
        above = max(math.log(max(c1.high, c1.value)) - log_c1, 1e-6)
        rank = estimate.figures.get("trust_rank")
        return cls(estimate.method, estimate.start_s, estimate.end_s, log_c1, below, above, rank)

    @property
    def rank(self) -> float:
        """The observation's place in the order of trust, in which the lowest is trusted most."""
        return rank_of(self.method, self._asdict())

    @property
    def period_s(self) -> float:
        """The natural roll period that corresponds to this c1."""
        return natural_period(math.exp(self.log_c1))

    def age(self, now_s: float) -> float:
        """Return the number of natural periods from the end of the stretch to `now_s`."""
        return max(now_s - self.end_s, 0.0) / self.period_s

    def variance(self, now_s: float) -> float:
        """Return the variance of log c1 at `now_s`: that of the estimate, plus the drift since."""
        sd = (self.below + self.above) / (2 * Z95)
        return sd**2 + DRIFT_VARIANCE_PER_PERIOD * self.age(now_s)

    def c1(self, now_s: float) -> Value:
        """Return c1 in 1/s², with an interval that allows for its drift until `now_s`."""
        drift = Z95 * math.sqrt(DRIFT_VARIANCE_PER_PERIOD * self.age(now_s))
        below, above = math.hypot(self.below, drift), math.hypot(self.above, drift)
        return Value(self.log_c1, self.log_c1 - below, self.log_c1 + above).through(math.exp)

    def shifted(self, by_s: float) -> Self:
        """Return this observation with `by_s` added to its times, for use on another clock."""
        return self._replace(start_s=self.start_s + by_s, end_s=self.end_s + by_s)

    def contradicts(self, other: Self, sds: float = CONTRADICTION_SDS) -> bool:
        """Return whether two observations are over `sds` standard deviations apart, with drift."""
        now_s = max(self.end_s, other.end_s)
        sd = math.sqrt(self.variance(now_s) + other.variance(now_s))
        return abs(self.log_c1 - other.log_c1) > max(sds * sd, MIN_CONTRADICTION)

    def yields_to(self, other: Self) -> bool:
        """Return whether `other` is a more trusted estimate of the same stretch."""
        return (
            other.rank < self.rank
            and max(self.start_s, other.start_s) < min(self.end_s, other.end_s)
            and other.age(self.end_s) < SAME_STRETCH_PERIODS
        )

    def replaces(self, old: Self) -> bool:
        """Return whether this observation is trusted more than `old` on one stretch, or repeats it.

        A repeat is by the same method, and ends at the same sample.
        """
        return old.yields_to(self) or (old.method == self.method and old.end_s == self.end_s)


def averaged(observations: list[StiffnessObservation]) -> StiffnessObservation:
    """Return the last observation, averaged with earlier ones that agree and share no samples.

    The weights are inverse variances. The search goes back in time, and stops at the first
    observation that disagrees, since the ship may have changed there.
    """
    newest = observations[-1]
    chain = [newest]
    for earlier in reversed(observations[:-1]):
        if earlier.end_s <= chain[-1].start_s:
            if earlier.contradicts(newest, AVERAGING_SDS):
                break
            chain.append(earlier)
    weights = [1 / each.variance(newest.end_s) for each in chain]
    log_c1 = fmean([each.log_c1 for each in chain], weights)
    variance = max(1 / sum(weights), SHARED_ERROR_SHARE**2 / max(weights))
    shrink = math.sqrt(variance * weights[0])
    return newest._replace(log_c1=log_c1, below=newest.below * shrink, above=newest.above * shrink)
