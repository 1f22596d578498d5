"""From a decay or a forced roll to its polynomials, and from those to an estimate."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from onboard.estimate import Estimate, Hints
from onboard.methods.common.acceptance import Identify
from onboard.methods.common.anchor import choose_anchor
from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import GAIN, MeasuredMoment, evaluate
from onboard.methods.common.record_checks import checked_period
from onboard.methods.common.refusal import Unidentifiable
from onboard.methods.inversion.constraints import (
    anchored_constraints,
    user_constraints,
    with_inertia,
)
from onboard.methods.inversion.polynomial import (
    HEEL,
    PolynomialFit,
    SmoothedMotion,
    fit_polynomials,
)
from onboard.methods.inversion.result import conclude, extended
from onboard.model import TERMS, Regime, Value, natural_period
from onboard.record import Array, Record

_MIN_PERIODS = 2.5


@dataclass(frozen=True)
class Inversion:
    """A record with its fitted polynomials."""

    record: Record
    regime: Regime
    hints: Hints
    fit: PolynomialFit
    period_s: float
    moment: MeasuredMoment | None = None
    frequency: Value | None = None
    """Of the moment, if it has only one."""

    @classmethod
    def of(cls, record: Record, regime: Regime, hints: Hints, harmonic: Identify) -> Self:
        """Fit the polynomials to a decay or a forced roll, or raise `Unidentifiable`.

        Forced roll starts from the answer of the `harmonic` method, which is run if the hints do
        not hold it.
        """
        period_s = checked_period(record, _MIN_PERIODS)
        if regime == "decay":
            path = SmoothedMotion.first(
                record, period_s, {"c1": (2 * math.pi / period_s) ** 2}, None
            )
            return cls(
                record, regime, hints, fit_polynomials(path, user_constraints(hints)), period_s
            )

        first = hints.earlier.get("harmonic") or harmonic(record, regime, hints)
        steady = first.values.get("excitation_frequency")
        anchor = choose_anchor(hints, use_decay=steady is not None)
        if first.reason and (anchor in (None, "decay") or "c1" not in first.values):
            raise Unidentifiable(first.reason)
        if anchor == "decay":
            # `harmonic` has turned the decay's c1 into an inertia, with its uncertainty.
            constraints = with_inertia(user_constraints(hints), first.values["inertia_kg_m2"])
        else:
            constraints = anchored_constraints(hints, anchor)
        constraints = replace(constraints, steady=steady is not None and "c5" not in first.values)
        terms = {name: first.values[name].value for name in TERMS if name in first.values}
        shortest_s = min(period_s, natural_period(terms["c1"]))
        moment = MeasuredMoment.of(record, shortest_s)
        fit = fit_polynomials(SmoothedMotion.first(record, period_s, terms, moment), constraints)
        return cls(record, regime, hints, fit, period_s, moment, steady)

    @property
    def forcing(self) -> Array | float:
        """The measured moment over the inertia, as the recurrence feels it."""
        if self.moment is None:
            return 0.0
        path, gain = self.fit.path, self.fit.choice.coefficients.mean[GAIN]
        return gain * path.weighed(self.moment.spline(path.record.time))

    def estimate(self, method: str, coefficients: Coefficients) -> Estimate:
        """The estimate from coefficients of the last linear problem."""
        change = coefficients.mean[HEEL] - self.fit.choice.coefficients.mean[HEEL]
        mean = {**coefficients.mean, HEEL: self.fit.path.heel + change}
        estimate = conclude(
            method,
            self.record,
            self.regime,
            self.hints,
            Coefficients(mean, coefficients.covariance),
            partial(evaluate, self.moment.updated(mean)) if self.moment else None,
            hidden=self.fit.choice.hidden + ((HEEL,) if self.moment else ()),
            quintic=self.fit.choice.quintic,
            frequency=self.frequency.value if self.frequency else None,
        )
        return extended(
            estimate,
            values={"excitation_frequency": self.frequency} if self.frequency else {},
            figures={"observed_period_s": self.period_s},
        )
