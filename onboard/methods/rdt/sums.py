"""Correlation functions and the random-decrement signature of a sliding window, as running sums.

A step costs O(new samples × lags), and one comparison and one copy of the window. The sums are
rebuilt each time the window has turned over, so rounding never outlives one window.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.jit import jit
from onboard.record import Array, Record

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
        self._start_s = self._step_s = math.nan
        self._retired = 0
        self._levels = (math.nan, math.nan)
        self._totals = np.zeros(0)
        self._products = np.zeros((0, 0, lags))
        self._segments = np.zeros((0, lags))
        self._counts = np.zeros(2)

    def move(self, window: Record) -> None:
        """Add the samples that are new in `window`, and retire those that have left."""
        old = self._samples
        new = np.array([s for s in (window.roll, window.roll_rate) if s is not None], np.float64)
        gone = self._shift(window, new)
        if gone is None or self._retired + gone > new.shape[1]:
            old, gone, self._retired = new[:, :0].copy(), 0, 0
            self._totals = np.zeros(len(new))
            self._products = np.zeros((len(new), len(new), len(self._lags)))
            self._levels = (math.nan, math.nan)
        kept, count = old.shape[1] - gone, new.shape[1]
        self._retired += gone
        self._samples, self._start_s, self._step_s = new, window.start_s, window.step_s
        _slide_products(self._products, self._totals, old, gone, new, kept, self._stride)

        mean = self._totals[0] / count
        levels = trigger_levels(mean, self._products[0, 0, 0] / count - mean**2)
        reach = int(self._lags[-1])
        if levels == self._levels:
            self._add_segments(old, 1, gone + 1, -1.0)
            self._add_segments(new, kept - reach, count - reach, 1.0)
        else:
            self._levels = levels
            self._segments, self._counts = np.zeros((len(new), len(self._lags))), np.zeros(2)
            self._add_segments(new, 1, count - reach, 1.0)

    def functions(self) -> Functions:
        """The correlations and the signature of the current window."""
        count = self._samples.shape[1]
        mean = self._totals / count
        segments, surplus = self._counts
        signature = self._segments - surplus * mean[:, None]
        return Functions(
            self._lags * self._step_s,
            _centred(self._products, self._totals, self._samples, self._stride),
            signature / max(segments, 1),
            self._levels[1],
            int(segments),
        )

    def _shift(self, window: Record, new: Array) -> int | None:
        """How many samples have left; None unless the rest are the start of `new`."""
        old = self._samples
        if window.step_s != self._step_s or len(old) != len(new):
            return None
        gone = round((window.start_s - self._start_s) / window.step_s)
        kept = old.shape[1] - gone
        if gone < 0 or not self._lags[-1] < kept <= new.shape[1]:
            return None
        return gone if (old[:, gone:] == new[:, :kept]).all() else None

    def _add_segments(self, samples: Array, first: int, stop: int, weight: float) -> None:
        _add_segments(
            self._segments, self._counts, samples, first, stop, self._stride, *self._levels, weight
        )


def trigger_levels(mean: float, variance: float) -> tuple[float, float]:
    """The angle that she rolls about, and the trigger level on each side of it, both in steps."""
    wanted = TRIGGER * math.sqrt(max(variance, 1e-18))
    trigger = 2 ** (round(LEVELS_AN_OCTAVE * math.log2(wanted)) / LEVELS_AN_OCTAVE)
    return trigger / 8 * round(8 * mean / trigger), trigger


@jit
def _slide_products(
    products: Array, totals: Array, old: Array, gone: int, new: Array, kept: int, stride: int
) -> None:
    """Retire the pairs that start in `old[:gone]`, and add those that end in `new[kept:]`."""
    for i in range(new.shape[0]):
        totals[i] += new[i, kept:].sum() - old[i, :gone].sum()
        for j in range(new.shape[0]):
            for k in range(products.shape[2]):
                lag = k * stride
                first, stop = max(kept, lag), new.shape[1]
                change = np.dot(new[i, first - lag : stop - lag], new[j, first:stop])
                if gone:
                    change -= np.dot(old[i, :gone], old[j, lag : gone + lag])
                products[i, j, k] += change


@jit
def _centred(products: Array, totals: Array, samples: Array, stride: int) -> Array:
    """Sums of products, as means of products about the window's means."""
    result, count = np.empty(products.shape), samples.shape[1]
    for i in range(len(totals)):
        for j in range(len(totals)):
            early, late, a, b = totals[i], totals[j], totals[i] / count, totals[j] / count
            for k in range(products.shape[2]):
                for n in range(max(k - 1, 0) * stride, k * stride):
                    early -= samples[i, count - 1 - n]
                    late -= samples[j, n]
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
