"""Describes the roll's amplitudes at a given level, and from that the largest of many.

The amplitudes follow a Weibull distribution. Its shape is 2 (Rayleigh) for linear roll in an
irregular sea, more where damping grows with the amplitude, and very large in regular waves. Large
amplitudes come in groups, which Vanmarcke's first-passage formula allows for.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.record import Array

NEAR_LAG = 2
"""The lag, in cycles, at which grouping is measured. Neighbouring cycles can share a peak."""
FAR_LAGS = (10, 14, 19)
"""The lags, in cycles, at which amplitudes count as independent, though the sea is the same."""
USUAL_SHAPE = 2.3
"""The centre of the prior on the Weibull shape. Tuned; the benchmark `sea outlook` checks it."""
LOG_SHAPE_SD = 0.05
"""The standard deviation of the prior on the log of the shape. Tuned; the benchmark
`sea outlook` checks it."""
LOG_SHAPE_VARIANCE_CYCLES = 1.0
"""The variance of the log of a measured shape, times the independent cycles that it rests on.
That is about the sampling variance of a fourth moment of Rayleigh amplitudes."""
OUTLYING_SDS = 2.0
"""A measured shape further than this many standard errors from the usual one widens the prior, so
that regular waves are believed. A judgement."""
TAIL_SHAPE_POWER = 0.9
"""The tail's shape over Rayleigh's is this power of the shape of the bulk over Rayleigh's, because
a steady amplitude with noise on it has a longer tail than Weibull's. Tuned; the
benchmark `sea outlook` checks it."""
CORRELATION_RANGE = (0.02, 0.8)
"""The limits on the correlation of squared amplitudes `NEAR_LAG` apart. At the upper one, the
damping ratio of linear roll is under 1 %."""
GROUPING_FACTOR = 0.4
"""Vanmarcke's √(π/2) q, times the root of the correlation time of squared amplitudes in cycles.

For a linear oscillator, q² = 4ζ/π and that time is 1/(4πζ), which gives this value.
"""

_SHAPES = np.geomspace(200.0, 1.0, 120)
_SQUARED_VARIATIONS = np.array(
    [math.gamma(1 + 4 / k) / math.gamma(1 + 2 / k) ** 2 - 1 for k in _SHAPES]
)
"""For each of `_SHAPES`, the variance of the squared amplitude over its squared mean."""


class Amplitudes(NamedTuple):
    """How the amplitudes of her cycles scatter about their root mean square, and how they group."""

    shape: float
    """The Weibull shape."""
    log_shape_variance: float
    correlation_cycles: float
    """The lag at which the correlation of squared amplitudes has fallen to 1/e."""

    @property
    def squared_variation(self) -> float:
        """The variance of the squared amplitude, over its squared mean."""
        return math.gamma(1 + 4 / self.shape) / math.gamma(1 + 2 / self.shape) ** 2 - 1

    @property
    def tail_shape(self) -> float:
        """The Weibull shape that describes the largest amplitudes."""
        return float(2 * (self.shape / 2) ** TAIL_SHAPE_POWER)


def describe_amplitudes(squares: Array) -> Amplitudes:
    """Estimate the shape and the grouping from the squared amplitudes of consecutive cycles.

    `squares` has a row for each cycle, and a column for each side, with its squared peak. Only
    cycles that are close in time are compared, so a slow change of the sea is not mistaken for
    scatter. There must be more cycles than the longest of `FAR_LAGS`.
    """

    def likeness(lag: int) -> float:
        """Return the mean product of squares `lag` cycles apart, over their mean square."""
        early, late = squares[:-lag].ravel(), squares[lag:].ravel()
        return float(2 * (early @ late) / (early @ early + late @ late))

    far = min(sum(map(likeness, FAR_LAGS)) / len(FAR_LAGS), 1 - 1e-9)
    low, high = CORRELATION_RANGE
    correlation = min(max((likeness(NEAR_LAG) - far) / (1 - far), low), high)
    correlation_cycles = -NEAR_LAG / math.log(correlation)
    measured = float(np.interp(1 / far - 1, _SQUARED_VARIATIONS, _SHAPES))
    independent = len(squares) / max(2 * correlation_cycles, 1.0)
    noise = LOG_SHAPE_VARIANCE_CYCLES / independent
    excess = math.log(measured / USUAL_SHAPE)
    prior = LOG_SHAPE_SD**2 + max(max(excess, 0.0) ** 2 - OUTLYING_SDS**2 * noise, 0.0)
    weight = prior / (prior + noise)
    return Amplitudes(USUAL_SHAPE * math.exp(weight * excess), weight * noise, correlation_cycles)


def chance_under(amplitudes: Amplitudes, near: Array, far: Array, cycles: float) -> Array:
    """Return the probability that no peak in `cycles` cycles passes a limit on either side.

    Args:
        amplitudes: Their shape and grouping.
        near: The limit on the side where it is nearer, over the root mean square amplitude.
        far: The limit on the other side, in the same measure.
        cycles: The number of cycles.
    """
    shape = amplitudes.tail_shape
    scale = math.gamma(1 + 2 / shape) ** -0.5
    hazard = np.minimum(near / scale, 700 ** (1 / shape)) ** shape
    sides = 1 + np.exp(-np.abs(np.minimum(far / scale, 700 ** (1 / shape)) ** shape - hazard))
    # Vanmarcke (1975): rate = ν e^(−h) (1 − exp(−√(π/2) q √(2h))) / (1 − e^(−h)) for both sides,
    # and half of that with twice the exponent for one side alone.
    grouping = GROUPING_FACTOR / math.sqrt(amplitudes.correlation_cycles)
    first_of_group = -np.expm1(-2 / sides * grouping * np.sqrt(2 * hazard))
    return np.asarray(np.exp(-cycles * sides * first_of_group / np.expm1(hazard + 1e-300)))
