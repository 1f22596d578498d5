"""Fits polynomial damping and restoring through the Volterra operator, with their covariance.

`volterra`, `bayes` and `jfunction` all use this fit, so their agreement is not independent
evidence. It replaces Jiang's Eq. 40, a fit through points of the regularised moment, which inherits
the shrinkage of the regularisation.

Here the moment is Φ = polynomials + δ, and only the remainder δ is regularised, so the penalty does
not shrink the coefficients. The size of δ comes from the marginal likelihood: it vanishes where the
polynomials suffice, and widens the intervals where they do not. The polynomials are evaluated on a
smoothed angle, which is refined with them in a few Gauss-Newton steps of O(n) each.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from onboard.methods.inversion.banded import BandedProblem, WhitenedProblem
from onboard.methods.inversion.constraints import Constraints
from onboard.methods.inversion.regression import TermChoice, TermRegression
from onboard.methods.inversion.residuals import filtered_noise, variance_near_roll
from onboard.methods.inversion.smoothing import HEEL, SmoothedMotion
from onboard.model import TERMS

_NOISE_STEPS = 2
"""The number of first steps in which a filtered sensor's noise is measured anew. A judgement."""
_MAX_STEPS = 10
"""The most Gauss-Newton steps, after which the last answer stands. A judgement."""
_C1_TOLERANCE = 1e-3
"""The relative change of c1 in a step below which c1 has converged. A judgement."""
_MOTION_TOLERANCE = 1.0
"""The smoothed roll has converged once a step changes it by this χ², or one standard error."""


@dataclass(frozen=True)
class PolynomialFit:
    """The fitted terms of the roll equation, with the last linearised problem that gave them."""

    motion: SmoothedMotion
    """The smoothed motion, terms and excitation after the last step."""
    names: tuple[str, ...]
    """The names of the columns of `problem`."""
    problem: BandedProblem
    noise_ratio: float
    """The likeliest standard deviation of the remainder over that of the noise, in 1/s²."""
    regression: TermRegression
    choice: TermChoice
    noise_sd: float
    """The standard deviation of the white noise on a block mean, in rad."""


def fit_polynomials(motion: SmoothedMotion, constraints: Constraints) -> PolynomialFit:
    """Choose and fit the terms and refine the smoothed motion in turn, until both converge."""
    for step in range(_MAX_STEPS):
        names, problem = motion.linearised()
        noise_ratio = problem.likeliest_noise_ratio()
        whitened = problem.whiten(noise_ratio)
        if step < _NOISE_STEPS:
            noise = filtered_noise(problem, whitened, motion.samples_per_period)
            motion = replace(motion, filtered_noise=noise)
            if noise > problem.noise_floor:
                problem = replace(problem, noise_floor=noise)
                noise_ratio = problem.likeliest_noise_ratio()
                whitened = problem.whiten(noise_ratio)
        regression = term_regression(motion, names, whitened)
        choice = regression.choose(constraints)
        mean = choice.coefficients.mean
        errors = problem.angle_noise(whitened, np.array([mean.get(name, 0.0) for name in names]))
        previous = motion
        motion = replace(
            previous,
            smooth_roll=previous.record.roll - errors,
            heel=previous.heel + mean[HEEL],
            terms={name: mean[name] for name in TERMS if name in mean},
            excitation=previous.excitation and previous.excitation.updated(mean),
        )
        change = np.sum((motion.smooth_roll - previous.smooth_roll) ** 2) / regression.variance
        c1 = motion.terms["c1"]
        c1_converged = abs(c1 - previous.terms["c1"]) < _C1_TOLERANCE * abs(c1)
        if step >= _NOISE_STEPS and c1_converged and change < _MOTION_TOLERANCE:
            break
    noise_sd = math.sqrt(whitened.noise_variance)
    return PolynomialFit(motion, names, problem, noise_ratio, regression, choice, noise_sd)


def term_regression(
    motion: SmoothedMotion, names: tuple[str, ...], whitened: WhitenedProblem
) -> TermRegression:
    """Return a whitened problem as a regression, with its residual's variance near the roll."""
    variance = variance_near_roll(whitened, motion.samples_per_period)
    return TermRegression(names, whitened.r_factor, variance)
