"""The incremental estimator of `jfunction`, for the daemon's sliding window."""

from onboard.estimate import Estimate, Hints
from onboard.methods.jfunction import identify_filtered
from onboard.methods.jfunction.filtering import FilteredWindow
from onboard.model import Regime
from onboard.record import Record


class JFunction:
    """An estimator for `jfunction` that filters only new samples, and keeps its zero crossings.

    The answer is that of `methods.jfunction.identify` on the same window.

    >>> JFunction().estimate("regular", Hints()) is None
    True
    """

    def __init__(self) -> None:
        self._filtered = FilteredWindow()
        self._window: Record | None = None

    def update(self, window: Record) -> None:
        """Keep a copy of `window`, and filter those of its samples that are new."""
        self._window = window.apply(lambda values: values.copy())
        self._filtered.move(window)

    def estimate(self, regime: Regime, hints: Hints) -> Estimate | None:
        """Return the estimate for the latest window, or None if there has been no window."""
        if self._window is None:
            return None
        return identify_filtered(self._filtered, self._window, regime, hints)
