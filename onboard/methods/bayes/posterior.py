"""Independent draws from Han and Kinoshita's hierarchical posterior, in O(n) each.

The paper samples its Eq. 2.13 by a Markov chain (section 2.4), which is not run here. Given the
noise ratio 1/(σ√λ), the model is linear and Gaussian, and the noise σ has a conjugate prior. So the
posterior of the ratio alone is tabulated, and each draw takes the ratio, then σ, then the whole
moment U at once. No draw depends on the one before, and there is no burn-in.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onboard.methods.inversion.banded import BandedProblem, WhitenedProblem
from onboard.record import Array

_GRID_POINTS = 25
"""The number of points in a refined table of the noise ratio's posterior. A judgement."""
_MIN_POINTS_WITH_MASS = 8
"""The table is refined until this many of its points hold posterior mass. A judgement."""
_MAX_REFINEMENTS = 3
"""The most times that the table of the noise ratio's posterior is refined. A judgement."""
_NEGLIGIBLE_LOG_EVIDENCE = 10.0
"""A point this far below the best log evidence holds no mass: it is 22,000 times less likely."""
_BATCH_SAMPLES = 50_000
"""The most samples of noise that are drawn in one batch, which keeps each array to 400 kB."""


class DrawGroup(NamedTuple):
    """The posterior draws that share one value of the noise ratio, and so one factorisation."""

    noise_ratio: float
    """1/(σ√λ), in 1/s²."""
    whitened: WhitenedProblem
    indices: np.ndarray[tuple[int, ...], np.dtype[np.intp]]
    """The place of each of these draws in the whole sequence."""
    noise_sd: Array
    """The noise σ of each of these draws, in rad."""


def draw_scales(
    problem: BandedProblem, count: int, rng: np.random.Generator
) -> Iterator[DrawGroup]:
    """Draw the noise ratio and the noise σ `count` times, and yield the draws grouped by ratio."""
    # Eq. 2.13, integrated over U and σ, gives the posterior of the ratio. The paper's
    # α1 = β1 = α2 = β2 = 0.1 depend on the units, and in radians swamp any real noise. They are
    # zero here, which makes the priors flat in log σ and log λ.
    grid = problem.log_ratio_grid(1.0)
    for refinements_left in reversed(range(_MAX_REFINEMENTS + 1)):
        evidence = np.array([problem.whiten(math.exp(value)).log_evidence for value in grid])
        with_mass = np.flatnonzero(evidence > evidence.max() - _NEGLIGIBLE_LOG_EVIDENCE)
        if len(with_mass) >= _MIN_POINTS_WITH_MASS or not refinements_left:
            break
        low, high = max(with_mass[0] - 1, 0), min(with_mass[-1] + 1, len(grid) - 1)
        grid = np.linspace(grid[low], grid[high], _GRID_POINTS)
    weights = np.exp(evidence - evidence.max())
    picks = rng.choice(len(grid), count, p=weights / weights.sum())
    for point in np.unique(picks):
        noise_ratio, indices = math.exp(grid[point]), np.flatnonzero(picks == point)
        whitened = problem.whiten(noise_ratio)
        # Eq. 2.13, given the ratio:  σ² = s² ν / χ²_ν, for a residual variance s² on ν degrees
        freedom = whitened.degrees_of_freedom
        reduced_chi_square = rng.chisquare(freedom, len(indices)) / freedom
        noise_sd = np.sqrt(whitened.noise_variance / reduced_chi_square)
        yield DrawGroup(noise_ratio, whitened, indices, noise_sd)


def draw_angle_noise(
    problem: BandedProblem, group: DrawGroup, rng: np.random.Generator
) -> Iterator[tuple[slice, Array]]:
    """Draw the noise on every angle from its posterior, once for each draw of a group.

    The problem must have no columns. The moment U follows from the angles less their noise.

    Yields:
        A slice of the group's draws, and the noise in rad with a row for each draw of the slice.
    """
    width, count = problem.band.diagonals.shape
    batch = max(_BATCH_SAMPLES // count, 1)
    for first in range(0, len(group.noise_sd), batch):
        part = slice(first, first + batch)
        sigma = group.noise_sd[part, None]
        # Eq. 2.9:  the noise g − H U is white, with the standard deviation σ
        noise = sigma * rng.standard_normal((len(sigma), count + width - 1))
        # Eq. 2.10:  the steps of U are white, with the standard deviation 1/√λ
        steps = sigma * group.noise_ratio * rng.standard_normal((len(sigma), count))
        # Eq. 2.12:  p(U | g) is normal, so one banded solve turns a draw from the prior into a
        # draw from the posterior, by adding what it takes to explain the data.
        unexplained = problem.target - problem.band.times(noise) - steps
        yield part, noise + problem.band.transposed_times(group.whitened.solve(unexplained))
