"""Follows a loss of GM through the posteriors of short, recent windows.

`spectral` answers from up to 600 periods, so its answer lags a loss, and it refuses while its
window holds both the old stiffness and the new. It also gives the posterior of its last 20 periods
alone, as the curve `recent_posterior`. One of those is too wide to act on, but several are not.

`FallFilter` is a Bayesian filter on a grid, whose state is log c1 and the rate at which that is
falling. The tracker uses it only to lower its value or its low end, and never to raise them. The
constants were set on voyages like those of the benchmark `sea voyages`, but of the hulls and the
buoy that `spectral` was trained on.
"""

import math

import numpy as np

from onboard.estimate import Curve
from onboard.model import Value, natural_period
from onboard.record import Array

GRID_STEP = 0.02
"""The spacing of the grid in log c1, which is less than the error of any estimate at sea."""
OFFSETS = GRID_STEP * np.arange(-150.0, 51.0)
"""The grid, as log c1 less its value at the filter's start: from 5 % to 2.7 times that c1."""
FALL_RATES = np.array([0.0, 0.002, 0.004, 0.008, 0.016, 0.032])
"""The losses of log c1 in each roll period that the filter allows for. The first is no loss."""
JUMP_INTERVAL_PERIODS = 500
"""Before the data are seen, c1 jumps about once in this many roll periods."""
MEAN_LOG_JUMP = 0.3
"""The mean size of a jump in log c1."""
RISE_ODDS = 0.25
"""The odds that a jump is upward. A judgement that errs to the safe side."""
FALL_INTERVAL_PERIODS = 300
"""Before the data are seen, a steady fall starts about once in this many roll periods."""
FALL_DURATION_PERIODS = 1000
"""The mean number of roll periods for which a steady fall lasts."""
RATE_CHANGE_PERIODS = 50
"""The mean number of roll periods after which a fall moves to a neighbouring rate."""
DRIFT_SD = 0.003
"""The standard deviation of the drift of log c1 in one roll period. It also stands for the errors
that successive windows share, and so keeps the filter from growing ever surer."""
DRIFT_REACH_SDS = 4.0
"""The drift's normal distribution is cut off at this many standard deviations. A judgement."""
EVIDENCE_WEIGHT = 1.8
"""The exponent of a window's posterior if all its samples are new. It is over 1 because a short
window's posterior already allows for changes and errors that the filter allows for too."""
OUTLIER_DENSITY = 0.01
"""The floor under a window's probability density in log c1, so that no one window decides."""
LEAD_IN_PERIODS = 45
"""The roll periods by which the value that starts the filter is taken to be out of date."""
LOW_TAIL = 0.05
"""The probability below the low end, before `LOOK_AHEAD_PERIODS` lowers that further."""
LOOK_AHEAD_PERIODS = 90
"""The low end is lowered by this many roll periods of the expected fall. That covers the wait for
the next window, and the windows' tendency to read a falling c1 too high."""


class FallFilter:
    """A Bayesian filter that follows a loss of GM, on a grid of log c1 and its rate of fall.

    It holds the probability of each pair, given the posteriors of the short windows of roll so far.
    """

    def __init__(self, c1: Value, now_s: float) -> None:
        """Start from the tracked `c1` at `now_s`, which may already have begun to change."""
        log_c1 = c1.through(math.log)
        self._log_c1 = log_c1.value + OFFSETS
        self._weight = np.zeros((len(FALL_RATES), len(OFFSETS)))
        """The probability of each state, by rate and by log c1."""
        self._weight[0] = np.exp(-0.5 * (OFFSETS / max(log_c1.sd, GRID_STEP)) ** 2)
        self._advance(LEAD_IN_PERIODS)
        self.end_s = now_s
        """The time of the newest sample that the filter has seen."""

    def update(self, posterior: Curve, start_s: float, end_s: float) -> None:
        """Add the posterior of the natural frequency in the window from `start_s` to `end_s`.

        A window that overlaps the last one counts by its share of new samples, so no sample counts
        twice.
        """
        if end_s <= self.end_s:
            return
        period_s = natural_period(math.exp(self._quantile(0.5)))
        self._advance((end_s - self.end_s) / period_s)
        new_share = min((end_s - self.end_s) / (end_s - start_s), 1.0)
        log_c1 = 2 * np.log(posterior.x)
        density = posterior.y / (posterior.y.sum() * np.gradient(log_c1))
        # The window shows c1 at its middle, which in a fall was higher than it is at the end.
        at_middle = self._log_c1 + FALL_RATES[:, None] * (end_s - start_s) / (2 * period_s)
        likelihood = np.interp(at_middle, log_c1, density, left=0, right=0) + OUTLIER_DENSITY
        self._weight *= likelihood ** (EVIDENCE_WEIGHT * new_share)
        self._weight /= self._weight.sum()
        self.end_s = end_s

    def c1(self) -> Value:
        """Return the median c1 in 1/s², with an interval that allows for a fall that goes on."""
        mean_rate = float(FALL_RATES @ self._weight.sum(axis=1))
        low = self._quantile(LOW_TAIL) - LOOK_AHEAD_PERIODS * mean_rate
        return Value(self._quantile(0.5), low, self._quantile(0.975)).through(math.exp)

    @property
    def is_falling(self) -> bool:
        """Whether a steady fall is more likely than not."""
        return bool(self._weight[0].sum() < 0.5)

    def _quantile(self, probability: float) -> float:
        """Return the log c1 below which the state lies with this probability, at any rate."""
        total = np.cumsum(self._weight.sum(axis=0))
        return float(np.interp(probability * total[-1], total, self._log_c1 + GRID_STEP / 2))

    def _advance(self, periods: float) -> None:
        """Move the probabilities on by this many roll periods of falls, drift and jumps."""
        mixed = _rate_transitions(periods) @ self._weight
        for row, rate in zip(mixed, FALL_RATES, strict=True):
            row[:] = np.interp(OFFSETS + rate * periods, OFFSETS, row, right=0)
        spread = DRIFT_SD * math.sqrt(periods) / GRID_STEP
        reach = int(DRIFT_REACH_SDS * spread + 0.5)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
        kernel /= kernel.sum()
        drifted = np.array([np.convolve(row, kernel)[reach : reach + len(row)] for row in mixed])
        jumped = np.convolve(
            drifted.sum(axis=0), jump_probabilities(OFFSETS - OFFSETS.mean()), "same"
        )
        chance = -math.expm1(-periods / JUMP_INTERVAL_PERIODS)
        self._weight = (1 - chance) * drifted
        self._weight[0] += chance * jumped
        self._weight /= self._weight.sum()


def jump_probabilities(sizes: Array) -> Array:
    """Return the probability of each of these evenly spaced changes of log c1, given a jump."""
    weight = np.exp(-np.abs(sizes) / MEAN_LOG_JUMP) * np.where(sizes > 0, RISE_ODDS, 1.0)
    return np.asarray(weight / weight.sum())


def _rate_transitions(periods: float) -> Array:
    """Return the probability of going from each column's rate to each row's in so many periods."""
    count = len(FALL_RATES)
    per_period = (np.eye(count, k=1) + np.eye(count, k=-1)) / (2 * RATE_CHANGE_PERIODS)
    per_period[0, 1:] = 1 / FALL_DURATION_PERIODS
    # A fall is the likelier to start at a rate, the slower that rate is.
    per_period[1:, 0] = 1 / FALL_RATES[1:] / np.sum(1 / FALL_RATES[1:]) / FALL_INTERVAL_PERIODS
    per_period -= np.diag(per_period.sum(axis=0))
    steps = math.ceil(periods)
    return np.linalg.matrix_power(np.eye(count) + per_period * periods / steps, steps)
