"""The sandwich covariance of `fit`, which allows for a residual that is not white noise.

Only noise at the frequencies of the model's derivatives moves a fit. So the residual's spectrum is
estimated, and weighted by the spectra of those derivatives. Real residuals are concentrated at just
those frequencies, and intervals that take them for white are far too narrow.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from onboard.record import Array

_WIDE_LINES = 21
"""The spectral lines in the average that follows the broad spectrum. It is a judgement."""
_NARROW_LINES = 7
"""The spectral lines in the average that follows peaks. It is a judgement."""
_PEAK_RATIO = 3.3
"""A narrow average that is this many times the spectrum's floor is a peak.

White noise reaches that in about one average of 40,000, by the gamma distribution of a mean of
seven lines.
"""
_ROLL_BAND = (0.3, 5)
"""The band that is searched for peaks, in multiples of the roll frequency.

It is a judgement, which takes in the harmonics up to that of c5 and leaves out slow drift.
"""
_MIN_RESIDUAL_SHARE = 0.02
"""The least share of a line's noise that the fit is taken to leave. It guards a division."""
_RESONANCE_HEIGHTS = np.append(0, np.geomspace(2, 1e6, 12))
"""The heights of a resonance that are tried, as multiples of the white noise. The first is none."""
_RESONANCE_CHI_SQUARE = 5
"""The fall in deviance at which the residual is taken to hold a resonance.

It is a judgement, and low because a missed resonance makes the intervals too narrow.
"""
_WHITE_SCATTER_SDS = 5
"""How many standard deviations more than white noise a white spectrum may scatter.

It is a judgement.
"""
_MAX_WHITE_INFLATION = 1.7
"""How many times its mean a white spectrum may be at the frequencies that move the fit.

It is a judgement.
"""


class ResidualNoise(NamedTuple):
    """What a residual's spectrum says about the noise of a least-squares fit."""

    covariance: Array
    """The covariance of the noise projected on the Jacobian's basis: σ² I for white noise."""
    spectral_excess: float
    """The RMS of the spectrum's peaks near the roll frequency and its first harmonics."""


def analyse_residual(
    residual: Array, basis: Array, samples_per_period: float, pole: complex | None = None
) -> ResidualNoise:
    """Estimate the noise of a fit from the spectrum of its residual, in O(n log n).

    Args:
        residual: What the fit leaves, orthogonal to `basis`.
        basis: Orthonormal columns that span the fit's Jacobian.
        samples_per_period: The number of samples in a roll period.
        pole: The model's pole times the time step. If it is given, the spectrum may hold her
            resonance, even one so sharp that smoothing would hide it.
    """
    count, size = len(residual), fft.next_fast_len(len(residual), real=True)
    variance = float(residual @ residual) / max(count - basis.shape[1], 1)
    basis_spectra = fft.rfft(basis, size, axis=0)
    power = np.abs(fft.rfft(residual, size)) ** 2 / count
    # The fit absorbs the share h of the noise in each line, just where the noise matters. So the
    # periodogram P has the mean S (1 − h), and the spectrum S is estimated as Σ P / Σ (1 − h).
    leverage = np.sum(basis_spectra.real**2 + basis_spectra.imag**2, axis=1) / count
    residual_share = np.maximum(1 - leverage, _MIN_RESIDUAL_SHARE)

    def smooth(width: int, shape: Array | float = 1.0) -> Array:
        """Return the noise spectrum, averaged over `width` lines relative to a given `shape`."""
        rows = np.array([power / shape, residual_share])
        sums = ndimage.uniform_filter1d(rows, width, mode="mirror")
        return np.asarray(np.maximum(sums[0], 0.0) / sums[1] * shape)

    wide, narrow = smooth(_WIDE_LINES), smooth(_NARROW_LINES)
    first, last = (round(multiple * size / samples_per_period) for multiple in _ROLL_BAND)
    band = slice(first, last + 1)
    floor = float(np.median(wide[band]))
    above_floor = np.maximum(power - floor * residual_share, 0.0)
    peaks = np.where(narrow > _PEAK_RATIO * floor, above_floor, 0.0)[band]
    excess = math.sqrt(2 * float(peaks.sum()) / size)

    shape = None if pole is None else _resonance_shape(power, residual_share, pole, size)
    if shape is not None:
        wide, narrow = smooth(_WIDE_LINES, shape), smooth(_NARROW_LINES, shape)
    elif _is_white(wide, leverage, variance):
        return ResidualNoise(variance * np.eye(basis.shape[1]), excess)
    # cov(Qᵀ e) = (1/N) Σ S(f) Q(f)ᴴ Q(f), in which every line but the first stands for ±f.
    weight = np.maximum(wide, narrow) * 2 / size
    weight[0] /= 2
    return ResidualNoise(np.real(basis_spectra.conj().T * weight @ basis_spectra), excess)


def _resonance_shape(power: Array, residual_share: Array, pole: complex, size: int) -> Array | None:
    """Return the likeliest spectrum of white noise plus her response to an unmeasured moment.

    The result is relative to the white noise, at each line of `power`, the periodogram from an FFT
    of this `size`. It is None if white noise alone is about as likely.
    """
    # |H|² = 1 / |(s − p)(s − p*)|². The real part of s keeps the peak as wide as a line resolves.
    s = 2j * np.pi * np.arange(len(power)) / size + 1 / size
    response = 1 / np.abs((s - pole) * (s - pole.conjugate())) ** 2
    shapes = 1 + _RESONANCE_HEIGHTS[:, None] * (response / response.max())
    # Whittle's deviance of a shape g, at its best level: 2 Σ (1 − h) (log Σ P/g + log g).
    level = np.maximum((power / shapes).sum(axis=1), 1e-300)
    deviance = 2 * (residual_share.sum() * np.log(level) + np.log(shapes) @ residual_share)
    best = int(np.argmin(deviance))
    is_resonant = deviance[best] < deviance[0] - _RESONANCE_CHI_SQUARE
    return np.asarray(shapes[best]) if is_resonant else None


def _is_white(spectrum: Array, leverage: Array, variance: float) -> bool:
    """Return whether a widely smoothed spectrum is flat, both overall and where the fit uses it."""
    ratio = spectrum / max(variance, 1e-300)
    # For white noise the scatter has the mean 1 and the variance 2/groups.
    groups = len(ratio) / _WIDE_LINES
    scatter = _WIDE_LINES * float(np.mean((ratio - 1) ** 2))
    inflation = float(leverage @ ratio / leverage.sum())
    is_flat = scatter < 1 + _WHITE_SCATTER_SDS * math.sqrt(2 / groups)
    return is_flat and inflation < _MAX_WHITE_INFLATION
