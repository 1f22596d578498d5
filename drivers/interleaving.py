"""Recognise the roll of two devices that take turns on one port, with nothing to tell them apart.

Such readings jump between two smooth curves. The check deals them out to two curves in the best way
that it can find, and compares how well those curves predict each next reading with how well a
single curve does. Noise and coarse sampling gain little from a second curve.
"""

import math
from itertools import pairwise
from operator import sub
from statistics import fmean, median

WINDOW = 64
"""The readings that are judged together. A judgement: at 2 Hz they span a few roll periods."""
_SMALLEST_ROUGHNESS_RAD = math.radians(0.5)
"""A smaller mean error of the single curve does no harm, and is not examined. A judgement."""
_SMALLEST_ROUGHNESS_QUANTA = 3
"""Nor is an error under this many steps of the sensor, since flicker of one step gives up to 2."""
_ROUNDING_RAD = 1e-7
"""Angles closer than this are one step of the sensor, after the rounding of its calibration."""
_ERROR_RATIO = 0.2
"""Two curves explain a window if they leave less than this share of the single curve's error.

`tests/drivers/test_interleaving.py` holds it between mixed devices and noisy or slow single ones.
"""
_ROLL_RESIDUAL = 0.5
"""The angles are one ship's roll if a sine leaves less than this share of them. A judgement."""
_SLOW_SAMPLING = (2.4, 5.0)
"""The readings to a period at which one device's roll can pass for two curves. A judgement.

With fewer, it cannot be told from two devices of opposite sign.
"""
_TONE_RESIDUAL = 0.3
"""The ripple is one sine if that leaves less than this share of it unexplained. A judgement."""
_LARGEST_VIBRATION_RAD = math.radians(6)
"""A sine is taken for vibration up to this roughness, about 1.5° of amplitude. A judgement."""
_LOCKED_SHARE = 0.015
"""A sine within this share of a period of 2 or 3 readings is devices taking turns. A judgement."""
_FEWEST_SWITCHES = 8
"""The fewest changes of curve in a window. A judgement: fewer may be spikes or steps."""
_FEWEST_UNEVEN_SWITCHES = 24
"""Fewer changes of curve than this must come at a steady pace, as a slow device's do and a
converter's error codes do not. A judgement."""
_STEADY_SHARE = 0.7
"""A pace is steady if this share of its intervals is within a reading of the median.

A judgement.
"""
_BEAM_WIDTH = 6
"""How many ways of dealing out the readings are followed at once. A judgement, to bound time."""
_WINDOWS_TO_FIND = 2
"""This many mixed windows among the latest `_WINDOWS_REMEMBERED` show two devices. A judgement."""
_WINDOWS_REMEMBERED = 6
"""The windows whose verdicts are kept. A judgement: two devices may agree for a whole window."""

REMEDY = (
    "Its roll jumps between two curves, so two devices that cannot be told apart share the port, "
    "or an output comes back into it. Remove one, or give each its own talker, TAG or port. "
    "If there is only one, it sends too seldom for her roll: raise its rate."
)
"""What the user is told when two devices are interleaved."""

_Curve = tuple[float, float] | None
"""A curve's latest value and the step that led to it, or None before its first value."""
_Switches = tuple[int, ...]
"""The indices of the readings at which the curve changes."""


class InterleavingCheck:
    """Judges a stream of roll angles, one window at a time."""

    def __init__(self) -> None:
        self.windows = 0
        """The number of windows judged so far."""
        self._angles: list[float] = []
        self._verdicts: list[bool] = []

    def add(self, angles: list[float]) -> bool:
        """Take the next angles, in radians; return whether a window just showed two devices."""
        self._angles += angles
        found = False
        while len(self._angles) >= WINDOW:
            mixed = is_interleaved(self._angles[:WINDOW])
            del self._angles[:WINDOW]
            self.windows += 1
            self._verdicts = [*self._verdicts, mixed][-_WINDOWS_REMEMBERED:]
            found |= mixed and sum(self._verdicts) >= _WINDOWS_TO_FIND
        return found


def is_interleaved(angles: list[float]) -> bool:
    """Return whether two smooth curves explain the `angles`, in radians, far better than one.

    >>> is_interleaved([0.0 if n % 3 else 0.3 * math.sin(n / 20) for n in range(64)])
    True
    """
    # An inverted sensor that flips between +180° and -180° is one curve.
    if max(angles) - min(angles) > math.pi:
        angles = [math.remainder(angle - angles[0], math.tau) for angle in angles]
    steps = list(map(sub, angles[1:], angles))
    if math.dist(steps[1:], steps[:-1]) < _SMALLEST_ROUGHNESS_RAD * math.sqrt(len(steps) - 1):
        return False  # the RMS is quicker to find than the mean size, and is never smaller
    ripple = list(map(sub, steps[1:], steps))
    roughness = sum(map(abs, ripple)) / len(ripple)
    if roughness < _SMALLEST_ROUGHNESS_RAD:
        return False
    angles = [angle - angles[0] for angle in angles]
    gaps = (high - low for low, high in pairwise(sorted(angles)))
    quantum = min((gap for gap in gaps if gap > _ROUNDING_RAD), default=0.0)
    if roughness < _SMALLEST_ROUGHNESS_QUANTA * quantum:
        return False
    if _is_slowly_sampled(angles) or (roughness < _LARGEST_VIBRATION_RAD and _is_vibration(ripple)):
        return False
    error, switches = _two_curve_error(angles)
    return error < _ERROR_RATIO * roughness and _take_turns(switches)


def _take_turns(switches: _Switches) -> bool:
    """Return whether changes of curve are as frequent, or as steady, as those of two devices."""
    if len(switches) < _FEWEST_SWITCHES:
        return False
    intervals = [after - before for before, after in zip(switches, switches[2:], strict=False)]
    usual = median(intervals)
    steady = fmean(abs(interval - usual) <= 1 for interval in intervals) >= _STEADY_SHARE
    return steady or len(switches) >= _FEWEST_UNEVEN_SWITCHES


def _is_slowly_sampled(angles: list[float]) -> bool:
    """Return whether the `angles` are one oscillation with few readings to a period."""
    mean = fmean(angles)
    cycles, residual = _fit_sine([angle - mean for angle in angles])
    fewest, most = _SLOW_SAMPLING
    return residual < _ROLL_RESIDUAL and 1 / most < cycles < 1 / fewest


def _is_vibration(ripple: list[float]) -> bool:
    """Return whether the `ripple` is one sine whose period is not locked to the readings.

    Aliased vibration of a hull can zigzag as two devices do, but it does not keep step.
    """
    cycles, residual = _fit_sine(ripple)
    locked = any(abs(cycles * readings - 1) < _LOCKED_SHARE for readings in (2, 3))
    return residual < _TONE_RESIDUAL and not locked


def _fit_sine(signal: list[float]) -> tuple[float, float]:
    """Fit the recurrence of a sine to a `signal` whose mean is 0.

    Returns the frequency in cycles a sample, and the residual as a share of the signal.
    """
    # A sine of θ radians a sample obeys x[n-1] + x[n+1] = 2 cos θ · x[n].
    middles, sums = signal[1:-1], [a + b for a, b in zip(signal, signal[2:], strict=False)]
    size = math.hypot(*middles) or math.inf
    factor = sum(x * y for x, y in zip(middles, sums, strict=True)) / size / size
    cycles = math.acos(min(max(factor / 2, -1.0), 1.0)) / math.tau
    return cycles, math.dist(sums, [factor * x for x in middles]) / size


def _two_curve_error(angles: list[float]) -> tuple[float, _Switches]:
    """Deal `angles` out to two curves by a beam search, each predicted by its last two values.

    Returns the mean error of the predictions, and where the curve changes.
    """
    beam: list[tuple[float, int, _Switches, _Curve, _Curve]] = [(0.0, 0, (), None, None)]
    for index, angle in enumerate(angles):
        grown: dict[tuple[_Curve, _Curve], tuple[float, int, _Switches]] = {}
        for error, _, before, latest, other in beam:
            for curve, rest, switches in (
                (latest, other, before),
                (other, latest, (*before, index)),
            ):
                step = angle - curve[0] if curve else 0.0
                score = error + abs(step - (curve[1] if curve else 0.0)), len(switches), switches
                state = (angle, step), rest
                grown[state] = min(score, grown.get(state, score))
        best = sorted(grown, key=grown.__getitem__)[:_BEAM_WIDTH]
        beam = [(*grown[state], *state) for state in best]
    return beam[0][0] / len(angles), beam[0][2]
