"""Finds the turning points of a live signal, for the alerts on rolling and the sensor checks."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

REVERSAL_NOISES = 7.0
"""A turning point needs a reversal of this many times the noise. A judgement."""
REVERSAL_QUANTA = 2.5
"""A turning point needs a reversal of this many steps of the sensor, more than it flickers by."""
REVERSAL_SHARE = 0.25
"""A turning point needs a reversal of this share of the last swing. A judgement. The share halves
with each period that passes without one."""
KEPT_TURNS = 64
"""The number of turning points that are remembered. A judgement."""
PERIOD_CYCLES = 9
"""The period is the median of this many cycles, one ending at each turning point. A judgement."""
NOISE_SAMPLES = 200
"""The noise is a running mean over about this many samples. A judgement."""
FOURTH_DIFFERENCE_GAIN = 6.7
"""The mean size of the fourth difference of unit white noise, which is √(70 · 2/π)."""


class SwingTracker:
    """Follows peaks and troughs, with a hysteresis that adapts to the signal. O(1) a sample."""

    def __init__(self) -> None:
        self.turns: deque[tuple[float, float]] = deque(maxlen=KEPT_TURNS)
        """The time and the value of each recent turning point."""
        self.count = 0
        """The number of turning points so far."""
        self.period_s: float | None = None
        """The median period of the last few cycles. It is kept after the motion has stopped."""
        self.noise = 0.0
        """The standard deviation of the white noise on the signal."""
        self.quantum = math.inf
        """The smallest change seen, which is the sensor's resolution if it rounds."""
        self._differences: tuple[float, float, float, float] | None = None
        self._samples = 0
        self._direction = 1.0
        self._extreme = (0.0, -math.inf)
        self._hysteresis = 0.0
        self._relaxed_s = 0.0

    def amplitudes(self, count: int) -> list[float]:
        """Return half the height of each of the last `count` swings, or of as many as there are."""
        turns = list(self.turns)[-count - 1 :]
        return [abs(b - a) / 2 for (_, a), (_, b) in pairwise(turns)]

    def forget(self) -> None:
        """Drop the turning points, but keep what is known of the period and the noise."""
        self.turns.clear()
        self._differences, self._direction = None, 1.0
        self._extreme, self._hysteresis = (0.0, -math.inf), 0.0

    def update(self, times: list[float], values: list[float]) -> None:
        """Take the next samples, and update the turning points, the period and the noise."""
        if not times:
            return
        last, first, second, third = self._differences or (values[0], 0.0, 0.0, 0.0)
        noise, quantum, samples = self.noise, self.quantum, self._samples
        direction, extreme = self._direction, self._extreme[1]
        for time, value in zip(times, values, strict=True):
            # The fourth difference holds little of a sampled sine, so it measures the noise.
            new_first = value - last
            new_second = new_first - first
            new_third = new_second - second
            if samples < NOISE_SAMPLES:
                samples += 1
            noise += (abs(new_third - third) / FOURTH_DIFFERENCE_GAIN - noise) / samples
            last, first, second, third = value, new_first, new_second, new_third
            if abs(first) < quantum and first:
                quantum = abs(first)
            reversal = direction * (extreme - value)
            if reversal < 0.0:
                self._extreme, extreme = (time, value), value
            elif (
                reversal > self._hysteresis
                and reversal > REVERSAL_NOISES * noise
                and reversal > REVERSAL_QUANTA * quantum
            ):
                self._turn(time, value)
                direction, extreme = -direction, value
        self._differences = (last, first, second, third)
        self.noise, self.quantum, self._samples = noise, quantum, samples
        if self.period_s and times[-1] - self._relaxed_s > self.period_s:
            self._hysteresis, self._relaxed_s = self._hysteresis / 2, times[-1]

    def _turn(self, time: float, value: float) -> None:
        """Record the latest extreme as a turning point, and follow the swing that leaves it."""
        turns = self.turns
        if turns:
            self._hysteresis = REVERSAL_SHARE * abs(self._extreme[1] - turns[-1][1])
        turns.append(self._extreme)
        self.count += 1
        self._direction, self._extreme, self._relaxed_s = -self._direction, (time, value), time
        if len(turns) >= 4:  # the first turning point is only where the samples began
            cycles = range(max(3, len(turns) - PERIOD_CYCLES), len(turns))
            self.period_s = median([turns[k][0] - turns[k - 2][0] for k in cycles])
