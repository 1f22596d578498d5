"""Telling regular waves from an irregular sea, and both from calm."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from onboard.model import Regime
from onboard.record import Array
from onboard.signal.swings import Swings, runs

Span = tuple[Regime, float, float, float]
"""Regime, start, end and period."""

_MIN_SWINGS = 4
_LULL_PERIODS = 10.0
_QUIET_PERIODS = 8.0
_TRANSIENT_SWINGS = 80
_PACKET_SWINGS = 60


class _Plateau(NamedTuple):
    """A kind of steady roll that is taken for regular waves."""

    swings: int
    spread: float
    """Of the amplitude, either way."""
    share: float
    """Of the burst of comparable roll around it, which in a sea goes on and on."""
    packet: bool = False
    """Only in a short train of waves that is seen to arrive, as in a tank."""


_PLATEAUS = (
    _Plateau(120, 0.10, 0.0),
    _Plateau(50, 0.015, 0.0),
    _Plateau(40, 0.08, 0.6),
    _Plateau(20, 0.03, 0.4),
    _Plateau(10, 0.12, 0.4, packet=True),
    _Plateau(7, 0.01, 0.45),
)


def wave_spans(swings: Swings) -> list[Span]:
    """The regular and the irregular spans, in time order. What is left over is calm."""
    spans: list[Span] = []
    begin_s = swings.start_s
    for first, stop, period_s in _regular(swings):
        start_s, end_s = _extent(swings, first, stop, 1.0)
        if start_s > swings.start_s:
            # Calm water before waves that start abruptly would pass for part of her transient.
            start_s = float(swings.middle_s[first])
        start_s = max(start_s, begin_s)
        spans += _irregular(swings.between(begin_s, start_s))
        spans.append(("regular", start_s, end_s, period_s))
        begin_s = end_s
    return spans + _irregular(swings.between(begin_s, swings.end_s))


def _extent(swings: Swings, first: int, stop: int, reach: float) -> tuple[float, float]:
    """The times of some swings, drawn out to an end of the span that is within `reach` periods."""
    start_s = float(swings.middle_s[first]) - swings.period_s / 4
    end_s = float(swings.peak_s[stop - 1])
    return (
        swings.start_s if start_s - swings.start_s < reach * swings.period_s else start_s,
        swings.end_s if swings.end_s - end_s < reach * swings.period_s else end_s,
    )


def _irregular(swings: Swings) -> list[Span]:
    """Groups of swings, joined across lulls that are short, or short beside the groups."""
    time, groups = swings.middle_s / swings.period_s, list[tuple[int, int]]()
    for first, last in runs(np.diff(time) < 2):
        if last + 1 - first < _MIN_SWINGS:
            continue
        while groups:
            begin, end = groups[-1]
            around = time[end] - time[begin] + time[last] - time[first]
            if time[first] - time[end] > max(_LULL_PERIODS, 0.1 * around):
                break
            first = groups.pop()[0]
        groups.append((first, last))
    spans: list[Span] = []
    for first, last in groups:
        reach = min(_LULL_PERIODS, 1 + (time[last] - time[first]) / 4)
        spans.append(("irregular", *_extent(swings, first, last + 1, reach), swings.period_s))
    return spans


def _regular(swings: Swings) -> list[tuple[int, int, float]]:
    """The first swing, the stop and the period of each steady roll, with its build-up."""
    taken = np.zeros(len(swings), dtype=bool)
    plateaus = []
    for kind in _PLATEAUS:
        for first, stop in _steady(swings, kind):
            if taken[first:stop].any():
                continue
            level = float(np.median(swings.amplitude[first:stop]))
            begin, end, from_quiet = _burst(swings, first, stop, level)
            packet = from_quiet and end - begin <= _PACKET_SWINGS
            if stop - first >= kind.share * (end - begin) and (packet or not kind.packet):
                taken[first:stop] = True
                builds_up = first - begin <= _TRANSIENT_SWINGS
                plateaus.append((first, stop, begin if builds_up else first, level))
    found: list[tuple[int, int, float]] = []
    for first, stop, begin, level in sorted(plateaus):
        period_s = 2 * float(np.diff(swings.middle_s[first:stop]).mean())
        earliest = found[-1][1] if found else 0
        if swings.amplitude[begin : first + 1].max() > 3 * level:
            begin = first
        while begin > earliest and _leads_up(swings, begin - 1):
            begin -= 1
        # A newest swing or two that stray do not end the stretch yet.
        stop = len(swings) if len(swings) - stop < 3 else _before_fall(swings, first, stop)
        found.append((max(begin, earliest), stop, period_s))
    return found


def _before_fall(swings: Swings, first: int, stop: int) -> int:
    """A plateau outlasts its waves, by the swings that she takes to lose its spread."""
    amplitude, earliest = swings.amplitude, stop - (stop - first) // 5
    while stop > earliest and amplitude[stop - 1] < amplitude[stop - 3] - swings.noise[stop - 1]:
        stop -= 1
    return max(stop - 1, earliest)


def _leads_up(swings: Swings, index: int) -> bool:
    gap_s = swings.middle_s[index + 1] - swings.middle_s[index]
    return bool(swings.amplitude[index] < swings.amplitude[index + 1] and gap_s < swings.period_s)


def _steady(swings: Swings, kind: _Plateau) -> list[tuple[int, int]]:
    """The runs of swings in which every window of that many keeps its amplitude and period."""
    if len(swings) < kind.swings + 1:
        return []
    size = kind.swings - 1
    amplitude = (swings.amplitude[1:] + swings.amplitude[:-1]) / 2
    error = swings.noise[1:] / amplitude
    period = swings.middle_s[2:] - swings.middle_s[:-2]

    def spread(values: Array) -> Array:
        high = ndimage.maximum_filter1d(values, size)[size // 2 :][: len(values) - size + 1]
        low = ndimage.minimum_filter1d(values, size)[size // 2 :][: len(values) - size + 1]
        return np.asarray((high - low) / (high + low))

    allowed = kind.spread + np.minimum(error[: len(amplitude) - size + 1], 0.04)
    steady = (spread(amplitude) < allowed) & (spread(np.append(period[0], period)) < allowed / 2)
    found: list[tuple[int, int]] = []
    for first, stop in runs(steady):
        overlaps = found and first < found[-1][1]
        found.append((found.pop()[0] if overlaps else first, stop + size))
    return found


def _burst(swings: Swings, first: int, stop: int, level: float) -> tuple[int, int, bool]:
    """The comparable roll around a plateau, and whether a quiet spell is seen before it."""
    large = np.flatnonzero(swings.amplitude > 0.15 * level)
    quiet_s = _QUIET_PERIODS * swings.period_s
    breaks = np.flatnonzero(np.diff(swings.middle_s[large]) > quiet_s)
    starts, ends = large[np.append(0, breaks + 1)], large[np.append(breaks, -1)] + 1
    begin = int(starts[max(np.searchsorted(starts, first, side="right") - 1, 0)])
    end = int(ends[min(np.searchsorted(ends, stop), len(ends) - 1)])
    since_s = swings.middle_s[large[large < begin][-1]] if begin > large[0] else swings.start_s
    return begin, end, bool(swings.middle_s[begin] - since_s > quiet_s)
