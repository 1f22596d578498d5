"""Builds a scenario of the acceptance suite event by event, in the ship's own roll periods."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drivers.simulated import Motion, Push, Ship, simulate
from drivers.simulated.motion import SEA_STEPS
from drivers.simulated.voyage import Influence, Load, Profile, Voyage, evaluate
from onboard.hil.acceptance.ship import ApprovedShip
from onboard.hil.expectations import Expectation, TimedCommand
from onboard.hil.judge import Script
from onboard.hil.pacing import Pacing, Span
from onboard.hil.trial import OVERRUN_S

DAMPING_RATIO = 0.02
"""The simulated ship's linear damping ratio. A judgement of a ship with bilge keels."""
QUADRATIC_DAMPING = 0.3
"""Her quadratic damping b2, in 1/rad. A judgement of the same ship."""
RAMP_PERIODS = 2
"""The periods over which a change is made. A whole number, so that a heel sets off no roll."""
REST_PERIODS = 10
"""The still periods before a push, which let the daemon tell it from waves. A judgement."""


@dataclass(frozen=True)
class _Push(Push):
    """A push that builds up in step with `period_s`, and not with her period at the start."""

    period_s: float

    def load(self, voyage: Voyage, rng: np.random.Generator) -> Load:
        """Return the push's excitation, as for a ship whose natural period is `period_s`."""
        ship = replace(voyage.ship, c1=(2 * math.pi / self.period_s) ** 2)
        return super().load(voyage._replace(ship=ship), rng)


class SuiteTimeline:
    """The events and expectations of one scenario. Each event is added at the time `now_s`.

    `has_pitch` says whether a sensor measures pitch, and `can_cut_broker` whether the rig can cut
    the daemon off from its broker.
    """

    def __init__(self, approved: ApprovedShip, has_pitch: bool, can_cut_broker: bool) -> None:
        self.approved, self.has_pitch, self.can_cut_broker = approved, has_pitch, can_cut_broker
        self.ship = Ship.of(approved.period_s, DAMPING_RATIO, approved.gm_m, b2=QUADRATIC_DAMPING)
        self.now_s = 0.0
        self.influences: list[Influence] = []
        self.conditions: dict[str, Any] = {}
        """Further keyword arguments for `simulate`."""
        self.commands: list[TimedCommand] = []
        self.silences: list[Span] = []
        """The spans in which the first sensor sends nothing."""
        self.unhurried: list[Span] = []
        """The spans that must be played in real time."""
        self._events: dict[str, float] = {}
        self._expectations: list[Expectation] = []
        self._changes_s: list[float] = []
        self._profiles = {"gm": [(0.0, 1.0)], "damping": [(0.0, 1.0)], "heel": [(0.0, 0.0)]}

    @property
    def period_s(self) -> float:
        """Her natural period once the changes so far are complete."""
        return self.ship.period_s / math.sqrt(self._profiles["gm"][-1][1])

    def wait(self, periods: float) -> None:
        """Move `now_s` on by this many of her present periods."""
        self.now_s += periods * self.period_s

    def mark(self, name: str) -> None:
        """Name the present time, so that expectations can refer to it."""
        self._events[name] = self.now_s
        self._changes_s.append(self.now_s)

    def since_s(self, name: str, until: str | None = None) -> float:
        """Return the time from the event `name` to `until` or `now_s`, to three digits."""
        end_s = self._events[until] if until else self.now_s
        return float(f"{end_s - self._events[name]:.3g}")

    def change(self, name: str, quantity: str, value: float, periods: float = RAMP_PERIODS) -> None:
        """Add the event `name`: the `gm` or `damping` factor, or the `heel`, goes to `value`."""
        self.mark(name)
        points, end_s = self._profiles[quantity], self.now_s + periods * self.period_s
        points += [(self.now_s, points[-1][1]), (end_s, value)]

    def push(self, angle_deg: float, name: str | None = None) -> None:
        """Let her rest, heel her to `angle_deg`, and let go. The event `name` is the rest's end."""
        self.wait(REST_PERIODS - RAMP_PERIODS)
        if name:
            self.mark(name)
        self.wait(RAMP_PERIODS)
        self.influences.append(_Push(math.radians(angle_deg), self.now_s, self.period_s))
        self._changes_s.append(self.now_s)

    def spell(self, name: str, periods: float, end_name: str) -> Profile:
        """Add a spell of this many `periods` between two events, and return its level over time."""
        start_s, ramp_s = self.now_s, RAMP_PERIODS * self.period_s
        self.mark(name)
        self.wait(periods)
        self.mark(end_name)
        return [(start_s, 0), (start_s + ramp_s, 1), (self.now_s, 1), (self.now_s + ramp_s, 0)]

    def send(self, name: str, **command: object) -> None:
        """Add the event `name`, at which this command is sent to the daemon."""
        self._events[name] = self.now_s
        self.commands.append(TimedCommand(at=name, send=command))

    def expect(self, **keys: Any) -> None:
        """Add an expectation with these keys of an `[[expect]]` table."""
        self._expectations.append(Expectation(**keys))

    def script(self) -> Script:
        """Return what the judge needs of the scenario, which ends at `now_s`."""
        return Script(self._expectations, self._events, self.now_s, self._truth)

    def pacing(self) -> Pacing:
        """Return how fast each part of the scenario may be played."""
        return Pacing(self._changes_s, self.unhurried, lambda s: self._truth(s)["natural_period_s"])

    def motion(self, seed: int) -> Motion:
        """Simulate her motion to `OVERRUN_S` beyond the end, on a steady heading with no heave."""
        duration_s, rate_hz = self.now_s + OVERRUN_S, SEA_STEPS / self.ship.period_s
        conditions: dict[str, Any] = self._profiles | self.conditions
        motion = simulate(self.ship, duration_s, rate_hz, *self.influences, seed=seed, **conditions)
        still = np.zeros(len(motion.time))
        return replace(motion, heave=still, heading=still, yaw_rate=still)

    def _truth(self, time_s: float) -> dict[str, float]:
        """Return her true GM and natural period at `time_s`."""
        factor = float(evaluate(self._profiles["gm"], np.array(time_s)))
        period_s = self.ship.period_s / math.sqrt(factor)
        return {"gm_m": self.ship.gm_m * factor, "natural_period_s": period_s}
