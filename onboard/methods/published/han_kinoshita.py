"""The damping moment as a hierarchical Bayesian posterior, sampled by Markov chain Monte Carlo.

S. L. Han and T. Kinoshita (2012), "Stochastic inverse identification of nonlinear roll damping
moment of a ship moving at nonzero-forward speeds", Mathematical Problems in Engineering 2012,
article 769385. DOI 10.1155/2012/769385.

The roll φ obeys (I + ΔI) φ″ + B + K φ = M(t) (Eq. 2.1), with linear restoring. Every moment here
is divided by I + ΔI, as in Eq. 4.2, and so is in rad/s². Eqs. 2.2 and 2.5 print the unknown as B,
but with g as in Eq. 2.4 it is U = −B, as section 4.1 has it. A sweep of the sampler costs O(n²).

A decay with B = 0.8 φ′ and 0.002 rad of noise, under priors that are flat in log λ and log σ:

>>> time = np.arange(0, 4, 0.05)
>>> phi = 0.2 * np.exp(-0.4 * time) * np.cos(6 * time)
>>> rate = -0.4 * phi - 1.2 * np.exp(-0.4 * time) * np.sin(6 * time)
>>> noisy = phi + np.random.default_rng(0).normal(0, 0.002, len(time))
>>> H, g = inverse_model(noisy, phi[0], rate[0], 0.05, omega_n=math.hypot(6, 0.4))
>>> chain = sample_posterior(H, g, Hyperpriors(0, 0, 0, 0), sweeps=10_000)
>>> B1, B3 = fit_damping(rate, chain.U.mean(axis=0))
>>> round(B1 + 0.75 * B3 * 0.7**2, 1)  # the equivalent damping at a rate of 0.7 rad/s
0.8
>>> round(float(chain.sigma.mean()), 3)
0.002
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from drivers.jit import jit
from onboard.record import Array

_PROPOSAL_SCALE = 2.4
"""A Metropolis step, in standard deviations of its target: the usual choice in one dimension."""


class Hyperpriors(NamedTuple):
    """The gamma prior (α1, β1) of λ and the inverse gamma prior (α2, β2) of σ², in Eq. 2.13.

    The defaults are those of section 4.1. They depend on the units: with m samples in radians, β2
    alone keeps σ above about √(2 β2 / m), which is 0.9° for 800 samples. Four zeros make the priors
    flat in log λ and log σ, as those of the product are.
    """

    alpha_1: float = 0.1
    beta_1: float = 0.1
    alpha_2: float = 0.1
    beta_2: float = 0.1


class ChainState(NamedTuple):
    """A state of the Markov chain: the moment U in rad/s², the prior's precision λ, σ in rad."""

    U: Array
    lam: float
    sigma: float


class Chain(NamedTuple):
    """The kept draws of the moment U (one row a draw), the prior's precision λ and the noise σ."""

    U: Array
    lam: Array
    sigma: Array


def inverse_model(
    phi: Array,
    alpha: float,
    beta: float,
    step_s: float,
    omega_n: float,
    excitation: Array | None = None,
) -> tuple[Array, Array]:
    """Return the matrix H and the observable g of Eq. 2.5, g = H U.

    Args:
        phi: The measured roll in rad.
        alpha: The initial roll in rad, taken as exact.
        beta: The initial roll rate in rad/s, taken as exact.
        step_s: The time between samples.
        omega_n: The natural frequency √(K / (I + ΔI)) in rad/s.
        excitation: M / (I + ΔI) at each sample in rad/s², or None for a free decay.
    """
    time = step_s * np.arange(len(phi))
    # Eq. 2.3:  x1 = cos ωn t,  x2 = sin(ωn t) / ωn, whose Wronskian is 1
    x1, x2 = np.cos(omega_n * time), np.sin(omega_n * time) / omega_n
    # Eq. 2.6:  H_ij = Δτ (x1(τ_j) x2(t_i) − x1(t_i) x2(τ_j)) = Δτ x2(t_i − τ_j), for τ_j < t_i
    H = np.asarray(linalg.toeplitz(step_s * x2, np.zeros(len(phi))), dtype=np.float64)
    # Eq. 2.7:  g = φ − α x1 − β x2 − H M
    g = phi - alpha * x1 - beta * x2
    return H, g if excitation is None else g - H @ excitation


def sample_posterior(
    H: Array,
    g: Array,
    priors: Hyperpriors,
    sweeps: int = 50_000,
    thinning: int = 10,
    start: ChainState | None = None,
    seed: int = 0,
) -> Chain:
    """Sample the posterior of Eq. 2.13 by the paper's Metropolis-within-Gibbs algorithm.

    Args:
        H: The square, lower triangular matrix from `inverse_model`.
        g: The observable from `inverse_model`, in rad.
        priors: The priors of λ and σ.
        sweeps: The length of the chain. Its first half is discarded, as in section 4.1.
        thinning: One sweep in this many is kept. The paper keeps all, but neighbours differ little.
        start: The first state, or None for that of section 4.1: U = 0, λ = 1 and σ = 0.1.
        seed: The seed of the random numbers.
    """
    U, lam, sigma = start or ChainState(np.zeros(len(g)), 1.0, 0.1)
    alpha_1, beta_1, alpha_2, beta_2 = map(float, priors)
    draws = _run_chain(
        np.ascontiguousarray(H.T),
        g - H @ U,
        U.copy(),
        float(lam),
        float(sigma),
        (alpha_1, beta_1, alpha_2, beta_2),
        sweeps,
        thinning,
        seed,
    )
    kept = draws[len(draws) // 2 :]
    return Chain(kept[:, :-2], kept[:, -2], kept[:, -1])


@jit
def _run_chain(
    columns: Array,
    residual: Array,
    U: Array,
    lam: float,
    sigma: float,
    priors: tuple[float, float, float, float],
    sweeps: int,
    thinning: int,
    seed: int,
) -> Array:
    """Run the sampler of section 2.4, and return every `thinning`-th state as a row [U, λ, σ].

    `columns` holds the columns of H as rows, and `residual` is g − H U. Both `residual` and `U`
    are updated in place.
    """
    np.random.seed(seed)
    alpha_1, beta_1, alpha_2, beta_2 = priors
    m, n = len(residual), len(U)
    draws = np.zeros((sweeps // thinning, n + 2))
    norms = (columns * columns).sum(axis=1)
    for sweep in range(sweeps):
        # Eq. 2.12:  p(U | g) ∝ exp(−‖H U − g‖² / 2σ²) exp(−λ UᵀWU / 2), which is normal in each U_j
        for j in range(n):
            # Eq. 2.11:  W_jj is the number of neighbours of j, and W_ij = −1 for each of them
            neighbours = int(j > 0) + int(j < n - 1)
            neighbour_sum = (U[j - 1] if j > 0 else 0.0) + (U[j + 1] if j < n - 1 else 0.0)
            column, later = columns[j, j:], residual[j:]
            precision = norms[j] / sigma**2 + lam * neighbours
            mean = ((column @ later + norms[j] * U[j]) / sigma**2 + lam * neighbour_sum) / precision
            change = mean + np.random.randn() / math.sqrt(precision) - U[j]
            U[j] += change
            for i in range(len(later)):
                later[i] -= change * column[i]

        # Eq. 2.13:  p(λ | U) ∝ λ^(n/2 + α1 − 1) exp(−λ (UᵀWU + β1) / 2)
        roughness = 0.0
        for j in range(1, n):
            roughness += (U[j] - U[j - 1]) ** 2
        lam = _metropolis_step(lam, n / 2 + alpha_1, (roughness + beta_1) / 2)
        # Eq. 2.13:  p(σ² | U) ∝ (σ²)^−(m/2 + α2 + 1) exp(−(‖H U − g‖² + 2 β2) / 2σ²)
        misfit = float(residual @ residual)
        sigma = _metropolis_step(sigma**-2, m / 2 + alpha_2, (misfit + 2 * beta_2) / 2) ** -0.5

        if (sweep + 1) % thinning == 0:
            row = draws[sweep // thinning]
            for j in range(n):
                row[j] = U[j]
            row[n], row[n + 1] = lam, sigma
    return draws


@jit
def _metropolis_step(value: float, shape: float, rate: float) -> float:
    """Return the next value of a Metropolis–Hastings chain on the density x^(shape−1) e^(−rate x).

    The paper does not give its proposal q. This one is a normal random walk in log x.
    """
    step = _PROPOSAL_SCALE / math.sqrt(shape) * np.random.randn()
    proposal = value * math.exp(step)
    # Section 2.4:  accept x* if u < p(x*) q(x | x*) / (p(x) q(x* | x))
    accepted = math.log(np.random.rand()) < shape * step - rate * (proposal - value)
    return proposal if accepted else value


def fit_damping(rate: Array, mean_U: Array) -> tuple[float, float]:
    """Return B1 in 1/s and B3 in s, fitted to the posterior mean of U against the rate in rad/s."""
    # Section 4.1:  E[U] = −B(φ′),  B = B1 φ′ + B3 φ′³
    B1, B3 = np.linalg.lstsq(np.column_stack([rate, rate**3]), -mean_U)[0]
    return float(B1), float(B3)


def forced_roll_inertia(
    phi: Array, moment: Array, step_s: float, omega: float, stiffness: float
) -> float:
    """Return the inertia I + ΔI in kg m² from steady forced roll at one frequency.

    Args:
        phi: The roll in rad. Only its whole periods are used, and there must be one at least.
        moment: The exciting moment in N m at the same samples.
        step_s: The time between samples.
        omega: The forcing frequency in rad/s.
        stiffness: The restoring coefficient K in N m per rad.

    >>> time = np.arange(0, 20, 0.01)
    >>> moment = (80 - 2 * 5**2) * 0.1 * np.cos(5 * time) - 0.3 * np.sin(5 * time)
    >>> round(forced_roll_inertia(0.1 * np.cos(5 * time), moment, 0.01, 5.0, 80.0), 2)
    2.0
    """
    samples_per_period = math.tau / omega / step_s
    count = round(len(phi) // samples_per_period * samples_per_period)
    if count == 0:
        raise ValueError("The record is shorter than one period of the forcing.")
    # Eq. 4.4:  φ = A1 cos ωt, and M = Ma cos(ωt + ε), by Fourier analysis
    fourier = 2 / count * np.exp(-1j * omega * step_s * np.arange(count))
    roll_phasor, moment_phasor = fourier @ phi[:count], fourier @ moment[:count]
    A1, Ma, epsilon = abs(roll_phasor), abs(moment_phasor), np.angle(moment_phasor / roll_phasor)
    # Eq. 4.5:  I + ΔI = (K A1 − Ma cos ε) / (ω² A1)
    return float((stiffness * A1 - Ma * np.cos(epsilon)) / (omega**2 * A1))
