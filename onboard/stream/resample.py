"""Interpolate one channel's timed samples onto the even grid, with no shift of phase."""

from functools import cache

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


def oversampling(own_step_s: float, step_s: float) -> int:
    """Return how many of a channel's samples fall in one step of the grid, and at least 1."""
    return max(round(step_s / own_step_s), 1)


def resample(
    times: Array, values: Array, own_step_s: float, grid: Array, step_s: float
) -> tuple[Array, NDArray[np.bool_]]:
    """Interpolate a channel onto the grid.

    A faster channel is low-passed first, so that engine vibration cannot alias into the roll.

    Args:
        times: The channel's increasing times on the sample clock, in seconds.
        values: Its values at those times.
        own_step_s: Its usual step.
        grid: The even times at which values are wanted.
        step_s: The step of the grid.

    Returns:
        The values on the grid, and a mask of those that lie in a gap or outside the samples.
    """
    longest = MAX_INTERVAL_STEPS * max(own_step_s, step_s)
    after = np.minimum(np.searchsorted(times, grid), len(times) - 1)
    late, early = times[after] - grid, grid - times[np.maximum(after - 1, 0)]
    inside = (early >= 0) & (late >= 0) & (late + early <= longest)
    missing = ~inside & (np.minimum(np.abs(late), np.abs(early)) > COINCIDENT_STEPS * own_step_s)

    max_span_s = MAX_CUBIC_SPAN_INTERVALS * longest
    factor = oversampling(own_step_s, step_s)
    if factor == 1:
        return _cubic(times, values, grid, max_span_s), missing
    half = FILTER_STEPS * factor
    fine = grid[0] + np.arange(-half, (len(grid) - 1) * factor + half + 1) * (step_s / factor)
    windows = np.lib.stride_tricks.sliding_window_view(
        _cubic(times, values, fine, max_span_s), 2 * half + 1
    )
    return (windows[::factor] * _low_pass(factor)).sum(axis=1), missing


def _cubic(times: Array, values: Array, at: Array, longest: float) -> Array:
    """Interpolate at the times `at` with a cubic through the four nearest samples.

    Where those span more than `longest` seconds a cubic would overshoot, so a straight line is
    used.
    """
    linear = np.interp(at, times, values)
    if len(times) < 4:
        return linear
    first = np.minimum(np.maximum(np.searchsorted(times, at) - 2, 0), len(times) - 4)
    nearest = first + np.arange(4)[:, None]
    t, v = times[nearest], values[nearest]
    slope = (v[1:] - v[:-1]) / (t[1:] - t[:-1])
    curvature = (slope[1:] - slope[:-1]) / (t[2:] - t[:-2])
    span = t[3] - t[0]
    dt = at - t
    cubic = v[0] + dt[0] * (
        slope[0] + dt[1] * (curvature[0] + dt[2] * (curvature[1] - curvature[0]) / span)
    )
    # Two samples that nearly coincide would turn their noise into a steep slope.
    even = MAX_UNEVENNESS * (t[1:] - t[:-1]).min(axis=0) * 3 > span
    return np.where(even & (span <= longest) & (dt[0] >= 0) & (dt[3] <= 0), cubic, linear)


@cache
def _low_pass(factor: int) -> Array:
    """Return the taps of a Kaiser-windowed sinc filter for decimating by `factor`."""
    k = np.arange(-FILTER_STEPS * factor, FILTER_STEPS * factor + 1)
    taps: Array = np.sinc(k / factor) * np.kaiser(len(k), KAISER_BETA)
    taps /= taps.sum()
    return taps
