"""The estimator for a method with no incremental form, and the factory of estimators."""

import importlib

from onboard.analysis.estimators.base import Estimator
from onboard.estimate import Estimate, Hints
from onboard.methods.registry import METHODS
from onboard.model import Regime
from onboard.record import Record


class Refit:
    """An estimator that keeps the latest window, and runs the whole method on it when asked."""

    def __init__(self, method: str) -> None:
        self._method = method
        self._window: Record | None = None

    def update(self, window: Record) -> None:
        """Keep `window` as the record that the next estimate is made from."""
        self._window = window

    def estimate(self, regime: Regime, hints: Hints) -> Estimate | None:
        """Run the method on the latest window; return None if there has been no window."""
        if self._window is None:
            return None
        module = importlib.import_module(f"onboard.methods.{self._method}")
        estimate: Estimate = module.identify(self._window, regime, hints)
        return estimate


def make_estimator(method: str) -> Estimator:
    """Return a new estimator for a registered method: its incremental one, or else a `Refit`."""
    incremental = METHODS[method].incremental
    if incremental is None:
        return Refit(method)
    module, _, name = incremental.partition(":")
    estimator: Estimator = getattr(
        importlib.import_module(f"onboard.analysis.estimators.{module}"), name
    )()
    return estimator
