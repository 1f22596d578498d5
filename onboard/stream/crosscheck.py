"""Check whether two sensors measure the same roll. Fusion runs one check for each spare sensor."""

import math

import numpy as np

from onboard.record import Array

LONGEST_PERIOD_S = 40.0
"""A cap on the roll period that sets the length of the compared intervals. A judgement.

Noise alone can show a longer period, and a gyro drifts over that long.
"""
MIN_RMS_RAD = math.radians(0.3)
"""The least RMS motion at which two sensors are compared. A judgement."""
COMPARED_INTERVALS = 24
"""The number of quarter periods that are compared, which makes six rolls. A judgement."""
MIN_SIGNAL_TO_NOISE = 10
"""The least ratio of RMS motion to noise at which two sensors are compared. A judgement."""
DISAGREE_FRACTION = 0.5
"""Sensors disagree once their RMS difference exceeds this fraction of the motion. A judgement."""
AGREE_FRACTION = 0.25
"""Sensors agree again once their RMS difference falls to this fraction of the motion.

A judgement.
"""


class CrossCheck:
    """Compares the roll in use with another sensor's angle or rate, and sets `disagree`.

    It compares second differences over quarter periods, so that bias and drift drop out.
    """

    def __init__(self) -> None:
        self.disagree = False
        self._increments: list[list[float]] = []
        self._increment = np.zeros(2)
        self._span_s = 0.0
        self._last = np.full(2, np.nan)

    def update(
        self, roll: Array, other: Array, is_rate: bool, step_s: float, period_s: float, noise: float
    ) -> None:
        """Take the next block of both signals, and update `disagree`. A block in a gap is skipped.

        Args:
            roll: The roll in use, in radians.
            other: The other signal on the same grid, in radians or rad/s.
            is_rate: Whether `other` is a rate, which is then integrated.
            step_s: The step of the grid.
            period_s: The present roll period.
            noise: The noise level of the noisiest angle sensor, in radians.
        """
        last, self._last = self._last, np.array([roll[-1], other[-1]])
        increment = self._last - last
        if is_rate:
            increment[1] = step_s * (other.sum() - increment[1] / 2)
        if not np.isfinite(increment).all():
            return
        self._increment += increment
        self._span_s += step_s * len(roll)
        if self._span_s < min(period_s, LONGEST_PERIOD_S) / 4:
            return
        self._increments = [
            *self._increments[1 - COMPARED_INTERVALS :],
            [*self._increment, self._span_s],
        ]
        self._increment, self._span_s = np.zeros(2), 0.0
        if len(self._increments) == COMPARED_INTERVALS:
            increments, spans = np.hsplit(np.array(self._increments), [2])
            # From one quarter to the next, a sine's increment changes by √2 of its size.
            of_roll, of_other = np.diff(increments / spans, axis=0).T * spans.mean() / math.sqrt(2)
            rms = max(of_roll.std(), of_other.std())
            if rms > max(MIN_RMS_RAD, MIN_SIGNAL_TO_NOISE * noise):
                fraction = AGREE_FRACTION if self.disagree else DISAGREE_FRACTION
                self.disagree = (of_roll - of_other).std() > fraction * rms
