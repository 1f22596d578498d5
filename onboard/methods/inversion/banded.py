"""The Volterra operator of the roll equation as a band matrix, and least squares through it.

The kernel sin ω(t − τ)/ω makes y = LΦ obey y[i+1] − 2 cos(ωh) y[i] + y[i−1] = h sin(ωh) Φ[i]/ω.
So L has a tridiagonal inverse B, whose null space is the free oscillation: the initial state
drops out. With noise n on the angle and a moment δ that the model lacks, Bφ = Xθ + Bn + δ, and
the covariance of Bn + δ is banded. Everything here costs O(n).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from onboard.record import Array


@dataclass(frozen=True)
class Band:
    """A wide band matrix B with B[i, i + j] = rows[j, i]. Vectors lie along the last axis."""

    rows: Array

    @classmethod
    def oscillator(cls, count: int, step_s: float, frequency: float) -> Self:
        """The inverse of the kernel: from `count` angles to the moments at the inner ones."""
        angle = frequency * step_s
        stencil = np.array([1.0, -2 * math.cos(angle), 1.0]) * frequency / step_s / math.sin(angle)
        return cls(np.repeat(stencil[:, None], count - 2, axis=1))

    def differenced(self) -> Self:
        """The matrix that gives the differences between neighbours in this one's result."""
        rows = np.zeros((len(self.rows) + 1, self.rows.shape[1] - 1))
        rows[1:] += self.rows[:, 1:]
        rows[:-1] -= self.rows[:, :-1]
        return type(self)(rows)

    def times(self, vector: Array) -> Array:
        """B vector."""
        count = self.rows.shape[1]
        result: Array = self.rows[0] * vector[..., :count]
        for j in range(1, len(self.rows)):
            result += self.rows[j] * vector[..., j : j + count]
        return result

    def transposed_times(self, vector: Array) -> Array:
        """Bᵀ vector."""
        width, count = self.rows.shape
        result = np.zeros((*vector.shape[:-1], count + width - 1))
        for j in range(width):
            result[..., j : j + count] += self.rows[j] * vector
        return result

    @cached_property
    def gram(self) -> Array:
        """The lower band of BBᵀ, as LAPACK stores it."""
        width, count = self.rows.shape
        gram = np.zeros((width, count), order="F")
        for d in range(width):
            gram[d, : count - d] = (self.rows[d:, : count - d] * self.rows[: width - d, d:]).sum(0)
        return gram


class Whitened(NamedTuple):
    """A problem at one slack, transformed so that its errors are independent and equal."""

    factor: Array
    """The banded Cholesky factor of BBᵀ + slack² I."""
    data: Array
    """The columns, and the target last."""
    root: Array
    """The triangle of the QR decomposition of `data`."""
    least_noise: float

    @property
    def freedom(self) -> int:
        """The residual's degrees of freedom."""
        return len(self.data) - len(self.root) + 1

    @property
    def squares(self) -> float:
        """The least sum of squares."""
        return max(float(self.root[-1, -1] ** 2), 1e-300)

    @property
    def coefficients(self) -> Array:
        """The best weights of all the columns."""
        scale = np.maximum(np.linalg.norm(self.root[:, :-1], axis=0), 1e-300)
        return np.asarray(np.linalg.lstsq(self.root[:, :-1] / scale, self.root[:, -1])[0] / scale)

    @property
    def variance(self) -> float:
        """Of the noise n."""
        return max(self.squares / self.freedom, self.least_noise**2)

    @property
    def log_evidence(self) -> float:
        """The likelihood of the slack, with the coefficients and the noise integrated out."""
        volume = np.log(self.factor[0]).sum() + np.log(np.abs(np.diag(self.root)[:-1])).sum()
        misfit = self.freedom * math.log(self.variance) + self.squares / self.variance
        return float(-volume - misfit / 2)

    def solve(self, vector: Array) -> Array:
        """(BBᵀ + slack² I)⁻¹ vector."""
        return np.asarray(lapack.dpbtrs(self.factor, vector.T, lower=1)[0].T)


@dataclass(frozen=True)
class BandedProblem:
    """target = θ · columns + B n + δ, where n and δ are white and sd(δ) = slack × sd(n).

    The slack is 1/χ in Tikhonov's terms, and 1/(σ√λ) in Han's.
    """

    band: Band
    columns: Array
    target: Array
    least_noise: float = 0.0
    """Keeps filtered noise, or the errors of discretisation, from passing for δ."""

    def differenced(self) -> Self:
        """The same with a random walk for δ: the pairwise Markov random field."""
        columns, target = np.diff(self.columns), np.diff(self.target)
        return type(self)(self.band.differenced(), columns, target, self.least_noise)

    def whiten(self, slack: float) -> Whitened:
        """Factorise at this slack."""
        gram = self.band.gram.copy(order="F")
        gram[0] += slack**2
        factor = lapack.dpbtrf(gram, lower=1, overwrite_ab=1)[0]
        data = lapack.dtbtrs(factor, np.vstack([self.columns, self.target]).T, uplo="L")[0]
        root = np.triu(lapack.dgeqrf(data)[0][: data.shape[1]])
        return Whitened(factor, data, root, self.least_noise)

    def errors(self, whitened: Whitened, coefficients: Array) -> Array:
        """The likeliest noise n on each angle."""
        return self.band.transposed_times(whitened.solve(self.target - coefficients @ self.columns))

    def log_slacks(self, spacing: float) -> Array:
        """From a δ that is lost in rounding to one that swamps the noise. It has no units."""
        size = math.log(float(self.band.gram[0].max())) / 2
        return np.arange(size - 14.0, size + 2.5, spacing, dtype=np.float64)

    def likeliest_slack(self, tolerance: float = 0.3) -> float:
        """The slack with the greatest marginal likelihood, to `tolerance` in its logarithm."""

        def cost(log_slack: float) -> float:
            return -self.whiten(math.exp(log_slack)).log_evidence

        grid = self.log_slacks(2.0)
        best = int(np.argmin([cost(value) for value in grid]))
        if best == 0:
            return math.exp(grid[0])
        bounds = grid[best] - 2.0, grid[best] + 2.0
        found = optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": tolerance})
        return math.exp(found.x)


def volterra_problem(
    roll: Array, step_s: float, frequency: float, known: Array | float = 0.0
) -> BandedProblem:
    """Φ = φ″ + ω²φ − `known` as the unknown, with a free heel and a free initial state."""
    band = Band.oscillator(len(roll), step_s, frequency)
    return BandedProblem(band, np.ones((1, len(roll) - 2)), band.times(roll) - known)


def tikhonov(problem: BandedProblem, chi: float) -> tuple[Array, Array]:
    """The noise on the angles, and the Φ that minimises ‖LΦ − η‖² + χ²‖Φ‖² (Jiang's Eq. 32)."""
    whitened = problem.whiten(1 / chi)
    weights = whitened.solve(problem.target - whitened.coefficients[0])
    return problem.band.transposed_times(weights), weights / chi**2
