"""Hou's correlation functions and random-decrement signature of a sliding window, as running sums.

A step costs O(new samples × lags), and one pass to check that the rest is unchanged. The sums are
rebuilt each time the window has turned over, so rounding never outlives one window. As in the
paper's Eq. 7, y1 is the roll and y2 its rate, but the arrays' indices start from zero.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.jit import jit
from onboard.record import Array, Record

Span = tuple[int, int]
"""The index of a first sample, and of the one after the last."""

_TRIGGER_SDS = 1.09
"""Hou's trigger level in standard deviations: the mean of the top third of Gaussian samples."""
_TRIGGER_STEPS_PER_OCTAVE = 4
"""The trigger level moves in steps, so that the sums can usually be kept. A judgement."""
_CENTRE_STEPS_PER_TRIGGER = 8
"""The angle that she rolls about moves in steps of the trigger level over this. A judgement."""


class LagFunctions(NamedTuple):
    """The correlations and signature of a window. Rows are the roll and, if measured, its rate."""

    lag_s: Array
    correlation: Array
    """`[i, j]` is the mean of y_i(t) y_j(t + lag), about the window's means: Hou's Eq. 25."""
    signature: Array
    """The mean motion after the roll passes ±`trigger`, with the segments below zero negated."""
    trigger: float
    """The trigger level in rad, from the angle that she rolls about."""
    segments: int
    """The number of segments that the signature averages."""

    def up_to(self, lag_s: float) -> "LagFunctions":
        """Return these functions as far as the first lag that reaches `lag_s`."""
        stop = int(np.searchsorted(self.lag_s, lag_s)) + 1
        return self._replace(
            lag_s=self.lag_s[:stop],
            correlation=self.correlation[..., :stop],
            signature=self.signature[:, :stop],
        )


class RunningSums:
    """The sums behind the correlations and the signature of a window, kept as the window moves.

    Args:
        stride: The number of samples from one lag to the next.
        lags: The number of lags, of which the first is zero. A window must be longer than the last.
    """

    def __init__(self, stride: int, lags: int) -> None:
        self.shape = stride, lags
        self._stride = stride
        self._lags = stride * np.arange(lags)
        self._samples = np.zeros((0, 0))
        """The samples since the last rebuild, with room for two windows in all."""
        self._first = self._stop = 0
        """The window is `_samples[:, _first:_stop]`."""
        self._start_s = self._step_s = math.nan
        self._levels = (math.nan, math.nan)
        """The result of `trigger_levels` with which the segments were summed."""
        self._totals = np.zeros(0)
        """The sum of each signal over the window."""
        self._products = np.zeros((0, 0, lags))
        """The sum of y_i(t) y_j(t + lag) over the window, by [i, j, lag]."""
        self._segment_sums = np.zeros((0, lags))
        self._segment_counts = np.zeros(2)
        """The number of segments, and how many more of them start above the centre than below."""

    def move(self, window: Record) -> None:
        """Add the samples that are new in `window`, and retire those that have left it."""
        signals, count = [s for s in (window.roll, window.roll_rate) if s is not None], len(window)
        first = self._start_among_samples(window, signals)
        if first is None:
            first = self._first = self._stop = 0
            self._samples = np.empty((len(signals), 2 * count))
            self._totals = np.zeros(len(signals))
            self._products = np.zeros((len(signals), len(signals), len(self._lags)))
            self._levels = (math.nan, math.nan)
        stop = first + count
        for stored, signal in zip(self._samples, signals, strict=True):
            stored[self._stop : stop] = signal[self._stop - first :]
        leaving, entering = (self._first, first), (self._stop, stop)
        _slide_products(
            self._products, self._totals, self._samples, leaving, entering, self._stride
        )

        mean = float(self._totals[0]) / count
        levels = trigger_levels(mean, float(self._products[0, 0, 0]) / count - mean**2)
        last_lag = int(self._lags[-1])
        if levels == self._levels:
            self._add_segments(self._first + 1, first + 1, -1.0)
            self._add_segments(self._stop - last_lag, stop - last_lag, 1.0)
        else:
            self._levels = levels
            self._segment_sums = np.zeros((len(signals), len(self._lags)))
            self._segment_counts = np.zeros(2)
            self._add_segments(first + 1, stop - last_lag, 1.0)
        self._first, self._stop = first, stop
        self._start_s, self._step_s = window.start_s, window.step_s

    def functions(self) -> LagFunctions:
        """Return the correlations and the signature of the current window."""
        first, stop = self._first, self._stop
        segments, surplus = self._segment_counts.tolist()
        # The signals' means cancel between segments above and below, but for the surplus of either.
        signature = self._segment_sums - self._totals[:, None] * (surplus / (stop - first))
        return LagFunctions(
            self._lags.astype(np.float64) * self._step_s,
            _correlations(self._products, self._totals, self._samples, first, stop, self._stride),
            # Section 3.1:  μ is the sum of the segments over their number N
            signature / max(segments, 1),
            self._levels[1],
            int(segments),
        )

    def _start_among_samples(self, window: Record, signals: list[Array]) -> int | None:
        """Return the index of the window's first sample among the stored ones.

        None means that the sums must be rebuilt: the window does not carry on from the stored
        samples with the same values, or there is no room left for it.
        """
        if window.step_s != self._step_s or len(signals) != len(self._samples):
            return None
        first = self._first + round((window.start_s - self._start_s) / window.step_s)
        kept = self._stop - first
        fits = self._first <= first <= self._samples.shape[1] - len(window)
        if not (fits and self._lags[-1] < kept <= len(window)):
            return None
        pairs = zip(self._samples[:, first : self._stop], signals, strict=True)
        return first if all((stored == signal[:kept]).all() for stored, signal in pairs) else None

    def _add_segments(self, first: int, stop: int, weight: float) -> None:
        """Add (`weight` 1) or retire (−1) the segments that are triggered in `[first:stop]`."""
        sums = self._segment_sums, self._segment_counts
        _add_segments(*sums, self._samples, first, stop, self._stride, *self._levels, weight)


def trigger_levels(mean: float, variance: float) -> tuple[float, float]:
    """Return the angle that she rolls about and the trigger level on each side of it, in rad.

    They follow from the roll's mean and variance, and are rounded so that they seldom move.
    """
    # Section 4:  the trigger is the mean of the highest third of the roll. It is taken here from
    # the variance, which is a running sum.
    exact = _TRIGGER_SDS * math.sqrt(max(variance, 1e-18))
    trigger = 2 ** (round(_TRIGGER_STEPS_PER_OCTAVE * math.log2(exact)) / _TRIGGER_STEPS_PER_OCTAVE)
    steps = _CENTRE_STEPS_PER_TRIGGER
    return trigger / steps * round(steps * mean / trigger), trigger


@jit
def _slide_products(
    products: Array, totals: Array, samples: Array, leaving: Span, entering: Span, stride: int
) -> None:
    """Update the sums of the signals and of their lagged products in place, as a window slides.

    Pairs of samples that start in `leaving` are retired, and pairs that end in `entering` added.
    """
    (old, old_stop), (new, new_stop) = leaving, entering
    for i in range(len(totals)):
        totals[i] += samples[i, new:new_stop].sum() - samples[i, old:old_stop].sum()
        for j in range(len(totals)):
            for k in range(products.shape[2]):
                # The sum in Eq. 25:  Σ y_i(k) y_j(k + τ)
                lag = k * stride
                first = max(new, lag)
                added = np.dot(samples[i, first - lag : new_stop - lag], samples[j, first:new_stop])
                retired = np.dot(samples[i, old:old_stop], samples[j, old + lag : old_stop + lag])
                products[i, j, k] += added - retired


@jit
def _correlations(
    products: Array, totals: Array, samples: Array, first: int, stop: int, stride: int
) -> Array:
    """Return the correlations by [i, j, lag], from the sums over the window `[first:stop]`."""
    result, count = np.empty(products.shape), stop - first
    for i in range(len(totals)):
        for j in range(len(totals)):
            mean_i, mean_j = totals[i] / count, totals[j] / count
            # These are the sums of y_i and of y_j over the samples that have a partner at the lag.
            sum_i, sum_j = totals[i], totals[j]
            for k in range(products.shape[2]):
                for n in range(max(k - 1, 0) * stride, k * stride):
                    sum_i -= samples[i, stop - 1 - n]
                    sum_j -= samples[j, first + n]
                # Eq. 25:  R_ij(τ) = Σ y_i(k) y_j(k + τ) / (Np − τ)
                # The means are taken out, because a real ship has a heel and a gyro has a bias.
                pairs = count - k * stride
                crossed = products[i, j, k] - mean_i * sum_j - mean_j * sum_i
                result[i, j, k] = crossed / pairs + mean_i * mean_j
    return result


@jit
def _add_segments(
    sums: Array,
    counts: Array,
    samples: Array,
    first: int,
    stop: int,
    stride: int,
    centre: float,
    trigger: float,
    weight: float,
) -> None:
    """Add `weight` times each triggered segment of the signals to `sums`, in place.

    A segment is triggered where the roll passes `centre` ± `trigger` between samples n − 1 and n,
    for n in `[first:stop]`. `counts` holds the number of segments, and how many more of them start
    above the centre than below.
    """
    # Section 3.1:  a segment starts wherever φ equals the trigger level, rising or falling.
    # The level below is used too, with the sign reversed, which doubles the segments. A segment
    # starts at the nearer sample, at most half a step off, where the paper interpolates.
    for n in range(first, stop):
        for side in (1.0, -1.0):
            before = side * (samples[0, n - 1] - centre) - trigger
            after = side * (samples[0, n] - centre) - trigger
            if (before < 0) != (after < 0):
                start = n - 1 if abs(before) < abs(after) else n
                counts[0] += weight
                counts[1] += weight * side
                for i in range(sums.shape[0]):
                    for k in range(sums.shape[1]):
                        sums[i, k] += weight * side * samples[i, start + k * stride]
