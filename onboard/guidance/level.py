"""Forecasts the level of her roll, which is the log of its root mean square amplitude.

The past level is a Gaussian process, seen through the scatter of wave groups. Several hypotheses
are weighed by how well they explain it: a sea that drifts at one of several rates, and a step at
one of several times. A steady sea therefore gets a long average and a narrow forecast, and a
changing one a trend and a wide forecast.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.guidance.amplitudes import Amplitudes
from onboard.record import Array

SPAN_CYCLES = (8, 8, 12, 16, 20, 28, 36, 48, 64, 80, 112, 160, 208)
"""The cycles in each span over which the level is averaged, the newest first. A judgement."""
KEPT_CYCLES = sum(SPAN_CYCLES)
"""The most cycles that a forecast rests on."""
DRIFTS = np.array(
    [
        (0.62, 0.03, 800.0),
        (0.13, 0.20, 800.0),
        (0.13, 0.45, 700.0),
        (0.08, 0.50, 300.0),
        (0.04, 0.25, 80.0),
    ]
)
"""The hypotheses of drift. Each row is a prior probability, and the standard deviation and the
length in cycles of a Matérn 3/2 covariance of the level. Tuned, and checked by `sea outlook`."""
DRIFT_AROUND_STEP = 1
"""The row of `DRIFTS` that holds before and after a step."""
STEP_SD = 0.7
"""The standard deviation of a step in the level. A judgement: a turn may halve or double it."""
STEP_INTERVAL_CYCLES = 3000
"""A step that no sensor announces is expected once in this many cycles. A judgement."""
UNKNOWN_LEVEL_SD = 3.0
"""The standard deviation of the prior on the level itself, which is wide enough to say nothing."""
SPAN_SD = 0.01
"""The least scatter of a span's level, which matters only in regular waves. A judgement."""

_EDGES = np.concatenate(([0], np.cumsum(SPAN_CYCLES)))


class LevelForecast(NamedTuple):
    """The level to come, as a mixture of normal distributions, and the evidence for a step."""

    weights: Array
    means: Array
    variances: Array
    step_ages: NDArray[np.int_]
    """The times at which the level may have changed abruptly, in cycles before the present."""
    step_probabilities: Array
    """The probability of a step at each of `step_ages`."""


def forecast_level(squares: Array, amplitudes: Amplitudes, ahead_cycles: float) -> LevelForecast:
    """Forecast the level `ahead_cycles` after the last of these squared amplitudes, in rad²."""
    count = min(len(squares), KEPT_CYCLES)
    edges = np.append(_EDGES[count - SPAN_CYCLES[0] >= _EDGES], count)
    sizes = np.diff(edges)
    noise = _span_covariance(edges, amplitudes)
    # The log of a mean of few squares is too low on average, and scatters more than their mean.
    relative = noise.diagonal()
    levels = np.log(np.add.reduceat(squares[: -count - 1 : -1], edges[:-1]) / sizes) / 2
    levels += relative / 4 + relative**2 / 24
    noise = (noise + np.diag(relative**2 / 2 + 4 * SPAN_SD**2)) / 4
    centre = float(levels[:4].mean())

    ages = np.append(edges[:-1] + sizes / 2, -ahead_cycles)
    prior, sd, length = DRIFTS.T
    distance = np.abs(ages[:, None] - ages) * (3**0.5 / length)[:, None, None]
    drifts = (sd**2)[:, None, None] * (1 + distance) * np.exp(-distance) + UNKNOWN_LEVEL_SD**2
    before = ages > edges[1:-1, None]
    steps = drifts[DRIFT_AROUND_STEP] + STEP_SD**2 * (before[:, :, None] & before[:, None, :])
    covariance = np.concatenate((drifts, steps))
    prior = np.concatenate((prior, (sizes[:-1] + sizes[1:]) / (2 * STEP_INTERVAL_CYCLES)))

    # With the forecast as the last variable, the last row of a Cholesky factor is its regression.
    covariance[:, :-1, :-1] += noise
    factor = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(factor[:, :-1, :-1], levels - centre)
    diagonal = factor.diagonal(axis1=1, axis2=2)
    evidence = -(whitened**2).sum(axis=1) / 2 - np.log(diagonal[:, :-1]).sum(axis=1)
    weights = prior * np.exp(evidence - evidence.max())
    weights /= weights.sum()
    return LevelForecast(
        weights,
        centre + (factor[:, -1, :-1] * whitened).sum(axis=1),
        diagonal[:, -1] ** 2,
        edges[1:-1],
        weights[len(DRIFTS) :],
    )


def _span_covariance(edges: Array, amplitudes: Amplitudes) -> Array:
    """Return the covariance of the spans' mean squared amplitudes, over the squared true mean.

    The spans lie between consecutive `edges`, in cycles. The squares are correlated exponentially.
    """
    scaled = edges / amplitudes.correlation_cycles
    lag = np.abs(scaled[:, None] - scaled)
    twice_integrated = lag + np.exp(-lag)
    sizes = np.diff(scaled)
    summed = -np.diff(np.diff(twice_integrated, axis=0), axis=1)
    return np.asarray(amplitudes.squared_variation * summed / np.outer(sizes, sizes))
