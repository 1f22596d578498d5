"""Damping and restoring from a free decay, by Tikhonov inversion of a Volterra equation.

Y. Jiang, R.-C. Zhu, G.-P. Miao, J. Fan and C. Ma (2017), "Non-parametric identification of
nonlinear damping and restoring forces for ship free roll decay in numerical tank", Journal of
Marine Science and Technology 25(4), article 6. DOI 10.6119/JMST-017-0317-2.

The roll θ obeys I θ″ + C θ = M(θ′) + r(θ) = Φ(t) (Eqs. 8 and 12), so the damping moment M and the
nonlinear restoring moment r are negative where they oppose the motion. The solve is dense, and
costs O(n³) in the samples.

A decay with I = 2 kg m², C = 32.02 N m and M = −0.4 θ′, so that 2n = 0.2 /s:

>>> time = np.arange(0, 12, 0.02)
>>> envelope = 0.2 * np.exp(-0.1 * time)
>>> theta = envelope * np.cos(4 * time)
>>> rate = -0.1 * theta - 4 * envelope * np.sin(4 * time)
>>> phi = invert(theta, rate[0], 0.02, inertia=2.0, stiffness=32.02, chi_squared=1e-8)
>>> damping, restoring = read_points(theta, rate, phi)
>>> round(fit_polynomials(damping, restoring, inertia=2.0).two_n, 2)
0.2
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from onboard.estimate import Curve
from onboard.methods.published.crossings import zero_crossing_times
from onboard.record import Array

CHI_SQUARED_CANDIDATES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
"""The values of χ² that the paper's Table 6 tries, in (rad / N m)². They suit its model's size."""


class DecayCoefficients(NamedTuple):
    """The coefficients of Eq. 42: θ″ + 2n θ′ + d2 |θ′|θ′ + ω0² θ + r3 θ³ + r5 θ⁵ = 0.

    In the product's symbols the four fields are b1, b2, c3 and c5.
    """

    two_n: float
    d2: float
    r3: float
    r5: float


def kernel_matrix(count: int, step_s: float, omega: float, inertia: float = 1.0) -> Array:
    """Return the matrix L that turns `count` samples of a moment into the roll that it causes.

    `omega` is the natural frequency √(C/I) in rad/s, and `inertia` is I in kg m².
    """
    # Eq. 21:  K(t, τ) = (θ1(τ) θ2(t) − θ1(t) θ2(τ)) / (I W)
    # With Eq. 20 the Wronskian W is 1, and K = sin ω(t − τ) / (I ω). Eq. 16 is printed with θ1 and
    # θ2 for θ1′ and θ2′, which would contradict Eq. 15; Eq. 17 and this kernel have them right.
    kernel = np.sin(omega * step_s * np.arange(count)) / (inertia * omega)
    # Eqs. 28 and 29:  L_ij = q_j K(t_i, t_j) Δt, with q_j = ½ at j = 1 and j = i (where K is zero)
    matrix = np.asarray(linalg.toeplitz(kernel * step_s, np.zeros(count)), dtype=np.float64)
    matrix[:, 0] /= 2
    return matrix


def invert(
    theta: Array, beta: float, step_s: float, inertia: float, stiffness: float, chi_squared: float
) -> Array:
    """Return the moment Φ in N m at each sample of a free decay, by Tikhonov's regularisation.

    Args:
        theta: The roll in rad. Its first sample is taken as the exact initial angle α.
        beta: The initial roll rate in rad/s.
        step_s: The time between samples.
        inertia: I in kg m², with the added inertia.
        stiffness: The linear restoring coefficient C in N m per rad.
        chi_squared: The regularisation parameter χ². A larger one smooths and shrinks Φ more.
    """
    time, omega = step_s * np.arange(len(theta)), math.sqrt(stiffness / inertia)
    # Eq. 20:  θ1 = cos ωt,  θ2 = sin(ωt) / ω
    # Eq. 19 prints θ2(0) = 1 and θ2′(0) = 0, which would make θ2 equal θ1. They are 0 and 1.
    theta_1, theta_2 = np.cos(omega * time), np.sin(omega * time) / omega
    # Eqs. 22 and 27:  η = θ − α θ1 − β θ2 = L Φ
    eta = theta - theta[0] * theta_1 - beta * theta_2
    L = kernel_matrix(len(theta), step_s, omega, inertia)
    # Eq. 32:  Φ = (LᵀL + ΓᵀΓ)⁻¹ Lᵀη, where Γ is χ times the identity
    normal = L.T @ L + chi_squared * np.eye(len(theta))
    return np.asarray(linalg.cho_solve(linalg.cho_factor(normal), L.T @ eta), dtype=np.float64)


def choose_chi_squared(
    theta: Array,
    beta: float,
    acceleration: Array,
    step_s: float,
    inertia: float,
    stiffness: float,
    candidates: Iterable[float] = CHI_SQUARED_CANDIDATES,
) -> float:
    """Return the candidate χ² whose Φ is nearest to the Φ that the roll acceleration gives.

    `acceleration` is θ″ in rad/s² at each sample. The other arguments are those of `invert`.
    """
    # Eq. 8:  Φ_ref = I θ″ + C θ
    reference = inertia * acceleration + stiffness * theta

    # Eq. 33:  χ² = arg min ‖Φ − Φ_ref‖²
    def distance(chi_squared: float) -> float:
        """Return ‖Φ − Φ_ref‖² for the moment Φ that this regularisation parameter gives."""
        phi = invert(theta, beta, step_s, inertia, stiffness, chi_squared)
        return float(np.sum((phi - reference) ** 2))

    return min(candidates, key=distance)


def read_points(theta: Array, rate: Array, phi: Array) -> tuple[Curve, Curve]:
    """Split the moment Φ into points of the damping M(θ′) and of the nonlinear restoring r(θ).

    The three arguments are the roll, its rate and Φ at the same samples. Each curve has one point
    for each half cycle, in the order of time, with y in N m.
    """
    index = np.arange(len(theta), dtype=np.float64)
    # Eqs. 23 and 25:  where θ(t_l) = 0,  Φ(t_l) = M(θ′(t_l))
    t_l = zero_crossing_times(index, theta)
    damping = Curve(np.interp(t_l, index, rate), np.interp(t_l, index, phi))
    # Eqs. 24 and 26:  where θ′(t_m) = 0,  Φ(t_m) = r(θ(t_m))
    t_m = zero_crossing_times(index, rate)
    restoring = Curve(np.interp(t_m, index, theta), np.interp(t_m, index, phi))
    return damping, restoring


def fit_polynomials(damping: Curve, restoring: Curve, inertia: float) -> DecayCoefficients:
    """Fit the paper's polynomials to the points of `read_points`, and divide by I in kg m².

    The paper does not say how it fits them. This is unweighted least squares.
    """
    rate, theta = damping.x, restoring.x
    # Eqs. 40 and 41:  M = −2N θ′ − D2 |θ′|θ′,  r = −R3 θ³ − R5 θ⁵
    two_N, D2 = np.linalg.lstsq(np.column_stack([rate, np.abs(rate) * rate]), -damping.y)[0]
    R3, R5 = np.linalg.lstsq(np.column_stack([theta**3, theta**5]), -restoring.y)[0]
    # Eq. 43:  2n = 2N / I,  d2 = D2 / I,  r3 = R3 / I,  r5 = R5 / I
    return DecayCoefficients(*(float(value / inertia) for value in (two_N, D2, R3, R5)))
