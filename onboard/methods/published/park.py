"""Excitation and restoring in regular waves, from one zero crossing of J and one of dJ/dt.

J. Park, H. G. Sung, F. Ahmad, S. H. So, S. Syngellakis, K. H. Jung and T. S. Jang (2017), "A
numerical identification of excitation force and nonlinear restoring characteristics of ship roll
motion", Journal of Marine Science and Technology 25(4), article 13. DOI 10.6119/JMST-017-0418-1.

The roll φ obeys I φ″ + B(φ′) + k1 φ + k3 φ³ = γ cos ωt (Eqs. 1 and 5), where I, B and ω are known.
The method differentiates the rate twice with no smoothing, so it needs a record free of noise.

Steady roll with I = 1, B = 0.3 φ′, k1 = 4, k3 = 2 and γ = 0.2, at ω = 1.8 rad/s:

>>> from scipy.integrate import odeint
>>> def slopes(y, t):
...     return y[1], 0.2 * np.cos(1.8 * t) - 0.3 * y[1] - 4 * y[0] - 2 * y[0] ** 3
>>> phi, rate = odeint(slopes, [0, 0], np.arange(0, 100, 0.005), rtol=1e-11, atol=1e-12).T
>>> found = identify(phi, rate, 0.005, 1.0, Damping(linear=0.3), omega=1.8)
>>> [round(value, 2) for value in found]
[0.2, 4.0, 2.0]
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.methods.published.crossings import zero_crossing_times
from onboard.record import Array


class Damping(NamedTuple):
    """The known damping coefficients B_L, B_Q and B_C of Eqs. 2 and 3, not divided by I."""

    linear: float
    quadratic: float = 0.0
    cubic: float = 0.0

    def moment(self, rate: Array) -> Array:
        """Return the damping moment B at each roll rate in rad/s."""
        # Eqs. 2 and 3:  B = B_L φ′ + B_Q φ′|φ′|,  or  B = B_L φ′ + B_C φ′³
        # Eq. 12 prints B_C φ³, which would be a restoring term. Eq. 3 has it right.
        return self.linear * rate + self.quadratic * rate * np.abs(rate) + self.cubic * rate**3


class ExcitationAndRestoring(NamedTuple):
    """The amplitude γ of the exciting moment, and the coefficients of the restoring k1 φ + k3 φ³.

    Divided by I, they are the product's `excitation_amplitude`, c1 and c3.
    """

    gamma: float
    k1: float
    k3: float


def j_function(
    rate: Array, step_s: float, inertia: float, damping: Damping
) -> tuple[Array, Array, Array]:
    """Return the times, J and dJ/dt for a roll rate in rad/s, less four samples at each end."""
    # Eq. 4:  J = I φ″ + B(φ′)
    # It is printed with I φ′, but the text and Eqs. 7 and 8 need the inertial moment I φ″.
    J = inertia * _five_point_derivative(rate, step_s) + damping.moment(rate[2:-2])
    time = step_s * np.arange(4, len(rate) - 4, dtype=np.float64)
    return time, J[2:-2], _five_point_derivative(J, step_s)


def excitation_amplitude(rate: Array, step_s: float, damping: Damping, omega: float) -> float:
    """Return γ from the balance of energy over the last period of a steady roll rate in rad/s.

    The waves' frequency `omega` is in rad/s. A record shorter than one period raises ValueError.
    """
    time, period_s = step_s * np.arange(len(rate)), math.tau / omega
    if time[-1] < period_s:
        raise ValueError("The record is shorter than one period of the waves.")
    # The paper integrates by Simpson's 3/8 rule, which needs a multiple of three steps. A period
    # is seldom that, so the rate is interpolated onto a grid that divides the period exactly.
    steps = 3 * math.ceil(period_s / step_s / 3)
    t = np.linspace(time[-1] - period_s, time[-1], steps + 1)
    rate = np.interp(t, time, rate)
    weights = np.resize([2.0, 3.0, 3.0], steps + 1)
    weights[[0, -1]] = 1.0
    # Eq. 6:  γ = ∫ B(φ′) φ′ dt / ∫ cos(ωt) φ′ dt, from t0 to t0 + T
    return float(weights @ (damping.moment(rate) * rate) / (weights @ (np.cos(omega * t) * rate)))


def identify(
    phi: Array, rate: Array, step_s: float, inertia: float, damping: Damping, omega: float
) -> ExcitationAndRestoring:
    """Return γ, k1 and k3 from roll in regular waves that has become steady by its end.

    Args:
        phi: The roll in rad. The excitation must be at its crest at the first sample.
        rate: The roll rate in rad/s.
        step_s: The time between samples.
        inertia: I, with the added inertia. The results have its units, over s².
        damping: The known damping, in units that match those of `inertia`.
        omega: The waves' frequency in rad/s.
    """
    gamma = excitation_amplitude(rate, step_s, damping, omega)
    time, J, dJ_dt = j_function(rate, step_s, inertia, damping)
    # Eqs. A.1 and A.2. The paper picks the crossings at random from the steady roll; the last
    # ones are the steadiest, and keep the answer repeatable.
    t_J, t_dJ = zero_crossing_times(time, J)[-1], zero_crossing_times(time, dJ_dt)[-1]
    # Eqs. A.3 to A.5:  φ and φ′ at the crossings, by linear interpolation
    phi_J, phi_dJ = np.interp([t_J, t_dJ], time, phi[4:-4])
    rate_dJ = np.interp(t_dJ, time, rate[4:-4])

    # Eqs. 7 and 8 (9 and 10 once interpolated) solve Eq. 1 at t_J and its derivative at t_dJ:
    #     k1 φ + k3 φ³ = γ cos ωt_J      (k1 + 3 k3 φ²) φ′ = −γ ω sin ωt_dJ
    cosine, sine = math.cos(omega * t_J), math.sin(omega * t_dJ)
    # D = −3 φ²(t_dJ) φ′(t_dJ) φ(t_J) + φ′(t_dJ) φ³(t_J)
    D = -3 * phi_dJ**2 * rate_dJ * phi_J + rate_dJ * phi_J**3
    # Eq. 7:  k1 = γ (−3 φ²(t_dJ) φ′(t_dJ) cos ωt_J − ω φ³(t_J) sin ωt_dJ) / D
    k1 = gamma * (-3 * phi_dJ**2 * rate_dJ * cosine - omega * phi_J**3 * sine) / D
    # Eq. 8:  k3 = γ (φ′(t_dJ) cos ωt_J + ω φ(t_J) sin ωt_dJ) / D
    k3 = gamma * (rate_dJ * cosine + omega * phi_J * sine) / D
    return ExcitationAndRestoring(gamma, float(k1), float(k3))


def _five_point_derivative(values: Array, step_s: float) -> Array:
    """Return the time derivative by the five-point stencil, less two samples at each end."""
    return (values[:-4] - 8 * values[1:-3] + 8 * values[3:-1] - values[4:]) / (12 * step_s)
