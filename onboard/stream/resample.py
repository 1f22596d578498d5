"""From a channel's own samples to the even grid."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from onboard.record import Array

FILTER_STEPS = 8
"""The anti-alias filter reaches this many grid steps each way."""
GAP_STEPS = 1.8


def oversampling(own_step_s: float, step_s: float) -> int:
    """How many of a channel's samples fall in one step of the grid."""
    return max(round(step_s / own_step_s), 1)


def resample(
    times: Array, values: Array, own_step_s: float, grid: Array, step_s: float
) -> tuple[Array, NDArray[np.bool_]]:
    """The values on `grid`, and which of them lie in a gap or outside the samples.

    A faster channel is low-passed first, so that engine vibration cannot alias into the roll.
    """
    longest = GAP_STEPS * max(own_step_s, step_s)
    after = np.minimum(np.searchsorted(times, grid), len(times) - 1)
    late, early = times[after] - grid, grid - times[np.maximum(after - 1, 0)]
    inside = (early >= 0) & (late >= 0) & (late + early <= longest)
    missing = ~inside & (np.minimum(np.abs(late), np.abs(early)) > 0.05 * own_step_s)

    factor = oversampling(own_step_s, step_s)
    if factor == 1:
        return _cubic(times, values, grid, 4 * longest), missing
    half = FILTER_STEPS * factor
    fine = grid[0] + np.arange(-half, (len(grid) - 1) * factor + half + 1) * (step_s / factor)
    windows = np.lib.stride_tricks.sliding_window_view(
        _cubic(times, values, fine, 4 * longest), 2 * half + 1
    )
    return (windows[::factor] * _low_pass(factor)).sum(axis=1), missing


def _cubic(times: Array, values: Array, at: Array, longest: float) -> Array:
    """Through the four nearest samples; straight across a gap, where a cubic would swing wide."""
    straight = np.interp(at, times, values)
    if len(times) < 4:
        return straight
    first = np.minimum(np.maximum(np.searchsorted(times, at) - 2, 0), len(times) - 4)
    nearest = first + np.arange(4)[:, None]
    t, v = times[nearest], values[nearest]
    slope = (v[1:] - v[:-1]) / (t[1:] - t[:-1])
    bend = (slope[1:] - slope[:-1]) / (t[2:] - t[:-2])
    span = t[3] - t[0]
    dt = at - t
    curved = v[0] + dt[0] * (slope[0] + dt[1] * (bend[0] + dt[2] * (bend[1] - bend[0]) / span))
    # Two samples that nearly coincide would turn their noise into a steep slope.
    even = 6 * (t[1:] - t[:-1]).min(axis=0) * 3 > span
    return np.where(even & (span <= longest) & (dt[0] >= 0) & (dt[3] <= 0), curved, straight)


@cache
def _low_pass(factor: int) -> Array:
    k = np.arange(-FILTER_STEPS * factor, FILTER_STEPS * factor + 1)
    taps: Array = np.sinc(k / factor) * np.kaiser(len(k), 9.0)
    taps /= taps.sum()
    return taps
