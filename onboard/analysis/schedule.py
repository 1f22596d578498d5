"""When a stretch is worth a refit, and how much of it."""

import math
from typing import NamedTuple

from onboard.model import Regime
from onboard.regimes.stretches import Stretch

WINDOW_PERIODS = 300
SEA_PERIODS = 600


class RefitTiming(NamedTuple):
    """All in periods of the motion."""

    shortest: float
    """A stretch that has ended is reported if it was this long."""
    first: float
    """One that goes on is first reported at this length, and again as it grows by half."""
    slowest: float
    """The longest wait between refits."""
    window: float


REFIT_TIMINGS: dict[Regime, RefitTiming] = {
    "decay": RefitTiming(0, 6, 40, WINDOW_PERIODS),
    "regular": RefitTiming(8, 12, 40, 100),
    "forced": RefitTiming(5, 10, 40, 100),
    "irregular": RefitTiming(20, 32, 15, SEA_PERIODS),
}


class Schedule:
    """Reports a stretch as it grows, and once more when it ends. It reads only the sample clock."""

    def __init__(self, done_until_s: float = -math.inf) -> None:
        self.next_s = -math.inf
        """When the stretch that is going on is next due."""
        self.looked_until_s = done_until_s
        """Pieces that ended before this hold nothing new."""
        self._done_until_s = done_until_s
        self._regime: Regime | None = None
        self._refitted_s = -math.inf

    def due(self, stretch: Stretch, over: bool) -> bool:
        """Whether to refit now. Saying yes books the refit."""
        pace, period = REFIT_TIMINGS.get(stretch.regime), stretch.period_s
        if pace is None or period is None:
            return False
        length = stretch.end_s - stretch.start_s
        if over:
            middle = stretch.end_s - min(length, pace.window * period) / 2
            if middle <= self._done_until_s or length < pace.shortest * period:
                return False
            self._done_until_s = stretch.end_s
            return True
        same = stretch.regime == self._regime and stretch.start_s < self._refitted_s
        if length < pace.first * period or (same and stretch.end_s < self.next_s):
            return False
        self._regime, self._refitted_s = stretch.regime, stretch.end_s
        self.next_s = stretch.end_s + min(length / 2, pace.slowest * period)
        return True
