"""The problem of `fit`, linearised at its best point, with the covariance of its residual.

The model with every free parameter is linearised once. Each smaller model is then a linear
least-squares problem, so that trying them all costs no further simulation.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy import linalg

from onboard.methods.common.coefficients import Coefficients, equivalent_damping
from onboard.methods.fit.load_cell_bias import moment_noise_bias, response_log_slopes
from onboard.methods.fit.problem import Point, Prior, SimulationProblem, prior_rows
from onboard.methods.fit.sandwich import analyse_residual
from onboard.methods.fit.wave_disturbance import wave_disturbance_covariance
from onboard.record import Array

_CERTAIN_WAVES_CHI_SQUARE = 14.0
"""The evidence above which waves during a decay count in the selection of terms.

With less, they only widen the intervals: a chance sign of waves in white noise would otherwise drop
terms that the record shows. It is a judgement.
"""
_MIN_DEGREES_OF_FREEDOM = 6
"""How many more samples than free parameters a fit needs. It is a judgement."""


class LinearisedFit:
    """A problem linearised at one point, from which any subset of its parameters can be fitted.

    Attributes:
        basis: Orthonormal columns that span the Jacobian.
        residual: What is left of the record with every parameter free.
        variance: The residual's variance with every parameter free.
        inflation: The mean factor by which the parameters' variance exceeds that for white noise.
        spectral_excess: The RMS of the peaks in the residual's spectrum, in the target's unit.
        count: The number of samples.
    """

    def __init__(
        self,
        problem: SimulationProblem,
        point: Point,
        free: Sequence[str],
        residual: Array,
        jacobian: Array,
    ) -> None:
        # With the Jacobian J = Q R, the data enter every fit only as Qᵀ r, where r is the residual.
        factors = linalg.qr(jacobian.T, mode="economic", check_finite=False)
        basis, self._r_factor = (np.asarray(factor, dtype=np.float64) for factor in factors)
        self.problem, self.point, self.basis = problem, point, basis
        self._free, self._projection = list(free), basis.T @ residual
        self.count = len(residual)
        self.residual = rest = residual - basis @ self._projection
        self.variance = max(float(rest @ rest) / (self.count - len(free)), problem.variance_floor)

        # The noise matrix is the covariance of Qᵀ r over the variance: the identity if r is white.
        covariance, self.spectral_excess = analyse_residual(
            rest, basis, problem.samples_per_period, _pole_per_sample(problem, point)
        )
        covariance = covariance + problem.variance_floor * np.eye(len(free))
        self._noise = self._selection_noise = covariance / self.variance
        if problem.is_free:
            roll, rate = problem.motion(point)[:, 0]
            scaled_rate = rate * problem.period_s / math.tau
            waves, evidence = wave_disturbance_covariance(rest, basis, roll, scaled_rate)
            # The spectrum and the walk measure the same waves, so only the larger counts.
            beyond, axes = np.linalg.eigh(np.eye(len(free)) + waves / self.variance - self._noise)
            if waves.any():
                self._noise = self._noise + axes * np.maximum(beyond, 0.0) @ axes.T
            if evidence > _CERTAIN_WAVES_CHI_SQUARE:
                self._selection_noise = self._noise
        if "gain" in free:
            slopes = response_log_slopes(point, problem.motion(point)[1, 0])
            bias = moment_noise_bias(rest, self._r_factor, [slopes.get(name, 0.0) for name in free])
            self._noise = self._selection_noise = self._noise + np.outer(bias, bias) / self.variance
        self.inflation = float(np.trace(self._noise)) / len(free)

    def fit(
        self,
        names: Sequence[str],
        priors: Sequence[Prior],
        for_selection: bool = False,
        held: Collection[str] = (),
    ) -> tuple[Coefficients, float]:
        """Fit the named parameters, with the other free ones held at zero.

        Args:
            names: The parameters to fit.
            priors: What is known of them beforehand.
            for_selection: Leave waves that are only suspected out of the covariance.
            held: Parameters that keep their values at the point, and are not set to zero.

        Returns:
            The estimates with their covariance, and the χ² of the priors and of the part of the
            residual that the free parameters could remove, taken as white noise.
        """
        point = self.point | {n: 0.0 for n in self._free if n not in names and n not in held}
        shift = np.array([point[name] - self.point[name] for name in self._free])
        r_factor = self._r_factor / math.sqrt(self.variance)
        rows, prior_residuals = prior_rows(priors, point, names)
        # Solve [R/σ; prior rows] step = [(Qᵀ r − R shift)/σ; prior residuals] by least squares.
        design = np.concatenate([r_factor.take([self._free.index(n) for n in names], 1), rows])
        data = self._projection / math.sqrt(self.variance) - r_factor @ shift
        target = np.concatenate([data, prior_residuals])
        scale = np.maximum(np.sqrt((design * design).sum(axis=0)), 1e-150)
        left, singular_values, right = np.linalg.svd(design / scale, full_matrices=False)
        inverse = (right.T / np.maximum(singular_values, 1e-13)) @ left.T / scale[:, None]
        step, by_data = inverse @ target, inverse[:, : len(self._free)]
        # The sandwich: C = A Aᵀ + D (N − I) Dᵀ, where A is the pseudo-inverse, D its columns for
        # the data, and N the noise matrix.
        excess = (self._selection_noise if for_selection else self._noise) - np.eye(len(self._free))
        covariance = inverse @ inverse.T + by_data @ excess @ by_data.T
        mean = {name: point[name] + s for name, s in zip(names, step.tolist(), strict=True)}
        return Coefficients(mean, covariance), float(((target - design @ step) ** 2).sum())


def _pole_per_sample(problem: SimulationProblem, point: Point) -> complex:
    """Return (−b/2 + i √c1) Δt, the linear model's pole, for the equivalent damping b."""
    frequency, rms = math.sqrt(abs(point["c1"])), problem.grid.record.roll.std()
    damping = equivalent_damping(point, frequency, math.sqrt(2) * rms)
    return complex(-abs(damping) / 2, frequency) * problem.grid.record.step_s


def linearise_if_possible(
    problem: SimulationProblem, point: Point, free: Sequence[str]
) -> LinearisedFit | None:
    """Linearise a problem at a point; return None if the model capsizes or the samples are few."""
    if len(problem.target) < len(free) + _MIN_DEGREES_OF_FREEDOM:
        return None
    residual, jacobian = problem.linearise(point, free)
    if not (np.abs(residual).max() < 1e100 and np.abs(jacobian).max() < 1e100):
        return None
    return LinearisedFit(problem, point, free, residual, jacobian)


def wald_chi_square(full: Coefficients, dropped: Sequence[str]) -> float:
    """Return Wald's χ² for the hypothesis that the `dropped` parameters of a fit are all zero."""
    if not dropped:
        return 0.0
    index = [list(full.mean).index(name) for name in dropped]
    covariance: Array = full.covariance[index][:, index]
    # χ² = θᵀ C⁻¹ θ, with each θ in units of its standard deviation to keep C well conditioned.
    sd = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    z = np.array([full.mean[name] for name in dropped]) / sd
    return float(z @ np.linalg.solve(covariance / (sd[:, None] * sd) + 1e-12 * np.eye(len(z)), z))
