"""How large the errors are where the terms act, which need not be their average size."""

import math

import numpy as np
from scipy import fft, special

from onboard.methods.inversion.banded import BandedProblem, Whitened
from onboard.model import Z95
from onboard.record import Array

_BANDS = (0.85, 1.15), (0.7, 1.3), (2.5, 3.5), (0.5, 3.5)
"""In multiples of the roll frequency."""
_CHANCE = 0.01


def finest_noise(values: Array, samples_per_period: float) -> float:
    """The white noise that would do as much harm as discretisation does, found by simulation."""
    periods = len(values) / samples_per_period
    coarseness = (2 * math.pi / samples_per_period) ** 4 * math.sqrt(periods)
    return float(values.std()) * (2e-5 + 0.01 * coarseness)


def excess(power: float, lines: float) -> float:
    """The factor on a variance, from the power on lines that should each average 1.

    It is 1 if chance explains the power. Otherwise it allows for how few lines measured it.
    """
    if lines < 0.5 or special.gammaincc(lines, power) > _CHANCE:
        return 1.0
    return float(power / lines * (special.stdtrit(max(2 * lines, 3.0), 0.975) / Z95) ** 2)


def variance_near_roll(whitened: Whitened, samples_per_period: float) -> float:
    """The residual's variance in its worst band, from the roll frequency to the third harmonic.

    Waves, or a fault in the model, put power there. The fit has absorbed part of it.
    """
    basis = np.linalg.qr(whitened.data)[0]
    count = len(basis)
    size = fft.next_fast_len(count, real=True)
    shares = np.abs(fft.rfft(basis, size, axis=0)) ** 2 / size
    power = shares[:, -1] * whitened.squares / whitened.variance
    lines = count / size - shares[:, :-1].sum(axis=1)
    order = np.arange(len(power)) * samples_per_period / size
    bands = [(order > low) & (order < high) for low, high in _BANDS]
    return whitened.variance * max(excess(power[b].sum(), lines[b].sum()) for b in bands)


def filtered_noise(problem: BandedProblem, whitened: Whitened, samples_per_period: float) -> float:
    """The white noise that matches the noise a little above the roll; 0 if the noise is white.

    A sensor's own low-pass filter leaves the highest frequencies too quiet to judge the noise by.
    """
    residual = problem.target - whitened.coefficients @ problem.columns
    taper = np.hanning(len(residual))
    angle = 2 * np.pi * fft.rfftfreq(len(residual))
    order = angle * samples_per_period / (2 * np.pi)
    band = (order > 1.7) & (order < 5.0)
    if band.sum() < 6:
        return 0.0
    stencil = problem.band.rows.mean(axis=1)
    response = np.abs(np.exp(1j * np.outer(angle[band], np.arange(len(stencil)))) @ stencil)
    power = np.abs(fft.rfft(taper * residual)[band] / response) ** 2 / (taper @ taper)
    # The median passes over harmonics. It and the taper leave about a third of the lines' worth.
    density, lines = float(np.median(power)) / math.log(2), band.sum() / 3
    white = whitened.squares / whitened.freedom
    return math.sqrt(density) if excess(lines * density / white, lines) > 1 else 0.0
