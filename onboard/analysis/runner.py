"""The runner of the methods on one stretch, which files and live data share.

It runs them in order, keeps one method's failure from the others, applies the cross-checks, and
sorts the answers by trust.
"""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from onboard.analysis.cross_check import check_against_fit, confirm_by_fit
from onboard.analysis.estimators.base import Estimator
from onboard.estimate import Estimate, Hints
from onboard.messages.vocabulary import CURVES, FIGURES, VALUES
from onboard.methods.registry import METHODS, check_methods
from onboard.methods.trust import assign_rank, by_trust
from onboard.model import Regime, Value
from onboard.record import Record

log = logging.getLogger(__name__)

_MAX_BRIDGED_SHARE = 0.2
"""No method is run if over this share of a stretch was interpolated across gaps.

It is a judgement.
"""
_MIN_NOTED_HEEL_RAD = math.radians(5)
"""The heel from which an estimate at sea carries it, with a warning.

It is a judgement: at 5°, a c3/c1 of 2 adds 5 % to the stiffness.
"""
_HEEL_PARTS = 5
"""The number of parts of a stretch's later half, whose means give the heel and its range."""


def _with_heel(estimate: Estimate, stretch: Record) -> Estimate:
    """Return an estimate at sea with `heel_rad` and a warning added, if she is clearly heeled.

    The heel is that of the later half of the estimate's time. A roll that was integrated from a
    rate has no known heel.
    """
    part = stretch.between(estimate.start_s, estimate.end_s)
    if part.integrated or len(part) < 2 * _HEEL_PARTS:
        return estimate
    means = [
        float(roll.mean()) for roll in np.array_split(part.roll[len(part) // 2 :], _HEEL_PARTS)
    ]
    heel = Value(float(np.median(means)), min(means), max(means))
    if abs(heel.value) < _MIN_NOTED_HEEL_RAD:
        return estimate
    heeled = replace(estimate, values={**estimate.values, "heel_rad": heel})
    return heeled.noted("She is heeled, and may be less stiff upright.")


def _ranked(estimate: Estimate, hints: Hints) -> Estimate:
    """Return the estimate with its place in the order of trust among its figures."""
    return replace(
        estimate, figures={**estimate.figures, "trust_rank": assign_rank(estimate, hints)}
    )


def _check_vocabulary(estimate: Estimate) -> None:
    """Raise `KeyError` if an estimate has a value, figure or curve that the vocabulary lacks."""
    for given, known in (
        (estimate.values, VALUES),
        (estimate.figures, FIGURES),
        (estimate.curves, CURVES),
    ):
        if unknown := given.keys() - known.keys():
            raise KeyError(f"{sorted(unknown)} must be added to the vocabulary")


class MethodRunner:
    """Runs the wanted methods, and those that they need, on one stretch after another.

    Args:
        wanted: The names of the methods whose estimates are returned, or None for all.
        make: Returns a new estimator for a method's name. Each is kept from run to run.
    """

    def __init__(self, wanted: Iterable[str] | None, make: Callable[[str], Estimator]) -> None:
        self.wanted = list(METHODS if wanted is None else wanted)
        check_methods(self.wanted)
        self.problems: dict[str, str | None] = {}
        """For each method of the last run: how it failed, or None."""
        self._make = make
        self._estimators: dict[str, Estimator] = {}

    def run(
        self, stretch: Record, regime: Regime, hints: Hints, bridged_s: float = 0.0
    ) -> list[Estimate]:
        """Return the estimates of the wanted methods that suit the regime, the most trusted first.

        `bridged_s` is how much of the stretch, in seconds, was interpolated across gaps.
        """
        wanted = [name for name in self.wanted if regime in METHODS[name].regimes]
        cross_checked = [name for name in wanted if name != "fit" and regime == "forced"]
        asked = [*wanted, "fit"] if cross_checked else wanted
        needed = {need for name in asked for need in METHODS[name].needs}.union(asked)
        common_figures = {"bridged_s": bridged_s}
        if stretch.speed is not None:
            common_figures["speed_m_s"] = float(np.mean(stretch.speed))
        bridged_share = bridged_s / max(stretch.end_s - stretch.start_s, stretch.step_s)
        earlier: dict[str, Estimate] = {}
        self.problems = {}
        for name, method in METHODS.items():
            if name not in needed or regime not in method.regimes:
                continue
            if bridged_share > _MAX_BRIDGED_SHARE:
                reason = (
                    f"{bridged_share:.0%} of the readings are missing. Check the sensor's cable."
                )
                estimate = Estimate(name, regime, stretch.start_s, stretch.end_s, reason)
            else:
                estimate = self._run_method(
                    name, stretch, regime, replace(hints, earlier=dict(earlier))
                )
            if regime == "irregular" and estimate.valid:
                estimate = _with_heel(estimate, stretch)
            earlier[name] = replace(estimate, figures={**common_figures, **estimate.figures})
        earlier |= {
            name: check_against_fit(earlier[name], earlier["fit"], hints) for name in cross_checked
        }
        return by_trust(_ranked(earlier[name], hints) for name in wanted)

    def _run_method(self, name: str, stretch: Record, regime: Regime, hints: Hints) -> Estimate:
        """Return one method's estimate of a stretch, confirmed by `fit` if it needs that.

        Any exception becomes a refusal, and is recorded in `problems`. The estimator is then
        discarded, because its state may be broken.
        """
        try:
            if name not in self._estimators:
                self._estimators[name] = self._make(name)
            self._estimators[name].update(stretch)
            with np.errstate(all="ignore"):
                estimate = self._estimators[name].estimate(regime, hints)
            if estimate:
                _check_vocabulary(estimate)
                estimate = confirm_by_fit(estimate, stretch, hints)
        except Exception as error:
            log.debug("%s failed", name, exc_info=True)
            self._estimators.pop(name, None)
            self.problems[name] = f"{type(error).__name__}: {error}"
            reason = f"The method failed on this stretch ({self.problems[name]}). Use another."
            return Estimate(name, regime, stretch.start_s, stretch.end_s, reason)
        self.problems[name] = None
        if estimate is None:
            return Estimate(name, regime, stretch.start_s, stretch.end_s, "Too little data so far.")
        return estimate
