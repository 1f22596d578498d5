"""Exact draws from the hierarchical posterior, in O(n) each.

Given the ratio of the two scales, the model is linear and Gaussian, and the noise is conjugate.
So the ratio's own posterior is tabulated, and each draw takes the ratio, then the noise, then the
whole moment at once. No draw depends on the one before.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onboard.methods.inversion.banded import BandedProblem, Whitened
from onboard.record import Array

_CELLS = 25
_NEGLIGIBLE = 10.0
"""Cells whose log evidence is this far below the best hold no posterior mass."""
_BATCH_SAMPLES = 50_000


class Group(NamedTuple):
    """The draws that fell on one value of the slack."""

    slack: float
    whitened: Whitened
    draws: np.ndarray[tuple[int, ...], np.dtype[np.intp]]
    """Their places in the sequence."""
    noise: Array


def draw_scales(problem: BandedProblem, count: int, rng: np.random.Generator) -> Iterator[Group]:
    """The slack and the noise, under priors that are flat in their logarithms."""
    grid = problem.log_slacks(1.0)
    for refinements_left in reversed(range(4)):
        evidence = np.array([problem.whiten(math.exp(value)).log_evidence for value in grid])
        held = np.flatnonzero(evidence > evidence.max() - _NEGLIGIBLE)
        if len(held) >= _CELLS // 3 or not refinements_left:
            break
        low, high = max(held[0] - 1, 0), min(held[-1] + 1, len(grid) - 1)
        grid = np.linspace(grid[low], grid[high], _CELLS)
    weights = np.exp(evidence - evidence.max())
    picks = rng.choice(len(grid), count, p=weights / weights.sum())
    for cell in np.unique(picks):
        slack, draws = math.exp(grid[cell]), np.flatnonzero(picks == cell)
        whitened = problem.whiten(slack)
        shares = rng.chisquare(whitened.freedom, len(draws)) / whitened.freedom
        noise = np.sqrt(whitened.variance / shares)
        yield Group(slack, whitened, draws, noise)


def draw_errors(
    problem: BandedProblem, group: Group, rng: np.random.Generator
) -> Iterator[tuple[slice, Array]]:
    """The noise on every angle, a row for each draw of the group, in batches of bounded size.

    A draw from the prior is moved by what it takes to explain the data, in one banded solve.
    """
    width, count = problem.band.rows.shape
    batch = max(_BATCH_SAMPLES // count, 1)
    for first in range(0, len(group.noise), batch):
        part = slice(first, first + batch)
        noise = group.noise[part, None]
        errors = noise * rng.standard_normal((len(noise), count + width - 1))
        steps = noise * group.slack * rng.standard_normal((len(noise), count))
        unexplained = problem.target - problem.band.times(errors) - steps
        yield part, errors + problem.band.transposed_times(group.whitened.solve(unexplained))
