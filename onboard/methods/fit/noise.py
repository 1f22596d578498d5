"""How far a residual can move the fit, when it is not white noise."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from onboard.record import Array

_WIDE, _NARROW = 21, 7
"""Spectral lines that are averaged."""
_BUMP = 3.3
"""White noise is this far above its mean in one narrow average of 30,000."""
_KICKS = 16


class Noise(NamedTuple):
    """A residual, as the fit feels it."""

    covariance: Array
    """Of its components along the basis. For white noise, the variance times the identity."""
    unexplained: float
    """RMS of what stands out of its spectrum around the roll and its first harmonics."""


def analyse(residual: Array, basis: Array, samples_per_period: float) -> Noise:
    """`basis` has orthonormal columns that span the fit's Jacobian, and `residual` is clear of it.

    The sandwich estimate, in the frequency domain. The fit takes up the residual just where it
    matters, so each line counts only for the share that the fit leaves. The cost is O(n log n).
    """
    count, size = len(residual), fft.next_fast_len(len(residual), real=True)
    variance = float(residual @ residual) / max(count - basis.shape[1], 1)
    lines = fft.rfft(basis, size, axis=0)
    power = np.abs(fft.rfft(residual, size)) ** 2 / count
    taken = np.sum(lines.real**2 + lines.imag**2, axis=1) / count
    left = np.maximum(1 - taken, 0.02)

    def smooth(width: int) -> Array:
        sums = ndimage.uniform_filter1d(np.array([power, left]), width, mode="mirror")
        return np.asarray(np.maximum(sums[0], 0.0) / sums[1])

    wide, narrow = smooth(_WIDE), smooth(_NARROW)
    near = slice(round(0.3 * size / samples_per_period), round(5 * size / samples_per_period) + 1)
    floor = float(np.median(wide[near]))
    bumps = np.where(narrow > _BUMP * floor, np.maximum(power - floor * left, 0.0), 0.0)[near]
    unexplained = math.sqrt(2 * float(bumps.sum()) / size)

    if _is_white(wide, taken, variance):
        return Noise(variance * np.eye(basis.shape[1]), unexplained)
    weight = np.maximum(wide, narrow) * 2 / size
    weight[0] /= 2
    return Noise(np.real(lines.conj().T * weight @ lines), unexplained)


def _is_white(spectrum: Array, taken: Array, variance: float) -> bool:
    ratio = spectrum / max(variance, 1e-300)
    groups = len(ratio) / _WIDE
    scatter = _WIDE * float(np.mean((ratio - 1) ** 2))
    felt = float(taken @ ratio / taken.sum())
    return scatter < 1 + 5 * math.sqrt(2 / groups) and felt < 1.7


def wander(residual: Array, basis: Array, roll: Array, rate: Array) -> Array:
    """The covariance along the basis that small waves add to a free decay.

    They make its amplitude and phase a random walk, most of which the fit takes up unseen. The
    walk's size is found from the rest by restricted maximum likelihood. `rate` is over the
    frequency, so that it has the size of `roll`.
    """
    count = len(residual)
    kicks = min(_KICKS, count // 8)
    progress = np.clip(np.linspace(0, kicks, count) - np.arange(kicks)[:, None], 0.0, 1.0)
    middles = ((np.arange(kicks) + 0.5) * count / max(kicks, 1)).astype(int)
    progress /= np.maximum(np.hypot(roll, rate)[middles, None], 1e-12)
    effects = np.vstack([progress * roll, progress * rate])
    hidden = effects @ basis
    strengths, directions = np.linalg.eigh(effects @ effects.T - hidden @ hidden.T)
    total, freedom = float(residual @ residual), count - basis.shape[1]
    if kicks < 2 or strengths[-1] <= 0 or total <= 0:
        return np.zeros((basis.shape[1],) * 2)
    seen = strengths > 1e-9 * strengths[-1]
    squares = (directions.T @ (effects @ residual))[seen] ** 2 / strengths[seen]
    ratios = np.geomspace(0.1, 1e8, 90) / strengths[-1]
    spread = 1 + ratios[:, None] * strengths[seen]
    variances = (
        max(total - squares.sum(), 1e-12 * total) + (squares / spread).sum(axis=1)
    ) / freedom
    deviance = freedom * np.log(variances * freedom / total) + np.log(spread).sum(axis=1)
    best = int(np.argmin(deviance))
    size = ratios[best] * variances[best] if deviance[best] < -4 else 0.0
    return np.asarray(size * hidden.T @ hidden)
