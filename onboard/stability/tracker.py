"""One current c1 from the estimates of all methods.

The newest estimate leads. Earlier ones join it if they share no samples with it and agree with it,
and count for less as they age. An estimate that contradicts a fresh value only widens the
interval, until later ones bear it out. When `spectral` abstains, the value so far may rule out the
higher peaks of its posterior, but never the lower ones. A posterior that lies under the value takes
its place, with all its width: a vague GM that is right is better than a sharp one that is past.
"""

import math
from typing import Any, NamedTuple

from onboard.estimate import Curve, Estimate
from onboard.model import Value
from onboard.stability.observation import (
    LIFE_PERIODS,
    StiffnessObservation,
    chance_under,
    joined,
    part_under,
)

FALL, RISE = (2, 40.0), (3, 100.0)
"""A jump is believed after so many estimates, or once the value is so many periods old."""
CEILING = 1.25
"""Between windows, c1 is taken not to rise by more than this factor."""
LEAST_UNDER_CEILING = 0.5
"""The share of a posterior that must remain under the ceiling for it to be used."""
CARRIED_WIDTH = 1.45
"""What remains is an estimate if its high end is within this factor of its low end."""
SUSPICION = 0.7
"""A posterior with this share under the interval draws the interval's low end down to it."""
REFUTED, WIDEST = 0.8, 3.0
"""With this share it replaces the value, unless its ends are further apart than this factor."""
VAGUE_WIDTH = 1.6
"""A value whose ends are further apart than this factor follows any posterior that is lower."""
KEPT = 64


class Tracked(NamedTuple):
    """The current c1, how old its newest evidence is, and the method that gave it."""

    c1: Value
    age_s: float
    expires_in_s: float
    method: str


class Tracker:
    """Joins estimates of c1 over time. Adding and asking cost O(1)."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget everything, as for a new loading condition."""
        self._fixes: list[StiffnessObservation] = []
        self._doubted: list[StiffnessObservation] = []
        self._suspected: list[StiffnessObservation] = []
        """At most one: where a posterior that is too wide to use puts c1."""
        self._refusal: Estimate | None = None

    def add(self, estimate: Estimate) -> None:
        """Take any method's estimate, valid or not, in time order and the most trusted first."""
        c1 = estimate.values.get("c1")
        if not estimate.valid:
            if self._refusal is None or self._refusal.end_s != estimate.end_s:
                self._refusal = estimate
            if posterior := estimate.curves.get("posterior"):
                self._carry(estimate, posterior)
        elif c1 is not None and all(map(math.isfinite, c1)) and c1.value > 0:
            self._refusal = None
            self._admit(StiffnessObservation.of(estimate, c1))

    def get(self, now_s: float) -> Tracked | None:
        """The value at `now_s`, or None if there is none or it has expired."""
        alive = [f for f in (self._fixes, self._doubted) if f and f[-1].age(now_s) < LIFE_PERIODS]
        if not alive:
            return None
        newest, c1 = alive[0][-1], joined(alive[0]).c1(now_s)
        others = [math.exp(fix.level) for fix in self._doubted[-1:] + self._suspected]
        c1 = Value(c1.value, min([c1.low, *others]), max([c1.high, *others]))
        age_s = max(now_s - newest.end_s, 0.0)
        return Tracked(c1, age_s, LIFE_PERIODS * newest.period_s - age_s, newest.method)

    def forget_refusal(self) -> None:
        """Drop the last refusal, whose reason has stopped applying."""
        self._refusal = None

    def reason(self, now_s: float, default: str | None = None) -> str:
        """Return why `get` gives None. `default` is the cause to give if no method has refused."""
        refusal = self._refusal.reason if self._refusal else default
        if not self._fixes:
            return refusal or "No estimate yet: she has not rolled for long enough."
        age_s = now_s - (self._doubted or self._fixes)[-1].end_s
        age = f"{age_s / 60:.0f} min" if age_s >= 120 else f"{age_s:.0f} s"
        return f"The last estimate, {age} old, has expired. {refusal or ''}".strip()

    def state(self, now_s: float) -> dict[str, Any]:
        """What `restore` needs, as JSON types, with times counted from `now_s`."""
        held = {"fixes": self._fixes, "doubted": self._doubted, "suspected": self._suspected}
        return {name: [list(fix.shifted(-now_s)) for fix in fixes] for name, fixes in held.items()}

    def restore(self, state: dict[str, Any], now_s: float, downtime_s: float) -> None:
        """Take up a `state` that was saved `downtime_s` before `now_s`."""
        saved_s = now_s - max(downtime_s, 0.0)
        self._fixes, self._doubted, self._suspected = (
            [StiffnessObservation(*row).shifted(saved_s) for row in state[name]]
            for name in ("fixes", "doubted", "suspected")
        )

    def _carry(self, estimate: Estimate, posterior: Curve) -> None:
        tracked = self.get(estimate.end_s)
        self._suspected = []
        if tracked is None:
            return
        ceiling = CEILING * tracked.c1.value
        if chance_under(posterior, ceiling) < LEAST_UNDER_CEILING:
            return
        c1 = part_under(posterior, ceiling, 0.05)
        if c1.high < CARRIED_WIDTH * c1.low:
            self._admit(StiffnessObservation.of(estimate, c1))
            return
        held, whole = self._fixes[-1].c1(estimate.end_s), part_under(posterior, math.inf, 0.025)
        under = chance_under(posterior, held.low)
        follows = held.high > VAGUE_WIDTH * held.low and whole.value < held.value
        if (under > REFUTED or follows) and whole.high < WIDEST * whole.low:
            self._fixes, self._doubted = [StiffnessObservation.of(estimate, whole)], []
        elif under > SUSPICION:
            self._suspected = [StiffnessObservation.of(estimate, c1)]

    def _admit(self, fix: StiffnessObservation) -> None:
        if any(map(fix.yields_to, self._fixes[-1:] + self._doubted[-1:] + self._suspected)):
            return
        self._suspected = []
        self._fixes = [old for old in self._fixes if not fix.replaces(old)]
        self._doubted = [old for old in self._doubted if not fix.replaces(old)]
        if self._fixes and fix.contradicts(held := self._fixes[-1]):
            fell = fix.level < held.level
            count, periods = FALL if fell else RISE
            self._doubted = [old for old in self._doubted if (old.level < held.level) == fell]
            self._doubted.append(fix)
            if len(self._doubted) < count and held.age(fix.end_s) < periods:
                return
            self._fixes = []
        self._fixes = sorted([*self._fixes, fix], key=lambda kept: kept.end_s)[-KEPT:]
        self._doubted = []
