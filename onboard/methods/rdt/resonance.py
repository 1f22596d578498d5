"""Fits the equivalent linear damping b and stiffness c to the resonance within the waves.

With the nonlinear moment known, any b and c give the excitation. The right ones leave no trace of
the resonance in its spectrum, which is taken to have one of the shapes in `sea_shapes`. Whittle's
likelihood is maximised for each shape, and the answers are weighted by their evidence. A "line" is
one frequency of the Fourier transform. This step is not in Hou's paper.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.jit import jit
from onboard.methods.rdt.sea_shapes import JONSWAP_ON_FLOOR, LOG_CUBIC, POWER_LAW, SpectrumShape
from onboard.methods.rdt.spectra import (
    TAPER_VARIANCE_FACTOR,
    ComplexArray,
    SpectralLines,
    running_mean,
)
from onboard.record import Array

_BAND = 0.5, 1.9
"""The widest band that is fitted, in multiples of the resonance's frequency. A judgement."""
_EDGE_POWER_RATIO = 0.05
"""The band ends where the excitation's power steps down to this share of itself. A judgement.

No shape has a sharp edge, but the waves in a tank, and those of Hou's cases, do.
"""
_EDGE_RUNS_TO_RESONANCE = 25
"""A step is sought between runs of lines, of which this many reach the resonance. A judgement."""
_MIN_EDGE_RUN_LINES = 8
"""The fewest lines in each of the runs whose mean powers are compared. A judgement."""
_EDGE_MARGIN_LINES = 2
"""The lines that are left out inside a sharp edge, which the taper blurs. A judgement."""
_MIN_LINES = 40
"""The fewest lines from which the resonance is fitted. A judgement."""
_DAMPING_SHAPE_ERROR = 0.06
"""The relative standard deviation that a wrong shape of the spectrum gives b. A judgement."""
_STIFFNESS_SHAPE_FACTOR = 1.5
"""A wrong shape gives c this times √c times the error that it gives b. It is a judgement.

With a factor of 2, the resonance would be moved by as much as its width is changed.
"""
_JONSWAP_STARTS = (-0.3, 0.0), (-0.1, 0.04), (0.1, -0.04), (0.3, 0.0), (0.0, -0.15), (0.0, 0.15)
"""Where the search for the waves' peak and the resonance starts, in turn. A judgement.

Each pair holds the logarithms of their frequencies over that of the roll.
"""
_SAME_MODE_DISTANCE = 0.1
"""Two maxima are one if log b, log c and two shape parameters agree to this. A judgement."""
_MAX_ITERATIONS = 25
"""The most steps of Fisher scoring from one start. A judgement."""
_CONVERGED_CHI_SQUARE = 0.02
"""The search has converged once a step would lower χ² by less than this. A judgement."""
_MAX_LOG_STEPS = 1.0, 0.2
"""The largest changes of log b and log c in one step. A judgement."""
_STEP_REDUCTION = 3
"""The factor by which a step is shortened after it has failed. A judgement."""
_MIN_STEP_LENGTH = 0.01
"""The search stops once its steps are shortened to this share of a full one. A judgement."""
_MIN_LOG_INFORMATION = 0.1
"""Added to the information on log b and on log c, to keep the matrix invertible. A judgement."""
_MISFIT_BANDS = 12
"""The number of broad bands in which the spectrum is compared with its model. A judgement."""


class EquivalentTerms(NamedTuple):
    """A normal distribution of the equivalent linear damping b in 1/s and stiffness c in 1/s²."""

    mean: Array
    covariance: Array


def fit_resonance(
    lines: SpectralLines, nonlinear_moment: ComplexArray, start: Array, prior: EquivalentTerms
) -> EquivalentTerms | None:
    """Return the posterior of b and c, averaged over the shapes that the sea's spectrum may have.

    Args:
        lines: The spectra of the record. The cost is linear in their length.
        nonlinear_moment: The transform of the nonlinear terms, less their linear parts.
        start: Rough values of b and c, which place the band and start the search.
        prior: What is known of b and c already, as from the harmonics.

    Returns:
        The posterior, or None if the excitation's band about the resonance has too few lines.
    """
    known_moment = lines.acceleration + nonlinear_moment
    excitation = known_moment + start[0] * lines.rate + start[1] * lines.roll
    band = _excited_band(lines, excitation, start[1] ** 0.5)
    if band.stop - band.start < _MIN_LINES:
        return None
    posterior = _WhittlePosterior(lines.select(band), known_moment[band], start, prior)
    modes = [posterior.nearest_mode(shape, 0.0, 0.0) for shape in (POWER_LAW, LOG_CUBIC)]
    for peak, resonance in _JONSWAP_STARTS:
        mode = posterior.nearest_mode(JONSWAP_ON_FLOOR, peak, resonance)
        if not any(mode.is_same_as(other) for other in modes):
            modes.append(mode)
    log_evidence = np.array([mode.log_evidence for mode in modes])
    weights = np.exp(log_evidence - log_evidence.max())
    weights /= weights.sum()
    mean = weights @ np.array([mode.terms.mean for mode in modes])
    about_mean = [m.terms.covariance + np.outer(*[m.terms.mean - mean] * 2) for m in modes]
    covariance = np.tensordot(weights, np.array(about_mean), 1)
    # No shape is the true one. That matters as far as the answer rests on them and not the prior.
    share = np.clip(1 - np.diag(covariance) / np.diag(prior.covariance), 0, 1)
    per_damping_error = np.array([1, _STIFFNESS_SHAPE_FACTOR * mean[1] ** 0.5])
    error = _DAMPING_SHAPE_ERROR * share * mean[0] * per_damping_error
    return EquivalentTerms(mean, covariance + np.diag(error**2))


def _excited_band(lines: SpectralLines, excitation: ComplexArray, resonance: float) -> slice:
    """Return the lines about `resonance` (rad/s), up to any sharp edge of the excitation."""
    bounds = np.array([_BAND[0], 1, _BAND[1]]) * resonance
    low, middle, high = np.searchsorted(lines.frequency, bounds)
    power = abs(excitation[low:high]) ** 2
    if len(power) < _MIN_LINES:
        return slice(0, 0)
    run = max(middle // _EDGE_RUNS_TO_RESONANCE, _MIN_EDGE_RUN_LINES)
    means = np.convolve(power, np.full(run, 1 / run), mode="valid")
    ratio = means[run:] / means[:-run]
    places = low + run + np.arange(len(ratio))
    rises = places[(ratio > 1 / _EDGE_POWER_RATIO) & (places < middle)] + _EDGE_MARGIN_LINES
    falls = places[(ratio < _EDGE_POWER_RATIO) & (places > middle)] - _EDGE_MARGIN_LINES
    return slice(int(rises.max(initial=low)), int(falls.min(initial=high)))


class _Mode(NamedTuple):
    """One local maximum of the posterior, with Laplace's approximation about it."""

    log_evidence: float
    terms: EquivalentTerms
    parameters: Array
    """The values of log b, log c and the parameters of the spectrum's shape."""

    def is_same_as(self, other: "_Mode") -> bool:
        """Return whether two searches with the same shape have ended at the same maximum."""
        if len(self.parameters) != len(other.parameters):
            return False
        return bool(np.abs(self.parameters - other.parameters)[:4].max() < _SAME_MODE_DISTANCE)


class _WhittlePosterior:
    """The posterior of log b, log c and a spectrum's shape, under Whittle's likelihood.

    Args:
        lines: The lines that are fitted.
        known_moment: The transform of the acceleration plus the nonlinear moment on those lines.
        start: Rough values of b and c.
        prior: The normal prior of b and c.
    """

    def __init__(
        self, lines: SpectralLines, known_moment: ComplexArray, start: Array, prior: EquivalentTerms
    ) -> None:
        self._lines, self._start = lines, start
        self._log_frequency = np.log(lines.frequency / start[1] ** 0.5)
        moments = np.array([known_moment, lines.rate, lines.roll])
        median_power = np.median(abs(np.array([1.0, *start]) @ moments) ** 2)
        self._moments = moments / np.sqrt(median_power)
        self._prior_mean, self._prior_precision = prior.mean, np.linalg.inv(prior.covariance)

    def nearest_mode(self, shape: SpectrumShape, peak: float, resonance: float) -> _Mode:
        """Find the nearest maximum by Fisher scoring, and make Laplace's approximation there.

        The search starts with the waves' `peak` and the `resonance` at these logarithms of their
        frequency over that of the roll. A shape with no peak needs a `peak` of zero.
        """
        point = np.concatenate([np.log(self._start), shape.prior_mean])
        point[[1, 3]] += 2 * resonance, peak
        cost, gradient, information, power_ratio = self._evaluate(shape, point)
        step_length = 1.0
        for _ in range(_MAX_ITERATIONS):
            step = -np.linalg.solve(information, gradient)
            if -step @ gradient < _CONVERGED_CHI_SQUARE or step_length < _MIN_STEP_LENGTH:
                break
            step *= step_length / max(np.abs(step[:2] / _MAX_LOG_STEPS).max(), 1.0)
            trial = self._evaluate(shape, point + step)
            if trial[0] < cost:
                point, step_length = point + step, min(2 * step_length, 1.0)
                cost, gradient, information, power_ratio = trial
            else:
                step_length /= _STEP_REDUCTION
        terms = np.exp(point[:2])
        log_covariance = np.asarray(np.linalg.inv(information)[:2, :2], np.float64)
        covariance = log_covariance * np.outer(terms, terms)
        covariance = covariance * TAPER_VARIANCE_FACTOR * _misfit_inflation(power_ratio)
        log_evidence = -cost - np.linalg.slogdet(information)[1] / 2 - np.log(shape.prior_sd).sum()
        return _Mode(log_evidence, EquivalentTerms(terms, covariance), point)

    def _evaluate(self, shape: SpectrumShape, point: Array) -> tuple[float, Array, Array, Array]:
        """Evaluate the posterior at a point: log b, log c and the parameters of the shape.

        Returns:
            Minus the log posterior, its gradient, the Fisher information, and the power of the
            excitation on each line over the power that the shape expects.
        """
        terms = np.exp(point[:2])
        spectrum = shape.log_density(point[2:], self._log_frequency)
        cost, gradient, jacobian, power_ratio = _whittle_likelihood(
            self._moments, self._lines.frequency, terms[0], terms[1], *spectrum
        )
        term_offset, shape_offset = terms - self._prior_mean, point[2:] - shape.prior_mean
        term_pull, shape_precision = self._prior_precision @ term_offset, shape.prior_sd**-2
        shape_pull = shape_precision * shape_offset
        cost += float(term_pull @ term_offset + shape_pull @ shape_offset) / 2
        gradient[:2] += terms * term_pull
        gradient[2:] += shape_pull
        information = jacobian @ jacobian.T
        diagonal = information.reshape(-1)[:: len(point) + 1]
        diagonal[:2] += _MIN_LOG_INFORMATION
        diagonal[2:] += shape_precision
        information[:2, :2] += self._prior_precision * terms * terms[:, None]
        return cost, gradient, information, power_ratio


@jit
def _whittle_likelihood(
    moments: ComplexArray, frequency: Array, b: float, c: float, log_density: Array, by_shape: Array
) -> tuple[float, Array, Array, Array]:
    """Evaluate Whittle's likelihood of the damping b, the stiffness c and a spectrum of the waves.

    Args:
        moments: The transforms of the known moment, the rate and the roll, as three rows.
        frequency: The frequency of each line, in rad/s.
        b: The equivalent linear damping in 1/s.
        c: The equivalent linear stiffness in 1/s².
        log_density: The log spectrum of the excitation on each line.
        by_shape: Its derivative by each parameter of its shape, one a row.

    Returns:
        Minus the log likelihood; its gradient by log b, log c and the shape's parameters; the
        derivatives by those of the roll's log spectrum, one a row; and the power of the excitation
        on each line over the power that the shape expects.
    """
    cost, gradient = 0.0, np.zeros(2 + len(by_shape))
    jacobian, power_ratio = np.empty((len(gradient), len(frequency))), np.empty(len(frequency))
    for line in range(len(frequency)):
        rate, roll = moments[1, line], moments[2, line]
        excitation = moments[0, line] + b * rate + c * roll
        scaled = excitation.conjugate() * math.exp(-log_density[line])
        power_ratio[line] = (scaled * excitation).real
        # The dynamic stiffness Z = c − ω² + iωb turns the roll into the excitation.
        real, imaginary = c - frequency[line] ** 2, b * frequency[line]
        z_squared = real**2 + imaginary**2
        # Whittle:  −log L = Σ (log S + |excitation|² / S − log |Z|²), for the shape's spectrum S
        cost += log_density[line] + power_ratio[line] - math.log(z_squared)
        jacobian[0, line] = -2 * imaginary**2 / z_squared
        jacobian[1, line] = -2 * c * real / z_squared
        gradient[0] += 2 * b * (rate * scaled).real + jacobian[0, line]
        gradient[1] += 2 * c * (roll * scaled).real + jacobian[1, line]
        for row in range(len(by_shape)):
            jacobian[2 + row, line] = by_shape[row, line]
            gradient[2 + row] += by_shape[row, line] * (1 - power_ratio[line])
    return cost, gradient, jacobian, power_ratio


def _misfit_inflation(power_ratio: Array) -> float:
    """Return the factor, 1 or more, on a covariance for a spectrum that strays from its model.

    `power_ratio` is each line's power over the model's. The factor is the variance of its means in
    broad bands, over the variance that chance would give them.
    """
    width = 2 * (len(power_ratio) // (2 * _MISFIT_BANDS)) + 1
    return max(float(width * np.mean((running_mean(power_ratio, width) - 1) ** 2)), 1.0)
