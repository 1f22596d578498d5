"""Joins the tracker, the trend and the rules of the alerts."""

import math
from dataclasses import replace
from typing import Any

from onboard.config.root import Config
from onboard.config.vessel import StabiliserKind
from onboard.estimate import Estimate
from onboard.messages.command import AlertName
from onboard.messages.state import SEVERITY
from onboard.model import Regime, Value, natural_period
from onboard.record import Array
from onboard.stability import gm_alerts, resonance
from onboard.stability.alert_states import AlertStates, Cause
from onboard.stability.damping import DampingLoss
from onboard.stability.gyradius import formula_warning, gm_limit, gyradius, metacentric_height
from onboard.stability.heel import CYCLES, judge_list, lasting_heel
from onboard.stability.large_roll import QUIET_PERIODS, LargeRoll
from onboard.stability.rolling import Rolling
from onboard.stability.stabiliser import StabiliserState, is_stabilised
from onboard.stability.tracker import Tracked, Tracker
from onboard.stability.trend import Point, Trend
from onboard.stability.upright import loll_warning, upright_gm
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring

USUAL_PERIOD_S = 10.0
"""At full size. It stands in until she has shown a period of her own."""
STILL_PERIODS = 10
OF_THE_CONDITION: tuple[AlertName, ...] = ("low_gm", "gm_drop", "damping_loss", "no_estimate")


class Monitor:
    """Watches her stability. Estimates and motion go in, and the `board` holds the alerts.

    An alert ends only on evidence, or with a new loading condition: losing the estimate or the
    sensor does not make her safe.
    """

    def __init__(self, config: Config) -> None:
        self.board = AlertStates()
        self.tracker = Tracker()
        self.trend = Trend()
        self.rolling = Rolling()
        self.gyradius = gyradius(config.vessel)
        self.limit_m = gm_limit(config.vessel)
        self.stabiliser = StabiliserState(config.vessel.stabiliser)
        self.regime: Regime | None = None
        self.observed_s: float | None = None
        """The period of the motion, as the analyst sees it."""
        self.blind: str | None = None
        """Why there is no motion to estimate from, if there is none."""
        self._gyradius_warning = formula_warning(config.vessel)
        self._limits = config.alerts
        self._usual_period_s = USUAL_PERIOD_S / math.sqrt(config.vessel.scale)
        self._large_roll = LargeRoll(config.alerts.large_roll_deg)
        self._damping = DampingLoss(config.alerts.damping_loss_fraction)
        self._natural_s: float | None = None
        self._before_drop: Value | None = None
        self._estimated_s = self._blind_s = 0.0
        self._heel_rad = 0.0
        """Her list, while that alert stands."""
        self._turns = 0
        self._measured_stabilised = False
        """Whether the newest valid estimate was made while a stabiliser ran."""

    @property
    def period_s(self) -> float:
        """The time scale of the alerts."""
        if self.regime in (None, "calm"):
            swinging = self.rolling.swings.period_s if self.regime is None else None
            return self._natural_s or swinging or self._usual_period_s
        return self.observed_s or self._natural_s or self._usual_period_s

    def gm(self, c1: Value) -> Value | None:
        """GM, if the gyradius is known."""
        return metacentric_height(c1, self.gyradius) if self.gyradius else None

    def upright_gm(self, c1: Value) -> Value | None:
        """GM with an interval that allows for the stiffness that her list may add."""
        gm, k = self.gm(c1), self.gyradius
        return upright_gm(gm, k.value, self._heel_rad) if gm and k else None

    def current(self, now_s: float) -> Tracked | None:
        """The tracked value, unless it may be that of a loll."""
        tracked = self.tracker.get(now_s)
        return None if tracked is None or self._may_loll(tracked.c1) else tracked

    def reason(self, now_s: float) -> str:
        """Why there is no current value."""
        if (tracked := self.tracker.get(now_s)) and self._may_loll(tracked.c1):
            return loll_warning(self._heel_rad)
        if self.blind:
            return self.blind
        if self.regime == "calm":
            return "She is too still to tell. It takes a seaway or a roll decay test."
        advice = self.stabiliser.advice() if self.stabiliser.running else None
        return self.tracker.reason(now_s, advice)

    def note(self) -> str | None:
        """Return what an officer should know about the current value; None if there is nothing."""
        notes = [self._gyradius_warning] if self._gyradius_warning else []
        if self.stabiliser.running and not self._measured_stabilised:
            notes.append(
                "This value is from before the stabiliser was started, and shows no change since. "
                + self.stabiliser.advice()
            )
        return " ".join(notes) or None

    def command_stabiliser(self, running: bool) -> None:
        """Record that the crew has started or stopped the stabiliser. The tracked GM stays."""
        was_running = bool(self.stabiliser.running)
        self.stabiliser = self.stabiliser._replace(commanded=running)
        if running == was_running:
            return
        self.tracker.forget_refusal()
        if self._held("damping_loss"):  # the command explains it, or else it is raised again
            self._damping.drop_newest()
            self.board.set("damping_loss", None)

    def see_angles(self, source: str, angles: list[float], now_s: float) -> None:
        """The fast path: angles as they come from a sensor."""
        if cause := self._large_roll.see(source, angles, now_s):
            self.board.set("large_roll", cause)

    def see_block(self, block: Block, ring: Ring, absolute: bool, derived: bool) -> Array:
        """Take a block that is already in `ring`, and give its angle.

        `derived`: the angle is made from rates, so `see_angles` has had no reading of it.
        """
        rolling = self.rolling
        if block.void_from_s is not None:
            rolling.void(block.void_from_s)
        roll = rolling.update(block, self.period_s, absolute)
        if rolling.swings.count != self._turns and rolling.swings.period_s:
            self._turns = rolling.swings.count
            self._judge_resonance(ring, rolling.swings.period_s)
        if derived:
            angles = rolling.without_offset(roll, self.period_s)
            self.see_angles("", angles.tolist(), block.record.end_s)
        return roll

    def see_estimates(
        self, estimates: list[Estimate], now_s: float, stabiliser: StabiliserKind | None
    ) -> None:
        """Take the estimates of one stretch, the most trustworthy first."""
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
            cause = self._damping.judge(best, self._held("damping_loss"), stabilised)
            self.board.set("damping_loss", cause)
        if best.valid and "c1" in best.values:
            self._measured_stabilised = stabilised
            self._estimated_s = max(self._estimated_s, best.end_s)
            self.board.set("no_estimate", None)
        self._judge_gm(now_s)

    def review(self, now_s: float) -> bool:
        """Judge what changes with time alone. True if the trend has gained a point."""
        board, period, rolling = self.board, self.period_s, self.rolling
        if self.blind:
            self._blind_s = now_s
        seen_s = now_s - max(self._blind_s, rolling.resumed_s)
        if seen_s > QUIET_PERIODS * period and self._large_roll.over(now_s, period):
            board.set("large_roll", None)
        swung_s = rolling.swings.turns[-1][0] if rolling.swings.turns else 0.0
        if min(now_s - swung_s, seen_s) > STILL_PERIODS * period:
            board.set("synchronous_roll", None)
            board.set("parametric_roll", None)
        # A sensor that has never moved may be frozen, and that is no list.
        if rolling.absolute and rolling.swings.quantum < math.inf and not self.blind:
            cycles = rolling.since(now_s - 4 * CYCLES * period)
            board.set("list", judge_list(cycles, self._limits.list_deg, self._held("list")))
            listed = "list" in board.active
            self._heel_rad = (lasting_heel(cycles) or self._heel_rad) if listed else 0.0
        waited_s = now_s - self._estimated_s
        if waited_s > self._limits.no_estimate_periods * (self._natural_s or period):
            stabilised = bool(self.stabiliser.running)
            board.set(
                "no_estimate", gm_alerts.no_estimate(waited_s, self.reason(now_s), stabilised)
            )
        if not self.trend.due(now_s):
            return False
        tracked = self.current(now_s)
        cycles = rolling.since(self.trend.points[-1].time_s if self.trend.points else 0.0)
        largest = max((max(-c.lowest, c.highest) for c in cycles), default=None)
        self.trend.add(Point(now_s, tracked.c1 if tracked else None, largest))
        return True

    def new_condition(self, now_s: float) -> None:
        """The loading has changed on purpose: forget her GM and damping."""
        self.tracker.reset()
        self._damping = DampingLoss(self._limits.damping_loss_fraction)
        self._natural_s = self._before_drop = None
        self.trend.condition_from_s = self._estimated_s = now_s
        for name in OF_THE_CONDITION:
            self.board.set(name, None)

    def state(self, now_s: float) -> dict[str, Any]:
        """What `restore` needs, as JSON types, with times counted from `now_s`."""
        return {
            "alerts": self.board.state(),
            "tracker": self.tracker.state(now_s),
            "trend": self.trend.state(now_s),
            "damping": self._damping.state(),
            "natural_s": self._natural_s,
            "before_drop": self._before_drop,
            "estimated_s": self._estimated_s - now_s,
            "heel_rad": self._heel_rad,
            "judged_by": self._judged_by,
            "stabiliser": self.stabiliser,
            "measured_stabilised": self._measured_stabilised,
        }

    def restore(self, state: dict[str, Any], downtime_s: float) -> None:
        """Take up a state that was saved `downtime_s` before the sample clock's zero."""
        self.board.restore(state["alerts"])
        self.tracker.restore(state["tracker"], 0.0, downtime_s)
        self.trend.restore(state["trend"], -downtime_s)
        self._damping.restore(state["damping"])
        self._natural_s = state["natural_s"]
        self._before_drop = Value(*state["before_drop"]) if state["before_drop"] else None
        self._estimated_s = state["estimated_s"] - downtime_s
        self._heel_rad = state.get("heel_rad", 0.0)
        self._measured_stabilised = state.get("measured_stabilised", False)
        self._restore_stabiliser(StabiliserState(*state.get("stabiliser", [None])))
        if state.get("judged_by", self._judged_by) != self._judged_by and self.tracker.get(0.0):
            self.board.set("low_gm", None)
            self._judge_gm(0.0)

    def set_back(self, by_s: float) -> None:
        """The clock goes back by this much, and all that has happened keeps its age."""
        self.tracker.restore(self.tracker.state(by_s), 0.0, 0.0)
        self.trend.restore(self.trend.state(by_s), 0.0)
        self.rolling.set_back(by_s)
        self._large_roll.set_back(by_s)
        self._estimated_s -= by_s
        self._blind_s -= by_s

    @property
    def _judged_by(self) -> list[float | None]:
        """The settings on which `low_gm` rests."""
        return [self.gyradius and self.gyradius.value, self.limit_m]

    def _restore_stabiliser(self, saved: StabiliserState) -> None:
        """Keep the last stabiliser command, unless `vessel.stabiliser` has been changed since.

        If a stabiliser has only now been declared, it may have been running all along. The stored
        GM may then be far too high, so it is forgotten, and so is the baseline of `gm_drop`.
        """
        if saved.fitted == self.stabiliser.fitted:
            self.stabiliser = saved
        elif self.stabiliser.running and not is_stabilised(saved.fitted):
            low_gm = self.board.active.get("low_gm")
            self.new_condition(0.0)
            if low_gm:
                self.board.active["low_gm"] = low_gm

    def _held(self, name: AlertName) -> Cause | None:
        return raised.cause if (raised := self.board.active.get(name)) else None

    def _may_loll(self, c1: Value) -> bool:
        gm = self.upright_gm(c1) if self._heel_rad else None
        return gm is not None and gm.low <= 0

    def _judge_gm(self, now_s: float) -> None:
        tracked = self.tracker.get(now_s)
        if tracked is None:
            return
        board, c1 = self.board, tracked.c1
        self._natural_s = natural_period(c1.value)
        gm, held, loll = self.upright_gm(c1), self._held("low_gm"), self._may_loll(c1)
        cause = gm and gm_alerts.judge_low_gm(gm, self.limit_m, held)
        # She stiffens as she lolls further, and that is no recovery.
        if not (loll and held and cause and SEVERITY[cause.priority] < SEVERITY[held.priority]):
            board.set("low_gm", cause)
        held = self._held("gm_drop")
        if not held:
            self._before_drop = self.trend.usual() or self._before_drop or c1
        if self._before_drop and not (loll and held):
            fraction = self._limits.gm_drop_fraction
            board.set("gm_drop", gm_alerts.judge_gm_drop(c1, self._before_drop, fraction, held))

    def _judge_resonance(self, ring: Ring, period_s: float) -> None:
        if self.regime == "forced":
            return
        limits, rolling = self._limits, self.rolling
        held = self._held("parametric_roll")
        count = round(resonance.LOCKED_PERIODS * period_s / ring.step_s)
        recent = ring.latest(count, ("roll", "roll_rate", "pitch"))
        parametric = resonance.judge_parametric(rolling, recent, limits.parametric_deg, held)
        self.board.set("parametric_roll", parametric)
        held = self._held("synchronous_roll")
        cause = resonance.judge_synchronous(rolling, self._natural_s, limits.resonance_deg, held)
        confirmed = parametric is not None and parametric.priority == "alarm"
        self.board.set("synchronous_roll", None if confirmed else cause)
