"""The posterior of the damping moment, under a Markov random field with unknown scales.

Han and Kinoshita, on the stochastic inverse identification of roll damping at forward speed,
Mathematical Problems in Engineering, Eqs. 2.5 to 2.13.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods import harmonic
from onboard.methods.bayes.chains import diagnose
from onboard.methods.bayes.posterior import draw_errors, draw_scales
from onboard.methods.common.acceptance import accepted
from onboard.methods.common.coefficients import Coefficients, regressors
from onboard.methods.inversion.banded import Band, BandedProblem
from onboard.methods.inversion.polynomial import HEEL, PolynomialFit, regress
from onboard.methods.inversion.regression import joined, subset
from onboard.methods.inversion.result import extended
from onboard.methods.inversion.start import Inversion
from onboard.model import DAMPING_TERMS, RESTORING_TERMS, Z95, Regime, Value, damping_weights
from onboard.record import Array, Record

_DRAWS, _HISTORY_DRAWS = 2000, 200
_SEED = 0


class _Draws(NamedTuple):
    coefficients: Coefficients
    terms: dict[str, Array]
    noise: Array
    precision: Array


@accepted("bayes")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Sample the hierarchical posterior, with priors that do not depend on the units.

    The damping history has the paper's prior, of no assumed form. The coefficients come from the
    same model with the polynomials as the prior's mean, so smoothing does not shrink them. The
    draws are seeded, and each costs O(n).
    """
    inversion, rng = (
        Inversion.of(record, regime, hints, harmonic.identify),
        np.random.default_rng(_SEED),
    )
    draws = _draw_terms(inversion.fit, rng)
    estimate = inversion.estimate("bayes", draws.coefficients)

    path = inversion.fit.path
    frequency = inversion.frequency.value if inversion.frequency else path.frequency
    weights = damping_weights(frequency, estimate.figures["amplitude_rad"])
    damping = np.zeros(_DRAWS)
    for name, weight in zip(DAMPING_TERMS, weights, strict=True):
        damping += weight * draws.terms.get(name, 0.0)
    noise = _sample_noise(record, inversion.fit, draws.noise, rng)
    traces = {"trace_noise": noise, "trace_smoothness": draws.precision, "trace_damping": damping}
    checks = [diagnose(t) for t in (noise, np.log(draws.precision), damping, *draws.terms.values())]
    history = _damping_history(inversion, rng)
    rate = path.motion()[1][1:-1]
    order = np.argsort(rate)
    assert history.low is not None
    assert history.high is not None
    points = Curve(rate[order], history.y[order], history.low[order], history.high[order])
    return extended(
        estimate,
        values={"noise_rad": Value(*np.quantile(noise, [0.5, 0.025, 0.975]).tolist())},
        figures={
            "r_hat": max(r_hat for r_hat, _ in checks),
            "effective_samples": min(effective for _, effective in checks),
        },
        curves={"damping_history": history, "damping_points": points}
        | {name: Curve(np.arange(float(_DRAWS)), trace) for name, trace in traces.items()},
    )


def _draw_terms(fit: PolynomialFit, rng: np.random.Generator) -> _Draws:
    """The chosen coefficients and both scales. The heel is the random walk's free level."""
    choice = fit.choice
    free = tuple(name for name in choice.free if name != HEEL)
    names = (*free, *choice.constraints.given.mean)
    kept = [i for i, name in enumerate(fit.names) if name != HEEL]
    problem = replace(fit.problem, columns=fit.problem.columns[kept]).differenced()
    terms, noise, precision = np.zeros((_DRAWS, len(names))), np.zeros(_DRAWS), np.zeros(_DRAWS)
    mean, second = np.zeros(len(names)), np.zeros((len(names), len(names)))
    centre = np.array([choice.coefficients.mean[name] for name in names])
    for group in draw_scales(problem, _DRAWS, rng):
        regression = regress(fit.path, tuple(fit.names[i] for i in kept), group.whitened)
        given_slack = regression.solve(free, choice.constraints)[0]
        shift = np.array(list(given_slack.mean.values())) - centre
        sd = np.sqrt(np.maximum(np.diag(given_slack.covariance), 1e-300))
        correlation = given_slack.covariance / np.outer(sd, sd)
        scatter = sd * rng.multivariate_normal(
            np.zeros(len(names)), correlation, len(group.draws), check_valid="ignore"
        )
        relative = group.noise / math.sqrt(group.whitened.variance)
        terms[group.draws] = centre + shift + relative[:, None] * scatter
        noise[group.draws] = relative * math.sqrt(group.whitened.squares / group.whitened.freedom)
        precision[group.draws] = (group.noise * group.slack) ** -2
        # Summing each group's exact moments leaves less Monte Carlo error than the draws have.
        share = len(group.draws) / _DRAWS
        mean += share * shift
        second += share * (np.outer(shift, shift) + np.mean(relative**2) * given_slack.covariance)
    doubt = subset(Coefficients(choice.coefficients.mean, choice.doubt), names).covariance
    coefficients = Coefficients(
        dict(zip(names, (centre + mean).tolist(), strict=True)),
        second - np.outer(mean, mean) + doubt,
    )
    return _Draws(
        joined(coefficients, subset(choice.coefficients, [HEEL])),
        dict(zip(names, terms.T, strict=True)),
        noise,
        precision,
    )


def _sample_noise(
    record: Record, fit: PolynomialFit, noise: Array, rng: np.random.Generator
) -> Array:
    """The noise on the original samples: that of the block means, and the scatter about them."""
    thin, block = fit.path.record, fit.path.block
    if block == 1:
        return noise
    time = record.time[: len(thin) * block]
    smooth = CubicSpline(thin.time, fit.path.motion()[0])(time)
    residual = (record.roll[: len(time)] - smooth).reshape(-1, block)
    freedom = len(thin) * (block - 1)
    within = residual.var(axis=1).mean() * freedom / rng.chisquare(freedom, len(noise))
    return np.asarray(np.sqrt(noise**2 + within))


def _damping_history(inversion: Inversion, rng: np.random.Generator) -> Curve:
    """The damping moment at each time, with the fitted restoring and the forcing taken out."""
    path = inversion.fit.path
    roll, rate = path.motion()
    basis = regressors(roll, rate)
    restoring = sum(path.terms.get(name, 0.0) * basis[name] for name in RESTORING_TERMS)
    known = inversion.forcing - path.weighed(restoring - path.frequency**2 * roll)
    band = Band.oscillator(len(roll), path.record.step_s, path.frequency)
    raw = band.times(path.record.roll - path.heel) - known
    problem = BandedProblem(band, np.zeros((0, len(raw))), raw, path.filtered_noise).differenced()
    total, squares = np.zeros(len(raw)), np.zeros(len(raw))
    for group in draw_scales(problem, _HISTORY_DRAWS, rng):
        for _, errors in draw_errors(problem, group, rng):
            damping = band.times(errors) - raw
            total += damping.sum(axis=0)
            squares += (damping * damping).sum(axis=0)
    mean = total / _HISTORY_DRAWS
    half = Z95 * np.sqrt(np.maximum(squares / _HISTORY_DRAWS - mean**2, 0.0))
    return Curve(path.record.time[1:-1], mean, mean - half, mean + half)
