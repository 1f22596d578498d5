"""A steady sample clock, fitted to the bursty arrivals of a device that sends no time."""

import numpy as np

from onboard.record import Array

LOOKAHEAD_S = 0.5
MEMORY_S = 30.0
LOST = 0.6
"""A sample this many steps later than expected follows a lost one."""


def arrival_step(arrivals: Array) -> float | None:
    """The usual time between samples, unmoved by bursts, stalls and a backlog at the start."""
    ends = np.flatnonzero(np.diff(arrivals) > 0)
    if len(ends) < 2:
        return None
    lag = max(len(ends) // 3, 1)
    return float(
        np.median((arrivals[ends[lag:]] - arrivals[ends[:-lag]]) / (ends[lag:] - ends[:-lag]))
    )


class Cadence:
    """Gives each sample its time, in O(1).

    A sample was taken no later than it arrived, and at least one step before the next. Applied
    backwards, that bound strips bursts and stalls from the arrivals, and leaves a step where
    samples were lost. A second-order loop then follows the bound, and with it the device's drift.
    """

    def __init__(self, step_s: float, arrivals: Array) -> None:
        self.step_s = step_s
        burst = float(np.quantile(np.diff(np.unique(arrivals)), 0.9)) if np.ptp(arrivals) else 0.0
        self.lookahead = max(round(max(LOOKAHEAD_S, 2.5 * burst) / step_s), 2)
        """How many later arrivals a sample should wait for."""
        self._weight = len(arrivals)
        self._time: float | None = None
        self._recent: list[float] = []

    def times(self, arrivals: list[float], count: int) -> list[float]:
        """The times of the first `count` samples; the other arrivals are the lookahead."""
        self._follow_a_new_rate(arrivals[:count])
        step = self.step_s
        bounds = list(arrivals)
        for k in range(len(bounds) - 2, -1, -1):
            bounds[k] = min(bounds[k], bounds[k + 1] - step)
        longest = max(MEMORY_S / step, 200)
        time = bounds[0] - step if self._time is None else self._time
        times = []
        for bound in bounds[:count]:
            error = bound - time - step
            if error < -LOST * step or error > 50 * step:
                time = max(bound, time + 0.1 * step)
            else:
                lost = int(error / step + 1 - LOST)
                error -= lost * step
                n = self._weight = int(min(self._weight + 1, longest))
                time += (1 + lost) * step + error * (4 * n - 2) / (n * (n + 1))
                step += error * 6 / (n * (n + 1))
            times.append(time)
        self._time, self.step_s = time, step
        return times

    def _follow_a_new_rate(self, arrivals: list[float]) -> None:
        self._recent += arrivals
        if len(self._recent) >= max(64, 8 * self.lookahead):
            step = arrival_step(np.array(self._recent))
            if step and not 0.75 < step / self.step_s < 1.5:
                self.step_s, self._weight = step, len(self._recent)
            self._recent = []
