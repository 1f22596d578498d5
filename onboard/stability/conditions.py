"""Keeps the declared GM and measured c1 of past loading conditions, and proposes a gyradius.

Each condition gives k = √(g GM / c1). One that is wrongly declared stands out from the others, and
is left out. An error that all the declarations share cannot be seen, and goes into the proposal.
"""

import math
from collections import deque
from statistics import mean, median
from typing import Any, NamedTuple

from onboard.model import GRAVITY, Z95, Value
from onboard.stability.gyradius import MEASURED_TOLERANCE

KEPT_CONDITIONS = 12
"""The number of the latest conditions that are kept. A judgement."""
MIN_CONDITIONS = 3
"""The fewest conditions for a proposal. With two, a wrong one cannot be told from a right one."""
MIN_AGREEING_SHARE = 0.65
"""The share of the conditions that must agree: two in three. A judgement."""
MEASURING_ESTIMATES = 40
"""A condition's c1 is the narrowest tracked value in this many estimates after the declaration,
which goes out of date as she burns fuel. At sea they fill the longest window, of 600 periods."""
MAX_C1_SD = 0.1
"""A value whose log c1 has a larger standard deviation does not count as measured. A judgement."""
LOADING_SD = 0.015
"""The standard deviation of log k between conditions, before their scatter is seen. A judgement."""
PRIOR_WEIGHT = 4
"""The expected scatter counts as this many degrees of freedom against the observed scatter, which
a few conditions can understate by chance. A judgement."""
OUTLIER_SDS = 2.5
"""A condition disagrees if it is this many standard deviations from the median. A judgement."""


class Condition(NamedTuple):
    """A loading condition that was declared and measured. The fields are saved in this order."""

    time: str
    """When its GM was declared, in ISO 8601."""
    gm_m: float
    c1: float
    log_c1_sd: float

    @property
    def gyradius_m(self) -> float:
        """The gyradius at which the measured c1 gives the declared GM."""
        return math.sqrt(GRAVITY * self.gm_m / self.c1)

    @property
    def variance(self) -> float:
        """The variance that is expected of its log k, from the measurement and the loading."""
        return (self.log_c1_sd / 2) ** 2 + LOADING_SD**2


class ProposedGyradius(NamedTuple):
    """A gyradius in metres, and the relative half-width of its 95 % interval."""

    gyradius_m: float
    tolerance: float


class ConditionLog:
    """The present declaration, and the conditions that have been measured, the oldest first."""

    def __init__(self) -> None:
        self.declared_gm_m: float | None = None
        self.conditions: deque[Condition] = deque(maxlen=KEPT_CONDITIONS)
        self._declared_time = ""
        self._estimates_left = 0
        self._measured = False
        """Whether the last of `conditions` is the present one."""

    def declare(self, gm_m: float | None, time: str, new_condition: bool) -> None:
        """Take the GM in metres that is declared at `time`, in ISO 8601; None declares none.

        Unless it is of a `new_condition`, it corrects the present one, which is measured afresh.
        """
        if not new_condition:
            self.drop_present()
        self.declared_gm_m, self._declared_time = gm_m, time
        self._estimates_left, self._measured = MEASURING_ESTIMATES, False

    def drop_present(self) -> None:
        """Forget what was measured of the present condition, so that it is measured afresh."""
        if self._measured:
            self.conditions.pop()
        self._estimates_left, self._measured = MEASURING_ESTIMATES, False

    def measure(self, c1: Value) -> None:
        """Offer the tracked c1 after a new estimate, as that of the declared condition."""
        sd = c1.through(math.log).sd
        if self.declared_gm_m is None or self._estimates_left <= 0:
            return
        self._estimates_left -= 1
        if sd > (self.conditions[-1].log_c1_sd if self._measured else MAX_C1_SD):
            return
        # The same GM twice running is one declaration, and no independent evidence.
        if self.conditions and self.conditions[-1].gm_m == self.declared_gm_m:
            self.conditions.pop()
        self.conditions.append(Condition(self._declared_time, self.declared_gm_m, c1.value, sd))
        self._measured = True

    def agreement(self) -> list[bool]:
        """Return, for each condition, whether its gyradius is near the median of them all."""
        logs = [math.log(each.gyradius_m) for each in self.conditions]
        return [
            len(logs) < MIN_CONDITIONS
            or abs(log_k - median(logs)) <= OUTLIER_SDS * math.sqrt(each.variance)
            for log_k, each in zip(logs, self.conditions, strict=True)
        ]

    def proposal(self) -> ProposedGyradius | None:
        """Return the mean gyradius of the conditions that agree; None if too few do.

        The tolerance is that of a prediction for her next condition, with `MEASURED_TOLERANCE`
        added for an error that the declarations share.
        """
        count = len(self.conditions)
        agreeing = [each for each, ok in zip(self.conditions, self.agreement(), strict=True) if ok]
        if count < MIN_CONDITIONS or len(agreeing) < MIN_AGREEING_SHARE * count:
            return None
        logs, n = [math.log(each.gyradius_m) for each in agreeing], len(agreeing)
        centre, expected = mean(logs), mean(each.variance for each in agreeing)
        squares = PRIOR_WEIGHT * expected + sum((log_k - centre) ** 2 for log_k in logs)
        variance = squares / (PRIOR_WEIGHT + n - 1) * (1 + 1 / n)
        tolerance = math.hypot(Z95 * math.sqrt(variance), MEASURED_TOLERANCE)
        return ProposedGyradius(math.exp(centre), tolerance)

    def state(self) -> dict[str, Any]:
        """Return the log as JSON types, for `restore` to read after a restart."""
        present = [self.declared_gm_m, self._declared_time, self._estimates_left, self._measured]
        return {"present": present, "measured": list(self.conditions)}

    def restore(self, state: dict[str, Any]) -> None:
        """Replace the log with one that `state()` returned in an earlier run."""
        present = state["present"]
        self.declared_gm_m, self._declared_time, self._estimates_left, self._measured = present
        self.conditions = deque((Condition(*row) for row in state["measured"]), KEPT_CONDITIONS)
