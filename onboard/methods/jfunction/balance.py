"""Park's equations for γ, c1 and c3, pooled over all the crossings of a window.

The roll equation's residual is r = J + c1 φ + c3 φ³ + c5 φ⁵ − γ cos(ωt + θ). Each equation here
sets a weighted sum of r or dr/dt to zero. The paper's closed forms, Eqs. 7 to 10, solve two such
equations at one pair of crossings. They are never evaluated, because their determinant can be near
zero, and then noise decides the answer.
"""

import math

import numpy as np
from scipy import linalg

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import AMPLITUDE, DRIFT, FREQUENCY, QUADRATURE
from onboard.methods.inversion.coefficient_sets import subset
from onboard.methods.inversion.constraints import Constraints
from onboard.methods.inversion.regression import TermRegression
from onboard.methods.inversion.smoothing import HEEL, tangent_coefficients, time_derivative
from onboard.methods.jfunction.filtering import FilteredWindow
from onboard.methods.jfunction.waves import FittedWaves
from onboard.model import DAMPING_TERMS, RESTORING_TERMS
from onboard.record import Array

_TAPER_PERIODS = 1
"""The periods over which the weights of the integral balances fade at each end. A judgement."""


def solve_balances(
    filtered: FilteredWindow, crossings: Array, excitation: FittedWaves
) -> Coefficients:
    """Fit γ, the restoring terms and the heel to Park's balances, by generalised least squares.

    Args:
        filtered: The filtered terms of the record.
        crossings: The zero crossings of J and dJ/dt, from `filtered.crossings`.
        excitation: The polynomial fit, which has settled the waves' frequency and phase and the
            choice of terms. Its uncertainty, and that of the damping, pass into the result.

    Returns:
        The fitted and the given coefficients. The heel and the frequency among them are changes
        from those of `excitation`.
    """
    choice = excitation.fit.choice
    columns = _columns(filtered, excitation)
    weights = _equation_weights(filtered, crossings, excitation)
    # Each equation e sums over the samples i and over the value and derivative d, for column n.
    equations = np.einsum(
        "edi,nid->en", weights, np.array([*columns.values(), -filtered.terms[..., 0]])
    )
    settled = (QUADRATURE, FREQUENCY, DRIFT, *excitation.waves.ramps)
    free = tuple(name for name in choice.free if name not in settled)
    given = subset(choice.with_quintic_error, [name for name in columns if name not in free])
    given = Coefficients({**given.mean, QUADRATURE: 0.0, FREQUENCY: 0.0}, given.covariance)

    # An equation counts for less if it depends on a given coefficient that is uncertain.
    noise = _equation_covariance(filtered, weights, excitation)
    by_given = equations[:, [list(columns).index(name) for name in given.mean]]
    cholesky = np.linalg.cholesky(noise + by_given @ given.covariance @ by_given.T)
    whitened = linalg.solve_triangular(cholesky, equations, lower=True)
    weighted = linalg.solve_triangular(cholesky.T, whitened[:, :-1])
    regression = TermRegression(tuple(columns), whitened, 1.0, weighted.T @ noise @ weighted)
    return regression.solve(free, Constraints(given))[0]


def _columns(filtered: FilteredWindow, excitation: FittedWaves) -> dict[str, Array]:
    """Return the filtered signal that each parameter multiplies in the roll equation's residual.

    Each is indexed by [sample, the value or its time derivative].
    """
    terms, waves, motion = filtered.terms, excitation.waves, excitation.fit.motion
    # Eqs. 2 and 3:  B(φ′) = B_L φ′ + B_Q φ′|φ′| + B_C φ′³
    columns = {name: terms[..., 1 + i] for i, name in enumerate(DAMPING_TERMS)}
    powers = [np.broadcast_to([1.0, 0.0], terms.shape[:2]), *np.moveaxis(terms[..., 4:], -1, 0)]

    def power_about_heel(order: int) -> Array:
        """Return the filtered (φ − heel) to this power, by the binomial theorem."""
        parts = [
            math.comb(order, k) * (-motion.heel) ** (order - k) * powers[k]
            for k in range(order + 1)
        ]
        return np.asarray(np.sum(parts, axis=0))

    # Eq. 5:  C(φ) = k1 φ + k3 φ³, here about a heel and with a fifth power too
    columns[HEEL] = np.zeros(terms.shape[:2])
    for name, order in zip(RESTORING_TERMS, (1, 3, 5), strict=True):
        columns[name] = power_about_heel(order)
        columns[HEEL] -= motion.terms.get(name, 0.0) * order * power_about_heel(order - 1)

    # M(t) = γ cos ωt in the paper. Here it has a phase, and passes the same filter as the roll.
    time, s = filtered.time, 1j * waves.frequency
    carrier = np.exp(1j * waves.angle(time))
    for name, ramp in waves.ramps.items():
        fading = s - 1 / ramp.time_constant_s
        part = filtered.scale.transfer_function(fading) * carrier * ramp.shape(time)
        columns[name] = -np.column_stack([part, fading * part]).real
    tone = filtered.scale.transfer_function(s) * carrier
    wave = np.column_stack([tone, s * tone])
    by_frequency = (time - waves.zero_s)[:, None] * wave + np.outer(tone, [0.0, 1.0])
    return columns | {
        AMPLITUDE: -wave.real,
        QUADRATURE: wave.imag,
        FREQUENCY: waves.amplitude * by_frequency.imag,
        DRIFT: -np.column_stack([time - motion.record.time.mean(), np.ones(len(time))]),
    }


def _equation_weights(filtered: FilteredWindow, crossings: Array, excitation: FittedWaves) -> Array:
    """Return the weights with which each equation sums the roll equation's residual.

    They are indexed by [equation, on the residual or on its time derivative, sample].
    """
    motion, count = excitation.fit.motion, len(filtered.terms)
    roll, rate = (np.interp(filtered.time, motion.record.time, v) for v in motion.roll_and_rate())
    tapered_share = 2 * _TAPER_PERIODS * filtered.scale.blocks_per_period / count
    from_end = 1 - np.abs(np.linspace(-1.0, 1.0, count))
    taper = np.sin(np.pi / 2 * np.minimum(from_end / min(tapered_share, 1.0), 1.0)) ** 2  # Tukey's
    test_functions = [rate, roll, roll**3, np.ones(count)]
    if "c5" in excitation.fit.choice.free:
        test_functions.append(roll**5)
    weights = np.zeros((2 + len(test_functions), 2, count))
    # Rows 0 and 1 are the two balances that Eqs. 7 and 8 solve:
    #     where J = 0,      k1 φ + k3 φ³ = γ cos ωt
    #     where dJ/dt = 0,  (k1 + 3 k3 φ²) φ′ = −γ ω sin ωt
    # Each is summed over all its crossings to average the noise, with a sign that keeps rising and
    # falling ones from cancelling. Eqs. A.3 to A.5 interpolate linearly between the samples.
    derivative, before = crossings[:, :2].astype(np.intp).T
    fraction, sign = crossings[:, 2:].T
    np.add.at(weights, (derivative, derivative, before), sign * (1 - fraction))
    np.add.at(weights, (derivative, derivative, before + 1), sign * fraction)
    # Row 2 is Eq. 6:  γ ∫ cos(ωt) φ′ dt = ∫ B(φ′) φ′ dt
    # The paper integrates over one steady period. Here the integral is tapered and keeps the
    # inertia and the restoring, so the roll need not be steady.
    # The later rows are not in the paper. They are the same integral against φ and its powers,
    # which fix the restoring terms where the crossings cannot, and against 1, which fixes the heel.
    weights[2:, 0] = taper * np.array(test_functions)
    return weights


def _equation_covariance(
    filtered: FilteredWindow, weights: Array, excitation: FittedWaves
) -> Array:
    """Return the covariance of the errors of the equations that `weights` define.

    The errors come from the noise on the angle and from the moment that the model lacks, whose
    sizes the polynomial fit has measured.
    """
    fit, scale = excitation.fit, filtered.scale
    step_s, taps = scale.block_size * scale.step_s, scale.gaussian_taps()
    tangents = tangent_coefficients(fit.motion.terms, *fit.motion.roll_and_rate())
    stiffness, damping = (float(values.mean()) for values in tangents)
    on_moment = np.array([np.convolve(w[0], taps[0]) + np.convolve(w[1], taps[1]) for w in weights])
    # By parts, the weights on the angle are the adjoint of the roll equation applied to those.
    first = np.array([time_derivative(values, step_s) for values in on_moment])
    second = np.array([time_derivative(values, step_s) for values in first])
    on_roll = second - damping * first + stiffness * on_moment
    variance = fit.regression.variance * fit.motion.record.step_s / step_s
    return np.asarray(
        variance * (on_roll @ on_roll.T + fit.noise_ratio**2 * on_moment @ on_moment.T)
    )
