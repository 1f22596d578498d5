"""Fits the runs of a guided rolling test, for `SlidingAnalysis`, while such a test is running.

Each attempt becomes one estimate, which is a refusal in a skipper's words if it is no good.
`onboard.stability.rolling_test` collects them. The ordinary survey goes on meanwhile.
"""

import math
from dataclasses import replace

from onboard.analysis.estimators.refit import make_estimator
from onboard.analysis.runner import MethodRunner
from onboard.estimate import Estimate, Hints
from onboard.record import Record
from onboard.regimes.rocked import Attempt, next_attempt
from onboard.signal.gaps import bridged_s, unbroken

TEST_WINDOW_PERIODS = 100
"""How far back a run and her background motion are looked for. A judgement: it holds the slowest
decay, and the quiet before it."""
METHOD = "fit"
"""The method that is fitted to each run. It needs the fewest periods of all."""
MIN_OVER_BACKGROUND = 6.0
"""A run must reach this many backgrounds. In a sea, amplitudes have Rayleigh's distribution, and
fewer than one in 30,000 is this many times their lower quartile."""
MIN_FREE_PERIODS = 1.75
"""The shortest free roll that is fitted. A judgement: a little over what `fit` needs."""
SKIPPED_PERIODS = (0, 1, 2)
"""The periods left out at the start of a run, in turn until it fits, since the crew may have gone
on rocking her weakly after her largest roll. A judgement."""
REMEDY = (
    "Stand still on the centreline once she is rolling, slacken the lines, keep her off the quay, "
    "and roll her further if there is chop or wash."
)


class RunFinder:
    """Finds and fits each attempt at a run, once. The caller drops any from before the test."""

    def __init__(self) -> None:
        self._done_until_s = -math.inf
        self._background_rad = math.inf
        self._runner = MethodRunner([METHOD], make_estimator)

    def look(self, window: Record, hints: Hints) -> list[Estimate]:
        """Return the attempts in the newest samples, `window`, that have ended since last time."""
        runs = []
        for piece in unbroken(window):
            while piece.end_s > self._done_until_s and (
                attempt := next_attempt(piece, self._done_until_s, self._background_rad)
            ):
                self._done_until_s = attempt.end_s
                estimate = self._fitted(window, piece, attempt, hints)
                if estimate.valid:
                    self._background_rad = attempt.background_rad
                figures = {**estimate.figures, "max_amplitude_rad": attempt.amplitude_rad}
                runs.append(replace(estimate, figures=figures, curves={}))
        return runs

    def _fitted(self, window: Record, piece: Record, attempt: Attempt, hints: Hints) -> Estimate:
        """Return the estimate from an attempt in `piece`, or the reason why it is not a run."""
        refusal = Estimate(METHOD, "decay", attempt.start_s, attempt.end_s)
        if attempt.amplitude_rad < MIN_OVER_BACKGROUND * attempt.background_rad:
            reached, needed = attempt.amplitude_rad, MIN_OVER_BACKGROUND * attempt.background_rad
            reason = (
                f"She rolled {math.degrees(reached):.1f}°, which is too little in this water. Roll "
                f"her well past {math.degrees(needed):.1f}°, or wait until it is calmer."
            )
            return replace(refusal, reason=reason)
        starts_s = [attempt.start_s + skipped * attempt.period_s for skipped in SKIPPED_PERIODS]
        starts_s = [s for s in starts_s if attempt.end_s - s >= MIN_FREE_PERIODS * attempt.period_s]
        if not starts_s:
            reason = (
                "Her roll died away in under two periods. Roll her further, slacken the lines, "
                "and keep her off the quay and the bottom."
            )
            return replace(refusal, reason=reason)
        for start_s in starts_s:
            free = piece.between(start_s, attempt.end_s)
            estimate = self._runner.run(free, "decay", hints, bridged_s(window, free))[0]
            if estimate.valid:
                return estimate
        if hints.stabiliser in ("tank", "fins"):
            return estimate
        # The method's own remedy is meant for someone who can cut the record afresh.
        cause = (estimate.reason or "").partition(". ")[0].rstrip(".")
        return replace(refusal, reason=f"{cause}. {REMEDY}")
