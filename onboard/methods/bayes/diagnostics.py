"""Split R-hat and the effective sample size of one sequence of draws.

The formulas are those of Gelman et al., Bayesian Data Analysis, third edition, chapter 11, where
they test whether Markov chains have converged. `bayes` runs no chains. Its draws are independent,
so R-hat is near 1 and the effective size near the number of draws, whatever the record, and neither
says that an answer is right. The speed benchmark also applies them to the paper's real chain.
"""

import numpy as np
from scipy import fft

from onboard.record import Array

_PIECES = 8
"""The number of consecutive pieces that a sequence is cut into, as for four chains cut in two."""


def split_r_hat_and_effective_size(draws: Array) -> tuple[float, float]:
    """Return the split R-hat and the effective sample size of a sequence of draws.

    R-hat is the standard deviation of all the draws over that within consecutive pieces of them.
    The effective size is the number of independent draws that would fix the mean equally well.

    >>> r_hat, size = split_r_hat_and_effective_size(np.random.default_rng(0).normal(size=4000))
    >>> r_hat < 1.01 and size > 3000
    True
    """
    length = len(draws) // _PIECES
    pieces = draws[: length * _PIECES].reshape(_PIECES, length)
    within = pieces.var(axis=1, ddof=1).mean()
    if not within > 0:
        return 1.0, float(pieces.size)
    pooled = within * (length - 1) / length + pieces.mean(axis=1).var(ddof=1)
    power = np.abs(fft.rfft(pieces - pieces.mean(axis=1, keepdims=True), 2 * length)) ** 2
    autocovariance = fft.irfft(power.mean(axis=0))[: length - length % 2] / (length - 1)
    pairs = (1 - (within - autocovariance) / pooled).reshape(-1, 2).sum(axis=1)
    # Geyer's rule: the sums of neighbouring autocorrelations are positive and fall.
    correlation_time = 2 * np.maximum(np.minimum.accumulate(pairs), 0.0).sum() - 1
    return float(np.sqrt(pooled / within)), float(pieces.size / max(correlation_time, 1.0))
