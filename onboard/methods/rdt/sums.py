"""Correlation functions and the random-decrement signature of a sliding window, as running sums.

A step costs O(new samples × lags), and one pass to check that the rest is unchanged. The sums are
rebuilt each time the window has turned over, so rounding never outlives one window.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.jit import jit
from onboard.record import Array, Record

Span = tuple[int, int]

TRIGGER = 1.09
"""The mean of the highest third of Gaussian samples, in standard deviations: Hou's level."""
LEVELS_AN_OCTAVE = 4
"""The trigger and the centre move in steps, so that the sums can usually be kept."""


class Functions(NamedTuple):
    """What the window gives at each lag. The rows are roll and, where it is measured, rate."""

    lag_s: Array
    correlation: Array
    """`[i, j]` is the mean of y_i(t) y_j(t + lag), about the window's means (Hou's Eq. 25)."""
    signature: Array
    """The mean motion after roll passes ±`trigger`, either way, with those below turned over."""
    trigger: float
    segments: int

    def until(self, lag_s: float) -> "Functions":
        """Without the later lags."""
        stop = int(np.searchsorted(self.lag_s, lag_s)) + 1
        return self._replace(
            lag_s=self.lag_s[:stop],
            correlation=self.correlation[..., :stop],
            signature=self.signature[:, :stop],
        )


class RunningSums:
    """For `lags` lags, `stride` samples apart. A window must be longer than the last lag."""

    def __init__(self, stride: int, lags: int) -> None:
        self.shape = stride, lags
        self._stride = stride
        self._lags = stride * np.arange(lags)
        self._samples = np.zeros((0, 0))
        """All since the last rebuild, with room for as many again. The window is `[first:stop]`."""
        self._first = self._stop = 0
        self._start_s = self._step_s = math.nan
        self._levels = (math.nan, math.nan)
        self._totals = np.zeros(0)
        self._products = np.zeros((0, 0, lags))
        self._segments = np.zeros((0, lags))
        self._counts = np.zeros(2)

    def move(self, window: Record) -> None:
        """Add the samples that are new in `window`, and retire those that have left."""
        rows, count = [s for s in (window.roll, window.roll_rate) if s is not None], len(window)
        first = self._place(window, rows)
        if first is None:
            first = self._first = self._stop = 0
            self._samples = np.empty((len(rows), 2 * count))
            self._totals = np.zeros(len(rows))
            self._products = np.zeros((len(rows), len(rows), len(self._lags)))
            self._levels = (math.nan, math.nan)
        stop = first + count
        for held, row in zip(self._samples, rows, strict=True):
            held[self._stop : stop] = row[self._stop - first :]
        leaving, coming = (self._first, first), (self._stop, stop)
        _slide_products(self._products, self._totals, self._samples, leaving, coming, self._stride)

        mean = float(self._totals[0]) / count
        levels = trigger_levels(mean, float(self._products[0, 0, 0]) / count - mean**2)
        reach = int(self._lags[-1])
        if levels == self._levels:
            self._add_segments(self._first + 1, first + 1, -1.0)
            self._add_segments(self._stop - reach, stop - reach, 1.0)
        else:
            self._levels = levels
            self._segments, self._counts = np.zeros((len(rows), len(self._lags))), np.zeros(2)
            self._add_segments(first + 1, stop - reach, 1.0)
        self._first, self._stop = first, stop
        self._start_s, self._step_s = window.start_s, window.step_s

    def functions(self) -> Functions:
        """The correlations and the signature of the current window."""
        first, stop = self._first, self._stop
        segments, surplus = self._counts.tolist()
        signature = self._segments - self._totals[:, None] * (surplus / (stop - first))
        return Functions(
            self._lags.astype(np.float64) * self._step_s,
            _centred(self._products, self._totals, self._samples, first, stop, self._stride),
            signature / max(segments, 1),
            self._levels[1],
            int(segments),
        )

    def _place(self, window: Record, rows: list[Array]) -> int | None:
        """Where `window` starts among the samples; None unless it carries on from them and fits."""
        if window.step_s != self._step_s or len(rows) != len(self._samples):
            return None
        first = self._first + round((window.start_s - self._start_s) / window.step_s)
        kept = self._stop - first
        fits = self._first <= first <= self._samples.shape[1] - len(window)
        if not (fits and self._lags[-1] < kept <= len(window)):
            return None
        pairs = zip(self._samples[:, first : self._stop], rows, strict=True)
        return first if all((held == row[:kept]).all() for held, row in pairs) else None

    def _add_segments(self, first: int, stop: int, weight: float) -> None:
        sums = self._segments, self._counts
        _add_segments(*sums, self._samples, first, stop, self._stride, *self._levels, weight)


def trigger_levels(mean: float, variance: float) -> tuple[float, float]:
    """The angle that she rolls about, and the trigger level on each side of it, both in steps."""
    wanted = TRIGGER * math.sqrt(max(variance, 1e-18))
    trigger = 2 ** (round(LEVELS_AN_OCTAVE * math.log2(wanted)) / LEVELS_AN_OCTAVE)
    return trigger / 8 * round(8 * mean / trigger), trigger


@jit
def _slide_products(
    products: Array, totals: Array, samples: Array, leaving: Span, coming: Span, stride: int
) -> None:
    """Retire the pairs that start in `leaving`, and add those that end in `coming`."""
    (a, b), (c, d) = leaving, coming
    for i in range(len(totals)):
        totals[i] += samples[i, c:d].sum() - samples[i, a:b].sum()
        for j in range(len(totals)):
            for k in range(products.shape[2]):
                lag = k * stride
                first = max(c, lag)
                added = np.dot(samples[i, first - lag : d - lag], samples[j, first:d])
                products[i, j, k] += added - np.dot(samples[i, a:b], samples[j, a + lag : b + lag])


@jit
def _centred(
    products: Array, totals: Array, samples: Array, first: int, stop: int, stride: int
) -> Array:
    """Sums of products, as means of products about the window's means."""
    result, count = np.empty(products.shape), stop - first
    for i in range(len(totals)):
        for j in range(len(totals)):
            early, late, a, b = totals[i], totals[j], totals[i] / count, totals[j] / count
            for k in range(products.shape[2]):
                for n in range(max(k - 1, 0) * stride, k * stride):
                    early -= samples[i, stop - 1 - n]
                    late -= samples[j, first + n]
                pairs = count - k * stride
                result[i, j, k] = (products[i, j, k] - a * late - b * early) / pairs + a * b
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
    """Add the segments of the crossings between samples n - 1 and n, for n in `[first:stop]`.

    A segment starts at the nearer of the two. `counts` holds how many there are, and how many more
    of them are above than below.
    """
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
