"""The network's posterior for one record, joined with what is known of the ship."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from onboard.methods.spectral import bands, network
from onboard.model import Value
from onboard.record import Array

_SHIFTS = (-2, 0, 2)
"""The picture is read at these offsets, in cells, and the answers are averaged."""
_DECAY_SD = 0.45
"""How far log damping at sea may lie from that of a decay, through speed and amplitude."""
_DECAY_DOUBT = 0.1
"""The chance that a decay says nothing of the damping now."""
_CHANGE, _RISE_ODDS = 0.07, 0.25
"""The mean size of a change in log frequency, and the odds that it is upward."""


@dataclass(frozen=True)
class Posterior:
    """Weights over natural frequency, and at each a normal distribution of log damping ratio."""

    observed: float
    """The frequency of the motion. Like the natural one, it is in rad/s."""
    frequency: Array
    weight: Array
    log_damping: Array
    log_damping_variance: Array

    @classmethod
    def of(cls, roll: Array, pitch: Array | None, step_s: float) -> Self:
        """From the motion."""
        observed = bands.observed_frequency(roll, step_s)
        centres = observed * np.exp(network.CELL_WIDTH * np.array(_SHIFTS))
        pictures = [bands.picture(bands.measure(roll, pitch, step_s, c)) for c in centres]
        output = network.forward(network.trained_weights(), np.array(pictures))[0].astype(float)
        logits = output[..., : network.CELLS].reshape(len(centres), -1)
        damping = np.repeat(output[..., network.CELLS :], network.CELLS, axis=1)
        cells = np.arange(logits.shape[1]) - np.array(_SHIFTS)[:, None]
        aligned = np.arange(len(centres))[:, None], np.clip(cells, 0, logits.shape[1] - 1)
        mean, log_sd = damping[aligned].mean(axis=0).T
        return cls(
            observed,
            observed * np.exp(network.CANDIDATES),
            special.softmax(logits[aligned], axis=1).mean(axis=0),
            mean + network.TYPICAL_LOG_DAMPING,
            np.exp(2 * log_sd),
        )

    def renewed(self, newer: Self, chance: float) -> Self:
        """Given the posterior of the record's last part, and the `chance` of a change by then.

        If she has not changed, this posterior stands, as it has seen that part already. If she
        has, it is only the place that she started from. Each case counts by how well it foretells
        `newer`.
        """
        step = network.CELL_WIDTH * np.arange(-120, 121)
        change = np.exp(-np.abs(step) / _CHANGE) * np.where(step > 0, _RISE_ODDS, 1.0)
        seen = np.interp(self.frequency, newer.frequency, newer.weight) + 1e-6
        changed = np.convolve(self.weight, change / change.sum(), "same") * seen
        weight = (1 - chance) * (self.weight @ seen) * self.weight + chance * changed
        return replace(self, weight=weight / weight.sum())

    def given_damping(self, damping: float) -> Self:
        """Weighted by a decay's damping in 1/s, which unlike its ratio outlasts a change of GM."""
        expected = np.log(damping / (2 * self.frequency))
        seen = _normal(expected - self.log_damping, self.log_damping_variance + _DECAY_SD**2)
        usual = _normal(
            expected - network.TYPICAL_LOG_DAMPING, network.LOG_DAMPING_SD**2 + _DECAY_SD**2
        )
        # A damping that is out of the ordinary must not vote, so the divisor has a floor.
        weight = self.weight * (_DECAY_DOUBT + seen / np.maximum(usual, 0.15))
        return replace(self, weight=weight / weight.sum())

    def share(self, low: float, high: float) -> float:
        """The probability that the natural frequency lies between these."""
        return float(self._inside(low, high) @ self.weight)

    def within(self, low: float, high: float) -> Self:
        """Given that the natural frequency lies between these."""
        weight = self.weight * self._inside(low, high)
        return replace(self, weight=weight / weight.sum())

    def natural_frequency(self) -> Value:
        """The median and the central 95 %."""
        upper = np.log(self.frequency) + network.CELL_WIDTH / 2
        return Value(*np.exp(np.interp([0.5, 0.025, 0.975], self.weight.cumsum(), upper)).tolist())

    def log_damping_ratio(self) -> Value:
        """Over all natural frequencies."""
        mean = float(self.weight @ self.log_damping)
        variance = self.weight @ (self.log_damping_variance + (self.log_damping - mean) ** 2)
        return Value.normal(mean, math.sqrt(variance))

    def _inside(self, low: float, high: float) -> Array:
        return ((self.frequency >= low) & (self.frequency <= high)).astype(float)


def _normal(distance: Array, variance: Array | float) -> Array:
    return np.asarray(np.exp(-0.5 * distance**2 / variance) / np.sqrt(2 * np.pi * variance))
