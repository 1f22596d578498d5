"""Estimates when each row of a table was really sampled, from its stamp and from the signal.

Stamps that are only rounded, jittered or given in bursts are replaced by a fitted line. The signal
tells them from truly uneven sampling: it is smoother against whichever times are the true ones.
`onboard.signal.grid` puts the rows on a grid at these times. Every threshold here is a judgement.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from drivers.errors import InputError
from onboard.record import Array

EXACT_STEPS = 0.01
"""Stamps within this many steps of a line are on it."""
MIN_RUN_SAMPLES = 4
"""The fewest samples between two gaps that are kept. A cubic spline needs four."""
GAP_RATIO = 3
"""A step is a gap if it is this many times as long as the usual long steps around it."""
NEIGHBOURING_STEPS = 201
"""The number of steps around a step among which the usual long one is found."""
USUAL_LONG_RANK = 5
"""The usual long step has this rank among its neighbours, counted from the longest."""
LONG_DROPOUT_STEPS = 16
"""This many median steps without a sample are a gap, however often they occur."""
MEDIAN_STEPS = 31
"""The number of steps around a step from which the median for `LONG_DROPOUT_STEPS` is taken."""

ROUNDED_RANGE_STEPS = 1.05
"""Stamps that are only rounded stay within a range of this many steps about their line."""
SPREAD_RANGE_STEPS = 2.5
"""Stamps that were spread out from bursts stay within this range about their line, if it is
true."""
MIN_ROUNDED_DOUBLES = 5
"""The fewest double steps that can show a pattern of rounding, as opposed to lost samples."""
MAX_LOST_SHARE = 0.05
"""If more than this share of the steps is long, they are put down to jitter and not to losses."""
LOST_ALLOWANCE = 3
"""A run may have lost samples at this many places beyond `MAX_LOST_SHARE`."""

REPEATED_STAMP_SHARE = 0.02
"""Rows were stamped in groups only if over this share of them repeat the stamp before."""
CHANGED_VALUE_SHARE = 0.05
"""Rows with repeated stamps are new samples, and not copies, if over this share have new values."""
PAUSE_STEPS = 4
"""A step of over this many median steps may be the pause between two bursts."""
MIN_PAUSES = 20
"""Rows came in bursts only if there are this many pauses."""
PAUSED_SHARE = 0.6
"""Rows came in bursts only if the pauses take up this share of the time."""
MOVED_ON_RATIO = 1.3
"""The pauses are real if the signal changes over them by this many times its other changes."""
MAX_GROUP_RATIO = 2.5
"""A group of rows is followed by a gap if the next comes after this many times the usual wait."""

MIN_JUDGED_SAMPLES = 8
"""A shorter run is taken to be even, since its roughness needs seven samples for one value."""
JITTER_SHARE = 0.5
"""Errors of the stamps are jitter or rounding if they change by this share of their size a row."""
SMOOTHER_RATIO = 1.25
"""The likelier timing is given up only if the signal is this many times rougher with it."""
WANDER_SAMPLES = NEIGHBOURING_STEPS / 4
"""The standard deviation of the Gaussian that separates a clock's wander from its jitter."""
MIN_WANDER_STEPS = 0.25
"""A clock's wander is ignored if it stays below this many steps."""
ROUGHNESS_WINDOWS = 5000
"""The roughness is measured at no more than this many places, to save time."""
ROUGHNESS_QUANTILE = 0.98
"""The roughness is capped at this quantile, so that a few spikes do not decide the timing."""


def gapless_runs(time: Array) -> list[slice]:
    """Return the slices of increasing times that lie between gaps, leaving out the shortest.

    A gap is a step much longer than the longest usual ones around it.
    """
    steps = np.diff(time)
    if len(steps) < MIN_RUN_SAMPLES:
        return []
    if steps.max() <= GAP_RATIO * np.median(steps):
        return [slice(0, len(time))]
    size = min(NEIGHBOURING_STEPS, len(steps))
    rare = steps > GAP_RATIO * ndimage.rank_filter(steps, -min(USUAL_LONG_RANK, size // 2), size)
    long = steps > LONG_DROPOUT_STEPS * ndimage.median_filter(steps, min(MEDIAN_STEPS, size))
    edges = [0, *(np.flatnonzero(rare | long) + 1), len(time)]
    return [slice(a, b) for a, b in pairwise(edges) if b - a >= MIN_RUN_SAMPLES]


def fitted_line(numbers: Array, time: Array) -> Array:
    """Return the times on the least-squares line of `time` against the sample `numbers`."""
    centred, mean = numbers - numbers.mean(), time.mean()
    return np.asarray(mean + centred * (centred @ (time - mean)) / (centred @ centred))


def sample_numbers(time: Array) -> Array:
    """Return the number of each sample, skipping lost ones if that explains the stamps better."""
    steps, plain = np.diff(time), np.arange(len(time), dtype=np.float64)
    jumps = np.maximum(np.rint(steps / np.median(steps)), 1)
    losses = np.count_nonzero(jumps > 1)
    error = time - fitted_line(plain, time)
    # Rounding, too, makes some steps double, but at regular places.
    if not losses or (
        losses >= MIN_ROUNDED_DOUBLES and np.ptp(error) < ROUNDED_RANGE_STEPS * np.median(steps)
    ):
        return plain
    if losses > MAX_LOST_SHARE * len(steps) + LOST_ALLOWANCE:
        return plain
    counted = np.r_[0.0, np.cumsum(jumps)]
    return counted if np.std(time - fitted_line(counted, time)) < np.std(error) else plain


def spread_bursts(time: Array, values: Array) -> Array | None:
    """Return a distinct time for each row if the rows were stamped in groups, or else None."""
    known = np.isfinite(values)
    steps, changes = np.diff(time[known]), np.abs(np.diff(values[known]))
    if not steps.any():
        return None
    same = steps == 0
    if (
        same.mean() > REPEATED_STAMP_SHARE
        and changes[same].astype(bool).mean() > CHANGED_VALUE_SHARE
    ):
        return _spread_groups(time, np.diff(time) != 0)
    # After a real pause the signal has moved on; between two bursts it has not.
    longest = PAUSE_STEPS * np.median(steps)
    pauses = steps > longest
    if (
        longest > 0
        and pauses.sum() >= MIN_PAUSES
        and steps[pauses].sum() > PAUSED_SHARE * np.abs(steps).sum()
    ):
        moved_on = changes[pauses].mean() > MOVED_ON_RATIO * changes[~pauses].mean()
        return None if moved_on else _spread_groups(time, np.abs(np.diff(time)) > longest)
    return None


def _spread_groups(time: Array, new_group: np.ndarray) -> Array:
    """Return times that share the interval from each group's stamp to the next among its rows.

    `new_group` is true at each step that begins a group.
    """
    firsts = np.flatnonzero(np.r_[True, new_group])
    counts, spans = np.diff(np.r_[firsts, len(time)]), np.diff(time[firsts])
    usual = np.median(np.abs(spans))
    if len(firsts) == 2:  # both groups are cut short, and nothing says by how much
        raise InputError(
            f"its time changes only once, by {usual:g} s, which does not show the rate; "
            "save the times with their seconds and decimals, or add --sample-rate HZ"
        )
    whole = np.r_[(spans > 0) & (spans < MAX_GROUP_RATIO * usual), False]
    steps = np.r_[spans, usual] / counts
    inner = whole & np.r_[False, whole[:-1]]
    steps[~inner] = np.median(steps[inner]) if inner.any() else steps.min(initial=usual)
    # The first stamp after a break holds only the last rows of its time.
    starts = np.where(whole & ~inner, np.r_[time[firsts[1:]], 0] - counts * steps, time[firsts])
    within = np.arange(len(time)) - np.repeat(firsts, counts)
    return np.asarray(np.repeat(starts, counts) + within * np.repeat(steps, counts))


def true_times(time: Array, values: Array, spread: bool) -> Array:
    """Return the likeliest sampling times for one run of increasing stamps.

    They are the stamps themselves, a line through them, or that line with the clock's slow wander.
    `spread` says that the stamps came from `spread_bursts`.
    """
    numbers = np.arange(len(time), dtype=np.float64) if spread else sample_numbers(time)
    even = fitted_line(numbers, time)
    error, step = time - even, (even[-1] - even[0]) / numbers[-1]
    if np.abs(error).max() <= EXACT_STEPS * step or len(time) < MIN_JUDGED_SAMPLES:
        return even
    bounded = np.ptp(error) < (SPREAD_RANGE_STEPS if spread else ROUNDED_RANGE_STEPS) * step
    scattered = np.std(np.diff(error)) > JITTER_SHARE * np.std(error)
    if not spread:
        by_stamp, by_count = _roughness(time, values), _roughness(numbers, values)
        rounded = bounded and np.ptp(np.diff(error)) > JITTER_SHARE * np.ptp(error)
        if by_stamp < (1 / SMOOTHER_RATIO if scattered or rounded else SMOOTHER_RATIO) * by_count:
            return time
    if scattered or bounded:
        return even
    # Evenly sampled, but stamped by a clock that wanders as well as jitters.
    wander = ndimage.gaussian_filter1d(error, WANDER_SAMPLES)
    return even if np.abs(wander).max() < MIN_WANDER_STEPS * step else even + wander


def _roughness(time: Array, values: Array) -> float:
    """Return the mean square of the sixth divided differences of `values` at these times.

    Each difference is scaled to pass white noise unchanged, so that two timings can be compared.
    """
    stride = len(time) // ROUGHNESS_WINDOWS + 1
    times, samples = (sliding_window_view(a, 7)[::stride] for a in (time, values))
    apart = (times[:, :, None] - times[:, None, :]) / np.ptp(times, axis=1)[:, None, None]
    weights = 1 / (apart + np.eye(7)).prod(axis=2)
    squares = (weights * samples).sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    return float(np.mean(np.minimum(squares, np.quantile(squares, ROUGHNESS_QUANTILE))))
