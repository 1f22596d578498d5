"""The conversion of fitted coefficients and their covariance to published values and curves."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from onboard.estimate import Curve, Estimate, FittedTerms
from onboard.model import (
    DAMPING_TERMS,
    FRICTION,
    PAIR_TERMS,
    RESTORING_TERMS,
    TERMS,
    Z95,
    Regime,
    Value,
    damping_weights,
    friction_weight,
)
from onboard.record import Array, Record
from onboard.signal.median import median

_CURVE_POINTS = 61
"""The number of points on a published curve. It is odd, so that a symmetric curve has zero."""
_FRICTION_CURVE_START = 0.1
"""The share of the largest roll at which a curve of equivalent damping with friction starts.

Friction makes that damping infinite at zero amplitude. The value is a judgement.
"""
_DECAY_END_MARGIN = 1.5
"""A decay's reference amplitude is kept this many times its last amplitude, where it can be.

It is a judgement, which keeps the reference among the angles that were measured.
"""


def largest_roll(record: Record) -> float:
    """Return the largest angle from the median roll of a record, in radians."""
    return float(np.abs(record.roll - median(record.roll)).max())


def reference_amplitude(record: Record, regime: Regime) -> float:
    """Return the amplitude, in radians, at which a record's equivalent damping is published.

    It is √2 times the RMS roll, or half the largest angle of a decay. A decay that ends above that
    half, or not far below it, is read nearer its middle.
    """
    if regime == "decay":
        first, last = largest_roll(record), float(np.ptp(record.roll[-len(record) // 4 :])) / 2
        return max(first / 2, min(_DECAY_END_MARGIN * last, (first + last) / 2))
    return math.sqrt(2) * float(record.roll.std())


def regressors(roll: Array, rate: Array) -> dict[str, Array]:
    """Return what each term multiplies in the roll equation, for roll (rad) and rate (rad/s)."""
    return {
        "b1": rate,
        "b2": rate * np.abs(rate),
        "b3": rate * rate * rate,
        "c1": roll,
        "c3": roll * roll * roll,
        "c5": (roll * roll) ** 2 * roll,
    }


def equivalent_damping(terms: Mapping[str, float], frequency: float, amplitude: float) -> float:
    """Return the linear damping (1/s) that takes as much energy from a sinusoidal roll as `terms`.

    The roll has this `frequency` in rad/s and `amplitude` in radians. A missing term counts as
    zero.
    """
    weights = zip(DAMPING_TERMS, damping_weights(frequency, amplitude), strict=True)
    viscous = sum(weight * terms.get(name, 0.0) for name, weight in weights)
    friction = terms.get(FRICTION)
    return viscous + friction * friction_weight(frequency, amplitude) if friction else viscous


def spanning(value: float, intervals: Iterable[Value]) -> Value:
    """Return `value` with the shortest interval that holds it and all the given intervals."""
    ends = [value, *(end for interval in intervals for end in interval)]
    return Value(value, min(ends), max(ends))


def left_out_note(names: Sequence[str]) -> str:
    """Return the sentence that names the terms left out of a model; empty if there are none."""
    return f"Left out, because the record does not show them: {', '.join(names)}." if names else ""


@dataclass(frozen=True)
class Coefficients:
    """Named estimates with a joint normal distribution: terms, or any other fitted quantities.

    >>> terms = Coefficients({"b1": 0.1, "c1": 4.0}, np.diag([1e-6, 1e-4]))
    >>> terms.values(amplitude=0.1)["damping_ratio"].value
    0.025
    """

    mean: Mapping[str, float]
    covariance: Array
    """The covariance matrix, with rows and columns in the order of `mean`."""

    @classmethod
    def from_estimate(cls, estimate: Estimate, names: tuple[str, ...]) -> Self:
        """Return those of the named values that an estimate holds, with their covariance."""
        held = {name: estimate.values[name] for name in names if name in estimate.values}
        return cls.independent(held, estimate.covariance)

    @classmethod
    def from_terms(cls, terms: FittedTerms) -> Self:
        """Return the coefficients of a model that an estimate holds in `interval_models`."""
        rows = [[terms.covariance[a, b] for b in terms.mean] for a in terms.mean]
        return cls(terms.mean, np.array(rows, dtype=np.float64))

    @classmethod
    def independent(
        cls, values: Mapping[str, Value], pairs: Mapping[tuple[str, str], float] | None = None
    ) -> Self:
        """Return values as coefficients that are independent, but for covariances in `pairs`."""
        covariance = np.diag([value.sd**2 for value in values.values()]).astype(np.float64)
        for i, a in enumerate(values):
            for j, b in enumerate(values):
                if i != j and pairs:
                    covariance[i, j] = pairs.get((a, b), 0.0)
        return cls({name: value.value for name, value in values.items()}, covariance)

    @property
    def pairs(self) -> dict[tuple[str, str], float]:
        """The covariance of each pair of names, in the form of `Estimate.covariance`."""
        names, rows = list(enumerate(self.mean)), self.covariance.tolist()
        return {(a, b): rows[i][j] for i, a in names for j, b in names}

    @property
    def terms(self) -> FittedTerms:
        """The terms of the roll equation among the coefficients, for `Estimate.interval_models`."""
        mean = {name: value for name, value in self.mean.items() if name in (*TERMS, FRICTION)}
        return FittedTerms(
            mean, {p: c for p, c in self.pairs.items() if p[0] in mean and p[1] in mean}
        )

    def given(self, name: str, value: float) -> Self:
        """Return the coefficients moved to their best values for this value of the named one.

        The covariance is left as it is, since the value is a choice and not a measurement.
        """
        index = list(self.mean).index(name)
        shift = self.covariance[index] / self.covariance[index, index] * (value - self.mean[name])
        mean = {n: x + float(s) for (n, x), s in zip(self.mean.items(), shift, strict=True)}
        return replace(self, mean=mean | {name: value})

    def with_positive_b1(self) -> Self:
        """Return the coefficients with a negative fitted b1 raised to its mean above zero.

        That is the posterior mean, given that no hull gains energy from small rolls.
        """
        b1 = self.combination({"b1": 1.0})
        if b1.value >= 0 or b1.sd == 0:
            return self
        # The mean of a normal distribution above zero is μ + σ √(2/π) / erfcx(−μ/(σ√2)).
        tail = float(special.erfcx(-b1.value / b1.sd / math.sqrt(2)))
        return self.given("b1", b1.value + b1.sd * math.sqrt(2 / math.pi) / tail)

    def values(self, amplitude: float) -> dict[str, Value]:
        """Return each coefficient with its 95 % interval.

        If there is a damping term and c1 is positive, add the equivalent damping and the damping
        ratio at the natural frequency and this `amplitude` in radians.
        """
        values = {
            name: Value.normal(float(mean), max(variance, 0.0) ** 0.5)
            for (name, mean), variance in zip(
                self.mean.items(), self.covariance.diagonal().tolist(), strict=True
            )
        }
        if self._has_damping_ratio:
            c1 = self.mean["c1"]
            weights = dict(zip(DAMPING_TERMS, damping_weights(c1**0.5, amplitude), strict=True))
            if FRICTION in self.mean:
                weights[FRICTION] = friction_weight(c1**0.5, amplitude)
            damping = values["equivalent_damping"] = self.combination(weights)
            # ζ = b/(2√c1), so δζ = (δb − b δc1/(2 c1)) / (2√c1).
            ratio = self.combination(weights | {"c1": -damping.value / (2 * c1)})
            values["damping_ratio"] = Value.normal(
                damping.value / (2 * c1**0.5), ratio.sd / (2 * c1**0.5)
            )
        return values

    def curves(
        self, max_roll: float, max_rate: float | None = None, min_roll: float = 0.0
    ) -> dict[str, Curve]:
        """Return the curves of restoring, damping and equivalent damping, with 95 % bands.

        They reach to `max_roll` (rad) and `max_rate` (rad/s), which by default is that of such a
        roll at the natural frequency. The equivalent damping starts at `min_roll`, which must be
        positive if there is friction. There are no curves unless c1 is positive.
        """
        if self.mean.get("c1", 0.0) <= 0:
            return {}
        frequency = self.mean["c1"] ** 0.5
        span = np.linspace(-1.0, 1.0, _CURVE_POINTS)
        roll, rate = span * max_roll, span * (max_rate or frequency * max_roll)
        basis = regressors(roll, rate)
        curves = {"restoring": self.band(roll, {n: basis[n] for n in RESTORING_TERMS})}
        if self._has_damping_ratio:
            amplitude = np.linspace(min_roll, max_roll, _CURVE_POINTS)
            by_power = [w * amplitude**k for k, w in enumerate(damping_weights(frequency, 1.0))]
            weights = dict(zip(DAMPING_TERMS, by_power, strict=True))
            if FRICTION in self.mean:
                weights[FRICTION] = friction_weight(frequency, 1.0) / amplitude
            moments = {name: basis[name] for name in DAMPING_TERMS} | {FRICTION: np.sign(rate)}
            curves["damping"] = self.band(rate, moments)
            curves["equivalent_damping"] = self.band(amplitude, weights)
        return curves

    def combination(self, weights: Mapping[str, float]) -> Value:
        """Return a weighted sum of the coefficients, in which one that is absent counts as zero."""
        row = np.array([weights.get(name, 0.0) for name in self.mean])
        variance = max(float(row @ self.covariance @ row), 0.0)
        return Value.normal(float(row @ np.array(list(self.mean.values()))), variance**0.5)

    @property
    def _has_damping_ratio(self) -> bool:
        """Whether there is a damping term and a positive c1, as a damping ratio needs."""
        return self.mean.get("c1", 0.0) > 0 and any(n in self.mean for n in DAMPING_TERMS)

    def band(self, x: Array, weights: Mapping[str, Array]) -> Curve:
        """Return the curve of Σ weight × coefficient against `x`, with its 95 % band."""
        absent = np.zeros(len(x))
        rows = np.array([weights.get(name, absent) for name in self.mean]).T
        y = rows @ np.array(list(self.mean.values()))
        half = Z95 * np.sqrt(np.maximum(np.sum(rows @ self.covariance * rows, axis=1), 0.0))
        return Curve(x, y, y - half, y + half)


def with_wider_intervals(
    chosen: Coefficients,
    wider: Coefficients,
    amplitude: float,
    max_roll: float,
    max_rate: float | None = None,
) -> tuple[dict[str, Value], dict[str, Curve]]:
    """Return the values and curves of the `chosen` model, with the intervals of a `wider` one.

    A term too weak to be selected can still move the others by many times their own error. So the
    intervals come from a model that has such terms, and are stretched to hold the chosen values.
    The other arguments are those of `Coefficients.values` and `Coefficients.curves`.
    """
    min_roll = _FRICTION_CURVE_START * max_roll * (FRICTION in wider.mean)
    values, curves = chosen.values(amplitude), chosen.curves(max_roll, max_rate, min_roll)
    if wider is chosen:
        return values, curves
    intervals, bands = wider.values(amplitude), wider.curves(max_roll, max_rate, min_roll)
    for name, narrow in values.items():
        values[name] = spanning(narrow.value, [intervals.get(name, narrow)])
    for name, curve in curves.items():
        _, _, below, above = bands.get(name, curve)
        if below is not None and above is not None:
            curves[name] = Curve(*curve[:2], np.minimum(below, curve.y), np.maximum(above, curve.y))
    return values, curves


def with_pair(estimate: Estimate, fitted: Coefficients | None) -> Estimate:
    """Return the estimate with `pair_b1` and `pair_b2`, the customary pair of damping terms.

    `fitted` is the model whose damping is b1 and b2 alone, or None if that was not fitted. A term
    that is negative is set to zero, and the other refitted, unless the estimate's own is too.
    """
    if fitted is None:
        return estimate
    free, best = {name: fitted.combination({name: 1.0}) for name in PAIR_TERMS}, fitted
    for name, term in free.items():
        if term.value < 0 and not (name in estimate.values and estimate.values[name].value < 0):
            best = fitted.given(name, 0.0)
    values = {new: spanning(best.mean[name], [free[name]]) for name, new in PAIR_TERMS.items()}
    pairs = fitted.pairs
    covariance = {
        (PAIR_TERMS[a], PAIR_TERMS[b]): pairs[a, b] for a in PAIR_TERMS for b in PAIR_TERMS
    }
    return replace(
        estimate,
        values={**estimate.values, **values},
        covariance={**estimate.covariance, **covariance},
    )
