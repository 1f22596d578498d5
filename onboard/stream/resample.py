"""Interpolate one channel's timed samples onto the even grid, with no shift of phase."""

import math
from bisect import bisect_left
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from onboard.record import Array

FILTER_STEPS = 8
"""The anti-alias filter reaches this many grid steps each way.

A judgement, between a sharp cut-off and the delay of waiting for later samples.
"""
MAX_INTERVAL_STEPS = 1.8
"""Samples further apart than this many steps have a gap between them.

It is below 2 so that one lost sample is a gap; the margin for jitter is a judgement.
"""
COINCIDENT_STEPS = 0.05
"""A grid point this near a sample, in the channel's steps, is never in a gap. A judgement."""
MAX_CUBIC_SPAN_INTERVALS = 4
"""A cubic is used if its four samples span at most this many of the longest intervals.

A judgement.
"""
MAX_UNEVENNESS = 6
"""A cubic is used if its mean interval is under this many times its shortest. A judgement."""
KAISER_BETA = 9.0
"""The shape of the anti-alias filter's window. By Kaiser's formula it rejects about 90 dB."""
ON_GRID_STEPS = 1e-6
"""Samples this near the grid's points differ from them by rounding, and are taken as they are."""
KEPT_RESAMPLERS = 4
"""The resamplers that are kept for other channels with the same times. A judgement."""

Mask = NDArray[np.bool_]


def oversampling(own_step_s: float, step_s: float) -> int:
    """Return how many of a channel's samples fall in one step of the grid, and at least 1."""
    return max(round(step_s / own_step_s), 1)


def with_gaps(values: Array, missing: Mask | None) -> Array:
    """Return `values` with NaN where the mask `missing` is set. None masks nothing."""
    return values if missing is None else np.where(missing, np.nan, values)


class Resampler:
    """Puts values that were sampled at given times onto a piece of the grid.

    A faster channel is low-passed first, so that engine vibration cannot alias into the roll.

    Args:
        times: The channel's increasing times on the sample clock, in seconds.
        own_step_s: Its usual step.
        grid: The indices of the grid points at which values are wanted.
        step_s: The step of the grid.
    """

    def __init__(
        self, times: tuple[float, ...], own_step_s: float, grid: range, step_s: float
    ) -> None:
        self.missing: Mask | None = None
        """A mask of the grid points in a gap or outside the samples; None if there are none."""
        self._cubic: _Cubic | None = None
        self._factor = factor = oversampling(own_step_s, step_s)
        grid_s, tolerance_s = [index * step_s for index in grid], ON_GRID_STEPS * own_step_s
        first = bisect_left(times, grid_s[0] - tolerance_s)
        self._on_grid = slice(first, first + len(grid))
        near = times[self._on_grid]
        if factor == 1 and len(near) == len(grid) and math.dist(near, grid_s) < tolerance_s:
            return
        longest_s = MAX_INTERVAL_STEPS * max(own_step_s, step_s)
        own_s, at = np.array(times), np.array(grid_s)
        self.missing = _in_gaps(own_s, at, longest_s, COINCIDENT_STEPS * own_step_s)
        if factor > 1:
            half = FILTER_STEPS * factor
            at = at[0] + np.arange(-half, (len(at) - 1) * factor + half + 1) * (step_s / factor)
        else:
            # A sample on the grid is kept to the last bit, whichever block it falls in.
            nearest = np.minimum(own_s.searchsorted(at - tolerance_s), len(own_s) - 1)
            coincide = np.abs(own_s[nearest] - at) < tolerance_s
            self._coinciding = coincide.nonzero()[0], nearest[coincide]
        self._cubic = _Cubic(own_s, at, MAX_CUBIC_SPAN_INTERVALS * longest_s)

    def __call__(self, values: list[float]) -> Array:
        """Return on the grid the channel that has these `values` at the resampler's times."""
        if self._cubic is None:
            return np.array(values[self._on_grid], np.float64)
        own = np.array(values, np.float64)
        fine = self._cubic(own)
        if self._factor == 1:
            points, samples = self._coinciding
            fine[points] = own[samples]
            return fine
        taps = _low_pass(self._factor)
        windows = np.lib.stride_tricks.sliding_window_view(fine, len(taps))[:: self._factor]
        return np.asarray((windows * taps).sum(axis=1))


shared_resampler = lru_cache(maxsize=KEPT_RESAMPLERS)(Resampler)
"""Returns a `Resampler`, which is made only once for all the channels of the same frames."""


def _in_gaps(times: Array, at: Array, longest_s: float, coincident_s: float) -> Mask | None:
    """Return which of the times `at` lie in a gap or outside `times`; None if none does.

    A gap is an interval of over `longest_s`, less `coincident_s` next to each sample.
    """
    if times[0] <= at[0] and at[-1] <= times[-1] and (times[1:] - times[:-1] < longest_s).all():
        return None
    after = np.minimum(times.searchsorted(at), len(times) - 1)
    late, early = times[after] - at, at - times[np.maximum(after - 1, 0)]
    inside = (early >= 0) & (late >= 0) & (late + early <= longest_s)
    missing = ~inside & (np.minimum(np.abs(late), np.abs(early)) > coincident_s)
    return missing if missing.any() else None


class _Cubic:
    """Interpolates from `times` to the times `at`, with a cubic through the four nearest samples.

    Where those span more than `longest_s` a cubic would overshoot, so a straight line is used.
    """

    def __init__(self, times: Array, at: Array, longest_s: float) -> None:
        self._times, self._at = times, at
        if len(times) < 4:
            return
        first = np.minimum(np.maximum(times.searchsorted(at) - 2, 0), len(times) - 4)
        self._nearest = first + np.arange(4)[:, None]
        t = times[self._nearest]
        steps, span, dt = t[1:] - t[:-1], t[3] - t[0], at - t
        self._intervals = steps, t[2:] - t[:-2], span, dt
        # Two samples that nearly coincide would turn their noise into a steep slope.
        even = MAX_UNEVENNESS * 3 * steps.min(axis=0) > span
        curved = even & (span <= longest_s) & (dt[0] >= 0) & (dt[3] <= 0)
        self._straight = None if curved.all() else ~curved

    def __call__(self, values: Array) -> Array:
        """Return the interpolation of the samples that have these `values`."""
        if len(values) < 4:
            return np.interp(self._at, self._times, values)
        v, (steps, double_steps, span, dt) = values[self._nearest], self._intervals
        slope = (v[1:] - v[:-1]) / steps
        curvature = (slope[1:] - slope[:-1]) / double_steps
        result: Array = v[0] + dt[0] * (
            slope[0] + dt[1] * (curvature[0] + dt[2] * (curvature[1] - curvature[0]) / span)
        )
        if self._straight is not None:
            result[self._straight] = np.interp(self._at[self._straight], self._times, values)
        return result


@cache
def _low_pass(factor: int) -> Array:
    """Return the taps of a Kaiser-windowed sinc filter for decimating by `factor`."""
    k = np.arange(-FILTER_STEPS * factor, FILTER_STEPS * factor + 1)
    taps: Array = np.sinc(k / factor) * np.kaiser(len(k), KAISER_BETA)
    taps /= taps.sum()
    return taps
