"""A smooth motion through a record's samples, and the roll equation linearised about it.

The terms of the roll equation cannot be evaluated on noisy angles without bias. They are evaluated
on this motion, which `polynomial.fit_polynomials` refines together with their coefficients.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from onboard.methods.common.coefficients import regressors
from onboard.methods.common.excitation import Excitation, derivatives
from onboard.methods.inversion.banded import BandedProblem, BandMatrix, tikhonov, volterra_problem
from onboard.methods.inversion.residuals import discretisation_noise
from onboard.model import TERMS
from onboard.record import Array, Record
from onboard.signal.period import block_means

HEEL = "heel_rad"
"""The name of the parameter for the steady angle that the ship rolls about."""

_MIN_BLOCKS_PER_PERIOD = 40
"""The fewest block means in a period that averaging may leave. It is a judgement.

More would cost time and condition the banded solve worse, and fewer would raise its bias.
"""
_MIN_BLOCKS = 48
"""The fewest block means in the whole record that averaging may leave. A judgement."""
_MIN_KERNEL_FREQUENCY_RATIO = 0.2
"""The kernel's lowest ω over the frequency of the motion. It guards against a trial c1 ≤ 0."""
_MAX_KERNEL_STEP_RAD = 1.5
"""The kernel's largest ωh at a step h. It keeps sin ωh, a divisor, well away from its zero at π."""
_DERIVATIVE_TAPS = np.array(
    [np.linalg.inv(np.vander(np.arange(7.0) - i, increasing=True))[1] for i in range(7)]
)
"""Row i gives the derivative at the i-th of seven samples, from the polynomial through them."""


def time_derivative(values: Array, step_s: float) -> Array:
    """Return the derivative of a smooth signal at each sample, by sixth-order differences."""
    taps = _DERIVATIVE_TAPS
    parts = taps[:3] @ values[:7], np.correlate(values, taps[3]), taps[4:] @ values[-7:]
    return np.concatenate(parts) / step_s


def tangent_coefficients(
    terms: Mapping[str, float], roll: Array, rate: Array
) -> tuple[Array, Array]:
    """Return the tangent stiffness in 1/s² and the tangent damping in 1/s along a motion.

    They are the derivatives of the restoring moment by the roll and of the damping moment by the
    rate. A term that is missing from `terms` counts as zero.
    """
    b1, b2, b3, c1, c3, c5 = (terms.get(name, 0.0) for name in TERMS)
    square = roll * roll
    return c1 + square * (3 * c3 + 5 * c5 * square), b1 + 2 * b2 * np.abs(rate) + 3 * b3 * rate**2


def _harmonic_columns(roll: Array, rate_over_frequency: Array) -> dict[str, Array]:
    """Return four columns that leave the second and third harmonics of a decay free.

    A real hull's harmonics are seldom those of the polynomials, and would bias their coefficients.
    A decay does not need them, because its envelope and its drift in frequency tell more.
    """
    phasor = roll - 1j * rate_over_frequency
    second, third = phasor * phasor, phasor * phasor * phasor
    parts = second.real, second.imag, third.real, third.imag
    return {f"overtone_{i}": part for i, part in enumerate(parts)}


@dataclass(frozen=True)
class SmoothedMotion:
    """A smooth motion through the block means of a record, and the model to linearise about."""

    record: Record
    """The measured record, averaged in blocks."""
    block_size: int
    """The number of original samples in each block."""
    period_s: float
    """The period of the motion, which need not be the natural period."""
    smooth_roll: Array
    """The block means less their estimated noise, in rad. They include the heel."""
    heel: float
    terms: Mapping[str, float]
    """The present coefficients of the roll equation."""
    excitation: Excitation | None
    """The present model of the exciting moment, or None in a free decay."""
    filtered_noise: float = 0.0
    """The result of `residuals.filtered_noise` in rad, once it has been measured."""

    @classmethod
    def initial(
        cls,
        record: Record,
        period_s: float,
        terms: Mapping[str, float],
        excitation: Excitation | None,
    ) -> Self:
        """Average a record in blocks, and smooth it by Tikhonov's method with no model of terms.

        `period_s` is the period of the motion. `terms` and `excitation` are the starting values of
        a later fit, and do not affect this smoothing.
        """
        samples = period_s / record.step_s
        block_size = max(min(int(samples / _MIN_BLOCKS_PER_PERIOD), len(record) // _MIN_BLOCKS), 1)
        record = block_means(record, block_size)
        problem = volterra_problem(record.roll, record.step_s, 2 * math.pi / period_s)
        smooth_roll = record.roll - tikhonov(problem, 1 / problem.likeliest_noise_ratio())[0]
        heel = float(np.average(smooth_roll, weights=np.hanning(len(smooth_roll))))
        return cls(record, block_size, period_s, smooth_roll, heel, terms, excitation)

    @property
    def kernel_frequency(self) -> float:
        """The Volterra kernel's ω in rad/s, which is √c1 kept within what the samples resolve."""
        lowest = _MIN_KERNEL_FREQUENCY_RATIO * 2 * math.pi / self.period_s
        highest = _MAX_KERNEL_STEP_RAD / self.record.step_s
        return min(math.sqrt(max(self.terms["c1"], lowest**2)), highest)

    @property
    def samples_per_period(self) -> float:
        """The number of block means in a period of the motion."""
        return self.period_s / self.record.step_s

    def roll_and_rate(self) -> tuple[Array, Array]:
        """Return the roll about the heel in rad and its rate in rad/s, at the blocks' middles."""
        centred = self.smooth_roll - self.heel
        roll = centred - self._averaging_error(centred)
        return roll, time_derivative(roll, self.record.step_s)

    def block_averaged(self, values: Array) -> Array:
        """Return the block means of a smooth signal, from its values at the blocks' middles."""
        return values + self._averaging_error(values)

    def numerov_weighted(self, moment: Array) -> Array:
        """Return a moment at the inner samples, weighted with its neighbours as in Numerov's rule.

        Jiang's Eq. 29 is the trapezoidal rule, whose error is of the second order in the step.
        With these weights the recurrence of `BandMatrix.oscillator` holds to the fourth order.
        """
        middle = 2 * math.cos(self.kernel_frequency * self.record.step_s)
        return moment[1:-1] + (moment[2:] + moment[:-2] - middle * moment[1:-1]) / 12

    def linearised(self) -> tuple[tuple[str, ...], BandedProblem]:
        """Linearise the roll equation about this motion, for one Gauss-Newton step.

        Returns:
            The names of the parameters, and the problem with a column for each. The heel's
            coefficient is a change from `heel`.
        """
        step_s, frequency = self.record.step_s, self.kernel_frequency
        roll, rate = self.roll_and_rate()
        stiffness, damping = tangent_coefficients(self.terms, roll, rate)
        # Jiang, Eq. 42:  θ″ + 2n θ′ + d2 |θ′|θ′ + ω0² θ + r3 θ³ + r5 θ⁵ = 0
        # Each term is a column, with Han's cubic damping, a heel and any excitation as well.
        moments = regressors(roll, rate) | {HEEL: -stiffness}
        if self.excitation is None:
            moments |= _harmonic_columns(roll, rate / frequency)
        else:
            by_parameter = derivatives(self.excitation, self.record.time)
            moments |= {name: -values for name, values in by_parameter.items()}
        columns = np.array(
            [self.numerov_weighted(self.block_averaged(m)) for m in moments.values()]
        )

        oscillator = BandMatrix.oscillator(len(roll), step_s, frequency)
        centred = self.smooth_roll - self.heel
        acceleration = oscillator.times(centred) - frequency**2 * self.numerov_weighted(centred)
        # An error in the angle acts through the tangent stiffness and damping as well.
        damping = damping[1:-1] * frequency / (2 * math.sin(frequency * step_s))
        tangents = np.array([-damping, stiffness[1:-1] - frequency**2, damping])
        band = BandMatrix(oscillator.diagonals + tangents)
        target = acceleration + band.times(self.record.roll - self.smooth_roll)
        noise_floor = max(discretisation_noise(roll, self.samples_per_period), self.filtered_noise)
        return tuple(moments), BandedProblem(band, -columns, target, noise_floor)

    def _averaging_error(self, values: Array) -> Array | float:
        """Return each block's mean less the value at its middle, for a smooth signal.

        For N samples in a block, that is (1 − 1/N²)/24 of the second difference between blocks.
        """
        if self.block_size == 1:
            return 0.0
        second = np.diff(values, 2)
        padded = np.concatenate(
            [[2 * second[0] - second[1]], second, [2 * second[-1] - second[-2]]]
        )
        return np.asarray((1 - self.block_size**-2) / 24 * padded)
