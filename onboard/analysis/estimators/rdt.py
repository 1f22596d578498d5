"""The incremental estimator of `rdt`, Hou's random decrement, for the daemon's sliding window."""

from onboard.estimate import Estimate, Hints
from onboard.methods.rdt import RunningSums, identify_from_sums, sums_for
from onboard.model import Regime
from onboard.record import Record
from onboard.signal.period import dominant_period


class RandomDecrement:
    """An estimator for `rdt` that keeps the signatures and correlations as running sums.

    The sums add the newest samples and retire the oldest. See `onboard.methods.rdt`.
    """

    def __init__(self) -> None:
        self._window: Record | None = None
        self._period_s: float | None = None
        self._sums: RunningSums | None = None

    def update(self, window: Record) -> None:
        """Find the roll period of `window`, and bring the running sums up to date with it."""
        self._window, self._period_s = window, dominant_period(window)
        self._sums = sums_for(window, self._period_s, self._sums)

    def estimate(self, regime: Regime, hints: Hints) -> Estimate | None:
        """Return the estimate for the latest window, or None if there has been no window."""
        if self._window is None:
            return None
        return identify_from_sums(self._window, self._period_s, self._sums, regime, hints)
