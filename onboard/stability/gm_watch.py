"""Turns the tracked c1 into GM, and keeps the alerts that judge it.

Those are `low_gm` and `gm_drop`, whose rules are in `gm_alerts`, and `gm_below_declared`.
"""

from typing import NamedTuple

from onboard.messages.state import SEVERITY
from onboard.model import Value
from onboard.stability.alert_states import AlertStates
from onboard.stability.clock_error import TimeFactors, for_every_clock
from onboard.stability.declared import below_declared_cause
from onboard.stability.gm_alerts import gm_drop_cause, low_gm_cause
from onboard.stability.gyradius import metacentric_height
from onboard.stability.tracker import Tracked
from onboard.stability.trend import Trend
from onboard.stability.upright import upright_gm

MAX_INTERVAL_RATIO = 10.0
"""A tracked c1 whose interval spans more than this factor says nothing of GM. A judgement."""
NEAR_LIMIT_FACTOR = 1.3
"""Once GM has been measured clear of the limit, a wide interval alone raises the `low_gm` caution
only if the evidence points to within this factor of the limit. A judgement, measured by the
benchmarks `sea falling_gm` and `sea false_alerts`."""


def is_vague(c1: Value) -> bool:
    """Return whether the interval of a tracked c1 is too wide to say anything of GM."""
    return c1.high > MAX_INTERVAL_RATIO * c1.low


class GmScale(NamedTuple):
    """What it takes to turn c1 into GM: her gyradius in metres, the clock's error and her list."""

    gyradius: Value | None
    time_factors: TimeFactors | None
    list_rad: float

    def gm(self, c1: Value) -> Value | None:
        """Return GM in metres for this c1, by every clock, or None if there is no gyradius."""
        if self.gyradius is None:
            return None
        return for_every_clock(metacentric_height(c1, self.gyradius), self.time_factors, -2)

    def upright_gm(self, c1: Value) -> Value | None:
        """Return GM in metres, with its low end lowered by the stiffness that her list may add.

        None means that there is no gyradius.
        """
        gm, k = self.gm(c1), self.gyradius
        return upright_gm(gm, k.value, self.list_rad) if gm and k else None

    def may_loll(self, c1: Value) -> bool:
        """Return whether she has a list that could hide a negative upright GM behind this c1."""
        gm = self.upright_gm(c1) if self.list_rad else None
        return gm is not None and gm.low <= 0


class GmWatch:
    """Raises and ends the alerts on GM in `alerts`, against `limit_m` and her `trend`."""

    def __init__(
        self, limit_m: float, drop_fraction: float, alerts: AlertStates, trend: Trend
    ) -> None:
        self._limit_m = limit_m
        self.drop_baseline: Value | None = None
        """The c1 from which `gm_drop` measures a loss. It is frozen while that alert is active."""
        self._drop_fraction, self._alerts, self._trend = drop_fraction, alerts, trend

    def judge(
        self, tracked: Tracked, scale: GmScale, declared_m: float | None, suggested_c1: float
    ) -> None:
        """Evaluate the three alerts on the tracked c1.

        Args:
            declared_m: The declared GM, or None if there is none.
            suggested_c1: The lowest c1 that the evidence points to, from the tracker.
        """
        alerts, c1 = self._alerts, tracked.c1
        gm, active, may_loll = scale.upright_gm(c1), alerts.cause("low_gm"), scale.may_loll(c1)
        cause = gm and low_gm_cause(gm, self._limit_m, active)
        eases = active and cause and SEVERITY[cause.priority] < SEVERITY[active.priority]
        if is_vague(c1) and (cause is None or cause.priority == "caution"):
            return
        if cause and not active and self._has_only_widened(suggested_c1, scale):
            cause = None
        # She stiffens as she lolls further, and that is no recovery.
        if not (may_loll and eases):
            alerts.set("low_gm", cause)
        active = alerts.cause("gm_drop")
        if not active:
            self.drop_baseline = self._trend.baseline() or self.drop_baseline or c1
        if self.drop_baseline and not (may_loll and active):
            drop = gm_drop_cause(
                c1, self.drop_baseline, self._drop_fraction, active, tracked.settled
            )
            alerts.set("gm_drop", drop)
        # A change of sea can mislead the last few periods, so the long windows are compared.
        gm, active = scale.upright_gm(tracked.settled or c1), alerts.cause("gm_below_declared")
        if gm and declared_m and not (may_loll and active):
            alerts.set("gm_below_declared", below_declared_cause(gm, declared_m, active))

    def _has_only_widened(self, suggested_c1: float, scale: GmScale) -> bool:
        """Return whether GM was measured clear of the limit, and nothing points near it since.

        In a sea that hides her period, the interval of a sound ship can reach down to half her GM.
        """
        near = Value(suggested_c1, suggested_c1 / NEAR_LIMIT_FACTOR, suggested_c1)
        surest = max(self._trend.of_condition(), key=lambda c1: c1.low, default=None)
        gms = [scale.upright_gm(near), surest and scale.upright_gm(surest)]
        return all(gm and gm.low >= self._limit_m for gm in gms)
