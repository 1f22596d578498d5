"""From stamped rows to an evenly sampled record.

Stamps that are only rounded or jittered are replaced by a fitted even grid, and the values stay as
they are. Samples that were truly taken at uneven times are interpolated with a cubic spline. The
signal itself tells the two apart: it is smoother against whichever times are the true ones.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import interpolate, ndimage

from drivers.errors import InputError
from onboard.files.notices import log
from onboard.files.sheet import check_length
from onboard.record import Array, Record

_EXACT = 0.01
"""Stamps within this many steps of a line are on it."""
_SHORTEST_RUN = 4
_NEIGHBOURS = 201
_RESTART_GAP_S = 60.0


def even_record(time: Array, signals: Mapping[str, Array]) -> Record:
    """A record of `signals`, which hold `roll` or `roll_rate`. Gaps become NaN."""
    main = "roll" if "roll" in signals else "roll_rate"
    coarse = _is_coarse(time, signals[main])
    rows, time = _in_order(_spread(time) if coarse else time, signals[main])
    signals = {name: values[rows] for name, values in signals.items()}
    time = _retimed(time, signals[main], coarse)
    start, step, count = _grid(time[np.isfinite(signals[main])])
    placed = {name: _place(time, values, start, step, count) for name, values in signals.items()}
    placed.setdefault("roll", np.full(count, np.nan))
    return Record(start, step, **placed)  # type: ignore[arg-type]


def _is_coarse(time: Array, values: Array) -> bool:
    """Whether different samples often share a stamp, which then cannot be their true time."""
    known = np.isfinite(values)
    same = np.diff(time[known]) == 0
    changed = np.diff(values[known])[same] != 0
    return bool(same.size and 0.02 < same.mean() < 1 and changed.mean() > 0.05)


def _spread(time: Array) -> Array:
    """Share the time from each stamp to the next among the rows that carry it."""
    firsts = np.flatnonzero(np.r_[True, np.diff(time) != 0])
    counts, spans = np.diff(np.r_[firsts, len(time)]), np.diff(time[firsts])
    usual = np.median(np.abs(spans))
    whole = np.r_[(spans > 0) & (spans < 2.5 * usual), False]
    steps = np.r_[spans, usual] / counts
    inner = whole & np.r_[False, whole[:-1]]
    steps[~inner] = np.median(steps[inner]) if inner.any() else steps.min(initial=usual)
    # The first stamp after a break holds only the last rows of its time.
    starts = np.where(whole & ~inner, np.r_[time[firsts[1:]], 0] - counts * steps, time[firsts])
    within = np.arange(len(time)) - np.repeat(firsts, counts)
    return np.asarray(np.repeat(starts, counts) + within * np.repeat(steps, counts))


def _in_order(time: Array, values: Array) -> tuple[np.ndarray, Array]:
    """The rows to keep and their increasing times: strays, repeats and restarts are undone."""
    rows = np.arange(len(time))
    steps = np.diff(time)
    if (steps > 0).all():
        return rows, time
    if not (steps > 0).any():
        raise InputError("its time never advances; name another column, or add --sample-rate HZ")
    step = float(np.median(steps[steps > 0]))
    usual = ndimage.median_filter(time, 3, mode="nearest")
    beside = np.r_[False, (time[2:] > time[:-2]) & (time[2:] - time[:-2] < 10 * step), False]
    rows = rows[~(beside & (np.abs(time - usual) > 10 * step))]
    time, values = time[rows], values[rows]
    keep = np.ones(len(rows), dtype=bool)
    backs = np.flatnonzero(np.diff(time) < -10 * step) + 1
    if len(backs) > max(3, len(time) / 100):
        raise InputError(f"its time goes back {len(backs):,} times; sort the rows by time")
    begin = 0
    for back, stop in pairwise([*backs, len(time)]):
        earlier = begin + np.flatnonzero(keep[begin:back])
        if _repeats(time[earlier], values[earlier], time[back:stop], values[back:stop]):
            keep[earlier] = time[earlier] < time[back] - step / 2
        else:
            pause = max(min(time[back - 1] - time[begin], _RESTART_GAP_S), 20 * step)
            resumed = time[back - 1] + step * round(pause / step)
            log.warning(
                "the time starts again after %g s; the rest is counted from %g s",
                *(time[back - 1], resumed),
            )
            time[back:] += resumed - time[back]
            begin = back
    order = np.flatnonzero(keep)[np.argsort(time[keep], kind="stable")]
    # Of rows with one stamp, the last that has a value counts.
    order = order[np.lexsort((np.isfinite(values[order]), time[order]))]
    order = order[np.r_[np.diff(time[order]) > 0, True]]
    return rows[order], time[order]


def _repeats(time: Array, values: Array, new_time: Array, new_values: Array) -> bool:
    """Whether later rows go over the same motion again, as those of a restarted solver do."""
    shared = (new_time >= time[0]) & (new_time <= time[-1]) & np.isfinite(new_values)
    if not shared[0] or shared.sum() < 3:
        return False
    misfit = np.interp(new_time[shared], time, values) - new_values[shared]
    return bool(np.nanmean(misfit**2) < 1e-3 * np.mean(new_values[shared] ** 2))


def _runs(time: Array) -> list[slice]:
    """The stretches between gaps: steps much longer than the longest ones around them."""
    steps = np.diff(time)
    if len(steps) < _SHORTEST_RUN:
        return []
    size = min(_NEIGHBOURS, len(steps))
    long = steps.max() > 3 * np.median(steps)
    usual = ndimage.rank_filter(steps, -min(5, size // 2), size) if long else steps
    edges = [0, *(np.flatnonzero(steps > 3 * usual) + 1), len(time)]
    return [slice(a, b) for a, b in pairwise(edges) if b - a >= _SHORTEST_RUN]


def _line(slots: Array, time: Array) -> Array:
    centred, mean = slots - slots.mean(), time.mean()
    return np.asarray(mean + centred * (centred @ (time - mean)) / (centred @ centred))


def _slots(time: Array) -> Array:
    """The number of each sample, allowing for lost ones if that explains the stamps better."""
    steps = np.diff(time)
    counted = np.r_[0.0, np.cumsum(np.maximum(np.rint(steps / np.median(steps)), 1))]
    ways = (np.arange(len(time), dtype=np.float64), counted)
    return min(ways, key=lambda slots: float(np.std(time - _line(slots, time))))


def _roughness(time: Array, values: Array) -> float:
    """Mean square of the sixth divided differences, each scaled to pass white noise unchanged."""
    stride = len(time) // 5000 + 1
    times, samples = (sliding_window_view(a, 7)[::stride] for a in (time, values))
    apart = (times[:, :, None] - times[:, None, :]) / np.ptp(times, axis=1)[:, None, None]
    weights = 1 / (apart + np.eye(7)).prod(axis=2)
    squares = (weights * samples).sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    return float(np.mean(np.minimum(squares, np.quantile(squares, 0.98))))


def _retimed(time: Array, values: Array, coarse: bool) -> Array:
    """The best guess of when each row was sampled."""
    rows = np.flatnonzero(np.isfinite(values))
    stamps = time[rows]
    true = stamps.copy()
    for run in _runs(stamps):
        true[run] = _true_times(stamps[run], values[rows[run]], coarse)
    if len(rows) == 0 or (np.diff(true) <= 0).any():
        return time
    return true if len(rows) == len(time) else time + np.interp(time, stamps, true - stamps)


def _true_times(time: Array, values: Array, coarse: bool) -> Array:
    slots = _slots(time)
    line = _line(slots, time)
    error, step = time - line, (line[-1] - line[0]) / slots[-1]
    if np.abs(error).max() <= _EXACT * step or len(time) < 8:
        return line
    by_stamp, by_count = _roughness(time, values), _roughness(slots, values)
    if np.std(np.diff(error)) > np.std(error) / 2:  # the stamps scatter about the line
        return time if by_stamp < 0.8 * by_count and not coarse else line
    if by_count > 0.8 * by_stamp and not coarse:
        return time
    # Evenly sampled, but stamped by a clock that wanders as well as jitters.
    wander = ndimage.gaussian_filter1d(error, _NEIGHBOURS / 4)
    return line if np.abs(wander).max() < 0.25 * step else line + wander


def _grid(time: Array) -> tuple[float, float, int]:
    """Start, step and length of the grid for these times."""
    runs = _runs(time)
    if not runs:
        raise InputError(f"it holds only {len(time)} samples of roll, which is no record")
    longest = time[max(runs, key=lambda run: run.stop - run.start)]
    slots = _slots(longest)
    even = np.ptp(longest - _line(slots, longest)) <= _EXACT * np.median(np.diff(longest))
    step = float(f"{np.ptp(longest) / (slots[-1] if even else len(longest) - 1):.10g}")
    start, end = time[runs[0].start], time[runs[-1].stop - 1]
    start = 0.0 if abs(start) < _EXACT * step else float(start)
    check_length((end - start) / step)
    return start, step, round((end - start) / step) + 1


def _place(time: Array, values: Array, start: float, step: float, count: int) -> Array:
    """One signal on the grid. It may be sampled more slowly than the roll."""
    finite = np.isfinite(values)
    position, values = (time[finite] - start) / step, values[finite]
    placed = np.full(count, np.nan)
    for run in _runs(position):
        x, y = position[run], values[run]
        slots = np.rint(x - x[0]) + round(x[0])
        if np.ptp(x - slots) > 0.25 or np.median(np.diff(slots)) != 1 or _is_uneven(x, slots):
            slots = np.arange(max(np.ceil(x[0] - _EXACT), 0), min(x[-1] + _EXACT, count))
            y = _spline(x, y, slots)
        inside = (slots >= 0) & (slots < count)
        placed[slots[inside].astype(np.intp)] = y[inside]
    return placed


def _is_uneven(position: Array, slots: Array) -> bool:
    return bool(np.ptp(position - _line(slots, position)) > 2 * _EXACT)


def _spline(x: Array, y: Array, at: Array) -> Array:
    """A cubic spline. Samples that almost coincide are thinned, or their noise would swing it."""
    kept = np.flatnonzero(np.r_[True, np.diff(np.floor(x / 0.5)) > 0])
    kept = kept[np.r_[True, np.diff(x[kept]) >= 0.25]]
    if len(kept) < _SHORTEST_RUN:
        return np.interp(at, x, y)
    return np.asarray(interpolate.make_interp_spline(x[kept], y[kept])(at), dtype=np.float64)
