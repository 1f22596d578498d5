"""Finding free decays, and telling them from waves that die away.

A free decay has a shape: its period is steady, and the share of the amplitude that each swing
loses does not grow. Waves can imitate that for a few swings, so a decay must also have a
setting: it starts from quiet, and the less of a release is seen, the more of the shape is asked.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from onboard.record import Array
from onboard.signal.swings import Swings

_MIN_SWINGS = 4
_QUIET = 0.15
"""The roll before a release is at most this share of it, for `_QUIET_PERIODS`."""
_QUIET_PERIODS = 15.0
_PUMPING_SWINGS = 24
_MEMORY = 6
"""Each swing is held against this many before it."""
_MIN_SIGNAL_TO_NOISE = 20.0
_SMALL_RAD = math.radians(1.0)

_Start = Literal["released", "at a peak", "unseen"]

_ENOUGH: dict[_Start, tuple[tuple[int, float], ...]] = {
    "released": ((4, 0.9), (6, 0.08)),
    "at a peak": ((4, 1.0), (7, 0.2), (15, 0.12)),
    "unseen": ((7, 1.8), (16, 1.0), (30, 0.4)),
}
"""The swings, and the fall in the logarithm of the amplitude, that make a decay."""
_BEYOND_DOUBT: dict[_Start, tuple[tuple[int, float], ...]] = {
    "released": ((5, 1.8), (12, 0.1)),
    "at a peak": ((7, 2.5), (24, 0.5)),
    "unseen": ((30, 2.0), (50, 0.5)),
}
"""The same, for one that is small, cut short or followed by as much roll again."""


class _Run(NamedTuple):
    """The swings `[first:stop]` have the shape of a decay; those from `onset` on led up to it."""

    onset: int
    first: int
    stop: int
    start: _Start
    background: float


def free_decays(swings: Swings, after_forcing: bool) -> list[tuple[float, float, float]]:
    """The start, end and period of each free decay. The cost is O(swings)."""
    amplitude = swings.amplitude
    if len(swings) < _MIN_SWINGS:
        return []
    ahead = np.lib.stride_tricks.sliding_window_view(np.pad(amplitude, (0, 5)), 6).max(axis=1)
    rises = (amplitude >= 0.88 * ahead) & (np.append(0.0, amplitude[:-1]) < 0.88 * ahead)
    rises &= amplitude > _MIN_SIGNAL_TO_NOISE * swings.noise
    others = amplitude.copy()
    found: list[_Run] = []
    for top in np.flatnonzero(rises[: 1 - _MIN_SWINGS]).tolist():
        if found and top < found[-1].stop:
            continue
        run = _candidate(swings, top, others, after_forcing)
        if run is not None and _reaches(swings, run, _ENOUGH) and _has_shape(swings, run):
            found.append(run)
            others[run.onset : _tail(swings, run.stop)] = 0.0
    return [
        _cut(swings, run)
        for run in found
        if _reaches(swings, run, _BEYOND_DOUBT) or _stays_down(swings, run, others)
    ]


def _candidate(swings: Swings, top: int, others: Array, after_forcing: bool) -> _Run | None:
    """The run from swing `top`, or just after it, if only a push or pumping comes before."""
    middle_s, quiet = swings.middle_s, _QUIET * swings.amplitude[top]
    onset = max(top - 1, 0)
    # A hand that holds her may waver between the push and the release.
    while onset > 0 and 0 < others[onset] < quiet and top - onset < _PUMPING_SWINGS:
        onset -= 1
    onset = onset if others[onset] >= quiet else max(top - 1, 0)
    push = onset
    while onset > max(push - _PUMPING_SWINGS, 0) and others[onset - 1] < others[onset]:
        if others[onset - 1] <= (quiet if onset == push else 0.0):
            break
        onset -= 1
    since = np.searchsorted(middle_s, middle_s[onset] - _QUIET_PERIODS * swings.period_s)
    background = float(others[since:onset].max(initial=0.0))
    if background > quiet:
        return None

    half_period_s = middle_s[top + 2] - middle_s[top + 1]
    lead = (middle_s[top] - swings.start_s) / (2 * half_period_s)
    release_s = swings.peak_s[top] - half_period_s
    held = push == 0 or others[push] < quiet
    start: _Start = "unseen"
    if after_forcing and top <= 1:
        start = "released"
    elif top == 0 and -0.08 < (release_s - swings.start_s) / half_period_s < 0.6:
        # The edge of the record blunts this swing, so the shape is judged from the next.
        return _Run(0, 1, _follow(swings, 1, 0.0), "at a peak", 0.0)
    elif onset == push and lead > (0.55 if top == 0 else 0.9 if held else 3.0):
        # Her first swing came out of a hold or a push, not out of a swing as large.
        sudden = top == 0 or others[push] < 0.7 * swings.amplitude[top]
        start = "released" if sudden else "unseen"
    slack = 0.4 * background if start == "released" else 0.0
    if onset < push:
        # Pumping adds to every swing, and may still act on the one after the largest.
        while top + 4 < len(others) and others[top + 1] > others[top] + swings.noise[top]:
            top += 1
        top = min(top + 2, len(others) - 3)
    stops = [_follow(swings, first, slack) for first in range(top, top + 3)]
    skipped = next(i for i, stop in enumerate(stops) if stop >= max(stops) - 2)
    return _Run(onset, top + skipped, stops[skipped], start, background)


def _follow(swings: Swings, first: int, slack: float) -> int:
    """The first swing that does not go on as those from `first` began."""
    a, t = swings.amplitude, swings.middle_s
    slowest = math.inf
    for k in range(first + 1, len(a)):
        error = math.hypot(swings.noise[k], slack) / a[k]
        back = max(k - 1 - _MEMORY, first)
        count, loss = k - 1 - back, math.log(a[k - 1] / a[k])
        if error > 0.25 or loss < -0.01 - 3 * error or t[k] - t[k - 1] > 1.5 * swings.period_s:
            return k
        if count == 0:
            continue
        usual = math.log(a[back] / a[k - 1]) / count
        allowed = 0.015 + 4 * error
        if count == _MEMORY:
            slowest = min(slowest, max(usual, 0.0) + error / 2)
        # Cubic damping loses a share that falls with the square of the amplitude.
        falling = 0.7 * usual * a[k] * a[k - 1] / (a[back] * a[back + 1])
        half_period = (t[k - 1] - t[back]) / count
        stiffening = 1.5 * (a[back] ** 2 - a[k] ** 2) + 0.1 * a[k]
        if (
            not falling - allowed <= loss <= 1.3 * usual + allowed
            or usual > 1.8 * slowest + 0.005 + error / 2
            or abs((t[k] - t[k - 1]) / half_period - 1) > 0.015 + 3 * error + abs(stiffening)
        ):
            return _before_disturbance(first, k, error)
    return len(a)


def _before_disturbance(first: int, noticed: int, error: float) -> int:
    """A disturbance begins a little before it shows."""
    return noticed - 2 if noticed - first >= 10 and error < 0.05 else noticed


def _tail(swings: Swings, stop: int) -> int:
    """Where the swings after a decay, which are too small or too rough for it, stop falling."""
    amplitude = swings.amplitude
    least = amplitude[stop - 1]
    while stop < len(swings) and amplitude[stop] < least + 4 * swings.noise[stop]:
        least, stop = min(least, amplitude[stop]), stop + 1
    return stop


def _reaches(swings: Swings, run: _Run, table: dict[_Start, tuple[tuple[int, float], ...]]) -> bool:
    first, last = swings.amplitude[[run.first, run.stop - 1]]
    # A sea that was there before the push blurs the shape, so more of it must be seen.
    fall = math.log(first / last) - 8 * run.background / first
    return any(run.stop - run.first >= n and fall >= least for n, least in table[run.start])


def _stays_down(swings: Swings, run: _Run, others: Array) -> bool:
    """Whether the run goes on until the roll or the record ends, and the roll does not revive."""
    first, last = swings.amplitude[[run.first, run.stop - 1]]
    horizon = np.searchsorted(swings.middle_s, swings.middle_s[run.stop - 1] + 60 * swings.period_s)
    revives = others[run.stop : horizon].max(initial=0.0) > 0.3 * first
    faded = last < max(0.25 * first, 16 * swings.noise[run.stop - 1])
    ends = faded or _tail(swings, run.stop) - run.stop <= 1
    return bool(ends and not revives and first > _SMALL_RAD)


def _has_shape(swings: Swings, run: _Run) -> bool:
    """Whether the run as a whole is free. With no release seen, it must be so precisely."""
    a, time = swings.amplitude[run.first : run.stop], swings.middle_s[run.first : run.stop]
    noise = math.hypot(float(np.median(swings.noise[run.first : run.stop])), 0.4 * run.background)
    if math.log(a[0] / a[-1]) < 5 * noise / a[0] or _stalls(a, noise):
        return False
    count = np.arange(len(a), dtype=np.float64)
    error = np.hypot(noise / a, 0.002)

    def regress(values: Array, *columns: Array) -> tuple[Array, Array]:
        design = np.column_stack([np.ones(len(a)), *columns]) / error[:, None]
        inverse = np.linalg.pinv(design)
        return inverse @ (values / error), np.linalg.norm(inverse, axis=1)

    # How much the loss and the phase of one swing change over the run.
    span, weight = count[-1], error**-2 / np.sum(error**-2)
    bend = (count - weight @ count) ** 2 / (2 * span)
    (_, loss, growth), (_, _, doubt) = regress(-np.log(a), count, bend)
    drift = regress(np.pi * time * span / (time[-1] - time[0]), count, bend)[0][2]
    stiffening = 5 * (a[0] ** 2 - a[-1] ** 2)
    if run.start == "released":
        allowed = 0.8 if len(a) >= 12 else 0.25
        return bool(growth < allowed * loss + 3 * doubt)
    return bool(
        doubt < (0.3 if run.start == "at a peak" else 0.1) * loss
        and growth < 0.05 * loss + 2.5 * doubt
        and abs(drift) < 0.1 * loss + stiffening + 4 * doubt
    )


def _stalls(amplitude: Array, noise: float) -> bool:
    """Whether the loss all but stops for a while, as it does when waves hold her rolling."""
    span = max(len(amplitude) // 3, 1)
    high, low = amplitude[:-span], amplitude[span:]
    mean = math.log(amplitude[0] / amplitude[-1]) * span / (len(amplitude) - 1)
    return bool(np.any(np.log(high / low) < 0.25 * mean - 2 * noise / low))


def _cut(swings: Swings, run: _Run) -> tuple[float, float, float]:
    """From just after the release to the last peak, or to the end if she is still rolling."""
    middle_s = swings.middle_s[run.first : run.stop]
    period_s = 2 * float(middle_s[-1] - middle_s[0]) / (len(middle_s) - 1)
    first = 0 if run.start == "at a peak" else run.first
    release_s = float(swings.peak_s[first] - (swings.peak_s[first + 1] - swings.peak_s[first]))
    if release_s < swings.start_s + 0.03 * period_s:
        start_s = swings.start_s
    else:
        start_s = release_s + period_s / 8
    end_s = float(swings.peak_s[run.stop - 1])
    if run.stop == len(swings) and swings.end_s - end_s < 0.8 * period_s:
        end_s = swings.end_s
    return start_s, end_s, period_s
