"""Forecasts the largest roll from upright, from the cycles since her last change of course or sea.

It joins her heel, the `level` that her roll will have, and the largest of the `amplitudes` at that
level, each with its uncertainty, into one distribution.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.guidance.amplitudes import chance_under, describe_amplitudes
from onboard.guidance.level import LevelForecast, forecast_level
from onboard.model import Value
from onboard.record import Array

HORIZON_CYCLES = 100
"""The roll periods that the outlook covers."""
HEEL_CYCLES = 32
"""Her heel is the mean of this many cycles. What is quicker counts as roll. A judgement."""
SENSOR_SD_RAD = math.radians(0.01)
"""The least uncertainty of an angle, which matters only in a calm. A judgement."""
SURPRISE_PROBABILITY = 0.03
"""The probability that the sea changes within the horizon in a way that the past does not show.
Tuned, and checked by `sea outlook`."""
SURPRISE_SD = 0.25
"""The standard deviation of the log of the roll's level in such a change. Tuned likewise."""
MODEL_SD = 0.015
"""The standard deviation of the error of the formulas, in the log of the amplitude. A judgement."""
LOG_STEP = 0.0125
"""The step of the grid of log amplitudes on which the distributions are convolved."""
CAPSIZED_RAD = math.pi / 2
"""No larger roll is forecast."""

_LOG_PEAK_FACTORS = LOG_STEP * (np.arange(-40, 161) + 0.5)
"""The log of the largest amplitude over the root mean square, at the edges of the grid's cells."""
_PEAK_FACTORS = np.exp(_LOG_PEAK_FACTORS)
_LEVEL_OFFSETS = LOG_STEP * np.arange(-130, 131)
"""The grid of the level, relative to its mean forecast. It reaches a factor of five either way."""
_CELLS = len(_LOG_PEAK_FACTORS) + len(_LEVEL_OFFSETS) - 2
_LOG_SUMS = _LOG_PEAK_FACTORS[1] + _LEVEL_OFFSETS[0] + LOG_STEP * np.arange(_CELLS)
"""The upper edges of the cells of the sum of a log peak factor and an offset of the level."""


class RollForecast(NamedTuple):
    """The distribution of the largest roll from upright, to either side, within the horizon."""

    angles_rad: Array
    probabilities: Array
    """The probability that the largest roll stays under each of `angles_rad`."""
    largest_rad: Value
    """The median of the largest roll, with its 95 % interval."""
    heel_rad: float
    level: LevelForecast

    def exceedance_probability(self, limit_rad: float) -> float:
        """Return the probability that the largest roll passes `limit_rad`."""
        return 1 - float(np.interp(limit_rad, self.angles_rad, self.probabilities, 0.0, 1.0))


def forecast_roll(cycles: Array, horizon_cycles: float = HORIZON_CYCLES) -> RollForecast:
    """Forecast the largest roll in the next `horizon_cycles` cycles.

    `cycles` has rows of the mean, highest and lowest roll in radians, the oldest first. There must
    be more of them than `HEEL_CYCLES`.
    """
    means, highest, lowest = cycles
    summed = np.concatenate(([0.0], means.cumsum()))
    running = (summed[HEEL_CYCLES:] - summed[:-HEEL_CYCLES]) / HEEL_CYCLES
    heels = running.take(np.arange(len(means)) - HEEL_CYCLES // 2, mode="clip")
    heel = float(running[-1])
    starboard, port = np.maximum(highest - heels, 0.0) ** 2, np.maximum(heels - lowest, 0.0) ** 2
    squares = (starboard + port) / 2 + SENSOR_SD_RAD**2
    amplitudes = describe_amplitudes(np.column_stack((starboard, port)) + SENSOR_SD_RAD**2)
    level = forecast_level(squares, amplitudes, horizon_cycles / 2)
    centre = float(level.weights @ level.means)

    # About a heel, nonlinear restoring lets her swing further to one side than to the other.
    low_side = starboard if heel > 0 else port
    share = float((low_side.sum() + len(means) * SENSOR_SD_RAD**2) / squares.sum()) / 2
    rms = math.exp(centre)
    limits = (
        _PEAK_FACTORS / math.sqrt(2 * share),
        (_PEAK_FACTORS + 2 * abs(heel) / rms) / math.sqrt(2 * (1 - share)),
    )
    under = chance_under(amplitudes, np.minimum(*limits), np.maximum(*limits), horizon_cycles)
    under[0], under[-1] = 0.0, 1.0  # the end cells take what lies beyond the grid
    peak_factor = float(_PEAK_FACTORS[int(under.searchsorted(0.5))])

    lag = min(int(horizon_cycles / 2), len(running) - 1)
    wander = running[lag:] - running[:-lag]
    heel_variance = float(wander @ wander) / len(wander) + SENSOR_SD_RAD**2
    variances = (
        level.variances
        + amplitudes.log_shape_variance * math.log(peak_factor) ** 2
        + min(heel_variance / (rms * peak_factor) ** 2, SURPRISE_SD**2)
        + MODEL_SD**2
    )
    offsets = _mixture(level.weights, level.means - centre, variances)
    probabilities = np.convolve(np.diff(under), offsets).cumsum()
    angles = abs(heel) + rms * np.exp(_LOG_SUMS)
    probabilities /= probabilities[-1]
    largest = np.minimum(np.interp((0.5, 0.025, 0.975), probabilities, angles), CAPSIZED_RAD)
    return RollForecast(angles, probabilities, Value(*largest.tolist()), heel, level)


def _mixture(weights: Array, means: Array, variances: Array) -> Array:
    """Return the relative probability of each of `_LEVEL_OFFSETS`, with a surprise allowed for.

    The arguments describe the normal distributions of the mixture.
    """
    overall = weights @ (variances + means**2) + SURPRISE_SD**2
    weights = np.append((1 - SURPRISE_PROBABILITY) * weights, SURPRISE_PROBABILITY)
    means, variances = np.append(means, 0.0), np.append(variances, overall)
    exponents = (_LEVEL_OFFSETS - means[:, None]) ** 2 * (-0.5 / variances)[:, None]
    return np.asarray((weights / np.sqrt(variances)) @ np.exp(np.maximum(exponents, -50.0)))
