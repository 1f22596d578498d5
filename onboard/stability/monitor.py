"""The engine's one entry to this package: it joins the tracker, the trend and the alert rules."""

import math
from dataclasses import replace
from typing import Any

from onboard.config.root import Config
from onboard.config.vessel import StabiliserKind
from onboard.estimate import Estimate
from onboard.messages.command import AlertName, Command
from onboard.model import Regime, Value, natural_period
from onboard.record import Array
from onboard.stability.alert_states import AlertStates
from onboard.stability.clock_error import ClockError, TimeFactors, clock_warning
from onboard.stability.damping import DampingLoss
from onboard.stability.gm_alerts import no_estimate_cause
from onboard.stability.gm_watch import GmScale, GmWatch, is_vague
from onboard.stability.gyradius import gm_limit
from onboard.stability.loading import Loading
from onboard.stability.motion_alerts import MotionAlerts
from onboard.stability.rolling import RollSummary
from onboard.stability.stabiliser import HOW_TO_TELL, StabiliserState, is_stabilised
from onboard.stability.tracker import Tracked, Tracker
from onboard.stability.trend import Trend, TrendPoint
from onboard.stability.upright import loll_warning
from onboard.stability.voyage import LegDetector
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring

DEFAULT_PERIOD_S = 10.0
"""The full-size roll period that times the alerts until one has been measured. A judgement."""
TOO_UNCERTAIN = (
    "The estimates are too uncertain to give her GM. Check the sensor, or wait for more."
)
CONDITION_ALERTS: tuple[AlertName, ...] = (
    "low_gm",
    "gm_drop",
    "gm_below_declared",
    "damping_loss",
    "no_estimate",
)
"""The alerts that describe one loading condition, and end when a new one begins."""


class Monitor:
    """Takes estimates and roll samples, and keeps the tracked GM and the state of the alerts.

    An alert ends only on evidence, or with a new loading condition: losing the estimate or the
    sensor does not make her safe. Every `now_s` is a time on the engine's sample clock.
    """

    def __init__(self, config: Config) -> None:
        self.alerts = AlertStates()
        self.tracker = Tracker()
        self.trend = Trend()
        self.roll_summary = RollSummary()
        self.motion_alerts = MotionAlerts(config.alerts, self.alerts, self.roll_summary)
        self.clock_error = ClockError()
        self.loading = Loading(config.vessel)
        self.limit_m = gm_limit(config.vessel)
        self.stabiliser = StabiliserState(config.vessel.stabiliser)
        self.regime: Regime | None = None
        self.observed_period_s: float | None = None
        """The period of the motion, as the sliding analysis last reported it."""
        self.no_roll_reason: str | None = None
        """Why no roll is being measured; None while a sensor measures it."""
        self.compiling = False
        """Whether the estimators are still being compiled or loaded, and so cannot answer."""
        self.sensor_note: str | None = None
        """Which sensors have a fault, in a sentence each; None while all are sound."""
        self.doubt_reason: str | None = None
        """Why the sensor in use is not trusted for GM; None while it is."""
        self._watch = GmWatch(self.limit_m, config.alerts.gm_drop_fraction, self.alerts, self.trend)
        self._limits = config.alerts
        self._default_period_s = DEFAULT_PERIOD_S / math.sqrt(config.vessel.scale)
        self._damping = DampingLoss(config.alerts.damping_loss_fraction)
        self._legs = LegDetector()
        self._natural_period_s: float | None = None
        self._last_estimate_s = 0.0
        self._turning_points = 0
        self._measured_stabilised = False
        """Whether the newest estimate in the tracked value was made while a stabiliser ran."""
        self._estimated_in_this_run = False
        self._tracked_from_s = -math.inf
        """The start of the stretch behind the newest estimate in the tracked value."""
        self._restored_until_s = -math.inf
        """All that is dated up to this time was restored from an earlier run."""

    @property
    def period_s(self) -> float:
        """The roll period that times the alerts: the observed one if she rolls, else her own."""
        if self.regime in (None, "calm"):
            from_swings_s = self.roll_summary.swings.period_s if self.regime is None else None
            return self._natural_period_s or from_swings_s or self._default_period_s
        return self.observed_period_s or self._natural_period_s or self._default_period_s

    @property
    def time_factors(self) -> TimeFactors | None:
        """How far the clock behind the tracked value may be wrong; None if the clocks agreed."""
        return self.clock_error.since(self._tracked_from_s)

    @property
    def scale(self) -> GmScale:
        """What turns a c1 into GM at present."""
        return GmScale(self.loading.gyradius.value, self.time_factors, self.motion_alerts.list_rad)

    def current(self, now_s: float) -> Tracked | None:
        """Return the tracked c1 to publish.

        None means that there is none, that its sensor is in doubt, that its interval is too wide to
        be of use, or that she may be in a loll.
        """
        tracked = None if self.doubt_reason else self.tracker.get(now_s)
        if tracked is None or is_vague(tracked.c1) or self.scale.may_loll(tracked.c1):
            return None
        return tracked

    def reason(self, now_s: float) -> str:
        """Return why `current` gives None, in words that an officer can act on."""
        if self.doubt_reason:
            return self.doubt_reason
        if (tracked := self.tracker.get(now_s)) and self.scale.may_loll(tracked.c1):
            return loll_warning(self.motion_alerts.list_rad)
        if self.no_roll_reason:
            return self.no_roll_reason
        if tracked and is_vague(tracked.c1):
            return TOO_UNCERTAIN
        if self.regime == "calm":
            return "She is too still to tell. It takes a seaway or a roll decay test."
        advice = self.stabiliser.advice() if self.stabiliser.running else None
        starting = "The estimators are still starting. They will catch up."
        reason = self.tracker.reason(now_s, starting if self.compiling else advice)
        # A method may refuse for a cause of its own, whose remedy fails while a stabiliser runs.
        return f"{advice} {reason}" if advice and HOW_TO_TELL not in reason else reason

    def note(self) -> str | None:
        """Return what an officer should know about the tracked GM; None if there is nothing."""
        notes = [warning] if (warning := self.loading.gyradius.warning) else []
        if self.sensor_note:
            notes.append(self.sensor_note)
        if factors := self.time_factors:
            notes.append(clock_warning(factors))
        if self.stabiliser.running and not self._measured_stabilised:
            notes.append(
                "This value is from before the stabiliser was started, so it would miss a "
                "later change. " + self.stabiliser.advice()
            )
        return " ".join(notes) or None

    def command_stabiliser(self, running: bool) -> None:
        """Record that the crew has started or stopped the stabiliser. The tracked GM stays."""
        was_running = bool(self.stabiliser.running)
        self.stabiliser = self.stabiliser._replace(commanded=running)
        if running == was_running:
            return
        self.tracker.forget_refusal()
        if self.alerts.cause("damping_loss"):  # the command explains it, or it is raised again
            self._damping.drop_newest()
            self.alerts.set("damping_loss", None)

    def obey(self, command: Command, now_s: float, time: str) -> None:
        """Act on a command about her loading, which came at `time` in ISO 8601; ignore others."""
        settings, declared_m = self._low_gm_settings, self.loading.log.declared_gm_m
        self.loading.obey(command, now_s, time)
        if declared_m != self.loading.log.declared_gm_m:
            self.alerts.set("gm_below_declared", None)
            self._measure_condition(now_s)
        self._judge_afresh(settings, now_s)
        self._update_gm_alerts(now_s)

    def set_time_factors(self, factors: TimeFactors | None, now_s: float) -> None:
        """Record how far the sample clock may be wrong, and judge the widened GM afresh."""
        self.clock_error.update(factors, now_s)
        self._update_gm_alerts(now_s)

    def add_block(self, block: Block, ring: Ring, shows_heel: bool, derived: bool) -> Array:
        """Update the roll summary, the legs and the resonance alerts; return the roll in radians.

        Args:
            ring: The ring buffer, to which `block` has already been added.
            shows_heel: False if the sensor gives only a rate, which is then integrated.
            derived: Whether the angle is computed from rates or accelerations. No reading
                has then held it, so `large_roll` is checked here.
        """
        summary = self.roll_summary
        if block.void_from_s is not None:
            summary.discard_from(block.void_from_s)
        roll = summary.update(block, self.period_s, shows_heel)
        if summary.swings.count != self._turning_points and summary.swings.period_s:
            self._turning_points = summary.swings.count
            if self.regime != "forced":
                self.motion_alerts.check_resonance(ring, self._natural_period_s)
        if self._legs.update(block.record, self.period_s):
            self.tracker.end_leg(block.record.end_s)
        if derived:
            angles = summary.without_offset(roll, self.period_s)
            self.motion_alerts.add_angles("", angles.tolist(), block.record.end_s)
        return roll

    def add_estimates(
        self, estimates: list[Estimate], now_s: float, stabiliser: StabiliserKind | None
    ) -> None:
        """Update the tracker and the GM and damping alerts from the estimates of one stretch.

        The most trusted estimate comes first. `stabiliser` is what ran during the stretch.
        """
        stabilised = is_stabilised(stabiliser)
        # The analysis lags, so the stretch may be from before the last stabiliser command.
        up_to_date = stabilised == bool(self.stabiliser.running)
        for estimate in estimates:
            if estimate.valid:
                self.tracker.add(estimate)
            elif up_to_date:
                # With a stabiliser running, a refusal's posterior peaks at the wrong frequency.
                self.tracker.add(replace(estimate, curves={}) if stabilised else estimate)
        best = estimates[0]
        if up_to_date:
            cause = self._damping.update(best, self.alerts.cause("damping_loss"), stabilised)
            self.alerts.set("damping_loss", cause)
        # A refused posterior can renew the tracked value too, and then GM is being watched.
        tracked = self.tracker.get(best.end_s)
        if tracked and tracked.age_s == 0:
            was_in_error, self._tracked_from_s = self.time_factors, best.start_s
            if was_in_error and not self.time_factors and not self.alerts.cause("gm_drop"):
                # A change from a value on the wrong clock is no change of GM.
                self.trend.condition_from_s, self._watch.drop_baseline = now_s, None
        renewed = (best.valid and "c1" in best.values) or (tracked and tracked.age_s == 0)
        if renewed and not (tracked and is_vague(tracked.c1)):
            self._measured_stabilised, self._estimated_in_this_run = stabilised, True
            self._last_estimate_s = max(self._last_estimate_s, best.end_s)
            self.alerts.set("no_estimate", None)
        self._update_gm_alerts(now_s)
        if renewed:
            self._measure_condition(now_s)

    def add_run(self, run: Estimate, now_s: float) -> None:
        """Add an attempt to the rolling test. Its runs are tracked only once they agree."""
        test = self.loading.test
        if test.add(run, now_s) and (c1 := test.c1()):
            for each in test.agreeing():  # in chop, one run's own interval may be too narrow
                self.add_estimates(
                    [replace(each, values={"c1": c1})], now_s, self.stabiliser.active
                )

    def review(self, now_s: float) -> bool:
        """Update the alerts that depend on elapsed time, and extend the trend if that is due.

        Return whether the trend has gained a point.
        """
        alerts, period_s, summary = self.alerts, self.period_s, self.roll_summary
        self.motion_alerts.review(now_s, period_s, measuring=not self.no_roll_reason)
        self.loading.test.review(now_s)
        waited_s = now_s - self._last_estimate_s
        if waited_s > self._limits.no_estimate_periods * (self._natural_period_s or period_s):
            stabilised = bool(self.stabiliser.running)
            alerts.set("no_estimate", no_estimate_cause(waited_s, self.reason(now_s), stabilised))
        if not self.trend.is_due(now_s):
            return False
        tracked = self.current(now_s)
        cycles = summary.cycles_since(self.trend.points[-1].time_s if self.trend.points else 0.0)
        max_roll_rad = max((max(-c.lowest, c.highest) for c in cycles), default=None)
        self.trend.add(TrendPoint(now_s, tracked.c1 if tracked else None, max_roll_rad))
        return True

    def new_condition(self, now_s: float) -> None:
        """Start a new loading condition: forget GM and damping, and end the alerts about them."""
        self.tracker.reset()
        self._damping = DampingLoss(self._limits.damping_loss_fraction)
        self._natural_period_s = self._watch.drop_baseline = None
        self.trend.condition_from_s = self._last_estimate_s = now_s
        for name in CONDITION_ALERTS:
            self.alerts.set(name, None)

    def withdraw(self, now_s: float) -> None:
        """Forget GM and damping, which rest on a sensor in doubt, and end the alerts about them.

        A `low_gm` that stands from an earlier run stays, since that run's sensor was not in doubt.
        """
        self._forget_gm(now_s, keep_low_gm=not self._estimated_in_this_run)
        self.alerts.set("synchronous_roll", None)  # which rests on her natural period

    def state(self, now_s: float) -> dict[str, Any]:
        """Return all that must outlive a restart as JSON types, with times counted from `now_s`.

        The keys are stored on disk, so `restore` must go on reading those of earlier releases.
        """
        return {
            "alerts": self.alerts.state(),
            "tracker": self.tracker.state(now_s),
            "trend": self.trend.state(now_s),
            "damping": self._damping.state(),
            "natural_s": self._natural_period_s,
            "before_drop": self._watch.drop_baseline,
            "estimated_s": self._last_estimate_s - now_s,
            "heel_rad": self.motion_alerts.list_rad,
            "judged_by": self._low_gm_settings,
            "stabiliser": self.stabiliser,
            "measured_stabilised": self._measured_stabilised,
            "time_factors": self.time_factors,
            "loading": self.loading.state(),
        }

    def restore(self, state: dict[str, Any], downtime_s: float) -> None:
        """Load what `state()` returned `downtime_s` before the zero of this run's sample clock.

        If the gyradius or the limit has been changed meanwhile, GM is judged afresh.
        """
        self.alerts.restore(state["alerts"])
        if "loading" in state:
            self.loading.restore(state["loading"])
        self.tracker.restore(state["tracker"], 0.0, downtime_s)
        self.trend.restore(state["trend"], -downtime_s)
        self._damping.restore(state["damping"])
        self._natural_period_s = state["natural_s"]
        self._watch.drop_baseline = Value(*state["before_drop"]) if state["before_drop"] else None
        self._last_estimate_s = state["estimated_s"] - downtime_s
        self.motion_alerts.list_rad = state.get("heel_rad", 0.0)
        self._measured_stabilised = state.get("measured_stabilised", False)
        self._restored_until_s = 0.0
        if factors := state.get("time_factors"):
            self.clock_error.update((factors[0], factors[1]), 0.0)
            self.clock_error.update(None, 0.0)
        self._restore_stabiliser(StabiliserState(*state.get("stabiliser", [None])))
        self._judge_afresh(state.get("judged_by", self._low_gm_settings), 0.0)

    def set_clock_back(self, by_s: float) -> None:
        """Subtract `by_s` from the stored times, so that ages hold when the clock is set back."""
        self.tracker.restore(self.tracker.state(by_s), 0.0, 0.0)
        self.trend.restore(self.trend.state(by_s), 0.0)
        self.roll_summary.set_clock_back(by_s)
        self.motion_alerts.set_clock_back(by_s)
        self.loading.test.set_clock_back(by_s)
        self._last_estimate_s -= by_s
        self._restored_until_s -= by_s

    def age(self, by_s: float, restored_only: bool) -> None:
        """Make the estimates and the trend `by_s` older, for time that no clock counted.

        With `restored_only`, that applies only to what was restored from an earlier run.
        """
        until_s = self._restored_until_s if restored_only else math.inf
        self.tracker.age(by_s, until_s)
        self.trend.age(by_s, until_s)
        if self._last_estimate_s <= until_s:
            self._last_estimate_s -= by_s

    @property
    def _low_gm_settings(self) -> list[float | None]:
        """The gyradius and the limit, both in metres, on which the `low_gm` alert depends."""
        return [self.scale.gyradius and self.scale.gyradius.value, self.limit_m]

    def _judge_afresh(self, settings: list[float | None], now_s: float) -> None:
        """Evaluate the alerts that rest on the gyradius, if `_low_gm_settings` are not these."""
        if settings != self._low_gm_settings and self.tracker.get(now_s):
            self.alerts.set("low_gm", None)
            self.alerts.set("gm_below_declared", None)
            self._update_gm_alerts(now_s)

    def _measure_condition(self, now_s: float) -> None:
        """Offer the tracked c1 as the declared condition's, unless a list or a fault spoils it."""
        tracked = self.current(now_s)
        if tracked and not (self.time_factors or {"gm_drop", "list"} & self.alerts.active.keys()):
            self.loading.log.measure(tracked.settled or tracked.c1)

    def _restore_stabiliser(self, saved: StabiliserState) -> None:
        """Keep the last stabiliser command, unless `vessel.stabiliser` has been changed since.

        A stabiliser that is newly declared may have been running all along. The stored GM may then
        be far too high, so it is forgotten, and so is the baseline of `gm_drop`.
        """
        if saved.fitted == self.stabiliser.fitted:
            self.stabiliser = saved
        elif self.stabiliser.running and not is_stabilised(saved.fitted):
            self._forget_gm(0.0, keep_low_gm=True)

    def _forget_gm(self, now_s: float, keep_low_gm: bool) -> None:
        """Do what `new_condition` does, but leave an active `low_gm` as it is if `keep_low_gm`."""
        low_gm = self.alerts.active.get("low_gm")
        self.new_condition(now_s)
        self.loading.withdraw()
        if low_gm and keep_low_gm:
            self.alerts.active["low_gm"] = low_gm

    def _update_gm_alerts(self, now_s: float) -> None:
        """Evaluate the alerts on the tracked c1. Without one, they stay as they are."""
        if tracked := self.tracker.get(now_s):
            self._natural_period_s = natural_period(tracked.c1.value)
            suggested_c1 = self.tracker.lowest_suggested(tracked)
            self._watch.judge(tracked, self.scale, self.loading.log.declared_gm_m, suggested_c1)
