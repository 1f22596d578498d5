"""Reading the peaks of a decay."""

import math
from typing import NamedTuple

import numpy as np

from onboard.methods.common.simulation import Grid
from onboard.record import Array, Record
from onboard.signal.period import noise_level
from onboard.signal.swings import find_swings, thinned

_MIN_SIGNAL_TO_NOISE = 8.0
_MAX_PEAKS = 200
_LEAST_NOISE = 1e-4
"""Beside the largest peak."""


class Peaks(NamedTuple):
    """Successive peaks, to one side and then the other."""

    time: Array
    size: Array
    error: Array
    """Standard deviation of the size, from the sensor's noise alone."""


def peak_times(record: Record, period_s: float) -> Array:
    """Roughly when the peaks are, for as long as they come evenly and stand clear of the noise."""
    swings = find_swings(record, thinned(record, period_s), period_s)
    time = swings.peak_s[:_MAX_PEAKS]
    good = (swings.amplitude > _MIN_SIGNAL_TO_NOISE * swings.noise)[:_MAX_PEAKS]
    good &= time + period_s / 5 < record.end_s
    good[1:] &= np.abs(2 * np.diff(time) / period_s - 1) < 0.4
    return time[: int(np.argmin(np.append(good, False)))]


def read_peaks(record: Record, near_s: Array) -> Peaks:
    """Each peak, from a sinusoid fitted to the half cycle around a rough time."""
    half_s = float(np.mean(np.diff(near_s)))
    thin = Grid.of(record, 2 * half_s).record
    edges = np.r_[near_s[0] - half_s / 2, (near_s[1:] + near_s[:-1]) / 2, near_s[-1] + half_s / 2]
    owner = np.searchsorted(edges, thin.time) - 1
    inside = (owner >= 0) & (owner < len(near_s))
    owner, roll = owner[inside], thin.roll[inside]
    angle = np.pi * (thin.time[inside] - near_s[owner]) / half_s
    cosine, sine = np.cos(angle), np.sin(angle)

    def total(values: Array) -> Array:
        return np.asarray(np.bincount(owner, values, len(near_s)), dtype=np.float64)

    cc, cs, ss = total(cosine * cosine), total(cosine * sine), total(sine * sine)
    determinant = np.maximum(cc * ss - cs**2, 1e-12)

    def fitted(values: Array) -> tuple[Array, Array]:
        along, across = total(values * cosine), total(values * sine)
        return (ss * along - cs * across) / determinant, (cc * across - cs * along) / determinant

    # The heel is the level that makes each peak the mean of its neighbours on the other side.
    raw, unit = fitted(roll)[0], fitted(np.ones(len(roll)))[0]
    heel = float(np.mean(np.convolve(raw / unit, [1, 3, 3, 1], mode="valid"))) / 8
    a, b = fitted(roll - heel)
    size = np.hypot(a, b)
    noise = max(noise_level(thin.roll, 2 * half_s / thin.step_s), _LEAST_NOISE * size.max())
    time = near_s + np.arctan2(b * np.sign(a), np.abs(a)) * half_s / math.pi
    return Peaks(time, size, noise * np.sqrt(ss / determinant))
