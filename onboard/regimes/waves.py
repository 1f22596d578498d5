"""Tells regular waves from an irregular sea, and both from calm, by the swings of the roll.

It is given the swings that are left once forcing and decays have been found. Every threshold here
is a judgement. Where one names a kind of record from `testbed.regimes`, more records of that kind
are misjudged without its rule (`python -m benchmarks accuracy regimes`).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from onboard.model import Regime
from onboard.record import Array
from onboard.signal.runs import run_edges
from onboard.signal.swings import Swings

Span = tuple[Regime, float, float, float]
"""A regime, with its start, end and period in seconds."""


class _Plateau(NamedTuple):
    """A kind of steady roll that is taken for regular waves."""

    swings: int
    """Its least length."""
    spread: float
    """The share by which the amplitude may vary either way. The period may vary by half of it."""
    share: float
    """The least share that it makes up of the comparable roll around it, which is long in a sea."""
    train_only: bool = False
    """It counts only in a short train of waves that is seen to arrive, as in a tank."""


PLATEAUS = (
    _Plateau(120, 0.10, 0.0),  # held by `waves_after_a_sea`
    _Plateau(50, 0.015, 0.0),
    _Plateau(40, 0.08, 0.6),
    _Plateau(20, 0.03, 0.4),  # held by `waves_that_stop`
    _Plateau(10, 0.12, 0.4, train_only=True),  # held by `a_short_train`
    _Plateau(7, 0.01, 0.45),  # held by `a_few_steady_periods`
)
"""The shorter a plateau is, the more even or the more isolated it must be."""
MAX_NOISE_SPREAD = 0.04
"""The most that the noise may add to the spread of a plateau."""
COMPARABLE_SHARE = 0.15
"""A swing above this share of a plateau's amplitude belongs to the roll around that plateau."""
QUIET_PERIODS = 8.0
"""This long with no comparable swing separates one spell of roll from the next."""
MAX_TRAIN_SWINGS = 60
"""The longest spell of roll that counts as a short train of waves."""
MAX_BUILD_UP_SWINGS = 80
"""The longest roll before a plateau that is taken for its build-up. Held by `waves_after_a_sea`."""
MAX_OVERSHOOT = 3.0
"""Roll over this many times the plateau is no build-up. A transient from rest at most doubles it.
Held by `waves_after_a_burst`."""
STRAY_SWINGS = 2
"""This many of the newest swings may stray from a plateau without ending the stretch."""
MAX_FALL_SHARE = 0.2
"""The most of a plateau that is cut from its end, where the waves had already stopped."""
REGULAR_REACH_PERIODS = 1.0
"""A regular stretch is extended to an end of its span that is this close."""
MIN_GROUP_SWINGS = 4
"""A group of fewer swings is calm: it may be a push or a knock."""
MAX_GROUP_PAUSE_PERIODS = 2.0
"""Swings that are further apart than this belong to different groups."""
LULL_PERIODS = 10.0
"""An irregular stretch continues through a lull of this length."""
LULL_SHARE = 0.1
"""An irregular stretch also continues through a lull of this share of the roll around the lull."""
REACH_SHARE = 0.25
"""An irregular stretch is extended to an end of its span that is within a period and this share of
its own length, but no further than `LULL_PERIODS`."""


def wave_spans(swings: Swings) -> list[Span]:
    """Return the regular and the irregular spans, in time order. What is left over is calm."""
    spans: list[Span] = []
    begin_s = swings.start_s
    for first, stop, period_s in _regular_runs(swings):
        start_s, end_s = _extent(swings, first, stop, REGULAR_REACH_PERIODS)
        if start_s > swings.start_s:
            # Calm water before waves that start abruptly would pass for part of her transient.
            start_s = float(swings.middle_s[first])
        start_s = max(start_s, begin_s)
        spans += _irregular_spans(swings.between(begin_s, start_s))
        spans.append(("regular", start_s, end_s, period_s))
        begin_s = end_s
    return spans + _irregular_spans(swings.between(begin_s, swings.end_s))


def _extent(swings: Swings, first: int, stop: int, reach_periods: float) -> tuple[float, float]:
    """Return when swings `[first:stop]` start and end, extended to a nearby end of their span."""
    start_s = float(swings.middle_s[first]) - swings.period_s / 4
    end_s, reach_s = float(swings.peak_s[stop - 1]), reach_periods * swings.period_s
    return (
        swings.start_s if start_s - swings.start_s < reach_s else start_s,
        swings.end_s if swings.end_s - end_s < reach_s else end_s,
    )


def _irregular_spans(swings: Swings) -> list[Span]:
    """Return a span for each group of swings, after joining the groups across short lulls."""
    periods, groups = swings.middle_s / swings.period_s, list[tuple[int, int]]()
    for first, last in run_edges(np.diff(periods) < MAX_GROUP_PAUSE_PERIODS).tolist():
        if last + 1 - first < MIN_GROUP_SWINGS:
            continue
        while groups:
            begin, end = groups[-1]
            around = periods[end] - periods[begin] + periods[last] - periods[first]
            if periods[first] - periods[end] > max(LULL_PERIODS, LULL_SHARE * around):
                break
            first = groups.pop()[0]
        groups.append((first, last))
    spans: list[Span] = []
    for first, last in groups:
        reach = min(LULL_PERIODS, 1 + REACH_SHARE * (periods[last] - periods[first]))
        spans.append(("irregular", *_extent(swings, first, last + 1, reach), swings.period_s))
    return spans


def _regular_runs(swings: Swings) -> list[tuple[int, int, float]]:
    """Return the first swing, the stop and the period of each steady roll, with its build-up."""
    taken = np.zeros(len(swings), dtype=bool)
    plateaus = []
    for kind in PLATEAUS:
        for first, stop in _steady_runs(swings, kind):
            if taken[first:stop].any():
                continue
            level = float(np.median(swings.amplitude[first:stop]))
            begin, end, from_quiet = _surrounding_roll(swings, first, stop, level)
            is_train = from_quiet and end - begin <= MAX_TRAIN_SWINGS
            if stop - first >= kind.share * (end - begin) and (is_train or not kind.train_only):
                taken[first:stop] = True
                builds_up = first - begin <= MAX_BUILD_UP_SWINGS
                plateaus.append((first, stop, begin if builds_up else first, level))
    found: list[tuple[int, int, float]] = []
    for first, stop, begin, level in sorted(plateaus):
        period_s = 2 * float(np.diff(swings.middle_s[first:stop]).mean())
        earliest = found[-1][1] if found else 0
        if swings.amplitude[begin : first + 1].max() > MAX_OVERSHOOT * level:
            begin = first
        while begin > earliest and _builds_up(swings, begin - 1):
            begin -= 1
        goes_on = len(swings) - stop <= STRAY_SWINGS
        stop = len(swings) if goes_on else _end_of_waves(swings, first, stop)
        found.append((max(begin, earliest), stop, period_s))
    return found


def _end_of_waves(swings: Swings, first: int, stop: int) -> int:
    """Return the stop of the plateau `[first:stop]` without the falling swings at its end.

    A plateau outlasts its waves by the swings that the roll takes to fall out of its spread.
    """
    amplitude, earliest = swings.amplitude, stop - int(MAX_FALL_SHARE * (stop - first))
    while stop > earliest and amplitude[stop - 1] < amplitude[stop - 3] - swings.noise[stop - 1]:
        stop -= 1
    return max(stop - 1, earliest)


def _builds_up(swings: Swings, index: int) -> bool:
    """Return whether swing `index` is followed within a period by a larger one."""
    gap_s = swings.middle_s[index + 1] - swings.middle_s[index]
    return bool(swings.amplitude[index] < swings.amplitude[index + 1] and gap_s < swings.period_s)


def _steady_runs(swings: Swings, kind: _Plateau) -> list[tuple[int, int]]:
    """Return the first swing and the stop of each run whose amplitude and period hold steady.

    Every window of `kind.swings` in a run keeps within the spread of that kind of plateau.
    """
    if len(swings) < kind.swings + 1:
        return []
    size = kind.swings - 1
    amplitude = (swings.amplitude[1:] + swings.amplitude[:-1]) / 2
    error = swings.noise[1:] / amplitude
    period_s = swings.middle_s[2:] - swings.middle_s[:-2]

    def spread(values: Array) -> Array:
        """Return (max − min)/(max + min) of each run of `size` consecutive values."""
        high = ndimage.maximum_filter1d(values, size)[size // 2 :][: len(values) - size + 1]
        low = ndimage.minimum_filter1d(values, size)[size // 2 :][: len(values) - size + 1]
        return np.asarray((high - low) / (high + low))

    allowed = kind.spread + np.minimum(error[: len(amplitude) - size + 1], MAX_NOISE_SPREAD)
    steady = spread(amplitude) < allowed
    if not steady.any():
        return []
    steady &= spread(np.append(period_s[0], period_s)) < allowed / 2
    found: list[tuple[int, int]] = []
    for first, stop in run_edges(steady).tolist():
        overlaps = found and first < found[-1][1]
        found.append((found.pop()[0] if overlaps else first, stop + size))
    return found


def _surrounding_roll(swings: Swings, first: int, stop: int, level: float) -> tuple[int, int, bool]:
    """Find the spell of comparable roll around the plateau `[first:stop]` of amplitude `level`.

    Return its first swing, its stop, and whether a quiet spell is seen before it.
    """
    large = np.flatnonzero(swings.amplitude > COMPARABLE_SHARE * level)
    quiet_s = QUIET_PERIODS * swings.period_s
    breaks = np.flatnonzero(np.diff(swings.middle_s[large]) > quiet_s)
    starts, ends = large[np.append(0, breaks + 1)], large[np.append(breaks, -1)] + 1
    begin = int(starts[max(np.searchsorted(starts, first, side="right") - 1, 0)])
    end = int(ends[min(np.searchsorted(ends, stop), len(ends) - 1)])
    since_s = swings.middle_s[large[large < begin][-1]] if begin > large[0] else swings.start_s
    return begin, end, bool(swings.middle_s[begin] - since_s > quiet_s)
