"""One estimate of c1, as the tracker holds it: in log c1, and aged in roll periods."""

import math
from typing import NamedTuple, Self

import numpy as np

from onboard.estimate import Curve, Estimate
from onboard.methods.trust import rank_of
from onboard.model import Z95, Value, natural_period

LIFE_PERIODS = 300.0
"""A value expires when it is this old."""
WANDER = 0.05**2 / LIFE_PERIODS
"""The variance that log c1 gains in each period in which it is not seen."""
SHARED_ERROR = 0.8
"""Errors in one sea are alike: joining never leaves less than this share of the least error."""
SAME_STRETCH_PERIODS = 40.0
"""Overlapping estimates that end within this of each other are of one stretch."""
LEAST_CONTRADICTION = 0.1


class StiffnessObservation(NamedTuple):
    """An estimate of log c1, with the distances to the ends of its 95 % interval."""

    method: str
    start_s: float
    end_s: float
    level: float
    below: float
    above: float
    trust_rank: float | None = None
    """The estimate's place in the order of trust; None in state that was saved without it."""

    @classmethod
    def of(cls, estimate: Estimate, c1: Value) -> Self:
        """From a positive c1. An interval that reaches zero is cut at a hundredth of the value."""
        level = math.log(c1.value)
        below = max(level - math.log(max(c1.low, c1.value / 100)), 1e-6)
        above = max(math.log(max(c1.high, c1.value)) - level, 1e-6)
        rank = estimate.figures.get("trust_rank")
        return cls(estimate.method, estimate.start_s, estimate.end_s, level, below, above, rank)

    @property
    def rank(self) -> float:
        """Its place in the order of trust. The lowest leads."""
        return rank_of(self.method, self._asdict())

    @property
    def period_s(self) -> float:
        """The natural period."""
        return natural_period(math.exp(self.level))

    def age(self, now_s: float) -> float:
        """In periods."""
        return max(now_s - self.end_s, 0.0) / self.period_s

    def variance(self, now_s: float) -> float:
        """As an estimate of log c1 at `now_s`."""
        return ((self.below + self.above) / (2 * Z95)) ** 2 + WANDER * self.age(now_s)

    def c1(self, now_s: float) -> Value:
        """With an interval that has widened with age."""
        wander = Z95 * math.sqrt(WANDER * self.age(now_s))
        below, above = math.hypot(self.below, wander), math.hypot(self.above, wander)
        return Value(self.level, self.level - below, self.level + above).through(math.exp)

    def shifted(self, by_s: float) -> Self:
        """On another clock."""
        return self._replace(start_s=self.start_s + by_s, end_s=self.end_s + by_s)

    def contradicts(self, other: Self, deviations: float = 3.0) -> bool:
        """Whether they differ by more than their errors and the time between them explain."""
        now_s = max(self.end_s, other.end_s)
        sd = math.sqrt(self.variance(now_s) + other.variance(now_s))
        return abs(self.level - other.level) > max(deviations * sd, LEAST_CONTRADICTION)

    def yields_to(self, other: Self) -> bool:
        """Whether a more trusted method speaks for the same stretch."""
        return (
            other.rank < self.rank
            and max(self.start_s, other.start_s) < min(self.end_s, other.end_s)
            and other.age(self.end_s) < SAME_STRETCH_PERIODS
        )

    def replaces(self, old: Self) -> bool:
        """Whether this is a better method on the same stretch, or the same with nothing new."""
        return old.yields_to(self) or (old.method == self.method and old.end_s == self.end_s)


def joined(fixes: list[StiffnessObservation]) -> StiffnessObservation:
    """The newest fix, sharpened by those before it that agree and share no samples."""
    newest = fixes[-1]
    chain = [newest]
    for fix in reversed(fixes[:-1]):
        if fix.end_s <= chain[-1].start_s:
            if fix.contradicts(newest, 2.0):
                break
            chain.append(fix)
    weights = [1 / fix.variance(newest.end_s) for fix in chain]
    level = float(np.average([fix.level for fix in chain], weights=weights))
    variance = max(1 / sum(weights), SHARED_ERROR**2 / max(weights))
    shrink = math.sqrt(variance * weights[0])
    return newest._replace(level=level, below=newest.below * shrink, above=newest.above * shrink)


def chance_under(posterior: Curve, c1: float) -> float:
    """The probability that c1 is less than this, by a posterior of the natural frequency."""
    return float(posterior.y[posterior.x**2 < c1].sum() / posterior.y.sum())


def part_under(posterior: Curve, c1: float, tail: float) -> Value:
    """The median of c1 and its interval without a `tail` at each end, given that it is less."""
    total = np.cumsum(posterior.y * (posterior.x**2 < c1))
    places = np.searchsorted(total / total[-1], [0.5, tail, 1 - tail])
    return Value(*(posterior.x[places] ** 2).tolist())
