"""Whether two sensors see the same roll."""

import math

import numpy as np

from onboard.record import Array

LONGEST_PERIOD_S = 40.0
"""No ship is slower. Noise alone can seem to be, and over that long a gyro drifts."""
SMALLEST_RAD = math.radians(0.3)
STRIDES = 24
RAISE, CLEAR = 0.5, 0.25


class CrossCheck:
    """Compares how two signals' moves change by quarter periods, so bias and drift drop out."""

    def __init__(self) -> None:
        self.disagree = False
        self._moves: list[list[float]] = []
        self._moved = np.zeros(2)
        self._span_s = 0.0
        self._last = np.full(2, np.nan)

    def update(
        self, roll: Array, other: Array, is_rate: bool, step_s: float, period_s: float, noise: float
    ) -> None:
        """Take the next block of the roll in use, and of another angle or rate."""
        last, self._last = self._last, np.array([roll[-1], other[-1]])
        moved = self._last - last
        if is_rate:
            moved[1] = step_s * (other.sum() - moved[1] / 2)
        if not np.isfinite(moved).all():
            return
        self._moved += moved
        self._span_s += step_s * len(roll)
        if self._span_s < min(period_s, LONGEST_PERIOD_S) / 4:
            return
        self._moves = [*self._moves[1 - STRIDES :], [*self._moved, self._span_s]]
        self._moved, self._span_s = np.zeros(2), 0.0
        if len(self._moves) == STRIDES:
            moves, spans = np.hsplit(np.array(self._moves), [2])
            # From one quarter to the next, a sine's move changes by √2 of its size.
            mine, theirs = np.diff(moves / spans, axis=0).T * spans.mean() / math.sqrt(2)
            size = max(mine.std(), theirs.std())
            if size > max(SMALLEST_RAD, 10 * noise):
                self.disagree = (mine - theirs).std() > (CLEAR if self.disagree else RAISE) * size
