"""From coefficients and their covariance to the values and curves that are published."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from onboard.estimate import Curve, Estimate
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, Z95, Regime, Value, damping_weights
from onboard.record import Array, Record

_POINTS = 61


def largest_roll(record: Record) -> float:
    """The largest angle from the one that she rolls about."""
    return float(np.abs(record.roll - np.median(record.roll)).max())


def reference_amplitude(record: Record, regime: Regime) -> float:
    """Where the equivalent damping is given: √2 times the RMS, or half the release of a decay.

    A decay that ends above that, or not far below, is read nearer its middle.
    """
    if regime == "decay":
        first, last = largest_roll(record), float(np.ptp(record.roll[-len(record) // 4 :])) / 2
        return max(first / 2, min(1.5 * last, (first + last) / 2))
    return math.sqrt(2) * float(record.roll.std())


def regressors(roll: Array, rate: Array) -> dict[str, Array]:
    """What each coefficient multiplies in the roll equation."""
    return {
        "b1": rate,
        "b2": rate * np.abs(rate),
        "b3": rate * rate * rate,
        "c1": roll,
        "c3": roll * roll * roll,
        "c5": (roll * roll) ** 2 * roll,
    }


def equivalent_damping(terms: Mapping[str, float], frequency: float, amplitude: float) -> float:
    """The linear damping that takes as much energy from a harmonic roll."""
    weights = zip(DAMPING_TERMS, damping_weights(frequency, amplitude), strict=True)
    return sum(weight * terms.get(name, 0.0) for name, weight in weights)


def left_out_note(names: Sequence[str]) -> str:
    """Says which terms the data did not support; empty if there are none."""
    return f"Left out, because the record does not show them: {', '.join(names)}." if names else ""


@dataclass(frozen=True)
class Coefficients:
    """Named estimates with a joint normal distribution. Any names from the vocabulary may join.

    >>> terms = Coefficients({"b1": 0.1, "c1": 4.0}, np.diag([1e-6, 1e-4]))
    >>> terms.values(amplitude=0.1)["damping_ratio"].value
    0.025
    """

    mean: Mapping[str, float]
    covariance: Array
    """In the order of `mean`."""

    @classmethod
    def of(cls, estimate: Estimate, names: tuple[str, ...]) -> Self:
        """Those of `names` that an estimate holds."""
        held = {name: estimate.values[name] for name in names if name in estimate.values}
        return cls.independent(held, estimate.covariance)

    @classmethod
    def independent(
        cls, values: Mapping[str, Value], pairs: Mapping[tuple[str, str], float] | None = None
    ) -> Self:
        """From values that are independent, apart from any covariances in `pairs`."""
        covariance = np.diag([value.sd**2 for value in values.values()]).astype(np.float64)
        for i, a in enumerate(values):
            for j, b in enumerate(values):
                if i != j and pairs:
                    covariance[i, j] = pairs.get((a, b), 0.0)
        return cls({name: value.value for name, value in values.items()}, covariance)

    @property
    def pairs(self) -> dict[tuple[str, str], float]:
        """The covariance in the form of `Estimate.covariance`."""
        names = list(enumerate(self.mean))
        return {(a, b): float(self.covariance[i, j]) for i, a in names for j, b in names}

    def values(self, amplitude: float) -> dict[str, Value]:
        """Each coefficient and, given damping and a positive c1, the damping at `amplitude`."""
        values = {name: self.combination({name: 1.0}) for name in self.mean}
        if self._damped:
            c1 = self.mean["c1"]
            weights = dict(zip(DAMPING_TERMS, damping_weights(c1**0.5, amplitude), strict=True))
            damping = values["equivalent_damping"] = self.combination(weights)
            ratio = self.combination(weights | {"c1": -damping.value / (2 * c1)})
            values["damping_ratio"] = Value.normal(
                damping.value / (2 * c1**0.5), ratio.sd / (2 * c1**0.5)
            )
        return values

    def curves(self, max_roll: float, max_rate: float | None = None) -> dict[str, Curve]:
        """Damping, restoring and equivalent damping with their bands, over the angles seen."""
        if self.mean.get("c1", 0.0) <= 0:
            return {}
        frequency = self.mean["c1"] ** 0.5
        span = np.linspace(-1.0, 1.0, _POINTS)
        roll, rate = span * max_roll, span * (max_rate or frequency * max_roll)
        basis = regressors(roll, rate)
        curves = {"restoring": self.band(roll, {n: basis[n] for n in RESTORING_TERMS})}
        if self._damped:
            amplitude = np.linspace(0.0, max_roll, _POINTS)
            weights = [w * amplitude**k for k, w in enumerate(damping_weights(frequency, 1.0))]
            curves["damping"] = self.band(rate, {n: basis[n] for n in DAMPING_TERMS})
            curves["equivalent_damping"] = self.band(
                amplitude, dict(zip(DAMPING_TERMS, weights, strict=True))
            )
        return curves

    def combination(self, weights: Mapping[str, float]) -> Value:
        """A weighted sum of the coefficients. One that is not in the model counts as zero."""
        row = np.array([weights.get(name, 0.0) for name in self.mean])
        variance = max(float(row @ self.covariance @ row), 0.0)
        return Value.normal(float(row @ np.array(list(self.mean.values()))), variance**0.5)

    @property
    def _damped(self) -> bool:
        return self.mean.get("c1", 0.0) > 0 and any(n in self.mean for n in DAMPING_TERMS)

    def band(self, x: Array, weights: Mapping[str, Array]) -> Curve:
        """A weighted sum of the coefficients at each `x`."""
        absent = np.zeros(len(x))
        rows = np.array([weights.get(name, absent) for name in self.mean]).T
        y = rows @ np.array(list(self.mean.values()))
        half = Z95 * np.sqrt(np.maximum(np.sum(rows @ self.covariance * rows, axis=1), 0.0))
        return Curve(x, y, y - half, y + half)


def allowing_for(
    chosen: Coefficients,
    wider: Coefficients,
    amplitude: float,
    max_roll: float,
    max_rate: float | None = None,
) -> tuple[dict[str, Value], dict[str, Curve]]:
    """The values and curves of the chosen model, with the intervals of one that has more terms.

    A term too weak to be seen can still move the others by many times their own error.
    """
    values, curves = chosen.values(amplitude), chosen.curves(max_roll, max_rate)
    if wider is chosen:
        return values, curves
    intervals, bands = wider.values(amplitude), wider.curves(max_roll, max_rate)
    for name, own in values.items():
        _, low, high = intervals.get(name, own)
        values[name] = Value(own.value, min(low, own.value), max(high, own.value))
    for name, curve in curves.items():
        _, _, below, above = bands.get(name, curve)
        if below is not None and above is not None:
            curves[name] = Curve(*curve[:2], np.minimum(below, curve.y), np.maximum(above, curve.y))
    return values, curves
