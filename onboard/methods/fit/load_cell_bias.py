"""The bias that noise on a measured moment gives `fit`, which is added to its intervals.

The model rolls to the load cell's noise and the ship does not. So least squares prefers a model
that responds less: a heavier one, or one with more damping.
"""

import math
from collections.abc import Mapping

import numpy as np

from onboard.record import Array
from onboard.signal.period import noise_level

_MIN_DAMPING_PER_FREQUENCY = 0.01
"""The least damping that is assumed, over the natural frequency. It guards a division."""


def response_log_slopes(point: Mapping[str, float], rate: Array) -> dict[str, float]:
    """Return each parameter's derivative of log(RMS response to white noise on the moment).

    `point` holds the parameters, and `rate` is the model's roll rate in rad/s. A small ripple on a
    large roll is damped by the mean slope of the damping curve, and not by the equivalent damping.
    """
    # RMS response ∝ |gain| / √(b c1), where b = b1 + 2 b2 ⟨|φ′|⟩ + 3 b3 ⟨φ′²⟩.
    weights = {"b1": 1.0, "b2": 2 * float(np.abs(rate).mean()), "b3": 3 * float(np.mean(rate**2))}
    damping = sum(weight * point[name] for name, weight in weights.items())
    damping = max(damping, _MIN_DAMPING_PER_FREQUENCY * math.sqrt(abs(point["c1"])))
    slopes = {name: -weight / (2 * damping) for name, weight in weights.items()}
    return slopes | {"gain": 1 / point["gain"], "c1": -1 / (2 * point["c1"])}


def moment_noise_bias(residual: Array, r_factor: Array, log_slopes: list[float]) -> Array:
    """Return the fit's bias, if the load cell's noise causes all of the residual that is not white.

    Args:
        residual: What the fit leaves.
        r_factor: R in the QR factorisation of the fit's Jacobian.
        log_slopes: The `response_log_slopes`, in the order of the columns of R.

    Returns:
        R times the bias of the parameters, up to its sign.
    """
    # The noise adds E to the sum of squares, with the gradient 2 E g for the log slopes g. That
    # moves the minimum by δ = −E (RᵀR)⁻¹ g, so R δ = −E R⁻ᵀ g.
    excess = max(float(residual @ residual) - len(residual) * noise_level(residual) ** 2, 0.0)
    scale = np.maximum(np.linalg.norm(r_factor, axis=0), 1e-150)
    direction = np.linalg.lstsq((r_factor / scale).T, log_slopes / scale, rcond=1e-10)[0]
    return np.asarray(excess * direction)
