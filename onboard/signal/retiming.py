"""When each row was really sampled, judged from its stamp and from the signal.

Stamps that are only rounded, jittered or given in bursts are replaced by a fitted line. The signal
tells them from truly uneven sampling: it is smoother against whichever times are the true ones.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from drivers.errors import InputError
from onboard.record import Array

EXACT = 0.01
"""Stamps within this many steps of a line are on it."""
SHORTEST_RUN = 4
_LONG_DROPOUT = 16
"""So many steps without a sample are a gap, however often they occur."""
_NEIGHBOURS = 201


def runs(time: Array) -> list[slice]:
    """The stretches between gaps: steps much longer than the longest ones around them."""
    steps = np.diff(time)
    if len(steps) < SHORTEST_RUN:
        return []
    if steps.max() <= 3 * np.median(steps):
        return [slice(0, len(time))]
    size = min(_NEIGHBOURS, len(steps))
    rare = steps > 3 * ndimage.rank_filter(steps, -min(5, size // 2), size)
    long = steps > _LONG_DROPOUT * ndimage.median_filter(steps, min(31, size))
    edges = [0, *(np.flatnonzero(rare | long) + 1), len(time)]
    return [slice(a, b) for a, b in pairwise(edges) if b - a >= SHORTEST_RUN]


def line(slots: Array, time: Array) -> Array:
    """The least-squares line through the times of these sample numbers."""
    centred, mean = slots - slots.mean(), time.mean()
    return np.asarray(mean + centred * (centred @ (time - mean)) / (centred @ centred))


def slots_of(time: Array) -> Array:
    """The number of each sample, allowing for lost ones if that explains the stamps better."""
    steps, plain = np.diff(time), np.arange(len(time), dtype=np.float64)
    jumps = np.maximum(np.rint(steps / np.median(steps)), 1)
    losses = np.count_nonzero(jumps > 1)
    error = time - line(plain, time)
    # Rounding, too, makes some steps double, but at regular places.
    if not losses or (losses >= 5 and np.ptp(error) < 1.05 * np.median(steps)):
        return plain
    if losses > len(steps) / 20 + 3:
        return plain
    counted = np.r_[0.0, np.cumsum(jumps)]
    return counted if np.std(time - line(counted, time)) < np.std(error) else plain


def spread_bursts(time: Array, values: Array) -> Array | None:
    """Distinct times for rows that were stamped in groups; None if they were not."""
    known = np.isfinite(values)
    steps, changes = np.diff(time[known]), np.abs(np.diff(values[known]))
    if not steps.any():
        return None
    same = steps == 0
    if same.mean() > 0.02 and changes[same].astype(bool).mean() > 0.05:
        return _spread(time, np.diff(time) != 0)
    # After a real pause the signal has moved on; between two bursts it has not.
    longest = 4 * np.median(steps)
    pauses = steps > longest
    if longest > 0 and pauses.sum() >= 20 and steps[pauses].sum() > 0.6 * np.abs(steps).sum():
        moved_on = changes[pauses].mean() > 1.3 * changes[~pauses].mean()
        return None if moved_on else _spread(time, np.abs(np.diff(time)) > longest)
    return None


def _spread(time: Array, new_group: np.ndarray) -> Array:
    """Share the time from each group's stamp to the next among its rows."""
    firsts = np.flatnonzero(np.r_[True, new_group])
    counts, spans = np.diff(np.r_[firsts, len(time)]), np.diff(time[firsts])
    usual = np.median(np.abs(spans))
    if len(firsts) == 2:  # both groups are cut short, and nothing says by how much
        raise InputError(
            f"its time changes only once, by {usual:g} s, which does not show the rate; "
            "save the times with their seconds and decimals, or add --sample-rate HZ"
        )
    whole = np.r_[(spans > 0) & (spans < 2.5 * usual), False]
    steps = np.r_[spans, usual] / counts
    inner = whole & np.r_[False, whole[:-1]]
    steps[~inner] = np.median(steps[inner]) if inner.any() else steps.min(initial=usual)
    # The first stamp after a break holds only the last rows of its time.
    starts = np.where(whole & ~inner, np.r_[time[firsts[1:]], 0] - counts * steps, time[firsts])
    within = np.arange(len(time)) - np.repeat(firsts, counts)
    return np.asarray(np.repeat(starts, counts) + within * np.repeat(steps, counts))


def true_times(time: Array, values: Array, spread: bool) -> Array:
    """The best guess for one run of increasing stamps, which may have been `spread`."""
    slots = np.arange(len(time), dtype=np.float64) if spread else slots_of(time)
    even = line(slots, time)
    error, step = time - even, (even[-1] - even[0]) / slots[-1]
    if np.abs(error).max() <= EXACT * step or len(time) < 8:
        return even
    bounded = np.ptp(error) < (2.5 if spread else 1.05) * step
    scattered = np.std(np.diff(error)) > np.std(error) / 2
    if not spread:
        by_stamp, by_count = _roughness(time, values), _roughness(slots, values)
        rounded = bounded and np.ptp(np.diff(error)) > 0.5 * np.ptp(error)
        if by_stamp < (0.8 if scattered or rounded else 1.25) * by_count:
            return time
    if scattered or bounded:
        return even
    # Evenly sampled, but stamped by a clock that wanders as well as jitters.
    wander = ndimage.gaussian_filter1d(error, _NEIGHBOURS / 4)
    return even if np.abs(wander).max() < 0.25 * step else even + wander


def _roughness(time: Array, values: Array) -> float:
    """Mean square of the sixth divided differences, each scaled to pass white noise unchanged."""
    stride = len(time) // 5000 + 1
    times, samples = (sliding_window_view(a, 7)[::stride] for a in (time, values))
    apart = (times[:, :, None] - times[:, None, :]) / np.ptp(times, axis=1)[:, None, None]
    weights = 1 / (apart + np.eye(7)).prod(axis=2)
    squares = (weights * samples).sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    return float(np.mean(np.minimum(squares, np.quantile(squares, 0.98))))
