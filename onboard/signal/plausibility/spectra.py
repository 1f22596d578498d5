"""The Fourier transforms and frequency bands on which the tests of plausibility work."""

import bisect
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.record import Array, Record

Lines = NDArray[np.complex128]
"""A Fourier transform, scaled so that the squared magnitudes add up to the signal's variance."""

MIN_SAMPLES = 16
"""A shorter signal is not transformed. A judgement."""
MIN_KNOWN_SHARE = 0.8
"""A signal with fewer of its samples known counts as not measured. A judgement."""
TAPER_SHARE = 0.15
"""The share of a signal that is faded in at its start, and out at its end. A judgement."""
LONGEST_PERIOD_S = 45.0
"""Slower motion is taken for the heel of wind, helm and turns, and not for roll. A judgement."""
MIN_CYCLES = 3
"""A band is sought only among frequencies that have this many cycles in the signal. A judgement."""
BAND_FACTOR = 2.5
"""A band reaches this factor each way from its centre, which holds a sea's motion. A judgement."""
_FAST_SIZES: list[int] = sorted(
    2**a * 3**b * 5**c for a in range(32) for b in range(20) for c in range(14)
)
"""Lengths with no prime factor above 5, in order. None below 2³¹ is missing."""


class Band(NamedTuple):
    """The frequencies about the strongest oscillation of a signal."""

    lines: slice
    """The band's place in the Fourier transform."""
    rms: float
    """The RMS of the signal within the band."""
    period_s: float
    """The period at the median of the band's variance."""
    width: float
    """The natural logarithm of the ratio of the frequencies that enclose 80 % of that variance."""


def filled(values: Array | None) -> Array | None:
    """Return a signal with its gaps interpolated; None if it is absent, constant or mostly gaps."""
    if values is None or len(values) < MIN_SAMPLES:
        return None
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < MIN_KNOWN_SHARE * len(values) or np.ptp(values[known]) < 1e-9:
        return None
    if len(known) == len(values):
        return values
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def second_derivative(values: Array, step_s: float) -> Array:
    """Return the second difference of a signal over the squared step, with its ends repeated."""
    return np.pad(np.diff(values, 2), 1, mode="edge") / step_s**2


def vertical_acceleration(record: Record) -> Array | None:
    """Return the upward acceleration in m/s² without gaps, or None if it is not measured."""
    if (measured := filled(record.heave_acceleration)) is not None:
        return measured
    heave = filled(record.heave)
    return None if heave is None else second_derivative(heave, record.step_s)


def transform(values: Array) -> Lines:
    """Return the Fourier transform of a signal with no gaps, less its trend and with faded ends."""
    position = np.linspace(-1.0, 1.0, len(values))
    level = values - values.mean() - position * (position @ values) / (position @ position)
    taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(position)) / (2 * TAPER_SHARE), 1)) ** 2
    size = _padded_size(len(values))
    return np.asarray(np.fft.rfft(level * taper, size) * math.sqrt(2 / (size * (taper @ taper))))


def rms(lines: Lines) -> float:
    """Return the RMS of the signal that these lines of a transform make up."""
    return float(np.linalg.norm(lines))


def strongest_band(lines: Lines, count: int, step_s: float) -> Band | None:
    """Return the band about the octave with most variance, in the transform of `count` samples.

    None means that the signal is too short to hold an oscillation, or has no variance there.
    """
    line_hz = 1 / (_padded_size(count) * step_s)
    lowest = math.ceil(max(1 / LONGEST_PERIOD_S, MIN_CYCLES / (count * step_s)) / line_hz)
    if 2 * lowest >= len(lines):
        return None
    power = np.abs(lines) ** 2
    below = np.append(0.0, np.cumsum(power))
    starts = np.arange(lowest, len(lines) // 2 + 1)
    start = int(starts[np.argmax(below[2 * starts] - below[starts])])
    centre = np.searchsorted(below, (below[start] + below[2 * start]) / 2)
    first = max(round(centre / BAND_FACTOR), lowest)
    stop = min(round(centre * BAND_FACTOR), len(lines))
    if stop <= first or (variance := below[stop] - below[first]) <= 0:
        return None
    edges = np.arange(first, stop + 1) - 0.5
    shares = (below[first : stop + 1] - below[first]) / variance
    low, median, high = np.interp([0.1, 0.5, 0.9], shares, edges).tolist()
    return Band(
        slice(first, stop), math.sqrt(variance), 1 / (median * line_hz), math.log(high / low)
    )


def _padded_size(count: int) -> int:
    """Return the length to which `count` samples are padded with zeros for their transform.

    It is the shortest with no prime factor above 5, for which the transform is fast.
    """
    return _FAST_SIZES[bisect.bisect_left(_FAST_SIZES, count)]
