"""Keeps the alerts that follow her motion directly: `large_roll`, `list` and the two resonances.

The rules are in `large_roll`, `heel`, `synchronous` and `parametric`. The `Monitor` gives this
module the samples, and the periods that the estimates have shown.
"""

import math

from onboard.config.vessel import Alerts
from onboard.stability.alert_states import AlertStates
from onboard.stability.heel import lasting_heel, list_cause
from onboard.stability.large_roll import QUIET_PERIODS, LargeRoll
from onboard.stability.parametric import parametric_cause
from onboard.stability.rolling import KEPT_CYCLES, RollSummary
from onboard.stability.synchronous import synchronous_cause
from onboard.stream.ring import Ring

STILL_PERIODS = 10
"""The resonance alerts end after this many periods of samples without a swing. A judgement."""


class MotionAlerts:
    """Raises and ends the alerts on her motion in `alerts`, from the swings in `summary`."""

    def __init__(self, limits: Alerts, alerts: AlertStates, summary: RollSummary) -> None:
        self.list_rad = 0.0
        """The lasting heel while the `list` alert is active, and zero otherwise."""
        self._limits, self._alerts, self._summary = limits, alerts, summary
        self._large_roll = LargeRoll(limits.large_roll_deg)
        self._last_without_roll_s = 0.0

    def add_angles(self, source: str, angles: list[float], now_s: float) -> None:
        """Check roll angles in radians for `large_roll`, straight from the sensor `source`."""
        if cause := self._large_roll.update(source, angles, now_s):
            self._alerts.set("large_roll", cause)

    def set_advice(self, advice: str | None) -> None:
        """Add these sentences to the messages of the two resonance alerts; None adds nothing."""
        self._alerts.advise("synchronous_roll", advice)
        self._alerts.advise("parametric_roll", advice)

    def check_resonance(self, ring: Ring, natural_s: float | None) -> None:
        """Evaluate `parametric_roll` and `synchronous_roll` at a turning point of the roll.

        `natural_s` is her natural period, if it is known. A parametric alarm suppresses
        `synchronous_roll`, so that one situation has one alert.
        """
        alerts, limits, summary = self._alerts, self._limits, self._summary
        active = alerts.cause("parametric_roll")
        parametric = parametric_cause(summary, ring, limits.parametric_deg, active)
        alerts.set("parametric_roll", parametric)
        active = alerts.cause("synchronous_roll")
        cause = synchronous_cause(summary, natural_s, limits.resonance_deg, active)
        confirmed = parametric is not None and parametric.priority == "alarm"
        alerts.set("synchronous_roll", None if confirmed else cause)

    def review(self, now_s: float, period_s: float, measuring: bool) -> None:
        """End the alerts whose motion has been seen to stop, and evaluate `list`.

        `measuring` says whether a sensor is measuring roll. Time without one shows nothing.
        """
        alerts, summary = self._alerts, self._summary
        if not measuring:
            self._last_without_roll_s = now_s
        measured_for_s = now_s - max(self._last_without_roll_s, summary.resumed_s)
        long_enough = measured_for_s > QUIET_PERIODS * period_s
        if long_enough and self._large_roll.has_ended(now_s, period_s):
            alerts.set("large_roll", None)
        last_swing_s = summary.swings.turns[-1][0] if summary.swings.turns else 0.0
        if min(now_s - last_swing_s, measured_for_s) > STILL_PERIODS * period_s:
            alerts.set("synchronous_roll", None)
            alerts.set("parametric_roll", None)
        # A sensor that has never moved may be frozen, and its constant reading is no list.
        if summary.shows_heel and summary.swings.quantum < math.inf and measuring:
            cycles = summary.cycles_since(now_s - KEPT_CYCLES * period_s)
            alerts.set("list", list_cause(cycles, self._limits.list_deg, alerts.cause("list")))
            listed = "list" in alerts.active
            self.list_rad = (lasting_heel(cycles) or self.list_rad) if listed else 0.0

    def set_clock_back(self, by_s: float) -> None:
        """Subtract `by_s` from the stored times, so that ages hold when the clock is set back."""
        self._large_roll.set_clock_back(by_s)
        self._last_without_roll_s -= by_s
