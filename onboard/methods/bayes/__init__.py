"""The `bayes` method: the posterior of the damping moment under a Markov random field.

S. L. Han and T. Kinoshita (2012), "Stochastic inverse identification of nonlinear roll damping
moment of a ship moving at nonzero-forward speeds", Mathematical Problems in Engineering 2012,
article 769385. DOI 10.1155/2012/769385. Its plain form is
`onboard.methods.published.han_kinoshita`.

    Eqs. 2.5 to 2.7      `_damping_history`
    Eqs. 2.10 and 2.11   `inversion.banded.BandedProblem.differenced`
    Eqs. 2.9 and 2.12    `BandedProblem.whiten` and `posterior.draw_angle_noise`
    Eq. 2.13             `WhitenedProblem.log_evidence` and `posterior.draw_scales`
    Section 2.4          not run: the draws are independent, and there is no Markov chain

The paper's posterior gives `damping_history` and `damping_points`. The values, the traces and the
other curves come from another estimator: the last linearised problem of `inversion.polynomial`,
which `volterra` and `jfunction` use too, solved with the paper's prior on what the terms leave.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods import harmonic
from onboard.methods.bayes.diagnostics import split_r_hat_and_effective_size
from onboard.methods.bayes.posterior import draw_angle_noise, draw_scales
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.coefficients import Coefficients, regressors
from onboard.methods.inversion.banded import BandedProblem, BandMatrix
from onboard.methods.inversion.coefficient_sets import joined, subset
from onboard.methods.inversion.fitted_record import FittedRecord
from onboard.methods.inversion.polynomial import PolynomialFit, term_regression
from onboard.methods.inversion.result import with_additions
from onboard.methods.inversion.smoothing import HEEL
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, Z95, Regime, Value, damping_weights
from onboard.record import Array, Record

_DRAWS = 2000
"""The number of draws of the coefficients and the scales. It leaves 50 beyond each 95 % limit."""
_HISTORY_DRAWS = 200
"""The number of draws of the damping history, each O(n). They fix its band's width to 5 %."""
_SEED = 0
"""The seed of the draws, which is fixed so that a record always gives the same answer."""


class _TermDraws(NamedTuple):
    """The posterior of the coefficients and of both scales."""

    coefficients: Coefficients
    """The posterior mean and covariance."""
    terms: dict[str, Array]
    """The draws of each coefficient, by its name."""
    noise_sd: Array
    """The draws of the noise σ on a block mean, in rad."""
    prior_precision: Array
    """The draws of λ, the inverse variance of a step in the moment that the terms leave."""


@accepted("bayes")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Sample the posterior of the damping moment, terms and noise of a decay or a forced roll.

    The damping history has Han and Kinoshita's prior, of no assumed form. The coefficients come
    from the same model with the polynomials as the prior's mean, so smoothing does not shrink them.
    The priors do not depend on the units. The draws are seeded, and each costs O(n) at most.
    """
    fitted = FittedRecord.of(record, regime, hints, harmonic.identify)
    rng = np.random.default_rng(_SEED)
    draws = _draw_terms(fitted.fit, rng)
    estimate = fitted.estimate("bayes", draws.coefficients)

    motion, forced_at = fitted.fit.motion, fitted.forcing_frequency
    frequency = forced_at.value if forced_at else motion.kernel_frequency
    weights = damping_weights(frequency, estimate.figures["amplitude_rad"])
    damping = np.zeros(_DRAWS)
    for name, weight in zip(DAMPING_TERMS, weights, strict=True):
        damping += weight * draws.terms.get(name, 0.0)
    noise = _noise_on_samples(record, fitted.fit, draws.noise_sd, rng)
    precision = draws.prior_precision
    traces = {"trace_noise": noise, "trace_smoothness": precision, "trace_damping": damping}
    statistics = [
        split_r_hat_and_effective_size(trace)
        for trace in (noise, np.log(precision), damping, *draws.terms.values())
    ]
    history = _damping_history(fitted, rng)
    rate = motion.roll_and_rate()[1][1:-1]
    order = np.argsort(rate)
    assert history.low is not None
    assert history.high is not None
    points = Curve(rate[order], history.y[order], history.low[order], history.high[order])
    return with_additions(
        estimate,
        values={"noise_rad": Value(*np.quantile(noise, [0.5, 0.025, 0.975]).tolist())},
        figures={
            "r_hat": max(r_hat for r_hat, _ in statistics),
            "effective_samples": min(size for _, size in statistics),
        },
        curves={"damping_history": history, "damping_points": points}
        | {name: Curve(np.arange(float(_DRAWS)), trace) for name, trace in traces.items()},
    )


def _draw_terms(fit: PolynomialFit, rng: np.random.Generator) -> _TermDraws:
    """Draw the chosen coefficients, σ and λ, with a random walk for the moment that they leave.

    The heel cannot be told from the level of the random walk, so it keeps its value in `fit`.
    """
    choice = fit.choice
    free = tuple(name for name in choice.free if name != HEEL)
    names = (*free, *choice.constraints.given.mean)
    kept = [i for i, name in enumerate(fit.names) if name != HEEL]
    # Section 4.1 fits B1 φ′ + B3 φ′³ through the posterior mean of U, which the prior has shrunk.
    # Here U = polynomials + remainder, and Eq. 2.10 is the prior of the remainder alone.
    problem = replace(fit.problem, columns=fit.problem.columns[kept]).differenced()
    terms, noise, precision = np.zeros((_DRAWS, len(names))), np.zeros(_DRAWS), np.zeros(_DRAWS)
    centre = np.array([choice.coefficients.mean[name] for name in names])
    mean_shift, second_moment = np.zeros(len(names)), np.zeros((len(names), len(names)))
    for group in draw_scales(problem, _DRAWS, rng):
        whitened, indices = group.whitened, group.indices
        regression = term_regression(fit.motion, tuple(fit.names[i] for i in kept), whitened)
        conditional = regression.solve(free, choice.constraints)[0]
        shift = np.array(list(conditional.mean.values())) - centre
        sd = np.sqrt(np.maximum(np.diag(conditional.covariance), 1e-300))
        correlation = conditional.covariance / np.outer(sd, sd)
        scatter = sd * rng.multivariate_normal(
            np.zeros(len(names)), correlation, len(indices), check_valid="ignore"
        )
        relative_noise = group.noise_sd / math.sqrt(whitened.noise_variance)
        terms[indices] = centre + shift + relative_noise[:, None] * scatter
        # The published noise is the measured one, without the floor that protects the fit.
        measured_noise = math.sqrt(whitened.residual_squares / whitened.degrees_of_freedom)
        noise[indices] = relative_noise * measured_noise
        precision[indices] = (group.noise_sd * group.noise_ratio) ** -2
        # Summing each group's exact moments leaves less Monte Carlo error than the draws have.
        share = len(indices) / _DRAWS
        mean_shift += share * shift
        covariance = np.mean(relative_noise**2) * conditional.covariance
        second_moment += share * (np.outer(shift, shift) + covariance)
    selection = subset(Coefficients(choice.coefficients.mean, choice.selection_covariance), names)
    coefficients = Coefficients(
        dict(zip(names, (centre + mean_shift).tolist(), strict=True)),
        second_moment - np.outer(mean_shift, mean_shift) + selection.covariance,
    )
    return _TermDraws(
        joined(coefficients, subset(choice.coefficients, [HEEL])),
        dict(zip(names, terms.T, strict=True)),
        noise,
        precision,
    )


def _noise_on_samples(
    record: Record, fit: PolynomialFit, block_noise: Array, rng: np.random.Generator
) -> Array:
    """Turn draws of the noise on the block means into draws of that on the samples, in rad.

    The variance of the samples within their blocks is added to that of the means.
    """
    blocks, block_size = fit.motion.record, fit.motion.block_size
    if block_size == 1:
        return block_noise
    time = record.time[: len(blocks) * block_size]
    smooth_roll = CubicSpline(blocks.time, fit.motion.roll_and_rate()[0])(time)
    residual = (record.roll[: len(time)] - smooth_roll).reshape(-1, block_size)
    freedom = len(blocks) * (block_size - 1)
    within = residual.var(axis=1).mean() * freedom / rng.chisquare(freedom, len(block_noise))
    return np.asarray(np.sqrt(block_noise**2 + within))


def _damping_history(fitted: FittedRecord, rng: np.random.Generator) -> Curve:
    """Return the posterior of the damping moment over the inertia against time, in rad/s².

    It has no assumed form. The curve holds its mean and its 95 % band.
    """
    motion = fitted.fit.motion
    roll, rate = motion.roll_and_rate()
    frequency, basis = motion.kernel_frequency, regressors(roll, rate)
    # The paper's restoring is linear. The fitted c3 and c5 are taken out with the forcing M,
    # because they would otherwise read as damping.
    restoring = sum(motion.terms.get(name, 0.0) * basis[name] for name in RESTORING_TERMS)
    known = fitted.forcing - motion.numerov_weighted(restoring - frequency**2 * roll)
    # Eqs. 2.5 and 2.6:  g = H U.  The band matrix is the inverse of H.
    band = BandMatrix.oscillator(len(roll), motion.record.step_s, frequency)
    # Eq. 2.7:  g = φ − α x1 − β x2 − H M,  so  H⁻¹g = H⁻¹φ − M, with no need of α and β
    noisy_moment = band.times(motion.record.roll - motion.heel) - known
    count = len(noisy_moment)
    problem = BandedProblem(band, np.zeros((0, count)), noisy_moment, motion.filtered_noise)
    problem = problem.differenced()
    total, squares = np.zeros(count), np.zeros(count)
    for group in draw_scales(problem, _HISTORY_DRAWS, rng):
        for _, noise in draw_angle_noise(problem, group, rng):
            # Section 4.1:  the damping is −U.  Eq. 2.5 prints it without the sign.
            damping = band.times(noise) - noisy_moment
            total += damping.sum(axis=0)
            squares += (damping * damping).sum(axis=0)
    mean = total / _HISTORY_DRAWS
    half_width = Z95 * np.sqrt(np.maximum(squares / _HISTORY_DRAWS - mean**2, 0.0))
    return Curve(motion.record.time[1:-1], mean, mean - half_width, mean + half_width)
