"""A steady sample clock, fitted to the bursty arrivals of a device that sends no time."""

import numpy as np

from onboard.record import Array

LOOKAHEAD_S = 0.5
MEMORY_S = 30.0
LOST = 0.6
"""A sample this many steps later than expected follows a lost one."""
JITTER_S = 0.003
"""But no host times its reads better than this, so a smaller step is left to the loop."""


def arrival_step(arrivals: Array) -> float | None:
    """The time between samples, unmoved by bursts, stalls, lost samples and a backlog."""
    ends = np.flatnonzero(np.diff(arrivals) > 0)
    if len(ends) < 2:
        return None
    lag = max(len(ends) // 3, 1)
    later, earlier = ends[lag:], ends[:-lag]
    rough = float(np.median((arrivals[later] - arrivals[earlier]) / (later - earlier)))
    # Lost samples have made that too long, so the bound is taken with a shorter step.
    bounds = _bounds(arrivals, 0.97 * rough, len(arrivals))
    steps = np.diff(bounds) / rough
    after_loss = steps - 1 > max(LOST, JITTER_S / rough)
    count = np.append(0, np.cumsum(np.where(after_loss, np.rint(steps), 1)))
    step = float(np.polyfit(count[ends], bounds[ends] - bounds[0], 1)[0])
    return step if 0.8 * rough < step < 1.05 * rough else rough


def _bounds(arrivals: Array, step_s: float, lookahead: int) -> Array:
    """The latest that each sample can have been taken, given its own burst and the next samples."""
    steps = step_s * np.arange(len(arrivals))
    delay = (arrivals - steps)[np.searchsorted(arrivals, arrivals, side="right") - 1]
    reach = 1
    while reach <= lookahead:  # a sliding minimum, by doubling
        shift = min(reach, lookahead + 1 - reach)
        delay[:-shift] = np.minimum(delay[:-shift], delay[shift:])
        reach += shift
    return np.asarray(delay + steps, dtype=np.float64)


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
        self._lag = 0.0
        self._time: float | None = None
        self._recent: list[float] = []

    def times(self, arrivals: list[float], count: int) -> list[float]:
        """The times of the first `count` samples; the other arrivals are the lookahead."""
        times: list[float] = []
        ordered = np.maximum.accumulate(np.array(arrivals))
        for first in range(0, count, self.lookahead):
            stop = min(first + self.lookahead, count)
            self._follow_a_new_rate(arrivals[first:stop])
            last = ordered[min(stop + self.lookahead, len(ordered)) - 1]
            seen = ordered[first : np.searchsorted(ordered, last, side="right")]
            times += self._follow(
                _bounds(seen, self.step_s, self.lookahead)[: stop - first].tolist()
            )
        return times

    def _follow(self, bounds: list[float]) -> list[float]:
        step, lag = self.step_s, self._lag
        sudden = max(LOST * step, JITTER_S)
        longest = max(MEMORY_S / step, 200)
        time = bounds[0] - step if self._time is None else self._time
        times = []
        for bound in bounds:
            error = bound - time - step
            # A loss is a sudden lateness; a wrong step makes one that grows slowly.
            lost = round((error - lag) / step) if error - lag > sudden else 0
            error -= lost * step
            if lost > 50 or not -sudden < error < 3 * sudden:
                time, lag = max(bound, time + 0.1 * step), 0.0
                step += 0.0 if lost else max(min(error, sudden), -sudden) / self._weight
            else:
                lag += (error - lag) / 16
                n = self._weight = int(min(self._weight + 1, longest))
                time += (1 + lost) * step + error * (4 * n - 2) / (n * (n + 1))
                step += error * 6 / (n * (n + 1))
            times.append(time)
        self._time, self.step_s, self._lag = time, step, lag
        return times

    def _follow_a_new_rate(self, arrivals: list[float]) -> None:
        self._recent += arrivals
        if len(self._recent) >= max(64, 8 * self.lookahead):
            step = arrival_step(np.maximum.accumulate(np.array(self._recent)))
            if step and not 0.75 < step / self.step_s < 1.5:
                self.step_s, self._weight = step, len(self._recent)
            self._recent = []
