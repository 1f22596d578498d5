"""The one contract of an online estimator."""

from typing import Protocol

from onboard.estimate import Estimate, Hints
from onboard.model import Regime
from onboard.record import Record


class Estimator(Protocol):
    """Feed it, ask it, and allow "none yet". Its constructor takes no arguments."""

    def update(self, window: Record) -> None:
        """Move to `window`: the finite stretch, up to the newest sample, to estimate from.

        Both ends of the window usually advance, and an incremental estimator then only adds what
        is new and retires what has left. Any other window makes it start again. The answer
        depends on the last window alone, up to rounding, and not on the steps that led there.
        """

    def estimate(self, regime: Regime, hints: Hints) -> Estimate | None:
        """The answer for the current window, or None before the first. Asking changes nothing."""
