"""Reads c1 from the curve `posterior`, which `spectral` gives whether or not it answers.

The curve's x is the natural frequency in rad/s, in even steps of its logarithm, and its y is the
probability of each. c1 is the square of that frequency.
"""

import math

import numpy as np

from onboard.estimate import Curve
from onboard.model import Value


def chance_under(posterior: Curve, c1: float) -> float:
    """Return the probability that the true c1 is less than `c1`, by a posterior of frequency."""
    return float(posterior.y[posterior.x**2 < c1].sum() / posterior.y.sum())


def median_c1(posterior: Curve, tail: float, ceiling: float = math.inf) -> Value:
    """Return the median c1 of a posterior of frequency, given that c1 is less than `ceiling`.

    The interval leaves out the probability `tail` at each end.
    """
    total = np.cumsum(posterior.y * (posterior.x**2 < ceiling))
    places = np.searchsorted(total / total[-1], [0.5, tail, 1 - tail])
    return Value(*(posterior.x[places] ** 2).tolist())
