"""Polynomial damping and restoring, fitted to the Volterra solution under its own covariance.

The moment is Φ = polynomials + δ, and only δ is regularised, so the penalty does not shrink the
coefficients. The size of δ comes from the marginal likelihood: it vanishes where the polynomials
suffice, and widens the intervals where they do not. The polynomials are evaluated on the smoothed
angle, which is refined with them in a few Gauss-Newton steps of O(n) each.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import signal

from onboard.methods.common.coefficients import regressors
from onboard.methods.common.excitation import Excitation, derivatives
from onboard.methods.inversion.banded import (
    Band,
    BandedProblem,
    Whitened,
    tikhonov,
    volterra_problem,
)
from onboard.methods.inversion.regression import Choice, Constraints, TermRegression
from onboard.methods.inversion.residuals import filtered_noise, finest_noise, variance_near_roll
from onboard.model import TERMS
from onboard.record import Array, Record
from onboard.signal.period import block_means

HEEL = "heel_rad"

_SAMPLES_PER_PERIOD = 40
_NOISE_STEPS, _MAX_STEPS = 2, 10
_SLOPE = np.array([signal.savgol_coeffs(7, 6, deriv=1, pos=i, use="dot") for i in range(7)])


def slope(values: Array, step_s: float) -> Array:
    """The derivative of a smooth signal, to sixth order."""
    parts = _SLOPE[:3] @ values[:7], np.correlate(values, _SLOPE[3]), _SLOPE[4:] @ values[-7:]
    return np.concatenate(parts) / step_s


def tangents(terms: Mapping[str, float], roll: Array, rate: Array) -> tuple[Array, Array]:
    """The slopes of the restoring and of the damping along a motion."""
    b1, b2, b3, c1, c3, c5 = (terms.get(name, 0.0) for name in TERMS)
    square = roll * roll
    return c1 + square * (3 * c3 + 5 * c5 * square), b1 + 2 * b2 * np.abs(rate) + 3 * b3 * rate**2


def _overtones(roll: Array, scaled_rate: Array) -> dict[str, Array]:
    """Free second and third harmonics, for a decay.

    A real hull's harmonics are seldom those of the polynomials, and would pull on them. A decay
    does not need them: its envelope and its drift in frequency say more.
    """
    phasor = roll - 1j * scaled_rate
    second, third = phasor * phasor, phasor * phasor * phasor
    parts = second.real, second.imag, third.real, third.imag
    return {f"overtone_{i}": part for i, part in enumerate(parts)}


@dataclass(frozen=True)
class SmoothedMotion:
    """A smooth motion through a thinned record, and the model to linearise about."""

    record: Record
    block: int
    period_s: float
    """Of the motion."""
    smooth: Array
    heel: float
    terms: Mapping[str, float]
    excitation: Excitation | None
    filtered_noise: float = 0.0

    @classmethod
    def first(
        cls,
        record: Record,
        period_s: float,
        terms: Mapping[str, float],
        excitation: Excitation | None,
    ) -> Self:
        """The plain Tikhonov solution, on block means that resolve motion of this period."""
        samples = period_s / record.step_s
        block = max(min(int(samples / _SAMPLES_PER_PERIOD), len(record) // 48), 1)
        record = block_means(record, block)
        problem = volterra_problem(record.roll, record.step_s, 2 * math.pi / period_s)
        smooth = record.roll - tikhonov(problem, 1 / problem.likeliest_slack())[0]
        heel = float(np.average(smooth, weights=np.hanning(len(smooth))))
        return cls(record, block, period_s, smooth, heel, terms, excitation)

    @property
    def frequency(self) -> float:
        """The kernel's ω: the natural frequency, kept within what the samples resolve."""
        lowest = 0.2 * 2 * math.pi / self.period_s
        return min(math.sqrt(max(self.terms["c1"], lowest**2)), 1.5 / self.record.step_s)

    @property
    def samples_per_period(self) -> float:
        """Block means in a period of the motion."""
        return self.period_s / self.record.step_s

    def motion(self) -> tuple[Array, Array]:
        """The roll about the heel and the rate, with the blur of the block means undone."""
        roll = self.blurred(self.smooth - self.heel, -1.0)
        return roll, slope(roll, self.record.step_s)

    def weighed(self, moment: Array) -> Array:
        """A moment as the recurrence feels it: the trapezoidal rule, corrected to fourth order."""
        middle = 2 * math.cos(self.frequency * self.record.step_s)
        return moment[1:-1] + (moment[2:] + moment[:-2] - middle * moment[1:-1]) / 12

    def linearised(self) -> tuple[tuple[str, ...], BandedProblem]:
        """The names of the columns, and the problem for them. The heel's is for a change in it."""
        step_s, frequency = self.record.step_s, self.frequency
        roll, rate = self.motion()
        spring, drag = tangents(self.terms, roll, rate)
        moments = regressors(roll, rate) | {HEEL: -spring}
        if self.excitation is None:
            moments |= _overtones(roll, rate / frequency)
        else:
            moments |= {
                name: -f for name, f in derivatives(self.excitation, self.record.time).items()
            }
        columns = np.array([self.weighed(self.blurred(m, 1.0)) for m in moments.values()])

        free = Band.oscillator(len(roll), step_s, frequency)
        centred = self.smooth - self.heel
        inertia = free.times(centred) - frequency**2 * self.weighed(centred)
        drag = drag[1:-1] * frequency / (2 * math.sin(frequency * step_s))
        band = Band(free.rows + np.array([-drag, spring[1:-1] - frequency**2, drag]))
        target = inertia + band.times(self.record.roll - self.smooth)
        least_noise = max(finest_noise(roll, self.samples_per_period), self.filtered_noise)
        return tuple(moments), BandedProblem(band, -columns, target, least_noise)

    def blurred(self, values: Array, sign: float) -> Array:
        """With the blur of the block means added (`sign` 1) or taken out (-1)."""
        if self.block == 1:
            return values
        bend = np.diff(values, 2)
        ends = [2 * bend[0] - bend[1]], bend, [2 * bend[-1] - bend[-2]]
        return np.asarray(values + sign * (1 - self.block**-2) / 24 * np.concatenate(ends))


@dataclass(frozen=True)
class PolynomialFit:
    """The polynomials, with the last linear problem that gave them."""

    path: SmoothedMotion
    names: tuple[str, ...]
    problem: BandedProblem
    slack: float
    regression: TermRegression
    choice: Choice
    noise: float
    """The standard deviation of the white noise on a block mean."""


def fit_polynomials(path: SmoothedMotion, constraints: Constraints) -> PolynomialFit:
    """Refine the path and choose the terms, until neither changes."""
    for step in range(_MAX_STEPS):
        names, problem = path.linearised()
        slack = problem.likeliest_slack()
        whitened = problem.whiten(slack)
        if step < _NOISE_STEPS:
            noise = filtered_noise(problem, whitened, path.samples_per_period)
            path = replace(path, filtered_noise=noise)
            if noise > problem.least_noise:
                problem = replace(problem, least_noise=noise)
                slack = problem.likeliest_slack()
                whitened = problem.whiten(slack)
        regression = regress(path, names, whitened)
        choice = regression.choose(constraints)
        mean = choice.coefficients.mean
        errors = problem.errors(whitened, np.array([mean.get(name, 0.0) for name in names]))
        before, path = (
            path,
            replace(
                path,
                smooth=path.record.roll - errors,
                heel=path.heel + mean[HEEL],
                terms={name: mean[name] for name in TERMS if name in mean},
                excitation=path.excitation and path.excitation.updated(mean),
            ),
        )
        moved = np.sum((path.smooth - before.smooth) ** 2) / regression.variance
        settled = abs(path.terms["c1"] - before.terms["c1"]) < 1e-3 * abs(path.terms["c1"])
        if step >= _NOISE_STEPS and settled and moved < 1.0:
            break
    return PolynomialFit(
        path, names, problem, slack, regression, choice, math.sqrt(whitened.variance)
    )


def regress(path: SmoothedMotion, names: tuple[str, ...], whitened: Whitened) -> TermRegression:
    """The regression, with the variance that its residual has where the terms act."""
    return TermRegression(
        names, whitened.root, variance_near_roll(whitened, path.samples_per_period)
    )
