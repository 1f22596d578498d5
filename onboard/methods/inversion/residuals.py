"""Measures the errors of a regression at the frequencies where the roll equation's terms act.

Waves, a wrong model or a sensor's filter make the errors there larger than their average, and
intervals that assumed white errors would be too narrow. An "order" is a frequency over that of the
roll, and a "line" is one frequency of a discrete Fourier transform.
"""

import math

import numpy as np
from scipy import fft, special

from onboard.methods.inversion.banded import BandedProblem, WhitenedProblem
from onboard.model import Z95
from onboard.record import Array

FINEST_RELATIVE_NOISE = 2e-5
"""The least noise that any signal is taken to have, as a share of its RMS. A judgement."""
_DISCRETISATION_FACTOR = 0.01
"""The noise that stands for discretisation, as a share of RMS × (ωh)⁴ × √periods at a step h.

The fourth power is the order of the quadrature. The factor is a judgement from simulated records.
"""
_ORDER_BANDS = (0.85, 1.15), (0.7, 1.3), (2.5, 3.5), (0.5, 3.5)
"""The bands of orders in which the residual's power is measured. Their edges are a judgement.

They are a narrow and a wide band about the roll, one about its third harmonic, and one over both.
"""
_SIGNIFICANCE_LEVEL = 0.01
"""The chance that white errors are taken for errors with extra power in a band. A judgement."""
_MIN_LINES = 0.5
"""The fewest lines that measure a power. Half a line is one degree of freedom."""
_MIN_STUDENT_FREEDOM = 3.0
"""The fewest degrees of freedom for Student's t, which has no finite variance with fewer."""
_NOISE_ORDERS = 1.7, 5.0
"""The orders at which a filtered sensor's noise is measured. A judgement.

They are clear of the roll itself, and low enough for a sensor's filter to pass them.
`test_a_sensors_low_pass_filter_does_not_hide_the_terms` needs this measurement.
"""
_MIN_NOISE_LINES = 6
"""The fewest lines from which a filtered sensor's noise is measured. A judgement."""
_LINES_PER_INDEPENDENT_LINE = 3
"""How many lines tell as much as one independent line, after a Hann taper and a median.

It is a round figure: the taper and the median each cost a factor of about 1.5 to 2.
"""


def discretisation_noise(roll: Array, samples_per_period: float) -> float:
    """Return the white noise, in rad RMS, that would disturb a fit as much as sampling does."""
    periods = len(roll) / samples_per_period
    coarseness = (2 * math.pi / samples_per_period) ** 4 * math.sqrt(periods)
    return float(roll.std()) * (FINEST_RELATIVE_NOISE + _DISCRETISATION_FACTOR * coarseness)


def variance_inflation(power: float, lines: float) -> float:
    """Return the factor by which to raise a variance, given the residual's power in a band.

    The factor is 1 if chance explains the power. Otherwise it is the mean power on a line, raised
    by Student's t for how few lines measured it.

    Args:
        power: The sum over the band, scaled so that white errors give each line 1 on average.
        lines: The number of independent lines in the band.
    """
    if lines < _MIN_LINES or special.gammaincc(lines, power) > _SIGNIFICANCE_LEVEL:
        return 1.0
    student_95 = special.stdtrit(max(2 * lines, _MIN_STUDENT_FREEDOM), 0.975)
    return float(power / lines * (student_95 / Z95) ** 2)


def variance_near_roll(whitened: WhitenedProblem, samples_per_period: float) -> float:
    """Return the residual's variance in rad², in its worst band up to the roll's third harmonic.

    Waves, or a fault in the model, put power there. The fit absorbs part of that power, so each
    line counts only for the share of it that the columns leave free.
    """
    basis = np.linalg.qr(whitened.data)[0]
    count = len(basis)
    size = fft.next_fast_len(count, real=True)
    # The last vector of the orthonormal basis is the residual, and the others span the columns.
    shares = np.abs(fft.rfft(basis, size, axis=0)) ** 2 / size
    power = shares[:, -1] * whitened.residual_squares / whitened.noise_variance
    lines = count / size - shares[:, :-1].sum(axis=1)
    order = np.arange(len(power)) * samples_per_period / size
    bands = [(order > low) & (order < high) for low, high in _ORDER_BANDS]
    worst = max(variance_inflation(power[band].sum(), lines[band].sum()) for band in bands)
    return whitened.noise_variance * worst


def filtered_noise(
    problem: BandedProblem, whitened: WhitenedProblem, samples_per_period: float
) -> float:
    """Return the white noise, in rad RMS, with the density of the noise just above the roll.

    A sensor's own low-pass filter leaves the highest frequencies too quiet to judge the noise by.
    The result is 0 if the noise is consistent with white noise, or the record too short to tell.
    """
    residual = problem.target - whitened.coefficients @ problem.columns
    taper = np.hanning(len(residual))
    angle = 2 * np.pi * fft.rfftfreq(len(residual))
    order = angle * samples_per_period / (2 * np.pi)
    band = (order > _NOISE_ORDERS[0]) & (order < _NOISE_ORDERS[1])
    if band.sum() < _MIN_NOISE_LINES:
        return 0.0
    stencil = problem.band.diagonals.mean(axis=1)
    response = np.abs(np.exp(1j * np.outer(angle[band], np.arange(len(stencil)))) @ stencil)
    power = np.abs(fft.rfft(taper * residual)[band] / response) ** 2 / (taper @ taper)
    # The median ignores harmonics. For the power of noise, it is ln 2 times the mean.
    density = float(np.median(power)) / math.log(2)
    lines = band.sum() / _LINES_PER_INDEPENDENT_LINE
    white = whitened.residual_squares / whitened.degrees_of_freedom
    return math.sqrt(density) if variance_inflation(lines * density / white, lines) > 1 else 0.0
