"""The posterior of her natural frequency, and how it is joined with other knowledge of the ship.

`reading` makes one from the networks' outputs, and `verdict` decides whether it is an answer.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from onboard.methods.spectral import network
from onboard.model import GRAVITY, Value
from onboard.record import Array

DECAY_LOG_DAMPING_SD = 0.45
"""How far log damping at sea may lie from a decay's, through speed and amplitude: a judgement."""
DECAY_IRRELEVANCE = 0.1
"""The weight given to a decay saying nothing of the damping at sea: a judgement."""
LEAST_PRIOR_DENSITY = 0.15
"""The floor under the prior density of log damping, so that an unusual one cannot decide alone."""
MEAN_LOG_CHANGE = 0.07
"""The mean size of a change of log natural frequency within a record: a judgement."""
RISE_ODDS = 0.25
"""The odds that a change of natural frequency is upward: a judgement that errs to the safe side."""
LARGEST_CHANGE_CELLS = 120
"""The largest change that is allowed for, in candidates. It is a factor of 3.3 in frequency."""
LEAST_WEIGHT = 1e-6
"""No candidate is taken to be less likely than this by a part of the record."""


@dataclass(frozen=True)
class Posterior:
    """Weights over candidate natural frequencies, and normal distributions given each of them."""

    observed: float
    """The frequency of the motion. Like the natural one, it is in rad/s."""
    frequency: Array
    weight: Array
    log_damping: Array
    """The mean log damping ratio, if each candidate is the truth."""
    log_damping_variance: Array
    height: Array
    """The mean of the sensor's height × frequency² / g, if each candidate is the truth.

    It means something only if the lateral acceleration was read with the height not given.
    """
    height_variance: Array

    def renewed(self, newer: Self, chance: float) -> Self:
        """Return the posterior at the record's end, allowing for a change during the record.

        If she has not changed, this posterior stands, as it has seen the last part already. If she
        has, it is only where she started from. Each case counts by how well it predicts `newer`.

        Args:
            newer: The posterior of the record's last part alone.
            chance: The prior probability that her frequency changed by that part.
        """
        step = network.CELL_WIDTH * np.arange(-LARGEST_CHANGE_CELLS, LARGEST_CHANGE_CELLS + 1)
        change = np.exp(-np.abs(step) / MEAN_LOG_CHANGE) * np.where(step > 0, RISE_ODDS, 1.0)
        seen = np.interp(self.frequency, newer.frequency, newer.weight) + LEAST_WEIGHT
        changed = np.convolve(self.weight, change / change.sum(), "same") * seen
        return self.reweighted((1 - chance) * (self.weight @ seen) * self.weight + chance * changed)

    def given_damping(self, damping: float) -> Self:
        """Return the posterior given a decay's damping in 1/s, which outlasts a change of GM."""
        expected, variance = np.log(damping / (2 * self.frequency)), DECAY_LOG_DAMPING_SD**2
        seen = _normal(expected - self.log_damping, self.log_damping_variance + variance)
        prior = _normal(
            expected - network.TYPICAL_LOG_DAMPING, network.LOG_DAMPING_SD**2 + variance
        )
        likelihood = DECAY_IRRELEVANCE + seen / np.maximum(prior, LEAST_PRIOR_DENSITY)
        return self.reweighted(self.weight * likelihood)

    def reweighted(self, weight: Array) -> Self:
        """Return this posterior with other weights, which need not sum to 1."""
        return replace(self, weight=weight / weight.sum())

    def share(self, low: float, high: float) -> float:
        """Return the probability that the natural frequency is from `low` to `high` rad/s."""
        return float(self._inside(low, high) @ self.weight)

    def within(self, low: float, high: float) -> Self:
        """Return the posterior given that the natural frequency is from `low` to `high` rad/s."""
        return self.reweighted(self.weight * self._inside(low, high))

    def natural_frequency(self) -> Value:
        """Return the median in rad/s, with the central 95 % as its interval."""
        upper = np.log(self.frequency) + network.CELL_WIDTH / 2
        levels = np.interp([0.5, 0.025, 0.975], self.weight.cumsum(), upper)
        return Value(*np.exp(levels).tolist())

    def log_damping_ratio(self) -> Value:
        """Return the log damping ratio, averaged over the candidate frequencies."""
        return self._averaged(self.log_damping, self.log_damping_variance)

    def sensor_height_m(self) -> Value:
        """Return the sensor's height above the waterline, averaged over the candidates."""
        metres = GRAVITY / self.frequency**2
        return self._averaged(self.height * metres, self.height_variance * metres**2)

    def _averaged(self, means: Array, variances: Array) -> Value:
        """Return the mean and 95 % interval of a mixture with one normal for each candidate."""
        mean = float(self.weight @ means)
        return Value.normal(mean, math.sqrt(self.weight @ (variances + (means - mean) ** 2)))

    def _inside(self, low: float, high: float) -> Array:
        """Return 1 for each candidate from `low` to `high` rad/s, and 0 for the others."""
        return ((self.frequency >= low) & (self.frequency <= high)).astype(float)


def _normal(distance: Array, variance: Array | float) -> Array:
    """Return the density of a normal distribution at `distance` from its mean."""
    return np.asarray(np.exp(-0.5 * distance**2 / variance) / np.sqrt(2 * np.pi * variance))
