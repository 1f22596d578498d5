"""Follows her course and speed, for the chart, and tells the outlook when either has changed.

Each signal is read at fixed sample indices, so the result does not depend on how the samples are
split into blocks. Times and speeds here are those of a ship, and are Froude-scaled for a model.
"""

import math
from collections import deque

from onboard.record import Array
from onboard.stream.fusion import Block

READING_STEP_S = 2.5
"""The time between the samples that are read. A judgement: an eighth of `SMOOTHING_S`."""
SMOOTHING_S = 20.0
"""The time constant of the filter that takes yaw and surge out of the readings. A judgement."""
SETTLING_S = 60.0
"""A manoeuvre counts as lasting this long after it is seen: three times `SMOOTHING_S`."""
CREEP_S = 900.0
"""The time constant with which a leg's course and speed follow hers, so that a slow drift is no
manoeuvre. The outlook follows such a drift as it does a changing sea. A judgement."""
SILENCE_S = 120.0
"""A course or speed that is older than this is not known. A judgement."""
TURN_RAD = math.radians(15)
"""The change of course that counts as a turn. A judgement: more than a boat's smoothed yaw."""
SPEED_CHANGE_M_S = 1.0
"""The change of speed that counts as one. A judgement: more than a boat's smoothed surge."""


class SmoothedSignal:
    """The heading or the speed, low-passed, and compared with its value on the present leg."""

    def __init__(self, limit: float, is_angle: bool, time_scale: float) -> None:
        self.changes_s: deque[float] = deque()
        """The times at which it left the leg's value by more than `limit`, the oldest first."""
        self._limit, self._is_angle, self._time_scale = limit, is_angle, time_scale
        self._value = self._on_leg = 0.0
        self._read_s = self._settled_s = -math.inf
        self._next_index = 0

    def add(self, first: int, values: Array, step_s: float) -> None:
        """Read those of `values` that are due. `first` is the grid index of the first of them."""
        if first + len(values) <= self._next_index:
            return
        stride = max(round(READING_STEP_S * self._time_scale / step_s), 1)
        due = -(-max(self._next_index, first) // stride) * stride
        for index in range(due, first + len(values), stride):
            if math.isfinite(value := values.item(index - first)):
                self._read(value, index * step_s)
                self._next_index = index + stride

    def value(self, now_s: float) -> float | None:
        """Return the smoothed value, or None if no reading is recent at the time `now_s`."""
        return self._value if now_s - self._read_s <= SILENCE_S * self._time_scale else None

    def _read(self, value: float, time_s: float) -> None:
        """Take one reading into the filter, and note a change if it has left the leg's value."""
        elapsed_s = (time_s - self._read_s) / self._time_scale
        difference = value - self._value
        if self._is_angle:
            difference = math.remainder(difference, math.tau)
        self._value -= difference * math.expm1(-elapsed_s / SMOOTHING_S)
        if self._read_s == -math.inf:
            self._settled_s = time_s + SETTLING_S * self._time_scale
        self._read_s = time_s
        if time_s <= self._settled_s:
            self._on_leg = self._value
        elif abs(self._value - self._on_leg) > self._limit:
            self.changes_s.append(time_s)
            self._settled_s = time_s + SETTLING_S * self._time_scale
        else:
            self._on_leg -= (self._value - self._on_leg) * math.expm1(-elapsed_s / CREEP_S)


class CourseAndSpeed:
    """Her smoothed heading (rad) and speed (m/s). `time_scale` is 1, or less for a model."""

    def __init__(self, time_scale: float) -> None:
        self.heading = SmoothedSignal(TURN_RAD, True, time_scale)
        self.speed = SmoothedSignal(SPEED_CHANGE_M_S * time_scale, False, time_scale)
        self._settling_s = SETTLING_S * time_scale

    def add(self, block: Block) -> None:
        """Read the heading and the speed in a block, and any that it carries for earlier ones."""
        record = block.record
        for name, (first, values) in block.late:
            if name == "heading":
                self.heading.add(first, values, record.step_s)
        if record.heading is not None:
            self.heading.add(block.first, record.heading, record.step_s)
        if record.speed is not None:
            self.speed.add(block.first, record.speed, record.step_s)

    @property
    def has_changed(self) -> bool:
        """Whether a manoeuvre has been seen that `take_manoeuvre` has not yet returned."""
        return bool(self.heading.changes_s or self.speed.changes_s)

    def take_manoeuvre(self, until_s: float) -> float | None:
        """Return the end of the last manoeuvre seen by `until_s`, once; None if there was none."""
        seen_s = []
        for changes_s in (self.heading.changes_s, self.speed.changes_s):
            while changes_s and changes_s[0] <= until_s:
                seen_s.append(changes_s.popleft())
        return max(seen_s) + self._settling_s if seen_s else None
