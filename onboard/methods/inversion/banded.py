"""The Volterra operator of the roll equation as a band matrix, and least squares through it.

Jiang's L (Han's H) turns samples of a moment Φ into the roll y = LΦ that it causes. Its kernel
sin ω(t − τ)/ω makes that roll obey y[i+1] − 2 cos(ωh) y[i] + y[i−1] = h sin(ωh) Φ[i]/ω at a step
h. So L has a tridiagonal inverse B, whose null space is the free oscillation, and the initial state
drops out. With noise n on the angle φ, terms X with coefficients θ, and a remainder δ of the moment
that the terms lack, Bφ = Xθ + Bn + δ. The covariance of Bn + δ is banded, so the cost of everything
here is linear in the samples. Every moment is divided by the inertia, and so is in rad/s².
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from onboard.record import Array

_LOG_RATIO_BELOW = 14.0
"""How far the logarithm of the noise ratio is searched below that of the norm of a row of B.

There the remainder adds e⁻²⁸, or 7e-13, of the diagonal of BBᵀ, which is near the rounding error.
"""
_LOG_RATIO_ABOVE = 2.5
"""How far the logarithm of the noise ratio is searched above that of the norm of a row of B.

There the remainder has e⁵, or 150 times, the variance of Bn, so more would change little.
"""
_COARSE_LOG_SPACING = 2.0
"""The spacing in the logarithm of the grid that brackets the likeliest noise ratio. A judgement."""
_LOG_RATIO_TOLERANCE = 0.3
"""The usual tolerance on the logarithm of the likeliest noise ratio. A judgement, for speed."""


@dataclass(frozen=True)
class BandMatrix:
    """A band matrix B with more columns than rows, stored as B[i, i + j] = diagonals[j, i].

    The vectors that it multiplies lie along the last axis of an array.
    """

    diagonals: Array

    @classmethod
    def oscillator(cls, count: int, step_s: float, frequency: float) -> Self:
        """Return the matrix that turns `count` angles into φ″ + ω²φ at all but the first and last.

        It is the inverse of the Volterra operator whose kernel has ω = `frequency`, in rad/s.
        """
        angle = frequency * step_s
        # Jiang, Eqs. 20 and 21:  K(t, τ) = sin ω(t − τ) / ω, for a unit inertia
        # Jiang, Eqs. 28 and 29 (Han, Eq. 2.6):  L_ij = q_j K(t_i, t_j) Δt
        # The papers form the dense L. Its exact inverse is used here, to make the cost linear:
        #     Φ_i = (η_{i−1} − 2 cos(ω Δt) η_i + η_{i+1}) ω / (Δt sin ω Δt)
        stencil = np.array([1.0, -2 * math.cos(angle), 1.0]) * frequency / step_s / math.sin(angle)
        return cls(np.repeat(stencil[:, None], count - 2, axis=1))

    def differenced(self) -> Self:
        """Return DB, where D takes the differences between neighbouring elements of a vector."""
        diagonals = np.zeros((len(self.diagonals) + 1, self.diagonals.shape[1] - 1))
        diagonals[1:] += self.diagonals[:, 1:]
        diagonals[:-1] -= self.diagonals[:, :-1]
        return type(self)(diagonals)

    def times(self, vector: Array) -> Array:
        """Return the product of this matrix and a vector."""
        count = self.diagonals.shape[1]
        result: Array = self.diagonals[0] * vector[..., :count]
        for j in range(1, len(self.diagonals)):
            result += self.diagonals[j] * vector[..., j : j + count]
        return result

    def transposed_times(self, vector: Array) -> Array:
        """Return the product of this matrix's transpose and a vector."""
        width, count = self.diagonals.shape
        result = np.zeros((*vector.shape[:-1], count + width - 1))
        for j in range(width):
            result[..., j : j + count] += self.diagonals[j] * vector
        return result

    @cached_property
    def gram(self) -> Array:
        """The lower band of the Gram matrix BBᵀ, as LAPACK stores it, with the diagonal first."""
        width, count = self.diagonals.shape
        gram = np.zeros((width, count), order="F")
        for d in range(width):
            products = self.diagonals[d:, : count - d] * self.diagonals[: width - d, d:]
            gram[d, : count - d] = products.sum(0)
        return gram


class WhitenedProblem(NamedTuple):
    """A `BandedProblem` at one noise ratio, transformed so that its errors are white.

    Each transformed error has the variance of the noise on the angle, so ordinary least squares
    on `data` is generalised least squares on the original problem.
    """

    cholesky: Array
    """The banded Cholesky factor of BBᵀ + noise_ratio² I."""
    data: Array
    """The transformed columns with the target last, one row for each equation."""
    r_factor: Array
    """The upper triangle R of the QR decomposition of `data`."""
    noise_floor: float
    """The least standard deviation that the noise on the angle is taken to have, in rad."""

    @property
    def degrees_of_freedom(self) -> int:
        """The number of equations less the number of columns."""
        return len(self.data) - len(self.r_factor) + 1

    @property
    def residual_squares(self) -> float:
        """The sum of the squared residuals when all the columns are fitted, in rad²."""
        return max(float(self.r_factor[-1, -1] ** 2), 1e-300)

    @property
    def coefficients(self) -> Array:
        """The least-squares coefficient of each column, when all the columns are fitted."""
        design, target = self.r_factor[:, :-1], self.r_factor[:, -1]
        scale = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        return np.asarray(np.linalg.lstsq(design / scale, target)[0] / scale)

    @property
    def noise_variance(self) -> float:
        """The estimated variance of the noise on the angle in rad², but not below its floor."""
        return max(self.residual_squares / self.degrees_of_freedom, self.noise_floor**2)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of the noise ratio, up to a constant."""
        # Han, Eq. 2.13, integrated over U, σ and the coefficients, with α1 = β1 = α2 = β2 = 0:
        #     p(g | σ√λ) ∝ |C|^(−1/2) |XᵀC⁻¹X|^(−1/2) S^(−ν/2),  C = BBᵀ + I / (σ²λ)
        # S is the residual's sum of squares and ν its degrees of freedom. Where S/ν is below the
        # noise floor, σ is held at the floor.
        log_determinants = (
            np.log(self.cholesky[0]).sum() + np.log(np.abs(np.diag(self.r_factor)[:-1])).sum()
        )
        variance = self.noise_variance
        misfit = self.degrees_of_freedom * math.log(variance) + self.residual_squares / variance
        return float(-log_determinants - misfit / 2)

    def solve(self, vector: Array) -> Array:
        """Return the solution x of (BBᵀ + noise_ratio² I) x = `vector`, along the last axis."""
        return np.asarray(lapack.dpbtrs(self.cholesky, vector.T, lower=1)[0].T)


@dataclass(frozen=True)
class BandedProblem:
    """The regression target = θ · columns + B n + δ, for coefficients θ and a band matrix B.

    The noise n on the angle and the remainder δ of the moment are both white. The noise ratio is
    sd(δ) / sd(n), in 1/s². It is 1/χ in Jiang's symbols, and 1/(σ√λ) in Han's.
    """

    band: BandMatrix
    columns: Array
    """What each coefficient multiplies, one row for each coefficient."""
    target: Array
    noise_floor: float = 0.0
    """The least sd(n) in rad. It keeps filtered noise and discretisation errors out of δ."""

    def differenced(self) -> Self:
        """Return the problem in which the steps of the remainder δ are white, and not δ itself."""
        # Han, Eqs. 2.10 and 2.11:  p(U) ∝ λ^(n/2) exp(−λ UᵀWU / 2),  UᵀWU = Σ (U_{j+1} − U_j)²
        # So U is a random walk, and differencing each equation leaves its steps, of variance 1/λ.
        columns, target = np.diff(self.columns), np.diff(self.target)
        return type(self)(self.band.differenced(), columns, target, self.noise_floor)

    def whiten(self, noise_ratio: float) -> WhitenedProblem:
        """Factorise the errors' covariance at a noise ratio in 1/s², and divide it out."""
        # Han, Eq. 2.9:  g = H U + n, where n is white with the standard deviation σ
        # Han, Eq. 2.12, integrated over U:  cov(Bn + δ) = σ² (BBᵀ + I / (σ²λ))
        covariance = self.band.gram.copy(order="F")
        covariance[0] += noise_ratio**2
        cholesky = lapack.dpbtrf(covariance, lower=1, overwrite_ab=1)[0]
        data = lapack.dtbtrs(cholesky, np.vstack([self.columns, self.target]).T, uplo="L")[0]
        r_factor = np.triu(lapack.dgeqrf(data)[0][: data.shape[1]])
        return WhitenedProblem(cholesky, data, r_factor, self.noise_floor)

    def angle_noise(self, whitened: WhitenedProblem, coefficients: Array) -> Array:
        """Return the posterior mean of the noise on each angle in rad, given the coefficients."""
        return self.band.transposed_times(whitened.solve(self.target - coefficients @ self.columns))

    def log_ratio_grid(self, spacing: float) -> Array:
        """Return logarithms of the noise ratio, `spacing` apart, that cover all useful values.

        They run from a remainder that is lost in rounding to one that swamps the noise. The range
        follows the size of B, so it does not depend on the units or the scale of time.
        """
        log_norm = math.log(float(self.band.gram[0].max())) / 2
        low, high = log_norm - _LOG_RATIO_BELOW, log_norm + _LOG_RATIO_ABOVE
        return np.arange(low, high, spacing, dtype=np.float64)

    def likeliest_noise_ratio(self, tolerance: float = _LOG_RATIO_TOLERANCE) -> float:
        """Return the noise ratio of greatest marginal likelihood, to `tolerance` in its log."""

        def cost(log_ratio: float) -> float:
            """Return the negative log marginal likelihood at this logarithm of the noise ratio."""
            return -self.whiten(math.exp(log_ratio)).log_evidence

        grid = self.log_ratio_grid(_COARSE_LOG_SPACING)
        best = int(np.argmin([cost(value) for value in grid]))
        if best == 0:
            return math.exp(grid[0])
        bounds = grid[best] - _COARSE_LOG_SPACING, grid[best] + _COARSE_LOG_SPACING
        found = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": tolerance})
        return math.exp(found.x)


def volterra_problem(
    roll: Array, step_s: float, frequency: float, known_moment: Array | float = 0.0
) -> BandedProblem:
    """Return Jiang's integral equation for the unknown moment Φ = φ″ + ω²φ − `known_moment`.

    Args:
        roll: The measured angles φ in rad.
        step_s: The time between them.
        frequency: The natural frequency ω in rad/s.
        known_moment: Any excitation over the inertia, at all but the first and last samples.
    """
    band = BandMatrix.oscillator(len(roll), step_s, frequency)
    # Jiang, Eqs. 22 and 27:  η = θ − α θ1 − β θ2 = L Φ,  so  B θ = Φ
    # The paper takes the initial state α, β as exact, and its error becomes a spike in Φ. Here
    # B θ1 = B θ2 = 0, so it is not needed. The column of ones takes up a heel.
    return BandedProblem(band, np.ones((1, len(roll) - 2)), band.times(roll) - known_moment)


def tikhonov(problem: BandedProblem, chi: float) -> tuple[Array, Array]:
    """Solve a `volterra_problem` by Tikhonov's regularisation, with the parameter χ in s².

    Returns:
        The noise on each angle in rad, and the moment Φ in rad/s² at all but the two end samples.
    """
    # Jiang, Eq. 30:  min ‖LΦ − η‖² + ‖ΓΦ‖²,  with Γ = χ I
    # Jiang, Eq. 32:  Φ = (LᵀL + ΓᵀΓ)⁻¹ Lᵀη,  which is  (BBᵀ + I/χ²)⁻¹ Bη / χ²  and pentadiagonal
    whitened = problem.whiten(1 / chi)
    multipliers = whitened.solve(problem.target - whitened.coefficients[0])
    return problem.band.transposed_times(multipliers), multipliers / chi**2
