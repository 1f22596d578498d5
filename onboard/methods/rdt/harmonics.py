"""Fits the nonlinear terms to the roll that they cause above and below the waves' frequencies.

There the ship is driven by her own nonlinear moment N, which can be computed from the motion:
roll = −N / (c − ω² + iωb) + noise. Its size gives b2 or b3, c3 and c5. Its shape in frequency gives
the equivalent linear terms b and c whatever the waves are, and so tells the ship from the sea.
A "line" is one frequency of the Fourier transform. This step is not in Hou's paper.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import fft

from onboard.methods.common.selection import NONLINEAR_TERMS, candidate_models, select_model
from onboard.methods.rdt.spectra import ComplexArray, SpectralLines, running_mean
from onboard.model import Value
from onboard.record import Array

_LOW_BAND = 0.25, 0.75
"""The band below the resonance that is searched, in multiples of its frequency. A judgement."""
_HIGH_BAND_START = 1.25
"""The start of the band above the resonance, in multiples of its frequency. A judgement."""
_MAX_UNEXPLAINED_POWER = 3e-3
"""The most unexplained power of roll on a usable line, over that of φ³/RMS². A judgement.

A line with more holds waves or noise, which would hide the harmonics.
"""
_POWER_LIMIT_FACTORS = 10, 3, 1
"""The factors on `_MAX_UNEXPLAINED_POWER` in three passes. The first explains nothing yet."""
_MIN_LINES = 30
"""The fewest usable lines from which the harmonics are fitted. A judgement."""
_SMOOTHING_BANDWIDTH = 0.1
"""The width over which power is averaged, relative to the resonance's frequency. A judgement."""
_MIN_SMOOTHING_LINES = 31
"""The fewest lines over which a power is averaged, which fix it to 18 %. A judgement."""
_ESTIMATED_WEIGHT_LOSS = 4
"""Weights that are estimated from w lines raise a variance by this over w. A judgement."""
_MIN_FORM_CHI_SQUARE = 5.0
"""The χ² by which quadratic damping must beat cubic, or cubic beat quadratic. A judgement."""
_MIN_DETECTION_CHI_SQUARE = 30.0
"""The fall in χ² below which the roll is taken to show no harmonics at all.

The value is a judgement. `test_noise_that_passes_for_harmonics_does_not_confirm_a_swell` needs it.
"""
_MODEL_ERROR = 0.001
"""The least relative error of any result, for what the roll equation leaves out. A judgement."""
_SENSOR_CUBIC_SD = 0.3
"""The prior size of a sensor's cubic error, in 1/rad². A pendulum that reads sin φ has 1/6."""
_MAX_ITERATIONS = 8
"""The most Gauss-Newton steps of one fit. A judgement."""
_STEP_LIMIT_FACTOR = 3
"""A step changes c by at most c over this factor, which keeps c positive. A judgement."""
_CONVERGED_CHI_SQUARE = 1.0
"""A fit has converged once a step would lower χ² by less than this, or one standard error."""
_CUBE = NONLINEAR_TERMS.index("c3")
"""The row of φ³ in `SpectralLines.nonlinear`."""


class HarmonicLikelihood(NamedTuple):
    """The normal likelihood that the roll's harmonics give the terms of the roll equation."""

    names: tuple[str, ...]
    """The nonlinear terms that were chosen."""
    mean: Array
    """The equivalent linear damping b and stiffness c, and then the terms in `names`."""
    covariance: Array
    damping_form_known: bool
    """Whether quadratic damping could be told from cubic."""

    @property
    def stiffness(self) -> Value:
        """The equivalent linear stiffness c with its interval, in 1/s²."""
        return Value.normal(self.mean[1], np.sqrt(self.covariance[1, 1]))


class _ModelFit(NamedTuple):
    """The least-squares fit of one set of nonlinear terms to the harmonics."""

    chi_square: float
    mean: Array
    """The values of b, c, each nonlinear term, and the sensor's cubic error."""
    covariance: Array
    residual: ComplexArray
    """The weighted roll that the fit leaves on each line."""


def fit_harmonics(
    lines: SpectralLines, start: Array, terms: tuple[str, ...] | None
) -> HarmonicLikelihood | None:
    """Choose and fit the nonlinear terms, with b and c, on the lines that are free of waves.

    Args:
        lines: The spectra of the record. The cost is linear in their length.
        start: Rough values of the equivalent damping b in 1/s and stiffness c in 1/s².
        terms: The user's terms, which are then all fitted, or None to let the data choose.

    Returns:
        The fit, or None if noise or waves hide the harmonics, or `terms` has no nonlinear term.
    """
    allowed = tuple(name for name in NONLINEAR_TERMS if terms is None or name in terms)
    resonance = start[1] ** 0.5
    order = lines.frequency / resonance
    lines = lines.select(
        (order > _HIGH_BAND_START) | ((order > _LOW_BAND[0]) & (order < _LOW_BAND[1]))
    )
    if len(lines.frequency) < _MIN_LINES or not allowed:
        return None
    width = max(int(_SMOOTHING_BANDWIDTH / order[1]), _MIN_SMOOTHING_LINES)
    cube_power = running_mean(np.abs(lines.nonlinear[_CUBE]) ** 2, width) / lines.rms_roll**4

    # The weights come from what the fullest model leaves, which at first is all of the roll.
    unexplained = lines.roll
    for factor in _POWER_LIMIT_FACTORS:
        power = running_mean(np.abs(unexplained) ** 2, width)
        used = power < factor * _MAX_UNEXPLAINED_POWER * cube_power
        if used.sum() < _MIN_LINES:
            return None
        band, weight = lines.select(used), np.sqrt(2 / power[used])
        full = _fit_model(band, weight, NONLINEAR_TERMS, start).mean
        response = full[2:-1] @ lines.nonlinear / lines.dynamic_stiffness(*full[:2])
        unexplained = lines.roll + response + full[-1] * lines.nonlinear[_CUBE]

    candidates = [allowed] if terms else candidate_models(NONLINEAR_TERMS)[1:]
    fits = {names: _fit_model(band, weight, names, start) for names in candidates}
    names = select_model(fits, lambda names: fits[names].chi_square)
    best, weighted_roll = fits[names], weight * band.roll
    if np.sum(abs(weighted_roll) ** 2) - best.chi_square < _MIN_DETECTION_CHI_SQUARE:
        return None
    # Estimated weights and a poor fit make the errors larger than they look.
    reduced_chi_square = best.chi_square / (2 * len(weight))
    inflation = (1 + _ESTIMATED_WEIGHT_LOSS / width) * max(reduced_chi_square, 1.0)
    line_numbers = band.frequency / (order[1] * resonance)
    inflation *= _heteroscedastic_inflation(line_numbers, weighted_roll, best.residual)
    size = 2 + len(names)
    floor = _MODEL_ERROR * np.concatenate([[resonance, start[1]], best.mean[2:size]])
    return HarmonicLikelihood(
        names,
        best.mean[:size],
        inflation * best.covariance[:size, :size] + np.diag(floor**2),
        _is_damping_form_known(names, fits),
    )


def _heteroscedastic_inflation(
    line_numbers: Array, roll: ComplexArray, residual: ComplexArray
) -> float:
    """Return the factor, 1 or more, on the variances for errors that peak when the harmonics do.

    Both are largest in a group of large rolls. The weighted `roll` and `residual` on the numbered
    lines are taken back to the time domain, to compare the powers of the fit and its errors.
    """
    index = np.rint(line_numbers).astype(np.intp)
    spectra = np.zeros((2, fft.next_fast_len(int(index[-1]) + 1)), np.complex128)
    spectra[:, index] = roll - residual, residual
    fitted, error = abs(fft.ifft(spectra)) ** 2
    return max(float(np.mean(fitted * error) / (fitted.mean() * error.mean())), 1.0)


def _is_damping_form_known(
    names: tuple[str, ...], fits: Mapping[tuple[str, ...], _ModelFit]
) -> bool:
    """Return whether the model `names` clearly beats its rival with b2 and b3 swapped, if any."""
    rival = tuple({"b2": "b3", "b3": "b2"}.get(name, name) for name in names)
    if rival == names or rival not in fits:
        return True
    return fits[rival].chi_square - fits[names].chi_square > _MIN_FORM_CHI_SQUARE


def _fit_model(
    lines: SpectralLines, weight: Array, names: tuple[str, ...], start: Array
) -> _ModelFit:
    """Fit b, c and the named nonlinear terms to the weighted roll on the lines, by Gauss-Newton.

    A loose prior keeps b and c near `start` in case nothing fixes them. The last parameter is a
    cubic error of the sensor, which makes harmonics of its own.
    """
    moments = lines.nonlinear[[NONLINEAR_TERMS.index(name) for name in names]] * weight
    roll, size = lines.roll * weight, 2 + len(names)
    # The prior's standard deviations are √c for b and 2c for c, far beyond any error of `start`.
    prior_precision, prior_mean = np.zeros((2, size + 1))
    prior_precision[[0, 1, -1]] = 1 / start[1], 1 / (2 * start[1]) ** 2, _SENSOR_CUBIC_SD**-2
    prior_mean[:2] = start
    mean, derivatives = prior_mean.copy(), np.empty((size + 1, len(roll)), np.complex128)
    derivatives[size:] = lines.nonlinear[_CUBE] * weight
    for iteration in range(_MAX_ITERATIONS):
        # The residual is  roll + N / (c − ω² + iωb) + (the sensor's error) φ³.
        compliance = 1 / lines.dynamic_stiffness(*mean[:2])
        derivatives[2:size] = moments * compliance
        derivatives[1] = -(mean[2:size] @ derivatives[2:size]) * compliance
        derivatives[0] = 1j * lines.frequency * derivatives[1]
        jacobian = derivatives.view(np.float64)
        residual = (roll + mean[2:] @ derivatives[2:]).view(np.float64)
        information = jacobian @ jacobian.T + np.diag(prior_precision)
        covariance = np.asarray(np.linalg.inv(information), np.float64)
        gradient = jacobian @ residual + prior_precision * (mean - prior_mean)
        step = -covariance @ gradient
        chi_square = residual @ residual + prior_precision @ (mean - prior_mean) ** 2
        mean += step / max(abs(_STEP_LIMIT_FACTOR * step[1] / mean[1]), 1.0)
        if -step @ gradient < _CONVERGED_CHI_SQUARE and iteration:
            chi_square += step @ gradient
            break
    return _ModelFit(float(chi_square), mean, covariance, residual.view(np.complex128))
