"""The uncertainty that small waves add to the `fit` of a free decay.

Waves at her own period, such as her own after a reflection, make her amplitude and phase a random
walk. The fit absorbs most of that walk, so the residual looks small. The walk's kind and size are
estimated from the part that is left.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from onboard.record import Array

_WALK_STEPS = 16
"""The number of random steps, spread evenly over the record, in the walk. It is a judgement."""
_MIN_SAMPLES_PER_STEP = 8
"""A short record gets fewer steps, so that each has this many samples. It is a judgement."""
_MIN_WALK_CHI_SQUARE = 4
"""The evidence, about two standard deviations, that a walk needs to count. It is a judgement."""
_RIPPLE_MARGIN_CHI_SQUARE = 8
"""A walk does not count if passing ripples explain the residual better by this χ².

It is a judgement, which gives the walk the benefit of the doubt.
"""
_REFLECTION_WIDTHS = (0.04, 0.12)
"""The times over which reflections are taken to change, as shares of the record. A judgement."""
MAX_REFLECTED_SHARE = 0.2
"""The largest RMS moment of reflected waves, as a share of her damping's. It is a judgement."""
_VARIANCE_RATIOS = np.geomspace(0.1, 1e8, 90)
"""The variances that are tried for the most visible random effect, over that of the white noise."""


def wave_disturbance_covariance(
    residual: Array, basis: Array, roll: Array, scaled_rate: Array
) -> tuple[Array, float]:
    """Estimate how much small waves have disturbed the fit of a free decay.

    Args:
        residual: What the fit leaves, orthogonal to `basis`.
        basis: Orthonormal columns that span the fit's Jacobian.
        roll: The model's roll, in radians.
        scaled_rate: The model's rate over its frequency, which has the size of `roll`.

    Returns:
        The covariance of the disturbance projected on `basis`, and the χ² in favour of waves. The
        covariance is zero if the evidence is weak, or points to ripples that leave no lasting
        change.
    """
    count = len(residual)
    steps = min(_WALK_STEPS, count // _MIN_SAMPLES_PER_STEP)
    if steps < 2:
        return np.zeros((basis.shape[1],) * 2), 0.0
    envelope = np.maximum(np.hypot(roll, scaled_rate), 1e-12)
    middles = ((np.arange(steps) + 0.5) * count / steps).astype(int)
    elapsed = np.linspace(0, steps, count) - np.arange(steps)[:, None]
    # A lasting change builds up during its step and then decays with the roll. Times the roll, it
    # changes the amplitude; times the rate, the phase.
    lasting = np.clip(elapsed, 0.0, 1.0) / envelope[middles, None]
    walk = np.vstack([lasting * roll, lasting * scaled_rate])
    lasting_changes = _Effects.of(walk, residual, basis)
    posteriors = [lasting_changes.posterior()] + [
        lasting_changes.mixed(mixing).posterior(max_variance=MAX_REFLECTED_SHARE**2)
        for mixing in _reflections(envelope[middles])
    ]
    evidences = np.array([evidence for _, evidence in posteriors])
    evidence = float(evidences.max())
    if evidence <= _MIN_WALK_CHI_SQUARE:
        return np.zeros((basis.shape[1],) * 2), evidence
    # A passing change is gone a step after its peak.
    passing = np.maximum(1 - np.abs(elapsed - 0.5), 0.0) / envelope
    ripples = np.vstack([passing * roll, passing * scaled_rate])
    if evidence <= _Effects.of(ripples, residual, basis).posterior()[1] - _RIPPLE_MARGIN_CHI_SQUARE:
        return np.zeros((basis.shape[1],) * 2), evidence
    weights = np.exp((evidences - evidence) / 2)
    return np.average([covariance for covariance, _ in posteriors], 0, weights), evidence


def _reflections(envelope: Array) -> Iterator[Array]:
    """Yield matrices that make the walks of reflected waves from steps in amplitude and phase.

    `envelope` is her amplitude at each step. Reflections shrink with her roll and change gradually,
    in both amplitude and phase or in the amplitude alone. Weights of unit variance give a moment
    as large as her damping's.
    """
    losses = np.abs(np.gradient(np.log(envelope))) * envelope
    lag = np.subtract.outer(*[np.linspace(0, 1, len(envelope))] * 2)
    for width in _REFLECTION_WIDTHS:
        smoothing = np.exp(-((lag / width) ** 2) / 2)
        steps = smoothing / np.linalg.norm(smoothing, axis=0) * losses
        amplitude_alone = np.hstack([steps, np.zeros_like(steps)])
        yield amplitude_alone
        yield np.vstack([amplitude_alone, np.roll(amplitude_alone, len(steps), axis=1)])


class _Effects(NamedTuple):
    """Signals with independent random weights, as the residual of a least-squares fit sees them."""

    absorbed: Array
    """Z Q, for the signals Z in rows and the fit's orthonormal basis Q."""
    gram: Array
    """Z (I − Q Qᵀ) Zᵀ, the products of the parts of the signals that the fit leaves."""
    correlation: Array
    """Z r, for the residual r."""
    sum_of_squares: float
    freedom: int
    """The residual's degrees of freedom."""

    @classmethod
    def of(cls, signals: Array, residual: Array, basis: Array) -> Self:
        """Return the effects of the rows of `signals`, given what a fit on `basis` leaves."""
        absorbed, freedom = signals @ basis, len(residual) - basis.shape[1]
        gram = signals @ signals.T - absorbed @ absorbed.T
        return cls(absorbed, gram, signals @ residual, float(residual @ residual), freedom)

    def mixed(self, mixing: Array) -> Self:
        """Return the effects of the signals that the rows of `mixing` make from these."""
        return self._replace(
            absorbed=mixing @ self.absorbed,
            gram=mixing @ self.gram @ mixing.T,
            correlation=mixing @ self.correlation,
        )

    def posterior(self, max_variance: float = np.inf) -> tuple[Array, float]:
        """Estimate the weights' variance, up to `max_variance`, by restricted maximum likelihood.

        The rest of the noise is taken to be white. The results are the covariance of the effects
        projected on the fit's basis, and the χ² that they gain over white noise alone.
        """
        # The residual's component y along each eigenvector of the Gram matrix has the variance
        # σ² (1 + ρ λ), where λ is the eigenvalue and ρ σ² is sought.
        eigenvalues, eigenvectors = np.linalg.eigh(self.gram)
        total, projected = self.sum_of_squares, self.absorbed.T @ self.absorbed
        if eigenvalues[-1] <= 0 or total <= 0:
            return 0 * projected, 0.0
        visible = eigenvalues > 1e-9 * eigenvalues[-1]
        squares = (eigenvectors.T @ self.correlation)[visible] ** 2 / eigenvalues[visible]
        ratios = _VARIANCE_RATIOS / eigenvalues[-1]
        inflation = 1 + ratios[:, None] * eigenvalues[visible]
        # W = |r|² − Σ y² + Σ y²/(1 + ρ λ), χ² = −ν log(W/|r|²) − Σ log(1 + ρ λ), and σ² = W/ν.
        whitened = max(total - squares.sum(), 1e-12 * total) + 1 / inflation @ squares
        chi_square = -self.freedom * np.log(whitened / total) - np.log(inflation).sum(axis=1)
        variances = ratios * whitened / self.freedom
        chi_square[variances > max_variance] = -np.inf
        best = int(np.argmax(chi_square))
        return variances[best] * projected, float(chi_square[best])
