"""A running summary of the roll: its turning points, and the mean and extremes of each cycle.

The monitor feeds it every block of samples. The motion alerts and the `stability` topic read it,
so they need not wait for any method's estimate.
"""

import math
from collections import deque
from itertools import compress
from statistics import fmean
from typing import NamedTuple

import numpy as np

from onboard.record import Array
from onboard.stream.fusion import Block
from onboard.stream.swings import SwingTracker

KEPT_CYCLES = 120
"""The cycles that are kept: four times as many as the `list` alert needs."""
LEAK_PERIODS = 2.0
"""The time constant, in roll periods, with which the integral of a rate gyro loses its offset. A
judgement: a shorter one distorts the roll, and a longer one settles slowly."""
SETTLING_PERIODS = 10
"""The roll periods that the integral of a rate gyro needs to settle: five time constants."""
OUTAGE_PERIODS = 10
"""After a gap longer than this many roll periods, the earlier swings are forgotten, because the
sea may have changed. A judgement."""


class Cycle(NamedTuple):
    """The span of about one roll period, and the mean and extremes of roll in it, in radians."""

    start_s: float
    end_s: float
    mean: float
    lowest: float
    highest: float


class RollSummary:
    """Summarises blocks of roll into swings and cycles, at a fixed cost for each sample."""

    def __init__(self) -> None:
        self.swings = SwingTracker()
        self.cycles: deque[Cycle] = deque(maxlen=KEPT_CYCLES)
        self.shows_heel = True
        """False when the angle is integrated from a rate, and so has no true zero."""
        self.resumed_s = 0.0
        """When the last outage ended."""
        self._shows_ship = True
        """False while the angles tell of a fault of the sensor, and so are left out."""
        self._open_cycle: list[float] = []
        """The angles of the cycle that is not yet complete."""
        self._cycle_start_s = self._end_s = 0.0
        self._last_known_s = 0.0
        self._break_s = 0.0
        """When the samples last had a gap or a change of sensor."""
        self._integral_at_break = 0.0
        self._next_index = 0
        self._gyro_bias = 0.0
        self._integral = 0.0

    def update(self, block: Block, period_s: float, shows_heel: bool) -> Array:
        """Add a block, and return its roll angles in radians, with NaN in the gaps.

        `period_s` is the roll period. If `shows_heel` is false, the sensor measures only a rate,
        and the angles are the integral of that rate.
        """
        self.shows_heel, self._shows_ship, record = shows_heel, block.shows_ship, block.record
        roll, integral_before = record.roll, self._integral
        if not shows_heel and record.roll_rate is not None:
            roll = self._integrate(record.roll_rate, record.step_s, period_s)
        start_s, step_s = record.start_s, record.step_s
        angles: list[float] = roll.tolist() if block.shows_ship else []
        times = [start_s + step_s * k for k in range(len(angles))]
        if not math.isfinite(sum(angles)):
            known = list(map(math.isfinite, angles))
            times, angles = list(compress(times, known)), list(compress(angles, known))
        if block.new_source or block.first != self._next_index or len(angles) < len(roll):
            self._break_s, self._integral_at_break = start_s, integral_before
        self._next_index, self._end_s = block.first + len(roll), record.end_s
        if angles:
            if times[0] - self._last_known_s > OUTAGE_PERIODS * period_s:
                self.swings.forget()
                self._open_cycle, self.resumed_s = [], times[0]
            self._last_known_s = times[-1]
            self.swings.update(times, angles)
            if not self._open_cycle:
                self._cycle_start_s = start_s
            self._open_cycle += angles
        if (cycle := self._open_cycle) and self._end_s + step_s - self._cycle_start_s >= period_s:
            statistics = fmean(cycle), min(cycle), max(cycle)
            self.cycles.append(Cycle(self._cycle_start_s, self._end_s, *statistics))
            self._open_cycle = []
        return roll

    def without_offset(self, roll: Array, period_s: float) -> Array:
        """Return the finite angles in `roll`, the newest block, for comparison with a limit.

        The integral of a rate has an unknown offset for `SETTLING_PERIODS` after a gap. Until then
        each angle is replaced by half the distance from the last turning point, which has none.
        """
        roll = roll[np.isfinite(roll) & self._shows_ship]
        if self.shows_heel or self._end_s - self._break_s >= SETTLING_PERIODS * period_s:
            return roll
        turns = [self._integral_at_break]
        turns += [angle for time, angle in self.swings.turns if time >= self._break_s]
        half_swing = (roll - turns[-1]) / 2
        if len(turns) < 2:
            return half_swing
        # As the offset leaks away, it lengthens one swing by as much as it shortens the next.
        mean_of_two = (np.abs(half_swing) + abs(turns[-1] - turns[-2]) / 2) / 2
        return np.clip(half_swing, -mean_of_two, mean_of_two)

    def set_clock_back(self, by_s: float) -> None:
        """Subtract `by_s` from the stored times, as the sample clock did not count a silence."""
        self._last_known_s -= by_s
        self.resumed_s -= by_s
        for k, cycle in enumerate(list(self.cycles)):
            self.cycles[k] = cycle._replace(start_s=cycle.start_s - by_s, end_s=cycle.end_s - by_s)

    def discard_from(self, from_s: float) -> None:
        """Drop the cycles that end after `from_s`, the time at which the sensor froze."""
        self._open_cycle = []
        while self.cycles and self.cycles[-1].end_s > from_s:
            self.cycles.pop()

    def cycles_since(self, start_s: float) -> list[Cycle]:
        """Return the cycles that ended after `start_s`, the oldest first."""
        return [cycle for cycle in self.cycles if cycle.end_s > start_s]

    def _integrate(self, rate: Array, step_s: float, period_s: float) -> Array:
        """Integrate a roll rate in rad/s to an angle in radians, keeping NaN in the gaps.

        A critically damped feedback loop removes the gyro's bias and the offset of the integral.
        """
        leak = step_s / (LEAK_PERIODS * period_s)
        angles = []
        for value in rate.tolist():
            if math.isfinite(value):
                self._integral += step_s * (value - self._gyro_bias) - 2 * leak * self._integral
                self._gyro_bias += leak * leak / step_s * self._integral
            angles.append(self._integral if math.isfinite(value) else math.nan)
        return np.array(angles)
