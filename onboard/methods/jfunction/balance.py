"""Park's equations for γ, c1 and c3, pooled over all the crossings of a window."""

import math

import numpy as np
from scipy import linalg, signal

from onboard.methods.common.coefficients import Coefficients
from onboard.methods.common.excitation import AMPLITUDE, DRIFT, FREQUENCY, QUADRATURE
from onboard.methods.inversion.polynomial import HEEL, slope, tangents
from onboard.methods.inversion.regression import Constraints, TermRegression, subset
from onboard.methods.jfunction.track import FilteredWindow
from onboard.methods.jfunction.waves import FittedWaves
from onboard.model import DAMPING_TERMS, RESTORING_TERMS
from onboard.record import Array


def balance(track: FilteredWindow, crossings: Array, excitation: FittedWaves) -> Coefficients:
    """Solve the equations by least squares, weighted by their covariance.

    Where J = 0, c1 φ + c3 φ³ = γ cos(ωt + θ), and where dJ/dt = 0 the derivatives balance (Eqs. 7
    and 8). The work of the waves equals that of the damping (Eq. 6), here under a taper, so that
    the roll need not be steady. The same balance against φ and its powers holds the restoring
    terms, which crossings with a small determinant would leave to the noise.

    The heel and the frequency in the result are changes from those of `excitation`.
    """
    fit = excitation.fit
    columns = _columns(track, excitation)
    weights = _weights(track, crossings, excitation)
    equations = np.einsum(
        "edi,nid->en", weights, np.array([*columns.values(), -track.rows[..., 0]])
    )
    settled = (QUADRATURE, FREQUENCY, DRIFT, *excitation.waves.ramps)
    free = tuple(name for name in fit.choice.free if name not in settled)
    given = subset(fit.choice.cautious, [name for name in columns if name not in free])
    given = Coefficients({**given.mean, QUADRATURE: 0.0, FREQUENCY: 0.0}, given.covariance)

    # An equation counts for less if it leans on what is given, and that is uncertain.
    noise = _covariance(track, weights, excitation)
    leaning = equations[:, [list(columns).index(name) for name in given.mean]]
    factor = np.linalg.cholesky(noise + leaning @ given.covariance @ leaning.T)
    root = linalg.solve_triangular(factor, equations, lower=True)
    tests = linalg.solve_triangular(factor.T, root[:, :-1])
    regression = TermRegression(tuple(columns), root, 1.0, tests.T @ noise @ tests)
    return regression.solve(free, Constraints(given))[0]


def _columns(track: FilteredWindow, excitation: FittedWaves) -> dict[str, Array]:
    """What each parameter multiplies, filtered, as [sample, the value or its derivative]."""
    rows, waves, path = track.rows, excitation.waves, excitation.fit.path
    columns = {name: rows[..., 1 + i] for i, name in enumerate(DAMPING_TERMS)}
    powers = [np.broadcast_to([1.0, 0.0], rows.shape[:2]), *np.moveaxis(rows[..., 4:], -1, 0)]

    def about_heel(order: int) -> Array:
        terms = (
            math.comb(order, k) * (-path.heel) ** (order - k) * powers[k] for k in range(order + 1)
        )
        return np.asarray(np.sum(list(terms), axis=0))

    columns[HEEL] = np.zeros(rows.shape[:2])
    for name, order in zip(RESTORING_TERMS, (1, 3, 5), strict=True):
        columns[name] = about_heel(order)
        columns[HEEL] -= path.terms.get(name, 0.0) * order * about_heel(order - 1)

    time, rate = track.time, 1j * waves.frequency
    carrier = np.exp(1j * waves.angle(time))
    for name, ramp in waves.ramps.items():
        fading = rate - 1 / ramp.time_constant_s
        part = track.scale.gain(fading) * carrier * ramp.shape(time)
        columns[name] = -np.column_stack([part, fading * part]).real
    tone = track.scale.gain(rate) * carrier
    wave = np.column_stack([tone, rate * tone])
    detuned = (time - waves.zero_s)[:, None] * wave + np.outer(tone, [0.0, 1.0])
    return columns | {
        AMPLITUDE: -wave.real,
        QUADRATURE: wave.imag,
        FREQUENCY: waves.amplitude * detuned.imag,
        DRIFT: -np.column_stack([time - path.record.time.mean(), np.ones(len(time))]),
    }


def _weights(track: FilteredWindow, crossings: Array, excitation: FittedWaves) -> Array:
    """Each equation as [equation, on the balance or on its derivative, sample]."""
    path, count = excitation.fit.path, len(track.rows)
    roll, rate = (np.interp(track.time, path.record.time, values) for values in path.motion())
    taper = signal.windows.tukey(count, min(2 * track.scale.samples / count, 1.0))
    tests = [rate, roll, roll**3, np.ones(count)]
    if "c5" in excitation.fit.choice.free:
        tests.append(roll**5)
    weights = np.zeros((2 + len(tests), 2, count))
    kind, before = crossings[:, :2].astype(np.intp).T
    fraction, sign = crossings[:, 2:].T
    np.add.at(weights, (kind, kind, before), sign * (1 - fraction))
    np.add.at(weights, (kind, kind, before + 1), sign * fraction)
    weights[2:, 0] = taper * np.array(tests)
    return weights


def _covariance(track: FilteredWindow, weights: Array, excitation: FittedWaves) -> Array:
    """Of the equations' errors, from the noise on the angle and the moment that the model lacks."""
    fit, scale = excitation.fit, track.scale
    step_s, taps = scale.block * scale.step_s, scale.gaussian()
    spring, drag = (float(t.mean()) for t in tangents(fit.path.terms, *fit.path.motion()))
    on_moment = np.array([np.convolve(w[0], taps[0]) + np.convolve(w[1], taps[1]) for w in weights])
    rate = np.array([slope(values, step_s) for values in on_moment])
    on_roll = (
        np.array([slope(values, step_s) for values in rate]) - drag * rate + spring * on_moment
    )
    variance = fit.regression.variance * fit.path.record.step_s / step_s
    return np.asarray(variance * (on_roll @ on_roll.T + fit.slack**2 * on_moment @ on_moment.T))
