"""Hou's two support vector regressions (SVR): for the linear terms, and for f(φ, φ′).

The paper finds the penalty C, the insensitive loss ε and the kernel's width σ by trial and error,
in the units of its data. Here the inputs and outputs are standardised, and the three are chosen by
cross-validation on blocks of neighbouring lags. Eqs. 16 to 24 are the standard SVR, which
is in `support_vectors`. The cost does not depend on the length of the record.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from drivers.jit import jit
from onboard.methods.rdt.sums import LagFunctions
from onboard.methods.rdt.support_vectors import SvrSettings, TrainedSvr
from onboard.record import Array

_FOLDS = 3
"""The number of folds in the cross-validation. A judgement, for speed."""
_LAGS_PER_BLOCK = 4
"""This many neighbouring lags are held out together, as their errors are alike. A judgement."""
_MAX_RATE_MISMATCH = 0.1
"""The largest relative difference between dR11/dτ and R21 for a usable rate.

The value is a judgement. `test_a_false_rate_is_left_out` needs the rule.
"""
_TRAINING_DECIMALS = 7
"""Standardised samples are rounded to this many decimals, far above the running sums' rounding.

The solver stops at a tolerance, so it would magnify that rounding into a different answer.
"""
_LINEAR_SETTINGS = [SvrSettings(c, e) for c, e in product((0.3, 3.0), (0.003, 0.03))]
"""The values of C and ε that are tried for the linear terms. A judgement."""
_GAUSSIAN_SETTINGS = [
    SvrSettings(c, e, gamma=0.5 / sigma**2)
    for (c, e), sigma in product(((1.0, 0.2), (10.0, 0.05)), (1.0, 2.0, 4.0))
]
"""The values of C, ε and σ that are tried for f(φ, φ′). A judgement."""


class GaussianKernelMoment(NamedTuple):
    """Hou's nonlinear moment f(φ, φ′) in rad/s², as the sum of Gaussians that an SVR learnt."""

    centres: Array
    """The roll and rate of each support vector, one a row."""
    weights: Array
    """The weight α* − α of each support vector, in rad/s²."""
    widths: Array
    """√2 σ in roll (rad) and in rate (rad/s)."""

    def __call__(self, state: Array) -> Array:
        """Return f for each roll and rate, which lie along the last axis of `state`."""
        return _odd_gaussian_sum(state.reshape(-1, 2), *self).reshape(state.shape[:-1])


@jit
def _odd_gaussian_sum(states: Array, centres: Array, weights: Array, widths: Array) -> Array:
    """Return f for each row of roll and rate in `states`, from a `GaussianKernelMoment`."""
    # Eq. 23:  g(x) = Σ (α* − α) K(x_i, x) + b
    # Only its odd part is kept, without b, because the ship is the same to both sides.
    result = np.zeros(len(states))
    for i in range(len(weights)):
        x_i, y_i = centres[i, 0] / widths[0], centres[i, 1] / widths[1]
        for k in range(len(states)):
            x, y = states[k, 0] / widths[0], states[k, 1] / widths[1]
            direct = math.exp(-((x - x_i) ** 2) - (y - y_i) ** 2)
            mirrored = math.exp(-((x + x_i) ** 2) - (y + y_i) ** 2)
            result[k] += weights[i] * (direct - mirrored) / 2
    return result


def without_false_rate(functions: LagFunctions) -> LagFunctions:
    """Return the functions without the measured rate, if that is not the derivative of the angle.

    Such a rate is dead or late, or has the wrong sign or unit.
    """
    correlation = functions.correlation
    # Eq. 14, first line:  dR11/dτ = R21
    derivative = np.gradient(correlation[0, 0], functions.lag_s)[2:-1]
    mismatch = np.linalg.norm(correlation[0, -1, 2:-1] - derivative)
    if mismatch < _MAX_RATE_MISMATCH * np.linalg.norm(derivative):
        return functions
    return functions._replace(correlation=correlation[:1, :1], signature=functions.signature[:1])


def linear_terms(functions: LagFunctions) -> Array:
    """Return the damping d1 in 1/s and the stiffness c1 in 1/s², by an SVR on the correlations.

    They take in the mean effect of the nonlinear terms, and are biased unless the waves are white.
    """
    # Lag 0 is left out, because the sensor's noise adds to it alone.
    lag_s, correlation = functions.lag_s[1:], functions.correlation[..., 1:]
    # Eqs. 14 and 15 need the lag on the first factor of R, and Eq. 25 prints it on the second.
    # So the indices are swapped here: R_1j is correlation[j − 1, 0].
    R1 = correlation[:, 0]
    spline = CubicSpline(lag_s, R1, axis=1)
    R2 = correlation[:, 1] if len(correlation) > 1 else spline(lag_s, 1)
    # Eq. 15:  dR_2j/dτ = −d1 R_2j − c1 R_1j
    # Eq. 26 integrates that over each step by the trapezoidal rule, which biases c1 at coarse lags.
    # Here ∫R_2j is ΔR_1j exactly, and ∫R_1j is a spline's:  −ΔR_2j = d1 ΔR_1j + c1 ∫R_1j dτ
    size = np.abs(R1).max(axis=1, keepdims=True)
    changes = np.diff([R1, spline.antiderivative()(lag_s), -R2] / size)
    # Eqs. 27 and 28:  the two integrals are the inputs and the difference is the output, for each j
    inputs, output = changes[:2].reshape(2, -1).T, changes[2].ravel()
    blocks = np.tile(np.arange(changes.shape[2]), len(correlation)) // _LAGS_PER_BLOCK
    input_scales, output_scale = inputs.std(axis=0), output.std()
    # Eq. 29:  K(x, x′) = xᵀx′, so the weights Σ (α* − α) x are the coefficients
    _, vectors, weights = _cross_validated(
        _LINEAR_SETTINGS, inputs / input_scales, output / output_scale, blocks
    )
    return np.asarray(weights @ vectors * output_scale / input_scales)


def signature_state(functions: LagFunctions) -> Array:
    """Return the roll μ1, the rate μ2 and the acceleration along the signature, as three rows.

    The derivatives come from a spline that leaves out lag 0, whose noise the trigger biases.
    """
    lag_s, signature = functions.lag_s, functions.signature
    # Eq. 30 has the forward difference (μ2,n+1 − μ2,n) / h, which adds a false damping of h c1 / 2.
    # The derivative of a spline is centred, and adds none.
    spline = CubicSpline(lag_s[1:], signature[-1, 1:])
    if len(signature) > 1:
        return np.array([*signature, spline(lag_s, 1)])
    return np.array([signature[0], spline(lag_s, 1), spline(lag_s, 2)])


def nonlinear_part(state: Array, linear: Array) -> GaussianKernelMoment:
    """Learn f(φ, φ′), the moment that the linear terms leave of the random-decrement equation.

    `state` is from `signature_state`, and `linear` holds d1 and c1 from `linear_terms`.
    """
    roll, rate, acceleration = state[:, 1:]
    # Eqs. 30 and 31:  the inputs are μ1 and μ2, and the output is f = −μ2′ − d1 μ2 − c1 μ1
    inputs, output = state[:2, 1:].T, -acceleration - linear[0] * rate - linear[1] * roll
    input_scales, output_scale = np.sqrt(np.mean(inputs**2, axis=0)), np.sqrt(np.mean(output**2))
    blocks = np.arange(len(output)) // _LAGS_PER_BLOCK
    # Eq. 32:  K(x, x′) = exp(−‖x − x′‖² / 2σ²)
    settings, vectors, weights = _cross_validated(
        _GAUSSIAN_SETTINGS, inputs / input_scales, output / output_scale, blocks
    )
    assert settings.gamma
    return GaussianKernelMoment(
        vectors * input_scales, weights * output_scale, input_scales / settings.gamma**0.5
    )


def _cross_validated(
    candidates: Sequence[SvrSettings], inputs: Array, output: Array, blocks: NDArray[np.intp]
) -> tuple[SvrSettings, Array, Array]:
    """Train an SVR on all the samples, with the `candidates` that predict held-out ones best.

    `blocks` numbers the block of each sample, and the samples of a block are held out together.

    Returns:
        The chosen settings, the support vectors as rows, and the weight α* − α of each.
    """
    inputs, output = inputs.round(_TRAINING_DECIMALS), output.round(_TRAINING_DECIMALS)

    folds = [blocks % _FOLDS == fold for fold in range(_FOLDS)]
    best, least_error = candidates[0], math.inf
    for settings in candidates:
        kernel, error = settings.kernel(inputs), 0.0
        for held_out in folds:
            to_training = kernel[:, ~held_out]
            model = TrainedSvr.fit(to_training[~held_out], output[~held_out], settings)
            misfit = to_training[held_out] @ model.weights + model.intercept - output[held_out]
            if (error := error + misfit @ misfit) >= least_error:
                break  # these settings have lost already
        else:
            best, least_error = settings, error
    weights = TrainedSvr.fit(best.kernel(inputs), output, best).weights
    return best, inputs[weights != 0], weights[weights != 0]
