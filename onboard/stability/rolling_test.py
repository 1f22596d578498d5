"""A guided rolling test: it collects runs until three agree, and gives their natural period.

`onboard.analysis.rolling_test` finds and fits the runs. Three runs in calm water are what the IMO's
rolling-period test for small ships asks for.
"""

import math
from collections import deque
from statistics import mean, stdev

from onboard.estimate import Estimate
from onboard.messages.loading import RollingTestState
from onboard.model import Z95, Value

RUNS_NEEDED = 3
"""The number of runs that must agree."""
STUDENT_T = 4.303
"""The 97.5 % point of Student's t with `RUNS_NEEDED` − 1 degrees of freedom."""
MAX_SPREAD = 0.03
"""Runs agree if their periods lie within this share of each other, which is 6 % in GM. A judgement,
measured by the benchmark `sea rolling_test`."""
KEPT_RUNS = 5
"""Only this many of the latest runs are compared. A judgement: among many, three would agree by
chance."""
TIME_OUT_S = 900.0
"""A test ends after this long without an accepted run. A judgement of a crew's patience."""


class RollingTest:
    """The state of the latest rolling test. Every `now_s` is a time on the sample clock."""

    def __init__(self) -> None:
        self.state: RollingTestState = "idle"
        self.known_gm_m: float | None = None
        self.runs: deque[Estimate] = deque(maxlen=KEPT_RUNS)
        """The accepted runs, the oldest first."""
        self.rejection: str | None = None
        """Why the last attempt was not accepted, or why the test was cancelled."""
        self.expires_s = 0.0
        self.changed = True
        """Whether the present state has yet to be published."""
        self._started_s = 0.0

    @property
    def running(self) -> bool:
        """Whether the test is waiting for runs."""
        return self.state == "running"

    def start(self, known_gm_m: float | None, now_s: float) -> None:
        """Begin a test afresh, with her GM in metres if it is known."""
        self.runs.clear()
        self.state, self.known_gm_m, self.rejection = "running", known_gm_m, None
        self._started_s, self.expires_s, self.changed = now_s, now_s + TIME_OUT_S, True

    def cancel(self, reason: str | None = None) -> None:
        """End a running test, or put away the result of one that has ended."""
        self.state, self.rejection = ("cancelled", reason) if self.running else ("idle", None)
        self.runs.clear()
        self.known_gm_m, self.changed = None, True

    def add(self, run: Estimate, now_s: float) -> bool:
        """Accept or reject an attempt, and return whether it has completed the test."""
        if not self.running or run.start_s < self._started_s:
            return False
        self.rejection, self.changed = run.reason, True
        if run.valid:
            self.runs.append(run)
            self.expires_s = now_s + TIME_OUT_S
        if self.agreeing():
            self.state = "done"
        return not self.running

    def review(self, now_s: float) -> None:
        """End a running test that has waited too long for a run."""
        if self.running and now_s > self.expires_s:
            self.state, self.changed = "timed_out", True

    def set_clock_back(self, by_s: float) -> None:
        """Subtract `by_s` from the stored times, so that ages hold when the clock is set back."""
        self._started_s -= by_s
        self.expires_s -= by_s

    def closest(self) -> list[Estimate]:
        """Return the `RUNS_NEEDED` runs whose periods are closest, or all if there are fewer."""
        ordered = sorted(self.runs, key=_log_c1)
        groups = [ordered[k : k + RUNS_NEEDED] for k in range(len(ordered) - RUNS_NEEDED + 1)]
        return min(groups, key=spread, default=ordered)

    def agreeing(self) -> list[Estimate]:
        """Return the `RUNS_NEEDED` runs that agree, in time order; none if there are not enough."""
        runs = sorted(self.closest(), key=lambda run: run.end_s)
        return runs if len(runs) == RUNS_NEEDED and spread(runs) <= MAX_SPREAD else []

    def c1(self) -> Value | None:
        """Return the mean c1 of the runs that agree, in 1/s²; None until the test is done.

        Its interval is the wider of that from the runs' scatter and that of a single run, because
        the runs share the error of extrapolating to small angles.
        """
        if not (runs := self.agreeing()):
            return None
        logs = [_log_c1(run) for run in runs]
        single = mean(Z95 * run.values["c1"].through(math.log).sd for run in runs)
        half_width = max(STUDENT_T * stdev(logs) / math.sqrt(len(logs)), single)
        return Value.normal(mean(logs), half_width / Z95).through(math.exp)


def spread(runs: list[Estimate]) -> float:
    """Return the share by which the longest natural period of some runs exceeds the shortest."""
    return math.expm1((max(map(_log_c1, runs)) - min(map(_log_c1, runs))) / 2)


def _log_c1(run: Estimate) -> float:
    """Return the logarithm of an accepted run's c1."""
    return math.log(run.values["c1"].value)
