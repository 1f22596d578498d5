"""Whether a sequence of draws has explored its posterior (Gelman et al., BDA3, chapter 11)."""

import numpy as np
from scipy import fft

from onboard.record import Array

_PIECES = 8
"""Four chains, each split in two."""


def diagnose(draws: Array) -> tuple[float, float]:
    """The split R-hat and the effective sample size.

    >>> r_hat, effective = diagnose(np.random.default_rng(0).normal(size=4000))
    >>> r_hat < 1.01 and effective > 3000
    True
    """
    length = len(draws) // _PIECES
    chains = draws[: length * _PIECES].reshape(_PIECES, length)
    within = chains.var(axis=1, ddof=1).mean()
    if not within > 0:
        return 1.0, float(chains.size)
    pooled = within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)
    power = np.abs(fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)) ** 2
    autocovariance = fft.irfft(power.mean(axis=0))[: length - length % 2] / (length - 1)
    pairs = (1 - (within - autocovariance) / pooled).reshape(-1, 2).sum(axis=1)
    # Geyer's rule: the sums of neighbouring autocorrelations are positive and fall.
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0.0).sum() - 1
    return float(np.sqrt(pooled / within)), float(chains.size / max(time, 1.0))
