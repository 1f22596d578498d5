"""The `volterra` method: damping and restoring from a Volterra equation, by Tikhonov's method.

Y. Jiang, R.-C. Zhu, G.-P. Miao, J. Fan and C. Ma (2017), "Non-parametric identification of
nonlinear damping and restoring forces for ship free roll decay in numerical tank", Journal of
Marine Science and Technology 25(4), article 6. DOI 10.6119/JMST-017-0317-2. Its plain form is
`onboard.methods.published.jiang`.

    Eqs. 20 to 22, 27 to 29   `inversion.banded`: `BandMatrix.oscillator` and `volterra_problem`
    Eqs. 30 and 32            `inversion.banded.tikhonov`
    Eq. 33                    `reference_chi`
    Eqs. 23 to 26             `identify` and `_points_at_crossings`
    Eq. 40                    not computed

The paper's inversion gives `damping_points`, `restoring_points` and `regularisation`. Every value
and every other curve comes from another estimator, `inversion.polynomial`, which `bayes` and
`jfunction` use too.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from onboard.estimate import Curve, Estimate, Hints
from onboard.methods import harmonic
from onboard.methods.common.acceptance import accepted
from onboard.methods.inversion.banded import BandedProblem, tikhonov, volterra_problem
from onboard.methods.inversion.fitted_record import FittedRecord
from onboard.methods.inversion.result import with_additions
from onboard.methods.inversion.smoothing import time_derivative
from onboard.model import Regime
from onboard.record import Array, Record

_MIN_AMPLITUDE_TO_NOISE = 3.0
"""A half cycle gives a point if its amplitude is this many times the noise. A judgement."""
_LOG_CHI_TOLERANCE = 0.05
"""The tolerance on the logarithm of χ. A judgement, finer than usual because χ² is published."""


@accepted("volterra")
def identify(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Identify damping and restoring from a decay or a forced roll, at a cost of O(n).

    The moment Φ = φ″ + c1 φ − M/I is recovered with no assumed form, and plotted as points of the
    damping and the restoring. The regularisation χ has the greatest marginal likelihood, or follows
    Jiang's Eq. 33 on request. The coefficients are those of the shared polynomial fit.

    >>> time = np.arange(0, 20, 0.01)
    >>> decay = Record(0.0, 0.01, 0.2 * np.exp(-0.1 * time) * np.cos(4 * time))
    >>> round(identify(decay, "decay", Hints()).values["b1"].value, 3)
    0.2
    """
    fitted = FittedRecord.of(record, regime, hints, harmonic.identify)
    # Eq. 40, the fit through the points, is not made: regularisation shrinks the points.
    estimate = fitted.estimate("volterra", fitted.fit.choice.coefficients)

    motion, forcing = fitted.fit.motion, fitted.forcing
    roll, step_s = motion.record.roll - motion.heel, motion.record.step_s
    # Eq. 12:  θ″ + ω²θ = Φ(t), for a unit inertia. The paper knows ω; here it is the fitted √c1.
    frequency = motion.kernel_frequency
    c1 = frequency**2
    problem = volterra_problem(roll, step_s, frequency, forcing)
    problem = replace(problem, noise_floor=motion.filtered_noise)
    # Eq. 33 needs a measured acceleration, which most records lack, so it is not the default.
    chi, note = 1 / problem.likeliest_noise_ratio(_LOG_CHI_TOLERANCE), None
    if hints.tikhonov_reference:
        if motion.record.roll_rate is None:
            note = "χ is from the data alone: a reference needs a measured roll rate."
        else:
            # Eq. 8:  Φ_ref = θ″ + ω²θ
            acceleration = time_derivative(motion.record.roll_rate, step_s)
            chi = reference_chi(problem, (acceleration + c1 * roll)[1:-1] - forcing)
    noise, moment = tikhonov(problem, chi)

    smooth_roll = roll - noise
    angle, rate = smooth_roll[1:-1], time_derivative(smooth_roll, step_s)[1:-1]
    min_angle = _MIN_AMPLITUDE_TO_NOISE * fitted.fit.noise_sd
    # The paper's M and r are negative where they oppose the motion. The product's are positive.
    curves = {
        # Eqs. 23 and 25:  where θ(t_l) = 0,  Φ(t_l) = M(θ′(t_l))
        "damping_points": _points_at_crossings(angle, rate, -moment, min_angle * frequency),
        # Eqs. 24 and 26:  where θ′(t_m) = 0,  Φ(t_m) = r(θ(t_m)). The linear part is added to it.
        "restoring_points": _points_at_crossings(rate, angle, c1 * angle - moment, min_angle),
    }
    return with_additions(estimate, note, figures={"regularisation": chi**2}, curves=curves)


def reference_chi(problem: BandedProblem, reference: Array) -> float:
    """Return the χ whose Tikhonov solution is nearest to a measured moment `reference`, in rad/s².

    The paper tries six powers of ten. Here the best of a grid is refined by a line search.
    """

    # Eq. 33:  χ² = arg min ‖Φ − Φ_ref‖²
    def distance(log_ratio: float) -> float:
        """Return ‖Φ − Φ_ref‖² for the Tikhonov solution Φ with χ = exp(−`log_ratio`)."""
        return float(np.sum((tikhonov(problem, math.exp(-log_ratio))[1] - reference) ** 2))

    best = float(min(problem.log_ratio_grid(1.0), key=distance))
    return math.exp(-optimize.minimize_scalar(distance, bounds=(best - 1, best + 1)).x)


def _points_at_crossings(crossing: Array, x: Array, y: Array, min_x: float) -> Curve:
    """Return the points (x, y) at which the signal `crossing` passes zero, in the order of x.

    The three signals share their samples, and are interpolated linearly. A point is left out unless
    the size of its x is above `min_x`.
    """
    before = np.flatnonzero(np.diff(np.signbit(crossing)))
    at = before + crossing[before] / (crossing[before] - crossing[before + 1])
    x, y = (np.interp(at, np.arange(len(crossing)), values) for values in (x, y))
    order = np.argsort(x)
    order = order[np.abs(x[order]) > min_x]
    return Curve(x[order], y[order])
