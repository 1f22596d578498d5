"""Hou's two regressions: the linear terms from the correlations, and f(φ, φ′) from the signature.

Inputs and outputs are standardised, and C, ε and the kernel's width are chosen by cross-validation
on blocks of neighbouring lags. The cost does not depend on the length of the record.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sklearn
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from sklearn.svm import SVR

from onboard.methods.rdt.sums import Functions
from onboard.record import Array

FOLDS = 3
BLOCK = 4
"""Neighbouring lags have nearly the same error, so they are held out together."""
RATE_MISMATCH = 0.1
_LINEAR = [
    {"kernel": "linear", "C": c, "epsilon": e} for c, e in product((0.3, 3.0), (0.003, 0.03))
]
_RADIAL = [
    {"kernel": "rbf", "C": c, "epsilon": e, "gamma": 0.5 / width**2}
    for (c, e), width in product(((1.0, 0.2), (10.0, 0.05)), (1.0, 2.0, 4.0))
]


class Nonlinear(NamedTuple):
    """f(φ, φ′) as a sum of Gaussians. It is odd, as the ship is the same to both sides."""

    centres: Array
    weights: Array
    reach: Array
    """√2 σ in roll and in rate."""

    def __call__(self, state: Array) -> Array:
        """Its value for each row of roll and rate."""
        both = np.array([state, -state])[..., None, :]
        ahead, mirrored = (
            np.exp(-(((both - self.centres) / self.reach) ** 2).sum(-1)) @ self.weights
        )
        return np.asarray((ahead - mirrored) / 2)


def without_false_rate(functions: Functions) -> Functions:
    """Leaves out a rate that is not the angle's: dead, late, or with the wrong sign or unit."""
    correlation = functions.correlation
    slope = np.gradient(correlation[0, 0], functions.lag_s)[2:-1]
    if np.linalg.norm(correlation[0, -1, 2:-1] - slope) < RATE_MISMATCH * np.linalg.norm(slope):
        return functions
    return functions._replace(correlation=correlation[:1, :1], signature=functions.signature[:1])


def linear_terms(functions: Functions) -> Array:
    """d1 and c1 of Eq. 15, integrated over each lag by a spline where Eq. 26 has a trapezium."""
    lag_s, correlation = functions.lag_s[1:], functions.correlation[..., 1:]
    roll = CubicSpline(lag_s, correlation[:, 0], axis=1)
    rate = correlation[:, 1] if len(correlation) > 1 else roll(lag_s, 1)
    size = np.abs(correlation[:, 0]).max(axis=1, keepdims=True)
    changes = np.diff([correlation[:, 0], roll.antiderivative()(lag_s), -rate] / size)
    inputs, output = changes[:2].reshape(2, -1).T, changes[2].ravel()
    blocks = np.tile(np.arange(changes.shape[2]), len(correlation)) // BLOCK
    scales, scale = inputs.std(axis=0), output.std()
    model = _tuned(_LINEAR, inputs / scales, output / scale, blocks)
    return np.asarray(model.coef_[0] * scale / scales)


def signature_state(functions: Functions) -> Array:
    """Roll, rate and acceleration along the signature. Lag 0, which the trigger biases, is left."""
    lag_s, signature = functions.lag_s, functions.signature
    last = CubicSpline(lag_s[1:], signature[-1, 1:])
    if len(signature) > 1:
        return np.array([*signature, last(lag_s, 1)])
    return np.array([signature[0], last(lag_s, 1), last(lag_s, 2)])


def nonlinear_part(state: Array, linear: Array) -> Nonlinear:
    """What the linear terms leave of the random-decrement equation (Eqs. 30 to 32)."""
    roll, rate, acceleration = state[:, 1:]
    inputs, output = state[:2, 1:].T, -acceleration - linear[0] * rate - linear[1] * roll
    scales, scale = np.sqrt(np.mean(inputs**2, axis=0)), np.sqrt(np.mean(output**2))
    model = _tuned(_RADIAL, inputs / scales, output / scale, np.arange(len(output)) // BLOCK)
    return Nonlinear(
        model.support_vectors_ * scales, model.dual_coef_[0] * scale, scales / model.gamma**0.5
    )


def _predict(model: Any, inputs: Array) -> Array:
    """What `model.predict` gives, without checks that cost more than training on so few points."""
    vectors = model.support_vectors_
    if model.kernel == "linear":
        kernel = inputs @ vectors.T
    else:
        kernel = np.exp(-model.gamma * ((inputs[:, None] - vectors) ** 2).sum(axis=-1))
    return np.asarray(kernel @ model.dual_coef_[0] + model.intercept_[0])


def _tuned(
    grid: Iterable[dict[str, Any]], inputs: Array, output: Array, blocks: NDArray[np.intp]
) -> Any:
    """The SVR whose settings best predict blocks that it has not seen, trained on them all."""
    # The solver stops at a tolerance, and would magnify the rounding of the running sums.
    inputs, output = inputs.round(7), output.round(7)

    def error(settings: dict[str, Any]) -> float:
        total = 0.0
        for fold in range(FOLDS):
            held = blocks % FOLDS == fold
            model = SVR(**settings).fit(inputs[~held], output[~held])
            total += float(np.sum((_predict(model, inputs[held]) - output[held]) ** 2))
        return total

    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        return SVR(**min(grid, key=error)).fit(inputs, output)
