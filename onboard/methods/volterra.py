"""Damping and restoring from a Volterra equation of the first kind, by Tikhonov's method.

Jiang, Zhu, Miao, Fan and Ma (2017), Journal of Marine Science and Technology 25(4), article 6.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods import harmonic
from onboard.methods.common.acceptance import accepted
from onboard.methods.inversion.banded import BandedProblem, tikhonov, volterra_problem
from onboard.methods.inversion.polynomial import slope
from onboard.methods.inversion.result import extended
from onboard.methods.inversion.start import Inversion
from onboard.model import Regime
from onboard.record import Array, Record

_CLEAR_OF_NOISE = 3.0
"""A point is kept if its half cycle is this many times larger than the noise."""


@accepted("volterra")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Recover Φ = φ″ + c1 φ − M/I without assuming its form, and fit polynomials to it.

    The damping is read where the roll is zero and the restoring where the rate is (Eqs. 25 and
    26). χ has the greatest marginal likelihood, or follows Eq. 33 on request. The cost is O(n).

    >>> time = np.arange(0, 20, 0.01)
    >>> decay = Record(0.0, 0.01, 0.2 * np.exp(-0.1 * time) * np.cos(4 * time))
    >>> round(identify(decay, "decay", Hints()).values["b1"].value, 3)
    0.2
    """
    inversion = Inversion.of(record, regime, hints, harmonic.identify)
    estimate = inversion.estimate("volterra", inversion.fit.choice.coefficients)
    path, forcing = inversion.fit.path, inversion.forcing
    roll, step_s, c1 = path.record.roll - path.heel, path.record.step_s, path.frequency**2
    problem = volterra_problem(roll, step_s, path.frequency, forcing)

    problem = replace(problem, least_noise=path.filtered_noise)
    chi, note = 1 / problem.likeliest_slack(0.05), None
    if hints.tikhonov_reference:
        if path.record.roll_rate is None:
            note = "χ is from the data alone: a reference needs a measured roll rate."
        else:
            acceleration = slope(path.record.roll_rate, step_s)
            chi = reference_chi(problem, (acceleration + c1 * roll)[1:-1] - forcing)
    errors, moment = tikhonov(problem, chi)

    smooth = roll - errors
    angle, rate = smooth[1:-1], slope(smooth, step_s)[1:-1]
    least = _CLEAR_OF_NOISE * inversion.fit.noise
    curves = {
        "damping_points": _points(angle, rate, -moment, least * path.frequency),
        "restoring_points": _points(rate, angle, c1 * angle - moment, least),
    }
    return extended(estimate, note, figures={"regularisation": chi**2}, curves=curves)


def reference_chi(problem: BandedProblem, reference: Array) -> float:
    """The χ whose solution is nearest to a measured Φ (Eq. 33)."""

    def distance(log_slack: float) -> float:
        return float(np.sum((tikhonov(problem, math.exp(-log_slack))[1] - reference) ** 2))

    best = float(min(problem.log_slacks(1.0), key=distance))
    return math.exp(-optimize.minimize_scalar(distance, bounds=(best - 1, best + 1)).x)


def _points(zero: Array, x: Array, y: Array, least: float) -> Curve:
    """(x, y) wherever `zero` changes sign and x is larger than `least`, in the order of x."""
    before = np.flatnonzero(np.diff(np.signbit(zero)))
    at = before + zero[before] / (zero[before] - zero[before + 1])
    x, y = (np.interp(at, np.arange(len(zero)), values) for values in (x, y))
    order = np.argsort(x)
    order = order[np.abs(x[order]) > least]
    return Curve(x[order], y[order])
