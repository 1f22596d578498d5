"""The turning points of a signal, found as it arrives."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

NOISES = 7.0
QUANTA = 2.5
SHARE = 0.25
"""A turn needs a retreat of so many noise levels and steps, and this share of the last swing."""


class SwingTracker:
    """Peaks and troughs, with a hysteresis that follows the signal. O(1) a sample."""

    def __init__(self) -> None:
        self.turns: deque[tuple[float, float]] = deque(maxlen=64)
        """Time and value of each recent turning point."""
        self.count = 0
        self.period_s: float | None = None
        """The median of the last few cycles; it outlives the motion."""
        self.noise = 0.0
        self.quantum = math.inf
        """The smallest change seen."""
        self._differences: tuple[float, float, float, float] | None = None
        self._samples = 0
        self._direction = 1.0
        self._extreme = (0.0, -math.inf)
        self._reach = 0.0
        self._relaxed_s = 0.0

    def amplitudes(self, count: int) -> list[float]:
        """Half the height of each of the last `count` swings, or of as many as there are."""
        values = [value for _, value in self.turns][-count - 1 :]
        return [abs(b - a) / 2 for a, b in pairwise(values)]

    def forget(self) -> None:
        """Drop the turning points, but keep what is known of the period and the noise."""
        self.turns.clear()
        self._differences, self._direction = None, 1.0
        self._extreme, self._reach = (0.0, -math.inf), 0.0

    def update(self, times: list[float], values: list[float]) -> None:
        """Take the next samples."""
        if not times:
            return
        x, d1, d2, d3 = self._differences or (values[0], 0.0, 0.0, 0.0)
        noise, quantum, samples = self.noise, self.quantum, self._samples
        for time, value in zip(times, values, strict=True):
            # The fourth difference holds little of a sampled sine, and 6.7 times a white noise.
            e1 = value - x
            e2 = e1 - d1
            e3 = e2 - d2
            if samples < 200:
                samples += 1
            noise += (abs(e3 - d3) / 6.7 - noise) / samples
            x, d1, d2, d3 = value, e1, e2, e3
            if e1 and abs(e1) < quantum:
                quantum = abs(e1)
            retreat = self._direction * (self._extreme[1] - value)
            if retreat < 0:
                self._extreme = (time, value)
            elif retreat > self._reach and retreat > max(NOISES * noise, QUANTA * quantum):
                self._turn(time, value)
        self._differences = (x, d1, d2, d3)
        self.noise, self.quantum, self._samples = noise, quantum, samples
        if self.period_s and times[-1] - self._relaxed_s > self.period_s:
            self._reach, self._relaxed_s = self._reach / 2, times[-1]

    def _turn(self, time: float, value: float) -> None:
        turns = self.turns
        if turns:
            self._reach = SHARE * abs(self._extreme[1] - turns[-1][1])
        turns.append(self._extreme)
        self.count += 1
        self._direction, self._extreme, self._relaxed_s = -self._direction, (time, value), time
        if len(turns) >= 4:
            cycles = range(max(3, len(turns) - 9), len(turns))
            self.period_s = median(turns[k][0] - turns[k - 2][0] for k in cycles)
