"""Fit a steady sample clock to the bursty arrivals of a device that sends no time stamps."""

import numpy as np

from onboard.record import Array

LOOKAHEAD_S = 0.5
"""The least time for which a sample waits for later arrivals before it is timed. A judgement."""
MEMORY_S = 30.0
"""The time over which the tracking loop averages the arrivals. A judgement."""
LOSS_THRESHOLD_STEPS = 0.6
"""A sample that is this many steps later than expected follows a lost one.

A judgement: just over half way between no loss and one.
"""
JITTER_S = 0.003
"""The error with which a host times its reads. A smaller delay is never a loss. A judgement."""
MIN_MEMORY_SAMPLES = 200
"""The fewest samples over which the tracking loop averages, for slow devices. A judgement."""
LOOKAHEAD_BURSTS = 2.5
"""A sample waits for at least this many intervals between bursts. A judgement."""
BURST_QUANTILE = 0.9
"""The quantile of the intervals between reads that stands for a burst's length. A judgement."""
BOUND_STEP_FACTOR = 0.97
"""Shortens the rough step, which lost samples have made too long, by 3 %. A judgement."""
FITTED_STEP_RANGE = (0.8, 1.05)
"""The ratios to the rough step within which a fitted step is believed. A judgement."""
SAME_RATE_RANGE = (0.75, 1.5)
"""The ratios of a new step to the old outside which the device has changed its rate.

A judgement.
"""
RATE_CHECK_SAMPLES = 64
"""The fewest arrivals from which a change of rate is judged. A judgement."""
RATE_CHECK_LOOKAHEADS = 8
"""A change of rate is also judged over at least this many lookaheads. A judgement."""
MAX_COUNTED_LOSS = 50
"""The most lost samples in a row that the loop tracking a device's sample clock counts.

After more, the loop restarts. The value is a judgement.
"""
MAX_LATENESS_THRESHOLDS = 3
"""The timing error that restarts the loop tracking a device's sample clock.

It is in multiples of the delay that counts as a lost sample. The value is a judgement.
"""
MIN_ADVANCE_STEPS = 0.1
"""The least advance of time, in sampling steps, when the tracking of a device's clock restarts.

It keeps the samples in order. The value is a judgement.
"""
LAG_SMOOTHING_SAMPLES = 16
"""The number of samples over which their usual lateness against the fitted clock is averaged.

The value is a judgement.
"""


def arrival_step(arrivals: Array) -> float | None:
    """Estimate a device's sampling step in seconds from its samples' arrival times.

    Bursts, stalls, lost samples and a backlog do not bias it. None means that there are too few
    distinct arrivals.
    """
    ends = np.flatnonzero(np.diff(arrivals) > 0)
    if len(ends) < 2:
        return None
    lag = max(len(ends) // 3, 1)
    later, earlier = ends[lag:], ends[:-lag]
    rough = float(np.median((arrivals[later] - arrivals[earlier]) / (later - earlier)))
    bounds = _latest_sample_times(arrivals, BOUND_STEP_FACTOR * rough, len(arrivals))
    steps = np.diff(bounds) / rough
    after_loss = steps - 1 > max(LOSS_THRESHOLD_STEPS, JITTER_S / rough)
    count = np.append(0, np.cumsum(np.where(after_loss, np.rint(steps), 1)))
    step = float(np.polyfit(count[ends], bounds[ends] - bounds[0], 1)[0])
    low, high = FITTED_STEP_RANGE
    return step if low * rough < step < high * rough else rough


def _latest_sample_times(arrivals: Array, step_s: float, lookahead: int) -> Array:
    """Return the latest time at which each sample can have been taken.

    The bound comes from the arrivals of the sample's own burst and of the next `lookahead` samples,
    which were taken at least `step_s` apart.
    """
    steps = step_s * np.arange(len(arrivals))
    delay = (arrivals - steps)[np.searchsorted(arrivals, arrivals, side="right") - 1]
    reach = 1
    while reach <= lookahead:  # a sliding minimum, by doubling
        shift = min(reach, lookahead + 1 - reach)
        delay[:-shift] = np.minimum(delay[:-shift], delay[shift:])
        reach += shift
    return np.asarray(delay + steps, dtype=np.float64)


class Cadence:
    """Assigns sampling times to samples that have only arrival times, in O(1) each.

    A sample was taken no later than it arrived, and at least one step before the next. Applied
    backwards, that bound strips bursts and stalls from the arrivals, and leaves a step where
    samples were lost. A second-order loop then follows the bound, and with it the device's drift.
    """

    def __init__(self, step_s: float, arrivals: Array) -> None:
        """Start from the step `step_s`. The first `arrivals` show how long the bursts are."""
        self.step_s = step_s
        intervals = np.diff(np.unique(arrivals))
        burst = float(np.quantile(intervals, BURST_QUANTILE)) if len(intervals) else 0.0
        self.lookahead = max(round(max(LOOKAHEAD_S, LOOKAHEAD_BURSTS * burst) / step_s), 2)
        """The number of later arrivals that a sample should wait for before it is timed."""
        self._weight = len(arrivals)
        self._lag = 0.0
        self._time: float | None = None
        self._recent: list[float] = []

    def times(self, arrivals: list[float], count: int) -> list[float]:
        """Return the sampling times of the first `count` arrivals. The others are the lookahead."""
        times: list[float] = []
        ordered = np.maximum.accumulate(np.array(arrivals))
        for first in range(0, count, self.lookahead):
            stop = min(first + self.lookahead, count)
            self._check_for_new_rate(arrivals[first:stop])
            last = ordered[min(stop + self.lookahead, len(ordered)) - 1]
            seen = ordered[first : np.searchsorted(ordered, last, side="right")]
            times += self._track_bounds(
                _latest_sample_times(seen, self.step_s, self.lookahead)[: stop - first].tolist()
            )
        return times

    def _track_bounds(self, bounds: list[float]) -> list[float]:
        """Advance the tracking loop over the samples' upper bounds, and return their times."""
        step, lag = self.step_s, self._lag
        threshold_s = max(LOSS_THRESHOLD_STEPS * step, JITTER_S)
        restart_s = MAX_LATENESS_THRESHOLDS * threshold_s
        max_weight = max(MEMORY_S / step, MIN_MEMORY_SAMPLES)
        time = bounds[0] - step if self._time is None else self._time
        times = []
        for bound in bounds:
            error = bound - time - step
            # A loss is a sudden lateness; a wrong step makes one that grows slowly.
            lost = round((error - lag) / step) if error - lag > threshold_s else 0
            error -= lost * step
            if lost > MAX_COUNTED_LOSS or not -threshold_s < error < restart_s:
                time, lag = max(bound, time + MIN_ADVANCE_STEPS * step), 0.0
                step += 0.0 if lost else max(min(error, threshold_s), -threshold_s) / self._weight
            else:
                lag += (error - lag) / LAG_SMOOTHING_SAMPLES
                n = self._weight = int(min(self._weight + 1, max_weight))
                # An alpha-beta filter, with the gains of a least-squares line through n points.
                time += (1 + lost) * step + error * (4 * n - 2) / (n * (n + 1))
                step += error * 6 / (n * (n + 1))
            times.append(time)
        self._time, self.step_s, self._lag = time, step, lag
        return times

    def _check_for_new_rate(self, arrivals: list[float]) -> None:
        """Collect arrivals, and adopt their step if the device has clearly changed its rate."""
        self._recent += arrivals
        if len(self._recent) >= max(RATE_CHECK_SAMPLES, RATE_CHECK_LOOKAHEADS * self.lookahead):
            step = arrival_step(np.maximum.accumulate(np.array(self._recent)))
            if step and not SAME_RATE_RANGE[0] < step / self.step_s < SAME_RATE_RANGE[1]:
                self.step_s, self._weight = step, len(self._recent)
            self._recent = []
