"""Damping against forward speed: B = B0 (1 + κ Fr²), Eq. 4.3 of Han and Kinoshita.

The law is a straight line in Fr², fitted by weighted least squares. Runs scatter by more than
their own intervals, so a common extra variance is added until the misfit is as expected (Paule and
Mandel), and Student's t is used. κ is slope over intercept, with Fieller's interval. Cost: O(runs).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from onboard.estimate import Curve
from onboard.model import Value
from onboard.record import Array

_MIN_RUNS = 3
"""Fewest runs: two for the line, and one degree of freedom for its interval."""
_MIN_RELATIVE_RANGE = 0.1
"""Least range of Fr², as a fraction of its largest value, that gives a slope.

The value is a judgement.
"""
_CURVE_POINTS = 41
"""Points at which the law is evaluated for its plot."""


class SpeedLaw(NamedTuple):
    """The fitted law B = B0 (1 + κ Fr²), in the unit of the damping that was fitted."""

    b0: Value
    """The damping at zero speed."""
    slope: Value
    """The slope B0 κ of the damping against Fr²."""
    kappa: Value | None
    """The coefficient κ, or None if the interval of B0 includes zero."""
    curve: Curve
    """The law against the Froude number, with its 95 % band."""


def fit_speed_law(froude: Sequence[float], damping: Sequence[Value]) -> SpeedLaw | None:
    """Fit B = B0 (1 + κ Fr²) to each run's Froude number and damping, with 95 % intervals.

    Return None if there are fewer than three runs, or all are at nearly the same speed.
    """
    froude_squared = np.square(np.asarray(froude, dtype=np.float64))
    if len(froude_squared) < _MIN_RUNS or np.ptp(froude_squared) <= max(
        _MIN_RELATIVE_RANGE * froude_squared.max(), 1e-6
    ):
        return None
    design = np.column_stack([np.ones_like(froude_squared), froude_squared])
    values = np.array([value.value for value in damping])
    size = max(float(np.abs(values).max()), 1e-100)
    variances = np.array([value.sd**2 for value in damping]) + (1e-9 * size) ** 2
    degrees_of_freedom = len(values) - 2

    def solve(scatter: float) -> tuple[Array, Array, float]:
        """Fit the line with an extra standard deviation `scatter` added to every run.

        Return the intercept and slope, their covariance, and χ² less its degrees of freedom.
        """
        weights = 1 / np.sqrt(variances + scatter**2)
        inverse = np.linalg.pinv(design * weights[:, None])
        coefficients = inverse @ (values * weights)
        residuals = (values - design @ coefficients) * weights
        return coefficients, inverse @ inverse.T, float(residuals @ residuals) - degrees_of_freedom

    scatter = 0.0
    if solve(0.0)[2] > 0:
        scatter = optimize.brentq(lambda s: solve(s)[2], 0.0, 10 * size, xtol=1e-12 * size)
    coefficients, covariance, _ = solve(scatter)
    scaled_covariance = covariance * float(special.stdtrit(degrees_of_freedom, 0.975)) ** 2
    b0, slope = (
        Value(float(x), float(x - half), float(x + half))
        for x, half in zip(coefficients, np.sqrt(np.diag(scaled_covariance)), strict=True)
    )
    x = np.linspace(0.0, math.sqrt(froude_squared.max()), _CURVE_POINTS)
    rows = np.column_stack([np.ones_like(x), x**2])
    y, half = rows @ coefficients, np.sqrt(np.sum(rows @ scaled_covariance * rows, axis=1))
    return SpeedLaw(
        b0, slope, _fieller(coefficients, scaled_covariance), Curve(x, y, y - half, y + half)
    )


def _fieller(coefficients: Array, scaled_covariance: Array) -> Value | None:
    """Return κ = slope / intercept with Fieller's interval, or None if that is unbounded.

    The interval holds each κ for which slope − κ·intercept cannot be told from zero. `coefficients`
    is (intercept, slope), and `scaled_covariance` is their covariance times the square of Student's
    t.
    """
    (a, b), (_, c) = np.outer(coefficients, coefficients) - scaled_covariance
    if a <= 0:
        return None
    root = math.sqrt(max(b * b - a * c, 0.0))
    return Value(
        float(coefficients[1] / coefficients[0]), float((b - root) / a), float((b + root) / a)
    )
