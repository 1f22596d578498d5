"""From stamped rows to an evenly sampled record.

Samples that were taken evenly keep their values. Others are interpolated with a cubic spline.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy import interpolate, ndimage

from drivers.errors import InputError
from onboard.notices import log
from onboard.record import Array, Record
from onboard.signal import retiming
from onboard.signal.retiming import EXACT, SHORTEST_RUN

MAX_SAMPLES = 30_000_000
_RESTART_GAP_S = 60.0
_SHORTEST_STEP_S = 5e-8


def even_record(time: Array, signals: Mapping[str, Array]) -> Record:
    """A record of `signals`, which hold `roll` or `roll_rate`. Gaps become NaN."""
    counts = {n: int(np.isfinite(signals[n]).sum()) for n in ("roll", "roll_rate") if n in signals}
    main = next((name for name, count in counts.items() if count > SHORTEST_RUN), None)
    if main is None:
        return _scrap(time, signals[max(counts, key=counts.__getitem__)])
    spread = retiming.spread_bursts(time, signals[main])
    rows, time = _in_order(time if spread is None else spread, signals[main])
    known = np.flatnonzero(np.isfinite(signals[main][rows]))
    stamps, values = time[known], signals[main][rows[known]]
    runs = retiming.runs(stamps)
    if not runs:
        raise InputError("its times form no unbroken run of samples; check the time column")
    true = stamps.copy()
    for run in runs:
        true[run] = retiming.true_times(stamps[run], values[run], spread is not None)
    start, step, count = _grid(true, runs)
    position = (true - start) / step
    for run in runs:
        position[run] = _snapped(position[run])
    # The rows of other signals move with those of the roll around them.
    used = np.concatenate([np.arange(run.start, run.stop) for run in runs])
    position = (time - start) / step + np.interp(
        time, stamps[used], (position - (stamps - start) / step)[used]
    )
    placed = {name: _place(position, each[rows], count) for name, each in signals.items()}
    placed.setdefault("roll", np.full(count, np.nan))
    return Record(start, step, **placed)  # type: ignore[arg-type]


def _scrap(time: Array, values: Array) -> Record:
    """Too few samples to show their timing. The analysis will say that they are too few."""
    known = np.isfinite(values)
    if not known.any():
        raise InputError("there are 0 samples of roll; check that its values are numbers")
    step = float(np.ptp(time[known])) / max(int(known.sum()) - 1, 1)
    return Record(float(time[known].min()), step or 1.0, values[known])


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


def _grid(time: Array, runs: list[slice]) -> tuple[float, float, int]:
    """Start, step and length of the grid for these times."""
    longest = time[max(runs, key=lambda run: run.stop - run.start)]
    slots = retiming.slots_of(longest)
    even = np.ptp(longest - retiming.line(slots, longest)) <= EXACT * np.median(np.diff(longest))
    step = float(f"{np.ptp(longest) / (slots[-1] if even else len(longest) - 1):.10g}")
    if step < _SHORTEST_STEP_S:
        raise InputError(f"its samples are {step:.2g} s apart; check the unit of its time")
    start, end = time[runs[0].start], time[runs[-1].stop - 1]
    start = float(start if abs(start) > EXACT * step else 0.0)
    check_length((end - start) / step)
    return start, step, max(round((end - start) / step), 0) + 1


def _snapped(position: Array) -> Array:
    """An even run at the grid's own rate, moved by half a step at most to fall on it."""
    slots = np.rint(position - position[0])
    fits = np.ptp(position - slots) <= 0.25 and np.median(np.diff(slots)) == 1
    if fits and np.ptp(position - retiming.line(slots, position)) <= 2 * EXACT:
        return np.asarray(slots + np.rint(np.mean(position - slots)))
    return position


def _place(position: Array, values: Array, count: int) -> Array:
    """One signal on the grid. It may be sampled more slowly than the roll."""
    known = np.isfinite(values)
    # Runs that have been moved may touch.
    known[1:] &= position[1:] > np.maximum.accumulate(position)[:-1]
    position, values = position[known], values[known]
    placed = np.full(count, np.nan)
    for run in retiming.runs(position):
        x, y = position[run], values[run]
        slots = np.rint(x)
        if np.abs(x - slots).max() > EXACT or np.median(np.diff(slots)) != 1:
            slots = np.arange(max(np.ceil(x[0] - EXACT), 0), min(x[-1] + EXACT, count))
            y = _spline(x, y, slots)
        inside = (slots >= 0) & (slots < count)
        placed[slots[inside].astype(np.intp)] = y[inside]
    return placed


def _spline(x: Array, y: Array, at: Array) -> Array:
    """A cubic spline. Samples that almost coincide are thinned, or their noise would swing it."""
    kept = np.flatnonzero(np.r_[True, np.diff(np.floor(x / 0.5)) > 0])
    kept = kept[np.r_[True, np.diff(x[kept]) >= 0.25]]
    if len(kept) < SHORTEST_RUN:
        return np.interp(at, x, y)
    return np.asarray(interpolate.make_interp_spline(x[kept], y[kept])(at), dtype=np.float64)


def check_length(samples: float) -> None:
    """Refuse a record that is too long to hold."""
    if samples > MAX_SAMPLES:
        raise InputError(
            f"it spans more than the limit of {MAX_SAMPLES:,} samples, gaps included; "
            "split it, or use `rollwatch replay`, which has no limit"
        )
