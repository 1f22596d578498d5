"""Decides when the sliding analysis refits a stretch, and how much of a growing one it uses."""

import math
from typing import NamedTuple

from onboard.analysis.survey import is_long_enough
from onboard.model import Regime
from onboard.regimes.stretches import Stretch

WINDOW_PERIODS = 300
"""How far back the regimes are looked for. A judgement: it holds a lightly damped decay, and the
quiet before it."""
SEA_PERIODS = 600
"""The longest window of all, used at sea and when the samples stop. A judgement between the
precision of a long window and how soon it shows a change of GM."""
REFIT_GROWTH = 0.5
"""A stretch is refitted each time that it has grown by this share. The refits then cost about
three times the last one, since 1 + 2/3 + 4/9 + ... = 3."""


class RefitTiming(NamedTuple):
    """When a growing stretch of one regime is refitted, in periods of the motion."""

    first_periods: float
    """Its length at the first estimate."""
    longest_wait_periods: float
    """The longest time between refits."""
    window_periods: float
    """How much of its newest part is fitted."""


REFIT_TIMINGS: dict[Regime, RefitTiming] = {
    "decay": RefitTiming(6, 40, WINDOW_PERIODS),
    "regular": RefitTiming(12, 40, 100),
    "forced": RefitTiming(10, 40, 100),
    "irregular": RefitTiming(32, 15, SEA_PERIODS),
}
"""Judgements between an early answer and the cost of refitting. Calm is never fitted."""


def middle_s(stretch: Stretch) -> float:
    """Return the time half way through a stretch, which hardly moves when it is cut afresh."""
    return (stretch.start_s + stretch.end_s) / 2


class Schedule:
    """Books a refit as a stretch grows, and one when it ends. It reads only the sample clock."""

    def __init__(self, reported_until_s: float = -math.inf) -> None:
        self.next_s = -math.inf
        """When the growing stretch is next due."""
        self.reported_until_s = reported_until_s
        """The end of the newest stretch that has had its final refit."""
        self._regime: Regime | None = None
        self._refitted_s = -math.inf

    def due(self, stretch: Stretch, finished: bool) -> bool:
        """Return whether to refit the stretch now, and if so, record that it has been refitted."""
        timing, period_s = REFIT_TIMINGS.get(stretch.regime), stretch.period_s
        if timing is None or period_s is None:
            return False
        length_s = stretch.end_s - stretch.start_s
        if finished:
            newest_middle_s = stretch.end_s - min(length_s, timing.window_periods * period_s) / 2
            if newest_middle_s <= self.reported_until_s or not is_long_enough(stretch):
                return False
            self.reported_until_s = stretch.end_s
            return True
        if length_s < timing.first_periods * period_s:
            return False
        same = stretch.regime == self._regime and stretch.start_s < self._refitted_s
        if same and stretch.end_s < self.next_s:
            return False
        self._regime, self._refitted_s = stretch.regime, stretch.end_s
        wait_s = min(REFIT_GROWTH * length_s, timing.longest_wait_periods * period_s)
        self.next_s = stretch.end_s + wait_s
        return True
