"""Check whether two sensors measure the same roll. Fusion runs one check for each spare sensor."""

import math
from collections import deque
from operator import sub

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
        self._roll_changes: deque[float] = deque(maxlen=COMPARED_INTERVALS - 1)
        """The change of the roll's mean rate from each interval to the next, in rad/s."""
        self._other_changes: deque[float] = deque(maxlen=COMPARED_INTERVALS - 1)
        """The change of the other signal's mean rate from each interval to the next, in rad/s."""
        self._spans_s: deque[float] = deque(maxlen=COMPARED_INTERVALS)
        self._rates: tuple[float, float] | None = None
        """The mean rates of both signals in the last whole interval."""
        self._roll_increment = self._other_increment = self._span_s = 0.0
        self._last = (math.nan, math.nan)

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
        last, self._last = self._last, (roll.item(-1), other.item(-1))
        of_roll, of_other = self._last[0] - last[0], self._last[1] - last[1]
        if is_rate:
            of_other = step_s * (sum(other.tolist()) - of_other / 2)
        if not math.isfinite(of_roll + of_other):
            return
        self._roll_increment += of_roll
        self._other_increment += of_other
        self._span_s += step_s * len(roll)
        if self._span_s >= min(period_s, LONGEST_PERIOD_S) / 4:
            self._end_interval()
            if len(self._spans_s) == COMPARED_INTERVALS:
                self._judge(noise)

    def _end_interval(self) -> None:
        """Record how the mean rates have changed since the interval before, and start another."""
        rates = self._roll_increment / self._span_s, self._other_increment / self._span_s
        if self._rates:
            self._roll_changes.append(rates[0] - self._rates[0])
            self._other_changes.append(rates[1] - self._rates[1])
        self._rates = rates
        self._spans_s.append(self._span_s)
        self._roll_increment = self._other_increment = self._span_s = 0.0

    def _judge(self, noise: float) -> None:
        """Update `disagree`, if the motion stands clear of this `noise` in radians."""
        of_roll, of_other = list(self._roll_changes), list(self._other_changes)
        # From one quarter to the next, a sine's increment changes by √2 of its size.
        to_angle = sum(self._spans_s) / COMPARED_INTERVALS / math.sqrt(2)
        spread = max(_standard_deviation(of_roll), _standard_deviation(of_other))
        if spread * to_angle > max(MIN_RMS_RAD, MIN_SIGNAL_TO_NOISE * noise):
            fraction = AGREE_FRACTION if self.disagree else DISAGREE_FRACTION
            difference = _standard_deviation(list(map(sub, of_roll, of_other)))
            self.disagree = difference > fraction * spread


def _standard_deviation(values: list[float]) -> float:
    """Return the RMS of a few values about their mean, which numpy would take longer to do."""
    count = len(values)
    return math.dist(values, [sum(values) / count] * count) / math.sqrt(count)
