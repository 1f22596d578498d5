"""The uncertainty that small waves add to the `fit` of a free decay.

Waves at her own period make her amplitude and phase a random walk. The fit absorbs most of that
walk, so the residual looks small. The walk's size is estimated from the part that is left.
"""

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
    # A lasting change builds up during its step and then decays with the roll. A passing one is
    # gone a step after its peak. Times the roll, either changes the amplitude; times the rate, the
    # phase.
    lasting = np.clip(elapsed, 0.0, 1.0) / envelope[middles, None]
    passing = np.maximum(1 - np.abs(elapsed - 0.5), 0.0) / envelope
    walk = np.vstack([lasting * roll, lasting * scaled_rate])
    ripples = np.vstack([passing * roll, passing * scaled_rate])
    variance, evidence = _random_effect_variance(residual, basis, walk)
    ripple_evidence = _random_effect_variance(residual, basis, ripples)[1]
    is_walk = evidence > max(_MIN_WALK_CHI_SQUARE, ripple_evidence - _RIPPLE_MARGIN_CHI_SQUARE)
    absorbed = walk @ basis
    return absorbed.T @ absorbed * (variance if is_walk else 0.0), evidence


def _random_effect_variance(residual: Array, basis: Array, effects: Array) -> tuple[float, float]:
    """Estimate the variance of random effects by restricted maximum likelihood (REML).

    The noise is taken to be white, plus each row of `effects` times an independent random weight.
    `residual` is what a fit on the orthonormal `basis` leaves of it. The results are the weights'
    variance, and the χ² that it gains over white noise alone.
    """
    # λ are the eigenvalues of Z (I − Q Qᵀ) Zᵀ, for the effects Z and the basis Q. The residual's
    # component y along each eigenvector has the variance σ² (1 + ρ λ), where ρ σ² is sought.
    absorbed = effects @ basis
    eigenvalues, eigenvectors = np.linalg.eigh(effects @ effects.T - absorbed @ absorbed.T)
    total, freedom = float(residual @ residual), len(residual) - basis.shape[1]
    if eigenvalues[-1] <= 0 or total <= 0:
        return 0.0, 0.0
    visible = eigenvalues > 1e-9 * eigenvalues[-1]
    squares = (eigenvectors.T @ (effects @ residual))[visible] ** 2 / eigenvalues[visible]
    ratios = _VARIANCE_RATIOS / eigenvalues[-1]
    inflation = 1 + ratios[:, None] * eigenvalues[visible]
    # W = |r|² − Σ y² + Σ y²/(1 + ρ λ), and χ² = −ν log(W/|r|²) − Σ log(1 + ρ λ), with σ² = W/ν.
    whitened = max(total - squares.sum(), 1e-12 * total) + (squares / inflation).sum(axis=1)
    chi_square = -freedom * np.log(whitened / total) - np.log(inflation).sum(axis=1)
    best = int(np.argmax(chi_square))
    return float(ratios[best] * whitened[best] / freedom), float(chi_square[best])
