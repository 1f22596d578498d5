"""How high an IMU is above the axis that the ship rolls about, found from its own readings."""

import numpy as np
from scipy import signal

from onboard.record import Array

_CUTOFF_HZ = 0.3
"""Faster motion is left out: the attitude filter rejects it unaided, and it is mostly noise."""
_FADE_S = 1.5
_MEMORY_S = 300.0
_TRUST_GIVEN, _TRUST_GUESSED = 1e-2, 3e-5
"""The weight of the height first assumed, as ∫ (roll jerk)² dt. One 6 s roll of 1° gives 1e-3."""


class Lever:
    """Estimates the height by least squares with forgetting, in O(1) for each sample.

    Gravity does not change in the earth's frame, so whatever change of sideways specific force the
    gyros cannot explain is the height times that of the acceleration one metre above the axis,
    plus a constant from the gyros' bias. Sway that keeps step with the roll is absorbed as well.
    """

    def __init__(self, step_s: float, height_m: float) -> None:
        self._step_s = step_s
        self._given_m = height_m
        self._trust = _TRUST_GIVEN if height_m else _TRUST_GUESSED
        self._smoother = signal.butter(3, min(2 * _CUTOFF_HZ * step_s, 0.8))
        self._forgetter = [step_s], [1.0, -np.exp(-step_s / _MEMORY_S)]
        self._sums = np.zeros((5, 1))
        self.restart()

    def restart(self) -> None:
        """The next sample does not follow the last. What has been learnt is kept."""
        self._count = 0
        self._smoothed = np.zeros((3, 3))
        self._last = np.zeros((2, 1))

    def update(self, gyro: Array, accel: Array, per_metre: Array) -> Array:
        """The height at each sample. `per_metre` is the acceleration one metre above the axis."""
        x, y, z = np.array([accel, per_metre]).transpose(2, 0, 1)
        steps = y - np.concatenate([self._last, y[:, :-1]], axis=1)
        self._last = y[:, -1:]
        change = steps / self._step_s + gyro[:, 2] * x - gyro[:, 0] * z

        # The first two samples have no second difference, and a sudden start would ring.
        elapsed_s = np.maximum(self._count - 1 + np.arange(len(gyro)), 0) * self._step_s
        self._count += len(gyro)
        fade = np.sin(np.pi / 2 * np.minimum(elapsed_s / _FADE_S, 1.0)) ** 2
        (seen, unit, one), self._smoothed = signal.lfilter(
            *self._smoother, np.vstack([change * fade, fade]), zi=self._smoothed
        )
        products = np.array([unit * seen, unit * unit, unit * one, seen * one, one * one])
        (cross, square, unit_sum, seen_sum, weight), self._sums = signal.lfilter(
            *self._forgetter, products, zi=self._sums
        )
        unit_mean = unit_sum / (weight + 1e-12)
        height: Array = (cross - unit_mean * seen_sum + self._trust * self._given_m) / (
            square - unit_mean * unit_sum + self._trust
        )
        return height
