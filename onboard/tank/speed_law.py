"""Damping against forward speed: B = B0 (1 + κ Fr²), Eq. 4.3 of Han and Kinoshita.

The law is a straight line in Fr², fitted by weighted least squares. Runs scatter by more than
their own intervals, so a common extra variance is added until the misfit is as expected (Paule and
Mandel), and Student's t is used. κ is slope over intercept, with Fieller's interval. Cost: O(runs).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from onboard.estimate import Curve
from onboard.model import Value
from onboard.record import Array


class SpeedLaw(NamedTuple):
    """The fitted law, in the unit of the damping that it was given."""

    b0: Value
    slope: Value
    """B0 κ."""
    kappa: Value | None
    """None where B0 cannot be told from zero."""
    curve: Curve


def fit_speed_law(froude: Sequence[float], damping: Sequence[Value]) -> SpeedLaw | None:
    """The law; None with fewer than three runs, or when they are all at much the same speed."""
    squares = np.square(np.asarray(froude, dtype=np.float64))
    if len(squares) < 3 or np.ptp(squares) <= max(0.1 * squares.max(), 1e-6):
        return None
    design = np.column_stack([np.ones_like(squares), squares])
    values = np.array([value.value for value in damping])
    size = max(float(np.abs(values).max()), 1e-100)
    variances = np.array([value.sd**2 for value in damping]) + (1e-9 * size) ** 2
    freedom = len(values) - 2

    def solve(scatter: float) -> tuple[Array, Array, float]:
        weights = 1 / np.sqrt(variances + scatter**2)
        inverse = np.linalg.pinv(design * weights[:, None])
        terms = inverse @ (values * weights)
        misfit = (values - design @ terms) * weights
        return terms, inverse @ inverse.T, float(misfit @ misfit) - freedom

    scatter = 0.0
    if solve(0.0)[2] > 0:
        scatter = optimize.brentq(lambda s: solve(s)[2], 0.0, 10 * size, xtol=1e-12 * size)
    terms, covariance, _ = solve(scatter)
    spread = covariance * float(stats.t.ppf(0.975, freedom)) ** 2
    b0, slope = (
        Value(float(x), float(x - half), float(x + half))
        for x, half in zip(terms, np.sqrt(np.diag(spread)), strict=True)
    )
    x = np.linspace(0.0, math.sqrt(squares.max()), 41)
    rows = np.column_stack([np.ones_like(x), x**2])
    y, half = rows @ terms, np.sqrt(np.sum(rows @ spread * rows, axis=1))
    return SpeedLaw(b0, slope, _fieller(terms, spread), Curve(x, y, y - half, y + half))


def _fieller(terms: Array, spread: Array) -> Value | None:
    """The values of κ for which slope − κ·intercept is within its interval of zero."""
    (a, b), (_, c) = np.outer(terms, terms) - spread
    if a <= 0:
        return None
    root = math.sqrt(max(b * b - a * c, 0.0))
    return Value(float(terms[1] / terms[0]), float((b - root) / a), float((b + root) / a))
