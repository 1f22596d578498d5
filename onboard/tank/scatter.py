"""The mean, scatter and outliers of one quantity over repeated runs.

`onboard.tank.repeats` decides which runs are repeats, and calls this for each quantity.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from onboard.model import Value

_MIN_RUNS_FOR_OUTLIERS = 3
"""The fewest repeats in which one can be told from the rest."""
_OUTLIER_SCORE = 3.5
"""Robust standard deviations from the median beyond which a run is an outlier.

This is the customary limit of the modified z-score. Grubbs's test is not used, because with three
repeats it passes a run that is 30 times their scatter away.
"""


class RepeatMean(NamedTuple):
    """One quantity's statistics over a group of repeats, in that quantity's unit."""

    values: Sequence[float]
    """The value of each run."""
    mean: float
    sd: float | None
    """The sample standard deviation of the runs' values; None for a single run."""
    fit: float
    """The RMS half-width of the runs' own 95 % intervals.

    It is not divided by √n, because repeats share the errors of the fitted model.
    """
    outliers: tuple[int, ...]
    """The positions of the values that stand apart. They count in the mean and the scatter."""

    @property
    def repeats(self) -> float | None:
        """The 95 % half-width of the mean from the scatter, t s/√n; None for a single run."""
        if self.sd is None:
            return None
        count = len(self.values)
        return float(special.stdtrit(count - 1, 0.975)) * self.sd / math.sqrt(count)

    @property
    def value(self) -> Value:
        """The mean, with a 95 % interval that joins the fit and the repeats in quadrature."""
        half = math.hypot(self.fit, self.repeats or 0.0)
        return Value(self.mean, self.mean - half, self.mean + half)


def repeat_mean(values: Sequence[Value], least_outlier: float) -> RepeatMean:
    """Return the statistics of one or more runs' `values`.

    An outlier lies further from the median than the scatter of the runs and its own interval
    explain, and by more than the share `least_outlier` of the median. That share is needed because
    a few repeats often agree closely by chance.
    """
    numbers = np.array([value.value for value in values])
    halves = np.array([max(v.high - v.value, v.value - v.low) for v in values])
    median = float(np.median(numbers))
    distance = np.abs(numbers - median)
    robust_sd = float(np.median(distance) / special.ndtri(0.75))
    limits = np.maximum(np.hypot(_OUTLIER_SCORE * robust_sd, halves), least_outlier * abs(median))
    apart = np.flatnonzero((distance > limits) & (len(values) >= _MIN_RUNS_FOR_OUTLIERS))
    return RepeatMean(
        numbers.tolist(),
        float(numbers.mean()),
        float(numbers.std(ddof=1)) if len(values) > 1 else None,
        float(np.sqrt(np.mean(halves**2))),
        tuple(map(int, apart)),
    )
