"""The estimator of a method that has no recursive form."""

import importlib

from onboard.analysis.estimators.base import Estimator
from onboard.estimate import Estimate, Hints
from onboard.methods.registry import METHODS
from onboard.model import Regime
from onboard.record import Record


class Refit:
    """Keeps the window, and runs the whole method on it when asked."""

    def __init__(self, method: str) -> None:
        self._method = method
        self._window: Record | None = None

    def update(self, window: Record) -> None:
        """Move to `window`."""
        self._window = window

    def estimate(self, regime: Regime, hints: Hints) -> Estimate | None:
        """The method's answer for the window."""
        if self._window is None:
            return None
        module = importlib.import_module(f"onboard.methods.{self._method}")
        estimate: Estimate = module.identify(self._window, regime, hints)
        return estimate


def make_estimator(method: str) -> Estimator:
    """The online estimator of a registered method."""
    incremental = METHODS[method].incremental
    if incremental is None:
        return Refit(method)
    module, _, name = incremental.partition(":")
    estimator: Estimator = getattr(
        importlib.import_module(f"onboard.analysis.estimators.{module}"), name
    )()
    return estimator
