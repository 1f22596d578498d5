"""Estimate an IMU's height above the roll axis from its own readings, for the attitude filter."""

from itertools import accumulate

import numpy as np

from onboard.record import Array

_CUTOFF_HZ = 0.3
"""The corner of the low-pass filter before the fit. A judgement.

Faster motion is mostly noise, and the attitude filter rejects it without help.
"""
_FADE_IN_S = 1.5
"""The time over which the samples are faded in after a start. A judgement."""
_MEMORY_S = 300.0
"""The time constant with which old samples are forgotten. A judgement."""
_MAX_CUTOFF_FRACTION = 0.8
"""The highest corner of the low-pass filter, as a fraction of the Nyquist frequency.

A judgement.
"""
_PRIOR_WEIGHT_CONFIGURED = 1e-2
"""The weight of a configured height, as ∫ (roll jerk)² dt in rad²/s⁵. A judgement.

For scale, one 6 s roll of 1° gives 1e-3.
"""
_PRIOR_WEIGHT_UNSET = 3e-5
"""The weight, as ∫ (roll jerk)² dt, of the height of 0 m assumed when none is set. A judgement."""


def _butterworth(cutoff: float) -> tuple[float, list[float]]:
    """Design a third-order low-pass filter, with `cutoff` as a fraction of the Nyquist frequency.

    Returns:
        g, and a1 to a3, of its transfer function g (1 + 1/z)³ / (1 + a1/z + a2/z² + a3/z³).
    """
    poles = np.tan(np.pi * cutoff / 2) * np.exp(1j * np.pi * np.array([2, 3, 4]) / 3)
    denominator = np.poly((1 + poles) / (1 - poles)).real  # the bilinear transform
    return float(np.prod(poles / (poles - 1)).real), denominator[1:].tolist()


class HeightEstimator:
    """Estimates an IMU's height above the roll axis by least squares with forgetting.

    Gravity is fixed in the earth's frame. Any change of lateral specific force that the gyros
    cannot explain is therefore the height times the change of acceleration one metre above the
    axis, plus a constant from the gyros' bias. Sway that is in phase with the roll is absorbed into
    the height. The cost is O(1) a sample.
    """

    def __init__(self, step_s: float, height_m: float) -> None:
        self._step_s = step_s
        self._prior_m = height_m
        self._prior_weight = _PRIOR_WEIGHT_CONFIGURED if height_m else _PRIOR_WEIGHT_UNSET
        self._low_pass = _butterworth(min(2 * _CUTOFF_HZ * step_s, _MAX_CUTOFF_FRACTION))
        self._retained = float(np.exp(-step_s / _MEMORY_S))
        self._sums = [0.0] * 5
        self.restart()

    def restart(self) -> None:
        """Reset the filters after a gap in the samples. The least-squares sums are kept."""
        self._count = 0
        self._low_pass_state = [[0.0] * 3 for _ in range(3)]
        self._last = np.zeros((2, 1))

    def update(self, gyro: Array, accel: Array, per_metre: Array) -> Array:
        """Take the next samples, and return the estimated height in metres at each.

        Each argument has one row of x, y and z for each sample, in ship axes: the rates in rad/s,
        the specific force in m/s², and the acceleration of a point one metre above the roll axis.
        """
        x, y, z = np.array([accel, per_metre]).transpose(2, 0, 1)
        steps = y - np.concatenate([self._last, y[:, :-1]], axis=1)
        self._last = y[:, -1:]
        change = steps / self._step_s + gyro[:, 2] * x - gyro[:, 0] * z

        # The first two samples have no second difference, and a sudden start would ring.
        elapsed_s = np.maximum(self._count - 1 + np.arange(len(gyro)), 0) * self._step_s
        self._count += len(gyro)
        fade = np.sin(np.pi / 2 * np.minimum(elapsed_s / _FADE_IN_S, 1.0)) ** 2
        measured, regressor, constant = map(
            self._low_passed, (*(change * fade), fade), self._low_pass_state
        )
        products = np.array(
            [
                regressor * measured,
                regressor * regressor,
                regressor * constant,
                measured * constant,
                constant * constant,
            ]
        )
        sums = [
            list(accumulate(row, lambda total, new: self._retained * total + new, initial=start))
            for row, start in zip((self._step_s * products).tolist(), self._sums, strict=True)
        ]
        self._sums = [row[-1] for row in sums]
        cross, square, regressor_sum, measured_sum, weight = np.array(sums)[:, 1:]
        regressor_mean = regressor_sum / (weight + 1e-12)
        height: Array = (
            cross - regressor_mean * measured_sum + self._prior_weight * self._prior_m
        ) / (square - regressor_mean * regressor_sum + self._prior_weight)
        return height

    def _low_passed(self, values: Array, state: list[float]) -> Array:
        """Return the next `values` of a signal low-passed, and advance that signal's `state`.

        It does the work of `scipy.signal.lfilter`, which would double the main process's memory.
        """
        (gain, (a1, a2, a3)), (first, second, third), filtered = self._low_pass, state, []
        for x in (gain * values).tolist():
            y = x + first
            first, second, third = 3 * x - a1 * y + second, 3 * x - a2 * y + third, x - a3 * y
            filtered.append(y)
        state[:] = first, second, third
        return np.array(filtered)
