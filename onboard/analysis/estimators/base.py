"""The interface through which `MethodRunner` runs a method on a sliding window."""

from typing import Protocol

from onboard.estimate import Estimate, Hints
from onboard.model import Regime
from onboard.record import Record


class Estimator(Protocol):
    """One method's estimate on a window that moves. Its constructor takes no arguments."""

    def update(self, window: Record) -> None:
        """Move to `window`: the samples to estimate from, which hold no NaN.

        Both ends of the window usually advance, and an incremental estimator then only adds what
        is new and retires what has left. Any other window makes it start again. The answer
        depends on the last window alone, up to rounding, and not on the steps that led there.
        """

    def estimate(self, regime: Regime, hints: Hints) -> Estimate | None:
        """Return the estimate for the current window, or None before the first `update`.

        The call does not change the estimator.
        """
