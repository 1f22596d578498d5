"""A running summary of how she is rolling."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from onboard.record import Array
from onboard.stream.fusion import Block
from onboard.stream.swings import SwingTracker

CYCLES = 120
LEAK_PERIODS = 2.0
SETTLING_PERIODS = 10
OUTAGE_PERIODS = 10
"""Swings from before a longer gap say nothing of the sea after it."""


class Cycle(NamedTuple):
    """About one period of roll."""

    start_s: float
    end_s: float
    mean: float
    lowest: float
    highest: float


class Rolling:
    """Heel, peaks and swings from the blocks, at a fixed cost a sample."""

    def __init__(self) -> None:
        self.swings = SwingTracker()
        self.cycles: deque[Cycle] = deque(maxlen=CYCLES)
        self.absolute = True
        """False when the angle is integrated from a rate, and so says nothing of the heel."""
        self.resumed_s = 0.0
        """When the last outage ended."""
        self._open: list[Array] = []
        self._start_s = self._end_s = self._broken_s = 0.0
        self._known_s = 0.0
        self._at_break = 0.0
        """The rate's integral at the last break."""
        self._stop = 0
        self._bias = 0.0
        self._angle = 0.0

    def update(self, block: Block, period_s: float, absolute: bool) -> Array:
        """Take a block, and give its angle: the measured one, or else the rate's integral."""
        self.absolute, record = absolute, block.record
        roll, angle_before = record.roll, self._angle
        if not absolute and record.roll_rate is not None:
            roll = self._integrate(record.roll_rate, record.step_s, period_s)
        known = np.isfinite(roll)
        if block.new_source or block.first != self._stop or not known.all():
            self._broken_s, self._at_break = record.start_s, angle_before
        self._stop, self._end_s = block.first + len(record), record.end_s
        if known.any():
            times = record.time[known].tolist()
            if times[0] - self._known_s > OUTAGE_PERIODS * period_s:
                self.swings.forget()
                self._open, self.resumed_s = [], times[0]
            self._known_s = times[-1]
            self.swings.update(times, roll[known].tolist())
            self._start_s = self._start_s if self._open else record.start_s
            self._open.append(roll[known])
        if self._open and record.end_s + record.step_s - self._start_s >= period_s:
            values = np.concatenate(self._open)
            summary = map(float, (values.mean(), values.min(), values.max()))
            self.cycles.append(Cycle(self._start_s, record.end_s, *summary))
            self._open = []
        return roll

    def without_offset(self, roll: Array, period_s: float) -> Array:
        """The known angles of the newest block, as they can be held against a limit.

        A rate's integral has an unknown offset until it settles, but half a swing has none.
        """
        roll = roll[np.isfinite(roll)]
        if self.absolute or self._end_s - self._broken_s >= SETTLING_PERIODS * period_s:
            return roll
        turns = [self._at_break, *(v for time, v in self.swings.turns if time >= self._broken_s)]
        half = (roll - turns[-1]) / 2
        if len(turns) < 2:
            return half
        # As the offset leaks away, it lengthens one swing by as much as it shortens the next.
        most = (np.abs(half) + abs(turns[-1] - turns[-2]) / 2) / 2
        return np.clip(half, -most, most)

    def set_back(self, by_s: float) -> None:
        """Follow a clock that goes back by this much, because it did not count a silence."""
        self._known_s -= by_s
        self.resumed_s -= by_s
        for k, cycle in enumerate(list(self.cycles)):
            self.cycles[k] = cycle._replace(start_s=cycle.start_s - by_s, end_s=cycle.end_s - by_s)

    def void(self, from_s: float) -> None:
        """Forget what a frozen sensor said from this time on."""
        self._open = []
        while self.cycles and self.cycles[-1].end_s > from_s:
            self.cycles.pop()

    def since(self, start_s: float) -> list[Cycle]:
        """The cycles that ended after `start_s`."""
        return [cycle for cycle in self.cycles if cycle.end_s > start_s]

    def _integrate(self, rate: Array, step_s: float, period_s: float) -> Array:
        """An integrator whose two leaks take out the gyro's bias and the drift that is left."""
        leak = step_s / (LEAK_PERIODS * period_s)
        angles = []
        for value in rate.tolist():
            if math.isfinite(value):
                self._angle += step_s * (value - self._bias) - 2 * leak * self._angle
                self._bias += leak * leak / step_s * self._angle
            angles.append(self._angle if math.isfinite(value) else math.nan)
        return np.array(angles)
