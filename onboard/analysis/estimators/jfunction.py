"""The J-function method on a sliding window."""

from onboard.estimate import Estimate, Hints
from onboard.methods.jfunction import from_track
from onboard.methods.jfunction.track import FilteredWindow
from onboard.model import Regime
from onboard.record import Record


class JFunction:
    """Filters only the samples that are new, and keeps the zero crossings it has found.

    The answer is that of `methods.jfunction.identify` on the same window.

    >>> JFunction().estimate("regular", Hints()) is None
    True
    """

    def __init__(self) -> None:
        self._track = FilteredWindow()
        self._window: Record | None = None

    def update(self, window: Record) -> None:
        """Move to `window`."""
        self._window = window.apply(lambda values: values.copy())
        self._track.move(window)

    def estimate(self, regime: Regime, hints: Hints) -> Estimate | None:
        """The answer for the current window, or None before the first."""
        if self._window is None:
            return None
        return from_track(self._track, self._window, regime, hints)
