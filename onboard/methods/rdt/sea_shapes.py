"""The shapes that `resonance` allows the spectrum of the waves' moment, with their priors.

A shape is a function of u, the logarithm of the frequency over that of the roll. Its level is
relative to the median power of the excitation. Every prior here is a judgement.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drivers.jit import jit
from onboard.record import Array

_LEAST_FOURTH_POWER = math.exp(-20)
"""A floor under (ω/ωp)⁴, which keeps the spectrum's cut-off finite if a search strays far."""


class SpectrumShape(NamedTuple):
    """A family of spectra of the excitation, with an independent normal prior on each parameter."""

    log_density: Callable[[Array, Array], tuple[Array, Array]]
    """Takes the parameters and u, and returns the log spectrum and its derivative by each one."""
    prior_mean: Array
    prior_sd: Array


def _log_polynomial(parameters: Array, u: Array) -> tuple[Array, Array]:
    """Return a log spectrum that is a polynomial in u, at most a cubic, and its derivatives."""
    powers = np.array([np.ones(len(u)), u, u * u, u * u * u][: len(parameters)])
    return parameters @ powers, powers


@jit
def _log_jonswap(parameters: Array, u: Array) -> tuple[Array, Array]:
    """Return the log of a JONSWAP spectrum on a power-law floor at u, and its derivatives.

    The parameters are those that `JONSWAP_ON_FLOOR` lists. The floor stands for gusts and rudder.
    """
    level, peak, tail, enhancement, log_width, floor, floor_slope = parameters
    total, derivatives = np.empty(len(u)), np.empty((len(parameters), len(u)))
    width_factor = math.exp(log_width)
    for line in range(len(u)):
        # S = (ω/ωp)^tail exp(−1.25 (ωp/ω)⁴) γ^exp(−(ω/ωp − 1)² / 2σ²)
        # σ = 0.07 below ωp, and 0.09 above it
        x = u[line] - peak
        ratio = math.exp(x)
        cutoff = 1.25 / max(ratio**4, _LEAST_FOURTH_POWER)
        width = (0.07 if x < 0 else 0.09) * width_factor
        z = (ratio - 1) / width
        bell = math.exp(-0.5 * z * z)
        log_waves = level + 1.25 + tail * x - cutoff + enhancement * bell
        log_floor = level + floor + floor_slope * u[line]
        lesser = math.exp(-abs(log_waves - log_floor))  # of the two, over the greater
        total[line] = max(log_waves, log_floor) + math.log(1 + lesser)
        share = (1 if log_waves > log_floor else lesser) / (1 + lesser)
        steepness = enhancement * bell * z
        derivatives[0, line] = 1
        derivatives[1, line] = share * (steepness * (z + 1 / width) - tail - 4 * cutoff)
        derivatives[2, line] = share * x
        derivatives[3, line] = share * bell
        derivatives[4, line] = share * steepness * z
        derivatives[5, line] = 1 - share
        derivatives[6, line] = (1 - share) * u[line]
    return total, derivatives


POWER_LAW = SpectrumShape(_log_polynomial, np.zeros(2), np.array([5.0, 2.0]))
"""A straight line in the logarithms, as of white noise or of the tail of a sea."""
LOG_CUBIC = SpectrumShape(_log_polynomial, np.zeros(4), np.array([5.0, 3.0, 6.0, 10.0]))
"""A cubic in the logarithms, as of any broad and smooth sea."""
JONSWAP_ON_FLOOR = SpectrumShape(
    _log_jonswap,
    *np.array(
        [
            (0.0, 5.0),  # the log of the level
            (0.0, 0.4),  # the log of the peak's frequency over that of the roll
            (-4.0, 2.5),  # the exponent of the tail
            (1.0, 0.6),  # the log of the peak enhancement γ
            (0.0, 0.25),  # the log of the peak's width over the standard one
            (-5.0, 3.0),  # the log of the floor over the level
            (-1.5, 1.5),  # the exponent of the floor
        ]
    ).T,
)
"""A sea with one peak, on a floor. Each row is the prior mean and standard deviation."""
