"""One current c1 from the estimates of all methods.

The work is done in log c1, and time is counted in roll periods. The newest estimate leads. Earlier
ones join it if they share no samples with it and agree with it, and count for less as they age.
An estimate that contradicts a fresh value only widens the interval, until later ones bear it out.
"""

import math
from typing import Any, NamedTuple, Self

from onboard.estimate import Estimate
from onboard.methods.registry import METHODS
from onboard.model import Z95, Value, natural_period

LIFE_PERIODS = 300.0
"""A value expires when it is this old."""
WANDER = 0.05**2 / LIFE_PERIODS
"""The variance that log c1 gains in each period in which it is not seen."""
SHARED_ERROR = 0.8
"""Errors in one sea are alike: joining never leaves less than this share of the least error."""
SAME_STRETCH_PERIODS = 40.0
"""Overlapping estimates that end within this of each other are of one stretch."""
CONTRADICTION_SD = 3.0
LEAST_CONTRADICTION = 0.1
FALL, RISE = (2, 40.0), (3, 100.0)
"""A jump is believed after so many estimates, or once the value is so many periods old."""
KEPT = 64


class Tracked(NamedTuple):
    """The current c1, how old its newest evidence is, and the method that gave it."""

    c1: Value
    age_s: float
    expires_in_s: float
    method: str


class _Fix(NamedTuple):
    """One estimate of log c1, with the distances to the ends of its 95 % interval."""

    method: str
    start_s: float
    end_s: float
    level: float
    below: float
    above: float

    @classmethod
    def of(cls, estimate: Estimate, c1: Value) -> Self:
        level = math.log(c1.value)
        below = max(level - math.log(max(c1.low, c1.value / 100)), 1e-6)
        above = max(math.log(max(c1.high, c1.value)) - level, 1e-6)
        return cls(estimate.method, estimate.start_s, estimate.end_s, level, below, above)

    @property
    def period_s(self) -> float:
        return natural_period(math.exp(self.level))

    @property
    def rank(self) -> float:
        return METHODS[self.method].rank if self.method in METHODS else math.inf

    def age(self, now_s: float) -> float:
        """In periods."""
        return max(now_s - self.end_s, 0.0) / self.period_s

    def variance(self, now_s: float) -> float:
        return ((self.below + self.above) / (2 * Z95)) ** 2 + WANDER * self.age(now_s)

    def contradicts(self, other: Self, deviations: float = CONTRADICTION_SD) -> bool:
        now_s = max(self.end_s, other.end_s)
        sd = math.sqrt(self.variance(now_s) + other.variance(now_s))
        return abs(self.level - other.level) > max(deviations * sd, LEAST_CONTRADICTION)

    def yields_to(self, earlier: Self) -> bool:
        """Whether a more trusted method has already spoken for this stretch."""
        return (
            earlier.rank < self.rank
            and self.start_s < earlier.end_s
            and earlier.age(self.end_s) < SAME_STRETCH_PERIODS
        )


class Tracker:
    """Joins estimates of c1 over time. Adding and asking cost O(1)."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget everything, as for a new loading condition."""
        self._fixes: list[_Fix] = []
        self._doubted: list[_Fix] = []
        self._refusal: str | None = None

    def add(self, estimate: Estimate) -> None:
        """Take any method's estimate, valid or not. They come in time order."""
        c1 = estimate.values.get("c1")
        if not estimate.valid:
            if estimate.method != "rdt" or self._refusal is None:
                self._refusal = estimate.reason
        elif c1 is not None and all(map(math.isfinite, c1)) and c1.value > 0:
            self._refusal = None
            self._admit(_Fix.of(estimate, c1))

    def get(self, now_s: float) -> Tracked | None:
        """The value at `now_s`, or None if there is none or it has expired."""
        fixes = self._fixes
        if fixes and fixes[-1].age(now_s) >= LIFE_PERIODS:
            fixes = self._doubted
        if not fixes or fixes[-1].age(now_s) >= LIFE_PERIODS:
            return None
        fix = _joined(fixes)
        wander = Z95 * math.sqrt(WANDER * fix.age(now_s))
        low = fix.level - math.hypot(fix.below, wander)
        high = fix.level + math.hypot(fix.above, wander)
        for doubted in self._doubted[-1:]:
            low, high = min(low, doubted.level), max(high, doubted.level)
        age_s = max(now_s - fix.end_s, 0.0)
        c1 = Value(math.exp(fix.level), math.exp(low), math.exp(high))
        return Tracked(c1, age_s, LIFE_PERIODS * fixes[-1].period_s - age_s, fix.method)

    def reason(self, now_s: float) -> str:
        """Why `get` gives None."""
        if not self._fixes:
            return self._refusal or "No estimate yet: she has not rolled for long enough."
        age_s = now_s - self._fixes[-1].end_s
        age = f"{age_s / 60:.0f} min" if age_s >= 120 else f"{age_s:.0f} s"
        return f"The last estimate, {age} old, has expired. {self._refusal or ''}".strip()

    def state(self, now_s: float) -> dict[str, Any]:
        """What `restore` needs, as JSON types, with times counted from `now_s`."""
        return {
            "fixes": [list(_shifted(fix, -now_s)) for fix in self._fixes],
            "doubted": [list(_shifted(fix, -now_s)) for fix in self._doubted],
        }

    def restore(self, state: dict[str, Any], now_s: float, downtime_s: float) -> None:
        """Take up a `state` that was saved `downtime_s` before `now_s`."""
        saved_s = now_s - max(downtime_s, 0.0)
        self._fixes, self._doubted = (
            [_shifted(_Fix(*row), saved_s) for row in state[key]] for key in ("fixes", "doubted")
        )

    def _admit(self, fix: _Fix) -> None:
        if any(fix.yields_to(earlier) for earlier in self._fixes[-1:] + self._doubted[-1:]):
            return
        self._fixes = [old for old in self._fixes if not _replaces(fix, old)]
        self._doubted = [old for old in self._doubted if not _replaces(fix, old)]
        if self._fixes and fix.contradicts(held := self._fixes[-1]):
            count, periods = FALL if fix.level < held.level else RISE
            side = fix.level < held.level
            self._doubted = [d for d in self._doubted if (d.level < held.level) == side] + [fix]
            if len(self._doubted) < count and held.age(fix.end_s) < periods:
                return
            self._fixes = []
        self._fixes = sorted([*self._fixes, fix], key=lambda kept: kept.end_s)[-KEPT:]
        self._doubted = []


def _replaces(new: _Fix, old: _Fix) -> bool:
    """A better method on the same stretch, or the same method again with nothing new."""
    return old.yields_to(new) or (old.method == new.method and old.end_s == new.end_s)


def _shifted(fix: _Fix, by_s: float) -> _Fix:
    return fix._replace(start_s=fix.start_s + by_s, end_s=fix.end_s + by_s)


def _joined(fixes: list[_Fix]) -> _Fix:
    """The newest fix, sharpened by those before it that agree and share no samples."""
    newest = fixes[-1]
    chain = [newest]
    for fix in reversed(fixes[:-1]):
        if fix.end_s <= chain[-1].start_s:
            if fix.contradicts(newest, 2.0):
                break
            chain.append(fix)
    weights = [1 / fix.variance(newest.end_s) for fix in chain]
    level = sum(w * fix.level for w, fix in zip(weights, chain, strict=True)) / sum(weights)
    variance = max(1 / sum(weights), SHARED_ERROR**2 / max(weights))
    shrink = math.sqrt(variance * weights[0])
    return newest._replace(level=level, below=newest.below * shrink, above=newest.above * shrink)
